"""Plots of metrics over a parameter grid: lines against one parameter, heat maps against two."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vaxsim.report.metric_grid import MetricGrid
from vaxsim.report.plots.canvas import (
    MAX_LINES,
    Canvas,
    Plot,
    bars,
    parameter_label,
    ticks,
    titled,
    with_unit,
    wrapped,
)
from vaxsim.report.selection import Drawn, Selection
from vaxsim.report.sheet import evenly_spaced
from vaxsim.report.units import describe_point, display_unit, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.system.numbers import as_typed

_MAX_POINTS = 400
_MAX_HEAT_MAPS = 6  # of each metric


def without_idle(selection: Selection, measures: Sequence[MetricGrid]) -> Selection:
    """Leave out each varied parameter that scenarios fix, if it changes nothing in the others."""
    plan = selection.plan
    if selection.is_numbered:
        return selection

    def is_flat(measure: MetricGrid, axis: int) -> bool:
        cube = measure.values.reshape(-1, *plan.shape)
        margin = plan.settings.rtol * np.abs(np.nan_to_num(cube)).max()
        return np.allclose(cube, cube.take([0], axis + 1), rtol=0, atol=margin, equal_nan=True)

    idle = tuple(
        name
        for axis, name in enumerate(plan.axes)
        if any(plan.fixes(scenario, name) for scenario in plan.scenarios)
        and all(is_flat(measure, axis) for measure in measures)
    )
    return replace(selection, idle=idle)


def long_axes(selection: Selection, least: int) -> list[int]:
    """Return the indices of the numeric grid axes with at least `least` values, longest first."""
    lengths = {
        i: len(axis)
        for i, (name, axis) in enumerate(selection.plan.axes.items())
        if axis.numeric and len(axis) >= least and name not in selection.idle
    }
    return sorted(lengths, key=lambda i: -lengths[i])


def _drawable(measures: Sequence[MetricGrid]) -> list[MetricGrid]:
    """Leave out the metrics that have no finite value."""
    return [measure for measure in measures if np.isfinite(measure.values).any()]


def _fixed_parameters(selection: Selection, grid_index: tuple[object, ...]) -> str:
    """Describe the parameters that a slice of the grid holds fixed, such as `R0 = 1.8`."""
    fixed = {
        name: axis.values.item(i)
        for (name, axis), i in zip(selection.plan.axes.items(), grid_index, strict=True)
        if isinstance(i, int) and name not in selection.idle
    }
    return describe_point(selection.plan, fixed)


def _scenario_label(plan: Plan, scenario: str, *axes: str) -> str:
    """Name a scenario, and say if it fixes a parameter that it is drawn against."""
    fixed = [name for name in axes if plan.fixes(scenario, name)]
    return f"{scenario} (fixes {' and '.join(fixed)})" if fixed else scenario


def by_scenario(selection: Selection, measures: Sequence[MetricGrid]) -> Iterator[Plot]:
    """Plot each metric as a bar for each scenario, for a grid with no axis to draw."""
    names, indices = selection.names(MAX_LINES), selection.scenarios(MAX_LINES)
    for measure in _drawable(measures):
        quantity = measure.quantity
        values = display_unit(quantity).convert(measure.values[indices, 0])
        canvas = bars(quantity.label, with_unit(quantity), dict(zip(names, values, strict=True)))
        yield canvas.finish("summary", Drawn(tuple(names)))


def against_parameter(selection: Selection, measures: Sequence[MetricGrid]) -> Iterator[Plot]:
    """Plot each metric against the most finely varied parameter, with a line for each scenario."""
    plan, scenarios = selection.plan, list(selection.plan.scenarios)
    active = [i for i, name in enumerate(plan.axes) if name not in selection.idle]
    if not active:
        return
    along = (long_axes(selection, 2) or active)[0]
    name, axis = list(plan.axes.items())[along]
    order = np.argsort(axis.values) if axis.numeric else np.arange(len(axis))
    order = order[evenly_spaced(len(order), 5 * _MAX_POINTS)]
    # With room for few lines, the other parameters stay at their middle values.
    all_fit = math.prod(plan.shape[i] for i in active if i != along) * len(scenarios) <= MAX_LINES
    choices: list[Any] = [
        range(n) if all_fit and i in active else [n // 2] for i, n in enumerate(plan.shape)
    ]
    choices[along] = [order]
    slices = list(itertools.product(*choices))
    chosen = selection.scenarios(MAX_LINES)
    for measure in _drawable(measures):
        quantity = measure.quantity
        cube = display_unit(quantity).convert(measure.values).reshape(-1, *plan.shape)
        fixed = _fixed_parameters(selection, slices[0]) if len(slices) == 1 else ""
        canvas = Canvas(
            titled(f"{quantity.label}, by {name}", fixed),
            parameter_label(plan, name),
            with_unit(quantity),
        )
        for (place, s), grid_index in itertools.product(enumerate(chosen), slices):
            if scenarios[s] in measure.zero_in or np.isnan(cube[s]).all():
                continue
            parts = [_scenario_label(plan, scenarios[s], name)] if len(scenarios) > 1 else []
            if len(slices) > 1:
                parts.append(_fixed_parameters(selection, grid_index))
            x = parameter_unit(plan, name).convert(axis.values[order]) if axis.numeric else order
            style = place if len(slices) == 1 else None
            marker = "o" if len(order) < 10 else ""
            canvas.line(x, cube[s][grid_index], ", ".join(parts), style, marker=marker)
        if not axis.numeric:
            canvas.axes.set_xticks(
                order, [wrapped(as_typed(value), 12) for value in axis.values[order]]
            )
        yield canvas.finish("sweep", Drawn(tuple(scenarios[s] for s in chosen)))


def heat_maps(selection: Selection, measures: Sequence[MetricGrid]) -> Iterator[Plot]:
    """Plot the first two metrics over the two longest axes, on one scale for all scenarios."""
    plan, scenarios = selection.plan, list(selection.plan.scenarios)
    if len(pair := sorted(long_axes(selection, 2)[:2])) < 2:
        return
    (x_name, x), (y_name, y) = (list(plan.axes.items())[i] for i in pair)
    xs, ys = (np.argsort(a.values)[evenly_spaced(len(a), _MAX_POINTS)] for a in (x, y))
    x_values = parameter_unit(plan, x_name).convert(x.values[xs])
    y_values = parameter_unit(plan, y_name).convert(y.values[ys])
    grid_index = tuple(slice(None) if i in pair else n // 2 for i, n in enumerate(plan.shape))
    for measure in _drawable(measures)[:2]:
        quantity, planes = measure.quantity, measure.values.reshape(-1, *plan.shape)[:, *grid_index]
        planes = display_unit(quantity).convert(planes)
        scale = {"vmin": np.nanmin(planes), "vmax": np.nanmax(planes)}
        for s in selection.scenarios_with_own_plot(_MAX_HEAT_MAPS):
            if np.isnan(planes[s]).all():  # as a ratio is in the baseline
                continue
            scenario = _scenario_label(plan, scenarios[s], x_name, y_name)
            where = ", ".join(filter(None, [scenario, _fixed_parameters(selection, grid_index)]))
            labels = parameter_label(plan, x_name), parameter_label(plan, y_name)
            canvas = Canvas(titled(quantity.label, where), *labels, height=4.2)
            canvas.axes.grid(visible=False)
            values = planes[s][np.ix_(xs, ys)].T
            mesh = canvas.axes.pcolormesh(
                x_values, y_values, values, cmap="cividis", shading="nearest", **scale
            )
            canvas.figure.colorbar(mesh, label=wrapped(with_unit(quantity), 36), format=ticks())
            yield canvas.finish("heat-map", Drawn((scenarios[s],)))
