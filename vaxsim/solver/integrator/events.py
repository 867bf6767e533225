"""Discontinuities at the ends of steps: schedules, sources that run empty, and pulses.

The right-hand side must be smooth within a step. So whatever can jump is fixed for the whole step,
and a step that would take a limited source below zero is shortened to end as it empties.
"""

import math

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.dense_output import argmax, find_root, interpolant, value_at
from vaxsim.solver.integrator.history import read_zero_lags, set_lagged_inputs
from vaxsim.solver.integrator.lanes import first_lane, minimum, select
from vaxsim.solver.integrator.loading import set_schedule_inputs, set_shared_schedule_inputs
from vaxsim.solver.layout import EMPTYING_STEP, MID, NOW, RUN, SIZE, STEP, TIME, Job
from vaxsim.system.assembly.flow_rates import EMPTY_FRACTION

_MIN_UNUSED = 1e-9  # the fraction of the population from which an unused amount counts


@compiled
def set_step_inputs(job: Job, lanes: int) -> None:
    """Set the inputs that are constant over the step: its midpoint, empty flags and schedules."""
    job.inputs[MID] = job.clock[NOW] + 0.5 * job.clock[STEP]
    for i in range(job.limited_source_count):
        is_empty = job.y[job.limited_sources[i]] <= EMPTY_FRACTION * job.clock[SIZE]
        job.inputs[job.first_flag + i] = select(is_empty, 1.0, 0.0)
    if job.across_groups:
        set_shared_schedule_inputs(job)
    else:
        set_schedule_inputs(job, lanes)


@compiled_once
def cap_at_empty_sources(job: Job, lanes: int) -> int:
    """Return the lanes whose step takes a limited source below zero, even briefly.

    The step size of each is capped at the point where the source just empties.
    """
    overdrawing = 0
    for i in range(job.limited_source_count):
        state = job.limited_sources[i]
        has_minimum = (job.k[state] < 0.0) & (job.k[6 * job.states + state] > 0.0)
        suspect = (
            lanes
            & (job.inputs[job.first_flag + i] < 0.5)
            & ((job.y_new[state] < 0.0) | has_minimum)
        )
        while suspect:
            lane = first_lane(suspect)
            suspect &= suspect - 1
            q = interpolant(job, state, lane)
            lowest = argmax((-q[0], -q[1], -q[2], -q[3], -q[4]))
            if value_at(q, lowest) < 0.0:
                # Aim just short, so that rounding cannot carry the compartment below zero.
                step = find_root(q, 0.0, lowest) * (1 - 1e-9) * job.clock[STEP, lane]
                job.clock[EMPTYING_STEP, lane] = min(job.clock[EMPTYING_STEP, lane], step)
                overdrawing |= 1 << lane
    return overdrawing


@compiled
def finish_emptying(job: Job, lanes: int) -> None:
    """Zero the residue in a source that the step has just emptied, which could still transmit."""
    for i in range(job.limited_source_count):
        state = job.limited_sources[i]
        residue = minimum(1e-3 * job.y[state], EMPTY_FRACTION * job.clock[SIZE])
        job.y_new[state] = select(lanes & (abs(job.y_new[state]) < residue), 0.0, job.y_new[state])


@compiled
def apply_pulses(job: Job, lanes: int) -> None:
    """Replace the states of these lanes by their values after the pulses and switches now due."""
    job.inputs[TIME] = job.clock[NOW]
    set_lagged_inputs(job, lanes, 0.0)
    read_zero_lags(job, job.y)
    job.pulse(job.y, job.inputs, job.y_stage, job.scratch)
    for i in range(job.states):
        job.y[i] = select(lanes, job.y_stage[i], job.y[i])


@compiled
def record_onsets(job: Job, lanes: int) -> None:
    """Record the day on which an empty source first limits each flow."""
    for i in range(job.onset_count):
        state, threshold = job.onset_states[i], _MIN_UNUSED * job.clock[SIZE]
        limited = lanes & (job.y_new[state] > threshold)
        while limited:
            lane = first_lane(limited)
            limited &= limited - 1
            index = job.counters[RUN + lane] * job.onset_count + i
            if math.isnan(job.onsets[index]):
                job.onsets[index] = job.clock[NOW, lane]
