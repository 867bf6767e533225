"""The question that a grid of runs asks, and its answer."""

import numpy as np

from vaxsim.report.measures import Measure
from vaxsim.report.output import Headline, in_sentence
from vaxsim.report.sheet import cell, setting
from vaxsim.scenario.plan import Plan
from vaxsim.studies.grid.result import GridResult
from vaxsim.system.numbers import exact


def headline(result: GridResult) -> Headline:
    plan = result.plan
    if not result.shown:
        return Headline("How does the model run?", "It has no metrics; see its curves.")
    measure = result.measure(result.shown[0])
    across = f", across {' and '.join(plan.axes)}" if plan.points > 1 else ""
    subject = f"{in_sentence(measure.quantity.label)} over {exact(plan.settings.days)} days{across}"
    question = f"What happens to {subject}?"
    if not np.isfinite(measure.values).any():
        return Headline(question, "No run gave a value.")
    if len(plan.scenarios) > 1:
        question = f"Which of {len(plan.scenarios)} scenarios has the lowest {subject}?"
        return Headline(question, _lowest_scenario(plan, measure))
    return Headline(question, _range(plan, measure) if plan.points > 1 else _one_run(result))


def _one_run(result: GridResult) -> str:
    parts = [
        f"{in_sentence(measure.quantity.label)} {cell(measure.values.item(0), measure.quantity)}"
        for measure in map(result.measure, result.shown[:3])
    ]
    return f"The run gives: {'; '.join(parts)}."


def _range(plan: Plan, measure: Measure) -> str:
    values, quantity = measure.values[0], measure.quantity
    low, high = (
        f"{cell(values.item(i), quantity)} (at {setting(plan.point(i))})"
        for i in (int(np.nanargmin(values)), int(np.nanargmax(values)))
    )
    return f"The {in_sentence(quantity.label)} figure runs from {low} to {high}."


def _lowest_scenario(plan: Plan, measure: Measure) -> str:
    """Names the scenario that is lowest at the most points, and quotes the middle one of those."""
    names, table, quantity = list(plan.scenarios), measure.values, measure.quantity
    label, solved = in_sentence(quantity.label), np.isfinite(table)
    scores = np.where(solved, table, np.inf)
    is_lowest = np.isclose(scores, scores.min(axis=0), rtol=plan.settings.rtol, atol=0) & solved
    if (is_lowest == solved).all():
        return f"No scenario that was solved differs from another in {label}."
    best = int(np.argmax(is_lowest.sum(axis=1)))
    won = np.flatnonzero(is_lowest[best])
    point = int(won[len(won) // 2])
    worst = int(np.nanargmax(table[:, point]))
    is_tie = (is_lowest[:, won].sum(axis=0) > 1).any()
    rank = "lowest or equal lowest" if is_tie else "lowest"
    scope = ":"
    if plan.points > 1:
        share = "both" if plan.points == 2 else f"all {plan.points:,}"
        if len(won) < plan.points:
            share = f"{len(won):,} of {plan.points:,}"
        scope = f" in {share} settings; at {setting(plan.point(point))} it has"
    least, most = (cell(table.item(s, point), quantity) for s in (best, worst))
    unit = f" ({quantity.unit})" if quantity.unit not in ("", "people") else ""
    return (
        f"'{names[best]}' has the {rank} {label}{scope} {least}{unit}, "
        f"against {most} for '{names[worst]}'."
    )
