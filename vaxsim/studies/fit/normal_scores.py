"""Coordinates in which a posterior is close to normal, for the sampler to move in.

An ordinary parameter's coordinate is its normal score: the standard normal quantile of its prior's
CDF. That has no bounds. A random walk's steps are partially non-centred (Papaspiliopoulos, Roberts
and Sköld, "A general framework for the parametrization of hierarchical models").
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from vaxsim.solver.batch import Values
from vaxsim.studies.fit.approximations import log_normal_density
from vaxsim.studies.fit.penalty import sd_values
from vaxsim.studies.shared.distributions import Distribution
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class StepCoordinates:
    """Coordinates for the steps of all the walks.

    They lie along eigenvectors of the data's information matrix, each in units of its posterior
    standard deviation given the walk's `sd`. So a direction that the data determine does not move
    with `sd`, and one that they do not is in proportion to it.
    """

    sds: Mapping[str, float | str]  # by step: a number, or the name of a parameter
    directions: Array  # [step, direction]; each mixes only steps with the same sd as its own index
    information: Array  # along each direction

    @classmethod
    def of(cls, sds: Mapping[str, float | str], gradients: Array) -> StepCoordinates:
        """Create them from the gradients of the data's residuals, as [step, residual]."""
        directions, information = np.zeros((len(sds), len(sds))), np.zeros(len(sds))
        for sd in set(sds.values()):
            own = np.flatnonzero([each == sd for each in sds.values()])
            eigenvalues, eigenvectors = np.linalg.eigh(gradients[own] @ gradients[own].T)
            information[own], directions[np.ix_(own, own)] = eigenvalues.clip(0), eigenvectors
        return cls(sds, directions, information)

    def prior_sds(self, values: Values) -> Array:
        """Return each direction's prior sd, as [direction] or [point, direction]."""
        return sd_values(self.sds.values(), values)

    def sd_ratios(self, values: Values) -> Array:
        """Return each direction's posterior sd over its prior one."""
        return np.asarray(1 / np.sqrt(1 + self.information * self.prior_sds(values) ** 2))


@dataclass(frozen=True)
class NormalScores:
    """The map from coordinates to values: first those of `priors`, and then the steps."""

    priors: Mapping[str, Distribution]
    steps: StepCoordinates
    # Takes the priors' scores, then the steps along their directions; corrects the latter.
    correction: Callable[[Array, Values], Array] | None = None

    def values(self, x: Array) -> tuple[dict[str, Array], Array]:
        """Return the values, and the log prior density of the coordinates."""
        scores, coordinates = np.split(x, [len(self.priors)], axis=1)
        pairs = zip(self.priors.items(), scores.T, strict=True)
        values = {name: prior.quantile(ndtr(column)) for (name, prior), column in pairs}
        sds, sd_ratios = self.steps.prior_sds(values), self.steps.sd_ratios(values)
        along = coordinates * sd_ratios * sds
        if self.correction:
            along = along + self.correction(np.hstack([scores, along]), values)
        values |= dict(zip(self.steps.sds, self.steps.directions @ along.T, strict=True))
        log_prior = log_normal_density(np.hstack([scores, along / sds]))
        return values, log_prior + np.log(sd_ratios).sum(axis=-1)


def normal_score(prior: Distribution, value: float) -> float:
    return float(ndtri(prior.cdf(np.array(value))))
