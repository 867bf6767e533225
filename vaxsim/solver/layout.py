"""The memory that the integrator works in, shared by the compiled side and the Python side."""

from __future__ import annotations

from enum import IntEnum
from typing import Protocol, overload

# Runs stepped side by side. Each has a lane, with its own time and step size.
LANES = 16

# A curve within one step, by its coefficients from the constant up.
Quartic = tuple[float, float, float, float, float]


class Pack(Protocol):
    """A number for each lane. A comparison gives an int with a bit for each lane."""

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
    """`rows[i]` is a pack, and `rows[i, lane]` one lane's number."""

    @overload
    def __getitem__(self, row: int) -> Pack: ...
    @overload
    def __getitem__(self, row: tuple[int, int]) -> float: ...
    def __setitem__(self, row: int | tuple[int, int], value: Pack | float) -> None: ...


class Floats(Protocol):
    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...


class Ints(Protocol):
    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...


class Kernel(Protocol):
    """A compiled tape."""

    def __call__(self, states: Rows, inputs: Rows, outputs: Rows, scratch: Rows) -> None: ...


class Stepper(Protocol):
    """A method that tries one step in each of these lanes."""

    def __call__(self, job: Job, lanes: int) -> None: ...


class Job:
    """One call of the integrator: a block of eight-byte fields, in this order."""

    runs: int
    states: int
    compartments: int
    days: float
    rtol: float
    longest_step: float
    step_budget: float
    window: float  # the steps over which a run's pace is judged
    stiff_steps: float  # a stiff run on course for more than this is better solved implicitly

    shares_steps: int  # the lanes start together and keep in step

    derivative: Kernel
    watch: Kernel
    pulse: Kernel
    has_pulses: int
    is_implicit: int
    implicit_step: Stepper
    workspace: Rows  # the implicit step's own

    # The kernels' inputs: time, mid-step, lags, schedule pieces, empty flags, constants.
    inputs: Rows
    first_piece: int
    first_flag: int
    first_constant: int

    # What differs from run to run, as `Program.setup` lists it: a column for each run.
    setup: Floats
    setup_stride: int
    constants: int
    stops: Floats  # days to land on, sorted and ending in infinity
    stops_stride: int

    margins: Floats  # how far below zero each compartment may be, as a share of the population
    weights: Floats  # each state's absolute tolerance, relative to the run's
    needed: Ints  # the states that the derivative reads
    needed_count: int
    dense: Ints  # the states that need a curve within each step
    dense_count: int
    guarded: Ints  # the states that stop their outflows when empty
    guards: int
    onset_states: Ints
    onset_count: int
    watched: Ints  # the states that peaks depend on
    watched_count: int
    watch_lags: int
    watches: int

    triggers: int  # their alarms are the last of the watches
    switch_counts: Ints  # the states that count their switches
    moments: Floats  # for each lane, the days of its switches
    after_switch: Floats  # for each run, the days from a switch to each stop that follows
    followers: int  # how many such stops
    reached: Ints  # for each lane and each of those, the first switch whose stop is still ahead

    dies_at_floor: int
    one_person: Floats  # for each run
    pools: int
    pool_edges: Ints  # where each pool begins among the carriers
    pool_imports: Ints  # the state that totals its imports, or -1
    carriers: Ints
    counted: Ints  # for each carrier, 1 if it is among the infected
    rising: Rows  # for each carrier, 1 while it is still rising from nothing
    floored: Rows  # for each carrier, the day that it fell to the floor
    wave: Rows  # for each pool, WAVE_ROWS

    lags: int
    lagged: Ints
    lag_slopes: Ints  # 1 for a lag that reads its state's slope
    lag_days: Rows
    lag_before: Rows
    segments: Rows  # for each lag, the past step that it last read
    cursors: Ints
    history: Floats  # a ring of past steps
    capacity: int

    schedules: int
    schedule_edges: Ints
    schedule_days: Floats
    schedule_pieces: Floats
    shifts: Rows

    y: Rows
    y_new: Rows
    y_stage: Rows
    k: Rows  # seven stages of slopes
    curve: Rows  # four coefficients for each state
    samples: Rows
    best: Rows  # for each watch, its peak and the day
    atol: Rows
    scratch: Rows
    clock: Rows
    counters: Ints

    output_days: Floats
    outputs: int
    records: Floats  # [run, output day, states and the inputs that change]
    peaks: Floats
    onsets: Floats
    waves: Floats
    outcomes: Floats


# Rows of `Job.inputs`.
TIME, MID, FIRST_LAG = range(3)

SEGMENT_ROWS = 8

# Rows of `Job.clock`.
(
    NOW,
    STEP,  # the step being tried
    WISH,  # the step that the error allows
    CAP,  # the step to the moment that a compartment empties
    STOP,  # the next day to land on
    NEXT_OUTPUT,
    SIZE,
    ATOL,
    SHORTEST_LAG,
    PASSES,  # tries of a step that is longer than a lag
    WINDOW_STEPS,
    WINDOW_START,
    STEPS,
    HELD_STEPS,  # those that seemed to be kept short by stability
    ERROR,
    LAST_ERROR,  # its sixteenth root
    ONE_PERSON,
    SWITCHES_SEEN,
    CLOCK_ROWS,
) = range(19)

# Rows of `Job.wave`, about the number infected in a pool.
(
    LATEST,
    GROWTH,  # a day, in the latest step
    HIGHEST,
    DIP,  # the lowest since it was last at one person or more
    DIP_DAY,
    TROUGH,  # the deepest dip that it has come back from by itself
    TROUGH_DAY,
    PULSED,  # all that pulses have added
    ARRIVED,  # all that had come from outside when the dip began
    FLOOR_DAY,  # when a carrier fell to the floor, if it has come back from there
    WAVE_ROWS,
) = range(11)

# Floats end near 1e-308. A carrier below `FLOOR` is kept from getting there by a `TRICKLE` a day,
# which makes it an upper bound on the truth. Its absolute tolerance is `NOTHING`.
FLOOR, TRICKLE, NOTHING = 1e-270, 1e-280, 1e-298
# A carrier that is back at this share of one person has returned from the floor.
RETURNED = 1e-12

# A trigger switches without end if it does so this often, or makes a burst within so many days.
MOST_SWITCHES, BURST, BURST_DAYS = 10_000, 100, 0.1
# A switch is placed to within this many days, which keeps its stop apart from any other.
NEAR = 1e-7

# Offsets in `Job.counters`, each followed by a value for every lane.
RUN, STOP_INDEX, OUTPUT_INDEX, HEAD, SWITCHES, COUNTERS = range(0, 6 * LANES, LANES)

# Columns of `Job.outcomes`.
STATUS, LAST_DAY, NEGATIVE_STATE, NEGATIVE_DAY, MOVES, OUTCOME_COLUMNS = range(6)


class Status(IntEnum):
    DONE = 0
    STALLED = 1  # a rate is not finite, or the step shrank to nothing
    STIFF = 2
    HISTORY_FULL = 3
    REFUSED = 4  # the parameters broke one of the model's checks
    RESTLESS = 5  # SciPy also ran out of steps
    CHATTERING = 6  # a trigger switches without end
    FAULTY_RATE = 7  # for whole people: one is negative, or not finite
    RUNAWAY = 8  # too many events or people
