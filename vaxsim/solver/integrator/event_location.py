"""Event location for triggers.

Each trigger has an event function, which rises above 0 when the trigger is due to switch. A step in
which that happens is attempted again, with a breakpoint at that moment.
"""

import math

from vaxsim.solver import layout as at
from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator import whole_run
from vaxsim.solver.integrator.lanes import first_lane, maximum, minimum, rows_from
from vaxsim.solver.integrator.peaks import evaluate_tracked, sample_tracked
from vaxsim.solver.integrator.runs import set_next_breakpoint
from vaxsim.solver.layout import BURST, BURST_DAYS, EVENT_TOLERANCE, MAX_SWITCHES, Job

_MAX_SEARCH_ITERATIONS = 24  # to find a maximum between samples


@compiled
def event_function_at(job: Job, lane: int, row: int, x: float) -> float:
    """Return one lane's event function in this row, at the fraction `x` of the step."""
    spare = rows_from(job.samples, 5 * job.tracked_count)
    evaluate_tracked(job, whole_run.lanes_of(job, 1 << lane), x, spare)
    return spare[row, lane]


@compiled
def first_crossing(job: Job, lane: int, row: int) -> float:
    """Return the fraction of the step at which an event function first exceeds 0, or infinity.

    The five samples of the step bracket the crossing. If none is positive, a ternary search looks
    for a positive value around the highest. Bisection then narrows the bracket.
    """
    highest, low, high = 0, 0.0, math.inf
    for point in range(5):
        value = job.samples[point * job.tracked_count + row, lane]
        if value > 0.0:
            low, high = max(point - 1, 0) / 4, point / 4
            break
        if value > job.samples[highest * job.tracked_count + row, lane]:
            highest = point
    if high > 1.0:  # it may rise and fall between two samples
        low, last = max(highest - 1, 0) / 4, min(highest + 1, 4) / 4
        first = low
        for _ in range(_MAX_SEARCH_ITERATIONS):
            left, right = first + 0.45 * (last - first), last - 0.45 * (last - first)
            on_left, on_right = (
                event_function_at(job, lane, row, left),
                event_function_at(job, lane, row, right),
            )
            if max(on_left, on_right) > 0.0:
                high = left if on_left > 0.0 else right
                break
            first, last = (left, last) if on_left < on_right else (first, right)
    while high <= 1.0 and (high - low) * job.clock[at.STEP, lane] > EVENT_TOLERANCE / 10:
        middle = 0.5 * (low + high)
        low, high = (
            (low, middle) if event_function_at(job, lane, row, middle) > 0.0 else (middle, high)
        )
    return high


@compiled_once
def locate_events(job: Job, lanes: int) -> int:
    """Set a breakpoint at the first event in each lane's step. Return the lanes that got one."""
    sample_tracked(job, lanes)
    shortened, n, clock = 0, job.tracked_count, job.clock
    for row in range(n - job.triggers, n):
        top = bottom = job.samples[row]
        for point in range(1, 5):
            value = job.samples[point * n + row]
            top, bottom = maximum(value, top), minimum(value, bottom)
        # Allow for a maximum between samples, of up to half their range above the highest.
        near_zero = lanes & (top + 0.5 * (top - bottom) > 0.0)
        while near_zero:
            lane = first_lane(near_zero)
            near_zero &= near_zero - 1
            days_to_event = first_crossing(job, lane, row) * clock[at.STEP, lane]
            day = clock[at.NOW, lane] + max(days_to_event + EVENT_TOLERANCE / 10, EVENT_TOLERANCE)
            if day < clock[at.BREAKPOINT, lane] - EVENT_TOLERANCE:
                clock[at.BREAKPOINT, lane] = day
                shortened |= 1 << lane
    return shortened


@compiled
def record_switches(job: Job, lanes: int) -> int:
    """Record new switches, and add the breakpoints that they cause. Return the chattering lanes."""
    chattering = 0
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        switches = 0.0
        for i in range(job.triggers):
            switches += job.y[job.switch_counts[i], lane]
        if switches > job.clock[at.SWITCHES_SEEN, lane]:
            job.clock[at.SWITCHES_SEEN, lane] = switches
            count, now = job.counters[at.SWITCHES + lane], job.clock[at.NOW, lane]
            index = lane * MAX_SWITCHES + count
            is_burst = count >= BURST and now - job.switch_times[index - BURST] < BURST_DAYS
            if is_burst or count == MAX_SWITCHES:
                chattering |= 1 << lane
            else:
                job.switch_times[index], job.counters[at.SWITCHES + lane] = now, count + 1
                set_next_breakpoint(job, lane)
    return chattering
