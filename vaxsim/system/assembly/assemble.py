"""Assemble a model's flows into a deterministic system: an ODE, or a delay differential equation.

The `System` holds the derivative of every state, the jumps at breakpoints, and the outputs, all as
expressions. `solver.program` flattens it to tapes. `assemble_stochastic` builds the same class for
stochastic simulation, with some of the helpers here.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.system.assembly.blocks import in_blocks
from vaxsim.system.assembly.fixed_delays import FixedDelay, delay_checks, release_days
from vaxsim.system.assembly.flow_rates import FlowRates
from vaxsim.system.assembly.infection_series import RtForms, infection_series
from vaxsim.system.assembly.model_warnings import common_mistake_checks
from vaxsim.system.assembly.outputs import (
    add_unused_metrics,
    by_element,
    resolve_quantities,
    sums_over_groups,
)
from vaxsim.system.assembly.pulses import (
    Jumps,
    pulse_checks,
    timing_of,
    unused_total,
)
from vaxsim.system.assembly.regrowing_states import RegrowingSet, find_regrowing_sets
from vaxsim.system.assembly.same_day_pulses import find_chained_pulses
from vaxsim.system.assembly.splits import without_splits
from vaxsim.system.assembly.triggers import TriggerMachine
from vaxsim.system.equations import Check, Equations, Flow, Pulse, Quantity
from vaxsim.system.functions import where
from vaxsim.system.graph.arrays import distinct_elements, sum_to
from vaxsim.system.graph.expression import ONE, ZERO, Expr
from vaxsim.system.graph.timing import Timing, scalar_timings
from vaxsim.system.groups import Name, element_names
from vaxsim.system.unrolling import compartment_count, in_listed_order, unrolled

# A model with no more groups than this is written out group by group, which is quicker to solve.
MAX_UNROLLED_GROUPS = 12


@dataclass(frozen=True)
class Reaction:
    """What changes when one person moves, by a flow, a pulse or the end of a fixed delay."""

    source: Expr | None  # loses one
    gains: tuple[Expr, ...]  # each gains one: the target, and any cumulative counts
    unused: Expr | None = None  # counts those who cannot be moved because the source is empty


@dataclass(frozen=True)
class DeterministicPast:
    """The ODE that a stochastic system follows until it starts. `past.py` builds it."""

    system: System
    same_states: dict[Expr, Expr]  # for a stochastic state, the ODE's. Any other starts from 0
    counts: frozenset[Expr]  # the stochastic states that are in people, not the model's unit
    peak_metrics: dict[Expr, str]  # for each output whose peak is tracked, the ODE's metric of that


@dataclass(frozen=True)
class StochasticReactions:
    """The part of a `System` that only stochastic simulation needs."""

    flows: tuple[Reaction, ...]  # those with the same source are next to each other
    delays: tuple[tuple[Reaction, Expr, Expr], ...]  # each with its count of entries and its days
    pulses: tuple[tuple[Reaction, Pulse], ...]
    pulse_amounts: tuple[Expr, ...]  # each pulse's share or number of people if it is due, else 0
    integer_compartments: tuple[Expr, ...]
    # The model's own comparisons that read the state, without the tests for an empty source.
    comparisons: frozenset[Expr]
    past: DeterministicPast | None  # if the simulation starts after day 0


@dataclass(frozen=True, eq=False)
class System:
    """An assembled model, whose expressions are of states, lagged states, parameters and time."""

    written: Equations  # as the model gave them
    equations: Equations  # as they were assembled: unrolled, or split into blocks
    compartments: tuple[Expr, ...]
    # Keyed by state: first the compartments, then the hidden states.
    initial: dict[Expr, Expr]
    history: dict[Expr, Expr]  # the constant values before day 0
    derivative: dict[Expr, Expr]
    after_pulses: dict[Expr, Expr]  # the values after a breakpoint, of the states that can jump
    flows: tuple[Flow, ...]
    demands: tuple[Expr, ...]  # each flow's people a day, if its source has enough
    flow_rates: tuple[Expr, ...]  # each flow's actual people a day
    delays: tuple[FixedDelay, ...]
    regrowing_sets: tuple[RegrowingSet, ...]
    triggers: tuple[TriggerMachine, ...]
    after_switch: tuple[Expr, ...]  # the days from a trigger's switch to further breakpoints
    pulse_days: tuple[Timing, ...]  # when pulses act, and when cohorts finish a fixed delay
    renewal_days: tuple[Timing, ...]  # when fixed delays start a fresh count, or are set to it
    chained_pulses: tuple[tuple[Timing, Timing, str], ...]  # a warning if the two share a day
    unused: dict[str, Expr]  # by flow, the cumulative count that an empty source could not supply
    series_arrays: dict[Name, Quantity]
    metric_arrays: dict[Name, Quantity]
    checks: tuple[Check, ...]
    size: Expr  # the sum of the absolute initial values, or 1 if that is 0
    analysis_day: Expr
    # In a stochastic system, `demands` and `flow_rates` are both rates of events, and the fixed
    # delays are here and not in `delays`.
    stochastic: StochasticReactions | None = None
    has_arrays: bool = False
    rt: RtForms | None = None  # if the series `Rt` was asked for
    end_checks: tuple[Check, ...] = ()  # warnings, tested on the last day

    @property
    def infections(self) -> list[Flow]:
        return [flow for flow in self.flows if flow.infection]

    @property
    def shown(self) -> Equations:
        """The equations to print and draw: those of each group, unless they are kept as arrays."""
        return self.written if self.has_arrays else unrolled(self.written)

    @cached_property
    def unrolled(self) -> System:
        """The same deterministic system, with a scalar state for each group."""
        return assemble_unrolled(self.written) if self.has_arrays else self

    @cached_property
    def compartment_names(self) -> list[str]:
        """The name of each compartment in each group, in the model's own order."""
        return in_listed_order(self.written, lambda state: element_names(state.value))

    @cached_property
    def series(self) -> dict[str, Quantity]:
        """The series, with an entry for each group."""
        return by_element(self.series_arrays)

    @cached_property
    def metrics(self) -> dict[str, Quantity]:
        """The metrics, with an entry for each group."""
        return by_element(self.metric_arrays)


def assemble(equations: Equations) -> System:
    """Build the deterministic system of a model. Raise a `Fault` if the model is invalid.

    Its groups are kept as arrays, unless there are few. A few valid models have no array form, such
    as one in which a group's initial value reads another group's. Those are unrolled too.
    """
    if (count := compartment_count(equations)) > limits.STATES:
        raise Fault(
            f"the model has {count:,} compartments, and the limit is {limits.STATES:,}",
            "Use fewer groups or stages.",
        )
    can_unroll = count <= limits.UNROLLED_STATES
    if math.prod(map(len, equations.groups.values())) > MAX_UNROLLED_GROUPS or not can_unroll:
        try:
            return replace(
                assemble_prepared(in_blocks(without_splits(equations)), equations), has_arrays=True
            )
        except Fault:
            if not can_unroll:
                raise
    return assemble_unrolled(equations)


def assemble_unrolled(equations: Equations) -> System:
    """Build the deterministic system with a scalar state for each group."""
    return assemble_prepared(unrolled(without_splits(equations)), equations)


def assemble_prepared(equations: Equations, written: Equations) -> System:
    """Build the system of equations that have no splits, and are unrolled or in blocks."""
    rates = FlowRates(equations)
    flows, delays = rates.flows, rates.delays
    demands = [rates.demand(i) for i in range(len(flows))]
    actual = [rates.actual(i) for i in range(len(flows))]
    series = resolve_quantities(rates, sums_over_groups(equations) | dict(equations.series))
    metrics = resolve_quantities(rates, equations.metrics)
    written_pulses = [each for each in equations.flows if isinstance(each, Pulse)]
    pulses = [resolve_pulse(rates, pulse) for pulse in written_pulses]
    triggers = [TriggerMachine(each, rates.resolve) for each in equations.triggers]
    for trigger in triggers:
        series[trigger.name] = Quantity(trigger.on, "" if trigger.on.shape else str(trigger.name))
    requested = infection_series(rates)
    series |= requested.series
    end_checks = tuple(replace(x, holds=rates.resolve(x.holds)) for x in equations.end_checks)
    integrals = rates.integrals()  # last, so that every integral and total is known

    # The order of this dict is the order of the solver's states.
    derivative = {state: rates.derivative(state) for state in equations.initial}
    derivative |= {each.state: each.integrand for each in integrals}
    derivative |= {state: ZERO for trigger in triggers for state in trigger.states}
    for name, state in rates.totals.items():
        derivative[state] = rates.rate_of(name)
    unused: dict[str, Expr] = {}
    for flow, demand, rate in zip(flows, demands, actual, strict=True):
        if demand is not rate:
            state = unused_total(unused, flow.name)
            derivative[state] = derivative.get(state, ZERO) + sum_to(demand - rate, flow.shape)
    for delay in delays.values():
        derivative |= _delay_derivatives(rates, delay)

    jumped = Jumps(delays, rates.totals, unused, rates.transit_states).build(pulses, triggers)
    jumped |= {each.state: each.after_jumps(jumped) for each in integrals if each.jump_terms}
    for state in unused.values():
        derivative.setdefault(state, ZERO)  # for those that only pulses add to
    add_unused_metrics(metrics, unused, equations.unit)

    regrowing_sets = _find_regrowing(rates, demands)
    for state in (state for each in regrowing_sets for state in each.members):
        # A `per_day` flow that starts to drain a negligible trace of infection takes it all.
        if state in rates.is_exhausted and state not in jumped:
            jumped[state] = where(rates.is_exhausted[state], 0, state)

    timed = [pulse for pulse in pulses if pulse.when is None]
    pulse_days, after_switch = _breakpoints(pulses, triggers, delays)
    renewal_days = [days for d in delays.values() for days in (d.renewals, d.recount_starts)]

    initial = {state: rates.on_day_0(state) for state in derivative}
    history = {state: rates.resolve_on_day_0(value) for state, value in equations.history.items()}
    checks = [
        *equations.checks,
        *pulse_checks(written_pulses, equations.burn_in_days),
        *rates.checks,
    ]
    checks += [*delay_checks(delays, equations.flows), *common_mistake_checks(rates)]
    checks += [*(trigger.check for trigger in triggers), *requested.checks]
    return System(
        written=written,
        equations=equations,
        compartments=tuple(equations.initial),
        initial=initial,
        history=initial | history,
        derivative=derivative,
        after_pulses=jumped,
        flows=tuple(flows),
        demands=tuple(demands),
        flow_rates=tuple(actual),
        delays=tuple(delays.values()),
        regrowing_sets=tuple(regrowing_sets),
        triggers=tuple(triggers),
        after_switch=tuple(
            dict.fromkeys(x for days in after_switch for (x,) in distinct_elements(days))
        ),
        pulse_days=_each_group(pulse_days),
        renewal_days=_each_group(renewal_days),
        chained_pulses=tuple(dict.fromkeys(find_chained_pulses(timed))),
        unused=unused,
        series_arrays=series,
        metric_arrays=metrics,
        checks=resolve_checks(rates, checks),
        size=rates.population(),
        analysis_day=rates.resolve_on_day_0(equations.analysis_day),
        rt=requested.rt,
        end_checks=end_checks,
    )


def _each_group(timings: Iterable[Timing]) -> tuple[Timing, ...]:
    return tuple(dict.fromkeys(each for timing in timings for (each,) in scalar_timings(timing)))


def _delay_derivatives(rates: FlowRates, delay: FixedDelay) -> dict[Expr, Expr]:
    """Return the derivatives of a fixed delay's hidden states."""
    exits = []
    for i in rates.other_exits(delay):
        hazard = None if rates.flows[i].rate is None else rates.leaving([i], rates.as_written)
        exits.append((hazard, rates.leaving([i], rates.actual)))
    is_exhausted = rates.is_exhausted.get(delay.source, ZERO)
    return delay.derivatives(rates.inflow(delay.source), is_exhausted, exits)


def _find_regrowing(rates: FlowRates, demands: Sequence[Expr]) -> list[RegrowingSet]:
    """Find the regrowing states, with each fixed delay's counts standing for its compartment."""
    flows, delays = rates.flows, rates.delays.values()
    entry_counts = {count: d.source for d in delays for count in (d.entered, d.recount)}
    # A delay that may be 0 has its inflow in its demand, which would make it look driven by what
    # drives that inflow. It only passes people on, so use its lagged outflow alone.
    outflows = {id(delay.flow): delay.outflow for delay in delays}
    sizes = [outflows.get(id(flow), demand) for flow, demand in zip(flows, demands, strict=True)]
    compartments = list(rates.equations.initial)
    return find_regrowing_sets(flows, sizes, compartments, rates.totals, entry_counts)


def _breakpoints(
    pulses: Sequence[Pulse], triggers: Sequence[TriggerMachine], delays: Mapping[Expr, FixedDelay]
) -> tuple[list[Timing], list[Expr]]:
    """Return `pulse_days` and `after_switch` for the `System`."""
    timed = [pulse for pulse in pulses if pulse.when is None]
    pulse_days = [timing_of(pulse) for pulse in timed]
    for pulse in timed:
        pulse_days += release_days(delays, pulse.target, timing_of(pulse))
    after_switch = [trigger.wait for trigger in triggers]
    for pulse in (pulse for pulse in pulses if pulse.when is not None):
        repeating = Timing(ZERO, every=ONE)  # as a trigger may start many times
        after_switch += [days.first for days in release_days(delays, pulse.target, repeating)]
    for source in delays:  # those there on day 0 are a cohort too
        pulse_days += release_days(delays, source, Timing(ZERO))
    return pulse_days, after_switch


def resolve_pulse(rates: FlowRates, pulse: Pulse) -> Pulse:
    """Resolve a pulse's expressions. Those for its days take their values on day 0."""
    return replace(
        pulse,
        at=rates.resolve_on_day_0(pulse.at),
        when=None if pulse.when is None else rates.resolve(pulse.when),
        until=rates.resolve_on_day_0(pulse.until),
        every=None if pulse.every is None else rates.resolve_on_day_0(pulse.every),
        share=None if pulse.share is None else rates.resolve(pulse.share),
        people=None if pulse.people is None else rates.resolve(pulse.people),
    )


def resolve_checks(rates: FlowRates, checks: Sequence[Check]) -> tuple[Check, ...]:
    """Put each check's condition in terms of parameters, by taking its value on day 0."""
    return tuple(replace(check, holds=rates.resolve_on_day_0(check.holds)) for check in checks)
