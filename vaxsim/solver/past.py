"""Solves the days before a stochastic simulation starts, and hands their result to the simulator.

Each run follows the ODE up to `Settings.start_day`. The simulator then takes over its states, its
peaks so far, the recent history that its lags read, and the people waiting in its fixed delays.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vaxsim.solver.batch import Batch, Index
from vaxsim.solver.diagnose import diagnose
from vaxsim.solver.dispatch import solve_batch
from vaxsim.solver.layout import LANES
from vaxsim.solver.outputs import curve_table, metrics_of
from vaxsim.solver.program.definition import DelayRows, PastProgram
from vaxsim.system.assembly.past import ONE_PERSON
from vaxsim.system.graph.operations import Array

# The history of each lag and delay is kept at this many times a day, up to a limit in all.
_POINTS_A_DAY, _MAX_POINTS = 8, 256
INSTANT = 1e-6  # in days: from just before a pulse to just after it
_CELLS_AT_ONCE = 5_000_000


@dataclass(frozen=True)
class Past:
    """What a batch's runs have done before the simulation starts. States are in its units."""

    days: Array  # the times of `lagged` and `entered_by`, up to the start
    states: Array  # [run, state] at the start
    peaks: Array  # [run, tracked output, height or day]
    lagged: Array  # [run, lag, day]: the state that each lag reads
    # [run, delay, day]: of those in each delay at the start, the proportion who had entered by then
    entered_by: Array
    curves: Array  # [run, curve, output day before the start], as in `outputs.curve_table`


def solve_past(batch: Batch, past: PastProgram) -> Past:
    """Solve the past of each run, and make its end the batch's initial state.

    A run whose past fails is refused.
    """
    days = _history_days(batch)
    curve_days = batch.output_days[:-1]  # the last is the end of the run, for the metrics
    curve_days = curve_days[curve_days < batch.settings.start_day]
    solved_days = np.union1d(days, curve_days)
    size = max(_CELLS_AT_ONCE // (len(solved_days) * past.program.record_width), LANES)
    distinct, copy_of = _distinct_runs(batch)
    parts = []
    for first in range(0, len(distinct), size):
        runs = distinct[first : first + size]
        solved = _solve(batch, past, runs, solved_days)
        for i in np.flatnonzero(~solved.is_done).tolist():
            batch.refuse(solved.errors.get(i) or diagnose(solved, i), copy_of == first + i)
        handover = _Handover(batch, past, solved, runs)
        parts.append([*handover.arrays(days), handover.curves(curve_days)])
    result = Past(days, *(np.concatenate(each)[copy_of] for each in zip(*parts, strict=True)))
    batch.initial[:] = np.nan_to_num(result.states).T
    return result


def _distinct_runs(batch: Batch) -> tuple[Index, Index]:
    """Return one run for each distinct set of parameter values, and each run's place among them."""
    arrays = (x for x in batch.values.values() if isinstance(x, np.ndarray))
    columns = [x for x in arrays if x.dtype == float]  # and not the replicates' numbers
    rows = np.column_stack([np.zeros(batch.runs), *columns])
    _, distinct, copy_of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return distinct, copy_of.ravel()


def _history_days(batch: Batch) -> Array:
    """Return the times, back to the longest lag or delay, at which the past is kept.

    They are closer together for the shorter ones, and fall on each side of any pulse.
    """
    start = batch.settings.start_day
    lengths = np.nan_to_num(np.vstack([batch.lag_days, batch.delay_days.T])).max(axis=1)
    days = [np.array([start])]
    for length in np.unique(np.minimum(lengths[lengths > 0] + 2 * INSTANT, start)):
        points = min(math.ceil(length * _POINTS_A_DAY), _MAX_POINTS)
        days.append(np.linspace(start - length, start, points + 1))
    earliest = days[-1][0]
    jumps = np.unique(batch.breakpoints)
    jumps = jumps[(jumps > earliest) & (jumps < start)]
    if len(jumps) <= _MAX_POINTS:
        days += [jumps, np.maximum(jumps - INSTANT, 0)]
    return np.unique(np.concatenate(days))


def _solve(batch: Batch, past: PastProgram, runs: Index, days: Array) -> Batch:
    """Solve some runs up to the start. Its pulses are left to the simulator, as on any last day."""
    values = {k: x[runs] if isinstance(x, np.ndarray) else x for k, x in batch.values.items()}
    settings = replace(batch.settings, days=batch.settings.start_day, step=None, start_day=0)
    return solve_batch(Batch(past.program, values, len(runs), settings, days))


class _Handover:
    """Converts the solved past of some of a batch's `runs` to the arrays of `Past`."""

    def __init__(self, batch: Batch, past: PastProgram, solved: Batch, runs: Index) -> None:
        self.program, self.past, self.solved = batch.program, past, solved
        self.delay_days = batch.delay_days[runs]
        self.metrics = dict(zip(past.program.metric_names, metrics_of(solved), strict=True))

    def arrays(self, days: Array) -> Iterator[Array]:
        """Yield `states`, `peaks`, `lagged` and `entered_by`."""
        past, runs = self.past, self.solved.runs
        records = self.solved.records[:, np.searchsorted(self.solved.output_days, days)]
        rows = np.array(past.same_states)
        scale = np.where(past.is_count, self.metrics[ONE_PERSON][:, None], 1)
        states = np.where(rows >= 0, records[:, :, rows], 0) / scale[:, None]
        yield states[:, -1]

        peaks = np.zeros((runs, len(past.peak_metrics), 2))
        for i, name in enumerate(past.peak_metrics):
            peaks[:, i, 0], peaks[:, i, 1] = self.metrics[name], self.metrics.get(f"{name}_day", 0)
        yield peaks
        yield states[:, :, list(self.program.lagged)].transpose(0, 2, 1)

        entered_by = np.empty((runs, len(past.delays), len(days)))
        for i, delay in enumerate(past.delays):
            entered_by[:, i] = _entered_by(records, delay, days, self.delay_days[:, i : i + 1])
        yield entered_by

    def curves(self, days: Array) -> Array:
        """Return the curves on these days, in the rows that the stochastic program gives them."""
        program = self.program
        table = np.zeros((self.solved.runs, program.compartments + program.series.width, len(days)))
        if len(days):
            own = curve_table(self.solved)[..., np.searchsorted(self.solved.output_days, days)]
            for name, row in program.curve_rows.items():
                table[:, row] = own[self.past.program.curve_rows[name]]
        return table


def _entered_by(records: Array, delay: DelayRows, days: Array, length: Array) -> Array:
    """Return the distribution function of the entry times of those in a delay, as [run, day].

    Its density is the entries within one `length` of the start, times their survival of the other
    exits. `system/assembly/fixed_delays.py` explains the states.
    """
    entered, before = records[:, :, delay.entered], records[:, :, delay.entered_before]
    # A renewal moves the count of entries into `before`, which a steady inflow leaves the same.
    entries = np.diff(entered)
    entries += before[:, 1:] * ((np.diff(before) != 0) | (entries < -0.1 * before[:, 1:]))
    earliest = days[-1] - length - 2 * INSTANT
    entries = np.maximum(entries, 0) * np.clip((days[1:] - earliest) / np.diff(days), 0, 1)
    on_day_0 = entered[:, :1] * (days[0] == 0) * (earliest <= 0)
    entries = np.hstack([on_day_0, entries])
    if delay.hazard is not None:
        hazard = records[:, :, delay.hazard]
        at_entry = np.hstack([hazard[:, :1], (hazard[:, :-1] + hazard[:, 1:]) / 2])
        entries *= np.exp(at_entry - hazard[:, -1:])
    cumulative = np.cumsum(entries, axis=1)
    cumulative[~(cumulative[:, -1] > 0)] = days == days[-1]
    return np.asarray(cumulative / cumulative[:, -1:])
