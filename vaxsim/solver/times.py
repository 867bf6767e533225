"""The times of a run: its output days, and how messages name them. A long run is told in years."""

import math

import numpy as np

from vaxsim.system.durations import YEAR
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed, show

_MAX_SHORT_DAYS = 1100  # just over three years, however those are counted


def is_long(days: float) -> bool:
    """Return whether this many days are better read in years."""
    return days > _MAX_SHORT_DAYS


def describe_length(days: float) -> str:
    """Describe the length of a run: `300 days`, `50 years`."""
    return f"{show(days / YEAR)} years" if is_long(days) else f"{show(days, 6)} days"


def describe_time(day: float, run_days: float, text: str = "", preposition: str = "") -> str:
    """Name a time in a run: `day 38.4`, or `12.35 years` from the first year's end in a long run.

    `text` is the day's number, if it needs a particular format. The `preposition` "on" becomes
    "at" before years.
    """
    time = f"day {text or as_typed(day)}"
    if is_long(run_days) and day > YEAR:
        time = f"{show(day / YEAR)} years"
        preposition = "at" if preposition == "on" else preposition
    return f"{preposition} {time}".lstrip()


def spaced_days(days: float, every: float) -> Array:
    """Return the multiples of `every` before the last day of a run, and then that day.

    A multiple that is the last day but for rounding is not repeated.
    """
    steps = np.arange(math.ceil(days / every * (1 - 1e-12)), dtype=float) * every
    return np.append(np.round(steps, 12), days)
