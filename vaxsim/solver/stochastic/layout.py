"""The stochastic simulator's memory, beyond what it shares with the ODE integrator.

Other modules import this one as `at`, for the indices of rows and counters. They use these terms:

- A *reaction* moves people: it is a flow, the end of a fixed delay, or a pulse. Reactions are
  numbered in that order. A flow's *rate* is its propensity, in events a day. Its *hazard* is its
  rate per person in its source.
- A *count* is a state that changes by events. A *continuous* state, such as an integral or a stock
  of doses, follows an ODE between events.
- A *breakpoint* is a time that the simulation must land on.
- A *frame* is one interval of a regular time grid. Lags are stored once a frame, and a full
  tau-leaping step is one frame long.
- A tau-leaping step has an *exact phase*, in which Gillespie's algorithm runs the reactions that
  change critical counts, and then a *leap* of all other reactions over the same time.
- A *mask* is an int with one bit for each lane. An argument called `lanes` is the mask of the lanes
  to act on.
"""

from __future__ import annotations

from vaxsim.solver.layout import LANES, Floats, Ints, Job, Kernel, Rows


class StochasticJob(Job):
    """One call of the stochastic simulator: the fields of `Job`, then these, eight bytes each."""

    is_tau_leaping: int  # 0 for Gillespie's algorithm alone
    rates_vary: int  # whether rates or tracked outputs change between events
    frame_days: float  # infinite for Gillespie's algorithm without lags
    max_events: float  # a replicate with more events than this fails

    flows: Kernel  # computes the rate of each flow
    amounts: Kernel  # computes the size of each pulse, or 0 if it is not due
    rates: Rows  # three stages, each with a row for every flow
    seeds: Floats  # [run, word]: the generator's initial state, as the bits of floats
    streams: Rows  # the generator's current state
    temp: Rows  # temporary rows, through which a pack is read or written lane by lane

    # The reactions, as in `solver/reactions.py`. -1 stands for no state.
    flow_count: int
    sources: Ints  # for each reaction, the state that it takes people from
    gain_offsets: Ints  # where each reaction's part of `gains` begins
    gains: Ints  # the states that each reaction adds to
    unused_totals: Ints  # for each reaction, the state that totals its unmet demand
    moved: Rows  # for each flow, its events in this leap
    arrived: Rows  # for each state, its arrivals in each of a leap's two passes
    continuous: Ints  # the continuous states
    continuous_count: int

    # Hybrid tau-leaping.
    is_count: Ints  # for each state, whether flows or fixed delays change it
    drivers: Ints  # the counts that drive the dynamics: sources, and those that rates read
    driver_count: int
    coupled_flows: Ints  # the flows whose rates read a state other than their source
    coupled_flow_count: int
    threshold_states: Ints  # the states that triggers and comparisons read
    threshold_state_count: int
    comparisons: Kernel  # computes each comparison, such as `I > 100`, as 0 or 1
    comparison_count: int
    rate_comparisons: int  # how many are in rates. Those come first; the rest are in integrals
    comparisons_now: Rows
    comparisons_later: Rows  # at a state that the step might reach
    peak_offsets: Ints  # where each tracked output's part of `peak_states` begins
    peak_states: Ints  # the counts that each tracked output reads
    peak_is_sum: Ints  # for each tracked output, whether it only adds and multiplies
    peak_sizes: Rows  # for each tracked output, the sum of its counts at its highest so far
    is_critical: Ints  # for each state, the mask of lanes in which it is critical
    must_leap: Ints  # for each state, the mask of lanes in which it may not be critical
    is_exact: Ints  # for each flow and fixed delay, the mask of lanes in which it is exact
    inflow: Rows  # for each state, in people a day
    outflow: Rows
    y_start: Rows  # the states before the exact phase; then those that the leap starts from
    half_leap: Rows  # for each state, the change expected from the first half of the leap
    timed_changes: Rows  # for each state, the sum of exact change × time since the step began
    planned_rates: Rows  # for each flow, its rate when the exact phase began
    expected_events: Rows  # for each flow, the mean of its first draw in a leap
    carried_events: Rows  # for each flow, corrections not yet made, plus a uniform to round them
    unmet_rates: Rows  # for each exact flow, its rate while its source is empty

    # Fixed delays. See `delay_queues.py`.
    delay_count: int
    delay_days: Floats  # [run, delay]
    entry_totals: Ints  # for each delay, the state that counts everyone who has entered it
    queues: Floats  # for each delay and lane, a ring buffer of cohorts
    queue_ends: Ints  # for each queue, its head and its tail
    queue_size: int  # in cohorts; a power of two
    sort_buffer: Floats  # room for MAX_EXACT_QUEUE pairs of a day and a number of people
    queue_tallies: Rows  # for each delay, TALLY_ROWS rows

    # Pulses and triggers.
    pulse_count: int
    is_share: Ints  # for each pulse, whether its size is a proportion, not a number of people
    is_triggered: Ints  # for each pulse, whether a trigger sets it off, not a day
    pulse_stages: Ints  # how many pulses, from this one on, share one number of people
    pulse_sizes: Rows  # the output of `amounts`
    trigger_due_states: Ints  # for each trigger, the state that holds the day when it is due

    # A start after day 0. The arrays are those of `solver.past.Past`.
    start_day: float
    past_count: int  # the length of `past_days`
    past_days: Floats
    past_peaks: Floats
    past_lagged: Floats
    past_entries: Floats


# Rows of `clock`.
(
    NOW,
    BREAKPOINT,  # the next one
    HAZARD_LEFT,  # the integral of the total rate that must still pass before the next event
    NEXT_SPAN,  # the next span of time to try, where rates vary between events
    FRAME_START,
    EVENTS,  # so far in this replicate
    STEP_START,
    STEP_END,
    EVENT_LIMIT,  # the value of EVENTS at which the exact phase ends early
    CRITICAL_STEPS,  # the number of steps for which small counts stay critical
    CLOCK_ROWS,
) = range(11)

STAGES = 3  # sets of rates and derivatives: at the start, middle and end of a span
STREAM_WORDS = 4  # 64-bit words in the state of the random number generator
TEMP_ROWS = 6

SMALL_COUNT = 50.0  # a count below this may be critical
MAX_EXACT_QUEUE = 200.0  # the most people in a fixed delay that a step times one by one
# The leap condition. A change within a step is too large if it is over both of these.
MAX_CHANGE, MIN_PEOPLE = 0.1, 5.0  # a proportion, and a number of people

MAX_SWITCHES_AT_ONCE = 100.0  # triggers that switch this often at one instant are chattering

# Offsets in `counters`, each followed by a value for every lane.
(
    RUN,
    BREAKPOINT_INDEX,  # in the model's list of breakpoints, the next one
    OUTPUT_INDEX,  # in the output days, the next one
    FRAMES,  # how many have begun
    FAULTY_FLOW,  # i if the rate of flow i is negative, or -1 - i if it is not finite
    _MASKS,
) = range(0, 6 * LANES, LANES)
# Then three masks: the lanes that have an exact phase in this step, those that have a leap, and
# those in which the exact phase has changed the rate of a leaping flow too much to go on.
EXACT_LANES, LEAPING_LANES, OUTDATED_LANES, COUNTERS = range(_MASKS, _MASKS + 4)

# Which fixed delays `delay_queues.release` acts on.
ALL_DELAYS, EXACT_DELAYS, LEAPING_DELAYS = range(3)

# The fields of a cohort. Its people are due to leave at times spread uniformly from FIRST_DUE to
# LAST_DUE. DRAWN holds a provisional draw of those who leave early.
FIRST_DUE, LAST_DUE, PEOPLE, DRAWN, COHORT_FIELDS = range(5)
# Rows of `queue_tallies`: the people in the queue, the entries that it has accounted for, and an
# upper bound on the size of its cohorts.
QUEUED, ENTRIES_SEEN, LARGEST_COHORT, TALLY_ROWS = range(4)
