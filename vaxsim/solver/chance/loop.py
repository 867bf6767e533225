"""The main loop. A lane takes the next replicate as soon as it is free."""

import math

from vaxsim.solver import layout as shared
from vaxsim.solver.chance import exact, instants, model, queues, steps
from vaxsim.solver.chance import layout as at
from vaxsim.solver.chance.bits import log, uniform
from vaxsim.solver.chance.layout import TALLY_ROWS, ChanceJob
from vaxsim.solver.integrator.lanes import compiled, first_lane, select
from vaxsim.solver.integrator.loading import load
from vaxsim.solver.layout import LANES, MOST_SWITCHES, OUTCOME_COLUMNS, Status
from vaxsim.system.timing import SAME_DAY

_ALL = (1 << LANES) - 1
_DONE, _FAULTY, _FULL = int(Status.DONE), int(Status.FAULTY_RATE), int(Status.HISTORY_FULL)
_CHATTERING, _RUNAWAY = int(Status.CHATTERING), int(Status.RUNAWAY)


@compiled
def begin(job: ChanceJob, lane: int, run: int) -> None:
    load(job, lane, run)
    for i in range(4):
        job.streams[i, lane] = job.seeds[4 * run + i]
    job.spare[0] = -log(uniform(job.streams, 1 << lane))
    job.clock[at.HAZARD, lane], job.clock[at.WISH, lane] = job.spare[0, lane], 0.1
    job.clock[at.NOW, lane] = job.clock[at.MOVES, lane] = job.clock[at.FRAME_START, lane] = 0.0
    job.counters[at.RUN + lane], job.counters[at.STOP_INDEX + lane] = run, run * job.stops_stride
    job.counters[at.OUTPUT_INDEX + lane] = job.counters[at.FRAMES + lane] = 0
    for row in range(job.watches):
        job.best[2 * row, lane] = -math.inf
    for lag in range(job.lags):
        job.segments[2 * lag, lane], job.segments[2 * lag + 1, lane] = (
            job.lag_before[lag, lane],
            0.0,
        )
    for wait in range(job.waits):  # those who are there count as entering now
        job.queue_ends[2 * (wait * LANES + lane)] = job.queue_ends[
            2 * (wait * LANES + lane) + 1
        ] = 0
        job.tallies[wait * TALLY_ROWS + at.QUEUED, lane] = 0.0
        job.tallies[wait * TALLY_ROWS + at.SEEN, lane] = -job.y[
            job.sources[job.flow_count + wait], lane
        ]


@compiled
def finish(job: ChanceJob, lanes: int, status: int) -> int:
    """Gives the other lanes. A failed run's last record is the state that it failed in."""
    others = ~lanes
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        run = job.counters[at.RUN + lane]
        place = run * OUTCOME_COLUMNS
        job.outcomes[place + shared.STATUS] = status
        job.outcomes[place + shared.LAST_DAY] = job.inputs[shared.TIME, lane]
        job.outcomes[place + shared.NEGATIVE_STATE] = job.counters[at.FAULT + lane]
        job.outcomes[place + shared.MOVES] = job.clock[at.MOVES, lane]
        job.clock[at.NOW, lane] = job.days
        instants.record(job, lane)
        for i in range(2 * job.watches):
            job.peaks[2 * run * job.watches + i] = job.best[i, lane]
    return others


@compiled
def pass_instant(job: ChanceJob, lanes: int) -> int:
    """Gives the lanes that have not ended."""
    now, full = job.clock[at.NOW], 0
    if job.waits:
        full = queues.reconcile(job, lanes, now, now)
        full |= queues.release(job, lanes & (now < job.days), now, now)
    going = lanes & (now < job.days)
    on_a_stop = instants.pass_stops(job, going)
    model.set_time(job, now)
    if job.pulse_count and on_a_stop:
        model.watch(job, on_a_stop & (now > 0.0))
        job.amounts(job.y, job.inputs, job.pulse_sizes, job.scratch)
        full |= instants.apply_pulses(job, on_a_stop, 0)
    before = instants.switches(job)
    if job.has_pulses:
        model.watch(job, going & (now > 0.0))
        full |= instants.switch(job, lanes)
    rest = lanes
    while rest:
        lane = first_lane(rest)
        rest &= rest - 1
        frames = job.counters[at.FRAMES + lane]
        if not frames or frames * job.frame <= job.clock[at.NOW, lane] + SAME_DAY:
            model.begin_frame(job, lane)
    model.set_time(job, now)
    model.watch(job, lanes)
    after = instants.switches(job)
    endless = lanes & ((after >= before + at.MOST_AT_ONCE) | (after > 100.0 * MOST_SWITCHES))
    others = finish(job, endless, _CHATTERING) & finish(job, full & ~endless, _FULL)
    others &= finish(job, lanes & others & ~going, _DONE)
    rest = lanes & others
    while rest:
        lane = first_lane(rest)
        rest &= rest - 1
        instants.record(job, lane)
        instants.choose_stop(job, lane)
    return others


@compiled
def take_step(job: ChanceJob, lanes: int) -> int:
    """Half of the waits that end in the step do so before its draws. Gives the lanes not ended."""
    now, others = job.clock[at.NOW], _ALL
    room = job.clock[at.STOP] - now
    if job.waits:
        others &= finish(job, queues.release(job, lanes, now, now + 0.5 * room), _FULL)
    others &= finish(job, lanes & others & ~(model.evaluate(job, lanes, 0) >= 0.0), _FAULTY)
    h = steps.length_of_step(job)
    others &= finish(job, steps.step(job, lanes & others, h), _FAULTY)
    if job.waits:
        full = queues.reconcile(job, lanes & others, now, now + h)
        full |= queues.release(job, lanes & others, now + 0.5 * h, now + h)
        others &= finish(job, full, _FULL)
    job.clock[at.NOW] = select(h < room, now + h, job.clock[at.STOP])
    return others


@compiled
def bring_stops_forward(job: ChanceJob, lanes: int) -> None:
    """Someone who has just begun to wait may be the first who is due."""
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        job.clock[at.STOP, lane] = min(job.clock[at.STOP, lane], queues.next_due(job, lane))


def simulate(job: ChanceJob) -> None:
    """Simulates each run whose status is 0."""
    clock = job.clock
    live = at_stop = waiting = 0
    while True:
        while live != _ALL and waiting < job.runs:
            if job.outcomes[waiting * OUTCOME_COLUMNS + shared.STATUS] == 0.0:
                lane = first_lane(~live)
                begin(job, lane, waiting)
                live |= 1 << lane
                at_stop |= 1 << lane
            waiting += 1
        if not live:
            return
        if at_stop & live:
            live &= pass_instant(job, at_stop & live)
        if job.in_steps:
            live &= take_step(job, live)
            at_stop = live
        else:
            is_held = job.lags and not job.is_smooth
            model.set_time(
                job, clock[at.FRAME_START] + 0.5 * job.frame if is_held else clock[at.NOW]
            )
            due = model.watch(job, live) & ~at_stop
            whole = model.evaluate(job, live, 0)
            live &= finish(job, live & ~(whole >= 0.0), _FAULTY)
            if job.is_smooth:
                at_stop = due | exact.glide(job, live & ~due, whole)
                live &= finish(job, live & ~(clock[at.NOW] >= 0.0), _FAULTY)
            else:
                at_stop = due | exact.jump(job, live & ~due, whole)
            if job.waits:
                live &= finish(
                    job, queues.reconcile(job, live, clock[at.NOW], clock[at.NOW]), _FULL
                )
                bring_stops_forward(job, live & ~at_stop)
        live &= finish(job, live & (clock[at.MOVES] > job.most_moves), _RUNAWAY)
