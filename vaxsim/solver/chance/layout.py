"""The memory that the simulator works in, beyond what it shares with the integrator."""

from __future__ import annotations

from vaxsim.solver.layout import LANES, Floats, Ints, Job, Kernel, Rows


class ChanceJob(Job):
    in_steps: int
    is_smooth: int  # rates change between events
    frame: float  # the days between steps, and between the values that lags read
    most_moves: float

    flows: Kernel
    amounts: Kernel
    rates: Rows  # for each flow, three times over
    seeds: Floats  # for each run, the bits of its stream
    streams: Rows
    spare: Rows

    # The channels are the flows, then the fixed waits, then the pulses.
    flow_count: int
    sources: Ints
    gain_edges: Ints
    gains: Ints
    unused: Ints
    moved: Rows  # for each flow, in a step
    arrived: Rows  # for each state, in each of a step's two passes
    smooth: Ints  # the states that change between events
    smooth_count: int

    waits: int
    wait_days: Floats  # [run, wait]
    entries: Ints
    queues: Floats  # for each wait and lane, a ring of cohorts
    queue_ends: Ints  # its head and its tail
    queue_size: int
    tallies: Rows  # for each wait, TALLY_ROWS

    pulse_count: int
    is_share: Ints
    is_triggered: Ints
    pulse_sizes: Rows
    trigger_days: Ints  # the states that hold the day on which each is due


# Rows of `clock`.
(
    NOW,
    STOP,
    HAZARD,  # what is left to pass before the next event
    WISH,  # the next span of time to try, where rates change smoothly
    FRAME_START,
    MOVES,
    CLOCK_ROWS,
) = range(7)

MOST_AT_ONCE = 100.0  # switches of triggers at one instant

# Offsets in `counters`, each followed by a value for every lane.
RUN, STOP_INDEX, OUTPUT_INDEX, FRAMES, FAULT, COUNTERS = range(0, 6 * LANES, LANES)

# A cohort is due evenly from its first day to its last.
FIRST, LAST, PEOPLE, DRAWN, COHORT = range(5)
# Rows of `tallies`: the people in the queue, the entries that it has seen, and its largest cohort.
QUEUED, SEEN, LARGEST, TALLY_ROWS = range(4)
