"""What `analyse` finds. A number with no meaning for the model is nan."""

import math
from dataclasses import dataclass, field

from vaxsim.scenario.plan import Plan
from vaxsim.studies.cases import (
    CaseLabel,
)


@dataclass(frozen=True)
class SteadyState:
    stability: str
    leading_exponent: float
    compartments: dict[str, float]
    susceptible_share: float
    infected_share: float


@dataclass
class Analysis:
    """One scenario at one point of the grid."""

    label: CaseLabel
    reproduction_number: float = math.nan
    reproduction_number_at_start: float = math.nan
    disease_free_reproduction_number: float = math.nan
    growth_rate: float = math.nan
    disease_free: SteadyState | None = None
    endemic: SteadyState | None = None
    why_no_endemic: str = "no meaning"  # or "none", or "none found"
    remarks: list[str] = field(default_factory=list)

    @property
    def susceptible_threshold(self) -> float:
        return 1 / self.reproduction_number if self.reproduction_number else math.nan

    @property
    def doubling_days(self) -> float:
        return math.log(2) / self.growth_rate if self.growth_rate > 1e-12 else math.nan


@dataclass(frozen=True)
class AnalyseResult:
    plan: Plan
    analyses: list[Analysis]
    findings: list[str]
