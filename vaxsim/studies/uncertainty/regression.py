"""Conditional means given one parameter, by penalised regression splines on the draws.

The basis is cubic B-splines with knots at quantiles of the parameter, so that a skewed one is
resolved where its draws are. The penalty is on second differences of the coefficients (Eilers and
Marx, "Flexible smoothing with B-splines and penalties"), adjusted for the uneven knots so that a
straight line goes free. Generalised cross-validation (GCV) chooses its weight, or a constant.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from vaxsim.system.graph.operations import Array

_KNOT_LEVELS = np.array([0, 0.01, 0.025, *np.linspace(0.05, 0.95, 19), 0.975, 0.99, 1])
_PENALTY_WEIGHTS = np.logspace(-3, 9, 49)
_GCV_INFLATION = 2  # each degree of freedom counts this many times, as plain GCV tends to overfit
_MAX_LEVELS, _DRAWS_PER_LEVEL = 10, 10  # of a discrete parameter, whose group means are used


@dataclass(frozen=True)
class Regressors:
    """The draws of the parameters on which outcomes are regressed, one parameter at a time."""

    draws: Mapping[str, Array]
    independent: Collection[str]  # those that are drawn independently of all the rest
    is_sole: bool = False  # nothing is uncertain but one parameter, so no regression is needed

    def conditional_means(self, values: Array) -> Iterator[tuple[str, Array]]:
        """Yield each parameter's name with E[values | parameter], in the shape of `values`.

        The last axis is the draws. The effects of the independent parameters are only noise in the
        regression on another, so they are estimated first and subtracted, as in backfitting.
        """
        if self.is_sole:
            yield from ((name, values) for name in self.draws)
            return
        # Among only the draws that have a value, the parameters need not be independent.
        is_complete = np.isfinite(values).all(axis=-1, keepdims=True)
        complete = np.where(is_complete, values, 0)
        effects = sum((self._effect(x, complete) for x in self.independent), np.zeros(values.shape))
        for name, x in self.draws.items():
            noise = effects - self._effect(name, complete) if name in self.independent else effects
            yield name, smooth(x, values - noise)

    def _effect(self, name: str, values: Array) -> Array:
        return np.asarray(smooth(self.draws[name], values) - values.mean(axis=-1, keepdims=True))


def smooth(x: Array, values: Array) -> Array:
    """Regress each row of `values`, [..., draw], on `x`. A draw with no value stays NaN."""
    rows = values.reshape(-1, len(x))
    is_known, fitted = np.isfinite(rows), np.full(rows.shape, np.nan)
    by_pattern: dict[bytes, list[int]] = {}
    for i, pattern in enumerate(is_known):
        by_pattern.setdefault(pattern.tobytes(), []).append(i)
    for alike in by_pattern.values():
        if (known := is_known[alike[0]]).any():
            cells = np.ix_(np.array(alike), np.flatnonzero(known))
            fitted[cells] = _regress(x[known], rows[cells].T).T
    return fitted.reshape(values.shape)


def _regress(x: Array, y: Array) -> Array:
    """Return the fitted values of each column of `y`, [draw, column].

    Draws with the same `x` are one weighted observation. They may be repeats of a row of a file,
    and to count them separately would fit that row's noise.
    """
    levels, level_of, counts = np.unique(x, return_inverse=True, return_counts=True)
    mean = y.mean(axis=0)
    sums = np.zeros((len(levels), y.shape[1]))
    np.add.at(sums, level_of, y - mean)
    means = sums / counts[:, None]
    is_discrete = len(levels) <= min(_MAX_LEVELS, len(x) // _DRAWS_PER_LEVEL)
    if len(levels) > 1 and not is_discrete:
        means = _penalised_spline(levels, means, counts / counts.mean())
    return np.asarray(mean + means[level_of])


def _penalised_spline(x: Array, y: Array, weights: Array) -> Array:
    """Fit centred columns `y` at distinct, sorted `x`, each with the penalty that GCV prefers."""
    from scipy.interpolate import BSpline  # slow to import
    from scipy.linalg import eigh

    x = (x - x[len(x) // 2]) / np.ptp(x)
    knots = np.pad(np.unique(np.quantile(x, _KNOT_LEVELS, method="nearest")), 3, mode="edge")
    basis = BSpline.design_matrix(x, knots, 3)
    weighted = basis.T.multiply(weights).tocsr()
    gram = (weighted @ basis).toarray()
    # In this basis the Gram matrix and the penalty are diagonal: `shares` and 1 - `shares`.
    shares, vectors = eigh(gram, gram + _penalty(knots))
    shares, scores = shares.clip(0, 1), vectors.T @ (weighted @ y)
    gains = 1 / (shares + _PENALTY_WEIGHTS[:, None] * (1 - shares))  # [penalty weight, component]
    gains = np.vstack([np.zeros(len(shares)), gains])  # the first candidate is the constant
    total = weights @ y**2
    residual = np.maximum(total - (2 * gains - shares * gains**2) @ scores**2, 1e-12 * total)
    spare = (len(x) - _GCV_INFLATION * np.maximum(gains @ shares, 1))[:, None]
    gcv = np.divide(residual, spare**2, out=np.full(residual.shape, np.inf), where=spare > 0)
    return np.asarray(basis @ (vectors @ (gains[gcv.argmin(axis=0)].T * scores)))


def _penalty(knots: Array) -> Array:
    """Return the quadratic form of each coefficient's distance from the line of its neighbours."""
    gaps = (knots[4:-1] - knots[1:-4]) / 3  # between the coefficients' Greville abscissae
    along = (gaps[:-1] / (gaps[:-1] + gaps[1:]))[:, None]
    unit = np.eye(len(gaps) + 1)
    distances = unit[1:-1] - (1 - along) * unit[:-2] - along * unit[2:]
    return np.asarray(distances.T @ distances)
