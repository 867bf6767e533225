"""The plots of `optimise`: the controls, the choices compared, and slices of the objective."""

from collections.abc import Iterator, Sequence

import numpy as np

from vaxsim.report.plots.canvas import (
    MAX_LINES,
    Canvas,
    Plot,
    TimeCanvas,
    bars,
    parameter_label,
    titled,
    with_unit,
)
from vaxsim.report.selection import Drawn, Selection
from vaxsim.report.units import DisplayUnit, display_unit, parameter_unit
from vaxsim.studies.optimise.result import ChoiceKind, OptimiseResult, Optimum, Slice
from vaxsim.studies.optimise.space import Variable
from vaxsim.system.graph.operations import Array


def plots(result: OptimiseResult, selection: Selection) -> list[Iterator[Plot]]:
    """Return a lazy sequence of plots of each kind, the most telling first."""
    compares_choices = result.block.space.by_group or result.block.across
    if selection.is_numbered:
        choices = _choices(result, result.optima if compares_choices else [])
        return [_controls(result), choices, _slices(result)]
    repeats = result.searched_names == [result.block.goal.text]  # its bars would be the choices
    choices = _choices(result, [each for each in result.optima if each.others and not repeats])
    kinds = [choices, _slices(result)] if compares_choices else [_slices(result), choices]
    return [_controls(result), *kinds, _optima(result, selection)]


def _drawn(optimum: Optimum) -> Drawn:
    return Drawn((optimum.label.scenario,))


def _optima(result: OptimiseResult, selection: Selection) -> Iterator[Plot]:
    """Plot a bar for the best value of the objective in each case, if there are several."""
    if len(result.optima) < 2:
        return
    objective, cases = result.block.goal.quantity, selection.cases(MAX_LINES)
    unit = display_unit(objective)
    # The baseline has no optimum if the goal is a comparison with it.
    searched = list(dict.fromkeys(optimum.case.scenario for optimum in result.optima))
    names, points, values = list(result.plan.scenarios), result.plan.points, {}
    for scenario, point in (divmod(case, points) for case in cases):
        if names[scenario] in searched:
            optimum = result.optima[searched.index(names[scenario]) * points + point]
            values[optimum.label.text] = (
                np.nan if optimum.error else unit.convert(optimum.best.objective)
            )
    canvas = bars(f"{objective.label}, at the best choice", with_unit(objective), values)
    yield canvas.finish("summary", selection.drawn(cases))


def _controls(result: OptimiseResult) -> Iterator[Plot]:
    """Plot each optimal control over time; a numeric one beside the restricted optima."""
    for optimum in result.optima:
        for variable in optimum.space.variables:
            if not variable.pieces:
                continue
            title = titled(f"The best plan for {variable.name}", optimum.label.text)
            axis = "Share" if variable.groups else parameter_label(result.plan, variable.name)
            days = np.repeat(variable.pieces.edges, 2)[1:-1]
            canvas = TimeCanvas(title, axis, days, result.plan.place.start_date)
            if variable.groups:
                _stack_shares(canvas, variable, days, optimum)
            else:
                unit = parameter_unit(result.plan, variable.name)
                others = map(optimum.other, (ChoiceKind.BEST_CONSTANT, ChoiceKind.BEST_CENTRAL))
                for choice in filter(None, (optimum.best, *others)):
                    levels = unit.convert(choice.levels[variable.name])
                    canvas.line(days, np.repeat(levels, 2), choice.name)
            yield canvas.finish("controls", _drawn(optimum))


def _stack_shares(canvas: TimeCanvas, variable: Variable, days: Array, optimum: Optimum) -> None:
    """Stack the shares of the groups that get most, with the rest as one band."""
    shares = np.repeat([optimum.best.levels[name] for name in variable.names], 2, axis=1)
    leading = np.sort(np.argsort(-shares.max(axis=1), kind="stable")[: MAX_LINES - 1])
    bands = {variable.groups[i]: shares[i] for i in leading if shares[i].max() > 0.001}
    if (rest := 1 - np.sum([*bands.values()], axis=0)).max() > 0.001:
        bands["The rest"] = rest
    floor = np.zeros(len(days))
    for style, (label, band) in enumerate(bands.items()):
        canvas.band(days, (floor, floor + band), label, style, alpha=0.85)
        floor = floor + band
    canvas.axes.set_ylim(0, 1)


def _choices(result: OptimiseResult, optima: Sequence[Optimum]) -> Iterator[Plot]:
    """Plot a bar for the best choice, and for each that it is compared with."""
    objective = result.block.goal.quantity
    for optimum in optima:
        values = {
            choice.name: display_unit(objective).convert(choice.objective)
            for choice in (optimum.best, *optimum.others)
        }
        title = titled(objective.label, optimum.label.text)
        yield bars(title, with_unit(objective), values).finish("choices", _drawn(optimum))


def _slices(result: OptimiseResult) -> Iterator[Plot]:
    """Plot the objective, and each constraint's slack, along each searched parameter."""
    goal = result.block.goal
    for optimum in result.optima:
        for scan in optimum.slices:
            along = parameter_label(result.plan, scan.along)
            unit = parameter_unit(result.plan, scan.along)
            title = titled(goal.quantity.label, optimum.label.text)
            canvas = Canvas(title, along, with_unit(goal.quantity))
            if goal.text != scan.along:  # else it is plotted against itself
                objective = display_unit(goal.quantity).convert(scan.evaluation.objective)
                yield _draw_slice(canvas, scan, unit, objective, optimum)
            for text, slack in zip(goal.constraints, scan.evaluation.slack, strict=True):
                title = titled(text, optimum.label.text)
                canvas = Canvas(title, along, "Room to spare (below 0 breaks it)")
                yield _draw_slice(canvas, scan, unit, slack, optimum)


def _draw_slice(
    canvas: Canvas, scan: Slice, x_unit: DisplayUnit, y: Array, optimum: Optimum
) -> Plot:
    """Draw `y` along a slice, marking the infeasible part and the best point."""
    x, feasible = x_unit.convert(scan.values[scan.along]), scan.evaluation.feasible
    canvas.line(x, np.where(feasible, y, np.nan), "Searched" if feasible.all() else "Feasible")
    if not feasible.all():
        canvas.line(x, np.where(feasible, np.nan, y), "Breaks a constraint", 7)
    best = optimum.best
    i = int(np.argmin(np.abs(scan.values[scan.along] - best.values[scan.along])))
    canvas.line(x[i], y[i], best.name, 1, marker="o", linestyle="", markersize=9)
    return canvas.finish("objective", _drawn(optimum))
