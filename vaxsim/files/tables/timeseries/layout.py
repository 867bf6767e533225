"""Chooses the columns of times and values, and reshapes the table to one time in each row.

The times may be in one column, split over several (such as year and week), or be the headings of a
wide table.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from vaxsim.errors import Fault, shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.cells import Row, strip_zeros, tidy
from vaxsim.files.tables.keys import ObservedFile, SeriesFile
from vaxsim.files.tables.selection import RowFilter, match_key
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars

_LINE_LIST_WORDS = ("id", "index", "code", "age")  # numeric columns that are not the values
# A mark at the end of a heading, as in `2021*`, `2021 (provisional)`, `2021 [a]` or `2021 p`.
_FOOTNOTE_MARK = r" ?(?:[*†‡¹²³]+|[(\[][\w .]+[)\]]|\b[per])$"
_TIME_HEADINGS = ("time", "t", "zeit", "temps", "tiempo", "tempo", "tijd")
_MAX_CHOICES = 30  # names listed in a remedy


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


def find_layout(
    table: Table, options: SeriesFile, row_filter: RowFilter, default_column: str
) -> Layout:
    """Return the table's layout. `default_column` is tried if the `value` key is not given."""
    date_headings = [i for i, name in enumerate(table.header) if calendars.is_time(name)]
    if len(date_headings) > 1 and not _has_time_column(table, options, date_headings):
        return _wide_layout(table, options, row_filter, date_headings)
    first_cell = table.header[0] if table.header else ""
    if date_headings[:1] == [0] or (cells.is_number(first_cell) and not options.date):
        raise table.error(table.header_line, "the file has no header", "Add a row of column names.")
    columns = _time_columns(table, options, options.value or default_column)
    taken = [*columns, *row_filter.columns.values()]
    taken += table.matching_columns(trials_heading(options)) if trials_heading(options) else []
    value = None if options.count else _value_column(table, options, default_column, taken)
    names = [table.header[i] for i in columns]
    time_source = " and ".join(
        f"'{shorten(name)}'" if name else "the unnamed column" for name in names
    )
    if len(columns) == 1:
        return Layout(
            table.header, row_filter.rows(), columns[0], value, columns, names[0], time_source
        )

    def joined() -> Iterator[Row]:
        """Append a time such as `2021-3`, or the blank or `Total` that makes the row undated."""
        for line, row in row_filter.rows():
            parts = [strip_zeros(tidy(row[i])) for i in columns]
            unusable = [part for part in parts if cells.is_blank(part) or totals.is_total(part)]
            yield line, [*row, unusable[0] if unusable else "-".join(parts)]

    header = [*table.header, " ".join(names)]
    return Layout(header, joined(), len(table.header), value, columns, header[-1], time_source)


def trials_heading(options: SeriesFile) -> str:
    """Return the name of the column of trials, or "" if they are one number or there are none."""
    trials = options.trials if isinstance(options, ObservedFile) else None
    return "" if trials is None or cells.is_number(trials) else trials


def _has_time_column(table: Table, options: SeriesFile, date_headings: list[int]) -> bool:
    """Return whether times run down a column although some headings are times: `week,2020,2021`."""
    for i, name in enumerate(table.header):
        is_named = any(i in table.matching_columns(each) for each in options.date)
        sample = table.sample_cells(i)
        if i not in date_headings and sample and (is_named or i == 0):
            is_unit = calendars.unit_in_heading(name) and cells.is_number(sample[0])
            if is_unit or calendars.is_time(sample[0]):
                return True
    return False


def _wide_layout(
    table: Table, options: SeriesFile, row_filter: RowFilter, date_headings: list[int]
) -> Layout:
    """Reshape a table whose headings are dates to long form. `value` may name a row."""
    if options.count:
        raise Fault(
            "the dates are columns here, so no row is a case", "Remove 'count'.", ("count",)
        )
    if trials_heading(options):
        cause = "the dates are columns here, so no column can hold the trials"
        raise Fault(cause, "Give the table a row for each date.", ("trials",))
    width, label_columns = (
        len(table.header),
        [i for i in range(len(table.header)) if i not in date_headings],
    )
    for i in label_columns:
        is_marked = calendars.is_time(re.sub(_FOOTNOTE_MARK, "", table.header[i]))
        if is_marked or (
            date_headings[0] < i < date_headings[-1] and not totals.is_total(table.header[i])
        ):
            cause = f"the heading '{shorten(table.header[i])}', among the dates, is not a date"
            raise table.error(table.header_line, cause, "Correct it.", quoted=[table.header[i]])
    wanted = None if options.value is None else match_key(options.value)

    def rows() -> Iterator[Row]:
        labels: dict[str, None] = {}
        is_found = wanted is None
        for line, row in row_filter.rows():
            if wanted is not None and wanted not in (match_key(row[i]) for i in label_columns):
                row_filter.rejected_count += 1
                labels.update(
                    (shorten(row[i]), None) for i in label_columns[:1] if len(labels) < _MAX_CHOICES
                )
                continue
            is_found, row_labels = True, [row[i] for i in label_columns]
            for i in date_headings:
                yield line, [*row_labels, table.header[i], row[i]]
        if labels and not is_found:
            cause = (
                f"the dates are columns here, and no row is called '{shorten(options.value or '')}'"
            )
            raise Fault(
                cause, f"Pick a row with 'where', or from: {', '.join(labels)}.", ("value",)
            )

    row_filter.gathered_indices = {
        name: label_columns.index(i) for name, i in row_filter.columns.items() if i in label_columns
    }
    picked = [
        *filter(None, [options.value]),
        *(v for values in options.where.values() for v in values),
    ]
    header = [
        *(table.header[i] for i in label_columns),
        "date",
        ", ".join(filter(None, picked)) or "value",
    ]
    # The heading just before the dates may name their unit, as in `week,202101,202102`.
    corner = table.header[date_headings[0] - 1] if 0 < date_headings[0] <= width else ""
    are_years = all(len(table.header[i]) == 4 for i in date_headings)
    heading = "year" if are_years else corner if calendars.unit_in_heading(corner) else "date"
    return Layout(
        header, rows(), len(label_columns), len(label_columns) + 1, [], heading, "the headings"
    )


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

    The order of preference is a column called `day`, one of dates, one headed by a unit, one called
    `time` or the like, and then the first with a heading. Several equally good columns are an
    error, unless one of them is that first column.
    """
    if table.has_column("day"):
        return table.column_index("day")
    named = [i for i, name in enumerate(table.header) if name]
    if not named:
        raise table.error(table.header_line, "the file has no header", "Add a row of column names.")
    candidates = [i for i in _date_columns(table) if i in named]
    candidates = candidates or [
        i
        for i in named
        if calendars.unit_in_heading(table.header[i])
        and len(cells.heading_words(table.header[i])) == 1
    ]
    candidates = candidates or [i for i in named if cells.fold(table.header[i]) in _TIME_HEADINGS]
    if len(candidates) > 1 and named[0] != candidates[0]:
        names = ", ".join(shorten(table.header[i]) for i in candidates[:_MAX_CHOICES])
        raise table.error(table.header_line, "which column has the dates?", f"Set 'date': {names}.")
    if candidates := candidates or _date_columns(table):  # pandas gives its index no heading
        return candidates[0]
    starts_with_id = len(named) > 2 and cells.fold(table.header[named[0]]) in ("id", "index")
    if starts_with_id or (value_heading and named[0] in table.matching_columns(value_heading)):
        remedy = "Give it a heading such as 'day', or name it with 'date'."
        raise table.error(table.header_line, "which column has the times?", remedy)
    return named[0]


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
    if len(others) > 1:  # a column of text holds labels, and a blank one may hold anything
        others = [i for i in others if _may_hold_values(table, options, i)]
        others = [
            i for i in others if cells.heading_words(table.header[i]).isdisjoint(_LINE_LIST_WORDS)
        ]
    if len(others) == 1 and _may_hold_values(table, options, others[0]):
        return others[0]
    if len(others) <= 1:
        remedy = "Add one, or name it with 'value'. If each row is a case, say 'count: true'."
        raise table.error(table.header_line, "the file has no column of values", remedy)
    names = ", ".join(shorten(table.header[i]) for i in others[:_MAX_CHOICES])
    remedy = f"Set 'value': {names}. If each row is a case, say 'count: true'."
    raise table.error(table.header_line, "which column has the values?", remedy)
