"""The headline of a cost-effectiveness analysis."""

import numpy as np

from vaxsim.report.mentions import Mentions
from vaxsim.report.output import Headline, in_sentence
from vaxsim.report.units import describe_point
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.studies.grid.winners import describe_winner_changes
from vaxsim.system.numbers import count, show


def headline(appraisal: Appraisal, is_stochastic: bool) -> Headline:
    """Name the most cost-effective scenario, or list the ICERs if there is no threshold.

    The figures are for the middle point of the grid. If the best scenario changes across the grid,
    that is said first. A lead within twice its error is too close to call.
    """
    plan, block = appraisal.plan, appraisal.block
    question, point = "Which scenario is the most cost-effective?", (plan.points - 1) // 2
    if not appraisal.frontier.is_efficient[:, point].any():
        return Headline(
            question, "Some scenario has no cost or effect, so they cannot be compared."
        )
    where = f"With {describe_point(plan, plan.point(point))}, " if plan.axes else ""
    named = Mentions()
    if block.threshold is None:
        answer = f"{where}{_describe_frontier(appraisal, point, named)}."
        return named.headline(question, answer)
    names, decision = list(plan.scenarios), appraisal.decide(block.threshold)
    if plan.axes:
        margin = 1e-12 * np.abs(np.nan_to_num(decision.net_benefit)).max(axis=0)
        is_best = ~(decision.net_benefit < decision.net_benefit.max(axis=0) - margin)
        if not is_best.all(axis=1).any():
            changes, _ = describe_winner_changes(plan, is_best, named)
            where = f"The most cost-effective scenario {changes}. {where}"
    best, *rivals = np.argsort(-decision.net_benefit[:, point], kind="stable").tolist()
    second = rivals[0]
    named.add(names[best], names[second])
    benefits = decision.net_benefit[:, point]
    leads = {names[i]: show(benefits.item(best) - benefits.item(i), 3) for i in rivals}
    setting = describe_point(plan, plan.point(point))
    named.tabulate(names[best], "Net monetary benefit", setting, leads)
    lead = benefits.item(best) - benefits.item(second)
    answer = f"{where}{'at' if where else 'At'} a threshold of {show(block.threshold)} "
    answer += f"per {block.unit}, "
    if lead <= 2 * appraisal.error_of_lead(best, second, point, block.threshold):
        answer += f"'{names[best]}' and '{names[second]}' are too close to call"
    else:
        answer += f"'{names[best]}' is the most cost-effective, ahead of '{names[second]}' "
        answer += f"by {show(lead, 3)} in net monetary benefit"
        answer += _describe_icer(appraisal, best, point, named)
    if appraisal.draws > 1:
        probability = decision.probability_best.item(best, point)
        runs = "replicates" if is_stochastic else "draws"
        answer += f". '{names[best]}' is best in {probability:.0%} of {runs}"
        if (rival := decision.probability_best.item(second, point)) > probability:
            answer += f" and '{names[second]}' in {rival:.0%}"
        if not is_stochastic:
            evpi = show(decision.evpi.item(point), 3)
            answer += f", and the expected value of perfect information (EVPI) is {evpi}"
    return named.headline(question, f"{answer}.")


def _describe_icer(appraisal: Appraisal, scenario: int, point: int, named: Mentions) -> str:
    """Give a scenario's ICER and its comparator, as a further sentence. The cheapest has none."""
    icer, frontier = appraisal.frontier.icer.item(scenario, point), _by_cost(appraisal, point)
    costs = appraisal.mean_costs[:, point]
    cheaper = [s for s in frontier if costs[s] < costs[scenario]]
    if not cheaper or not np.isfinite(icer):
        return ""
    comparator = list(appraisal.plan.scenarios)[cheaper[-1]]
    named.add(comparator)
    return f". Its ICER against '{comparator}' is {show(icer)} per {appraisal.block.unit}"


def _by_cost(appraisal: Appraisal, point: int) -> list[int]:
    """Return the scenarios on the efficiency frontier, from the cheapest up."""
    on_frontier = np.flatnonzero(appraisal.frontier.is_efficient[:, point])
    order = np.argsort(appraisal.mean_costs[on_frontier, point], kind="stable")
    return list(on_frontier[order].tolist())


def _describe_frontier(appraisal: Appraisal, point: int, named: Mentions) -> str:
    """Name the cheapest scenario on the frontier, and give the ICERs of up to four after it."""
    names, icers = list(appraisal.plan.scenarios), appraisal.frontier.icer[:, point]
    first, *rest = _by_cost(appraisal, point)
    named.add(names[first])
    if not (rest := [s for s in rest if np.isfinite(icers[s])]):
        return f"'{names[first]}' costs least, and no other scenario is more effective"
    named.add(*(names[s] for s in rest[:4]))
    parts = [f"{show(icers.item(s))} for '{names[s]}'" for s in rest[:4]]
    if rest[4:]:
        parts.append(f"higher for {count(len(rest) - 4, 'more scenario')}")
    cost = in_sentence(appraisal.block.quantities[appraisal.block.cost].label)
    counted = "" if "cost" in cost else f"in {cost} "
    return (
        f"'{names[first]}' costs least. The incremental cost-effectiveness ratio (ICER) "
        f"{counted}per {appraisal.block.unit} is {', then '.join(parts)}"
    )
