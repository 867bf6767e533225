"""The plots of `optimise`."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.plots.canvas import Canvas, Plot, bars, parameter_label, titled, with_unit
from vaxsim.studies.optimise.result import Choice, OptimiseResult, Slice
from vaxsim.system.operations import Array


def plots(result: OptimiseResult) -> list[Iterator[Plot]]:
    return [_choices(result), _slices(result)]


def _choices(result: OptimiseResult) -> Iterator[Plot]:
    """The best policy beside the well-known ones."""
    space, objective = result.block.space, result.block.goal.quantity
    for optimum in result.optima if space.shares or space.order else ():
        values = {choice.name: choice.objective for choice in (optimum.best, *optimum.others)}
        title = titled(objective.label, optimum.label.text)
        yield bars(title, with_unit(objective), values).finish("choices")


def _slices(result: OptimiseResult) -> Iterator[Plot]:
    """The objective along each parameter, and the room left by each constraint."""
    goal = result.block.goal
    for optimum in result.optima:
        for part in optimum.slices:
            along = parameter_label(result.plan, part.along)
            title = titled(goal.quantity.label, optimum.label.text)
            canvas = Canvas(title, along, with_unit(goal.quantity))
            yield _slice(canvas, part, part.heights.objective, optimum.best)
            for text, room in zip(goal.constraints, part.heights.slack, strict=True):
                title = titled(text, optimum.label.text)
                canvas = Canvas(title, along, "Room to spare (below 0 breaks it)")
                yield _slice(canvas, part, room, optimum.best)


def _slice(canvas: Canvas, part: Slice, y: Array, best: Choice) -> Plot:
    x, feasible = part.values[part.along], part.heights.feasible
    canvas.line(x, np.where(feasible, y, np.nan), "Searched" if feasible.all() else "Feasible")
    if not feasible.all():
        canvas.line(x, np.where(feasible, np.nan, y), "Breaks a constraint", 7)
    i = int(np.argmin(np.abs(x - best.values[part.along])))
    canvas.line(x[i], y[i], best.name, 1, marker="o", linestyle="", markersize=9)
    return canvas.finish("objective")
