"""Plots of results on a grid: against one parameter, and against two."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vaxsim.report.measures import Measure
from vaxsim.report.plots.canvas import (
    MOST_LINES,
    Canvas,
    Plot,
    parameter_label,
    ticks,
    titled,
    with_unit,
    wrapped,
)
from vaxsim.report.sheet import evenly, setting
from vaxsim.scenario.plan import Plan
from vaxsim.system.numbers import exact

_MOST_POINTS = 400


def long_axes(plan: Plan, least: int) -> list[int]:
    """The numeric axes with at least this many values, the longest first."""
    lengths = {i: len(a) for i, a in enumerate(plan.axes.values()) if a.numeric and len(a) >= least}
    return sorted(lengths, key=lambda i: -lengths[i])


def _drawable(measures: Sequence[Measure]) -> list[Measure]:
    return [measure for measure in measures if np.isfinite(measure.values).any()]


def _others(plan: Plan, place: tuple[object, ...]) -> str:
    """The parameters that an index into the grid fixes at one value."""
    pairs = zip(plan.axes.items(), place, strict=True)
    return setting({name: axis.values.item(i) for (name, axis), i in pairs if isinstance(i, int)})


def against_parameter(plan: Plan, measures: Sequence[Measure]) -> Iterator[Plot]:
    """Each measure along the longest axis, with a line for each scenario."""
    scenarios = list(plan.scenarios)
    if not plan.axes:
        return
    along = (long_axes(plan, 2) or [0])[0]
    name, axis = list(plan.axes.items())[along]
    order = np.argsort(axis.values) if axis.numeric else np.arange(len(axis))
    order = order[evenly(len(order), 5 * _MOST_POINTS)]
    # With room for few lines, the other parameters stay at their middle values.
    every = plan.points // len(axis) * len(scenarios) <= MOST_LINES
    choices: list[Any] = [range(n) if every else [n // 2] for n in plan.shape]
    choices[along] = [order]
    places = list(itertools.product(*choices))
    for measure in _drawable(measures):
        quantity, cube = measure.quantity, measure.values.reshape(-1, *plan.shape)
        where = _others(plan, places[0]) if len(places) == 1 else ""
        canvas = Canvas(
            titled(f"{quantity.label}, by {name}", where),
            parameter_label(plan, name),
            with_unit(quantity),
        )
        for s, place in itertools.product(evenly(len(scenarios), MOST_LINES), places):
            if scenarios[s] in measure.trivial_in:
                continue
            parts = [scenarios[s]] if len(scenarios) > 1 else []
            if len(places) > 1:
                parts.append(_others(plan, place))
            x = axis.values[order] if axis.numeric else order
            style = s if len(places) == 1 else None
            marker = "o" if len(order) < 10 else ""
            canvas.line(x, cube[s][place], ", ".join(parts), style, marker=marker)
        if not axis.numeric:
            canvas.axes.set_xticks(
                order, [wrapped(exact(value), 12) for value in axis.values[order]]
            )
        yield canvas.finish("sweep")


def heat_maps(plan: Plan, measures: Sequence[Measure]) -> Iterator[Plot]:
    """The first two measures over the two longest axes, on one scale for all scenarios."""
    if len(pair := sorted(long_axes(plan, 2)[:2])) < 2:
        return
    (x_name, x), (y_name, y) = (list(plan.axes.items())[i] for i in pair)
    xs, ys = (np.argsort(a.values)[evenly(len(a), _MOST_POINTS)] for a in (x, y))
    place = tuple(slice(None) if i in pair else n // 2 for i, n in enumerate(plan.shape))
    for measure in _drawable(measures)[:2]:
        quantity, planes = measure.quantity, measure.values.reshape(-1, *plan.shape)[:, *place]
        scale = {"vmin": np.nanmin(planes), "vmax": np.nanmax(planes)}
        for scenario, plane in list(zip(plan.scenarios, planes, strict=True))[:6]:
            where = ", ".join(filter(None, [scenario, _others(plan, place)]))
            labels = parameter_label(plan, x_name), parameter_label(plan, y_name)
            canvas = Canvas(titled(quantity.label, where), *labels, height=4.2)
            canvas.axes.grid(visible=False)
            values = plane[np.ix_(xs, ys)].T
            mesh = canvas.axes.pcolormesh(
                x.values[xs], y.values[ys], values, cmap="cividis", shading="nearest", **scale
            )
            canvas.figure.colorbar(mesh, label=wrapped(with_unit(quantity), 36), format=ticks())
            yield canvas.finish("heat-map")
