"""The distributions that the sampler can start from, and the coordinates that it moves in.

The sampler tempers from such a reference to the posterior. Its targets are reference * ratio^k,
where the ratio is the unnormalised posterior over the reference. If the reference is the prior,
that is the likelihood. `laplace_reference.py` has the other reference.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim.studies.shared.distributions import Distribution
from vaxsim.studies.shared.latin_hypercube import latin_hypercube
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class Particles:
    """A population of points, each with its log reference density and log ratio."""

    x: Array  # [particle, parameter], in the sampler's coordinates
    log_reference: Array
    log_ratio: Array

    def __getitem__(self, chosen: Any) -> Particles:
        """Select particles. A slice gives a view, so moving its particles moves the originals."""
        return Particles(self.x[chosen], self.log_reference[chosen], self.log_ratio[chosen])

    @property
    def log_posterior(self) -> Array:
        """The unnormalised log posterior density, in the sampler's coordinates."""
        return self.log_reference + self.log_ratio


@dataclass(frozen=True)
class Points:
    """What some points of the sampler's coordinates stand for."""

    values: Array  # [point, parameter]
    log_prior: Array  # a density that can be compared between chains
    log_reference: Array  # in the sampler's coordinates
    log_prior_ratio: Array | float  # of the prior's density over the reference's


class Reference(abc.ABC):
    """A distribution to start from."""

    size: int  # the number of parameters
    leading: int  # how many are not latent; see `approximations`

    @abc.abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return a sample, in the sampler's coordinates."""

    @abc.abstractmethod
    def points(self, x: Array) -> Points:
        """Convert from the sampler's coordinates."""

    def evaluate(self, x: Array) -> Generator[Array, Array, Particles]:
        """Return the points as particles, requesting the likelihood where the prior is not 0."""
        points, log_likelihood = self.points(x), np.full(len(x), -math.inf)
        is_possible = np.isfinite(points.log_prior)
        log_likelihood[is_possible] = yield points.values[is_possible]
        return Particles(x, points.log_reference, log_likelihood + points.log_prior_ratio)


class JointPrior(Reference):
    """Independent priors, as the reference.

    A parameter that cannot be negative is sampled as its logarithm. That turns the curved ridge of
    a product of two parameters into a straight one.
    """

    def __init__(self, priors: Sequence[Distribution]) -> None:
        self.priors, self.size, self.leading = priors, len(priors), len(priors)
        self.is_log = np.array([prior.low >= 0 for prior in priors], bool)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        x = latin_hypercube(rng, size, self.size)
        for i, prior in enumerate(self.priors):
            x[:, i] = prior.quantile(x[:, i])
        x[:, self.is_log] = np.log(np.maximum(x[:, self.is_log], 1e-300))
        return x

    def points(self, x: Array) -> Points:
        with np.errstate(over="ignore"):
            values = np.where(self.is_log, np.exp(x), x)
        log_prior: Array = x[:, self.is_log].sum(axis=1)  # the Jacobian of the log transform
        for prior, column in zip(self.priors, values.T, strict=True):
            log_prior += prior.log_density(column)
        return Points(values, log_prior, log_prior, 0.0)
