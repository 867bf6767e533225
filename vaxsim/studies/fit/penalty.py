"""Penalised likelihood: normal priors on some of the values, and Laplace's approximation.

A random walk's steps are such values. They could follow the data exactly, so neither the walk's
`sd` nor the noise can be estimated along with them. Those are estimated from the marginal
likelihood instead, with the values integrated out (Wood, "Fast stable restricted maximum likelihood
and marginal likelihood estimation of semiparametric generalized linear models").
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from vaxsim.solver.batch import Values
from vaxsim.studies.fit.levenberg_marquardt import differences
from vaxsim.studies.fit.log_likelihood import JointLikelihood, Means
from vaxsim.system.graph.operations import Array

_UNIFORM_PRECISION = 12  # of a uniform distribution from 0 to 1


def sd_values(sds: Iterable[float | str], scales: Values) -> Array:
    """Look up the sds that are names. Return [sd], or [run, sd] if `scales` has arrays."""
    numbers = (scales[sd] if isinstance(sd, str) else sd for sd in sds)
    return np.array(np.broadcast_arrays(*numbers), float).T


@dataclass(frozen=True)
class Penalty:
    """Independent normal priors with a mean of 0, for some columns of the values."""

    sds: dict[int, float | str] = field(default_factory=dict)  # by column: a number or a name
    # The log prior density of the logarithms of the noise and of the named sds.
    log_hyperprior: Callable[[Mapping[str, float]], float] = lambda _: 0.0

    def __bool__(self) -> bool:
        return bool(self.sds)

    def residuals(self, values: Array, scales: Values) -> Array:
        """Return each penalised value over its sd, for `values` of [run, parameter]."""
        return np.asarray(values[:, list(self.sds)] / sd_values(self.sds.values(), scales))

    def log_density(self, values: Array, scales: Mapping[str, float]) -> float:
        """Return the log prior density of one run's values and of `scales`, up to a constant."""
        squares = (self.residuals(values[None], scales) ** 2).sum()
        return float(
            -squares / 2 - np.log(sd_values(self.sds.values(), scales)).sum()
        ) + self.log_hyperprior(scales)


@dataclass(frozen=True)
class NormalApproximation:
    """A normal approximation to the posterior of the values, in the unit cube, at fixed scales."""

    shift: Array  # of its mean, from the point of linearisation
    root: Array  # the upper triangular R, for a precision matrix of RᵀR
    log_marginal: float  # the log posterior density of the scales, up to a constant
    degrees_of_freedom: float  # the effective number of values that the data determine

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return shifts from the point of linearisation, as [draw, parameter]."""
        standard = rng.standard_normal((len(self.shift), size))
        return np.asarray(self.shift + solve_triangular(self.root, standard).T)


@dataclass(frozen=True)
class Linearisation:
    """A model's predictions at one point of the unit cube, and at its neighbours."""

    likelihood: JointLikelihood
    penalty: Penalty
    u: Array
    values: Array  # [1 + parameter, parameter]: at the point, and then at each neighbour
    steps: Array
    means: Means

    def normal(self, scales: Mapping[str, float]) -> NormalApproximation:
        """Return the Gauss-Newton approximation for this noise and these sds.

        A value with no penalty gets the variance of its range as a weak prior, and one on a bound
        stays there.
        """
        data = np.hstack(self.likelihood.residuals(self.means, scales))
        rows = np.hstack([data, self.penalty.residuals(self.values, scales)])
        jacobian = differences(rows[None], self.steps[None])[0].T
        jacobian[:, (self.u <= 0) | (self.u >= 1)] = 0
        weak_prior = math.sqrt(_UNIFORM_PRECISION) * np.eye(len(self.u))
        weak_prior[list(self.penalty.sds)] *= 1e-3
        root = np.asarray(np.linalg.qr(np.vstack([jacobian, weak_prior]), mode="r"))
        whitened = solve_triangular(root, jacobian.T, trans="T", check_finite=False)
        gradient = whitened @ np.nan_to_num(rows[0])
        log_joint = self.likelihood.log_likelihood([each[:1] for each in self.means], scales)[0]
        log_joint += self.penalty.log_density(self.values[0], scales)
        return NormalApproximation(
            shift=-solve_triangular(root, gradient, check_finite=False),
            root=root,
            log_marginal=log_joint + gradient @ gradient / 2 - np.log(abs(root.diagonal())).sum(),
            degrees_of_freedom=float((whitened[:, : data.shape[1]] ** 2).sum()),
        )
