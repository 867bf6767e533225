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


def test_a_baseline_may_fix_the_present_value_of_something_whose_change_is_drawn():
    def warnings(present):
        block = {"samples": 16, "sobol": False, "over": {"beta": {"uniform": [0.2, 0.4]}}}
        keys = {"scenarios": {"Now": {"beta": present}, "Masks": {}}, "baseline": "Now"}
        return vaxsim.uncertainty({"model": sir(), "uncertainty": block} | keys).warnings

    assert not warnings(0.5)
    assert warnings(0.35)


def test_a_parameter_that_takes_no_schedule_is_scaled_by_a_formula():
    model = sir(parameters={"beta": 0.3, "ill": 10})
    model["flows"]["recovery"] = {"from": "I", "to": "R", "after": "ill"}

    def warnings(drawn, treated, **keys):
        keys["uncertainty"] = {"samples": 4, "sobol": False, "over": {drawn: {"uniform": [8, 12]}}}
        keys["scenarios"] = {"Nothing": {}, "Treated": {"ill": treated}}
        return vaxsim.uncertainty({"model": model} | keys).warnings

    assert "ill: 0.5 * ill_drawn" in warnings("ill", 5)[0]
    keys = {"define": {"parameters": {"ill_drawn": 10}}, "parameters": {"ill": "ill_drawn"}}
    assert not warnings("ill_drawn", "0.5 * ill_drawn", **keys)
