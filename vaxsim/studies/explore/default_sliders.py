"""Chooses the sliders, and their ranges, for a file that has no `explore` block."""

from __future__ import annotations

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.errors import Fault, InputError
from vaxsim.report.units import parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.studies.explore.sliders import Slider, check_slider, starting_value
from vaxsim.studies.shared.cases import Case
from vaxsim.studies.shared.parameter_ranges import check_searchable
from vaxsim.system.parameters import ParameterSpec, specs

_SLIDER_COUNT = 5
_MIN_EFFECT = 1e-4  # a slider must change some metric by this fraction
# Names that suggest a parameter that policy can change. They affect only the choice of sliders.
_POLICY_NAME = re.compile(
    "R0|beta|vaccin|efficacy|dose|delay|refus|coverage|drug|contact|release|young_share"
)


def choose_sliders(full_plan: Plan, plan: Plan) -> Iterator[Slider]:
    """Yield up to five sliders that change the results.

    Parameters that the file names come first, then those that policy can change, then the rest;
    the last two kinds in order of effect. `plan` is `full_plan` at the middle of its grid.
    """
    parameter_specs = specs(plan.model.parameters)
    sliders = {
        name: _default_slider(parameter_specs[name], value, full_plan)
        for name, spec in parameter_specs.items()
        if not spec.step_of and (value := starting_value(plan, name)) is not None
    }
    candidates = {name: slider for name, slider in sliders.items() if slider}
    effect = functools.cache(lambda name: _relative_effect(plan, candidates[name]))
    blocks = (plan.inputs.get(key) for key in plan.study_keys)
    studied = [
        name for block in blocks if isinstance(block, dict) for name in block.get("over") or ()
    ]
    # The names under `vary`, a study's `over`, the common parameters, `define` and the scenarios.
    named = [
        *full_plan.axes,
        *studied,
        *plan.common_layers[2],
        *plan.common_layers[1],
        *plan.file.define.parameters,
    ]
    named += [name for layer in plan.scenarios.values() for name in layer]
    rest = [
        name
        for name in candidates
        if parameter_specs[name].unit != "people" and not name.startswith("initial")
    ]

    def by_preference() -> Iterator[str]:
        yield from (name for name in named if name in candidates)
        yield from sorted(filter(_POLICY_NAME.search, rest), key=effect, reverse=True)
        yield from sorted(rest, key=effect, reverse=True)

    chosen: set[str] = set()
    for name in by_preference():
        if name not in chosen and effect(name) > _MIN_EFFECT:
            with contextlib.suppress(Fault, InputError):
                check_searchable(replace(plan, axes={}), name)
                check_slider(plan, candidates[name])
                chosen.add(name)
                yield candidates[name]
        if len(chosen) == _SLIDER_COUNT:
            return


def _default_slider(spec: ParameterSpec, value: float, full_plan: Plan) -> Slider | None:
    """Return a slider with a sensible range around `value`, or None if there is none.

    The range is from half the value to twice it. A proportion gets 0 to 1 unless it is small, and
    a day gets at least the first quarter of the run. It is widened to cover any varied values,
    and kept within the parameter's bounds.
    """
    low, high = sorted((value / 2, 2 * value))
    if spec.low == 0 and spec.high == 1 and (value == 0 or value >= 0.1):
        low, high = 0, 1
    elif spec.unit == "day" or (value == 0 and spec.unit == "days"):
        low, high = 0, max(high, full_plan.settings.days / 4)
    if spec.name in full_plan.axes:
        if not (axis := full_plan.axes[spec.name]).numeric:
            return None
        low, high = min(low, axis.values.min()), max(high, axis.values.max())
    if low == high:
        return None
    # Widen the range to round numbers. The slack keeps an end that is already round.
    size = parameter_unit(full_plan, spec.name).size
    low, high = low / size, high / size
    step = 10.0 ** math.floor(math.log10(high - low) - 0.5)
    low, high = (
        size * float(f"{round_to(x / step + slack) * step:.12g}")
        for round_to, x, slack in ((math.floor, low, 1e-9), (math.ceil, high, -1e-9))
    )
    if low < spec.low or (low == spec.low and spec.excludes_low):
        low = (spec.low + value) / 2 if spec.excludes_low else spec.low
    return Slider(spec.name, low, min(high, spec.high), value)


def _relative_effect(plan: Plan, slider: Slider) -> float:
    """Return the largest relative change of any shown metric over the slider's ends and start."""
    largest, values = 0.0, np.array([slider.low, slider.start, slider.high])
    for scenario in (each for each in plan.scenarios if not plan.fixes(each, slider.name)):
        metrics = Case(plan, scenario, {}).metrics(
            plan.first_instance(scenario), {slider.name: values}, 3
        )
        for name in plan.shown_metrics(metrics):
            if len(x := metrics[name][np.isfinite(metrics[name])]) and x.any():
                largest = max(largest, float(np.ptp(x) / np.abs(x).max()))
    return largest
