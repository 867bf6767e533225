"""Fits to binomial and censored data. All the data are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from support import read_rows, row, write

import vaxsim

CATALYTIC = {
    "compartments": {"S": 1000, "R": 0},
    "parameters": {"force": 0.01, "level": 1},
    "flows": {"infection": {"from": "S", "to": "R", "rate": "force"}},
}
SEROLOGY = "day,positive,tested\n30,3,50\n60,95,400\n90,11,20\n120,410,1000\n"
SMALL_COUNTS = "day,cases\n1,6\n2,<5\n3,<5\n4,5\n5,<5\n6,<5\n7,7\n8,<5\n"


def fit(text, data, **block):
    block["data"] = {"file": str(write("d.csv", text)), **data}
    return vaxsim.fit({"model": CATALYTIC, "days": 150, "fit": block}, out="o")


def serology(text=SEROLOGY, to="R / 1000", method="best", **data):
    keys = {"likelihood": "binomial", "over": {"force": [1e-5, 0.1]}, "method": method}
    keys |= {"particles": 400} if method == "bayes" else {}
    return fit(text, {"trials": "tested"} | data, to=to, **keys)


def level(text=SMALL_COUNTS, likelihood="poisson", method="best", **data):
    keys = {"likelihood": likelihood, "over": {"level": [0.1, 200]}, "method": method}
    keys |= {"particles": 400} if method == "bayes" else {}
    return fit(text, {"censored": True} | data, to="level", **keys)


def columns(*names):
    return [
        tuple(each[name].removesuffix(".0") for name in names) for each in read_rows("o/fit.csv")
    ]


def serology_log_likelihood(force):
    p = -np.expm1(-np.multiply.outer(force, [30, 60, 90, 120]))
    return stats.binom.logpmf([3, 95, 11, 410], [50, 400, 20, 1000], p).sum(axis=-1)


def small_counts_log_likelihood(mean):
    exact = sum(stats.poisson.logpmf(y, mean) for y in (6, 5, 7))
    return exact + 5 * stats.poisson.logcdf(4, mean)


CASES = [
    (serology, "force", serology_log_likelihood, (0.003, 0.006)),
    (level, "level", small_counts_log_likelihood, (0.5, 12)),
]


@pytest.mark.parametrize(("study", "name", "log_likelihood", "bounds"), CASES)
def test_the_best_fit_is_the_maximum_and_its_manifest_repeats_it(
    study, name, log_likelihood, bounds
):
    found, table = row(study()), Path("o/fit.csv").read_text()
    best = optimize.minimize_scalar(
        lambda x: -log_likelihood(x), bounds=bounds, options={"xatol": 1e-10}
    )
    assert found[name] == pytest.approx(best.x, rel=1e-5)
    assert found["aic"] == pytest.approx(2 + 2 * best.fun, abs=1e-4)
    step = best.x / 1000
    curvature = np.diff(log_likelihood(best.x + step * np.arange(-1, 2)), 2)[0] / step**2
    assert found[f"{name}_se"] == pytest.approx((-curvature) ** -0.5, rel=0.01)
    Path("d.csv").unlink()
    assert row(vaxsim.fit("o/manifest.json", out="again")) == found
    assert Path("again/fit.csv").read_text() == table


@pytest.mark.parametrize(("study", "name", "log_likelihood", "bounds"), CASES)
def test_the_posterior_is_that_of_quadrature_and_it_projects(study, name, log_likelihood, bounds):
    found, grid = row(study(method="bayes")), np.linspace(*bounds, 2000)
    weights = np.exp(log_likelihood(grid))
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    assert found[name] == pytest.approx(mean, abs=0.2 * sd)
    assert found[f"{name}_sd"] == pytest.approx(sd, rel=0.15)
    Path("d.csv").unlink()
    assert not vaxsim.uncertainty("o/fitted.yaml").failures


def test_a_binomial_fit_is_reported_in_proportions():
    serology()
    assert columns("observed", "positives", "trials")[0] == ("0.06", "3", "50")
    for fitted, low, high, trials in np.array(columns("fitted", "low", "high", "trials"), float):
        expected = stats.binom.interval(0.95, trials, fitted)
        assert [low * trials, high * trials] == pytest.approx(expected, abs=2)


def test_trials_are_summed_over_the_rows_that_have_a_value():
    rows = "30,a,1,20\n30,b,2,30\n30,All,3,50\n60,a,5,10\n60,b,,7"
    rows += "\n90,a,0,0\n90,b,0,0\n99,a,4,9\n99,b,0,0"
    result = serology("day,place,positive,tested\n" + rows, sum=True)
    assert columns("day", "positives", "trials") == [
        ("30", "3", "50"),
        ("60", "5", "10"),
        ("99", "4", "9"),
    ]
    assert "3 with no trials" in result.findings[0]


def test_trials_may_be_one_number_and_positives_may_be_censored():
    serology("day,positive\n30,<5\n60,9\n90,>10\n", trials=40, censored=True)
    expected = [("0", "0.1", "40"), ("0.225", "0.225", "40"), ("0.275", "1", "40")]
    assert columns("observed_low", "observed_high", "trials") == expected


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("21,20", "more positives (21) than trials (20)"),
        ("1,0", "more positives"),
        (">20,20", "more positives"),
        ("0.55,20", "whole number of positives"),
        ("-1,20", "whole number of positives"),
        ("11,20.5", "whole number of trials"),
        ("11,", "no number of trials"),
        ("9-3,20", "no count lies in"),
        ("<0,20", "no count lies in"),
    ],
)
def test_a_bad_row_is_refused_at_its_line(cells, cause):
    with pytest.raises(vaxsim.InputError) as caught:
        serology(SEROLOGY.replace("11,20", cells), censored=True)
    assert "d.csv:4" in str(caught.value) and cause in str(caught.value)


@pytest.mark.parametrize(
    ("study", "keys", "named"),
    [
        (serology, {"trials": None, "value": "positive"}, "'trials:'"),
        (serology, {"trials": "positive", "value": "positive"}, "numbers tested"),
        (serology, {"trials": 0, "value": "positive"}, "whole number"),
        (serology, {"cumulate": True}, "'cumulate'"),
        (serology, {"scale": 0.01}, "'scale'"),
        (level, {"trials": 10}, "'likelihood: binomial'"),
        (level, {"cumulate": True}, "'cumulate'"),
        (level, {"text": SMALL_COUNTS + "9,>100\n", "censored": False}, "'censored: true'"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(study, keys, named):
    with pytest.raises(vaxsim.InputError, match=named):
        study(**keys)


def test_skipping_suppressed_counts_warns_and_gives_the_key():
    skipped = level(censored=False)
    assert row(skipped)["level"] == pytest.approx(6)
    assert "biased" in skipped.warnings[0] and "'censored: true'" in skipped.warnings[0]
    assert not level().warnings
    assert "as a range" in level(SMALL_COUNTS + "9,*\n").warnings[0]


def test_each_way_to_write_a_range():
    cells = ["<5", "<=5", "≤ 5", ">100", ">=100", "100+", "1-4", "1 to 9", '">1,000"', "7"]
    level("day,n\n" + "".join(f"{i},{x}\n" for i, x in enumerate(cells)), decimal="point")
    lower, upper = zip(*columns("observed_low", "observed_high"), strict=True)
    assert lower == ("0", "0", "0", "101", "100", "100", "1", "1", "1001", "7")
    assert upper == ("4", "5", "5", "", "", "", "4", "9", "", "7")
    assert [y for (y,) in columns("observed")] == [""] * 9 + ["7"]


def test_a_sum_has_the_sum_of_its_ranges_unless_there_is_a_total():
    rows = "1,a,12\n1,b,<5\n1,c,<5\n2,a,9\n2,b,<5\n2,Total,11"
    rows += "\n3,a,<5\n3,b,<5\n3,Total,<5\n4,a,>9\n4,b,<5"
    result = level("day,place,n\n" + rows, sum=True)
    assert columns("observed_low", "observed_high") == [
        ("12", "20"),
        ("11", "11"),
        ("0", "4"),
        ("10", ""),
    ]
    assert not [text for text in result.warnings if "d.csv" in text]


@pytest.mark.parametrize("likelihood", ["normal", "lognormal", "negative-binomial"])
def test_the_noise_is_estimated_with_censored_values(likelihood):
    y = np.random.default_rng(1).negative_binomial(3, 0.3, 60)
    text = "".join(f"{i},{'<5' if x < 5 else '>12' if x > 12 else x}\n" for i, x in enumerate(y))
    found = row(level("day,n\n" + text, likelihood))

    def cost(x):
        mean, noise = np.exp(x)
        exact = y[(y >= 5) & (y <= 12)]
        if likelihood == "negative-binomial":
            d = stats.nbinom(1 / noise, 1 / (1 + noise * mean))
            inside, below = d.logpmf(exact).sum(), d.logcdf(4)
        else:
            d = (
                stats.norm(mean, noise)
                if likelihood == "normal"
                else stats.lognorm(noise, scale=mean)
            )
            inside, below = d.logpdf(exact).sum(), d.logcdf(5)
        return -(inside + (y < 5).sum() * below + (y > 12).sum() * d.logsf(12))

    best = optimize.minimize(cost, [2, 0], method="Nelder-Mead", options={"xatol": 1e-7})
    assert [found["level"], found["noise"]] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert found["aic"] == pytest.approx(4 + 2 * best.fun, abs=1e-3)
