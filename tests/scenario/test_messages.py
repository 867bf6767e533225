import pytest
from support import TABLE3, refusal, write

import vaxsim


@pytest.mark.parametrize(
    ("text", "delays"),
    [
        ("vary: {delay: [0.3,0.35,0.4]}", [0.3, 0.35, 0.4]),
        ("vary: {delay: [0.3,0.35, 0.4]}", [0.3, 0.35, 0.4]),
        ("vary: {delay: 1.1:3:0.5}", [1.1, 1.6, 2.1, 2.6]),
    ],
)
def test_lists_and_ranges_are_read_as_people_type_them(text, delays):
    result = vaxsim.run(write("s.yaml", f"model: paltiel\n{text}"), out="o")
    assert result.summary["delay"].tolist() == delays
    assert vaxsim.run("o/manifest.json").summary["delay"].tolist() == delays


def test_several_mappings_merge_and_the_first_wins():
    text = """
    title:
    model: {title: , compartments: {X: 1}, parameters: {a: 0, b: 0}, metrics: {f: 10 * a + b}}
    scenarios: {one: &one {a: 1}, two: &two {a: 2, b: 3}, both: {<<: [*one, *two]}}
    """
    assert vaxsim.run(write("s.yaml", text)).summary["f"].tolist() == [10, 23, 13]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model: paltiel\nvary: {delay: [1,5, 2]}", "a space after each comma"),
        ("model: paltiel\nparameters:\nR0: 2", "indent it under 'parameters:'"),
        ("model: age-structured\nparameters: {doses: 2000000}", "'doses_per_day'"),
    ],
)
def test_a_likely_slip_gets_its_own_remedy(text, words):
    assert words in refusal(text)


@pytest.mark.parametrize("study", [vaxsim.optimise, vaxsim.uncertainty])
def test_the_example_for_a_missing_block_works_on_the_model_at_hand(study):
    text = TABLE3.read_text("utf-8")
    example = refusal(text, study).partition("such as:")[2]
    assert not study(write("s.yaml", text + example.replace("1024", "8"))).failures


def test_a_date_with_a_short_year_at_either_end_gets_a_warning():
    result = vaxsim.run({"model": "paltiel", "start_date": "21-01-10"})
    assert "could have its year first" in result.warnings[0]
