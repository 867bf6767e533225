"""The main loop of the stochastic simulator, for Gillespie's algorithm and for tau-leaping.

Each lane simulates one replicate, and takes the next as soon as it is free. Functions that can end
a replicate return a mask of the lanes that go on, which the caller ANDs into its own.
"""

import math

from vaxsim.solver import layout as shared
from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, first_lane, maximum, select
from vaxsim.solver.integrator.loading import load_run
from vaxsim.solver.layout import LANES, MAX_SWITCHES, OUTCOME_COLUMNS, Pack, Rows, Status
from vaxsim.solver.stochastic import (
    delay_queues,
    gillespie,
    lags,
    late_start,
    model,
    partition,
    scheduled_events,
    tau_leaping,
)
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.binomial_sampling import one_uniform
from vaxsim.solver.stochastic.layout import StochasticJob
from vaxsim.solver.stochastic.random_numbers import log, uniform
from vaxsim.system.graph.timing import SAME_DAY

_ALL_LANES = (1 << LANES) - 1
_DONE, _FAULTY, _QUEUE_FULL = int(Status.DONE), int(Status.FAULTY_RATE), int(Status.HISTORY_FULL)
_CHATTERING, _RUNAWAY = int(Status.CHATTERING), int(Status.RUNAWAY)
_FIRST_SPAN_DAYS = 0.1


@compiled_once
def start_replicate(job: StochasticJob, lane: int, run: int) -> None:
    """Load a run into a lane, seed its stream, and reset its clock, peaks, lags and queues."""
    load_run(job, lane, run)
    for i in range(at.STREAM_WORDS):
        job.streams[i, lane] = job.seeds[at.STREAM_WORDS * run + i]
    job.temp[0] = -log(uniform(job.streams, 1 << lane))
    job.clock[at.HAZARD_LEFT, lane] = job.temp[0, lane]
    job.clock[at.NEXT_SPAN, lane] = _FIRST_SPAN_DAYS
    job.clock[at.NOW, lane] = job.clock[at.EVENTS, lane] = job.clock[at.FRAME_START, lane] = 0.0
    job.clock[at.CRITICAL_STEPS, lane] = 0.0
    job.counters[at.RUN + lane] = run
    job.counters[at.BREAKPOINT_INDEX + lane] = run * job.breakpoints_stride
    job.counters[at.OUTPUT_INDEX + lane] = job.counters[at.FRAMES + lane] = 0
    for flow in range(job.flow_count if job.is_tau_leaping else 0):
        job.carried_events[flow, lane] = one_uniform(job, lane)
    for row in range(job.tracked_count):
        job.running_peaks[2 * row, lane] = -math.inf
    for row in range(job.tracked_count - job.triggers):
        job.peak_sizes[row, lane] = 0.0
    for lag in range(job.lags):
        job.segments[2 * lag, lane] = job.lag_before[lag, lane]
        job.segments[2 * lag + 1, lane] = 0.0
    delay_queues.reset_queues(job, lane)
    if job.start_day > 0.0:
        late_start.load_past(job, lane, run)


@compiled_once
def end_replicates(job: StochasticJob, lanes: int, status: int) -> int:
    """End the replicates in `lanes` with this status, and store their results.

    Return the mask of all other lanes. A failed run's remaining records hold the state that it
    failed in.
    """
    others = ~lanes
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        run = job.counters[at.RUN + lane]
        offset = run * OUTCOME_COLUMNS
        job.outcomes[offset + shared.STATUS] = status
        job.outcomes[offset + shared.LAST_DAY] = job.inputs[shared.TIME, lane]
        job.outcomes[offset + shared.NEGATIVE_STATE] = job.counters[at.FAULTY_FLOW + lane]
        job.outcomes[offset + shared.TRANSITIONS] = job.clock[at.EVENTS, lane]
        job.clock[at.NOW, lane] = job.days
        scheduled_events.record_outputs(job, lane)
        for i in range(2 * job.tracked_count):
            job.peaks[2 * run * job.tracked_count + i] = job.running_peaks[i, lane]
    return others


@compiled_once
def handle_breakpoint(job: StochasticJob, lanes: int) -> int:
    """Do all that is due at this instant. Return a mask without the lanes that have ended.

    The order is: ends of fixed delays, timed pulses, triggers and their pulses, a new frame, and
    output. Peaks are checked before and after the jumps. A delay or timed pulse that is due on the
    last day comes too late to count, as in a deterministic run.
    """
    now, overflowed = job.clock[at.NOW], 0
    if job.delay_count:
        overflowed = delay_queues.reconcile(job, lanes, now, now)
        overflowed |= delay_queues.release(job, lanes & (now < job.days), at.ALL_DELAYS, now, now)

    unfinished = lanes & (now < job.days)
    at_listed = scheduled_events.pass_listed_breakpoints(job, unfinished)
    lags.set_time(job, now)
    if job.pulse_count and at_listed:
        model.update_peaks(job, at_listed & (now > 0.0))
        job.amounts(job.y, job.inputs, job.pulse_sizes, job.scratch)
        overflowed |= scheduled_events.apply_pulses(job, at_listed, 0)
    switches_before = scheduled_events.count_switches(job)
    if job.has_pulses:
        model.update_peaks(job, unfinished & (now > 0.0))
        overflowed |= scheduled_events.switch_triggers(job, lanes)
    lags.begin_due_frames(job, lanes)
    lags.set_time(job, now)
    model.update_peaks(job, lanes)

    switches_after = scheduled_events.count_switches(job)
    chattering = lanes & (
        (switches_after >= switches_before + at.MAX_SWITCHES_AT_ONCE)
        | (switches_after > 100.0 * MAX_SWITCHES)
    )
    survivors = end_replicates(job, chattering, _CHATTERING)
    survivors &= end_replicates(job, overflowed & ~chattering, _QUEUE_FULL)
    survivors &= end_replicates(job, lanes & survivors & ~unfinished, _DONE)
    rest = lanes & survivors
    while rest:
        lane = first_lane(rest)
        rest &= rest - 1
        scheduled_events.record_outputs(job, lane)
        scheduled_events.choose_breakpoint(job, lane)
    return survivors


@compiled
def break_at_next_delay(job: StochasticJob, lanes: int) -> None:
    """Bring each lane's breakpoint forward to the next end of an exact delay, if that is sooner.

    Someone who has just entered a delay may be the first who is due.
    """
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        due = max(delay_queues.next_due(job, lane), job.clock[at.NOW, lane])
        job.clock[at.BREAKPOINT, lane] = min(job.clock[at.BREAKPOINT, lane], due)


@compiled_once
def refresh_rates(job: StochasticJob, lanes: int, states: Rows) -> int:
    """Put the rates at `states` in stage 0. End those with a faulty rate, and return the others."""
    faulty = lanes & ~(model.evaluate_rates(job, lanes, states, 0) >= 0.0)
    return end_replicates(job, faulty, _FAULTY)


@compiled_once
def begin_step(job: StochasticJob, lanes: int) -> int:
    """Plan a tau-leaping step and prepare its exact phase. Return the lanes that have not ended.

    Leaping delays that end in the first half of the step end now, and the rest in `end_step`.
    """
    now = job.clock[at.NOW]
    lanes &= refresh_rates(job, lanes, job.y)
    exact = partition.plan_step(job, lanes)
    end, leaping = job.clock[at.STEP_END], job.counters[at.LEAPING_LANES]
    job.clock[at.BREAKPOINT] = end
    lags.set_time(job, now)
    if job.delay_count:
        overflowed = delay_queues.release(job, leaping, at.LEAPING_DELAYS, now, 0.5 * (now + end))
        lanes &= end_replicates(job, overflowed, _QUEUE_FULL)
        lanes &= refresh_rates(job, lanes, job.y)
        delay_queues.prepare_exact_delays(job, lanes)
        break_at_next_delay(job, lanes & exact)
    for i in range(job.states):
        job.y_start[i] = job.y[i]
        job.half_leap[i] = job.timed_changes[i] = broadcast(0.0)
    if exact & leaping:
        tau_leaping.add_half_step(job, exact & leaping, end - now, job.half_leap)
    return lanes


@compiled
def after_exact_event(job: StochasticJob, lanes: int, at_breakpoint: int, since: Pack) -> int:
    """Do the bookkeeping of an exact phase after an event. Return the lanes whose phase is over.

    Unmet demand is added for the time from `since`. A lane `at_breakpoint` has reached the end of
    the step or of a fixed delay. The phase is over at the step's end, or at its limit of events.
    """
    clock = job.clock
    now = clock[at.NOW]
    for flow in range(job.flow_count):
        if job.unused_totals[flow] >= 0:
            unmet = select(lanes, (now - since) * job.unmet_rates[flow], 0.0)
            job.y[job.unused_totals[flow]] = job.y[job.unused_totals[flow]] + unmet
    at_end = at_breakpoint & (now >= clock[at.STEP_END] - SAME_DAY)
    clock[at.NOW] = select(at_end, clock[at.STEP_END], now)
    clock[at.BREAKPOINT] = clock[at.STEP_END]
    return lanes & (at_end | (clock[at.EVENTS] >= clock[at.EVENT_LIMIT]))


@compiled_once
def end_step(job: StochasticJob, lanes: int) -> int:
    """Leap over the time that the exact phase covered. Return the lanes that have not ended."""
    clock, exact = job.clock, job.counters[at.EXACT_LANES]
    start, end = clock[at.STEP_START], select(exact, clock[at.NOW], clock[at.STEP_END])
    leaping = lanes & job.counters[at.LEAPING_LANES] & (end > start)
    if leaping and exact:  # the leap reads what changed exactly at its mean over the step
        per_day = select(leaping, 1.0 / (end - start), 0.0)
        for i in range(job.states):
            mean = 0.5 * (job.y_start[i] + job.y[i])
            if job.is_count[i]:
                mean = maximum(job.y[i] - job.timed_changes[i] * per_day, 0.0)
            job.y_start[i] = select(exact, mean, job.y[i])
        lags.set_time(job, start)
        lanes &= refresh_rates(job, leaping, job.y_start)
    if leaping & lanes:
        lanes &= end_replicates(job, tau_leaping.leap(job, leaping & lanes, end - start), _FAULTY)
    if job.delay_count:
        overflowed = delay_queues.reconcile(job, leaping & lanes, start, end)
        overflowed |= delay_queues.release(
            job, leaping & lanes, at.ALL_DELAYS, 0.5 * (start + end), end
        )
        lanes &= end_replicates(job, overflowed, _QUEUE_FULL)
    clock[at.NOW] = end
    return lanes


def simulate(job: StochasticJob) -> None:
    """Simulate each run whose status is 0. This is the entry point.

    Each turn of the loop takes at most one exact event in each lane. In tau-leaping, all lanes
    begin a step together, and they leap together once every exact phase is over.
    """
    clock = job.clock
    live = 0  # the lanes that hold a replicate
    at_breakpoint = 0  # those with a breakpoint to handle
    stepping = 0  # those that are taking exact events
    next_run = 0
    while True:
        # Unless an exact phase is under way: fill free lanes, handle breakpoints, plan a step.
        if not (job.is_tau_leaping and stepping):
            while live != _ALL_LANES and next_run < job.runs:
                if job.outcomes[next_run * OUTCOME_COLUMNS + shared.STATUS] == 0.0:
                    lane = first_lane(~live)
                    start_replicate(job, lane, next_run)
                    live |= 1 << lane
                    at_breakpoint |= 1 << lane
                next_run += 1
            if not live:
                return
            if at_breakpoint & live:
                live &= handle_breakpoint(job, at_breakpoint & live)
            stepping = live
            if job.is_tau_leaping:
                live = begin_step(job, live)
                stepping = live & job.counters[at.EXACT_LANES]

        # Take one event of Gillespie's algorithm, except where a trigger or a new plan is due.
        if stepping:
            since = clock[at.NOW]
            # Where rates are constant between events, lags are read at the middle of the frame.
            is_mid_frame = job.lags and not job.rates_vary
            lags.set_time(
                job, clock[at.FRAME_START] + 0.5 * job.frame_days if is_mid_frame else since
            )
            due = model.update_peaks(job, stepping) & ~at_breakpoint
            total_rate = model.evaluate_exact_rates(job, stepping, 0)
            due |= job.counters[at.OUTDATED_LANES]
            live &= end_replicates(job, stepping & ~(total_rate >= 0.0), _FAULTY)
            if job.rates_vary:
                at_breakpoint = gillespie.advance_varying_rates(
                    job, stepping & live & ~due, total_rate
                )
                live &= end_replicates(job, stepping & live & ~(clock[at.NOW] >= 0.0), _FAULTY)
            else:
                at_breakpoint = gillespie.advance_constant_rates(
                    job, stepping & live & ~due, total_rate
                )
            stepping &= live
            if job.is_tau_leaping:
                due |= after_exact_event(job, stepping, at_breakpoint, since)
            if job.delay_count:
                now = clock[at.NOW]
                overflowed = delay_queues.reconcile(job, stepping, now, now)
                if job.is_tau_leaping and at_breakpoint & stepping & ~due:
                    overflowed |= delay_queues.release(
                        job, at_breakpoint & stepping & ~due, at.EXACT_DELAYS, now, now
                    )
                live &= end_replicates(job, overflowed, _QUEUE_FULL)
                break_at_next_delay(job, stepping & live)
            at_breakpoint = 0 if job.is_tau_leaping else at_breakpoint | due
            stepping &= live & ~due

        # Leap, once every exact phase is over.
        if job.is_tau_leaping:
            if stepping:
                continue
            at_breakpoint = live = end_step(job, live)
        live &= end_replicates(job, live & (clock[at.EVENTS] > job.max_events), _RUNAWAY)
