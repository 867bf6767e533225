"""Reads the `explore` block into sliders, or chooses some if the file has no block."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.scenario.axes import Axis
from vaxsim.scenario.instances import ModelBuilder
from vaxsim.scenario.plan import Plan
from vaxsim.studies.explore.default_sliders import choose_sliders
from vaxsim.studies.explore.slider_limits import within_limits
from vaxsim.studies.explore.sliders import ExploreBlock, Slider, check_slider, starting_value
from vaxsim.studies.shared.parameter_ranges import check_searchable, overlaps, read_end
from vaxsim.system.assembly.assemble import assemble_unrolled


def _middle_value(axis: Axis) -> Axis:
    """Reduce an axis of `vary` to its middle value."""
    values = np.sort(axis.values) if axis.numeric else axis.values
    return Axis(values[[(len(axis) - 1) // 2]])


def read_block(full_plan: Plan) -> ExploreBlock:
    """Return the sliders, with the plan reduced to one point of its grid."""
    if len(full_plan.scenarios) > limits.PAGE_SCENARIOS:
        cause = f"a page shows up to the limit of {limits.PAGE_SCENARIOS} scenarios"
        raise full_plan.document.error(("scenarios",), cause, "Keep those that matter.")
    if full_plan.file.burn_in:
        remedy = "Remove it, and let the programme start later in a longer run."
        raise full_plan.document.error(
            ("burn_in",), "a page with sliders cannot have 'burn_in'", remedy
        )
    base = full_plan.builder  # the page's solver takes single states, and no arrays
    builder = ModelBuilder(full_plan.model, base.place, base.extend, assemble_unrolled)
    full_plan = replace(full_plan, builder=builder)
    middles = {name: _middle_value(axis) for name, axis in full_plan.axes.items()}
    plan = replace(full_plan, axes=middles)
    ranges = plan.block("explore", dict)
    sliders = list(_read_sliders(plan, ranges) if ranges else choose_sliders(full_plan, plan))
    if not sliders:
        cause = "no parameter that a slider could move changes the results"
        raise plan.document.error((), cause, "Add one, and a block such as explore: {R0: [1, 3]}.")
    return within_limits(ExploreBlock.of(plan, sliders), is_stated=bool(ranges))


def _read_sliders(plan: Plan, ranges: dict[str, object]) -> Iterator[Slider]:
    """Validate each `name: [low, high]` of the block, and yield its slider."""
    with plan.document.at("explore"):
        if len(ranges) > limits.SEARCHED_PARAMETERS:
            raise Fault(
                f"there are more than the limit of {limits.SEARCHED_PARAMETERS} sliders",
                "Use fewer.",
            )
    for name, ends in ranges.items():
        with plan.document.at("explore", name):
            check_searchable(replace(plan, axes={}), name)
            if overlaps(name, {*ranges, *plan.axes} - {name}):
                raise Fault(
                    f"{name} overlaps another slider, or a varied parameter", "Keep one of them."
                )
            if all(plan.fixes(scenario, name) for scenario in plan.scenarios):
                raise Fault(
                    f"every scenario sets {name}, so its slider would do nothing",
                    "Take it out of one.",
                )
            if not isinstance(ends, list) or len(ends) != 2:
                raise Fault(
                    f"{name} needs the two ends of its slider", f"Write {name}: [low, high]."
                )
            low, high = (read_end(plan, name, end) for end in ends)
            if low >= high:
                raise Fault(f"the slider of {name} has an empty range", "Give the lower end first.")
            value = starting_value(plan, name)
            start = (low + high) / 2 if value is None else min(max(value, low), high)
            if start != value:
                plan.document.warnings.append(
                    f"{name} starts at {start:g}, as the file gives no single value in its range"
                )
            try:
                check_slider(plan, slider := Slider(name, low, high, start))
            except Fault as fault:
                raise Fault(
                    f"{name} cannot have a slider: {fault.cause}",
                    "Compare its values as scenarios.",
                ) from None
        yield slider
