"""Works out the period that each row of a series covers, and which periods have no row.

A count dated 7 January may be for that day, for the week ending then, or for the week starting
then. The length comes from the unit or from the spacing of the rows. The side, "starting" or
"ending", comes from the `period` key or the heading. If the side is not known, the periods are left
unknown.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.files.tables.cells import heading_words
from vaxsim.files.tables.columns import Indices
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.files.tables.timeseries import calendars
from vaxsim.files.tables.timeseries.times import Times
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

# Words of a heading that give the side: `week_ending`, `WeekEndDate`, `fin`; and `week_start`,
# `week commencing`, `week of`.
_ENDING = "end(ing|ed|date|day)?|weekend(ing|date|ingdate)|we|ende|fin|fine|until|to"
_STARTING = "(week)?(start(ing|date)?|begin(ning)?|commencing)|wc|debut|inicio|inizio|from|of"

TIME_TOLERANCE = 1e-7  # days; times closer than this are the same
_NEARLY_EVEN = 1.15  # the largest ratio of the longest gap to the shortest
_SHORTEST_MONTH = 28  # days
_FIRST_MONTH, _LAST_MONTH = 12, 119_999  # the `month_start` indices of the years 1 to 9999


class _Spacing(NamedTuple):
    """The length of a regular period, such as 1 week or 6 months."""

    size: float
    unit: str

    def __str__(self) -> str:
        return self.unit if self.size == 1 else f"{show(self.size)} {self.unit}s"


_ONE_DAY = _Spacing(1, "day")


@dataclass(frozen=True)
class TimeGrid:
    """Every time that should have a row, with the period that each covers."""

    days: Array  # in order, including times that the file lacks
    starts: Array  # NaN where the file does not say
    ends: Array  # exclusive; NaN likewise
    step: float  # the usual number of days between rows
    description: str  # such as "each the week ending on it"; empty if obvious or unknown
    warning: str = ""
    assumed_side: str = ""  # if it was inferred, and `period` would give the same periods

    def indices(self, days: Array) -> Indices:
        """Return the position of each of these times in the grid."""
        return np.searchsorted(self.days, days - TIME_TOLERANCE)


def build_time_grid(days: Array, times: Times, options: SeriesFile, heading: str) -> TimeGrid:
    """Return the grid for `days`, the rows' distinct times in order, under this heading."""
    if times.span_ends:
        return _span_grid(times.span_ends)
    is_named = times.dated and times.unit is not None  # each cell names a period, as 2021-W03 does
    unit = _period_unit(days, times, options)
    if unit is None and _is_monthly(days, times) and calendars.unit_in_heading(heading) == "month":
        unit, is_named = "month", all(_day_of_month(day) == 1 for day in days)
    # `padded` has one extra time at each end, to bound the first and last periods.
    padded, spacing = _even_grid(days, times, unit, options)
    warning = ""
    if longer := 0 if unit else _longer_repeated_gap(np.diff(days)):
        if options.period and options.absent is None and not options.count:
            padded, spacing = None, None  # each row then reaches to its neighbour
        elif spacing == _ONE_DAY:
            warning = (
                f"some rows follow each other {show(longer)} days apart, and each was taken as one "
                "day. If they cover the days between, say 'period: ending' or 'period: starting'"
            )

    side: str | None = "starting" if is_named else options.period
    if side is None and not times.dated and times.unit:
        side = "ending" if days[0] > 0 else "starting"  # week 1 is the first seven days
    if side is None and spacing is not None:
        side = "starting" if spacing == _ONE_DAY else _infer_side(heading, days, times, spacing)
    if side is None and options.time_unit == "day" and (options.count or options.absent == "zero"):
        padded, spacing = _even_grid(days, times, "day", options)  # however far apart the rows are
        side = "starting" if spacing else None

    if padded is None:
        padded = _uneven_grid(days)
    grid = padded[1:-1]
    step = float(np.median(np.diff(grid))) if len(grid) > 1 else float(padded[2] - padded[1])
    if side is None:
        unknown = np.full(len(grid), np.nan)
        return TimeGrid(grid, unknown, unknown, step, "")
    # A period that ends on a date includes that day, so add 1. A day number is an instant.
    edges = padded[:-1] + times.dated if side == "ending" else padded[1:]
    description = "" if is_named else _describe_periods(spacing, side, times.dated)
    is_inferred = not (is_named or options.period or longer) and spacing is not None and step > 1
    return TimeGrid(grid, edges[:-1], edges[1:], step, description, warning, side * is_inferred)


def _span_grid(ends: dict[int, int]) -> TimeGrid:
    """Return the grid of spans of years, in which any time between two spans is one period."""
    edges = np.unique([*ends, *ends.values()]).astype(float)
    return TimeGrid(edges[:-1], edges[:-1], edges[1:], float(np.median(np.diff(edges))), "")


def _period_unit(days: Array, times: Times, options: SeriesFile) -> str | None:
    """Return the unit that each row lasts, or None to infer the length from the spacing."""
    unit = times.unit or (None if times.are_decimal_years else options.time_unit)
    if times.dated or unit is None:
        return unit
    # The unit of bare numbers says what they count, which need not be how far apart the rows are.
    gaps, length = np.diff(days), calendars.DAYS_IN[unit]
    if len(gaps) and gaps.min() != length and (_usual_gap(gaps) or gaps.min() < length):
        return None
    if unit == "day" and options.absent != "zero" and not options.count:
        return None
    return unit


def _describe_periods(spacing: _Spacing | None, side: str, dated: bool) -> str:
    """Describe the rows' periods for the user, or return "" if each is plainly its own day."""
    if spacing is None:
        return "each " + ("since the last" if side == "ending" else "until the next")
    if spacing == _ONE_DAY and (dated or side == "starting"):
        return ""
    return f"each the {spacing} {side} {'on' if dated else 'at'} it"


def _even_grid(
    days: Array, times: Times, unit: str | None, options: SeriesFile
) -> tuple[Array, _Spacing] | tuple[None, None]:
    """Return evenly spaced times from one step before the rows to one after, and their spacing.

    Return (None, None) if the rows do not lie on such a grid.
    """
    if times.dated and (unit in calendars.MONTHS_IN or (not unit and _is_monthly(days, times))):
        grid, spacing = _monthly_grid(days, calendars.MONTHS_IN.get(unit or "", 0))
    else:
        step = calendars.DAYS_IN[unit] if unit else _infer_step(np.diff(days), options)
        if not step or (days[-1] - days[0]) / step > limits.DATA_ROWS:
            return None, None
        grid = days[0] + step * np.arange(-1, round((days[-1] - days[0]) / step) + 2)
        if unit:
            spacing = _Spacing(1, unit)
        else:
            spacing = _Spacing(1, "week") if step == 7 else _Spacing(step, "day")
    nearest = grid[np.minimum(np.searchsorted(grid[:-1], days - TIME_TOLERANCE), len(grid) - 2)]
    if np.allclose(nearest, days, rtol=0, atol=TIME_TOLERANCE):
        return grid, spacing
    if unit and times.dated:
        cause = f"the dates are not a whole number of {unit}s apart"
        raise Fault(cause, "Remove 'time_unit'.", ("time_unit",))
    return None, None


def _infer_step(gaps: Array, options: SeriesFile) -> float:
    """Return the grid's step in days when no unit is known, or 0 if the rows are uneven.

    Without `period`, rows are daily if any two are a day apart, if there is only one, or if zeros
    must be filled in and no longer step is evident.
    """
    step = _usual_gap(gaps)
    if options.period is None and np.all(gaps == np.round(gaps)):
        is_unclear = not step or (len(gaps) < 3 and step % 7 != 0)
        wants_zeros = options.count or options.absent == "zero"
        if 1 in gaps or not len(gaps) or (wants_zeros and is_unclear):
            return 1.0
    return step


def _usual_gap(gaps: Array) -> float:
    """Return the shortest gap if at least half are that long and the rest are multiples; else 0."""
    if not len(gaps):
        return 0.0
    multiples = gaps / gaps.min()
    shortest = float(gaps.min())
    is_even = np.allclose(multiples, np.round(multiples)) and 2 * np.isclose(
        multiples, 1
    ).sum() >= len(gaps)
    is_coincidence = len(gaps) == 2 and shortest not in (1, 7, gaps.max())  # days 0, 30, 90
    return shortest if is_even and not is_coincidence else 0.0


def _longer_repeated_gap(gaps: Array) -> float:
    """Return a longer gap that occurs three times in a row, or 0 if there is none.

    It must be at least twice the shortest gap, as when daily reports become weekly.
    """
    is_repeated = (gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])
    longer = gaps[2:][is_repeated & (gaps[2:] >= 2 * gaps.min(initial=np.inf))]
    return float(longer[0]) if len(longer) else 0.0


def _day_of_month(day: float) -> int:
    return datetime.date.fromordinal(int(day)).day


def _is_monthly(days: Array, times: Times) -> bool:
    """Return whether the dates all fall on the same day of the month, or all on the last."""
    if not times.dated or len(days) < 2 or np.diff(days).min() < _SHORTEST_MONTH:
        return False
    return any(len({_day_of_month(day + shift) for day in days}) == 1 for shift in (0, 1))


def _monthly_grid(days: Array, size: int) -> tuple[Array, _Spacing]:
    """Return a padded grid with a step of `size` months, or of the usual gap if `size` is 0."""
    # Month ends have no fixed day number, so work with the first of the next month.
    shift = 1 if all(_day_of_month(day + 1) == 1 for day in days) else 0
    dates = [datetime.date.fromordinal(int(day) + shift) for day in days]
    months = np.array([12 * date.year + date.month - 1 for date in dates])
    size = size or int(_usual_gap(np.diff(months)) or 1)
    first, last = max(months[0] - size, _FIRST_MONTH), min(months[-1] + size, _LAST_MONTH)
    grid = np.array([calendars.month_start(month) for month in range(first, last + 1, size)], float)
    units = {number: unit for unit, number in calendars.MONTHS_IN.items()}
    spacing = _Spacing(1, units[size]) if size in units else _Spacing(size, "month")
    return grid + dates[0].day - 1 - shift, spacing


def _uneven_grid(days: Array) -> Array:
    """Pad uneven times with one more at each end: NaN, unless the gaps are nearly equal."""
    gaps = np.diff(days)
    is_nearly_even = len(gaps) > 1 and gaps.max() <= _NEARLY_EVEN * gaps.min()
    step = np.median(gaps) if is_nearly_even else np.nan
    return np.concatenate([[days[0] - step], days, [days[-1] + step]])


def _infer_side(heading: str, days: Array, times: Times, spacing: _Spacing) -> str | None:
    """Return the side that the heading names, or "ending" for month ends, or else None."""
    for side, pattern in (("ending", _ENDING), ("starting", _STARTING)):
        if any(re.fullmatch(pattern, word) for word in heading_words(heading)):
            return side
    is_calendar_period = times.dated and spacing.size == 1 and spacing.unit in calendars.MONTHS_IN
    return "ending" if is_calendar_period and _day_of_month(days[0] + 1) == 1 else None
