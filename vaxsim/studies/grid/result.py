"""The results of a solved grid: every run's metrics, and how to compare them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vaxsim.report.columns import Columns
from vaxsim.report.metric_grid import MetricGrid
from vaxsim.report.output import ErrorEstimate
from vaxsim.report.sheet import evenly_spaced
from vaxsim.report.units import for_display
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.scenario.derived_metrics import without_operands
from vaxsim.scenario.plan import Plan
from vaxsim.solver.batch import Batch
from vaxsim.studies.grid.baseline import compare, derive, negative_ratio_warnings
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.shared.cases import CaseLabel, label_of
from vaxsim.studies.shared.metric_direction import direction, main_metric
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.expression import wrap
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem
from vaxsim.system.numbers import count

_MAX_GROUPS = 40  # a metric with more is tabulated for `_THINNED_GROUPS` of them
_THINNED_GROUPS = 11


@dataclass(frozen=True)
class GridResult:
    """The metrics of every run, with the warnings and failures.

    Runs are ordered by scenario, then by the varied parameters, then by any draws.
    """

    plan: Plan
    keys: Columns  # each run's scenario and varied parameters
    metrics: dict[str, Array]  # [run] for each, including the comparisons with the baseline
    quantities: dict[str, Quantity]  # each metric's label and unit
    comparisons: dict[str, Comparison]  # the metrics that compare with the baseline, by name
    errors: dict[int, str]  # why each failed run failed, by its index
    estimate: ErrorEstimate | None  # of the solver's error
    notes: list[str]
    warnings: list[str]
    failures: list[str]

    @classmethod
    def of(cls, grid: Grid) -> GridResult:
        """Collect a solved grid's results, and add the comparisons with the baseline."""
        metrics = dict(zip(grid.quantities, grid.metrics, strict=True))
        derived, quantities = derive(grid.plan, metrics), without_operands(grid.quantities)
        compared = compare(grid.plan, metrics, quantities)
        quantities |= {name: each.quantity for name, each in grid.plan.derived_metrics().items()}
        quantities |= {name: each.quantity for name, each in compared.items()}
        return cls(
            plan=grid.plan,
            keys=grid.key_columns(),
            metrics=without_operands(metrics)
            | derived
            | {name: each.values for name, each in compared.items()},
            quantities=for_display(grid.plan, quantities),
            comparisons={name: each.comparison for name, each in compared.items()},
            errors=grid.errors,
            estimate=grid.estimate,
            notes=grid.solver_messages(warnings=False) + _blank_notes(grid, derived),
            warnings=grid.warnings()
            + _no_effect_warnings(grid)
            + negative_ratio_warnings(grid.plan, derived),
            failures=grid.failures(),
        )

    @property
    def runs(self) -> int:
        return len(self.keys["scenario"])

    @cached_property
    def shown(self) -> list[str]:
        """The names of the metrics to display."""
        return self.plan.shown_metrics(self.quantities)

    @cached_property
    def tabulated(self) -> list[str]:
        """The shown metrics that a table has room for.

        A metric with a value for each of many groups, and no overall one, is thinned to a few
        evenly spaced groups, with their comparisons. Those that the file lists are all kept.
        """
        by_stem: dict[str, list[str]] = {}
        for name in self.shown:
            if name not in self.comparisons:
                by_stem.setdefault(stem(name), []).append(name)
        kept = set(self.plan.file.metrics)
        for names in by_stem.values():
            most = _MAX_GROUPS if len(names) <= _MAX_GROUPS else _THINNED_GROUPS
            kept.update(names[i] for i in evenly_spaced(len(names), most))
        kept.update(name for name, each in self.comparisons.items() if each.metric in kept)
        return [name for name in self.shown if name in kept]

    @property
    def thinning_notes(self) -> list[str]:
        """A note that the tables leave out some groups, if they do."""
        if len(self.tabulated) == len(self.shown):
            return []
        return [
            f"{len(self.tabulated)} of the {len(self.shown):,} metrics by group are shown; "
            "summary.csv has them all, and 'metrics' chooses which to show"
        ]

    @property
    def shown_with_averted(self) -> list[str]:
        """The metrics to tabulate and their baseline comparisons, unless the file lists its own."""
        shown = self.tabulated
        if any(name in self.comparisons for name in shown):
            return shown
        return shown + [name for name, each in self.comparisons.items() if each.metric in shown]

    def comparison_kind(self, name: str) -> ComparisonKind | None:
        return self.comparisons[name].kind if name in self.comparisons else None

    def direction(self, metric: str) -> int:
        """Return -1 if lower values of the metric are better, 1 if higher are, and 0 if neither."""
        return direction(self.plan, metric, self.quantities)

    def tie_margin(self, metric: str, values: Array) -> Array:
        """Return the largest difference along the first axis that could be the solver's error.

        A metric that depends only on parameters has rounding error alone. For a count, the margin
        is never below the solver's absolute tolerance.
        """
        quantity, rtol = self.quantities[metric], self.plan.settings.rtol
        base = self.comparisons[metric].metric if metric in self.comparisons else metric
        value = wrap(self.quantities.get(base, quantity).value)
        sizes = np.abs(np.nan_to_num(values)).max(axis=0)
        if not value.dynamic and metric not in self.plan.derived_metrics():
            return np.asarray(1e-12 * sizes)
        if value.op == "state" or quantity.unit in ("people", "doses"):
            sizes = np.maximum(sizes, self._tolerance_scale)
        return np.asarray(rtol * sizes)

    def is_best(
        self, metric: str, values: Array, direction: int | None = None
    ) -> NDArray[np.bool_]:
        """Return which values are best along the first axis. Those within the solver's error tie.

        `direction` overrides the metric's own.
        """
        scores = -(direction or self.direction(metric)) * values
        best_score = np.where(np.isnan(scores), np.inf, scores).min(axis=0)
        return np.asarray(scores <= best_score + self.tie_margin(metric, values))

    @cached_property
    def _tolerance_scale(self) -> float:
        """The scale of the solver's absolute tolerance; 0 for a stochastic model."""
        first, settings = self.plan.first_instance(), self.plan.settings
        if first.program.reactions:
            return 0
        batch = Batch(first.program, first.numbers, 1, settings, np.array([settings.days]))
        return float(np.nan_to_num(batch.smallest_start[0]))

    def label(self, run: int) -> CaseLabel:
        varied = {name: self.keys[name].item(run) for name in self.plan.axes}
        return label_of(self.plan, self.keys["scenario"].item(run), varied)

    @cached_property
    def effective_axes(self) -> list[str]:
        """The varied parameters that change a shown metric, the goal or deaths."""
        plan, changing = self.plan, set[str]()
        for metric in self.quantities.keys() & {*self.shown, plan.goal, "deaths"}:
            values = self.measure(metric).values
            cube, margin = values.reshape(-1, *plan.shape), self.tie_margin(metric, values).min()
            for i, name in enumerate(plan.axes, start=1):
                first = cube.take([0], axis=i)
                if not np.isclose(cube, first, rtol=0, atol=margin, equal_nan=True).all():
                    changing.add(name)
        return [name for name in plan.axes if name in changing]

    def measure(self, name: str) -> MetricGrid:
        """Return a metric as [scenario, point], for tables and plots.

        A comparison is marked as trivial in the scenarios that it is measured against.
        """
        file = self.plan.file
        trivial_in: tuple[str | None, ...] = ()
        if kind := self.comparison_kind(name):
            trivial_in = (file.baseline, file.versus if kind is ComparisonKind.LEAD else None)
        values = self.metrics[name].reshape(len(self.plan.scenarios), -1)
        return MetricGrid(self.quantities[name], values, trivial_in)

    def plotted(self, *, main_first: bool) -> list[MetricGrid]:
        """Return the metrics to plot, with the headline's first if `main_first`.

        A count averted is left out unless the file lists it, as its curve is its metric's upside
        down. So is a metric that only repeats a varied parameter.
        """
        main = main_metric(self.plan, self.quantities) if main_first else None
        return [
            self.measure(name)
            for name in dict.fromkeys(filter(None, [main, *self.shown_with_averted]))
            if (
                self.comparison_kind(name) is not ComparisonKind.AVERTED
                or name in self.plan.file.metrics
            )
            and not any(
                np.array_equal(self.metrics[name], self.keys[axis]) for axis in self.plan.axes
            )
        ]


def _blank_notes(grid: Grid, derived: dict[str, Array]) -> list[str]:
    """Return a note for each derived metric that is blank in a run other than the baseline's."""
    notes, is_other = [], np.array(grid.scenarios) != grid.plan.file.baseline
    for name, values in derived.items():
        is_blank = np.isnan(values)
        is_blank[list(grid.errors)] = False
        if runs := int(is_blank.reshape(len(is_other), -1)[is_other].sum()):
            where = "some draws" if grid.draws else f"{count(runs, 'run')} besides the baseline's"
            metric = grid.plan.derived_metrics()[name]
            reason = metric.blank_reason
            if metric.is_per_averted and not grid.plan.first_instance().program.reactions:
                reason += " beyond the solver's tolerance"
            notes.append(f"{name} is blank in {where}, with {reason}")
    return notes


def _no_effect_warnings(grid: Grid) -> list[str]:
    """Return a warning for each varied parameter that changed no metric.

    A parameter is skipped if one of the plan's warnings begins with its name, as that says why.
    """
    plan, warnings = grid.plan, []
    cubes = grid.metrics.reshape(len(grid.metrics), len(plan.scenarios), *grid.shape)
    for i, (name, axis) in enumerate(plan.axes.items(), start=1):
        is_explained = any(text.startswith(f"{name} ") for text in plan.warnings)
        if len(axis) == 1 or is_explained or not len(cubes):
            continue
        if all((cube == np.take(cube, [0], axis=i)).all() for cube in cubes):
            warnings.append(f"{name} had no effect on any metric")
    return warnings
