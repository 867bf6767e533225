"""Warnings for settings that have no effect, and notes for runs that end too soon."""

import pytest
from support import CONFIGS, TABLE3, quoted_in, sir

import vaxsim
from vaxsim.scenario import shipped

ORDERS = {"Old": {"priority": "oldest first"}, "Young": {"priority": "youngest first"}}
AGES = {"model": "age-structured", "days": 30}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (AGES | {"scenarios": ORDERS}, "priority has no effect, as doses_per_day is 0"),
        ({"model": "emory", "parameters": {"vaccine_supply": 0.9}}, "'vaccine: true'"),
        ({"model": "emory", "vary": {"vaccine_supply": [0.1, 0.9]}}, "'vaccine: true'"),
        ({"model": "emory", "scenarios": {"a": {"vaccine_supply": 0.9}}}, "no effect in 'a'"),
        (
            {
                "model": "paltiel",
                "parameters": {"R0": {"schedule": {0: 3}}},
                "vary": {"R0": [1, 2]},
            },
            "its schedule replaces it from day 0",
        ),
        ({"model": "paltiel", "parameters": {"R0": {"schedule": {200: 3}}}}, "ends on day 180"),
        (
            {
                "model": "paltiel",
                "pulses": {"vaccination": {"from": "U", "to": "UV", "share": 1, "at": 180}},
            },
            "no effect",
        ),
        ({"model": "paltiel", "vary": {"delay": [200, 300]}}, "delay had no effect on any metric"),
    ],
)
def test_a_setting_with_no_effect_gets_one_warning_with_the_reason(keys, words):
    (warning,) = vaxsim.run(keys).warnings
    assert words in warning


@pytest.mark.parametrize(
    "keys",
    [
        AGES | {"scenarios": ORDERS, "parameters": {"doses_per_day": {"schedule": {9: 1000}}}},
        {
            "model": "emory",
            "parameters": {"vaccine_supply": 0.9},
            "vary": {"vaccine": [False, True]},
        },
        {
            "model": "emory",
            "parameters": {"vaccine_supply": 0.9},
            "scenarios": {"a": {}, "b": {"vaccine": True}},
        },
        {"model": "paltiel", "parameters": {"R0": {"schedule": {9: 3}}}, "vary": {"R0": [1, 2]}},
    ],
)
def test_a_setting_that_has_an_effect_somewhere_gets_no_warning(keys):
    assert not vaxsim.run(keys).warnings


@pytest.mark.parametrize("supply", [1e8, {"schedule": {10: 1e8}}])
def test_a_supply_too_large_for_the_priority_gets_a_warning(supply):
    result = vaxsim.run(AGES, set={"doses_per_day": supply, "priority": "oldest first"})
    (warning,) = result.warnings
    assert warning.startswith("doses_per_day ")
    assert "priority" in warning
    assert not vaxsim.run(AGES, set={"doses_per_day": supply}).warnings


@pytest.mark.parametrize(
    ("days", "words"),
    [(20, ["still growing", "on the last day"]), (50, ["far from over"]), (200, [])],
)
def test_a_run_that_ends_too_soon_gets_a_note_and_no_warning(days, words):
    result = vaxsim.run({"model": sir(), "days": days})
    assert not result.warnings
    assert all(word in note for word, note in zip(words, result.notes, strict=True))


def test_table_3_notes_that_its_slowest_epidemic_is_not_over():
    result = vaxsim.run(TABLE3)
    (note,) = (text for text in result.notes if "day 180" in text)
    assert "'No Vaccine', R0 = 1.5" in note
    assert not result.warnings


def test_the_shipped_runs_and_sweeps_have_only_their_known_warning():
    files = [
        path for path in shipped.shipped().values() if shipped.command_for(path) in ("run", "sweep")
    ]
    warned = {
        path for path in files if "country" not in path.read_text() and vaxsim.run(path).warnings
    }
    assert warned == {CONFIGS / "uk" / "three_scenarios.yaml"}  # its doses run out of people


def test_a_schedule_that_looks_as_if_it_doubled_another_is_warned_of():
    double = {"R0": {"schedule": {50: "2 * R0"}}}
    scenario = {"model": "paltiel", "scenarios": {"Double": double}}
    assert not vaxsim.run(scenario).warnings
    layered = vaxsim.run(scenario | {"parameters": {"R0": {"schedule": {0: 1.2}}}})
    (warning,) = [text for text in layered.warnings if "times" in quoted_in(text)]
    assert "R0" in warning
