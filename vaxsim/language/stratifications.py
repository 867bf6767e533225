"""The stratifications of a model (age, risk, place), and arrays of values over them.

The file's key for these is `groups`. Each stratification is one array axis, with a position for
each group. A value that does not differ along an axis has length 1 there, and broadcasting
combines it with those that do. Axes are numbered from the right, as in `system.graph.shapes`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeGuard

from vaxsim import limits
from vaxsim.errors import Fault, Key, shorten, unknown
from vaxsim.language.interpret import ExprArray, scalar_array
from vaxsim.system.age_grid import first_ages
from vaxsim.system.durations import DAYS_IN, YEAR, Timed, TimeRole, is_timed, read_amount
from vaxsim.system.graph.arrays import select, stack, sum_to
from vaxsim.system.graph.expression import Expr
from vaxsim.system.graph.matrices import ContactMatrix
from vaxsim.system.graph.shapes import Shape, axes_of, broadcast, length, trimmed, with_length
from vaxsim.system.groups import Name, by_label, grouped, tidy_label

_MAX_STRATIFICATIONS = 8
UNNAMED = "group"  # the name of a stratification that is given as a plain list


def _is_range(declared: object) -> TypeGuard[dict[str, object]]:
    """Return whether the groups are declared as a range, such as `{from: 0, to: 79}`."""
    if not isinstance(declared, dict) or declared.keys() - {"step"} != {"from", "to"}:
        return False
    return not any(isinstance(end, list) for end in declared.values())


def _range_labels(ends: dict[str, object], key: Key) -> list[str]:
    """Return the labels of a range of groups, both ends included.

    Ends with units count in the unit of the `step` or, if that has none, of `from`.
    """
    timed = [Timed.read(ends[end]) for end in ("step", "from", "to") if end in ends]
    unit = next((each.unit for each in timed if each), None)
    size = DAYS_IN[unit or "year"] / YEAR
    first, last, step = (
        round(read_amount(ends[end], TimeRole.AGE) / size, 9) if end in ends else 1.0
        for end in ("from", "to", "step")
    )
    if "step" in ends and not Timed.read(ends["step"]):
        step = read_amount(ends["step"])
    are_whole = all(x.is_integer() for x in (first, last, step)) and step > 0
    if not (are_whole and 0 <= (last - first) / step < limits.GROUPS):
        cause = (
            f"a range of groups needs whole numbers{f' of {unit}s' if unit else ''}, lowest first, "
            f"and at most {limits.GROUPS:,} groups"
        )
        raise Fault(cause, "Write {from: 0, to: 79}, or {from: 0 months, to: 23 months}.", key)
    numbers = range(int(first), int(last) + 1, int(step))
    return [str(Timed(float(x), unit, False) if unit else x) for x in numbers]


def _labels(declared: object, key: Key) -> list[str]:
    """Return the labels in a range, or in a list of labels and ranges."""
    if _is_range(declared):
        return _range_labels(declared, key)
    if not isinstance(declared, list) or not declared:
        raise Fault("groups must be a list of labels", "Write [young, old].", key)
    labels: list[str] = []
    for i, each in enumerate(declared):
        labels += _range_labels(each, (*key, i)) if _is_range(each) else [tidy_label(each)]
        if len(labels) > limits.GROUPS >= len(declared):
            raise Fault(f"there are over the limit of {limits.GROUPS:,} groups", "Use fewer.", key)
    return labels


class Stratifications:
    """The groups of a model, and the operations on arrays that have a value for each.

    `declared` is the value of `groups`: None, a list of labels, a range, or a mapping from the name
    of each stratification to its list or range. An unnamed one is called `group`. Labels are unique
    across stratifications, so a label alone identifies its axis.
    """

    def __init__(self, declared: object) -> None:
        named = declared if isinstance(declared, dict) else {UNNAMED: declared}
        if declared is None:
            named = {}
        elif _is_range(declared):
            named = {UNNAMED: declared}
        self.labels: dict[str, list[str]] = {}  # by stratification, in the order of the axes
        self.positions: dict[str, tuple[int, int]] = {}  # a label's axis and position
        for axis, (name, labels) in enumerate(named.items(), start=-len(named)):
            self.labels[name] = _labels(labels, (name,))
            for position, label in enumerate(self.labels[name]):
                # Brackets, commas and a leading "stage " would be ambiguous in a state's name.
                if label in self.positions or not re.fullmatch(r"(?!stage )[^][,]+", label):
                    raise Fault(
                        f"'{shorten(label)}' cannot be a group's label",
                        "Labels must all differ, even between stratifications, and hold no "
                        "bracket or comma.",
                        (name, position),
                    )
                self.positions[label] = axis, position
        self.shape: Shape = trimmed(map(len, self.labels.values()))
        self.axes = range(-len(self.labels), 0)
        if math.prod(self.shape) > limits.GROUPS or len(self.axes) > _MAX_STRATIFICATIONS:
            cause = (
                f"the limit is {limits.GROUPS:,} groups in {_MAX_STRATIFICATIONS} stratifications"
            )
            raise Fault(f"there are {math.prod(self.shape):,} groups, and {cause}", "Use fewer.")

    @cached_property
    def first_ages(self) -> dict[str, list[float]]:
        """Each group's first age in years, for the stratifications whose labels can be ages."""
        found = {name: first_ages(labels) for name, labels in self.labels.items()}
        return {name: ages for name, ages in found.items() if ages}

    @cached_property
    def ages(self) -> list[str]:
        """The stratifications that are certainly by age: `age`, and any whose labels have units."""
        names = self.first_ages
        return [x for x in names if x == "age" or any(map(is_timed, self.labels[x]))]

    def numeric_labels(self) -> dict[str, ExprArray]:
        """Return each group's number or first age, for the stratifications that have those."""
        arrays = {}
        for name, labels in self.labels.items():
            are_integers = all(re.fullmatch("-?[0-9]{1,15}", label) for label in labels)
            if numbers := list(map(float, labels)) if are_integers else self.first_ages.get(name):
                values = self.to_array(dict(zip(labels, numbers, strict=True)))
                arrays[name] = replace(values, role=TimeRole.AGE) if name in self.ages else values
        return arrays

    def align(self, value: Any, key: Key = (), used: tuple[str, ...] = ()) -> Any:
        """Return a value by group as nested mappings, with labels in their declared order.

        A single value is returned unchanged. A mapping belongs to the stratification whose labels
        it matches best, and a list to the first that is not `used` by an outer level. `key` leads
        to the value, for error messages.
        """
        if not isinstance(value, list | dict):
            return value
        remaining = [name for name in self.labels if name not in used]
        if not remaining:
            raise Fault(
                "values by group are given, but there are no groups for them",
                "Give one number, or declare 'groups'.",
                key,
            )
        written = set(map(tidy_label, value)) if isinstance(value, dict) else set()
        name = max(remaining, key=lambda name: len(written.intersection(self.labels[name])))
        return {
            label: self.align(entry, (*key, i if isinstance(value, list) else label), (*used, name))
            for i, (label, entry) in enumerate(by_label(value, self.labels[name], key).items())
        }

    def to_array(self, aligned: Any, leaf: Callable[[Any], ExprArray] = scalar_array) -> ExprArray:
        """Convert the result of `align` to an array. `leaf` converts each innermost value."""
        if not isinstance(aligned, dict):
            return leaf(aligned)
        parts = [self.select(self.to_array(v, leaf), [label]) for label, v in aligned.items()]
        return self.stack(parts, self.positions[next(iter(aligned))][0])

    def stack(self, parts: Sequence[ExprArray], axis: int) -> ExprArray:
        """Return the array that has one of these values at each position of an axis."""
        shape = with_length(broadcast(*(part.shape for part in parts)), axis, len(parts))
        return ExprArray(stack([part.expr for part in parts], axis), shape)

    def select(self, values: ExprArray, labels: Sequence[str]) -> ExprArray:
        """Select the groups with these labels. Their axes remain, with length 1."""
        for label in labels:
            if not self.positions:
                raise Fault(
                    f"unknown group '{shorten(label)}': [ ] picks a group, and there are none",
                    "A value on the last day is final(X). For a difference between scenarios, set "
                    "'baseline'; for the cost per DALY averted, add 'economics'.",
                )
            if label not in self.positions:
                raise unknown("group", label, self.positions)
            axis, position = self.positions[label]
            values = self.slice(values, axis, position, position + 1)
        return values

    def slice(self, values: ExprArray, axis: int, start: int, stop: int) -> ExprArray:
        """Select consecutive groups on one axis, if the values differ along it."""
        if length(values.shape, axis) == 1:
            return values
        shape = with_length(values.shape, axis, stop - start)
        return ExprArray(select(values.expr, axis, start, stop), shape)

    def names(self, name: str, shape: Shape, *stage: str) -> Name:
        """Return the name of an array, with the labels of each axis that it spans."""
        spans = zip(self.axes, self.labels.values(), strict=True)
        labels = (each if length(shape, axis) == len(each) else () for axis, each in spans)
        return grouped(name, labels, *stage)

    def named_array(
        self, name: str, shape: Shape, make: Callable[[Name], Expr], *stage: str
    ) -> ExprArray:
        """Return the array that `make` gives for a name, such as a compartment or a total."""
        return ExprArray(make(self.names(name, shape, *stage)), shape)

    def axis(self, name: str) -> int:
        if name not in self.labels:
            raise unknown("stratification", name, self.labels)
        return self.axes[list(self.labels).index(name)]

    def sum_over(self, values: ExprArray, axes: Iterable[int]) -> ExprArray:
        """Sum over these axes. They remain, with length 1."""
        kept = values.shape
        for axis in set(axes).intersection(axes_of(kept)):
            kept = with_length(kept, axis, 1)
        return ExprArray(sum_to(values.expr, values.shape, kept), kept)

    def apply_contacts(self, values: ExprArray, axis: int, contacts: ContactMatrix) -> ExprArray:
        """Multiply by a contact matrix along one axis: result_i = sum_j C_ij * values_j."""
        shape = with_length(values.shape, axis, length(self.shape, axis))
        return ExprArray(contacts.times_along(values.expr, axis), shape)
