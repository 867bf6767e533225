"""Cost-effectiveness analysis, against a published table, brute force and closed forms."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CONFIGS, cli, flat, read_rows, refusal, sir, write

import vaxsim
from vaxsim.studies.economics.frontier import frontier

MODEL = {"compartments": {"X": 1}, "parameters": {"c": 0, "e": 0, "k": 1}}
MODEL["metrics"] = {"cost": "c", "qalys": "k * e", "dalys": "9 - k * e"}
# From the US Veterans Affairs' Health Economics Resource Center.
HERC = [(5000, 1), (12000, 1.5), (10000, 2), (25000, 3), (35000, 4), (55000, 5)]


def table(rows, **economics):
    scenarios = {f"s{i}": {"c": c, "e": e} for i, (c, e) in enumerate(rows)}
    effect = {} if "loss" in economics else {"gain": "qalys"}
    return {
        "model": MODEL,
        "scenarios": scenarios,
        "economics": {"cost": "cost"} | effect | economics,
    }


@pytest.mark.parametrize("study", [vaxsim.run, vaxsim.sweep])
@pytest.mark.parametrize("effect", [{"gain": "qalys"}, {"loss": "dalys"}])
def test_the_herc_table(study, effect):
    found = study(table(HERC, threshold=15000, **effect)).summary
    assert found["dominance"].tolist() == ["", "dominated", "", "extended", "", ""]
    assert found["icer"] == pytest.approx([np.nan, np.nan, 5000, np.nan, 12500, 20000], nan_ok=True)
    assert found["net_benefit"] - found["net_benefit"][0] == pytest.approx(
        [0, 500, 10000, 10000, 15000, 10000]
    )


def test_the_answer_is_printed_drawn_and_read_back():
    path = write("s.yaml", str(table(HERC, threshold=15000)))
    stdout = flat(cli("run", path, "--out", "o", "--report").stdout)
    assert "'s4' is the most cost-effective, ahead of 's2' by 5,000" in stdout
    assert all(term in stdout for term in ("Cost-effectiveness", "ICER", "extended dominance"))
    assert list(Path("o").glob("*economics.png"))
    assert vaxsim.read_results("o").summary["dominance"][1] == "dominated"
    stdout = flat(cli("run", write("s.yaml", str(table(HERC)))).stdout)
    assert "5,000 for 's2', then 12,500 for 's4', then 20,000 for 's5'" in stdout


@pytest.mark.parametrize(
    ("keys", "ending"),
    [
        ({"threshold": 15000}, "Its ICER against 's2' is 12,500 per QALY gained."),
        ({"threshold": 6000, "loss": "dalys"}, "Its ICER against 's0' is 5,000 per DALY averted."),
        ({"threshold": 1000}, "in net monetary benefit."),  # the cheapest has no ICER
    ],
)
def test_the_answer_gives_the_icer_of_the_best_scenario(keys, ending):
    assert flat(cli("run", write("s.yaml", str(table(HERC, **keys)))).stdout).endswith(ending)


def test_only_the_net_benefit_is_called_best_and_a_fixed_cost_has_no_interval():
    scenario = table(HERC[:2], threshold=15000, loss="dalys") | {"baseline": "s0"}
    scenario["uncertainty"] = {"samples": 256, "over": {"k": {"uniform": [0.5, 1.5]}}}
    scenario["metrics"] = ["dalys", "cost"]
    stdout = flat(cli("uncertainty", write("s.yaml", str(scenario))).stdout)
    assert "cost median 5,000 12,000 minus baseline 0 7,000 chance of being lowest 100.0%" in stdout
    assert "chance of being best" not in stdout
    assert " 0 to 0 " not in stdout


@given(st.lists(st.tuples(st.integers(-3, 9), st.integers(-3, 9)), min_size=1, max_size=7))
def test_the_frontier_is_what_no_scenario_and_no_mix_of_two_beats(rows):
    costs, gains = np.array(rows, float).T
    found = frontier(costs[:, None], gains[:, None])
    for (c, e), status in zip(rows, found.dominance[:, 0], strict=True):
        is_beaten = any(d <= c and f >= e and (d, f) != (c, e) for d, f in rows)
        by_mix = any(
            f1 < e < f2 and d1 * (f2 - e) + d2 * (e - f1) < c * (f2 - f1)
            for (d1, f1), (d2, f2) in itertools.permutations(rows, 2)
        )
        assert status == ("dominated" if is_beaten else "extended" if by_mix else "")
    steps = sorted({rows[i] for i in np.flatnonzero(found.is_efficient[:, 0])})
    ratios = {b: (b[0] - a[0]) / (b[1] - a[1]) for a, b in itertools.pairwise(steps)}
    assert found.icer[:, 0] == pytest.approx(
        [ratios.get(each, np.nan) for each in rows], nan_ok=True
    )


def test_each_varied_value_has_its_own_frontier_and_a_missing_value_blanks_only_its_own():
    scenario = table([(0, 0), (100, 1)], threshold=60)
    scenario["model"] = MODEL | {"metrics": {"cost": "c", "qalys": "e / k"}}
    found = vaxsim.sweep(scenario, vary={"k": [1, 0.5, 0, -1]})
    assert found.summary["icer"][4:] == pytest.approx([100, 50, np.nan, np.nan], nan_ok=True)
    assert found.summary["dominance"][4:].tolist() == ["", "", "", "dominated"]
    assert any("is blank in 1 setting" in text for text in found.warnings)


def test_the_value_of_information_and_acceptability_match_closed_forms():
    """The lead in net benefit is 100 k - 120, for k uniform from 0 to 2."""
    scenario = table([(0, 0), (120, 1)], threshold=100) | {
        "uncertainty": {"over": {"k": {"uniform": [0, 2]}}}
    }
    result = vaxsim.uncertainty(scenario, out="o", report=True)
    found, curves = result.tables["economics"], result.tables["acceptability"]
    assert found["chance_best"] == pytest.approx([0.6, 0.4], abs=1e-3)
    assert found["evpi"] == pytest.approx([16, 16], rel=1e-3)
    assert (found["icer"][1], found["net_benefit"][1]) == pytest.approx((120, -20), rel=1e-3)
    thresholds, chances = (
        curves[name][curves["scenario"] == "s1"][1:] for name in ("threshold", "chance_best")
    )
    assert chances == pytest.approx(np.maximum(1 - 60 / thresholds, 0), abs=1e-3)
    assert len(list(Path("o").glob("*economics.png"))) == 3


def test_replicates_are_compared_by_their_means():
    model = {"compartments": {"S": 100, "D": 0}, "parameters": {"m": 0.1, "price": 0}}
    model |= {"flows": {"death": {"from": "S", "to": "D", "rate": "m"}}}
    model |= {"metrics": {"deaths": "final(D)", "cost": "price"}}
    scenario = {"model": model, "days": 5, "scenarios": {"a": {}, "b": {"m": 0.05, "price": 1000}}}
    scenario["economics"] = {"cost": "cost", "loss": "deaths", "threshold": 80}
    result = vaxsim.simulate(scenario | {"simulate": {"replicates": 4000}})
    averted = 100 * (np.exp(-0.25) - np.exp(-0.5))  # its standard error is under 0.11
    assert 1000 / result.tables["economics"]["icer"][1] == pytest.approx(averted, abs=0.44)
    assert any("evpi" in note and "'vaxsim uncertainty'" in note for note in result.notes)


def test_a_difference_near_the_solvers_error_gets_a_warning():
    scenario = {"model": sir(), "scenarios": {"a": {}, "b": {"beta": 0.2999999}}}
    scenario["economics"] = {"cost": "top", "loss": "infections"}
    assert any("solver's error" in text for text in vaxsim.run(scenario).warnings)


def test_dalys_discount_the_years_lost_and_the_day_of_the_death():
    scenario = {"extends": CONFIGS / "examples" / "kenya_two_vaccines.yaml", "output_every": 0.25}
    result = vaxsim.run(scenario, set={"years_lost": 20}, out="o")
    days, deaths = (result.series(name, scenario="Both") for name in ("day", "deaths"))
    ill = result.series("years_ill_a_day", scenario="Both")
    each = (1 - 1.03**-20) / np.log(1.03)
    weights = 1.03 ** (-days / 365.25)
    expected = each * np.trapezoid(weights, deaths) + np.trapezoid(weights * ill, days)
    assert float(read_rows("o/summary.csv")[3]["dalys"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("{cost: vaccinated}", "one of 'gain' and 'loss'"),
        ("{cost: vacinated, loss: deaths}", "mean 'vaccinated'"),
        ("{cost: 20 * vaccinated, loss: deaths}", "under 'define'"),
        ("{cost: vaccinated, gain: deaths_averted}", "Write loss: deaths."),
        ("{cost: vaccinated, loss: deaths, threshold: -1}", "at least 0"),
    ],
)
def test_a_mistake_in_the_block_is_explained(block, words):
    assert words in refusal(f"model: paltiel\neconomics: {block}")


def test_the_headline_says_how_many_icers_it_leaves_out():
    path = write("s.yaml", str(table([(effect**2, effect) for effect in range(7)])))
    assert "then 7 for 's4', then higher for 2 more scenarios." in flat(cli("run", path).stdout)
