"""A run's set-up (constants, initial values and breakpoints) as expressions of the sliders.

`Batch` evaluates a program's set-up tape with numbers. Here the sliders stay symbols and the rest
is evaluated beforehand, so the page computes only what a slider can change.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim.errors import Fault
from vaxsim.solver.batch import MIN_POPULATION, lag_combinations
from vaxsim.solver.periodic_breakpoints import periodic_breakpoints
from vaxsim.solver.program import FLOOR_INFLOW_PARAMETER, Program
from vaxsim.system.assembly.flow_rates import EMPTY_FRACTION
from vaxsim.system.functions import maximum, where
from vaxsim.system.graph.expression import Expr, Value, apply, node, wrap
from vaxsim.system.graph.matrices import parameter_leaf
from vaxsim.system.graph.operations import ARRAY_OPERATIONS, SCALAR_OPERATIONS
from vaxsim.system.graph.tape import Tape
from vaxsim.system.graph.timing import RUN_DAYS, SAME_DAY, STEP_DAYS

_CHANGES_MATRIX = "it changes a matrix or an eigenvalue, which the page cannot compute"


@dataclass(frozen=True)
class Setup:
    """The expressions that the page evaluates before a run.

    Input i is slider i. The input after the sliders is the daily inflow that holds a regrowing
    state at the floor; the page sets it to 0 to let such a state go extinct.
    """

    # "column" is the run's column of `Batch.setup`. "jumps" are single breakpoints; "pulses" and
    # "renewals" have (first, every, until) for repeating ones. "lagSums" and "afterSwitch" are the
    # days from a jump, or from a trigger's switch, to the breakpoints that follow from it.
    parts: dict[str, list[Expr]]
    checks: list[tuple[str, bool]]  # for each of parts["checks"], its message, and if it only warns
    fixed_jumps: list[float]  # the breakpoints of periodic functions, such as mod()


def symbolic_setup(
    program: Program, numbers: Mapping[str, float], sliders: Sequence[str], days: float
) -> Setup:
    """Evaluate the program's set-up tape with the sliders as symbols.

    `sliders` has each slider's parameter, or "" where the scenario fixes it. This mirrors
    `Batch.__init__`: it reads the rows in the same order, and makes the same checks. Raises a
    `Fault` if a slider changes something that the page cannot compute.
    """
    values, inputs = _values(numbers, days), _inputs(sliders)
    rows = iter(evaluate_with_sliders(program.setup, numbers, sliders, days))

    def take(count: int) -> list[Expr]:
        return [wrap(x) for x in itertools.islice(rows, count)]

    constants = [wrap(x) for _ in program.matrices for x in np.ravel(next(rows))]
    constants += take(program.constants - len(constants))
    initial, lags = take(len(program.states)), take(len(program.lagged))
    histories, shifts, (size, smallest) = take(len(lags)), take(len(program.schedules)), take(2)
    jumps, pulses, renewals = (
        take(program.switch_days),
        take(3 * program.pulses),
        take(3 * program.renewals),
    )
    after_switch = take(program.after_switch)
    checks = list(zip(take(len(program.checks)), program.checks, strict=True))
    for name, start in zip(program.states, initial, strict=True):
        message = f"the starting value of {name} is negative or not a number"
        checks.append(((start >= -EMPTY_FRACTION * size) * (start < np.inf), (message, False)))
    for state, length in zip(program.lagged, lags, strict=True):
        message = f"the lag of {program.states[state]} is negative or not a number"
        checks.append((length >= 0, (message, False)))
    # A check that passes whatever the sliders say is left out.
    checks = [(test, report) for test, report in checks if test.op != "const" or not test.value]

    lags = [where(length < 10 * SAME_DAY, 0, length) for length in lags]
    distinct = [lags[i] for i in program.distinct_lags]
    lag_sums = [
        sum((distinct[i] for i in rest), distinct[first])
        for (first, *rest), _ in lag_combinations(len(distinct))
    ]
    for schedule, shift in zip(program.schedules, shifts, strict=True):
        jumps += [shift + day for day in schedule.days]
    parts = {
        "column": [
            *constants,
            *(maximum(x, 0) for x in initial),
            *lags,
            *histories,
            *shifts,
            size,
            smallest,
        ],
        # In a model of proportions, one person is one of everyone on Earth.
        "onePerson": [where((size > MIN_POPULATION) * program.in_people, 1, 1e-10 * size)],
        "jumps": jumps,
        "pulses": pulses,
        "renewals": renewals,
        "lagSums": lag_sums,
        "afterSwitch": [*after_switch, *lag_sums] if after_switch else [],
        "checks": [test for test, _ in checks],
    }
    return Setup(
        parts, [report for _, report in checks], _fixed_jumps(program, values, inputs, jumps, days)
    )


def evaluate_with_sliders(
    tape: Tape, numbers: Mapping[str, float], sliders: Sequence[str], days: float
) -> list[Any]:
    """Evaluate a tape of parameters. Each result is a number, or an expression of the sliders."""
    values, inputs = _values(numbers, days), _inputs(sliders)

    def leaf(op: str, key: Any) -> Any:
        return inputs[key] if op == "param" and key in inputs else parameter_leaf(values, op, key)

    operations: dict[str, Any] = {
        op: functools.partial(_fold_constants, op) for op in ARRAY_OPERATIONS
    }
    return list(tape.evaluate(leaf, operations))


def _values(numbers: Mapping[str, float], days: float) -> dict[str, Any]:
    return {**numbers, RUN_DAYS.value: days, STEP_DAYS.value: 0.0}


def _inputs(sliders: Sequence[str]) -> dict[str, Expr]:
    inputs = {name: node("input", value=i) for i, name in enumerate(sliders) if name}
    return inputs | {FLOOR_INFLOW_PARAMETER.value: node("input", value=len(sliders))}


def _fold_constants(op: str, *values: Value) -> Any:
    """Apply an operation: at once if its arguments are all numbers, and otherwise as a node."""
    if not any(isinstance(value, Expr) for value in values):
        return ARRAY_OPERATIONS[op](*values)
    if op not in SCALAR_OPERATIONS or op in ("eigenvalue", "product", "entry"):
        raise Fault(_CHANGES_MATRIX)
    return apply(op, *values)


def _fixed_jumps(
    program: Program,
    values: Mapping[str, Any],
    inputs: Mapping[str, Expr],
    jumps: list[Expr],
    days: float,
) -> list[float]:
    """Return the breakpoints of periodic functions, which no slider may move."""
    tapes = [tape for tape, _ in program.linear_switches + program.nonlinear_switches]
    if any(name in inputs for tape in tapes for name in tape.reads("param")):
        raise Fault("it moves the jumps of a repeating function, which the page cannot follow")
    if not tapes:
        return []
    known_jumps = np.array([[0, *(day.value for day in jumps if day.op == "const")]], float)
    return [*periodic_breakpoints(program, values, known_jumps, days)[0].tolist()]
