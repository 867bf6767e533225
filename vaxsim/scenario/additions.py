"""Adds a scenario file's `initial`, `pulses`, `triggers` and `define` to a model's equations.

This works on finished `Equations`, so it applies equally to built-in models and model files.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from vaxsim.errors import Fault, InputError, Key, Problem
from vaxsim.files.place import Place
from vaxsim.language.declarations import check_name
from vaxsim.language.formulas import read_formula
from vaxsim.language.parser import parse
from vaxsim.language.pulses import read_trigger
from vaxsim.language.repeated_values import check_repeats
from vaxsim.scenario.define import with_quantities
from vaxsim.scenario.observed_series import with_observed
from vaxsim.scenario.pulses import build_pulses
from vaxsim.scenario.requested_series import with_requested_series
from vaxsim.scenario.schema import ScenarioFile
from vaxsim.scenario.scope import ScenarioScope
from vaxsim.system.assembly.burn_in import with_burn_in
from vaxsim.system.ends import region_of, state_of
from vaxsim.system.equations import Check, Equations, Flow, Trigger
from vaxsim.system.graph.arrays import Region, with_regions_set
from vaxsim.system.graph.expression import Expr, Value
from vaxsim.system.groups import (
    indexed,
    labels_of,
    stage_of,
    stem,
)
from vaxsim.system.numbers import describe, read_number
from vaxsim.system.parameters import map_entries


def with_additions(
    equations: Equations,
    symbols: Mapping[str, Value],
    initial: Mapping[str, Any],
    file: ScenarioFile,
    place: Place,
) -> Equations:
    """Return the equations with the file's additions, or raise all the problems in them.

    `symbols` are the parameters by name, and `initial` is the file's `initial` with its tables
    read.
    """
    problems: list[Problem] = []
    initial_values, flows = dict(equations.initial), list(equations.flows)
    # A pulse may use a defined series, and a defined metric may use a pulse's total. So pulses and
    # triggers get placeholders first, and their expressions are read after `define`.
    placeholders = [Flow(name, None, None, per_day=0) for name in file.pulses]
    triggers = {stem(each.name): each for each in equations.triggers}
    _check_trigger_names(equations, symbols, file, place)
    # One that replaces a trigger by group keeps its groups, and is the same in all of them.
    full_names = {name: triggers[name].name if name in triggers else name for name in file.triggers}
    triggers |= {name: Trigger(full_name, starts=0) for name, full_name in full_names.items()}
    defined = replace(equations, flows=[*flows, *placeholders], triggers=list(triggers.values()))
    defined = with_quantities(defined, symbols, file.define, place / "define")
    scope = ScenarioScope(defined, symbols)
    checks = [check for check in defined.checks if check.initial_of not in initial]
    for name, written in initial.items():
        with place.at("initial", name, into=problems):
            initial_values |= _initial_values(initial_values, scope, name, written, place)
            checks += _repeat_checks(equations.groups, scope, name, written, place)
    for name, entry in file.pulses.items():
        with place.at("pulses", name, into=problems):
            flows += build_pulses(scope, name, entry, place / "pulses" / name, checks)
    for name, written in file.triggers.items():
        with place.at("triggers", name, into=problems):
            trigger_place = place / "triggers" / name
            triggers[name] = read_trigger(
                full_names[name], written, trigger_place, lambda x: scope.read(parse(x))
            )
    if problems:
        raise InputError(*problems)
    added = replace(
        defined,
        initial=initial_values,
        checks=checks,
        flows=flows,
        triggers=list(triggers.values()),
    )
    added = with_requested_series(added, file, place)
    with place.at("burn_in"):
        added = with_burn_in(added, file.burn_in) if file.burn_in else added
    return with_observed(added, symbols, file)


def _check_trigger_names(
    equations: Equations, symbols: Mapping[str, Value], file: ScenarioFile, place: Place
) -> None:
    """Refuse a trigger whose name is in use, unless it replaces a trigger of the model."""
    states = (state.value for state in equations.initial)
    names = [*states, *symbols, *equations.series, *equations.terms, *file.define.series]
    for name in file.triggers:
        with place.at("triggers", name):
            check_name(name, dict.fromkeys(map(stem, names), "something else in the model"))


def _initial_values(
    before: Mapping[Expr, Value], scope: ScenarioScope, name: str, written: Any, place: Place
) -> dict[Expr, Value]:
    """Return the initial value of each state that one entry of `initial` covers.

    Everyone starts in the first Erlang stage, unless the entry names another.
    """
    parameters = {*scope.constants.stems, *scope.contacts}
    changes: dict[Expr, list[tuple[Region, Value]]] = defaultdict(list)

    def add_entry(entry: Any, key: Key) -> None:
        if any(isinstance(part, int) for part in key):
            raise Fault("starting values by group need labels", "Write {young: 10, old: 0}.")
        formula = read_formula(entry, parameters, place)
        number = scope.read(formula.tree) if formula else _initial_number(name, entry, key)
        for part in scope.states_named(indexed(name, key)):
            is_filled = stage_of(part.name) in (None, "stage 1", *labels_of(name))
            changes[state_of(part.value)].append(
                (region_of(part.value), number if is_filled else 0)
            )

    map_entries(written, add_entry)
    return {x: with_regions_set(before[x], x.shape, changes[x]) for x in changes}


def _repeat_checks(
    groups: Mapping[str, Sequence[str]], scope: ScenarioScope, name: str, written: Any, place: Place
) -> list[Check]:
    """Return a check for each number in an entry of `initial` that several groups get in full."""
    parameters, checks = {*scope.constants.stems, *scope.contacts}, list[Check]()

    def add_entry(entry: Any, key: Key) -> None:
        formula = read_formula(entry, parameters, place)
        amount = scope.read(formula.tree) if formula else read_number(entry)
        labels = set(labels_of(indexed(name, key)))
        given = {each for each in groups if not labels.isdisjoint(groups[each])}
        checks.extend(check_repeats(stem(name), amount, groups, given))

    if len(groups) > 1:
        map_entries(written, add_entry)
    return checks


def _initial_number(name: str, entry: object, key: Key) -> float:
    """Read an initial value that is a number, which must not be negative."""
    remedy = "Allowed for a starting value: 0 or more."
    try:
        number = read_number(entry)
    except Fault as fault:
        raise Fault(f"{name}: {fault.cause}", f"{fault.remedy} {remedy}", key) from None
    if number < 0:
        raise Fault(f"{name}: {describe(entry)} is out of range", remedy, key)
    return number
