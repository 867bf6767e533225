"""A model file's metrics that use each other."""

import pytest
from support import metrics, only_problem, sir


def test_they_may_come_in_any_order_and_keep_it():
    found = metrics(sir(metrics={"c": "b + a", "b": "2 * a", "a": "final(R)"}))
    assert list(found) == ["c", "b", "a"]
    assert found["c"] == pytest.approx(3 * found["a"])


def test_a_parameter_or_a_compartment_keeps_its_meaning():
    found = metrics(sir(metrics={"gamma": "2 * gamma", "x": "gamma", "R": "final(R)", "y": "R"}))
    assert (found["x"], found["y"]) == (0.1, found["R"])


def test_a_ratio_by_group_is_overall_the_ratio_of_the_overall_values():
    model = {
        "groups": {"age": ["young", "old"]},
        "compartments": {"X": {"young": 300, "old": 100}},
        "parameters": {"risk": {"young": 0.01, "old": 0.2}},
        "metrics": {
            "ratio": "deaths / cases",
            "old_share": "deaths[old] / sum(deaths)",
            "deaths": "risk * cases",
            "cases": "final(X)",
        },
    }
    found = metrics(model)
    assert [found[name] for name in ("deaths", "ratio", "ratio[old]", "old_share")] == (
        pytest.approx([23, 23 / 400, 0.2, 20 / 23])
    )


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ("{a: b + 1, b: 2 * a, c: a}", "a cycle in 'metrics': a -> b -> a"),
        ("{a: a + 1}", "a cycle in 'metrics': a -> a"),
        ("{X: X}", "changes with time"),
        ("{a: final(Y), b: 1 / a}", "'Y'"),
    ],
)
def test_a_mistake_is_reported_once(entries, expected):
    problem = only_problem(f"model: {{compartments: {{X: 1}}, metrics: {entries}}}")
    assert expected in problem.cause
