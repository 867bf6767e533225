"""The warning for a pulse that a flow's total leaves out."""

import pytest
from support import quoted_in

import vaxsim
from vaxsim.studies.registry import read_plan

CAMPAIGN = {"from": "S", "to": "V", "share": 0.2, "at": 10}
DOSES = {"doses": "total(routine)"}


def warned(scenario):
    warnings = read_plan(scenario).warnings
    return [quoted_in(text)[:2] for text in warnings if "moves people as" in text]


def model(metrics=DOSES, pulse=CAMPAIGN, flow=None, **keys):
    return {
        "compartments": {"S": 1000, "V": 0, "R": 0},
        "flows": {"routine": {"from": "S", "to": "V", "rate": 0.01} | (flow or {})},
        "pulses": {"campaign": pulse},
        "metrics": metrics,
        **keys,
    }


def test_the_advice_counts_a_campaign_in_a_built_in_model():
    pulse = {"from": "U", "to": "UV", "share": 0.2, "at": 10}
    assert warned({"model": "paltiel", "pulses": {"campaign": pulse}}) == [
        ["campaign", "vaccination"]
    ]
    renamed = {"model": "paltiel", "pulses": {"vaccination": pulse}}
    assert not warned(renamed)
    assert vaxsim.run(renamed).summary["vaccinated"][0] == pytest.approx(59370, abs=1)


@pytest.mark.parametrize(
    ("scenario", "warns"),
    [
        ({"model": model()}, True),
        ({"model": model(pulse=CAMPAIGN | {"to": {"V": 0.9, "R": 0.1}})}, True),
        ({"model": model({"left": "final(S)"}, let={"given": "total(routine)"})}, True),
        ({"model": model({"left": "final(S)"})}, False),
        ({"model": model({})}, False),
        ({"model": model({"doses": "total(routine) + total(campaign)"})}, False),
        ({"model": model(DOSES | {"extra": "total(campaign)"})}, False),
        ({"model": model(pulse=CAMPAIGN | {"to": "R"})}, False),
        ({"model": model(flow={"infection": True})}, False),
    ],
)
def test_it_warns_only_where_a_result_omits_the_pulse(scenario, warns):
    assert warned(scenario) == [["campaign", "routine"]] * warns


@pytest.mark.parametrize(
    ("flow", "pulse", "warns"),
    [
        ({}, {"from": "S[b]", "to": "V[b]"}, True),
        ({"from": "S[a]", "to": "V[a]"}, {"from": "S[b]", "to": "V[b]"}, False),
        ({"from": "S[a]", "to": "S[b]"}, {"from": "S[a]", "to": "S[b]"}, True),
        ({"from": "S[a]", "to": "S[b]"}, {"from": "S[a]", "to": "S[c]"}, False),
    ],
)
def test_the_groups_must_match_too(flow, pulse, warns):
    grouped = model(pulse=CAMPAIGN | pulse, flow=flow, groups={"g": ["a", "b", "c"]})
    assert bool(warned({"model": grouped})) == warns
