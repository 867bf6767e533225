"""Who gets the day's doses, and when they take effect. Doses go by age alone, blind to infection.

As in a daily round, a band takes at most as many doses in a day as it has people waiting. That
keeps the allocation continuous when a band runs out, and the rest pass to the next band.
"""

from dataclasses import dataclass, field

from vaxsim.models.age_structured.parameters import AgeParameters, of
from vaxsim.system.equations import Check, Flow
from vaxsim.system.expression import Expr, Value, add_up, wrap
from vaxsim.system.functions import (
    compartment,
    empty,
    lag,
    maximum,
    minimum,
    named,
    ratio,
    start,
    t,
    total,
)
from vaxsim.system.matrices import sums_by_rank
from vaxsim.system.timing import greatest

STOCK = compartment("stock")


@dataclass
class Rollout:
    ledgers: dict[Expr, Value] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    # For each dose and band: the rate at which a person who lacks its protection gains it.
    gaining: list[dict[str, Expr]] = field(default_factory=list)


def _fraction(part: Value, whole: Value) -> Expr:
    return minimum(maximum(ratio(part, whole), 0), 1)


def _willing(p: AgeParameters, band: str) -> Expr:
    """The share that waits for a first dose on day 0."""
    return maximum(1 - of(p.refusal, band) - of(p.initial_vaccinated, band), 0)


def _served(p: AgeParameters, supply: Expr, waiting: dict[str, Expr]) -> dict[str, Expr]:
    """The share of each band's queue dosed a day: by shares first, then by priority."""
    by_share: dict[str, Value] = dict.fromkeys(waiting, 0)
    if p.shares is not None:
        whole = add_up(of(p.shares, band) for band in waiting)
        for band, queue in waiting.items():
            by_share[band] = _fraction(supply * ratio(of(p.shares, band), whole), queue)
        supply = supply - add_up(by_share[band] * queue for band, queue in waiting.items())
    left = {band: (1 - by_share[band]) * queue for band, queue in waiting.items()}
    served = {}
    queued = sums_by_rank([p.priority[band] for band in waiting], list(left.values()))
    for band, ahead, level in zip(waiting, *queued, strict=True):
        share = by_share[band] + (1 - by_share[band]) * _fraction(supply - ahead, level)
        served[band] = named(f"served[{band}]", share)
    return served


def priority_check(p: AgeParameters, sizes: dict[str, Expr]) -> Check:
    """Up to a day's supply passes over people who still wait, which matters if that is large."""
    supply, ranks = greatest(p.doses_per_day), list(p.priority.values())
    is_large = supply > 0.05 * add_up(sizes.values())
    if p.total_doses is not None:
        first = add_up(
            (wrap(p.priority[band]) <= minimum(*ranks)) * _willing(p, band) * size
            for band, size in sizes.items()
        )
        spills = (supply > p.total_doses / 4) * (supply + p.total_doses > first)
        is_large = maximum(is_large, spills)
    return Check(
        1 - is_large * (maximum(*ranks) > minimum(*ranks)),
        "doses_per_day is too large for the priority to hold: a band takes at most its queue in a "
        "day, and the rest go to later bands while it still waits. Spread the doses over more days",
        warn=True,
    )


def _backlog(earlier: str, later: str, days: Value) -> Expr:
    """People due to move on. Clearing them at 1 a day adds the last of the `days`."""
    return maximum(lag(total(earlier), maximum(days - 1, 0)) - total(later), 0)


def rollout(p: AgeParameters, sizes: dict[str, Expr]) -> Rollout:
    plan = Rollout()
    supply = p.doses_per_day * (t >= p.start_day)
    if p.total_doses is not None:
        plan.ledgers[STOCK] = p.total_doses
        supply = supply * (1 - empty(STOCK))
    supply = named("supply", supply)
    plan.flows.append(Flow("supply", STOCK if plan.ledgers else None, None, per_day=supply))

    second: dict[str, Expr] = {}
    if p.doses == 2:  # second doses have the first call on the supply
        due = {b: _backlog(f"dose1[{b}]", f"dose2[{b}]", p.dose_interval) for b in sizes}
        met = named("second_doses_met", _fraction(supply, add_up(due.values())))
        second = {band: met * due[band] for band in sizes}
        plan.flows += [Flow(f"dose2[{b}]", None, None, per_day=second[b]) for b in sizes]

    queues = {band: compartment(f"waiting[{band}]") for band in sizes}
    waiting = {band: maximum(queue, 0) for band, queue in queues.items()}
    served = _served(p, supply - add_up(second.values()), waiting)
    first = {band: served[band] * waiting[band] for band in sizes}
    plan.ledgers |= {queues[b]: _willing(p, b) * sizes[b] for b in sizes}
    plan.flows += [Flow(f"dose1[{b}]", queues[b], None, rate=served[b]) for b in sizes]
    unused = maximum(supply - add_up([*first.values(), *second.values()]), 0)
    plan.flows.append(Flow("spare", None, None, per_day=unused))

    for dose, given in enumerate((first, second)[: p.doses], start=1):
        plan.gaining.append({})
        for band, size in sizes.items():
            effect = "dose" if p.protection_days is None else "effect"
            taking_effect = given[band]
            if p.protection_days is not None:
                name = f"effect{dose}[{band}]"
                backlog = _backlog(f"dose{dose}[{band}]", name, p.protection_days)
                taking_effect = maximum(1 - p.protection_days, 0) * given[band] + backlog
                plan.flows.append(Flow(name, None, None, per_day=taking_effect))
            unvaccinated = size * (1 - start(of(p.initial_vaccinated, band)))
            if dose == 2:
                lacking = total(f"{effect}1[{band}]") - total(f"{effect}2[{band}]")
            else:
                lacking = unvaccinated - total(f"{effect}1[{band}]")
            if dose == 1 and p.protection_days is None:  # the same, without the cancellation
                lacking = waiting[band] + (unvaccinated - start(queues[band]))
            rate = _fraction(taking_effect, lacking)
            plan.gaining[-1][band] = named(f"gaining{dose}[{band}]", rate)
    return plan
