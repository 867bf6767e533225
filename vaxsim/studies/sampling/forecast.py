"""Forecasts of the observed series: the distribution of their means, and of new data.

New data are simulated from the series' likelihood around each draw's mean. After a Bayesian fit,
that is the posterior predictive distribution.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vaxsim.report.columns import Columns
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.observations.likelihoods import Noise
from vaxsim.studies.observations.observed import Observations, Observed
from vaxsim.studies.observations.predictor import Predictor, noise_of
from vaxsim.studies.observations.target import DAILY, NEW, ObservationTimes, Target
from vaxsim.studies.sampling.curve_samples import DrawsOf
from vaxsim.studies.sampling.forecast_times import MAX_FUTURE_ROWS, forecast_times
from vaxsim.studies.sampling.quantiles import (
    HUB_QUANTILES,
    Quantiles,
    quantile_table,
    sample_quantiles,
)
from vaxsim.studies.shared.cases import Case, cases
from vaxsim.system.graph.operations import Array

_MIN_SIMULATED = 8000  # observations of each row, which puts 80 beyond the 1% quantile


@dataclass(frozen=True)
class SeriesForecast:
    """One series' forecast. Its rows are the data's, and then those to the end of the run."""

    observed: Observed
    plotted_days: Array  # of each row, placed as the plot of a fit places its data
    mean: Quantiles  # of the expected value
    predictive: Quantiles | None  # of new data; None if the noise is not known


@dataclass(frozen=True)
class Forecast:
    """The forecast of every observed series, by name."""

    series: dict[str, SeriesForecast]
    start_date: int | None
    notes: list[str]
    warnings: list[str]

    def tables(self, plan: Plan) -> dict[str, Columns]:
        """Return `forecast.csv`, if any series has a predictive distribution."""
        known = {name: each.predictive for name, each in self.series.items() if each.predictive}
        return {"forecast": quantile_table(plan, known, self.start_date)} if known else {}


def observing_plan(plan: Plan, observations: Observations) -> Plan:
    """Return the plan with models that output what the data observe."""
    return replace(plan, builder=observations.observation_model.builder)


def forecast(
    plan: Plan,
    observations: Observations,
    size: int,
    draws_of: DrawsOf,
    levels: Sequence[float],
    workers: Workers,
) -> Forecast:
    """Forecast each series from `size` draws, at the hub quantiles and at `levels`.

    `plan` is an `observing_plan`, which may have been made stochastic.
    """
    draws, levels, instance = draws_of(size), [*HUB_QUANTILES, *levels], plan.first_instance()
    targets, rows, warnings = observations.observation_model.targets(instance), {}, []
    for i, (observed, target) in enumerate(zip(observations.series, targets, strict=True)):
        times = forecast_times(observed, target, observations.start_date, plan.settings.days)
        if not target.terms.keys() <= instance.system.series.keys():
            warnings.append(
                f"'{observed.name}' has no forecast, as its 'to' reads the rate of a flow with "
                "'after', which a stochastic simulation lacks. Use new(total(FLOW))"
            )
        elif len(times.days):
            rows[i] = times
    by_case = [
        list(_forecast_case(case, observations, rows, draws, size, levels, workers))
        for case in (cases(plan) if rows else ())
    ]
    series = {}
    for (i, times), parts in zip(rows.items(), zip(*by_case, strict=True), strict=True):
        observed, days = observations.series[i], _row_days(times, targets[i])
        means, simulated = zip(*parts, strict=True)
        is_known = all(each is not None for each in simulated)
        series[observed.name] = SeriesForecast(
            observed,
            times.instants,
            Quantiles(days, levels, np.array(means)),
            Quantiles(days, levels, np.array(simulated)) if is_known else None,
        )
    notes = [text for each in series.values() for text in _notes(each)]
    return Forecast(series, observations.start_date, notes, warnings)


def _row_days(times: ObservationTimes, target: Target) -> Array:
    """Return the day on which each row's period starts, or on which its level is read."""
    if target.uses(NEW):
        return times.starts
    return times.days if target.uses(DAILY) else times.instants


def _forecast_case(
    case: Case,
    observations: Observations,
    rows: dict[int, ObservationTimes],
    draws: dict[str, Array],
    size: int,
    levels: Sequence[float],
    workers: Workers,
) -> Iterator[tuple[Array, Array | None]]:
    """Yield the quantiles of the mean and of new data, for each series that has `rows`."""
    first = {name: float(x[0]) for name, x in draws.items() if x.dtype == float}
    instance, values = (
        case.instance(first, "uncertainty"),
        case.plan.run_values(case.scenario, draws),
    )
    targets = observations.observation_model.targets(instance)
    series = [(times, targets[i]) for i, times in rows.items()]
    predicted = Predictor(instance, series, case.plan.settings, workers)(values, size)
    numbers = instance.numbers | values
    for i, means in zip(rows, predicted, strict=True):
        observed, simulated = observations.series[i], None
        if not isinstance(observed.noise, str) or observed.noise in numbers:
            simulated = _new_data_quantiles(observed, means, noise_of(observed, numbers), levels)
        yield sample_quantiles(means, levels), simulated


def _new_data_quantiles(
    observed: Observed, means: Array, noise: Noise, levels: Sequence[float]
) -> Array:
    """Return the quantiles of new data as [level, row], around means of [draw, row].

    Each row has its own random stream, so scenarios agree exactly on the rows that they share.
    """
    copies = -(-_MIN_SIMULATED // len(means))
    noise = np.tile(noise, (copies, 1)) if isinstance(noise, np.ndarray) else noise
    quantiles = []
    for row in range(means.shape[1]):
        rng, mean = np.random.default_rng([1, row]), np.tile(means[:, [row]], (copies, 1))
        data = observed.row_likelihood.sample(rng, mean, noise, first=row)
        quantiles.append(sample_quantiles(data, levels, observed.likelihood.is_for_counts))
    return np.hstack(quantiles)


def _notes(each: SeriesForecast) -> Iterator[str]:
    """Yield what a reader must know of one series' forecast."""
    name, future_rows = each.observed.name, len(each.mean.days) - len(each.observed.times.days)
    if each.predictive is None:
        yield f"'{name}' is left out of forecast.csv, as it has no 'noise' for new data"
    elif not np.array_equal(each.mean.days, each.plotted_days):
        yield f"forecast.csv gives the start of each period of '{name}', and the plots its end"
    if (trials := each.observed.series.trials) is not None:
        yield (
            f"the forecast of '{name}' is the proportion positive, out of each row's own trials, "
            f"and after the data out of the last row's {trials[-1]:,.0f}"
        )
    if future_rows == MAX_FUTURE_ROWS:
        yield f"the forecast of '{name}' stops {MAX_FUTURE_ROWS:,} rows after its data"
    if future_rows <= 0:
        yield f"the run ends before the next row of '{name}'. Raise 'days' to forecast it"
