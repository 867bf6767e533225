"""After a fit, replicates start from the deterministic state at the end of the data."""

import numpy as np
import pytest
from support import sir, write

import vaxsim

METHODS = pytest.mark.parametrize("method", ["exact", "steps"])


def fitted_until(day, model, **keys):
    """A scenario that is marked as fitted to synthetic data, which end on `day`."""
    write("d.csv", f"day,y\n{day},1\n")
    series = {"y": {"data": "d.csv", "to": "t", "noise": 1}}
    block = {"fitted": {"method": "best", "until": day}, "series": series}
    return {"model": model, "uncertainty": block | keys.pop("uncertainty", {})} | keys


def curve(result, name, level=0.5):
    table = result.tables["quantiles"]
    return table["value"][(table["series"] == name) & (table["quantile"] == level)]


def assert_follows_the_ode(scenario, method, replicates=64, **simulate):
    """In a large population, each metric's mean is the deterministic value."""
    block = {"method": method, "replicates": replicates} | simulate
    result, run = vaxsim.simulate(scenario | {"simulate": block}), vaxsim.run(scenario)
    assert not result.failures
    for name in scenario["model"]["metrics"]:
        values = result.summary[name]
        error = 4 * values.std() / replicates**0.5
        assert values.mean() == pytest.approx(run.summary[name][0], rel=2e-3, abs=error), name
    return result, run


@METHODS
def test_no_epidemic_dies_out_in_the_past_and_totals_and_peaks_carry_on(method):
    model = sir(compartments={"S": 9999, "I": 1, "R": 0}, parameters={"beta": 3e-5, "gamma": 0.1})
    model["metrics"] |= {"days_ill": "integral(I)", "cost": "discounted(3 * infection, 0.5)"}
    scenario = fitted_until(60, model, days=90)
    result, run = assert_follows_the_ode(scenario, method)
    assert result.summary["infections"].min() >= 9999 - run.series("S")[60]
    assert result.summary["infections"].std() > 0
    assert result.summary["outbreak_size"].tolist() == result.summary["infections"].tolist()
    assert result.summary["top_day"] == pytest.approx(run.summary["top_day"][0], abs=0.01)
    for level in (0.01, 0.99):
        assert curve(result, "I", level)[:60] == pytest.approx(run.series("I")[:60], rel=1e-4)
    assert any("day 60" in text for text in result.findings)


@METHODS
def test_those_in_a_fixed_delay_leave_when_they_are_due(method):
    model = {
        "compartments": {"W": 500, "Out": 0, "Pool": 2000},
        "flows": {
            "enter": {"to": "W", "per_day": "20 * t"},
            "finish": {"from": "W", "to": "Out", "after": 12},
            "drop": {"from": "W", "rate": 0.05},
        },
        "metrics": {"out": "final(Out)", "waiting": "final(W)"},
    }
    pulses = {"batch": {"from": "Pool", "to": "W", "people": 2000, "at": 6.99}}
    for start, days in ((10, 13), (17, 19), (25, 30)):  # the pulse is due just before day 19
        assert_follows_the_ode(fitted_until(start, model, days=days, pulses=pulses), method)


@METHODS
def test_a_lag_reads_the_fitted_past(method):
    model = {
        "compartments": {"X": 0, "Y": 0},
        "flows": {
            "grow": {"to": "X", "per_day": "10 * t"},
            "echo": {"to": "Y", "per_day": "lag(X, 5.3)"},
        },
        "metrics": {"y": "final(Y)", "week": "final(total(grow) - lag(total(grow), 7))"},
    }
    assert_follows_the_ode(fitted_until(20, model, days=24), method)


def test_a_trigger_keeps_its_phase_and_a_pulse_on_the_last_day_of_data_acts_once():
    model = {
        "compartments": {"X": 0, "Y": 0, "Z": 0, "Pool": 100},
        "flows": {"grow": {"to": "X", "per_day": 100}, "act": {"to": "Y", "per_day": "500 * on"}},
        "triggers": {"on": {"starts": "X > 500", "wait": 2, "lasts": 6}},
        "metrics": {"y": "final(Y)", "z": "final(Z)"},
    }
    pulses = {"gift": {"from": "Pool", "to": "Z", "people": 7, "at": 2, "every": 2}}
    for start in (6, 10, 14):
        result, _ = assert_follows_the_ode(
            fitted_until(start, model, days=15, pulses=pulses), "exact"
        )
        assert set(result.summary["z"]) == {49}


def test_groups_in_proportions_carry_on_after_a_burn_in():
    model = {
        "groups": {"age": ["young", "old"]},
        "compartments": {"S": {"young": 0.6, "old": 0.4}, "V": 0},
        "parameters": {"pace": {"young": 0.1, "old": 0.02}},
        "flows": {
            "dose": {"from": "S", "to": "V", "rate": "pace"},
            "wane": {"from": "V", "to": "S", "after": 5},
        },
        "metrics": {"doses": "sum(total(dose))", "top": "peak(V[young])", "v": "final(V[old])"},
    }
    scenario = fitted_until(8, model, days=11, burn_in=100)
    assert_follows_the_ode(scenario, "steps", population=1e7)


def test_each_replicate_starts_from_its_own_draw():
    model = {
        "compartments": {"X": 0},
        "parameters": {"u": 1},
        "flows": {"f": {"to": "X", "per_day": "where(t < 10, u, 0)"}},
        "metrics": {"x": "final(X)"},
    }
    block = {"fitted": {"method": "bayes", "until": 10}, "draws": {"u": [1, 20, 300]}}
    summary = vaxsim.simulate(fitted_until(10, model, days=12, uncertainty=block)).summary
    np.testing.assert_array_equal(summary["x"], 10 * summary["u"])


def test_data_that_cover_the_whole_run_leave_nothing_to_chance():
    model = sir(compartments={"S": 999, "I": 1, "R": 0}, parameters={"beta": 3e-4, "gamma": 0.1})
    result, _ = assert_follows_the_ode(fitted_until(60, model, days=40), "exact")
    assert any("cover the whole run" in text for text in result.warnings)


def test_data_that_were_not_fitted_do_not_move_the_start():
    model = sir(compartments={"S": 999, "I": 1, "R": 0}, parameters={"beta": 3e-4, "gamma": 0.1})
    scenario = fitted_until(
        60, model, days=90, uncertainty={"over": {"gamma": {"normal": [0.1, 0.01]}}}
    )
    del scenario["uncertainty"]["fitted"]
    first = vaxsim.simulate(scenario | {"simulate": {"replicates": 50}}, out="o")
    assert first.summary["infections"].min() == 0
    again = vaxsim.simulate("o/manifest.json")
    np.testing.assert_array_equal(again.summary["infections"], first.summary["infections"])


def test_an_earlier_releases_best_fit_starts_on_day_0_with_a_warning():
    heading = "# The fitted values, ready for `vaxsim run`, or for `extends`.\n"
    write("fitted.yaml", heading + "format: 1\ndays: 1\nmodel: paltiel")
    result = vaxsim.simulate({"extends": "fitted.yaml", "simulate": {"replicates": 2}})
    assert any("start on day 0" in text for text in result.warnings)
