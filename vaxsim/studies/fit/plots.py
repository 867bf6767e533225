"""The plots of `fit`: the data with the fitted curves, the residuals, and the posterior."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MAX_LINES, Plot, TimeCanvas, titled
from vaxsim.report.units import UNCONVERTED, parameter_unit
from vaxsim.studies.fit.posterior_plots import plot_marginals, plot_pairs
from vaxsim.studies.fit.result import FitResult, FittedCurve

_MAX_MARGINALS = 21


def plots(result: FitResult) -> list[Iterator[Plot]]:
    """Return a lazy sequence of plots of each kind."""
    if not result.fits:
        return []
    return [
        _fit_plots(result),
        _walk_plots(result),
        _residual_plots(result),
        _posterior_plots(result),
    ]


def _labelled_curves(result: FitResult, series: int) -> list[tuple[str, FittedCurve]]:
    """Return the legend label and fitted curve of the best candidates, for one series."""
    return [
        ("Fit" if candidate.label.is_default else candidate.label.text, fit.curves[series])
        for candidate, fit in result.ranked_fits[: MAX_LINES - 1]
    ]


def _fit_plots(result: FitResult) -> Iterator[Plot]:
    """Plot each series' data, the candidates' curves, and the best one's prediction interval."""
    block = result.block
    for i, each in enumerate(block.series):
        days, curves = each.times.instants, _labelled_curves(result, i)
        title = titled("Data and fits" if curves[1:] else "Data and fit", each.name)
        canvas = TimeCanvas(title, each.axis_label, days, block.observations.start_date)
        canvas.points(days, each.series.values, each.series.bounds)
        for style, (name, curve) in enumerate(curves):
            canvas.line(days, curve.fitted, name, style, linewidth=1.6)
        suffix = " (best fit)" if curves[1:] else ""
        canvas.band(days, curves[0][1].band, f"{block.band_name}{suffix}")
        yield canvas.finish("fitted")


def _walk_plots(result: FitResult) -> Iterator[Plot]:
    """Plot each random walk's path with its band, for the best candidate that has any."""
    block, observations = result.block, result.block.observations
    for candidate, fit in [each for each in result.ranked_fits if each[1].paths][:1]:
        for path in fit.paths:
            unit = UNCONVERTED if path.is_relative else parameter_unit(result.plan, path.name)
            edges = np.append(path.days, observations.last_day).repeat(2)[1:-1]
            scenario = candidate.label.text if result.candidates[1:] else ""
            title = titled(f"Random walk of {path.name}", scenario)
            canvas = TimeCanvas(title, unit.label(path.label), edges, observations.start_date)
            estimate = "Posterior median" if block.is_bayesian else "Penalised estimate"
            canvas.line(edges, unit.convert(path.levels.repeat(2)), estimate)
            band = (
                block.interval_name if block.is_bayesian else f"Approximate {block.interval_name}"
            )
            canvas.band(edges, unit.convert(path.band.repeat(2, axis=1)), band)
            yield canvas.finish("fitted")


def _residual_plots(result: FitResult) -> Iterator[Plot]:
    for i, each in enumerate(result.block.series):
        start_date = result.block.observations.start_date
        canvas = TimeCanvas(
            titled("Residuals", each.name), "Data minus fit", each.times.instants, start_date
        )
        canvas.axes.axhline(0, color=COLOURS[7], linewidth=1)
        for style, (name, curve) in enumerate(_labelled_curves(result, i)):
            residuals = each.errors(curve.fitted)
            canvas.line(each.times.instants, residuals, name, style, linewidth=1.6)
        yield canvas.finish("residual")


def _posterior_plots(result: FitResult) -> Iterator[Plot]:
    """Plot the marginal and pairwise posteriors of the three best candidates."""
    for candidate, fit in result.ranked_fits[:3]:
        if fit.posterior and fit.values:
            draws = {name: fit.posterior.draws[name] for name in list(fit.values)[:_MAX_MARGINALS]}
            units = {name: parameter_unit(result.plan, name) for name in draws}
            yield plot_marginals(
                titled("Prior and posterior", candidate.label.text),
                draws,
                result.block.priors,
                units,
            )
            if len(draws) > 1:
                yield plot_pairs(titled("Pairwise posterior", candidate.label.text), draws, units)
