"""Solves a sample of the draws or replicates for the quantiles of the plotted curves.

The sample is solved separately, one case at a time, unless the study's own runs kept their curves.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vaxsim import limits
from vaxsim.report.columns import Columns
from vaxsim.scenario.axes import Axis
from vaxsim.scenario.plan import Plan
from vaxsim.solver.layout import LANES
from vaxsim.solver.solve import BLANK_RT
from vaxsim.solver.times import spaced_days
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.grid.solving import Grid, chunk_size
from vaxsim.studies.sampling.quantiles import (
    HUB_QUANTILES,
    Quantiles,
    quantile_table,
    sample_quantiles,
)
from vaxsim.studies.shared.cases import Case, cases
from vaxsim.system.assembly.infection_series import RT
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed, count

DRAWS_KEY = ("uncertainty", "over")  # where in the file to report a draw that the model refuses
# The usual sample puts ten draws beyond the 1% quantile. A cheap one is larger, a dear one smaller.
_MIN_DRAWS, _USUAL_DRAWS, _MAX_DRAWS = 512, 1024, 4096
# Work is counted in cells: the numbers that the solver records, over all runs and days.
_CHEAP_CELLS, _DEAR_CELLS, _CHUNK_CELLS = 20_000_000, 100_000_000, 1_000_000
_MAX_USUAL_DAYS, _MAX_USUAL_ROWS, _MAX_ROWS = 1100, 500_000, 10_000_000  # of quantiles.csv
_MIN_PLOTTED_STEPS = 60
_EXAMPLES = 8
_MAX_KEPT_CELLS = 5_000_000  # of the curves of all a study's runs

# Returns so many draws, which represent all of a study's.
DrawsOf = Callable[[int], dict[str, Array]]


@dataclass(frozen=True)
class CurveSample:
    """The plotted curves of a sample of the draws, by name."""

    size: int  # the number of draws
    quantiles: dict[str, Quantiles]
    examples: dict[str, Array]  # the first few draws, as [case, draw, day]
    table_days: Array  # the days of quantiles.csv. A short run has more, for its plots
    notes: list[str]
    warnings: list[str]

    def tables(self, plan: Plan) -> dict[str, Columns]:
        """Return `quantiles.csv`, if there are any curves."""
        curves = {name: each.on(self.table_days) for name, each in self.quantiles.items()}
        return {"quantiles": quantile_table(plan, curves, plan.place.start_date)} if curves else {}


def grid_of_draws(plan: Plan, draws: dict[str, Array], available: int) -> Grid:
    """Return a study's runs. They keep their curves if the sample would repeat over half of them.

    `Rt` is never kept, as finding it can cost more than the run.
    """
    names, _, days, size = _sample_design(plan, available)
    runs = len(next(iter(draws.values()), [0]))
    cells = plan.points * len(plan.scenarios) * runs * len(names) * len(days)
    if runs > 2 * size or not 0 < cells <= _MAX_KEPT_CELLS or RT in map(stem, names):
        return Grid(plan, draws, draws_key=DRAWS_KEY)
    chunk = _chunk_size(plan, len(days), None)
    return Grid(plan, draws, days, DRAWS_KEY, chunk=chunk, kept_curves=names)


def sample_curves(
    plan: Plan,
    available: int,
    draws_of: DrawsOf,
    levels: Sequence[float],
    workers: Workers,
    chunk: int | None = None,
    kept: Callable[[int, int], dict[str, Array]] | None = None,
) -> CurveSample:
    """Return the hub quantiles of each plotted curve, and those at `levels`.

    The study has `available` draws. `chunk` is the most runs to solve at once. If the curves are
    known already, `kept` returns them for a case's index and a number of draws.
    """
    every_case, levels = cases(plan), [*HUB_QUANTILES, *levels]
    names, spacing, days, size = _sample_design(plan, available)
    draws, chunk = draws_of(size), _chunk_size(plan, len(days), chunk)

    values = np.empty((len(names), len(every_case), len(levels), len(days)))
    examples = np.empty((len(names), len(every_case), min(size, _EXAMPLES), len(days)))
    notes, warnings, found = [], [], set[str]()
    for i, case in enumerate(every_case):
        if kept:
            curves = kept(i, size)
        else:
            grid = _solve_case(case, draws, days, names, chunk, workers)
            warnings += [note.text for kind, note in grid.notes.items() if kind == BLANK_RT]
            curves = grid.curves
        found.update(curves)
        for j, name in enumerate(names):
            curve = curves.get(name, np.full((1, len(days)), np.nan))
            values[j, i], examples[j, i] = sample_quantiles(curve, levels), curve[:_EXAMPLES]
    if spacing != plan.file.output_every:
        notes.append(
            f"to limit its cost, quantiles.csv has a row every {as_typed(spacing)} days, from "
            f"{count(size, 'run')} of each scenario. Set 'output_every' to choose the days"
        )
    rows = {name: j for j, name in enumerate(names) if name in found}
    return CurveSample(
        size=size,
        quantiles={name: Quantiles(days, levels, values[j]) for name, j in rows.items()},
        examples={name: examples[j] for name, j in rows.items()},
        table_days=spaced_days(plan.settings.days, spacing),
        notes=notes,
        warnings=warnings[:1],
    )


def _sample_design(plan: Plan, available: int) -> tuple[list[str], float, Array, int]:
    """Return the curves' names, the spacing of their table, the days to solve, and the draws."""
    names = list(dict.fromkeys(name for panel in plan.panels() for name in panel))
    spacing = _spacing(plan, len(names), min(available, _USUAL_DRAWS))
    days = _solved_days(plan, spacing)
    return names, spacing, days, _sample_size(plan, available, len(days))


def _cells_a_day(plan: Plan) -> int:
    """Return how many numbers the solver records for one day of one run."""
    program = plan.first_instance().program
    return program.record_width + len(program.series_names)


def _solved_days(plan: Plan, spacing: float) -> Array:
    """Return days at this spacing, with more between them if too few for a smooth plot."""
    days = plan.settings.days
    if spacing != plan.file.output_every:  # they were thinned, to limit the cost
        return spaced_days(days, spacing)
    halvings = max(math.ceil(math.log2(_MIN_PLOTTED_STEPS * spacing / days)), 0)
    return np.union1d(spaced_days(days, spacing), spaced_days(days, spacing / 2**halvings))


def _sample_size(plan: Plan, available: int, days: int) -> int:
    """Return how many of the available draws to solve."""
    cells = plan.points * len(plan.scenarios) * days * _cells_a_day(plan)
    if cells * _USUAL_DRAWS > _DEAR_CELLS:
        return min(available, _MIN_DRAWS)
    # A stochastic replicate costs far more than its cells.
    cheap = 0 if plan.first_instance().program.reactions else _CHEAP_CELLS // cells
    return min(available, max(cheap, _USUAL_DRAWS), _MAX_DRAWS)


def _chunk_size(plan: Plan, days: int, most: int | None) -> int:
    """Return the runs to solve at once. The solver returns every curve, so they may be few."""
    program, runs = plan.first_instance().program, _CHUNK_CELLS // (days * _cells_a_day(plan))
    runs = max(runs, 1) if program.goes_across_groups else max(runs // LANES, 1) * LANES
    return min(runs, most or chunk_size(program, plan.settings.solver))


def _spacing(plan: Plan, curves: int, draws: int) -> float:
    """Return the days between rows: `output_every`, or whole weeks if that would cost too much.

    A spacing that the file sets is kept unless the curves would not fit in memory.
    """
    case_count, every = plan.points * len(plan.scenarios), plan.file.output_every
    rows_a_day = case_count * curves * len(HUB_QUANTILES)
    max_days = min(_MAX_ROWS / rows_a_day, limits.SERIES_CELLS / (draws * curves))
    if "output_every" not in plan.file.model_fields_set:
        max_days = min(max_days, _MAX_USUAL_ROWS / rows_a_day, _MAX_USUAL_DAYS)
        if case_count * draws * _cells_a_day(plan) * plan.settings.days > _DEAR_CELLS:
            every = 7 if plan.settings.days > _MIN_PLOTTED_STEPS else every
    least = plan.settings.days / max_days
    return every if every >= least else 7 * math.ceil(least / 7)


def _solve_case(
    case: Case,
    draws: dict[str, Array],
    days: Array,
    names: list[str],
    chunk: int,
    workers: Workers,
) -> Grid:
    """Solve a case's draws, and keep those of the named curves that it has."""
    axes = {}
    for name, axis in case.plan.axes.items():
        axes[name] = Axis(np.empty(1, axis.values.dtype))
        axes[name].values[0] = case.point[name]
    scenarios = {case.scenario: case.plan.scenarios[case.scenario]}
    plan = replace(case.plan, scenarios=scenarios, axes=axes)
    grid = Grid(plan, draws, days, DRAWS_KEY, chunk=chunk, kept_curves=names)
    grid.solve(workers)
    if BLANK_RT in grid.notes:
        for values in (x for name, x in grid.curves.items() if stem(name) == RT):
            _blank_incomplete_days(values, grid.errors)
    return grid


def _blank_incomplete_days(values: Array, failed_runs: Collection[int]) -> None:
    """Blank each day on which any draw is blank, as quantiles of the rest would be biased."""
    is_blank = np.isnan(values)
    is_blank[list(failed_runs)] = False
    values[:, is_blank.any(axis=0)] = np.nan
