"""Parameter values as a file gives them: inline, from a table, or following a schedule."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from vaxsim import limits
from vaxsim.errors import Fault, Key
from vaxsim.files.place import Place, is_date, is_file
from vaxsim.files.tables.by_group import read_by_group
from vaxsim.files.tables.keys import GroupFile, SeriesFile
from vaxsim.files.tables.series import read_series
from vaxsim.language.schema import Scheduled
from vaxsim.system.groups import indexed, tidy_label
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


def read_table(value: Any, name: str, place: Place) -> Any:
    if not is_file(value):
        return value
    with place.at():
        return read_by_group(*place.table(GroupFile, value), name)


def read_parameter_value(name: str, value: Any, spec: Spec, place: Place) -> ParameterValue:
    with place.at():
        if not is_scheduled(value):
            if spec.kind == "number" and (isinstance(value, dict) or is_file(value)):
                raise Fault(
                    f"{name} takes one number",
                    "For a value that changes, write {schedule: {0: 1, 30: 0.5}} or "
                    "{schedule: file.csv}. For several values, use 'vary'.",
                )
            if spec.unit == "day" and is_date(value):
                value = place.day(value)
            value = read_table(value, name, place) if spec.kind == "groups" else value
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
            rows = _rows(how.schedule, spec, place / "schedule")
            inline |= {"schedule": rows, "between": how.between}
            changes = _by_entry(name, rows, how.between)
        return ParameterValue(beneath.value, (*beneath.changes, *changes), place, inline)


def _beneath(name: str, before: Any, spec: Spec, place: Place) -> ParameterValue:
    """What `before` holds: nothing, a plain value, or a schedule of its own."""
    if is_scheduled(before):
        return read_parameter_value(name, before, spec, place)
    value = INHERIT if before is None else read_table(before, name, place)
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


def _rows(given: Any, spec: Spec, place: Place) -> dict[float, Any]:
    rows: dict[float, Any] = {}
    with place.at():
        if is_file(given):
            series = read_series(*place.table(SeriesFile, given), usual=spec.name)
            if series.blanks:
                place.document.warnings.append(f"{series.account} Each value holds until the next")
            days = place.since_start(series.days) if series.dated else series.days
            given = dict(zip(days.tolist(), series.values.tolist(), strict=True))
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
