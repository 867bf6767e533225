"""Bounded least squares from several starts, with standard errors. It knows no model."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammaln, xlogy

from vaxsim.studies.cases import latin_hypercube
from vaxsim.system.operations import Array

Predict = Callable[[Array], Array]  # [set, parameter] to [set, observation]


@dataclass(frozen=True)
class Estimate:
    values: Array
    errors: Array  # nan for a value on a bound, or not determined
    on_bound: list[int]
    undetermined: list[int]
    fitted: Array
    rmse: float
    aic: float
    dispersion: float
    autocorrelation: float


class Regression:
    """Works on the unit cube. A range that spans a wide ratio is searched on a log scale."""

    def __init__(self, predict: Predict, observed: Array, bounds: Array, poisson: bool) -> None:
        self.predict, self.observed, self.poisson = predict, observed, poisson
        self.low, self.high = bounds.reshape(-1, 2).T
        self.size = len(self.low)
        self.log = (self.low > 0) & (self.high > 20 * self.low)
        self.ratio = np.divide(self.high, self.low, out=np.ones(self.size), where=self.log)
        self.unit = 1.0 if poisson else float(np.abs(observed).max() or 1)
        self._around = functools.lru_cache(maxsize=2)(self._residuals_and_slopes)

    def values(self, u: Array) -> Array:
        x = np.where(self.log, self.low * self.ratio**u, self.low + (self.high - self.low) * u)
        return np.clip(x, self.low, self.high)

    def residuals(self, points: Array) -> Array:
        """For counts, deviance residuals: their least squares is the Poisson maximum likelihood."""
        y, fitted = self.observed, self.predict(self.values(points))
        if self.poisson:
            mean = np.maximum(fitted, 1e-12)
            deviance = 2 * (xlogy(y, y / mean) - (y - mean))
            residuals = np.sign(mean - y) * np.sqrt(np.maximum(deviance, 0))
        else:
            residuals = (fitted - y) / self.unit
        return np.asarray(np.clip(np.nan_to_num(residuals, nan=1e30), -1e30, 1e30))

    def _residuals_and_slopes(self, point: tuple[float, ...]) -> tuple[Array, Array]:
        """One batch gives both: the extra runs fill lanes that would stand idle."""
        u, nudges = np.array(point), 1e-5 * np.eye(self.size)
        points = np.clip(np.vstack([u, u + nudges, u - nudges]), 0, 1)
        rows = self.residuals(points)
        (up, down), (above, below) = np.split(points[1:], 2), np.split(rows[1:], 2)
        return rows[0], np.where(np.abs(above - below) < 1e29, above - below, 0).T / np.diag(
            up - down
        )

    def solve(self, starts: int, rng: np.random.Generator, hint: Array) -> Estimate | None:
        """None if the model fails everywhere."""
        best = np.empty(0)
        if self.size:
            with np.errstate(all="ignore"):
                own = np.log(hint / self.low) / np.log(self.ratio)
            own = np.where(self.log, own, (hint - self.low) / (self.high - self.low))
            sample = latin_hypercube(rng, max(48 * self.size, 8 * starts), self.size)
            sample = np.vstack([np.clip(np.nan_to_num(own, nan=0.5), 0, 1), sample])
            sample = sample[np.argsort((self.residuals(sample) ** 2).sum(axis=1), kind="stable")]
            best = min(map(self._descend, _spread_out(sample, starts)), key=lambda r: r[0])[1]
            best = self._snapped(best)
        fitted = self.predict(self.values(best[None]))[0]
        return self._estimate(best, fitted) if np.isfinite(fitted).all() else None

    def _descend(self, start: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            result = least_squares(
                lambda u: self._around(tuple(u))[0],
                np.clip(start, 1e-3, 1 - 1e-3),
                lambda u: self._around(tuple(u))[1],
                bounds=(0, 1),
                ftol=1e-9,
                gtol=1e-13,
                max_nfev=60 + 20 * self.size,
            )
        return float(result.cost), result.x

    def _snapped(self, u: Array) -> Array:
        """The search stays strictly inside its bounds, so try the nearby ones themselves."""
        for i in np.flatnonzero(np.abs(u - np.round(u)) < 0.01):
            on_bound = np.where(np.arange(self.size) == i, np.round(u), u)
            costs = (self.residuals(np.array([u, on_bound])) ** 2).sum(axis=1)
            if costs[1] <= costs[0] * (1 + 1e-6) or abs(u[i] - on_bound[i]) < 1e-6:
                u = on_bound
        return u

    def _estimate(self, u: Array, fitted: Array) -> Estimate:
        y, n, k = self.observed, len(self.observed), self.size
        with np.errstate(over="ignore"):
            squares = float(((fitted - y) ** 2).sum())
        residuals, slopes = self._around(tuple(u))
        dispersion = float(residuals @ residuals) / (n - k)
        if self.poisson:
            mean = np.maximum(fitted, 1e-12)
            aic = -2 * float((xlogy(y, mean) - mean - gammaln(y + 1)).sum()) + 2 * k
        else:  # the variance counts as a parameter
            aic = n * math.log(max(squares / n, 1e-300)) + 2 * (k + 1)
        inside = np.flatnonzero((u > 0) & (u < 1))
        spread = np.full(k, np.nan)
        if len(inside):
            _, sizes, directions = np.linalg.svd(slopes[:, inside], full_matrices=False)
            flat = sizes <= 1e-6 * max(sizes[0], 1e-3)
            variance = ((directions[~flat] / sizes[~flat, None]) ** 2).sum(axis=0)
            variance *= max(dispersion, 1) if self.poisson else dispersion
            lost = (np.abs(directions[flat]) > 0.01).any(axis=0)
            spread[inside] = np.where(lost, np.inf, np.sqrt(variance))
        x = self.values(u)
        errors = spread * np.where(self.log, x * np.log(self.ratio), self.high - self.low)
        centred = residuals - residuals.mean()
        return Estimate(
            values=x,
            errors=np.where(np.isfinite(errors), errors, np.nan),
            on_bound=[i for i in range(k) if i not in inside],
            undetermined=np.flatnonzero(spread > 0.25).tolist(),
            fitted=fitted,
            rmse=math.sqrt(squares / n),
            aic=aic,
            dispersion=dispersion,
            autocorrelation=float(centred[1:] @ centred[:-1] / (centred @ centred or 1)),
        )


def _spread_out(ranked: Array, wanted: int) -> list[Array]:
    """The best points that are not close to a better one."""
    chosen: list[Array] = []
    for point in ranked:
        if len(chosen) < wanted and all(np.abs(point - c).max() > 0.6 / wanted for c in chosen):
            chosen.append(point)
    return chosen
