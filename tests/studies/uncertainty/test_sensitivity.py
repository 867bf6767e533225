"""The sensitivity of the decision, against closed forms. All the models here are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import cli, flat, formula, read_rows, rows_of, write

import vaxsim
from vaxsim.studies.uncertainty.regression import smooth

Z = stats.norm.ppf(0.975)
NORMAL = {name: {"normal": [0, 1]} for name in "xyz"}


def choice(*gains, cost="0", threshold=1, **block):
    """A file in which 'None' gains and costs nothing, and 'A' and any 'B' have these gains."""
    switches = dict(zip("ab", gains, strict=False))
    model = {"compartments": {"X": 1}, "parameters": dict.fromkeys("abxyzk", 0)}
    gain = " + ".join(f"{on} * ({text})" for on, text in switches.items())
    model["metrics"] = {"qalys": gain, "cost": f"(a + b) * ({cost})"}
    return {
        "model": model,
        "scenarios": {"None": {}} | {on.upper(): {on: 1} for on in switches},
        "economics": {"cost": "cost", "gain": "qalys", "threshold": threshold},
        "uncertainty": block or {"over": NORMAL},
    }


def by_parameter(result, table, **where):
    rows = rows_of(result.tables[table])
    return {row["parameter"]: row for row in rows if where.items() <= row.items()}


def evppi(result, **where):
    return {name: row["evppi"] for name, row in by_parameter(result, "evppi", **where).items()}


def normal_loss(mean, sd):
    """E[max(N, 0)] - max(E[N], 0) for a normal N."""
    return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.cdf(-abs(mean) / sd)


def posterior(size=2000):
    """Joint draws in which y is nearly -x."""
    x, noise, z = np.random.default_rng(1).standard_normal((3, size))
    return {"x": x.tolist(), "y": (0.1 * noise - x).tolist(), "z": z.tolist()}


@pytest.mark.parametrize("mean", [0, 1, -1.5])
def test_the_evppi_of_a_normal_linear_net_benefit(mean):
    result = vaxsim.uncertainty(choice(f"{mean} + 3 * x", cost="2 * y"))
    assert list(result.tables["evppi"]) == ["parameter", "evppi"]
    exact = {"x": normal_loss(mean, 3), "y": normal_loss(mean, 2), "z": 0}
    assert evppi(result) == pytest.approx(exact, abs=0.01)


def test_the_evppi_of_a_nonlinear_net_benefit():
    # E[max(x^2 - 1, 0)] is twice the normal density at 1. y and z matter only together.
    found = evppi(vaxsim.uncertainty(choice("x^2 - 1 + y * z")))
    assert found == pytest.approx({"x": 2 * stats.norm.pdf(1), "y": 0, "z": 0}, abs=0.015)


def test_the_evppi_of_three_strategies():
    found = evppi(vaxsim.uncertainty(choice("x - 0.5 + y", "-x - 0.5")))
    exact = {"x": 2 * normal_loss(0.5, 1), "y": normal_loss(0.5, 1), "z": 0}
    assert found == pytest.approx(exact, abs=0.01)


def test_the_evppi_of_a_sole_parameter_is_the_evpi():
    result = vaxsim.uncertainty(choice("sin(9 * x)", over={"x": NORMAL["x"]}, samples=16))
    assert evppi(result)["x"] == pytest.approx(result.tables["economics"]["evpi"][0])
    assert not result.warnings


def test_an_evppi_from_few_draws_has_a_warning():
    result = vaxsim.uncertainty(choice("x + y", over=NORMAL, samples=64))
    assert any("EVPPI is rough" in text for text in result.warnings)


def test_the_regression_copes_with_skewed_discrete_and_repeated_draws():
    rng = np.random.default_rng(1)
    x, noise = rng.standard_cauchy(1024), 0.3 * rng.standard_normal(1024)
    assert np.abs(smooth(x, np.tanh(x) + noise) - np.tanh(x)).mean() < 0.05
    levels = rng.integers(3, size=1024).astype(float)
    assert smooth(levels, (levels == 1) + noise) == pytest.approx(1.0 * (levels == 1), abs=0.05)
    assert np.ptp(smooth(x[:50].repeat(20), noise[:50].repeat(20))) < 0.1
    assert smooth(np.ones(1024), noise) == pytest.approx(noise.mean())
    for size in range(1, 8):
        assert np.isfinite(smooth(x[:size], noise[:size])).all()


def test_a_price_drives_the_net_benefit_and_the_metrics_keep_their_indices():
    keys = choice("1 + x", cost="4 * y", threshold=3)
    result = vaxsim.uncertainty(keys)
    rows = by_parameter(
        result, "sobol", metric="incremental_net_benefit", scenario="A", versus="None"
    )
    totals = {name: row["total"] for name, row in rows.items()}
    assert totals == pytest.approx({"x": 9 / 25, "y": 16 / 25, "z": 0}, abs=0.01)
    del keys["economics"]
    for name, column in vaxsim.uncertainty(keys).tables["sobol"].items():
        assert (result.tables["sobol"][name][: len(column)] == column).all()


def test_a_one_way_tornado_and_where_the_decision_changes():
    bars = by_parameter(vaxsim.uncertainty(choice("3 + x", cost="2 * y")), "tornado")
    assert list(bars) == ["y", "x", "z"]
    keys = ["parameter_low", "parameter_high", "at_low", "at_centre", "at_high"]
    assert [bars["y"][key] for key in keys] == pytest.approx([-Z, Z, 3 + 2 * Z, 3, 3 - 2 * Z])
    assert [(bar["best_at_low"], bar["best_at_high"]) for bar in bars.values()] == [
        ("A", "None"),
        ("A", "A"),
        ("A", "A"),
    ]


def test_the_rival_is_the_scenario_that_could_win_and_not_a_near_twin():
    bars = by_parameter(vaxsim.uncertainty(choice("1 + x", "0.99 + x")), "tornado")
    assert (bars["x"]["scenario"], bars["x"]["versus"]) == ("A", "None")


def test_the_tornado_names_a_third_scenario_that_takes_the_lead():
    bars = by_parameter(vaxsim.uncertainty(choice("1 + 3 * x", "y")), "tornado")
    assert (bars["y"]["versus"], bars["y"]["best_at_high"]) == ("B", "B")
    bars = by_parameter(vaxsim.uncertainty(choice("1 + 3 * x", "0.2 + 3 * x + y / 2")), "tornado")
    assert (bars["y"]["versus"], bars["y"]["best_at_high"]) == ("None", "B")


def test_each_varied_value_has_its_own_comparison():
    result = vaxsim.uncertainty(choice("k + x") | {"vary": {"k": [-1, 2]}})
    assert list(result.tables["evppi"]) == ["k", "parameter", "evppi"]
    for k, pair in ((-1, ("None", "A")), (2, ("A", "None"))):
        assert evppi(result, k=k)["x"] == pytest.approx(normal_loss(k, 1), abs=0.002)
        bar = by_parameter(result, "tornado", k=k)["x"]
        assert (bar["scenario"], bar["versus"], bar["at_centre"]) == (*pair, pytest.approx(abs(k)))


def test_with_no_threshold_the_lowest_icer_stands_in():
    result = vaxsim.uncertainty(choice("2 + x / 10", cost="1001 + y", threshold=None))
    assert any("assumes 501 per" in text for text in result.notes)
    assert by_parameter(result, "tornado")["x"]["at_centre"] == pytest.approx(1)


def test_an_uncertain_threshold_is_an_effect_in_money():
    keys = choice("2", cost="20", over={"k": {"normal": [10, 1]}, "x": NORMAL["x"]})
    keys["define"], keys["economics"]["gain"] = {"metrics": {"worth": "k * qalys"}}, "worth"
    result = vaxsim.uncertainty(keys)
    assert evppi(result) == pytest.approx({"k": normal_loss(0, 2), "x": 0}, abs=0.005)


def test_a_draw_with_no_net_benefit_is_left_out_and_such_an_end_is_blank():
    result = vaxsim.uncertainty(choice("y + 1e-9 * sqrt(x + 1.5)"))
    assert evppi(result)["y"] == pytest.approx(normal_loss(0, 1), abs=0.01)
    bar = by_parameter(result, "tornado")["x"]
    assert np.isnan(bar["at_low"])
    assert bar["best_at_low"] == ""


def test_a_tornado_of_joint_draws_keeps_their_correlation():
    result = vaxsim.uncertainty(choice("2 + x + y + z", draws=posterior()))
    bars = by_parameter(result, "tornado")
    swings = {name: bar["at_high"] - bar["at_low"] for name, bar in bars.items()}
    assert swings == pytest.approx({"x": 0, "y": 0, "z": 2 * Z}, abs=0.25)
    assert bars["z"]["at_centre"] == pytest.approx(result.tables["economics"]["net_benefit"][1])
    assert evppi(result)["x"] == 0


def test_the_steps_of_a_random_walk_are_not_listed():
    keys = choice("x + integral(k) / 10 - 1", over={"x": NORMAL["x"]}, samples=256) | {"days": 10}
    keys["parameters"] = {"k": {"before": 1, "random_walk": {"every": 2, "sd": 0.2}}}
    result = vaxsim.uncertainty(keys)
    assert list(evppi(result)) == list(by_parameter(result, "tornado")) == ["x"]
    assert any("random walk of k" in text for text in result.notes)


def test_without_economics_the_analysis_is_of_the_headlines_metric():
    model = formula("y", a=0, x=0, y=0, z=0)
    model["metrics"]["deaths"] = "10 + a * (x - 1)"
    keys = {"model": model, "scenarios": {"None": {}, "A": {"a": 1}}, "metrics": ["f"]}
    result = vaxsim.uncertainty(keys | {"uncertainty": {"over": NORMAL}})
    bar = by_parameter(result, "tornado", scenario="A")["x"]
    assert (bar["metric"], bar["at_high"], bar["best_at_high"]) == (
        "deaths",
        pytest.approx(9 + Z),
        "None",
    )
    assert set(result.tables["sobol"]["metric"]) == {"f", "deaths"}
    assert "evppi" not in result.tables


def ratio(**block):
    """Run a file whose headline's metric is blank in the baseline, and wherever x is below -1."""
    model = formula("9 - a * max(x + 1, 0)", a=0, x=0, y=0, z=0)
    keys = {"model": model, "scenarios": {"None": {}, "A": {"a": 1}}, "baseline": "None"}
    keys |= {"define": {"metrics": {"nnv": "a * (9 + z) / f_averted"}}, "metrics": ["nnv"]}
    return vaxsim.uncertainty(keys | {"uncertainty": block})


def test_a_ratio_that_is_sometimes_blank_has_a_one_way_tornado_but_no_moments():
    result = ratio(over=NORMAL, samples=64)
    assert set(result.tables["tornado"]["scenario"]) == {"A"}
    bar = by_parameter(result, "tornado", metric="nnv")["x"]
    assert [bar["at_low"], bar["at_high"]] == pytest.approx([np.nan, 9 / (1 + Z)], nan_ok=True)
    assert "sobol" not in result.tables
    assert any("no Sobol indices" in text for text in result.notes)
    result = ratio(draws=posterior(300))
    assert "tornado" not in result.tables
    assert any("no tornado" in text for text in result.notes)


def test_a_ratio_that_is_blank_only_in_the_baseline_has_the_whole_analysis():
    result = ratio(over={"z": NORMAL["z"]}, samples=64)
    assert set(result.tables["sobol"]["scenario"]) == {"A"}
    bar = by_parameter(ratio(draws={"z": [-1, 0, 1]}), "tornado", scenario="A")["z"]
    assert [bar["at_low"], bar["at_centre"], bar["at_high"]] == pytest.approx([8, 9, 10])


def test_the_analysis_is_printed_saved_and_drawn():
    path = write("s.yaml", str(choice("1 + x", cost="y", over=NORMAL, samples=256)))
    stdout = flat(cli("uncertainty", path, "--out", "o", "--report").stdout)
    assert "Incremental net benefit of 'A' over 'None'" in stdout
    assert stdout.index("ICER") < stdout.index("medians and") < stdout.index("All together (EVPI)")
    assert len(read_rows("o/evppi.csv")) == len(read_rows("o/tornado.csv")) == 3
    assert all(list(Path("o").glob(f"*{kind}.png")) for kind in ("tornado", "evppi", "ranking"))


@pytest.mark.parametrize("name", ["tornado.csv", "evppi.csv"])
def test_a_users_file_of_the_same_name_is_kept(name):
    own = write(f"o/{name}", "mine")
    with pytest.raises(vaxsim.InputError, match="in the way"):
        vaxsim.uncertainty(choice("x"), out="o")
    assert own.read_text() == "mine"
