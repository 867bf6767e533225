"""`check`: what it shows, what it refuses, and that it neither solves nor writes."""

import importlib
import json
from pathlib import Path

import pytest
from support import CONFIGS, cli, flat, refusal, row, write

import vaxsim

DOSES = """\
date,region,doses,note
2021-01-04,N,100,a
2021-01-04,S,7,
2021-01-05,N,,
2021-01-06,N,300,
"""
SCENARIO = """\
start_date: 2021-01-01
days: 10
model:
  groups: [0-19, 20+]
  contacts: [[4, 2], [1, 3]]
  compartments: {S: ages.csv, V: 0}
  parameters: {k: 0, when: 3, beta: 0.5}
  flows:
    dose: {from: S, to: V, per_day: k, in_total: true}
    exposure: {from: S, rate: beta * contacts(V) / 1e6}
parameters:
  k: {schedule: {file: doses.csv, value: doses, where: {region: N}, absent: skip}}
scenarios:
  Usual: {}
  Masks: {beta: {schedule: {2021-01-02 + when: beta / 2}}}
"""


@pytest.fixture
def scenario():
    write("doses.csv", DOSES)
    write("ages.csv", "age,people\n0-9,100\n10-19,200\n20+,700\nTotal,1000\n")
    return write("s.yaml", SCENARIO)


def test_each_table_is_accounted_for(scenario):
    result = vaxsim.check(scenario)
    ages, doses = row(result, 0), row(result, 1)
    assert (ages["file"], ages["rows_kept"], ages["rows_dropped"], ages["total"]) == (
        "ages.csv",
        3,
        1,
        1000,
    )
    assert (ages["first"], ages["first_value"], ages["last"]) == ("0-9", 100, "20+")
    assert (doses["rows_kept"], doses["rows_dropped"], doses["columns_ignored"]) == (2, 2, "'note'")
    assert (doses["first"], doses["last"], doses["total"]) == ("2021-01-04", "2021-01-06", 400)
    assert result.tables["values"]["value"].tolist() == [100, 200, 700, 100, 300]


def test_the_command_shows_the_resolved_inputs_and_writes_nothing(scenario):
    before = set(Path().rglob("*"))
    done = cli("check", scenario)
    text = flat(done.stdout)
    assert set(Path().rglob("*")) == before
    for shown in (
        "1 by the filter, 1 with no value",
        "0-19 300 20+ 700",
        "0-19 4 2 6",
        "day 5, 2021-01-06 300",
        "Schedule of beta: 1 change, in 'Masks'",
        "day 4, 2021-01-05 0.25",
    ):
        assert shown in text


def checked(groups=(), **keys):
    model = {
        "compartments": {"X": 1},
        "parameters": {"k": {g: i for i, g in enumerate(groups)} or 1},
    }
    model |= {"flows": {"out": {"from": "X", "rate": "k"}}} | ({"groups": groups} if groups else {})
    write("s.yaml", json.dumps({"days": 10, "model": model} | keys))
    return flat(cli("check", "s.yaml").stdout)


@pytest.mark.parametrize("size", [3, 30])
def test_a_schedule_is_shown_for_each_group(size):
    doubled = {"k": {"periods": [{"from": 5, "times": 2}]}}
    text = checked([f"g{i}" for i in range(size)], parameters=doubled)
    for i in (0, 1, size - 1):
        assert f"k[g{i}] {i} {2 * i} " in text
    assert ("(6 more)" in text) == (size == 30)


def test_the_tables_that_there_is_no_room_for_are_named():
    scenarios = {f"s{i}": {"k": {"periods": [{"from": 5, "times": i + 2}]}} for i in range(26)}
    shown, _, rest = checked(scenarios=scenarios).partition("2 more tables")
    assert shown.count("Schedule of k") == 24
    assert "'s24'" in rest
    assert "'s25'" in rest


def test_linear_interpolation_is_named():
    write("k.csv", "day,k\n0,1\n10,2\n")
    linear = {"k": {"schedule": "k.csv", "between": "linear"}}
    assert "Schedule of k: linear interpolation" in checked(parameters=linear)


def test_the_problems_of_every_block_are_reported_together(scenario):
    blocks = "uncertainty: {over: {beta: {normal: [1]}}}\n"
    blocks += "fit: {data: no.csv, to: V, over: {k: [0, 1]}}\n"
    message = refusal(SCENARIO + blocks, vaxsim.check)
    assert "no.csv" in message
    assert "normal distribution" in message
    cli("check", "s.yaml", status=2)


def test_a_rate_table_by_age_and_year_is_shown_briefly_and_as_regrouped():
    rows = "".join(f"{year},{age},0.02\n" for year in (2005, 2006) for age in range(30))
    write("m.csv", "Year,Age,mx\n" + rows)
    demography = "{death_rate: {file: m.csv, scale: 1 per year}, birth_rate: 0, born_into: S}"
    model = "groups: {age: [0, 15]}, ageing: continuous, compartments: {S: [1, 1]}"
    text = f"start_date: 2005-01-01\ndays: 9 years\nmodel: {{{model}, demography: {demography}}}"
    shown = flat(cli("check", write("s.yaml", text)).stdout)
    assert shown.count("one of 30 groups") == 2
    assert "death_rate[0] 0.02 death_rate[15] 0.02" in shown
    assert "1 table" in shown


def test_values_that_the_model_refuses_are_an_error():
    text = "model: {compartments: {S: 1 - a}, parameters: {a: 2}, flows: {x: {from: S, rate: 1}}}"
    assert refusal(text, vaxsim.check) == refusal(text)


@pytest.mark.parametrize(
    "name",
    [
        "calibrate",
        "best_pace",
        "rubella",
        "table3_intervals",
        "school_outbreak",
        "drifting_transmission",
    ],
)
def test_nothing_is_solved(name, monkeypatch):
    for module in ("solve", "burn_in"):
        monkeypatch.setattr(importlib.import_module(f"vaxsim.solver.{module}"), "solve_batch", None)
    result = vaxsim.check(CONFIGS / "examples" / f"{name}.yaml")
    assert result.warnings == []
    assert "Population" in result._repr_html_()


def test_a_run_notes_the_first_value_and_total_and_its_report_plots_the_series(scenario):
    result = vaxsim.run(scenario, out="out", report=True)
    assert any("first value 100, total 400" in note for note in result.notes)
    assert "Input: k, as read from doses.csv" in Path("out/report.html").read_text()
