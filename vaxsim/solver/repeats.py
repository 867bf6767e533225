"""The days on which expressions with mod() jump or switch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.solver.program import Program
from vaxsim.system.matrices import parameter_leaf
from vaxsim.system.operations import ON_ARRAYS, Array
from vaxsim.system.schedule import Schedule
from vaxsim.system.tape import Tape


def repeating_days(program: Program, values: Mapping[str, Any], stops: Array, days: float) -> Array:
    """[run, day], padded with infinity; nan for a run with too many. One row if all are alike.

    Between two stops each expression is a straight line in t, so its crossings are found one
    expression after another, each among the stops of those before it.
    """
    names = {name for tape, _ in program.crossings for name in tape.reads("param")}
    varying = [name for name in names if np.ndim(values[name]) and np.ptp(values[name])]
    runs = max(len(stops), *(len(values[name]) for name in varying), 1)
    rows = []
    for run in range(runs):
        own = {k: v[min(run, len(v) - 1)] if np.ndim(v) else v for k, v in values.items()}
        known = stops[min(run, len(stops) - 1)]
        edges = np.union1d(known[(known > 0) & (known < days)], [0, days])
        found = np.empty(0)
        for tape, of_whole_numbers in program.crossings:
            new = _crossings(tape, own, edges, of_whole_numbers)
            if new is None:
                found = np.full(1, np.nan)
                break
            edges, found = np.union1d(edges, new), np.union1d(found, new)
        rows.append(found)
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), constant_values=np.inf) for row in rows])


def _crossings(
    tape: Tape, values: Mapping[str, Any], edges: Array, of_whole_numbers: bool
) -> Array | None:
    first, last = edges[:-1], edges[1:]
    slope, intercept = np.broadcast_arrays(*_line(tape, values, (first + last) / 2), first)[:2]
    spans, levels = np.arange(len(first)), np.zeros(len(first))
    with np.errstate(all="ignore"):
        if of_whole_numbers:
            low, high = np.sort([slope * first + intercept, slope * last + intercept], axis=0)
            counts = np.nan_to_num(np.ceil(high) - np.floor(low) - 1, posinf=0).clip(0)
            if counts.sum() > limits.PULSES:
                return None
            spans = np.repeat(spans, counts.astype(int))
            levels = (
                np.floor(low[spans]) + 1 + np.arange(len(spans)) - np.searchsorted(spans, spans)
            )
        days = (levels - intercept[spans]) / slope[spans]
    return np.asarray(days[(days > first[spans]) & (days < last[spans])])


def _line(tape: Tape, values: Mapping[str, Any], middles: Array) -> list[Any]:
    def leaf(op: str, key: Any) -> Any:
        if op == "schedule":
            return key
        return middles if op == "mid" else parameter_leaf(values, op, key)

    def look_up(key: tuple[Schedule, int], shift: float) -> Any:
        schedule, part = key
        places = np.searchsorted(schedule.days, middles - shift, side="right")
        return np.array(schedule.pieces)[places, part]

    return tape.evaluate(leaf, ON_ARRAYS | {"look_up": look_up})
