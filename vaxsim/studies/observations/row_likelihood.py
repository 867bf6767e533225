"""The likelihood of each row of one data series, with its trials and its censored values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vaxsim.files.tables.timeseries.series import Series
from vaxsim.studies.observations.likelihoods import Likelihood, Noise
from vaxsim.system.graph.operations import Array

_DIFFERENCE_STEP = 1e-4  # in standard deviations


class RowLikelihood:
    """A likelihood bound to the rows of a series, as it was read.

    `mean` holds the values of `to` as [run, observation], and each result has the same shape.
    `noise` is one number, or a [run, 1] column. `Likelihood` says what each method returns.
    """

    def __init__(self, family: Likelihood, series: Series) -> None:
        self._family, self._values, self._trials = family, series.values, series.trials
        self._lower, self._upper = series.bounds
        self._censored = np.flatnonzero(series.is_censored)
        if family.name == "normal":  # its noise can go below 0, and that too is reported as <5
            self._lower = np.where(series.is_censored & (self._lower == 0), -np.inf, self._lower)

    def log_density(self, mean: Array, noise: Noise) -> Array:
        with np.errstate(all="ignore"):
            exact = self._family.log_density(self._values, mean, self._noise(noise))
            return self._with_censored(exact, self._family.censored_log_probability, mean, noise)

    def residuals(self, mean: Array, noise: Noise) -> Array:
        with np.errstate(all="ignore"):
            exact = self._family.residuals(self._values, mean, self._noise(noise))
            return self._with_censored(exact, self._family.censored_residuals, mean, noise)

    def information(self, mean: Array, noise: Noise) -> Array:
        """Return each row's weight W, such that JᵀWJ is the information for a Jacobian J."""
        with np.errstate(all="ignore"):
            exact = self._family.information(mean, self._noise(noise))
            return self._with_censored(exact, self._family.censored_information, mean, noise)

    def jacobian_factors(self, mean: Array, noise: Noise) -> Array:
        """Return factors for the rows of the residuals' Jacobian J, so that JᵀJ is the information.

        They are 1 for exact rows. A censored row's residual has a slope that understates it.
        """
        factors, rows = np.ones(mean.shape), self._censored
        with np.errstate(all="ignore"):
            scale = self._family.information(mean, self._noise(noise)) ** -0.5
            step = _DIFFERENCE_STEP * scale
            above, below = (self.residuals(mean + x, noise) for x in (step, -step))
            ratio = np.sqrt(self.information(mean, noise)) * 2 * step / (above - below)
        factors[:, rows] = np.nan_to_num(ratio[:, rows], nan=1, posinf=1, neginf=1)
        return factors

    def is_impossible(self, mean: Array) -> Any:
        return self._family.is_impossible(self._lower, self._upper, mean, self._noise(0))

    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise, first: int = 0) -> Array:
        """Draw new, uncensored data on the scale of `to`: for a binomial, proportions.

        The columns of `mean` are the rows from `first` on, and may go past the last. Those that do
        have the last row's number of trials.
        """
        if self._trials is None:
            return np.asarray(self._family.sample(rng, mean, noise))
        trials = np.full(mean.shape[1], self._trials[-1])
        known = self._trials[first : first + len(trials)]
        trials[: len(known)] = known
        return np.asarray(self._family.sample(rng, mean, trials) / trials)

    def _noise(self, noise: Noise, rows: Any = slice(None)) -> Noise:
        return noise if self._trials is None else self._trials[rows]

    def _with_censored(
        self, exact: Array, method: Callable[..., Any], mean: Array, noise: Noise
    ) -> Array:
        """Replace the results for the censored rows with those of `method`."""
        if len(rows := self._censored):
            bounds = self._lower[rows], self._upper[rows]
            exact[:, rows] = method(*bounds, mean[:, rows], self._noise(noise, rows))
        return exact
