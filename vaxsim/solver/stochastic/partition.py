"""Plans a step of hybrid tau-leaping: its length, and which reactions are exact in it.

A reaction is simulated exactly if it changes a critical count, after the critical reactions of Cao,
Gillespie and Petzold, "Avoiding negative populations in explicit Poisson tau-leaping". Here a small
count is critical only while some hazard depends on few people, a trigger or a comparison is about
to switch, or a peak may be set. Otherwise a model with many strata could hardly ever leap. The step
shortens while another count is changing fast.

`plan_step` is the entry point. `h` is the step's length in days.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, maximum, minimum, rows_from, select, sqrt
from vaxsim.solver.layout import Pack
from vaxsim.solver.stochastic import delay_queues
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.lags import read_short_lags, set_time
from vaxsim.solver.stochastic.layout import MAX_EXACT_QUEUE, SMALL_COUNT, StochasticJob
from vaxsim.solver.stochastic.model import triggers_due
from vaxsim.solver.stochastic.random_numbers import uniform
from vaxsim.system.graph.timing import SAME_DAY

_FEW_DRIVERS = 30.0  # a hazard that depends on fewer people than this makes small counts critical
_STEPS_CRITICAL = 4.0  # steps for which that finding holds, as the test for it is random
_CHEAP_EVENTS = 10.0  # in a step. Simulating fewer than this exactly costs less than a leap
_SLOW_EVENTS = 30.0  # in a step, for a count near a trigger's threshold to be simulated exactly
_PLANNED_EVENTS = 200.0  # exact events expected in a step, at most
_MAX_EVENTS, _MAX_CHEAP_EVENTS = 1000.0, 32.0  # exact events after which the step ends early
_INFLOW_DAYS = 0.25  # over which a small count's inflow is judged, if the step is longer
_USUAL_STEP = 0.25  # days. A shorter step tightens the leap condition in proportion
_MIN_STEP_FRACTION = 1 / 1024  # the shortest step, as a fraction of the full one


@compiled
def add_to_flux(job: StochasticJob, reaction: int, rate: Pack) -> None:
    """Add a reaction's rate to the outflow of its source and the inflow of its gains."""
    source = job.sources[reaction]
    if source >= 0:
        job.outflow[source] = job.outflow[source] + rate
    for i in range(job.gain_offsets[reaction], job.gain_offsets[reaction + 1]):
        job.inflow[job.gains[i]] = job.inflow[job.gains[i]] + rate


@compiled
def measure_flux(job: StochasticJob, lanes: int, h: Pack) -> Pack:
    """Fill each state's inflow and outflow a day, and return the total rate of events.

    A fixed delay's rate is its mean over the step. `job.must_leap` marks the states that are
    changed by a delay with too many people to be exact.
    """
    total = broadcast(0.0)
    for i in range(job.states):
        job.inflow[i] = job.outflow[i] = broadcast(0.0)
        job.must_leap[i] = 0
    for reaction in range(job.flow_count + job.delay_count):
        source = job.sources[reaction]
        if reaction < job.flow_count:
            rate = job.rates[reaction]
            if source >= 0:
                rate = select(job.y[source] > 0.0, rate, 0.0)
        else:
            delay = reaction - job.flow_count
            rate = delay_queues.expected_exits(job, lanes, delay, job.clock[at.NOW] + h) / h
            crowded = (rate > 0.0) & (job.y[source] > MAX_EXACT_QUEUE)
            job.must_leap[source] |= crowded
            for i in range(job.gain_offsets[reaction], job.gain_offsets[reaction + 1]):
                job.must_leap[job.gains[i]] |= crowded
        add_to_flux(job, reaction, rate)
        total = total + rate
    return total


@compiled
def depends_on_few(job: StochasticJob, lanes: int) -> int:
    """Return the lanes in which some flow's hazard depends on few people.

    Each small count is raised by about its Poisson standard deviation, in one of two copies of the
    state, chosen at random. A hazard that depends on n people then differs between the copies by
    about 1 / sqrt(n) of itself, however the people are spread over compartments. This is a
    randomised estimate of the hazard's variance, in the manner of Hutchinson's trace estimator. An
    empty compartment counts as one person, who may yet arrive.
    """
    one, other, probed = job.y_stage, job.y_new, 0
    for i in range(job.states):
        one[i] = other[i] = job.y[i]
    for j in range(job.driver_count):
        i = job.drivers[j]
        small = lanes & (job.y[i] < SMALL_COUNT)
        if small:
            u = 2.0 * uniform(job.streams, small) - 1.0
            change = (0.5 + abs(u)) * sqrt(job.y[i] + 1.0)
            one[i] = select(small & (u > 0.0), job.y[i] + change, job.y[i])
            other[i] = select(small & (u <= 0.0), job.y[i] + change, job.y[i])
            probed |= small
    if not probed:
        return 0
    first, second = rows_from(job.rates, job.flow_count), rows_from(job.rates, 2 * job.flow_count)
    read_short_lags(job, one)
    job.flows(one, job.inputs, first, job.scratch)
    read_short_lags(job, other)
    job.flows(other, job.inputs, second, job.scratch)
    is_sensitive = 0
    for flow in range(job.flow_count):
        source, difference, rate = job.sources[flow], first[flow] - second[flow], job.rates[flow]
        if source >= 0:  # compare the rates per person, without dividing
            difference = (first[flow] * other[source] - second[flow] * one[source]) * job.y[source]
            rate = rate * one[source] * other[source]
        is_sensitive |= _FEW_DRIVERS * difference * difference > rate * rate
    return probed & is_sensitive


@compiled
def is_slow(job: StochasticJob, state: int, h: Pack) -> int:
    """Return the lanes in which this state changes seldom enough to be simulated exactly."""
    return (h * (job.inflow[state] + job.outflow[state]) < _SLOW_EVENTS) & ~job.must_leap[state]


@compiled_once
def may_switch(job: StochasticJob, h: Pack, by_leaps_alone: int) -> int:
    """Return the lanes in which a trigger could fall due, or a comparison change, within `h`.

    They are tested with the states at the ends of a wide interval around their expected values, in
    four patterns: all low, all high, and alternately low and high both ways. The interval reaches
    three Poisson standard deviations and half the drift to each side.

    With `by_leaps_alone`, slow counts stay as they are, since they can be made exact, and
    comparisons in integrals are left out.
    """
    switching, compared = 0, job.rate_comparisons if by_leaps_alone else job.comparison_count
    if compared:
        set_time(job, job.clock[at.NOW])
        job.comparisons(job.y, job.inputs, job.comparisons_now, job.scratch)
    set_time(job, job.clock[at.NOW] + h)
    for pattern in range(4):
        for j in range(job.threshold_state_count):
            i = job.threshold_states[j]
            events = h * (job.inflow[i] + job.outflow[i])
            drift = h * (job.inflow[i] - job.outflow[i] + job.k[i])
            width = 3.0 * sqrt(events) + 0.5 * abs(drift)
            if job.is_count[i] and not by_leaps_alone:
                width = width + 1.5  # however rare its events, one may come
            is_high = (pattern ^ (j if pattern > 1 else 0)) & 1
            value = job.y[i] + drift + (width if is_high else -width)
            if job.is_count[i]:
                value = select(is_slow(job, i, h) if by_leaps_alone else 0, job.y[i], value)
                value = maximum(value, 0.0)
            job.y_stage[i] = value
        if job.triggers:
            switching |= triggers_due(job, job.y_stage, job.samples)
        if compared:
            job.comparisons(job.y_stage, job.inputs, job.comparisons_later, job.scratch)
        for row in range(compared):
            switching |= abs(job.comparisons_later[row] - job.comparisons_now[row]) > 0.5
    return switching


@compiled
def shorten_for_triggers(job: StochasticJob, lanes: int, h: Pack) -> Pack:
    """Halve the step until no leap could carry a count past a threshold of a trigger or rate."""
    while lanes:
        lanes &= may_switch(job, h, 1) & (h > _MIN_STEP_FRACTION * job.frame_days)
        h = select(lanes, 0.5 * h, h)
    return h


@compiled
def mark_critical(job: StochasticJob, sensitive: int, near_trigger: int, h: Pack) -> None:
    """Mark the critical counts afresh.

    In the `sensitive` lanes, those are the small drivers that are not filling fast. In the lanes
    `near_trigger`, the slow states that triggers and comparisons read are critical too.
    """
    for i in range(job.states):
        job.is_critical[i] = 0
    days = minimum(h, _INFLOW_DAYS)
    for j in range(job.driver_count if sensitive else 0):
        i = job.drivers[j]
        stays_small = (job.y[i] < SMALL_COUNT) & (days * job.inflow[i] < _PLANNED_EVENTS)
        job.is_critical[i] = sensitive & stays_small & ~job.must_leap[i]
    for j in range(job.threshold_state_count if near_trigger else 0):
        i = job.threshold_states[j]
        job.is_critical[i] |= near_trigger & is_slow(job, i, h)


@compiled
def peak_size(job: StochasticJob, row: int) -> Pack:
    """Return the sum of the counts that a tracked output reads."""
    size = broadcast(0.0)
    for j in range(job.peak_offsets[row], job.peak_offsets[row + 1]):
        size = size + job.y[job.peak_states[j]]
    return size


@compiled
def update_peak_sizes(job: StochasticJob) -> None:
    """Store `peak_size` for each tracked output that is now at its highest so far."""
    for row in range(job.tracked_count - job.triggers):
        is_highest = job.samples[row] >= job.running_peaks[2 * row]
        job.peak_sizes[row] = select(is_highest, peak_size(job, row), job.peak_sizes[row])


@compiled
def mark_peaks(job: StochasticJob, lanes: int, h: Pack) -> int:
    """Make critical the small or slow counts that may set a peak. Return the lanes with any.

    A leap shows a count only at the ends of the step, and so would miss a peak within it.
    """
    marked = 0
    for row in range(job.tracked_count - job.triggers):
        size, gain, loss = peak_size(job, row), broadcast(0.0), broadcast(0.0)
        near = lanes & (abs(size - job.peak_sizes[row]) < SMALL_COUNT)
        if not near:
            continue
        for j in range(job.peak_offsets[row], job.peak_offsets[row + 1]):
            i = job.peak_states[j]
            gain, loss = gain + job.inflow[i], loss + job.outflow[i]
        events = h * (gain + loss)
        if job.peak_is_sum[row]:
            # A sum sets no lasting peak in this step if it cannot reach its record, or if it will
            # go higher later, being over a standard deviation below the level where flows balance.
            is_rising = (gain > loss) & ((gain - loss) * (gain - loss) * size > gain * loss)
            reach = size + h * maximum(gain - loss, 0.0) + 3.0 * sqrt(events) + 2.0
            cannot_peak = (is_rising & (size >= at.MIN_PEOPLE)) | (reach < job.peak_sizes[row])
            near &= ~(cannot_peak & (job.running_peaks[2 * row] > 0.0))
        near &= (events < _SLOW_EVENTS) | ((size < SMALL_COUNT) & (events < _PLANNED_EVENTS))
        for j in range(job.peak_offsets[row], job.peak_offsets[row + 1]):
            i = job.peak_states[j]
            job.is_critical[i] |= near & ~job.must_leap[i]
            marked |= near
    return marked


@compiled
def apply_leap_condition(job: StochasticJob, lanes: int, h: Pack) -> Pack:
    """Return a step in which no leaping driver is expected to change by much.

    This is the leap condition on the mean, from Cao, Gillespie and Petzold, "Efficient step size
    selection for the tau-leaping simulation method". A source that a `per_day` flow would drain
    within the step is exempt.
    """
    fraction = at.MAX_CHANGE * min(job.frame_days / _USUAL_STEP, 1.0)
    longest, is_drained = h, job.y_new
    for j in range(job.driver_count):
        is_drained[job.drivers[j]] = broadcast(0.0)
    for flow in range(job.flow_count):
        # A `per_day` flow may pass on all who arrive in its source, however many.
        if job.unused_totals[flow] >= 0:
            source = job.sources[flow]
            is_drained[source] = select(
                h * job.rates[flow] > job.y[source], 1.0, is_drained[source]
            )
    for j in range(job.driver_count):
        i = job.drivers[j]
        drift = abs(job.inflow[i] - job.outflow[i])
        allowed = maximum(fraction * job.y[i], at.MIN_PEOPLE)
        too_fast = lanes & ~job.is_critical[i] & (is_drained[i] < 1.0) & (longest * drift > allowed)
        if too_fast:
            longest = select(too_fast, allowed / drift, longest)
    return minimum(maximum(longest, _MIN_STEP_FRACTION * job.frame_days), h)


@compiled
def mark_exact(job: StochasticJob, lanes: int, all_exact: int) -> Pack:
    """Mark the exact reactions and the lanes that leap. Return the exact flows' total rate."""
    total, leaping = broadcast(0.0), 0
    for reaction in range(job.flow_count + job.delay_count):
        source, exact = job.sources[reaction], 0
        for i in range(job.gain_offsets[reaction], job.gain_offsets[reaction + 1]):
            exact |= job.is_critical[job.gains[i]]
        if reaction >= job.flow_count:
            exact = (exact | job.is_critical[source]) & (job.y[source] <= MAX_EXACT_QUEUE)
        elif source >= 0:  # a small source that is not critical is being filled by leaps
            exact = job.is_critical[source] | (exact & (job.y[source] >= SMALL_COUNT))
        job.is_exact[reaction] = exact = lanes & (exact | all_exact)
        leaping |= lanes & ~exact
        if exact and reaction < job.flow_count:
            has_people = job.y[source] > 0.0 if source >= 0 else exact
            total = total + select(exact & has_people, job.rates[reaction], 0.0)
    job.counters[at.LEAPING_LANES] = leaping
    return total


@compiled
def longest_allowed_step(job: StochasticJob, limit: Pack) -> Pack:
    """Return the time until `limit`, or until a continuous compartment runs out, if sooner."""
    h = limit - job.clock[at.NOW]
    for i in range(job.continuous_count):
        state = job.continuous[i]
        if state < job.compartments:
            days_left = job.y[state] / -job.k[state]
            h = select(
                (days_left > 1e-3 * job.frame_days) & (job.k[state] < 0.0), minimum(days_left, h), h
            )
    return h


@compiled_once
def plan_step(job: StochasticJob, lanes: int) -> int:
    """Choose the step's end and its exact reactions. Return the lanes with an exact phase.

    Stage 0 must hold the current rates.
    """
    clock = job.clock
    now = clock[at.NOW]
    next_breakpoint = clock[at.BREAKPOINT]
    frame_end = clock[at.FRAME_START] + job.frame_days
    limit = select(frame_end < next_breakpoint - SAME_DAY, frame_end, next_breakpoint)
    if job.delay_count:
        limit = delay_queues.next_mass_exit(job, lanes, limit)
    h = longest_allowed_step(job, limit)
    update_peak_sizes(job)

    # Where events are rare, Gillespie's algorithm is cheaper than a leap.
    all_exact = lanes & (measure_flux(job, lanes, h) * job.frame_days < _CHEAP_EVENTS)
    for delay in range(job.delay_count):
        all_exact &= job.y[job.sources[job.flow_count + delay]] <= MAX_EXACT_QUEUE

    # Elsewhere, find the critical counts.
    others, near_trigger = lanes & ~all_exact, 0
    clock[at.CRITICAL_STEPS] = select(
        depends_on_few(job, others), _STEPS_CRITICAL, clock[at.CRITICAL_STEPS] - 1.0
    )
    if (job.triggers or job.comparison_count) and others:
        near_trigger = others & may_switch(job, h, 0)
        if near_trigger:
            h = shorten_for_triggers(job, near_trigger, h)
            near_trigger &= may_switch(job, h, 0)
    has_critical = near_trigger | (others & (clock[at.CRITICAL_STEPS] > 0.0))
    mark_critical(job, has_critical, near_trigger, h)
    has_critical |= mark_peaks(job, others, h)

    # Limit the change in the counts that leap, and the number of exact events.
    h = apply_leap_condition(job, others, h)
    h = minimum(_PLANNED_EVENTS / mark_exact(job, lanes, all_exact), h)
    clock[at.STEP_START] = now
    clock[at.STEP_END] = select(
        all_exact, next_breakpoint, select(now + h < limit - SAME_DAY, now + h, limit)
    )
    clock[at.EVENT_LIMIT] = clock[at.EVENTS] + select(all_exact, _MAX_CHEAP_EVENTS, _MAX_EVENTS)
    job.counters[at.EXACT_LANES] = all_exact | has_critical
    return all_exact | has_critical
