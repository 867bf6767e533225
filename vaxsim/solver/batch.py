"""A batch of runs of one program: what the solvers start from, and the arrays that they fill.

Making a `Batch` evaluates the program's set-up tape for every run with NumPy, checks the values,
and lists the breakpoints: the days on which something jumps, where the solver must end a step.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vaxsim import limits
from vaxsim.solver.layout import (
    FLOOR_INFLOW,
    NEGATIVE_STATE,
    OUTCOME_COLUMNS,
    STATUS,
    WAVE_ROWS,
    Status,
)
from vaxsim.solver.periodic_breakpoints import periodic_breakpoints
from vaxsim.solver.program import FLOOR_INFLOW_PARAMETER, Program
from vaxsim.system.assembly.flow_rates import EMPTY_FRACTION
from vaxsim.system.graph.matrices import parameter_leaf
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.shapes import Shape
from vaxsim.system.graph.tape import as_rows, read_rows
from vaxsim.system.graph.timing import RUN_DAYS, SAME_DAY, STEP_DAYS

if TYPE_CHECKING:
    from vaxsim.solver.burn_in import BurntIn

Values = Mapping[str, float | Array]  # for each parameter, a number or an array over the runs
Index = NDArray[np.intp]

# A lag propagates each discontinuity to later days, one derivative smoother each time (Bellen and
# Zennaro, Numerical Methods for Delay Differential Equations). The solver lands on the first few
# of these, within the limits below, and error control copes with the rest.
_MAX_LAG_TERMS = 4  # the most lags in one sum
_MAX_LAG_SUMS = 64  # the most such sums
_MAX_BREAKPOINTS = 4_000  # the most breakpoints that they may add
MIN_POPULATION = 101  # a population of this size or less may be in percent
_ONE_PERSON_AS_FRACTION = 1e-10  # about one of everyone on Earth


@dataclass(frozen=True)
class Settings:
    """How to solve a batch."""

    days: float
    rtol: float = 1e-6
    solver: str = "compiled"  # or "scipy"
    # Whether a regrowing state is set to 0 when it falls below `layout.FLOOR`. That gives a lower
    # bound on its true value, where the default gives an upper bound.
    dies_at_floor: bool = False
    # Whether each block of LANES runs takes the same steps. Finite differences between those runs
    # then have no noise from step-size control.
    shares_steps: bool = False
    # For stochastic runs. `step` is that of tau-leaping, in days; None means Gillespie's algorithm.
    seed: int = 1
    step: float | None = None
    start_day: float = 0  # until which a stochastic program follows its `past`


class Batch:
    """Many runs of one program, which differ only in the values of their parameters.

    `setup` has a row for each number that a run starts from, and a column for each run. Attributes
    such as `constants`, `initial` and `size` are views of its rows. A run with invalid values is
    marked as refused, with its message in `errors`.
    """

    def __init__(
        self, program: Program, values: Values, runs: int, settings: Settings, output_days: Array
    ) -> None:
        self.program, self.runs, self.settings = program, runs, settings
        self.values = values
        self.output_days = np.array(output_days, float)
        self.errors: dict[int, str] = {}  # by run, why it was refused
        self.warnings: dict[str, Index] = {}  # by message, the runs that it applies to
        self.left_to_scipy: list[int] = []  # the runs that the compiled solver gave up on

        self.burnt_in: list[BurntIn] = []  # by run, if the program has a burn-in
        self.day_0_values = self._burn_in()  # the parameters that hold the burn-in's results
        values = {**values, **self.day_0_values}
        values = {**values, RUN_DAYS.value: settings.days, STEP_DAYS.value: settings.step or 0.0}
        values[FLOOR_INFLOW_PARAMETER.value] = 0.0 if settings.dies_at_floor else FLOOR_INFLOW
        outputs = program.setup.evaluate(functools.partial(parameter_leaf, values))
        shaped = zip(outputs, program.setup.output_shapes, strict=True)
        self._read_starting_values(shaped)
        # Of the other outputs, only checks are arrays. Each must hold in every group.
        self._read_timings_and_checks(
            as_rows(value, shape, (runs,)).all(axis=0) if shape else value
            for value, shape in shaped
        )
        for run, each in enumerate(self.burnt_in):
            if each.error:
                self.errors.setdefault(run, each.error)
            for text in each.warnings:
                self.warnings[text] = np.append(self.warnings.get(text, np.empty(0, np.intp)), run)
        counts_people = program.in_people & (self.size > MIN_POPULATION)
        # For each run, the size of one person in the model's units.
        self.one_person = np.where(counts_people, 1.0, _ONE_PERSON_AS_FRACTION * self.size)

        self.allocate_results()
        self.outcomes[list(self.errors), STATUS] = Status.REFUSED

    def _burn_in(self) -> dict[str, Array]:
        """Solve any burn-in, and return its metrics. A run whose burn-in fails is refused."""
        if not (burn_in := self.program.burn_in):
            return {}
        from vaxsim.solver.burn_in import burn_in_runs  # which makes batches itself

        self.burnt_in = burn_in_runs(burn_in, self.values, self.runs, self.settings)
        table = np.nan_to_num(np.column_stack([each.metrics for each in self.burnt_in]), nan=1)
        return dict(zip(burn_in.program.metric_names, np.maximum(table, 0), strict=True))

    def allocate_results(self) -> None:
        """Make the arrays that the solvers fill."""
        program, runs = self.program, self.runs
        # [run, output day, states and then changing inputs]. The last day is the end of the run.
        self.records = np.full((runs, len(self.output_days), program.record_width), np.nan)
        # [run, tracked output, height or day]
        self.peaks = np.full((runs, program.tracked_count, 2), np.nan)
        # [run, flow]: the day on which an empty source first limited the flow.
        self.onsets = np.full((runs, len(program.unused_states)), np.nan)
        # [run, feedback loop, statistic]. `layout` names the statistics and the outcomes.
        self.waves = np.full((runs, len(program.loops), WAVE_ROWS), np.nan)
        self.outcomes = np.zeros((runs, OUTCOME_COLUMNS))
        self.outcomes[:, NEGATIVE_STATE] = -1

    def _read_starting_values(self, outputs: Iterator[tuple[Any, Shape]]) -> None:
        """Fill `setup` from the first outputs of the set-up tape."""
        program, runs = self.program, self.runs
        lags, states = len(program.lagged), len(program.states)
        widths = [program.constants, states, lags, lags, len(program.schedules), 1]
        self.setup = np.empty((sum(widths) + 1, runs))
        # Each is [run, row, column], keyed by its first row among the inputs.
        self.matrices: dict[int, Array] = {}
        filled = 0
        for first, size in program.matrices.items():
            self.matrices[first] = np.broadcast_to(next(outputs)[0], (runs, size, size))
            self.setup[filled : filled + size**2] = self.matrices[first].reshape(runs, -1).T
            filled += size**2
        while filled < len(self.setup):
            value, shape = next(outputs)
            rows = slice(filled, filled := filled + math.prod(shape))
            self.setup[rows] = as_rows(value, shape, (runs,)) if shape else value
        parts = np.split(self.setup, np.cumsum(widths))
        self.constants, self.initial, self.lag_days, self.lag_before, self.shifts = parts[:5]
        # The population, and the smallest starting value, which scales the absolute tolerance.
        self.size, self.smallest_start = parts[5][0], parts[6][0]

    def _read_timings_and_checks(self, rows: Iterator[Any]) -> None:
        """Check each run and list its breakpoints, from the other outputs of the set-up tape."""
        program, runs = self.program, self.runs
        switch_days = [np.reshape(next(rows), (-1, 1)) for _ in range(program.switch_days)]
        timings = [[*itertools.islice(rows, 3)] for _ in range(program.pulses + program.renewals)]
        after_switch = [np.reshape(next(rows), (-1, 1)) for _ in range(program.after_switch)]
        # [run, fixed delay], for stochastic runs.
        self.delay_days = np.empty(
            (runs, len(program.reactions.entry_totals) if program.reactions else 0)
        )
        for column in self.delay_days.T:
            column[:] = next(rows)
        for (message, warn), holds in zip(program.checks, rows, strict=True):
            self._require(holds != 0, message, warn)
        self._check_start()
        days = list(itertools.starmap(self._pulse_days, timings))
        for first, second, message in program.chained_pulses:
            self._require(~self._share_a_day(days[first], days[second]), message, warn=True)
        self.breakpoints = self._breakpoints(
            switch_days + days[: program.pulses], days[program.pulses :]
        )
        self.after_switch = self._after_switch(after_switch)

    def subset(self, runs: Index, settings: Settings) -> Batch:
        """Return a new, unsolved batch of some of these runs, with other settings."""
        values = {k: v[runs] if isinstance(v, np.ndarray) else v for k, v in self.values.items()}
        return Batch(self.program, values, len(runs), settings, self.output_days)

    def copy_results(self, runs: Index, other: Batch, other_runs: Index) -> None:
        """Copy the results of `other_runs`, in another batch, into `runs` of this one."""
        self.records[runs] = other.records[other_runs]
        self.peaks[runs] = other.peaks[other_runs]
        self.onsets[runs] = other.onsets[other_runs]
        self.waves[runs] = other.waves[other_runs]
        self.outcomes[runs] = other.outcomes[other_runs]

    def refuse(self, message: str, which: NDArray[np.bool_] | bool = True) -> None:
        """Refuse the runs in a mask, or by default every run."""
        self._require(np.logical_not(which), message)
        self.outcomes[list(self.errors), STATUS] = Status.REFUSED

    def restart(self, runs: Index) -> None:
        """Clear what an abandoned attempt recorded of these runs, before they are solved again."""
        self.onsets[runs] = np.nan
        self.outcomes[runs, NEGATIVE_STATE] = -1

    def input_leaf(self, run: int, y: Any, inputs: Any) -> Callable[[str, Any], Any]:
        """Return the function through which a tape reads one run's states, inputs and matrices."""
        matrices = {row: matrix[run] for row, matrix in self.matrices.items()}
        rows = {"state": y, "input": inputs, "matrix": matrices}
        return lambda op, at: rows[op][at] if isinstance(at, int) else read_rows(rows[op], at)

    @property
    def is_done(self) -> NDArray[np.bool_]:
        """For each run, whether it has neither failed nor been refused."""
        return np.asarray(self.outcomes[:, STATUS] == Status.DONE)

    def runs_with(self, status: Status) -> Index:
        """Return the indices of the runs with this status."""
        return np.flatnonzero(self.outcomes[:, STATUS] == status)

    def _require(self, holds: object, message: str, warn: bool = False) -> None:
        """Refuse, or warn of, the runs for which `holds` is false. A run keeps its first error."""
        if not np.all(np.asarray(holds)):
            failing = np.flatnonzero(~np.broadcast_to(np.asarray(holds), self.runs))
            if warn:
                self.warnings[message] = failing
            else:
                self.errors = dict.fromkeys(failing.tolist(), message) | self.errors

    def _check_start(self) -> None:
        """Refuse negative starting values and lags, but treat rounding errors as zero."""
        is_valid = np.isfinite(self.initial) & (self.initial >= -EMPTY_FRACTION * self.size)
        for state in np.flatnonzero(~is_valid.all(axis=1)).tolist():
            name = self.program.states[state]
            self._require(
                is_valid[state], f"the starting value of {name} is negative or not a number"
            )
        np.maximum(self.initial, 0, out=self.initial)
        for lag in np.flatnonzero(~(self.lag_days >= 0).all(axis=1)).tolist():
            name = self.program.states[self.program.lagged[lag]]
            self._require(self.lag_days[lag] >= 0, f"the lag of {name} is negative or not a number")
        self.lag_days[self.lag_days < 10 * SAME_DAY] = 0

    def _pulse_days(self, *timing: float | Array) -> Array:
        """Return the days given by (first, every, until), as [run, repeat] padded with infinity."""
        first, every, until = (np.reshape(x, (-1, 1)) for x in np.broadcast_arrays(*timing))
        with np.errstate(all="ignore"):
            repeats = np.nan_to_num((np.minimum(until, self.settings.days) - first) / every)
            allowed = repeats <= limits.PULSES
            self._require(allowed[:, 0], f"a pulse repeats more than {limits.PULSES:,} times")
            max_repeats = int(np.where(allowed, repeats, 0).max(initial=0)) + 1
            days = np.hstack([first, first + every * np.arange(1, max_repeats + 1)])
        return np.where(days <= until + SAME_DAY, days, np.inf)

    def _share_a_day(self, one: Array, other: Array) -> NDArray[np.bool_]:
        """Return, for each run, whether two pulses ever fall on the same day before the end."""
        days = np.sort(_side_by_side([one, other]), axis=1)
        with np.errstate(invalid="ignore"):
            coincide = (np.diff(days, axis=1) <= SAME_DAY) & (days[:, 1:] < self.settings.days)
        return np.asarray(coincide.any(axis=1))

    def _distinct_lags(self) -> Array:
        """Return the lags' lengths as [run, distinct lag], with one row if all runs agree."""
        lags = self.lag_days[self.program.distinct_lags]
        return _side_by_side([np.zeros((1, 1)), *map(_column, lags)])[:, 1:]

    def _after_switch(self, days: list[Array]) -> Array:
        """Return the days from a trigger's switch to each breakpoint that it causes, by run."""
        if not days:
            return np.empty((self.runs, 0))
        lag_sums = [lag_sum[:, None] for lag_sum in _lag_sums(self._distinct_lags(), 1)]
        return _side_by_side([np.zeros((self.runs, 1)), *days, *lag_sums])[:, 1:].copy()

    def _breakpoints(self, days: list[Array], renewals: list[Array]) -> Array:
        """Return the sorted breakpoints: one row if all runs share them, or else one for each.

        Each row ends in infinity. Lags propagate the discontinuities on `days`. They do not
        propagate the `renewals` of fixed delays, because nothing that a flow reads jumps there.
        """
        for schedule, shift in zip(self.program.schedules, self.shifts, strict=True):
            days.append(_column(shift) + np.array(schedule.days))
        points = _side_by_side([np.zeros((1, 1)), *days])
        if self.program.linear_switches or self.program.nonlinear_switches:
            periodic = periodic_breakpoints(self.program, self.values, points, self.settings.days)
            too_often = f"mod() repeats more than the limit of {limits.PULSES:,} times"
            self._require(~np.isnan(periodic).any(axis=1), too_often)
            points = _side_by_side([points, periodic])
        with np.errstate(invalid="ignore"):
            points = np.where(points >= 0, points, np.inf)
            if lag_sums := _lag_sums(self._distinct_lags(), points.shape[1]):
                points = _side_by_side(
                    [points, *(points + lag_sum[:, None] for lag_sum in lag_sums)]
                )
            points = _side_by_side([points, *renewals])
            points = np.where(points < self.settings.days, points, np.inf)
        return _side_by_side([np.sort(points, axis=1), np.full((1, 1), np.inf)])


def lag_combinations(lags: int) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield each combination of lags after which a discontinuity recurs.

    With each comes the largest number of discontinuities for which it is worth adding breakpoints.
    Single lags always are.
    """
    yield from (((i,), math.inf) for i in range(lags))
    sums = lags
    for terms in range(2, _MAX_LAG_TERMS + 1):
        sums += math.comb(lags + terms - 1, terms)
        if sums > _MAX_LAG_SUMS:
            return
        for combination in itertools.combinations_with_replacement(range(lags), terms):
            yield combination, _MAX_BREAKPOINTS // sums


def _lag_sums(lags: Array, jumps: int) -> list[Array]:
    """Return the total length, by run, of each combination of lags that gets breakpoints."""
    combinations = (
        terms for terms, max_jumps in lag_combinations(lags.shape[1]) if jumps <= max_jumps
    )
    return [sum((lags[:, i] for i in terms[1:]), lags[:, terms[0]]) for terms in combinations]


def _column(values: Array) -> Array:
    """Return the runs' values as a column, which has a single row if they are all equal."""
    return values[:1, None] if (values == values[0]).all() else values[:, None]


def _side_by_side(blocks: list[Array]) -> Array:
    """Join blocks of columns, repeating any single-row block for every run."""
    rows = max(len(block) for block in blocks)
    broadcast = [np.broadcast_to(block, (rows, block.shape[1])) for block in blocks]
    return np.ascontiguousarray(np.hstack(broadcast))
