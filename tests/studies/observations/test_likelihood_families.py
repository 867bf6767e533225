"""Each likelihood, for exact and censored observations, against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from vaxsim.studies.observations.likelihoods import LIKELIHOODS

# By name: a noise, a row of means, and SciPy's distribution.
FAMILIES = {
    "normal": (3.0, [0.5, 3, 8, 20], stats.norm),
    "lognormal": (0.6, [0.5, 3, 8, 20], lambda mean, sd: stats.lognorm(sd, scale=mean)),
    "poisson": (0.0, [0.5, 3, 8, 20], lambda mean, _: stats.poisson(mean)),
    "negative-binomial": (
        0.2,
        [0.5, 3, 8, 20],
        lambda mean, k: stats.nbinom(1 / k, 1 / (1 + k * mean)),
    ),
    "binomial": (30.0, [0.02, 0.1, 0.3, 0.7], lambda p, n: stats.binom(int(n), p)),
}
RANGES = [(0, 4), (1, 4), (3, 12), (11, np.inf)]
COUNTS = ["poisson", "negative-binomial", "binomial"]


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


def family(name):
    noise, means, reference = FAMILIES[name]
    return LIKELIHOODS[name], np.array(means, float), noise, reference(np.array(means), noise)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_density_and_its_deviance(name):
    likelihood, mean, noise, reference = family(name)
    y = np.array(6.0)
    expected = reference.logpmf(y) if name in COUNTS else reference.logpdf(y)
    assert likelihood.log_density(y, mean, noise) == pytest.approx(expected, rel=1e-10)
    residuals = likelihood.residuals(y, mean, noise)
    assert np.ptp(residuals**2 / 2 + expected) < 1e-9
    assert np.sign(residuals).tolist() == [-1, -1, 1, 1]


@pytest.mark.parametrize("name", FAMILIES)
def test_samples_have_the_distribution_and_the_information(name):
    likelihood, mean, noise, reference = family(name)
    y = likelihood.sample(np.random.default_rng(1), np.tile(mean, (100_000, 1)), noise)
    assert y.mean(axis=0) == pytest.approx(reference.mean(), abs=0.1)
    assert y.std(axis=0) == pytest.approx(reference.std(), rel=0.03)
    up, down = (likelihood.log_density(y, mean + step, noise) for step in (1e-6, -1e-6))
    score = (up - down) / 2e-6
    assert likelihood.information(mean, noise) == pytest.approx(score.var(axis=0), rel=0.03)


@pytest.mark.parametrize(("lower", "upper"), RANGES)
@pytest.mark.parametrize("name", FAMILIES)
def test_the_probability_of_a_range_and_its_deviance(name, lower, upper):
    likelihood, mean, noise, reference = family(name)
    bounds, before = np.array([[lower], [upper]], float), lower - (name in COUNTS)
    from_below = reference.cdf(upper) - reference.cdf(before)
    from_above = reference.sf(before) - reference.sf(upper)
    expected = np.where(reference.cdf(before) < 0.5, from_below, from_above)
    found = likelihood.censored_log_probability(*bounds, mean, noise)
    assert np.exp(found) == pytest.approx(expected, rel=1e-9, abs=0)

    grid = np.linspace(mean[0], mean[-1], 2000)
    residuals = likelihood.censored_residuals(*bounds, grid, noise)
    assert (
        np.ptp(residuals**2 / 2 + likelihood.censored_log_probability(*bounds, grid, noise)) < 1e-9
    )
    assert np.diff(residuals).min() > 0 and np.diff(residuals).max() < 0.05  # no jump at the peak


@pytest.mark.parametrize(("lower", "upper"), RANGES)
@pytest.mark.parametrize("name", COUNTS)
def test_a_range_loses_the_information_of_the_variance_within_it(name, lower, upper):
    """This is the missing information principle."""
    likelihood, mean, noise, reference = family(name)
    k = np.arange(lower, min(upper, 500) + 1)[:, None]
    weights = reference.pmf(k) / reference.pmf(k).sum(axis=0)
    within = (weights * k**2).sum(axis=0) - (weights * k).sum(axis=0) ** 2
    found = likelihood.censored_information(*np.array([[lower], [upper]], float), mean, noise)
    kept = found / likelihood.information(mean, noise)
    assert kept == pytest.approx(1 - within / reference.var(), abs=1e-4)


@pytest.mark.parametrize("name", ["normal", "lognormal"])
def test_a_limit_at_the_median_keeps_two_over_pi_of_the_information(name):
    likelihood, mean, noise, _ = family(name)
    found = likelihood.censored_information(mean, np.array(np.inf), mean, noise)
    assert found == pytest.approx(2 / np.pi * likelihood.information(mean, noise), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "lower", "upper", "mean", "noise"),
    [
        ("poisson", 0, 4, 5000, 0),
        ("poisson", 1000, np.inf, 2, 0),
        ("negative-binomial", 1, 9, 1e5, 1e-3),
        ("binomial", 0, 4, 0.9, 2000),
    ],
)
def test_a_range_far_in_the_tail_does_not_underflow(name, lower, upper, mean, noise):
    masses = FAMILIES[name][2](mean, noise).logpmf(np.arange(lower, min(upper, 2000) + 1))
    arguments = np.array([[lower], [upper], [mean]], float)
    found = LIKELIHOODS[name].censored_log_probability(*arguments, noise)
    assert found == pytest.approx([special.logsumexp(masses)], abs=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_failed_run_has_no_probability(name):
    likelihood, _, noise, _ = family(name)
    lower, upper = np.array(RANGES, float).T
    assert np.isnan(
        likelihood.censored_log_probability(lower, upper, np.full(4, np.nan), noise)
    ).all()
