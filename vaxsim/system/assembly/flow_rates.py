"""The rate of every flow in a deterministic system, in people a day.

A flow's demand is what its expression asks for. Its actual rate is less if it is a `per_day` flow
whose source has run out: such a limited source can pass on only what arrives in it. Limited
sources and fixed delays must be whole states, as `blocks` makes them.

Expressions may name other flows, totals, lags and initial values. Resolving an expression replaces
those with states, parameters and time. The two jobs need each other, so one class does both.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from graphlib import CycleError

from vaxsim.errors import Fault, unknown
from vaxsim.system.assembly.fixed_delays import FixedDelay
from vaxsim.system.assembly.integrals import Integral, integral_of
from vaxsim.system.ends import onto_state, state_of
from vaxsim.system.equations import Check, Equations, Flow, Pulse
from vaxsim.system.functions import (
    compartment,
    empty,
    is_trigger,
    maximum,
    proportions,
    trigger,
    trigger_name,
    where,
)
from vaxsim.system.graph.arrays import embed, sum_to
from vaxsim.system.graph.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    Rewriter,
    Value,
    add_up,
    walk,
    wrap,
)
from vaxsim.system.graph.lags import delayed
from vaxsim.system.graph.shapes import AXIS_OPS
from vaxsim.system.graph.timing import LAG_OF_DERIVATIVE, fix_schedules_on
from vaxsim.system.groups import Name, enclosed, shape_of, stem, unlabelled
from vaxsim.system.ordering import dependencies_first

# A compartment with less than this fraction of the population counts as empty.
EMPTY_FRACTION = 1e-13
# Arrivals over this many days count towards a stage's share of a `per_day` flow.
_ARRIVAL_DAYS = 1e-6
# Two rates that differ by less than this fraction are equal but for rounding.
_ROUNDING = 1e-12
# A demand vanishes with its source if, with the source at the first value, it is below the second.
_TINY_SOURCE, _TINY_DEMAND = 1e-100, 1e-70

_CYCLE_REMEDY = "Rewrite one of the expressions so that the definition is not circular."


Pool = tuple[Expr, ...]  # sources that share one number of people


def pools_in_total(transitions: Iterable[Flow | Pulse]) -> dict[str, Pool]:
    """Return, by name, the sources of the flows or pulses whose number is `in_total`."""
    pools: dict[str, dict[Expr, None]] = defaultdict(dict)
    for each in transitions:
        if each.in_total and each.source is not None:
            pools[stem(each.name)][each.source] = None
    return {name: tuple(sources) for name, sources in pools.items()}


class FlowRates:
    """Builds the expressions for a model's flow rates, and resolves its other expressions.

    A flow is identified by its index in `flows`. One rate may depend on others, so each is built
    when it is first needed. Resolving an expression adds any hidden states that it needs, so
    `totals` and `integrals()` are complete only once every expression has been resolved.

    Attributes:
        resolve: Rewrites an expression in terms of states, lagged states, parameters and time.
        on_day_0: Rewrites a resolved expression as its value on day 0, in terms of parameters.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.flows = [f for f in equations.flows if isinstance(f, Flow)]
        # The indices of the flows, by the state of their target, that of their source, and name.
        self.into: dict[Expr | None, list[int]] = defaultdict(list)
        self.out_of: dict[Expr | None, list[int]] = defaultdict(list)
        self.flows_by_name: dict[Name, list[int]] = defaultdict(list)
        for i, flow in enumerate(self.flows):
            self.into[state_of(flow.target)].append(i)
            self.out_of[state_of(flow.source)].append(i)
            self.flows_by_name[flow.name].append(i)
        # The full names that a name stands for, as an ordered set: `dose` covers `dose[old]`.
        self._full_names: dict[Name, dict[Name, None]] = defaultdict(dict)
        for transition in equations.flows:
            self._full_names[transition.name][transition.name] = None
            self._full_names[stem(transition.name)][transition.name] = None

        self.totals: dict[Name, Expr] = {}  # by full name, the state of a flow's cumulative count
        self.delays: dict[Expr, FixedDelay] = {}  # by source
        self.checks: list[Check] = []
        # By limited source: 1 while it is empty and passes on only what arrives; the fraction of
        # its demand that it meets; and the inflow from which that fraction was worked out.
        self.is_exhausted: dict[Expr, Expr] = {}
        self._fractions_met: dict[Expr, Expr] = {}
        self._assumed_inflows: dict[Expr, Expr] = {}

        self._leaf_values: dict[Expr, Expr] = {}  # rates of named flows, and initial values
        self._pool_shares: dict[tuple[Pool, bool], dict[Expr, Expr]] = {}
        self._pools = pools_in_total(self.flows)
        self.transit_states = dict.fromkeys(
            state_of(each.source)
            for each in equations.flows
            if isinstance(each, Pulse) and each.is_onward and each.source is not None
        )
        self.integral_states: dict[Expr, Expr] = {}  # by integrand
        self._in_progress: set[Expr | FixedDelay] = set()  # to detect circular definitions
        self.resolve = Rewriter(self._resolve_node, stop=lambda e: e.op == "integral")
        self.on_day_0 = Rewriter(self._node_on_day_0, stop=lambda e: e.op in ("lag", "empty"))
        self._triggers = dict.fromkeys(trigger(each.name) for each in equations.triggers)
        self._unscheduled = fix_schedules_on(-math.inf)

        for transition in equations.flows:
            for end in (transition.source, transition.target):
                if end is not None:
                    self.resolve(end)  # refuses an unknown compartment
        self._declare_delays()
        for source in self._limited_sources_upstream_first():
            self._fraction_met(source)

    def _declare_delays(self) -> None:
        """Make a `FixedDelay` for the source of each flow with `after`."""
        leaving = defaultdict(list)
        for transition in self.equations.flows:
            leaving[state_of(transition.source)].append(transition)
        for flow in self.flows:
            if flow.after is None or flow.source is None:
                continue
            if flow.source in self.delays or flow.shape != flow.source.shape:
                raise Fault(
                    f"{flow.source.value} has two flows with 'after', and can have only one",
                    "Give each path a compartment of its own, and split people as they enter.",
                    ("flows", stem(flow.name)),
                )
            exits = [each for each in leaving[flow.source] if each is not flow]
            days = self.resolve(flow.after)
            carried = ZERO if flow.earlier_hazard is None else self.on_day_0(flow.source)
            self.delays[flow.source] = FixedDelay(flow, flow.source, days, exits, carried)

    # Resolving expressions

    def _resolve_node(self, expr: Expr) -> Value | None:
        """Return the replacement for one node whose arguments are resolved, or None to keep it."""
        match expr.op:
            case "named" | "final" | "scaling":  # metrics are evaluated on the last day anyway
                return expr.args[0]
            case "state" if is_trigger(expr):
                if expr not in self._triggers:
                    raise unknown("trigger", trigger_name(expr), map(trigger_name, self._triggers))
            case "state" if expr not in self.equations.initial and expr not in self.transit_states:
                raise unknown(
                    "compartment", str(expr.value), (str(c.value) for c in self.equations.initial)
                )
            case "lag":
                return delayed(expr.args[0], expr.args[1], self._empty_threshold)
            case "start":
                return self.on_day_0(expr.args[0])
            case "daily":
                return expr.args[0] - delayed(expr.args[0], ONE, self._empty_threshold)
            case "new":
                raise Fault(
                    "new() is the increase over a row of data, so it can be used only in a fit's "
                    "'to'",
                    "Use daily(X), or X - lag(X, 7).",
                )
            case "integral":
                name = unlabelled(f"of integrand {len(self.integral_states) + 1}", expr.shape)
                state = compartment(enclosed("total(", name, ")"))
                return self.integral_states.setdefault(expr.args[0], state)
            case "unscheduled":
                return self._unscheduled(expr.args[0])
            case "total":
                return self._over_names(expr, self._total)
            case "flow":
                cycle_message = "flow '{}' depends on its own size"
                return self._leaf_value(expr, self._rate_of_named_flow, cycle_message)
        return None

    def _empty_threshold(self) -> Expr:
        return EMPTY_FRACTION * self.population()

    def integrals(self) -> list[Integral]:
        """Return every integral that has been met.

        Integrands are resolved only now, as a flow may depend on its own integral. Resolving one
        may bring further integrals to light.
        """
        integrals: list[Integral] = []
        while len(integrals) < len(self.integral_states):
            integrand, state = list(self.integral_states.items())[len(integrals)]
            integrals.append(integral_of(state, integrand, self._can_jump, self.resolve))
        return integrals

    def _can_jump(self, name: Name) -> bool:
        """Return whether this name covers a pulse or a fixed delay, which move people at once."""
        named = (each for each in self.equations.flows if each.name in self._full_names_of(name))
        return any(isinstance(each, Pulse) or each.after is not None for each in named)

    def _rate_of_named_flow(self, flow: Expr) -> Expr:
        return self._over_names(flow, self.rate_of)

    def _over_names(self, leaf: Expr, value_of: Callable[[Name], Expr]) -> Expr:
        """Add up the flows that a "total" or "flow" node names. A stem covers all their groups."""
        names = self._full_names_of(leaf.value)
        return add_up(sum_to(value_of(name), shape_of(name), leaf.shape) for name in names)

    def _total(self, name: Name) -> Expr:
        return self.totals.setdefault(name, compartment(enclosed("total(", name, ")")))

    def rate_of(self, name: Name) -> Expr:
        """Return the people a day that the flows of this full name move."""
        flows, shape = self.flows_by_name[name], shape_of(name)
        return add_up(embed(self.actual(i), self.flows[i].region, shape) for i in flows)

    def _initial_value(self, state: Expr) -> Expr:
        return self.resolve_on_day_0(self.equations.initial.get(state, 0))

    def _leaf_value(self, leaf: Expr, value_of: Callable[[Expr], Expr], cycle_message: str) -> Expr:
        """Return a named flow's rate, or a state's initial value, as `value_of` builds it.

        Those that it depends on are built first, so that a long chain needs no deep recursion.
        """
        try:
            for each in dependencies_first(leaf, self._dependencies, self._leaf_values):
                # This catches the cycles that `_dependencies` cannot see: those through a limited
                # source or a fixed delay, and those that mix flows with initial values.
                if each in self._in_progress:
                    raise Fault(cycle_message.format(each.value), _CYCLE_REMEDY)
                self._in_progress.add(each)
                try:
                    self._leaf_values[each] = value_of(each)
                finally:
                    self._in_progress.remove(each)
        except CycleError as error:
            raise Fault(cycle_message.format(error.args[1][0].value), _CYCLE_REMEDY) from None
        return self._leaf_values[leaf]

    def _dependencies(self, leaf: Expr) -> list[Expr]:
        """Return the flows named in a flow's demand, or the states in a state's initial value."""
        if leaf.op == "flow":
            names = self._full_names_of(leaf.value)
            values = [self.flows[i].demand for name in names for i in self.flows_by_name[name]]
        else:
            values = [wrap(self.equations.initial.get(leaf, 0))]
        parts = walk(values, stop=lambda e: not e.dynamic or e.op == "integral")
        return [part for part in parts if part.op == leaf.op]

    def _full_names_of(self, name: Name) -> Iterable[Name]:
        if name not in self._full_names:
            raise unknown("flow", str(name), map(str, self._full_names))
        return self._full_names[name]

    def _node_on_day_0(self, expr: Expr) -> Value | None:
        """Return one resolved node's value on day 0, or None to keep the node."""
        if expr.op == "state":
            cycle_message = "the starting value of '{}' depends on itself"
            return self._leaf_value(expr, self._initial_value, cycle_message)
        if expr.op == "lag":
            if expr.value == LAG_OF_DERIVATIVE:
                return ZERO  # the history is constant
            state, days = expr.args
            before = self.resolve_on_day_0(self.equations.history.get(state, self.on_day_0(state)))
            return where(days > 0, before, self.on_day_0(state))
        if expr.op == "empty":
            return self.on_day_0(expr.args[0]) <= 0
        if expr.op == "piece":
            return fix_schedules_on(0)(expr)
        return ZERO if expr is TIME else None

    def resolve_on_day_0(self, value: Value) -> Expr:
        """Return the day-0 value of an expression as the model wrote it, in terms of parameters."""
        return self.on_day_0(self.resolve(value))

    def population(self) -> Expr:
        """Return the model's scale: the sum of the absolute initial values, or 1 if that is 0."""
        initial = ((self.on_day_0(state), state.shape) for state in self.equations.initial)
        size = add_up(sum_to(maximum(value, -value), shape) for value, shape in initial)
        return where(size > 0, size, 1)

    # Rates

    def demand(self, i: int) -> Expr:
        """Return the people a day that flow i moves if its source has enough."""
        flow = self.flows[i]
        if flow.after is not None and flow.source is not None:
            return self._delay_outflow(self.delays[flow.source])
        if flow.per_day is not None and flow.source is not None and (pool := self.pool(flow)):
            return self.resolve(flow.per_day) * self._shares_of(pool, flow.in_total)[flow.source]
        return self.resolve(flow.demand)

    def pool(self, flow: Flow) -> Pool:
        """Return the sources that share a flow's `per_day`, or none if it is for one alone."""
        return self._pools.get(stem(flow.name), ()) if flow.in_total else flow.shared_by

    def _shares_of(self, pool: Pool, in_total: bool) -> dict[Expr, Expr]:
        """Return each source's share of a `per_day` flow: by size, or once empty by arrivals."""
        key, shapes = (pool, in_total), [end.shape for end in pool] if in_total else None
        if key not in self._pool_shares:
            # A provisional value, which ends the recursion in a cycle of such flows.
            self._pool_shares[key] = dict(zip(pool, proportions(pool, shapes), strict=True))
            limited = [i for i in self.out_of[pool[0]] if self._limited_source(i) is not None]
            wanted = self.leaving(limited, self.as_written)
            days = _ARRIVAL_DAYS * (1 if in_total else _persists_when_empty(wanted, pool))
            sizes = [end + days * self._entering(end, self.demand) for end in pool]
            self._pool_shares[key] = dict(zip(pool, proportions(sizes, shapes), strict=True))
        return self._pool_shares[key]

    def as_written(self, i: int) -> Expr:
        """Return flow i's `rate` or `per_day`, resolved."""
        flow = self.flows[i]
        size = flow.per_day if flow.rate is None else flow.rate
        return ZERO if size is None else self.resolve(size)

    def actual(self, i: int) -> Expr:
        """Return the people a day that flow i moves, given what its source can supply."""
        demand, source = self.demand(i), self._limited_source(i)
        return demand if source is None else demand * self._fraction_met(source)

    def inflow(self, state: Expr) -> Expr:
        """Return the people a day who enter a compartment."""
        return self._entering(state, self.actual)

    def _entering(self, state: Expr, size_of: Callable[[int], Expr]) -> Expr:
        flows = ((self.flows[i], size_of(i)) for i in self.into[state])
        return add_up(
            onto_state(f.target, size, f.shape) for f, size in flows if f.target is not None
        )

    def leaving(self, indices: Iterable[int], size_of: Callable[[int], Expr]) -> Expr:
        """Return the sum of these flows out of one state, for each of that state's groups."""
        flows = ((self.flows[i], size_of(i)) for i in indices)
        return add_up(
            onto_state(f.source, size, f.shape) for f, size in flows if f.source is not None
        )

    def other_exits(self, delay: FixedDelay) -> list[int]:
        """Return the flows that take people out of a fixed delay before it ends."""
        return [i for i in self.out_of[delay.source] if self.flows[i] is not delay.flow]

    def derivative(self, state: Expr) -> Expr:
        """Return a compartment's derivative: its inflow less its outflow.

        Where those cancel by construction, in an exhausted source or a delay of 0 days, they are
        left out and not subtracted, as a rounding error could grow.
        """
        inflow = self.inflow(state)
        derivative = inflow - self.leaving(self.out_of[state], self.actual)
        if state in self.is_exhausted:
            stays_empty = self.is_exhausted[state] * (inflow >= 0)
            passed_on = self._assumed_inflows[state]
            if passed_on is not inflow:  # in a cycle of `per_day` flows, more may arrive than that
                stays_empty *= inflow <= passed_on * (1 + _ROUNDING)
            unlimited = (i for i in self.out_of[state] if self._limited_source(i) is None)
            derivative = where(stays_empty, -self.leaving(unlimited, self.actual), derivative)
        if state in self.delays:
            return where(self.delays[state].is_positive, derivative, 0)
        return derivative

    def _delay_outflow(self, delay: FixedDelay) -> Expr:
        """Return the people a day who finish a fixed delay, which may be of 0 days.

        A delay of 0 passes on what arrives. If that depends on its own outflow, 0 is not allowed.
        """
        if delay.is_positive is ONE or delay in self._in_progress:
            return delay.outflow
        self._in_progress.add(delay)
        try:
            passing = self.inflow(delay.source) - self.leaving(self.other_exits(delay), self.actual)
        except Fault:
            message = f"flow '{stem(delay.flow.name)}' feeds itself, so its wait must be above 0"
            self.checks.append(Check(delay.is_positive, message))
            return delay.outflow
        finally:
            self._in_progress.remove(delay)
        return where(delay.is_positive, delay.outflow, passing)

    def _limited_source(self, i: int) -> Expr | None:
        """Return the source of flow i if the flow is `per_day`, and so could exhaust it."""
        return None if self.flows[i].per_day is None else self.flows[i].source

    def _limited_sources_upstream_first(self) -> list[Expr]:
        """Return the limited sources, each after those that feed it, to avoid deep recursion."""
        order: dict[Expr, None] = {}
        seen: set[Expr | None] = {None}
        stack = [(self._limited_source(i), False) for i in reversed(range(len(self.flows)))]
        while stack:
            source, feeders_visited = stack.pop()
            if feeders_visited and source is not None:
                order[source] = None
            elif source not in seen:
                seen.add(source)
                stack.append((source, True))
                stack.extend((self._limited_source(i), False) for i in self.into[source])
        return list(order)

    def _fraction_met(self, source: Expr) -> Expr:
        """Return the fraction of the demand of its `per_day` flows that a source meets.

        It is 1 until the source is exhausted, and then inflow / demand.
        """
        if source not in self._fractions_met:
            limited = [i for i in self.out_of[source] if self._limited_source(i) is not None]
            # The first two values are provisional: they end the recursion in a cycle of such flows.
            self._fractions_met[source] = 1 - empty(source)
            wanted = self.leaving(limited, self.demand)
            stages = {source}.union(*(self.flows[i].shared_by for i in limited))
            asked = self.leaving(limited, self.as_written)
            is_drained = empty(source) * _persists_when_empty(asked, stages)
            self._fractions_met[source] = 1 - is_drained
            self._assumed_inflows[source] = self.inflow(source)
            inflow = maximum(self._assumed_inflows[source], 0)
            self.is_exhausted[source] = is_drained * (wanted > inflow)
            fraction = 0 if inflow is ZERO else inflow / wanted
            self._fractions_met[source] = where(self.is_exhausted[source], fraction, 1)
        return self._fractions_met[source]


def _persists_when_empty(demand: Expr, sources: Collection[Expr]) -> Value:
    """Return whether a demand stays above 0 as its sources go to 0. `gamma * I` does not.

    Each group's source goes to 0 on its own, so what a demand reads of other groups is unchanged.
    """
    near_zero = Rewriter(
        lambda e: _TINY_SOURCE if e in sources else None,
        stop=lambda e: e.op in ("lag", "empty", "product", *AXIS_OPS),
    )(demand)
    return 1 if near_zero is demand else near_zero > _TINY_DEMAND
