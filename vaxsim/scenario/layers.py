"""Combines layers of parameter values into one validated set of parameters.

A layer maps names to values. From lowest to highest, the layers are the model file's schedules
(with `define` and `vaccines`), `parameters`, `--set`, the scenario, and the values of a study. A
plain value replaces everything beneath it, while a schedule or periods modify what is beneath. A
name is a whole parameter, such as `refusal`, or one group's part, such as `refusal[80+]`.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError
from typing import Any

import numpy as np

from vaxsim.errors import Fault, Key, Problem, shorten, suggest, unknown
from vaxsim.files.place import Place
from vaxsim.files.validation import validate
from vaxsim.language.formulas import Formula, placeholder
from vaxsim.language.parameter_values import INHERIT, Change, ParameterValue
from vaxsim.language.parser import Name, subtrees
from vaxsim.language.random_walk import RandomWalk
from vaxsim.scenario.hints import SCENARIOS
from vaxsim.scenario.symbols import (
    RANGE_SLACK,
    Symbols,
    combine_stack,
    entries_of,
    is_numeric_stack,
    matrices_of,
)
from vaxsim.system.groups import indexed, labels_of, stem
from vaxsim.system.matrix import Matrix, Position, matrix_symbol, number_of
from vaxsim.system.model import Model
from vaxsim.system.ordering import dependencies_first
from vaxsim.system.parameters import (
    Parameters,
    ParameterSpec,
    groups_of,
    map_entries,
    specs,
    value_of,
)
from vaxsim.system.schedule import Schedule

Layer = Mapping[str, ParameterValue]


def spec_of(model: Model, name: str) -> ParameterSpec:
    """Return the specification of a parameter, or of one group's part such as `refusal[80+]`."""
    known = specs(model.parameters)
    spec = known.get(stem(name))
    if spec is None or (spec.name != name and not (spec.kind == "groups" and name[-1] == "]")):
        remedy = "Put a space after the colon." if ":" in name else suggest(name, known)
        if name in ("days", "initial", "vaccines"):
            remedy = f"'{name}' is a key of its own, at the top of the file."
        elif name == "parameters":
            remedy = SCENARIOS
        raise Fault(f"unknown parameter '{shorten(name)}' for model '{model.name}'", remedy)
    return spec if spec.name == name else replace(spec, name=name, kind="number", optional=False)


def fixes(layer: Layer, name: str) -> bool:
    """Return whether the layer gives a plain value to this name, or to its whole parameter."""
    return any(key in layer and layer[key].value is not INHERIT for key in (name, stem(name)))


def changes_in_force(layers: Sequence[Layer]) -> dict[str, tuple[Change, ...]]:
    """Return each parameter's stack: the schedules and periods after its last plain value.

    One group's part has an entry only where its stack differs from the whole parameter's.
    """
    stacks: dict[str, tuple[Change, ...]] = {}
    keys: dict[str, set[str]] = defaultdict(set)  # the keys of `stacks`, by parameter
    for layer in layers:
        for name, entry in layer.items():
            if entry.value is not INHERIT and not entry.keeps_changes:
                # A plain value discards the changes beneath it, including those of its parts.
                for key in (name, *keys.pop(name, ())):
                    stacks.pop(key, None)
                # A part that is set on its own no longer follows the whole parameter's changes.
                if stem(name) in stacks:
                    stacks[name] = ()
                    keys[stem(name)].add(name)
            for change in entry.changes:
                stacks.setdefault(change.name, stacks.get(stem(change.name), ()))
                keys[stem(change.name)].add(change.name)
                # A change to the whole parameter also applies to each part that has a stack.
                for key in {change.name, *keys[change.name]}:
                    if key in stacks:
                        stacks[key] += (change,)
    return stacks


def entries_with_changes(layers: Sequence[Layer], name: str, value: Any) -> dict[str, Any]:
    """Return scenario-file entries that set this plain value and keep the layers' changes."""
    stacks = changes_in_force(layers)

    def stacked(value: Any, stack: tuple[Change, ...]) -> Any:
        for change in stack:
            value = {"before": value} | change.inline
        return value

    entries = {name: stacked(value, stacks.get(name, stacks.get(stem(name), ())))}
    for part, stack in stacks.items():
        if part != name and stem(part) == name:
            part_value = value
            if isinstance(value, Matrix):
                part_value = number_of({matrix_symbol(name): value}, part)
            for label in labels_of(part):
                part_value = part_value[label] if isinstance(part_value, dict) else part_value
            entries[part] = stacked(part_value, stack)
    return entries


def resolve(model: Model, layers: Sequence[Layer], model_place: Place) -> Symbols:
    """Combine the layers, lowest first, and validate the result against the model.

    Returns the parameters with their formulas and schedules. An error that belongs to no entry is
    reported at `model_place`.
    """
    stacks = changes_in_force(layers)
    written, places = _plain_values(layers)
    for name, formula in list(_fallback_formulas(model, written, stacks, places)):
        written[name], places[name] = formula, formula.place
    validator = _Validator(model, written, stacks, places, model_place)
    parameters = validator.parameters()
    if split := dict(_split_by_group(written, parameters)):
        validator = _Validator(model, written | split, stacks, places, model_place)
        parameters = validator.parameters()
    studied = [name for layer in layers for name, entry in layer.items() if entry.keeps_changes]
    shared = _shared_by_groups(studied, written, parameters)
    symbols = Symbols(parameters, validator.formulas_in(parameters), stacks, shared, studied)
    if symbols.formulas:
        # A model may derive other parameters from these, so validate again with their real values.
        for name, number in symbols.plain_numbers(symbols.formulas).items():
            spec = spec_of(model, name)
            with contextlib.suppress(Fault):  # a run with this value is refused
                validator.placeholders[symbols.formulas[name]] = spec.number(number)
        symbols = Symbols(validator.parameters(), symbols.formulas, stacks, shared, studied)
    for name, stack in stacks.items():
        if sum(isinstance(change.schedule, RandomWalk) for change in stack) > 1:
            with (places.get(name) or places[stem(name)]).at():
                raise Fault(
                    f"{name} follows a random walk already",
                    "To change its later steps, give the first walk a parameter as its 'sd', and "
                    "set that. To fit it again, start from the file that was fitted.",
                )
        if is_numeric_stack(stack) and name not in symbols.formulas:
            with (places.get(name) or places[stem(name)]).at():
                _check_periods(spec_of(model, name), symbols.parameters, combine_stack(stack))
    return symbols


def _plain_values(layers: Sequence[Layer]) -> tuple[dict[str, Any], dict[str, Place]]:
    """Return the last plain value of each name, and the place of its last entry of any kind."""
    values: dict[str, Any] = {}
    places: dict[str, Place] = {}
    keys: dict[str, set[str]] = defaultdict(set)  # the keys of `values`, by parameter
    for layer in layers:
        for name, entry in layer.items():
            places[name] = entry.place
            if entry.value is not INHERIT:
                for key in keys.pop(name, ()):  # a whole parameter replaces its parts
                    del values[key]
                values[name] = entry.value
                keys[stem(name)].add(name)
    return values, places


def _shared_by_groups(
    studied: Iterable[str], written: dict[str, Any], parameters: Parameters
) -> set[str]:
    """Return the parts, such as `k[b]`, that take one number which a study gives to all of `k`."""
    set_by_study = {name for name in studied if isinstance(written.get(name), int | float)}
    if not set_by_study:
        return set()
    return {
        name
        for name in entries_of(parameters)
        if name not in written and stem(name) in set_by_study
    }


def _fallback_formulas(
    model: Model, written: dict[str, Any], changed: Iterable[str], places: dict[str, Place]
) -> Iterator[tuple[str, Formula]]:
    """Yield a formula for each unset parameter that defaults to another, and is modified.

    A schedule, or a value for one group, needs a value of the whole parameter to modify.
    """
    known = specs(model.parameters)
    for name in [*changed, *(name for name in written if name != stem(name))]:
        fallback = known[stem(name)].defaults_to
        if (
            fallback
            and written.get(stem(name)) is None
            and written.get(fallback, known[fallback].default) is not None
        ):
            yield (
                stem(name),
                Formula(fallback, Name(fallback), places.get(name) or places[stem(name)]),
            )


def _split_by_group(written: dict[str, Any], parameters: Parameters) -> Iterator[tuple[str, Any]]:
    """Yield a copy for each group of every formula that reads a parameter by group."""
    known = specs(type(parameters))
    formulas = {
        name: value
        for name, value in written.items()
        if isinstance(value, Formula) and name in known and known[name].kind == "groups"
    }

    def uses(name: str) -> list[str]:
        read = subtrees(formulas[name].tree) if name in formulas else ()
        return [
            part.name
            for part in read
            if isinstance(part, Name) and not part.labels and part.name in known
        ]

    labels: dict[str, list[str]] = {}
    for root in formulas:
        try:
            for name in dependencies_first(root, uses, labels):
                value = value_of(parameters, name)
                inherited = next(filter(None, map(labels.get, uses(name))), list[str]())
                value = value.indices if isinstance(value, Matrix) else value
                labels[name] = list(value) if isinstance(value, dict) else inherited
        except CycleError as error:  # `Symbols` reports it, unless a group's own value breaks it
            labels |= {name: [] for name in error.args[1]}
    for name, formula in formulas.items():
        if labels.get(name):
            yield name, {label: replace(formula) for label in labels[name]}


@dataclass
class _Validator:
    """Validates parameter values, some of which may be formulas.

    A model's schema accepts only numbers, and may reorder or regroup them. So each formula is
    replaced by a unique placeholder number, which identifies it in the validated parameters.
    """

    model: Model
    written: dict[str, Any]  # plain values, by parameter or by one group's part
    stacks: dict[str, tuple[Change, ...]]
    places: dict[str, Place]
    model_place: Place
    placeholders: dict[Formula, float] = field(default_factory=dict)  # each formula's placeholder
    # The numbers that validation kept, before any group's part was overwritten.
    validated_numbers: set[float] = field(default_factory=set)
    _with_formulas: set[str] = field(default_factory=set)  # the parameters that have any

    def parameters(self) -> Parameters:
        """Validate the whole parameters, and then set the parts that are given separately."""
        plain = {name: self._with_placeholders(name, value) for name, value in self.written.items()}
        whole = {name: value for name, value in plain.items() if stem(name) == name}
        parameters = validate(self.model.parameters, whole, self._locate)
        if self.placeholders:
            self.validated_numbers = {*self._placeholders_in(parameters).values()}
            self.validated_numbers |= {x for x in plain.values() if isinstance(x, float)}
        parts = _PartSetter(self.model, parameters)
        for name in dict.fromkeys([*plain, *self.stacks]):
            with (self.places.get(name) or self.places[stem(name)]).at():
                if stem(name) != name:
                    parts.set(name, plain.get(name, INHERIT))
                elif name in self.stacks and value_of(parameters, name) is None:
                    cause = f"{name} has no value for its schedule to start from"
                    raise Fault(cause, "Add 'before'.")
        return parts.finish()

    def formulas_in(self, parameters: Parameters) -> dict[str, Formula]:
        """Return the formula of each entry that holds a placeholder."""
        if not self.placeholders:
            return {}
        for formula, number in self.placeholders.items():
            if number not in self.validated_numbers:  # it was summed or averaged with other values
                with formula.place.at():
                    raise Fault(
                        "an expression cannot be regrouped into other age bands",
                        "Use the model's own groups.",
                    )
        by_number = {number: formula for formula, number in self.placeholders.items()}
        return {name: by_number[x] for name, x in self._placeholders_in(parameters).items()}

    def _placeholders_in(self, parameters: Parameters) -> dict[str, float]:
        """Return the entries that hold a placeholder."""
        numbers = set(self.placeholders.values())
        found = {name: x for name, x in entries_of(parameters).items() if x in numbers}
        for name, matrix in matrices_of(parameters).items():
            if name in self._with_formulas:
                for i, j in np.argwhere(np.isin(matrix.numbers, list(numbers))):
                    entry = indexed(name, (matrix.labels[i], matrix.labels[j]))
                    found[entry] = float(matrix.numbers[i, j])
        return found

    def _with_placeholders(self, name: str, value: Any) -> Any:
        """Return the value with each formula replaced by its placeholder."""

        def number(entry: Any, _: Key) -> Any:
            if not isinstance(entry, Formula):
                return entry
            spec = spec_of(self.model, name)
            self._with_formulas.add(stem(name))
            return self.placeholders.setdefault(
                entry, placeholder(spec.low, spec.high, len(self.placeholders) + 1)
            )

        return map_entries(value, number)

    def _locate(self, key: Key, cause: str, remedy: str) -> Problem:
        """Place a validation error at the entry that gave the value, or else at the model."""
        if key and str(key[0]) in self.places:
            return self.places[str(key[0])].locate(key[1:], cause, remedy)
        return self.model_place.locate((), cause, remedy)


def _check_periods(spec: ParameterSpec, parameters: Parameters, schedule: Schedule) -> None:
    """Raise a `Fault` if periods multiply the parameter, or its schedule, out of range."""
    name, factors = spec.name, {piece[0] for piece in schedule.pieces} - {0, 1}

    def check(base: float | Matrix, _: Key) -> None:
        if not isinstance(base, Matrix):  # no factor is negative, and contacts have no upper limit
            for factor in factors:
                spec.number(factor * base)

    value = value_of(parameters, stem(name))
    for label in labels_of(name):
        value = value[label] if isinstance(value, dict) else value
    map_entries(value, check)
    for level in schedule.levels():
        if not spec.low - RANGE_SLACK <= level <= spec.high + RANGE_SLACK:
            spec.number(level)


@dataclass
class _PartSetter:
    """Sets groups' parts, such as `refusal[80+]`, in place. Each parameter is copied only once."""

    model: Model
    parameters: Parameters
    _copies: dict[str, Any] = field(default_factory=dict)
    _matrix_entries: dict[str, dict[Position, float]] = field(default_factory=dict)

    def set(self, name: str, value: object) -> None:
        """Set one part. With INHERIT as the value, only the name is checked."""
        whole, labels = self._copy_of(stem(name)), labels_of(name)
        inner: Any = whole
        if isinstance(whole, Matrix):
            inner = dict.fromkeys(
                labels[:1] if whole.position(labels) else whole.labels, whole.indices
            )
        parent = inner
        for label in labels:
            if not isinstance(inner, dict) or label not in inner:
                raise unknown("group", label, inner if isinstance(inner, dict) else ())
            parent, inner = inner, inner[label]
        if isinstance(inner, dict) or indexed(stem(name), labels) != name:
            raise Fault(f"'{name}' is not one number", "Give each label, with no spaces: x[a,b].")
        if value is INHERIT:
            return
        number = spec_of(self.model, name).number(value)
        if isinstance(whole, Matrix):
            position = whole.indices[labels[0]], whole.indices[labels[1]]
            self._matrix_entries.setdefault(stem(name), {})[position] = number
        else:
            parent[labels[-1]] = number

    def _copy_of(self, name: str) -> Any:
        """Return a parameter's value by group. One number for all groups is copied to each."""
        if name not in self._copies:
            whole = map_entries(value_of(self.parameters, name), lambda entry, _: entry)
            if whole is None:
                raise Fault(f"{name} has no values by group to change", "Set all of it first.")
            is_by_group = isinstance(whole, dict | Matrix)
            self._copies[name] = (
                whole if is_by_group else dict.fromkeys(groups_of(self.parameters), whole)
            )
        return self._copies[name]

    def finish(self) -> Parameters:
        """Return the parameters, with every part set."""
        for name, value in self._copies.items():
            entries = self._matrix_entries.get(name)
            attribute = specs(type(self.parameters))[name].attribute
            setattr(self.parameters, attribute, value.with_entries(entries) if entries else value)
        return self.parameters
