"""The likelihoods: how data are distributed around a model's prediction.

Throughout, `y` is the data, [observation], and `mean` is the prediction, [run, observation]. The
`noise` argument is:

- normal: the standard deviation.
- lognormal: the standard deviation of the logarithm. The prediction is the median.
- poisson: unused.
- negative-binomial: the overdispersion 1/φ, for a variance of μ + μ²/φ.
- binomial: each row's number of trials. The prediction is a probability, and `y` a count.

A censored observation is known only to lie from `lower` to `upper`, both included.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import (
    betainc,
    betaln,
    expit,
    gammainc,
    gammaincc,
    gammaln,
    log_ndtr,
    xlog1py,
    xlogy,
)

from vaxsim.system.graph.operations import Array

Noise = float | Array  # one number, or an array that broadcasts with the means
_MIN_MEAN = 1e-12  # keeps the log-likelihood of a count finite where the model predicts 0
_MIN_OVERDISPERSION = 1e-8  # below this, rounding outweighs the difference from a Poisson
_MIN_TAIL = 1e-280  # a smaller tail probability may have underflowed
_NEGLIGIBLE = 1e-6  # an expected count below this fraction of the observed one is as good as 0
_PROBABILITY_TOLERANCE = 1e-4  # the standard deviation of the penalty for leaving [0, 1]
_DIFFERENCE_STEP = 1e-3  # in standard deviations, for the curvature of a censored row
_MAX_LOG_FACTOR = 300  # keeps a lognormal draw finite, even with the noise of a hopeless fit
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Likelihood(ABC):
    """A family of observation distributions."""

    name: str
    is_for_counts = False
    has_noise = True  # whether it has a parameter of its own, which a fit may estimate

    @property
    def label(self) -> str:
        """The name as it is written in a sentence."""
        return "Poisson" if self.name == "poisson" else self.name

    def noise_range(self, y: Array) -> tuple[float, float]:
        """Return the bounds of the default log-uniform prior of the noise, if it has one."""
        raise NotImplementedError

    @abstractmethod
    def log_density(self, y: Array, mean: Array, noise: Noise) -> Any:
        """Return the log density or mass. It stays finite, so that a search can find its way."""

    @abstractmethod
    def residuals(self, y: Array, mean: Array, noise: Noise) -> Any:
        """Return deviance residuals, positive where the model is too high.

        Their squares add up to -2 log L, apart from terms that do not depend on the prediction.
        """

    @abstractmethod
    def information(self, mean: Array, noise: Noise) -> Any:
        """Return the expected (Fisher) information that one observation has about its mean."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise) -> Any:
        """Draw new data around the mean."""

    @abstractmethod
    def is_impossible(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        """Return where the prediction leaves the data no chance, whatever the noise."""

    @abstractmethod
    def censored_log_probability(
        self, lower: Array, upper: Array, mean: Array, noise: Noise
    ) -> Any:
        """Return the log probability of an observation from `lower` to `upper`."""

    @abstractmethod
    def censored_residuals(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        """Return the deviance residuals of censored observations."""

    @abstractmethod
    def censored_information(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        """Return what a censored observation keeps of `information`.

        It is the observed information about the natural parameter, transformed to the mean. For an
        exact observation, that is the expected information.
        """


class _ExponentialFamily(Likelihood):
    """A likelihood whose prediction is the mean of a natural exponential family."""

    @abstractmethod
    def _likeliest_mean(self, lower: Array, upper: Array, noise: Noise) -> Any:
        """Return the mean that makes a range likeliest: ±inf if it is open at that end."""

    def _inside(self, mean: Array) -> tuple[Any, Any]:
        """Return the nearest mean that the family allows, and its distance from the limits."""
        return mean, np.inf

    def censored_residuals(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        best = self._likeliest_mean(lower, upper, noise)
        is_closed = np.isfinite(best)
        at_best = self.censored_log_probability(lower, upper, np.where(is_closed, best, 1), noise)
        greatest = np.where(is_closed, at_best, 0)
        deviance = 2 * (greatest - self.censored_log_probability(lower, upper, mean, noise))
        return _signed_root(deviance, mean - best)

    def censored_information(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        """Return -I d(s / I)/dμ, by central differences, for the score s and information I."""
        mean, room = self._inside(mean)
        full = self.information(mean, noise)
        step = _DIFFERENCE_STEP * np.minimum(full**-0.5, room)
        below, here, above = (
            self.censored_log_probability(lower, upper, mean + k * step, noise) for k in (-1, 0, 1)
        )
        left = (here - below) / self.information(mean - step / 2, noise)
        right = (above - here) / self.information(mean + step / 2, noise)
        return full * np.clip((left - right) / step**2, 0, 1)


def _signed_root(deviance: Any, direction: Any) -> Any:
    return np.sign(direction) * np.sqrt(np.maximum(deviance, 0))


class _Normal(_ExponentialFamily):
    name = "normal"

    def noise_range(self, y: Array) -> tuple[float, float]:
        size = float(np.abs(y).max() or 1)
        return 1e-6 * size, 10 * size

    def log_density(self, y: Array, mean: Array, noise: Noise) -> Any:
        return -(self.residuals(y, mean, noise) ** 2) / 2 - np.log(noise) - _LOG_ROOT_TWO_PI

    def residuals(self, y: Array, mean: Array, noise: Noise) -> Any:
        return (mean - y) / noise

    def information(self, mean: Array, noise: Noise) -> Any:
        return np.ones_like(mean) / noise**2

    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise) -> Any:
        return mean + noise * rng.standard_normal(mean.shape)

    def is_impossible(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        return np.zeros(mean.shape, bool)

    def censored_log_probability(
        self, lower: Array, upper: Array, mean: Array, noise: Noise
    ) -> Any:
        """Return log(Φ(b) - Φ(a)), reflected into the left tail, where log Φ is accurate."""
        a, b = (lower - mean) / noise, (upper - mean) / noise
        near, far = log_ndtr(np.minimum(b, -a)), log_ndtr(np.minimum(a, -b))
        return near + np.log1p(-np.exp(np.minimum(far - near, -1e-16)))

    def _likeliest_mean(self, lower: Array, upper: Array, noise: Noise) -> Any:
        return (lower + upper) / 2


class _Lognormal(Likelihood):
    """The normal likelihood of the logarithms."""

    name = "lognormal"
    _normal = _Normal()

    def noise_range(self, y: Array) -> tuple[float, float]:
        return 1e-4, 10

    def log_density(self, y: Array, mean: Array, noise: Noise) -> Any:
        return self._normal.log_density(np.log(y), _safe_log(mean), noise) - np.log(y)

    def residuals(self, y: Array, mean: Array, noise: Noise) -> Any:
        return self._normal.residuals(np.log(y), _safe_log(mean), noise)

    def information(self, mean: Array, noise: Noise) -> Any:
        return 1 / (noise * np.maximum(mean, 1e-100)) ** 2

    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise) -> Any:
        return mean * np.exp(np.minimum(noise * rng.standard_normal(mean.shape), _MAX_LOG_FACTOR))

    def is_impossible(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        return (mean <= 0) & (lower > 0)

    def censored_log_probability(
        self, lower: Array, upper: Array, mean: Array, noise: Noise
    ) -> Any:
        return self._normal.censored_log_probability(*_logs(lower, upper, mean), noise)

    def censored_residuals(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        return self._normal.censored_residuals(*_logs(lower, upper, mean), noise)

    def censored_information(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        about_log = self._normal.censored_information(*_logs(lower, upper, mean), noise)
        return about_log * self.information(mean, 1)


def _safe_log(mean: Array) -> Array:
    return np.log(np.maximum(mean, 1e-300))


def _logs(lower: Array, upper: Array, mean: Array) -> tuple[Array, Array, Array]:
    return np.log(np.maximum(lower, 0)), np.log(upper), _safe_log(mean)


class _Count(_ExponentialFamily):
    """A distribution on 0, 1, 2 and so on."""

    is_for_counts = True

    @abstractmethod
    def _cdf(self, k: Array, mean: Array, noise: Array) -> Any:
        """Return P(Y ≤ k)."""

    @abstractmethod
    def _survival(self, k: Array, mean: Array, noise: Array) -> Any:
        """Return P(Y > k)."""

    def _inside(self, mean: Array) -> tuple[Any, Any]:
        return _positive(mean), _positive(mean)

    def is_impossible(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        return (lower > 0) & (mean < _NEGLIGIBLE * lower)

    def censored_log_probability(
        self, lower: Array, upper: Array, mean: Array, noise: Noise
    ) -> Any:
        """Return the log probability from the distribution function, on its accurate side."""
        a, b, mean, noise = np.broadcast_arrays(lower, upper, self._inside(mean)[0], noise)
        below, above = np.zeros(mean.shape), np.zeros(mean.shape)
        i, j = a > 0, np.isfinite(b)
        below[i] = self._cdf(a[i] - 1, mean[i], noise[i])
        above[j] = self._survival(b[j], mean[j], noise[j])
        result = np.log1p(-below - above)
        i, j = below > 0.5, above > 0.5
        result[i] = np.log(self._survival(a[i] - 1, mean[i], noise[i]) - above[i])
        result[j] = np.log(self._cdf(b[j], mean[j], noise[j]) - below[j])
        if (far := (i | j) & ~(result > math.log(_MIN_TAIL))).any():
            result[far] = self._far_tail(a[far], b[far], i[far], mean[far], noise[far])
        return result

    def _far_tail(self, a: Array, b: Array, is_right: Any, mean: Array, noise: Array) -> Any:
        """Return the log probability of a range whose masses fall off as a geometric series."""
        edge = np.where(is_right, a, b)
        first = self.log_density(edge, mean, noise)
        log_ratio = self.log_density(edge + np.where(is_right, 1, -1), mean, noise) - first
        return first + np.log(np.expm1((b - a + 1) * log_ratio) / np.expm1(log_ratio))

    def _open_ended(self, lower: Array, upper: Array, likeliest: Any) -> Any:
        return np.where(lower <= 0, -np.inf, np.where(np.isinf(upper), np.inf, likeliest))


def _positive(mean: Array) -> Array:
    return np.maximum(mean, _MIN_MEAN)


class _Poisson(_Count):
    name = "poisson"
    has_noise = False

    def log_density(self, y: Array, mean: Array, noise: Noise) -> Any:
        return xlogy(y, _positive(mean)) - _positive(mean) - gammaln(y + 1)

    def residuals(self, y: Array, mean: Array, noise: Noise) -> Any:
        mean = _positive(mean)
        return _signed_root(2 * (xlogy(y, y / mean) - (y - mean)), mean - y)

    def information(self, mean: Array, noise: Noise) -> Any:
        return 1 / _positive(mean)

    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise) -> Any:
        """Draw Poisson counts. A mean that is NaN, or 1e15 or more, is returned unchanged."""
        return np.where(mean < 1e15, rng.poisson(np.clip(np.nan_to_num(mean), 0, 1e15)), mean)

    def _cdf(self, k: Array, mean: Array, noise: Array) -> Any:
        return gammaincc(k + 1, mean)

    def _survival(self, k: Array, mean: Array, noise: Array) -> Any:
        return gammainc(k + 1, mean)

    def _likeliest_mean(self, lower: Array, upper: Array, noise: Noise) -> Any:
        log_mean = (gammaln(upper + 1) - gammaln(lower)) / (upper - lower + 1)
        return self._open_ended(lower, upper, np.exp(log_mean))


class _NegativeBinomial(_Count):
    name = "negative-binomial"

    def noise_range(self, y: Array) -> tuple[float, float]:
        return 1e-5, 10

    def log_density(self, y: Array, mean: Array, noise: Noise) -> Any:
        mean, shape = _positive(mean), _shape(noise)
        log_coefficient = gammaln(y + shape) - gammaln(shape) - gammaln(y + 1)
        return log_coefficient + xlogy(y, mean / (mean + shape)) - xlog1py(shape, mean / shape)

    def residuals(self, y: Array, mean: Array, noise: Noise) -> Any:
        mean, shape = _positive(mean), _shape(noise)
        deviance = 2 * (xlogy(y, y / mean) - xlog1py(y + shape, (y - mean) / (mean + shape)))
        return _signed_root(deviance, mean - y)

    def information(self, mean: Array, noise: Noise) -> Any:
        return 1 / (_positive(mean) + _positive(mean) ** 2 / _shape(noise))

    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise) -> Any:
        """Draw negative binomial counts, as a gamma mixture of Poissons."""
        shape = _shape(noise)
        return _Poisson().sample(rng, mean * rng.gamma(shape, 1 / shape, mean.shape), 0)

    def _cdf(self, k: Array, mean: Array, noise: Array) -> Any:
        return betainc(_shape(noise), k + 1, 1 / (1 + mean / _shape(noise)))

    def _survival(self, k: Array, mean: Array, noise: Array) -> Any:
        return betainc(k + 1, _shape(noise), mean / (mean + _shape(noise)))

    def _likeliest_mean(self, lower: Array, upper: Array, noise: Noise) -> Any:
        shape = _shape(noise)
        exponent = (betaln(shape, lower) - betaln(shape, upper + 1)) / (upper - lower + 1)
        return self._open_ended(lower, upper, shape / np.expm1(exponent))


def _shape(overdispersion: Noise) -> Any:
    """Return the negative binomial's shape (or size) φ, for a variance of μ + μ²/φ."""
    return 1 / np.maximum(overdispersion, _MIN_OVERDISPERSION)


class _Binomial(_Count):
    """A prediction outside [0, 1] gets a steep quadratic penalty, which leads a search back."""

    name = "binomial"
    has_noise = False

    def _inside(self, mean: Array) -> tuple[Any, Any]:
        p = np.clip(mean, _MIN_MEAN, 1 - _MIN_MEAN)
        return p, np.minimum(p, 1 - p)

    def _penalty(self, mean: Array) -> Any:
        return ((mean - np.clip(mean, 0, 1)) / _PROBABILITY_TOLERANCE) ** 2 / 2

    def log_density(self, y: Array, mean: Array, noise: Noise) -> Any:
        p, rest = self._inside(mean)[0], noise - y
        log_coefficient = gammaln(noise + 1) - gammaln(y + 1) - gammaln(rest + 1)
        return log_coefficient + y * np.log(p) + rest * np.log1p(-p) - self._penalty(mean)

    def residuals(self, y: Array, mean: Array, noise: Noise) -> Any:
        p, rest = self._inside(mean)[0], noise - y
        half_deviance = xlogy(y, y / (noise * p)) + xlogy(rest, rest / (noise * (1 - p)))
        return _signed_root(2 * (half_deviance + self._penalty(mean)), noise * mean - y)

    def information(self, mean: Array, noise: Noise) -> Any:
        p = self._inside(mean)[0]
        return noise / (p * (1 - p))

    def sample(self, rng: np.random.Generator, mean: Array, noise: Noise) -> Any:
        """Draw counts. A prediction that is no probability gives its expected count instead."""
        counts = rng.binomial(np.asarray(noise, np.int64), np.clip(np.nan_to_num(mean), 0, 1))
        return np.where(is_probability(mean), counts, noise * mean)

    def is_impossible(self, lower: Array, upper: Array, mean: Array, noise: Noise) -> Any:
        lacks_positives = super().is_impossible(lower, upper, noise * mean, noise)
        lacks_negatives = super().is_impossible(noise - upper, lower, noise * (1 - mean), noise)
        return lacks_positives | lacks_negatives | ~is_probability(mean)

    def censored_log_probability(
        self, lower: Array, upper: Array, mean: Array, noise: Noise
    ) -> Any:
        upper = np.where(upper < noise, upper, np.inf)
        return super().censored_log_probability(lower, upper, mean, noise) - self._penalty(mean)

    def _cdf(self, k: Array, mean: Array, noise: Array) -> Any:
        return betainc(noise - k, k + 1, 1 - mean)

    def _survival(self, k: Array, mean: Array, noise: Array) -> Any:
        return betainc(k + 1, noise - k, mean)

    def _likeliest_mean(self, lower: Array, upper: Array, noise: Noise) -> Any:
        log_ratio = betaln(upper + 1, noise - upper) - betaln(lower, noise - lower + 1)
        likeliest = expit(log_ratio / (upper - lower + 1))
        return self._open_ended(lower, np.where(upper < noise, upper, np.inf), likeliest)


def is_probability(mean: Array) -> Any:
    """Return where a prediction is from 0 to 1, or as near as the penalty holds it."""
    return np.abs(mean - 0.5) <= 0.5 + 10 * _PROBABILITY_TOLERANCE


LIKELIHOODS: dict[str, Likelihood] = {
    each.name: each
    for each in (_Normal(), _Lognormal(), _Poisson(), _NegativeBinomial(), _Binomial())
}
