"""From a model's flows to its system: the derivative, totals, limits on doses, and pulses."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from vaxsim import limits
from vaxsim.errors import Fault, unknown
from vaxsim.system.equations import Check, Equations, Flow, Pulse, Quantity
from vaxsim.system.expression import (
    TIME,
    ZERO,
    Expr,
    Rewriter,
    Value,
    add_up,
    leaves,
    node,
    walk,
    wrap,
)
from vaxsim.system.functions import (
    compartment,
    empty,
    maximum,
    where,
)
from vaxsim.system.groups import stem
from vaxsim.system.pulses import after_pulses, pulse_checks, unmoved_total
from vaxsim.system.timing import delayed, pieces_on

# A compartment with less than this share of the population is empty.
DUST = 1e-13


@dataclass(frozen=True)
class System:
    """Every expression here is in terms of states, lagged states, parameters and time."""

    equations: Equations
    compartments: tuple[Expr, ...]
    # Keyed by state: the compartments, then the running totals.
    initial: dict[Expr, Expr]
    history: dict[Expr, Expr]
    derivative: dict[Expr, Expr]
    after_pulses: dict[Expr, Expr]
    flows: tuple[Flow, ...]
    demands: tuple[Expr, ...]  # people a day for each flow, if its source has enough
    moved: tuple[Expr, ...]  # people a day for each flow, in fact
    pulse_days: tuple[tuple[Expr, Expr, Expr], ...]  # first, every, until
    unmoved: dict[str, Expr]  # by flow: the running total that an empty source held back
    series: dict[str, Quantity]
    metrics: dict[str, Quantity]
    checks: tuple[Check, ...]
    size: Expr  # the sum of the starting values, or 1 if that is 0
    analysis_day: Expr

    @property
    def infections(self) -> list[Flow]:
        return [flow for flow in self.flows if flow.infection]


def assemble(equations: Equations) -> System:
    return _Assembler(equations).system()


class _Assembler:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.flows = [f for f in equations.flows if isinstance(f, Flow)]
        self.pulses = [f for f in equations.flows if isinstance(f, Pulse)]
        self.into: dict[Expr | None, list[int]] = defaultdict(list)
        self.out_of: dict[Expr | None, list[int]] = defaultdict(list)
        self.called: dict[str, list[int]] = defaultdict(list)
        self.members: dict[str, dict[str, None]] = defaultdict(dict)
        for i, flow in enumerate(self.flows):
            self.into[flow.target].append(i)
            self.out_of[flow.source].append(i)
            self.called[flow.name].append(i)
        for move in equations.flows:
            self.members[move.name][move.name] = self.members[stem(move.name)][move.name] = None
        self.totals: dict[str, Expr] = {}
        self.served: dict[Expr, Expr] = {}
        self.pending: set[Expr] = set()
        self.resolve = Rewriter(self._resolve)
        self.on_day_0 = Rewriter(self._on_day_0, stop=lambda e: e.op in ("lag", "empty"))
        self.unscheduled = pieces_on(-math.inf)

    def system(self) -> System:
        equations = self.equations
        if len(equations.initial) > limits.STATES:
            raise Fault(
                f"the model has {len(equations.initial):,} compartments, "
                f"and the limit is {limits.STATES:,}",
                "Use fewer groups or stages.",
            )
        for move in equations.flows:
            for end in (move.source, move.target):
                if end is not None:
                    self.resolve(end)
        demands = [self.resolve(flow.demand) for flow in self.flows]
        order = self._upstream_first()
        for source in order:
            self._served(source)
        moved = [self._moved(i) for i in range(len(self.flows))]
        series = self._quantities(_sums_over_groups(equations) | dict(equations.series))
        metrics = self._quantities(equations.metrics)
        pulses = [self._resolved_pulse(pulse) for pulse in self.pulses]

        derivative = {
            state: add_up(moved[i] for i in self.into[state])
            - add_up(moved[i] for i in self.out_of[state])
            for state in equations.initial
        }
        for name, state in self.totals.items():
            derivative[state] = add_up(moved[i] for i in self.called[name])
        unmoved: dict[str, Expr] = {}
        for flow, demand, actual in zip(self.flows, demands, moved, strict=True):
            if demand is not actual:
                state = unmoved_total(unmoved, flow.name)
                derivative[state] = derivative.get(state, ZERO) + (demand - actual)
        jumped = after_pulses(pulses, self.totals, unmoved)
        for name, state in unmoved.items():
            derivative.setdefault(state, ZERO)
            label = f"Not moved by {name}"
            metrics.setdefault(f"{name}_unused", Quantity(state, label, equations.unit))

        initial = {state: self.on_day_0(state) for state in derivative}
        history = {state: self._constant(value) for state, value in equations.history.items()}
        return System(
            equations=equations,
            compartments=tuple(equations.initial),
            initial=initial,
            history=initial | history,
            derivative=derivative,
            after_pulses=jumped,
            flows=tuple(self.flows),
            demands=tuple(demands),
            moved=tuple(moved),
            pulse_days=tuple(
                (wrap(p.at), wrap(math.inf if p.every is None else p.every), wrap(p.until))
                for p in pulses
            ),
            unmoved=unmoved,
            series=series,
            metrics=metrics,
            checks=tuple(
                replace(check, holds=self._constant(check.holds))
                for check in (*equations.checks, *pulse_checks(self.pulses))
            ),
            size=self._size(),
            analysis_day=self._constant(equations.analysis_day),
        )

    def _resolve(self, expr: Expr) -> Value | None:
        match expr.op:
            case "named" | "final":
                return expr.args[0]
            case "state" if expr not in self.equations.initial:
                raise unknown("compartment", expr.value, (c.value for c in self.equations.initial))
            case "lag":
                return delayed(expr.args[0], expr.args[1], lambda: DUST * self._size())
            case "start":
                return self.on_day_0(expr.args[0])
            case "unscheduled":
                return self.unscheduled(expr.args[0])
            case "total":
                return add_up(
                    self.totals.setdefault(name, compartment(f"total({name})"))
                    for name in self._members(expr.value)
                )
            case "flow":
                self._enter(expr, f"flow '{expr.value}' depends on its own size")
                names = self._members(expr.value)
                size = add_up(self._moved(i) for name in names for i in self.called[name])
                self.pending.remove(expr)
                return size
        return None

    def _enter(self, expr: Expr, cause: str) -> None:
        if expr in self.pending:
            raise Fault(cause, "Break the circle.")
        self.pending.add(expr)

    def _members(self, name: str) -> Iterable[str]:
        if name not in self.members:
            raise unknown("flow", name, self.members)
        return self.members[name]

    def _on_day_0(self, expr: Expr) -> Value | None:
        if expr.op == "state":
            self._enter(expr, f"the starting value of '{expr.value}' depends on itself")
            value = self._constant(self.equations.initial.get(expr, 0))
            self.pending.remove(expr)
            return value
        if expr.op == "lag":
            state, days = expr.args
            before = self._constant(self.equations.history.get(state, self.on_day_0(state)))
            return where(days > 0, before, self.on_day_0(state))
        if expr.op == "empty":
            return self.on_day_0(expr.args[0]) <= 0
        if expr.op == "piece":
            return pieces_on(0)(expr)
        return ZERO if expr is TIME else None

    def _constant(self, value: Value) -> Expr:
        return self.on_day_0(self.resolve(value))

    def _size(self) -> Expr:
        starts = map(self.on_day_0, self.equations.initial)
        size = add_up(maximum(value, -value) for value in starts)
        return where(size > 0, size, 1)

    def _limited(self, i: int) -> Expr | None:
        """The source of flow i, if the flow could take more than that holds."""
        return self.flows[i].source if self.flows[i].rate is None else None

    def _upstream_first(self) -> list[Expr]:
        """Sources of `per_day` flows, feeders first, so that long chains need no recursion."""
        order: dict[Expr, None] = {}
        seen: set[Expr | None] = {None}
        stack = [(self._limited(i), False) for i in reversed(range(len(self.flows)))]
        while stack:
            source, ready = stack.pop()
            if ready and source is not None:
                order[source] = None
            elif source not in seen:
                seen.add(source)
                stack.append((source, True))
                stack.extend((self._limited(i), False) for i in self.into[source])
        return list(order)

    def _moved(self, i: int) -> Expr:
        demand, source = self.resolve(self.flows[i].demand), self._limited(i)
        return demand if source is None else demand * self._served(source)

    def _served(self, source: Expr) -> Expr:
        """The share of its `per_day` flows that a source meets: once empty, only what arrives."""
        if source not in self.served:
            self.served[source] = 1 - empty(source)  # what a circle of such flows sees
            arriving = maximum(add_up(self._moved(i) for i in self.into[source]), 0)
            wanted = add_up(
                self.resolve(self.flows[i].demand)
                for i in self.out_of[source]
                if self._limited(i) is not None
            )
            short = empty(source) * (wanted > arriving)
            self.served[source] = where(short, 0 if arriving is ZERO else arriving / wanted, 1)
        return self.served[source]

    def _quantities(self, given: Mapping[str, Quantity | Value]) -> dict[str, Quantity]:
        quantities = {}
        for name, entry in given.items():
            quantity = entry if isinstance(entry, Quantity) else Quantity(entry)
            value, label = self.resolve(quantity.value), quantity.label or name
            quantities[name] = Quantity(value, label, quantity.unit)
            peaks = leaves([value], "peak")
            if len(peaks) == 1 and _only_scaled(value, peaks[0]):
                day = node("peak_day", *peaks[0].args)
                quantities[f"{name}_day"] = Quantity(day, f"{label}: day", "day")
        return quantities

    def _resolved_pulse(self, pulse: Pulse) -> Pulse:
        return replace(
            pulse,
            at=self._constant(pulse.at),
            until=self._constant(pulse.until),
            every=None if pulse.every is None else self._constant(pulse.every),
            share=None if pulse.share is None else self.resolve(pulse.share),
            people=None if pulse.people is None else self.resolve(pulse.people),
        )


def _sums_over_groups(equations: Equations) -> dict[str, Quantity | Value]:
    parts: dict[str, list[Expr]] = defaultdict(list)
    for state in equations.initial:
        if stem(state.value) != state.value:
            parts[stem(state.value)].append(state)
    return {name: Quantity(add_up(parts[name]), name, equations.unit) for name in parts}


def _only_scaled(value: Expr, peak: Expr) -> bool:
    return all(e is peak or not e.dynamic or e.args for e in walk([value], lambda e: e is peak))
