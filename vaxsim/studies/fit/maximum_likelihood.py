"""Local searches for the maximum likelihood, or penalised likelihood, by least squares.

For a given noise, the sum of squared (deviance) residuals is -2 log L up to a constant. So a search
alternates between least squares for the model's parameters and an estimate of the noise. Here the
`sd` of a random walk counts as a noise too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vaxsim.solver.batch import Index, Values
from vaxsim.studies.fit import noise_estimates
from vaxsim.studies.fit.least_squares import Box, LeastSquares
from vaxsim.studies.fit.levenberg_marquardt import minimise_all, neighbours
from vaxsim.studies.fit.log_likelihood import JointLikelihood, Means
from vaxsim.studies.fit.penalty import Linearisation, Penalty
from vaxsim.system.graph.operations import Array

_MAX_ALTERNATIONS = 30  # between the model's parameters and the noise
_MAX_ROUGH_ALTERNATIONS = 8  # the same, in the searches from each start
_MAX_ZOOMS = 3  # searches in ever narrower bounds, for a value that is tiny for its range
_CONVERGED_GAIN = 1e-6  # in log-likelihood, below which the alternation stops
_ROUGH_GAIN = 1e-2
_MIN_GAIN_AT_BOUND = 1e-3  # in log-likelihood, for a narrower search to move on or off a bound
_EARLY_FRACTION = 0.25  # of the observations
_MAX_PREDICTIONS = 5_000_000  # held at once by the searches that share a batch


@dataclass(frozen=True)
class Maximum:
    """A local maximum of the likelihood, or a point on the way to one."""

    values: Array  # the model's parameters
    noise: dict[str, float]
    means: Means  # the predictions there, for a single run
    log_likelihood: float
    score: float  # the log-likelihood, or with a penalty the log marginal likelihood
    degrees_of_freedom: float  # the number of values, or with a penalty their effective number
    box: Box  # the bounds that it was found in, which may be narrower than the user's

    @property
    def u(self) -> Array:
        return self.box.to_unit_cube(self.values)


@dataclass(frozen=True)
class LikelihoodSearch:
    """The local searches for one estimation problem."""

    predict: Callable[[Array], Means]  # takes parameter values as [run, parameter]
    likelihood: JointLikelihood
    box: Box
    noise_bounds: dict[str, tuple[float, float]]  # of each noise parameter that is estimated
    penalty: Penalty = field(default_factory=Penalty)

    def scores(self, u: Array) -> tuple[Array, Array]:
        """Score how well points of the cube fit all the data, and how well the early data."""
        means = self.predict(self.box.values(u))
        residuals = np.hstack(self.likelihood.residuals(means, self._first_noise))
        with np.errstate(all="ignore"):
            early = np.nan_to_num(-(residuals[:, self._is_early] ** 2).sum(axis=1), nan=-np.inf)
        return self.likelihood.log_likelihood(means, self._best_noise(means, 2)), early

    @cached_property
    def _first_noise(self) -> dict[str, float]:
        """The noise to start with. A start fits so badly that its own noise would hide the data."""
        guess = noise_estimates.noise_from_roughness(self.likelihood, self.noise_bounds)
        return self.working_noise(guess)

    @cached_property
    def _is_early(self) -> NDArray[np.bool_]:
        days = np.concatenate([each.times.instants for each in self.likelihood.series])
        return np.asarray(days <= np.quantile(days, _EARLY_FRACTION))

    def _batches(self, starts: Array) -> list[Array]:
        each = (starts.shape[1] + 1) * len(self._is_early)
        count = min(math.ceil(len(starts) * each / _MAX_PREDICTIONS), len(starts))
        return np.array_split(np.clip(starts, 1e-3, 1 - 1e-3), count)

    def fitted_to_early_data(self, starts: Array) -> Array:
        """Move each of the starts, which are points of the cube, to fit the first of the data."""
        is_used = np.append(self._is_early, np.ones(len(self.penalty.sds), bool))

        def residuals(points: Array, _: Index) -> Array:
            return self._residuals(self.box.values(points), self._first_noise)[:, is_used]

        return np.vstack([minimise_all(residuals, batch, 1e-2) for batch in self._batches(starts)])

    def local_maxima(self, starts: Array) -> list[Maximum]:
        """Return a rough local maximum from each of the starts."""
        return [each for batch in self._batches(starts) for each in self._ascend_all(batch)]

    def _ascend_all(self, u: Array) -> list[Maximum]:
        results: dict[int, Maximum] = {}
        active, noises = list(range(len(u))), [self._first_noise] * len(u)
        for _ in range(_MAX_ROUGH_ALTERNATIONS):
            u[active] = self._minimise_all(u[active], noises)
            previous, latest = results, self._evaluate(self.box, u[active], noises)
            results = previous | dict(zip(active, latest, strict=True))
            active = [
                i
                for i in active
                if i not in previous or abs(results[i].score - previous[i].score) > _ROUGH_GAIN
            ]
            if not (noises := [self.working_noise(results[i].noise) for i in active]):
                break
        return list(results.values())

    def _minimise_all(self, u: Array, noises: list[dict[str, float]]) -> Array:
        """Solve the least-squares problem from each point, at that point's own noise."""
        columns = {name: np.array([each[name] for each in noises]) for name in self.noise_bounds}

        def residuals(points: Array, problems: Index) -> Array:
            noise = {name: column[problems] for name, column in columns.items()}
            return self._residuals(self.box.values(points), noise)

        return minimise_all(residuals, u)

    def refine(self, rough: Maximum) -> Maximum:
        """Return the accurate local maximum that is near a rough one.

        While some estimate is tiny compared with its range, search again in narrower bounds.
        """
        best = latest = self._local_maximum(self.box, rough)
        for _ in range(_MAX_ZOOMS):
            if self.penalty or (box := latest.box.zoomed(latest.values)) is None:
                break
            latest = self._local_maximum(box, latest)
            on_bound = self.on_bound(latest.values)
            # A result that is stopped by one of the narrower bounds is not a true maximum.
            is_inside = self.on_bound(latest.values, box) == on_bound
            min_gain = _MIN_GAIN_AT_BOUND if on_bound != self.on_bound(best.values) else 0
            if is_inside and latest.score > best.score + min_gain:
                best = latest
        return best

    def on_bound(self, values: Array, box: Box | None = None) -> list[bool]:
        box = box or self.box
        return list((values <= box.low) | (values >= box.high))

    @property
    def _is_least_squares(self) -> bool:
        """Whether the noise only scales the residuals, so the estimates do not depend on it."""
        first, *others = self.likelihood.series
        return first.is_least_squares and not (others or self.penalty)

    def _best_noise(self, means: Means, refinements: int) -> dict[str, Array]:
        return noise_estimates.maximum_likelihood_noise(
            self.likelihood, means, self.noise_bounds, refinements
        )

    def _residuals(self, values: Array, noise: Values) -> Array:
        """Return the residuals of the data and then of the penalty, as [run, residual]."""
        of_data = self.likelihood.residuals(self.predict(values), noise)
        return np.hstack([*of_data, self.penalty.residuals(values, noise)])

    def least_squares(self, box: Box, noise: dict[str, float]) -> LeastSquares:
        """Return the least-squares problem for the model's parameters, at a fixed noise."""
        return LeastSquares(lambda x: self._residuals(x, noise), box)

    def working_noise(self, noise: dict[str, float]) -> dict[str, float]:
        """Return the noise to divide the residuals by.

        Where the estimates do not depend on it, a fixed scale replaces the estimated noise, which
        is close to 0 for an exact fit.
        """
        first = self.likelihood.series[0]
        if not self._is_least_squares:
            return noise
        size = np.abs(first.series.values).max() if first.likelihood.name == "normal" else 1
        return dict.fromkeys(noise, float(size or 1))

    def linearise(self, u: Array) -> Linearisation:
        """Return the model's linearisation at a point of the cube."""
        (points,), (steps,) = neighbours(u[None])
        values = self.box.values(points)
        return Linearisation(self.likelihood, self.penalty, u, values, steps, self.predict(values))

    def _evaluate(
        self, box: Box, u: Array, noises: Sequence[dict[str, float]], refinements: int = 5
    ) -> list[Maximum]:
        """Evaluate points of the cube, each with the noise at its best there.

        With a penalty, the search for that starts from the point's entry in `noises`.
        """
        if self.penalty:
            return [self._evaluate_penalised(*each) for each in zip(u, noises, strict=True)]
        means = self.predict(values := box.values(u))
        noise = self._best_noise(means, refinements)
        scores = self.likelihood.log_likelihood(means, noise).tolist()
        return [
            Maximum(
                values=values[i],
                noise={name: float(x[i]) for name, x in noise.items()},
                means=[mean[i : i + 1] for mean in means],
                log_likelihood=score,
                score=score,
                degrees_of_freedom=u.shape[1],
                box=box,
            )
            for i, score in enumerate(scores)
        ]

    def _evaluate_penalised(self, u: Array, noise: dict[str, float]) -> Maximum:
        linear = self.linearise(u)
        noise = noise_estimates.marginal_scales(linear, noise, self.noise_bounds)
        normal, means = linear.normal(noise), [mean[:1] for mean in linear.means]
        return Maximum(
            values=linear.values[0],
            noise=noise,
            means=means,
            log_likelihood=float(self.likelihood.log_likelihood(means, noise)[0]),
            score=normal.log_marginal if math.isfinite(normal.log_marginal) else -math.inf,
            degrees_of_freedom=normal.degrees_of_freedom,
            box=self.box,
        )

    def _local_maximum(self, box: Box, start: Maximum) -> Maximum:
        """Find a local maximum, by optimising the model's parameters and the noise in turn."""
        u, current = np.clip(box.to_unit_cube(start.values), 1e-3, 1 - 1e-3), start
        # The marginal likelihood is an approximation, so it is not worth maximising as closely.
        min_gain = _ROUGH_GAIN / 10 if self.penalty else _CONVERGED_GAIN
        for _ in range(_MAX_ALTERNATIONS):
            previous = current
            regression = self.least_squares(box, self.working_noise(current.noise))
            u = regression.minimise(u)
            (current,) = self._evaluate(box, u[None], [current.noise], refinements=12)
            has_converged = not current.score > previous.score + min_gain
            if has_converged or self._is_least_squares or not self.noise_bounds:
                break
        u = regression.snap_to_bounds(u)
        return self._evaluate(box, u[None], [current.noise], refinements=12)[0]
