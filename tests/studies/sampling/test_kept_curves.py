"""Quantiles from a study's own runs are those of a sample that is solved separately."""

import numpy as np
import pytest

import vaxsim
from vaxsim.studies.sampling import curve_samples

FILE = {
    "model": "paltiel",
    "days": 60,
    "scenarios": {"None": {"vaccination_rate": 0}, "Some": {}},
    "vary": {"delay": [7, 14, 30]},
}
DRAWS = {
    "distributions": {"samples": 32, "sobol": False, "over": {"R0": {"uniform": [1.5, 2.5]}}},
    "table": {"draws": {"R0": np.linspace(1.5, 2.5, 40).tolist()}},
}


@pytest.mark.parametrize("draws", DRAWS)
def test_no_draw_is_solved_twice_and_no_number_changes(draws, monkeypatch):
    file = FILE | {"uncertainty": DRAWS[draws]}
    for limit in ("_USUAL_DRAWS", "_MAX_DRAWS"):
        monkeypatch.setattr(curve_samples, limit, 24)  # so that the sample is not all the draws
    with monkeypatch.context() as patch:
        patch.delattr(curve_samples, "_solve_case")
        kept = vaxsim.uncertainty(file)
    monkeypatch.setattr(curve_samples, "_MAX_KEPT_CELLS", 0)
    separate = vaxsim.uncertainty(file)
    np.testing.assert_equal(dict(kept.tables["quantiles"]), dict(separate.tables["quantiles"]))
    np.testing.assert_equal(dict(kept.summary), dict(separate.summary))
    assert (kept.warnings, kept.notes) == (separate.warnings, separate.notes)
