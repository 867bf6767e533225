"""The `Program`: a system as tapes and lists of indices, with nothing symbolic left.

A tape is a flattened expression graph. States are referred to by their index in `Program.states`,
where each element of an array has its own.
"""

from __future__ import annotations

import hashlib
import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vaxsim.solver.layout import FIRST_LAG
from vaxsim.solver.reactions import Reactions
from vaxsim.system.graph.shapes import Shape
from vaxsim.system.graph.tape import Tape, rows_of
from vaxsim.system.schedule import Schedule

# A run is spread across its groups if its longest axis and its states are at least so many.
_MIN_AXIS_LENGTH, _MIN_STATES = 8, 300


@dataclass(frozen=True)
class LoopRows:
    """One feedback loop of regrowing states, such as the infected compartments of a strain."""

    members: tuple[int, ...]
    counted: tuple[int, ...]  # the compartments whose sum is the number infected
    imported: int | None  # the state that accumulates arrivals from outside the loop
    is_infection: bool  # otherwise it is, say, a population with births
    can_persist: bool  # whether something replenishes the susceptible
    # Across groups, where members are rows: for each, a mask of the lanes that are in this loop.
    lanes: tuple[int, ...] = ()


@dataclass(frozen=True)
class TriggerRows:
    """The states that keep the records of one trigger."""

    name: str
    switches: int  # counts its switches
    missed: int  # counts the starts that were cancelled because `ends` was already true
    due: int  # holds the day on which it is due to start


@dataclass(frozen=True)
class RtTape:
    """The parts of the next-generation matrix; see `solver/next_generation.py`."""

    names: tuple[str, ...]  # of the series: `Rt`, and then each strain's if there are several
    strains: tuple[NDArray[np.intp], ...]  # the rows of each; none if `Rt` is not defined
    tape: Tape  # F v, T v and D, each with an output for each infected state
    first_row: int  # the tape reads v as further states, from this one on

    @property
    def rows(self) -> int:
        return self.tape.width // 3


@dataclass(frozen=True)
class BurnInProgram:
    """The run before day 0. Its metrics are parameters of the program that follows it."""

    program: Program
    days: float

    @cached_property
    def parameters(self) -> list[str]:
        """The symbols that it reads, other than those that the solver supplies."""
        program = self.program
        switches = (tape for tape, _ in program.linear_switches + program.nonlinear_switches)
        tapes = (program.setup, *switches)
        return sorted({x for tape in tapes for op in ("param", "matrix") for x in tape.reads(op)})

    @cached_property
    def signature(self) -> str:
        """A text that is the same for burn-ins that compute the same, as most scenarios' do."""
        program = self.program
        tapes = [program.setup, program.derivative, program.pulse, program.metrics]
        schedules = [(each.days, each.pieces) for each in program.schedules]
        parts = [(x.instructions, x.outputs) for x in (*tapes, program.end_checks)]
        rows = program.lagged, program.lag_is_derivative, program.limited_sources
        text = repr((parts, schedules, rows, program.states, program.metric_names))
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class DelayRows:
    """The states that record when people entered a fixed delay of a deterministic program."""

    entered: int
    entered_before: int
    hazard: int | None


@dataclass(frozen=True)
class PastProgram:
    """The deterministic run that a stochastic one starts from; see `solver/past.py`."""

    program: Program
    same_states: tuple[int, ...]  # for each stochastic state, the deterministic one, or -1
    is_count: tuple[bool, ...]  # for each stochastic state, whether it is in people
    peak_metrics: tuple[str, ...]  # for each tracked output, the metric that is its peak
    delays: tuple[DelayRows, ...]


@dataclass(frozen=True)
class Program:
    """All that any solver needs to know about a model, for any values of its parameters."""

    states: tuple[str, ...]  # the compartments, then cumulative counts and other bookkeeping
    compartments: int
    compartment_names: tuple[str, ...]  # in the order of the output files
    state_shapes: tuple[Shape, ...]  # of the consecutive arrays that the states make up
    input_shapes: tuple[Shape, ...]  # likewise for the inputs, a matrix being one array
    is_endemic: bool  # whether it has a burn-in or demography, so that no epidemic is meant to end
    in_people: bool  # whether the compartments count individuals
    atol_weights: tuple[float, ...]  # each state's absolute tolerance, relative to the run's
    negative_margins: tuple[float, ...]  # how negative each compartment may be, over the population
    loops: tuple[LoopRows, ...]
    triggers: tuple[TriggerRows, ...]
    lagged: tuple[int, ...]  # for each lag, the state that it reads
    lag_is_derivative: tuple[bool, ...]  # for each lag, whether it reads that state's derivative
    distinct_lags: list[int]  # one lag of each length
    limited_sources: tuple[int, ...]  # the compartments that `per_day` flows can exhaust
    schedules: tuple[Schedule, ...]
    matrices: dict[int, int]  # each matrix's first row among the inputs, and its number of groups
    constants: int  # the number of inputs that are fixed in a run, matrix entries included
    longest_step: float
    unused_states: dict[
        str, int
    ]  # by flow, the state that accumulates what an empty source left unused

    # What depends on parameters alone. `setup_tape.record_setup` lists the outputs.
    setup: Tape
    switch_days: int  # the number of days on which a test of time flips
    # Expressions of time that switch repeatedly, as with mod(). The flag says whether one switches
    # at every integer or only at zero. These tapes read parameters and the day.
    linear_switches: tuple[
        tuple[Tape, bool], ...
    ]  # piecewise linear: the gradient and the intercept
    nonlinear_switches: tuple[tuple[Tape, bool], ...]  # any other: the value
    pulses: int
    renewals: int  # the number of timetables on which fixed delays restart their counts
    after_switch: int  # the number of breakpoints that each switch of a trigger causes
    chained_pulses: tuple[
        tuple[int, int, str], ...
    ]  # two pulses, and a warning if they share a day
    checks: tuple[tuple[str, bool], ...]  # each check's message, and whether it only warns

    # Tapes that read states and inputs.
    derivative: Tape  # the right-hand side
    tracked: Tape  # the outputs whose peaks are tracked, then each trigger's event function
    rhs_states: tuple[int, ...]  # the states that the right-hand side reads, now or lagged
    tracked_states: tuple[int, ...]  # those that `tracked` reads
    tracked_reads_lags: bool
    tracked_count: int  # the number of its outputs
    pulse: Tape  # the states just after a breakpoint; empty if none of them can jump
    amounts: Tape  # stochastic only: the size of each pulse
    comparisons: Tape  # stochastic only: tests of the state in rates, then those in integrals
    rate_comparisons: int  # how many of those are in rates
    reactions: Reactions | None  # None for a deterministic program
    flows: Tape
    flow_names: tuple[str, ...]
    series: Tape
    series_names: tuple[str, ...]
    metrics: Tape
    metric_names: tuple[str, ...]
    end_checks: Tape  # conditions on the last day's state
    end_messages: tuple[str, ...]  # the warning for each that fails
    burn_in: BurnInProgram | None
    past: PastProgram | None  # stochastic only: if it starts after day 0
    rt: RtTape | None  # if the series `Rt` was asked for
    forward_series: tuple[str, ...] = ()  # held one day late; see `system/forward_series.py`

    @cached_property
    def peak_days(self) -> dict[str, int]:
        """The metrics that are the day of a peak, each with the index of its tracked output."""
        tape, names, days = self.metrics, iter(self.metric_names), dict[str, int]()
        for slot, shape in zip(tape.outputs, tape.output_shapes, strict=True):
            op, _, leaf = tape.instructions[slot]
            own_names = list(itertools.islice(names, math.prod(shape)))
            if op == "peak_day":
                rows = np.broadcast_to(np.reshape(rows_of(leaf), tape.shapes[slot]), shape)
                days |= dict(zip(own_names, rows.ravel().tolist(), strict=True))
        return days

    @cached_property
    def blank_metrics(self) -> list[int]:
        """The metrics that the model leaves blank on purpose."""
        tape = self.metrics
        firsts = itertools.accumulate(map(math.prod, tape.output_shapes), initial=0)
        outputs = (tape.instructions[slot] for slot in tape.outputs)
        return [
            i
            for i, (op, _, x) in zip(firsts, outputs, strict=False)
            if op == "const" and math.isnan(x)
        ]

    @cached_property
    def is_peak_day(self) -> NDArray[np.bool_]:
        """For each metric, whether it is the day of a peak."""
        return np.array([name in self.peak_days for name in self.metric_names], bool)

    @cached_property
    def curve_rows(self) -> dict[str, int]:
        """By curve, its index among the compartments and then the series, in the order of output.

        A series takes the place of a compartment of the same name.
        """
        names = (*self.states[: self.compartments], *self.series_names)
        return dict.fromkeys(self.compartment_names, 0) | {name: i for i, name in enumerate(names)}

    @property
    def goes_across_groups(self) -> bool:
        """Whether it is quicker with the SIMD lanes across one run's groups than across runs."""
        longest = max(max(shape, default=1) for shape in self.state_shapes)
        return longest >= _MIN_AXIS_LENGTH and len(self.states) >= _MIN_STATES

    @cached_property
    def operations(self) -> int:
        """The number of scalar operations in one evaluation of the right-hand side."""
        pairs = zip(self.derivative.instructions, self.derivative.shapes, strict=True)
        return sum(
            math.prod(x) * (value[1] if op == "matmul" else 1) for (op, _, value), x in pairs
        )

    @cached_property
    def regrowing_states(self) -> list[int]:
        """The states that can grow back from any amount, loop by loop."""
        return [state for pool in self.loops for state in pool.members]

    @property
    def first_piece(self) -> int:
        """The first input row of the schedules, which have three coefficients each."""
        return FIRST_LAG + len(self.lagged)

    @property
    def first_flag(self) -> int:
        """The first input row of the flags that say which limited sources are empty."""
        return self.first_piece + 3 * len(self.schedules)

    @property
    def first_constant(self) -> int:
        """The first input row of the constants. The rows before it change during a run."""
        return self.first_flag + len(self.limited_sources)

    @property
    def record_width(self) -> int:
        """The numbers stored for each output day: the states, then the inputs that change."""
        return len(self.states) + self.first_constant
