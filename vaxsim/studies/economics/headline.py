"""Which scenario is worth its cost."""

import numpy as np

from vaxsim.report.output import Headline
from vaxsim.report.sheet import setting
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.studies.grid.winners import where_the_winner_changes
from vaxsim.system.numbers import show


def headline(found: Appraisal, is_by_chance: bool) -> Headline:
    """In full at the middle point of the grid, with a word on the rest."""
    plan, block = found.plan, found.block
    question, point = "Which scenario is worth its cost?", (plan.points - 1) // 2
    if not found.frontier.is_on[:, point].any():
        return Headline(
            question, "Some scenario has no cost or effect, so they cannot be compared."
        )
    where = f"With {setting(plan.point(point))}, " if plan.axes else ""
    if block.threshold is None:
        return Headline(question, f"{where}{_ladder(found, point)}.")
    names, decision = list(plan.scenarios), found.at(block.threshold)
    if plan.axes:
        margin = 1e-12 * np.abs(np.nan_to_num(decision.benefit)).max(axis=0)
        is_best = ~(decision.benefit < decision.benefit.max(axis=0) - margin)
        if not is_best.all(axis=1).any():
            where = f"The best buy {where_the_winner_changes(plan, is_best)[0]}. {where}"
    best, second = np.argsort(-decision.benefit[:, point], kind="stable")[:2].tolist()
    lead = decision.benefit.item(best, point) - decision.benefit.item(second, point)
    answer = f"{where}{'at' if where else 'At'} {show(block.threshold)} for each {block.unit}, "
    if lead <= 2 * found.error_of_lead(best, second, point, block.threshold):
        answer += f"'{names[best]}' and '{names[second]}' are too close to call"
    else:
        answer += f"'{names[best]}' is the best buy, by {show(lead, 3)} in net benefit"
        answer += f" over '{names[second]}'"
    if found.draws > 1:
        chance, runs = (
            decision.chance_best.item(best, point),
            "replicates" if is_by_chance else "draws",
        )
        answer += f". '{names[best]}' is best in {chance:.0%} of {runs}"
        if not is_by_chance:
            answer += f", and perfect information is worth {show(decision.evpi.item(point), 3)}"
    return Headline(question, f"{answer}.")


def _ladder(found: Appraisal, point: int) -> str:
    names, ratios = list(found.plan.scenarios), found.frontier.icer[:, point]
    steps = np.flatnonzero(found.frontier.is_on[:, point])
    first, *rest = steps[np.argsort(found.mean_costs[steps, point], kind="stable")].tolist()
    if not (rest := [s for s in rest if np.isfinite(ratios[s])]):
        return f"'{names[first]}' costs least, and no other scenario does more"
    parts = [f"the step to '{names[s]}' costs {show(ratios.item(s))}" for s in rest[:4]]
    return f"'{names[first]}' costs least. For each {found.block.unit}, {', and '.join(parts)}"
