"""Net monetary benefit, acceptability and the value of information, over any draws.

At a willingness-to-pay threshold λ, the net monetary benefit (NMB) is λ * gain - cost. See Briggs,
Claxton and Sculpher, "Decision Modelling for Health Economic Evaluation".
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vaxsim.option_names import option
from vaxsim.scenario.plan import Plan
from vaxsim.studies.economics.block import EconomicsBlock
from vaxsim.studies.economics.frontier import Frontier, frontier
from vaxsim.system.graph.expression import wrap
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count

_THRESHOLD_COUNT = 101  # evenly spaced points of an acceptability curve
_ROUNDING = 1e-12  # a relative difference below this is a tie


@dataclass(frozen=True)
class Decision:
    """The comparison of the scenarios at one willingness-to-pay threshold."""

    net_benefit: Array  # [scenario, point]: the mean NMB
    probability_best: Array  # [scenario, point]: the fraction of draws in which its NMB is highest
    evpi: Array  # [point]: the expected value of perfect information


@dataclass(frozen=True)
class Appraisal:
    """The costs and health gains of every scenario, at every grid point and in every draw.

    A draw in which any scenario has no value is NaN in all of them, so that all the means are over
    the same draws.
    """

    plan: Plan
    block: EconomicsBlock
    costs: Array  # [scenario, point, draw]
    gains: Array  # the same shape; a loss, such as DALYs, is negated
    relative_error: float  # the solver's relative error

    @classmethod
    def of(
        cls, plan: Plan, block: EconomicsBlock, costs: Array, effects: Array, precision: float
    ) -> Appraisal:
        """Arrange the summary's cost and effect columns by scenario, point and draw."""
        shape = (len(plan.scenarios), plan.points, -1)
        costs, gains = costs.reshape(shape), block.sign * effects.reshape(shape)
        if shape[0] * shape[1] < costs.size:
            is_known = np.isfinite(costs + gains).all(axis=0)
            costs, gains = (np.where(is_known, x, np.nan) for x in (costs, gains))
        return cls(plan, block, costs, gains, precision)

    @property
    def draws(self) -> int:
        return int(self.costs.shape[2])

    @cached_property
    def mean_costs(self) -> Array:
        return mean_over_draws(self.costs)

    @cached_property
    def mean_gains(self) -> Array:
        return mean_over_draws(self.gains)

    @cached_property
    def frontier(self) -> Frontier:
        """The cost-effectiveness frontier of the mean costs and gains."""
        return frontier(self.mean_costs, self.mean_gains)

    def net_benefits(self, threshold: float) -> Array:
        """Return the net monetary benefit, as [scenario, point, draw]."""
        return threshold * self.gains - self.costs

    def decide(self, threshold: float) -> Decision:
        """Compare the scenarios at a willingness-to-pay threshold."""
        benefits = self.net_benefits(threshold)
        best, means = benefits.max(axis=0), mean_over_draws(benefits)
        wins = benefits >= best - _ROUNDING * np.abs(benefits).max(axis=0)
        with np.errstate(invalid="ignore"):
            probabilities = mean_over_draws(wins / wins.sum(axis=0))  # ties are shared
        # EVPI = E[max NMB] - max E[NMB], computed as the least mean regret so that it is never < 0.
        return Decision(means, probabilities, mean_over_draws(best - benefits).min(axis=0))

    def thresholds(self) -> Array:
        """Return the thresholds of the acceptability curves, from 0 to a round number.

        They include the file's threshold and reach at least twice it. They also pass the largest
        ICER, unless that would take them beyond ten times the file's threshold.
        """
        given, icers = self.block.threshold, self.frontier.icer[np.isfinite(self.frontier.icer)]
        top = 1.5 * icers.max(initial=0)
        if given:
            top = min(max(top, 2 * given), 10 * given)
        elif not top:
            with np.errstate(all="ignore"):
                top = float(
                    np.nan_to_num(np.ptp(self.mean_costs) / np.ptp(self.mean_gains), posinf=0)
                )
        magnitude = 10.0 ** math.floor(math.log10(top or 1))
        steps = np.linspace(0, math.ceil((top or 1) / magnitude) * magnitude, _THRESHOLD_COUNT)
        return np.unique([float(f"{x:.12g}") for x in (*steps, given or 0)])

    def stand_in_threshold(self, point: int) -> tuple[float, str]:
        """Return a threshold for a file that has none, with the reason for it.

        It is one at which the choice is open, so that it shows what could change that choice.
        """
        icers = self.frontier.icer[:, point]
        if np.isfinite(icers).any():
            reason = "the lowest ICER, rounded up, where the choice is closest"
            return _rounded_up(float(np.nanmin(icers))), reason
        with np.errstate(all="ignore"):
            ratio = float(np.ptp(self.mean_costs[:, point]) / np.ptp(self.mean_gains[:, point]))
        if 0 < ratio < math.inf:
            return _rounded_up(ratio), "there is no ICER, and this weighs cost and effect equally"
        return 1.0, "there is no ICER to go by"

    def error_of_lead(self, one: int, other: int, point: int, threshold: float) -> float:
        """Return the error in one scenario's mean NMB minus another's.

        It is the Monte Carlo standard error of the paired differences, plus the solver's error.
        """
        pair = self.net_benefits(threshold)[[one, other], point]
        lead = pair[0] - pair[1]
        lead = lead[np.isfinite(lead)]
        standard_error = float(lead.std(ddof=1)) / math.sqrt(len(lead)) if len(lead) > 1 else 0.0
        effect_error = self._solver_error(self.block.effect, self.mean_gains)
        cost_error = self._solver_error(self.block.cost, self.mean_costs)
        solver_error = threshold * effect_error + cost_error
        return standard_error + float(solver_error[one, point])

    def warnings(self) -> Iterator[str]:
        """Warn of a single scenario, of missing values, and of differences too small to trust."""
        names = list(self.plan.scenarios)
        if len(names) == 1:
            yield "'economics' compares scenarios, and there is only one"
        if missing := int(np.isnan(self.costs + self.gains).any(axis=0).sum()):
            what = (
                f"leaves out {count(missing, 'draw')}"
                if self.draws > 1
                else f"is blank in {count(missing, 'setting')}"
            )
            yield (
                f"the cost-effectiveness analysis {what} where some scenario has no cost or effect"
            )
        yield from self._precision_warnings()

    def _precision_warnings(self) -> Iterator[str]:
        """Warn if two scenarios' costs or effects differ by under 100 times the solver's error."""
        names = list(self.plan.scenarios)
        for metric, table in (
            (self.block.cost, self.mean_costs),
            (self.block.effect, self.mean_gains),
        ):
            order = np.argsort(table, axis=0)
            gaps = np.diff(np.take_along_axis(table, order, axis=0), axis=0)
            error = np.take_along_axis(self._solver_error(metric, table), order, axis=0)[1:]
            is_distinct = gaps > _ROUNDING / (self.relative_error or 1) * error
            if len(close := np.argwhere(is_distinct & (gaps < 100 * error))):
                rank, point = close[0]
                one, other = (names[order[i, point]] for i in (rank, rank + 1))
                yield (
                    f"'{one}' and '{other}' differ in {metric} by so little that the solver's "
                    "error could change their ICER by 1% or more, or change which is dominated; "
                    f"use a lower {option('tolerance')}"
                )

    def _solver_error(self, metric: str, values: Array) -> Array:
        """Return the solver's absolute error in a metric: 0 if it depends only on parameters."""
        is_solved = wrap(self.block.quantities[metric].value).dynamic
        return np.abs(values) * (self.relative_error if is_solved else 0)


def _rounded_up(value: float) -> float:
    """Return the next number above `value` that has three significant figures."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{(math.floor(value / step + 1e-9) + 1) * step:.3g}")


def mean_over_draws(values: Array) -> Array:
    """Return the mean over the draws (the last axis), ignoring NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmean(values, axis=-1))
