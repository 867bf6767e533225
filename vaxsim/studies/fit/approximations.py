"""Distributions that are fitted to a sample, to serve the sampler as proposals.

A point's first few coordinates are the `leading` ones, whose joint distribution may have any shape.
The rest are latent, as the steps of a random walk are: there may be hundreds, but given the leading
ones they are nearly normal.
"""

import math

import numpy as np

from vaxsim.system.graph.operations import Array

_MIN_DOF = 8  # the degrees of freedom of the t distribution
_MAX_CROSSED = 8  # with more leading coordinates, the regression has no products of two
_MAX_EXTRAPOLATION = 3.5  # standard deviations, beyond which its nonlinear terms stay constant
_MIN_SQUARED_Z_SCORE = 6  # of a regression coefficient; a smaller one is taken to be 0
_SCORING_ITERATIONS = 4


class MultivariateT:
    """A multivariate t distribution whose location and scale are a sample's mean and covariance."""

    def __init__(self, x: Array) -> None:
        self.mean, self.sd = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-12)
        # In many dimensions, heavy tails would put most draws outside a normal's typical set.
        self.dof = max(_MIN_DOF, x.shape[1] ** 2 / 4)
        scaled = (x - self.mean) / self.sd
        self.cholesky = np.linalg.cholesky(
            scaled.T @ scaled / len(x) + 1e-12 * np.eye(len(self.sd))
        )
        self._inverse_cholesky = np.linalg.inv(self.cholesky)

    def whitened(self, x: Array) -> Array:
        """Transform points so that the sample has mean 0 and the identity as its covariance."""
        return np.asarray((x - self.mean) / self.sd @ self._inverse_cholesky.T)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        stretch = np.sqrt(self.dof / rng.chisquare(self.dof, (size, 1)))
        normal = rng.standard_normal((size, len(self.sd))) @ self.cholesky.T
        return np.asarray(self.mean + stretch * normal * self.sd)

    def log_density(self, x: Array) -> Array:
        squared_distance = (self.whitened(x) ** 2).sum(axis=1)
        size, power = len(self.sd), (self.dof + len(self.sd)) / 2
        constant = math.lgamma(power) - math.lgamma(self.dof / 2)
        constant -= (
            size / 2 * math.log(self.dof * math.pi)
            + np.log(self.cholesky.diagonal() * self.sd).sum()
        )
        return np.asarray(constant - power * np.log1p(squared_distance / self.dof))


class Approximation:
    """A t distribution for the leading coordinates, times independent normals for the latent ones.

    The normals' means and log standard deviations are quadratic in the leading coordinates. That
    follows both a curved ridge, and the funnel between a walk's steps and their `sd`. Coefficients
    that could be noise are shrunk to 0, which stands for a standard normal.
    """

    def __init__(self, x: Array, leading: int) -> None:
        self.leading, self.latent = leading, x.shape[1] - leading
        self.t = MultivariateT(x[:, :leading])
        if not self.latent:
            return
        features, z, size = self._features(x), x[:, leading:], len(x)
        gram = features.T @ features / size + 1e-6 * np.eye(features.shape[1])
        to_orthonormal = np.linalg.inv(np.linalg.cholesky(gram)).T
        basis = features @ to_orthonormal

        def shrunk(coefficients: Array, variance: Array | float) -> Array:
            squared_z = size * coefficients**2 / variance + 1e-300
            return np.asarray(coefficients * np.maximum(1 - _MIN_SQUARED_Z_SCORE / squared_z, 0))

        means = basis.T @ z / size
        means = shrunk(means, (z - basis @ means).var(axis=0) + 1e-300)
        squares, log_sds = (z - basis @ means) ** 2, np.zeros(means.shape)
        log_sds[0] = np.log(squares.mean(axis=0) + 1e-300) / 2
        for _ in range(_SCORING_ITERATIONS):  # Fisher scoring, with outliers limited
            scores = np.minimum(squares * np.exp(-2 * basis @ log_sds), 25) - 1
            log_sds += basis.T @ scores / (2 * size)
        self._means, self._log_sds = to_orthonormal @ means, to_orthonormal @ shrunk(log_sds, 0.5)

    def _features(self, x: Array) -> Array:
        linear = self.t.whitened(x[:, : self.leading])
        w = np.clip(linear, -_MAX_EXTRAPOLATION, _MAX_EXTRAPOLATION)
        i, j = np.triu_indices(self.leading)
        products = w[:, i] * w[:, j] if self.leading <= _MAX_CROSSED else w**2
        return np.hstack([np.ones((len(x), 1)), linear, products])

    def _moments(self, x: Array) -> tuple[Array, Array]:
        """Return the latent coordinates' means and log sds, given the leading ones of `x`."""
        if not self.latent:
            return x[:, :0], x[:, :0]
        features = self._features(x)
        return features @ self._means, np.clip(features @ self._log_sds, -20, 20)

    def standardised(self, x: Array) -> tuple[Array, Array]:
        """Return the latent coordinates as z-scores, and the log Jacobian of the inverse map."""
        mean, log_sd = self._moments(x)
        return (x[:, self.leading :] - mean) * np.exp(-log_sd), log_sd.sum(axis=1)

    def joined(self, leading: Array, scores: Array) -> tuple[Array, Array]:
        """Return the points with these leading coordinates and z-scores, and the log Jacobian."""
        mean, log_sd = self._moments(leading)
        return np.hstack([leading, mean + scores * np.exp(log_sd)]), log_sd.sum(axis=1)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.joined(self.t.draw(rng, size), rng.standard_normal((size, self.latent)))[0]

    def log_density(self, x: Array) -> Array:
        scores, log_jacobian = self.standardised(x)
        return self.t.log_density(x[:, : self.leading]) + log_normal_density(scores) - log_jacobian


def log_normal_density(z: Array) -> Array:
    """Return the log density of each row under independent standard normals."""
    return np.asarray(-((z**2).sum(axis=1) + z.shape[1] * math.log(2 * math.pi)) / 2)
