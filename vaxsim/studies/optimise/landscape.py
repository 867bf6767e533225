"""One case's objective as a function on the unit cube, lowest where it is best."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim.scenario.instances import ModelInstance
from vaxsim.studies.cases import Case
from vaxsim.studies.optimise.goal import Goal
from vaxsim.system.groups import indexed
from vaxsim.system.operations import Array


@dataclass(frozen=True)
class Space:
    """What is searched: bounded numbers, then shares that sum to 1; or else one order."""

    bounds: dict[str, tuple[float, float]]
    groups: list[str]
    shares: str | None = None
    order: str | None = None
    alongside: Mapping[str, Any] = field(default_factory=dict)  # settings that every point has

    @property
    def names(self) -> list[str]:
        whole = self.shares or self.order
        return [*self.bounds, *(indexed(whole, [group]) for group in self.groups if whole)]

    def values(self, points: Array) -> dict[str, Array]:
        """Each parameter, for points with a row each. An order's point is its ranks."""
        columns = [
            np.clip(low + (high - low) * points[:, i], low, high)
            for i, (low, high) in enumerate(self.bounds.values())
        ]
        rest = points[:, len(columns) :]
        if self.shares:
            rest = np.where(rest.any(axis=1, keepdims=True), rest, 1)
            rest = rest / rest.sum(axis=1, keepdims=True)
        return dict(zip(self.names, [*columns, *rest.T], strict=True))

    def settings(self, point: Array) -> dict[str, Any]:
        """One point, as a scenario file would give it."""
        values = [float(column[0]) for column in self.values(point[None]).values()]
        settings: dict[str, Any] = dict(zip(self.bounds, values, strict=False))
        if whole := self.shares or self.order:
            settings[whole] = dict(zip(self.groups, values[len(self.bounds) :], strict=True))
        return settings | dict(self.alongside)

    def free_in(self, case: Case) -> Space:
        def free(name: str | None) -> str | None:
            return None if name is None or case.plan.holds(case.scenario, name) else name

        bounds = {name: span for name, span in self.bounds.items() if free(name)}
        return Space(bounds, self.groups, free(self.shares), free(self.order))


@dataclass(frozen=True)
class Heights:
    objective: Array
    slack: Array  # [constraint, point], in its own units
    margins: Array  # [constraint, point], scaled; below 0 is broken
    merit: Array  # every feasible point is lower than every other

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return np.asarray((self.margins >= 0).all(axis=0) & np.isfinite(self.objective))


class Landscape:
    def __init__(self, case: Case, goal: Goal, space: Space) -> None:
        self.case, self.goal, self.space = case, goal, space
        self.size = len(space.names)
        middle = space.settings(np.full(self.size, 0.5))
        self.instance = case.instance(middle, "optimise")
        self._base = replace(case, scenario=case.plan.file.baseline or case.scenario)
        self._base_instance = self._base.instance(middle, "optimise")
        self._scales: tuple[float, float, Array] | None = None

    def __call__(self, points: Array) -> Heights:
        values, runs = self.space.values(points), len(points)
        found = self.instance.numbers | values | self.case.metrics(self.instance, values, runs)
        baseline = {}
        if self.goal.needs_baseline:
            baseline = self._base.metrics(self._base_instance, values, runs)
        objective, smaller, larger = self.goal.evaluate(found, baseline, runs)
        if self._scales is None:  # the first points span the whole space
            finite = objective[np.isfinite(objective)]
            low, spread = (
                (np.min(self.goal.sign * finite), np.ptp(finite)) if len(finite) else (0, 0)
            )
            gaps = np.nan_to_num(np.abs(larger - smaller), posinf=0).mean(axis=1)
            self._scales = float(low), float(spread or abs(low) or 1), np.where(gaps > 0, gaps, 1)
        margins = (larger - smaller) / self._scales[2][:, None]
        broken = np.maximum(-margins, 0).sum(axis=0)
        merit = np.where(broken == 0, np.arcsinh(self.scaled(objective)), 1e3 + np.log1p(broken))
        return Heights(
            objective,
            larger - smaller,
            margins,
            np.where(np.isfinite(objective + broken), merit, 1e4),
        )

    def rough(self) -> Landscape:
        """The same at a loose tolerance: several times quicker, and enough to compare by."""
        plan, other = self.case.plan, copy.copy(self)
        other.case = replace(
            self.case, plan=replace(plan, settings=replace(plan.settings, rtol=1e-4))
        )
        return other

    def scaled(self, objective: Array) -> Array:
        low, spread, _ = self._scales or (0, 1, None)
        return (self.goal.sign * objective - low) / spread

    def outcome(
        self, settings: Mapping[str, Any]
    ) -> tuple[ModelInstance, dict[str, float], list[str]]:
        """The metrics and the objective for any settings, and the constraints that they break."""
        instance = self.case.instance(settings, "optimise")
        metrics, _ = self.case.once(instance)
        baseline: dict[str, float] = {}
        if self.goal.needs_baseline:
            baseline, _ = self._base.once(self._base.instance(settings, "optimise"))
        objective, smaller, larger = self.goal.evaluate(instance.numbers | metrics, baseline, 1)
        sides = zip(self.goal.constraints, smaller[:, 0], larger[:, 0], strict=True)
        broken = [f"{text} by {a - b:.4g}" for text, a, b in sides if a - b > 1e-12 * abs(b)]
        return instance, metrics | {"objective": float(objective[0])}, broken
