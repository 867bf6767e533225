"""Reads `define`, with which a scenario file adds parameters, series and metrics to any model.

Parameters are added to the model when the file is loaded. Series and metrics are added to its
equations each time that they are built.
"""

from __future__ import annotations

import copy
import graphlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from pydantic import create_model

from vaxsim.errors import InputError, Problem, shorten
from vaxsim.files.place import Place, is_date, is_file
from vaxsim.language.declarations import (
    check_name,
    long_form,
    parameter_field,
    placeholder_for,
    settled,
    unscheduled_value,
    with_role,
)
from vaxsim.language.parameter_values import INHERIT, ParameterValue, read_parameter_value
from vaxsim.language.parser import Name, Tree, parse, subtrees
from vaxsim.language.schema import DefinedQuantity, Described
from vaxsim.language.time_roles import Use, formulas_in, time_roles, uses_in, written_units
from vaxsim.language.written_values import first_timed, has_file
from vaxsim.scenario.comparisons import Comparison
from vaxsim.scenario.derived_metrics import DerivedMetric, is_comparison
from vaxsim.scenario.schema import Define, ScenarioFile
from vaxsim.scenario.scope import ScenarioScope
from vaxsim.system.durations import TimeRole
from vaxsim.system.equations import Equations, Quantity
from vaxsim.system.graph.expression import Value, node_finder, wrap
from vaxsim.system.groups import stem
from vaxsim.system.model import Model
from vaxsim.system.parameters import ByGroup, specs


def with_parameters(
    model: Model, file: ScenarioFile, top: Place
) -> tuple[Model, dict[str, ParameterValue], dict[str, Any]]:
    """Add the defined parameters to the model.

    Returns the new model, the parameters' values by name, and their entries for the manifest.
    """
    define, roles = file.define, _roles(model, file, top)
    place, existing = top / "define" / "parameters", specs(model.parameters)
    fields = dict(_fields_in_years(model, roles))
    if not define.parameters and not fields:
        return model, {}, {}
    units = written_units(define.parameters, {k: x.time_unit for k, x in existing.items()})
    names, problems = dict.fromkeys([*existing, *define.parameters]), list[Problem]()
    entries = {}
    taken = dict.fromkeys(existing, "one of the model's parameters, which 'parameters' can set")
    for i, (name, written) in enumerate(define.parameters.items()):
        with place.at(name, into=problems):
            check_name(name, taken)
            role, unit = settled(roles.get(name, TimeRole.UNKNOWN), units.get(name))
            entry = with_role(name, long_form(written, place / name), role, place / name)
            if is_date(entry.value):
                entry = entry.model_copy(update={"unit": "day"})
            plain = unscheduled_value(entry.value)
            annotation = ByGroup if isinstance(plain, dict | list) or is_file(plain) else float
            default = placeholder_for(entry)  # the layer gives the value
            fields[f"defined_{i}"], entries[name] = (
                parameter_field(name, annotation, entry, default, role, unit),
                entry,
            )
    schema = create_model("DefinedParameters", __base__=model.parameters, **fields)
    layer = {}
    for name, entry in entries.items():
        with place.at(name, into=problems):
            value = read_parameter_value(entry.value, specs(schema)[name], place / name, names)
            # A new parameter has no default, so without `before` it is 0 until its schedule starts.
            layer[name] = replace(value, value=0.0) if value.value is INHERIT else value
    if problems:
        raise InputError(*problems)
    inline = {name: _manifest_entry(entries[name], value) for name, value in layer.items()}
    return replace(model, parameters=schema), layer, inline


def _roles(model: Model, file: ScenarioFile, top: Place) -> dict[str, TimeRole]:
    """Return which parameters are durations or rates, by how the scenario file uses them."""
    define = file.define
    uses = [*uses_in(file.pulses, top / "pulses"), *uses_in(file.triggers, top / "triggers")]
    uses += (Use(x.value, None, top) for x in (*define.series.values(), *define.metrics.values()))
    if not uses and not define.parameters:
        return {}
    known = {name: spec.role for name, spec in specs(model.parameters).items()}
    known |= dict.fromkeys(define.parameters, TimeRole.UNKNOWN)
    layers = (file.parameters, *file.scenarios.values(), define.parameters)
    return time_roles(uses, known, (x for layer in layers for x in formulas_in(layer)), {}, ["age"])


def _fields_in_years(model: Model, roles: dict[str, TimeRole]) -> Iterator[tuple[str, Any]]:
    """Declare again each bare parameter that only the scenario file uses in years."""
    for name, spec in specs(model.parameters).items():
        role, _ = settled(roles.get(name, TimeRole.UNKNOWN), spec.time_unit)
        if not spec.role and role in (TimeRole.AGE, TimeRole.ANNUAL_RATE) and not spec.time_unit:
            info = copy.copy(model.parameters.model_fields[spec.attribute])
            if isinstance(info.json_schema_extra, dict):
                info.json_schema_extra = info.json_schema_extra | {"role": role.value}
                yield spec.attribute, (info.annotation, info)


def _manifest_entry(entry: Described, value: ParameterValue) -> Any:
    """Return a parameter's entry for the manifest: its value, with any description."""
    is_timed = first_timed(entry.value) and not has_file(entry.value)  # so it must keep its unit
    written = entry.value if is_timed else value.inline
    description = entry.model_dump(exclude_unset=True) | {"value": written}
    return description if len(description) > 1 else written


def with_quantities(
    equations: Equations, symbols: Mapping[str, Value], define: Define, place: Place
) -> Equations:
    """Return the equations with the defined series and metrics added."""
    if not (define.parameters or define.series or define.metrics):
        return equations
    problems: list[Problem] = []
    _check_names(equations, symbols, define, place, problems)
    scope = ScenarioScope(equations, symbols)
    quantities = {"series": dict(equations.series), "metrics": dict(equations.metrics)}
    for section, read, known in (
        ("series", scope.read, scope.series),
        ("metrics", scope.read_metric, scope.metrics),
    ):
        entries: dict[str, DefinedQuantity] = getattr(define, section)
        values: dict[str, Value] = dict.fromkeys(entries, 0)  # 0 remains where there is an error
        for name, tree in _in_dependency_order(entries, place / section, problems):
            with place.at(section, name, into=problems):
                values[name] = read(tree)
            known[name] = values[name]
            if scope.series.get(name) is not None:
                scope.aggregate_series.add(name)  # already summed over groups, so sum() refuses it
        for name, entry in entries.items():
            quantities[section][name] = Quantity(
                values[name], entry.label, entry.unit, entry.better or ""
            )
    derived, compared_in = {}, node_finder(is_comparison)
    for name in (x for x in define.metrics if compared_in(wrap(quantities["metrics"][x].value))):
        with place.at("metrics", name, into=problems):
            derived[name], operands = DerivedMetric.split(name, quantities["metrics"].pop(name))
            quantities["metrics"] |= operands
    if problems:
        raise InputError(*problems)
    terms = {k: value for k, value in equations.terms.items() if stem(k) not in define.series}
    curves = [*equations.curves, *define.series] if equations.curves else ()
    return replace(
        equations,
        series=quantities["series"],
        metrics=quantities["metrics"],
        derived_metrics=derived,
        terms=terms,
        curves=curves,
    )


def _check_names(
    equations: Equations,
    symbols: Mapping[str, Value],
    define: Define,
    place: Place,
    problems: list[Problem],
) -> None:
    """Add a problem for each defined name that clashes with one of the model's."""
    states = {stem(state.value): "a compartment" for state in equations.initial}
    term_names = {*map(stem, equations.terms)} - equations.series.keys()
    terms = dict.fromkeys(term_names, "a named expression in the model")
    terms |= {stem(each.name): "a trigger" for each in equations.triggers}
    series = dict.fromkeys(map(stem, equations.series), "one of the model's series")
    metrics = dict.fromkeys(map(stem, equations.metrics), "one of the model's metrics")
    parameters = dict.fromkeys(map(stem, symbols), "a parameter")
    flows = {stem(transition.name): "a flow" for transition in equations.flows}
    for section, taken in (
        ("parameters", states | terms | series | metrics),
        ("series", states | terms | parameters | flows),
        ("metrics", metrics | parameters),
    ):
        for name in getattr(define, section):
            with place.at(section, name, into=problems):
                check_name(name, taken)
    # This is only a warning, so that a file still runs when its model gains a series of that name.
    place.document.warnings.extend(
        f"the series '{name}' under 'define' takes the place of the model's own"
        for name in define.series
        if name in series
    )


def _in_dependency_order(
    entries: Mapping[str, DefinedQuantity], place: Place, problems: list[Problem]
) -> Iterator[tuple[str, Tree]]:
    """Yield each entry's name and syntax tree, after the entries that it uses.

    Within an entry, its own name refers to the model's quantity, as in `cases: final(cases)`.
    """
    trees = {}
    for name, entry in entries.items():
        with place.at(name, into=problems):
            trees[name] = parse(entry.value)

    def entry_of(name: str) -> str:
        comparison = Comparison.among(name, trees)
        return comparison.metric if comparison else name

    uses = {}
    for name, tree in trees.items():
        used = (entry_of(part.name) for part in subtrees(tree) if isinstance(part, Name))
        uses[name] = [each for each in used if each in trees and each != name]
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"a cycle in 'define': {shorten(' -> '.join(cycle), 200)}"
        problems.append(place.locate((cycle[0],), cause, "Define one without the others."))
        return
    for name in order:
        yield name, trees[name]
