"""Maximum likelihood fits: published results, recovery of known values, and errors in the block."""

import math
import re

import numpy as np
import pytest
from support import CONFIGS, cli, flat, formula, read_rows, refusal, row, shared, sir, write

import vaxsim

FIGURE_4 = CONFIGS / "ledder" / "fig04_us_rollout.yaml"
NAMES = ("max_rate", "ramp_days", "refusal", "half_saturation")


def synthetic(values, days=None):
    days = range(len(values)) if days is None else days
    return write(
        "d.csv", "day,n\n" + "".join(f"{d},{v}\n" for d, v in zip(days, values, strict=True))
    )


def fit(model, to, over, keys=None, **block):
    return vaxsim.fit(
        {"model": model, "fit": {"data": "d.csv", "to": to, "over": over, **block}, **(keys or {})}
    )


def test_ledders_four_us_fits_match_and_rank_as_published():
    result = vaxsim.fit(FIGURE_4, data=shared("data/owid_united_states.csv"))
    table = [
        (0.00503, 94.7, 0, math.nan, 0.011840),
        (0.00967, 119.9, 0.299, math.nan, 0.009349),
        (0.00700, 114.5, 0.495, 0.129, 0.003584),
        (0.00589, 115.3, 0.444, 0.149, 0.003030),
    ]
    for i, (*values, rmse) in enumerate(table):
        found = row(result, i)
        assert [found[name] for name in NAMES] == pytest.approx(values, rel=2e-3, nan_ok=True)
        assert found["rmse"] / (2 * 331_002_647) == pytest.approx(rmse, rel=0.005)
        assert (found["rank"], found["observations"]) == (4 - i, 184)


def test_israel_matches_and_the_uk_warns_of_its_bounds():
    israel = vaxsim.fit(
        FIGURE_4, data=shared("data/owid_israel.csv"), set={"population": 8_655_541}
    )
    assert [row(israel, 3)[name] for name in NAMES] == pytest.approx(
        [0.00797, 13.9, 0.374, 0.0927], rel=5e-3
    )
    uk = vaxsim.fit(
        FIGURE_4, data=shared("data/owid_united_kingdom.csv"), set={"population": 67_886_004}
    )
    for name in ("refusal", "half_saturation"):
        assert any(re.match(rf"'Holling 3'.*{name} = \S+ .on its bound", x) for x in uk.warnings)
    # SciPy gives this AIC at refusal 0.4155 and half_saturation 0.0035, and 5018.41 on the bounds.
    assert row(uk, 3)["aic"] == pytest.approx(5001.45, abs=0.01)


def test_ledder_can_be_fitted_to_us_admissions():
    data = {
        "file": shared("data/us_daily_admissions.csv"),
        "from": "2020-09-25",
        "until": "2021-03-15",
    }
    over = {"contact_factor": [0.2, 1], "initial_admissions": [0.1, 5], "initial_immune": [0, 0.7]}
    result = fit("ledder", "admissions * 331e6", over, {"parameters": {"max_rate": 0}}, data=data)
    assert row(result)["rmse"] < 0.35 * result.tables["fit"]["observed"].std()


def test_the_shipped_example_recovers_its_values_and_writes_a_file_that_runs():
    result = cli("fit", CONFIGS / "examples" / "fit_rollout.yaml", "--out", "o")
    for fact in ("51 rows", "2021-01-01 to 2021-07-20", "0 skipped", "maximum likelihood"):
        assert fact in flat(result.stdout)
    fitted = read_rows("o/summary.csv")
    assert fitted[3]["rank"] == "1"
    assert [float(fitted[3][name]) for name in NAMES] == pytest.approx(
        [0.0065, 90, 0.35, 0.12], rel=0.15
    )
    again = vaxsim.run("o/fitted.yaml").summary["doses"]
    assert again == pytest.approx([float(r["doses"]) for r in fitted], rel=1e-6)


def test_an_ode_models_parameters_are_recovered():
    synthetic(
        vaxsim.run({"model": sir(), "days": 80}, set={"beta": 0.42, "gamma": 0.17}).series("I")
    )
    found = row(fit(sir(), "I", {"beta": [0.01, 3], "gamma": [0.01, 1]}))
    assert (found["beta"], found["gamma"]) == pytest.approx((0.42, 0.17), rel=1e-5)


def test_a_delay_models_parameters_are_recovered_delay_included():
    truth = {"R0": 2.05, "delay": 23.4, "vaccination_rate": 0.007}
    synthetic(vaxsim.run({"model": "paltiel"}, set=truth).series("hospital"))
    found = row(
        fit("paltiel", "hospital", {"R0": [1, 3], "delay": [0, 60], "vaccination_rate": [0, 0.02]})
    )
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=1e-4)


def test_daily_counts_are_fitted_by_a_poisson_likelihood():
    truth = vaxsim.run({"model": "paltiel"}, set={"R0": 2}).series("deaths")
    synthetic(np.random.default_rng(1).poisson(np.diff(truth)))
    result = fit("paltiel", "daily(deaths)", {"R0": [1, 4]}, likelihood="poisson")
    found = row(result)
    assert abs(found["R0"] - 2) < 3 * found["R0_se"] < 0.05
    assert not result.warnings


def test_standard_errors_and_aic_are_those_of_linear_regression():
    days = np.arange(30.0)
    values = 5 + 2 * days + np.random.default_rng(2).normal(size=30)
    synthetic(values)
    found = row(fit(formula("a", a=0, b=0), "a + b * t", {"a": [-50, 50], "b": [-50, 50]}))
    line, covariance = np.polyfit(days, values, 1, cov=True)
    assert (found["b"], found["a"]) == pytest.approx(line, rel=1e-6)
    assert (found["b_se"], found["a_se"]) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)
    assert found["aic"] == pytest.approx(30 * math.log(np.var(values - np.polyval(line, days))) + 6)


def test_a_poisson_mean_has_its_textbook_estimate():
    counts = [3, 0, 4, 2, 6, 3, 2, 4]
    synthetic(counts)
    found = row(fit(formula("a", a=1), "a", {"a": [0.1, 50]}, likelihood="poisson"))
    likelihood = sum(k * math.log(3) - 3 - math.lgamma(k + 1) for k in counts)
    assert (found["a"], found["aic"]) == pytest.approx((3, 2 - 2 * likelihood), rel=1e-4)


def test_overdispersed_counts_widen_the_poisson_standard_error():
    counts = np.array([30, 2, 11, 45, 3, 19, 1, 25])
    synthetic(counts)
    result = fit(formula("a", a=1), "a", {"a": [0.1, 50]}, likelihood="poisson")
    mean = counts.mean()
    dispersion = 2 * (counts * np.log(counts / mean)).sum() / (len(counts) - 1)
    assert row(result)["a_se"] == pytest.approx(math.sqrt(dispersion * mean / len(counts)), rel=0.2)
    (warning,) = result.warnings
    assert f"overdispersion, with {dispersion:.3g} times" in warning


def test_parameters_that_are_not_identifiable_get_a_warning():
    synthetic([6.0 * day + (-1) ** day / 10 for day in range(20)])
    result = fit(formula("a", a=1, b=1), "a * b * t", {"a": [1, 5], "b": [1, 5]})
    assert any(": a, b;" in text and "identifiable" in text for text in result.warnings)


def test_fitted_yaml_keeps_an_inline_model_and_its_schedule():
    model = sir() | {"title": "null"}
    keys = {"parameters": {"beta": {"periods": [{"from": 20, "times": 0.5}]}}, "days": 60}
    truth = vaxsim.run({"model": model, **keys}, vary={"beta": [0.4]}).series("R")
    synthetic(truth)
    block = {"data": "d.csv", "to": "R", "over": {"beta": [0.1, 1]}}
    vaxsim.fit({"model": model, **keys, "fit": block}, out="o")
    assert vaxsim.run("o/fitted.yaml").series("R") == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("{data: d.csv, to: hospitl, over: {R0: [1, 2]}}", "mean 'hospital'"),
        ("{data: e.csv, to: D, over: {R0: [1, 2]}}", "there is no file"),
        ("{to: D, over: {R0: [1, 2]}}", "`data=`"),
        ("{data: {file: d.csv, vaule: n}, to: D, over: {R0: [1, 2]}}", "mean 'value'"),
        ("{data: {file: d.csv, where: {day: 7}}, to: D, over: {R0: [1, 2]}}", "no row has '7'"),
        ("{data: d.csv, to: D, over: {R0: [1, 2], delay: [1, 9]}}", "cannot determine"),
        ("{data: d.csv, to: D, over: {R0: [1, 2]}, likelihood: poisson}", "negative"),
    ],
)
def test_a_mistake_in_the_block_is_explained(block, words):
    synthetic([1, -2])
    assert words in refusal(f"model: paltiel\nfit: {block}", vaxsim.fit)
