"""Checks the names that a user declares, and turns declared parameters into Pydantic fields.

Both a model file and the `define` block of a scenario file declare parameters in this way.
"""

import contextlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from vaxsim.errors import Fault, shorten
from vaxsim.files.place import Place, is_file
from vaxsim.files.tables.by_group.group_table import TableContents
from vaxsim.language.formulas import placeholder, read_formula
from vaxsim.language.guesses import table_content
from vaxsim.language.parser import NAME
from vaxsim.language.schema import Described
from vaxsim.language.written_values import first_timed, is_scheduled, values_in
from vaxsim.system.durations import Timed, TimeRole, read_amount, unit_in_label
from vaxsim.system.numbers import read_number
from vaxsim.system.parameters import map_entries, parameter

# Names that a user may not declare, each with what it is used for.
_RESERVED = {"t": "time", "day": "a column", "scenario": "a column", "error": "a column"}


@dataclass(frozen=True)
class Declaration:
    """A parameter or a contact matrix, as the file gives it."""

    entry: Described
    place: Place
    stratification: str | None = None  # of a contact matrix; None for a parameter
    role: TimeRole = TimeRole.UNKNOWN
    unit: TimeRole = TimeRole.UNKNOWN  # DURATION or RATE, if a unit of time says so
    is_switch: bool = False  # whether it changes the equations, as an `at_age` does

    def content(self, name: str) -> TableContents:
        """Return what kind of values these are, which decides how a table is regrouped.

        Only what is declared under `contacts` is a contact matrix, whatever its name.
        """
        if self.stratification:
            return "contacts"
        guess = table_content(name, self.entry.unit, self.entry.counts)
        return "other" if guess == "contacts" else guess


def check_name(name: str, taken: Mapping[str, str]) -> None:
    """Raise a `Fault` if the name is malformed, reserved or already in use.

    `taken` maps each name in use to a description of what it stands for.
    """
    if not re.fullmatch(NAME, name):
        remedy = "Use letters, digits and _, and start with a letter."
        raise Fault(f"'{shorten(name)}' cannot be a name", remedy)
    if use := taken.get(name) or _RESERVED.get(name):
        raise Fault(f"the name '{name}' is already used for {use}", "Rename it.")


def long_form(value: Any, place: Place) -> Described:
    """Return a parameter's entry in its long form, `{value: ..., unit: ...}`."""
    if isinstance(value, dict) and "value" in value:
        return place.validate(Described, value)
    return Described(value=value)


def settled(role: TimeRole, unit: TimeRole | None) -> tuple[TimeRole, TimeRole]:
    """Return a parameter's role and what its unit makes it, given its uses and that unit.

    A duration is held in days even if it is used as an age, and is converted where it meets one.
    """
    if role is TimeRole.ANNUAL_RATE or not unit:
        return role, TimeRole.UNKNOWN
    if role in (TimeRole.UNKNOWN, TimeRole.MIXED):
        return unit, unit
    return TimeRole.DURATION if role is TimeRole.AGE else role, unit


def with_role(name: str, entry: Described, role: TimeRole, place: Place) -> Described:
    """Return an entry with its bounds and its unit as they are once units of time are converted.

    Warn if only its `unit` says that it is not in days, as that is a label and converts nothing.
    """
    changes: dict[str, Any] = {}
    for key in ("min", "max"):
        if (bound := getattr(entry, key)) is not None:
            with place.at(key):
                changes[key] = read_amount(bound, role)
    if (unit := unit_in_label(entry.unit)) is None:
        return entry.model_copy(update=changes)
    if role not in (TimeRole.AGE, TimeRole.ANNUAL_RATE) and (timed := first_timed(entry.value)):
        changes["unit"] = "1/day" if timed.is_rate else "days"
    elif role in (TimeRole.RATE, TimeRole.DURATION) and (number := _first_number(entry.value)):
        read, meant = (Timed(number, x, role is TimeRole.RATE) for x in ("day", unit))
        place.document.warnings.append(
            f"{name} is read as {read}, as 'unit: {shorten(entry.unit)}' is only a label. Write "
            f"its value as '{meant}'"
        )
    return entry.model_copy(update=changes)


def _first_number(value: Any) -> float:
    """Return the first number that is not 0 in a value that is written out, or else 0."""
    for each in () if is_file(value) else values_in(value):
        with contextlib.suppress(Fault):
            if number := read_number(each):
                return number
    return 0.0


def parameter_field(
    name: str, annotation: Any, entry: Described, default: Any, role: TimeRole, unit: TimeRole
) -> tuple[Any, Any]:
    """Return the annotation and field that declare this parameter to `create_model`.

    The user's name is the field's alias, so it need not be a valid attribute name.
    """
    info = parameter(
        default, entry.meaning, unit=entry.unit, source=entry.source, ge=entry.min, le=entry.max
    )
    info.json_schema_extra |= {"role": role.value, "time_unit": unit.value}
    if role not in (TimeRole.AGE, TimeRole.ANNUAL_RATE) and (timed := first_timed(entry.value)):
        info.json_schema_extra["written_default"] = str(timed)
    if entry.counts:
        info.json_schema_extra["counts"] = entry.counts
    return Annotated[annotation, Field(alias=name)], info


def unscheduled_value(value: Any) -> Any:
    """Return the value that applies before any schedule or periods, or 0 if none is given."""
    while is_scheduled(value):
        value = value.get("before", 0)
    return value


def placeholder_for(entry: Described) -> float:
    """Return a placeholder number within the parameter's declared range."""
    return placeholder(
        -math.inf if entry.min is None else entry.min, math.inf if entry.max is None else entry.max
    )


def has_formula(value: Any, names: Collection[str], place: Place) -> bool:
    """Return whether any entry of the value is an expression of the parameters in `names`."""
    return bool(value != map_entries(value, lambda x, _: read_formula(x, names, place) or x))


def with_placeholders(value: Any, entry: Described, names: Collection[str], place: Place) -> Any:
    """Return the value with a placeholder number in place of each formula.

    The result serves as the parameter's default. The formulas override it later, as the lowest
    layer of values.
    """
    number = placeholder_for(entry)
    return map_entries(value, lambda x, _: number if read_formula(x, names, place) else x)
