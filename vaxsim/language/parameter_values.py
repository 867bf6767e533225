"""Parameter values as a file gives them: inline, from a table, or following a schedule."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from vaxsim import limits
from vaxsim.errors import Fault, Key
from vaxsim.files.place import Place, is_date, is_file
from vaxsim.files.tables.by_group import Holds, read_by_group
from vaxsim.files.tables.keys import GroupFile
from vaxsim.language.schedule_file import read_schedule
from vaxsim.language.schema import Scheduled
from vaxsim.system.groups import indexed, tidy_label
from vaxsim.system.numbers import describe
from vaxsim.system.parameters import Spec, map_entries
from vaxsim.system.schedule import Schedule

# Stands for "keep the value of the layer beneath".
INHERIT: Any = object()


@dataclass(frozen=True, eq=False)
class Change:
    """One schedule, or one list of periods, for a parameter or for one group's part of it."""

    name: str
    schedule: Schedule
    multiplies: bool
    inline: dict[str, Any]


@dataclass(frozen=True)
class ParameterValue:
    """What one layer of a file says of one parameter."""

    value: Any
    changes: tuple[Change, ...]  # in the order that they apply
    place: Place
    inline: Any  # as a scenario file would say it, with tables written out
    keeps_changes: bool = False  # a study's value goes beneath the schedules of earlier layers


def is_scheduled(value: Any) -> bool:
    return isinstance(value, dict) and not value.keys().isdisjoint(("schedule", "periods"))


def what_it_holds(name: str, unit: str = "") -> Holds:
    if re.fullmatch(r"contacts(_\w+)?", name):
        return "contacts"
    is_people = re.fullmatch(r"(?i:pop(ulation)?(_size)?|people|sizes?)|N_?0?", name)
    return "people" if is_people or unit == "people" else "other"


def read_table(value: Any, name: str, place: Place, holds: Holds) -> Any:
    if not is_file(value):
        if isinstance(value, dict) and any(map(is_file, value.values())):  # one for each group
            return {k: read_table(part, name, place / k, holds) for k, part in value.items()}
        return value
    with place.at():
        found = read_by_group(*place.table(GroupFile, value), name, holds)
    place.document.notes.append(f"{name}: {found.account[0].lower()}{found.account[1:-1]}")
    place.document.warnings.extend(found.warnings)
    return found.values


def read_parameter_value(name: str, value: Any, spec: Spec, place: Place) -> ParameterValue:
    with place.at():
        if not is_scheduled(value):
            if spec.kind == "number" and (isinstance(value, dict | list) or is_file(value)):
                raise Fault(
                    f"{name} takes one number, and not {describe(value)}",
                    "For a value that changes, write {schedule: {0: 1, 30: 0.5}} or "
                    "{schedule: file.csv}. For several values, use 'vary'.",
                )
            if spec.unit == "day" and is_date(value):
                value = place.day(value)
            if spec.kind == "groups":
                value = read_table(value, name, place, what_it_holds(name, spec.unit))
            if spec.kind == "number" and value is not None:
                value = spec.number(value)
            return ParameterValue(value, (), place, value)
        if spec.kind not in ("number", "groups"):
            raise Fault(
                f"{name} is not a quantity, so it cannot follow a schedule", "Use scenarios."
            )
        how = place.validate(Scheduled, value)
        if (how.schedule is None) == (how.periods is None):
            raise Fault(
                "give either 'schedule' or 'periods'",
                "For both, write {periods: [...], before: {schedule: ...}}.",
            )
        beneath = _beneath(name, how.before, spec, place / "before")
        inline = {} if how.before is None else {"before": beneath.inline}
        if how.periods is not None:
            periods = _periods(how, place / "periods")
            inline["periods"] = [
                {"from": a, "times": factor} | ({"to": b} if b < math.inf else {})
                for a, b, factor in periods
            ]
            own = {"periods": inline["periods"]}
            changes = [Change(name, Schedule.of_periods(periods), True, own)]
        else:
            rows = _rows(how, spec, place / "schedule")
            inline |= {"schedule": rows, "between": how.between}
            changes = _by_entry(name, rows, how.between)
        return ParameterValue(beneath.value, (*beneath.changes, *changes), place, inline)


def _beneath(name: str, before: Any, spec: Spec, place: Place) -> ParameterValue:
    """What `before` holds: nothing, a plain value, or a schedule of its own."""
    if is_scheduled(before):
        return read_parameter_value(name, before, spec, place)
    holds = what_it_holds(name, spec.unit)
    value = INHERIT if before is None else read_table(before, name, place, holds)
    return ParameterValue(value, (), place, value)


def _periods(how: Scheduled, place: Place) -> list[tuple[float, float, float]]:
    periods = []
    for i, period in enumerate(how.periods or ()):
        with place.at(i):
            first = place.day(period.first)
            last = math.inf if period.to is None else place.day(period.to)
            if last <= first:
                raise Fault("the period ends before it starts", "Make 'to' later than 'from'.")
            periods.append((first, last, period.times))
    return periods


def _rows(how: Scheduled, spec: Spec, place: Place) -> dict[float, Any]:
    given = how.schedule
    rows: dict[float, Any] = {}
    with place.at():
        if is_file(given):
            given = read_schedule(given, spec, place, holds=how.between == "step")
        if not isinstance(given, dict) or not given:
            raise Fault("a schedule needs rows", "Write {0: 1, 30: 0.5}, or name a CSV file.")
        if len(given) > limits.SCHEDULE_ROWS:
            raise Fault(f"the schedule has more than the limit of {limits.SCHEDULE_ROWS:,} rows")
    for when, value in given.items():
        with place.at(when):
            day = float(place.day(when))
            if day in rows:
                raise Fault(f"day {day:g} is given twice", "Keep one of them.")
            rows[day] = map_entries(value, spec.number)
    return rows


def _by_entry(name: str, rows: dict[float, Any], between: str) -> list[Change]:
    """A schedule for each number in the rows: one, or one for each group."""
    columns: dict[str, list[tuple[float, float]]] = {}
    for day, value in rows.items():

        def note(number: float, key: Key, day: float = day) -> None:
            if any(isinstance(part, int) for part in key):
                raise Fault("a schedule's values by group need labels", "Write {young: 1, old: 2}.")
            columns.setdefault(indexed(name, map(tidy_label, key)), []).append((day, number))

        map_entries(value, note)
    if name in columns and len(columns) > 1:
        raise Fault("some rows are by group and some are not", "Write every row in one way.")
    return [
        Change(
            entry,
            Schedule.of_rows(column, linear=between == "linear"),
            multiplies=False,
            inline={"schedule": dict(column), "between": between},
        )
        for entry, column in columns.items()
    ]
