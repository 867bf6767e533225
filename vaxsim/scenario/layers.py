"""Layers of values, from the model's own up to a scenario's, made into one set of parameters."""

import copy
import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from vaxsim.errors import Fault, Key, Problem, shorten, suggest, unknown
from vaxsim.files.place import Place
from vaxsim.files.validation import validate
from vaxsim.language.parameter_values import INHERIT, Change, ParameterValue
from vaxsim.system.groups import indexed, labels_of, stem
from vaxsim.system.model import Model
from vaxsim.system.parameters import Parameters, Spec, groups_of, map_entries, specs, value_of
from vaxsim.system.schedule import CONSTANT, Schedule

Layer = Mapping[str, ParameterValue]


def spec_of(model: Model, name: str) -> Spec:
    """For a parameter, or for one group's part of it, such as `refusal[80+]`."""
    known = specs(model.parameters)
    spec = known.get(stem(name))
    if spec is None or (spec.name != name and not (spec.kind == "groups" and name[-1] == "]")):
        remedy = "Put a space after the colon." if ":" in name else suggest(name, known)
        if name in ("days", "initial"):
            remedy = f"'{name}' is a key of its own, at the top of the file."
        raise Fault(f"unknown parameter '{shorten(name)}' for model '{model.name}'", remedy)
    return spec if spec.name == name else replace(spec, name=name, kind="number", optional=False)


def changes_in_force(layers: Sequence[Layer]) -> dict[str, tuple[Change, ...]]:
    """For each parameter, the schedules and periods that follow its last plain value.

    One group's part has an entry only where it differs from the whole.
    """
    stacks: dict[str, tuple[Change, ...]] = {}
    for layer in layers:
        for name, entry in layer.items():
            if entry.value is not INHERIT and not entry.keeps_changes:
                stacks = {k: v for k, v in stacks.items() if name not in (k, stem(k))}
                if stem(name) in stacks:
                    stacks[name] = ()
            for change in entry.changes:
                stacks.setdefault(change.name, stacks.get(stem(change.name), ()))
                for key in stacks:
                    if change.name in (key, stem(key)):
                        stacks[key] += (change,)
    return stacks


@functools.lru_cache(maxsize=4096)  # one object for one stack, so its equations are built once
def _combined(stack: tuple[Change, ...]) -> Schedule:
    schedule = CONSTANT
    for change in stack:
        combine = schedule.times if change.multiplies else schedule.until
        schedule = combine(change.schedule)
    return schedule


def written_out(layers: Sequence[Layer], name: str, value: Any) -> dict[str, Any]:
    """The entries that give a parameter this plain value, beneath all its changes in the layers."""
    stacks = changes_in_force(layers)

    def stacked(value: Any, stack: tuple[Change, ...]) -> Any:
        for change in stack:
            value = {"before": value} | change.inline
        return value

    entries = {name: stacked(value, stacks.get(name, stacks.get(stem(name), ())))}
    for part, stack in stacks.items():
        if part != name and stem(part) == name:
            own = value
            for label in labels_of(part):
                own = own[label] if isinstance(own, dict) else own
            entries[part] = stacked(own, stack)
    return entries


def resolve(
    model: Model, layers: Sequence[Layer], model_place: Place
) -> tuple[Parameters, dict[str, Schedule]]:
    """The checked parameters, and the schedules that they follow. A later layer wins."""
    written: dict[str, Any] = {}
    places: dict[str, Place] = {}
    schedules = {name: _combined(stack) for name, stack in changes_in_force(layers).items()}
    for layer in layers:
        for name, entry in layer.items():
            places[name] = entry.place
            if entry.value is not INHERIT:
                written = {k: v for k, v in written.items() if stem(k) != name}
                written[name] = entry.value

    def locate(key: Key, cause: str, remedy: str) -> Problem:
        if key and str(key[0]) in places:
            return places[str(key[0])].locate(key[1:], cause, remedy)
        return model_place.locate((), cause, remedy)

    whole = {name: value for name, value in written.items() if stem(name) == name}
    parameters = validate(model.parameters, whole, locate)
    for name in dict.fromkeys([*written, *schedules]):
        with (places.get(name) or places[stem(name)]).at():
            if stem(name) != name:
                _set_part(model, parameters, name, written.get(name, INHERIT))
            elif name in schedules and value_of(parameters, name) is None:
                raise Fault(f"{name} has no value for its schedule to start from", "Add 'before'.")
    for name, schedule in schedules.items():
        with (places.get(name) or places[stem(name)]).at():
            _check_periods(spec_of(model, name), parameters, schedule)
    return parameters, schedules


def _check_periods(spec: Spec, parameters: Parameters, schedule: Schedule) -> None:
    """A period must not multiply a parameter out of its range."""
    name, factors = spec.name, {piece[0] for piece in schedule.pieces} - {0, 1}

    def check(base: float, key: Key) -> None:
        if name in (stem(name), indexed(stem(name), key)):
            for factor in factors:
                spec.number(factor * base)

    map_entries(value_of(parameters, stem(name)), check)
    for level in schedule.levels():
        if not spec.low - 1e-9 <= level <= spec.high + 1e-9:  # a sloping piece has rounding errors
            spec.number(level)


def _set_part(model: Model, parameters: Parameters, name: str, value: object) -> None:
    """Sets one group's part, such as `refusal[80+]`. One number for all becomes one for each."""
    whole = copy.deepcopy(value_of(parameters, stem(name)))
    if whole is None:
        raise Fault(f"{stem(name)} has no values by group to change", "Set all of it first.")
    whole = whole if isinstance(whole, dict) else dict.fromkeys(groups_of(parameters), whole)
    inner, parent, labels = whole, whole, labels_of(name)
    for label in labels:
        if not isinstance(inner, dict) or label not in inner:
            raise unknown("group", label, inner if isinstance(inner, dict) else ())
        parent, inner = inner, inner[label]
    if isinstance(inner, dict) or indexed(stem(name), labels) != name:
        raise Fault(f"'{name}' is not one number", "Give each label, with no spaces: x[a,b].")
    if value is not INHERIT:
        parent[labels[-1]] = spec_of(model, name).number(value)
    setattr(parameters, specs(type(parameters))[stem(name)].attribute, whole)
