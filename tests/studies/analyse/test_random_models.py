"""`analyse` against `run`, on the random models with their rates held still."""

import copy
import math
import os
import re

import numpy as np
import pytest
from random_models import random_scenario
from support import row, rows_of

import vaxsim

SEEDS = range(*map(int, os.environ.get("VAXSIM_RANDOM_MODELS", "0:16").split(":")))


def steady_model(seed):
    model = random_scenario(seed)["model"] | {"pulses": {}, "metrics": {}}
    for name, flow in model["flows"].items():
        flow["infection"] = name in ("infection", "other", "too_soon")
        for key in flow.keys() & {"rate", "per_day"}:
            flow[key] = re.sub(r"during\(.*?\)", "0.1", str(flow[key]).replace("mod(t, 7)", "6"))
    return model


def sums(state, names):
    return np.array([state[name] for name in names])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_small_seed_grows_at_the_stated_rate(seed):
    model = steady_model(seed)
    model.pop("ageing", None)  # like doses and births, it would move the susceptible
    model["flows"] = {
        k: v for k, v in model["flows"].items() if k not in ("dose", "birth", "death_S")
    }
    model["compartments"] = {k: 1e-150 if k in "IJ" else 0 for k in model["compartments"]} | {
        "S": 1e4
    }
    found = row(vaxsim.analyse({"model": model}))
    rate = found["growth_rate"]
    assert (rate > 0) == (found["reproduction_number"] > 1)
    days = min(100 / abs(rate), 20_000)
    curves = vaxsim.run({"model": model, "days": days, "output_every": days / 2}).timeseries
    _, middle, end = curves["I"] + curves.get("J", 0)
    assert math.log(end / middle) / (days / 2) == pytest.approx(rate, rel=0.01, abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_long_run_comes_to_rest_only_at_a_stable_equilibrium_that_was_found(seed):
    model = steady_model(seed)
    result = vaxsim.analyse({"model": copy.deepcopy(model)}, out="o")
    assert "not confirmed" not in row(result).values()
    assert not math.isnan(row(result)["reproduction_number"])
    states = [
        s for s in rows_of(result.tables.get("equilibria", {})) if s["equilibrium"] == "endemic"
    ]
    if math.isnan(row(result)["disease_free_susceptible"]) and not states:
        # The population dies out, or grows without end.
        curves = vaxsim.run({"model": model, "days": 1500, "output_every": 750}).timeseries
        _, middle, end = sum(curves[name] for name in model["compartments"])
        assert abs(math.log(end / middle)) > 0.05
        return
    ends = [row(vaxsim.sweep({"model": model, "days": days})) for days in (6000, 7777)]
    names = [name.removeprefix("final_") for name in ends[0] if name.startswith("final_")]
    earlier, end = ({name: each[f"final_{name}"] for name in names} for each in ends)
    is_at_rest = np.allclose(sums(earlier, names), sums(end, names), rtol=1e-4, atol=1e-6)
    if is_at_rest and end["I"] + end.get("J", 0) > 1e-3:
        assert any(
            state["stability"] == "stable"
            and all(
                state[n] == pytest.approx(end[n], rel=1e-3, abs=1e-3)
                for n in names
                if n in state and not math.isnan(state[n])
            )
            for state in states
        )
    for state in states:  # and wherever the run goes, the population is the model's own
        if "birth" not in model["flows"]:
            people = sum(value for name, value in state.items() if re.match(r"[A-Z](\[|$)", name))
            assert people == pytest.approx(
                sum(end[name] for name in model["compartments"]), rel=1e-4
            )
