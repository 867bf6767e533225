"""The joint log-likelihood and residuals of all the fitted series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vaxsim.solver.batch import Values
from vaxsim.studies.observations.observed import Observed
from vaxsim.studies.observations.predictor import noise_of
from vaxsim.system.graph.operations import Array

Means = Sequence[Array]  # the model's prediction for each series, [run, observation]


@dataclass(frozen=True)
class JointLikelihood:
    """The likelihood of several series, whose observations are all taken as independent."""

    series: Sequence[Observed]
    numbers: Mapping[str, float]  # the scenario's parameter values, which supply any fixed noise

    def log_likelihood(self, means: Means, noise: Values) -> Array:
        """Return each run's log-likelihood, or -inf if it failed. `noise` overrides `numbers`."""
        values, total = {**self.numbers, **noise}, np.zeros(len(means[0]))
        with np.errstate(all="ignore"):
            for each, mean in zip(self.series, means, strict=True):
                total += each.row_likelihood.log_density(mean, noise_of(each, values)).sum(axis=1)
        return np.where(np.isfinite(total), total, -math.inf)

    def residuals(self, means: Means, noise: Values) -> list[Array]:
        """Return each series' deviance residuals, positive where the model is too high.

        At a fixed noise, their squares add up to -2 log L and a constant.
        """
        values = {**self.numbers, **noise}
        return [
            each.row_likelihood.residuals(mean, noise_of(each, values))
            for each, mean in zip(self.series, means, strict=True)
        ]

    def jacobian_factors(self, means: Means, noise: Values) -> Array:
        """Return one run's `RowLikelihood.jacobian_factors`, with the series end to end."""
        values = {**self.numbers, **noise}
        return np.hstack(
            [
                each.row_likelihood.jacobian_factors(mean, noise_of(each, values))[0]
                for each, mean in zip(self.series, means, strict=True)
            ]
        )
