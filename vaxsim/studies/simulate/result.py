"""The results of `simulate`. A case is one scenario at one point of the grid."""

import math
from dataclasses import dataclass

from vaxsim.scenario.plan import Plan
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.sampling.curve_samples import CurveSample
from vaxsim.studies.sampling.forecast import Forecast
from vaxsim.studies.sampling.intervals import Interval, MetricSummary
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.simulate.block import SimulateBlock
from vaxsim.system.assembly.assemble_stochastic import OUTBREAK_SIZE
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class Probability:
    """A probability, estimated as the proportion of replicates in which something happened."""

    successes: int
    trials: int  # the replicates that have a value

    @property
    def estimate(self) -> float:
        return self.successes / self.trials if self.trials else math.nan

    @property
    def standard_error(self) -> float:
        """The binomial standard error of the estimate."""
        return math.sqrt(self.estimate * (1 - self.estimate) / max(self.trials, 1))

    def __str__(self) -> str:
        """Format the estimate as a percentage, with its standard error.

        If the event never or always happened, give a 95% bound instead, by the rule of three.
        """
        if not self.trials:
            return "-"
        if self.successes in (0, self.trials):
            bound = min(3 / self.trials, 1)
            digits = max(0, -math.floor(math.log10(100 * bound)))
            return f"over {1 - bound:.{digits}%}" if self.successes else f"under {bound:.{digits}%}"
        digits = max(1, -math.floor(math.log10(100 * self.standard_error)))
        return f"{self.estimate:.{digits}%} ± {self.standard_error:.{digits}%}"


@dataclass(frozen=True)
class MajorOutbreaks:
    """The major outbreaks of a case whose final sizes are bimodal."""

    above: int  # an outbreak is major if it is larger than this
    probability: Probability
    size: Interval  # the median and interval of the final size, given a major outbreak


@dataclass(frozen=True)
class SimulateResult:
    """The replicates of every case, and their summaries. Each list has an entry for each case."""

    block: SimulateBlock
    replicates: GridResult
    labels: list[CaseLabel]
    summaries: dict[str, list[MetricSummary]]  # by metric
    standard_errors: dict[str, list[float]]  # of each metric's mean
    probabilities: dict[str, list[Probability]]  # for the metrics that are true or false
    size_metric: str | None  # the metric that measures an outbreak's final size
    major_outbreaks: list[MajorOutbreaks | None]  # None where the final sizes are not bimodal
    curves: CurveSample
    forecast: Forecast | None  # after a fit

    @property
    def plan(self) -> Plan:
        return self.replicates.plan

    @property
    def shown(self) -> list[str]:
        """The metrics to show. `outbreak_size` is among them only if asked for, or if it is alone.

        Otherwise it appears only in the rows about major outbreaks.
        """
        names, asked = self.replicates.shown, self.plan.file.metrics
        return [name for name in names if name != OUTBREAK_SIZE or name in asked or len(names) == 1]

    def values(self, metric: str) -> Array:
        """Return a metric's values, as [case, replicate]."""
        return self.replicates.metrics[metric].reshape(len(self.labels), -1)
