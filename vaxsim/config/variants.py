"""Layers of settings made into a model that is ready to solve."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from vaxsim.config.validation import validate
from vaxsim.config.values import INHERIT, Setting, Source
from vaxsim.errors import Fault, Key, Problem, shorten, suggest, unknown
from vaxsim.solver.program import Program, lower
from vaxsim.system.assemble import System, assemble
from vaxsim.system.equations import Equations
from vaxsim.system.expression import Expr, Value, walk
from vaxsim.system.groups import indexed, labels_of, stem
from vaxsim.system.model import Model, symbolise
from vaxsim.system.parameters import Parameters, Spec, groups_of, map_entries, specs
from vaxsim.system.schedule import Schedule

Layer = Mapping[str, Setting]
Extend = Callable[[Equations, Mapping[str, Value]], Equations]


@dataclass(frozen=True)
class Variant:
    """One choice of a model's switches, with a number for each remaining parameter."""

    system: System
    program: Program
    values: Parameters
    numbers: dict[str, float]
    schedules: dict[str, Schedule]

    @property
    def idle_schedules(self) -> list[str]:
        """Those that no flow follows after day 0."""
        sizes = (flow.demand for flow in self.system.flows)
        moving = walk(sizes, stop=lambda e: e.op in ("start", "unscheduled"))
        followed = {e.value[0] for e in moving if e.op == "piece"} | set(self.program.schedules)
        return [name for name, schedule in self.schedules.items() if schedule not in followed]

    @property
    def used(self) -> set[str]:
        """The parameters that can change a result."""
        return set(self.program.setup.reads("param"))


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


class Variants:
    """Builds each distinct set of equations once."""

    def __init__(self, model: Model, source: Source, extend: Extend) -> None:
        self.model, self.source, self.extend = model, source, extend
        self._built: dict[str, tuple[Any, System, Program]] = {}

    def values(self, layers: Sequence[Layer]) -> tuple[Parameters, dict[str, Schedule]]:
        given: dict[str, Any] = {}
        places: dict[str, Source] = {}
        schedules: dict[str, Schedule] = {}
        for layer in layers:
            for name, setting in layer.items():
                places[name] = setting.source
                # A later value replaces what was said of the parameter or its parts.
                replaced = [old for old in schedules if name in (old, stem(old))]
                schedules = {k: v for k, v in schedules.items() if k not in replaced}
                schedules |= setting.schedules
                if setting.value is not INHERIT:
                    given = {k: v for k, v in given.items() if stem(k) != name}
                    given[name] = setting.value

        def locate(key: Key, cause: str, remedy: str) -> Problem:
            place = places.get(str(key[0])) if key else None
            return (
                place.locate(key[1:], cause, remedy)
                if place
                else self.source.locate((), cause, remedy)
            )

        whole = {name: value for name, value in given.items() if stem(name) == name}
        values = validate(self.model.parameters, whole, locate)
        for name in dict.fromkeys([*given, *schedules]):
            place = places.get(name) or places[stem(name)]
            with place.at():
                if stem(name) != name:
                    self._set_part(values, name, given.get(name, INHERIT))
                elif name in schedules and self.get(values, name) is None:
                    raise Fault(
                        f"{name} has no value for its schedule to start from", "Add 'before'."
                    )
        for name, schedule in schedules.items():
            place = places.get(name) or places[stem(name)]
            with place.at():
                self._check_periods(values, name, schedule)
        return values, schedules

    def _check_periods(self, values: Parameters, name: str, schedule: Schedule) -> None:
        """A period must not multiply a parameter out of its range."""
        spec, factors = spec_of(self.model, name), {piece[0] for piece in schedule.pieces} - {0, 1}

        def check(base: float, key: Key) -> None:
            if name in (stem(name), indexed(stem(name), key)):
                for factor in factors:
                    spec.number(factor * base)

        map_entries(self.get(values, stem(name)), check)

    def get(self, values: Parameters, name: str) -> Any:
        return getattr(values, specs(type(values))[name].attribute)

    def _set_part(self, values: Parameters, name: str, value: Any) -> None:
        whole = copy.deepcopy(self.get(values, stem(name)))
        if whole is None:
            raise Fault(f"{stem(name)} has no values by group to change", "Set all of it first.")
        whole = whole if isinstance(whole, dict) else dict.fromkeys(groups_of(values), whole)
        inner, parent, labels = whole, whole, labels_of(name)
        for label in labels:
            if not isinstance(inner, dict) or label not in inner:
                raise unknown("group", label, inner if isinstance(inner, dict) else ())
            parent, inner = inner, inner[label]
        if isinstance(inner, dict) or indexed(stem(name), labels) != name:
            raise Fault(f"'{name}' is not one number", "Give each label, with no spaces: x[a,b].")
        if value is not INHERIT:
            parent[labels[-1]] = spec_of(self.model, name).number(value)
        setattr(values, specs(type(values))[stem(name)].attribute, whole)

    def build(self, layers: Sequence[Layer]) -> Variant:
        values, schedules = self.values(layers)
        symbolic, numbers = symbolise(values, schedules)
        tree = {name: self.get(symbolic, name) for name in specs(type(values))}
        symbols: dict[str, Value] = {}

        def identity(entry: Any, key: Key) -> Any:
            if not isinstance(entry, Expr):
                return entry
            symbols[indexed(str(key[0]), key[1:])] = entry
            return id(entry)

        key = repr(map_entries(tree, identity))
        if key not in self._built:
            with self.source.at():
                system = assemble(self.extend(self.model.equations(symbolic), symbols))
                self._built[key] = (symbols, system, lower(system))  # keeps the ids in use
        return Variant(*self._built[key][1:], values, numbers, schedules)
