"""Recognises cumulative counts, and finds their defects: decreases and missing parts.

The key `cumulative` says whether the values are. Without it, these heuristics decide, from the
heading and the shape of the series.
"""

import re
from collections.abc import Callable

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables.cells import heading_words
from vaxsim.files.tables.columns import Indices, Mask, combine_codes
from vaxsim.files.tables.entries import Entries
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed, count

# One word of a heading: `cum`, `cumulative`, `kumuliert`, `acumulado`, `running`, `累計`.
_CUMULATIVE_WORD = re.compile(r"a?[ck]umul.*|[ck]um|running|.*累[計计積].*")
_PERIOD_WORDS = ("weekly", "monthly", "quarterly", "yearly", "annual")
_FAR_FALL = 0.95  # of the value before; more than a correction takes from a cumulative count
_SMOOTHED_STEPS = 7
_MIN_PLATEAU_STEPS = 30
_MAX_PLATEAU_DECREASES = 0.02  # as a fraction of the steps
_MIN_INCREASES_PER_DECREASE = 20  # in the parts of a sum, for them to count as cumulative
_ROUNDING_ERROR = 1e-12  # relative; a smaller decrease is ignored


def is_cumulative_heading(heading: str) -> bool:
    """Return whether a heading has a word for cumulative, as `cumCases` does."""
    return any(map(_CUMULATIVE_WORD.fullmatch, heading_words(heading)))


def looks_cumulative(values: Array, heading: str) -> bool:
    """Return whether the heading says cumulative, or says total and the values mostly rise."""
    if is_cumulative_heading(heading):
        return True
    words = heading_words(heading)
    is_total = any(word.startswith("total") for word in words) and not words & {"daily", "new"}
    return is_total and _mostly_rises(values)


def sounds_cumulative(values: Array, heading: str) -> bool:
    """Return whether the series looks cumulative enough for a warning.

    A `Weekly total` does not, and nor does a total that often falls far, as incidence does.
    """
    if is_cumulative_heading(heading):
        return True
    is_by_period = not heading_words(heading).isdisjoint(_PERIOD_WORDS)
    far_falls = (values[1:] < _FAR_FALL * values[:-1]).sum()
    return looks_cumulative(values, heading) and not is_by_period and bool(far_falls < 2)


def may_be_cumulative(values: Array, heading: str) -> bool:
    """Return whether the heading says cumulative, or the values would allow it under any other."""
    return is_cumulative_heading(heading) or _mostly_rises(values)


def rises_to_plateau(values: Array) -> bool:
    """Return whether a long series almost never falls, even after its growth has slowed.

    That is the shape of a cumulative count. Incidence would fall after its peak.
    """
    steps = np.diff(values)
    if len(steps) < _MIN_PLATEAU_STEPS or (steps < 0).mean() > _MAX_PLATEAU_DECREASES:
        return False
    has_slowed = steps[int(steps.argmax()) :].mean() < steps.max() / 3
    # A running median, so that one jump in a steady rise is not taken for a peak.
    growth = np.median(np.lib.stride_tricks.sliding_window_view(steps, _SMOOTHED_STEPS), axis=1)
    has_slowed &= growth[int(growth.argmax()) :].min() <= growth.max() / 5
    return bool(has_slowed and values[-1] > values[0])


def _mostly_rises(values: Array) -> bool:
    """Return whether the series ends higher, and falls in at most a fifth of its steps.

    One fall is allowed in any series of three or more values.
    """
    steps = np.diff(values)
    falls = (steps < 0).sum()
    return bool(values[-1] > values[0] and falls <= max(len(steps) / 5, len(steps) > 1))


def report_decreases(
    values: Array,
    heading: str,
    is_cumulative: bool,
    time_label: Callable[[int], str],
    log: ReadingLog,
) -> None:
    """Warn if a cumulative count falls. If the series only resembles one, add a remark instead.

    `time_label` names the time of the value at an index.
    """
    falls = np.flatnonzero(np.diff(values) < -_ROUNDING_ERROR * np.abs(values[1:]))
    if not len(falls):
        return
    i = int(falls[0])
    before, after = as_typed(float(values[i])), as_typed(float(values[i + 1]))
    first = f"from {before} to {after} on {time_label(i + 1)}"
    text = f"falls {count(len(falls), 'time')}, first {first}"
    if is_cumulative:
        log.warnings.append(f"the cumulative count '{shorten(heading)}' {text}")
    elif rises_to_plateau(values):
        log.remarks.append(f"it rises like a cumulative count, but {text}")


def find_incomplete_sums(
    entries: Entries, heading: str, declared: bool | None
) -> tuple[Indices, bool]:
    """Return the keys (times) whose sum lacks a part, and whether the parts are cumulative.

    A part is one of the series being summed, such as a region's. It is lacking where its value is
    blank. A cumulative part is also lacking where it has no row, once it has started.
    `declared` says whether the parts are cumulative, or is None if that is not known.
    """
    has_value: Mask = ~np.isnan(entries.values)
    keys, key_count = entries.keys, entries.keys.max() + 1
    parts = _number_parts(entries)
    is_blank = ~has_value & np.isin(parts, parts[has_value])
    is_lacking = np.bincount(keys[is_blank], minlength=key_count) > 0
    parts_present = np.bincount(keys[has_value], minlength=key_count)

    # Sort by part and then by time, to see how each part changes.
    order = np.lexsort((keys[has_value], parts[has_value]))
    sorted_parts = parts[has_value][order]
    steps = np.diff(entries.values[has_value][order])[np.diff(sorted_parts) == 0]
    increases, decreases = (steps > 0).sum(), (steps < 0).sum()
    parts_rise = increases > _MIN_INCREASES_PER_DECREASE * decreases and increases > len(steps) / 4
    guess = bool(is_cumulative_heading(heading) or parts_rise)
    is_cumulative = guess if declared is None else declared
    if is_cumulative:
        first_keys = keys[has_value][order][np.diff(sorted_parts, prepend=-1) != 0]
        parts_started = np.cumsum(np.bincount(first_keys, minlength=key_count))
        is_lacking |= parts_present < parts_started
    return np.flatnonzero(is_lacking & (parts_present > 0)), is_cumulative


def _number_parts(entries: Entries) -> Indices:
    """Number each row's part by its labels or, if those repeat, by its position within its key."""
    keys = entries.keys
    labels = (column.codes for column in entries.label_columns())
    parts = combine_codes(np.zeros_like(keys), *labels)
    if combine_codes(keys, parts).max() + 1 < len(keys):
        order = np.argsort(keys, kind="stable")
        parts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return parts
