"""What `optimise` finds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from vaxsim.scenario.plan import Plan
from vaxsim.solver.accuracy import Accuracy
from vaxsim.studies.cases import (
    CaseLabel,
)
from vaxsim.studies.optimise.block import OptimiseBlock
from vaxsim.studies.optimise.landscape import Heights
from vaxsim.system.operations import Array


@dataclass(frozen=True)
class Choice:
    """One set of values for what is searched, and what comes of it."""

    name: str
    values: dict[str, float]
    order: str | None  # in words, where an order is searched
    metrics: dict[str, float]
    objective: float
    broken: list[str]  # the constraints that it breaks, and by how much


@dataclass(frozen=True)
class Slice:
    """The objective along one parameter, with the others at their best."""

    along: str
    values: dict[str, Array]
    heights: Heights
    near_best: tuple[float, float]  # the stretch that is within 1% of the best


@dataclass(frozen=True)
class Optimum:
    """One scenario at one point of the grid."""

    label: CaseLabel
    best: Choice  # or the nearest miss; or, with nothing free, the values as set
    others: list[Choice]
    was_searched: bool
    is_nearest_miss: bool
    alongside: Mapping[str, object]  # the settings that the search took as given
    slices: list[Slice]
    facts: list[str]
    accuracy: Accuracy | None
    notes: list[str]
    warnings: list[str]
    error: str | None


@dataclass(frozen=True)
class OptimiseResult:
    plan: Plan
    block: OptimiseBlock
    optima: list[Optimum]
    findings: list[str]
    failures: list[str]

    @property
    def found(self) -> list[str]:
        """The names of what the search finds. An order is one thing."""
        space = self.block.space
        return [space.order] if space.order else space.names

    def value(self, choice: Choice, name: str) -> float | str:
        if name == self.block.space.order and choice.order is not None:
            return choice.order
        return choice.values.get(name, math.nan)
