"""The outcome whose sensitivity is analysed: incremental net benefit, or the headline's metric."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vaxsim.studies.economics.appraisal import Appraisal, mean_over_draws
from vaxsim.studies.economics.block import EconomicsBlock
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.sampling.intervals import MetricSummary
from vaxsim.studies.shared.metric_direction import MORE, main_metric
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

INCREMENTAL_NET_BENEFIT = "incremental_net_benefit"


@dataclass(frozen=True)
class Comparison:
    """What an incremental net benefit is measured against, and at what threshold."""

    rivals: list[int]  # a scenario for each point of the grid
    threshold: str  # in words: "a threshold of 2,000 per DALY averted"
    notes: list[str]


@dataclass(frozen=True)
class Outcome:
    """What the choice between scenarios rests on. It is a weighted sum of metrics."""

    name: str  # in the `metric` column of the tables
    quantity: Quantity
    weights: dict[str, float]  # by metric
    direction: int  # 1 if more is better, -1 if less is, and 0 if scenarios are not ranked
    leaders: list[int]  # the scenario that the headline favours, at each point of the grid
    comparison: Comparison | None = None  # with `economics`

    def levels(self, runs: GridResult) -> Array:
        """Return each scenario's own metric or net benefit, as [scenario, point, run]."""
        return np.asarray(sum(w * _by_case(runs, name) for name, w in self.weights.items()))

    def values(self, runs: GridResult) -> Array:
        """Return the levels, less those of the rival if the outcome is incremental."""
        levels = self.levels(runs)
        return relative_to(levels, self.comparison.rivals) if self.comparison else levels

    def scenarios(self, point: int, count: int) -> list[int]:
        """Return which of `count` scenarios have this outcome: the leader alone, or all."""
        return [self.leaders[point]] if self.comparison else list(range(count))


def relative_to(values: Array, scenarios: list[int]) -> Array:
    """Subtract one scenario at each point from `values`, [scenario, point, run]."""
    return np.asarray(values - values[scenarios, np.arange(len(scenarios))])


def tie_margins(runs: GridResult, weights: Mapping[str, float]) -> Array:
    """Return the difference in a weighted sum that could be the solver's error, as [point]."""
    margins = (abs(w) * runs.tie_margin(x, _by_case(runs, x)) for x, w in weights.items())
    return np.asarray(np.median(sum(margins), axis=-1))


def is_unbounded(draws: GridResult, metric: str) -> NDArray[np.bool_]:
    """Return the cases, [scenario, point], in which a ratio is blank in some draws but not all.

    Its denominator reaches 0 there, so it has no mean and no variance.
    """
    if metric not in draws.plan.derived_metrics():
        return np.zeros((len(draws.plan.scenarios), draws.plan.points), bool)
    return is_partly_blank(draws, _by_case(draws, metric))


def is_partly_blank(draws: GridResult, values: Array) -> NDArray[np.bool_]:
    """Return the cases that have a value in some runs, and none in others that did not fail."""
    is_blank = ~np.isfinite(values)
    is_blank.flat[list(draws.errors)] = False
    return np.asarray(is_blank.any(axis=-1) & np.isfinite(values).any(axis=-1))


def _by_case(runs: GridResult, metric: str) -> Array:
    return runs.metrics[metric].reshape(len(runs.plan.scenarios), runs.plan.points, -1)


def metric_outcome(
    draws: GridResult, summaries: Mapping[str, list[MetricSummary]]
) -> Outcome | None:
    """Return the headline's metric, if there is one. Its leader is the scenario most often best."""
    plan = draws.plan
    if (metric := main_metric(plan, draws.quantities)) is None:
        return None
    direction = draws.direction(metric) if len(plan.scenarios) > 1 else 0

    def merit(each: MetricSummary) -> tuple[float, bool, float]:
        chance, median = np.nan_to_num([each.chance_best or 0, each.interval.centre])
        return abs(direction) * chance, not np.isnan(each.interval.centre), direction * median

    merits = [list(map(merit, summaries[metric][p :: plan.points])) for p in range(plan.points)]
    leaders = [each.index(max(each)) for each in merits]
    return Outcome(metric, draws.quantities[metric], {metric: 1}, direction, leaders)


def net_benefit_outcome(draws: GridResult, block: EconomicsBlock, samples: int) -> Outcome:
    """Return the incremental net benefit of the best scenario over its closest rival."""
    costs, effects = (_by_case(draws, name)[..., :samples] for name in (block.cost, block.effect))
    appraisal, notes = Appraisal.of(draws.plan, block, costs, effects, 0), []
    if (threshold := block.threshold) is None:
        threshold, reason = appraisal.stand_in_threshold((draws.plan.points - 1) // 2)
        notes.append(
            f"'economics' has no threshold, so the sensitivity analysis assumes {show(threshold)} "
            f"per {block.unit}: {reason}. Set 'threshold' to use your own"
        )
    weights = {block.effect: block.sign * threshold, block.cost: -1.0}
    benefits, margins = appraisal.net_benefits(threshold), tie_margins(draws, weights)
    leaders = np.nan_to_num(mean_over_draws(benefits), nan=-np.inf).argmax(axis=0).tolist()
    leads = relative_to(benefits, leaders)
    rivals = [_rival(leads[:, p], leader, margins[p]) for p, leader in enumerate(leaders)]
    words = f"{'an assumed' if notes else 'a'} threshold of {show(threshold)} per {block.unit}"
    quantity = Quantity(0, "Incremental net benefit", block.quantities[block.cost].unit)
    comparison = Comparison(rivals, words, notes)
    return Outcome(INCREMENTAL_NET_BENEFIT, quantity, weights, MORE, leaders, comparison)


def _rival(leads: Array, leader: int, margin: float) -> int:
    """Return the leader's closest rival, from each scenario's lead over it, [scenario, draw].

    That is the scenario that gains most over the draws in which it is ahead. If none ever is, it is
    the runner-up, passing over any that only duplicates the leader.
    """
    leads = np.nan_to_num(leads)
    gains = np.where(leads > margin, leads, 0).sum(axis=1)
    differs, means = np.abs(leads).max(axis=1) > margin, leads.mean(axis=1)
    others = (s for s in range(len(leads)) if s != leader)
    return max(others, key=lambda s: (gains[s], differs[s], means[s]))
