"""The factors of a model's rates that parameters alone decide, such as `1 - ve`.

A rate is a product, or a sum of products, of such factors and of compartments, which are never
negative. So a factor that changes sign turns its rate negative. One that also depends on time or on
triggers is sampled: over the run, and with each trigger off and on.
"""

from collections.abc import Collection, Iterator

import numpy as np

from vaxsim.scenario.instances import ModelInstance
from vaxsim.system.durations import YEAR
from vaxsim.system.functions import is_trigger, minimum
from vaxsim.system.graph.expression import TIME, Expr, Fold, Rewriter, nodes_with_op, walk, wrap
from vaxsim.system.graph.timing import fix_schedules_on
from vaxsim.system.groups import stem

_SAMPLED_DAYS = 49  # over the run, and as many over its first year, for seasons


def rate_factors(instance: ModelInstance, names: Collection[str], days: float) -> dict[Expr, str]:
    """Return the lowest value of each factor that reads one of `names`, with the name of a flow."""
    system = instance.system
    has_people = Fold[bool](
        lambda e, below: any(below) or (e.op in ("state", "lag") and not is_trigger(e))
    )
    is_moved = Fold[bool](lambda e, below: any(below) or (e.op == "param" and e.value in names))
    factors: dict[Expr, str] = {}
    for flow, demand in zip(system.flows, system.demands, strict=True):
        if flow.after is None and is_moved(demand):
            for factor in filter(is_moved, _factors(demand, has_people)):
                factors.setdefault(factor, stem(flow.name))
    sampled = {day for span in (days, min(days, YEAR)) for day in _spaced(span)}
    sampled |= {day for each in instance.schedules.values() for day in each.days if 0 < day < days}
    lowest = {_lowest(factor, sorted(sampled)): flow for factor, flow in factors.items()}
    return {value: flow for value, flow in lowest.items() if not value.dynamic}


def _spaced(days: float) -> list[float]:
    return [*np.linspace(0, days, _SAMPLED_DAYS).tolist()]


def _factors(rate: Expr, has_people: Fold[bool]) -> Iterator[Expr]:
    """Yield the largest parts of a rate that read no compartment, and whose sign passes to it."""
    pending, seen = [rate], set()
    while pending:
        if (part := pending.pop()) in seen:
            continue
        seen.add(part)
        if not has_people(part):
            yield part
        elif part.op in ("mul", "div", "min"):
            pending += part.args
        elif part.op == "add" and all(arg.op != "const" for arg in part.args):
            pending += part.args  # but in 1 + a * I / N, `a` may well be negative
        elif part.op == "where" and has_people(part.args[0]):
            pending += part.args[1:]


def _lowest(factor: Expr, days: list[float]) -> Expr:
    """Return a factor's lowest value on these days, with no trigger on or with any one."""
    if not factor.dynamic:
        return factor
    triggers = nodes_with_op([factor], "state")
    if not any(part.op in ("time", "piece") for part in walk([factor])):
        days = [0]

    def value(day: float, active: Expr | None) -> Expr:
        fixed = {TIME: day} | {each: float(each is active) for each in triggers}
        return Rewriter(fixed.get)(fix_schedules_on(day)(factor))

    first, *rest = dict.fromkeys(value(day, on) for day in days for on in (None, *triggers))
    return wrap(minimum(first, *rest)) if rest else first
