"""The tables of a cost-effectiveness analysis: its CSV columns and files, and the printed sheet."""

import math

import numpy as np

from vaxsim.report.columns import Columns
from vaxsim.report.sheet import Sheet, evenly_spaced, format_cell
from vaxsim.report.units import describe_point
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.studies.economics.frontier import EXTENDED
from vaxsim.system.numbers import show

_MAX_POINTS, _THINNED_POINTS = 10, 5  # grid points in the printed table, and of a larger grid


def columns(appraisal: Appraisal) -> Columns:
    """Return the ICER, dominance and any net benefit, with a row for each scenario and point."""
    table: Columns = {"icer": appraisal.frontier.icer, "dominance": appraisal.frontier.dominance}
    if (threshold := appraisal.block.threshold) is not None:
        table["net_benefit"] = threshold * appraisal.mean_gains - appraisal.mean_costs
    return {name: column.ravel() for name, column in table.items()}


def probabilistic_tables(appraisal: Appraisal, keys: Columns) -> dict[str, Columns]:
    """Return economics.csv and acceptability.csv. `keys` identify each scenario at each point."""
    block, scenarios = appraisal.block, len(appraisal.costs)
    means = {
        block.cost: appraisal.mean_costs.ravel(),
        # Gains are stored so that more is better. `sign` restores the metric's own direction.
        block.effect: block.sign * appraisal.mean_gains.ravel(),
    }
    table = keys | means | columns(appraisal)
    if block.threshold is not None:
        decision = appraisal.decide(block.threshold)
        table |= {
            "chance_best": decision.probability_best.ravel(),
            "evpi": np.tile(decision.evpi, scenarios),
        }
    return {"economics": table, "acceptability": _acceptability(appraisal, keys)}


def _acceptability(appraisal: Appraisal, keys: Columns) -> Columns:
    """Return acceptability.csv: a row for each scenario, point and threshold."""
    thresholds, scenarios = appraisal.thresholds(), len(appraisal.costs)
    decisions = [appraisal.decide(threshold) for threshold in thresholds.tolist()]
    curves = {name: np.repeat(column, len(thresholds)) for name, column in keys.items()}
    curves["threshold"] = np.tile(thresholds, appraisal.mean_costs.size)
    curves["chance_best"] = np.stack([each.probability_best for each in decisions], axis=-1).ravel()
    curves["net_benefit"] = np.stack([each.net_benefit for each in decisions], axis=-1).ravel()
    curves["evpi"] = np.tile(
        np.stack([each.evpi for each in decisions], axis=-1).ravel(), scenarios
    )
    return curves


def sheet(appraisal: Appraisal) -> Sheet:
    """Return the printed table: the scenarios from the cheapest up, at a few grid points."""
    block, plan, names = appraisal.block, appraisal.plan, list(appraisal.plan.scenarios)
    cost, effect = block.quantities[block.cost], block.quantities[block.effect]
    decision = None if block.threshold is None else appraisal.decide(block.threshold)
    title = "Cost-effectiveness" + (
        f" (means over {appraisal.draws:,} draws)" if appraisal.draws > 1 else ""
    )
    header = ["", cost.label, effect.label, "ICER"]
    if decision:
        title += f", at a threshold of {show(block.threshold)}"
        header += [
            "Net benefit over the cheapest",
            *(["Chance best"] if appraisal.draws > 1 else []),
        ]
    points = list(range(plan.points))
    if plan.points > _MAX_POINTS:  # the headline is about the middle one
        points = sorted({*evenly_spaced(plan.points, _THINNED_POINTS), (plan.points - 1) // 2})
        title += f", at {len(points)} of {plan.points:,} settings"
    table = Sheet(title, header)
    for point in points:
        if plan.axes:
            table.rows.append([describe_point(plan, plan.point(point))])
        order = np.lexsort(
            (-appraisal.mean_gains[:, point], appraisal.mean_costs[:, point])
        ).tolist()
        for s in order:
            status, icer = (
                appraisal.frontier.dominance[s, point],
                appraisal.frontier.icer.item(s, point),
            )
            row = [names[s], format_cell(appraisal.mean_costs.item(s, point), cost)]
            row += [format_cell(block.sign * appraisal.mean_gains.item(s, point), effect)]
            row += ["extended dominance" if status == EXTENDED else status or show(icer)]
            if decision:
                row.append(
                    show(
                        decision.net_benefit.item(s, point)
                        - decision.net_benefit.item(order[0], point)
                    )
                )
            if decision and appraisal.draws > 1:
                probability = decision.probability_best.item(s, point)
                row.append("-" if math.isnan(probability) else f"{probability:.1%}")
            table.rows.append(row)
    return table
