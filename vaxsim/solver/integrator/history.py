"""The past of the lagged states: a ring of the curves of each lane's accepted steps.

The slot after the last accepted step holds the step being tried. A step that is longer than
a lag reads its own curve from there, and is tried again until that curve stops changing.
"""

from vaxsim.solver.integrator.lanes import compiled, first_lane
from vaxsim.solver.integrator.quartic import curve_of, value_at
from vaxsim.solver.integrator.tableau import NODES
from vaxsim.solver.layout import ATOL, HEAD, LANES, NOW, PASSES, SHORTEST_LAG, STEP, Job, Quartic
from vaxsim.system.assemble import SAME_DAY


@compiled
def slot(job: Job, lane: int, step: int) -> int:
    """Where a step is kept: its first day, 1 / its length, then five numbers for each lag."""
    return ((step & (job.capacity - 1)) * LANES + lane) * (2 + 5 * job.lags)


@compiled
def stored(job: Job, place: int, lag: int) -> Quartic:
    h, i = job.history, place + 2 + 5 * lag
    return h[i], h[i + 1], h[i + 2], h[i + 3], h[i + 4]


@compiled
def past_value(job: Job, lane: int, lag: int, x: float) -> float:
    """One lag, at the share x of the current step."""
    h = job.clock[STEP, lane]
    start = job.clock[NOW, lane] - job.lag_days[lag, lane]
    if start + 0.5 * h < 0.0:
        return job.lag_before[lag, lane]
    # The past may jump at either end of the step, so look for it from just inside.
    margin = min(0.5 * h, 2 * SAME_DAY)
    inside = start + min(max(x * h, margin), h - margin)
    step, head = job.cursors[lag * LANES + lane], job.counters[HEAD + lane]
    while step < head and job.history[slot(job, lane, step + 1)] <= inside:
        step += 1
    place = slot(job, lane, step)
    within = (start + x * h - job.history[place]) * job.history[place + 1]
    return value_at(stored(job, place, lag), min(max(within, 0.0), 1.0))


@compiled
def look_back(job: Job, lanes: int) -> int:
    """Fills `lag_values` for every stage. Gives the lanes whose ring is too short."""
    full = 0
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        now, h, head = job.clock[NOW, lane], job.clock[STEP, lane], job.counters[HEAD + lane]
        if job.clock[PASSES, lane] == 0.0:
            place = slot(job, lane, head)
            job.history[place] = now
            job.history[place + 1] = 1.0 / h
            if h > 0.5 * job.clock[SHORTEST_LAG, lane]:
                for lag in range(job.lags):
                    job.history[place + 2 + 5 * lag] = job.y[job.lagged[lag], lane]
                    for i in range(1, 5):
                        job.history[place + 2 + 5 * lag + i] = 0.0
        for lag in range(job.lags):
            days = job.lag_days[lag, lane]
            step = job.cursors[lag * LANES + lane]
            while step < head and job.history[slot(job, lane, step + 1)] <= now - days:
                step += 1
            job.cursors[lag * LANES + lane] = step
            if head - step >= job.capacity - 1 and days < job.days:
                full |= 1 << lane
            for stage in range(6):
                value = past_value(job, lane, lag, NODES[stage])
                job.lag_values[stage * job.lags + lag, lane] = value
    return full


@compiled
def remember(job: Job, lanes: int, overlapping: int) -> int:
    """Stores the step just tried. Gives the overlapping lanes that had assumed another curve."""
    unsettled = 0
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        place = slot(job, lane, job.counters[HEAD + lane])
        for lag in range(job.lags):
            state = job.lagged[lag]
            new = curve_of(job, state, lane)
            if overlapping >> lane & 1:
                old, end = stored(job, place, lag), value_at(new, 1.0)
                change = abs(end - value_at(old, 1.0))
                change += abs(value_at(new, 0.5) - value_at(old, 0.5))
                atol = job.weights[state] * job.clock[ATOL, lane]
                if change > 0.1 * (atol + job.rtol * max(abs(new[0]), abs(end))):
                    unsettled |= 1 << lane
            for i in range(5):
                job.history[place + 2 + 5 * lag + i] = new[i]
    return unsettled
