"""Reads the value that a file gives a parameter: a number, a table, a formula or a schedule.

A value has a plain part, which is constant, and any number of changes over time. A `schedule`
replaces the value from given days on, and `periods` multiply it between given days.
`scenario.layers` combines the values that different parts of the input give one parameter.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from vaxsim import limits
from vaxsim.errors import Fault, Key, suggest
from vaxsim.files.place import Place, is_date, is_file
from vaxsim.files.tables.by_group.group_table import TableContents
from vaxsim.files.tables.by_group.reading import read_by_group
from vaxsim.files.tables.keys import GroupFile
from vaxsim.language.formula_schedules import FormulaPeriods, FormulaRows, PiecewiseControl
from vaxsim.language.formulas import Formula, Term, as_written, read_formula
from vaxsim.language.guesses import table_content
from vaxsim.language.parser import NAME, Name
from vaxsim.language.random_walk import RandomWalk, step_name
from vaxsim.language.schedule_file import PeriodRows, read_schedule
from vaxsim.language.schema import RandomWalkKeys, Scheduled
from vaxsim.language.time_roles import check_value
from vaxsim.language.written_values import is_scheduled
from vaxsim.system.durations import TimeRole, is_timed
from vaxsim.system.groups import indexed, tidy_label
from vaxsim.system.matrix import Matrix, packed
from vaxsim.system.numbers import describe
from vaxsim.system.parameters import ParameterSpec, map_entries
from vaxsim.system.schedule import Schedule

# The plain value of an entry that only adds changes, and keeps the value of the layer beneath.
INHERIT: Any = object()


@dataclass(frozen=True, eq=False)
class Change:
    """One schedule, or one list of periods, for a parameter or for one group's part of it."""

    name: str  # of the parameter, or of one group's part such as `refusal[80+]`
    schedule: Schedule | FormulaRows | FormulaPeriods | PiecewiseControl | RandomWalk
    multiplies: bool  # true for periods; a schedule replaces the value
    inline: dict[str, Any]  # as a scenario file would write it
    period_rows: PeriodRows | None = None  # if it is a table that may hold its periods' totals


@dataclass(frozen=True)
class ParameterValue:
    """What one layer of a file says of one parameter."""

    value: Any  # the plain value, or INHERIT
    changes: tuple[Change, ...]  # in the order that they apply
    place: Place
    inline: Any  # as a scenario file would say it, with tables written out
    # True for a study's value, which leaves the schedules of earlier layers in force.
    keeps_changes: bool = False


def read_table(
    value: Any, name: str, place: Place, content: TableContents, is_matrix: bool = False
) -> Any:
    """Return the value with each file that it names replaced by that table's values by group.

    An account of what was read goes to the document's notes. If the value `is_matrix`, a large one
    becomes a `Matrix`.
    """
    if not is_file(value):
        if isinstance(value, dict) and any(map(is_file, value.values())):  # one for each group
            return {
                label: read_table(part, name, place / label, content)
                for label, part in value.items()
            }
        return packed(value) if is_matrix else value
    with place.at():
        table = read_by_group(*place.table_source(GroupFile, value), name, content)
    place.document.notes.append(f"{name}: {table.account[0].lower()}{table.account[1:-1]}")
    place.document.warnings.extend(table.warnings)
    place.document.record(name, table.reading)
    if is_matrix:
        return packed(table.values)
    return table.values.nested() if isinstance(table.values, Matrix) else table.values


def read_parameter_value(
    value: Any, spec: ParameterSpec, place: Place, names: Collection[str]
) -> ParameterValue:
    """Read one parameter's entry. `names` are the parameters that a formula may use."""
    with place.at():
        return _Reader(spec, names).read(value, place)


@dataclass(frozen=True)
class _Reader:
    """Reads the entries of one parameter. `names` are those that a formula may use."""

    spec: ParameterSpec
    names: Collection[str]

    def read(self, value: Any, place: Place) -> ParameterValue:
        """Read a plain value, or a schedule or periods together with what is under `before`."""
        spec = self.spec
        if not is_scheduled(value):
            return self._read_plain(value, place)
        if spec.kind not in ("number", "groups"):
            raise Fault(
                f"{spec.name} is not a continuous quantity, so it cannot follow a schedule",
                "Use scenarios to compare its values.",
            )
        scheduled = place.validate(Scheduled, value)
        if [scheduled.schedule, scheduled.periods, scheduled.random_walk].count(None) != 2:
            raise Fault(
                "give either 'schedule' or 'periods', or a 'random_walk'",
                "For both, write {periods: [...], before: {schedule: ...}}.",
            )
        beneath, inline = ParameterValue(INHERIT, (), place, None), {}
        if scheduled.before is not None:
            with place.at("before"):
                beneath = self.read(scheduled.before, place / "before")
            inline["before"] = beneath.inline
        if scheduled.periods is not None:
            changes = [self._read_periods(scheduled, place / "periods")]
            inline |= changes[0].inline
        elif scheduled.random_walk is not None:
            changes = [self._read_walk(scheduled.random_walk, place / "random_walk")]
            inline |= changes[0].inline
        else:
            rows, period_rows = self._read_rows(scheduled, place / "schedule")
            inline |= {"schedule": _rows_as_written(rows), "between": scheduled.between}
            by_group = _schedules_by_group(spec.name, rows, scheduled.between)
            changes = [replace(change, period_rows=period_rows) for change in by_group]
        return ParameterValue(beneath.value, (*beneath.changes, *changes), place, inline)

    def _read_plain(self, value: Any, place: Place) -> ParameterValue:
        """Read a value that has no schedule."""
        spec = self.spec
        if spec.kind == "number" and (isinstance(value, dict | list) or is_file(value)):
            raise Fault(
                f"{spec.name} takes one number, and not {describe(value)}",
                "For a value that changes, write {schedule: {0: 1, 30: 0.5}} or "
                "{schedule: file.csv}. For several values, use 'vary'.",
            )
        if spec.unit == "day" and is_date(value):
            value = place.day(value)
        if spec.kind == "groups":
            content = (
                "contacts" if spec.is_matrix else table_content(spec.name, spec.unit, spec.counts)
            )
            value = read_table(value, spec.name, place, content, spec.is_matrix)
            value = map_entries(value, lambda x, key: self._read_entry(x, place, key))
        if spec.kind == "number" and value is not None:
            value = self._read_term(value, spec, place)
        return ParameterValue(value, (), place, as_written(value))

    def _read_entry(self, written: Any, place: Place, key: Key) -> Any:
        """Read one group's formula or unit of time. A plain number is left for validation."""
        if is_timed(written) or read_formula(written, self.names, place):
            return self._read_term(written, self.spec, place, key)
        return written

    def _read_term(self, written: object, spec: ParameterSpec, place: Place, key: Key = ()) -> Term:
        """Read a formula, or a number within the range of `spec`."""
        try:
            if formula := read_formula(written, self.names, place):
                check_value(formula.text, formula.tree, spec.role)
            return formula or spec.number(written, key)
        except Fault as fault:
            if isinstance(written, str) and re.fullmatch(NAME, written):
                fault.remedy += self._unknown_name_advice(written)
            raise

    def _read_day(self, written: object, place: Place) -> Term:
        """Read a formula, a day number or a date."""
        if formula := read_formula(written, self.names, place):
            return formula
        try:
            return float(place.day(written))
        except Fault as fault:
            if isinstance(written, str) and re.fullmatch(NAME, written):
                fault.remedy += self._unknown_name_advice(written)
            raise

    def _unknown_name_advice(self, name: str) -> str:
        """Return a further remedy for an unknown name that stands where a number should."""
        known = [each.casefold() for each in self.names]
        if difflib.get_close_matches(name.casefold(), known, n=1):
            return f" {suggest(name, self.names)}"
        return " A name needs an entry under 'define'."

    def _read_walk(self, keys: RandomWalkKeys, place: Place) -> Change:
        """Read a random walk, whose steps `scenario.random_walks` has declared as parameters."""
        with place.at("sd"):
            sd = self._read_term(keys.sd, self._factor_spec("sd"), place / "sd")
        if step_name(self.spec.name, 1, keys.steps) not in self.names:
            raise Fault(
                f"the random walk of {self.spec.name} takes no step here",
                "Write it under a scenario file's 'parameters', or in a scenario, with 'every' "
                "shorter than the run.",
            )
        walk = RandomWalk.of(self.spec, keys.every, sd, keys.steps, self.names)
        inline = {"random_walk": keys.model_dump() | {"sd": as_written(sd)}}
        return Change(self.spec.name, walk, True, inline)

    def _factor_spec(self, name: str) -> ParameterSpec:
        """Return the specification of a pure number from 0 up."""
        return replace(
            self.spec, name=name, low=0, high=math.inf, excludes_low=False, role=TimeRole.NONE
        )

    def _read_periods(self, scheduled: Scheduled, place: Place) -> Change:
        """Read a list of periods as one change that multiplies the parameter."""
        periods: list[Any] = []
        triggers = []
        factor_spec = self._factor_spec("times")
        for i, period in enumerate(scheduled.periods or ()):
            with place.at(i):
                if period.first is None and period.when is None:
                    raise Fault("'from' is missing", "Add 'from:' with a day, or 'when:'.")
                first, when = self._read_day(period.first or 0, place / i), period.when
                triggers.append(Formula(when, Name(when), place / i / "when") if when else None)
                last = math.inf if period.to is None else self._read_day(period.to, place / i)
                if isinstance(first, float) and isinstance(last, float) and last <= first:
                    raise Fault("the period ends before it starts", "Make 'to' later than 'from'.")
                factor = self._read_term(period.times, factor_spec, place / i, ("times",))
                periods.append((first, last, factor))
        written = [
            {"from": start, "times": factor}
            | ({} if end == math.inf else {"to": end})
            | ({"when": when} if when else {})
            for (start, end, factor), when in zip(periods, triggers, strict=True)
        ]
        inline = {"periods": as_written(written)}
        if _has_formula(periods) or any(triggers):
            return Change(self.spec.name, FormulaPeriods(periods, triggers), True, inline)
        return Change(self.spec.name, Schedule.of_periods(periods), True, inline)

    def _read_rows(
        self, scheduled: Scheduled, place: Place
    ) -> tuple[dict[Term, Any], PeriodRows | None]:
        """Read a schedule's rows, inline or from a table, as a mapping from day to value."""
        given, period_rows = scheduled.schedule, None
        rows: dict[Term, Any] = {}
        with place.at():
            if is_file(given):
                given, period_rows = read_schedule(
                    given, self.spec, place, is_stepwise=scheduled.between == "step"
                )
            if not isinstance(given, dict) or not given:
                raise Fault("a schedule needs rows", "Write {0: 1, 30: 0.5}, or name a CSV file.")
            if len(given) > limits.SCHEDULE_ROWS:
                raise Fault(
                    f"the schedule has more than the limit of {limits.SCHEDULE_ROWS:,} rows"
                )
        if place.start_date and all(re.fullmatch(r"(19|20)\d\d", str(x)) for x in given):
            first = next(iter(given))
            place.document.warnings.append(
                f"the schedule of {self.spec.name} changes on day {first}, and not in that year. "
                f"Write {first}-01-01, or '{first} days'"
            )
        for when, value in given.items():
            with place.at(when):
                day, here = self._read_day(when, place / when), place / when
                if day in rows:
                    raise Fault(f"day {day:g} is given twice", "Keep one of them.")
                rows[day] = map_entries(value, partial(self._read_level, here))
        return rows, period_rows

    def _read_level(self, place: Place, written: object, key: Key) -> Term:
        return self._read_term(written, self.spec, place, key)


def _has_formula(rows: list[Any]) -> bool:
    """Return whether any row has a formula. If so, enforce the limits on such schedules."""
    if not any(isinstance(term, Formula) for row in rows for term in row):
        return False
    formula_days = sum(isinstance(row[0], Formula) for row in rows)
    if len(rows) > limits.FORMULA_ROWS or formula_days > limits.FORMULA_DAYS:
        raise Fault(
            f"with expressions, the limit is {limits.FORMULA_ROWS} rows, of which "
            f"{limits.FORMULA_DAYS} may have one as their day",
            "Put the plain rows in a schedule of their own, under 'before'.",
        )
    return True


def _rows_as_written(rows: Mapping[Term, Any]) -> dict[Any, Any]:
    return {as_written(day): as_written(level) for day, level in rows.items()}


def _schedules_by_group(name: str, rows: dict[Term, Any], between: str) -> list[Change]:
    """Split the rows into one schedule for each group, or one in all if they are not by group."""
    columns: dict[str, list[Any]] = {}
    for day, value in rows.items():

        def add_level(level: Term, key: Key, day: Term = day) -> None:
            if any(isinstance(part, int) for part in key):
                raise Fault("a schedule's values by group need labels", "Write {young: 1, old: 2}.")
            columns.setdefault(indexed(name, map(tidy_label, key)), []).append((day, level))

        map_entries(value, add_level)
    if name in columns and len(columns) > 1:
        raise Fault("some rows are by group and some are not", "Write every row in one way.")
    changes = []
    for entry, column in columns.items():
        make_schedule = FormulaRows if _has_formula(column) else Schedule.of_rows
        schedule = make_schedule(column, between == "linear")
        inline = {"schedule": _rows_as_written(dict(column)), "between": between}
        changes.append(Change(entry, schedule, multiplies=False, inline=inline))
    return changes
