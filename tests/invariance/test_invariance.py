"""A random epidemic must give the same numbers however it is written, in every command.

VAXSIM_RANDOM_MODELS=0:300 runs those seeds in place of the first few.
"""

import datetime
import os
import random
from pathlib import Path

import numpy as np
import pytest
from forms import in_form
from random_epidemics import DAYS, random_epidemic
from rewrites import REWRITES, split, with_names
from scipy import optimize, stats
from support import read_rows, write

import vaxsim

START = datetime.date(2024, 2, 20)
REPLICATES = 1000
SIGNIFICANCE = 1e-6  # of each test of two samples, so that thousands of them all pass


def seeds(count):
    return range(*map(int, os.environ.get("VAXSIM_RANDOM_MODELS", f"0:{count}").split(":")))


def cases(count):
    """Return (seed, rewrite) for each seed. Successive seeds take the rewrites in turn."""
    return [(seed, list(REWRITES)[seed % len(REWRITES)]) for seed in seeds(count)]


def solve_both(command, scenario, seed, rewrite):
    """Return the results of a scenario and of its rewritten form, and the new names."""
    rewritten = REWRITES[rewrite](scenario, random.Random(seed))
    one, other = command(scenario), command(rewritten.scenario)
    assert not one.failures and not other.failures
    return one, other, rewritten.names


def shared_columns(one, other, names):
    """Yield (name, values, other values) for each numeric column that both tables have.

    Stages are left out, as those of a fixed delay that ends in a split follow the targets' order.
    """
    for name, values in one.items():
        found = other.get(with_names(name, names), other.get(name) if not names else None)
        if found is not None and values.dtype != object and "stage " not in name:
            yield name, values, found


def assert_same(one, other, names, rtol=2e-4, may_be_blank=False):
    """Compare two tables, to a share of each column's greatest value."""
    for name, expected, found in shared_columns(one, other, names):
        if not (may_be_blank and (np.isnan(found).all() or np.isnan(expected).all())):
            scale = np.nanmax(np.abs(expected), initial=0.01)
            np.testing.assert_allclose(found, expected, atol=rtol * scale, rtol=0, err_msg=name)


@pytest.mark.parametrize(("seed", "rewrite"), cases(15))
def test_run(seed, rewrite):
    one, other, names = solve_both(vaxsim.run, random_epidemic(seed), seed, rewrite)
    assert {"Rt", "incidence", names.get("I", "I")} <= set(other.timeseries)
    assert np.isfinite(other.summary[names.get("cases", "cases")]).all()
    assert_same(one.timeseries, other.timeseries, names)
    assert_same(one.summary, other.summary, names, may_be_blank=rewrite == "split")


@pytest.mark.parametrize("seed", seeds(2))
def test_arrays_agree_with_the_unrolled_model(seed):
    scenario, results = split(random_epidemic(seed), random.Random(seed)).scenario, []
    for form in ("unrolled", ("across groups", "across runs")[seed % 2]):
        with in_form(form):
            results.append(vaxsim.run(scenario))
    assert set(results[0].summary) == set(results[1].summary)
    assert_same(results[0].timeseries, results[1].timeseries, {})
    assert_same(results[0].summary, results[1].summary, {})


@pytest.mark.parametrize(("seed", "rewrite"), cases(5))
def test_analyse(seed, rewrite):
    scenario = random_epidemic(seed)
    one, other, _ = solve_both(vaxsim.analyse, scenario, seed, rewrite)
    is_guessed = "susceptible" not in scenario["model"] and one.warnings and other.warnings
    if not (rewrite == "renamed" and is_guessed):
        assert_same(one.summary, other.summary, {}, may_be_blank=rewrite == "split")


def with_data(scenario, seed):
    """Add a fit of beta to synthetic weekly or daily counts, which are written to a file."""
    rng = random.Random(seed)
    step, to = rng.choice([1, 7]), rng.choice(["I", "R", "new(R)"])
    curve = vaxsim.run(scenario).series(to.removeprefix("new(").removesuffix(")"))
    values = np.abs(curve[step:] - curve[:-step]) if "new" in to else curve
    days = range(rng.randint(1, 5), DAYS - 2 * step, step)
    rows = [f"{START + datetime.timedelta(d)},{values[d] * rng.uniform(0.9, 1.1)}" for d in days]
    write("data.csv", "\n".join(["date,y", *rows]))
    data = {"file": "data.csv"} | ({"period": "starting"} if "new" in to else {})
    block = {"data": data, "to": to, "over": {"beta": [0.25, 0.75]}, "starts": 2}
    return scenario | {"start_date": str(START), "fit": block}


@pytest.mark.parametrize(("seed", "rewrite"), cases(5))
def test_fit(seed, rewrite):
    scenario = with_data(random_epidemic(seed), seed)
    rewritten = REWRITES[rewrite](scenario, random.Random(seed))
    one, beta = vaxsim.fit(scenario), rewritten.names.get("beta", "beta")
    heading = random.Random(seed).choice(["total", "all", "deaths", "S2", "N", "cases"])
    rows = [f"{row['y']},{row['date']}" for row in read_rows("data.csv")]
    write("data.csv", "\n".join([f"{heading},date", *rows]))
    other = vaxsim.fit(rewritten.scenario, out="out")
    assert other.summary[beta] == pytest.approx(one.summary["beta"], rel=1e-3)
    assert_fitted_file_gives_the_fitted_values(rewritten.scenario["fit"]["to"])


def assert_fitted_file_gives_the_fitted_values(to):
    result, rows = vaxsim.run(Path("out/fitted.yaml")), read_rows("out/fit.csv")
    series = result.series(to.removeprefix("new(").removesuffix(")"))
    days = [(datetime.date.fromisoformat(row["date"]) - START).days for row in rows]
    assert [float(row["day"]) for row in rows] == days
    expected = series[days]
    fitted = np.array([float(row["fitted"]) for row in rows])
    if to.startswith("new("):
        expected, fitted = np.diff(expected), fitted[:-1]
    np.testing.assert_allclose(fitted, expected, atol=2e-4 * np.abs(expected).max())


# Series that data may observe. Each mixes a daily increase with what changes from day to day.
SEEN = [
    "where(mod(t, 7) < 5, 1, 0.4) * seen_share * daily(total(infect))",
    "lag(seen_share * daily(total(infect)), 3) * (1 + (t >= 20))",
    "1000 * daily(total(recover)) / (I + 1) + S",
    "sum(frailty * S * daily(total(infect))) / 1000 + infect",
    "seen_share * I + recover",
]


@pytest.mark.parametrize("seed", seeds(5))
def test_fitted_yaml_reports_the_fitted_values_on_the_same_dates(seed):
    rng, scenario = random.Random(seed), random_epidemic(seed)
    share = {"schedule": {rng.randint(5, 40): 0.6}, "before": 0.3}
    scenario["define"] = {
        "parameters": {"seen_share": share},
        "series": {"seen": SEEN[seed % len(SEEN)]},
    }
    days = list(range(rng.randint(0, 3), DAYS - rng.randint(1, 5), rng.choice([1, 1, 3])))
    curve = vaxsim.run(scenario).series("seen")
    rows = [f"{START + datetime.timedelta(d)},{curve[d] * rng.uniform(0.9, 1.1)}" for d in days]
    write("data.csv", "\n".join(["date,y", *rows]))
    block = {"data": "data.csv", "to": "seen", "over": {"beta": [0.25, 0.75]}, "starts": 1}
    vaxsim.fit(scenario | {"start_date": str(START), "curves": ["seen"], "fit": block}, out="out")
    assert_fitted_file_gives_the_fitted_values("seen")


STUDIES = {
    "sweep": {"vary": {"beta": [0.2, 0.45, 0.7]}},
    "uncertainty": {
        "uncertainty": {"over": {"beta": {"uniform": [0.3, 0.6]}}, "samples": 8, "sobol": False}
    },
    "optimise": {"optimise": {"maximise": "cases - 4e4 * beta", "over": {"beta": [0.2, 0.9]}}},
}


@pytest.mark.parametrize(("seed", "rewrite"), cases(5))
def test_other_studies(seed, rewrite):
    study = list(STUDIES)[seed % len(STUDIES)]
    scenario = random_epidemic(seed) | STUDIES[study]
    one, other, names = solve_both(getattr(vaxsim, study), scenario, seed, rewrite)
    rtol = 5e-3 if study == "optimise" else 2e-4  # an optimum is flat, so it is less well defined
    assert_same(one.summary, other.summary, names, rtol, may_be_blank=rewrite == "split")


def simulate(scenario, **keys):
    block = {"replicates": REPLICATES} | scenario.get("simulate", {}) | keys
    return vaxsim.simulate(scenario | {"simulate": block, "curves": []}, jobs=1)


def assert_same_distribution(one, other, names):
    """Compare the overall metrics by Kolmogorov-Smirnov tests, and their tails by Fisher's."""
    for name, expected, found in shared_columns(one.summary, other.summary, names):
        if "[" in name or np.isnan(expected).any() or np.isnan(found).any():
            continue
        expected, found = expected.round(6), found.round(6)
        assert stats.ks_2samp(expected, found, method="asymp").pvalue > SIGNIFICANCE, name
        low, high = np.quantile([*expected, *found], [0.02, 0.98])
        for counts in (
            [(x < low).sum() for x in (expected, found)],
            [(x > high).sum() for x in (expected, found)],
        ):
            table = [[count, REPLICATES - count] for count in counts]
            assert stats.fisher_exact(table).pvalue > SIGNIFICANCE, name


@pytest.mark.parametrize(("seed", "rewrite"), cases(5))
def test_simulate(seed, rewrite):
    # By chance, identical groups would set off their own triggers on different days.
    scenario = random_epidemic(seed, people=200, local_triggers=rewrite != "split")
    scenario["simulate"] = {"method": "exact"}
    assert_same_distribution(*solve_both(simulate, scenario, seed, rewrite))


@pytest.mark.parametrize("seed", seeds(2))
def test_both_stochastic_methods_give_one_distribution(seed):
    scenario = random_epidemic(seed, people=200)
    exact, leaping = (simulate(scenario, method=method) for method in ("exact", "steps"))
    assert_same_distribution(exact, leaping, {})


@pytest.mark.parametrize("seed", seeds(4))
def test_the_chance_of_extinction_is_that_of_the_branching_process(seed):
    """It is the least fixed point of the generating function of the secondary cases."""
    rng = random.Random(seed)
    r0, stages, seeded = rng.uniform(1.6, 3), rng.choice([1, 2, 4, None]), rng.randint(1, 2)
    wait = {"rate": 0.25, "stages": stages} if stages else {"after": 4}
    flows = {
        "infect": {
            "from": "S",
            "to": "I",
            "rate": f"{r0 / 4} * contacts(I / N)",
            "infection": True,
        },
        "recover": {"from": "I", "to": {"R": 0.6, "W": 0.4}} | wait,
    }
    model = {
        "groups": ["a", "b"],
        "contacts": "proportionate",
        "compartments": {"S": [500, 1500], "I": [seeded, 0], "R": 0, "W": 0},
        "let": {"N": "S + I + R + W"},
        "flows": flows,
        "metrics": {"cases": "total(infect)"},
    }

    def generating_function(s):
        return (1 + r0 * (1 - s) / stages) ** -stages if stages else np.exp(r0 * (s - 1))

    chance = optimize.brentq(lambda s: generating_function(s) - s, 0, 0.99) ** seeded
    result = simulate({"model": model, "days": 150}, method=("exact", "steps")[seed % 2], seed=seed)
    minor = int((result.summary["cases"] < 200).sum())
    assert stats.binomtest(minor, REPLICATES, chance).pvalue > SIGNIFICANCE
