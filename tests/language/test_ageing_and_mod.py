import math

import numpy as np
import pytest
from support import SOLVERS, metrics, refusal, row

import vaxsim

THREE = {"groups": ["child", "adult", "old"], "compartments": {"X": [1, 0, 0], "Y": [2, 0, 0]}}


@pytest.mark.parametrize(
    "ageing", [0.1, "k", [0.1, 0.1], {"child": 0.1, "adult": "k"}, {"group": 0.1}], ids=str
)
def test_every_compartment_ages_and_the_last_group_keeps_its_people(ageing):
    found = metrics(THREE | {"ageing": ageing, "parameters": {"k": 0.1}}, days=10)
    shares = [math.exp(-1), math.exp(-1), 1 - 2 * math.exp(-1)]
    assert [found[f"final_Y[{g}]"] / 2 for g in THREE["groups"]] == pytest.approx(shares, rel=1e-5)


def test_ageing_keeps_to_its_grouping_and_to_each_stage():
    model = {"groups": {"place": ["town", "farm"], "age": {"from": 0, "to": 1}}, "shared": ["Z"]}
    model |= {"compartments": {"X": "1 - age", "Z": 5}, "ageing": {"age": "k"}}
    model |= {"parameters": {"k": {"town": 0.1, "farm": 0}}}
    model["flows"] = {"leave": {"from": "X", "rate": 0.1, "stages": 2}}
    found, left = metrics(model, days=10), 3 * math.exp(-2)
    assert found["final_X[town,1]"] == pytest.approx(left * (1 - math.exp(-1)), rel=1e-5)
    assert (found["final_X[farm,0]"], found["final_Z"]) == pytest.approx((left, 5), rel=1e-5)


@pytest.mark.parametrize(
    ("groups", "ageing", "words"),
    [
        ("[a, b]", "{b: 1}", "last group"),
        ("[a, b]", "{c: 1}", "unknown group"),
        ("[a, b]", "-1", "negative"),
        ("[a, b]", "[1, 2]", "2 values given for 1 group"),
        ("{x: [a, b], y: [c]}", "1", "one grouping"),
        ("", "1", "Declare 'groups'"),
    ],
)
def test_a_mistake_in_ageing_is_explained(groups, ageing, words):
    message = refusal(f"model:\n  compartments: {{X: 1}}\n  groups: {groups}\n  ageing: {ageing}")
    assert message.startswith("s.yaml:4: ")
    assert words in message


def filling(per_day, **parameters):
    flows = {"f": {"to": "X", "per_day": per_day}}
    return {"compartments": {"X": 0}, "flows": flows, "parameters": parameters}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("per_day", "total"),
    [
        ("mod(t, 7) < 5", 500),
        ("mod(t, 7)", 100 * 24.5),
        ("(mod(t, 100) >= 50) * (mod(t, 100) < 50.001)", 0.007),
        ("mod(mod(t, 10), 7) < 1", 140),
        ("mod(t, 7) < mod(t, 5)", sum(day % 7 < day % 5 for day in range(700))),
        ("mod(3 - t, 7) < 1", 100),
        ("lag(mod(t, 7) < 0.01, 2.5)", 1),
        ("exp(-((mod(t, 350) - 200) / 0.1)^2)", 0.2 * math.sqrt(math.pi)),
    ],
)
def test_the_solver_lands_on_every_jump_of_mod(per_day, total, solver):
    assert metrics(filling(per_day), solver, days=700)["final_X"] == pytest.approx(total, rel=1e-6)


def test_the_period_of_mod_may_be_varied_and_its_threshold_scheduled():
    keys = {"model": filling("mod(t, p) < k", p=7, k=1), "days": 70, "vary": {"p": [7, 5, 3.5]}}
    found = vaxsim.sweep(keys | {"parameters": {"k": {"schedule": {35: 0.01}}}}).summary["final_X"]
    assert found == pytest.approx(35.35 / np.array([7, 5, 3.5]))


def test_mod_is_no_reserved_name_and_cannot_repeat_without_end():
    assert metrics(filling("mod(mod, 4)", mod=7), days=10)["final_X"] == pytest.approx(30)
    with pytest.raises(vaxsim.InputError, match="limit of 20,000"):
        vaxsim.run({"model": filling("mod(t, 1e-9)")})


def test_contact_radius_takes_several_groupings():
    force = "0.3 / contact_radius(u) * u * contacts(I)"
    flows = {"infection": {"from": "S", "to": "I", "rate": force, "infection": True}}
    model = {"groups": {"age": ["a", "b"], "place": ["x", "y", "z"], "sex": ["f", "m"]}}
    model["contacts"] = {"age": [[8, 1], [1, 2]], "sex": [[1, 3], [3, 1]]}
    model |= {"compartments": {"S": 1, "I": 0}, "parameters": {"u": {"a": [1, 2, 3], "b": 1}}}
    model["flows"] = flows | {"recovery": {"from": "I", "rate": 0.1}}
    assert row(vaxsim.analyse({"model": model}))["reproduction_number"] == pytest.approx(3)


@pytest.mark.parametrize("solver", ["compiled", "scipy"])
@pytest.mark.parametrize(
    ("spells", "days"),
    [
        ("cos(2 * pi * (t - 0.4)) > 0.99", 20 * math.acos(0.99) / math.pi),
        ("sin(mod(t, 10)) > 0.999999", 8 * math.acos(0.999999)),
        ("mod(t^2, 100) < 1", sum(math.sqrt(k + 1) - math.sqrt(k) for k in (0, 100, 200, 300))),
    ],
)
def test_a_brief_spell_of_a_curve_is_not_stepped_over(spells, days, solver):
    model = {"compartments": {"A": 0}, "flows": {"count": {"to": "A", "per_day": spells}}}
    result = vaxsim.run({"model": model, "days": 20}, solver=solver)
    assert result.summary["final_A"][0] == pytest.approx(days, rel=1e-3)
