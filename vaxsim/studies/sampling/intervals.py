"""Summaries of a metric over the draws or replicates of each case, and `intervals.csv`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vaxsim.report.columns import Row
from vaxsim.report.metric_phrases import rounded
from vaxsim.report.units import display_unit
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.sampling.metric_guesses import fallback_direction
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.shared.metric_direction import MORE
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.operations import Array

_ROUNDING_ERROR = 1e-9  # relative: a smaller difference from the baseline is 0
_CELLS_AT_ONCE = 1_000_000  # bounds the memory used in summarising many metrics together


@dataclass(frozen=True)
class Interval:
    """A median or a point estimate, with the ends of an interval around it."""

    centre: float
    low: float
    high: float

    def rounded(self, quantity: Quantity) -> list[float]:
        """Return the centre, low and high, rounded in their displayed unit to suit the width."""
        unit = display_unit(quantity)
        centre, low, high = map(unit.convert, (self.centre, self.low, self.high))
        width = (centre if math.isnan(high) else high) - low
        return [x * unit.size for x in rounded((centre, low, high), width)]


@dataclass(frozen=True)
class MetricSummary:
    """The distribution of one metric over the draws or replicates of one case."""

    label: CaseLabel
    mean: float
    interval: Interval  # the median, and an equal-tailed interval
    difference: Interval | None  # the same for the paired differences from the baseline, if any
    chance_best: float | None  # the probability of being the best scenario, if there are several
    direction: int  # LESS or MORE: whether `chance_best` counts the lowest value or the highest
    # For a metric that uses a comparison: the share of draws in which it is blank, and why. See
    # `_summarise_derived`: an end of the interval may be blank too.
    blank: float | None = None
    blank_reason: str = ""


def summarise_metrics(
    draws: GridResult,
    labels: list[CaseLabel],
    metrics: Sequence[str],
    samples: int,
    levels: list[float],
) -> dict[str, list[MetricSummary]]:
    """Summarise each metric for each case, leaving out failed runs.

    `levels` are the quantile levels of the centre, then of the low and high ends. Only the first
    `samples` runs of each case count: any others are for the Sobol indices.
    """
    scenarios, baseline = list(draws.plan.scenarios), draws.plan.file.baseline
    shape = (len(scenarios), draws.plan.points, -1, samples)
    step, summaries = max(_CELLS_AT_ONCE // draws.runs, 1), {}
    for first in range(0, len(metrics), step):
        names = metrics[first : first + step]
        # [metric, scenario, point, draw]
        values = np.array([draws.metrics[name].reshape(shape)[:, :, 0] for name in names])
        means = np.nanmean(values, axis=-1).reshape(len(names), -1).tolist()
        intervals = _intervals(values, levels)
        if baseline is not None:
            base = values[:, [scenarios.index(baseline)]]
            is_rounding = np.abs(values - base) <= _ROUNDING_ERROR * np.abs(base)
            differences = _intervals(np.where(is_rounding, 0, values - base), levels)
        for i, name in enumerate(names):
            if name in draws.plan.derived_metrics():
                failed = np.isin(np.arange(draws.runs), list(draws.errors)).reshape(shape)[:, :, 0]
                summaries[name] = _summarise_derived(draws, name, labels, values[i], failed, levels)
                continue
            is_compared = baseline is not None and name not in draws.comparisons
            difference = differences[i] if is_compared else [None] * len(labels)
            direction = draws.direction(name) or fallback_direction(name)
            p_best = _chance_best(draws, name, values[i], direction)
            cases = zip(labels, means[i], intervals[i], difference, p_best, strict=True)
            summaries[name] = [MetricSummary(*case, direction) for case in cases]
    return summaries


def _summarise_derived(
    draws: GridResult,
    name: str,
    labels: list[CaseLabel],
    values: Array,
    failed: NDArray[np.bool_],
    levels: list[float],
) -> list[MetricSummary]:
    """Summarise a metric that uses a comparison, from [scenario, point, draw].

    A ratio grows without bound as its denominator falls to 0, so its blank draws rank as the
    highest. A scenario that averts nothing also loses that draw. If a blank has another cause, it
    may be good or bad, and the draw has no winner.
    """
    direction = draws.direction(name) or fallback_direction(name)
    metric = draws.plan.derived_metrics()[name]
    baseline = list(draws.plan.scenarios).index(draws.plan.file.baseline or "")
    failed = failed | failed[baseline]
    is_unknown = failed if metric.is_per_averted else failed | np.isnan(values)
    wins = draws.is_best(name, values, direction) & ~np.delete(is_unknown, baseline, 0).any(axis=0)
    chances = np.nanmean(wins / wins.sum(axis=0), axis=2).ravel().tolist()
    rows = zip(values.reshape(len(labels), -1), failed.reshape(len(labels), -1), strict=True)
    summaries = []
    for label, (row, is_failed), chance in zip(labels, rows, chances, strict=True):
        blank = float(np.isnan(row[~is_failed]).mean())
        is_kept = ~is_failed if metric.denominators else ~np.isnan(row)
        ordered = np.sort(row[is_kept] if is_kept.any() else row)  # NaN sorts last
        positions = np.array(levels) * (len(ordered) - 1)
        below, above = (ordered[f(positions).astype(int)] for f in (np.floor, np.ceil))
        interval = Interval(*(below + positions % 1 * (above - below)).tolist())
        statistics = float(ordered.mean()), interval, None, chance, direction
        summaries.append(MetricSummary(label, *statistics, blank, metric.blank_reason))
    return summaries


def _intervals(values: Array, levels: list[float]) -> list[list[Interval]]:
    """Return each metric's interval in each case, from [metric, scenario, point, draw]."""
    rows = values.reshape(-1, values.shape[-1])
    quantiles = np.quantile(rows, levels, axis=1)
    # `nanquantile` takes one row at a time, so it is kept for those that need it.
    if (has_gaps := np.isnan(rows).any(axis=1)).any():
        quantiles[:, has_gaps] = np.nanquantile(rows[has_gaps], levels, axis=1)
    by_metric = quantiles.T.reshape(len(values), -1, len(levels)).tolist()
    return [[Interval(*ends) for ends in cases] for cases in by_metric]


def _chance_best(
    draws: GridResult, metric: str, values: Array, direction: int
) -> Sequence[float | None]:
    """Return the probability that each case is the best scenario, from [scenario, point, draw].

    A draw in which any scenario has no value is left out. Scenarios that tie share the win.
    """
    if len(values) == 1:
        return [None] * values.shape[1]
    wins = draws.is_best(metric, values, direction) & np.isfinite(values).all(axis=0)
    return list(np.nanmean(wins / wins.sum(axis=0), axis=2).ravel().tolist())


def describe_ends(low: str, high: str) -> str:
    """Join an interval's formatted ends. A blank upper end means that there is no bound."""
    return "-" if low == "-" else f"{low} or more" if high == "-" else f"{low} to {high}"


def blank_rows(summaries: Sequence[MetricSummary], noun: str) -> list[list[str]]:
    """Return a table's row that says how often the metric is blank, if that varies anywhere."""
    if not any(each.blank and each.blank < 1 for each in summaries):
        return []
    shares = (f"{each.blank or 0:.1%}" for each in summaries)
    return [[f"  {noun} with {summaries[0].blank_reason}", *shares]]


def interval_cells(interval: Interval, centre: str, prefix: str) -> Row:
    """Return an interval as three CSV cells, named `centre`, `{prefix}low` and `{prefix}high`."""
    return {centre: interval.centre, f"{prefix}low": interval.low, f"{prefix}high": interval.high}


def interval_rows(by_metric: Mapping[str, list[MetricSummary]]) -> list[Row]:
    """Return the rows of `intervals.csv`: one for each metric and case."""
    rows = []
    for metric, summaries in by_metric.items():
        for summary in summaries:
            row = summary.label.columns | {"metric": metric, "mean": summary.mean}
            row |= interval_cells(summary.interval, "median", "")
            if summary.difference:
                row |= interval_cells(summary.difference, "difference_median", "difference_")
            if summary.blank is not None:
                row["share_blank"] = summary.blank
            if summary.chance_best is not None:
                row["chance_best"] = summary.chance_best
                row["best_is"] = "highest" if summary.direction == MORE else "lowest"
            rows.append(row)
    return rows
