"""The `explore` command: writes the page, and reports the results at its starting values."""

from functools import partial

import numpy as np

from vaxsim.report.output import Output
from vaxsim.report.sheet import Sheet
from vaxsim.report.units import parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.scaling_warnings import check_range
from vaxsim.studies.execution.request import Request
from vaxsim.studies.explore.block import read_block
from vaxsim.studies.explore.page import render_page, thinning_warnings
from vaxsim.studies.explore.sliders import ExploreBlock
from vaxsim.studies.grid import tables
from vaxsim.studies.grid.headline import headline
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.sampling.fitted_period import StudyValues, fitted_period_warnings
from vaxsim.studies.sampling.past_changes import Origin


def perform(plan: Plan, request: Request) -> Output:
    """Solve at the sliders' starting values, to catch errors early, and build the page."""
    block = read_block(plan)
    request.reserve("explore.html")
    plan.document.warnings += [*block.no_effect_warnings(), *thinning_warnings(block)]
    for slider in block.sliders:
        if slider.name not in plan.axes:  # the range of a varied parameter is already checked
            check_range(block.plan, slider.name, [slider.low, slider.high])
    starts = {name: np.array([value]) for name, value in block.starts.items()}
    grid = Grid(block.plan, starts, draws_key=("explore",), checked=True)
    grid.solve(request.workers)
    if grid.refused:
        raise grid.refusal_error()
    if "stiff" in grid.notes:
        cause = "the runs are too hard for the compiled solver, and a page cannot use SciPy"
        raise plan.document.error(("model",), cause, "Use 'vaxsim run' or 'vaxsim sweep'.")
    start = GridResult.of(grid)
    ranges = {each.name: (each.low, each.high) for each in block.sliders}
    past = fitted_period_warnings(block.plan, StudyValues({}, ranges, Origin.SLIDER))
    return Output(
        study="explore",
        plan=plan,
        summary=tables.summary(start),
        files={"explore.html": render_page(block, start, grid.parameter_warnings())},
        headline=partial(headline, start),
        prints_headline=False,
        sheets=lambda: [_sliders_sheet(block)],
        plots=lambda _: [],
        estimate=start.estimate,
        notes=start.notes,
        warnings=start.warnings + grid.parameter_warnings() + past,
        failures=start.failures,
    )


def _sliders_sheet(block: ExploreBlock) -> Sheet:
    rows = []
    for each in block.sliders:
        unit = parameter_unit(block.plan, each.name)
        rows.append([each.name, *map(unit.as_typed, (each.low, each.start, each.high))])
    return Sheet("Sliders", ["", "From", "Start", "To"], rows)
