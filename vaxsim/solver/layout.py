"""The memory layout that the compiled integrator shares with Python and with web pages.

A `Job` holds the sizes, settings and array pointers for one call of the integrator. The constants
name the rows and columns of its arrays. The protocols have no instances:
`compiler.values` maps each to a machine type.

Field names are also dictionary keys in `jit`, `simulation` and `web`, and a page's JavaScript reads
fields and constants by name. Times are in days.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Protocol, overload

# The number of runs solved side by side. Each has a lane (one SIMD slot), with its own time and
# step size. A set of lanes is a mask: an int with one bit for each lane.
LANES = 16
ALL_LANES = (1 << LANES) - 1

# The dense output of one state within a step: polynomial coefficients, the constant first.
Quartic = tuple[float, float, float, float, float]
# A global tuple of constants, which compiled code can index by a variable.
Table = tuple[float, ...]


class Pack(Protocol):
    """A SIMD vector, with one number for each lane. A comparison gives a mask of lanes."""

    def __add__(self, other: Pack | float) -> Pack: ...
    def __radd__(self, other: float) -> Pack: ...
    def __sub__(self, other: Pack | float) -> Pack: ...
    def __rsub__(self, other: float) -> Pack: ...
    def __mul__(self, other: Pack | float) -> Pack: ...
    def __rmul__(self, other: float) -> Pack: ...
    def __truediv__(self, other: Pack | float) -> Pack: ...
    def __rtruediv__(self, other: float) -> Pack: ...
    def __neg__(self) -> Pack: ...
    def __abs__(self) -> Pack: ...
    def __lt__(self, other: Pack | float) -> int: ...
    def __le__(self, other: Pack | float) -> int: ...
    def __gt__(self, other: Pack | float) -> int: ...
    def __ge__(self, other: Pack | float) -> int: ...


class Rows(Protocol):
    """An array of packs. `rows[i]` is a pack, and `rows[i, lane]` is one lane's number."""

    @overload
    def __getitem__(self, row: int) -> Pack: ...
    @overload
    def __getitem__(self, row: tuple[int, int]) -> float: ...
    def __setitem__(self, row: int | tuple[int, int], value: Pack | float) -> None: ...


class Floats(Protocol):
    """A pointer to 64-bit floats, with no bounds checks."""

    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...


class Ints(Protocol):
    """A pointer to 64-bit integers, with no bounds checks."""

    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...


class Kernel(Protocol):
    """A tape compiled to machine code. It fills `outputs` in all lanes at once."""

    def __call__(self, states: Rows, inputs: Rows, outputs: Rows, scratch: Rows) -> None: ...


class Stepper(Protocol):
    """An integration method, which attempts one step in each of the given lanes."""

    def __call__(self, job: Job, lanes: int) -> None: ...


class Job:
    """The arguments of one call of the integrator: a struct of eight-byte fields, in this order.

    Booleans are stored as ints. A field that ends in `_edges` divides a flat list into parts:
    part `i` runs from `edges[i]` up to `edges[i + 1]`.
    """

    runs: int
    states: int
    compartments: int  # these come first among the states
    days: float  # the end of the run
    rtol: float
    longest_step: float
    step_budget: float  # a run that would need more steps than this is given up
    pace_window: float  # the number of steps over which a run's pace is measured
    stiff_steps: float  # a stiff run that needs more steps than this is better solved implicitly

    shares_steps: int  # whether the lanes start together and take identical steps
    across_groups: int  # whether they are all parts of one run; see `jit.across_groups`

    derivative: Kernel  # the right-hand side
    tracked: Kernel  # the tracked outputs, then the triggers' event functions
    pulse: Kernel  # the states just after a breakpoint
    has_pulses: int
    is_implicit: int
    implicit_step: Stepper
    workspace: Rows  # the implicit method's matrices and stages

    # The kernels' inputs, in this order: time, the midpoint of the step, lagged values, three
    # coefficients for each schedule, an is-empty flag for each limited source, and constants.
    inputs: Rows
    first_piece: int  # the first row of the schedules' coefficients
    first_flag: int
    first_constant: int

    # What differs between runs: `Batch.setup`, with a column for each run.
    setup: Floats
    setup_stride: int
    constants: int
    breakpoints: Floats  # the days that the solver must land on, sorted and ending in infinity
    breakpoints_stride: int  # 0 if all runs share them

    negative_margins: (
        Floats  # how far below zero each compartment may be, as a fraction of the population
    )
    atol_weights: Floats  # each state's absolute tolerance, relative to the run's
    rhs_states: Ints  # the states that the right-hand side reads
    rhs_state_count: int
    dense: Ints  # the states that need dense output in every step
    dense_count: int
    limited_sources: Ints  # the compartments whose `per_day` outflows stop when they are empty
    limited_source_count: int
    onset_states: Ints  # the cumulative amounts that flows left unused for lack of a source
    onset_count: int
    tracked_states: Ints  # the states that tracked outputs and event functions read
    tracked_state_count: int
    tracked_reads_lags: int  # whether they read lagged values too
    tracked_count: int  # the number of tracked outputs and event functions together

    triggers: int
    switch_counts: Ints  # for each trigger, the state that counts its switches
    switch_times: Floats  # [lane, switch]: the day of each switch so far
    after_switch: Floats  # [run, offset]: the days from a switch to each breakpoint that it causes
    after_switch_count: int  # the number of those offsets
    next_switch: Ints  # [lane, offset]: the first switch whose breakpoint is still ahead

    # Regrowing states can grow back from any amount, as the infected can. They form feedback
    # loops, such as one for each strain.
    dies_at_floor: int  # see `Settings`
    one_person: Floats  # for each run, the size of one person in the model's units
    loops: int
    loop_edges: Ints  # divides the regrowing states into loops
    loop_imports: Ints  # for each loop, the state that accumulates its imports, or -1
    regrowing_states: Ints
    counted: Ints  # for each regrowing state, 1 if it counts towards the number infected
    member_lanes: Ints  # for each regrowing state, a mask of the lanes that are part of its loop
    rising: Rows  # for each regrowing state, 1 while it is still rising from zero
    floored: Rows  # for each regrowing state, the day on which it fell below FLOOR
    wave: Rows  # for each loop, WAVE_ROWS rows

    lags: int
    lagged: Ints  # for each lag, the state that it reads
    lag_is_derivative: Ints  # 1 for a lag that reads the derivative of its state
    lag_days: Rows
    lag_before: Rows  # for each lag, its value while it still reaches back before day 0
    segments: Rows  # for each lag, a copy of the past step that it last read
    cursors: Ints  # [lag, lane]: the number of that step
    history: Floats  # a ring buffer of the dense output of past steps
    capacity: int  # of that buffer, in steps; a power of 2

    schedules: int
    schedule_edges: Ints  # divides the next two fields by schedule
    schedule_days: Floats  # the first day of each interval
    schedule_pieces: Floats  # three coefficients for each interval
    shifts: Rows  # for each schedule, the days by which this run shifts it

    y: Rows  # the states at the start of the step
    y_new: Rows  # at its end
    y_stage: Rows  # at the stage being evaluated
    k: Rows  # [stage, state]: the derivatives at the seven Runge-Kutta stages
    curve: Rows  # for each state, four coefficients of dense output; the constant term is `y`
    samples: Rows  # tracked outputs and event functions at five points of the step; spare rows
    running_peaks: Rows  # for each tracked output, its highest value so far and the day of that
    atol: Rows
    scratch: Rows
    clock: Rows  # each lane's time, step size and other scalars; CLOCK_ROWS rows
    counters: Ints

    # The results, as the arrays of `Batch` with the same names.
    output_days: Floats
    outputs: int  # the number of output days
    records: Floats
    peaks: Floats
    onsets: Floats
    waves: Floats
    outcomes: Floats


# Rows of `Job.inputs`. MID is the midpoint of the step.
TIME, MID, FIRST_LAG = range(3)

SEGMENT_ROWS = 8  # rows of `Job.segments` for each lag

# Rows of `Job.clock`.
(
    NOW,  # the start of the step
    STEP,  # the size of the step being attempted
    PROPOSED_STEP,  # the step size that error control proposes
    EMPTYING_STEP,  # the step size at which a limited source just empties
    BREAKPOINT,  # the next breakpoint
    NEXT_OUTPUT,  # the next output day
    SIZE,  # of the population
    ATOL,  # the run's absolute tolerance, before each state's weight
    SHORTEST_LAG,  # of those above zero
    ITERATIONS,  # fixed-point iterations so far of a step that is longer than a lag
    WINDOW_STEPS,  # attempts since the measurement of pace began
    WINDOW_START,  # the day on which it began
    STEPS,  # attempts since the last test for stiffness
    STIFF_STEPS,  # the estimated number of steps that stability kept short
    ERROR,  # the step's local error, in units of the tolerance
    LAST_ERROR,  # the PI controller's memory: max(last accepted error^(1/16), 0.6)
    ONE_PERSON,
    SWITCHES_SEEN,  # the sum of the triggers' switch counts at the last breakpoint
    CLOCK_ROWS,
) = range(19)

# Rows of `Job.wave`: statistics of the number infected in one feedback loop.
(
    LATEST,
    GROWTH,  # the change per day in the latest step
    HIGHEST,
    DIP,  # the lowest value since it was last at one person or more
    DIP_DAY,
    TROUGH,  # the deepest dip that it has recovered from without imports
    TROUGH_DAY,
    PULSED,  # the total that pulses have added
    ARRIVED,  # the total of imports and pulses when the dip began
    FLOOR_DAY,  # when a state fell below FLOOR, if it has since grown back; else infinity
    WAVE_ROWS,
) = range(11)

# Floats underflow near 1e-308. A regrowing state below FLOOR is kept from underflow by a
# negligible inflow, which makes it an upper bound on the true value.
FLOOR = 1e-270
FLOOR_INFLOW = 1e-280  # that inflow, per day
MIN_ATOL = 1e-298  # the smallest absolute tolerance of a regrowing state
REGROWN = 1e-12  # the fraction of one person at which a state has grown back from FLOOR

# A trigger chatters (switches without end) if a run has too many switches in all, or too many
# within a short time.
MAX_SWITCHES = 10_000
BURST, BURST_DAYS = 100, 0.1
# A switch is located to within this many days, and kept this far from any other breakpoint.
EVENT_TOLERANCE = 1e-7

# Offsets in `Job.counters`, each followed by a value for every lane: its run, its next breakpoint
# and output day, its accepted steps (the head of the history buffer), and its switches.
RUN, BREAKPOINT_INDEX, OUTPUT_INDEX, HEAD, SWITCHES, COUNTERS = range(0, 6 * LANES, LANES)

# Columns of `Job.outcomes`: how and when the run ended, the first compartment to go negative
# (or -1) and when, and the transitions made in a stochastic run.
STATUS, LAST_DAY, NEGATIVE_STATE, NEGATIVE_DAY, TRANSITIONS, OUTCOME_COLUMNS = range(6)


class Status(IntEnum):
    """How a run ended."""

    DONE = 0  # also marks the runs to solve, as the solvers skip all others
    STALLED = 1  # a rate is not finite, or the step size shrank to nothing
    STIFF = 2  # this method would take too many steps
    HISTORY_FULL = 3  # the run needs a larger history buffer or delay queue
    REFUSED = 4  # the parameters broke one of the model's checks
    TOO_MANY_EVALUATIONS = 5  # SciPy reached its limit on evaluations
    CHATTERING = 6  # a trigger switches without end
    FAULTY_RATE = 7  # in a stochastic run, a rate is negative or not finite
    RUNAWAY = 8  # a stochastic run has too many events or people
