"""Reads the rows of a time series that pass the filter, and parses the time of each."""

import re
from dataclasses import dataclass, replace

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.columns import Column, Indices, Mask, gather_columns
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import ObservedFile, SeriesFile
from vaxsim.files.tables.opening import open_table
from vaxsim.files.tables.reading_log import ReadingLog, as_yaml
from vaxsim.files.tables.selection import RowFilter
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars
from vaxsim.files.tables.timeseries.layout import Layout, long_layout, trials_heading
from vaxsim.files.tables.timeseries.times import TimeColumn, Times, UnreadableTimeError
from vaxsim.files.tables.timeseries.wide import wide_layout
from vaxsim.files.tables.timeseries.window import unneeded_rows
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count, read_number

# Words for a missing date: `unk`, `not reported`, pandas's `NaT`, `inconnu`, `不明`.
_CELL_ERROR = re.compile(r"#[A-Z][A-Z/0]*[!?]|#N/A|#{4,}")  # #REF!, #DIV/0!, #NAME?, ########
_MISSING_DATE = re.compile(
    r"unk(nown)?|missing|not \w+|nat|inconnue?|unbekannt|desconocid[ao]|不明|調査中"
)
_MAX_TIME_WORDS = 3  # a cell with more words that is not a time is a footnote
_MAX_BAD_TIMES = 25  # distinct cells that may be passed over, outside `from` and `until`


@dataclass(frozen=True)
class TimedRows:
    """The data rows of a series, in the file's order. The values are still text."""

    table: Table
    lines: Indices  # the file's line for each row
    days: Array  # each row's time
    times: Times  # how the times were interpreted
    values: Column | None  # None under `count: true`
    trials: Column | None  # None without the key `trials`
    other_columns: list[Column]
    value_heading: str  # "cases" under `count: true`
    time_heading: str  # may name the unit
    time_source: str  # where the times were found, for messages
    repeat_remedy: str  # extra advice to give if a time has several rows

    def __getitem__(self, rows: Mask) -> "TimedRows":
        return replace(
            self,
            lines=self.lines[rows],
            days=self.days[rows],
            values=self.values and self.values[rows],
            trials=self.trials and self.trials[rows],
            other_columns=[column[rows] for column in self.other_columns],
        )


def read_timed_rows(
    path: TableSource, options: SeriesFile, default_column: str, log: ReadingLog
) -> TimedRows:
    """Read and filter the rows. `default_column` is tried if the `value` key is not given."""
    if options.count and options.value is not None:
        remedy = "To add up a column, use 'sum: true' and 'absent: zero' in place of 'count'."
        raise Fault("'count' counts rows, and reads no 'value'", remedy, ("count",))
    heading = trials_heading(options)
    with open_table(
        path, options, [*options.date, *filter(None, [options.value, heading])], log
    ) as table:
        row_filter = RowFilter(table, options.where)
        row_filter.overfull = {} if options.first or options.until else None
        arguments = (table, options, row_filter, default_column)
        layout = wide_layout(*arguments) or long_layout(*arguments)
        essential = [layout.time] if layout.value is None else [layout.time, layout.value]
        if heading and table.column_index(heading) in essential:
            cause = f"'{shorten(heading)}' is the column of times or of values"
            raise Fault(cause, "Name the column that has the numbers tested.", ("trials",))
        essential += [table.column_index(heading)] if heading else []
        lines, columns = gather_columns(
            table, layout.header, layout.rows, [*essential, *row_filter.gathered_indices.values()]
        )
    overfull = row_filter.overfull or {}
    if overfull and not len(lines):
        raise overfull[min(overfull)]
    row_filter.report(columns, log)
    time_column = columns[layout.time]
    values = None if layout.value is None else columns[layout.value]
    rows = _data_rows(time_column, values, lines, log)
    if not rows.any():
        raise table.error(0, "the file has no rows of data", "Check 'date', 'value' and 'where'.")
    value_heading = "cases" if values is None else values.name
    times, days = _read_times(table, options, layout, time_column[rows], lines[rows], value_heading)
    if overfull or np.isnan(days).any():
        is_faulty = np.isnan(days) | np.isin(lines[rows], list(overfull))
        # Extra cells may have moved any number into the column of times, but hardly a date.
        is_spare = unneeded_rows(days, options, times) & times.dated
        if needed := overfull.keys() - set(lines[rows][is_spare & is_faulty].tolist()):
            raise overfull[min(needed)]
        is_dropped = np.isnan(days)
        log.skipped["with a faulty time, among those outside the dates"] = int(is_dropped.sum())
        rows[rows], days = ~is_dropped, days[~is_dropped]
    if times.warning:
        log.warnings.append(times.warning)
    others = [
        column[rows] for i, column in columns.items() if i not in (*essential, *layout.time_parts)
    ]
    trials = columns[essential[-1]] if heading else _constant_trials(options, len(lines))
    if heading:
        log.roles[layout.header[essential[-1]]] = "trials"
    return TimedRows(
        table=table,
        lines=lines[rows],
        days=days,
        times=times,
        values=None if values is None else values[rows],
        trials=None if trials is None else trials[rows],
        other_columns=others,
        value_heading=value_heading,
        time_heading=layout.time_heading,
        time_source=layout.time_source,
        repeat_remedy=_repeat_remedy(options, times, layout, values, others),
    )


def _read_times(
    table: Table,
    options: SeriesFile,
    layout: Layout,
    column: Column,
    lines: Indices,
    value_heading: str,
) -> tuple[Times, Array]:
    """Return the interpretation of the times, and each row's time.

    A time that cannot be read is an error, or NaN if its row lies outside `from` and `until`.
    """
    distinct, codes = column.distinct_cells(lines)
    errors: dict[str, UnreadableTimeError] = {}
    while True:
        readable = [cell for cell in distinct if cell[1] not in errors]
        try:
            times = TimeColumn(table, options, layout.time_heading, readable, value_heading).read()
            break
        except UnreadableTimeError as error:
            errors[error.text] = error
            has_window = options.first or options.until
            if not has_window or len(errors) > _MAX_BAD_TIMES or len(readable) == 1:
                raise next(iter(errors.values())) from None
    days = np.full(len(distinct), np.nan)
    days[[text not in errors for _, text in distinct]] = times.days
    days = days[codes]
    if errors and (is_needed := np.isnan(days) & ~unneeded_rows(days, options, times)).any():
        raise errors[column.text_at(int(is_needed.argmax()))]
    return times, days


def _repeat_remedy(
    options: SeriesFile,
    times: Times,
    layout: Layout,
    values: Column | None,
    others: list[Column],
) -> str:
    """Return the extra advice to give if a time has several rows."""
    finer = [
        c.name for c in others if calendars.unit_in_heading(c.name) in ("week", "month", "quarter")
    ]
    if times.unit == "year" and finer and layout.time_parts:
        return f" Or name both columns: 'date: {as_yaml([layout.time_heading, finer[0]])}'."
    if values is not None and (values.texts == ["1"] or options.value is None):
        instead = " in place of 'value'" if options.value else ""
        return f" If each row is a case, say 'count: true'{instead}."
    return ""


def _constant_trials(options: SeriesFile, rows: int) -> Column | None:
    """Return a column that repeats the number under `trials`, if there is one."""
    if not isinstance(options, ObservedFile) or options.trials is None:
        return None
    trials = read_number(options.trials)
    if trials < 1 or trials % 1:
        cause = f"'{shorten(options.trials)}' is not a whole number of trials above 0"
        raise Fault(cause, "Give the number tested in each row, or its column.", ("trials",))
    return Column("trials", [str(int(trials))], np.zeros(rows, np.int32))


def _data_rows(times: Column, values: Column | None, lines: Indices, log: ReadingLog) -> Mask:
    """Return a mask of the data rows, and log the others.

    Footnotes, totals, repeated headers, comments and missing dates are left out.
    Any other row is kept, so that a mistyped date with a value is an error and is not dropped.
    """
    is_time = times.mask(
        cells.is_number(text) or calendars.is_time(text) or bool(calendars.parse_year_pair(text))
        for text in times.texts
    )
    is_undated = times.mask(map(_is_missing_date, times.texts))
    is_remark = times.mask(
        text == times.name or totals.is_total(text) or _is_comment(text) for text in times.texts
    )
    if values is None:
        is_remark |= ~is_time & times.mask(
            ":" in t or len(t.split()) > _MAX_TIME_WORDS for t in times.texts
        )
    else:
        is_remark |= ~is_time & values.mask(map(cells.is_blank, values.texts))
    is_undated &= ~is_remark
    log.skipped["that are notes or totals"] = int(is_remark.sum())
    log.skipped["with no date"] = int(is_undated.sum())
    if is_undated.any():
        log.warnings.append(
            f"left out {count(int(is_undated.sum()), 'row')} with no date, "
            f"the first being number {lines[is_undated.argmax()]}"
        )
    return ~(is_remark | is_undated)


def _is_comment(text: str) -> bool:
    """Whether a cell starts with `#`, and is not a spreadsheet's error or uncalculated formula."""
    return text.startswith("#") and not _CELL_ERROR.fullmatch(text)


def _is_missing_date(text: str) -> bool:
    return cells.is_blank(text) or bool(_MISSING_DATE.fullmatch(text.casefold()))
