"""The entry point of `sweep`, which solves the grid in chunks and can resume from a journal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from vaxsim.report.output import Output
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.journal import Journal
from vaxsim.studies.execution.request import Progress, Request, no_progress
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.grid import tables
from vaxsim.studies.grid.headline import headline
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


_MAX_POINTS_PRINTED = 4  # a grid with more points is printed as a digest


def perform(plan: Plan, request: Request) -> Output:
    """Solve every run, and return the summary and plots. Some runs may fail without ending it."""
    result = sweep(plan, request.workers, request.progress, request.journal)
    return Output(
        study="sweep",
        plan=plan,
        summary=tables.summary(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result, _MAX_POINTS_PRINTED),
        plots=partial(_plots, result),
        estimate=result.estimate,
        notes=result.notes + result.thinning_notes,
        warnings=result.warnings,
        failures=result.failures,
        keep_despite_failures=len(result.errors) < result.runs,
    )


def sweep(
    plan: Plan, workers: Workers, progress: Progress = no_progress, journal: Journal | None = None
) -> GridResult:
    """Solve the grid, and check a sample of its runs for accuracy.

    Raise an `InputError` if every run's parameters fail the model's checks.
    """
    grid = Grid(plan)
    grid.solve(workers, progress, journal)
    if len(grid.refused) == grid.runs:
        raise grid.refusal_error()
    grid.check_a_sample(workers)
    result = GridResult.of(grid)
    return replace(result, warnings=result.warnings + grid.parameter_warnings())


def _plots(result: GridResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.report.plots.grids import against_parameter, by_scenario, heat_maps, without_idle

    measures = result.plotted(main_first=not selection.is_numbered)
    selection = without_idle(selection, measures)
    if len(selection.idle) == len(result.plan.axes) and not selection.is_numbered:
        return [by_scenario(selection, measures)]
    return [heat_maps(selection, measures), against_parameter(selection, measures)]
