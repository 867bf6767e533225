"""The curves of `run`."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.plots.canvas import MOST_LINES, Canvas, Plot, curve_words, titled, with_unit
from vaxsim.report.plots.grids import against_parameter, long_axes
from vaxsim.report.sheet import evenly, setting
from vaxsim.studies.run.result import RunResult
from vaxsim.system.equations import Quantity


def plots(result: RunResult) -> list[Iterator[Plot]]:
    plan, kinds = result.grid.plan, [_over_time(result)]
    if long_axes(plan, 4):
        kinds.append(against_parameter(plan, result.grid.plotted()))
    return kinds


def _over_time(result: RunResult) -> Iterator[Plot]:
    plan = result.grid.plan
    for panel in plan.panels():
        words = {name: curve_words(plan, name) for name in panel if name in result.curves}
        if len(words) > 1:
            yield from _several_curves(result, words)
        else:
            for name, quantity in words.items():
                yield from _several_runs(result, name, quantity)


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
