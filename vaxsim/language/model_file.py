"""Reads a model file and returns it as a `Model`.

This checks the names, reads the tables and declares the parameters. The equations are built later,
by `equations.build_equations`, whenever the model is given symbolic parameters.
"""

from __future__ import annotations

import contextlib
import graphlib
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, create_model, model_validator

from vaxsim.errors import Fault, InputError, Key, Problem, shorten
from vaxsim.files.place import Place
from vaxsim.files.validation import read_text, validate
from vaxsim.language.ageing_keys import AgeingKind, read_ageing, splits_tables
from vaxsim.language.by_age import AgeConverter, Contents
from vaxsim.language.declarations import (
    Declaration,
    check_name,
    has_formula,
    long_form,
    parameter_field,
    settled,
    unscheduled_value,
    with_placeholders,
    with_role,
)
from vaxsim.language.declared_mixing import declared_mixing
from vaxsim.language.definition import Definition
from vaxsim.language.demography import Demography, age_stratification, with_demography
from vaxsim.language.equations import build_equations
from vaxsim.language.guesses import table_content
from vaxsim.language.mixing import CONTACTS, MixingKeys
from vaxsim.language.parameter_values import (
    ParameterValue,
    read_parameter_value,
    read_table,
)
from vaxsim.language.parser import Name, Tree, parse, subtrees
from vaxsim.language.proofreading import expression_problems, expression_warnings
from vaxsim.language.schema import ModelFile
from vaxsim.language.stratifications import Stratifications
from vaxsim.language.time_roles import formulas_in, time_roles, uses_in_model, written_units
from vaxsim.language.written_values import has_file, is_scheduled
from vaxsim.system.durations import TimeRole, read_amount
from vaxsim.system.matrix import Matrix, aligned_matrix
from vaxsim.system.model import Model
from vaxsim.system.parameters import ByGroup, Parameters, specs, value_of


@dataclass(frozen=True)
class ParsedModel:
    """A model read from a model file, with what a scenario needs from that file."""

    model: Model
    # Parameters with a schedule or a formula: the lowest layer of values.
    schedules: dict[str, ParameterValue]
    inline: dict[str, Any]  # the file with its tables written out, for the manifest


def read_model(tree: Any, place: Place, name: str) -> ParsedModel:
    """Read the parsed YAML of a model file. Raises an `InputError` if it has problems."""
    try:
        parsed = _read_model(tree, place, name)
    except InputError as error:
        raise InputError(*error.problems, *expression_problems(tree, place)) from None
    place.document.warnings.extend(expression_warnings(tree))
    return parsed


def _read_model(tree: Any, place: Place, name: str) -> ParsedModel:
    file = place.validate(ModelFile, tree)
    problems: list[Problem] = []
    with place.at("groups"):
        strata = Stratifications(file.groups)
    with place.at():
        ageing = read_ageing(file, strata)
    age = age_stratification(strata, ageing)
    _check_names(file, place, problems)
    demography = with_demography(file, strata, ageing, place)
    file, lets = demography.file, _lets_in_order(file, place, problems)
    switches = _age_switches(file)
    known = dict.fromkeys(file.parameters, TimeRole.UNKNOWN) | dict.fromkeys(switches, TimeRole.AGE)
    uses = uses_in_model(file, ageing, place)
    roles = time_roles(uses, known, formulas_in(file.parameters), lets, strata.ages)
    declared = _declared_parameters(file, roles, switches, demography.origins, place)
    mixing, matrices = declared_mixing(file, strata, place)
    declared |= matrices
    initial_values = _read_initial_values(file, place / "compartments", problems)
    written = _read_values(declared, problems)
    people = {key: written[key] for key in _population_names(declared)}
    split = age if splits_tables(file, strata, ageing, age) else None
    by_age = AgeConverter.of(
        strata, [*people.values()], [*initial_values.values()], place.document, split
    )
    defaults = _validate_values(declared, written, by_age)
    schema = _parameters_class(declared, defaults, by_age)
    schedules = _read_schedules(declared, schema)
    with place.at("compartments"):
        regrouped = {
            key: by_age.convert(value, key, "people") for key, value in initial_values.items()
        }
    file = file.model_copy(update={"compartments": regrouped})
    is_reciprocal = _keeps_reciprocal(demography, age, strata, mixing, written)
    has_cohorts = any(each.kind is AgeingKind.COHORTS for each in ageing.values())
    mixing = {
        name: replace(keys, reciprocal_by=age if is_reciprocal else None, may_be_empty=has_cohorts)
        for name, keys in mixing.items()
    }
    definition = Definition(
        file=file,
        place=place,
        strata=strata,
        mixing=mixing,
        lets=lets,
        ageing=ageing,
        age=age,
        switches=switches,
        origins=demography.origins,
        checks_contacts=is_reciprocal is None,
    )
    model = Model(name, schema, lambda p: build_equations(definition, p), title=file.title)

    # A population with finer ages is kept as it is, to weight any finer table in a scenario.
    values = defaults | {key: value for key, value in people.items() if by_age.is_finer(value)}
    values |= {key: value.inline for key, value in schedules.items()}
    # A unit of time says that a value is in days, even beside an age, so it stays as written.
    values |= {
        k: x.entry.value for k, x in declared.items() if x.unit and not has_file(x.entry.value)
    }
    inline = dict(tree) | {"compartments": initial_values}
    if demography.inline:
        stated = {} if is_reciprocal is None else {"reciprocal_contacts": is_reciprocal}
        inline["demography"] = demography.inline | stated
    inline["parameters"] = {
        key: declared[key].entry.model_dump(exclude_unset=True) | {"value": values[key]}
        for key in file.parameters
    }
    for key, keys in mixing.items():
        entries = keys.words | {group: values[x] for group, x in keys.parameters.items()}
        entry = entries if isinstance(file.groups, dict) else next(iter(entries.values()))
        if key == CONTACTS:
            inline[key] = entry
        else:
            inline["matrices"] = {**inline["matrices"], key: entry}
    return ParsedModel(model, schedules, inline)


def _keeps_reciprocal(
    demography: Demography,
    age: str | None,
    strata: Stratifications,
    mixing: dict[str, MixingKeys],
    written: dict[str, Any],
) -> bool | None:
    """Return whether contacts by age follow the population, or None if that is left to a default.

    A country's do, and so do those that are split from coarser ages. Others stay as they are given.
    """
    keys = demography.file.demography
    matrices = [written[x.parameters[age]] for x in mixing.values() if age and age in x.parameters]
    if keys is None or age is None or not matrices:
        return False
    if keys.reciprocal_contacts is not None:
        return keys.reciprocal_contacts
    is_split = any(len(matrix) < len(strata.labels[age]) for matrix in matrices)
    return is_split or demography.gave_contacts or keys.country is not None or None


def _age_switches(file: ModelFile) -> list[str]:
    """Return the parameters that an `at_age` names."""
    names: set[str] = set()
    for text in filter(None, (entry.at_age for entry in file.flows.values())):
        with contextlib.suppress(Fault):  # it is reported when the equations are built
            names |= {part.name for part in subtrees(parse(text)) if isinstance(part, Name)}
    return [name for name in file.parameters if name in names]


def _checked_age(written: object) -> str:
    try:
        read_amount(written, TimeRole.AGE)
    except Fault as fault:
        raise Fault(
            fault.cause, "It gives an 'at_age', so write one age, such as 9 months."
        ) from None
    return read_text(written)


_Age = Annotated[str, BeforeValidator(_checked_age)]  # not a float, so that it is a switch


def _declared_parameters(
    file: ModelFile,
    roles: dict[str, TimeRole],
    switches: list[str],
    origins: dict[Key, Key],
    place: Place,
) -> dict[str, Declaration]:
    """Return the entries under `parameters`, each in its long form and with its place."""
    declared, units = {}, written_units(file.parameters, {})
    for name, value in file.parameters.items():
        role, key = roles.get(name, TimeRole.UNKNOWN), ("parameters", name)
        role, unit = (
            (role, TimeRole.UNKNOWN) if name in switches else settled(role, units.get(name))
        )
        at = replace(place, key=(*place.key, *origins.get(key, key)))
        entry = with_role(name, long_form(value, at), role, at)
        declared[name] = Declaration(entry, at, role=role, unit=unit, is_switch=name in switches)
    return declared


def _read_initial_values(file: ModelFile, place: Place, problems: list[Problem]) -> dict[str, Any]:
    """Return each compartment's initial value, with any table read."""
    values = {}
    for key, value in file.compartments.items():
        with place.at(key, into=problems):
            values[key] = read_table(value, key, place / key, "people")
    return values


def _population_names(declared: dict[str, Declaration]) -> list[str]:
    """Return the parameters that count people."""
    return [
        key
        for key, declaration in declared.items()
        if declaration.content(key) == "people" and declaration.entry.counts != "doses"
    ]


def _read_schedules(
    declared: dict[str, Declaration], schema: type[Parameters]
) -> dict[str, ParameterValue]:
    """Return the parameters that have a schedule or a formula, which a default cannot hold."""
    schedules = {}
    for key, declaration in declared.items():
        value, place = declaration.entry.value, declaration.place
        if is_scheduled(value) or has_formula(value, declared, place):
            schedules[key] = read_parameter_value(value, specs(schema)[key], place, declared)
    return schedules


def _read_values(declared: dict[str, Declaration], problems: list[Problem]) -> dict[str, Any]:
    """Return each parameter's value before any schedule, with its table read.

    Raises an `InputError` if this step, or an earlier one, has added to `problems`.
    """
    written = {}
    for key, declaration in declared.items():
        with declaration.place.at(into=problems):
            value = unscheduled_value(declaration.entry.value)
            content = declaration.content(key)
            value = read_table(value, key, declaration.place, content, content == "contacts")
            written[key] = with_placeholders(value, declaration.entry, declared, declaration.place)
    if problems:
        raise InputError(*problems)
    return written


def _validate_values(
    declared: dict[str, Declaration], written: dict[str, Any], by_age: AgeConverter
) -> dict[str, Any]:
    """Validate the parameters' values, and return them in the model's own groups."""

    def locate(key: Key, cause: str, remedy: str) -> Problem:
        return declared[str(key[0])].place.locate(key[1:], cause, remedy)

    checked = validate(_parameters_class(declared, written, by_age), written, locate)
    return {name: value_of(checked, name) for name in declared}


def _check_names(file: ModelFile, place: Place, problems: list[Problem]) -> None:
    """Add a problem for each name that is malformed, reserved or used twice."""
    # Each tuple is a separate namespace, so a flow `recovery` may use a parameter `recovery`.
    for sections in (
        ("compartments", "parameters", "let", "triggers", "matrices"),
        ("flows",),
        ("pulses",),
        ("metrics",),
    ):
        taken = dict[str, str]()
        for section in sections:
            for name in getattr(file, section):
                with place.at(section, name, into=problems):
                    check_name(name, taken)
                    taken[name] = f"one of the {section}"


def _parameters_class(
    declared: dict[str, Declaration], defaults: dict[str, Any], by_age: AgeConverter
) -> type[Parameters]:
    """Create the model's `Parameters` class, with a field for each declared parameter."""
    strata = by_age.strata

    class Aligned(Parameters):
        """Parameters whose values by group are converted to the model's groups, in order."""

        def _groups(self) -> list[str]:
            return next(iter(strata.labels.values()), [])

        @model_validator(mode="after")
        def _align(self) -> Self:
            for name, spec in specs(type(self)).items():
                declaration = declared.get(name)  # a scenario file may define more
                defined = table_content("", spec.unit, spec.counts)
                content: Contents = declaration.content(name) if declaration else defined
                content = "rates" if spec.counts == "other" else content
                stratification = declaration.stratification if declaration else None
                value = by_age.convert(getattr(self, spec.attribute), name, content, stratification)
                if stratification is not None:
                    value = aligned_matrix(value, strata.labels[stratification], (name,))
                    if isinstance(value, dict) and any(
                        isinstance(x, list | dict) for row in value.values() for x in row.values()
                    ):
                        raise Fault("the contact matrix is nested too deeply", "", (name,))
                else:
                    value = strata.align(value, (name,))
                setattr(self, spec.attribute, value)
            return self

    # A user's name is only an alias, so that `lambda`, `copy` and `model_x` all work.
    fields: dict[str, Any] = {}
    by_group: Any = ByGroup if strata.labels else float
    for i, name in enumerate(declared):
        annotation = by_group | Matrix if declared[name].stratification else by_group
        annotation = _Age if declared[name].is_switch else annotation
        fields[f"p{i}"] = parameter_field(
            name,
            annotation,
            declared[name].entry,
            defaults[name],
            declared[name].role,
            declared[name].unit,
        )
    return create_model("OwnParameters", __base__=Aligned, **fields)


def _lets_in_order(file: ModelFile, place: Place, problems: list[Problem]) -> dict[str, Tree]:
    """Parse the `let` entries, and sort them so that each follows those that it uses."""
    trees: dict[str, Tree] = {}
    for name, text in file.let.items():
        with place.at("let", name, into=problems):
            trees[name] = parse(text)
    uses = {
        name: [
            part.name for part in subtrees(tree) if isinstance(part, Name) and part.name in trees
        ]
        for name, tree in trees.items()
    }
    try:
        return {name: trees[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"a cycle in 'let': {shorten(' -> '.join(cycle), 200)}"
        remedy = "Define one of them without the others."
        raise InputError(place.locate(("let", cycle[0]), cause, remedy)) from None
