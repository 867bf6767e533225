"""Joint draws from the rows of a file, and projections that are based on a Bayesian fit."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import CONFIGS, ROOT, formula, only_problem, quoted_in, write

import vaxsim

MODEL = formula("a - b + c", a=0, b={"value": 0, "max": 500}, c=0)
ROWS = "a,b\n" + "".join(f"{i},{i}\n" for i in range(100))


def drawn(text=ROWS, out=None, **keys):
    block = {"draws": str(write("rows.csv", text))} | keys
    scenarios = {"none": {}, "more": {"a": 200}}
    return vaxsim.uncertainty(
        {"model": MODEL, "scenarios": scenarios, "uncertainty": block}, out=out
    )


def test_rows_are_drawn_jointly_and_every_scenario_gets_the_same():
    result = drawn(out="o")
    assert result.summary["f"].tolist() == [0] * 100 + list(range(200, 100, -1))
    assert "sobol" not in result.tables
    assert not any("Sobol" in note for note in result.notes)
    assert "Sobol indices need independent parameters" in drawn(sobol=True).notes[-1]
    Path("rows.csv").unlink()
    assert (vaxsim.uncertainty("o/manifest.json").summary["f"] == result.summary["f"]).all()


def test_distributions_combine_with_rows_and_each_row_has_equal_weight():
    result = drawn(over={"c": {"exponential": [2]}})
    first_scenario = {name: column[:1100] for name, column in result.summary.items()}
    assert (np.bincount(first_scenario["a"].astype(int)) == 11).all()
    assert first_scenario["f"].mean() == pytest.approx(2, rel=0.01)
    assert len(set(drawn(samples=30).summary["b"])) == 30


def test_a_manifest_with_many_draws_still_opens():
    rows = "".join(f"{x},{x}\n" for x in np.random.default_rng(1).random(60_000))
    drawn("a,b\n" + rows, out="o", samples=2)
    assert len(vaxsim.uncertainty("o/manifest.json").summary["f"]) == 4


@pytest.mark.parametrize(
    ("text", "line", "quoted"),
    [
        ("a,b\n1,2\n3,900", 3, "900"),
        ("a,b\n1,2\n3,", 3, "'b'"),
        ("x,y\n1,2", None, "parameter"),
        ("a,weight\n1,2\n3,4", None, "weight"),
    ],
)
def test_faulty_rows_are_refused(text, line, quoted):
    write("rows.csv", text)
    scenario = write("s.yaml", f"model: {MODEL}\nuncertainty: {{draws: rows.csv}}")
    with pytest.raises(vaxsim.InputError) as caught:
        vaxsim.uncertainty(scenario)
    (problem,) = caught.value.problems
    assert quoted in problem.cause
    assert "rows.csv" in str(problem)
    if line:
        assert f"rows.csv:{line}:" in str(problem)


def test_a_column_that_is_not_a_parameter_is_reported():
    result = drawn("lp__,b\n1,2\n3,4")
    assert "lp__" in result.warnings[0]
    assert "lp__" not in result.summary


@pytest.mark.slow
def test_projections_extend_the_shipped_bayesian_fit():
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
    assert result.warnings[0].startswith("R0 ")
    assert "drawn" in result.warnings[0]
    assert "'Always' changes the days that the data cover" in result.warnings[1]
    assert Path("o/01-projection.png").exists()
    shutil.rmtree("fit")
    assert (
        vaxsim.uncertainty("o/manifest.json").summary["deaths"] == result.summary["deaths"]
    ).all()


def test_the_page_shows_the_file_that_ships():
    shipped = (CONFIGS / "examples" / "calibrate.yaml").read_text().partition("title:")[2]
    page = (ROOT / "docs" / "how-to" / "projecting.md").read_text(encoding="utf-8")
    assert shipped in page.replace("configs/examples/", "")


@pytest.mark.parametrize(
    "keys",
    ["vary: {refusal: [0, 1]}\nuncertainty: {", "uncertainty: {over: {refusal: {beta: [1, 1]}}, "],
)
def test_draws_for_one_group_clash_with_the_parameter_for_all_groups(keys):
    text = f"model: age-structured\n{keys}draws: {{'refusal[65+]': [0.1, 0.2]}}}}"
    cause = only_problem(text, vaxsim.uncertainty).cause
    assert cause.startswith("refusal")
    assert quoted_in(cause) == (["vary", "draws"] if "vary" in keys else ["draws", "over"])
