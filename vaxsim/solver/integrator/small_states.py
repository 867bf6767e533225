"""Tolerances and statistics for regrowing states, which can grow back from any amount.

The timing of a second wave depends on the relative error in the number infected during the trough,
however small that number is. So these states get absolute tolerances that shrink with them. They
form feedback loops, such as one for each strain; see `system.regrowing_states`.
"""

import math

from vaxsim.solver import layout as at
from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.integrator import whole_run
from vaxsim.solver.integrator.lanes import broadcast, maximum, minimum, rows_from, select
from vaxsim.solver.layout import WAVE_ROWS, Job, Pack, Rows

_TRACE = 1e-6  # of the loop's absolute tolerance


@compiled
def infected(job: Job, loop: int, y: Rows) -> Pack:
    """Return the number infected in a loop, at the states `y`."""
    count = broadcast(0.0)
    for j in range(job.loop_edges[loop], job.loop_edges[loop + 1]):
        if job.counted[j]:
            count = count + select(job.member_lanes[j], abs(y[job.regrowing_states[j]]), 0.0)
    return whole_run.total(job, count)


@compiled
def set_tolerances(job: Job) -> None:
    """Set the absolute tolerance of each regrowing state for this step.

    It is the smallest of the run's absolute tolerance, a multiple of the number infected in the
    loop, and a multiple of the state itself. The last is waived while the state rises from zero. It
    then grows as a power of time, which no step can follow to a relative tolerance, and its inflow
    swamps its errors.
    """
    for loop in range(job.loops):
        loop_atol = minimum(0.2 * job.rtol * infected(job, loop, job.y_new), job.clock[at.ATOL])
        for j in range(job.loop_edges[loop], job.loop_edges[loop + 1]):
            i = job.regrowing_states[j]
            rising = (job.y[i] <= 0.0) | (job.rising[j] > 0.0)
            atol = select(rising, loop_atol, minimum(loop_atol, 10.0 * job.rtol * job.y[i]))
            job.atol[i] = select(job.member_lanes[j], atol + at.MIN_ATOL, job.atol[i])


@compiled
def begin(job: Job, lane: int) -> None:
    """Reset a lane's statistics for a new run."""
    for loop in range(job.loops):
        wave, count = rows_from(job.wave, loop * WAVE_ROWS), 0.0
        for j in range(job.loop_edges[loop], job.loop_edges[loop + 1]):
            job.rising[j, lane] = 0.0
            job.floored[j, lane] = math.inf
            count += job.counted[j] * job.y[job.regrowing_states[j], lane]
        for row in range(WAVE_ROWS):
            wave[row, lane] = 0.0
        wave[at.LATEST, lane] = wave[at.HIGHEST, lane] = count
        wave[at.DIP, lane] = wave[at.TROUGH, lane] = wave[at.FLOOR_DAY, lane] = math.inf


@compiled
def update_flags(job: Job, lanes: int, loop: int) -> None:
    """After a step, note which states are rising from zero, below `FLOOR`, or back from it."""
    wave, clock = rows_from(job.wave, loop * WAVE_ROWS), job.clock
    for j in range(job.loop_edges[loop], job.loop_edges[loop + 1]):
        i = job.regrowing_states[j]
        old, new = job.y[i], job.y_new[i]
        was_rising = (old <= 0.0) | (job.rising[j] > 0.0)
        # A state is still rising from zero for as long as each step more than doubles it, and
        # until it is more than a trace beside the rest of its loop.
        is_trace = 10.0 * job.rtol * new < _TRACE * job.atol[i]
        rising = was_rising & ((new > maximum(2.0 * old, 0.0)) | is_trace)
        job.rising[j] = select(lanes, select(rising, 1.0, 0.0), job.rising[j])
        fell_below = lanes & job.member_lanes[j] & (new < minimum(old, at.FLOOR)) & (new > 0.0)
        if fell_below:
            if job.dies_at_floor:
                job.y_new[i] = select(fell_below, 0.0, new)
            job.floored[j] = select(
                fell_below, minimum(job.floored[j], clock[at.NOW]), job.floored[j]
            )
        floored = lanes & (job.floored[j] < wave[at.FLOOR_DAY])
        if floored:
            regrown = floored & (new > at.REGROWN * clock[at.ONE_PERSON])
            wave[at.FLOOR_DAY] = select(regrown, job.floored[j], wave[at.FLOOR_DAY])


@compiled
def update_wave(job: Job, lanes: int, loop: int) -> None:
    """Update a loop's statistics after a step: its prevalence, growth, maximum and troughs.

    A dip below one person becomes a trough when prevalence recovers with under half a person
    imported. A real infection would have died out there, so `run_warnings` reports it.
    """
    wave, one_person = rows_from(job.wave, loop * WAVE_ROWS), job.clock[at.ONE_PERSON]
    before, count = wave[at.LATEST], infected(job, loop, job.y_new)
    if job.has_pulses:
        before = infected(job, loop, job.y)
        added = maximum(before - wave[at.LATEST], 0.0)
        wave[at.PULSED] = wave[at.PULSED] + select(lanes, added, 0.0)
    arrived = wave[at.PULSED]
    if job.loop_imports[loop] >= 0:
        arrived = arrived + job.y_new[job.loop_imports[loop]]
    above = lanes & (count >= one_person)
    recovered = above & (wave[at.DIP] < wave[at.TROUGH])
    if recovered:
        recovered &= (arrived - wave[at.ARRIVED] < 0.5 * one_person) & (wave[at.DIP] > 0.0)
        wave[at.TROUGH] = select(recovered, wave[at.DIP], wave[at.TROUGH])
        wave[at.TROUGH_DAY] = select(recovered, wave[at.DIP_DAY], wave[at.TROUGH_DAY])
    deeper = lanes & ~above & (wave[at.HIGHEST] >= one_person) & (count < wave[at.DIP])
    wave[at.DIP] = select(above, math.inf, select(deeper, count, wave[at.DIP]))
    wave[at.DIP_DAY] = select(deeper, job.clock[at.NOW] + job.clock[at.STEP], wave[at.DIP_DAY])
    wave[at.ARRIVED] = select(above, arrived, wave[at.ARRIVED])
    wave[at.HIGHEST] = select(lanes, maximum(count, wave[at.HIGHEST]), wave[at.HIGHEST])
    wave[at.GROWTH] = select(lanes, (count - before) / job.clock[at.STEP], wave[at.GROWTH])
    wave[at.LATEST] = select(lanes, count, wave[at.LATEST])
