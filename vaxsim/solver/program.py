"""A system as tapes and index lists: all that either solver needs, and nothing symbolic."""

from __future__ import annotations

import math
from dataclasses import dataclass

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.solver.layout import FIRST_LAG
from vaxsim.system.assemble import System
from vaxsim.system.expression import MID, TIME, ZERO, Expr, Rewriter, leaves, node, walk, wrap
from vaxsim.system.functions import minimum, where
from vaxsim.system.schedule import Schedule
from vaxsim.system.tape import Tape
from vaxsim.system.timing import Switches, longest_step

# Absolute tolerances, as shares of rtol times the smallest starting value. The newly infected
# get almost none, because an outbreak can grow back from any number, however small. In a model
# that marks no infection, any flow's target may be such a seed.
_SEED_FLOOR, _UNMARKED_FLOOR = 1e-12, 1e-6


@dataclass(frozen=True)
class Program:
    states: tuple[str, ...]
    compartments: int
    weights: tuple[float, ...]
    seeds: tuple[int, ...]  # the states that infections enter
    lagged: tuple[int, ...]
    distinct_lags: list[int]  # one lag of each length
    guarded: tuple[int, ...]
    schedules: tuple[Schedule, ...]
    constants: int
    longest_step: float
    unmoved: dict[str, int]
    # From parameters: constants, starting values, lag lengths, lag histories, schedule shifts,
    # size, smallest starting value; days to land on; (first, every, until) for each pulse; checks.
    setup: Tape
    switch_days: int
    pulses: int
    checks: tuple[tuple[str, bool], ...]
    # From states and inputs.
    derivative: Tape
    watch: Tape
    pulse: Tape
    flows: Tape
    flow_names: tuple[str, ...]
    series: Tape
    series_names: tuple[str, ...]
    metrics: Tape
    metric_names: tuple[str, ...]

    @property
    def first_piece(self) -> int:
        return FIRST_LAG + len(self.lagged)

    @property
    def first_flag(self) -> int:
        return self.first_piece + 3 * len(self.schedules)

    @property
    def first_constant(self) -> int:
        return self.first_flag + len(self.guarded)

    @property
    def record_width(self) -> int:
        return len(self.states) + self.first_constant


def lower(system: System) -> Program:
    derivative, initial = dict(system.derivative), dict(system.initial)
    metrics = [wrap(q.value) for q in system.metrics.values()]
    watched = list(dict.fromkeys(e.args[0] for e in leaves(metrics, "peak")))
    for i, expr in enumerate(watched):
        if not _is_linear(expr):
            # Integrating it puts its shape under the error control, as the states' is.
            area = node("state", value=f"area({i})")
            derivative[area], initial[area] = expr, ZERO
    states = {state: i for i, state in enumerate(derivative)}

    switches = Switches()
    groups = {
        "derivative": list(derivative.values()),
        "watch": watched,
        "pulse": [system.after_pulses.get(s, s) for s in states] if system.pulse_days else [],
        "flows": list(system.moved),
        "series": [wrap(q.value) for q in system.series.values()],
        "metrics": metrics,
    }
    for name in ("derivative", "watch", "flows", "series", "metrics"):
        groups[name] = [switches.freeze(expr) for expr in groups[name]]
    everything = [expr for group in groups.values() for expr in group]
    lags = leaves(everything, "lag")
    pieces = leaves(everything, "piece")
    schedules = list(dict.fromkeys((piece.value[0], piece.args[0]) for piece in pieces))
    flags = leaves(everything, "empty")

    rows = {TIME: 0, MID: 1} | {lag: FIRST_LAG + i for i, lag in enumerate(lags)}
    first_piece = FIRST_LAG + len(lags)
    places = {pair: first_piece + 3 * i for i, pair in enumerate(schedules)}
    rows |= {p: places[p.value[0], p.args[0]] + p.value[1] for p in pieces}
    first_flag = first_piece + 3 * len(schedules)
    rows |= {flag: first_flag + i for i, flag in enumerate(flags)}
    numbered = _Numbering(states, rows, groups["watch"], first_flag + len(flags))
    tapes = {name: Tape.record(map(numbered, group)) for name, group in groups.items()}
    _check(tapes)

    starts = [initial[c] for c in system.compartments]
    setup = [
        *numbered.constants,
        *(initial[state] for state in states),
        *(lag.args[1] for lag in lags),
        *(system.history[lag.args[0]] for lag in lags),
        *(shift for _, shift in schedules),
        system.size,
        minimum(system.size, *(where(value > 0, value, math.inf) for value in starts)),
        *switches.days,
        *(day for days in system.pulse_days for day in days),
        *(check.holds for check in system.checks),
    ]
    seeds = {flow.target for flow in system.infections} or {flow.target for flow in system.flows}
    floor = _SEED_FLOOR if system.infections else _UNMARKED_FLOOR
    return Program(
        states=tuple(state.value for state in states),
        compartments=len(system.compartments),
        weights=tuple(floor if state in seeds else 1.0 for state in states),
        seeds=tuple(i for state, i in states.items() if system.infections and state in seeds),
        lagged=tuple(states[lag.args[0]] for lag in lags),
        distinct_lags=list({lag.args[1]: i for i, lag in enumerate(lags)}.values()),
        guarded=tuple(states[flag.args[0]] for flag in flags),
        schedules=tuple(schedule for schedule, _ in schedules),
        constants=len(numbered.constants),
        longest_step=longest_step(groups["derivative"]),
        unmoved={name: states[state] for name, state in system.unmoved.items()},
        setup=Tape.record(setup),
        switch_days=len(switches.days),
        pulses=len(system.pulse_days),
        checks=tuple((check.message, check.warn) for check in system.checks),
        flow_names=tuple(flow.name for flow in system.flows),
        series_names=tuple(system.series),
        metric_names=tuple(system.metrics),
        **tapes,
    )


class _Numbering:
    """Swaps names for row numbers, and lifts what is constant in a run out of the inner loop."""

    def __init__(
        self, states: dict[Expr, int], rows: dict[Expr, int], watched: list[Expr], first: int
    ) -> None:
        self.states, self.rows, self.watched, self.first = states, rows, watched, first
        self.constants: dict[Expr, int] = {}
        self._rewrite = Rewriter(self._number, stop=self._is_leaf)

    def __call__(self, expr: Expr) -> Expr:
        return self._constant(self._rewrite(expr))

    def _is_leaf(self, expr: Expr) -> bool:
        return expr in self.rows or not expr.dynamic or expr.op in ("peak", "peak_day")

    def _constant(self, expr: Expr) -> Expr:
        if expr.dynamic or expr.op == "const":
            return expr
        return node(
            "input", value=self.first + self.constants.setdefault(expr, len(self.constants))
        )

    def _number(self, expr: Expr) -> Expr:
        if expr in self.rows:
            return node("input", value=self.rows[expr])
        if expr.op == "state":
            return node("state", value=self.states[expr])
        if expr.op in ("peak", "peak_day") and expr.args[0] in self.watched:
            return node(expr.op, value=self.watched.index(expr.args[0]))
        if not expr.dynamic:
            return expr
        if expr.op == "div" and not expr.args[1].dynamic:
            return expr.args[0] * self._constant(1 / expr.args[1])
        if expr.op == "pow" and expr.args[1].value == 2:
            return expr.args[0] * expr.args[0]
        return node(expr.op, *map(self._constant, expr.args))


def _is_linear(value: Expr) -> bool:
    return all(
        not e.dynamic
        or e.op in ("state", "add", "sub", "neg")
        or (e.op == "mul" and not all(arg.dynamic for arg in e.args))
        or (e.op == "div" and not e.args[1].dynamic)
        for e in walk([value])
    )


def _check(tapes: dict[str, Tape]) -> None:
    for name, tape in tapes.items():
        if name != "metrics" and tape.reads("peak"):
            raise Fault("peak() can stand only in a metric, and not inside another", "Move it.")
        if tape.reads("eigenvalue"):
            raise Fault("an eigenvalue can depend only on parameters", "Use parameters alone.")
    size = len(tapes["derivative"].instructions)
    if size > limits.OPERATIONS:
        raise Fault(
            f"the model needs {size:,} operations a step, and the limit is {limits.OPERATIONS:,}",
            "Use fewer groups or stages.",
        )
