"""`run` and `sweep`: every scenario at every point of the grid, with or without time series."""

import math

import numpy as np

from vaxsim import limits
from vaxsim.config.plan import Plan
from vaxsim.studies.baseline import compare
from vaxsim.studies.grid import Grid
from vaxsim.studies.journal import Journal
from vaxsim.studies.study import Progress, Study, no_progress
from vaxsim.studies.workers import Workers
from vaxsim.system.operations import Array


def output_days(plan: Plan) -> Array:
    days, every = plan.settings.days, plan.file.output_every
    steps = np.arange(math.ceil(days / every * (1 - 1e-12)), dtype=float) * every
    return np.append(np.round(steps, 12), days)


def run(plan: Plan, progress: Progress = no_progress) -> Study:
    runs = plan.points * len(plan.scenarios)
    if runs > limits.RUNS:
        cause = f"there are {runs:,} runs, and the limit for 'run' is {limits.RUNS:,}"
        raise plan.document.error(
            ("vary",), cause, "Use 'vaxsim sweep', which keeps no time series."
        )
    program = plan.first_variant().program
    width = program.record_width + len(program.series_names)
    cells = runs * width * plan.settings.days / plan.file.output_every
    if cells > limits.SERIES_CELLS:
        raise plan.document.error(
            ("output_every",),
            f"the time series need {cells:,.0f} numbers; the limit is {limits.SERIES_CELLS:,}",
            "Raise 'output_every', or use 'vaxsim sweep'.",
        )
    return at_days(plan, output_days(plan), progress)


def at_days(plan: Plan, days: Array, progress: Progress = no_progress) -> Study:
    grid = Grid(plan, days=days)
    grid.solve(Workers(), progress)
    if grid.refused:
        raise grid.refuse()
    study = _study("run", grid)
    study.days, study.curves = days, grid.curves
    return study


def sweep(
    plan: Plan, workers: Workers, progress: Progress = no_progress, journal: Journal | None = None
) -> Study:
    grid = Grid(plan)
    grid.solve(workers, progress, journal)
    if len(grid.refused) == grid.runs:
        raise grid.refuse()
    study = _study("sweep", grid)
    study.warnings += grid.cautions()
    return study


def _study(kind: str, grid: Grid) -> Study:
    summary = grid.summary()
    averted, words = compare(grid.plan, summary, grid.quantities)
    return Study(
        kind=kind,
        plan=grid.plan,
        summary=summary | averted | grid.error_column(),
        quantities=grid.quantities | words,
        warnings=grid.warnings(),
        failures=grid.failures(),
    )
