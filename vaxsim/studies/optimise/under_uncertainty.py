"""Optimisation under uncertainty, the key `across`: the draws of the uncertain parameters.

The search optimises the mean or a quantile over one fixed set of draws, which is sample average
approximation. Its optimum is optimistic for those draws, so the reported figures come from an
independent validation set. Messages call those the fresh draws.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.scenario.plan import Plan
from vaxsim.studies.optimise.keys import Optimise
from vaxsim.studies.sampling.block import UncertaintyBlock, read_block
from vaxsim.studies.sampling.draws import DrawTable
from vaxsim.studies.shared.parameter_ranges import overlaps
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import read_number

_MIN_ROWS_TO_SPLIT = 200  # a file of draws with fewer is used whole, for both sets
_BOOTSTRAP_RESAMPLES = 400


@dataclass(frozen=True)
class Draws:
    """A set of draws, and how the objective and the constraints are summarised over them."""

    values: dict[str, Array]  # by parameter, its value in each draw
    quantile: float | None  # of the objective; None for its mean
    required_share: float | None  # of draws in which a constraint must hold; None for its mean

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def first(self, number: int) -> Draws:
        """Return the first `number` draws."""
        return replace(self, values={name: x[:number] for name, x in self.values.items()})

    def statistic(self, table: Array) -> Array:
        """Return the mean or the quantile over the first axis. A failed draw makes it nan."""
        with np.errstate(invalid="ignore"):
            if self.quantile is None:
                return np.asarray(table.mean(axis=0))
            return np.asarray(np.quantile(table, self.quantile, axis=0))

    def constraint_slack(self, slack: Array) -> Array:
        """Summarise slack over the draws on the first axis, so that 0 or more is feasible.

        That is the mean or, for a chance constraint, the least slack among the required share of
        draws that have the most.
        """
        with np.errstate(invalid="ignore"):
            if self.required_share is None:
                return np.asarray(slack.mean(axis=0))
            needed = max(math.ceil(round(self.required_share * len(slack), 9)), 1)
            return np.where(np.isnan(slack).any(axis=0), np.nan, np.sort(slack, axis=0)[-needed])

    def standard_error(self, values: Array, other: Array | None = None) -> float:
        """Return the bootstrap standard error of the statistic.

        With `other`, from the same draws, it is that of the paired difference.
        """
        rng, replicates = np.random.default_rng(1), []
        for _ in range(_BOOTSTRAP_RESAMPLES):
            picks = rng.integers(len(values), size=len(values))
            statistic = self.statistic(values[picks])
            replicates.append(
                statistic if other is None else statistic - self.statistic(other[picks])
            )
        error = float(np.std(replicates, ddof=1))
        return error if error > 1e-12 * np.abs(values).max() else 0.0

    @property
    def statistic_label(self) -> str:
        return "mean" if self.quantile is None else f"{100 * self.quantile:g}% quantile"


@dataclass(frozen=True)
class UncertaintyDraws:
    """The draws for the search and for validation, from the file's `uncertainty` block."""

    block: UncertaintyBlock
    search: Draws
    validation: Draws
    is_independent: bool  # false if a file's few rows are all the draws that there are
    central: dict[str, float]  # each uncertain parameter's median


def read_across(plan: Plan, keys: Optimise, over: Iterable[str]) -> UncertaintyDraws | None:
    """Read `across` and `holding`, and make the draws. Return None if there is no `across`."""
    place = plan.place / "optimise"
    if keys.across is None:
        if keys.holding is not None:
            with place.at("holding"):
                raise Fault(
                    "'holding' applies only to a search across draws",
                    "Add 'across: mean', or leave it out.",
                )
        return None
    with place.at("across"):
        quantile = _read_share(keys.across)
    required_share = None if quantile is None else max(quantile, 1 - quantile)
    if keys.holding is not None:
        with place.at("holding"):
            required_share = _read_share(keys.holding)
    uncertainty = read_block(plan, with_sobol=False)
    if not uncertainty.names:
        with place.at("across"):
            raise Fault("nothing is drawn", "Add 'over' to 'uncertainty', or remove 'across'.")
    for name in over:
        with place.at("over", name):
            if overlaps(name, uncertainty.names):
                raise Fault(f"{name} is both searched and drawn", "Keep it in one of the blocks.")

    return _draw_sets(uncertainty, quantile, required_share)


def _draw_sets(
    uncertainty: UncertaintyBlock, quantile: float | None, required_share: float | None
) -> UncertaintyDraws:
    """Draw the two sets, with different seeds and from different halves of any large file."""
    rng, rows = np.random.default_rng(uncertainty.seed), uncertainty.draw_table
    halves = [rows, rows]
    if len(rows) >= _MIN_ROWS_TO_SPLIT:
        picks = np.array_split(rng.permutation(len(rows)), 2)
        halves = [
            DrawTable({k: x[each] for k, x in rows.columns.items()}, [], []) for each in picks
        ]
    draws = []
    for i, half in enumerate(halves):
        samples = (
            uncertainty.samples
            if uncertainty.distributions or uncertainty.walks
            else min(uncertainty.samples, len(half))
        )
        half_block = replace(
            uncertainty, draw_table=half, samples=samples, sobol=False, seed=uncertainty.seed + i
        )
        values = half_block.values()
        order = rng.permutation(samples)  # so that the first few are a random sample
        values |= {name: values[name][order] for name in half.columns}
        draws.append(Draws(values, quantile, required_share))
    central = {name: float(np.median(x)) for name, x in rows.columns.items()}
    central |= {
        k: distribution.quantile(np.array([0.5])).item()
        for k, distribution in uncertainty.distributions.items()
    }
    is_independent = (
        bool(uncertainty.distributions or uncertainty.walks) or len(rows) >= _MIN_ROWS_TO_SPLIT
    )
    return UncertaintyDraws(uncertainty, draws[0], draws[is_independent], is_independent, central)


def _read_share(text: str) -> float | None:
    """Read a fraction, a percentage or `median`. Return None for `mean`."""
    if text.casefold() in ("mean", "median"):
        return None if text.casefold() == "mean" else 0.5
    try:
        if 0 <= (share := read_number(text)) <= 1:
            return share
    except Fault:
        pass
    raise Fault(
        f"'{shorten(text)}' is neither 'mean' nor a share", "Write mean, or a share such as 90%."
    )
