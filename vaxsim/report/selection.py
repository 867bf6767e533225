"""The rule that chooses what a plot draws when it has no room for every scenario or grid point."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vaxsim.report.sheet import evenly_spaced
from vaxsim.report.units import describe_point
from vaxsim.scenario.plan import Plan


@dataclass(frozen=True)
class Drawn:
    """What a plot draws. It has no `points` if it spans the grid, or is not about the grid."""

    scenarios: tuple[str, ...] = ()
    points: tuple[int, ...] = ()
    available_points: int = 0


@dataclass(frozen=True)
class Selection:
    """Chooses scenarios, grid points and cases, by their indices, in the file's order.

    A case is one scenario at one point. Cases are numbered by scenario, and then by point.
    """

    plan: Plan
    named: tuple[str, ...] = ()  # the scenarios that the headline names
    idle: tuple[str, ...] = ()  # varied parameters that change nothing, and so are not drawn
    # Whether it is for the plots that `Result.plot` numbers. Programs hold those numbers, so which
    # plots there are, and their order, stay as in release 1.1, however the report changes.
    is_numbered: bool = False

    def scenarios(self, most: int) -> list[int]:
        """Choose the named scenarios and the baseline, and then others until there are `most`."""
        required = (*self.named, self.plan.file.baseline)
        names = list(self.plan.scenarios)
        return _choose(len(names), most, [i for i, name in enumerate(names) if name in required])

    def names(self, most: int) -> list[str]:
        """Return the names of the chosen scenarios."""
        names = list(self.plan.scenarios)
        return [names[i] for i in self.scenarios(most)]

    def points(self, most: int) -> list[int]:
        """Choose the middle point, whose figures a headline quotes, and then others."""
        points = self._distinct_points()
        return [points[i] for i in _choose(len(points), most, [(len(points) - 1) // 2])]

    def cases(self, most: int) -> list[int]:
        """Choose scenarios first, and then as many points as there is room for in each."""
        scenarios = self.scenarios(most)
        points = self.points(most // len(scenarios))
        return [s * self.plan.points + point for s in scenarios for point in points]

    def cases_with_own_plot(self, most: int) -> list[int]:
        """Choose the cases that get a plot each."""
        if self.is_numbered:
            return evenly_spaced(len(self.plan.scenarios) * self.plan.points, most)
        return self.cases(most)

    def points_with_own_plot(self, most: int) -> list[int]:
        """Choose the grid points that get a plot each."""
        return evenly_spaced(self.plan.points, most) if self.is_numbered else self.points(most)

    def scenarios_with_own_plot(self, most: int) -> list[int]:
        """Choose the scenarios that get a plot each."""
        if self.is_numbered:
            return list(range(min(most, len(self.plan.scenarios))))
        return self.scenarios(most)

    def drawn(self, cases: Iterable[int]) -> Drawn:
        """Return the record of a plot that draws these cases."""
        names, pairs = list(self.plan.scenarios), [divmod(i, self.plan.points) for i in cases]
        return Drawn(
            tuple(dict.fromkeys(names[scenario] for scenario, _ in pairs)),
            tuple(dict.fromkeys(point for _, point in pairs)),
            len(self._distinct_points()),
        )

    def describe(self, point: int) -> str:
        """Describe a point, such as `R0 = 1.8`, without the idle parameters."""
        values = self.plan.point(point)
        return describe_point(self.plan, {k: x for k, x in values.items() if k not in self.idle})

    def _distinct_points(self) -> list[int]:
        """Return the points at which each idle parameter has its first value."""
        index = tuple(0 if name in self.idle else slice(None) for name in self.plan.axes)
        return list(np.arange(self.plan.points).reshape(self.plan.shape)[index].ravel().tolist())


def _choose(length: int, most: int, required: list[int]) -> list[int]:
    """Return every `required` index, with others evenly spaced until there are `most`."""
    others = [i for i in range(length) if i not in required]
    spare = evenly_spaced(len(others), max(most - len(required), 0))
    return sorted([*required, *(others[i] for i in spare)])
