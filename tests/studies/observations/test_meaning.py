"""A series means the same in a fit and in a run, and data that do not suit it warn.

All the data are synthetic.
"""

import numpy as np
import pytest
from support import SOLVERS, row, write

import vaxsim

MODEL = {
    "compartments": {"S": 9990, "I": 10, "R": 0},
    "parameters": {"beta": 0.4, "gamma": 0.2, "rep": 0.3, "later": 0.6, "fatal": 0.01},
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * I / 1e4", "infection": True},
        "recovery": {"from": "I", "to": "R", "rate": "gamma"},
        "death": {"from": "I", "rate": "fatal / 5"},
    },
    "let": {"arrivals": "beta * S * I / 1e4"},
}
SERIES = {
    "seen": "rep * where(mod(t, 7) < 5, 1, 0.5) * daily(total(infection))",
    "ever": "total(infection)",
    "recovered": "daily(total(recovery))",
}
SCENARIO = {"model": MODEL, "days": 30, "define": {"series": SERIES}}


def fit(values, to, step=1, data=None, scenario=SCENARIO, **block):
    rows = "".join(f"{step * i},{y}\n" for i, y in enumerate(values))
    block |= {"data": {"file": str(write("d.csv", f"day,y\n{rows}")), **(data or {})}, "to": to}
    return vaxsim.fit(scenario | {"fit": {"over": {"rep": [0.01, 1]}} | block}, out="o")


def forward_seen(rep=0.3):
    """Return `seen` for days 0 to 30, with the increase over the day that starts on each."""
    ever = vaxsim.run(SCENARIO | {"days": 31}).series("ever")
    return rep * np.where(np.arange(31) % 7 < 5, 1, 0.5) * np.diff(ever)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_reports_the_day_that_the_fit_compares(solver):
    expected = forward_seen(0.2)
    assert row(fit(expected[:20], "seen"))["rep"] == pytest.approx(0.2, rel=1e-4)
    result, plain = vaxsim.run("o/fitted.yaml", solver=solver), vaxsim.run(SCENARIO)
    assert result.series("seen") == pytest.approx(expected, rel=1e-4)
    assert result.series("recovered") == pytest.approx(plain.series("recovered"), rel=1e-4)
    assert [text for text in result.notes if "in seen, daily()" in text]


def test_a_file_without_data_reports_the_day_that_has_ended():
    result = vaxsim.run(SCENARIO)
    weekday = np.where(np.arange(1, 31) % 7 < 5, 1, 0.5)
    expected = 0.3 * weekday * np.diff(result.series("ever"))
    assert result.series("seen")[1:] == pytest.approx(expected, rel=1e-4)


def test_it_is_the_same_day_for_any_output_days():
    with_data = SCENARIO | {"uncertainty": {"series": {"y": {"data": "d.csv", "to": "2 * seen"}}}}
    result = vaxsim.run(with_data | {"output_every": 10})
    assert result.series("seen") == pytest.approx(forward_seen()[::10], rel=1e-4)


@pytest.mark.parametrize(
    ("to", "data", "warns"),
    [
        ("rep * infection", {}, True),
        ("rep * lag(infection, 3) + 2", {}, True),
        ("rep * incidence", {}, True),
        ("rep * gamma * I", {}, True),
        ("rep * arrivals", {}, True),
        ("seen", {}, True),
        ("rep * I", {}, False),
        ("rep * fatal * I", {}, False),
        ("rep * total(infection)", {}, False),
        ("rep * 7 * infection", {}, False),
        ("7 * seen", {}, False),
        ("rep * infection / gamma", {}, False),
        ("rep * infection / (infection + recovery)", {}, False),
        ("rep * new(integral(arrivals))", {"period": "starting"}, False),
        ("rep * infection", {"per_day": True, "period": "starting"}, False),
        ("rep * infection", {"per_day": False}, False),
        ("rep * infection", {"scale": "1 per week"}, False),
    ],
)
def test_weekly_rows_against_an_amount_a_day_warn(to, data, warns):
    scenario = SCENARIO | {"scenarios": {"held": {"rep": 0.3}}}
    result = fit([10, 30, 100, 300], to, 7, data, scenario)
    assert any("days apart" in text for text in result.warnings) == warns


def test_daily_rows_against_a_flow_do_not():
    assert not [x for x in fit([1, 2, 2, 3], "rep * infection").warnings if "days apart" in x]


@pytest.mark.parametrize("method", ["best", "bayes"])
def test_impossible_rows_are_named_and_the_fit_has_not_converged(method):
    keys = {"likelihood": "poisson", "method": method}
    keys |= {"particles": 400} if method == "bayes" else {}
    result = fit([0, 53, 59, 69, 2, 2, 3, 3], "rep * lag(daily(ever), 4)", **keys)
    (warning,) = (text for text in result.warnings if "impossible" in text)
    assert "3 rows" in warning and "(day 1 to day 3)" in warning and "'from'" in warning
    assert row(result)["converged"] == 0
    assert "not converged" in result._repr_html_().split("<table")[0]
    assert row(fit([0, 0, 0, 0, 2, 2, 3, 3], "rep * lag(daily(ever), 4)", **keys))["converged"] == 1


@pytest.mark.parametrize(
    ("to", "keys", "remedy"),
    [
        ("rep * S", {"likelihood": "binomial", "data": {"trials": 10}}, "from 0 to 1"),
        ("min(rep * S, 1)", {"likelihood": "binomial", "data": {"trials": 10}}, "sensitivity"),
        ("rep * I * (abs(t - 2) > 0.5)", {"likelihood": "lognormal"}, "background"),
    ],
)
def test_other_likelihoods_have_impossible_rows(to, keys, remedy):
    result = fit([3, 4, 5, 6], to, **keys)
    assert row(result)["converged"] == 0
    assert [text for text in result.warnings if "impossible" in text and remedy in text]


def test_a_schedule_that_only_the_data_follow_has_an_effect():
    scenario = {"model": MODEL, "days": 30, "parameters": {"rep": {"schedule": {3: "later"}}}}
    result = fit([3, 4, 5, 12, 13, 16], "rep * I", scenario=scenario)
    assert not [text for text in result.warnings if "schedule" in text]
    assert not vaxsim.run("o/fitted.yaml").warnings
    assert "schedule changes nothing" in vaxsim.run(scenario).warnings[0]
