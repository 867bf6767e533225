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
from vaxsim.files.tables.keys import GroupFile, RateFile, SeriesFile
from vaxsim.files.tables.reading_log import Reading
from vaxsim.files.tables.totals import is_sex_heading
from vaxsim.language.written_values import first_timed, has_file, is_scheduled, values_in
from vaxsim.system.age_grid import (
    Refinement,
    first_ages,
    last_age,
    stationary_population,
    table_grid,
)
from vaxsim.system.durations import YEAR, TimeRole, read_amount
from vaxsim.system.groups import tidy_label
from vaxsim.system.numbers import read_number, show

if TYPE_CHECKING:
    from vaxsim.files.tables.timeseries.series import Series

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
            has_times, rows = self._read_file(rows, self.place / "schedule")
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

    def _read_file(self, written: Any, place: Place) -> tuple[bool, Any]:
        """Return whether a table is by time, and its values: by day if so."""
        with place.at():
            path, options = place.table_source(RateFile, written)
            layout = layout_of(path, options, self.name)
            keys = options.model_dump(exclude_unset=True, by_alias=True)
            keys = {k: x for k, x in keys.items() if k not in ("column", "value")}
            value: Any
            if layout.has_times:
                value = self._read_by_time(path, options, layout, keys, place)
            else:
                keys["column"] = options.column or options.value
                table = read_by_group(path, place.validate(GroupFile, keys), self.name)
                self._report(table.account, table.warnings)
                self._record(self.name, table.reading)
                value = self._in_own_groups(table.values)
            is_annual = life_tables.column_for("death_rate", [layout.value or ""])
            if is_annual and "scale" not in keys and not annual_rate_warning("", written, value):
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
        keys: dict[str, Any],
        place: Place,
    ) -> dict[float, Any]:
        """Return a table's values by day, which are by age if it has ages."""
        from vaxsim.files.tables.timeseries.series import read_series  # slow to import

        keys = {k: x for k, x in keys.items() if k not in ("label", "bands")}

        def read(source: TableSource, **changes: Any) -> Series:
            own = place.validate(SeriesFile, keys | {"value": layout.value} | changes)
            return read_series(source, own, self.name, self.place.start_date)

        if layout.age_headings:
            by_age = {heading: read(path, value=heading) for heading in layout.age_headings}
        elif age := layout.age:
            parts, skipped = rows_by_age(path, options, age)
            by_age = {
                label: read(rows, where=options.where | {age: [label]})
                for label, rows in parts.items()
            }
            for log in (x.reading.log for x in by_age.values() if x.reading):
                log.skipped.update(skipped)
                log.roles[age] = "labels"
                if options.label is None:
                    log.assume("label", age, f"'{shorten(age)}' holds the ages")
        else:
            series = read(path)
            self._report(series.account, series.warnings)
            self._record(self.name, series.reading)
            return self._by_model_day(series)
        if options.bands:
            by_age = relabel(by_age, options.bands)
        warnings = dict.fromkeys(text for series in by_age.values() for text in series.warnings)
        self._report(next(iter(by_age.values())).account, [*layout.warnings, *warnings])
        for label, series in by_age.items():
            self._record(f"{self.name}[{label}]", series.reading)
        return self._by_day({label: self._by_model_day(x) for label, x in by_age.items()})

    def _by_model_day(self, series: Series) -> dict[float, float]:
        origin = -self.place.days_since_start(0) if series.dated else 0
        days = np.fmin(series.starts, series.days) - origin
        return dict(zip(days.tolist(), series.values.tolist(), strict=True))

    def _record(self, name: str, reading: Reading | None) -> None:
        """Keep what was read, and warn if the rates of the sexes were added together."""
        self.place.document.record(name, reading)
        for heading, role in reading.log.roles.items() if reading else ():
            text = (
                f"{self.name} was added up over '{shorten(heading)}', but the rates of the sexes "
                "do not add. Pick that of both with 'where'"
            )
            is_wrong = role == "summed over" and is_sex_heading(heading)
            if is_wrong and self.name == "death_rate" and text not in self.place.document.warnings:
                self._warn(text)

    def _by_day(self, columns: dict[str, dict[float, float]]) -> dict[float, Any]:
        days = sorted({day for column in columns.values() for day in column})
        for label, column in columns.items():
            if len(column) < len(days):
                cause = f"the age '{shorten(label)}' has {len(column)} of the {len(days)} times"
                raise Fault(cause, "Give every age a value at every time.")
        return {d: self._in_own_groups({x: each[d] for x, each in columns.items()}) for d in days}

    def _warn(self, text: str) -> None:
        self.place.document.warnings.append(text)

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
            labels += [f"0-{first - 1:g}"] * (first >= 1) + [f"{last:g}+"] * (last < math.inf)
            entries += [0.0] * (len(labels) - len(entries))
        elif last <= own[-1]:
            self._warn(
                f"{self.name} ends at age {last - 1:g}, and its last value is used above that"
            )
        grid, order = table_grid(labels, own[0])
        note = f"{self.name}: {len(value)} ages were converted to the model's {len(own)}"
        if note not in self.place.document.notes:
            self.place.document.notes.append(note)
        within = np.searchsorted(grid, np.array(own) + 1e-9, side="right") - 1
        if len(Refinement(grid, own).edges) == len(own):  # so each group lies in one row
            return {label: entries[order[i]] for label, i in zip(self.ages, within, strict=True)}
        rates = np.array([read_amount(entries[i], TimeRole.RATE) for i in order])
        deaths = rates * YEAR * (self.name != "birth_rate")
        fine = Refinement(grid, own, population=stationary_population(grid, deaths))
        return dict(zip(self.ages, fine.means(rates, grid, own).tolist(), strict=True))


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
