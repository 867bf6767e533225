"""Age groups of any width, from weeks to decades, and tables converted between two sets of them.

A grid is a rising list of first ages in years, whose last group is open-ended. Conversions go
through the grid that has the edges of both, and take people to be spread evenly within a group.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vaxsim.errors import Fault, Key, shorten
from vaxsim.system.ages import OPEN_END, parse_bands
from vaxsim.system.durations import UNIT, TimeRole, is_timed, read_amount
from vaxsim.system.graph.operations import Array

SAME_AGE = 1e-6  # years; ages that differ by less are one
_OLDEST = 100.0  # years; an open-ended group is spread up to this age
_LEAST_SPREAD = 5.0  # years, of an open-ended group
_MIN_PEOPLE = 1e-300  # so that a mean over empty groups is not 0 / 0
_RANGE_WITH_UNIT = re.compile(rf"([0-9.]+)\s*(?:(?:[-–]|to)\s*[0-9.]+|\+)\s*{UNIT}")


def first_ages(labels: Sequence[str]) -> list[float] | None:
    """Return the first age in each of `0 months`, `6-11 months`, `1.5`, `5-14` or `65+`, in years.

    Return None unless every label is an age or a range of ages.
    """
    ages = []
    for label, band in zip(labels, parse_bands(labels), strict=True):
        if match := _RANGE_WITH_UNIT.fullmatch(label):
            label = f"{match[1]} {match[2]}"
        if is_timed(label) or re.fullmatch(r"[0-9]{0,3}\.?[0-9]+", label):
            with contextlib.suppress(Fault):
                ages.append(read_amount(label, TimeRole.AGE))
        elif band:
            ages.append(float(band.start))
    return ages if len(ages) == len(labels) else None


def is_first_age(label: str) -> bool:
    """Return whether a label is one age, such as `15` or `9 months`, and not a range."""
    return bool(re.fullmatch(rf"[0-9.]+(\s*{UNIT})?", label))


def is_rising(ages: Sequence[float]) -> bool:
    return all(b - a > SAME_AGE for a, b in itertools.pairwise(ages))


def table_grid(
    labels: Sequence[str], youngest: float, key: Key = ()
) -> tuple[list[float], list[int]]:
    """Return the grid of a table's labels, and the order that puts its rows youngest first.

    Raise a `Fault` unless they are ages that leave no gap from `youngest` on, and do not overlap.
    """
    if (ages := first_ages(labels)) is None:
        stray = next(label for label in labels if first_ages([label]) is None)
        raise Fault(f"'{shorten(stray)}' is not an age", "Write 0-4, 85+ or 9 months.", key)
    order = sorted(range(len(ages)), key=ages.__getitem__)
    if ages[order[0]] > youngest + SAME_AGE:
        cause = f"the youngest ages are '{shorten(labels[order[0]])}', and the model has younger"
        raise Fault(cause, "Give a row for every age.", key)
    bands = parse_bands(labels)
    for i, j in itertools.pairwise(order):
        band, is_range = bands[i], not is_first_age(labels[i])
        if ages[j] - ages[i] < SAME_AGE or (band and is_range and band.stop != ages[j]):
            cause = f"the ages '{shorten(labels[j])}' do not follow on from '{shorten(labels[i])}'"
            raise Fault(cause, "Give every age once. 'where' can leave rows out.", key)
    return [ages[i] for i in order], order


def last_age(labels: Sequence[str]) -> float:
    """Return the age at which a table ends, which is infinite unless its last label is as 45-49."""
    bands = zip(labels, parse_bands(labels), strict=True)
    label, band = max(((x, y) for x, y in bands if y), key=lambda x: x[1].start, default=("", None))
    is_closed = band and band.stop < OPEN_END and not is_first_age(label)
    return band.stop if band and is_closed else math.inf


class Refinement:
    """The grid that has every edge of several others, with the people in each of its groups.

    `population` is a grid and its groups' sizes. Without it, every year of age has one person.
    """

    def __init__(
        self, *grids: Sequence[float], population: tuple[Sequence[float], Array] | None = None
    ) -> None:
        edges = np.sort(np.concatenate([*grids, population[0] if population else ()]))
        self.edges = edges[np.diff(edges, prepend=-np.inf) > SAME_AGE]
        self.people = np.diff(self.edges, append=max(_OLDEST, self.edges[-1] + _LEAST_SPREAD))
        if population:
            self.people = np.maximum(self.split(*population), _MIN_PEOPLE)

    def groups_in(self, grid: Sequence[float]) -> NDArray[np.intp]:
        """Return the group of a grid that each of these lies in, or -1 if it is younger."""
        return np.asarray(np.searchsorted(grid, self.edges + SAME_AGE) - 1)

    def _membership(self, grid: Sequence[float]) -> Array:
        """Return a matrix [group of the grid, group of this], which is 1 where it lies there."""
        return np.asarray(self.groups_in(grid) == np.arange(len(grid))[:, None], float)

    def _shares(self, grid: Sequence[float]) -> Array:
        """Return the same, with the share of that group's people in place of 1."""
        people = self._membership(grid) * self.people
        return np.asarray(people / people.sum(axis=1, keepdims=True))

    def split(self, grid: Sequence[float], counts: Array) -> Array:
        """Share counts by the groups of a grid among the groups of this."""
        return np.asarray(counts @ self._shares(grid))

    def sizes(self, grid: Sequence[float]) -> Array:
        """Return the people in each group of a grid."""
        return np.asarray(self._membership(grid) @ self.people)

    def counts(self, values: Array, source: Sequence[float], target: Sequence[float]) -> Array:
        """Convert counts from one grid to another, by splitting them and adding them up."""
        return np.asarray(self._membership(target) @ self.split(source, values))

    def means(self, values: Array, source: Sequence[float], target: Sequence[float]) -> Array:
        """Convert rates, by a mean that is weighted by people. One within a group is unchanged."""
        return np.asarray(self._shares(target) @ self._membership(source).T @ values)

    def contacts(self, matrix: Array, source: Sequence[float], target: Sequence[float]) -> Array:
        """Convert a contact matrix, in a way that keeps it reciprocal if it was.

        Everyone in a group has its row, and a column is shared in proportion to people.
        """
        columns = self._shares(source) @ self._membership(target).T
        return self.means(matrix @ columns, source, target)


def life_expectancy(grid: Sequence[float], rates: Array) -> Array:
    """Return the remaining years of life at each first age, given each group's annual death rate.

    With a rate m over a width w, e(a) = (1 - exp(-m w)) / m + exp(-m w) e(a + w).
    """
    remaining = np.full(len(grid), 1 / rates[-1])
    for i in reversed(range(len(grid) - 1)):
        survival = np.exp(-rates[i] * (grid[i + 1] - grid[i]))
        remaining[i] = (1 - survival) / rates[i] + survival * remaining[i + 1]
    return remaining


def stationary_population(grid: Sequence[float], rates: Array) -> tuple[list[float], Array]:
    """Return a fine grid, and its people for each birth a year, at these annual death rates."""
    years = Refinement(grid, np.arange(grid[0], _OLDEST + _LEAST_SPREAD).tolist())
    hazards = rates[years.groups_in(grid)] * years.people  # which are the groups' widths
    return years.edges.tolist(), years.people * np.exp(hazards / 2 - np.cumsum(hazards))
