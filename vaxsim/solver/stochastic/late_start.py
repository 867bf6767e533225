"""Loads what a replicate has done before a start after day 0, from `solver/past.py`."""

from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.layout import LANES
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.binomial_sampling import one_uniform
from vaxsim.solver.stochastic.delay_queues import cohort_offset
from vaxsim.solver.stochastic.layout import StochasticJob
from vaxsim.system.graph.timing import SAME_DAY

_MAX_INSTANT = 1e-5  # in days. Those who entered within so short a time came in one pulse


@compiled
def load_history(job: StochasticJob, lane: int, run: int) -> None:
    """Store the lagged states for the frames before the start, by linear interpolation."""
    frames = int((job.start_day + SAME_DAY) / job.frame_days)
    job.counters[at.FRAMES + lane] = frames
    for lag in range(job.lags if job.past_count > 1 else 0):
        first, i = (run * job.lags + lag) * job.past_count, 0
        for frame in range(max(frames - job.capacity, 0), frames):
            day = max(frame * job.frame_days, job.past_days[0])
            while i < job.past_count - 2 and job.past_days[i + 1] <= day:
                i += 1
            part = (day - job.past_days[i]) / (job.past_days[i + 1] - job.past_days[i])
            left, right = job.past_lagged[first + i], job.past_lagged[first + i + 1]
            index = (lane * job.lags + lag) * job.capacity + frame % job.capacity
            job.history[index] = left + part * (right - left)


@compiled
def add_waiting(job: StochasticJob, queue: int, people: int, first: float, last: float) -> None:
    """Queue people who are due to leave between two days.

    Gillespie's algorithm needs an exact day for each, so there they are spaced evenly.
    """
    if last - first < _MAX_INSTANT:
        first = last
    is_one_cohort = job.is_tau_leaping or first == last
    for i in range(min(people, 1) if is_one_cohort else people):
        offset = cohort_offset(job, queue, job.queue_ends[2 * queue + 1])
        day = first + (last - first) * (i + 0.5) / people
        job.queues[offset + at.FIRST_DUE] = first if is_one_cohort else day
        job.queues[offset + at.LAST_DUE] = last if is_one_cohort else day
        job.queues[offset + at.PEOPLE] = people if is_one_cohort else 1
        job.queue_ends[2 * queue + 1] += 1


@compiled
def load_queue(job: StochasticJob, lane: int, run: int, delay: int) -> None:
    """Fill a delay's empty queue, by systematic sampling of the times at which people entered."""
    index, tally = run * job.delay_count + delay, delay * at.TALLY_ROWS
    people, length = job.y[job.sources[job.flow_count + delay], lane], job.delay_days[index]
    shift, queued, largest = one_uniform(job, lane), 0, 0
    for i in range(job.past_count):
        so_far = min(
            int(people * job.past_entries[index * job.past_count + i] + shift), int(people)
        )
        first = max(job.past_days[max(i - 1, 0)] + length, job.start_day)
        last = max(job.past_days[i] + length, job.start_day)
        add_waiting(job, delay * LANES + lane, so_far - queued, first, last)
        queued, largest = so_far, max(largest, so_far - queued)
    job.queue_tallies[tally + at.QUEUED, lane] = people
    job.queue_tallies[tally + at.ENTRIES_SEEN, lane] = 0.0
    job.queue_tallies[tally + at.LARGEST_COHORT, lane] = float(largest)


@compiled
def load_past(job: StochasticJob, lane: int, run: int) -> None:
    """Set a new replicate's clock, peaks, lags and queues to those of the start day."""
    job.clock[at.NOW, lane] = job.start_day
    rows = 2 * (job.tracked_count - job.triggers)
    for i in range(rows):
        job.running_peaks[i, lane] = job.past_peaks[run * rows + i]
    load_history(job, lane, run)
    for delay in range(job.delay_count):
        load_queue(job, lane, run, delay)
