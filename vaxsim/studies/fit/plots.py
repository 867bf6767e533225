"""The plots of `fit`: the data with the fitted curves, the residuals, and the posterior."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MAX_LINES, Plot, TimeCanvas, titled
from vaxsim.report.selection import Drawn, Selection
from vaxsim.report.units import UNCONVERTED, parameter_unit
from vaxsim.studies.fit.posterior_plots import plot_marginals, plot_pairs
from vaxsim.studies.fit.result import Candidate, CandidateFit, FitResult, FittedCurve

_MAX_MARGINALS = 21
_Fits = list[tuple[Candidate, CandidateFit]]


def plots(result: FitResult, selection: Selection) -> list[Iterator[Plot]]:
    """Return a lazy sequence of plots of each kind."""
    if not result.fits:
        return []
    fits = _fits_to_draw(result, selection)
    return [
        _fit_plots(result, fits),
        _walk_plots(result),
        _residual_plots(result, fits),
        _posterior_plots(result),
    ]


def _fits_to_draw(result: FitResult, selection: Selection) -> _Fits:
    """Return the best candidates, in order, with the best of any scenario that is named."""
    scenarios = [candidate.label.scenario for candidate, _ in result.ranked_fits]
    named = [scenarios.index(name) for name in selection.named]
    ranks = list(dict.fromkeys([0, *named, *range(len(scenarios))]))[:MAX_LINES]
    return [result.ranked_fits[rank] for rank in sorted(ranks)]


def _drawn(*candidates: Candidate) -> Drawn:
    return Drawn(tuple(each.label.scenario for each in candidates))


def _labelled_curves(fits: _Fits, series: int) -> list[tuple[str, FittedCurve]]:
    """Return the legend label and fitted curve of each candidate, for one series."""
    return [
        ("Fit" if candidate.label.is_default else candidate.label.text, fit.curves[series])
        for candidate, fit in fits
    ]


def _fit_plots(result: FitResult, fits: _Fits) -> Iterator[Plot]:
    """Plot each series' data, the candidates' curves, and the best one's prediction interval."""
    block = result.block
    for i, each in enumerate(block.series):
        days, curves = each.times.instants, _labelled_curves(fits, i)
        title = titled("Data and fits" if curves[1:] else "Data and fit", each.name)
        canvas = TimeCanvas(title, each.axis_label, days, block.observations.start_date)
        canvas.points(days, each.series.values, each.series.bounds)
        for style, (name, curve) in enumerate(curves):
            canvas.line(days, curve.fitted, name, style, linewidth=1.6)
        suffix = " (best fit)" if curves[1:] else ""
        canvas.band(days, curves[0][1].band, f"{block.band_name}{suffix}")
        yield canvas.finish("fitted", _drawn(*(candidate for candidate, _ in fits)))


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


def _residual_plots(result: FitResult, fits: _Fits) -> Iterator[Plot]:
    for i, each in enumerate(result.block.series):
        start_date = result.block.observations.start_date
        canvas = TimeCanvas(
            titled("Residuals", each.name), "Data minus fit", each.times.instants, start_date
        )
        canvas.axes.axhline(0, color=COLOURS[7], linewidth=1)
        for style, (name, curve) in enumerate(_labelled_curves(fits, i)):
            residuals = each.errors(curve.fitted)
            canvas.line(each.times.instants, residuals, name, style, linewidth=1.6)
        yield canvas.finish("residual", _drawn(*(candidate for candidate, _ in fits)))


def _posterior_plots(result: FitResult) -> Iterator[Plot]:
    """Plot the marginal and pairwise posteriors of the three best candidates."""
    for candidate, fit in result.ranked_fits[:3]:
        if fit.posterior and fit.values:
            draws = {name: fit.posterior.draws[name] for name in list(fit.values)[:_MAX_MARGINALS]}
            units = {name: parameter_unit(result.plan, name) for name in draws}
            marginals = plot_marginals(
                titled("Prior and posterior", candidate.label.text),
                draws,
                result.block.priors,
                units,
            )
            yield replace(marginals, drawn=_drawn(candidate))
            if len(draws) > 1:
                pairs = plot_pairs(titled("Pairwise posterior", candidate.label.text), draws, units)
                former = titled("The posterior in pairs", candidate.label.text)
                yield replace(pairs, drawn=_drawn(candidate), former_title=former)
