"""The entry point of `run`, which solves the grid and keeps its time series."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from vaxsim import limits
from vaxsim.report.metric_grid import MAX_BLOCKS
from vaxsim.report.output import Output, TimeSeries
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.solver.times import spaced_days
from vaxsim.studies.execution.request import Progress, Request, no_progress
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.grid import tables
from vaxsim.studies.grid.headline import headline
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.run.result import RunResult
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot

# Up to these sizes, a note says that a deterministic run hides the chance of early extinction.
_FEW_INFECTED, _SMALL_POPULATION = 10, 50_000


def perform(plan: Plan, request: Request) -> Output:
    """Solve every run, and return the summary, time series and plots."""
    _check_size(plan)
    request.reserve("timeseries.csv")
    result = run(plan, spaced_days(plan.settings.days, plan.file.output_every), request.progress)
    grid = result.grid
    return Output(
        study="run",
        plan=plan,
        summary=tables.summary(grid),
        timeseries=TimeSeries(grid.keys, result.days, result.curves),
        headline=partial(headline, grid),
        sheets=partial(tables.sheets, grid, MAX_BLOCKS),
        plots=partial(_plots, result),
        estimate=grid.estimate,
        notes=grid.notes + grid.thinning_notes + _stochastic_note(result),
        warnings=grid.warnings,
        failures=grid.failures,
    )


def run(plan: Plan, days: Array, progress: Progress = no_progress) -> RunResult:
    """Solve every run with the accuracy check. Raise if the model refuses any run's values."""
    grid = Grid(plan, days=days, checked=True)
    grid.solve(Workers(), progress)
    if grid.refused:
        raise grid.refusal_error()
    return RunResult(GridResult.of(grid), days, grid.curves)


def _stochastic_note(result: RunResult) -> list[str]:
    """Return a note that suggests `simulate`, if few start infected in a small population."""
    program = result.grid.plan.first_instance().program
    initial = [result.curves[name][0, 0] for name in program.states[: program.compartments]]
    population = sum(initial)
    for pool in (pool for pool in program.loops if pool.is_infection and program.in_people):
        infected = sum(initial[i] for i in pool.counted if i < len(initial))
        if 0.99 < infected <= _FEW_INFECTED and infected < population <= _SMALL_POPULATION:
            return [
                f"with {show(float(infected))} infected among {show(float(population))} people, "
                "chance decides whether there is an outbreak; 'vaxsim simulate' says how likely"
            ]
    return []


def _check_size(plan: Plan) -> None:
    """Refuse a plan with too many runs, or whose time series would hold too many numbers."""
    runs = plan.points * len(plan.scenarios)
    if runs > limits.RUNS:
        cause = f"there are {runs:,} runs, and the limit for 'run' is {limits.RUNS:,}"
        raise plan.document.error(
            ("vary",), cause, "Use 'vaxsim sweep', which keeps no time series."
        )
    program = plan.first_instance().program
    width = program.record_width + len(program.series_names)
    cells = runs * width * plan.settings.days / plan.file.output_every
    if cells > limits.SERIES_CELLS:
        raise plan.document.error(
            ("output_every",),
            f"the time series need {cells:,.0f} numbers; the limit is {limits.SERIES_CELLS:,}",
            "Raise 'output_every', or use 'vaxsim sweep'.",
        )


def _plots(result: RunResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.studies.run.plots import plots

    return plots(result, selection)
