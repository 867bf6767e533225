"""The results of `uncertainty`. A case is one scenario at one point of the grid."""

from dataclasses import dataclass

from vaxsim.scenario.plan import Plan
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.sampling.band_names import BandNames
from vaxsim.studies.sampling.block import UncertaintyBlock
from vaxsim.studies.sampling.curve_samples import CurveSample
from vaxsim.studies.sampling.forecast import Forecast
from vaxsim.studies.sampling.intervals import Interval, MetricSummary
from vaxsim.studies.shared.cases import CaseLabel

QUARTILES = [0.25, 0.75]


@dataclass(frozen=True)
class Sensitivity:
    """The Sobol indices of one metric in one case, by parameter, with bootstrap intervals."""

    label: CaseLabel
    first_order: dict[str, Interval]  # the proportion of the variance due to the parameter alone
    total: dict[str, Interval]  # the same, with all its interactions

    @property
    def ranked(self) -> list[str]:
        """The parameters in order of total index, the largest first."""
        return sorted(self.total, key=lambda parameter: -self.total[parameter].centre)


@dataclass(frozen=True)
class UncertaintyResult:
    """The solved draws of every case, and their summaries."""

    block: UncertaintyBlock
    draws: GridResult  # with the further runs that the Sobol indices need
    labels: list[CaseLabel]
    summaries: dict[str, list[MetricSummary]]  # for each metric, one for each case
    sensitivities: dict[str, list[Sensitivity]]  # for each metric shown, where it varies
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
