"""What a scenario file adds to any model's equations: starting values, pulses, a fitted series."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from vaxsim.errors import Fault, InputError, Key, Problem, unknown
from vaxsim.files.place import Place
from vaxsim.language.pulses import pulse_fields
from vaxsim.language.schema import PulseEntry
from vaxsim.system import functions as f
from vaxsim.system.equations import Equations, Pulse, Quantity
from vaxsim.system.expression import Expr, Value, add_up, wrap
from vaxsim.system.groups import groups_in, indexed, labels_of, stem
from vaxsim.system.interpret import MATHEMATICS, Grid, Interpreter, check_arguments, grid
from vaxsim.system.numbers import describe, read_number
from vaxsim.system.parameters import map_entries
from vaxsim.system.parser import Call, Name, Tree, parse


def members(equations: Equations, name: str) -> list[Expr]:
    """The compartments that a name stands for: `S`, all of `S[...]`, or `S[old]`."""
    wanted = set(labels_of(name))
    found = [
        state
        for state in equations.initial
        if stem(state.value) == stem(name).strip() and wanted <= set(labels_of(state.value))
    ]
    if not found:
        names = [state.value for state in equations.initial]
        raise unknown("compartment", name, dict.fromkeys([*map(stem, names), *names]))
    return found


def evaluate(tree: Tree, equations: Equations, symbols: Mapping[str, Value]) -> Expr:
    """An expression of a model's compartments, series, flows and parameters."""
    flows = dict.fromkeys(name for move in equations.flows for name in (stem(move.name), move.name))
    compartments = dict.fromkeys(stem(state.value) for state in equations.initial)

    def lookup(name: Name) -> Grid:
        full = indexed(name.name, name.labels)
        if full in equations.series:
            entry = equations.series[full]
            return grid(entry.value if isinstance(entry, Quantity) else entry)
        if name.name in compartments:
            return grid(add_up(members(equations, full)))
        if full in symbols:
            return grid(symbols[full])
        if full in flows:
            return grid(f.flow(full))
        if full == "t":
            return grid(f.t)
        raise unknown("name", full, [*equations.series, *compartments, *flows, *symbols])

    def total(call: Call) -> Grid:
        check_arguments(call, 1)
        name = call.arguments[0]
        full = indexed(name.name, name.labels) if isinstance(name, Name) else "..."
        if full not in flows:
            raise unknown("flow", full, flows)
        return grid(f.total(full))

    return wrap(Interpreter(lookup, MATHEMATICS, {"total": total})(tree).item())


def with_additions(
    equations: Equations,
    symbols: Mapping[str, Value],
    initial: Mapping[str, Any],
    pulses: Mapping[str, PulseEntry],
    place: Place,
) -> Equations:
    problems: list[Problem] = []
    starts, flows = dict(equations.initial), list(equations.flows)
    for name, written in initial.items():
        with place.document.at("initial", name, into=problems):
            starts |= _starts(equations, name, written)
    for name, entry in pulses.items():
        with place.document.at("pulses", name, into=problems):
            flows += _pulses(equations, symbols, name, entry, place / "pulses" / name)
    if problems:
        raise InputError(*problems)
    return replace(equations, initial=starts, flows=flows)


def _starts(equations: Equations, name: str, written: Any) -> dict[Expr, Value]:
    starts: dict[Expr, Value] = {}

    def note(entry: Any, key: Key) -> None:
        if any(isinstance(part, int) for part in key):
            raise Fault("starting values by group need labels", "Write {young: 10, old: 0}.")
        remedy = "Allowed for a starting value: 0 or more."
        try:
            number = read_number(entry)
        except Fault as fault:
            raise Fault(f"{name}: {fault.cause}", f"{fault.remedy} {remedy}", key) from None
        if number < 0:
            raise Fault(f"{name}: {describe(entry)} is out of range", remedy, key)
        for state in members(equations, indexed(name, key)):
            later = set(labels_of(state.value)) - {*groups_in(state.value), *labels_of(name)}
            starts[state] = 0 if later - {"stage 1"} else number  # everyone starts in stage 1

    map_entries(written, note)
    return starts


def _pulses(
    equations: Equations, symbols: Mapping[str, Value], name: str, entry: PulseEntry, place: Place
) -> Iterator[Pulse]:
    if entry.source is None or entry.to is None:
        raise Fault(f"pulse '{name}' needs both 'from' and 'to'", "Name two compartments.")
    fields = dict(pulse_fields(entry, place, lambda x: evaluate(parse(x), equations, symbols)))
    sources, targets = members(equations, entry.source), members(equations, entry.to)
    for state in sources:
        own = groups_in(state.value)
        matching = [t for t in targets if set(own) <= set(labels_of(t.value))] or targets
        yield Pulse(indexed(name, own), state, matching[0], **fields)
