"""Bayesian fits, against closed forms, quadrature and data whose truth is known."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import CONFIGS, cli, read_rows, refusal, row, sir, write

import vaxsim
from vaxsim.studies.fit.posterior import Posterior
from vaxsim.studies.fit.smc import Repeat

Y = np.random.default_rng(3).normal(4, 2, 12).round(2)


def table(values, name="d.csv"):
    return str(write(name, "day,y\n" + "".join(f"{i},{y}\n" for i, y in enumerate(values, 1))))


def level(to, over, values=Y, scenario=None, **keys):
    """A fit whose model is only an expression of its parameters."""
    model = {"compartments": {"X": 1}, "parameters": {"a": 1, "b": {"value": 1, "min": 0}}}
    block = {"method": "bayes", "data": table(values), "to": to, "over": over} | keys
    return {"model": model, "days": 20, "fit": block} | (scenario or {})


def test_a_normal_mean_matches_its_closed_form_with_the_evidence():
    result = vaxsim.fit(level("a", {"a": {"normal": [0, 3]}}, noise=2))
    found, variance = row(result), 1 / (1 / 9 + len(Y) / 4)
    mean, sd = variance * Y.sum() / 4, math.sqrt(variance)
    assert found["a"] == pytest.approx(mean, abs=4 * sd / math.sqrt(1000))
    assert found["a_sd"] == pytest.approx(sd, rel=4 / math.sqrt(2000))
    assert found["a_high"] == pytest.approx(mean + 1.96 * sd, abs=0.3 * sd)
    exact = stats.multivariate_normal(cov=4 * np.eye(len(Y)) + 9).logpdf(Y)
    assert found["log_evidence"] == pytest.approx(exact, abs=0.05)
    band = result.tables["fit"]["high"] - result.tables["fit"]["low"]
    assert band.mean() == pytest.approx(2 * 1.96 * math.sqrt(4 + variance), rel=0.03)
    assert (found["converged"], result.warnings) == (1, [])


def test_a_poisson_rate_matches_its_gamma():
    counts = [3, 0, 5, 2, 4]
    found = row(vaxsim.fit(level("b", {"b": {"exponential": [2]}}, counts, likelihood="poisson")))
    assert (found["b"], found["b_sd"]) == pytest.approx((15 / 5.5, 15**0.5 / 5.5), abs=0.06)
    exact = math.log(0.5) + math.lgamma(15) - 15 * math.log(5.5)
    exact -= sum(math.lgamma(n + 1) for n in counts)
    assert found["log_evidence"] == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ({"normal": [-1, 4]}, stats.truncnorm(0.25, np.inf, -1, 4)),
        ([-10, 10], stats.uniform(0, 10)),
        ({"triangular": [1, 2, 9]}, stats.triang(1 / 8, 1, 8)),
        ({"lognormal": [1, 0.5]}, stats.lognorm(0.5, scale=math.e)),
        ({"loguniform": [0.1, 50]}, stats.loguniform(0.1, 50)),
        ({"beta": [2, 3]}, stats.beta(2, 3)),
    ],
)
def test_each_prior_is_cut_and_renormalised(prior, law):
    found = row(vaxsim.fit(level("b", {"b": prior}, noise=6)))
    x = np.linspace(0, 20, 20_001)
    density = law.pdf(x) * stats.norm(x[:, None], 6).pdf(Y).prod(axis=1)
    assert found["log_evidence"] == pytest.approx(math.log(np.trapezoid(density, x)), abs=0.07)
    assert found["b"] == pytest.approx(density @ x / density.sum(), abs=0.13 * found["b_sd"])


def test_two_modes_are_both_found_in_their_proportion():
    result = vaxsim.fit(level("a^2", {"a": {"normal": [0.5, 2]}}, noise=0.5))
    a = np.linspace(-4, 4, 80_001)
    logs = stats.norm(0.5, 2).logpdf(a) + stats.norm(a[:, None] ** 2, 0.5).logpdf(Y).sum(axis=1)
    weights = np.exp(logs - logs.max())
    share = (result.tables["posterior"]["a"] > 0).mean()
    assert share == pytest.approx(weights[a > 0].sum() / weights.sum(), abs=0.05)
    exact = logs.max() + math.log(np.trapezoid(weights, a))
    assert row(result)["log_evidence"] == pytest.approx(exact, abs=0.25)
    assert "a has more than one mode" in " ".join(result.warnings)


def test_the_boarding_school_passes_whatever_the_number_of_threads():
    school = CONFIGS / "examples" / "boarding_school.yaml"
    assert "4 reproduced" in cli("verify", school).stdout
    one, two = (vaxsim.fit(school, jobs=jobs).tables["posterior"] for jobs in (1, 3))
    assert list(one) == ["beta", "gamma", "scatter"]
    assert all((one[name] == two[name]).all() for name in one)


@pytest.mark.slow
def test_intervals_cover_the_truth_as_often_as_they_say():
    """VAXSIM_COVERAGE_SETS=100 gives the figure in the docs."""
    sets, rng, hits = int(os.environ.get("VAXSIM_COVERAGE_SETS", 8)), np.random.default_rng(5), []
    over = {"beta": [0.25, 0.6], "gamma": [0.08, 0.2], "scatter": [0.02, 0.3]}
    for _ in range(sets):
        truth = {name: rng.uniform(*ends) for name, ends in over.items()}
        scenario = {"model": sir(parameters=truth), "days": 40}
        mean, scatter = 1000 * vaxsim.run(scenario).series("I")[1:], truth["scatter"]
        counts = rng.negative_binomial(1 / scatter, 1 / (1 + scatter * mean))
        keys = {"data": table(counts), "to": "1000 * I", "likelihood": "negative-binomial"}
        keys |= {"method": "bayes", "noise": "scatter", "over": over, "interval": 0.9}
        found = row(vaxsim.fit(scenario | {"fit": keys}))
        hits.append([found[f"{name}_low"] < x < found[f"{name}_high"] for name, x in truth.items()])
    print("covered:", np.sum(hits, axis=0), "of", sets)
    low, high = stats.binom.interval(0.999, sets, 0.9)
    assert all(low <= covered <= high for covered in np.sum(hits, axis=0))


def test_scenarios_are_ranked_by_evidence_and_the_best_is_carried_on():
    several = {"scenarios": {"Sloping": {}, "Flat": {"b": 0}}}
    result = vaxsim.fit(
        level("a + b * t", {"a": [0, 9], "b": [0, 9]}, Y, several, noise=2), out="o"
    )
    assert result.summary["rank"].tolist() == [2, 1]
    assert result.summary["probability"].sum() == pytest.approx(1)
    draws = vaxsim.uncertainty("o/fitted.yaml").summary
    posterior = result.tables["posterior"]
    assert draws["a"].tolist() == posterior["a"][posterior["scenario"] == "Flat"].tolist()


@pytest.mark.parametrize(
    ("to", "over", "keys", "words"),
    [
        ("a", {"a": [0, 9], "b": [0, 9]}, {}, "the data taught nothing about b"),
        ("a", {"a": [0, 2]}, {"noise": 2}, "a piles up at 2, where its prior ends"),
        ("a", {"a": {"normal": [0, 0.3]}}, {"noise": 0.5}, "far out in its prior's tail"),
        ("a", {"a": [0, 9]}, {"noise": 0.5}, "times as much as their noise allows"),
        ("a", {"a": [0, 9]}, {"likelihood": "poisson"}, "not whole"),
        (
            "4 + 3 * sin(a * t * 1e3) + b * cos(a * t * t)",
            {"a": [0, 99], "b": [0, 9]},
            {"noise": 0.01, "particles": 400},
            "the sampler has not converged",
        ),
    ],
)
def test_a_posterior_in_doubt_says_so(to, over, keys, words):
    assert words in " ".join(vaxsim.fit(level(to, over, np.abs(Y), **keys)).warnings)


def test_values_that_the_model_refuses_are_counted():
    scenario = level("b", {"a": [-9, 9]}, scenario={"parameters": {"b": "2 * a"}}, noise=2)
    assert "of the values tried were refused" in vaxsim.fit(scenario).warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("over: {R0: {normal: [2, 1]}}", "Add 'method: bayes'"),
        ("over: {R0: [1, 2]}, method: bayes, particles: 1e6", "at most 100,000"),
        ("over: {R0: [1, 2]}, noise: sd", "the noise 'sd' is not a parameter"),
        ("over: {R0: [1, 2]}, noise: 0", "the noise must be above 0"),
        ("over: {R0: [1, 2]}, noise: 1, likelihood: poisson", "has no noise"),
        ("over: {R0: [1, 2]}, likelihood: lognormal", "needs values above 0"),
        ("over: {R0: [1, 2]}, series: {a: {to: D}}", "stands beside 'series'"),
    ],
)
def test_a_faulty_block_is_refused(keys, words):
    text = f"model: paltiel\nfit: {{data: {table([0, 1, 2])}, to: D, {keys}}}"
    assert words in refusal(text, vaxsim.fit)


def test_the_report_shows_the_band_the_priors_and_the_pairs():
    vaxsim.fit(level("a + b * t", {"a": [0, 9], "b": [0, 9]}), out="o", report=True)
    kinds = sorted(path.stem[3:] for path in Path("o").glob("*.png"))
    assert kinds == ["fitted", "pairs", "posterior", "residual"]
    assert list(read_rows("o/posterior.csv")[0]) == ["a", "b", "noise"]


def test_a_narrow_mode_that_few_particles_found_is_no_convergence():
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(4, 500))
    repeats = [Repeat(x[:, None], 0 * x, -(x**2) / 2, (0, 0), True) for x in draws]
    assert not Posterior.of(["a"], repeats, 2000).trouble
    repeats[0].log_density[:2] = 6
    assert "only some of its repeats" in Posterior.of(["a"], repeats, 2000).trouble
