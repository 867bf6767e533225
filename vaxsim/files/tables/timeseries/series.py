"""Builds a time series from a table's rows: selected by date, put in order, and summed if asked."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from vaxsim.errors import Fault, InputError, shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.columns import Indices, Mask
from vaxsim.files.tables.entries import Entries
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import ObservedFile, SeriesFile
from vaxsim.files.tables.reading_log import Reading, ReadingLog, as_yaml
from vaxsim.files.tables.timeseries import calendars, censoring, cumulative, dates
from vaxsim.files.tables.timeseries.measurements import Measurements, check_keys
from vaxsim.files.tables.timeseries.periods import TIME_TOLERANCE, TimeGrid, build_time_grid
from vaxsim.files.tables.timeseries.timed_rows import TimedRows, read_timed_rows
from vaxsim.files.tables.timeseries.window import time_window, unneeded_rows
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed, count

_MISSING_VALUE_CODES = [-99, -999, -9999, -99999]  # read as numbers, but with a warning
_NEW_YEAR_DAYS = 3  # week 1 starts within this many days of 1 January
_MAX_SHOWN = 100_000  # distinct values outside the dates that are examined for a decimal mark


class NoValuesError(InputError):
    """The error for a series whose wanted rows are all blank."""


@dataclass(frozen=True)
class Series:
    """A time series, with one array element for each time that has a value, in order.

    Times are ordinals of dates, or day numbers. A date means the instant at which that day begins.
    Indexing by a mask selects times.
    """

    days: Array  # each row's own date, or its period's first day
    starts: Array  # the start of each row's period; NaN where the file does not say
    ends: Array  # its end, exclusive
    instants: Array  # when each value applies, if it is a prevalence or a cumulative count
    values: Array
    dated: bool  # false if the times are day numbers
    step: float  # the usual number of days between rows
    label: str  # the heading of the values
    account: str  # a sentence for the user that says what was read
    warnings: list[str]
    # Describes missing times that have had no warning, such as "no row for 2 days, ...". The caller
    # decides whether they matter.
    gaps: str = ""
    has_absent_rows: bool = False  # whether `gaps` is about absent rows, and not blank values
    # A warning that `instants` rest on a guess, for a caller that uses them.
    instants_warning: str = ""
    # Under `censored`, the least and greatest that each value can be. `values` then has the middle
    # of each range, or its one finite end.
    lower: Array | None = None
    upper: Array | None = None
    trials: Array | None = None  # what each value is a count out of
    named_unit: str | None = None  # of the periods that the rows name, such as "year" or "span"
    reading: Reading | None = None  # None if it is a stored copy

    def __getitem__(self, rows: Mask) -> Series:
        names = ("days", "starts", "ends", "instants", "values", "lower", "upper", "trials")
        arrays = {name: x for name in names if (x := getattr(self, name)) is not None}
        return replace(self, **{name: x[rows] for name, x in arrays.items()})

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest that each value can be. They are equal unless it is censored."""
        if self.lower is None or self.upper is None:
            return self.values, self.values
        return self.lower, self.upper

    @property
    def is_censored(self) -> Mask:
        return np.less(*self.bounds)


def read_series(
    path: TableSource,
    options: SeriesFile,
    default_column: str = "value",
    day_zero: int | None = None,
    is_total: bool = False,
    are_counts: bool = False,
) -> Series:
    """Read a time series from a file or a DataFrame.

    `default_column` is tried if `options` names no column of values. `day_zero` is the ordinal of
    the model's day 0, from which `cumulate` counts. `is_total` says that the caller will treat the
    values as a cumulative count, and `are_counts` as whole numbers, so that `<5` is at most 4.
    """
    if isinstance(options, ObservedFile):
        check_keys(options)
    log = ReadingLog()
    rows = read_timed_rows(path, options, default_column, log)
    try:
        grid = build_time_grid(np.unique(rows.days), rows.times, options, rows.time_heading)
    except Fault:  # the row that is off the grid may be one that is not needed
        is_spare = unneeded_rows(rows.days, options, rows.times)
        if is_spare.all():
            raise
        rows, log.skipped["outside the dates"] = rows[~is_spare], int(is_spare.sum())
        grid = build_time_grid(np.unique(rows.days), rows.times, options, rows.time_heading)
    if grid.assumed_side:
        log.assume("period", grid.assumed_side, f"the rows are {grid.description}")
    if rows.times.dated and not options.date and cells.fold(rows.time_heading) != "date":
        log.warnings += _day_column_warnings(rows, day_zero)
    if day_zero and not rows.times.dated and not options.time_unit:
        log.warnings += _lost_year_warnings(rows, day_zero)
    return _SeriesBuilder(path, options, rows, grid, log).build(day_zero, is_total, are_counts)


def _lost_year_warnings(rows: TimedRows, day_zero: int) -> list[str]:
    """Return a warning if weeks or months count from a day 0 that does not begin their year."""
    year, unit = rows.value_heading, rows.times.unit
    if not calendars.is_year(year) or unit not in ("week", "month"):
        return []
    if abs(day_zero - calendars.month_start(12 * int(year))) <= _NEW_YEAR_DAYS:
        return []
    return [
        f"the {unit}s under '{year}' were counted from day 0, {dates.iso(day_zero)}. If they are "
        f"of {year}, say 'date: {as_yaml([year, rows.time_heading])}'. If not, say "
        f"'time_unit: {unit}'"
    ]


def _day_column_warnings(rows: TimedRows, day_zero: int | None) -> list[str]:
    """Return a warning if a column `day` counts the same days as the dates, from another day 0."""
    for column in rows.other_columns:
        if cells.fold(column.name) == "day" and all(map(str.isdecimal, column.texts)):
            zeros = np.unique(rows.days - np.array(column.texts, float)[column.codes])
            is_day_zero = zeros[0] == (day_zero or rows.days.min())
            if len(zeros) > 1 or is_day_zero or not 1 <= zeros[0] <= rows.days.max():
                continue
            if not dates.iso(zeros[0] + 1).endswith("-01"):  # not a day of the month or year
                return [
                    f"the times were taken from {rows.time_source}, and not from '{column.name}', "
                    f"whose day 0 is {dates.iso(zeros[0])}. Say which with 'date: "
                    f"{as_yaml(rows.time_heading)}' or 'date: {column.name}'"
                ]
    return []


@dataclass(frozen=True)
class _SeriesBuilder:
    """The steps from timed rows to a Series.

    Arrays of values, and masks, have one element for each time of the grid. NaN means no value.
    """

    path: TableSource
    options: SeriesFile
    rows: TimedRows
    grid: TimeGrid
    log: ReadingLog

    def _time_label(self, index: int) -> str:
        day = float(self.grid.days[index])
        return dates.iso(day) if self.rows.times.dated else f"day {as_typed(day)}"

    def _describe_times(self, mask: Mask) -> str:
        """Return text such as "3 weeks, the first being 2021-01-04"."""
        unit = self.rows.times.unit or ("date" if self.rows.times.dated else "day")
        first = self._time_label(int(mask.argmax()))
        return f"{count(int(mask.sum()), unit)}, the first being {first}"

    def _has_row(self) -> Mask:
        """Return a mask of the times that have a row, with or without a value."""
        return np.isin(np.arange(len(self.grid.days)), self.grid.indices(self.rows.days))

    def build(self, day_zero: int | None, is_total: bool, are_counts: bool) -> Series:
        """Run the steps. The arguments are those of `read_series`."""
        options, grid, label = self.options, self.grid, self.rows.value_heading
        wanted, counted = self._select_range(day_zero)
        entries = self._entries(counted, are_counts)
        values = self._sum_by_time(entries)
        absent_rows = self._fill_absent(values, counted)
        if options.cumulate and options.per_day:
            cause = "'cumulate' and 'per_day' cannot be used together"
            raise Fault(cause, "Remove one.", ("per_day",))
        if options.cumulate and options.cumulative:
            cause = "'cumulate' adds up values that 'cumulative' says are added up already"
            raise Fault(cause, "Remove one.", ("cumulative",))
        if options.cumulate:
            values = self._cumulate(values, counted)
        lower, upper, trials = self._sum_bounds_and_trials(entries)
        if lower is not None and upper is not None:
            values = np.where(np.isnan(values), np.nan, censoring.midpoints(lower, upper))
        kept = wanted & ~np.isnan(values)
        is_used = wanted[entries.keys] & ~np.isnan(entries.values)
        if trials is not None:
            kept &= trials > 0
            self.log.skipped["with no trials"] = int((is_used & (entries.trials == 0)).sum())
            is_used &= entries.trials != 0
        if censored_count := int((is_used & entries.is_censored).sum()):
            self.log.remarks.append(f"{count(censored_count, 'censored value')} read as ranges")
        if not kept.any():
            remedy = "Check 'value', 'from' and 'until'."
            error = self.rows.table.error(0, "no row with a value is left", remedy)
            raise NoValuesError(*error.problems)

        indices = np.flatnonzero(kept)
        gaps = absent_rows or self._describe_blanks(values, indices)
        declared = options.cumulate or options.cumulative
        if declared is None and trials is not None:  # a proportion, whatever its heading
            declared = False
        is_cumulative = declared or (
            declared is None and cumulative.looks_cumulative(values[kept], label)
        )
        is_total = is_total and declared is None
        is_guess = declared is None and not is_total
        doubt = self._guess_warning(values[kept], is_cumulative) if is_guess else ""
        if is_guess and not doubt and self._is_said_to_be_cumulative():
            self._record_cumulative()
        # Neither positives out of a changing number nor the middles of ranges show a true fall.
        if trials is None and not censored_count and declared is not False:
            cumulative.report_decreases(
                values[kept],
                label,
                bool(declared) or is_total or cumulative.sounds_cumulative(values[kept], label),
                lambda i: self._time_label(indices[i]),
                self.log,
            )
        self._warn_of_misreading(values[kept], is_cumulative)
        undivided_total = float(values[kept].sum()) if options.per_day else None
        if options.per_day:
            values = values / self._period_lengths(kept)
            self.log.remarks.append("divided by the days of each period")
        reading = Reading(
            self.path.name,
            self.log,
            int(is_used.sum()),
            values[kept],
            (),
            grid.days[kept],
            self.rows.times.dated,
            undivided_total=undivided_total,
        )
        return Series(
            days=grid.days,
            starts=grid.starts,
            ends=grid.ends,
            instants=self._instants(is_cumulative or is_total),
            values=values,
            dated=self.rows.times.dated,
            step=grid.step,
            label=label,
            account=self._summary(reading, indices),
            warnings=[f"{self.path.name}: {text}" for text in self.log.warnings],
            gaps=gaps,
            has_absent_rows=bool(absent_rows),
            instants_warning=doubt,
            lower=lower,
            upper=upper,
            trials=trials,
            named_unit=self.rows.times.unit if self.rows.times.dated else None,
            reading=reading,
        )[kept]

    def _sum_bounds_and_trials(self, entries: Entries) -> list[Array | None]:
        """Return the lower bounds, upper bounds and trials by time, or None for any not read.

        They are summed over the rows that have a value.
        """
        present, size = entries[~np.isnan(entries.values)], len(self.grid.days)
        lower, upper = (None, None) if present.bounds is None else present.bounds
        return [
            None if x is None else np.bincount(present.keys, x, size).astype(float)
            for x in (lower, upper, present.trials)
        ]

    def _guess_warning(self, kept_values: Array, is_cumulative: bool) -> str:
        """Return a warning if the values may be cumulative or not, and that moves them in time."""
        label = self.rows.value_heading
        is_moved = not np.array_equal(self._instants(True), self._instants(False))
        if not is_moved or not cumulative.may_be_cumulative(kept_values, label):
            return ""
        level = "a level on each row's date"
        total = "a cumulative count at the end of each row's period"
        taken, other = (total, level) if is_cumulative else (level, total)
        return (
            f"{self.path.name}: '{shorten(label)}' was taken as {taken}. If so, add 'cumulative: "
            f"{str(is_cumulative).lower()}' to 'data'. If it is {other}, add 'cumulative: "
            f"{str(not is_cumulative).lower()}'"
        )

    def _record_cumulative(self) -> None:
        """Log that the heading was believed. For a schedule, the key would do more than that."""
        if isinstance(self.options, ObservedFile) and not self.options.per_day:
            what = f"'{shorten(self.rows.value_heading)}' is a cumulative count"
            self.log.assumptions["cumulative: true"] = what

    def _is_said_to_be_cumulative(self) -> bool:
        """Return whether the key `cumulative`, or else the heading, says that the values are."""
        if self.options.cumulative is None:
            return cumulative.is_cumulative_heading(self.rows.value_heading)
        return self.options.cumulative

    def _describe_blanks(self, values: Array, kept_indices: Indices) -> str:
        """Describe the rows with no value between the first and last kept times, or return ""."""
        days = self.grid.days
        is_inside = (days > days[kept_indices[0]]) & (days < days[kept_indices[-1]])
        blank = np.isnan(values) & is_inside & self._has_row()
        if blank.any() and self.options.absent != "skip":
            return f"no value for {self._describe_times(blank)}"
        return ""

    def _warn_of_misreading(self, kept_values: Array, is_cumulative: bool) -> None:
        """Warn of changed spacing, codes such as -999, and `per_day` on a cumulative count."""
        options, warnings, label = self.options, self.log.warnings, self.rows.value_heading
        if self.grid.warning and not is_cumulative and options.absent is None and not options.count:
            warnings.append(self.grid.warning)
        if len(codes := np.intersect1d(kept_values, _MISSING_VALUE_CODES)):
            warnings.append(
                f"{codes[0]:g} was read as a number; if it means missing, leave the cell blank"
            )
        if options.per_day and self._is_said_to_be_cumulative():
            is_fitted = isinstance(options, ObservedFile)
            remedy = "remove 'per_day'" if is_fitted else "add 'cumulative: true' for its increase"
            warnings.append(
                f"'{shorten(label)}' sounds like a cumulative count; if it is, {remedy}"
            )

    def _summary(self, reading: Reading, kept_indices: Indices) -> str:
        """Return the sentence that tells the user what was read, and what was left out."""
        options, rows = self.options, self.rows
        times = ", ".join(filter(None, [rows.times.description, self.grid.description]))
        encoding = rows.table.origin.encoding
        is_summed = options.sum or options.count
        first, last = self._time_label(kept_indices[0]), self._time_label(kept_indices[-1])
        return (
            f"Read {'the cases' if options.count else repr(rows.value_heading)}"
            + (
                f" out of {options.trials!r}"
                if rows.trials and isinstance(options, ObservedFile)
                else ""
            )
            + f" from {self.path.name}"
            + (f" ({encoding})" if encoding else "")
            + f", with {rows.time_source} as {times}: {count(reading.rows, 'row')} used"
            + (f", summed to {count(len(kept_indices), 'date')}" if is_summed else "")
            + f", {first} to {last}, {reading.overview}; {self.log.summary()}."
        )

    def _select_range(self, day_zero: int | None) -> tuple[Mask, Mask]:
        """Return masks of the times to keep, and of the times whose values are needed.

        The first is set by `from` and `until`. The second also reaches back to day 0 under
        `cumulate`.
        """
        options, times, days = self.options, self.rows.times, self.grid.days
        first, last = time_window(options, times)
        wanted = (days >= first - TIME_TOLERANCE) & (days <= last + TIME_TOLERANCE)
        if (
            is_cut := (days < first - TIME_TOLERANCE) & (self.grid.ends > first + TIME_TOLERANCE)
        ).any():
            left_out = self._time_label(int(is_cut.argmax()))
            self.log.remarks.append(f"'from' falls within the row for {left_out}, left out")
        zero = day_zero if times.dated else 0
        if not options.cumulate or zero is None:
            return wanted, wanted
        since_zero = np.where(np.isnan(self.grid.starts), days, self.grid.starts) >= zero
        return wanted, wanted | (since_zero & (days < first))

    def _entries(self, counted: Mask, are_counts: bool) -> Entries:
        """Parse the values at the counted times. Repeated times are refused unless summed."""
        rows, options, log = self.rows, self.options, self.log
        keys = self.grid.indices(rows.days)
        inside = counted[keys]
        log.skipped["outside the dates"] += int((~inside).sum())
        if not inside.any():
            first, last = self._time_label(0), self._time_label(-1)
            remedy = f"It runs from {first} to {last}. Check 'from' and 'until'."
            raise rows.table.error(0, "no row with a value is left", remedy)
        lines, others = rows.lines[inside], [column[inside] for column in rows.other_columns]
        if rows.values is None:
            return Entries(
                rows.table, lines, keys[inside], np.full(len(lines), options.scale), others
            )
        left_out = (text for text in rows.values[~inside].texts if "." in text or "," in text)
        rows.table.marks_left_out.update(cells.marks_shown(itertools.islice(left_out, _MAX_SHOWN)))
        trials = None if rows.trials is None else rows.trials[inside]
        measurements = Measurements(rows.table, lines, rows.values[inside], trials, options, log)
        entries = measurements.entries(keys[inside], others, are_counts)
        values = entries.values
        if options.sum and not np.isnan(values).all():
            return entries.prepare_sum(options.totals, log)
        entries[~np.isnan(values)].refuse_repeats(options, self._time_label, rows.repeat_remedy)
        return entries

    def _sum_by_time(self, entries: Entries) -> Array:
        """Return the sum at each time, and warn where one of its parts is missing.

        A cumulative count that lacks a part would seem to fall, so that time gets no value.
        """
        size, has_value = len(self.grid.days), ~np.isnan(entries.values)
        keys = entries.keys[has_value]
        sums = np.bincount(keys, entries.values[has_value], size).astype(float)
        sums[np.bincount(keys, minlength=size) == 0] = np.nan
        if not self.options.sum or self.options.count or not has_value.any():
            return sums
        declared = self.options.cumulative
        if self.options.cumulate or self.options.absent == "zero" or entries.trials is not None:
            declared = False
        incomplete, is_cumulative = cumulative.find_incomplete_sums(
            entries, self.rows.value_heading, declared
        )
        if len(incomplete):
            lacking = self._describe_times(np.isin(np.arange(size), incomplete))
            if is_cumulative:
                sums[incomplete] = np.nan
                self.log.warnings.append(
                    f"skipped {lacking}, as a part of the cumulative count has no value there. "
                    "If it is not cumulative, and that part is 0, say 'absent: zero'"
                )
            elif self.options.absent != "zero":
                effect = "counts as 0 in" if entries.trials is None else "is left out of"
                self.log.warnings.append(f"a part with no value {effect} the sum for {lacking}")
        return sums

    def _fill_absent(self, values: Array, counted: Mask) -> str:
        """Handle the times with no row, setting them to 0 in `values` if the options ask for it.

        Return a description of those that were not filled, skipped on request or warned of; or else
        "".
        """
        options = self.options
        absent = counted & ~self._has_row()
        if (options.absent == "zero" or options.count) and np.isnan(self.grid.starts).all():
            raise Fault(
                "the rows are more than a day apart, so which times are absent is not clear",
                "If each row is one day, say 'time_unit: day'. If it is for a longer period, "
                "say 'period: starting' or 'period: ending'.",
            )
        if not absent.any():
            return ""
        if options.absent == "zero" or (options.count and options.absent is None):
            values[absent] = 0
            self.log.remarks.append(f"0 for {self._describe_times(absent)}, with no row")
            return ""
        gaps = f"no row for {self._describe_times(absent)}"
        self.log.remarks.append(gaps)
        if options.absent is None and (options.cumulate or options.sum):
            effect = (
                "the cumulative count takes them as 0" if options.cumulate else "they are left out"
            )
            self.log.warnings.append(
                f"there is {gaps}, and {effect}. Say 'absent: zero' if they had none"
            )
            return ""
        return gaps if options.absent is None else ""

    def _cumulate(self, values: Array, counted: Mask) -> Array:
        """Return the cumulative sum. A time with no value adds nothing, and stays NaN."""
        blank = counted & np.isnan(values) & self._has_row()
        if blank.any():
            text = f"the cumulative count lacks {self._describe_times(blank)}, with no value"
            self.log.warnings.append(text)
        if self._is_said_to_be_cumulative():
            text = f"'{shorten(self.rows.value_heading)}' sounds like a cumulative count already"
            self.log.warnings.append(f"{text}; if it is, remove 'cumulate'")
        return np.where(np.isnan(values), np.nan, np.nancumsum(values))

    def _period_lengths(self, kept: Mask) -> Array:
        """Return each period's length in days, which must be known for every kept time."""
        lengths = self.grid.ends - self.grid.starts
        if np.isnan(lengths[kept]).any():
            remedy = "Say 'period: starting' or 'period: ending', and if need be 'time_unit'."
            if self.options.period:
                remedy = "Add a row with no value, to mark the open end of the first or last one."
            raise Fault("'per_day' needs the length of every row's period", remedy, ("per_day",))
        return lengths

    def _instants(self, is_cumulative: bool) -> Array:
        """Return the time at which each value applies.

        A prevalence applies on the row's date, and a cumulative count at the end of the row's
        period. For a named period, such as a week, `period` chooses the end instead. Daily rows
        without `period`, and rows whose periods are not known, apply on their date.
        """
        grid, times = self.grid, self.rows.times
        is_named = times.dated and times.unit is not None
        period = self.options.period
        if np.isnan(grid.ends).any() or (grid.step <= 1 and period is None):
            return grid.days
        at_end = self.options.cumulate or (is_named and period == "ending")
        at_end |= times.dated and is_cumulative and not (is_named and period == "starting")
        return grid.ends if at_end else grid.days
