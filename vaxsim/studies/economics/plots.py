"""The cost-effectiveness plane, the acceptability curves and the value of information."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MAX_LINES, Canvas, Plot, titled, with_unit
from vaxsim.report.sections import Section
from vaxsim.report.selection import Selection
from vaxsim.report.sheet import evenly_spaced
from vaxsim.report.units import describe_point
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.system.numbers import show

_MAX_POINTS = 3  # grid points that get plots
_MAX_DOTS = 500  # draws of each scenario on the plane
_MARKERS = "osD^vP<>Xp*h"


def plots(appraisal: Appraisal, selection: Selection, is_stochastic: bool) -> Iterator[Plot]:
    """Yield the plots for a few grid points. The curves by threshold need draws."""
    scenarios = selection.scenarios(MAX_LINES)
    for point in selection.points_with_own_plot(_MAX_POINTS):
        if appraisal.frontier.is_efficient[:, point].any():
            drawn = selection.drawn(s * appraisal.plan.points + point for s in scenarios)
            yield replace(_cost_effectiveness_plane(appraisal, scenarios, point), drawn=drawn)
            if appraisal.draws > 1:
                for plot in _threshold_plots(appraisal, scenarios, point, is_stochastic):
                    yield replace(plot, drawn=drawn, section=Section.SENSITIVITY)


def _cost_effectiveness_plane(appraisal: Appraisal, scenarios: list[int], point: int) -> Plot:
    """Plot the cost-effectiveness plane, with the frontier and the threshold.

    Costs and effects are differences from the baseline, or else from the cheapest scenario, taken
    draw by draw.
    """
    block, plan, names = appraisal.block, appraisal.plan, list(appraisal.plan.scenarios)
    base = int(np.argmin(appraisal.mean_costs[:, point]))
    base = base if plan.file.baseline is None else names.index(plan.file.baseline)
    x, y = (table[:, point] - table[base, point] for table in (appraisal.gains, appraisal.costs))
    mean_x, mean_y = np.nanmean(x, axis=1), np.nanmean(y, axis=1)
    against = titled(f"against {names[base]}", describe_point(plan, plan.point(point)))
    title = f"Cost-effectiveness plane, {against}"
    effect = f"{block.quantities[block.effect].label} {'gained' if block.sign > 0 else 'averted'}"
    canvas = Canvas(title, effect, f"Incremental {with_unit(block.quantities[block.cost])}")
    for place, s in enumerate(scenarios):
        if appraisal.draws > 1:
            dots = evenly_spaced(appraisal.draws, _MAX_DOTS)
            colour = COLOURS[place % MAX_LINES]
            canvas.axes.scatter(x[s, dots], y[s, dots], 6, colour, alpha=0.25, linewidths=0)
        style = {"marker": _MARKERS[place % len(_MARKERS)], "ms": 8, "markeredgecolor": "black"}
        canvas.line(mean_x[s], mean_y[s], names[s], place, linestyle="", zorder=4, **style)
    on_frontier = np.flatnonzero(appraisal.frontier.is_efficient[:, point])
    on_frontier = on_frontier[np.argsort(mean_x[on_frontier])]
    canvas.line(
        mean_x[on_frontier], mean_y[on_frontier], "Frontier", 0, color="black", linewidth=1.2
    )
    if block.threshold is not None:
        limits, ends = canvas.axes.axis(), np.array(canvas.axes.get_xlim())
        label = f"Threshold, {show(block.threshold)}"
        canvas.line(ends, block.threshold * ends, label, 3, color="grey", linewidth=1.2)
        canvas.axes.axis(limits)
    return canvas.finish("economics", former_title=f"Costs and effects {against}")


def _threshold_plots(
    appraisal: Appraisal, scenarios: list[int], point: int, is_stochastic: bool
) -> Iterator[Plot]:
    """Plot the cost-effectiveness acceptability curves and the EVPI against the threshold."""
    thresholds, where = (
        appraisal.thresholds(),
        describe_point(appraisal.plan, appraisal.plan.point(point)),
    )
    decisions = [appraisal.decide(threshold) for threshold in thresholds.tolist()]
    x_label = f"Willingness to pay per {appraisal.block.unit}"
    acceptability = Canvas(
        titled("Cost-effectiveness acceptability", where), x_label, "Probability of being best (%)"
    )
    names = list(appraisal.plan.scenarios)
    for s in scenarios:
        acceptability.line(
            thresholds, [100 * each.probability_best[s, point] for each in decisions], names[s]
        )
    acceptability.axes.set_ylim(-2, 102)
    subject = "knowing the outcome" if is_stochastic else "perfect information"
    title = f"Expected value of {subject}"
    evpi = Canvas(
        titled(title, where), x_label, with_unit(appraisal.block.quantities[appraisal.block.cost])
    )
    evpi.line(thresholds, [each.evpi[point] for each in decisions], title)
    for canvas, former in ((acceptability, "Acceptability"), (evpi, f"The value of {subject}")):
        if appraisal.block.threshold is not None:
            canvas.axes.axvline(
                appraisal.block.threshold, color="grey", linestyle=":", linewidth=1.2
            )
        yield canvas.finish("economics", former_title=titled(former, where))
