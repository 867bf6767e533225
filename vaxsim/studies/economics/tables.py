"""The columns, the CSV files and the sheet of `economics`."""

import math

import numpy as np

from vaxsim.report.columns import Columns
from vaxsim.report.sheet import Sheet, cell, evenly, setting
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.system.numbers import show

_MOST_POINTS = 4


def columns(found: Appraisal) -> Columns:
    """A row for each scenario at each point."""
    table: Columns = {"icer": found.frontier.icer, "dominance": found.frontier.dominance}
    if (threshold := found.block.threshold) is not None:
        table["net_benefit"] = threshold * found.mean_gains - found.mean_costs
    return {name: column.ravel() for name, column in table.items()}


def over_draws(found: Appraisal, keys: Columns) -> dict[str, Columns]:
    """`keys` name each scenario at each point."""
    block, scenarios = found.block, len(found.costs)
    means = {
        block.cost: found.mean_costs.ravel(),
        block.effect: block.sign * found.mean_gains.ravel(),
    }
    table = keys | means | columns(found)
    if block.threshold is not None:
        decision = found.at(block.threshold)
        table |= {
            "chance_best": decision.chance_best.ravel(),
            "evpi": np.tile(decision.evpi, scenarios),
        }
    thresholds = found.thresholds()
    decisions = [found.at(threshold) for threshold in thresholds.tolist()]
    curves = {name: np.repeat(column, len(thresholds)) for name, column in keys.items()}
    curves["threshold"] = np.tile(thresholds, found.mean_costs.size)
    curves["chance_best"] = np.stack([each.chance_best for each in decisions], axis=-1).ravel()
    curves["net_benefit"] = np.stack([each.benefit for each in decisions], axis=-1).ravel()
    curves["evpi"] = np.tile(
        np.stack([each.evpi for each in decisions], axis=-1).ravel(), scenarios
    )
    return {"economics": table, "acceptability": curves}


def sheet(found: Appraisal) -> Sheet:
    """Each setting's scenarios, from the cheapest."""
    block, plan, names = found.block, found.plan, list(found.plan.scenarios)
    cost, effect = block.quantities[block.cost], block.quantities[block.effect]
    decision = None if block.threshold is None else found.at(block.threshold)
    title = "Costs and effects" + (f" (means of {found.draws:,})" if found.draws > 1 else "")
    header = ["", cost.label, effect.label, "Incremental ratio"]
    if decision:
        title += f", at a threshold of {show(block.threshold)}"
        header += ["Net benefit over the cheapest", *(["Chance best"] if found.draws > 1 else [])]
    table = Sheet(title, header)
    for point in evenly(plan.points, _MOST_POINTS):
        if plan.axes:
            table.rows.append([setting(plan.point(point))])
        order = np.lexsort((-found.mean_gains[:, point], found.mean_costs[:, point])).tolist()
        for s in order:
            status, ratio = found.frontier.dominance[s, point], found.frontier.icer.item(s, point)
            row = [names[s], cell(found.mean_costs.item(s, point), cost)]
            row += [cell(block.sign * found.mean_gains.item(s, point), effect)]
            row += [{"extended": "dominated by a mix"}.get(status, status) or show(ratio)]
            if decision:
                row.append(
                    show(decision.benefit.item(s, point) - decision.benefit.item(order[0], point))
                )
            if decision and found.draws > 1:
                chance = decision.chance_best.item(s, point)
                row.append("-" if math.isnan(chance) else f"{chance:.1%}")
            table.rows.append(row)
    return table
