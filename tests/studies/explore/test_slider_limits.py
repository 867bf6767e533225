"""Sliders stop where a rate would turn negative."""

import pytest

from vaxsim.studies.explore.block import read_block
from vaxsim.studies.registry import read_plan


def block_for(rate, **keys):
    model = {
        "compartments": {"S": 990, "I": 10},
        "parameters": {"ve": 0.8},
        "flows": {"infection": {"from": "S", "to": "I", "rate": rate}},
        "metrics": {"cases": "total(infection)"},
    }
    if "closed" in rate:
        model["triggers"] = {"closed": {"starts": "I > 20"}}
    return read_block(read_plan({"model": model, "days": 365, **keys}))


def test_a_default_range_stops_without_a_warning():
    block = block_for("(1 - ve) * I / 10000")
    assert [(each.low, each.high) for each in block.sliders] == [(0.4, 1)]
    assert not block.plan.warnings


@pytest.mark.parametrize(
    ("rate", "ends"),
    [
        ("(1 - ve) * I / 10000", (-2, 1)),
        ("ve * (1 - ve) * I / 10000", (0, 1)),
        ("(I + (1 - ve) * S) / 10000", (-2, 1)),
        ("(1 - ve * (t > 100)) * I / 10000", (-2, 1)),
        ("(1 - ve * closed) * I / 10000", (-2, 1)),
        ("(1 + ve * cos(2 * pi * t / 365)) * I / 10000", (-1, 1)),
        ("max(1 - ve, 0) * I / 10000", (-2, 2)),
        ("(1 + ve * I / 10000) / 100", (-2, 2)),
        ("(ve - 3) * (I - 2000) / 100000", (-2, 2)),
    ],
)
def test_a_stated_range_is_shortened_with_a_warning(rate, ends):
    block = block_for(rate, explore={"ve": [-2, 2]})
    assert [(each.low, each.high) for each in block.sliders] == [ends]
    assert any("slider of ve" in text for text in block.plan.warnings) == (ends != (-2, 2))
