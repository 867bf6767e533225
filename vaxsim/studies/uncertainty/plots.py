"""The plots of `uncertainty`: intervals, rankings of the parameters, and fan charts."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Canvas, Plot, TimeCanvas, titled, with_unit
from vaxsim.report.sheet import evenly
from vaxsim.studies.uncertainty.result import UncertaintyResult


def plots(result: UncertaintyResult) -> list[Iterator[Plot]]:
    return [_projections(result), _intervals(result), _rankings(result), _fans(result)]


def _projections(result: UncertaintyResult) -> Iterator[Plot]:
    start_date = result.block.observations.start_date if result.block.observations else None
    for each in result.projections:
        title = f"{each.observed.label}: data, median and {result.block.interval_name}"
        canvas = TimeCanvas(title, each.observed.series.label, start_date)
        canvas.points(each.observed.sampling.instants, each.observed.series.values)
        for style, (label, (median, *ends)) in enumerate(each.bands.items()):
            canvas.line(each.days, median, "Median" if label == "default" else label, style)
            canvas.band(each.days, ends, "", style)
        yield canvas.finish("projection")


def _intervals(result: UncertaintyResult) -> Iterator[Plot]:
    for metric in result.draws.shown[:2]:
        spreads, quantity = result.spreads[metric][:12], result.draws.quantities[metric]
        title = f"{quantity.label}: median and {result.block.interval_name}"
        canvas = Canvas(title, with_unit(quantity), "", 1.6 + 0.45 * len(spreads))
        for i, interval in enumerate(spread.interval for spread in spreads):
            canvas.axes.plot([interval.low, interval.high], [i, i], color=COLOURS[0], linewidth=2.5)
            canvas.axes.plot(interval.centre, i, "o", color=COLOURS[6])
        canvas.categories([spread.label.heading for spread in spreads])
        yield canvas.finish("intervals")


def _rankings(result: UncertaintyResult) -> Iterator[Plot]:
    metric = result.draws.shown[0]
    for found in result.sensitivities.get(metric, [])[:4]:
        names = found.ranked
        title = titled(f"What drives {result.draws.quantities[metric].label}", found.label.text)
        canvas = Canvas(title, "Sobol index (share of the variance)", "", 1.6 + 0.45 * len(names))
        for i, (by_name, label) in enumerate(
            ((found.total, "Total"), (found.first_order, "First-order"))
        ):
            places = np.arange(len(names)) + 0.36 * i - 0.18
            centres, lows, highs = zip(*(astuple(by_name[name]) for name in names), strict=True)
            drawn = canvas.axes.barh(places, centres, 0.34, color=COLOURS[4 * i])
            canvas.axes.hlines(places, lows, highs, color=COLOURS[6])
            canvas.keys.append((drawn, label))
        canvas.categories(names)
        yield canvas.finish("ranking")


def _fans(result: UncertaintyResult) -> Iterator[Plot]:
    for name, fan in result.fans.items():
        quantity = result.plan.curve_words(name)
        for i in evenly(len(result.labels), 4):
            median, low, high, lower, upper = fan.bands[:, i]
            title = titled(quantity.label, result.labels[i].text)
            canvas = TimeCanvas(title, with_unit(quantity), result.plan.place.start_date)
            canvas.line(fan.days, median, "Median")
            canvas.band(fan.days, (lower, upper), "Middle half", alpha=0.4)
            canvas.band(fan.days, (low, high), result.block.interval_name)
            # One scale, so that the scenarios compare.
            if (top := np.nanmax(fan.bands, initial=0)) > 0:
                canvas.axes.set_ylim(top=1.05 * top)
            yield canvas.finish("fan")
