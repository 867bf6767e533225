"""The rows of a forecast: those of the data, continued at their last spacing to the run's end."""

import datetime
from dataclasses import astuple

import numpy as np

from vaxsim.files.tables.timeseries import calendars
from vaxsim.studies.observations.observed import Observed
from vaxsim.studies.observations.target import ObservationTimes, Target
from vaxsim.system.graph.operations import Array

MAX_FUTURE_ROWS = 5000
_SHORTEST_MONTH = 28  # days
_LAST_ORDINAL = datetime.date(9990, 1, 1).toordinal()


def forecast_times(
    observed: Observed, target: Target, start_date: int | None, last_day: float
) -> ObservationTimes:
    """Return the rows that end by `last_day`. Months, quarters and years follow the calendar."""
    times, series = observed.times, observed.series
    step = _last_spacing(times, series.step)
    # Calendar periods differ in length, so make too many, and drop those that end too late.
    rows = int(np.clip(1.15 * (last_day - times.days[-1]) / step + 2, 0, MAX_FUTURE_ROWS))
    ahead = np.arange(1.0, rows + 1)
    columns = astuple(times)
    future = [x[-1] + step * ahead for x in columns]
    if series.dated and start_date and _is_monthly(series.days, step):
        months = round(step / calendars.DAYS_IN["month"]) * ahead
        future = [_months_later(x + start_date, months) - start_date for x in columns]
    joined = (np.concatenate(pair) for pair in zip(columns, future, strict=True))
    return rows_until(ObservationTimes(*joined), target, last_day)


def _last_spacing(times: ObservationTimes, usual: float) -> float:
    """Return the days between the last rows, as a series may have changed from daily to weekly."""
    if (length := float(times.ends[-1] - times.starts[-1])) > 1:
        return length
    gaps = np.diff(times.days[-3:])
    if len(gaps) == 2 and gaps[0] == gaps[1]:
        return float(gaps[0])
    return usual if usual > 0 else 1


def rows_until(times: ObservationTimes, target: Target, last_day: float) -> ObservationTimes:
    """Return the rows for which the target needs nothing after `last_day`."""
    needed = [days for kind, _ in target.terms.values() for days in times.times_for(kind)]
    kept = np.max(needed, axis=0) <= last_day
    return ObservationTimes(*(column[kept] for column in astuple(times)))


def _date(ordinal: float) -> datetime.date:
    return datetime.date.fromordinal(int(ordinal))


def _month_shift(ordinals: Array) -> int | None:
    """Return 1 if the dates all end a month, 0 if they share a day of the month, or else None."""
    if all(_date(x + 1).day == 1 for x in ordinals):
        return 1
    return 0 if len({_date(x).day for x in ordinals}) == 1 else None


def _is_monthly(ordinals: Array, step: float) -> bool:
    return step >= _SHORTEST_MONTH and _month_shift(ordinals) is not None


def _months_later(ordinals: Array, months: Array) -> Array:
    """Return the last of some monthly dates, moved on by each number of months."""
    if np.isnan(ordinals).any():
        return np.full(len(months), np.nan)
    shift = _month_shift(ordinals) or 0
    last, final = _date(ordinals[-1] + shift), _date(_LAST_ORDINAL)
    indices = np.minimum(12 * last.year + last.month - 1 + months, 12 * final.year)
    starts = np.array([calendars.month_start(int(i)) for i in indices], float)
    return np.asarray(starts + last.day - 1 - shift + ordinals[-1] % 1)
