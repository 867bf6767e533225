"""Assemble a model's flows into a stochastic system, whose compartments hold integer counts.

Flows become reactions with a rate of events, for Gillespie's algorithm or tau-leaping. Pulses and
fixed delays become reactions too, which the simulator applies. Auxiliary compartments and
integrals stay continuous, and keep their derivatives.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from vaxsim.system.assembly.assemble import (
    Reaction,
    StochasticReactions,
    System,
    resolve_checks,
    resolve_pulse,
)
from vaxsim.system.assembly.event_rates import EventRates
from vaxsim.system.assembly.fixed_delays import delay_checks
from vaxsim.system.assembly.infection_series import infection_series
from vaxsim.system.assembly.integrals import Integral
from vaxsim.system.assembly.outputs import add_unused_metrics, resolve_quantities, sums_over_groups
from vaxsim.system.assembly.past import assemble_past
from vaxsim.system.assembly.pulses import pulse_checks, timing_of, unused_total, with_jumps
from vaxsim.system.assembly.splits import without_splits
from vaxsim.system.assembly.triggers import TriggerMachine
from vaxsim.system.equations import Check, Equations, Flow, Pulse, Quantity, map_expressions
from vaxsim.system.functions import compartment, maximum, total, trigger, where
from vaxsim.system.graph.expression import ONE, ZERO, Expr, Rewriter, Value, add_up, nodes_with_op
from vaxsim.system.groups import Name, stem
from vaxsim.system.unrolling import unrolled

# The metric that is added to any model with marked infections: their number, in people.
OUTBREAK_SIZE = "outbreak_size"


def assemble_stochastic(
    equations: Equations, population: float | None, in_steps: bool, start_day: float = 0
) -> System:
    """Build the stochastic system of a model.

    `population` is the number of people that a model in proportions stands for, or None if it is in
    people. `in_steps` is true for tau-leaping. A `per_day` flow then keeps its full rate, and the
    simulator limits it, as its source may refill during a leap. Until any later `start_day`, the
    model is deterministic.
    """
    return replace(
        _Assembler(unrolled(without_splits(equations)), population, in_steps).build(start_day),
        written=equations,
    )


def _value(entry: Quantity | Value) -> Value:
    return entry.value if isinstance(entry, Quantity) else entry


def _essential_expressions(equations: Equations) -> Iterator[Value]:
    """Yield the expressions of metrics, triggers, flows and pulses. A series may be dropped."""
    yield from map(_value, equations.metrics.values())
    yield from (test for each in equations.triggers for test in (each.starts, each.ends))
    for each in equations.flows:
        sizes = (each.rate, each.per_day) if isinstance(each, Flow) else (each.share, each.people)
        yield from (size for size in sizes if size is not None)


class _Assembler:
    """Builds one stochastic system.

    The simulator's states are counts of people, while the model's expressions may be in another
    unit, such as proportions. `in_model_unit` makes an expression scale each count that it reads,
    and dividing by `one_person` turns a result into people.
    """

    def __init__(self, equations: Equations, population: float | None, tau_leaping: bool) -> None:
        self.equations, self.tau_leaping = equations, tau_leaping
        self.rates = rates = EventRates(equations, population, tau_leaping)
        rates.refuse_delayed_flows_in(_essential_expressions(equations))
        self.one_person = rates.one_person
        self.unused: dict[str, Expr] = {}
        # The states that are counts. It must be complete before `in_model_unit` is first called.
        self.counts = set(rates.integer_compartments)
        self.in_model_unit = Rewriter(self._scale_count, stop=lambda e: e.op == "lag")
        # By cumulative count, a state for its jumps that integrals have yet to add.
        self.pending_jumps: dict[Expr, Expr] = {}

    def build(self, start_day: float) -> System:
        equations, rates = self.equations, self.rates
        written_pulses = [each for each in equations.flows if isinstance(each, Pulse)]
        pulses = [resolve_pulse(rates, pulse) for pulse in written_pulses]
        triggers = [TriggerMachine(each, rates.resolve) for each in equations.triggers]
        series, metrics = self._series(), resolve_quantities(rates, equations.metrics)
        infections = dict.fromkeys(flow.name for flow in rates.flows if flow.infection)
        outbreak_size = rates.resolve(add_up(map(total, infections)))
        actual = [rates.actual(i) for i in range(len(rates.flows))]
        requested = infection_series(rates)
        series |= requested.series
        integrals = rates.integrals()  # last, so that every integral and total is known
        jumping_totals = (count for each in integrals for count, _ in each.jump_terms)
        for count in nodes_with_op(jumping_totals, "state"):
            self.pending_jumps[count] = compartment(f"at_once({count.value})")

        events = self._event_flows()
        flows = [self._reaction(rates.flows[i]) for i in events]
        delays = [(self._reaction(d.flow), d.entered, d.days) for d in rates.delays.values()]
        pulsed = [(self._reaction(pulse), pulse) for pulse in pulses]
        for reaction in (*flows, *(each[0] for each in delays), *(each[0] for each in pulsed)):
            self.counts |= {*reaction.gains, *self.unused.values()} - {*equations.ledgers}
        triggers = [each.with_conditions_rewritten(self.in_model_unit) for each in triggers]
        jumped, has_started = self._jumps(integrals, triggers)
        derivative = self._derivative(actual, integrals, triggers)

        add_unused_metrics(metrics, self.unused, equations.unit)
        metrics = self._outputs_in_model_unit(metrics)
        if infections:
            metrics.setdefault(OUTBREAK_SIZE, Quantity(outbreak_size, "Infections", "people"))
        initial = {state: rates.on_day_0(state) for state in derivative}
        history = {state: rates.resolve_on_day_0(x) for state, x in equations.history.items()}
        checks = [*equations.checks, *pulse_checks(written_pulses, equations.burn_in_days)]
        checks += [*(each.check for each in triggers), *requested.checks]
        checks += [*delay_checks(rates.delays, equations.flows), *self._carried_checks(start_day)]
        pulse_amounts = (self._pulse_amount(pulse, has_started) for pulse in pulses)
        event_rates = tuple(self.in_model_unit(self._rate(i)) / self.one_person for i in events)
        return System(
            written=equations,
            equations=equations,
            compartments=tuple(equations.initial),
            initial=self._as_counts(initial),
            history=self._as_counts(initial | history),
            derivative=derivative,
            after_pulses=jumped,
            flows=tuple(rates.flows[i] for i in events),
            demands=event_rates,
            flow_rates=event_rates,
            delays=(),
            regrowing_sets=(),
            triggers=tuple(triggers),
            after_switch=(),
            pulse_days=tuple(dict.fromkeys(timing_of(p) for p in pulses if p.when is None)),
            renewal_days=(),
            chained_pulses=(),
            unused=self.unused,
            series_arrays=self._outputs_in_model_unit(series),
            metric_arrays=metrics,
            checks=resolve_checks(rates, checks),
            size=rates.population(),
            analysis_day=ZERO,
            rt=map_expressions(requested.rt, self.in_model_unit),
            stochastic=StochasticReactions(
                flows=tuple(flows),
                delays=tuple(delays),
                pulses=tuple(pulsed),
                pulse_amounts=tuple(pulse_amounts),
                integer_compartments=tuple(rates.integer_compartments),
                comparisons=frozenset(map(self.in_model_unit, rates.comparisons)),
                past=assemble_past(rates, self.counts, self.in_model_unit) if start_day else None,
            ),
        )

    def _carried_checks(self, start_day: float) -> Iterator[Check]:
        """Refuse people whom a burn-in leaves in a fixed delay, as their days of entry are lost."""
        for delay in self.rates.delays.values():
            if (flow := delay.flow).earlier_hazard is not None:
                yield Check(
                    maximum(delay.source < self.one_person / 2, delay.days < start_day),
                    f"'burn_in' leaves people in the fixed delay of '{stem(flow.name)}', which a "
                    "stochastic simulation cannot carry on. Give it a 'rate' with 'stages'",
                )

    def _scale_count(self, expr: Expr) -> Expr | None:
        state = expr.args[0] if expr.op == "lag" else expr
        return expr * self.one_person if state in self.counts else None

    def _outputs_in_model_unit(self, outputs: dict[Name, Quantity]) -> dict[Name, Quantity]:
        return {name: replace(q, value=self.in_model_unit(q.value)) for name, q in outputs.items()}

    def _as_counts(self, values: dict[Expr, Expr]) -> dict[Expr, Expr]:
        """Convert the values of the integer states from the model's unit to people."""
        return {
            state: value / self.one_person if state in self.counts else value
            for state, value in values.items()
        }

    def _series(self) -> dict[Name, Quantity]:
        """Return the resolved series, without any that reads the rate of a flow with `after`."""
        equations, rates = self.equations, self.rates
        series = {**sums_over_groups(equations), **equations.series}
        series = {name: x for name, x in series.items() if not rates.delayed_flow_in([_value(x)])}
        series |= {each.name: trigger(each.name) for each in equations.triggers}
        if self.one_person is not ONE:  # the states are counts, so report each in the model's unit
            for state in rates.integer_compartments:
                series[state.value] = Quantity(state, state.value, equations.unit)
        return resolve_quantities(rates, series)

    def _event_flows(self) -> list[int]:
        """Return the indices of the flows that move people at a rate, grouped by source."""
        flows = self.rates.flows
        events = [i for i, f in enumerate(flows) if self.rates.is_event(f) and f.after is None]
        first_from = {flows[i].source: i for i in reversed(events)}
        return sorted(events, key=lambda i: first_from[flows[i].source])

    def _rate(self, i: int) -> Expr:
        """Return the rate that the simulator uses for flow i, in the model's unit."""
        limited_by_simulator = self.tau_leaping and self.rates.flows[i].per_day is not None
        return self.rates.demand(i) if limited_by_simulator else self.rates.actual(i)

    def _reaction(self, move: Flow | Pulse) -> Reaction:
        """Return the states that change when a flow or pulse moves one person."""
        count = self.rates.totals.get(move.name)
        gains = [move.target, count]
        gains += [d.entered for d in self.rates.delays.values() if d.source is move.target]
        if count is not None and (isinstance(move, Pulse) or move.after is not None):
            gains.append(self.pending_jumps.get(count))
        people = move.people if isinstance(move, Pulse) else move.per_day
        can_run_short = people is not None and move.source is not None
        unused = unused_total(self.unused, move.name) if can_run_short else None
        return Reaction(move.source, tuple(each for each in gains if each is not None), unused)

    def _pulse_amount(self, pulse: Pulse, has_started: dict[Expr, Expr]) -> Expr:
        """Return a pulse's share or number of people at a breakpoint: 0 unless it is due."""
        is_due = timing_of(pulse).is_due() if pulse.when is None else has_started[pulse.when]
        if pulse.share is not None:
            return where(is_due, self.in_model_unit(pulse.share), 0)
        people = self.in_model_unit(0 if pulse.people is None else pulse.people) / self.one_person
        return where(is_due, people, 0)

    def _jumps(
        self, integrals: list[Integral], triggers: list[TriggerMachine]
    ) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
        """Return the jumps that need no random draw, and whether each trigger has just started.

        Integrals add their pending jumps, which are then reset, and triggers change phase.
        """
        jumped = dict.fromkeys(self.pending_jumps.values(), ZERO)
        pending = Rewriter(self.pending_jumps.get)
        for integral in (each for each in integrals if each.jump_terms):
            jumped[integral.state] = integral.state + self.in_model_unit(integral.gain(pending))
        has_started = {}
        for machine in triggers:
            states, has_started[machine.on] = machine.step(with_jumps(jumped))
            jumped |= states
        return jumped, has_started

    def _derivative(
        self, actual: list[Expr], integrals: list[Integral], triggers: list[TriggerMachine]
    ) -> dict[Expr, Expr]:
        """Return every state's derivative between events. It is 0 for those that only jump."""
        rates = self.rates
        states = [*self.equations.initial, *rates.totals.values(), *self.pending_jumps.values()]
        states += rates.transit_states
        states += [delay.entered for delay in rates.delays.values()]
        states += [*self.unused.values(), *(state for each in triggers for state in each.states)]
        derivative = dict.fromkeys(states, ZERO)
        derivative |= {each.state: each.integrand for each in integrals}
        for i, flow in enumerate(rates.flows):
            if not rates.is_event(flow):
                changed = (flow.source, flow.target, rates.totals.get(flow.name))
                for state, sign in zip(changed, (-1, 1, 1), strict=True):
                    if state is not None:
                        derivative[state] += sign * actual[i]
            elif flow.per_day is not None and flow.source is not None and not self.tau_leaping:
                # No events happen while the source is empty, so the shortfall accrues smoothly.
                shortfall = rates.demand(i) * rates.is_empty(flow.source)
                derivative[self.unused[stem(flow.name)]] += shortfall / self.one_person
        return {state: self.in_model_unit(value) for state, value in derivative.items()}
