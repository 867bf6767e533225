"""Parses `from` and `until`, and finds the faulty rows that lie outside them."""

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.files.tables.columns import Mask
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.files.tables.timeseries import calendars, dates
from vaxsim.files.tables.timeseries.periods import TIME_TOLERANCE
from vaxsim.files.tables.timeseries.times import Times
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import read_number

_MIN_ORDERED = 0.75  # of the steps between rows that go one way, if the file is in order


def time_window(options: SeriesFile, times: Times) -> tuple[float, float]:
    """Return the first and last times to keep, which are infinite if not given."""
    first = -np.inf if options.first is None else _parse_limit(options.first, times, "from")
    last = np.inf if options.until is None else _parse_limit(options.until, times, "until")
    return first, last


def unneeded_rows(days: Array, options: SeriesFile, times: Times) -> Mask:
    """Return a mask of the rows that are outside the window. `days` are in the file's order.

    A row whose time is NaN is outside if the file is in order, and the nearest rows with a time are
    outside, on the same side. `cumulate` needs the rows before `from`.
    """
    first, last = time_window(options, times)
    first = -np.inf if options.cumulate else first
    sides = (days > last + TIME_TOLERANCE).astype(int) - (days < first - TIME_TOLERANCE)
    known, unknown = np.flatnonzero(~np.isnan(days)), np.flatnonzero(np.isnan(days))
    steps = np.sign(np.diff(days[known]))
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if max(rises, falls) > _MIN_ORDERED * (rises + falls):
        direction = 1 if rises > falls else -1
        padded = np.concatenate([[-direction], sides[known], [direction]])
        places = np.searchsorted(known, unknown)
        sides[unknown] = np.where(padded[places] == padded[places + 1], padded[places], 0)
    return np.asarray(sides != 0)


def _parse_limit(text: str, times: Times, key: str) -> float:
    """Parse `from` or `until` as a time. A period, such as `2021-W05`, is included in full.

    For an undated series, the limit is a number in the file's own unit.
    """
    try:
        if not times.dated:
            if dates.is_date(text, dates.ORDERS):
                cause = f"'{shorten(text)}' is a date, and the file's times are plain numbers"
                raise Fault(cause, "Give a number, or name a column of dates with 'date'.")
            return read_number(text) * calendars.DAYS_IN[times.unit or "day"]
        if not dates.is_date(text) and (period := calendars.parse_period(text)):
            unit = period.unit or ("week" if times.unit == "week" else "month")
            if unit == "week" and not period.unit and period.number <= 12 and not text.isdecimal():
                remedy = f"Write {period.year}-W{period.number:02} for the week, or give a date."
                raise Fault(f"'{text}' could be a week or a month", remedy)
            if first := calendars.first_day(period, unit, times.calendar):
                return first if key == "from" else calendars.next_period_start(first, unit) - 1
        return dates.parse_unambiguous_date(text)
    except Fault as fault:
        raise Fault(fault.cause, fault.remedy, (key,)) from None
