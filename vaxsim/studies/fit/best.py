"""The maximum likelihood fit of one candidate (`method: best`), with standard errors and AIC."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from vaxsim.studies.fit.diagnostics import overdispersion_warnings, residual_warnings
from vaxsim.studies.fit.identifiability import (
    disagreement_warnings,
    identifiability_warnings,
    rival_warnings,
)
from vaxsim.studies.fit.least_squares import Box
from vaxsim.studies.fit.maximum_likelihood import LikelihoodSearch, Maximum
from vaxsim.studies.fit.multistart import search_globally
from vaxsim.studies.fit.penalty import Penalty
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.result import CandidateFit
from vaxsim.studies.fit.standard_errors import dispersions, noise_standard_error, standard_errors
from vaxsim.studies.fit.walks import MAX_STEP
from vaxsim.studies.shared.latin_hypercube import latin_hypercube
from vaxsim.system.graph.operations import Array

_BAND_DRAWS = 4000


def fit_maximum_likelihood(problem: FitProblem) -> CandidateFit | None:
    """Return the maximum likelihood fit, or None if the model fails at every point tried.

    Parameters that the scenario fixes, or that it does not use, are neither fitted nor counted in
    the AIC.
    """
    block, step_sds = problem.block, problem.step_sds
    free = [name for name in problem.free if name in problem.used]
    if shared := [
        name for name in free if name in block.noise_names and not problem.is_scale(name)
    ]:
        cause = f"{shared[0]} is both a likelihood's noise and a parameter that the model uses"
        remedy = "Give the noise a parameter of its own, or use 'method: bayes'."
        raise problem.case.plan.document.error(("fit", "over", shared[0]), cause, remedy)
    ordinary = [name for name in free if not problem.is_scale(name)]
    names = [*ordinary, *step_sds]
    bounds = [(block.priors[name].low, block.priors[name].high) for name in ordinary]
    bounds += [(-MAX_STEP, MAX_STEP)] * len(step_sds)
    search = LikelihoodSearch(
        partial(problem.predict, names),
        problem.likelihood,
        Box(*np.reshape(bounds, (-1, 2)).T),
        {name: _noise_bounds(problem, name) for name in free if problem.is_scale(name)},
        Penalty(dict(enumerate(step_sds.values(), start=len(ordinary)))),
    )
    rng = np.random.default_rng(block.seed)

    def sample(size: int) -> Array:  # every walk starts flat
        flat = np.full((size, len(step_sds)), 0.5)
        return np.hstack([latin_hypercube(rng, size, len(ordinary)), flat])

    guess = np.array([problem.initial_guess.get(name, 0.0) for name in names])
    optima = search_globally(search, sample, search.box.to_unit_cube(guess), block.starts)
    if not math.isfinite(optima.best.score):
        return None
    maximum = search.refine(optima.best)

    estimates = dict(zip(names, maximum.values.tolist(), strict=True)) | maximum.noise
    values = {name: x for name, x in estimates.items() if name not in step_sds}
    errors = standard_errors(search, maximum)
    finite_errors = np.where(np.isinf(errors), np.nan, errors).tolist()
    relative_errors = (errors / search.box.scale_factors(maximum.values))[: len(ordinary)]
    curves = problem.curves(maximum.means, maximum.noise)
    metrics, accuracies, warnings = problem.solve_checked(estimates)
    return CandidateFit(
        values=values,
        standard_errors=dict(zip(ordinary, finite_errors, strict=False))
        | {name: noise_standard_error(search, maximum, name) for name in maximum.noise},
        curves=curves,
        score=_aic(problem, maximum),
        metrics=metrics,
        accuracies=accuracies,
        warnings=[
            *disagreement_warnings(problem, optima),
            *warnings,
            *identifiability_warnings(problem, search, values, relative_errors),
            *rival_warnings(problem, ordinary, optima, maximum, relative_errors),
            *_lognormal_accuracy_warnings(problem, names, maximum),
            *overdispersion_warnings(problem, dispersions(search, maximum, maximum.noise)),
            *residual_warnings(problem, curves, maximum.noise),
        ],
        do_starts_disagree=not optima.is_confirmed,
        point=estimates,
        paths=problem.paths(estimates, _draws(search, maximum, names, rng)) if step_sds else [],
    )


def _draws(
    search: LikelihoodSearch, maximum: Maximum, names: list[str], rng: np.random.Generator
) -> dict[str, Array]:
    """Return draws from the normal approximation at a penalised maximum, for a walk's band.

    The approximation is to the logarithm of each value but the steps. A walk's start is strongly
    correlated with its steps, and the two cancel only on the same scale.
    """
    shifts = search.linearise(maximum.u).normal(maximum.noise).draw(rng, _BAND_DRAWS)
    shifts, x = shifts * search.box.scale_factors(maximum.values), maximum.values
    is_log = (x != 0) & ~np.isin(np.arange(len(x)), list(search.penalty.sds))
    with np.errstate(all="ignore"):
        return dict(zip(names, np.where(is_log, x * np.exp(shifts / x), x + shifts).T, strict=True))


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
    floor = 1e-4 if name in problem.step_sds.values() else 1e-12
    return max(prior.low, floor * prior.high), prior.high


def _aic(problem: FitProblem, maximum: Maximum) -> float:
    """Return Akaike's information criterion, 2k - 2 ln L, with any estimated noise among the k.

    Ordinary least squares (one normal series with no `noise` key) uses the conventional form n
    ln(RSS / n) + 2k, which differs by a constant. A random walk's steps count by their effective
    number, the trace of the influence matrix.
    """
    (first, *others), parameter_count = (
        problem.block.series,
        maximum.degrees_of_freedom + len(maximum.noise),
    )
    is_ordinary = first.likelihood.name == "normal" and first.is_least_squares
    if others or not is_ordinary or not problem.block.implicit_noise:
        return 2 * parameter_count - 2 * maximum.log_likelihood
    mean_square = float(((maximum.means[0] - first.series.values) ** 2).mean())
    return (
        problem.block.observation_count * math.log(max(mean_square, 1e-300)) + 2 * parameter_count
    )
