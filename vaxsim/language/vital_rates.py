"""Reads a birth rate or a death rate as a parameter's value in the model's own age groups.

It may be a number, values by age, a schedule of either, or a table by age, by time or by both.
"""

from __future__ import annotations

import contextlib
import math
import statistics
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.files.place import Place, is_file
from vaxsim.files.tables.by_age_and_time import RateLayout, layout_of, rows_by_age
from vaxsim.files.tables.by_group import life_tables
from vaxsim.files.tables.by_group.reading import read_by_group, relabel
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import GroupFile, RateFile
from vaxsim.files.tables.reading_log import Reading
from vaxsim.files.tables.totals import do_rates_add, is_sex_heading
from vaxsim.language.interpolation import values_by_day
from vaxsim.language.written_values import first_timed, has_file, is_scheduled, values_in
from vaxsim.system.age_grid import (
    Refinement,
    first_ages,
    is_first_age,
    last_age,
    stationary_population,
    table_grid,
)
from vaxsim.system.durations import YEAR, TimeRole, read_amount
from vaxsim.system.groups import tidy_label
from vaxsim.system.numbers import read_number, show

if TYPE_CHECKING:
    from vaxsim.files.tables.timeseries.series import Series

_OLD_AGE = 90  # years; from here on, too few may be alive for a table to give a rate
_MAX_DAILY_RATE = 5e-4  # of people: a mean life of under six years


@dataclass(frozen=True)
class RateReader:
    """Reads one rate. `ages` has the first age of each of the model's age groups, by label."""

    name: str
    ages: dict[str, float]
    other_labels: frozenset[str]  # of the other stratifications
    place: Place

    def read(self, written: Any) -> Any:
        """Return the value, with its tables read. Before a schedule starts, its first row holds."""
        if is_file(written) and isinstance(written, dict) and "between" in written:
            table = {key: x for key, x in written.items() if key != "between"}
            return self.read({"schedule": table, "between": written["between"]})
        if is_file(written):
            value = self._read_file(written, self.place)
            return self._held_from_first_row({"schedule": value[1]}) if value[0] else value[1]
        if not is_scheduled(written) or "schedule" not in written:
            if is_scheduled(written) and "before" in written:
                return written | {"before": self.read(written["before"])}
            return self._in_own_groups(written)
        rows = written["schedule"]
        if is_file(rows):
            is_stepwise = written.get("between") != "linear"
            has_times, rows = self._read_file(rows, self.place / "schedule", is_stepwise)
            if not has_times:
                raise Fault(
                    "the file has no column of times", "Name it with 'date'.", ("schedule",)
                )
        elif isinstance(rows, dict):
            rows = {day: self._in_own_groups(value) for day, value in rows.items()}
        if "before" in written:
            return written | {"schedule": rows, "before": self.read(written["before"])}
        return self._held_from_first_row(written | {"schedule": rows})

    def _held_from_first_row(self, value: dict[str, Any]) -> dict[str, Any]:
        rows = value["schedule"]
        if not isinstance(rows, dict) or not rows:
            return value  # it is refused when the schedule is read
        first = next(iter(rows))
        with contextlib.suppress(Fault):  # a day may be an expression
            first = min(rows, key=self.place.day)
        return value | {"before": rows[first]}

    def _read_file(self, written: Any, place: Place, is_stepwise: bool = True) -> tuple[bool, Any]:
        """Return whether a table is by time, and its values: by day if so."""
        with place.at():
            path, options = place.table_source(RateFile, written)
            layout = layout_of(path, options, self.name)
            value: Any
            if layout.has_times:
                value = self._read_by_time(path, options, layout, place, is_stepwise)
            else:
                keys = options.model_dump(exclude_unset=True, by_alias=True, exclude={"value"})
                place.validate(GroupFile, keys)  # which refuses the keys of a time series
                named = options.model_copy(update={"column": options.column or options.value})
                table = read_by_group(path, named, self.name)
                self._report(table.account, table.warnings)
                self._record(self.name, table.reading)
                value = self._in_own_groups(_as_declared(table.values, options.bands))
            has_scale = "scale" in options.model_fields_set
            is_annual = life_tables.column_for("death_rate", [layout.value or ""])
            if is_annual and not has_scale and not annual_rate_warning("", written, value):
                self._warn(
                    f"{self.name} is read as a rate a day, but a life table's '{layout.value}' is "
                    "a rate a year. Add 'scale: 1 per year'"
                )
            return layout.has_times, value

    def _read_by_time(
        self,
        path: TableSource,
        options: RateFile,
        layout: RateLayout,
        place: Place,
        is_stepwise: bool,
    ) -> dict[float, Any]:
        """Return a table's values by day, which are by age if it has ages."""
        by_age = self._series_by_age(path, options, layout)
        read = {label: series for label, series in by_age.items() if series}
        first = next(iter(read.values()))
        warnings = [text for series in read.values() for text in series.warnings]
        warnings += life_tables.wrong_column_warnings(self.name, first.label)
        self._report(first.account, [*layout.warnings, *dict.fromkeys(warnings)])
        origin = -place.days_since_start(0) if first.dated else 0
        columns: dict[str, dict[float, float]] = {label: {} for label in by_age}
        for label, series in read.items():
            self._record(f"{self.name}[{label}]" if label else self.name, series.reading)
            rows = values_by_day(series, options, is_stepwise)
            columns[label] = {day - origin: value for day, value in rows.items()}
        if not (layout.age or layout.age_headings):
            return columns[""]
        return self._by_day(_as_declared(columns, options.bands))

    def _series_by_age(
        self, path: TableSource, options: RateFile, layout: RateLayout
    ) -> dict[str, Series | None]:
        """Return each age's series, or None if it is blank. A table with no ages has one, as ""."""
        from vaxsim.files.tables.timeseries.series import NoValuesError, read_series  # slow

        errors = []

        def read(source: TableSource, **changes: Any) -> Series | None:
            own = options.model_copy(update={"value": layout.value} | changes)
            try:
                return read_series(source, own, self.name, self.place.start_date)
            except NoValuesError as error:
                errors.append(error)
                return None

        if layout.age_headings:
            by_age = {heading: read(path, value=heading) for heading in layout.age_headings}
        elif age := layout.age:
            parts, skipped = rows_by_age(path, options, age)
            by_age = {
                label: read(rows, where=options.where | {age: [label]})
                for label, rows in parts.items()
            }
            for log in (x.reading.log for x in by_age.values() if x and x.reading):
                log.skipped.update(skipped)
                log.roles[age] = "labels"
                if options.label is None:
                    log.assume("label", age, f"'{shorten(age)}' holds the ages")
        else:
            by_age = {"": read(path)}
        if len(errors) == len(by_age):
            raise errors[0]
        has_ages = layout.age or layout.age_headings
        return relabel(by_age, options.bands) if options.bands and has_ages else by_age

    def _record(self, name: str, reading: Reading | None) -> None:
        """Keep what was read, and warn if the rates of different people were added together."""
        self.place.document.record(name, reading)
        for heading, role in reading.log.roles.items() if reading else ():
            is_by_babies = self.name == "birth_rate" and is_sex_heading(heading)
            if role == "summed over" and not (do_rates_add(heading) or is_by_babies):
                self._warn(
                    f"{self.name} was added up over '{shorten(heading)}', but the rates of "
                    "different people do not add. Pick one, or that of everyone, with 'where'. If "
                    "they are parts of one rate, head the column 'cause'"
                )

    def _by_day(self, columns: dict[str, dict[float, float]]) -> dict[float, Any]:
        """Return the values by age on each day. The oldest may lack one, and take the last."""
        days = sorted({day for column in columns.values() for day in column})
        ages = dict(zip(columns, first_ages(list(columns)) or [0] * len(columns), strict=True))
        younger: dict[float, float] = {}
        for label in sorted(columns, key=ages.__getitem__):
            if len(columns[label]) < len(days) and ages[label] >= _OLD_AGE and younger:
                columns[label] = younger | columns[label]
                self._note(f"ages from {_OLD_AGE} with no value take that of the age before")
            younger = columns[label]
            if len(younger) < len(days):
                cause = f"the age '{shorten(label)}' has {len(younger)} of the {len(days)} times"
                raise Fault(cause, "Give every age a value at every time.")
        return {d: self._in_own_groups({x: each[d] for x, each in columns.items()}) for d in days}

    def _warn(self, text: str) -> None:
        if text not in self.place.document.warnings:
            self.place.document.warnings.append(text)

    def _note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.place.document.notes:
            self.place.document.notes.append(note)

    def _report(self, account: str, warnings: list[str]) -> None:
        self.place.document.notes.append(f"{self.name}: {account[0].lower()}{account[1:-1]}")
        self.place.document.warnings.extend(warnings)

    def _in_own_groups(self, value: Any) -> Any:
        """Convert values by other ages. Finer ones are weighted by the survivors at those rates."""
        if not isinstance(value, dict) or is_scheduled(value):
            return value
        labels = list(map(tidy_label, value))
        if set(labels) == self.ages.keys() or self.other_labels.intersection(labels):
            return value
        if not self.ages:
            raise Fault(
                f"{self.name} is by age, and the model has no age groups", "Give one value."
            )
        own, entries = list(self.ages.values()), list(value.values())
        first, last = min(first_ages(labels) or [0]), last_age(labels)
        if self.name == "birth_rate":  # fertility is 0 outside the table's ages
            last = min(last, self._end_of_fertility(labels, entries))
            labels += [f"0-{first - 1:g}"] * (first >= 1) + [f"{last:g}+"] * (last < math.inf)
            entries += [0.0] * (len(labels) - len(entries))
        elif last <= own[-1]:
            self._warn(
                f"{self.name} ends at age {last - 1:g}, and its last value is used above that"
            )
        grid, order = table_grid(labels, own[0])
        self._note(f"{len(value)} ages were converted to the model's {len(own)}")
        within = np.searchsorted(grid, np.array(own) + 1e-9, side="right") - 1
        if len(Refinement(grid, own).edges) == len(own):  # so each group lies in one row
            return {label: entries[order[i]] for label, i in zip(self.ages, within, strict=True)}
        rates = np.array([read_amount(entries[i], TimeRole.RATE) for i in order])
        deaths = rates * YEAR * (self.name != "birth_rate")
        fine = Refinement(grid, own, population=stationary_population(grid, deaths))
        return dict(zip(self.ages, fine.means(rates, grid, own).tolist(), strict=True))

    def _end_of_fertility(self, labels: list[str], entries: list[Any]) -> float:
        """Return the age at which single or first ages end: the last is as wide as the one before.

        It is infinite if the last label is a range, or if these are the model's own first ages.
        """
        rows = sorted(
            zip(first_ages(labels) or (), labels, entries, strict=False), key=lambda x: x[0]
        )
        ages = [age for age, _, _ in rows]
        if len(rows) < 2 or not is_first_age(rows[-1][1]) or ages == list(self.ages.values()):
            return math.inf
        widths = np.diff(ages)
        end = ages[-1] + float(widths[-1])
        is_even = len(widths) > 1 and math.isclose(widths[-1], widths[-2])
        if not is_even and str(rows[-1][2]).split()[:1] not in (["0"], ["0.0"]):
            self._warn(
                f"{self.name} from age {ages[-1]:g} was taken to end at {end:g}. Add a row of 0 at "
                f"the age at which it ends, or write '{ages[-1]:g}+'"
            )
        return end


def _as_declared(values: Any, bands: list[str]) -> Any:
    """Label values by first age if `bands` does, as that does not say that the last is open."""
    return dict(zip(bands, values.values(), strict=True)) if bands else values


def annual_rate_warning(name: str, written: Any, value: Any) -> str | None:
    """Return a warning if a rate with no unit is too high to be daily. `value` has it as read."""
    if first_timed(written):
        return None
    numbers = []
    for entry in values_in(value):
        with contextlib.suppress(Fault):
            numbers.append(read_number(entry))
    if not numbers or (typical := statistics.median(numbers)) <= _MAX_DAILY_RATE:
        return None
    if has_file(written):
        remedy = (
            "Give its unit in 'scale': '1 per year', '1 per day', or '0.001 per year' if per 1,000"
        )
    else:
        remedy = f"Write '{show(typical)} per year', or '{show(typical)} per day'"
    return f"{name} is read as about {show(typical)} a day for each person. {remedy}"
