"""What `fit` finds."""

import math
from dataclasses import dataclass, field

from vaxsim.scenario.plan import Plan
from vaxsim.solver.accuracy import Accuracy
from vaxsim.studies.cases import (
    Case,
    CaseLabel,
)
from vaxsim.studies.fit.block import FitBlock
from vaxsim.system.operations import Array


@dataclass(frozen=True)
class Fitted:
    values: dict[str, float]
    standard_errors: dict[str, float]
    curve: Array  # the model's value for each observation
    rmse: float
    aic: float
    metrics: dict[str, float]
    accuracies: list[Accuracy | None]  # of the curve, and of the metrics


@dataclass(frozen=True)
class Candidate:
    """One scenario at one point of the grid. It has either a fit or an error."""

    case: Case
    label: CaseLabel
    held: dict[str, float]  # the parameters under `over` that its scenario sets
    fit: Fitted | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)

    def value(self, name: str) -> float:
        if self.fit and name in self.fit.values:
            return self.fit.values[name]
        return self.held.get(name, math.nan)


@dataclass(frozen=True)
class FitResult:
    plan: Plan
    block: FitBlock
    candidates: list[Candidate]

    @property
    def fits(self) -> list[tuple[Candidate, Fitted]]:
        return [(candidate, candidate.fit) for candidate in self.candidates if candidate.fit]

    @property
    def ranked(self) -> list[Candidate]:
        """The lowest AIC first, and those that failed last."""
        return sorted(self.candidates, key=lambda c: c.fit.aic if c.fit else math.inf)

    def delta_aic(self, fit: Fitted) -> float:
        return fit.aic - min(other.aic for _, other in self.fits)

    def rank(self, fit: Fitted) -> int:
        return 1 + sum(other.aic < fit.aic for _, other in self.fits)
