"""Parameter values as a file gives them: inline, from a table, or following a schedule."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from vaxsim import limits
from vaxsim.config.data import cells
from vaxsim.config.data.by_group import read_by_group
from vaxsim.config.data.series import read_series
from vaxsim.config.document import Document
from vaxsim.config.schema import GroupFile, Scheduled, SeriesFile, TableFile
from vaxsim.config.validation import M, validate
from vaxsim.errors import Fault, Key, Problem
from vaxsim.system.groups import indexed, tidy_label
from vaxsim.system.numbers import read_number
from vaxsim.system.parameters import Spec, map_entries
from vaxsim.system.schedule import Schedule

T = TypeVar("T", bound=TableFile)
# Stands for "keep the value of the layer beneath".
INHERIT: Any = object()


@dataclass(frozen=True)
class Source:
    """A place in a document."""

    document: Document
    key: Key
    start_date: int | None = None

    def __truediv__(self, part: str | int) -> Source:
        return Source(self.document, (*self.key, part), self.start_date)

    def at(
        self, *key: str | int, into: list[Problem] | None = None
    ) -> AbstractContextManager[None]:
        return self.document.at(*self.key, *key, into=into)

    def locate(self, key: Key, cause: str, remedy: str) -> Problem:
        return self.document.problem((*self.key, *key), cause, remedy)

    def validate(self, schema: type[M], tree: Any) -> M:
        return validate(schema, tree, self.locate)

    def table(self, schema: type[T], value: Any) -> tuple[Path, T]:
        how = self.validate(schema, {"file": value} if isinstance(value, str | Path) else value)
        return self.document.folder / how.file.replace("\\", "/"), how

    def day(self, text: object) -> float:
        """A day number, or a date counted from the start date."""
        return self.since_start(cells.one_date(str(text))) if is_date(text) else read_number(text)

    def since_start(self, ordinal: Any) -> Any:
        if self.start_date is None:
            raise Fault("a date needs a day 0 to count from", "Add 'start_date: 2021-01-31'.")
        return ordinal - self.start_date


@dataclass(frozen=True)
class Setting:
    value: Any
    schedules: Mapping[str, Schedule]
    source: Source
    inline: Any  # as a scenario file would say it, with tables written out


def is_date(text: object) -> bool:
    return not cells.is_number(str(text)) and cells.is_date(str(text))


def is_file(value: Any) -> bool:
    if isinstance(value, dict):
        return "file" in value
    return isinstance(value, str | Path) and bool(
        re.search(r"\.(csv|tsv|txt|xlsx?)$", str(value), re.I)
    )


def is_scheduled(value: Any) -> bool:
    return isinstance(value, dict) and not value.keys().isdisjoint(("schedule", "periods"))


def read_table(value: Any, name: str, source: Source) -> Any:
    if not is_file(value):
        return value
    with source.at():
        return read_by_group(*source.table(GroupFile, value), name)


def read_setting(name: str, value: Any, spec: Spec, source: Source) -> Setting:
    with source.at():
        if not is_scheduled(value):
            if spec.kind == "number" and (isinstance(value, dict) or is_file(value)):
                raise Fault(
                    f"{name} takes one number",
                    "For a value that changes, write {schedule: {0: 1, 30: 0.5}} or "
                    "{schedule: file.csv}. For several values, use 'vary'.",
                )
            if spec.unit == "day" and is_date(value):
                value = source.day(value)
            value = read_table(value, name, source) if spec.kind == "groups" else value
            if spec.kind == "number" and value is not None:
                value = spec.number(value)
            return Setting(value, {}, source, value)
        if spec.kind not in ("number", "groups"):
            raise Fault(
                f"{name} is not a quantity, so it cannot follow a schedule", "Use scenarios."
            )
        how = source.validate(Scheduled, value)
        if (how.schedule is None) == (how.periods is None):
            raise Fault("give either 'schedule' or 'periods'", "Periods multiply; a schedule sets.")
        before = INHERIT if how.before is None else read_table(how.before, name, source / "before")
        inline = {} if before is INHERIT else {"before": before}
        if how.periods is not None:
            periods = _periods(how, source / "periods")
            inline["periods"] = [
                {"from": a, "times": factor} | ({"to": b} if b < math.inf else {})
                for a, b, factor in periods
            ]
            return Setting(before, {name: Schedule.of_periods(periods)}, source, inline)
        rows = _rows(how.schedule, spec, source / "schedule")
        inline |= {"schedule": rows, "between": how.between}
        return Setting(before, _by_entry(name, rows, how.between == "linear"), source, inline)


def _periods(how: Scheduled, source: Source) -> list[tuple[float, float, float]]:
    periods = []
    for i, period in enumerate(how.periods or ()):
        with source.at(i):
            first = source.day(period.first)
            last = math.inf if period.to is None else source.day(period.to)
            if last <= first:
                raise Fault("the period ends before it starts", "Make 'to' later than 'from'.")
            periods.append((first, last, period.times))
    return periods


def _rows(given: Any, spec: Spec, source: Source) -> dict[float, Any]:
    rows: dict[float, Any] = {}
    with source.at():
        if is_file(given):
            series = read_series(*source.table(SeriesFile, given), usual=spec.name)
            if series.blanks:
                source.document.warnings.append(f"{series.account} Each value holds until the next")
            days = source.since_start(series.days) if series.dated else series.days
            given = dict(zip(days.tolist(), series.values.tolist(), strict=True))
        if not isinstance(given, dict) or not given:
            raise Fault("a schedule needs rows", "Write {0: 1, 30: 0.5}, or name a CSV file.")
        if len(given) > limits.SCHEDULE_ROWS:
            raise Fault(f"the schedule has more than the limit of {limits.SCHEDULE_ROWS:,} rows")
    for when, value in given.items():
        with source.at(when):
            day = float(source.day(when))
            if day in rows:
                raise Fault(f"day {day:g} is given twice", "Keep one of them.")
            rows[day] = map_entries(value, spec.number)
    return rows


def _by_entry(name: str, rows: dict[float, Any], linear: bool) -> dict[str, Schedule]:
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
    return {entry: Schedule.of_rows(column, linear) for entry, column in columns.items()}
