"""quantiles.csv and forecast.csv. All the data here are synthetic."""

import datetime
import os

import numpy as np
import pytest
from scipy import stats
from support import ROOT, read_rows, sir, write

import vaxsim
from vaxsim.studies.sampling.quantiles import HUB_QUANTILES, sample_quantiles

COLUMNS = ["scenario", "series", "day", "date", "quantile", "value"]
LEVELS = [0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99]
ARRIVALS = {
    "compartments": {"X": 0},
    "parameters": {"u": 10},
    "flows": {"f": {"to": "X", "per_day": "u"}},
    "metrics": {"x": "final(X)"},
}
COUNTS = {"data": "d.csv", "to": "new(total(f))", "likelihood": "poisson", "over": {"u": [1, 30]}}


def where(table, **values):
    rows = np.all([table[name] == value for name, value in values.items()], axis=0)
    return {name: column[rows] for name, column in table.items()}


def fit_counts(csv, days, **keys):
    write("d.csv", csv)
    vaxsim.fit({"model": ARRIVALS, "days": days, "fit": COUNTS | keys}, out="o")
    return "o/fitted.yaml"


def test_sample_quantiles_are_numpys_without_the_failed_draws():
    samples = np.random.default_rng(1).normal(size=(100, 3))
    samples[::7, 1] = np.nan
    for is_discrete, method in ((False, "linear"), (True, "inverted_cdf")):
        levels = HUB_QUANTILES[:4]
        expected = np.nanquantile(samples, levels, axis=0, method=method)
        np.testing.assert_allclose(sample_quantiles(samples, levels, is_discrete), expected)


def test_uncertainty_writes_the_quantiles_of_its_curves():
    scenario = {"model": ARRIVALS, "days": 4, "start_date": "2024-02-27"}
    scenario |= {"uncertainty": {"over": {"u": {"uniform": [0, 100]}}}}
    table = vaxsim.uncertainty(scenario, out="o").tables["quantiles"]
    assert list(read_rows("o/quantiles.csv")[0]) == list(table) == COLUMNS
    assert table["quantile"].tolist() == 5 * LEVELS
    assert where(table, day=3)["date"].tolist() == 23 * ["2024-03-01"]
    assert table["value"] == pytest.approx(100 * table["quantile"] * table["day"], abs=0.5)
    assert vaxsim.read_results("o").tables["quantiles"]["date"].tolist() == table["date"].tolist()


def test_simulate_writes_them_for_each_scenario_and_varied_value():
    scenario = {"model": ARRIVALS, "days": 10, "output_every": 5, "vary": {"u": [10, 40]}}
    table = vaxsim.simulate(scenario | {"scenarios": {"A": {}, "B": {"u": 0}}}).tables["quantiles"]
    assert list(table) == COLUMNS
    assert list(dict.fromkeys(table["scenario"])) == ["A, u = 10", "A, u = 40", "B"]
    assert (set(table["day"]), set(table["date"])) == ({0, 5, 10}, {""})
    found = where(table, scenario="A, u = 40", day=10)["value"]
    assert found == pytest.approx(stats.poisson(400).ppf(LEVELS), abs=7)


def test_a_long_run_has_rows_whole_weeks_apart_and_says_so():
    over = {"samples": 4, "over": {"u": {"uniform": [0, 1]}}}
    result = vaxsim.uncertainty({"model": ARRIVALS, "days": 14_000, "uncertainty": over})
    assert set(np.diff(np.unique(result.tables["quantiles"]["day"]))) == {14}
    assert any("every 14 days" in text for text in result.notes)


@pytest.mark.parametrize("study", [vaxsim.uncertainty, vaxsim.simulate])
@pytest.mark.parametrize("name", ["quantiles.csv", "forecast.csv"])
def test_a_users_file_of_the_same_name_is_kept(study, name):
    fitted, own = fit_counts("day,y\n0,9\n1,11\n", 5), write(f"p/{name}", "mine")
    with pytest.raises(vaxsim.InputError, match="in the way"):
        study(fitted, out="p")
    assert own.read_text() == "mine"


def test_a_bayesian_forecast_is_the_posterior_predictive_distribution():
    fitted = fit_counts("week_ending,y\n2024-01-07,60\n2024-01-14,80\n", 30, method="bayes")
    result = vaxsim.uncertainty(fitted)
    table = result.tables["forecast"]
    assert list(table) == COLUMNS
    medians = where(table, series="y", quantile=0.5)
    assert medians["day"].tolist() == [0, 7, 14, 21]
    assert medians["date"][-1] == "2024-01-22"
    # A flat prior and Poisson counts give a gamma posterior, and negative binomial new counts.
    expected = stats.nbinom(141, 2 / 3).ppf(LEVELS)
    assert where(table, day=21)["value"] == pytest.approx(expected, abs=1)
    assert not (table["value"] % 1).any()
    legend = [text.get_text().strip() for text in result.plot("Forecast").legends[0].get_texts()]
    assert legend[-2:] == [
        "95% credible interval of the mean",
        "95% predictive interval of new data",
    ]


def test_a_best_fits_forecast_has_only_noise_and_a_simulation_adds_chance():
    fitted = fit_counts("day,y\n0,21\n1,19\n", 4)
    result = vaxsim.uncertainty(fitted)
    found = where(result.tables["forecast"], day=3)["value"]
    assert found == pytest.approx(stats.poisson(20).ppf(LEVELS), abs=1)
    assert "leave out the uncertainty in the best fit" in " ".join(result.findings)
    assert not result.warnings
    table = vaxsim.simulate(fitted).tables["forecast"]
    past, future = (np.ptp(where(table, day=day)["value"][[2, -3]]) for day in (1, 3))
    assert (past, future) == pytest.approx(3.29 * np.sqrt([20, 40]), abs=1.5)


def test_each_of_several_best_fits_has_its_own_noise():
    write("d.csv", "day,y\n1,9\n2,21\n3,29\n4,41\n")
    keys = {"data": "d.csv", "to": "X", "over": {"u": [1, 30]}}
    scenario = {"model": ARRIVALS, "days": 5, "scenarios": {"Good": {}, "Bad": {"u": 5}}}
    vaxsim.fit(scenario | {"fit": keys}, out="o")
    table = vaxsim.uncertainty("o/fitted.yaml").tables["forecast"]
    good, bad = (np.ptp(where(table, scenario=x, day=5)["value"]) for x in ("Good", "Bad"))
    assert bad > 10 * good


@pytest.mark.parametrize(
    ("dates", "months"),
    [
        (["2023-11", "2023-12"], range(1, 8)),
        (["2023-11-30", "2023-12-31"], range(1, 8)),
        (["2023-Q3", "2023-Q4"], range(1, 5, 3)),
    ],
)
def test_months_and_quarters_follow_the_calendar(dates, months):
    scale = months.step
    rows = "".join(f"{date},{305 * scale}\n" for date in dates)
    medians = vaxsim.uncertainty(
        fit_counts(f"month,y\n{rows}", 270, likelihood="normal", noise=1e-6)
        if scale == 1
        else fit_counts(f"quarter,y\n{rows}", 370, likelihood="normal", noise=1e-6)
    ).tables["forecast"]
    medians = where(medians, quantile=0.5)
    starts = [datetime.date(2024, month, 1) for month in months]
    assert medians["date"][2:].tolist() == list(map(str, starts))[: len(medians["date"]) - 2]
    assert len(medians["date"]) >= len(starts) + 1
    per_day = medians["value"][:-1] / np.diff(medians["day"])
    assert per_day == pytest.approx(per_day[0], rel=1e-6)


def test_a_binomial_forecast_uses_each_rows_trials_and_then_the_last():
    write("d.csv", "day,positive,tested\n1,500,1000\n2,500,1000\n3,5,10\n")
    data = {"file": "d.csv", "value": "positive", "trials": "tested"}
    keys = {"data": data, "to": "u / 20", "likelihood": "binomial", "over": {"u": [1, 19]}}
    vaxsim.fit({"model": ARRIVALS, "days": 5, "fit": keys}, out="o")
    result = vaxsim.uncertainty("o/fitted.yaml")
    lows = where(result.tables["forecast"], quantile=0.1)["value"]
    assert lows == pytest.approx([0.48, 0.48, 0.3, 0.3, 0.3], abs=0.002)
    assert any("last row's 10" in text for text in result.notes)


def test_a_fit_from_release_1_1_is_forecast_and_its_manifest_repeats_that():
    fitted = ROOT / "tests/fixtures/release1.1/outputs/fit/fitted.yaml"
    assert "forecast" in vaxsim.uncertainty(fitted).tables
    first = vaxsim.simulate({"extends": fitted, "simulate": {"replicates": 32}}, out="o")
    assert any("end of the data" in text for text in first.findings)
    assert vaxsim.simulate("o/manifest.json").findings == first.findings


def test_predictive_intervals_cover_held_out_weeks_as_often_as_they_say():
    """VAXSIM_COVERAGE_SETS=100 gives the figure in the docs.

    Each epidemic's parameters come from the priors. Six weeks are fitted, and four held out. The
    weeks of one epidemic are correlated, so the standard error is that of a mean over epidemics.
    """
    sets, rng = int(os.environ.get("VAXSIM_COVERAGE_SETS", 6)), np.random.default_rng(28)
    over = {"beta": [0.2, 0.35], "reported": [0.1, 0.5], "scatter": [0.02, 0.2]}
    keys = {"method": "bayes", "data": {"file": "d.csv", "period": "starting"}, "over": over}
    keys |= {"to": "1e5 * reported * new(total(infection))", "likelihood": "negative-binomial"}
    keys |= {"noise": "scatter", "particles": 2000 if sets > 20 else 400}
    covered, widths = [], []
    for _ in range(sets):
        truth = {name: rng.uniform(*bounds) for name, bounds in over.items()}
        scenario = {"model": sir(parameters=truth | {"gamma": 0.1}), "days": 70}
        mean = -1e5 * truth["reported"] * np.diff(vaxsim.run(scenario).series("S")[::7])
        counts = rng.negative_binomial(1 / truth["scatter"], 1 / (1 + truth["scatter"] * mean))
        write("d.csv", "day,y\n" + "".join(f"{7 * i},{y}\n" for i, y in enumerate(counts[:6])))
        vaxsim.fit(scenario | {"fit": keys}, out="o")
        table = vaxsim.uncertainty("o/fitted.yaml").tables["forecast"]
        low, high = (where(table, quantile=level)["value"][6:] for level in (0.05, 0.95))
        covered.append(np.mean((low <= counts[6:]) & (counts[6:] <= high)))
        widths.append(np.median(high / low))
    error = np.std(covered, ddof=1) / sets**0.5
    print(f"covered: {np.mean(covered):.1%}, standard error {error:.1%}, of {4 * sets} weeks")
    # The weeks are at best independent, which bounds the error that a few epidemics may show.
    assert abs(np.mean(covered) - 0.9) < 2.6 * max(error, (0.9 * 0.1 / (4 * sets)) ** 0.5)
    assert np.median(widths) < 6  # the prior's intervals would cover as well, but are far wider
