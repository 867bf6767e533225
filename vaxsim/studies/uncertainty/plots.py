"""The plots of `uncertainty`: intervals, rankings of the parameters, and fan charts."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Canvas, Plot, curve_words, titled, with_unit
from vaxsim.report.sheet import evenly
from vaxsim.studies.uncertainty.result import UncertaintyResult


def plots(result: UncertaintyResult) -> list[Iterator[Plot]]:
    return [_intervals(result), _rankings(result), _fans(result)]


def _intervals(result: UncertaintyResult) -> Iterator[Plot]:
    for metric in result.draws.shown[:2]:
        spreads, quantity = result.spreads[metric][:12], result.draws.quantities[metric]
        title = f"{quantity.label}: median and {result.block.interval_name}"
        canvas = Canvas(title, with_unit(quantity), "", 1.6 + 0.45 * len(spreads))
        for i, interval in enumerate(spread.interval for spread in spreads):
            canvas.axes.plot([interval.low, interval.high], [i, i], color=COLOURS[0], linewidth=2.5)
            canvas.axes.plot(interval.centre, i, "o", color=COLOURS[6])
        canvas.categories([spread.label.text for spread in spreads])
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
        quantity = curve_words(result.plan, name)
        for i in evenly(len(result.labels), 4):
            median, low, high, lower, upper = fan.bands[:, i]
            title = titled(quantity.label, result.labels[i].text)
            canvas = Canvas(title, "Time (days)", with_unit(quantity))
            canvas.line(fan.days, median, "Median")
            for ends, alpha, label in (
                ((lower, upper), 0.4, "Middle half"),
                ((low, high), 0.16, result.block.interval_name),
            ):
                band = canvas.axes.fill_between(
                    fan.days, *ends, color=COLOURS[0], alpha=alpha, linewidth=0
                )
                canvas.keys.append((band, label))
            # One scale, so that the scenarios compare.
            if (top := np.nanmax(fan.bands, initial=0)) > 0:
                canvas.axes.set_ylim(top=1.05 * top)
            yield canvas.finish("fan")
