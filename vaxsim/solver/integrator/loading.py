"""What a lane takes from its run's set-up, and from the schedules."""

from vaxsim.solver.integrator.lanes import compiled, first_lane
from vaxsim.solver.layout import MID, Job, Rows


@compiled
def copy_column(job: Job, place: int, rows: Rows, first: int, count: int, lane: int) -> int:
    for i in range(count):
        rows[first + i, lane] = job.setup[place + i * job.setup_stride]
    return place + count * job.setup_stride


@compiled
def load(job: Job, lane: int, run: int) -> int:
    """Gives the place in the set-up of what follows: the size of the population."""
    place = copy_column(job, run, job.inputs, job.first_constant, job.constants, lane)
    place = copy_column(job, place, job.y, 0, job.states, lane)
    place = copy_column(job, place, job.lag_days, 0, job.lags, lane)
    place = copy_column(job, place, job.lag_before, 0, job.lags, lane)
    return copy_column(job, place, job.shifts, 0, job.schedules, lane)


@compiled
def set_pieces(job: Job, lanes: int) -> None:
    while lanes and job.schedules:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        for i in range(job.schedules):
            day = job.inputs[MID, lane] - job.shifts[i, lane]
            # Each schedule's days begin with minus infinity.
            low, high = job.schedule_edges[i], job.schedule_edges[i + 1]
            while high - low > 1:
                middle = (low + high) >> 1
                if job.schedule_days[middle] <= day:
                    low = middle
                else:
                    high = middle
            for j in range(3):
                job.inputs[job.first_piece + 3 * i + j, lane] = job.schedule_pieces[3 * low + j]
