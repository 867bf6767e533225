"""Allocates and fills the fields of the stochastic simulator's job, which `layout.py` describes.

Some fields say which states the rates, triggers and peaks depend on. Those are read off the tapes.
"""

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.solver.batch import Batch
from vaxsim.solver.jit.loader import common_fields, ints, kernels_of, rows
from vaxsim.solver.layout import LANES, TIME
from vaxsim.solver.past import Past
from vaxsim.solver.program import Program
from vaxsim.solver.reactions import Reactions
from vaxsim.solver.stochastic import layout
from vaxsim.system.graph.tape import Instruction, Tape

LAG_FRAME_DAYS = 1 / 16  # how often Gillespie's algorithm stores the states that lags read
_MAX_LEAPT_EVENTS = 1e14  # in one replicate. A float holds integers exactly up to 9e15


def rates_vary(program: Program, reactions: Reactions) -> bool:
    """Return whether a rate, derivative or tracked output changes between one event and the next.

    A lag in a rate does not count, unless it is of a continuous state: it is held for each frame.
    """
    tapes = (program.flows, program.derivative, program.tracked)
    reads_time = any(TIME in tape.reads("input") for tape in tapes)
    read = {state for tape in tapes for state in tape.reads("state")} | set(program.lagged)
    return reads_time or program.tracked_reads_lags or not read.isdisjoint(reactions.continuous)


def job_fields(
    batch: Batch, reactions: Reactions, queue_size: int, past: Past | None
) -> dict[str, Any]:
    """Return every field but the seeds, by name. Each delay queue holds `queue_size` cohorts."""
    program, step, kernels = batch.program, batch.settings.step, kernels_of(batch)
    states, lags, flows = len(program.states), len(program.lagged), len(program.flow_names)
    delays, pulses = len(reactions.entry_totals), len(reactions.is_share)
    frame_days = step or (LAG_FRAME_DAYS if lags else math.inf)
    longest_lag = min(np.nanmax(batch.lag_days, initial=0), batch.settings.days)
    stored_frames = int(longest_lag / frame_days) + 4
    return {
        **common_fields(batch, kernels),
        **{name: kernels.library.address(name) for name in ("flows", "amounts", "comparisons")},
        **_reaction_fields(reactions),
        **_partition_fields(program, reactions),
        **_past_fields(past),
        **rows(
            clock=layout.CLOCK_ROWS,
            segments=2 * lags,
            k=layout.STAGES * states,
            rates=layout.STAGES * flows,
            streams=layout.STREAM_WORDS,
            temp=layout.TEMP_ROWS,
            moved=flows,
            arrived=2 * states,
            queue_tallies=layout.TALLY_ROWS * delays,
            pulse_sizes=pulses,
        ),
        "counters": np.zeros(layout.COUNTERS, np.int64),
        "history": np.zeros(LANES * lags * stored_frames),
        "capacity": stored_frames,
        "is_tau_leaping": step is not None,
        "rates_vary": rates_vary(program, reactions),
        "frame_days": frame_days,
        "max_events": _MAX_LEAPT_EVENTS if step else limits.EVENTS,
        "flow_count": flows,
        "delay_days": batch.delay_days,
        "queues": np.empty(delays * LANES * queue_size * layout.COHORT_FIELDS),
        "queue_ends": np.zeros(2 * delays * LANES, np.int64),
        "queue_size": queue_size,
        "trigger_due_states": ints(each.due for each in program.triggers),
    }


def _past_fields(past: Past | None) -> dict[str, Any]:
    """Return what a replicate has done before it starts. It is empty for a start on day 0."""
    names = ("past_days", "past_peaks", "past_lagged", "past_entries")
    if past is None:
        return dict.fromkeys(names, np.zeros(1)) | {"start_day": 0.0, "past_count": 0}
    arrays = map(np.ascontiguousarray, (past.days, past.peaks, past.lagged, past.entered_by))
    start = {"start_day": float(past.days[-1]), "past_count": len(past.days)}
    return {**dict(zip(names, arrays, strict=True)), **start}


def _reaction_fields(reactions: Reactions) -> dict[str, Any]:
    """Return the tables of reactions, as flat arrays."""
    return {
        "sources": ints(reactions.sources),
        "gain_offsets": np.cumsum([0, *map(len, reactions.gains)], dtype=np.int64),
        "gains": ints(state for each in reactions.gains for state in each),
        "unused_totals": ints(reactions.unused_totals),
        "continuous": ints(reactions.continuous),
        "continuous_count": len(reactions.continuous),
        "delay_count": len(reactions.entry_totals),
        "entry_totals": ints(reactions.entry_totals),
        "pulse_count": len(reactions.is_share),
        "is_share": ints(reactions.is_share),
        "is_triggered": ints(reactions.is_triggered),
        "pulse_stages": ints(reactions.pulse_stages),
    }


def _partition_fields(program: Program, reactions: Reactions) -> dict[str, Any]:
    """Return what hybrid tau-leaping needs to choose the reactions that it simulates exactly."""
    states, flows = len(program.states), len(program.flow_names)
    flows_and_delays = flows + len(reactions.entry_totals)
    sources = set(reactions.sources[:flows_and_delays]) - {-1}
    counts = sources.union(*reactions.gains[:flows_and_delays]) - set(reactions.continuous)
    drivers = sorted(counts & {*sources, *program.flows.reads("state"), *program.lagged})
    coupled = _coupled_flows(program.flows, reactions)

    # This tape's outputs are the tracked outputs, then the triggers' event functions.
    tape = program.tracked
    peaks, comparisons = len(tape.outputs) - len(program.triggers), len(program.comparisons.outputs)
    peak_states = [sorted(counts & _states_read(tape, [slot])) for slot in tape.outputs[:peaks]]
    threshold_states = sorted(
        _states_read(tape, tape.outputs[peaks:]).union(program.comparisons.reads("state"))
    )
    return {
        "coupled_flows": ints(coupled),
        "coupled_flow_count": len(coupled),
        "is_count": ints(state in counts for state in range(states)),
        "drivers": ints(drivers),
        "driver_count": len(drivers),
        "threshold_states": ints(threshold_states),
        "threshold_state_count": len(threshold_states),
        "comparison_count": comparisons,
        "rate_comparisons": program.rate_comparisons,
        "peak_offsets": np.cumsum([0, *map(len, peak_states)], dtype=np.int64),
        "peak_states": ints(state for each in peak_states for state in each),
        "peak_is_sum": ints(_is_sum(tape, slot) for slot in tape.outputs[:peaks]),
        "is_critical": np.zeros(states, np.int64),
        "must_leap": np.zeros(states, np.int64),
        "is_exact": np.zeros(flows_and_delays, np.int64),
        "sort_buffer": np.zeros(2 * int(layout.MAX_EXACT_QUEUE)),
        **rows(
            inflow=states,
            outflow=states,
            y_start=states,
            half_leap=states,
            expected_events=flows,
            carried_events=flows,
            unmet_rates=flows,
            planned_rates=flows,
            timed_changes=states,
            peak_sizes=peaks,
            comparisons_now=comparisons,
            comparisons_later=comparisons,
        ),
    }


def _dependencies(tape: Tape, outputs: Iterable[int]) -> Iterator[Instruction]:
    """Yield the instructions that these outputs of the tape depend on, last first."""
    needed = set(outputs)
    for slot in reversed(range(len(tape.instructions))):
        if slot in needed:
            needed.update(tape.instructions[slot][1])
            yield tape.instructions[slot]


def _states_read(tape: Tape, outputs: Iterable[int]) -> set[int]:
    return {value for op, _, value in _dependencies(tape, outputs) if op == "state"}


def _is_sum(tape: Tape, output: int) -> bool:
    """Return whether an output only adds and multiplies, and so, if positive, grows with counts."""
    return all(op in ("add", "mul") or not args for op, args, _ in _dependencies(tape, [output]))


def _coupled_flows(tape: Tape, reactions: Reactions) -> list[int]:
    """Return the flows whose rates read a state other than their source."""
    read: list[int] = []  # for each instruction, a bit for each state that it depends on
    for op, args, value in tape.instructions:
        read.append(reduce(or_, (read[arg] for arg in args), 1 << value if op == "state" else 0))
    source_bits = [1 << source if source >= 0 else 0 for source in reactions.sources]
    return [flow for flow, slot in enumerate(tape.outputs) if read[slot] & ~source_bits[flow]]
