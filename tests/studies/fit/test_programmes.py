"""A file that is fitted with its programmes in it forecasts each. The data are synthetic."""

import pytest
from support import write

import vaxsim

FILE = """
days: 20
model:
  compartments: {X: 0}
  parameters: {u: 10, extra: 0, k: 1}
  flows: {f: {to: X, per_day: k * u + extra}}
  metrics: {x: final(X)}
scenarios:
  More: {extra: {schedule: {START: 5}}}
  Double: {u: {periods: [{from: 15, times: 2}]}}
  Nothing: {}
baseline: Nothing
fit: {method: METHOD, data: d.csv, to: X, noise: 0.1, over: {u: [5, 15]}}
"""
METHODS = pytest.mark.parametrize(
    "method", ["best", "bayes, particles: 400"], ids=["best", "bayes"]
)


def fit(method, start, text=FILE):
    write("d.csv", "day,X\n2,16\n4,32\n6,48\n10,80\n")
    text = text.replace("METHOD", method).replace("START", str(start))
    return vaxsim.fit(write("s.yaml", text), out="o")


def final_sizes(file):
    result = vaxsim.run(file)
    assert not result.warnings
    return dict(zip(result.summary["scenario"], result.summary["x"], strict=True))


@METHODS
def test_programmes_that_start_after_the_data_share_the_fit(method):
    assert not fit(method, start=10).warnings
    expected = {"More": 210, "Double": 200, "Nothing": 160}
    assert final_sizes("o/fitted.yaml") == pytest.approx(expected, rel=1e-3)
    added = final_sizes({"extends": "o/fitted.yaml", "scenarios": {"New": {}}})
    assert added == pytest.approx(expected | {"New": 160}, rel=1e-3)
    assert "x_averted" in vaxsim.run("o/fitted.yaml").summary


@METHODS
def test_programmes_that_start_within_the_data_warn(method):
    assert any("candidate models" in warning for warning in fit(method, start=5).warnings)


@pytest.mark.parametrize("study", [vaxsim.run, vaxsim.uncertainty])
def test_comparing_scenarios_that_have_their_own_estimates_warns(study):
    fit("best", start=5)
    assert any("its own fitted values" in warning for warning in study("o/fitted.yaml").warnings)


@pytest.mark.parametrize(
    ("value", "before", "warns"), [(5, {}, True), (6, {}, False), (5, {"before": 0}, False)]
)
def test_moving_a_programme_later_by_extends_warns_if_it_still_starts_on_day_0(
    value, before, warns
):
    text = FILE.replace("{schedule: {START: 5}}", "5").partition("fit:")[0]
    later = {"More": {"extra": {"schedule": {10: value}, **before}}}
    result = vaxsim.run({"extends": write("s.yaml", text), "scenarios": later})
    assert any("from day 0" in warning for warning in result.warnings) == warns


def test_candidate_models_with_no_baseline_do_not_warn():
    warnings = fit("best", 5, FILE.replace("baseline: Nothing", "")).warnings
    assert not any("candidate models" in warning for warning in warnings)


def test_a_value_that_every_scenario_sets_is_not_lost():
    text = FILE.replace("{extra: {s", "{k: 0.8, extra: {s").replace("{u: {p", "{k: 0.8, u: {p")
    fit("best", 10, text.replace("Nothing: {}", "Nothing: {k: 0.8}"))
    expected = {"More": 210, "Double": 200, "Nothing": 160}
    assert final_sizes("o/fitted.yaml") == pytest.approx(expected, rel=1e-3)


@METHODS
def test_programmes_share_a_random_walk_too(method):
    walk = "over: {u: {random_walk: {start: [5, 15], every: 4, sd: 0.01}}}"
    fit(method, 10, FILE.replace("over: {u: [5, 15]}", walk).replace("baseline: Nothing", ""))
    expected = {"More": 210, "Double": 200, "Nothing": 160}
    assert final_sizes("o/fitted.yaml") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("start", "warns"), [(10, True), (5, False)])
def test_a_tie_warns_where_only_one_scenario_is_kept(start, warns):
    text = FILE.replace("baseline: Nothing", "vary: {k: [1, 1.1]}")
    text = text.replace("  Double: {u: {periods: [{from: 15, times: 2}]}}\n", "")
    warnings = fit("bayes, particles: 400", start, text).warnings
    assert any("cannot tell" in warning for warning in warnings) == warns
