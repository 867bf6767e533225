"""The solver's one entry: many parameter sets in, metrics and time series out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim.solver import layout as at
from vaxsim.solver.batch import Batch, Index, Settings, Values
from vaxsim.solver.diagnose import diagnose
from vaxsim.solver.layout import Status
from vaxsim.solver.program import Program
from vaxsim.system.numbers import show
from vaxsim.system.operations import Array


@dataclass(frozen=True)
class Note:
    """Something to tell the user about some runs. The text describes the first of them."""

    kind: str
    text: str
    run: int
    runs: int


@dataclass(frozen=True)
class Solution:
    """A failed run has nan throughout, and an entry in `errors`."""

    metrics: Array  # [metric, run]
    curves: dict[str, Array]  # for each compartment and series, [run, day]
    errors: dict[int, str]
    refused: list[int]  # the failed runs whose parameters the model does not accept
    notes: list[Note]


def solve(
    program: Program, values: Values, runs: int, settings: Settings, days: Array | None = None
) -> Solution:
    """`values` has a number, or an array over the runs, for each parameter.

    `days` are the days to keep the curves on, in order. With none, no curves are kept.
    """
    wanted = np.empty(0) if days is None else days
    batch = Batch(program, values, runs, settings, np.append(wanted, settings.days))
    for_scipy = batch.having(Status.DONE)
    stiff: Index = np.empty(0, np.intp)
    if settings.solver == "compiled":
        from vaxsim.solver import compiled

        compiled.solve(batch)
        for_scipy = stiff = batch.having(Status.STIFF)
    for run in for_scipy.tolist():
        from vaxsim.solver import reference

        reference.solve(batch, run)

    failed = np.flatnonzero(batch.outcomes[:, at.STATUS])
    errors = {run: batch.errors.get(run) or diagnose(batch, run) for run in failed.tolist()}
    batch.records[failed] = np.nan
    _zero_rounding_errors(batch)
    metrics = np.empty((len(program.metric_names), runs))
    for row, value in zip(metrics, _evaluate(batch, "metrics"), strict=True):
        row[:] = value
    metrics[:, failed] = np.nan
    notes = [*_notes(batch, metrics, failed)]
    if rescued := [run for run in stiff.tolist() if run not in errors]:
        text = "the run is stiff, so SciPy's solver took over"
        notes.append(Note("stiff", text, rescued[0], len(rescued)))
    curves = {} if days is None else _curves(batch, failed)
    return Solution(metrics, curves, errors, sorted(batch.errors), notes)


def _zero_rounding_errors(batch: Batch) -> None:
    """A compartment that is below zero by less than the solver's error is zero."""
    people = batch.records[:, :, : batch.program.compartments]
    if (people < 0).any():
        people[(people < 0) & (people > -at.NEGATIVE * batch.size[:, None, None])] = 0


def _evaluate(batch: Batch, tape: str) -> list[Any]:
    """Metrics on the last record of each run, or series on every record."""
    program = batch.program
    records = batch.records[:, -1] if tape == "metrics" else batch.records[:, :-1]

    def leaf(op: str, row: int) -> Array:
        if op in ("peak", "peak_day"):
            return batch.peaks[:, row, int(op == "peak_day")]
        if op == "state":
            return records[..., row]
        if row < program.first_constant:
            return records[..., len(program.states) + row]
        constant: Array = batch.constants[row - program.first_constant]
        return constant if tape == "metrics" else constant[:, None]

    return list(getattr(program, tape).evaluate(leaf))


def _curves(batch: Batch, failed: Index) -> dict[str, Array]:
    program, records = batch.program, batch.records[:, :-1]
    curves = {
        name: records[..., i] for i, name in enumerate(program.states[: program.compartments])
    }
    for name, value in zip(program.series_names, _evaluate(batch, "series"), strict=True):
        curves[name] = np.broadcast_to(value, records.shape[:2]).copy()
        curves[name][failed] = np.nan
    return curves


def _notes(batch: Batch, metrics: Array, failed: Index) -> list[Note]:
    program = batch.program
    notes = [Note(text, text, int(runs[0]), len(runs)) for text, runs in batch.warnings.items()]
    for i, (flow, state) in enumerate(program.unmoved.items()):
        unmoved = batch.records[:, -1, state]
        if len(runs := np.flatnonzero(unmoved > 1e-6 * batch.size)):
            run = int(runs[0])
            text = (
                f"flow '{flow}' found its source empty from day {batch.onsets[run, i]:.1f}: "
                f"{show(float(unmoved[run]))} could not be moved and went unused"
            )
            notes.append(Note(f"unused {flow}", text, run, len(runs)))
    negative = batch.outcomes[:, at.NEGATIVE_STATE] >= 0
    negative[failed] = False
    if len(runs := np.flatnonzero(negative)):
        state, day = batch.outcomes[runs[0], [at.NEGATIVE_STATE, at.NEGATIVE_DAY]]
        text = (
            f"{program.states[int(state)]} is below zero by day {day:.1f}; "
            "a flow into it is negative"
        )
        notes.append(Note("negative", text, int(runs[0]), len(runs)))
    undefined = ~np.isfinite(metrics)
    undefined[:, failed] = False
    for row in np.flatnonzero(undefined.any(axis=1)):
        runs, name = np.flatnonzero(undefined[row]), program.metric_names[row]
        text = f"metric '{name}' is not a finite number, and is left blank"
        notes.append(Note(text, text, int(runs[0]), len(runs)))
    metrics[undefined] = math.nan
    return notes
