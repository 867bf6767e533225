"""The objective function of one case, on the unit cube.

`ObjectiveFunction` maps points to parameter values, solves them in one batch, and evaluates the
goal. It also gives each point a merit: a single number to minimise, which ranks every feasible
point ahead of every infeasible one.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vaxsim.scenario.derived_metrics import without_operands
from vaxsim.scenario.instances import ModelInstance
from vaxsim.studies.optimise.goal import Goal
from vaxsim.studies.optimise.space import SearchSpace
from vaxsim.studies.optimise.under_uncertainty import Draws
from vaxsim.studies.shared.cases import Case
from vaxsim.system.graph.operations import Array

_ROUGH_DRAWS = 32  # enough for a rough comparison
_MAX_RUNS = 2**15  # at once, which bounds the memory
# A feasible point's merit is an inverse hyperbolic sine, which stays below these.
_INFEASIBLE_MERIT = 1e3
_FAILED_MERIT = 1e4


@dataclass(frozen=True)
class Evaluation:
    """The objective and the constraints at a batch of points."""

    objective: Array  # [point], as the user wrote it
    slack: Array  # [constraint, point], in each constraint's units; below 0 is a violation
    scaled_slack: Array  # the same, divided by each constraint's typical slack
    merit: Array  # [point]; lower is better, and feasible is lower than infeasible

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return np.asarray((self.scaled_slack >= 0).all(axis=0) & np.isfinite(self.objective))


@dataclass(frozen=True)
class Scales:
    """Typical magnitudes, from the first batch of points, which should span the space."""

    lowest: float  # the least objective, with its sign set for minimising
    span: float  # the range of the objective; never 0
    typical_slack: Array  # for each constraint, the mean absolute slack
    typical_sides: Array  # for each constraint, the mean absolute value of its larger side
    is_flat: bool  # all the points gave the same objective


@dataclass(frozen=True)
class Outcome:
    """The results of one choice in each draw, or in a single run if there are no draws."""

    instance: ModelInstance
    metrics: dict[str, Array]
    objective: Array
    slack: Array  # [draw, constraint]; within rounding of 0 counts as 0


class ObjectiveFunction:
    """The goal of one case, as a function of points in the search space.

    `given` has parameter values for every run. With `draws`, which override those, each point is
    run in every draw, and the objective is their mean or quantile. The first evaluation sets
    `scales`, and copies made after that share them, so that their merits can be compared.
    """

    def __init__(
        self,
        case: Case,
        goal: Goal,
        space: SearchSpace,
        given: Mapping[str, float] | None = None,
        draws: Draws | None = None,
    ) -> None:
        self.case, self.goal, self.space = case, goal, space
        self.given, self.draws = dict(given or {}), draws
        self._base = replace(case, scenario=case.plan.file.baseline or case.scenario)
        self.instance, self._base_instance = self._instances(space.symbolic())
        self.scales: Scales | None = None

    @property
    def _uses_baseline(self) -> bool:
        """Whether the goal or a reported metric needs the baseline's run."""
        return self.goal.needs_baseline or bool(self.case.plan.derived_metrics())

    @property
    def size(self) -> int:
        return self.space.size

    def __call__(self, points: Array) -> Evaluation:
        """Evaluate a batch of points, given as [point, coordinate]."""
        values, runs = self.space.values(points), len(points)
        if self.draws is None:
            objective, smaller, larger = self._evaluate_runs(values, runs)
            return self.evaluation(objective, larger - smaller, larger)
        parts, draws_per_batch = [], max(_MAX_RUNS // runs, 1)
        for first in range(0, len(self.draws), draws_per_batch):
            drawn = {
                name: x[first : first + draws_per_batch] for name, x in self.draws.values.items()
            }
            draws = min(draws_per_batch, len(self.draws) - first)
            crossed = {name: np.tile(x, draws) for name, x in values.items()}
            crossed |= {name: np.repeat(x, runs) for name, x in drawn.items()}
            objective, smaller, larger = self._evaluate_runs(crossed, draws * runs)
            rows = np.vstack([objective, larger - smaller])
            parts.append(rows.reshape(len(rows), draws, runs).swapaxes(0, 1))
        table = np.concatenate(parts)  # [draw, objective and then constraint, point]
        return self.evaluation(
            self.draws.statistic(table[:, 0]), self.draws.constraint_slack(table[:, 1:]), larger
        )

    def _evaluate_runs(self, values: Mapping[str, Array], runs: int) -> tuple[Array, Array, Array]:
        """Solve the runs, and return the objective and the two sides of each constraint."""
        results = self.case.metrics(self.instance, values, runs)
        known = self.instance.numbers | self.case.free(values) | results
        return self.goal.evaluate(known, self.baseline_metrics(values, runs), runs)

    def baseline_metrics(self, values: Mapping[str, Array], runs: int) -> dict[str, Array]:
        if not self.goal.needs_baseline:
            return {}
        return self._base.metrics(self._base_instance, values, runs)

    def evaluation(self, objective: Array, slack: Array, sides: Array) -> Evaluation:
        """Scale the results of a batch, and give each point its merit."""
        if self.scales is None:
            self.scales = self._measure_scales(objective, slack, sides)
        scaled_slack = slack / self.scales.typical_slack[:, None]
        violation = np.maximum(-scaled_slack, 0).sum(axis=0)
        merit = np.where(
            violation == 0,
            np.arcsinh(self.scaled_objective(objective)),
            _INFEASIBLE_MERIT + np.log1p(violation),
        )
        merit = np.where(np.isfinite(objective + violation), merit, _FAILED_MERIT)
        return Evaluation(objective, slack, scaled_slack, merit)

    def _measure_scales(self, objective: Array, slack: Array, sides: Array) -> Scales:
        finite = self.goal.sign * objective[np.isfinite(objective)]
        low, span = (np.min(finite), np.ptp(finite)) if len(finite) else (0, 0)
        typical_slack, typical_sides = (
            np.nan_to_num(np.abs(x), posinf=0).mean(axis=1) for x in (slack, sides)
        )
        typical_slack = np.where(typical_slack > 0, typical_slack, 1)
        is_flat = len(finite) == len(objective) > 1 and span <= 1e-9 * abs(low)
        width = (0 if is_flat else span) or abs(low) or 1
        return Scales(float(low), float(width), typical_slack, typical_sides, bool(is_flat))

    def scaled_objective(self, objective: Array) -> Array:
        """Return the objective to minimise, scaled so that the first batch spans 0 to 1."""
        assert self.scales
        return (self.goal.sign * objective - self.scales.lowest) / self.scales.span

    def with_solver_settings(self, **changes: Any) -> Self:
        """Return a copy with these fields of the solver's `Settings` changed."""
        plan, other = self.case.plan, copy.copy(self)
        other.case = replace(
            self.case, plan=replace(plan, settings=replace(plan.settings, **changes))
        )
        other._base = replace(self._base, plan=other.case.plan)
        return other

    def rough(self, rtol: float = 1e-4) -> Self:
        """Return a quick copy, with a loose tolerance and few draws, for ranking points."""
        return self.with_solver_settings(rtol=rtol).with_draws(
            self.draws and self.draws.first(_ROUGH_DRAWS)
        )

    def with_draws(self, draws: Draws | None) -> Self:
        other = copy.copy(self)
        other.draws = draws
        return other

    def with_segments(self, segments: int) -> Self:
        """Return a copy in which each control has at most this many free segments."""
        other = copy.copy(self)
        other.space = self.space.with_segments(segments)
        return other

    def outcome(self, settings: Mapping[str, Any]) -> Outcome:
        """Return the results of any settings, whether or not they lie in the search space.

        With no draws, the run's accuracy is checked by another at a tighter tolerance.
        """
        runs = len(self.draws) if self.draws else 1
        drawn = (
            {k: x for k, x in self.draws.values.items() if k not in settings} if self.draws else {}
        )

        def metrics(case: Case, instance: ModelInstance) -> dict[str, Array]:
            if self.draws:
                return case.metrics(instance, drawn, runs)
            return {name: np.array([x]) for name, x in case.solve_checked(instance)[0].items()}

        instance, base = self._instances(settings)
        results = metrics(self.case, instance)
        derived, rtol = self.case.plan.derived_metrics(), self.case.plan.settings.rtol
        baseline = metrics(self._base, base) if self._uses_baseline else {}
        known = instance.numbers | self.case.free(drawn) | results
        objective, smaller, larger = self.goal.evaluate(known, baseline, runs)
        slack = np.where(np.abs(larger - smaller) <= 1e-12 * np.abs(larger), 0, larger - smaller)
        shown = {name: each.evaluate(results, baseline, rtol) for name, each in derived.items()}
        return Outcome(instance, without_operands(results) | shown, objective, slack.T)

    def _instances(self, settings: Mapping[str, Any]) -> tuple[ModelInstance, ModelInstance]:
        """Return the model instances of the case and of its baseline, with these settings."""
        values = self.given | dict(settings)
        instance = self.case.instance(values, "optimise")
        if not self._uses_baseline:
            return instance, instance
        return instance, self._base.instance(values, "optimise")
