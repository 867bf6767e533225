"""Builds a model file's flows and pulses, as arrays of groups, one for each stage that they leave.

A flow moves people continuously, and a pulse moves them at an instant. Their routes are declared
first, by `routes`, so that the sizes that are evaluated here may refer to other flows.
"""

import itertools
from collections.abc import Iterator
from typing import Any

from vaxsim.errors import Fault
from vaxsim.language.builder import EquationsBuilder
from vaxsim.language.hints import FLOW_KEYS
from vaxsim.language.interpret import ExprArray
from vaxsim.language.parser import parse
from vaxsim.language.pulses import check_in_total, one_number_warning, pulse_fields
from vaxsim.language.routes import Route
from vaxsim.language.schema import FlowEntry, PulseEntry
from vaxsim.system.assembly.fixed_delays import require_constant_delay
from vaxsim.system.assembly.splits import share_checks
from vaxsim.system.equations import Flow, Pulse
from vaxsim.system.functions import where
from vaxsim.system.graph.arrays import sum_along
from vaxsim.system.graph.expression import ONE, ZERO, Expr, Fold, add_up, rebuilt
from vaxsim.system.graph.shapes import axes_of, length
from vaxsim.system.groups import enclosed
from vaxsim.system.stages import Destination, Leg, changes_group, from_each_stage


def build_transitions(builder: EquationsBuilder, routes: list[Route]) -> list[Flow | Pulse]:
    """Return the flows and pulses of these routes, for every stage."""
    transitions: list[Flow | Pulse] = []
    for route in routes:
        with builder.at(*route.key):
            if isinstance(route.entry, FlowEntry):
                transitions += _build_flows(builder, route, route.entry)
            else:
                transitions += _build_pulses(builder, route, route.entry)
    return transitions


def evaluate_on(builder: EquationsBuilder, route: Route, text: str) -> ExprArray:
    """Evaluate an expression for each group that the route covers."""
    values = builder.strata.select(builder.scope.evaluate(parse(text)), route.labels)
    return ExprArray(builder.fitted(values, route.shape), values.shape)


def route_legs(builder: EquationsBuilder, route: Route, may_keep_stage: bool) -> list[Leg]:
    """Return the route's legs with their shares. People who only change group keep their stage."""
    shares = [ONE] * len(route.legs[0][1])
    if isinstance(route.entry.to, dict):
        for i, (target, text) in enumerate(route.entry.to.items()):
            with builder.place.at(*builder.key, "to", target):
                shares[i] = evaluate_on(builder, route, text).expr
        for check in share_checks(route.name, shares):
            remedy = "Give shares from 0 to 1 that add up to 1, such as p and 1 - p."
            builder.require(check.holds, check.message, remedy)

    def destination(sources: list[Expr], stages: list[Expr], share: Expr) -> Destination:
        keeps_stage = may_keep_stage and bool(sources) and changes_group(sources[0], stages[0])
        return Destination(stages, keeps_stage, share)

    return [
        Leg(sources, [destination(sources, *pair) for pair in zip(targets, shares, strict=True)])
        for sources, targets in route.legs
    ]


def _people(builder: EquationsBuilder, route: Route, key: str, number: ExprArray) -> Expr:
    """Return a flow's `per_day` or a pulse's `people`, and warn if its meaning is in doubt.

    Assembly shares a number `in_total` in proportion to the source. Over any groups that the source
    is not split by, as for births, it is shared here in proportion to the population.
    """
    if route.entry.in_total is None and number.shape != route.shape:
        repeats = ExprArray(ONE, route.shape).size // number.size
        builder.checks.append(one_number_warning(route.name, key, number.expr, repeats))
    if not route.entry.in_total:
        return number.expr
    sources, _ = route.legs[0]
    axes = [x for x in axes_of(route.shape) if not sources or length(sources[0].shape, x) == 1]
    if not axes:
        return number.expr
    # Births are not shared by the newborn's own group, which may be empty.
    people = builder.strata.select(builder.scope.population(), route.labels if sources else ())
    people = builder.strata.sum_over(people, set(axes_of(people.shape)) - set(axes_of(route.shape)))
    total = builder.strata.sum_over(people, axes)
    evenly = total.size / people.size
    return number.expr * where(total.expr > 0, people.expr / total.expr, evenly)


def _is_invalid_rate(rate: Expr) -> Expr:
    """Return an expression that is 1 if the rate is wrongly negative, and otherwise 0.

    A constant rate must not be negative. One that depends on the state or the time may be negative
    on purpose, so it is an error only if one of its parameters is negative too.
    """
    if not rate.dynamic:
        return rate < 0
    return (rate < 0) * (Fold(_negative_parameters)(rate) > 0)


def _negative_parameters(expr: Expr, below: list[Expr]) -> Expr:
    """Return an expression that is above 0 in the groups whose value reads a negative parameter."""
    match expr.op:
        case "param":
            return expr < 0
        case "slice" | "concat" | "sum":
            return rebuilt(expr, below)
        case "matmul":
            return sum_along(below[1], *expr.value)
        case "radius":
            return ZERO
    return add_up(dict.fromkeys(below))


def _build_flows(builder: EquationsBuilder, route: Route, entry: FlowEntry) -> Iterator[Flow]:
    """Yield the flows of one entry, one for each stage.

    With k stages, people leave each stage at k times the rate, so the mean sojourn time is still 1
    / rate.
    """
    if entry.share is not None:
        remedy = f"Add 'at_age' for a dose at an age. {FLOW_KEYS['share']}"
        raise Fault("a flow's 'share' is of those who reach an age", remedy, ("share",))
    written: dict[str, ExprArray] = {}
    for key in ("rate", "per_day", "after"):
        if (text := getattr(entry, key)) is not None:
            with builder.place.at(*route.key, key):
                written[key] = evaluate_on(builder, route, text)
    check_in_total(entry.in_total, "per_day", {k: x.shape for k, x in written.items()})
    size: dict[str, Any] = {key: values.expr for key, values in written.items()}
    # Finishing the last stage, or being infected, starts a new sojourn in the first.
    legs = route_legs(builder, route, may_keep_stage=entry.stages == 1 and not entry.infection)
    sources = legs[0].sources
    if len(sources) > 1 and entry.after is not None:
        raise Fault(
            "a compartment with stages cannot have a fixed delay ('after')", "Give a 'rate'."
        )
    if "rate" in size:
        message = f"the rate of '{route.name}' is negative"
        builder.require(1 - _is_invalid_rate(size["rate"]), message)
    if "per_day" in size:
        size["per_day"] = _people(builder, route, "per_day", written["per_day"])
    if "after" in size:
        require_constant_delay(route.name, size["after"])
        builder.require(size["after"] >= 0, f"the delay of '{route.name}' is negative")
    name = builder.strata.names(route.name, route.shape)
    if entry.stages > 1 and "rate" in size:
        size["rate"] = entry.stages * size["rate"]
        for earlier, later in itertools.pairwise(sources):
            yield Flow(enclosed("next stage of ", name), earlier, later, **size)
        legs = [legs[0]._replace(sources=sources[-1:])]
    source, in_total = next(iter(sources), None), bool(entry.in_total)
    flow = Flow(name, source, None, infection=entry.infection, in_total=in_total, **size)
    yield from from_each_stage(flow, legs)


def _build_pulses(builder: EquationsBuilder, route: Route, entry: PulseEntry) -> Iterator[Pulse]:
    """Yield the pulses of one entry, one for each stage."""
    place = builder.place / "pulses" / route.name
    written = dict(pulse_fields(entry, place, lambda text: evaluate_on(builder, route, text)))
    check_in_total(entry.in_total, "people", {k: x.shape for k, x in written.items()})
    fields: dict[str, Any] = {key: values.expr for key, values in written.items()}
    if "people" in fields:
        fields["people"] = _people(builder, route, "people", written["people"])
    name, legs = builder.strata.names(route.name, route.shape), route_legs(builder, route, True)
    source = next(iter(legs[0].sources), None)
    yield from from_each_stage(
        Pulse(name, source, None, in_total=bool(entry.in_total), **fields), legs
    )
