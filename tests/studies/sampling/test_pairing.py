"""A scenario that fixes a drawn parameter is not paired with the others."""

import pytest
from support import sir

import vaxsim


def study(masks):
    block = {"samples": 16, "sobol": False, "over": {"beta": {"uniform": [0.2, 0.4]}}}
    scenarios = {"Nothing": {}, "Masks": {"beta": masks}}
    return vaxsim.uncertainty({"model": sir(), "scenarios": scenarios, "uncertainty": block})


def test_a_number_gets_a_warning_with_the_line_that_scales_each_draw():
    (warning,) = study(0.27).warnings
    assert warning.endswith("beta: {periods: [{from: 0, times: 0.9}]}")
    scaled = study({"periods": [{"from": 0, "times": 0.9}]})
    assert not scaled.warnings
    assert scaled.tables["intervals"]["chance_best"][:2].tolist() == [0, 1]


@pytest.mark.parametrize("value", [0, 1])
def test_none_and_all_are_the_same_in_every_draw(value):
    assert not study(value).warnings
