"""A model file: its names are checked and its parameters declared before any equation is built."""

from __future__ import annotations

import graphlib
import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

from vaxsim.config.groupings import Groupings
from vaxsim.config.model_equations import Definition, build
from vaxsim.config.schema import Described, ModelFile
from vaxsim.config.validation import validate
from vaxsim.config.values import Setting, Source, is_scheduled, read_setting, read_table
from vaxsim.errors import Fault, InputError, Problem, shorten
from vaxsim.system.groups import square
from vaxsim.system.model import Model
from vaxsim.system.parameters import ByGroup, Parameters, parameter, specs
from vaxsim.system.parser import NAME, Name, Tree, parse, parts

_RESERVED = {"t": "time", "day": "a column", "scenario": "a column", "error": "a column"}


@dataclass(frozen=True)
class OwnModel:
    model: Model
    schedules: dict[str, Setting]  # the lowest layer of settings
    inline: dict[str, Any]  # the model with its tables written out


def read_model(tree: Any, source: Source, name: str) -> OwnModel:
    file = source.validate(ModelFile, tree)
    problems: list[Problem] = []
    with source.at("groups"):
        groupings = Groupings(file.groups)
    _check_names(file, source, problems)

    given: dict[str, tuple[Described, tuple[str, ...]]] = {
        k: (_described(v, source / "parameters" / k), ("parameters", k))
        for k, v in file.parameters.items()
    }
    matrices = _matrices(file, groupings, source)
    given |= {
        k: (Described(value=v, min=0, unit="1/day"), key) for k, (_, v, key) in matrices.items()
    }
    places = {
        k: Source(source.document, (*source.key, *key), source.start_date)
        for k, (_, key) in given.items()
    }
    values = {}
    for key, (entry, _) in given.items():
        with places[key].at(into=problems):
            value = entry.value.get("before", 0) if is_scheduled(entry.value) else entry.value
            values[key] = read_table(value, key, places[key])
    if problems:
        raise InputError(*problems)

    def schema_with(defaults: dict[str, Any]) -> type[Parameters]:
        described = {
            k: entry.model_copy(update={"value": defaults[k]}) for k, (entry, _) in given.items()
        }
        return _schema(
            described, groupings, {k: grouping for k, (grouping, _, _) in matrices.items()}
        )

    checked = validate(
        schema_with(values), values, lambda key, *why: places[str(key[0])].locate(key[1:], *why)
    )
    values = checked.model_dump(by_alias=True)
    schema = schema_with(values)
    schedules = {
        key: read_setting(key, entry.value, specs(schema)[key], places[key])
        for key, (entry, _) in given.items()
        if is_scheduled(entry.value)
    }
    contacts = {grouping: key for key, (grouping, _, _) in matrices.items()}
    starts = {
        k: read_table(v, k, source / "compartments" / k) for k, v in file.compartments.items()
    }
    file = file.model_copy(update={"compartments": starts})
    definition = Definition(file, source, groupings, contacts, _lets_in_order(file, source))
    model = Model(name, schema, lambda p: build(definition, p), title=file.title)

    inline = dict(tree) | {"compartments": starts, "parameters": {}}
    for key in file.parameters:
        value = schedules[key].inline if key in schedules else values[key]
        inline["parameters"][key] = given[key][0].model_dump(exclude_unset=True) | {"value": value}
    if contacts:
        by_grouping = {grouping: values[key] for grouping, key in contacts.items()}
        inline["contacts"] = by_grouping if isinstance(file.groups, dict) else values["contacts"]
    return OwnModel(model, schedules, inline)


def _described(value: Any, source: Source) -> Described:
    if isinstance(value, dict) and "value" in value:
        return source.validate(Described, value)
    return Described(value=value)


def _check_names(file: ModelFile, source: Source, problems: list[Problem]) -> None:
    # Flows and metrics have names of their own: a flow `recovery` may use a rate `recovery`.
    for sections in (("compartments", "parameters", "let"), ("flows",), ("pulses",), ("metrics",)):
        taken = dict(_RESERVED)
        for section in sections:
            for name in getattr(file, section):
                with source.at(section, name, into=problems):
                    if not re.fullmatch(NAME, name):
                        remedy = "Use letters, digits and _, and start with a letter."
                        raise Fault(f"'{shorten(name)}' cannot be a name", remedy)
                    if name in taken:
                        raise Fault(
                            f"the name '{name}' is already used for {taken[name]}", "Rename it."
                        )
                    taken[name] = f"one of the {section}"


def _matrices(
    file: ModelFile, groupings: Groupings, source: Source
) -> dict[str, tuple[str, Any, tuple[str, ...]]]:
    """For each contact parameter: its grouping, its value and its place."""
    given, names = file.contacts, list(groupings.labels)
    if given is None:
        return {}
    with source.at("contacts"):
        if isinstance(given, dict) and given and given.keys() <= set(names):
            return {
                "contacts" if len(names) == 1 else f"contacts_{name}": (
                    name,
                    matrix,
                    ("contacts", name),
                )
                for name, matrix in given.items()
            }
        if len(names) != 1:
            raise Fault(
                "a contact matrix needs one grouping to belong to",
                "Declare 'groups'. With several groupings, write contacts: {age: ...}.",
            )
    return {"contacts": (names[0], given, ("contacts",))}


def _schema(
    entries: dict[str, Described], groupings: Groupings, matrices: dict[str, str]
) -> type[Parameters]:
    class Aligned(Parameters):
        def _groups(self) -> list[str]:
            return next(iter(groupings.labels.values()), [])

        @model_validator(mode="after")
        def _align(self) -> Self:
            for name, spec in specs(type(self)).items():
                value = getattr(self, spec.attribute)
                if name in matrices:
                    value = square(value, groupings.labels[matrices[name]], (name,))
                    if any(
                        isinstance(x, list | dict) for row in value.values() for x in row.values()
                    ):
                        raise Fault("the contact matrix is nested too deeply", "", (name,))
                else:
                    value = groupings.align(value, (name,))
                setattr(self, spec.attribute, value)
            return self

    # A user's name is only an alias, so that `lambda`, `copy` and `model_x` all work.
    fields: dict[str, Any] = {}
    kind: Any = ByGroup if groupings.shape else float
    for i, (name, it) in enumerate(entries.items()):
        info = parameter(it.value, it.meaning, unit=it.unit, source=it.source, ge=it.min, le=it.max)
        fields[f"p{i}"] = (Annotated[kind, Field(alias=name)], info)
    return create_model("OwnParameters", __base__=Aligned, **fields)


def _lets_in_order(file: ModelFile, source: Source) -> dict[str, Tree]:
    trees: dict[str, Tree] = {}
    problems: list[Problem] = []
    for name, text in file.let.items():
        with source.at("let", name, into=problems):
            trees[name] = parse(text)
    if problems:
        raise InputError(*problems)
    uses = {
        name: [part.name for part in parts(tree) if isinstance(part, Name) and part.name in trees]
        for name, tree in trees.items()
    }
    try:
        return {name: trees[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        cause = f"a cycle in 'let': {shorten(' -> '.join(circle), 200)}"
        remedy = "Define one of them without the others."
        raise InputError(source.locate(("let", circle[0]), cause, remedy)) from None
