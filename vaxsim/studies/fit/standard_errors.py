"""Asymptotic standard errors of maximum likelihood estimates, and the data's dispersion."""

import math

import numpy as np

from vaxsim.studies.fit.maximum_likelihood import LikelihoodSearch, Maximum
from vaxsim.system.graph.operations import Array


def standard_errors(search: LikelihoodSearch, maximum: Maximum) -> Array:
    """Return the values' standard errors, from the Jacobian of the residuals (Gauss-Newton).

    A value on a bound gets NaN, and one that the data do not identify gets inf. Each series is
    weighted by its dispersion if its standard deviation is estimated, or if it is Poisson and
    overdispersed (quasi-Poisson). A penalty counts as further data.
    """
    noise, errors = search.working_noise(maximum.noise), np.full(len(maximum.values), np.nan)
    if not (inside := np.flatnonzero(np.logical_not(search.on_bound(maximum.values)))).size:
        return errors
    jacobian = search.least_squares(maximum.box, noise).jacobian(maximum.u)
    factors = []
    for each, dispersion in zip(
        search.likelihood.series, dispersions(search, maximum, noise), strict=True
    ):
        if each.likelihood.name == "poisson":
            dispersion = max(dispersion, 1)
        elif not each.is_least_squares or each.noise not in noise or search.penalty:
            dispersion = 1
        factors += [math.sqrt(dispersion)] * len(each.series.values)
    of_data = search.likelihood.jacobian_factors(maximum.means, noise)
    jacobian = jacobian * np.append(of_data, np.ones(len(search.penalty.sds)))[:, None]
    factors += [1.0] * len(search.penalty.sds)
    # The largest factor is applied after the inversion, as an exact fit makes it 0.
    largest = max(factors)
    weights = largest / np.maximum(factors, 1e-9 * largest) if largest else np.ones(len(factors))
    unscaled = _from_jacobian(jacobian[:, inside] * weights[:, None], bool(search.penalty))
    errors[inside] = np.multiply(unscaled, largest, out=unscaled, where=np.isfinite(unscaled))
    return np.asarray(errors * maximum.box.scale_factors(maximum.values))


def _from_jacobian(jacobian: Array, is_penalised: bool) -> Array:
    """Return each parameter's standard error, for residuals of unit variance.

    These are the square roots of the diagonal of (JᵀJ)⁻¹, from the SVD of the Jacobian J. A
    parameter that takes part in a direction with a negligible singular value is not identifiable,
    and gets inf.
    """
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    # A penalty with a tiny sd gives singular values that are too large to judge the rest by.
    is_flat = singular_values <= (1e-2 if is_penalised else 1e-6 * max(singular_values[0], 1e-3))
    variance = ((directions[~is_flat] / singular_values[~is_flat, None]) ** 2).sum(axis=0)
    is_unidentified = (np.abs(directions[is_flat]) > 0.01).any(axis=0)
    return np.where(is_unidentified, np.inf, np.sqrt(variance))


def dispersions(search: LikelihoodSearch, maximum: Maximum, noise: dict[str, float]) -> list[float]:
    """Return each series' sum of squared residuals per degree of freedom.

    The series share the degrees of freedom in proportion to their numbers of observations.
    """
    residuals = search.likelihood.residuals(maximum.means, noise)
    free_fraction = 1 - maximum.degrees_of_freedom / sum(each.size for each in residuals)
    return [float((each**2).mean()) / max(free_fraction, 1e-9) for each in residuals]


def noise_standard_error(search: LikelihoodSearch, maximum: Maximum, name: str) -> float:
    """Return a noise's standard error, from the curvature of the (marginal) log-likelihood.

    It is NaN on a bound, or where the log-likelihood is not concave.
    """
    step = 1e-2 * maximum.noise[name]
    points = [maximum.noise | {name: maximum.noise[name] + i * step} for i in (-1, 0, 1)]
    if search.penalty:
        linear = search.linearise(maximum.u)
        below, here, above = (linear.normal(each).log_marginal for each in points)
    else:
        below, here, above = (search.likelihood.log_likelihood(maximum.means, x)[0] for x in points)
    is_peak = 2 * here > below + above and maximum.noise[name] not in search.noise_bounds[name]
    return step / math.sqrt(2 * here - below - above) if is_peak else math.nan
