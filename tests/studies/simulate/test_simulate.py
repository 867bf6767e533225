"""The `simulate` study: its output, its random streams, its choice of method, and its errors."""

import re
from pathlib import Path

import pytest
from support import CASES, CONFIGS, cli, flat, read_rows, refusal, row, sir, write

import vaxsim
from vaxsim.scenario.options import Options
from vaxsim.studies.execution.folder import perform_into
from vaxsim.studies.execution.request import Request
from vaxsim.studies.registry import STUDIES

SCHOOL = CONFIGS / "examples" / "school_outbreak.yaml"


def school(**keys):
    return {"extends": SCHOOL, "vary": {"coverage": [0.88]}, "simulate": keys}


def test_the_school_case_verifies_and_reports_minor_and_major_outbreaks():
    assert "3 reproduced" in cli("verify", CASES / "school_outbreak.yaml").stdout
    printed = flat(cli("simulate", CASES / "school_outbreak.yaml", "--out", "o", "--report").stdout)
    assert "over 20, chance 52.4% ± 0.2%" in printed
    for term in ("stochastic replicates", "Gillespie's algorithm", "Major outbreak"):
        assert term in printed
    assert [line["replicate"] for line in read_rows("o/summary.csv")[:2]] == ["1", "2"]
    (outbreaks,) = read_rows("o/outbreaks.csv")
    assert 55 < float(outbreaks["median"]) < 65
    assert float(outbreaks["chance"]) == pytest.approx(0.525, abs=0.02)
    assert {path.stem[3:] for path in Path("o").glob("*.png")} == {"histogram", "runs"}


@pytest.mark.parametrize("keys", [{"method": "exact"}, {"step": 0.5}])
def test_a_replicate_depends_on_its_seed_and_number_alone(keys):
    def cases(replicates, jobs, seed=1):
        found = vaxsim.simulate(school(replicates=replicates, seed=seed, **keys), jobs=jobs)
        return found.summary["cases"][:37].tolist()

    assert cases(37, 1) == cases(900, 3) != cases(37, 1, seed=2)


def test_an_interrupted_simulation_resumes_to_the_same_file_and_only_with_the_same_keys():
    def stop(done, total):
        raise KeyboardInterrupt

    def start(scenario, **request):
        perform_into(STUDIES["simulate"], scenario, Options(), Request(**request), Path("o"))

    with pytest.raises(KeyboardInterrupt):
        start(school(replicates=20_000), progress=stop)
    with pytest.raises(vaxsim.InputError, match="cannot resume"):
        start(school(replicates=20_000, seed=2), resume=True)
    start(school(replicates=20_000), resume=True)
    vaxsim.simulate(school(replicates=20_000), out="whole")
    assert Path("o/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


def test_a_cluster_gives_the_same_file(cluster):
    cli("simulate", SCHOOL, "--out", "here", fresh=True)
    cli("simulate", SCHOOL, "--out", "there", "--cluster", cluster.start(2).address)
    assert Path("here/summary.csv").read_bytes() == Path("there/summary.csv").read_bytes()


def test_each_replicate_takes_one_draw_and_every_scenario_the_same():
    scenario = school(replicates=500) | {"uncertainty": {"over": {"R0": {"uniform": [0, 30]}}}}
    found = vaxsim.simulate(scenario).summary
    first, second = found["R0"].reshape(2, 500)
    assert first.tolist() == second.tolist()
    cases = found["cases"][:500]
    assert cases[first < 3].mean() < 2 < 30 < cases[first > 25].mean()


@pytest.mark.parametrize(
    ("model", "parameters", "keys"),
    [
        ("paltiel", {"population": 1e8, "initial_exposed": 1e5}, {}),
        ("emory", {"vaccine": True, "drug": True, "initial_symptomatic": 1e5}, {}),
        ("uk-two-age", {"dosing": "fixed"}, {}),
        ("ledder", {}, {"population": 1e9}),
        ("ledder-seir", {}, {"population": 1e9}),
        (
            "age-structured",
            {"population": {"0-49": 6e7, "50+": 4e7}, "doses_per_day": 5e5, "total_doses": 5e7}
            | {"doses": 2, "protection_days": 10, "priority": "oldest first"},
            {},
        ),
    ],
)
def test_large_populations_of_the_built_in_models_match_the_deterministic_run(
    model, parameters, keys
):
    scenario = {"model": model, "parameters": parameters}
    result = vaxsim.simulate(scenario | {"simulate": {"replicates": 32} | keys})
    assert re.search(r"tau-leaping.* [0-9.]+ days.* [0-9.,e+]+ events", result.findings[0])
    for name, value in row(vaxsim.run(scenario)).items():
        if not name.endswith(("_day", "_unused")):
            assert result.summary[name].mean() == pytest.approx(value, rel=0.01), name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model: ledder", "{population: 10_000}"),
        (f"model: {sir()}", "{population: 10_000}"),
        (
            "model: paltiel\nsimulate: {population: 50}",
            "'population' is for a model in proportions",
        ),
        ("model: paltiel\nsimulate: {replicates: 1e9}", "20,000,000"),
        ("model: paltiel\nsimulate: {step: 1e-9}", "10,000,000 steps"),
        ("model: paltiel\nsimulate: {method: exact, step: 1}", "'step' and 'method'"),
        ("model: ledder\nsimulate: {method: exact, population: 1e12}", "'method: steps'"),
        (
            "model:\n  compartments: {W: 9}\n  flows: {out: {from: W, after: 3}}\n"
            "  metrics: {m: peak(out)}",
            "'out'",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(text, words):
    assert words in refusal(text, vaxsim.simulate)


@pytest.mark.parametrize("keys", [{"method": "exact"}, {"step": 0.25}])
@pytest.mark.parametrize(
    ("rate", "words"), [("5 - t", "is negative"), ("1 / (X - 12)^2", "is not finite")]
)
def test_a_faulty_rate_fails_by_name(keys, rate, words):
    model = {"compartments": {"X": 10}, "flows": {"f": {"to": "X", "per_day": rate}}}
    result = vaxsim.simulate({"model": model, "simulate": {"replicates": 20} | keys})
    assert f"the rate of flow 'f' {words}" in " ".join(result.failures)
    assert "failed replicate" in result.warnings[-1]


def test_a_deterministic_run_from_a_few_people_suggests_simulate():
    assert "'vaxsim simulate'" in cli("run", CASES / "school_outbreak.yaml").stderr
    assert "simulate" not in cli("run", write("s.yaml", "model: paltiel")).stderr
