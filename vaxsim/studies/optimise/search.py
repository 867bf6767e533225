"""The searches. Each gives the local minima that it found, the best first."""

import itertools
import warnings
from collections.abc import Iterable

import numpy as np
from scipy.optimize import differential_evolution, minimize, minimize_scalar

from vaxsim.studies.cases import latin_hypercube
from vaxsim.studies.optimise.landscape import Heights, Landscape
from vaxsim.system.operations import Array

SCAN = np.linspace(0, 1, 201)
_NOISE = 1e-7  # differences of merit below this are the solver's
_ALL_ORDERS = 7  # up to this many groups, every order is tried


def _lowest(land: Landscape, points: Array) -> Array:
    best: Array = points[np.argmin(land(points).merit)]
    return best


def _distinct(land: Landscape, found: Iterable[Array]) -> list[Array]:
    """Keeps a point only if a ridge parts it from every better one."""
    points = np.array(list(found))
    heights = land(points)
    kept: list[Array] = []
    for i in np.argsort(heights.merit, kind="stable"):
        ways = (land(np.linspace(points[i], other, 17)).merit for other in kept)
        if not kept or (heights.feasible[i] and all(way.max() > way[0] + _NOISE for way in ways)):
            kept.append(points[i])
    return kept


def along_a_line(land: Landscape) -> list[Array]:
    """A scan of the whole range, then Brent's method in each dip."""
    merit = land(SCAN[:, None]).merit
    walled = np.concatenate([[np.inf], merit, [np.inf]])
    dips = np.flatnonzero((merit < walled[:-2]) & (merit <= walled[2:]))
    found = []
    for i in dips[np.argsort(merit[dips], kind="stable")][:6]:
        tried = [(merit[i], SCAN[i])]

        def height(x: float, tried: list[tuple[float, float]] = tried) -> float:
            tried.append((float(land(np.array([[x]])).merit[0]), x))
            return tried[-1][0]

        bounds = SCAN[max(i - 1, 0)], SCAN[min(i + 1, len(SCAN) - 1)]
        minimize_scalar(height, bounds=bounds, method="bounded", options={"xatol": 1e-8})
        best = min(tried)
        found.append(np.array([best[1] if best[0] < merit[i] - 1e-11 else SCAN[i]]))
    return _distinct(land, found)


def refining_mesh(land: Landscape) -> list[Array]:
    """Arthur, Keall and Murray's Figure 6: four rounds of 11 points around the best so far."""
    low, high = 0.0, 1.0
    for round_ in range(1, 5):
        best = _lowest(land, np.linspace(low, high, 11)[:, None])
        low, high = max(best[0] - 10.0**-round_, 0), min(best[0] + 10.0**-round_, 1)
    return [best]


def first_sample(size: int, rng: np.random.Generator) -> Array:
    """For shares, its last rows are all to one group, and equal shares."""
    return np.vstack([latin_hypercube(rng, 64 * size, size), np.eye(size), np.ones((1, size))])


def in_a_box(land: Landscape, rng: np.random.Generator) -> list[Array]:
    """Differential evolution, then SLSQP from its best point and from a few others."""
    size = land.size
    sample = first_sample(size, rng)
    sample = sample[np.argsort(land(sample).merit, kind="stable")]
    rough = land.rough()
    evolved = differential_evolution(
        lambda points: rough(np.reshape(points, (size, -1)).T).merit,
        [(0, 1)] * size,
        init=sample[: max(32, 6 * size)],
        maxiter=40 + 4 * size,
        tol=0,
        atol=1e-6,
        rng=rng,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    starts = [evolved.x]
    for point in sample[: len(sample) // 3]:
        if len(starts) < 4 and all(np.abs(point - other).max() > 0.3 for other in starts):
            starts.append(point)
    return _distinct(land, (_polished(land, start) for start in starts))


def _polished(land: Landscape, start: Array) -> Array:
    tried: dict[bytes, tuple[Array, Array, Heights]] = {}

    def around(x: Array) -> tuple[Array, Array]:
        """The objective and the margins, with their slopes, from one batch."""
        x = np.clip(x, 0, 1)
        if x.tobytes() not in tried:
            nudges = 1e-5 * np.eye(land.size)
            points = np.clip(np.vstack([x, x + nudges, x - nudges]), 0, 1)
            up, down = np.split(points[1:], 2)
            tried[x.tobytes()] = x, np.diag(up - down), land(points)
        _, widths, heights = tried[x.tobytes()]
        # Stay just inside the constraints, so that the result is feasible to the last digit.
        rows = np.vstack([land.scaled(heights.objective), heights.margins - 1e-8])
        rows = np.nan_to_num(rows, nan=1e3, posinf=1e3, neginf=-1e3)
        up, down = np.split(rows[:, 1:], 2, axis=1)
        return rows[:, 0], (up - down) / widths

    def margins(x: Array) -> Array:
        return around(x)[0][1:]

    def slopes(x: Array) -> Array:
        return around(x)[1][1:]

    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda x: float(around(x)[0][0]),
            start,
            jac=lambda x: around(x)[1][0].copy(),
            method="SLSQP",
            bounds=[(0, 1)] * land.size,
            constraints=[{"type": "ineq", "fun": margins, "jac": slopes}]
            if land.goal.constraints
            else [],
            options={"ftol": 1e-11, "maxiter": 60},
        )
    best = min(tried.values(), key=lambda entry: entry[2].merit[0])[0]
    snapped = np.where(np.abs(best - np.round(best)) < 1e-6, np.round(best), best)
    merit = land(np.array([snapped, best])).merit
    return snapped if merit[0] <= merit[1] + 1e-10 else best


def among_orders(land: Landscape, rng: np.random.Generator, known: list[Array]) -> list[Array]:
    """Every order of a few groups. For more, moves one group at a time until none helps."""
    size = land.size
    if size <= _ALL_ORDERS:
        return [_lowest(land, np.array(list(itertools.permutations(range(1, size + 1))), float))]

    def ranked(scores: Array) -> Array:
        return np.asarray(np.argsort(np.argsort(scores, kind="stable")) + 1, float)

    sample = np.array([rng.permutation(size) + 1.0 for _ in range(16 * size)])
    found = []
    for order in [*map(ranked, known), _lowest(land, sample)]:
        while True:
            moves = [
                ranked(np.where(np.arange(size) == group, place + 0.5, order))
                for group in range(size)
                for place in range(size + 1)
            ]
            moves = [order, *np.unique(moves, axis=0)]
            merit = land(np.array(moves)).merit
            if merit.min() > merit[0] - _NOISE:
                break
            order = moves[int(np.argmin(merit))]
        found.append(order)
    return [_lowest(land, np.array(found))]
