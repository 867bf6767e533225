"""The solver's entry point: many sets of parameter values in, metrics and time series out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vaxsim.solver.accuracy import Accuracy, check_accuracy, find_underflow, solve_beside_its_check
from vaxsim.solver.batch import Batch, Settings, Values
from vaxsim.solver.burn_in import settling_notes
from vaxsim.solver.diagnose import diagnose
from vaxsim.solver.dispatch import solve_batch
from vaxsim.solver.layout import TRANSITIONS
from vaxsim.solver.next_generation import BLANK_REASON, MAX_DENSE_ROWS
from vaxsim.solver.outputs import curve_table, curves_by_name, metrics_of
from vaxsim.solver.program import Program
from vaxsim.solver.reactions import Reactions
from vaxsim.solver.run_warnings import Note, notes_on
from vaxsim.solver.times import describe_time
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem
from vaxsim.system.numbers import count

BLANK_RT = "blank Rt"  # the kind of a note
_MAX_BYTES_ON_TWO_THREADS = 100e6


@dataclass(frozen=True)
class Solution:
    """The results of a batch. A failed run has nan throughout, and an entry in `errors`."""

    metrics: Array  # [metric, run]
    curves: dict[str, Array]  # for each compartment and series, [run, day]
    errors: dict[int, str]  # by run
    refused: list[int]  # the failed runs whose parameters the model does not accept
    notes: list[Note]
    accuracy: Accuracy | None  # if the runs were checked
    transitions: float = 0  # the mean number of transitions in a stochastic run


def solve(
    program: Program,
    values: Values,
    runs: int,
    settings: Settings,
    days: Array | None = None,
    checked: bool = False,
) -> Solution:
    """Solve `runs` runs of a program, or simulate them if the program is stochastic.

    `values` has a number, or an array over the runs, for each parameter. `days` are the output days
    of the curves, in order; without them, no curves are kept. If `checked`, deterministic runs are
    solved again at tighter tolerances until two answers agree.
    """
    if days is None or not (program.forward_series and len(days)):
        return _solve(program, values, runs, settings, days, checked)
    return _solve_looking_forward(program, values, runs, settings, days, checked)


def _solve_looking_forward(
    program: Program, values: Values, runs: int, settings: Settings, days: Array, checked: bool
) -> Solution:
    """Solve the runs, reading each forward series a day later. Its last day needs a longer run."""
    all_days = np.union1d(days, days + 1)
    inside = all_days[all_days <= settings.days]
    solution = _solve(program, values, runs, settings, inside, checked)
    if not solution.curves:
        return solution
    whole = {name: solution.curves[name] for name in program.forward_series}
    if len(inside) < len(all_days):
        longer = _solve(program, values, runs, replace(settings, days=settings.days + 1), all_days)
        whole = {k: np.hstack([x, longer.curves[k][:, len(inside) :]]) for k, x in whole.items()}
    own_rows, next_rows = np.searchsorted(all_days, [days, days + 1])
    curves = {name: x[:, own_rows] for name, x in solution.curves.items()}
    for name, x in whole.items():
        curves[name] = x[:, next_rows]
        curves[name][list(solution.errors)] = np.nan
    return replace(solution, curves=curves)


def _solve(
    program: Program,
    values: Values,
    runs: int,
    settings: Settings,
    days: Array | None,
    checked: bool = False,
) -> Solution:
    """Solve the runs, and return the curves as the equations hold them."""
    curve_days = np.empty(0) if days is None else days
    batch = Batch(program, values, runs, settings, np.append(curve_days, settings.days))
    if program.reactions:
        return _simulated(batch, program.reactions)
    first_check = None
    if checked and _is_worth_two_threads(batch):
        first_check = solve_beside_its_check(batch)
    else:
        solve_batch(batch)
    underflowed = find_underflow(batch)
    accuracy, accuracy_notes = (
        check_accuracy(batch, underflowed, first_check) if checked else (None, [])
    )
    if checked and program.burn_in:
        accuracy_notes += settling_notes(batch)
    failed = np.flatnonzero(~batch.is_done).tolist()
    errors = {run: batch.errors.get(run) or diagnose(batch, run) for run in failed}

    metrics, curves = metrics_of(batch), curve_table(batch)
    notes = [
        *underflowed.notes,
        *accuracy_notes,
        *notes_on(batch, batch.is_done & ~underflowed.runs),
    ]
    notes += [*_blank_undefined(batch, metrics), *_blank_rt(batch, curves)]
    metrics[underflowed.metrics] = np.nan
    curves[:, underflowed.days] = np.nan
    return Solution(
        metrics, curves_by_name(batch, curves), errors, sorted(batch.errors), notes, accuracy
    )


def _is_worth_two_threads(batch: Batch) -> bool:
    """Return whether it is one long compiled run, whose records are small enough to have twice."""
    is_long = batch.program.goes_across_groups and batch.settings.solver == "compiled"
    return is_long and batch.runs == 1 and batch.records.nbytes < _MAX_BYTES_ON_TWO_THREADS


def _simulated(batch: Batch, reactions: Reactions) -> Solution:
    """Simulate a stochastic batch. The simulator is imported only when it is needed."""
    from vaxsim.solver import simulation

    past = simulation.simulate(batch, reactions)
    failed = np.flatnonzero(~batch.is_done).tolist()
    errors = {run: batch.errors.get(run) or simulation.failure_reason(batch, run) for run in failed}
    metrics, curves = metrics_of(batch), curve_table(batch)
    if past:
        curves[..., : past.curves.shape[2]] = past.curves.transpose(1, 0, 2)
        curves[:, failed] = np.nan
    notes = [*simulation.replicate_notes(batch, reactions), *_blank_undefined(batch, metrics)]
    notes += _blank_rt(batch, curves)
    transitions = float(batch.outcomes[:, TRANSITIONS].mean())
    return Solution(
        metrics,
        curves_by_name(batch, curves),
        errors,
        sorted(batch.errors),
        notes,
        None,
        transitions,
    )


def _blank_rt(batch: Batch, curves: Array) -> list[Note]:
    """Return a warning if `Rt` has no value on some days. A check warns if it never has one."""
    if not (rt := batch.program.rt) or not rt.strains:
        return []
    is_blank = np.isnan(curves[batch.program.curve_rows[rt.names[0]]]) & batch.is_done[:, None]
    if not len(runs := np.flatnonzero(is_blank.any(axis=1))):
        return []
    day = batch.output_days[is_blank[runs[0]].argmax()]
    when = describe_time(day, batch.settings.days, f"{day:g}", "on")
    text = f"Rt is left blank, first {when}: {BLANK_REASON}"
    if max(map(len, rt.strains)) > MAX_DENSE_ROWS:
        text += ", or the iteration that finds it did not converge"
    return [Note(BLANK_RT, text, int(runs[0]), len(runs))]


def _blank_undefined(batch: Batch, metrics: Array) -> list[Note]:
    """Replace metrics that are not finite by nan, in place, and return a warning for each."""
    undefined, notes = ~np.isfinite(metrics) & batch.is_done, []
    undefined[batch.program.blank_metrics] = False
    names, by_stem = batch.program.metric_names, dict[str, list[int]]()
    for row in np.flatnonzero(undefined.any(axis=1)).tolist():
        by_stem.setdefault(stem(names[row]), []).append(row)
    for rows in by_stem.values():
        blank = np.flatnonzero(undefined[rows].any(axis=0))
        others = f", as in {count(len(rows) - 1, 'other group')}" if rows[1:] else ""
        text = f"metric '{names[rows[0]]}' is not a finite number, and is left blank{others}"
        notes.append(Note(text, text, int(blank[0]), len(blank)))
    metrics[undefined] = np.nan
    return notes
