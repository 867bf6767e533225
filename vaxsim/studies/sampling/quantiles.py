"""Pointwise quantiles of curves, and the long table of them that forecast hubs take."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vaxsim.files.tables.timeseries import dates
from vaxsim.report.columns import Columns
from vaxsim.scenario.plan import Plan
from vaxsim.studies.shared.cases import cases
from vaxsim.studies.shared.scenario_export import scenario_name
from vaxsim.system.graph.operations import Array

HUB_QUANTILES = (0.01, 0.025, *(i / 20 for i in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True)
class Quantiles:
    """The pointwise quantiles of one curve in every case."""

    days: Array
    levels: Sequence[float]
    values: Array  # [case, level, day]

    def at(self, levels: Sequence[float]) -> Array:
        """Return the quantiles of some of the levels, as [case, level, day]."""
        return self.values[:, [self.levels.index(level) for level in levels]]

    def on(self, days: Array) -> Quantiles:
        """Return the quantiles on some of the days."""
        return Quantiles(days, self.levels, self.values[..., np.searchsorted(self.days, days)])


def sample_quantiles(samples: Array, levels: Sequence[float], is_discrete: bool = False) -> Array:
    """Return the quantiles of [draw, day] as [level, day], leaving out any draw that is NaN.

    They are Hyndman and Fan's type 7, or their type 1, which is always one of the samples, if
    `is_discrete`. One sort for all the levels is much quicker than `np.nanquantile`.
    """
    ordered = np.sort(np.ascontiguousarray(samples.T))  # NaN goes last
    counts = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True), 1)
    if is_discrete:
        positions = np.maximum(np.ceil(counts * levels - 1e-9) - 1, 0)
    else:
        positions = (counts - 1) * levels
    below, above = (
        np.take_along_axis(ordered, rounded(positions).astype(np.intp), axis=1)
        for rounded in (np.floor, np.ceil)
    )
    return np.asarray(below + (positions % 1) * (above - below)).T


def quantile_table(plan: Plan, curves: Mapping[str, Quantiles], start_date: int | None) -> Columns:
    """Return a row for each case, curve, day and hub quantile.

    A case is named by its scenario and any varied values. `date` is blank without a start date.
    """
    index_of = {scenario_name(case): i for i, case in enumerate(cases(plan))}
    blocks: list[Columns] = []
    for series, curve in curves.items():
        days, values = np.repeat(curve.days, len(HUB_QUANTILES)), curve.at(HUB_QUANTILES)
        texts = [dates.iso(start_date + math.floor(x)) if start_date else "" for x in curve.days]
        shared: Columns = {
            "series": np.repeat(np.array([series], object), len(days)),
            "day": days,
            "date": np.repeat(np.array(texts, object), len(HUB_QUANTILES)),
            "quantile": np.tile(HUB_QUANTILES, len(curve.days)),
        }
        for name, i in index_of.items():
            scenario = np.repeat(np.array([name], object), len(days))
            blocks.append({"scenario": scenario, **shared, "value": values[i].T.ravel()})
    by_case = [block for i in range(len(index_of)) for block in blocks[i :: len(index_of)]]
    return {name: np.concatenate([block[name] for block in by_case]) for name in blocks[0]}
