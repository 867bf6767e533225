"""Reshapes a wide table, whose headings are times, to one time in each row.

The headings are dates, named periods or spans of years; or else they give half of each time, and a
column gives the other: months or quarters beside years, or years beside weeks, months or quarters.
"""

import itertools
import math
import re
from collections.abc import Iterator

from vaxsim.errors import Fault, shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.cells import Row, strip_zeros, tidy
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.files.tables.selection import RowFilter, match_key
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars
from vaxsim.files.tables.timeseries.layout import (
    MAX_CHOICES,
    Layout,
    join_time,
    likely_time_columns,
    trials_heading,
)

# A mark at the end of a heading, as in `2021*`, `2021 (provisional)`, `2021 [a]` or `2021 p`.
_FOOTNOTE_MARK = r" ?(?:[*†‡¹²³]+|[(\[][\w .]+[)\]]|\b[per])$"


def wide_layout(
    table: Table, options: SeriesFile, row_filter: RowFilter, default_column: str
) -> Layout | None:
    """Return the layout if the table is wide, or else None. `value` may name a row."""
    times, partner = _split_times(table, options, default_column)
    times = times or _time_headings(table, options)
    if not times:
        return None
    has_years_down = partner is not None and not any(map(calendars.is_year, times.values()))
    _check_headings(table, options, list(times), has_years_down)
    labels = [i for i in range(len(table.header)) if i not in times and i != partner]
    wanted, stated = options.value, []
    if partner is not None:
        names = [wanted] if wanted and table.has_column(wanted) else options.date
        if named := {i: times[i] for x in names for i in table.matching_columns(x) if i in times}:
            times, wanted = named, None if wanted in names else wanted
        else:
            stated = [i for i in labels if totals.is_explicit_total(table.header[i])]
        labels.append(partner)

    def rows() -> Iterator[Row]:
        is_checked = len(stated) == 1
        for line, row in _rows_called(wanted, row_filter, labels):
            if is_checked and not _adds_up([row[i] for i in times], row[stated[0]]):
                is_checked = False
                table.log.warnings.append(
                    f"the values in {table.origin.row_noun} {line} do not add up to its "
                    f"'{shorten(table.header[stated[0]])}', which was not used"
                )
            row_labels = [row[i] for i in labels]
            for i, time in times.items():
                whole = time
                if partner is not None:
                    own = row[partner]
                    whole = join_time([own, time] if has_years_down else [time, _tidy_part(own)])
                    if whole.endswith("53") and cells.is_blank(tidy(row[i])):
                        continue  # most years have no week 53
                yield line, [*row_labels, whole, row[i]]

    row_filter.watched = list(times)
    row_filter.gathered_indices = {
        name: labels.index(i) for name, i in row_filter.columns.items() if i in labels
    }
    table.log.roles |= {table.header[i]: "values" for i in times}
    picked = filter(None, [options.value, *itertools.chain(*options.where.values())])
    header = [*(table.header[i] for i in labels), "date", ", ".join(picked) or "value"]
    time, value = len(labels), len(labels) + 1
    if partner is None:
        return Layout(header, rows(), time, value, [], _unit_heading(table, times), "the headings")
    name = table.header[partner]
    table.log.roles[name] = "times"
    heading = name if calendars.unit_in_heading(name) and not has_years_down else "date"
    source = f"'{shorten(name)}' and the headings"
    return Layout(header, rows(), time, value, [time - 1], heading, source)


def _split_times(
    table: Table, options: SeriesFile, default_column: str
) -> tuple[dict[int, str], int | None]:
    """Return the headings that are half of a time by column, and the column of the other half."""
    named = table.matching_columns(options.value or default_column)
    periods = {i: calendars.parse_period(name) for i, name in enumerate(table.header)}
    years = {i: str(x.year) for i, x in periods.items() if x and x.unit == "year"}
    if years and all(i in years for i in named):
        part = _part_column(table, options, list(years))
        if part is not None:
            return years, part
    if not _time_headings(table, options) and (year := _year_column(table, options)) is not None:
        return (parts, year) if (parts := _parts_of_year(table, year, named)) else ({}, None)
    return {}, None


def _part_column(table: Table, options: SeriesFile, years: list[int]) -> int | None:
    """Return the one column of weeks, months or quarters beside the columns of `years`, or None.

    Plain numbers beside a single year, or one that `value` picks, count from day 0 as they do in a
    long table, unless `date` names the year too. Rows that are summed, or of which one is picked,
    give a value for each year, unless `date` names their column.
    """
    found = {i: x for i in range(len(table.header)) if (x := _numbers_in_year(table, i))}
    if len(found) != 1 or likely_time_columns(table) - {*found, *years}:
        return None
    ((part, numbers),) = found.items()
    named = set(map(table.column_index, options.date))
    has_value_column = bool(options.value and table.has_column(options.value))
    may_be_elapsed = len(years) == 1 or has_value_column or options.time_unit
    if named - {part, *years} or (table.has_numbers(part) and may_be_elapsed and named <= {part}):
        return None
    picked = [table.column_index(name) for name, values in options.where.items() if not values[1:]]
    is_annual = options.sum or options.value or part in picked
    if is_annual and not (has_value_column or named):
        return None
    _refuse_seasons(table, numbers, "rows")
    return part


def _numbers_in_year(table: Table, column: int) -> list[int]:
    """Return the distinct numbers of a column's weeks, months or quarters, if most cells are so."""
    name, sample = table.header[column], dict.fromkeys(table.sample_cells(column))
    is_headed = calendars.unit_in_heading(name) in ("week", "month", "quarter")
    is_other = name and not (calendars.is_time_heading(name) or calendars.is_period_heading(name))
    if is_other or totals.is_age_heading(name) or len(cells.heading_words(name)) > 2:
        return []
    periods = [calendars.parse_period(join_time(["2000", _tidy_part(x)])) for x in sample]
    numbers = [x.number for x in periods if x and x.unit != "year" and (x.unit or is_headed)]
    # One name alone may be a place or a code, as `Mar` and `Q1` may.
    return numbers if 2 * len(numbers) > len(sample) and (is_headed or numbers[1:]) else []


def _tidy_part(cell: str) -> str:
    """Write a month or a quarter as `M3` or `Q1`. Other text is unchanged."""
    part = calendars.part_of_year(tidy(cell))
    return f"{part[0]}{part[1]}" if part else cell


def _time_headings(table: Table, options: SeriesFile) -> dict[int, str]:
    """Return the headings that are times by column, or none if the times run down a column."""
    times = {i: name for i, name in enumerate(table.header) if calendars.is_time(name)}
    if len(times) > 1:
        return {} if _has_time_column(table, options, list(times)) else times
    spans = {i: table.header[i] for i, x in enumerate(calendars.parse_spans(table.header)) if x}
    return spans if len(spans) > 1 and not (options.date or likely_time_columns(table)) else {}


def _parts_of_year(table: Table, year: int, named: list[int]) -> dict[int, str]:
    """Return the months or quarters in the headings by column, as `M3`, if they hold values.

    They do not if another column has times, or if another is `named` as the column of values.
    """
    parts = {i: part for i, x in enumerate(table.header) if (part := calendars.part_of_year(x))}
    if likely_time_columns(table) - {year, *parts}:
        return {}
    for letter in "MQ":  # quarters among months are their subtotals
        numbers = {i: n for i, (kind, n) in parts.items() if kind == letter}
        is_run = any(n + 1 in numbers.values() for n in numbers.values())
        may_be_quartiles = letter == "Q" and bool(named) and 4 not in numbers.values()
        if is_run and all(i in numbers for i in named) and not may_be_quartiles:
            _refuse_seasons(table, list(numbers.values()), "headings")
            return {i: f"{letter}{n}" for i, n in numbers.items()}
    return {}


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


def _year_column(table: Table, options: SeriesFile) -> int | None:
    """Return the column that starts with a year and is named by `date`, says year or is first."""
    years = [
        i
        for i in range(len(table.header))
        if any(calendars.is_year(strip_zeros(cell)) for cell in table.sample_cells(i)[:1])
    ]
    if options.date:
        named = table.matching_columns(options.date[0]) if len(options.date) == 1 else []
        return next((i for i in years if i in named), None)
    headed = [i for i in years if calendars.unit_in_heading(table.header[i]) == "year"]
    return next(iter(headed or [i for i in years if i == 0]), None)


def _refuse_seasons(table: Table, order: list[int], parts: str) -> None:
    """Refuse rows or headings that run on from December to January, and so span two years."""
    falls = [(a, b) for a, b in itertools.pairwise(order) if b < a]
    if falls == [(max(order), 1)]:
        cause = f"the {parts} run past the end of a year, so the year of each is not clear"
        remedy = f"Give each calendar year its own values, with the {parts} in order."
        raise table.error(table.header_line, cause, remedy)


def _check_headings(table: Table, options: SeriesFile, times: list[int], are_parts: bool) -> None:
    """Refuse the keys that need a long table, and a heading that is nearly one of the times."""
    if options.count:
        cause = "the dates are columns here, so no row is a case"
        raise Fault(cause, "Remove 'count'.", ("count",))
    if trials_heading(options):
        cause = "the dates are columns here, so no column can hold the trials"
        raise Fault(cause, "Give the table a row for each date.", ("trials",))
    for i, name in enumerate(table.header):
        is_subtotal = are_parts and (calendars.part_of_year(name) or ("M",))[0] == "Q"
        if i in times or totals.is_total(name) or is_subtotal:
            continue
        bare = re.sub(_FOOTNOTE_MARK, "", name)
        is_part = are_parts and calendars.part_of_year(bare)
        is_marked = (
            is_part or calendars.is_time(bare) or (bare != name and calendars.parse_span(bare))
        )
        if is_marked or times[0] < i < times[-1]:
            cause = f"the heading '{shorten(name)}', among the dates, is not a date"
            raise table.error(table.header_line, cause, "Correct it.", quoted=[name])


def _rows_called(name: str | None, row_filter: RowFilter, labels: list[int]) -> Iterator[Row]:
    """Yield the filter's rows that have `name` in a column of labels, or all if it is None."""
    if name is None:
        yield from row_filter.rows()
        return
    table, wanted, is_found = row_filter.table, match_key(name), False
    texts = [i for i in labels if not table.has_numbers(i)] or labels
    others: dict[str, None] = {}
    for line, row in row_filter.rows():
        if matches := [i for i in labels if match_key(row[i]) == wanted]:
            is_found, table.log.roles[table.header[matches[0]]] = True, "filter"
            yield line, row
        else:
            row_filter.reject(row)
            others.update((shorten(row[i]), None) for i in texts[:1] if len(others) < MAX_CHOICES)
    if others and not is_found:
        cause = f"the dates are columns here, and no row is called '{shorten(name)}'"
        remedy = f"Remove 'value' and pick a row with 'where', or name one of: {', '.join(others)}."
        raise Fault(cause, remedy, ("value",))


def _adds_up(parts: list[str], total: str) -> bool:
    """Return whether the cells are not seen to differ from their total, with some decimal mark."""
    texts = [text for text in map(tidy, parts) if not cells.is_blank(text)]
    if not all(map(cells.is_number, [*texts, tidy(total)])):
        return True
    return any(
        math.isclose(
            sum(cells.parse_number(text, mark) or 0 for text in texts),
            stated,
            rel_tol=totals.ROUNDING_TOLERANCE,
        )
        for mark in cells.DECIMAL_MARKS
        if (stated := cells.parse_number(tidy(total), mark)) is not None
    )


def _unit_heading(table: Table, times: dict[int, str]) -> str:
    """Return a heading for the times. The one before them may name their unit: `week,202101`."""
    if all(len(time) == 4 for time in times.values()):
        return "year"
    corner = table.header[min(times) - 1] if min(times) else ""
    return corner if calendars.unit_in_heading(corner) else "date"
