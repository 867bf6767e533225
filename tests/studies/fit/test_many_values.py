"""Fits with many local optima, and with many parameters."""

import json

import numpy as np
import pytest
from scipy import stats
from support import CASES, refusal, row, write

import vaxsim


@pytest.mark.slow
def test_the_seasonal_model_reaches_its_global_optimum():
    result = vaxsim.fit(CASES / "fits" / "best_fit_local.yaml")
    assert row(result)["aic"] == pytest.approx(1042.27, abs=0.01)
    assert row(result)["converged"] == 1


def expression_fit(to, over, days, values, **keys):
    rows = "".join(f"{day},{y}\n" for day, y in zip(days, values, strict=True))
    model = {"compartments": {"X": 1}, "parameters": dict.fromkeys(over, 1)}
    block = {"data": str(write("d.csv", "day,y\n" + rows)), "to": to, "over": over} | keys
    return {"model": model, "days": max(days) + 1, "fit": block}


def test_starts_that_disagree_are_reported():
    days = np.sort(np.random.default_rng(1).choice(np.arange(1, 200), 20, replace=False))
    scenario = expression_fit("sin(a * a * t)", {"a": [10, 30]}, days, np.cos(days**2.0), noise=0.1)
    result = vaxsim.fit(scenario | {"fit": scenario["fit"] | {"to": "sin(a * a * t) + a / 30"}})
    assert row(result)["converged"] == 0
    assert any("starts reached this fit" in text for text in result.warnings)


@pytest.mark.parametrize("size", [10, 40])
def test_many_normal_means_match_their_closed_form(size):
    """Ten are sampled together, and forty as latent values."""
    names, y = [f"a{i}" for i in range(size)], np.random.default_rng(2).normal(0, 2, size)
    over = {name: {"normal": [0, 2]} for name in names}
    scenario = expression_fit("level", over, np.arange(size) + 0.5, y, method="bayes", noise=1)
    scenario["model"]["parameters"]["level"] = {"schedule": dict(enumerate(names))}
    found = row(vaxsim.fit(scenario))
    assert [found[name] for name in names] == pytest.approx(0.8 * y, abs=0.09)
    assert [found[f"{name}_sd"] for name in names] == pytest.approx([0.8**0.5] * size, rel=0.07)
    assert found["log_evidence"] == pytest.approx(stats.norm(0, 5**0.5).logpdf(y).sum(), abs=0.1)


def test_two_modes_among_many_parameters_are_both_kept():
    names, y = [f"a{i}" for i in range(8)], [4.0, *range(7)]
    over = {name: [-10, 10] for name in names}
    scenario = expression_fit("level", over, np.arange(8) + 0.5, y, method="bayes", noise=0.3)
    levels = dict(enumerate(["a0 * a0", *names[1:]]))
    scenario["model"]["parameters"]["level"] = {"schedule": levels}
    result = vaxsim.fit(scenario)
    assert (result.tables["posterior"]["a0"] > 0).mean() == pytest.approx(0.5, abs=0.2)
    assert any("a0 has more than one mode" in text for text in result.warnings)


def test_more_than_200_values_are_refused():
    over = {f"a{i}": [0, 1] for i in range(201)}
    assert "limit of 200" in refusal(
        json.dumps(expression_fit("a0", over, [1, 2], [1, 2])), vaxsim.fit
    )
