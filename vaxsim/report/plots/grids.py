"""Plots of a grid of runs: over time, against one parameter, and against two."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from vaxsim.config.plan import Plan
from vaxsim.report.plots.canvas import (
    MOST_LINES,
    Canvas,
    Plot,
    parameter_label,
    ticks,
    with_unit,
    wrapped,
)
from vaxsim.report.sheet import evenly, setting
from vaxsim.report.sheets import case_name, with_averted
from vaxsim.studies.study import Study
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import exact

_MOST_POINTS = 400


def curve_words(plan: Plan, name: str) -> Quantity:
    system = plan.first_variant().system
    unit = system.equations.unit if name in (c.value for c in system.compartments) else ""
    return system.series.get(name, Quantity(0, name, unit))


def titled(label: str, where: str) -> str:
    return f"{label}: {where}" if where and where != "default" else label


def over_time(study: Study) -> Iterator[Plot]:
    plan = study.plan
    rows = np.arange(len(study.summary["scenario"])).reshape(len(plan.scenarios), -1)
    for panel in plan.panels():
        words = {name: curve_words(plan, name) for name in panel if name in study.curves}
        if len(words) > 1:
            units = " or ".join(dict.fromkeys(q.unit for q in words.values() if q.unit))
            for row in evenly(rows.size, 6):
                title = titled(plan.title, case_name(study, study.row(row)))
                canvas = Canvas(title, "Time (days)", units.capitalize() or "Value")
                for name, quantity in list(words.items())[:MOST_LINES]:
                    canvas.line(study.days, study.curves[name][row], quantity.label)
                yield canvas.finish("curves")
            continue
        together = rows.size <= MOST_LINES or len(rows) == 1
        blocks = [rows.ravel()] if together else [rows[:, i] for i in evenly(plan.points, 3)]
        for (name, quantity), block in itertools.product(words.items(), blocks):
            where = "" if together else setting(plan.point(int(block[0])))
            canvas = Canvas(titled(quantity.label, where), "Time (days)", with_unit(quantity))
            for row in block[evenly(len(block), MOST_LINES)]:
                keys = study.row(int(row))
                label = case_name(study, keys) if together else keys["scenario"]
                canvas.line(study.days, study.curves[name][row], label)
            yield canvas.finish("curves")


def _metrics(study: Study) -> list[str]:
    names = (
        with_averted(study)
        if study.kind != "analyse"
        else ["reproduction_number", "endemic_infected"]
    )
    # A count averted is the same curve as the metric, upside down.
    names = [n for n in names if not n.endswith("_averted") or n in study.plan.file.metrics]
    return [name for name in names if np.isfinite(study.summary[name]).any()]


def _cube(study: Study, metric: str) -> Any:
    return study.summary[metric].reshape(len(study.plan.scenarios), *study.plan.shape)


def _long_axes(plan: Plan, least: int) -> list[int]:
    lengths = {i: len(a) for i, a in enumerate(plan.axes.values()) if a.numeric and len(a) >= least}
    return sorted(lengths, key=lambda i: -lengths[i])


def _others(plan: Plan, place: tuple[Any, ...]) -> str:
    pairs = zip(plan.axes.items(), place, strict=True)
    return setting({name: axis.values.item(i) for (name, axis), i in pairs if isinstance(i, int)})


def against_parameter(study: Study) -> Iterator[Plot]:
    plan, scenarios = study.plan, list(study.plan.scenarios)
    if not plan.axes or (study.kind != "sweep" and not _long_axes(plan, 4)):
        return
    along = (_long_axes(plan, 2) or [0])[0]
    name, axis = list(plan.axes.items())[along]
    order = np.argsort(axis.values) if axis.numeric else np.arange(len(axis))
    order = order[evenly(len(order), 5 * _MOST_POINTS)]
    # With room for few lines, the other parameters stay at their middle values.
    every = plan.points // len(axis) * len(scenarios) <= MOST_LINES
    choices: list[Any] = [range(n) if every else [n // 2] for n in plan.shape]
    choices[along] = [order]
    places = list(itertools.product(*choices))
    for metric in _metrics(study):
        quantity = study.quantities[metric]
        where = _others(plan, places[0]) if len(places) == 1 else ""
        canvas = Canvas(
            titled(f"{quantity.label}, by {name}", where),
            parameter_label(plan, name),
            with_unit(quantity),
        )
        for s, place in itertools.product(evenly(len(scenarios), MOST_LINES), places):
            if "_averted" in metric and scenarios[s] in (
                plan.file.baseline,
                metric.endswith("_lead") and plan.file.versus,
            ):
                continue
            parts = [scenarios[s]] * (len(scenarios) > 1) + [_others(plan, place)] * (
                len(places) > 1
            )
            x = axis.values[order] if axis.numeric else order
            style = s if len(places) == 1 else None
            marker = "o" if len(order) < 10 else ""
            canvas.line(x, _cube(study, metric)[s][place], ", ".join(parts), style, marker=marker)
        if not axis.numeric:
            canvas.axes.set_xticks(
                order, [wrapped(exact(value), 12) for value in axis.values[order]]
            )
        yield canvas.finish("sweep")


def heat_maps(study: Study) -> Iterator[Plot]:
    plan = study.plan
    if len(pair := sorted(_long_axes(plan, 2)[:2])) < 2:
        return
    (x_name, x), (y_name, y) = (list(plan.axes.items())[i] for i in pair)
    xs, ys = (np.argsort(a.values)[evenly(len(a), _MOST_POINTS)] for a in (x, y))
    place = tuple(slice(None) if i in pair else n // 2 for i, n in enumerate(plan.shape))
    for metric in _metrics(study)[:2]:
        quantity, planes = study.quantities[metric], _cube(study, metric)[:, *place]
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
