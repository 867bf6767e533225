"""Warnings that a best fit is not the only answer: bounds, flat ridges and other maxima."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.units import parameter_unit
from vaxsim.studies.fit.diagnostics import autocorrelation
from vaxsim.studies.fit.maximum_likelihood import LikelihoodSearch, Maximum
from vaxsim.studies.fit.multistart import Optima
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.system.graph.operations import Array

# A parameter is poorly identified if its standard error exceeds this fraction of its range.
_MAX_RELATIVE_ERROR = 0.25
_RIVAL_GAP = 2  # in log-likelihood: about the edge of a 95% confidence region
_MAX_GAP_EACH = 0.06  # for each observation: in least squares, an RMSE that is 6% larger
_RIVAL_STANDARD_ERRORS, _RIVAL_FRACTION = (
    5,
    0.05,
)  # how far off a rival is; the second, of the range


def disagreement_warnings(problem: FitProblem, optima: Optima) -> Iterator[str]:
    if not optima.is_confirmed:
        yield (
            f"{problem.case.name}: only {optima.agreeing} of {len(optima.maxima)} starts reached "
            "this fit, so the likelihood has many local maxima and a better fit may exist. Narrow "
            "the ranges, raise 'starts', or try another 'seed'"
        )


def identifiability_warnings(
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


def rival_warnings(
    problem: FitProblem, names: list[str], optima: Optima, best: Maximum, relative_errors: Array
) -> Iterator[str]:
    """Warn of a distant local maximum that fits about as well, which standard errors do not show.

    Autocorrelated residuals exaggerate differences in log-likelihood, by (1 + ρ) / (1 - ρ).
    """
    if (relative_errors > _MAX_RELATIVE_ERROR).any():  # a ridge, which has its own warning
        return
    residuals = problem.likelihood.residuals(best.means, best.noise)
    rho = min(max(min(autocorrelation(each[0]) for each in residuals), 0), 0.95)
    observations = problem.block.observation_count
    max_gap = min(_RIVAL_GAP * (1 + rho) / (1 - rho), max(_RIVAL_GAP, _MAX_GAP_EACH * observations))
    plan, box = problem.case.plan, optima.best.box
    relative_errors = np.nan_to_num(relative_errors)
    least = np.maximum(_RIVAL_STANDARD_ERRORS * relative_errors, _RIVAL_FRACTION)
    for rival in optima.maxima:
        distances = np.abs(rival.u - box.to_unit_cube(best.values))[: len(names)]
        is_close = best.score - rival.score < max_gap
        if is_close and (distances > least).any():
            is_on_bound = np.isin(rival.u[: len(names)], (0, 1))
            values = ", ".join(
                f"{names[i]} = {parameter_unit(plan, names[i]).show(rival.values[i], 3)}"
                + " (on its bound)" * bool(is_on_bound[i])
                for i in np.flatnonzero((distances > least) | is_on_bound)
            )
            yield (
                f"{problem.case.name}: a second maximum fits about as well, with {values}. The "
                "data do not choose between the two, and the standard errors describe only one"
            )
            return
