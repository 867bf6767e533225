"""The observed series of a scenario file: read, checked and aligned with the model's days."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vaxsim.errors import Fault
from vaxsim.files.place import Place
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.timeseries.series import Series
from vaxsim.language.parser import parse
from vaxsim.scenario.instances import ModelBuilder, ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.scope import ScenarioScope
from vaxsim.studies.observations import checks
from vaxsim.studies.observations.data import read_data
from vaxsim.studies.observations.keys import ObservedSeries
from vaxsim.studies.observations.likelihoods import LIKELIHOODS, Likelihood
from vaxsim.studies.observations.rates import RateFinder
from vaxsim.studies.observations.row_likelihood import RowLikelihood
from vaxsim.studies.observations.target import NEW, ObservationTimes, Target
from vaxsim.system.equations import Equations
from vaxsim.system.graph.expression import Value
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import read_number
from vaxsim.system.parameters import specs

Entries = Mapping[str, tuple[ObservedSeries, Place]]  # by name; a single series has the name ""


@dataclass(frozen=True)
class Observed:
    """One data series, with the model days that it refers to and its likelihood."""

    name: str  # its key under `series`, or "" if it is the only one
    series: Series  # on the scale of `to`: with trials, its values and bounds are proportions
    times: ObservationTimes
    likelihood: Likelihood
    row_likelihood: RowLikelihood
    noise: str | float  # a parameter's name, or a number
    place: Place  # of its keys in the scenario file
    stored: dict[str, Any]  # its keys with the data embedded, for a manifest

    @property
    def label(self) -> str:
        return self.name or self.series.label

    @property
    def axis_label(self) -> str:
        """What its values are, for a plot."""
        return self.series.label + ("" if self.series.trials is None else " (proportion)")

    @property
    def is_least_squares(self) -> bool:
        """Whether the noise only scales the residuals, so that no estimate depends on it."""
        return not (self.likelihood.is_for_counts or self.series.is_censored.any())

    def errors(self, fitted: Array) -> Array:
        """Return the data minus the fit. A censored row counts from the nearest value in range."""
        return np.asarray(np.clip(fitted, *self.series.bounds) - fitted)


class ObservationModel:
    """Builds a plan's models so that they output what the data observe.

    The models of `builder` have the terms of the targets as their only series, and no metrics.
    """

    def __init__(self, plan: Plan, entries: Entries) -> None:
        self._base_extend, self._entries = plan.builder.extend, entries
        # Keyed by the id of the equations, which stays valid because the builder keeps them.
        self._targets: dict[int, list[Target]] = {}
        self.builder = ModelBuilder(plan.model, plan.builder.place, self._extend)

    def targets(self, instance: ModelInstance) -> list[Target]:
        """Return the target of each series, for an instance that `builder` made."""
        return self._targets[id(instance.system.written)]

    def _extend(self, equations: Equations, symbols: Mapping[str, Value]) -> Equations:
        """Parse each series' `to`, and replace the model's outputs with the terms they need."""
        equations = self._base_extend(equations, symbols)
        vocabulary, targets = ScenarioScope(equations, symbols), []
        for name, (entry, place) in self._entries.items():
            with place.at("to"):
                if entry.to is None:
                    raise Fault(
                        "'to' is missing",
                        "Add what the data observe, as in to: new(total(infection)), or to: I.",
                    )
                series_name = f"fitted series '{name}'" if name else "fitted series"
                targets.append(
                    Target.from_expression(vocabulary.read(parse(entry.to)), series_name)
                )
        terms = {name: value for each in targets for name, (_, value) in each.terms.items()}
        equations = replace(equations, series=terms, metrics={}, on_request=())
        self._targets[id(equations)] = targets
        return equations


@dataclass(frozen=True)
class Observations:
    """All the observed series of a block, on one time axis."""

    series: list[Observed]
    observation_model: ObservationModel
    start_date: int | None  # the ordinal of day 0's date, if it has one
    last_day: float  # the last model day that any observation needs
    warnings: list[str]


def read_observations(
    plan: Plan, entries: Entries, replacement: TableSource | None = None
) -> Observations:
    """Read and check every series. `replacement` is read in place of each file that is named."""
    observing = ObservationModel(plan, entries)
    # Build the model first, so that a mistake in `to` is reported before the data are read.
    instance = replace(plan, builder=observing.builder).first_instance()
    targets = observing.targets(instance)
    roles = {name: spec.role for name, spec in specs(plan.model.parameters).items()}
    rates = RateFinder(roles, instance.system.written.flows)
    warnings, loaded = [], []
    for (entry, place), target in zip(entries.values(), targets, strict=True):
        are_counts = LIKELIHOODS[entry.likelihood].is_for_counts
        data = read_data(entry.data, place / "data", replacement, target, are_counts)
        with place.at("data"):
            series, series_warnings = checks.usable_rows(data.series, target, data.read_with, rates)
        loaded.append((series, target, data.stored))
        warnings += series_warnings
    # Dated series share one day 0: the file's `start_date`, or else the earliest of their starts.
    starts = [_start_date(series, target) for series, target, _ in loaded if series.dated]
    start_date = plan.place.start_date or min(starts, default=None)
    observed, last_day = [], 0.0
    for (name, (entry, place)), (series, target, stored) in zip(
        entries.items(), loaded, strict=True
    ):
        day_zero = start_date if series.dated and start_date else 0
        times = (series.days, series.instants, series.starts, series.ends)
        sampling, likelihood = (
            ObservationTimes(*(t - day_zero for t in times)),
            LIKELIHOODS[entry.likelihood],
        )
        with place.at("data"):
            checks.check_days(sampling.needed_days(target))
            checks.check_values(series, likelihood)
        with place.at("noise"):
            noise = _read_noise(plan, name, entry)
        warnings += checks.factor_warnings(series.label, target, sampling)
        if target.is_total:
            warnings += checks.initial_total_warnings(series.values, sampling.instants)
        keys = entry.model_dump(exclude_unset=True, include=set(ObservedSeries.model_fields))
        observed.append(
            Observed(
                name,
                _per_trial(series),
                sampling,
                likelihood,
                RowLikelihood(likelihood, series),
                noise,
                place,
                keys | {"data": stored},
            )
        )
        last_day = max(last_day, float(sampling.needed_days(target)[-1]))
    return Observations(observed, observing, start_date, last_day, warnings)


def _per_trial(series: Series) -> Series:
    """Return a series with its values and bounds divided by its trials, if it has any."""
    if (trials := series.trials) is None:
        return series
    lower, upper = (None if x is None else x / trials for x in (series.lower, series.upper))
    return replace(series, values=series.values / trials, lower=lower, upper=upper)


def _start_date(series: Series, target: Target) -> int:
    """Return the date of the first row, or of the start of the period that it counts over."""
    counts_period = target.uses(NEW) or series.instants[0] != series.days[0]
    return int(series.starts[0] if counts_period else series.days[0])


def _read_noise(plan: Plan, name: str, entry: ObservedSeries) -> str | float:
    """Return a series' noise, as a number or a parameter's name.

    If the key is omitted, make up a name that no parameter or metric of the model has.
    """
    if not (likelihood := LIKELIHOODS[entry.likelihood]).has_noise:
        if entry.noise is not None:
            remedy = "For overdispersion, use 'negative-binomial'."
            raise Fault(
                f"a {likelihood.label} likelihood has no noise parameter",
                remedy if likelihood.name == "poisson" else "Remove 'noise'.",
            )
        return 0.0
    if entry.noise is None:
        new_name = "_".join(["noise", *"".join(c if c.isalnum() else " " for c in name).split()])
        while new_name in (*specs(plan.model.parameters), *plan.quantities()):
            new_name += "_"
        return new_name
    with contextlib.suppress(Fault):
        return read_number(entry.noise)
    return entry.noise
