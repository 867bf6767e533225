"""Queues for fixed delays (flows with `after`): who is due to leave, and when.

Each delay has a queue in each lane, numbered `delay * LANES + lane`. A queue is a ring buffer of
cohorts, in order of entry. Those who enter at one instant are due at one instant. Those who enter
during a leap are due uniformly over an interval of the same length.

Other reactions change a delay's compartment without touching its queue, and `reconcile` then brings
the queue up to date. If a queue overflows, `solver/simulation.py` runs the replicate again with
longer queues.
"""

import math

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, first_lane, rows_from
from vaxsim.solver.layout import LANES, Pack
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.binomial_sampling import one_binomial, one_uniform
from vaxsim.solver.stochastic.layout import (
    COHORT_FIELDS,
    DRAWN,
    FIRST_DUE,
    LAST_DUE,
    PEOPLE,
    TALLY_ROWS,
    StochasticJob,
)
from vaxsim.solver.stochastic.transitions import move, move_exactly
from vaxsim.system.graph.timing import SAME_DAY

_MAX_SINGLE_REMOVALS = 30.0  # up to this many people are taken out of a queue one by one
_REJECTION_TRIES = 8
_MAX_THINNED_COHORTS = 4  # in tau-leaping, a longer queue loses people in proportion


@compiled
def cohort_offset(job: StochasticJob, queue: int, cohort: int) -> int:
    """Return where a cohort's fields begin in `job.queues`. Its number wraps round the ring."""
    return (queue * job.queue_size + (cohort & (job.queue_size - 1))) * COHORT_FIELDS


@compiled
def trim_head(job: StochasticJob, queue: int) -> int:
    """Drop the empty cohorts at the head of a queue, and return the new head."""
    head, tail = job.queue_ends[2 * queue], job.queue_ends[2 * queue + 1]
    while head < tail and job.queues[cohort_offset(job, queue, head) + PEOPLE] == 0.0:
        head += 1
    job.queue_ends[2 * queue] = head
    return head


@compiled
def reset_queues(job: StochasticJob, lane: int) -> None:
    """Empty a lane's queues for a new replicate.

    The entries seen start below 0, so that `reconcile` takes those who are in a delay's compartment
    on day 0 as having just entered.
    """
    for delay in range(job.delay_count):
        queue, compartment = delay * LANES + lane, job.sources[job.flow_count + delay]
        job.queue_ends[2 * queue] = job.queue_ends[2 * queue + 1] = 0
        job.queue_tallies[delay * TALLY_ROWS + at.QUEUED, lane] = 0.0
        job.queue_tallies[delay * TALLY_ROWS + at.ENTRIES_SEEN, lane] = -job.y[compartment, lane]


@compiled
def remove_one(job: StochasticJob, queue: int, lane: int, queued: float, largest: float) -> None:
    """Remove one person from a queue of `queued`, each with equal probability.

    It tries rejection sampling if that is likely to succeed, with `largest` as the bound on a
    cohort's size. Otherwise, or if that fails, it counts along the queue.
    """
    head, tail = trim_head(job, queue), job.queue_ends[2 * queue + 1]
    is_rejection_quick = _REJECTION_TRIES * queued > largest * (tail - head)
    for _ in range(_REJECTION_TRIES if is_rejection_quick else 0):
        position = one_uniform(job, lane) * (tail - head)
        offset = cohort_offset(job, queue, head + int(position)) + PEOPLE
        if (position - int(position)) * largest < job.queues[offset]:
            job.queues[offset] -= 1.0
            return
    rank = one_uniform(job, lane) * queued
    for cohort in range(head, tail):
        offset = cohort_offset(job, queue, cohort) + PEOPLE
        rank -= job.queues[offset]
        if rank < 0.0:
            job.queues[offset] -= 1.0
            return


@compiled
def remove_in_proportion(
    job: StochasticJob, queue: int, lane: int, people: float, queued: float
) -> int:
    """Remove up to `people` from the cohorts in proportion to their sizes. Return how many.

    This is systematic sampling: it takes one uniform draw, and keeps each cohort's mean.
    """
    head, tail = job.queue_ends[2 * queue], job.queue_ends[2 * queue + 1]
    cumulative, taken, shift = 0.0, 0, one_uniform(job, lane)
    for cohort in range(head, tail):
        offset = cohort_offset(job, queue, cohort) + PEOPLE
        cumulative += job.queues[offset]
        wanted = min(int(cumulative / queued * people + shift), int(people)) - taken
        wanted = min(wanted, int(job.queues[offset]))
        job.queues[offset] -= wanted
        taken += wanted
    return taken


@compiled
def remove_at_random(
    job: StochasticJob, queue: int, lane: int, people: float, queued: float, largest: float
) -> None:
    """Remove `people` from a queue of `queued`, at random and without replacement.

    A large number is removed by binomial thinning of every cohort. Each round aims a little low,
    and is discarded if it takes too many. The last few go one by one. In tau-leaping, a draw for
    every cohort in every step would cost too much, so a long queue loses people in proportion.
    """
    head, tail = trim_head(job, queue), job.queue_ends[2 * queue + 1]
    if job.is_tau_leaping and people > _MAX_SINGLE_REMOVALS and tail - head > _MAX_THINNED_COHORTS:
        taken = remove_in_proportion(job, queue, lane, people, queued)
        people, queued = people - taken, queued - taken
    while people > _MAX_SINGLE_REMOVALS:
        probability = 1.0 if people == queued else (people - math.sqrt(people)) / queued
        drawn = 0.0
        for cohort in range(head, tail):
            offset = cohort_offset(job, queue, cohort)
            job.queues[offset + DRAWN] = one_binomial(
                job, lane, job.queues[offset + PEOPLE], probability
            )
            drawn += job.queues[offset + DRAWN]
        if drawn <= people:
            for cohort in range(head, tail):
                offset = cohort_offset(job, queue, cohort)
                job.queues[offset + PEOPLE] -= job.queues[offset + DRAWN]
            people, queued = people - drawn, queued - drawn
    for removed in range(int(people)):
        remove_one(job, queue, lane, queued - removed, largest)


@compiled_once
def reconcile(job: StochasticJob, lanes: int, first: Pack, last: Pack) -> int:
    """Bring the queues up to date with their compartments. Return the lanes that overflowed.

    People who have left by other exits are removed at random. Those who have entered, between days
    `first` and `last`, join as one cohort.
    """
    overflowed = 0
    for delay in range(job.delay_count):
        tally = rows_from(job.queue_tallies, delay * TALLY_ROWS)
        compartment = job.sources[job.flow_count + delay]
        job.temp[1], job.temp[2] = first, last
        has_entries = job.y[job.entry_totals[delay]] > tally[at.ENTRIES_SEEN]
        has_exits = job.y[compartment] < tally[at.QUEUED]
        changed = lanes & (has_entries | has_exits)
        while changed:
            lane = first_lane(changed)
            changed &= changed - 1
            queue, queued = delay * LANES + lane, tally[at.QUEUED, lane]
            entered = job.y[job.entry_totals[delay], lane] - tally[at.ENTRIES_SEEN, lane]
            leaving = min(queued + entered - job.y[compartment, lane], queued)
            remove_at_random(job, queue, lane, leaving, queued, tally[at.LARGEST_COHORT, lane])
            entered = job.y[compartment, lane] - (queued - leaving)  # and are still there
            tally[at.ENTRIES_SEEN, lane] = job.y[job.entry_totals[delay], lane]
            tally[at.QUEUED, lane] = job.y[compartment, lane]
            head, tail = trim_head(job, queue), job.queue_ends[2 * queue + 1]
            if entered > 0.0 and tail - head == job.queue_size:
                overflowed |= 1 << lane
            elif entered > 0.0:
                days = job.delay_days[job.counters[at.RUN + lane] * job.delay_count + delay]
                offset = cohort_offset(job, queue, tail)
                job.queues[offset + FIRST_DUE] = job.temp[1, lane] + days
                job.queues[offset + LAST_DUE] = job.temp[2, lane] + days
                job.queues[offset + PEOPLE], job.queue_ends[2 * queue + 1] = entered, tail + 1
                largest = tally[at.LARGEST_COHORT, lane] if tail > head else 0.0
                tally[at.LARGEST_COHORT, lane] = max(entered, largest)
    return overflowed


@compiled
def take_due(job: StochasticJob, queue: int, lane: int, since: float, day: float) -> float:
    """Remove from a queue those who are due by `day`, and return how many they are.

    `since` is the start of the interval being covered, or `day` itself at an instant. A cohort that
    is partly due gives a binomial draw. In tau-leaping, neighbouring cohorts can overlap, so the
    search goes on for one frame more.
    """
    people = 0.0
    for cohort in range(trim_head(job, queue), job.queue_ends[2 * queue + 1]):
        offset = cohort_offset(job, queue, cohort)
        first, last = job.queues[offset + FIRST_DUE], job.queues[offset + LAST_DUE]
        due = job.queues[offset + PEOPLE]
        if first > day + SAME_DAY + (job.frame_days if job.is_tau_leaping else 0.0):
            break
        if since < day and first >= day - SAME_DAY:  # left for the breakpoint on `day`
            continue
        if last > day + SAME_DAY:
            if first >= day - SAME_DAY:
                continue
            due = one_binomial(job, lane, due, (day - first) / (last - first))
            job.queues[offset + FIRST_DUE] = day
        job.queues[offset + PEOPLE] -= due
        people += due
    return people


@compiled_once
def release(job: StochasticJob, lanes: int, which: int, first: Pack, last: Pack) -> int:
    """Move on the people whose delays end between days `first` and `last`.

    `which` is ALL_DELAYS, EXACT_DELAYS or LEAPING_DELAYS. Return the lanes in which a queue
    overflowed.
    """
    overflowed, busy = 0, lanes
    while busy:  # those released may enter another delay that is already due, such as one of 0 days
        lanes, busy = busy & ~overflowed, 0
        for delay in range(job.delay_count):
            job.temp[3], job.temp[4], job.temp[5] = broadcast(0.0), first, last
            rest = lanes
            if which != at.ALL_DELAYS:
                exact = job.is_exact[job.flow_count + delay]
                rest &= exact if which == at.EXACT_DELAYS else ~exact
            while rest:
                lane = first_lane(rest)
                rest &= rest - 1
                since, day = job.temp[4, lane], job.temp[5, lane]
                job.temp[3, lane] = take_due(job, delay * LANES + lane, lane, since, day)
            people, row = job.temp[3], delay * TALLY_ROWS + at.QUEUED
            if people > 0.0:
                if which == at.EXACT_DELAYS:
                    move_exactly(job, job.flow_count + delay, people)
                else:
                    move(job, job.flow_count + delay, people, job.y)
                job.queue_tallies[row] = job.queue_tallies[row] - people
                overflowed |= reconcile(job, lanes, first, last)
                busy |= people > 0.0
    return overflowed


@compiled_once
def next_due(job: StochasticJob, lane: int) -> float:
    """Return the first day on which an exactly simulated delay ends in this lane, or infinity."""
    day = math.inf
    for delay in range(job.delay_count):
        if job.is_tau_leaping and not job.is_exact[job.flow_count + delay] >> lane & 1:
            continue
        queue = delay * LANES + lane
        head = trim_head(job, queue)
        if head < job.queue_ends[2 * queue + 1]:
            day = min(day, job.queues[cohort_offset(job, queue, head) + FIRST_DUE])
    return day


@compiled
def next_mass_exit(job: StochasticJob, lanes: int, limit: Pack) -> Pack:
    """Return the first day on which several people end a delay at once, or `limit` if earlier.

    A step ends on that day, so that a leap does not smear out the jump.
    """
    job.temp[3] = limit
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        for delay in range(job.delay_count):
            queue = delay * LANES + lane
            for cohort in range(trim_head(job, queue), job.queue_ends[2 * queue + 1]):
                offset = cohort_offset(job, queue, cohort)
                first, last = job.queues[offset + FIRST_DUE], job.queues[offset + LAST_DUE]
                if first > job.temp[3, lane] + job.frame_days:
                    break
                is_ahead = first > job.clock[at.NOW, lane] + SAME_DAY
                if is_ahead and first == last and job.queues[offset + PEOPLE] > 1.0:
                    job.temp[3, lane] = min(job.temp[3, lane], first)
    return job.temp[3]


@compiled
def expected_exits(job: StochasticJob, lanes: int, delay: int, day: Pack) -> Pack:
    """Return the expected number of people who end this delay by `day`."""
    job.temp[3], job.temp[4] = broadcast(0.0), day
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        queue, until = delay * LANES + lane, job.temp[4, lane]
        for cohort in range(trim_head(job, queue), job.queue_ends[2 * queue + 1]):
            offset = cohort_offset(job, queue, cohort)
            first, last = job.queues[offset + FIRST_DUE], job.queues[offset + LAST_DUE]
            if first > until + job.frame_days:
                break
            if first < until - SAME_DAY:
                fraction = 1.0 if last <= until else (until - first) / (last - first)
                job.temp[3, lane] = job.temp[3, lane] + fraction * job.queues[offset + PEOPLE]
    return job.temp[3]


@compiled
def assign_days(job: StochasticJob, queue: int, lane: int) -> None:
    """Give everyone who entered in a leap an exact day to leave, and sort the queue by day.

    This is an insertion sort. The queue holds at most MAX_EXACT_QUEUE people.
    """
    head, tail, count = trim_head(job, queue), job.queue_ends[2 * queue + 1], 0
    ordered = job.sort_buffer  # pairs of a day and a number of people
    for cohort in range(head, tail):
        offset = cohort_offset(job, queue, cohort)
        first, last = job.queues[offset + FIRST_DUE], job.queues[offset + LAST_DUE]
        left = job.queues[offset + PEOPLE]
        while left > 0.0:
            day, people = first, left
            if last > first:
                day, people = first + (last - first) * one_uniform(job, lane), 1.0
            i = count
            while i and ordered[2 * i - 2] > day:
                ordered[2 * i], ordered[2 * i + 1] = ordered[2 * i - 2], ordered[2 * i - 1]
                i -= 1
            ordered[2 * i], ordered[2 * i + 1] = day, people
            count, left = count + 1, left - people
    for i in range(count):
        offset = cohort_offset(job, queue, head + i)
        job.queues[offset + FIRST_DUE] = job.queues[offset + LAST_DUE] = ordered[2 * i]
        job.queues[offset + PEOPLE] = ordered[2 * i + 1]
    job.queue_ends[2 * queue + 1] = head + count


@compiled
def prepare_exact_delays(job: StochasticJob, lanes: int) -> None:
    """Assign exact leaving days in each queue that is simulated exactly in this step."""
    for delay in range(job.delay_count):
        rest = lanes & job.is_exact[job.flow_count + delay]
        while rest:
            lane = first_lane(rest)
            rest &= rest - 1
            assign_days(job, delay * LANES + lane, lane)
