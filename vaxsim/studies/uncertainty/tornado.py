"""Tornado diagrams: the outcome with each parameter at the two ends of its interval.

Independent parameters get a one-way sensitivity analysis, with the others held at their medians.
To do that to joint draws, such as a posterior, would run combinations that the data rule out. They
get the outcome's conditional mean instead, by regression on the draws, and nothing is solved again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from vaxsim.studies.economics.appraisal import mean_over_draws
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.sampling.block import UncertaintyBlock
from vaxsim.studies.sampling.curve_samples import DRAWS_KEY
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.uncertainty.outcome import Outcome, is_unbounded, relative_to, tie_margins
from vaxsim.studies.uncertainty.regression import Regressors
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class End:
    """One end of a bar."""

    setting: float  # the parameter's value
    value: float  # the outcome there; NaN if it has none
    best: str  # the scenario that is best there; empty if they are not ranked


@dataclass(frozen=True)
class Tornado:
    """One case's outcome at the centre, and at the low and high end of each parameter."""

    label: CaseLabel
    point: int
    versus: str  # the scenario that an incremental outcome is measured against
    centre: float
    best: str  # at the centre
    bars: dict[str, tuple[End, End]]  # by parameter, the widest first

    @property
    def has_bars(self) -> bool:
        """Whether there is a centre, and some end differs from it."""
        widths = (_width(bar, self.centre) for bar in self.bars.values())
        return bool(np.isfinite(self.centre)) and max(widths) > 1e-10 * abs(self.centre)


@dataclass(frozen=True)
class Swings:
    """The outcome of every case as each parameter swings.

    The arrays are [scenario, point, setting]. The settings are the centre, and then the low and the
    high end of each parameter in turn.
    """

    ends: dict[str, Array]  # each parameter's low and high value
    values: Array
    leads: Array  # each scenario's outcome less the leader's
    warnings: list[str]


def one_way(main: Grid, block: UncertaintyBlock, outcome: Outcome, workers: Workers) -> Swings:
    """Solve at the medians, and with each parameter in turn at the ends of its interval."""
    levels, ends, settings = np.array(block.quantiles), {}, {}
    for i, (name, distribution) in enumerate(block.distributions.items()):
        median, ends[name] = np.split(distribution.quantile(levels), [1])
        settings[name] = median.repeat(1 + 2 * len(block.distributions))
        settings[name][1 + 2 * i : 3 + 2 * i] = ends[name]
    grid = Grid(main.plan, settings, draws_key=DRAWS_KEY)
    grid.solve(workers)
    # Repeat nothing that the draws have already reported.
    grid.notes = {kind: note for kind, note in grid.notes.items() if kind not in main.notes}
    warnings = grid.solver_messages(warnings=True)
    warnings += [f"the tornado has a gap for {failure}" for failure in grid.failures()[:1]]
    runs = GridResult.of(grid)
    values = outcome.values(runs)
    return Swings(ends, values, relative_to(outcome.levels(runs), outcome.leaders), warnings)


def conditional(
    draws: GridResult, block: UncertaintyBlock, outcome: Outcome, regressors: Regressors
) -> Swings:
    """Estimate the mean outcome, and its mean given each parameter at the ends of its interval."""
    leads = relative_to(outcome.levels(draws), outcome.leaders)
    # Paired differences are far less noisy than the levels, so they have their own regressions.
    both = np.stack([outcome.values(draws), leads])
    if outcome.comparison:  # as in the rest of a cost-effectiveness analysis
        both = np.where(np.isfinite(leads).all(axis=0), both, np.nan)
    both[:, is_unbounded(draws, outcome.name)] = np.nan
    lowest, highest = np.fmin.reduce(both, axis=-1), np.fmax.reduce(both, axis=-1)
    ends, means = {}, [mean_over_draws(both)]
    for name, fitted in regressors.conditional_means(both):
        x = regressors.draws[name]
        ends[name] = np.quantile(x, block.quantiles[1:], method="inverted_cdf")
        means += [
            mean_over_draws(fitted[..., x == end]).clip(lowest, highest) for end in ends[name]
        ]
    values, leads = np.stack(means, axis=-1)
    return Swings(ends, values, leads, [])


def tornadoes(
    swings: Swings, draws: GridResult, outcome: Outcome, labels: list[CaseLabel]
) -> Iterator[Tornado]:
    """Yield the tornado of each case that has the outcome."""
    names, points = list(draws.plan.scenarios), draws.plan.points
    margins = tie_margins(draws, outcome.weights)
    for point in range(points):
        leads = outcome.direction * swings.leads[:, point]
        best = _best(names, leads, outcome.leaders[point], margins[point])
        best = best if outcome.direction else [""] * len(best)
        versus = names[outcome.comparison.rivals[point]] if outcome.comparison else ""
        for s in outcome.scenarios(point, len(names)):
            if np.isfinite(values := swings.values[s, point]).any():
                bars = _bars(swings.ends, values.tolist(), best)
                label = labels[s * points + point]
                yield Tornado(label, point, versus, values.item(0), best[0], bars)


def _best(names: list[str], leads: Array, leader: int, margin: float) -> list[str]:
    """Name the best scenario at each setting, from the leads [scenario, setting]. Ties stand."""
    known = np.nan_to_num(leads, nan=-np.inf)
    best = np.where(known.max(axis=0) > margin, known.argmax(axis=0), leader)
    return [names[s] if np.isfinite(leads[s, i]) else "" for i, s in enumerate(best.tolist())]


def _bars(
    ends: Mapping[str, Array], values: list[float], best: list[str]
) -> dict[str, tuple[End, End]]:
    bars = {}
    for i, (name, settings) in enumerate(ends.items()):
        low, high = (
            End(settings.item(j), values[1 + 2 * i + j], best[1 + 2 * i + j]) for j in (0, 1)
        )
        bars[name] = low, high
    return dict(sorted(bars.items(), key=lambda item: -_width(item[1], values[0])))


def _width(bar: tuple[End, End], centre: float) -> float:
    """Return the span of a bar's ends and the centre. One that loses its value is the widest."""
    values = [centre, *(end.value for end in bar)]
    return float(np.ptp(values)) if np.isfinite(values).all() else np.inf
