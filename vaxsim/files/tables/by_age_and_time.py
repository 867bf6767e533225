"""Reads a table of rates that may be by age, by time or by both, as life tables are."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group import age_headings, life_tables
from vaxsim.files.tables.by_group.group_table import are_ages, is_age_heading
from vaxsim.files.tables.cells import Row
from vaxsim.files.tables.formats.dataframes import Frame, TableSource
from vaxsim.files.tables.keys import RateFile
from vaxsim.files.tables.opening import open_table
from vaxsim.files.tables.selection import RowFilter, match_key
from vaxsim.files.tables.table import Origin, Table
from vaxsim.files.tables.timeseries import calendars
from vaxsim.system.ages import parse_band
from vaxsim.system.groups import tidy_label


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


@dataclass(frozen=True)
class RateLayout:
    """What a table of rates is by."""

    age: str | None  # the heading of the column of ages
    age_headings: list[str]  # in a table with a column for each age
    has_times: bool
    value: str | None  # the column that the keys name, or else that of a life table
    warnings: list[str]


def layout_of(path: TableSource, options: RateFile, parameter: str) -> RateLayout:
    """Find a table's ages and times from its first rows."""
    with open_table(path, options, _wanted(options)) as table:
        named = options.column or options.value
        free = [name for name in table.header if name not in (*options.where, named)]
        is_wide = calendars.are_time_headings(free)
        age = options.label or _age_heading(table, free)
        has_times = bool(options.date) or is_wide
        has_times |= any(calendars.is_time_heading(x) for x in free if x != age)
        value = named or life_tables.column_for(parameter, free)
        across = [
            i
            for i, name in enumerate(table.header)
            if parse_band(name) and not calendars.parse_year_pair(name)
        ]
        if age or value or not has_times or len(across) < 2:
            return RateLayout(age, [], has_times, value, [])
        others = [i for i, name in enumerate(table.header) if name in free and i not in across]
        others = [i for i in others if table.header[i] not in options.date]
        strays = age_headings.stray_headings(table, across, others)
        warnings = [f"{path.name}: {age_headings.left_out(strays)}"] if strays else []
        return RateLayout(None, [table.header[i] for i in across], True, None, warnings)


def rows_by_age(
    path: TableSource, options: RateFile, age: str
) -> tuple[dict[str, TableSource], Counter[str]]:
    """Return a table for each label in the column of ages, and the other rows' count by reason."""
    declared = set(map(match_key, options.totals or ()))
    skipped: Counter[str] = Counter()
    with open_table(path, options, _wanted(options)) as table:
        column, row_filter = table.column_index(age), RowFilter(table, options.where)
        parts: dict[str, list[Row]] = defaultdict(lambda: [(table.header_line, table.header)])
        for line, row in row_filter.rows():
            label = tidy_label(cells.tidy(row[column]))
            if sum(map(bool, row)) < 2:
                skipped["that are notes"] += 1
            elif totals.is_total(label) or match_key(label) in declared:
                skipped["that are totals"] += 1
            else:
                parts[label].append((line, row))
        if not parts:
            raise table.error(0, "no row is left", "Check 'where'.")
        skipped["by the filter"] = row_filter.rejected_count
        tables = {x: RowsInMemory(rows, table.origin, path.name) for x, rows in parts.items()}
        return {**tables}, skipped


def _wanted(options: RateFile) -> list[str]:
    return [*options.date, *filter(None, (options.value, options.label))]


def _age_heading(table: Table, names: list[str]) -> str | None:
    """Return the first heading that says age, or else the first above ranges of ages."""
    for name in names:
        if is_age_heading(name):
            return name
    for i, name in enumerate(table.header):
        texts = [row[i] for row in table.sample]
        are_others = all(map(cells.is_number, texts)) or any(calendars.parse_spans(texts))
        if name in names and not are_others and are_ages(texts):
            return name
    return None
