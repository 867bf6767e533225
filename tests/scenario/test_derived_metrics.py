"""Defined metrics that use a comparison with the baseline, in each study."""

import math

import numpy as np
import pytest
from support import CASES, refusal, row

import vaxsim

NUMBER_NEEDED = CASES / "number_needed.yaml"
ATTACK_RATE = 1 - math.exp(-0.1)


def scenario(**keys):
    """Return a model in which a dose averts `ve` * ATTACK_RATE infections."""
    model = {
        "compartments": {"S": 1000, "R": 0, "V": 0},
        "parameters": {"coverage": 0, "ve": 1, "price": 2},
        "flows": {
            "infection": {"from": "S", "to": "R", "rate": "0.001 * (t >= 1)"},
            "failure": {
                "from": "V",
                "to": "R",
                "rate": "-log(1 - (1 - ve) * (1 - exp(-0.1))) / 100 * (t >= 1)",
            },
        },
        "pulses": {"dose": {"from": "S", "to": "V", "share": "coverage", "at": 0.5}},
        "metrics": {"infections": "final(R)"},
    }
    metrics = {
        "cost_per_case": "(100 + price * total(dose)) / cases_averted",
        "nnv": {"value": "total(dose) / infections_averted", "better": "less"},
        "cases": "infections / 2",
        "half": "nnv / 2",
    }
    scenarios = {"None": {"coverage": 0}, "Vaccine": {}}
    base = {"model": model, "days": 101, "parameters": {"coverage": 0.5}, "scenarios": scenarios}
    return base | {"baseline": "None", "define": {"metrics": metrics}} | keys


def test_the_number_needed_to_vaccinate():
    assert vaxsim.verify(NUMBER_NEEDED).failures == []
    result = vaxsim.run(scenario())
    found = row(result, 1)
    assert (found["nnv"], found["half"]) == pytest.approx((1 / ATTACK_RATE, 0.5 / ATTACK_RATE))
    assert found["cost_per_case"] == pytest.approx(1100 / (250 * ATTACK_RATE))
    assert math.isnan(row(result, 0)["nnv"])
    assert not any(" " in name for name in result.summary)
    assert (result.warnings, result.notes) == ([], [])


def test_a_sweep_is_blank_where_nothing_is_averted():
    result = vaxsim.sweep(scenario(), vary={"ve": [-0.5, 0, 0.5]})
    assert result.summary["nnv"][3:] == pytest.approx(
        [math.nan, math.nan, 2 / ATTACK_RATE], nan_ok=True, rel=1e-5
    )
    assert any("nnv is blank in 2 runs" in note for note in result.notes)


def test_draws_are_paired_and_blank_ones_unbound_the_interval(tmp_path):
    keys = {"samples": 1024, "over": {"ve": {"uniform": [-0.25, 1]}}}
    result = vaxsim.uncertainty(
        scenario(uncertainty=keys, goal={"minimise": "nnv"}), out=tmp_path / "o", report=True
    )
    table = result.tables["intervals"]
    (i,) = np.flatnonzero((table["metric"] == "nnv") & (table["scenario"] == "Vaccine"))
    assert table["share_blank"][i] == pytest.approx(0.2, abs=0.002)
    assert table["median"][i] == pytest.approx(1 / (0.375 * ATTACK_RATE), rel=0.01)
    assert table["low"][i] == pytest.approx(1 / (0.96875 * ATTACK_RATE), rel=0.01)
    assert np.isnan([table["high"][i], table["mean"][i]]).all()
    page = (tmp_path / "o" / "report.html").read_text()
    assert "or more" in page
    assert "draws with nothing averted" in page
    assert f"blank in {table['share_blank'][i]:.1%} of the draws, with nothing averted" in page
    assert (result.warnings, result.failures) == ([], [])


def test_replicates_are_paired():
    summary = vaxsim.simulate(scenario(simulate={"replicates": 20}, metrics=["nnv"])).summary
    averted = summary["infections"][:20] - summary["infections"][20:]
    doses = summary["nnv"][20:] * averted
    assert doses == pytest.approx(np.round(doses))
    assert doses.mean() == pytest.approx(500, abs=15)


def test_it_can_be_optimised():
    keys = {
        "maximise": "coverage",
        "over": {"coverage": [0.01, 1]},
        "subject_to": ["cost_per_case >= 50"],
    }
    result = vaxsim.optimise(scenario(optimise=keys))
    found = row(result)
    assert (result.summary["scenario"].tolist(), result.failures) == (["Vaccine"], [])
    assert found["coverage"] == pytest.approx(100 / (25_000 * ATTACK_RATE - 2000), rel=1e-4)
    assert found["nnv"] == pytest.approx(1 / ATTACK_RATE, rel=1e-5)


def test_mistakes_are_explained():
    text = NUMBER_NEEDED.read_text()
    assert "Set 'baseline:'" in refusal(text.replace("baseline: None\n", ""))
    assert "Did you mean 'infections'" in refusal(text.replace("infections_av", "infection_av"))
    assert "infections_averted" in refusal(
        text.replace("infections_av", "peak(infections_av").replace("erted}", "erted)}")
    )


def with_metric(expression, **keys):
    base = scenario(**keys)
    base["scenarios"]["Half"] = {"coverage": 0.25}
    base["define"]["metrics"] = {"ratio": expression}
    return base


def test_a_negative_ratio_is_not_ranked_in_silence():
    saving = with_metric("(total(dose) - 9000) / infections_averted", goal={"minimise": "ratio"})
    assert any("cannot be ranked" in text for text in vaxsim.run(saving).warnings)


def test_a_blank_with_another_cause_is_not_said_to_avert_nothing():
    keys = {"uncertainty": {"samples": 64, "over": {"price": {"uniform": [0, 4]}}}}
    expression = "infections_averted / (price * total(dose) - 10 * infections_averted)"
    result = vaxsim.uncertainty(with_metric(expression, goal={"maximise": "ratio"}, **keys))
    answer = result._output.headline().answer
    assert "with a denominator of 0 or less" in answer
    assert "nothing" not in answer + " ".join(result.notes)


def test_an_optimised_ratio_has_a_whole_report(tmp_path):
    keys = {"minimise": "ratio", "over": {"ve": [0.2, 1]}}
    scenario = with_metric("total(dose) / infections_averted", optimise=keys)
    assert vaxsim.optimise(scenario, out=tmp_path / "o", report=True).warnings == []


def test_a_pulse_that_an_integral_of_doses_omits_warns():
    base = scenario()
    base["model"]["flows"]["routine"] = {"from": "S", "to": "V", "rate": 0.01}
    base["define"]["metrics"] = {"nnv": "discounted(routine, 0.03) / infections_averted"}
    assert any("add total(dose) to it" in text for text in vaxsim.run(base).warnings)


def test_a_difference_within_the_tolerance_blanks_a_ratio_but_still_counts_elsewhere():
    model = {
        "compartments": {"X": 0},
        "parameters": {"v": 0},
        "flows": {"arrival": {"to": "X", "per_day": "1e7 - v"}},
        "metrics": {"cases": "total(arrival)"},
    }
    metrics = {"saved": "2000 * cases_averted - 100", "nnv": "100 / cases_averted"}
    keys = {"scenarios": {"None": {}, "Vaccine": {"v": 5}}, "baseline": "None"}
    result = vaxsim.run({"model": model, "days": 10, "define": {"metrics": metrics}} | keys)
    assert row(result, 1)["saved"] == pytest.approx(2000 * 50 - 100)
    assert math.isnan(row(result, 1)["nnv"])
    assert any("nnv is blank" in note and "tolerance" in note for note in result.notes)
