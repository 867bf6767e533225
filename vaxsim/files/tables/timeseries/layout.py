"""Chooses the columns of times and values in a long table, which has one time in each row.

The times may be in one column, or split over several, such as year and week.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.cells import Row, strip_zeros, tidy
from vaxsim.files.tables.keys import ObservedFile, SeriesFile
from vaxsim.files.tables.selection import RowFilter
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars, dates

_LINE_LIST_WORDS = ("id", "index", "code", "age")  # numeric columns that are not the values
_TIME_HEADINGS = ("time", "t", "zeit", "temps", "tiempo", "tempo", "tijd")
MAX_CHOICES = 30  # names listed in a remedy


@dataclass(frozen=True)
class Layout:
    """The reshaped rows, and which of their columns hold the time and the value.

    A time joined from several columns is appended as a new column. A wide table's date columns are
    replaced by two, for the date and the value.
    """

    header: list[str]
    rows: Iterator[Row]
    time: int  # an index into `header`
    value: int | None  # likewise; None under `count: true`
    time_parts: list[int]  # the file's columns that the time came from
    time_heading: str  # may name the unit
    time_source: str  # where the times were found, for messages


def long_layout(
    table: Table, options: SeriesFile, row_filter: RowFilter, default_column: str
) -> Layout:
    """Return the table's layout. `default_column` is tried if the `value` key is not given."""
    first_cell = table.header[0] if table.header else ""
    if calendars.is_time(first_cell) or (cells.is_number(first_cell) and not options.date):
        raise table.error(table.header_line, "the file has no header", "Add a row of column names.")
    columns = _time_columns(table, options, options.value or default_column)
    taken = [*columns, *row_filter.columns.values()]
    taken += table.matching_columns(trials_heading(options)) if trials_heading(options) else []
    value = None if options.count else _value_column(table, options, default_column, taken)
    names = [table.header[i] for i in columns]
    table.log.roles |= dict.fromkeys(names, "times")
    if value is not None:
        table.log.roles[table.header[value]] = "values"
        row_filter.watched = [value]
    _record_choices(table, options, columns, value, taken)
    time_source = " and ".join(
        f"'{shorten(name)}'" if name else "the unnamed column" for name in names
    )
    if len(columns) == 1:
        return Layout(
            table.header, row_filter.rows(), columns[0], value, columns, names[0], time_source
        )

    joined = (
        (line, [*row, join_time([row[i] for i in columns])]) for line, row in row_filter.rows()
    )
    header = [*table.header, " ".join(names)]
    return Layout(header, joined, len(table.header), value, columns, header[-1], time_source)


def join_time(texts: list[str]) -> str:
    """Return a time such as `2021-3`, or the blank or `Total` that makes the row undated."""
    parts = [strip_zeros(tidy(text)) for text in texts]
    unusable = [part for part in parts if cells.is_blank(part) or totals.is_total(part)]
    return unusable[0] if unusable else "-".join(parts)


def _record_choices(
    table: Table, options: SeriesFile, times: list[int], value: int | None, taken: list[int]
) -> None:
    """Log the columns that were chosen without a key, where another might have been meant."""
    rivals = [i for i, name in enumerate(table.header) if name and i not in (*taken, value)]
    names = [table.header[i] for i in times]
    are_unique = all(name and len(table.matching_columns(name)) == 1 for name in names)
    has_rival = not likely_time_columns(table).isdisjoint(rivals)
    is_plain = len(names) == 1 and (cells.fold(names[0]) == "date" or _is_unit(names[0]))
    if not options.date and are_unique and (has_rival or (rivals and not is_plain) or names[1:]):
        what = f"the times are under {' and '.join(map(repr, names))}"
        table.log.assume("date", names if names[1:] else names[0], what)
    if value is not None and options.value is None and any(map(table.has_numbers, rivals)):
        name = table.header[value]
        if len(table.matching_columns(name)) == 1:
            table.log.assume("value", name, f"the values are under {name!r}")


def likely_time_columns(table: Table) -> set[int]:
    """Return the columns that hold dates, or whose heading says that they hold times."""
    headed = (
        i for i, x in enumerate(table.header) if _is_unit(x) or cells.fold(x) in _TIME_HEADINGS
    )
    return {*_date_columns(table), *headed}


def _is_unit(heading: str) -> bool:
    """Return whether a heading is one word that names a unit of time."""
    return bool(calendars.unit_in_heading(heading)) and len(cells.heading_words(heading)) == 1


def trials_heading(options: SeriesFile) -> str:
    """Return the name of the column of trials, or "" if they are one number or there are none."""
    trials = options.trials if isinstance(options, ObservedFile) else None
    return "" if trials is None or cells.is_number(trials) else trials


def _time_columns(table: Table, options: SeriesFile, value_heading: str) -> list[int]:
    """Return the column of times, or those of [year, week], [year, month] or [year, month, day]."""
    named = [table.column_index(name) for name in options.date]
    if len(named) > 1:
        order = {"year": 0, "month": 1, "week": 1, "day": 2}
        units = [calendars.unit_in_heading(table.header[i]) or "" for i in named]
        is_clear = set(units) <= order.keys()
        return sorted(named, key=lambda i: order[units[named.index(i)]]) if is_clear else named
    if not named and table.has_column("date"):
        return [table.column_index("date")]
    by_unit = _date_parts_by_unit(table, options)
    years = [i for i in by_unit.get("year", []) if calendars.is_time(table.sample_cells(i)[0])]
    for units in (["month", "day"], ["week"], ["month"]):
        matches = [by_unit.get(unit, []) for unit in units]
        if len(years) == 1 and all(len(match) == 1 for match in matches):
            columns = [years[0], *(match[0] for match in matches)]
            # Join them if the user named the finest part, or if nothing else gives the time.
            if named == columns[-1:] or not (named or _date_columns(table)):
                return columns
    return named or [_guess_time_column(table, value_heading)]


def _date_parts_by_unit(table: Table, options: SeriesFile) -> dict[str | None, list[int]]:
    """Group the columns that may hold part of a date by the unit in their heading.

    A part has a heading of at most two words, and its first cell is not a complete time such as
    `2021-W03`. A four-digit year counts as a part.
    """
    by_unit: dict[str | None, list[int]] = {}
    for i, name in enumerate(table.header):
        if not (sample := table.sample_cells(i)):
            continue
        is_complete = calendars.is_time(sample[0]) and len(strip_zeros(sample[0])) > 4
        is_value = options.value and i in table.matching_columns(options.value)
        if not is_complete and not is_value and len(cells.heading_words(name)) <= 2:
            by_unit.setdefault(calendars.unit_in_heading(name), []).append(i)
    return by_unit


def _date_columns(table: Table) -> list[int]:
    """Return the columns whose first non-blank cell is a time, and could not be a number."""
    firsts = {
        i: table.sample_cells(i)[0] for i in range(len(table.header)) if table.sample_cells(i)
    }
    return [
        i for i, cell in firsts.items() if calendars.is_time(cell) and not cells.is_number(cell)
    ]


def _guess_time_column(table: Table, value_heading: str) -> int:
    """Return the likeliest column of times.

    The order of preference is a column of dates, one called `day`, one of named periods, one headed
    by a unit, one called `time` or the like, and then the first with a heading. If that has only
    text, a column of years or spans of years is used. Several equally good columns are an error,
    unless one of them is that first column.
    """
    named = [i for i, name in enumerate(table.header) if name]
    if not named:
        raise table.error(table.header_line, "the file has no header", "Add a row of column names.")
    candidates = [i for i in _date_columns(table) if i in named]
    if table.has_column("day"):
        day = table.column_index("day")
        rivals = [i for i in _date_columns(table) if _dates_each_day(table, i, day)]
        candidates = [day] if day in candidates or not rivals else rivals
    candidates = candidates or [i for i in named if _is_unit(table.header[i])]
    candidates = candidates or [i for i in named if cells.fold(table.header[i]) in _TIME_HEADINGS]
    if not (candidates or _date_columns(table)):
        candidates = [i for i in named if _has_years(table, i, table.has_numbers(named[0]))]
    if len(candidates) > 1 and named[0] != candidates[0]:
        names = ", ".join(shorten(table.header[i]) for i in candidates[:MAX_CHOICES])
        raise table.error(table.header_line, "which column has the dates?", f"Set 'date': {names}.")
    if candidates := candidates or _date_columns(table):  # pandas gives its index no heading
        return candidates[0]
    words = cells.heading_words(table.header[named[0]])
    is_id = len(named) > 2 and ("code" in words or words in ({"id"}, {"index"}))
    if is_id or (value_heading and named[0] in table.matching_columns(value_heading)):
        remedy = "Give it a heading such as 'day', or name it with 'date'."
        raise table.error(table.header_line, "which column has the times?", remedy)
    return named[0]


def _dates_each_day(table: Table, column: int, day: int) -> bool:
    """Return whether a column has full dates that change with `day`, unlike a date of issue."""
    rows = [row for row in table.sample if dates.is_date(row[column], dates.ORDERS)]
    return bool(rows) and len({row[column] for row in rows}) >= len({row[day] for row in rows})


def _has_years(table: Table, column: int, must_differ: bool) -> bool:
    """Return whether a column has spans of years, or years under a heading such as `Period`."""
    is_period = calendars.is_period_heading(table.header[column])
    sample = table.sample_cells(column)
    found = {
        cell
        for cell, span in zip(sample, calendars.parse_spans(sample), strict=True)
        if span or (is_period and calendars.is_year(strip_zeros(cell)))
    }
    return len(found) > must_differ


def _may_hold_values(table: Table, options: SeriesFile, column: int) -> bool:
    """Return whether a column's first rows are blank, have a number, or are all like `<5`."""
    is_censored = isinstance(options, ObservedFile) and options.censored
    sample = table.sample_cells(column)
    if is_censored and all(map(cells.is_suppressed, sample)):
        return True
    return table.has_numbers(column) or not sample


def _value_column(table: Table, options: SeriesFile, default_column: str, taken: list[int]) -> int:
    """Return the column named by `value`, or `default_column`, or the only numeric one."""
    if options.value is not None:
        return table.column_index(options.value)
    others = [i for i, name in enumerate(table.header) if name and i not in taken]
    if table.has_column(default_column) and table.column_index(default_column) in others:
        return table.column_index(default_column)
    numeric = [i for i in others if _may_hold_values(table, options, i)]
    likely = [
        i
        for i in numeric
        if cells.heading_words(table.header[i]).isdisjoint(_LINE_LIST_WORDS)
        and cells.fold(table.header[i]) != "day"
    ]
    if len(likely) == 1 or len(numeric) == len(others) == 1:
        return (likely or numeric)[0]
    if_cases = "If each row is a case, say 'count: true'."
    if not numeric:
        remedy = f"Add one, or name it with 'value'. {if_cases}"
        raise table.error(table.header_line, "the file has no column of values", remedy)
    choices = sorted(numeric, key=lambda i: i not in likely or _is_unit(table.header[i]))
    names = ", ".join(shorten(table.header[i]) for i in choices[:MAX_CHOICES])
    remedy = f"Set 'value': {names}. {if_cases}"
    raise table.error(table.header_line, "which column has the values?", remedy)
