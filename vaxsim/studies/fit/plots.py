"""The plots of `fit`."""

from collections.abc import Iterator

from vaxsim.files.tables import dates
from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MOST_LINES, Canvas, Plot
from vaxsim.studies.fit.result import FitResult


def plots(result: FitResult) -> list[Iterator[Plot]]:
    return [_fits_and_residuals(result)] if result.fits else []


def _fits_and_residuals(result: FitResult) -> Iterator[Plot]:
    series, days = result.block.series, result.block.sampling.instants
    curves = [
        ("Fit" if candidate.label.text == "default" else candidate.label.text, fit.curve)
        for candidate, fit in result.fits[: MOST_LINES - 1]
    ]
    time = "Time (days)"
    if result.block.start_date:
        time = f"Time (days from {dates.iso(result.block.start_date)})"

    canvas = Canvas("Data and fits", time, series.label)
    canvas.line(days, series.values, "Data", 7, linestyle="", marker="o", markersize=2.5, alpha=0.6)
    for style, (name, curve) in enumerate(curves):
        canvas.line(days, curve, name, style, linewidth=1.6)
    yield canvas.finish("fitted")

    canvas = Canvas("Residuals", time, "Data minus fit")
    canvas.axes.axhline(0, color=COLOURS[7], linewidth=1)
    for style, (name, curve) in enumerate(curves):
        canvas.line(days, series.values - curve, name, style, linewidth=1.6)
    yield canvas.finish("residual")
