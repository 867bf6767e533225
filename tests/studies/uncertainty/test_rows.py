"""Draws that are whole rows of a file, and plans that stand on a Bayesian fit."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import CONFIGS, ROOT, formula, refusal, write

import vaxsim

MODEL = formula("a - b + c", a=0, b={"value": 0, "max": 500}, c=0)
ROWS = "a,b\n" + "".join(f"{i},{i}\n" for i in range(100))


def drawn(text=ROWS, out=None, **keys):
    block = {"draws": str(write("rows.csv", text))} | keys
    scenarios = {"none": {}, "more": {"a": 200}}
    return vaxsim.uncertainty(
        {"model": MODEL, "scenarios": scenarios, "uncertainty": block}, out=out
    )


def test_rows_stay_whole_and_every_scenario_gets_the_same():
    result = drawn(out="o")
    assert result.summary["f"].tolist() == [0] * 100 + list(range(200, 100, -1))
    assert "sobol" not in result.tables
    assert "they need independent parameters" in result.notes[-1]
    Path("rows.csv").unlink()
    assert (vaxsim.uncertainty("o/manifest.json").summary["f"] == result.summary["f"]).all()


def test_distributions_stand_beside_rows_and_each_row_counts_alike():
    result = drawn(over={"c": {"exponential": [2]}})
    own = {name: column[:1100] for name, column in result.summary.items()}
    assert (np.bincount(own["a"].astype(int)) == 11).all()
    assert own["f"].mean() == pytest.approx(2, rel=0.01)
    assert len(set(drawn(samples=30).summary["b"])) == 30


def test_a_manifest_with_many_draws_still_opens():
    rows = "".join(f"{x},{x}\n" for x in np.random.default_rng(1).random(60_000))
    drawn("a,b\n" + rows, out="o", samples=2)
    assert len(vaxsim.uncertainty("o/manifest.json").summary["f"]) == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n3,900", "rows.csv:3: b: '900.0' is out of range"),
        ("a,b\n1,2\n3,", "rows.csv:3: 'b' has no value"),
        ("x,y\n1,2", "no column is a parameter"),
        ("a,weight\n1,2\n3,4", "each would count the same"),
    ],
)
def test_faulty_rows_are_refused(text, words):
    write("rows.csv", text)
    scenario = f"model: {MODEL}\nuncertainty: {{draws: rows.csv}}"
    assert words in refusal(scenario, vaxsim.uncertainty)


def test_a_column_that_is_no_parameter_is_reported():
    assert "no parameters: lp__" in drawn("lp__,b\n1,2\n3,4").warnings[0]


@pytest.mark.slow
def test_plans_stand_on_the_shipped_calibration():
    vaxsim.fit(
        {"extends": CONFIGS / "examples" / "calibrate.yaml", "fit": {"particles": 800}}, out="fit"
    )
    posterior = vaxsim.read_results("fit").tables["posterior"]
    for name, truth in {"R0": 1.7, "lockdown": 0.65, "initial_infectious": 0.001}.items():
        assert abs(posterior[name].mean() - truth) < 2.5 * posterior[name].std()

    plans = """\
extends: fit/fitted.yaml
days: 200
parameters: {R0: 3}
scenarios:
  Later: {contact_factor: {schedule: {2021-04-26: 1}}}
  Always: {contact_factor: 1}
"""
    result = vaxsim.uncertainty(write("plans.yaml", plans), out="o", report=True)
    assert result.summary["R0"].tolist() == 2 * posterior["R0"].tolist()
    assert len(result.warnings) == 2
    assert "R0 is drawn, so the value that is set for it has no effect" in result.warnings[0]
    assert "'Always' changes the days that the data cover" in result.warnings[1]
    assert Path("o/01-projection.png").exists()
    shutil.rmtree("fit")
    assert (
        vaxsim.uncertainty("o/manifest.json").summary["deaths"] == result.summary["deaths"]
    ).all()


def test_the_page_shows_the_file_that_ships():
    shipped = (CONFIGS / "examples" / "calibrate.yaml").read_text().partition("title:")[2]
    page = (ROOT / "docs" / "projecting.md").read_text(encoding="utf-8")
    assert shipped in page.replace("configs/examples/", "")


@pytest.mark.parametrize(
    "keys",
    ["vary: {refusal: [0, 1]}\nuncertainty: {", "uncertainty: {over: {refusal: {beta: [1, 1]}}, "],
)
def test_one_groups_draws_clash_with_the_whole_parameter(keys):
    text = f"model: age-structured\n{keys}draws: {{'refusal[65+]': [0.1, 0.2]}}}}"
    assert "is under both" in refusal(text, vaxsim.uncertainty)
