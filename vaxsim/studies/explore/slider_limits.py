"""Shortens each slider to where no rate is negative, with the other sliders at their start."""

import math
from dataclasses import replace

import numpy as np

from vaxsim.report.units import parameter_unit
from vaxsim.studies.explore.sliders import ExploreBlock, Slider, evaluate_tests
from vaxsim.system.graph.expression import Expr
from vaxsim.system.graph.operations import Array


def within_limits(block: ExploreBlock, is_stated: bool) -> ExploreBlock:
    """Return the block with its sliders shortened.

    A range that the file states is shortened with a warning. A default one also stops where the
    model would refuse to run, as at a negative initial value.
    """
    tests: dict[Expr, str] = {}  # each with what is wrong where it fails
    for scenario in block.plan.scenarios:
        tests |= block.rate_tests(scenario)
        if not is_stated:
            setup = block.setup(scenario)
            checks = zip(setup.parts["checks"], setup.checks, strict=True)
            tests |= {test: text for test, (text, only_warns) in checks if not only_warns}
    if not tests:
        return block
    sliders = []
    for slider in block.sliders:
        shortened, reason = _shortened(block, slider, tests)
        sliders.append(shortened)
        if is_stated and reason:
            unit = parameter_unit(block.plan, slider.name)
            low, high = unit.as_typed(shortened.low), unit.as_typed(shortened.high)
            block.plan.document.warnings.append(
                f"the slider of {slider.name} goes only from {low} to {high}: beyond that, {reason}"
            )
    return replace(block, sliders=sliders)


def _shortened(block: ExploreBlock, slider: Slider, tests: dict[Expr, str]) -> tuple[Slider, str]:
    """Return the slider up to the first test that fails on each side, and any such test's text."""
    values = _positions(slider, parameter_unit(block.plan, slider.name).size)
    holds = evaluate_tests(list(tests), [*(block.starts | {slider.name: values}).values()])
    start = int(np.searchsorted(values, slider.start))
    fails = ~holds & holds[:, [start]]
    failing = np.flatnonzero(fails.any(axis=0))
    low = int(failing[failing < start].max(initial=-1)) + 1
    high = int(failing[failing > start].min(initial=len(values))) - 1
    if not len(failing) or low == high:  # a slider with no room keeps its range, and the page warns
        return slider, ""
    first_failure = high + 1 if high + 1 < len(values) else low - 1
    reason = list(tests.values())[int(np.argmax(fails[:, first_failure]))]
    return replace(slider, low=values.item(low), high=values.item(high)), reason


def _positions(slider: Slider, unit_size: float) -> Array:
    """Return the slider's ends and start, and the round values at which page.js lets it rest."""
    low, high = slider.low / unit_size, slider.high / unit_size
    step = 10.0 ** math.floor(math.log10((high - low) / 100))
    steps = range(math.floor(low / step) + 1, math.ceil(high / step))
    inside = [unit_size * float(f"{i * step:.12g}") for i in steps]
    ends = [slider.low, slider.start, slider.high]
    return np.unique(np.clip(np.array([*ends, *inside], float), slider.low, slider.high))
