"""The cost-effectiveness plane, the acceptability curves and the value of information."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MOST_LINES, Canvas, Plot, titled, with_unit
from vaxsim.report.sheet import evenly, setting
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.system.numbers import show

_MOST_POINTS, _MOST_DOTS = 3, 500
_MARKERS = "osD^vP<>"


def plots(found: Appraisal, is_by_chance: bool) -> Iterator[Plot]:
    for point in evenly(found.plan.points, _MOST_POINTS):
        if found.frontier.is_on[:, point].any():
            yield _plane(found, point)
            if found.draws > 1:
                yield from _by_threshold(found, point, is_by_chance)


def _plane(found: Appraisal, point: int) -> Plot:
    """Against the baseline, or else the cheapest scenario, draw by draw."""
    block, plan, names = found.block, found.plan, list(found.plan.scenarios)
    base = int(np.argmin(found.mean_costs[:, point]))
    base = base if plan.file.baseline is None else names.index(plan.file.baseline)
    x, y = (table[:, point] - table[base, point] for table in (found.gains, found.costs))
    mean_x, mean_y = np.nanmean(x, axis=1), np.nanmean(y, axis=1)
    title = titled(f"Costs and effects against {names[base]}", setting(plan.point(point)))
    effect = f"{block.quantities[block.effect].label} {'gained' if block.sign > 0 else 'averted'}"
    canvas = Canvas(title, effect, f"Extra {with_unit(block.quantities[block.cost])}")
    for s, name in enumerate(names[:MOST_LINES]):
        if found.draws > 1:
            dots = evenly(found.draws, _MOST_DOTS)
            canvas.axes.scatter(x[s, dots], y[s, dots], 6, COLOURS[s], alpha=0.25, linewidths=0)
        look = {"marker": _MARKERS[s % len(_MARKERS)], "markersize": 8, "markeredgecolor": "black"}
        canvas.line(mean_x[s], mean_y[s], name, s, linestyle="", zorder=4, **look)
    steps = np.flatnonzero(found.frontier.is_on[:, point])
    steps = steps[np.argsort(mean_x[steps])]
    canvas.line(mean_x[steps], mean_y[steps], "Frontier", 0, color="black", linewidth=1.2)
    if block.threshold is not None:
        limits, ends = canvas.axes.axis(), np.array(canvas.axes.get_xlim())
        label = f"Threshold, {show(block.threshold)}"
        canvas.line(ends, block.threshold * ends, label, 3, color="grey", linewidth=1.2)
        canvas.axes.axis(limits)
    return canvas.finish("economics")


def _by_threshold(found: Appraisal, point: int, is_by_chance: bool) -> Iterator[Plot]:
    thresholds, where = found.thresholds(), setting(found.plan.point(point))
    decisions = [found.at(threshold) for threshold in thresholds.tolist()]
    along = f"Threshold, for each {found.block.unit}"
    chances = Canvas(titled("Acceptability", where), along, "Chance of being best (%)")
    for s, name in enumerate(list(found.plan.scenarios)[:MOST_LINES]):
        chances.line(thresholds, [100 * each.chance_best[s, point] for each in decisions], name)
    chances.axes.set_ylim(-2, 102)
    title = (
        "The value of knowing the outcome" if is_by_chance else "The value of perfect information"
    )
    value = Canvas(titled(title, where), along, with_unit(found.block.quantities[found.block.cost]))
    value.line(thresholds, [each.evpi[point] for each in decisions], title)
    for canvas in (chances, value):
        if found.block.threshold is not None:
            canvas.axes.axvline(found.block.threshold, color="grey", linestyle=":", linewidth=1.2)
        yield canvas.finish("economics")
