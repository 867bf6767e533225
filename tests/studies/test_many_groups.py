"""What the studies show and keep when a model has many groups."""

import numpy as np
import pytest
from support import cli, read_rows, write

import vaxsim
from vaxsim import limits
from vaxsim.errors import suggest
from vaxsim.studies.sampling import curve_samples

# Its one metric is a ratio, so it has no overall value.
RATIOS = """
days: 5
model:
  groups: {age: {from: 0, to: 49}}
  parameters: {k: 0.1}
  compartments: {S: 100, R: 1}
  flows: {leaving: {from: S, to: R, rate: k}}
  metrics: {odds: final(R / S)}
uncertainty: {samples: 16, over: {k: {uniform: [0.1, 0.2]}}}
"""


@pytest.mark.parametrize("study", ["run", "sweep", "uncertainty"])
def test_a_metric_with_no_overall_value_is_shown_for_some_groups_and_saved_for_all(study):
    done = cli(study, write("s.yaml", RATIOS), "--out", "o")
    shown = [line.split()[0] for line in done.stdout.splitlines() if line.startswith("odds[")]
    assert (len(shown), shown[0], shown[-1]) == (11, "odds[0]", "odds[49]")
    assert "11 of the 50" in done.stderr
    assert sum(name.startswith("odds[") for name in read_rows("o/summary.csv")[0]) == 50


def test_the_groups_that_are_shown_keep_their_comparisons():
    scenarios = "scenarios: {a: {}, b: {k: 0.2}}\nbaseline: a"
    page = vaxsim.run(write("s.yaml", RATIOS + scenarios))._repr_html_()
    assert (page.count("] averted"), page.count("odds[49]")) == (2 * 11, 3)


def test_every_metric_that_the_file_lists_is_shown():
    names = [f"odds[{age}]" for age in range(45)]
    result = vaxsim.run(write("s.yaml", f"{RATIOS}metrics: {names}"))
    assert all(name in result._repr_html_() for name in names)


def test_a_fan_chart_keeps_its_draws_however_many_curves_are_not_plotted(monkeypatch):
    whole = vaxsim.uncertainty(write("s.yaml", RATIOS + "curves: [S]")).tables["quantiles"]
    monkeypatch.setattr(limits, "SERIES_CELLS", 20_000)
    monkeypatch.setattr(curve_samples, "_CHUNK_CELLS", 20_000)
    in_chunks = vaxsim.uncertainty("s.yaml").tables["quantiles"]
    np.testing.assert_array_equal(in_chunks["value"], whole["value"])


def test_a_misspelt_name_is_found_among_thousands():
    names = [
        f"{x}[{age},p{i}]" for x in ("cases", "deaths") for age in range(50) for i in range(50)
    ]
    assert "'cases[12,p7]'" in suggest("case[12, p7]", names)
