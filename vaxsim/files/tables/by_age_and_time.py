"""Reads a table of rates that may be by age, by time or by both, as life tables are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group.group_table import are_ages
from vaxsim.files.tables.cells import Row
from vaxsim.files.tables.formats.dataframes import Frame, TableSource
from vaxsim.files.tables.keys import RateFile
from vaxsim.files.tables.opening import open_table
from vaxsim.files.tables.selection import RowFilter
from vaxsim.files.tables.table import Origin, Table
from vaxsim.files.tables.timeseries import calendars
from vaxsim.system.ages import parse_band
from vaxsim.system.groups import tidy_label

_TIME_WORDS = {"time", "date", "period"}


@dataclass(frozen=True, eq=False)
class RowsInMemory(Frame):
    """Some rows of a file, with its header first, which can be read again as a table."""

    origin: Origin
    name: str

    def rows(self) -> tuple[Origin, Iterator[Row]]:
        return self.origin, iter(self.table)

    @property
    def may_end_periods(self) -> bool:
        return False


def axes_of_table(path: TableSource, options: RateFile) -> tuple[str | None, bool]:
    """Return the heading of the column of ages, if there is one, and whether there are times."""
    with open_table(path, options, _wanted(options)) as table:
        free = [name for name in table.header if name not in (*options.where, options.value)]
        is_wide = calendars.are_time_headings(free)
        age = options.label or _age_heading(table, free)
        has_times = (
            bool(options.date) or is_wide or any(_is_time_heading(x) for x in free if x != age)
        )
        return age, has_times


def ages_across(path: TableSource, options: RateFile) -> list[str]:
    """Return the headings that are ages, in a table with a column for each, or else none."""
    with open_table(path, options, _wanted(options)) as table:
        headings = [
            name for name in table.header if parse_band(name) and not calendars.parse_span(name)
        ]
    return headings if len(headings) > 1 and options.value is None else []


def rows_by_age(path: TableSource, options: RateFile, age: str) -> dict[str, TableSource]:
    """Return a table for each label in the column of ages, of the rows that `where` keeps."""
    with open_table(path, options, _wanted(options)) as table:
        column, row_filter = table.column_index(age), RowFilter(table, options.where)
        parts: dict[str, list[Row]] = defaultdict(lambda: [(table.header_line, table.header)])
        for line, row in row_filter.rows():
            label = tidy_label(cells.tidy(row[column]))
            if sum(map(bool, row)) > 1 and not totals.is_total(label):
                parts[label].append((line, row))
        if not parts:
            raise table.error(0, "no row is left", "Check 'where'.")
        return {x: RowsInMemory(rows, table.origin, path.name) for x, rows in parts.items()}


def _wanted(options: RateFile) -> list[str]:
    return [*options.date, *filter(None, (options.value, options.label))]


def _age_heading(table: Table, names: list[str]) -> str | None:
    """Return the first heading that says age, or else the first above ranges of ages."""
    for name in names:
        if totals.is_age_heading(name):
            return name
    for i, name in enumerate(table.header):
        texts = [row[i] for row in table.sample]
        are_others = all(map(cells.is_number, texts)) or any(map(calendars.parse_span, texts))
        if name in names and not are_others and are_ages(texts):
            return name
    return None


def _is_time_heading(name: str) -> bool:
    words = cells.heading_words(name)
    if "per" in words or "rate" in words:  # as in `deaths per year`
        return False
    return bool(calendars.unit_in_heading(name)) or not _TIME_WORDS.isdisjoint(words)
