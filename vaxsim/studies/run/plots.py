"""The curves of `run`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from vaxsim.report.plots.canvas import (
    MOST_LINES,
    Canvas,
    Plot,
    legend_below,
    line_look,
    ticks,
    titled,
    with_unit,
    wrapped,
)
from vaxsim.report.plots.grids import against_parameter, long_axes
from vaxsim.report.sheet import evenly, setting
from vaxsim.studies.run.result import RunResult
from vaxsim.system.equations import Quantity

_MOST_ROWS, _MOST_COLUMNS = 4, 4


def plots(result: RunResult) -> list[Iterator[Plot]]:
    plan, kinds = result.grid.plan, [_over_time(result)]
    if long_axes(plan, 4):
        kinds.append(against_parameter(plan, result.grid.plotted()))
    return kinds


def _over_time(result: RunResult) -> Iterator[Plot]:
    plan = result.grid.plan
    panels = plan.panels()
    if 1 < len(plan.scenarios) <= MOST_LINES and plan.points > 1:
        alone = [names[0] for names in panels if len(names) == 1 and names[0] in result.curves]
        panels = [names for names in panels if len(names) > 1]
        for first in range(0, len(alone), _MOST_ROWS):
            yield _side_by_side(result, alone[first : first + _MOST_ROWS])
    for panel in panels:
        words = {name: plan.curve_words(name) for name in panel if name in result.curves}
        if len(words) > 1:
            yield from _several_curves(result, words)
        else:
            for name, quantity in words.items():
                yield from _several_runs(result, name, quantity)


def _side_by_side(result: RunResult, names: list[str]) -> Plot:
    """A row for each series, on one scale; a column for each of a few settings; one legend."""
    plan, points = result.grid.plan, evenly(result.grid.plan.points, _MOST_COLUMNS)
    figure = Figure((10.2, 1 + 2.2 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), len(points), sharex=True, sharey="row", squeeze=False)
    for row, name in zip(panels, names, strict=True):
        curves = result.curves[name].reshape(len(plan.scenarios), plan.points, -1)
        row[0].set_ylabel(wrapped(with_unit(plan.curve_words(name)), 22))
        for axes, point in zip(row, points, strict=True):
            axes.grid()
            axes.yaxis.set_major_formatter(ticks())
            for style, curve in enumerate(curves[:, point]):
                axes.plot(result.days, curve, **line_look(style))
    for top, bottom, point in zip(panels[0], panels[-1], points, strict=True):
        top.set_title(wrapped(setting(plan.point(point)), 30), fontsize=11.5, fontweight="bold")
        bottom.set_xlabel("Time (days)")
    legend_below(figure, list(zip(panels[0, 0].lines, plan.scenarios, strict=True)))
    return Plot("curves", plan.title, figure, is_wide=True)


def _several_curves(result: RunResult, words: dict[str, Quantity]) -> Iterator[Plot]:
    """A plot for each of a few runs."""
    units = " or ".join(dict.fromkeys(q.unit for q in words.values() if q.unit))
    for run in evenly(result.grid.runs, 6):
        title = titled(result.grid.plan.title, result.grid.label(run).text)
        canvas = Canvas(title, "Time (days)", units.capitalize() or "Value")
        for name, quantity in list(words.items())[:MOST_LINES]:
            canvas.line(result.days, result.curves[name][run], quantity.label)
        yield canvas.finish("curves")


def _several_runs(result: RunResult, name: str, quantity: Quantity) -> Iterator[Plot]:
    """All the runs on one plot if they fit, and otherwise a plot for each of a few settings."""
    plan = result.grid.plan
    runs = np.arange(result.grid.runs).reshape(len(plan.scenarios), -1)
    together = runs.size <= MOST_LINES or len(runs) == 1
    for block in [runs.ravel()] if together else [runs[:, i] for i in evenly(plan.points, 3)]:
        where = "" if together else setting(plan.point(int(block[0])))
        canvas = Canvas(titled(quantity.label, where), "Time (days)", with_unit(quantity))
        for run in block[evenly(len(block), MOST_LINES)].tolist():
            label = result.grid.label(run)
            canvas.line(
                result.days, result.curves[name][run], label.text if together else label.scenario
            )
        yield canvas.finish("curves")
