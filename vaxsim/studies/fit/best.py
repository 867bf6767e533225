"""The maximum likelihood fit of one candidate (`method: best`), with standard errors and AIC."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from vaxsim.report.units import parameter_unit
from vaxsim.studies.fit.diagnostics import overdispersion_warnings, residual_warnings
from vaxsim.studies.fit.least_squares import Box
from vaxsim.studies.fit.maximum_likelihood import LikelihoodSearch, Maximum
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.result import CandidateFit
from vaxsim.system.graph.operations import Array

# A parameter is poorly identified if its standard error exceeds this fraction of its range.
_MAX_RELATIVE_ERROR = 0.25


def fit_maximum_likelihood(problem: FitProblem) -> CandidateFit | None:
    """Return the maximum likelihood fit, or None if the model fails at every point tried.

    Parameters that the scenario fixes, or that it does not use, are neither fitted nor counted in
    the AIC.
    """
    block = problem.block
    free = [name for name in problem.free if name in problem.used]
    model_names = [name for name in free if name not in block.noise_names]
    if shared := [
        name
        for name in free
        if name in block.noise_names and name in problem.instance.used_parameters
    ]:
        cause = f"{shared[0]} is both a likelihood's noise and a parameter that the model uses"
        remedy = "Give the noise a parameter of its own, or use 'method: bayes'."
        raise problem.case.plan.document.error(("fit", "over", shared[0]), cause, remedy)
    bounds = np.array([(block.priors[n].low, block.priors[n].high) for n in model_names]).reshape(
        -1, 2
    )
    noise_bounds = {
        name: _noise_bounds(problem, name) for name in free if name in block.noise_names
    }
    search = LikelihoodSearch(
        partial(problem.predict, model_names), problem.likelihood, Box(*bounds.T), noise_bounds
    )
    initial_guess = np.array([problem.initial_guess[name] for name in model_names])
    if (
        maximum := search.maximise(block.starts, np.random.default_rng(block.seed), initial_guess)
    ) is None:
        return None

    values = dict(zip(model_names, maximum.values.tolist(), strict=True)) | maximum.noise
    errors = search.standard_errors(maximum)
    standard_errors = dict(
        zip(model_names, np.where(np.isinf(errors), np.nan, errors).tolist(), strict=True)
    )
    curves = problem.curves(maximum.means, maximum.noise)
    metrics, accuracies, warnings = problem.solve_checked(values)
    return CandidateFit(
        values=values,
        standard_errors=standard_errors
        | {name: search.noise_standard_error(maximum, name) for name in noise_bounds},
        curves=curves,
        score=_aic(problem, maximum),
        metrics=metrics,
        accuracies=accuracies,
        warnings=[
            *warnings,
            *_identifiability_warnings(
                problem, search, values, errors / search.box.scale_factors(maximum.values)
            ),
            *_lognormal_accuracy_warnings(problem, model_names, maximum),
            *overdispersion_warnings(problem, search.dispersions(maximum, maximum.noise)),
            *residual_warnings(problem, curves, maximum.noise),
        ],
    )


def _lognormal_accuracy_warnings(
    problem: FitProblem, names: list[str], maximum: Maximum
) -> Iterator[str]:
    """Warn if a lognormal likelihood is fitted to values that are within the solver's error.

    That likelihood gives the smallest values as much weight as the largest, but the solver's
    absolute tolerance leaves them with a large relative error.
    """
    series = problem.block.series
    if all(each.likelihood.name != "lognormal" for each in series):
        return
    tighter_means = problem.tighter_predictor()(
        dict(zip(names, maximum.values[:, None], strict=True)), 1
    )
    for each, mean, tighter_mean in zip(series, maximum.means, tighter_means, strict=True):
        if each.likelihood.name == "lognormal" and not np.allclose(
            mean, tighter_mean, rtol=1e-3, atol=0
        ):
            yield (
                f"{problem.case.name}: the smallest values of '{each.label}' are within the "
                "solver's error, so a lognormal fit to them is wrong; leave them out with 'until'"
            )


def _noise_bounds(problem: FitProblem, name: str) -> tuple[float, float]:
    """Return the range to search for a noise parameter. It is positive, for a log scale."""
    prior = problem.block.priors[name]
    if name in problem.block.implicit_noise:  # wide enough for an exact fit, and for a hopeless one
        return 1e-9 * prior.low, 1e6 * prior.high
    return max(prior.low, 1e-12 * prior.high), prior.high


def _aic(problem: FitProblem, maximum: Maximum) -> float:
    """Return Akaike's information criterion, 2k - 2 ln L, with any estimated noise among the k.

    Ordinary least squares (one normal series with no `noise` key) uses the conventional form n
    ln(RSS / n) + 2k, which differs by a constant.
    """
    (first, *others), parameter_count = (
        problem.block.series,
        len(maximum.values) + len(maximum.noise),
    )
    is_ordinary = first.likelihood.name == "normal" and first.is_least_squares
    if others or not is_ordinary or not problem.block.implicit_noise:
        return 2 * parameter_count - 2 * maximum.log_likelihood
    mean_square = float(((maximum.means[0] - first.series.values) ** 2).mean())
    return (
        problem.block.observation_count * math.log(max(mean_square, 1e-300)) + 2 * parameter_count
    )


def _identifiability_warnings(
    problem: FitProblem, search: LikelihoodSearch, values: dict[str, float], relative_errors: Array
) -> Iterator[str]:
    """Warn of estimates that lie on a bound, and of those that the data do not identify.

    `relative_errors` are the standard errors of the model's parameters, as fractions of their
    ranges.
    """
    for name, value in values.items():
        prior = problem.block.priors[name]
        bounds = search.noise_bounds.get(name, (prior.low, prior.high))
        if value in bounds and name not in problem.block.implicit_noise:
            bound = prior.low if value == bounds[0] else prior.high
            yield (
                f"{problem.case.name}: {name} ends on its bound of "
                f"{parameter_unit(problem.case.plan, name).show(bound)}; the data do not "
                "determine it within its range"
            )
    # `values` ends with the noise parameters, which have no entry in `relative_errors`.
    pairs = zip(values, relative_errors, strict=False)
    if names := ", ".join(name for name, error in pairs if error > _MAX_RELATIVE_ERROR):
        yield (
            f"{problem.case.name}: not determined by the data: {names}; other values fit as well, "
            "so the maximum likelihood estimate is not identifiable"
        )
