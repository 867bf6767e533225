"""The history of lagged states, for delay differential equations.

Each lane has a ring buffer with the dense output of its accepted steps. The slot after the last
accepted step holds the step being attempted. A step that is longer than a lag reads its own dense
output from there, and is repeated until that stops changing (fixed-point iteration).
"""

import math

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.dense_output import interpolant, value_at
from vaxsim.solver.integrator.lanes import first_lane, maximum, minimum, rows_from, select
from vaxsim.solver.layout import (
    FIRST_LAG,
    HEAD,
    LANES,
    NOW,
    SEGMENT_ROWS,
    STEP,
    Job,
    Pack,
    Rows,
)
from vaxsim.system.graph.timing import SAME_DAY

# The rows of a lag's segment, which is a copy of the past step that it last read: the first day,
# 1 / step size, five coefficients and the last day. A slot of the ring buffer has the same first
# two, and then five coefficients for each lag.
START, PER_DAY, COEFFICIENTS, END = 0, 1, 2, SEGMENT_ROWS - 1
# The nodes and weights of the quadrature rule that the Dormand-Prince method applies to a step.
_NODES = (0.0, 0.3, 0.8, 8 / 9, 1.0)
_WEIGHTS = (35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
_CONVERGED = 0.05  # the change between iterations, in units of the tolerance, that ends them


@compiled
def slot(job: Job, lane: int, step: int) -> int:
    """Return the index in `job.history` at which a lane's step of this number starts."""
    return ((step & (job.capacity - 1)) * LANES + lane) * (COEFFICIENTS + 5 * job.lags)


@compiled
def reset(job: Job, lane: int) -> None:
    """Empty a lane's history, for a new run."""
    job.counters[HEAD + lane] = 0
    for lag in range(job.lags):
        job.history[slot(job, lane, 0)] = 0.0
        job.cursors[lag * LANES + lane] = 0
        job.segments[lag * SEGMENT_ROWS + END, lane] = -math.inf


@compiled
def seek(job: Job, lanes: int, lag: int, days: Pack) -> None:
    """Load into the lag's segment, for each lane, the past step that contains its day."""
    segment, history = rows_from(job.segments, lag * SEGMENT_ROWS), job.history
    lanes &= (days >= segment[END]) | (days < segment[START])
    job.scratch[0] = days
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        day, head = job.scratch[0, lane], job.counters[HEAD + lane]
        step = job.cursors[lag * LANES + lane]
        while step < head and history[slot(job, lane, step + 1)] <= day:
            step += 1
        while step > 0 and history[slot(job, lane, step)] > day and head - step < job.capacity:
            step -= 1
        job.cursors[lag * LANES + lane] = step
        index = slot(job, lane, step)
        segment[START, lane], segment[PER_DAY, lane] = history[index], history[index + PER_DAY]
        # The step being attempted may change, so it is read afresh each time.
        segment[END, lane] = history[slot(job, lane, step + 1)] if step < head else -math.inf
        for i in range(COEFFICIENTS, END):
            segment[i, lane] = history[index + 5 * lag + i]


@compiled
def has_history(job: Job, lanes: int, lag: int) -> int:
    """Return the lanes in which the lag reads from day 0 or later."""
    return lanes & (job.clock[NOW] - job.lag_days[lag] + 0.5 * job.clock[STEP] >= 0.0)


@compiled
def lagged_at(job: Job, lanes: int, lag: int, x: float, wants_derivative: int) -> Pack:
    """Return the lagged state, or its derivative, at the fraction `x` of the current step."""
    h, start = job.clock[STEP], job.clock[NOW] - job.lag_days[lag]
    # The past may jump at either end of the step, so look for it from just inside.
    inset = minimum(0.5 * h, 2 * SAME_DAY)
    seek(job, lanes, lag, start + minimum(maximum(x * h, inset), h - inset))
    s, i = rows_from(job.segments, lag * SEGMENT_ROWS), COEFFICIENTS
    # The same moment, as a fraction of the past step.
    z = minimum(maximum((start + x * h - s[START]) * s[PER_DAY], 0.0), 1.0)
    if wants_derivative:
        per_step = s[i + 1] + z * (2.0 * s[i + 2] + z * (3.0 * s[i + 3] + z * 4.0 * s[i + 4]))
        return per_step * s[PER_DAY]
    return s[i] + z * (s[i + 1] + z * (s[i + 2] + z * (s[i + 3] + z * s[i + 4])))


@compiled_once
def set_lagged_inputs(job: Job, lanes: int, x: float) -> None:
    """Set the lagged inputs to their values at the fraction `x` of the step."""
    for lag in range(job.lags):
        reading = has_history(job, lanes, lag)
        value = lagged_at(job, reading, lag, x, job.lag_is_derivative[lag])
        job.inputs[FIRST_LAG + lag] = select(reading, value, job.lag_before[lag])


@compiled_once
def missed_exits(job: Job, lanes: int) -> int:
    """Return the lanes whose stages missed a brief burst of exits from a fixed delay.

    The exits are the derivative of a lagged cumulative count of entries. The increment of that
    count is known exactly, so it is compared with the quadrature of the derivative over the step.
    """
    missed, h = 0, job.clock[STEP]
    for lag in range(job.lags):
        if not job.lag_is_derivative[lag]:
            continue
        reading = has_history(job, lanes, lag)
        first, quadrature = lagged_at(job, reading, lag, 0.0, 0), 0.0 * h
        for i in range(5):
            quadrature = quadrature + _WEIGHTS[i] * h * lagged_at(job, reading, lag, _NODES[i], 1)
        last = lagged_at(job, reading, lag, 1.0, 0)
        allowed = job.atol[job.lagged[lag]] + job.rtol * abs(last) + 1e-3 * abs(last - first)
        missed |= reading & (last - first - quadrature > 10.0 * allowed)
    return missed


@compiled
def read_zero_lags(job: Job, y: Rows) -> None:
    """Set each lag of zero days to the current state, which is not in the history yet."""
    for i in range(job.lags):
        lagged_value = job.inputs[FIRST_LAG + i]
        job.inputs[FIRST_LAG + i] = select(job.lag_days[i] > 0.0, lagged_value, y[job.lagged[i]])


@compiled
def assume_constant(job: Job, lanes: int) -> None:
    """Store a constant as the first guess at the dense output of a step that reads itself."""
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        index = slot(job, lane, job.counters[HEAD + lane])
        job.history[index + PER_DAY] = 1.0 / job.clock[STEP, lane]
        for lag in range(job.lags):
            first = index + COEFFICIENTS + 5 * lag
            job.history[first] = job.y[job.lagged[lag], lane]
            for i in range(1, 5):
                job.history[first + i] = 0.0


@compiled
def not_converged(job: Job, lanes: int) -> int:
    """Return the lanes whose dense output still differs from the guess that the step read."""
    unconverged, history = 0, job.history
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        for lag in range(job.lags):
            i = slot(job, lane, job.counters[HEAD + lane]) + COEFFICIENTS + 5 * lag
            old = history[i], history[i + 1], history[i + 2], history[i + 3], history[i + 4]
            new = interpolant(job, job.lagged[lag], lane)
            end = value_at(new, 1.0)
            change = abs(end - value_at(old, 1.0)) + abs(value_at(new, 0.5) - value_at(old, 0.5))
            atol = job.atol[job.lagged[lag], lane]
            if change > _CONVERGED * (atol + job.rtol * (abs(new[0]) + abs(end))):
                unconverged |= 1 << lane
    return unconverged


@compiled
def store_step(job: Job, lanes: int) -> int:
    """Store the step just attempted. Return the lanes whose buffer is too short for a lag."""
    full = 0
    job.scratch[0] = 1.0 / job.clock[STEP]
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        now, head = job.clock[NOW, lane], job.counters[HEAD + lane]
        index = slot(job, lane, head)
        job.history[index + PER_DAY] = job.scratch[0, lane]
        job.history[slot(job, lane, head + 1)] = now + job.clock[STEP, lane]
        for lag in range(job.lags):
            curve = interpolant(job, job.lagged[lag], lane)
            first = index + COEFFICIENTS + 5 * lag
            job.history[first], job.history[first + 1] = curve[0], curve[1]
            job.history[first + 2], job.history[first + 3] = curve[2], curve[3]
            job.history[first + 4] = curve[4]
            # The buffer is full if a step that a lag still needs is about to be overwritten.
            if head + 4 >= job.capacity and job.lag_days[lag, lane] < job.days:
                oldest = job.history[slot(job, lane, head + 4)]
                full |= (oldest >= now - job.lag_days[lag, lane]) << lane
    return full
