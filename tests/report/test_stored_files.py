"""Files that use the keys of release 1.1, as that release wrote them."""

import numpy as np
import pytest
from support import ROOT

import vaxsim

STORED = ROOT / "tests" / "fixtures" / "release1.1"
STUDIES = ["run", "analyse", "fit", "uncertainty", "simulate", "optimise"]


def assert_same(old, new, **tolerances):
    assert old.keys() <= new.keys()
    for name, column in old.items():
        if column.dtype == object:
            assert column.tolist() == list(map(str, new[name]))
        else:
            np.testing.assert_allclose(new[name], column, err_msg=name, **tolerances)


@pytest.mark.parametrize("study", STUDIES)
def test_an_output_folder_opens_whole(study):
    folder = STORED / "outputs" / study
    result = vaxsim.read_results(folder)
    for file in folder.glob("*.csv"):
        header, *lines = file.read_text(encoding="utf-8").splitlines()
        table = result.to_pandas(file.stem)
        assert table.shape == (len(lines), header.count(",") + 1)


@pytest.mark.parametrize("study", ["run", "analyse", "uncertainty"])
@pytest.mark.parametrize("file", ["scenario.yaml", "outputs/{}/manifest.json"])
def test_the_scenario_file_and_its_manifest_give_the_stored_results(study, file):
    stored = vaxsim.read_results(STORED / "outputs" / study)
    fresh = getattr(vaxsim, study)(STORED / file.format(study))
    assert_same(stored.summary, fresh.summary, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("study", "column", "within"),
    [("fit", "reported", 0.05), ("optimise", "objective", 1e-3), ("simulate", "infections", 0.4)],
)
def test_a_search_or_a_random_study_comes_near_its_stored_result(study, column, within):
    stored = vaxsim.read_results(STORED / "outputs" / study).summary[column]
    fresh = getattr(vaxsim, study)(STORED / "outputs" / study / "manifest.json").summary[column]
    assert fresh.mean() == pytest.approx(stored.mean(), rel=within)


def test_the_scenario_files_that_studies_wrote_still_run():
    assert len(vaxsim.uncertainty(STORED / "outputs/fit/fitted.yaml").summary["scenario"]) >= 400
    plan = vaxsim.uncertainty(STORED / "outputs/optimise/plan.yaml").to_pandas()
    best = vaxsim.read_results(STORED / "outputs/optimise").summary["objective"]
    means = plan.groupby("scenario", sort=False)["cost"].mean()
    assert means.tolist() == pytest.approx(best, rel=1e-4)


def test_several_vaccines_give_their_stored_results():
    stored = vaxsim.read_results(STORED / "outputs" / "vaccines")
    assert_same(
        stored.summary, vaxsim.sweep(STORED / "vaccines.yaml").summary, rtol=1e-4, atol=1e-3
    )
