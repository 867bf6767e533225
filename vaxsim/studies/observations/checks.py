"""Checks that a data series suits the quantity that it is compared with, and its likelihood."""

from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, shorten
from vaxsim.files.tables.timeseries.cumulative import is_cumulative_heading, rises_to_plateau
from vaxsim.files.tables.timeseries.series import Series
from vaxsim.studies.observations.likelihoods import Likelihood
from vaxsim.studies.observations.rates import RateFinder, is_about
from vaxsim.studies.observations.target import DAILY, FACTOR, NEW, ObservationTimes, Target
from vaxsim.system.durations import read_amount
from vaxsim.system.graph.expression import nodes_with_op
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.timing import change_days
from vaxsim.system.numbers import show


def usable_rows(
    series: Series, target: Target, read_with: dict[str, Any], rates: RateFinder
) -> tuple[Series, list[str]]:
    """Return the rows that can be compared with the target, and the warnings about the series.

    `read_with` holds the keys that it was read with. new() needs both ends of a row's period.
    """
    warnings = [*series.warnings, *_rate_warnings(series, target, read_with, rates)]
    warnings += _mismatch_warnings(series, target, read_with)
    if not target.uses(NEW):
        return series, warnings
    is_known = ~np.isnan(series.starts + series.ends)
    if not is_known.any():
        raise Fault(
            "new() needs the period that each row covers",
            "Add 'period: starting' or 'period: ending' to 'data', to say what its times mark.",
        )
    if not is_known.all():
        which = "last" if is_known[0] else "first"
        warnings.append(
            f"the rows are unevenly spaced, so the {which} one's period is not known, and it is "
            "left out. A row with no value can mark that period's other end"
        )
    return series[is_known], warnings


def _rate_warnings(
    series: Series, target: Target, read_with: dict[str, Any], rates: RateFinder
) -> list[str]:
    """Return a warning if rows that may count a week or a month are compared with a day's worth."""
    lengths = (series.ends - series.starts)[~np.isnan(series.starts + series.ends)]
    period = float(np.median(lengths)) if len(lengths) else series.step
    is_scaled = is_about(read_amount(read_with.get("scale", 1)) * period, 1)
    if period > 1 and read_with.get("per_day") and not target.uses(NEW):
        return [
            f"with 'per_day', each row of '{shorten(series.label)}' is a mean over {show(period)} "
            "days, but 'to' is read at one end of them, which shifts the fit in time. Remove "
            "'per_day', and use new(total(FLOW)) or new(integral(RATE))"
        ]
    is_settled = "per_day" in read_with or is_scaled or series.trials is not None
    if period <= 1 or is_settled or target.uses(NEW):
        return []
    if not rates.is_rate(target.expression, period):
        return []
    if target.uses(DAILY):
        found, remedy = "daily() is the increase over one day", "use new() in its place"
    else:
        found, remedy = "'to' is a rate a day", "use new(total(FLOW)) or new(integral(RATE))"
    return [
        f"the rows of '{shorten(series.label)}' are {show(period)} days apart, but {found}. If "
        f"each holds its whole period's count, {remedy}. If each is one day's worth, add "
        "'per_day: false' to 'data'"
    ]


def _mismatch_warnings(series: Series, target: Target, read_with: dict[str, Any]) -> list[str]:
    """Return warnings where data and target seem to differ in period, or in being cumulative."""
    warnings = []
    is_cumulative = read_with.get("cumulate") or read_with.get("cumulative")
    if is_cumulative is None:
        is_cumulative = is_cumulative_heading(series.label) or rises_to_plateau(series.values)
    if target.uses(NEW) and read_with.get("per_day") and series.step > 1:
        warnings.append(
            "'per_day' gives a day's worth, but new() gives the count for a whole period. "
            "Remove 'per_day', unless 'to' divides by the days too"
        )
    if (target.uses(NEW) or target.uses(DAILY)) and is_cumulative:
        warnings.append(
            f"'{shorten(series.label)}' sounds like a running total, but is compared with an "
            "increase (incidence). If it is cumulative, remove new() or daily(). If it is not, add "
            "'cumulative: false' to 'data'"
        )
    if target.is_increment_of_rate:
        warnings.append(
            "'to' takes the increase of a flow, which is already a rate in people a day. For the "
            "number of people in a period, write new(total(FLOW)) or new(integral(X))"
        )
    return warnings


def factor_warnings(label: str, target: Target, times: ObservationTimes) -> list[str]:
    """Return a warning if a factor of new() jumps within a row's period, as it is read once."""
    factors = [value for kind, value in target.terms.values() if kind == FACTOR]
    days = change_days(nodes_with_op(factors, "piece"))
    for day in sorted(each.value for each in days if each.op == "const"):
        if ((times.starts < day) & (day < times.ends)).any():
            return [
                f"a factor in 'to' changes on day {show(day)}, within a row of '{shorten(label)}', "
                "but one value of it is used for the whole row. Put it inside, as in "
                "new(integral(reported * infection))"
            ]
    return []


def initial_total_warnings(values: Array, days: Array) -> list[str]:
    """Return a warning if cumulative data begin well above 0, where the model's total starts.

    The first value is suspect if it is over 1% of the largest, and either is on day 0 or is more
    than twice what the series' fastest growth could have reached by its day.
    """
    first = show(float(values[0]))
    fastest_rate = (np.diff(values) / np.diff(days)).max(initial=0)
    if values[0] > max(2 * fastest_rate * max(days[0], 1), values.max() / 100):
        return [
            f"the running total is already {first} on day {show(float(days[0]))}, and the model's "
            "starts from 0. Add what came before day 0 under 'to'"
        ]
    if days[0] == 0 and values[0] > values.max() / 100:
        return [
            f"the first row's {first} is compared with a total on day 0, which is 0. If each row "
            "is the total when its day or week ends, say 'period: starting'"
        ]
    return []


def check_days(days: Array) -> None:
    """Refuse observations before day 0 or beyond the longest run. `days` is sorted."""
    if days[0] < 0:
        raise Fault(
            f"the data begin {show(float(-days[0]))} days before day 0",
            "Keep later rows with 'from', or move 'start_date'.",
        )
    if days[-1] > limits.DAYS:
        raise Fault(f"the data go beyond the limit of {limits.DAYS:,} days", "Check 'date'.")


def check_values(series: Series, likelihood: Likelihood) -> None:
    """Refuse data that are impossible under the likelihood."""
    values = series.values
    if likelihood.name == "binomial" and series.trials is None:
        raise Fault(
            "a binomial likelihood needs the number of trials in each row",
            "Add 'trials:' to 'data', with the column of numbers tested, or with one number.",
        )
    if likelihood.name != "binomial" and series.trials is not None:
        cause = f"'trials' is for a binomial likelihood, and this one is {likelihood.label}"
        raise Fault(cause, "Write 'likelihood: binomial', with a 'to' that is a proportion.")
    if likelihood.is_for_counts and values.min() < 0:
        cause = f"a {likelihood.label} likelihood needs counts, but a value is negative"
        raise Fault(cause, "Use 'normal'.")
    if likelihood.name == "lognormal" and values.min() <= 0:
        cause = (
            f"a lognormal likelihood needs values above 0, and one is {show(float(values.min()))}"
        )
        raise Fault(cause, "Leave those rows out with 'from', or use 'negative-binomial'.")
