"""Time and lags in the stochastic simulator.

Each state that a `lag` reads is stored once a frame, in the ring buffer `job.history`, which is
indexed [lane, lag, frame]. Between frames, the past is interpolated linearly.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import first_lane, select
from vaxsim.solver.layout import FIRST_LAG, TIME, Pack, Rows
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.layout import StochasticJob
from vaxsim.system.graph.timing import SAME_DAY


@compiled
def past_value(job: StochasticJob, lane: int, lag: int, day: float) -> float:
    """Return a lagged state's value on a past day, interpolated linearly between frames."""
    last = job.counters[at.FRAMES + lane] - 1
    position = min(max(day / job.frame_days, 0.0), last)
    before = int(position)
    offset = (lane * job.lags + lag) * job.capacity
    left = job.history[offset + before % job.capacity]
    right = job.history[offset + min(before + 1, last) % job.capacity]
    return left + (position - before) * (right - left)


@compiled
def begin_frame(job: StochasticJob, lane: int) -> None:
    """Start a lane's next frame: store the lagged states, and fit each lag's line for the frame.

    A lag's two rows of `segments` are its value at the start of the frame and its change a day. A
    lag that still reads a time before day 0 keeps the model's `history` value.
    """
    frame = job.counters[at.FRAMES + lane]
    if not job.lags:  # an exact phase may have passed many frames
        frame = max(frame, int((job.clock[at.NOW, lane] + SAME_DAY) / job.frame_days))
    job.counters[at.FRAMES + lane] = frame + 1
    job.clock[at.FRAME_START, lane] = frame * job.frame_days if frame else 0.0
    for lag in range(job.lags):
        index = (lane * job.lags + lag) * job.capacity + frame % job.capacity
        job.history[index] = job.y[job.lagged[lag], lane]
        day = frame * job.frame_days - job.lag_days[lag, lane]
        first = last = job.lag_before[lag, lane]
        if day + 0.5 * job.frame_days >= -SAME_DAY:
            first = past_value(job, lane, lag, day)
            last = past_value(job, lane, lag, day + job.frame_days)
        job.segments[2 * lag, lane] = first
        job.segments[2 * lag + 1, lane] = (last - first) / job.frame_days


@compiled
def begin_due_frames(job: StochasticJob, lanes: int) -> None:
    """Start a frame in each lane that has had none yet, or has reached the end of its last."""
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        frames = job.counters[at.FRAMES + lane]
        if not frames or frames * job.frame_days <= job.clock[at.NOW, lane] + SAME_DAY:
            begin_frame(job, lane)


@compiled
def read_short_lags(job: StochasticJob, states: Rows) -> None:
    """Make each lag of under half a frame read its current value from `states`."""
    for lag in range(job.lags):
        is_short, row = job.lag_days[lag] < 0.5 * job.frame_days, FIRST_LAG + lag
        job.inputs[row] = select(is_short, states[job.lagged[lag]], job.inputs[row])


@compiled_once
def set_time(job: StochasticJob, time: Pack) -> None:
    """Set the kernels' inputs for this time: the time itself, and the value of each lag."""
    job.inputs[TIME] = time
    for lag in range(job.lags):
        change = job.segments[2 * lag + 1] * (time - job.clock[at.FRAME_START])
        job.inputs[FIRST_LAG + lag] = job.segments[2 * lag] + change
    read_short_lags(job, job.y)
