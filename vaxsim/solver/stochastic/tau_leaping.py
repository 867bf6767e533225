"""One tau-leap in every lane, for the flows that are not simulated exactly.

Each compartment's exits are one multinomial draw, so none is overdrawn. The rates are those of the
expected midpoint, as in the estimated-midpoint method of Gillespie, "Approximate accelerated
stochastic simulation of chemically reacting systems". Those who arrive during the leap may leave
again in a second pass, which makes means second-order accurate. A correction for the noise within
the step does the same for variances.

`h` is the leap's length in days. During a leap, `job.y_new` holds the state before any draw,
`job.y_stage` the expected midpoint, and stage 1 of `job.rates` the rates there.
"""

import math

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, maximum, minimum, rows_from, select
from vaxsim.solver.layout import Pack, Rows
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.binomial_sampling import binomial, poisson
from vaxsim.solver.stochastic.lags import read_short_lags, set_time
from vaxsim.solver.stochastic.layout import SMALL_COUNT, StochasticJob
from vaxsim.solver.stochastic.model import evaluate_rates
from vaxsim.solver.stochastic.random_numbers import event_probability, floor
from vaxsim.solver.stochastic.transitions import add_events, move, set_continuous_state

_TINY = 1e-30  # a floor on divisors
_MIN_CORRECTED = 0.5  # expected events. With fewer, there is seldom one to take back


@compiled
def end_of_exits(job: StochasticJob, first: int) -> int:
    """Return the index after the last flow that shares the source of flow `first`.

    The flows are sorted so that those out of one source are consecutive.
    """
    last = first + 1
    while last < job.flow_count and job.sources[last] == job.sources[first]:
        last += 1
    return last


@compiled
def sum_rates(rates: Rows, first: int, last: int) -> Pack:
    total = broadcast(0.0)
    for flow in range(first, last):
        total = total + rates[flow]
    return total


@compiled
def drop_exact_flows(job: StochasticJob, stage: int) -> None:
    """Set this stage's rates to 0 for the flows that the exact phase has simulated or will."""
    rates = rows_from(job.rates, stage * job.flow_count)
    for flow in range(job.flow_count if job.counters[at.EXACT_LANES] else 0):
        rates[flow] = select(job.is_exact[flow], 0.0, rates[flow])


@compiled_once
def add_half_step(job: StochasticJob, lanes: int, h: Pack, states: Rows) -> None:
    """Add to `states` the change that the leaping flows are expected to make in half a step.

    This is Euler's method from `job.y_start`, unless it would take over half of a source. Then the
    exits are damped, so that a fast flow cannot empty it. Damping slow exits too would bias a near
    balance of flows.
    """
    drop_exact_flows(job, 0)
    first = 0
    while first < job.flow_count:
        last, source, half = end_of_exits(job, first), job.sources[first], 0.5 * h
        if source >= 0:
            exits = maximum(half * sum_rates(job.rates, first, last), _TINY)
            ratio = minimum(job.y_start[source] / exits, 2.0)
            half = half * ratio * (1.0 - 0.25 * ratio)  # no damping at a ratio of 2
        for flow in range(first, last):
            add_events(job, flow, select(lanes, half * job.rates[flow], 0.0), states)
        first = last


@compiled
def split_exits(
    job: StochasticJob, lanes: int, first: int, last: int, leaving: Pack, of_arrivals: int
) -> None:
    """Share those who leave one source among its flows, `first` to `last` - 1, and move them.

    This is a multinomial draw, made as a chain of conditional binomials.
    """
    rates = rows_from(job.rates, job.flow_count)
    into = rows_from(job.arrived, of_arrivals * job.states)
    for flow in range(first, last):
        rate_left, people = sum_rates(rates, flow, last), leaving
        if flow < last - 1:
            people = binomial(job, lanes, leaving, rates[flow] / rate_left)
        job.moved[flow] = job.moved[flow] + people if of_arrivals else people
        move(job, flow, people, into)
        leaving = leaving - people


@compiled_once
def draw_exits(job: StochasticJob, lanes: int, h: Pack, of_arrivals: int) -> None:
    """Draw how many people leave each source in one pass of the leap, and move them.

    The first pass is for those who were there when the leap began. Under a cumulative hazard H,
    each leaves with probability 1 - e^-H. Flows with no source make a Poisson draw.

    The second pass (`of_arrivals`) is for those who arrived in the first. They arrive uniformly
    over the step, so each leaves with probability 1 - (1 - e^-H) / H.
    """
    rates = rows_from(job.rates, job.flow_count)
    arrival_probability = rows_from(job.rates, 2 * job.flow_count)  # set in the first pass
    first = 0
    while first < job.flow_count:
        last, source = end_of_exits(job, first), job.sources[first]
        exit_rate = sum_rates(rates, first, last)
        mean = broadcast(0.0)
        if source < 0:
            mean = h * exit_rate
            leaving = poisson(job, 0 if of_arrivals else lanes, mean)
        elif of_arrivals:
            leaving = binomial(job, lanes, job.arrived[source], arrival_probability[first])
        else:
            hazard = h * exit_rate / maximum(job.y_stage[source], _TINY)
            probability = event_probability(hazard)
            arrival_probability[first] = select(
                hazard > 1e-6, 1.0 - probability / hazard, 0.5 * hazard
            )
            mean = probability * job.y_start[source]
            # The exact phase has changed the source. Keep the mean that its average size gives.
            if job.counters[at.EXACT_LANES] & lanes:
                scaled = minimum(mean / maximum(job.y_new[source], 1.0), 1.0)
                probability = select(job.counters[at.EXACT_LANES], scaled, probability)
            leaving = binomial(job, lanes, job.y_new[source], probability)
        for flow in range(first, first if of_arrivals else last):
            job.expected_events[flow] = mean * rates[flow] / maximum(exit_rate, _TINY)
        for delay in range(job.delay_count if of_arrivals else 0):
            if job.sources[job.flow_count + delay] == source:  # they never join its queue
                row = delay * at.TALLY_ROWS + at.ENTRIES_SEEN
                job.queue_tallies[row] = job.queue_tallies[row] + leaving
        job.clock[at.EVENTS] = job.clock[at.EVENTS] + leaving
        split_exits(job, lanes, first, last, leaving, of_arrivals)
        first = last


@compiled
def correct_for_noise(job: StochasticJob, lanes: int, h: Pack) -> None:
    """Add or take back the events that the step's own noise would have caused.

    The hazards are found again with half of each flow's deviation from its mean added to the
    midpoint. Without this, an epidemic's variance is too low by a proportion of about beta * h.
    Fractions of an event, and events that cannot be taken back yet, carry over to later steps.
    """
    # The exact phase is over, so its rows `half_leap` and `unmet_rates` are free to use.
    middle, noisy = job.y_stage, job.half_leap
    before, after = rows_from(job.rates, job.flow_count), job.unmet_rates
    for i in range(job.states):
        noisy[i] = middle[i]
    for flow in range(job.flow_count):
        add_events(job, flow, 0.5 * (job.moved[flow] - job.expected_events[flow]), noisy)
    for j in range(job.driver_count):
        noisy[job.drivers[j]] = maximum(noisy[job.drivers[j]], 0.0)
    read_short_lags(job, noisy)
    job.flows(noisy, job.inputs, after, job.scratch)
    for flow in range(job.flow_count):
        source, chosen = job.sources[flow], lanes & (job.expected_events[flow] >= _MIN_CORRECTED)
        if not chosen:
            continue
        rate, exposure, available = after[flow], h, broadcast(math.inf)
        if source >= 0:
            chosen &= middle[source] >= SMALL_COUNT
            rate, available = rate * middle[source] / noisy[source], job.y[source]
            exposure = h * available / middle[source]
        change = rate - before[flow]
        # A larger change is a switch, which this expansion does not describe.
        chosen &= (abs(change) > 1e-9 * before[flow]) & (abs(change) < 0.5 * before[flow])
        if chosen:
            owed = job.carried_events[flow] + select(chosen, change * exposure, 0.0)
            extra = select(chosen, maximum(minimum(floor(owed), available), -job.moved[flow]), 0.0)
            job.carried_events[flow] = owed - extra
            job.moved[flow] = job.moved[flow] + extra
            move(job, flow, extra, job.arrived)


@compiled
def limit_per_day_hazards(job: StochasticJob) -> None:
    """Cap the hazard of each `per_day` flow out of an empty source at its hazard for one person.

    Such a source may hold a fraction of a person at the midpoint, and dividing the rate by that
    would make arrivals leave too fast. The uncapped rates are saved in stage 0, for
    `add_unmet_demand`.
    """
    for flow in range(job.flow_count):
        if job.unused_totals[flow] >= 0:
            source, row = job.sources[flow], job.flow_count + flow
            job.rates[flow] = job.rates[row]
            fraction = select(job.y_new[source] < 1.0, minimum(job.y_stage[source], 1.0), 1.0)
            job.rates[row] = fraction * job.rates[row]


@compiled
def add_unmet_demand(job: StochasticJob, lanes: int, h: Pack) -> None:
    """Add to each `per_day` flow's unused total what it asked for and could not move.

    This applies only where it asks for over twice its source's midpoint count. Elsewhere the
    difference is taken as sampling noise.
    """
    for flow in range(job.flow_count):
        state = job.unused_totals[flow]
        if state >= 0:
            wanted = h * job.rates[flow]
            is_short = lanes & (wanted > 2.0 * job.y_stage[job.sources[flow]])
            unused = job.y[state] + select(is_short, wanted - job.moved[flow], 0.0)
            job.y[state] = maximum(unused, 0.0)


@compiled_once
def leap(job: StochasticJob, lanes: int, h: Pack) -> int:
    """Leap `h` days from STEP_START. Return the lanes with a faulty rate.

    Stage 0 must hold the rates at `job.y_start`. A lane that had an exact phase has already
    advanced its continuous states. In the others, they advance here by the midpoint method.
    """
    no_exact_phase = lanes & ~job.counters[at.EXACT_LANES]
    for i in range(job.states):
        job.y_new[i], job.y_stage[i] = job.y[i], job.y_start[i]
        job.arrived[i] = job.arrived[job.states + i] = broadcast(0.0)
    add_half_step(job, lanes, h, job.y_stage)
    for i in range(job.continuous_count):
        state = job.continuous[i]
        middle = job.y_start[state] + select(no_exact_phase, 0.5 * h * job.k[state], 0.0)
        job.y_stage[state] = maximum(middle, 0.0) if state < job.compartments else middle
    set_time(job, job.clock[at.STEP_START] + 0.5 * h)
    valid = lanes & (evaluate_rates(job, lanes, job.y_stage, 1) >= 0.0)
    drop_exact_flows(job, 1)
    for i in range(job.continuous_count):
        state = job.continuous[i]
        set_continuous_state(
            job, valid & no_exact_phase, state, job.y_new[state] + h * job.k[job.states + state]
        )
    limit_per_day_hazards(job)
    draw_exits(job, valid, h, 0)
    correct_for_noise(job, valid, h)
    draw_exits(job, valid, h, 1)
    for i in range(job.states):
        job.y[i] = job.y[i] + (job.arrived[i] + job.arrived[job.states + i])
    add_unmet_demand(job, valid, h)
    return lanes & ~valid
