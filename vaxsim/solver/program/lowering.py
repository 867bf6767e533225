"""Lowers a symbolic `System` to a `Program`, as a compiler lowers source code to instructions."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.solver.layout import FIRST_LAG
from vaxsim.solver.program.definition import (
    BurnInProgram,
    DelayRows,
    LoopRows,
    PastProgram,
    Program,
    RtTape,
    TriggerRows,
)
from vaxsim.solver.program.extra_states import ExtendedStates, extend_states, first_rows
from vaxsim.solver.program.numbering import Inputs, Numbering
from vaxsim.solver.program.setup_tape import record_setup
from vaxsim.solver.reactions import Reactions
from vaxsim.system.assembly.assemble import System
from vaxsim.system.ends import state_of
from vaxsim.system.graph.arrays import elements
from vaxsim.system.graph.cancellation import CancellationRewriter
from vaxsim.system.graph.expression import Expr, Rewriter, node, nodes_with_op, walk, wrap
from vaxsim.system.graph.shapes import Shape, axes_of, total_size
from vaxsim.system.graph.step_limit import step_size_limit
from vaxsim.system.graph.tape import Tape
from vaxsim.system.graph.timing import LAG_OF_DERIVATIVE, BreakpointFinder
from vaxsim.system.groups import Name, element_names, name_of_region, shape_of
from vaxsim.system.units import guess_counts

# In a model with no regrowing states, any flow's target may be what matters, however small. Its
# absolute tolerance is multiplied by this.
_TARGET_ATOL_WEIGHT = 1e-6
# A compartment is reported as negative if it is below zero by this fraction of the population.
# One with a fixed delay is a difference of two large counts, and has their errors until it is
# next renewed, so it is allowed more.
_NEGATIVE_MARGIN, _NEGATIVE_MARGIN_WITH_DELAY = 1e-7, 1e-4

T = TypeVar("T")
_Outputs = dict[str, list[Expr]]  # the expressions that each tape computes


def lower(system: System) -> Program:
    """Return the program for a system. Raise a `Fault` if the solvers cannot run it."""
    if system.rt and system.rt.names[0] not in system.series_arrays:  # a study has its own series
        system = replace(system, rt=None)
    metrics = [wrap(quantity.value) for quantity in system.metric_arrays.values()]
    tracked = list(dict.fromkeys(peak.args[0] for peak in nodes_with_op(metrics, "peak")))
    states = extend_states(system, tracked)
    index = states.index

    outputs = _tape_outputs(system, states, tracked, metrics)
    in_rates = _comparisons_in(system, outputs["flows"])
    in_integrals = _comparisons_in(system, outputs["derivative"])
    outputs["comparisons"] = list(dict.fromkeys(in_rates + in_integrals))
    switches = _rewrite_for_stepping(system, outputs)
    event_functions = outputs["tracked"][len(tracked) :]

    inputs = Inputs(expr for group in outputs.values() for expr in group)
    state_count = total_size(state.shape for state in index)
    directions = first_rows(system.rt.directions if system.rt else (), state_count)
    numbering = Numbering(index | directions, inputs, outputs["tracked"])
    shapes = _output_shapes(system, states, tracked)
    tapes = {k: Tape.record(map(numbering, group), shapes.get(k)) for k, group in outputs.items()}
    _check_tapes(tapes)
    setup = record_setup(system, states, inputs, numbering.constants, switches.days)

    lagged = _rows(index, (lag.args[0] for lag in inputs.lags))

    return Program(
        states=_names(state.value for state in index),
        compartments=total_size(state.shape for state in system.compartments),
        compartment_names=tuple(system.compartment_names),
        state_shapes=tuple(state.shape for state in index),
        input_shapes=inputs.shapes + tuple(constant.shape for constant in numbering.constants),
        in_people=(system.equations.counts or guess_counts(system.equations.unit)) == "people",
        is_endemic=system.equations.burn_in_days > 0 or system.equations.sized_by is not None,
        atol_weights=_atol_weights(system, states),
        negative_margins=_negative_margins(system),
        loops=_loop_rows(system, states),
        triggers=tuple(
            TriggerRows(
                name,
                *(index[x] + i for x in (each.switch_count, each.missed_count, each.start_day)),
            )
            for each in system.triggers
            for i, name in enumerate(element_names(each.name))
        ),
        reactions=Reactions.from_system(system, system.stochastic, index)
        if system.stochastic
        else None,
        rate_comparisons=len(in_rates),
        after_switch=len(system.after_switch),
        lagged=lagged,
        lag_is_derivative=_per_element(
            {lag: lag.value == LAG_OF_DERIVATIVE for lag in inputs.lags}
        ),
        distinct_lags=_distinct_lags(inputs),
        limited_sources=_rows(index, (flag.args[0] for flag in inputs.empty_flags)),
        schedules=tuple(schedule for schedule, _ in inputs.schedules),
        matrices={numbering.matrices[matrix]: size for matrix, size in inputs.matrices.items()},
        constants=sum(size**2 for size in inputs.matrices.values())
        + total_size(constant.shape for constant in numbering.constants),
        longest_step=step_size_limit(
            [*outputs["derivative"], *outputs["flows"], *event_functions],
            outputs["tracked"],
            is_smooth=not (system.triggers or system.stochastic),
        ),
        unused_states={name: index[state] for name, state in system.unused.items()},
        setup=setup,
        switch_days=len(switches.days),
        linear_switches=tuple(
            (_tape_of_time(*c[:2]), c.at_integers) for c in switches.linear_crossings
        ),
        nonlinear_switches=tuple(
            (_tape_of_time(c.value), c.at_integers) for c in switches.nonlinear_crossings
        ),
        pulses=len(system.pulse_days),
        renewals=len(system.renewal_days),
        chained_pulses=tuple(
            (system.pulse_days.index(first), system.pulse_days.index(second), message)
            for first, second, message in system.chained_pulses
        ),
        checks=tuple((check.message, check.warn) for check in system.checks),
        derivative=tapes["derivative"],
        tracked=tapes["tracked"],
        rhs_states=tuple(sorted({*tapes["derivative"].rows_read("state"), *lagged})),
        tracked_states=tuple(tapes["tracked"].rows_read("state")),
        tracked_reads_lags=any(
            0 <= row - FIRST_LAG < len(lagged) for row in tapes["tracked"].rows_read("input")
        ),
        tracked_count=tapes["tracked"].width,
        pulse=tapes["pulse"],
        amounts=tapes["amounts"],
        comparisons=tapes["comparisons"],
        flows=tapes["flows"],
        flow_names=_names(name_of_region(flow.name, flow.region) for flow in system.flows),
        series=tapes["series"],
        series_names=_names(system.series_arrays),
        metrics=tapes["metrics"],
        end_checks=tapes["end_checks"],
        end_messages=tuple(check.message for check in system.end_checks),
        burn_in=_burn_in_program(system),
        past=_past_program(system, index, tracked),
        metric_names=_names(system.metric_arrays),
        rt=RtTape(system.rt.names, system.rt.strains, tapes["rt"], state_count)
        if system.rt
        else None,
    )


def _burn_in_program(system: System) -> BurnInProgram | None:
    if not (burn_in := system.equations.burn_in):
        return None
    if burn_in.lowered is None:
        burn_in.lowered = BurnInProgram(lower(burn_in.system), system.equations.burn_in_days)
    lowered: BurnInProgram = burn_in.lowered
    return lowered


def _past_program(
    system: System, states: Collection[Expr], tracked: list[Expr]
) -> PastProgram | None:
    if not (past := system.stochastic and system.stochastic.past):
        return None
    program = lower(past.system)
    row_of = {name: i for i, name in enumerate(program.states)}
    same_rows = {state: row_of[same.value] for state, same in past.same_states.items()}
    delays = [
        DelayRows(
            row_of[each.entered.value],
            row_of[each.entered_before.value],
            None if each.hazard is None else row_of[each.hazard.value],
        )
        for each in past.system.delays
    ]
    return PastProgram(
        program=program,
        same_states=tuple(same_rows.get(state, -1) for state in states),
        is_count=tuple(state in past.counts for state in states),
        peak_metrics=tuple(past.peak_metrics[output] for output in tracked),
        delays=tuple(delays),
    )


def _tape_outputs(
    system: System, states: ExtendedStates, tracked: list[Expr], metrics: list[Expr]
) -> _Outputs:
    """Gather the expressions for each tape. Their order decides the order of the input rows."""
    after_pulses = system.after_pulses
    return {
        "derivative": list(states.derivative.values()),
        "tracked": [*tracked, *(trigger.event_function for trigger in system.triggers)],
        "pulse": [after_pulses.get(s, s) for s in states.index] if after_pulses else [],
        "amounts": list(system.stochastic.pulse_amounts) if system.stochastic else [],
        "flows": list(system.flow_rates),
        "series": [wrap(quantity.value) for quantity in system.series_arrays.values()],
        "metrics": metrics,
        "end_checks": [wrap(check.holds) for check in system.end_checks],
        "rt": list(system.rt.outputs) if system.rt else [],
    }


def _output_shapes(
    system: System, states: ExtendedStates, tracked: list[Expr]
) -> dict[str, list[Shape]]:
    """Return the shapes that tapes' outputs must fill, which may exceed their expressions'."""
    state_shapes = [state.shape for state in states.index]
    return {
        "derivative": state_shapes,
        "tracked": [each.shape for each in (*tracked, *(x.on for x in system.triggers))],
        "pulse": state_shapes if system.after_pulses else [],
        "flows": [flow.shape for flow in system.flows],
        "series": list(map(shape_of, system.series_arrays)),
        "metrics": list(map(shape_of, system.metric_arrays)),
        "rt": 3 * [v.shape for v in system.rt.directions] if system.rt else [],
    }


def _names(arrays: Iterable[Name]) -> tuple[str, ...]:
    return tuple(name for array in arrays for name in element_names(array))


def _rows(index: Mapping[Expr, int], states: Iterable[Expr]) -> tuple[int, ...]:
    """Return the row of every element of these states."""
    return tuple(index[state] + i for state in states for i in range(math.prod(state.shape)))


def _per_element(values: Mapping[Expr, T]) -> tuple[T, ...]:
    """Repeat the value of each array for each of its elements."""
    return tuple(value for array, value in values.items() for _ in range(math.prod(array.shape)))


def _distinct_lags(inputs: Inputs) -> list[int]:
    """Return the index of one lag of each length."""
    index_of: dict[Expr, int] = {}
    for lag in inputs.lags:
        days = lag.args[1]
        lengths = elements(days, lag.shape) if days.shape else [days]
        index_of |= {x: inputs.rows[lag] - FIRST_LAG + i for i, x in enumerate(lengths)}
    return list(index_of.values())


def _comparisons_in(system: System, expressions: list[Expr]) -> list[Expr]:
    """Return the tests of the state in these expressions, if the system is stochastic."""
    if not system.stochastic or not system.stochastic.comparisons:
        return []
    return [expr for expr in walk(expressions) if expr in system.stochastic.comparisons]


def _rewrite_for_stepping(system: System, outputs: _Outputs) -> BreakpointFinder:
    """Rewrite the outputs in place, and return the switches that give the breakpoints.

    Forms such as 1 - exp(-x) are made accurate for tiny x. Tests of time are made to read the
    midpoint of the step, so that they cannot flip inside it.
    """
    switches = BreakpointFinder()
    avoid_cancellation = CancellationRewriter(
        state for loop in system.regrowing_sets for state in loop.members
    )
    for name in ("derivative", "tracked", "flows", "series", "metrics", "comparisons"):
        outputs[name] = [switches.rewrite(avoid_cancellation(expr)) for expr in outputs[name]]
    outputs["rt"] = list(map(switches.rewrite, outputs["rt"]))
    if system.triggers:
        # A pulse reads the exact time, except in the tests that its triggers mark as "timed".
        timed = Rewriter(lambda e: switches.rewrite(e.args[0]) if e.op == "timed" else None)
        for name in ("pulse", "amounts"):
            outputs[name] = list(map(timed, outputs[name]))
    return switches


def _atol_weights(system: System, states: ExtendedStates) -> tuple[float, ...]:
    weights = dict.fromkeys(states.index, 1.0)
    if not system.regrowing_sets:
        targets = (state_of(flow.target) for flow in system.flows if flow.target is not None)
        weights |= dict.fromkeys(targets, _TARGET_ATOL_WEIGHT)
    return _per_element(weights)


def _negative_margins(system: System) -> tuple[float, ...]:
    delayed = {delay.source for delay in system.delays}
    margins = dict.fromkeys(system.compartments, _NEGATIVE_MARGIN)
    return _per_element(margins | dict.fromkeys(delayed, _NEGATIVE_MARGIN_WITH_DELAY))


def _loop_rows(system: System, states: ExtendedStates) -> tuple[LoopRows, ...]:
    """Return the feedback loops, with one for each separate copy of an array's."""
    loops = []
    for i, loop in enumerate(system.regrowing_sets):
        members, counted = (_by_copy(states, x, loop.copies) for x in (loop.members, loop.infected))
        for copy in range(math.prod(loop.copies)):
            imported = states.index[states.imports[i]] + copy if i in states.imports else None
            rows = tuple(members[copy]), tuple(counted[copy])
            loops.append(LoopRows(*rows, imported, loop.is_infection, loop.can_persist))
    return tuple(loops)


def _by_copy(states: ExtendedStates, arrays: Iterable[Expr], copies: Shape) -> list[list[int]]:
    """Return the rows of these states that belong to each of the separate copies of a loop."""
    if not copies:
        return [list(_rows(states.index, arrays))]
    axes, parts = axes_of(copies), [np.empty((math.prod(copies), 0), int)]
    for state in arrays:
        rows = np.reshape(_rows(states.index, [state]), state.shape)
        parts.append(np.moveaxis(rows, axes, range(len(axes))).reshape(len(parts[0]), -1))
    return list(np.hstack(parts).tolist())


def _tape_of_time(*expressions: Expr) -> Tape:
    """Record expressions for `periodic_breakpoints`, which looks schedules up for itself."""

    def as_look_up(expr: Expr) -> Expr | None:
        if expr.op != "piece":
            return None
        return node("look_up", node("schedule", value=expr.value), expr.args[0])

    return Tape.record(map(Rewriter(as_look_up), expressions))


def _check_tapes(tapes: dict[str, Tape]) -> None:
    """Refuse operations that cannot be evaluated during a run, and models that are too large."""
    for name, tape in tapes.items():
        if name != "metrics" and tape.reads("peak"):
            raise Fault("peak() can stand only in a metric, and not inside another", "Move it.")
        if tape.reads("eigenvalue") or tape.reads("radius"):
            raise Fault("an eigenvalue can depend only on parameters", "Use parameters alone.")
    size = len(tapes["derivative"].instructions)
    if size > limits.OPERATIONS:
        raise Fault(
            f"the model needs {size:,} operations a step, and the limit is {limits.OPERATIONS:,}",
            "Use fewer groups or stages.",
        )
