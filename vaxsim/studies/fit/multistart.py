"""A global search by many local ones, which goes on until several agree on the best optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vaxsim.studies.fit.maximum_likelihood import LikelihoodSearch, Maximum
from vaxsim.system.graph.operations import Array

_MIN_AGREEING = 3
_MIN_STARTS = 8
_MAX_STARTS, _MAX_STARTS_BY_PARAMETERS = 256, 1280  # the second limits starts times parameters
_SAME_SCORE = 0.1  # a smaller difference in log-likelihood does not separate two optima
_SAME_PREDICTION = 1e-4  # nor does this relative one, for exact fits, whose scores are rounding


@dataclass(frozen=True)
class Optima:
    """Where the local searches ended, best first."""

    maxima: list[Maximum]

    @property
    def best(self) -> Maximum:
        return self.maxima[0]

    @property
    def agreeing(self) -> int:
        """The number of searches that ended at the best optimum."""
        return sum(_is_as_good(each, self.best) for each in self.maxima)

    @property
    def is_confirmed(self) -> bool:
        return self.agreeing >= min(_MIN_AGREEING, len(self.maxima))


def search_globally(
    search: LikelihoodSearch, sample: Callable[[int], Array], guess: Array, starts: int
) -> Optima:
    """Run at least `starts` local searches. `sample` gives so many random points of the cube.

    The first start from the best well-separated points among `guess` and a sample. If they all
    agree, that is the result. Otherwise there are several optima, and the best may have a small
    basin. So rounds of more scattered starts follow, up to a quarter of the limit and then until
    several agree.

    Half of the searches fit the early data first. Over several waves, a small change of a parameter
    moves a late wave a long way, so the early data alone have far fewer local optima.
    """
    size, starts = len(guess), max(starts, _MIN_STARTS)
    limit = min(max(_MAX_STARTS_BY_PARAMETERS // max(size, 1), 2 * _MIN_STARTS), _MAX_STARTS)
    points = np.vstack([guess, sample(max(48 * min(size, 20), 8 * starts))])
    found: list[Maximum] = []
    while True:
        scores, early_scores = search.scores(points)
        direct = _well_separated(points, scores, starts - starts // 2)
        early = _well_separated(points, early_scores, starts // 2)
        found += search.local_maxima(np.vstack([direct, search.fitted_to_early_data(early)]))
        optima = Optima(sorted(found, key=lambda each: -each.score))
        is_settled = len(found) >= limit / 4 and optima.is_confirmed
        if is_settled or optima.agreeing == len(found) or len(found) >= limit:
            return optima
        starts = max(limit // 4 - len(found), limit // 8, _MIN_STARTS)
        points = sample(starts)


def _is_as_good(one: Maximum, best: Maximum) -> bool:
    return one.score >= best.score - _SAME_SCORE or all(
        np.abs(a - b).max() <= _SAME_PREDICTION * np.abs(b).max()
        for a, b in zip(one.means, best.means, strict=True)
    )


def _well_separated(points: Array, scores: Array, wanted: int) -> Array:
    """Return up to `wanted` of the best points, skipping any that is close to a better one."""
    ranked = points[np.argsort(-scores, kind="stable")]
    chosen = ranked[:1]
    for point in ranked[1:]:
        gaps = np.abs(chosen - point).max(axis=1, initial=0)
        if len(chosen) < wanted and gaps.min() > 0.6 / wanted:
            chosen = np.vstack([chosen, point])
    return chosen
