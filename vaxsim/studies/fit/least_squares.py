"""Bounded nonlinear least squares.

Nothing here knows about models. The search works in the unit cube, so that all parameters have the
same scale: `u` is a point of the cube, and `x` holds the parameter values there.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from vaxsim.system.graph.operations import Array

Residuals = Callable[[Array], Array]  # [set, parameter] to [set, observation]
_ZOOM_FRACTION = (
    1e-3  # a value below this fraction of its range is searched for again in a narrower one
)
_LOG_SCALE_RATIO = 20  # a positive range with high / low above this is searched on a log scale
_DIFFERENCE_STEP = 1e-5  # for the Jacobian, in the unit cube
_FAILED_RESIDUAL = 1e30  # replaces the NaN of a failed run, which SciPy cannot take


@dataclass(frozen=True)
class Box:
    """The parameters' bounds, as a map from the unit cube. Wide positive ranges get a log scale."""

    low: Array
    high: Array

    @property
    def is_log(self) -> np.typing.NDArray[np.bool_]:
        return (self.low > 0) & (self.high > _LOG_SCALE_RATIO * self.low)

    @property
    def ratio(self) -> Array:
        """high / low for a parameter on a log scale, and 1 for the others."""
        return np.divide(self.high, self.low, out=np.ones(len(self.low)), where=self.is_log)

    def values(self, u: Array) -> Array:
        """Map points of the unit cube to parameter values. Its faces give the exact bounds."""
        x = np.where(self.is_log, self.low * self.ratio**u, self.low + (self.high - self.low) * u)
        return np.where(u >= 1, self.high, np.clip(x, self.low, self.high))

    def to_unit_cube(self, x: Array) -> Array:
        """Map parameter values to the unit cube: the inverse of `values`."""
        with np.errstate(all="ignore"):
            logs = np.log(x / self.low) / np.log(self.ratio)
        u = np.where(self.is_log, logs, (x - self.low) / (self.high - self.low))
        return np.asarray(np.clip(np.nan_to_num(u, nan=0.5), 0, 1))

    def scale_factors(self, x: Array) -> Array:
        """Return dx/du, which converts a length in the cube to the parameters' units."""
        return np.where(self.is_log, x * np.log(self.ratio), self.high - self.low)

    def zoomed(self, x: Array) -> Box | None:
        """Return narrower bounds around 0 for values too small for their range to resolve.

        Return None if there is no such value.
        """
        reach = _ZOOM_FRACTION * (self.high - self.low)
        if not (is_unresolved := ~self.is_log & (np.abs(x) < reach)).any():
            return None
        low, high = np.maximum(self.low, -2 * reach), np.minimum(self.high, 2 * reach)
        return Box(np.where(is_unresolved, low, self.low), np.where(is_unresolved, high, self.high))


class LeastSquares:
    """A least-squares problem over the unit cube. Its methods work with points of the cube."""

    def __init__(self, residuals: Residuals, box: Box) -> None:
        self._residuals, self.box, self.size = residuals, box, len(box.low)
        self._around = functools.lru_cache(maxsize=2)(self._residuals_and_jacobian)

    def residuals(self, points: Array) -> Array:
        """Return finite residuals, [point, observation], for `points` of [point, parameter]."""
        residuals = self._residuals(self.box.values(points))
        residuals = np.nan_to_num(residuals, nan=_FAILED_RESIDUAL)
        return np.asarray(np.clip(residuals, -_FAILED_RESIDUAL, _FAILED_RESIDUAL))

    def jacobian(self, u: Array) -> Array:
        """Return the Jacobian of the residuals at `u`, as [observation, parameter]."""
        return self._around(tuple(u))[1]

    def _residuals_and_jacobian(self, point: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the residuals and their Jacobian, by central differences (one-sided at a bound).

        One batch gives both, as the extra runs fill SIMD lanes that would otherwise be unused.
        """
        u, steps = np.array(point), _DIFFERENCE_STEP * np.eye(self.size)
        points = np.clip(np.vstack([u, u + steps, u - steps]), 0, 1)
        rows = self.residuals(points)
        (up, down), (above, below) = np.split(points[1:], 2), np.split(rows[1:], 2)
        # A difference that involves a failed run is huge, and counts as 0.
        differences = np.where(np.abs(above - below) < 1e29, above - below, 0)
        return rows[0], differences.T / np.diag(up - down)

    def minimise(self, start: Array) -> Array:
        """Return a local minimum from `start`, by SciPy's trust-region reflective method."""
        if not self.size:
            return start
        with np.errstate(all="ignore"):
            result = least_squares(
                lambda u: self._around(tuple(u))[0],
                start,
                self.jacobian,
                bounds=(0, 1),
                ftol=1e-9,
                gtol=1e-13,
                max_nfev=60 + 20 * self.size,
            )
        return np.asarray(result.x)

    def snap_to_bounds(self, u: Array) -> Array:
        """Move each coordinate that is near a bound onto it, if the fit there is no worse.

        SciPy's iterates stay strictly inside the bounds, so they never reach an optimum on one.
        """
        for i in np.flatnonzero(np.abs(u - np.round(u)) < 0.01):
            on_bound = np.where(np.arange(self.size) == i, np.round(u), u)
            costs = (self.residuals(np.array([u, on_bound])) ** 2).sum(axis=1)
            is_at_bound = abs(u[i] - on_bound[i]) < 1e-6 and costs[1] < _FAILED_RESIDUAL
            if costs[1] <= costs[0] * (1 + 1e-6) or is_at_bound:
                u = on_bound
        return u
