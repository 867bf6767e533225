"""The life of a run in a lane: its start, its breakpoints, its records and its results."""

import math

from vaxsim.solver import layout as at
from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator import small_states, whole_run
from vaxsim.solver.integrator.dense_output import interpolant, value_at
from vaxsim.solver.integrator.history import reset, set_lagged_inputs
from vaxsim.solver.integrator.lanes import broadcast, first_lane, minimum, rows_from
from vaxsim.solver.integrator.loading import load_run
from vaxsim.solver.layout import OUTCOME_COLUMNS, Job
from vaxsim.system.graph.timing import SAME_DAY

_FIRST_STEP = 0.1  # days


@compiled_once
def set_next_breakpoint(job: Job, lane: int) -> None:
    """Set a lane's next breakpoint, and restart the measurement of its pace.

    That is the earliest of the run's listed breakpoints, those caused by its triggers' switches,
    and the end of the run.
    """
    now, i = job.clock[at.NOW, lane], job.counters[at.BREAKPOINT_INDEX + lane]
    while job.breakpoints[i] <= now + SAME_DAY:
        i += 1
    job.counters[at.BREAKPOINT_INDEX + lane] = i
    next_day, first = job.breakpoints[i], lane * at.MAX_SWITCHES
    for offset in range(job.after_switch_count):
        days = job.after_switch[job.counters[at.RUN + lane] * job.after_switch_count + offset]
        switch = job.next_switch[lane * job.after_switch_count + offset]
        switches = job.counters[at.SWITCHES + lane]
        while switch < switches and job.switch_times[first + switch] + days <= now + SAME_DAY:
            switch += 1
        job.next_switch[lane * job.after_switch_count + offset] = switch
        if switch < switches:
            next_day = min(next_day, job.switch_times[first + switch] + days)
    job.clock[at.BREAKPOINT, lane] = next_day if next_day < job.days - SAME_DAY else job.days
    job.clock[at.WINDOW_STEPS, lane] = 0.0
    job.clock[at.WINDOW_START, lane] = now


@compiled_once
def begin(job: Job, lane: int, run: int) -> None:
    """Load a run into a lane, and reset all that the lane keeps about it."""
    clock = job.clock
    index = load_run(job, lane, run)
    clock[at.SIZE, lane] = job.setup[index]
    clock[at.ATOL, lane] = job.rtol * job.setup[index + job.setup_stride]
    for i in range(job.states):
        job.atol[i, lane] = job.atol_weights[i] * clock[at.ATOL, lane]
    clock[at.NOW, lane] = 0.0
    clock[at.STEPS, lane] = 0.0
    clock[at.STIFF_STEPS, lane] = 0.0
    clock[at.ITERATIONS, lane] = 0.0
    clock[at.PROPOSED_STEP, lane] = _FIRST_STEP
    clock[at.LAST_ERROR, lane] = 1.0
    clock[at.EMPTYING_STEP, lane] = math.inf
    clock[at.NEXT_OUTPUT, lane] = job.output_days[0]
    clock[at.SHORTEST_LAG, lane] = math.inf
    for lag in range(job.lags):
        if 0.0 < job.lag_days[lag, lane] < clock[at.SHORTEST_LAG, lane]:
            clock[at.SHORTEST_LAG, lane] = job.lag_days[lag, lane]
    for output in range(job.tracked_count):
        job.running_peaks[2 * output, lane] = -math.inf
    job.counters[at.RUN + lane] = run
    job.counters[at.BREAKPOINT_INDEX + lane] = run * job.breakpoints_stride
    job.counters[at.OUTPUT_INDEX + lane] = 0
    clock[at.ONE_PERSON, lane] = job.one_person[run]
    clock[at.SWITCHES_SEEN, lane] = 0.0
    job.counters[at.SWITCHES + lane] = 0
    for offset in range(job.after_switch_count):
        job.next_switch[lane * job.after_switch_count + offset] = 0
    small_states.begin(job, lane)
    reset(job, lane)
    set_next_breakpoint(job, lane)


@compiled
def join_lanes(job: Job) -> None:
    """Combine what `begin` found lane by lane, for a run that is spread over all the lanes."""
    job.clock[at.SHORTEST_LAG] = whole_run.least(job, job.clock[at.SHORTEST_LAG])
    for loop in range(job.loops):
        wave = rows_from(job.wave, loop * at.WAVE_ROWS)
        wave[at.LATEST] = wave[at.HIGHEST] = small_states.infected(job, loop, job.y)


@compiled_once
def record(job: Job, lane: int, index: int, x: float) -> None:
    """Store the states and changing inputs at the fraction `x` of the step, as output `index`."""
    start = (job.counters[at.RUN + lane] * job.outputs + index) * (job.states + job.first_constant)
    for i in range(job.states):
        if x == 1.0:
            job.records[start + i] = job.y_new[i, lane]
        elif x == 0.0:
            job.records[start + i] = job.y[i, lane]
        else:
            job.records[start + i] = value_at(interpolant(job, i, lane), x)
    start += job.states
    set_lagged_inputs(job, 1 << lane, x)
    for i in range(job.first_constant):
        job.records[start + i] = job.inputs[i, lane]
    job.records[start + at.TIME] = job.clock[at.NOW, lane] + x * job.clock[at.STEP, lane]


@compiled
def with_outputs_due(job: Job, lanes: int) -> int:
    """Return the lanes that have an output day within the step."""
    return lanes & (job.clock[at.NEXT_OUTPUT] < job.clock[at.NOW] + job.clock[at.STEP] - SAME_DAY)


@compiled
def record_outputs(job: Job, lanes: int) -> None:
    """Record the output days that fall within the step. `finish` records the last one."""
    lanes = with_outputs_due(job, lanes)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        now, h = job.clock[at.NOW, lane], job.clock[at.STEP, lane]
        index = job.counters[at.OUTPUT_INDEX + lane]
        while index < job.outputs - 1 and job.output_days[index] < now + h - SAME_DAY:
            record(job, lane, index, max((job.output_days[index] - now) / h, 0.0))
            index += 1
        job.counters[at.OUTPUT_INDEX + lane] = index
        job.clock[at.NEXT_OUTPUT, lane] = job.output_days[index]


@compiled
def record_negatives(job: Job, lanes: int) -> None:
    """Record the first compartment of each run to fall below zero by more than its margin."""
    lowest = broadcast(0.0)
    for i in range(job.compartments):
        lowest = minimum(job.y_new[i] + job.negative_margins[i] * job.clock[at.SIZE], lowest)
    lanes &= lowest < 0.0
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        start = job.counters[at.RUN + lane] * OUTCOME_COLUMNS
        for i in range(job.compartments):
            below = job.y_new[i, lane] < -job.negative_margins[i] * job.clock[at.SIZE, lane]
            if below and job.outcomes[start + at.NEGATIVE_STATE] < 0.0:
                job.outcomes[start + at.NEGATIVE_STATE] = i
                end = job.clock[at.NOW, lane] + job.clock[at.STEP, lane]
                job.outcomes[start + at.NEGATIVE_DAY] = end


@compiled_once
def finish(job: Job, lanes: int, status: int) -> None:
    """Store the results of these lanes. A failed run's last record is the state it failed in."""
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        run = job.counters[at.RUN + lane]
        for index in range(job.counters[at.OUTPUT_INDEX + lane], job.outputs):
            record(job, lane, index, 0.0 if status else 1.0)
        for i in range(2 * job.tracked_count):
            job.peaks[2 * run * job.tracked_count + i] = job.running_peaks[i, lane]
        for i in range(job.loops * at.WAVE_ROWS):
            job.waves[run * job.loops * at.WAVE_ROWS + i] = job.wave[i, lane]
        job.outcomes[run * OUTCOME_COLUMNS + at.STATUS] = status
        job.outcomes[run * OUTCOME_COLUMNS + at.LAST_DAY] = job.clock[at.NOW, lane]
