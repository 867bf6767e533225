"""The plots of `fit`: the data in their band, the residuals, and a posterior."""

from collections.abc import Iterator

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MOST_LINES, Plot, TimeCanvas, titled
from vaxsim.studies.fit.posterior_plots import marginals, pairs
from vaxsim.studies.fit.result import Curve, FitResult


def plots(result: FitResult) -> list[Iterator[Plot]]:
    if not result.fits:
        return []
    return [_fits(result), _residuals(result), _posteriors(result)]


def _curves(result: FitResult, series: int) -> list[tuple[str, Curve]]:
    return [
        ("Fit" if candidate.label.text == "default" else candidate.label.text, fit.curves[series])
        for candidate, fit in result.ranked_fits[: MOST_LINES - 1]
    ]


def _fits(result: FitResult) -> Iterator[Plot]:
    block = result.block
    for i, each in enumerate(block.series):
        days, curves = each.sampling.instants, _curves(result, i)
        title = titled("Data and fits" if curves[1:] else "Data and fit", each.name)
        canvas = TimeCanvas(title, each.series.label, block.observations.start_date)
        canvas.points(days, each.series.values)
        for style, (name, curve) in enumerate(curves):
            canvas.line(days, curve.fitted, name, style, linewidth=1.6)
        whose = ", by the best" if curves[1:] else ""
        canvas.band(days, curves[0][1].band, f"{block.interval_name} for new data{whose}")
        yield canvas.finish("fitted")


def _residuals(result: FitResult) -> Iterator[Plot]:
    for i, each in enumerate(result.block.series):
        start_date = result.block.observations.start_date
        canvas = TimeCanvas(titled("Residuals", each.name), "Data minus fit", start_date)
        canvas.axes.axhline(0, color=COLOURS[7], linewidth=1)
        for style, (name, curve) in enumerate(_curves(result, i)):
            residuals = each.series.values - curve.fitted
            canvas.line(each.sampling.instants, residuals, name, style, linewidth=1.6)
        yield canvas.finish("residual")


def _posteriors(result: FitResult) -> Iterator[Plot]:
    for candidate, fit in result.ranked_fits[:3]:
        if fit.posterior and (draws := fit.posterior.draws):
            yield marginals(
                titled("Prior and posterior", candidate.label.text), draws, result.block.priors
            )
            if len(draws) > 1:
                yield pairs(titled("The posterior in pairs", candidate.label.text), draws)
