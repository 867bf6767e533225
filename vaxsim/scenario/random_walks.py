"""Declares the steps of a scenario file's random walks as parameters of its model.

That is done before any value is read, so that the file can set the steps as it sets any parameter.
`language/random_walk.py` has the walk itself.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, create_model

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.files.place import Place
from vaxsim.language.random_walk import RandomWalk, step_count, step_name
from vaxsim.language.schema import RandomWalkKeys
from vaxsim.language.written_values import is_scheduled
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.schema import ScenarioFile
from vaxsim.system.graph.operations import Array
from vaxsim.system.model import Model
from vaxsim.system.parameters import parameter, specs


def with_walks_of_file(model: Model, file: ScenarioFile, top: Place) -> Model:
    """Return the model with the steps of each walk under `parameters` or in a scenario."""
    layers = [(file.parameters, top / "parameters")]
    layers += [(values, top / "scenarios" / name) for name, values in file.scenarios.items()]
    for values, layer_place in layers:
        for name, keys, place in _walks_in(values, layer_place):
            with place.at():
                model = with_steps(model, name, keys.every, keys.steps, file.days or model.days)
    return model


def _walks_in(
    values: Mapping[str, Any], layer_place: Place
) -> Iterator[tuple[str, RandomWalkKeys, Place]]:
    for name, value in values.items():
        place = layer_place / name
        while is_scheduled(value):
            if (written := value.get("random_walk")) is not None:
                here = place / "random_walk"
                yield name, here.validate(RandomWalkKeys, written), here
            value, place = value.get("before"), place / "before"


def with_steps(model: Model, name: str, every: float, known: int, days: float) -> Model:
    """Return the model with a parameter for each step of one walk, until day `days`."""
    if (count := max(step_count(every, days), known)) > limits.WALK_STEPS:
        cause = f"the random walk takes {count:,} steps, over the limit of {limits.WALK_STEPS:,}"
        raise Fault(cause, "Raise 'every', or shorten the run.")
    existing, fields = specs(model.parameters), dict[str, Any]()
    for number in range(1, count + 1):
        step = step_name(name, number, known)
        if step not in existing:
            info = parameter(0.0, f"step {number} of the random walk of {name}")
            info.json_schema_extra["step_of"] = name
            fields[f"step_{len(existing) + number}_{len(existing)}"] = (
                Annotated[float, Field(alias=step)],
                info,
            )
        elif existing[step].step_of != name:
            raise Fault(f"the random walk needs the name {step}", "Rename that parameter.")
    return replace(model, parameters=create_model("Steps", __base__=model.parameters, **fields))


def unfinished_walks(instances: Iterable[ModelInstance]) -> list[RandomWalk]:
    """Return the instances' random walks that have steps which are not known."""
    stacks = (stack for instance in instances for stack in instance.symbols.stacks.values())
    changes = dict.fromkeys(change.schedule for stack in stacks for change in stack)
    return [each for each in changes if isinstance(each, RandomWalk) and each.innovations]


def draw_innovations(walks: Iterable[RandomWalk], size: int, seed: int) -> dict[str, Array]:
    """Return `size` standard normal draws of each innovation.

    Each has a stream of its own, so scenarios share them, and a longer run has the same first ones.
    """
    return {
        name: np.random.default_rng([seed, *name.encode()]).standard_normal(size)
        for walk in walks
        for name in walk.innovations
    }
