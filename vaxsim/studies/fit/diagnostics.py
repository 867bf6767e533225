"""Goodness-of-fit warnings for both methods: poor fit, autocorrelation and overdispersion."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc

from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.result import FittedCurve
from vaxsim.studies.observations.observed import Observed
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

_MAX_DISPERSION = 2  # the variance of the residuals, over what the likelihood allows
_SIGNIFICANCE = 1e-3  # of the chi-squared test of the dispersion
_EXACT_FIT = 1e-6  # an RMSE below this fraction of the data is numerical error


def residual_warnings(
    problem: FitProblem, curves: list[FittedCurve], noise: Mapping[str, float]
) -> Iterator[str]:
    """Warn of a series that is fitted worse than by its mean, or has autocorrelated residuals."""
    by_series = problem.likelihood.residuals([curve.fitted[None] for curve in curves], noise)
    for each, curve, (residuals,) in zip(problem.block.series, curves, by_series, strict=True):
        subject, y = _subject(problem, each), each.series.values
        # A model that is itself a constant near the mean is not at fault.
        rmse, flat_rmse = _rmse_against_flat_line(each, curve.fitted)
        is_constant = np.ptp(curve.fitted) == 0 and rmse < 1.1 * flat_rmse
        if rmse > 1.001 * flat_rmse > 0 and not is_constant:
            yield (
                f"{subject} fits worse than a flat line; check the units, and whether the data "
                "are daily or cumulative ('cumulate: true', or 'to: new(...)')"
            )
        if curve.rmse > _EXACT_FIT * np.abs(y).max() and _is_autocorrelated(residuals):
            yield (
                f"{subject}: the residuals are autocorrelated, as they are for cumulative data "
                f"or a model that lacks something. So the {_intervals(problem)} are too narrow, "
                "and the differences between candidates too large"
            )


def _rmse_against_flat_line(observed: Observed, fitted: Array) -> tuple[float, float]:
    """Return the RMSE of the fit and the data's standard deviation, weighted by any trials."""
    y, weights = observed.series.values, observed.series.trials
    errors = (observed.errors(fitted), y - np.average(y, weights=weights))
    with np.errstate(over="ignore"):
        rmse, flat_rmse = (float(np.average(x**2, weights=weights)) ** 0.5 for x in errors)
    return rmse, flat_rmse


def overdispersion_warnings(problem: FitProblem, dispersions: list[float]) -> Iterator[str]:
    """Warn of a series whose data vary more than its likelihood allows.

    `dispersions` are each series' sum of squared residuals per degree of freedom. Except for a
    Poisson likelihood, the excess must also be significant by a chi-squared test.
    """
    for each, dispersion in zip(problem.block.series, dispersions, strict=True):
        size, is_poisson = len(each.series.values), each.likelihood.name == "poisson"
        is_insignificant = not is_poisson and chdtrc(size, size * dispersion) > _SIGNIFICANCE
        if dispersion <= _MAX_DISPERSION or is_insignificant:
            continue
        allowed = (
            "their 'noise'"
            if each.likelihood.has_noise
            else f"a {each.likelihood.label} likelihood"
        )
        if is_poisson and not problem.block.is_bayesian:
            effect = "; the standard errors are widened to match, but the AIC is not corrected"
        else:
            effect = f", so the {_intervals(problem)} are too narrow"
            effect += "; use 'negative-binomial'" if is_poisson else ""
        yield (
            f"{_subject(problem, each)}: the data show overdispersion, with "
            f"{show(dispersion, 3)} times the variance that {allowed} allows{effect}"
        )


def _is_autocorrelated(residuals: Array) -> bool:
    """Return whether the lag-1 autocorrelation is high.

    For independent noise its standard error is 1/√n. The threshold is three of those, kept
    between 0.2 and 0.5.
    """
    return bool(autocorrelation(residuals) > min(max(3 / np.sqrt(len(residuals)), 0.2), 0.5))


def autocorrelation(residuals: Array) -> float:
    """Return the autocorrelation at lag 1."""
    centred = residuals - residuals.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1))


def _subject(problem: FitProblem, observed: Observed) -> str:
    """Name the candidate for a message, with the series if that has a name."""
    return problem.case.name + (f" on '{observed.name}'" if observed.name else "")


def _intervals(problem: FitProblem) -> str:
    """Name the method's measure of uncertainty for a message."""
    if problem.block.is_bayesian:
        return "credible intervals"
    return "confidence intervals that the standard errors imply"
