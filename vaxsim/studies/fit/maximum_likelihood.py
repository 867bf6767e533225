"""Maximum likelihood estimation by multi-start least squares.

For a given noise, the sum of squared (deviance) residuals is -2 log L up to a constant. So the
search alternates between least squares for the model's parameters and a one-dimensional search for
each noise parameter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from vaxsim.studies.fit.least_squares import Box, LeastSquares, standard_errors, well_separated
from vaxsim.studies.fit.log_likelihood import JointLikelihood, Means
from vaxsim.studies.shared.latin_hypercube import latin_hypercube
from vaxsim.system.graph.operations import Array

_MAX_ALTERNATIONS = 30  # between the model's parameters and the noise
_MAX_ZOOMS = 3  # searches in ever narrower bounds, for a value that is tiny for its range
_CONVERGED_GAIN = 1e-6  # in log-likelihood, below which the alternation stops
_MIN_GAIN_AT_BOUND = 1e-3  # in log-likelihood, for a narrower search to move on or off a bound


@dataclass(frozen=True)
class Maximum:
    """A local maximum of the likelihood, or a point on the way to one."""

    values: Array  # the model's parameters
    noise: dict[str, float]
    means: Means  # the predictions there, for a single run
    log_likelihood: float
    box: Box  # the bounds that it was found in, which may be narrower than the user's


@dataclass(frozen=True)
class LikelihoodSearch:
    """A search for the maximum likelihood estimates, with their standard errors."""

    predict: Callable[[Array], Means]  # takes parameter values as [run, parameter]
    likelihood: JointLikelihood
    box: Box
    noise_bounds: dict[str, tuple[float, float]]  # of each noise parameter that is estimated

    def maximise(self, starts: int, rng: np.random.Generator, guess: Array) -> Maximum | None:
        """Return the best of several local searches, or None if the model fails everywhere.

        They start from the best well-separated points among `guess` and a Latin hypercube sample.
        """
        size = len(guess)
        sample = latin_hypercube(rng, max(48 * size, 8 * starts), size)
        sample = np.vstack([self.box.to_unit_cube(guess), sample])
        scores = self._approximate_log_likelihoods(self.predict(self.box.values(sample)))
        best_first = sample[np.argsort(-scores, kind="stable")]
        maxima = [self._local_maximum(self.box, u) for u in well_separated(best_first, starts)]
        best = self._refine_small_values(max(maxima, key=lambda each: each.log_likelihood))
        return best if math.isfinite(best.log_likelihood) else None

    def _refine_small_values(self, best: Maximum) -> Maximum:
        """Search again in narrower bounds while some estimate is tiny compared with its range."""
        latest = best
        for _ in range(_MAX_ZOOMS):
            if (box := latest.box.zoomed(latest.values)) is None:
                break
            latest = self._local_maximum(box, box.to_unit_cube(latest.values))
            on_bound = self._on_bound(latest.values)
            # A result that is stopped by one of the narrower bounds is not a true maximum.
            is_inside = self._on_bound(latest.values, box) == on_bound
            min_gain = _MIN_GAIN_AT_BOUND if on_bound != self._on_bound(best.values) else 0
            if is_inside and latest.log_likelihood > best.log_likelihood + min_gain:
                best = latest
        return best

    def _on_bound(self, values: Array, box: Box | None = None) -> list[bool]:
        box = box or self.box
        return list((values <= box.low) | (values >= box.high))

    @property
    def _is_least_squares(self) -> bool:
        """Whether the noise only scales the residuals, so the estimates do not depend on it."""
        first, *others = self.likelihood.series
        return not others and first.is_least_squares

    def _approximate_log_likelihoods(self, means: Means) -> Array:
        """Return each run's log-likelihood, with each noise at its best value on a coarse grid."""
        noise: dict[str, Array] = {}
        for name, (low, high) in self.noise_bounds.items():
            noise[name] = np.full(len(means[0]), math.sqrt(low * high))
        for name, (low, high) in self.noise_bounds.items():
            candidates = np.geomspace(low, high, 80)
            scores = [
                self.likelihood.log_likelihood(means, {**noise, name: x})
                for x in candidates.tolist()
            ]
            noise[name] = candidates[np.argmax(scores, axis=0)]
        return self.likelihood.log_likelihood(means, noise)

    def _estimate_noise(self, means: Means) -> dict[str, float]:
        """Return the maximum likelihood noise for one run's predictions.

        No series has two noise parameters, so each is a one-dimensional problem.
        """
        return {name: self._estimate_one_noise(name, means) for name in self.noise_bounds}

    def _estimate_one_noise(self, name: str, means: Means) -> float:
        """Maximise over the log of one noise by Brent's method, and try its bounds as well."""
        low, high = self.noise_bounds[name]
        indices = [i for i, each in enumerate(self.likelihood.series) if each.noise == name]
        joint = JointLikelihood([self.likelihood.series[i] for i in indices], {})

        def cost(log_noise: float) -> float:
            score = joint.log_likelihood([means[i] for i in indices], {name: math.exp(log_noise)})
            return min(-float(score[0]), 1e100)

        bounds = (math.log(low), math.log(high))
        log_noise = minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-8}).x
        return min((low, high, math.exp(log_noise)), key=lambda x: cost(math.log(x)))

    def _least_squares(self, box: Box, noise: dict[str, float]) -> LeastSquares:
        """Return the least-squares problem for the model's parameters, at a fixed noise."""
        return LeastSquares(
            lambda x: np.hstack(self.likelihood.residuals(self.predict(x), noise)), box
        )

    def _working_noise(self, noise: dict[str, float]) -> dict[str, float]:
        """Return the noise to divide the residuals by.

        Where the estimates do not depend on it, a fixed scale replaces the estimated noise, which
        is close to 0 for an exact fit.
        """
        first = self.likelihood.series[0]
        if not self._is_least_squares:
            return noise
        size = np.abs(first.series.values).max() if first.likelihood.name == "normal" else 1
        return dict.fromkeys(noise, float(size or 1))

    def _evaluate(self, box: Box, u: Array) -> Maximum:
        """Evaluate the point `u` of the unit cube, with the noise at its best there."""
        means = self.predict(box.values(u[None]))
        noise = self._estimate_noise(means)
        score = float(self.likelihood.log_likelihood(means, noise)[0])
        return Maximum(box.values(u), noise, means, score, box)

    def _local_maximum(self, box: Box, start: Array) -> Maximum:
        """Find a local maximum, by optimising the model's parameters and the noise in turn."""
        u = np.clip(start, 1e-3, 1 - 1e-3)
        current = self._evaluate(box, u)
        for _ in range(_MAX_ALTERNATIONS):
            previous = current
            regression = self._least_squares(box, self._working_noise(current.noise))
            current = self._evaluate(box, u := regression.minimise(u))
            has_converged = not current.log_likelihood > previous.log_likelihood + _CONVERGED_GAIN
            if has_converged or self._is_least_squares or not self.noise_bounds:
                break
        return self._evaluate(box, regression.snap_to_bounds(u))

    def standard_errors(self, maximum: Maximum) -> Array:
        """Return asymptotic standard errors, from the Jacobian of the residuals (Gauss-Newton).

        A value on a bound gets NaN, and one that the data do not identify gets inf. Each series is
        weighted by its dispersion if its standard deviation is estimated, or if it is Poisson and
        overdispersed (quasi-Poisson).
        """
        noise, errors = self._working_noise(maximum.noise), np.full(len(maximum.values), np.nan)
        if not (inside := np.flatnonzero(np.logical_not(self._on_bound(maximum.values)))).size:
            return errors
        jacobian = self._least_squares(maximum.box, noise).jacobian(
            maximum.box.to_unit_cube(maximum.values)
        )
        jacobian = jacobian * self.likelihood.jacobian_factors(maximum.means, noise)[:, None]
        factors = []
        for each, dispersion in zip(
            self.likelihood.series, self.dispersions(maximum, noise), strict=True
        ):
            if each.likelihood.name == "poisson":
                dispersion = max(dispersion, 1)
            elif not each.is_least_squares or each.noise not in noise:
                dispersion = 1
            factors += [math.sqrt(dispersion)] * len(each.series.values)
        # The largest factor is applied after the inversion, as an exact fit makes it 0.
        largest = max(factors)
        weights = (
            largest / np.maximum(factors, 1e-9 * largest) if largest else np.ones(len(factors))
        )
        unscaled = standard_errors(jacobian[:, inside] * weights[:, None])
        errors[inside] = np.multiply(unscaled, largest, out=unscaled, where=np.isfinite(unscaled))
        return np.asarray(errors * maximum.box.scale_factors(maximum.values))

    def dispersions(self, maximum: Maximum, noise: dict[str, float]) -> list[float]:
        """Return each series' sum of squared residuals per degree of freedom.

        The series share the degrees of freedom in proportion to their numbers of observations.
        """
        residuals = self.likelihood.residuals(maximum.means, noise)
        free_fraction = 1 - len(maximum.values) / sum(each.size for each in residuals)
        return [float((each**2).mean()) / free_fraction for each in residuals]

    def noise_standard_error(self, maximum: Maximum, name: str) -> float:
        """Return a noise parameter's standard error, from the curvature of the log-likelihood.

        It is NaN on a bound, or where the log-likelihood is not concave.
        """
        step = 1e-2 * maximum.noise[name]
        points = maximum.noise[name] + step * np.array([-1, 0, 1])
        means = [np.repeat(mean, 3, axis=0) for mean in maximum.means]
        below, here, above = self.likelihood.log_likelihood(means, {**maximum.noise, name: points})
        is_peak = 2 * here > below + above and maximum.noise[name] not in self.noise_bounds[name]
        return step / math.sqrt(2 * here - below - above) if is_peak else math.nan
