"""Evaluates the model for the simulator: the rates of its flows, its peaks and its triggers.

These functions call the model's compiled kernels. Set the time first, with `lags.set_time`.
"""

import math

from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.integrator.lanes import (
    broadcast,
    first_lane,
    maximum,
    minimum,
    rows_from,
    select,
)
from vaxsim.solver.layout import Pack, Rows
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.lags import read_short_lags
from vaxsim.solver.stochastic.layout import StochasticJob

_NEGATIVE_RATE = -1e-9  # a rate between this and 0 is rounding error, and counts as 0


@compiled
def evaluate_rates(job: StochasticJob, lanes: int, states: Rows, stage: int) -> Pack:
    """Compute one stage's rates, and the derivatives of the continuous states, at `states`.

    Return the total rate. It is nan in those of `lanes` where a rate is negative or not finite, and
    the FAULTY_FLOW counter then says which.
    """
    rates, total, faulty = rows_from(job.rates, stage * job.flow_count), broadcast(0.0), 0
    read_short_lags(job, states)
    job.flows(states, job.inputs, rates, job.scratch)
    if job.continuous_count:
        job.derivative(states, job.inputs, rows_from(job.k, stage * job.states), job.scratch)
    for flow in range(job.flow_count):
        rate = rates[flow]
        invalid = lanes & ~((rate > _NEGATIVE_RATE) & (rate < math.inf))
        faulty |= invalid
        while invalid:
            lane = first_lane(invalid)
            invalid &= invalid - 1
            job.counters[at.FAULTY_FLOW + lane] = flow if rates[flow, lane] < 0.0 else -1 - flow
        rates[flow] = rate = maximum(rate, 0.0)
        total = total + rate
    return select(faulty, math.nan, total)


@compiled
def check_leaping_rates(job: StochasticJob, lanes: int) -> None:
    """Set OUTDATED_LANES: those in which a leaping flow's rate breaks the leap condition.

    Exact events can change such a rate a lot, as when the only infectious person recovers. The step
    must then end early.
    """
    is_first, outdated = job.clock[at.NOW] <= job.clock[at.STEP_START], 0
    h = job.clock[at.STEP_END] - job.clock[at.STEP_START]
    for i in range(job.coupled_flow_count if lanes & job.counters[at.LEAPING_LANES] else 0):
        flow = job.coupled_flows[i]
        job.planned_rates[flow] = planned = select(
            is_first, job.rates[flow], job.planned_rates[flow]
        )
        change = abs(job.rates[flow] - planned)
        is_large = (change > at.MAX_CHANGE * planned) & (h * change > at.MIN_PEOPLE)
        outdated |= is_large & ~job.is_exact[flow]
    job.counters[at.OUTDATED_LANES] = lanes & outdated


@compiled
def evaluate_exact_rates(job: StochasticJob, lanes: int, stage: int) -> Pack:
    """Compute the rates of the exactly simulated flows, and return their total.

    For Gillespie's algorithm alone, this is `evaluate_rates`. In tau-leaping, flows that leap or
    have an empty source get a rate of 0, and counts that leap are read at their expected values in
    the middle of the step.
    """
    states = job.y
    if job.counters[at.LEAPING_LANES] & lanes:
        states = job.y_stage
        for i in range(job.states):
            states[i] = maximum(job.y[i] + job.half_leap[i], minimum(job.y[i], 0.0))
    total_of_all = evaluate_rates(job, lanes, states, stage)
    if not job.is_tau_leaping:
        return total_of_all
    if stage == 0:
        check_leaping_rates(job, lanes)
    rates, total = rows_from(job.rates, stage * job.flow_count), broadcast(0.0)
    for flow in range(job.flow_count):
        rate, source = select(job.is_exact[flow], rates[flow], 0.0), job.sources[flow]
        if source >= 0:
            is_empty = job.y[source] < 1.0
            if job.unused_totals[flow] >= 0 and stage < 2:
                job.unmet_rates[flow] = select(is_empty, rate, 0.0)
            rate = select(is_empty, 0.0, rate)
        rates[flow], total = rate, total + rate
    return select(total_of_all >= 0.0, total, total_of_all)


@compiled
def triggers_due(job: StochasticJob, states: Rows, values: Rows) -> int:
    """Fill `values` with the tracked outputs, then the triggers' event functions, at `states`.

    Return the lanes in which a trigger is due, which is when its event function is above 0.
    """
    read_short_lags(job, states)
    job.tracked(states, job.inputs, values, job.scratch)
    due = 0
    for row in range(job.tracked_count - job.triggers, job.tracked_count):
        due |= values[row] > 0.0
    return due


@compiled
def update_peaks(job: StochasticJob, lanes: int) -> int:
    """Record any new peak and its day. Return those of `lanes` in which a trigger is due."""
    if not job.tracked_count:
        return 0
    due = triggers_due(job, job.y, job.samples)
    for row in range(job.tracked_count - job.triggers):
        higher = lanes & (job.samples[row] > job.running_peaks[2 * row])
        job.running_peaks[2 * row] = select(higher, job.samples[row], job.running_peaks[2 * row])
        job.running_peaks[2 * row + 1] = select(
            higher, job.clock[at.NOW], job.running_peaks[2 * row + 1]
        )
    return lanes & due
