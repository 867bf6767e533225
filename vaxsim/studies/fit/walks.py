"""The random walks under a fit's `over`: their keys, their steps, and their fitted paths."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, create_model

from vaxsim import limits
from vaxsim.errors import Fault, suggest
from vaxsim.files.place import Place
from vaxsim.files.validation import Block, Days, NumberOrParameter
from vaxsim.language.declarations import check_name
from vaxsim.language.parameter_values import read_parameter_value
from vaxsim.language.random_walk import step_count, step_name
from vaxsim.scenario.instances import ModelBuilder
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.random_walks import with_steps
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem
from vaxsim.system.model import Model
from vaxsim.system.numbers import as_typed, read_number
from vaxsim.system.parameters import ParameterSpec, parameter, specs

MAX_STEP = 5.0  # in the logarithm: the bound of a step in a search


class FittedWalkKeys(Block):
    """A parameter whose logarithm follows a random walk, to be estimated."""

    start: Annotated[Any, "range or distribution"] = Field(
        None,
        description="`[low, high]` or the prior of the value on day 0. Without it, the parameter "
        "starts from its set value",
    )
    every: Days = Field(
        gt=0, description="The time between steps. The value is constant in between"
    )
    sd: NumberOrParameter = Field(
        description="The standard deviation of a step in the logarithm, so 0.1 gives steps of "
        "about 10%. It may be a parameter, which is estimated if it is under `over`"
    )


@dataclass(frozen=True)
class FittedWalk:
    """A random walk to be estimated."""

    name: str  # of the parameter that follows it
    every: float
    sd: float | str
    steps: list[str]  # the parameters that hold the steps within the period of the data

    @property
    def days(self) -> Array:
        """The day on which each level begins."""
        return np.arange(len(self.steps) + 1.0) * self.every

    def levels(self, draws: Mapping[str, Array], start: float | None, spec: ParameterSpec) -> Array:
        """Return the parameter's values as [draw, level]. `start` is for draws that lack it.

        If `start` is None, return the walk's factors instead.
        """
        logs = np.cumsum([draws[name] for name in self.steps], axis=0).T
        factors = np.exp(np.hstack([np.zeros((len(logs), 1)), logs]))
        if start is None:
            return np.asarray(factors)
        starts = np.reshape(draws.get(self.name, start), (-1, 1))
        return np.asarray(np.clip(starts * factors, spec.low, spec.high))


def walk_keys(over: Mapping[str, Any], place: Place) -> dict[str, FittedWalkKeys]:
    """Return the keys of each entry of `over` that is a random walk."""
    walks = {}
    for name, written in over.items():
        if isinstance(written, dict) and "random_walk" in written:
            with place.at(name):
                if len(written) > 1:
                    remedy = "Write {random_walk: {start: [low, high], every: 1 week, sd: 0.1}}."
                    raise Fault("'random_walk' stands alone, with its keys inside it", remedy)
                here = place / name / "random_walk"
                walks[name] = here.validate(FittedWalkKeys, written["random_walk"])
    return walks


def with_sd_parameters(
    plan: Plan, walks: Mapping[str, FittedWalkKeys], over: Collection[str]
) -> tuple[Plan, list[str]]:
    """Declare each `sd` that is under `over` but not in the model. Also return their names."""
    known = specs(plan.model.parameters)
    names = list({x.sd: None for x in walks.values() if x.sd in over and stem(x.sd) not in known})
    if not names:
        return plan, []
    fields: dict[str, Any] = {}
    for i, name in enumerate(names):
        with plan.document.at("fit", "over", name):
            check_name(name, {})
        info = parameter(0.1, "the standard deviation of a random walk's steps", ge=0)
        fields[f"walk_sd_{i}"] = Annotated[float, Field(alias=name)], info
    schema = create_model("WalkSds", __base__=plan.model.parameters, **fields)
    return _with_model(plan, replace(plan.model, parameters=schema)), names


def with_walk(
    plan: Plan, name: str, keys: FittedWalkKeys, last_day: float
) -> tuple[Plan, FittedWalk]:
    """Return the plan with a walk on top of the parameter's schedules in each scenario.

    The walk has a step to fit at each interval before `last_day`, the last of the data.
    """
    place = plan.place / "fit" / "over" / name / "random_walk"
    with place.at("every"):
        if not (count := step_count(keys.every, last_day)):
            cause = f"the data end on day {as_typed(last_day)}, before the walk's first step"
            raise Fault(cause, "Shorten 'every'.")
        if count >= limits.FITTED_VALUES:
            raise too_many_values(count)
        model = with_steps(plan.model, name, keys.every, count, plan.settings.days)
    with place.at("sd"):
        sd = _read_sd(plan, keys.sd)
    written = {"random_walk": {"every": keys.every, "sd": sd, "steps": count}}
    entry = read_parameter_value(written, spec_of(model, name), place, specs(model.parameters))
    scenarios = {}
    for scenario, layer in plan.scenarios.items():
        own = layer.get(name, replace(entry, changes=()))
        on_top = {k: x for k, x in layer.items() if k != name}
        on_top[name] = replace(own, changes=(*own.changes, *entry.changes))
        scenarios[scenario] = layer if plan.fixes(scenario, name) else on_top
    plan = replace(_with_model(plan, model), scenarios=scenarios)
    steps = [step_name(name, number, count) for number in range(1, count + 1)]
    return plan, FittedWalk(name, keys.every, sd, steps)


def too_many_values(count: int) -> Fault:
    cause = f"there are {count:,} values to fit, over the limit of {limits.FITTED_VALUES}"
    return Fault(cause, "Raise the random walk's 'every', or fit less of the data with 'until'.")


def _read_sd(plan: Plan, written: str) -> float | str:
    """Read a walk's `sd`: a number above 0, or a parameter's name."""
    if stem(written) in (known := specs(plan.model.parameters)):
        return written
    if written.isidentifier():
        remedy = f"To estimate it, add '{written}: [0.01, 0.5]' under 'over'."
        raise Fault(f"the sd '{written}' is not a parameter", f"{remedy} {suggest(written, known)}")
    if not 0 < (sd := read_number(written)) <= MAX_STEP / 2:
        cause = f"the sd must be above 0 and at most {MAX_STEP / 2:g}"
        raise Fault(cause, "It is on a log scale: 0.1 gives steps of about 10%.")
    return sd


def _with_model(plan: Plan, model: Model) -> Plan:
    builder = ModelBuilder(model, plan.builder.place, plan.builder.extend)
    return replace(plan, model=model, builder=builder)
