"""The results of `fit`: each candidate's estimates, and their ranking."""

import math
from dataclasses import dataclass, field

from vaxsim.scenario.plan import Plan
from vaxsim.solver.accuracy import Accuracy
from vaxsim.studies.fit.block import FitBlock
from vaxsim.studies.fit.posterior import Posterior
from vaxsim.studies.shared.cases import Case, CaseLabel
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class FittedCurve:
    """The fit to one series, at each of its observations."""

    fitted: Array
    band: Array  # [2, observation]: the lower and upper ends of the prediction interval
    rmse: float  # root mean square error, in the data's units


@dataclass(frozen=True)
class WalkPath:
    """The fitted course of a parameter that follows a random walk."""

    name: str
    days: Array  # on which each level begins
    levels: Array
    band: Array  # [2, level]: a credible interval, which for a best fit is approximate
    is_relative: bool  # whether the levels are factors, as the parameter is not one plain number

    @property
    def label(self) -> str:
        return f"factor on {self.name}" if self.is_relative else self.name


@dataclass(frozen=True)
class CandidateFit:
    """The outcome of one successful fit, by either method."""

    values: dict[str, float]  # maximum likelihood estimates, or posterior means
    standard_errors: dict[str, float]  # standard errors, or posterior standard deviations
    curves: list[FittedCurve]  # one for each series
    score: float  # the AIC, or minus the log evidence: lowest is best
    metrics: dict[str, float]  # at the estimates, or their posterior means
    accuracies: list[Accuracy | None]  # the solver's, for the curves and for the metrics
    warnings: list[str]
    posterior: Posterior | None = None  # None for maximum likelihood
    has_impossible_rows: bool = False  # whether some data have no chance under the fit
    # A Bayesian fit's credible intervals, for parameters and metrics.
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    # The estimates, or the draw of highest density. Unlike `values`, it has any walks' steps.
    point: dict[str, float] = field(default_factory=dict)
    paths: list[WalkPath] = field(default_factory=list)
    do_starts_disagree: bool = False  # whether too few of a best fit's starts reached it

    @property
    def is_converged(self) -> bool:
        has_failed = self.posterior is not None and bool(self.posterior.convergence_failure)
        return not (has_failed or self.has_impossible_rows or self.do_starts_disagree)


@dataclass(frozen=True)
class Candidate:
    """One scenario at one point of the grid, with either its fit or an error."""

    case: Case
    label: CaseLabel
    fixed: dict[str, float]  # the parameters under `over` that its scenario sets
    fit: CandidateFit | None = None
    error: str | None = None

    def value(self, name: str) -> float:
        """Return a parameter's estimate, or its fixed value, or NaN if it has neither."""
        if self.fit and name in self.fit.values:
            return self.fit.values[name]
        return self.fixed.get(name, math.nan)


@dataclass(frozen=True)
class FitResult:
    """All the candidates of a fit, in the order of the scenario file."""

    plan: Plan
    block: FitBlock
    candidates: list[Candidate]
    is_shared: bool = False  # whether the scenarios differ only after the data, and so have one fit
    is_tied: bool = False  # whether another scenario predicts the data just as the best does

    @property
    def fits(self) -> list[tuple[Candidate, CandidateFit]]:
        """The candidates that were fitted successfully, each with its fit."""
        return [(candidate, candidate.fit) for candidate in self.candidates if candidate.fit]

    @property
    def ranked(self) -> list[Candidate]:
        """All the candidates, with the best first and those that failed last."""
        return sorted(self.candidates, key=lambda c: c.fit.score if c.fit else math.inf)

    @property
    def ranked_fits(self) -> list[tuple[Candidate, CandidateFit]]:
        return sorted(self.fits, key=lambda pair: pair[1].score)

    def score_gap(self, fit: CandidateFit) -> float:
        """Return ΔAIC, or the log Bayes factor of the best candidate over this one."""
        return fit.score - min(other.score for _, other in self.fits)

    def probability(self, fit: CandidateFit) -> float:
        """Return the posterior model probability, given equal prior odds for the candidates."""
        total = sum(math.exp(-self.score_gap(other)) for _, other in self.fits)
        return math.exp(-self.score_gap(fit)) / total

    def rank(self, fit: CandidateFit) -> int:
        """Return 1 for the best fit. Equal scores share a rank."""
        return 1 + sum(other.score < fit.score for _, other in self.fits)
