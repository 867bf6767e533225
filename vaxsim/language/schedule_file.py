"""Reads a parameter's schedule from a table, and warns where the table could be misread."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.files.place import Place
from vaxsim.files.tables.formats.dataframes import Frame
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.language.guesses import has_daily_unit, is_headed_as_daily, is_named_as_total
from vaxsim.language.interpolation import linear_warning, values_by_day
from vaxsim.system.numbers import show
from vaxsim.system.parameters import ParameterSpec

if TYPE_CHECKING:
    from vaxsim.files.tables.timeseries.series import Series

_MIN_REGULAR_GAPS = 2


@dataclass(frozen=True)
class PeriodRows:
    """A table whose rows cover several days, and which does not say whether they are totals."""

    days: float  # that each row covers
    warning: str  # to give if the equations use the values as amounts a day


def read_schedule(
    written: Any, spec: ParameterSpec, place: Place, is_stepwise: bool
) -> tuple[dict[float, float], PeriodRows | None]:
    """Return the table's values, by the day on which each takes effect, and any doubt.

    `is_stepwise` is true if each value holds until the next, and false for linear interpolation.
    """
    from vaxsim.files.tables.timeseries.series import read_series  # slow to import

    path, options = place.table_source(SeriesFile, written)
    if isinstance(path, Frame) and path.may_end_periods and options.period is None:
        raise Fault(
            "each date of this index could start its period, or end it as those of resample() do",
            'Pass {"file": frame, "period": "ending"}, or "starting".',
        )
    is_differenced = bool(options.cumulative and options.per_day)
    as_read = options.model_copy(update={"per_day": False}) if is_differenced else options
    series = read_series(path, as_read, spec.name, place.start_date)
    place.document.record(spec.name, series.reading)
    notes, warnings = place.document.notes, place.document.warnings
    is_cumulative = options.cumulate or options.cumulative
    if options.period == "ending" and np.isnan(series.starts[0]):
        raise Fault(
            "the rows are unevenly spaced, so the first one's period has no known start",
            "Add an earlier row with no value, to mark it.",
            ("period",),
        )
    days = series.instants
    if is_cumulative:
        rows = dict(zip(days.tolist(), series.values.tolist(), strict=True))
    else:
        rows = values_by_day(series, options, is_stepwise)
    if is_differenced:
        increases = np.diff(series.values) / np.diff(days)
        rows = dict(zip(days.tolist(), [*increases.tolist(), 0.0], strict=True))
        between_rows = "The value is its increase a day between rows, and 0 after the last"
    elif options.count or (options.absent == "zero" and not is_cumulative):
        # The value drops to 0 at the end of each row's period, unless another row starts then.
        rows = dict.fromkeys(series.ends[~np.isnan(series.ends)].tolist(), 0.0) | rows
        between_rows = "It is 0 outside those rows, from the first on"
    else:
        between_rows = (
            "Each value holds until the next"
            if is_stepwise
            else "The values are interpolated linearly"
        )
    notes.append(f"{spec.name}: {series.account[0].lower()}{series.account[1:]} {between_rows}")
    warnings.extend(series.warnings)
    warnings.extend(_misreading_warnings(series, options, spec, path.name, is_stepwise))
    if not is_stepwise and (warning := linear_warning(rows, series, options, path.name)):
        warnings.append(warning)
    period_rows = _period_rows(series, options, spec, path.name)
    if period_rows and has_daily_unit(spec):  # so there is no need to wait for the equations
        warnings.append(period_rows.warning)
        period_rows = None
    origin = -place.days_since_start(0) if series.dated else 0  # the ordinal date of day 0
    return {day - origin: value for day, value in sorted(rows.items())}, period_rows


def _misreading_warnings(
    series: Series, options: SeriesFile, spec: ParameterSpec, file_name: str, is_stepwise: bool
) -> Iterator[str]:
    """Warn of gaps, and of values that may be a cumulative count."""
    from vaxsim.files.tables.timeseries.cumulative import sounds_cumulative

    if series.gaps and is_stepwise:
        zeros = "say 'absent: zero'" if series.has_absent_rows else "write 0"
        yield (
            f"{file_name} has {series.gaps}, so {spec.name} keeps its last value there. Say "
            f"'absent: skip' if this is right. If it is 0 then, {zeros}"
        )
    is_expected = options.cumulative is not None or options.cumulate or is_named_as_total(spec)
    if sounds_cumulative(series.values, series.label) and not is_expected:
        yield (
            f"'{shorten(series.label)}' in {file_name} sounds like a running total, but "
            f"{spec.name} uses its values unchanged. For its daily increase, say "
            "'cumulative: true' and 'per_day: true'. If unchanged is right, say whether they are "
            "one, with 'cumulative: true' or 'cumulative: false'"
        )


def _period_rows(
    series: Series, options: SeriesFile, spec: ParameterSpec, file_name: str
) -> PeriodRows | None:
    """Describe the rows if each covers several days, and no key says how to read them."""
    if options.cumulative and not options.per_day:
        return PeriodRows(
            series.step,
            f"{file_name} is a cumulative count, and {spec.name} is used as an amount a day. For "
            "its daily increase, say 'per_day: true'",
        )
    if series.step <= 1 or options.model_fields_set & {"per_day", "scale", "cumulate"}:
        return None
    if not np.isnan(series.starts).any():
        rows, period = f"each row of {file_name} covers {show(series.step)} days", ""
    elif _is_weekly_or_monthly(series) and not is_headed_as_daily(series.label):
        rows = f"the rows of {file_name} are {show(series.step)} days apart"
        period = " and 'period: starting' or 'period: ending'"
    else:
        return None
    return PeriodRows(
        series.step,
        f"{rows}, and {spec.name} takes each value as it stands. If that is the period's total, "
        f"say 'per_day: true'{period}; if not, 'per_day: false'",
    )


def _is_weekly_or_monthly(series: Series) -> bool:
    """Return whether the rows come as a report's do, and not just when the value changes."""
    gaps = np.diff(series.days)
    is_weekly, is_monthly = gaps == 7, (gaps >= 28) & (gaps <= 31) & series.dated
    return any(x.sum() >= max(_MIN_REGULAR_GAPS, len(gaps) / 2) for x in (is_weekly, is_monthly))
