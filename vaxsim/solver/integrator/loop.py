"""The integrator's main loop.

Each pass attempts one step in every live lane, accepts or rejects it lane by lane, and records the
results. Sets of lanes are masks, so `a & ~b` is the lanes of `a` that are not in `b`.
"""

import math

from vaxsim.solver import layout as at
from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator import (
    dormand_prince,
    event_location,
    events,
    history,
    peaks,
    runs,
    small_states,
    step_control,
    whole_run,
)
from vaxsim.solver.integrator.lanes import first_lane, select
from vaxsim.solver.layout import ALL_LANES, LANES, OUTCOME_COLUMNS, Job, Status

# Plain integers, for compiled code.
_DONE, _STALLED, _STIFF, _FULL, _CHATTERING = map(
    int, (Status.DONE, Status.STALLED, Status.STIFF, Status.HISTORY_FULL, Status.CHATTERING)
)
_MISSED_EXITS_ERROR = 30.0  # an error that rejects the step, and about halves it


@compiled_once
def prepare(job: Job, live: int) -> None:
    """Set the inputs that are fixed over the step, and a first guess if it may read itself."""
    events.set_step_inputs(job, live)
    near_lag = job.clock[at.STEP] > (1 - 1e-6) * job.clock[at.SHORTEST_LAG]
    history.assume_constant(job, live & near_lag & (job.clock[at.ITERATIONS] <= 0.0))


@compiled_once
def record_step(job: Job, accepted: int) -> None:
    """Tidy the new states of the accepted lanes, and update their statistics and outputs."""
    events.finish_emptying(job, accepted)
    for loop in range(job.loops):
        small_states.update_flags(job, accepted, loop)
        small_states.update_wave(job, accepted, loop)
    if job.tracked_count:
        peaks.track_peaks(job, accepted)
    events.record_onsets(job, accepted)
    runs.record_negatives(job, accepted)
    runs.record_outputs(job, accepted)


@compiled
def advance(job: Job, accepted: int, at_breakpoint: int) -> None:
    """Move the accepted lanes to the end of their step, and past any breakpoint there."""
    clock = job.clock
    for i in range(job.states):
        job.y[i] = select(accepted, job.y_new[i], job.y[i])
    end = select(at_breakpoint, clock[at.BREAKPOINT], clock[at.NOW] + clock[at.STEP])
    clock[at.NOW] = select(accepted, end, clock[at.NOW])
    for lane in range(LANES):
        job.counters[at.HEAD + lane] += accepted >> lane & 1
    while at_breakpoint:
        runs.set_next_breakpoint(job, first_lane(at_breakpoint))
        at_breakpoint &= at_breakpoint - 1


def integrate(job: Job) -> None:
    """Solve each run whose status is 0. A lane takes the next run as soon as it is free."""
    clock = job.clock
    live = at_breakpoint = next_run = 0
    # Across groups, the first stage of a step is the last of the one before, unless anything that
    # the right-hand side reads may have changed in between.
    reuses_stage = job.across_groups and not (
        job.lags or job.limited_source_count or job.dies_at_floor
    )
    while True:
        # Start new runs in free lanes. Lanes that share their steps must all start together.
        has_room = not (job.shares_steps and live)
        while has_room and live != ALL_LANES and next_run < job.runs:
            if job.outcomes[next_run * OUTCOME_COLUMNS + at.STATUS] == 0.0:
                lane = first_lane(~live)
                runs.begin(job, lane, next_run)
                live |= 1 << lane
                at_breakpoint |= 1 << lane
            next_run += 1
        if not live:
            return
        if job.across_groups and has_room:
            runs.join_lanes(job)

        # Apply any pulses, and attempt a step. `lands` is the lanes that end it on a breakpoint.
        lands = step_control.choose_steps(job)
        prepare(job, live)
        if job.has_pulses and at_breakpoint & live:
            events.apply_pulses(job, at_breakpoint & live)
            if job.triggers:
                chattering = event_location.record_switches(job, at_breakpoint & live)
                chattering = whole_run.lanes_of(job, chattering)
                runs.finish(job, chattering, _CHATTERING)
                live &= ~chattering
                lands = step_control.choose_steps(job)
            prepare(job, live)
        if job.is_implicit:
            job.implicit_step(job, live)
        else:
            dormand_prince.attempt(job, live, int(reuses_stage and not at_breakpoint))
            dormand_prince.fit_dense_output(job, runs.with_outputs_due(job, live))
        stiff = step_control.detect_stiffness(job, live)

        # Accept or reject the step, and choose the next step size.
        unconverged = full = 0
        if job.lags:
            missed_exits = history.missed_exits(job, live & (clock[at.ERROR] <= 1.0))
            clock[at.ERROR] = select(missed_exits, _MISSED_EXITS_ERROR, clock[at.ERROR])
            overlapping = clock[at.STEP] > clock[at.SHORTEST_LAG] * (1 + 1e-9)
            unconverged = history.not_converged(
                job, live & overlapping & (clock[at.ERROR] < math.inf)
            )
            unconverged = whole_run.lanes_of(job, unconverged)
            full = whole_run.lanes_of(job, history.store_step(job, live))
        if job.shares_steps:
            step_control.share_steps(job, live)
        decidable = live & ~unconverged & ~full
        accurate = decidable & (clock[at.ERROR] <= 1.0)
        stalled = decidable & ~accurate & step_control.tiny_steps(job)
        # A tiny step that changes almost nothing is let through, to cross a jump in a rate.
        if stalled:
            accurate |= stalled & step_control.negligible_steps(job) & (clock[at.ERROR] < math.inf)
            stalled &= ~accurate
        accepted = accurate & ~whole_run.lanes_of(job, events.cap_at_empty_sources(job, accurate))
        if job.triggers:
            accepted &= ~whole_run.lanes_of(job, event_location.locate_events(job, accepted))
        step_control.adapt(job, accepted, decidable & ~accurate, unconverged)

        # Record the step, and free the lanes whose runs have ended.
        record_step(job, accepted)
        at_breakpoint = accepted & lands
        done = at_breakpoint & (clock[at.BREAKPOINT] >= job.days)
        stiff = live & ~done & whole_run.lanes_of(job, stiff | step_control.over_budget(job))
        runs.finish(job, done, _DONE)
        runs.finish(job, stiff, _STIFF)
        runs.finish(job, stalled, _STALLED)
        runs.finish(job, full, _FULL)
        live = live & ~done & ~stiff & ~stalled & ~full
        if reuses_stage and accepted:
            dormand_prince.keep_last_stage(job)
        advance(job, accepted & live, at_breakpoint & live)
