"""What happens at a breakpoint: pulses, triggers, output, and the choice of the next one."""

import math

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, first_lane, minimum, select
from vaxsim.solver.integrator.loading import set_schedule_inputs
from vaxsim.solver.layout import MID, Pack
from vaxsim.solver.stochastic import delay_queues
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.binomial_sampling import binomial, hypergeometric
from vaxsim.solver.stochastic.layout import StochasticJob
from vaxsim.solver.stochastic.random_numbers import floor, uniform
from vaxsim.solver.stochastic.transitions import move
from vaxsim.system.graph.timing import SAME_DAY


@compiled
def pass_listed_breakpoints(job: StochasticJob, lanes: int) -> int:
    """Return the lanes that are at one of the model's listed breakpoints, and move them past it.

    Their tests of `t` and their schedules are set for the interval up to the next one.
    """
    reached, rest = 0, lanes
    while rest:
        lane = first_lane(rest)
        rest &= rest - 1
        now, i = job.clock[at.NOW, lane], job.counters[at.BREAKPOINT_INDEX + lane]
        if job.breakpoints[i] <= now + SAME_DAY:
            while job.breakpoints[i] <= now + SAME_DAY:
                i += 1
            job.counters[at.BREAKPOINT_INDEX + lane] = i
            job.inputs[MID, lane] = 0.5 * (now + min(job.breakpoints[i], job.days))
            reached |= 1 << lane
    set_schedule_inputs(job, reached)
    return reached


@compiled
def move_fixed_number(job: StochasticJob, lanes: int, pulse: int) -> None:
    """Move a pulse's `people`, drawn without replacement from the stages of its source.

    A fractional number is rounded up or down at random, keeping its mean. Any shortfall goes to the
    pulse's unused total.
    """
    first = job.flow_count + job.delay_count + pulse
    last = first + job.pulse_stages[pulse]
    wanted = select(lanes, floor(job.pulse_sizes[pulse] + uniform(job.streams, lanes)), 0.0)
    if job.sources[first] < 0:
        move(job, first, wanted, job.y)
        return
    available = broadcast(0.0)
    for reaction in range(first, last):
        available = available + floor(job.y[job.sources[reaction]])
    to_move = select(lanes, minimum(wanted, available), 0.0)
    job.y[job.unused_totals[first]] = job.y[job.unused_totals[first]] + (wanted - to_move)
    for reaction in range(first, last):
        in_stage = floor(job.y[job.sources[reaction]])
        available = available - in_stage
        people = hypergeometric(job, lanes, to_move, in_stage, available)
        move(job, reaction, people, job.y)
        to_move = to_move - people


@compiled_once
def apply_pulses(job: StochasticJob, lanes: int, triggered: int) -> int:
    """Apply the triggered pulses, or else the timed ones, with the sizes in `job.pulse_sizes`.

    Return the lanes in which a delay queue overflowed.
    """
    overflowed = pulse = 0
    while pulse < job.pulse_count:
        size, reaction = job.pulse_sizes[pulse], job.flow_count + job.delay_count + pulse
        due = lanes & (size > 0.0)
        if due and job.is_triggered[pulse] == triggered:
            if job.is_share[pulse]:
                move(job, reaction, binomial(job, due, job.y[job.sources[reaction]], size), job.y)
            else:
                move_fixed_number(job, due, pulse)
            if job.delay_count:
                overflowed |= delay_queues.reconcile(job, due, job.clock[at.NOW], job.clock[at.NOW])
        pulse += job.pulse_stages[pulse]
    return overflowed


@compiled
def count_switches(job: StochasticJob) -> Pack:
    """Return how many times the triggers have switched so far, in all."""
    count = broadcast(0.0)
    for i in range(job.triggers):
        count = count + job.y[job.switch_counts[i]]
    return count


@compiled
def switch_triggers(job: StochasticJob, lanes: int) -> int:
    """Switch the triggers that are due and apply their pulses, until none is due.

    It gives up after MAX_SWITCHES_AT_ONCE. Return the lanes in which a delay queue overflowed.
    """
    overflowed, at_start = 0, count_switches(job)
    while lanes:
        before = count_switches(job)
        job.amounts(job.y, job.inputs, job.pulse_sizes, job.scratch)
        job.pulse(job.y, job.inputs, job.y_stage, job.scratch)
        for i in range(job.states):
            job.y[i] = select(lanes, job.y_stage[i], job.y[i])
        overflowed |= apply_pulses(job, lanes, 1)
        lanes &= (count_switches(job) > before) & (before < at_start + at.MAX_SWITCHES_AT_ONCE)
    return overflowed


@compiled_once
def record_outputs(job: StochasticJob, lane: int) -> None:
    """Record a lane's states and time-varying inputs for each output day that it has reached."""
    index = job.counters[at.OUTPUT_INDEX + lane]
    width = job.states + job.first_constant
    while index < job.outputs and job.output_days[index] <= job.clock[at.NOW, lane] + SAME_DAY:
        offset = (job.counters[at.RUN + lane] * job.outputs + index) * width
        for i in range(job.states):
            job.records[offset + i] = job.y[i, lane]
        for i in range(job.first_constant):
            job.records[offset + job.states + i] = job.inputs[i, lane]
        index += 1
    job.counters[at.OUTPUT_INDEX + lane] = index


@compiled
def choose_breakpoint(job: StochasticJob, lane: int) -> None:
    """Set a lane's next breakpoint.

    It is the earliest of the model's next listed breakpoint, the next frame if there are lags, the
    next output day, the day when a trigger is due, and the last day. For Gillespie's algorithm
    alone, the end of a fixed delay counts too.
    """
    now = job.clock[at.NOW, lane]
    day = job.breakpoints[job.counters[at.BREAKPOINT_INDEX + lane]]
    if job.lags:
        day = min(day, job.counters[at.FRAMES + lane] * job.frame_days)
    day = min(day, job.output_days[job.counters[at.OUTPUT_INDEX + lane]])
    for i in range(job.triggers):
        due = job.y[job.trigger_due_states[i], lane]
        day = min(day, due if due > now + 2 * SAME_DAY else math.inf)
    if not job.is_tau_leaping:
        day = min(day, max(delay_queues.next_due(job, lane), now))
    job.clock[at.BREAKPOINT, lane] = day if day < job.days - SAME_DAY else job.days
