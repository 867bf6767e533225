"""Loads a run's starting values and current schedule intervals into its lane.

The integrator and the stochastic simulator both use this.
"""

from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.integrator.lanes import broadcast, first_lane
from vaxsim.solver.layout import MID, Job, Rows


@compiled
def copy_column(job: Job, index: int, rows: Rows, first: int, count: int, lane: int) -> int:
    """Copy `count` set-up values of one run into a lane. Return the index of the next value."""
    for i in range(count):
        rows[first + i, lane] = job.setup[index + i * job.setup_stride]
    return index + count * job.setup_stride


@compiled
def load_run(job: Job, lane: int, run: int) -> int:
    """Copy a run's set-up into a lane. Return the index of the next value, the population size."""
    index = copy_column(job, run, job.inputs, job.first_constant, job.constants, lane)
    index = copy_column(job, index, job.y, 0, job.states, lane)
    index = copy_column(job, index, job.lag_days, 0, job.lags, lane)
    index = copy_column(job, index, job.lag_before, 0, job.lags, lane)
    return copy_column(job, index, job.shifts, 0, job.schedules, lane)


@compiled
def current_piece(job: Job, schedule: int, lane: int) -> int:
    """Return the piece of a schedule that holds at the midpoint of the step, by binary search."""
    day = job.inputs[MID, lane] - job.shifts[schedule, lane]
    # Each schedule's days begin with minus infinity.
    low, high = job.schedule_edges[schedule], job.schedule_edges[schedule + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if job.schedule_days[middle] <= day:
            low = middle
        else:
            high = middle
    return low


@compiled
def set_schedule_inputs(job: Job, lanes: int) -> None:
    """Set each schedule's coefficients for the step, in these lanes."""
    while lanes and job.schedules:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        for i in range(job.schedules):
            piece = current_piece(job, i, lane)
            for j in range(3):
                job.inputs[job.first_piece + 3 * i + j, lane] = job.schedule_pieces[3 * piece + j]


@compiled
def set_shared_schedule_inputs(job: Job) -> None:
    """Set them for one run that fills all the lanes, and so needs only one search of each."""
    for i in range(job.schedules):
        piece = current_piece(job, i, 0)
        for j in range(3):
            job.inputs[job.first_piece + 3 * i + j] = broadcast(job.schedule_pieces[3 * piece + j])
