"""Plots for `uncertainty`: intervals, rankings of the parameters, and fan charts."""

import itertools
from collections.abc import Iterator

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Canvas, Plot, with_unit
from vaxsim.report.plots.grids import curve_words, titled
from vaxsim.report.sheet import evenly
from vaxsim.report.sheets import by_case, case_name, interval_name
from vaxsim.studies.study import Study, rows_of


def intervals(study: Study) -> Iterator[Plot]:
    for metric in study.shown[:2]:
        rows = [row for row in rows_of(study.tables["intervals"]) if row["metric"] == metric][:12]
        quantity = study.quantities[metric]
        canvas = Canvas(
            f"{quantity.label}: median and {interval_name(study)}",
            with_unit(quantity),
            "",
            1.6 + 0.45 * len(rows),
        )
        for i, row in enumerate(rows):
            canvas.axes.plot([row["low"], row["high"]], [i, i], color=COLOURS[0], linewidth=2.5)
            canvas.axes.plot(row["median"], i, "o", color=COLOURS[6])
        canvas.categories([case_name(study, row) for row in rows])
        yield canvas.finish("intervals")


def rankings(study: Study) -> Iterator[Plot]:
    metric = study.shown[0]
    for case, everything in itertools.islice(by_case(study, "sobol").items(), 4):
        rows = sorted((r for r in everything if r["metric"] == metric), key=lambda r: -r["total"])
        if not rows:
            continue
        title = titled(f"What drives {study.quantities[metric].label}", case)
        canvas = Canvas(title, "Sobol index (share of the variance)", "", 1.6 + 0.45 * len(rows))
        for i, (index, label) in enumerate((("total", "Total"), ("first_order", "First-order"))):
            places = np.arange(len(rows)) + 0.36 * i - 0.18
            bars = canvas.axes.barh(
                places, [row[index] for row in rows], 0.34, color=COLOURS[4 * i]
            )
            lows, highs = ([row[f"{index}_{end}"] for row in rows] for end in ("low", "high"))
            canvas.axes.hlines(places, lows, highs, color=COLOURS[6])
            canvas.keys.append((bars, label))
        canvas.categories([row["parameter"] for row in rows])
        yield canvas.finish("ranking")


def fans(study: Study) -> Iterator[Plot]:
    names = list(by_case(study, "intervals"))
    for name in (n for panel in study.plan.panels() for n in panel if n in study.curves):
        quantity, bands = curve_words(study.plan, name), study.curves[name]
        for i in evenly(len(names), 4):
            median, low, high, lower, upper = bands[:, i]
            canvas = Canvas(titled(quantity.label, names[i]), "Time (days)", with_unit(quantity))
            canvas.line(study.days, median, "Median")
            for ends, alpha, label in (
                ((lower, upper), 0.4, "Middle half"),
                ((low, high), 0.16, interval_name(study)),
            ):
                band = canvas.axes.fill_between(
                    study.days, *ends, color=COLOURS[0], alpha=alpha, linewidth=0
                )
                canvas.keys.append((band, label))
            if (top := np.nanmax(bands, initial=0)) > 0:  # one scale, so that the scenarios compare
                canvas.axes.set_ylim(top=1.05 * top)
            yield canvas.finish("fan")
