"""The results of `uncertainty`. A case is one scenario at one point of the grid."""

from dataclasses import dataclass, field

from vaxsim.scenario.plan import Plan
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.sampling.band_names import BandNames
from vaxsim.studies.sampling.block import UncertaintyBlock
from vaxsim.studies.sampling.curve_samples import CurveSample
from vaxsim.studies.sampling.forecast import Forecast
from vaxsim.studies.sampling.intervals import Interval, MetricSummary
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.uncertainty.evppi import InformationValue
from vaxsim.studies.uncertainty.outcome import Outcome
from vaxsim.studies.uncertainty.tornado import Tornado

QUARTILES = [0.25, 0.75]


@dataclass(frozen=True)
class Sensitivity:
    """The Sobol indices of one metric in one case, by parameter, with bootstrap intervals."""

    label: CaseLabel
    point: int  # of the grid
    versus: str = ""  # the scenario that an incremental outcome is measured against
    # The proportion of the variance due to the parameter alone, and with all its interactions.
    first_order: dict[str, Interval] = field(default_factory=dict)
    total: dict[str, Interval] = field(default_factory=dict)

    @property
    def ranked(self) -> list[str]:
        """The parameters in order of total index, the largest first."""
        return sorted(self.total, key=lambda parameter: -self.total[parameter].centre)


@dataclass(frozen=True)
class DecisionSensitivity:
    """How the outcome that decides between the scenarios depends on each parameter."""

    outcome: Outcome
    sobol: list[Sensitivity]
    tornadoes: list[Tornado]
    is_one_way: bool  # if not, the tornadoes show conditional means
    information: InformationValue | None  # with `economics`
    main_case: CaseLabel  # the leading scenario at `point`
    point: int  # the middle of the grid, which the headline describes
    notes: list[str]
    warnings: list[str]

    @property
    def main_tornado(self) -> Tornado | None:
        """The tornado to show: the main case's, or if that is flat, another at the same point."""
        found = [each for each in self.tornadoes if each.point == self.point and each.has_bars]
        return min(found, key=lambda each: each.label is not self.main_case, default=None)

    def main_sobol(self, most: int) -> list[Sensitivity]:
        """Return the Sobol indices of a few cases: the main one, then the rest at its point."""
        return sorted(
            self.sobol, key=lambda x: (x.label is not self.main_case, x.point != self.point)
        )[:most]


@dataclass(frozen=True)
class UncertaintyResult:
    """The solved draws of every case, and their summaries."""

    block: UncertaintyBlock
    draws: GridResult  # with the further runs that the Sobol indices need
    labels: list[CaseLabel]
    summaries: dict[str, list[MetricSummary]]  # for each metric, one for each case
    sensitivities: dict[str, list[Sensitivity]]  # for each metric shown, where it varies
    decision: DecisionSensitivity | None  # unless nothing is drawn, or there are no metrics
    curves: CurveSample
    forecast: Forecast | None  # if the block has data
    warnings: list[str]

    @property
    def plan(self) -> Plan:
        return self.draws.plan

    @property
    def band_names(self) -> BandNames:
        block = self.block
        drawn = block.other_names if block.fit else block.names
        return BandNames(block.level, block.fit, drawn, is_stochastic=False)
