"""Random walks in fits and projections, against the closed form of a local level model."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import CONFIGS, refusal, row, write

import vaxsim

WEEKS, NOISE, START_SD = 30, 0.1, 0.5
_RNG = np.random.default_rng(5)
LOG_Y = np.cumsum(_RNG.normal(0, 0.15, WEEKS)) + _RNG.normal(0, NOISE, WEEKS)
SHARED_STEPS = np.minimum.outer(np.arange(WEEKS), np.arange(WEEKS))


def level_fit(method, sd=0.15, over=None, log_y=LOG_Y, **scenario):
    """Return a fit of b itself, seen in the middle of each week with lognormal noise."""
    rows = "".join(f"{7 * i + 3},{math.exp(y)!r}\n" for i, y in enumerate(log_y))
    start = {"lognormal": [0, START_SD]} if method == "bayes" else [0.01, 100]
    walk = {"random_walk": {"start": start, "every": "1 week", "sd": sd}}
    model = {
        "compartments": {"X": 0},
        "parameters": {"b": 1},
        "flows": {"arrival": {"to": "X", "per_day": "b"}},
        "metrics": {"arrivals": "final(X)"},
    }
    data = {"file": str(write("d.csv", "day,y\n" + rows)), "per_day": False}
    block = {"method": method, "data": data, "to": "b"}
    block |= {"likelihood": "lognormal", "noise": NOISE, "over": {"b": walk} | (over or {})}
    return {"model": model, "days": 7 * WEEKS + 70, "fit": block} | scenario


def exact(sd, start_sd=START_SD, log_y=LOG_Y):
    """Return the posterior means and sds of the log levels, and the log evidence."""
    prior = start_sd**2 + sd**2 * SHARED_STEPS
    marginal = prior + NOISE**2 * np.eye(WEEKS)
    gain = np.linalg.solve(marginal, prior).T
    evidence = stats.multivariate_normal(cov=marginal).logpdf(log_y) - log_y.sum()
    return gain @ log_y, np.sqrt(np.diag(prior - gain @ prior)), evidence


def test_the_posterior_path_and_the_evidence_match_the_kalman_smoother():
    result = vaxsim.fit(level_fit("bayes"))
    path, (mean, sd, evidence) = result.tables["random_walk"], exact(0.15)
    assert path["day"].tolist() == list(range(0, 7 * WEEKS, 7))
    assert np.log(path["value"]) == pytest.approx(mean, abs=0.15 * sd.min())
    assert np.log(path["high"] / path["low"]) == pytest.approx(2 * 1.96 * sd, rel=0.1)
    assert row(result)["log_evidence"] == pytest.approx(evidence, abs=0.1)
    assert (row(result)["converged"], result.warnings) == (1, [])


@pytest.mark.parametrize("log_y", [LOG_Y, _RNG.normal(0, NOISE, WEEKS)], ids=["drift", "flat"])
def test_an_unknown_sd_matches_quadrature(log_y):
    found = row(vaxsim.fit(level_fit("bayes", "b_sd", {"b_sd": [0, 0.5]}, log_y)))
    sds = (np.arange(500) + 0.5) / 1000
    evidences = np.array([exact(sd, log_y=log_y)[2] for sd in sds])
    weights = np.exp(evidences - logsumexp(evidences))
    mean, spread = weights @ sds, math.sqrt(np.cov(sds, aweights=weights, ddof=0))
    assert found["b_sd"] == pytest.approx(mean, abs=0.15 * spread)
    assert found["b_sd_sd"] == pytest.approx(spread, rel=0.1)
    assert found["log_evidence"] == pytest.approx(logsumexp(evidences) - math.log(500), abs=0.15)
    assert "b_sd_" in found  # the posterior sd of b, whose usual heading is taken


def test_a_best_fit_is_the_penalised_estimate_with_its_effective_parameters():
    result = vaxsim.fit(level_fit("best"))
    path, (mean, sd, _) = result.tables["random_walk"], exact(0.15, start_sd=100)
    assert np.log(path["value"]) == pytest.approx(mean, abs=1e-4)
    assert np.log(path["high"] / path["low"]) == pytest.approx(2 * 1.96 * sd, rel=0.08)
    log_likelihood = stats.norm(mean, NOISE).logpdf(LOG_Y).sum() - LOG_Y.sum()
    aic = 2 * (sd**2).sum() / NOISE**2 - 2 * log_likelihood
    assert row(result)["aic"] == pytest.approx(aic, abs=0.02)
    assert row(result)["b_se"] == pytest.approx(sd[0] * math.exp(mean[0]), rel=0.01)


def test_a_best_fit_estimates_the_sd_by_restricted_maximum_likelihood():
    found = row(vaxsim.fit(level_fit("best", "drift", {"drift": [0.01, 1]})))
    best = max(np.arange(0.05, 0.3, 0.001), key=lambda sd: exact(sd, start_sd=100)[2])
    assert found["drift"] == pytest.approx(best, abs=0.002)


@pytest.mark.parametrize("method", ["best", "bayes"])
def test_a_projection_continues_the_walk_and_a_scenario_can_stop_it(method):
    scenario = level_fit(method, "drift", define={"parameters": {"drift": 0.15}})
    vaxsim.fit(scenario, out="fit")
    plans = {"extends": "fit/fitted.yaml", "days": 400}
    result = vaxsim.uncertainty(plans | {"scenarios": {"Drift": {}, "Hold": {"drift": 0}}})
    table, last_sd = result.tables["quantiles"], exact(0.15)[1][-1] * (method == "bayes")

    def log_sd(scenario, day):
        rows = (table["scenario"] == scenario) & (table["series"] == "b_path")
        values = dict(zip(*(table[k][rows & (table["day"] == day)] for k in ("quantile", "value"))))  # noqa: B905
        return math.log(values[0.9] / values[0.1]) / (2 * 1.2816)

    steps = 399 // 7 - (WEEKS - 1)
    assert log_sd("Drift", 399) == pytest.approx(math.hypot(last_sd, 0.15 * steps**0.5), rel=0.1)
    assert log_sd("Hold", 399) == pytest.approx(last_sd, rel=0.1)
    assert log_sd("Drift", 100) == log_sd("Hold", 100)
    assert result.warnings == []


def test_fitted_yaml_and_the_manifest_give_the_fit_again():
    scenario = level_fit("best", scenarios={"Walk": {}, "Flat": {"b": 1.2}})
    del scenario["fit"]["over"]["b"]["random_walk"]["start"]
    fit = vaxsim.fit(scenario, out="fit")
    series = vaxsim.run("fit/fitted.yaml").timeseries
    on_days = series["b_path"][np.isin(series["day"], 7 * np.arange(WEEKS) + 3)]
    assert on_days == pytest.approx(fit.tables["fit"]["fitted"], rel=1e-12)
    assert on_days[0] == 1
    assert (on_days[WEEKS:] == 1.2).all()
    assert vaxsim.fit("fit/manifest.json").summary["aic"].tolist() == fit.summary["aic"].tolist()


def test_a_walk_stays_within_its_parameters_range():
    scenario = level_fit("best")
    del scenario["fit"]
    scenario["model"]["parameters"]["b"] = {"value": 0.9, "min": 0, "max": 1}
    scenario["parameters"] = {"b": {"random_walk": {"every": 7, "sd": 0.5}}}
    arrivals = vaxsim.uncertainty(scenario).summary["arrivals"]
    assert 0 < arrivals.min() < 0.5 * 280 < arrivals.max() <= 280


def test_a_walk_that_is_added_after_a_fit_must_start_after_the_data():
    scenario = level_fit("best")
    scenario["fit"]["over"] = {"b": [0.01, 100]}
    vaxsim.fit(scenario, out="fit")

    def warnings(**keys):
        walk = {"b": {"random_walk": {"every": 7, "sd": 0.1, **keys}}}
        return vaxsim.uncertainty({"extends": "fit/fitted.yaml", "parameters": walk}).warnings

    assert any("add 'steps: 29'" in text for text in warnings())
    assert warnings(steps=29) == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"every": 1}, "over the limit of 200"),
        ({"every": "1 year"}, "before the walk's first step"),
        ({"sd": 0}, "must be above 0"),
        ({"sd": "sigma"}, "add 'sigma: [0.01, 0.5]' under 'over'"),
        ({"stat": 1}, "start"),
    ],
)
def test_a_wrong_walk_is_refused(keys, message):
    scenario = level_fit("best")
    scenario["fit"]["over"]["b"]["random_walk"] |= keys
    assert message in refusal(json.dumps(scenario), vaxsim.fit)


def test_a_walk_of_an_initial_value_is_refused():
    scenario = level_fit("best")
    scenario["model"] |= {"compartments": {"X": "b"}, "flows": {"out": {"from": "X", "rate": 0.01}}}
    scenario["fit"]["to"] = "X"
    assert "does not depend on b after day 0" in refusal(json.dumps(scenario), vaxsim.fit)


@pytest.mark.slow
def test_a_year_of_weekly_steps_matches_numpyro():
    """The reference is benchmarks/peers/random_walk_numpyro.py, with 141 effective draws."""
    result = vaxsim.fit(CONFIGS / "examples" / "drifting_transmission.yaml")
    found = row(result)
    reference = {"beta": (0.2611, 0.0277), "drift": (0.0729, 0.0259), "I0": (2573, 849)}
    for name, (mean, sd) in reference.items():
        assert found[name] == pytest.approx(mean, abs=0.3 * sd)
        assert found[f"{name}_sd"] == pytest.approx(sd, rel=0.2)
    assert (found["converged"], result.warnings) == (1, [])


def test_the_band_of_a_best_fit_is_right_where_the_start_is_uncertain():
    scenario = level_fit("best")
    scenario["fit"]["data"]["from"] = 70
    scenario["fit"]["over"]["b"]["random_walk"]["start"] = [0.2, 3.5]
    path = vaxsim.fit(scenario).tables["random_walk"]
    ends = np.log([path["value"][-1] / path["low"][-1], path["high"][-1] / path["value"][-1]])
    assert ends == pytest.approx([1.96 * exact(0.15)[1][-1]] * 2, rel=0.08)


def test_a_walk_multiplies_a_scenarios_schedule_but_a_projections_schedule_warns():
    halved = {"b": {"schedule": {105: "b / 2"}}}
    common = vaxsim.fit(level_fit("best", parameters=halved))
    own = vaxsim.fit(level_fit("best", scenarios={"Halved": halved}), out="fit")
    assert row(own)["aic"] == pytest.approx(row(common)["aic"])
    plans = {"extends": "fit/fitted.yaml", "scenarios": {"Set": {"b": {"schedule": {250: 1}}}}}
    assert any("takes the place of the random walk" in x for x in vaxsim.run(plans).warnings)
