"""Places a table's values in time, and warns where straight lines between them mislead."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from vaxsim.files.tables.keys import SeriesFile
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

if TYPE_CHECKING:
    from vaxsim.files.tables.timeseries.series import Series

_MAX_MOVED = 0.01  # of the total, that straight lines may deliver early or late with no warning
_MAX_SHIFT = 0.05  # of the largest value, that half a period may change one by with no warning


def values_by_day(series: Series, options: SeriesFile, is_stepwise: bool) -> dict[float, float]:
    """Return each value by the start of its period, or for lines between spans, by its middle."""
    days, values = np.fmin(series.starts, series.days), series.values
    if not is_stepwise and series.named_unit == "span" and _may_be_centred(options):
        days, values = np.append(days[0], (days + series.ends) / 2), np.append(values[0], values)
    return dict(zip(days.tolist(), values.tolist(), strict=True))


def _may_be_centred(options: SeriesFile) -> bool:
    """Return whether the values may be means, with no key that ties them to a period's edge."""
    is_tied = options.period or options.cumulative or options.cumulate or options.per_day
    return not (is_tied or options.count or options.absent == "zero")


def linear_warning(
    rows: dict[float, float], series: Series, options: SeriesFile, file_name: str
) -> str | None:
    """Return a warning if straight lines between the rows move the periods' totals or means."""
    days, values = np.array(sorted(rows.items())).T
    if options.per_day or options.count:
        return _totals_warning(days, values, series.ends[-1], file_name)
    unit = series.named_unit
    is_steep = (np.abs(np.diff(values)) / 2 > _MAX_SHIFT * np.abs(values).max()).any()
    if unit in (None, "span") or not (is_steep and _may_be_centred(options)):
        return None
    return (
        f"straight lines join the values of {file_name} at the start of each {unit}. If that is "
        f"right, say 'period: starting'. If each is a mean, say 'between: step', or date it at the "
        f"middle of its {unit}"
    )


def _totals_warning(days: Array, values: Array, end: float, file_name: str) -> str | None:
    """Compare what lines and steps have delivered by each row, and by `end`."""
    lengths = np.diff(days, append=np.fmax(end, days[-1]))
    steps = np.cumsum(values * lengths)
    lines = np.cumsum((values + np.append(values[1:], values[-1])) / 2 * lengths)
    if np.abs(lines - steps).max() <= _MAX_MOVED * abs(steps[-1]):
        return None
    return (
        f"straight lines between the rows of {file_name} move amounts into earlier periods, and "
        f"give {show(lines[-1])} in all for its {show(steps[-1])}. To keep each period's total, "
        "say 'between: step'"
    )
