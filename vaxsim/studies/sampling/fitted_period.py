"""Checks that a projection still follows its fit over the period of the data.

A file that extends `fitted.yaml` should change only the future. Each of its scenarios is solved at
the extremes of whatever the study varies, and must predict the data as the fit does. If it does
not, each setting is taken out in turn, to find those that act on that period.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vaxsim.errors import InputError
from vaxsim.scenario.layers import Layer
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.observations.observed import Entries, ObservationModel, read_observations
from vaxsim.studies.observations.predictor import Predictor
from vaxsim.studies.observations.target import LEVEL
from vaxsim.studies.sampling.forecast_times import rows_until
from vaxsim.studies.sampling.keys import Fitted
from vaxsim.studies.sampling.past_changes import Origin, PastChange, describe_changes
from vaxsim.studies.sampling.source_fit import (
    fit_record,
    fitted_plan,
    is_the_fit_itself,
    series_entries,
)
from vaxsim.system.graph.operations import Array

_SERIES_KEY = ("uncertainty", "series")
_NO_CHANGES = ""  # the name of an added scenario that sets nothing
# Predictions match within these tolerances: relative to each fitted value, and to the largest.
_RTOL, _RTOL_OF_LARGEST = 1e-3, 1e-5


@dataclass(frozen=True)
class StudyValues:
    """The values that a study gives to parameters, beyond those of the file and its grid."""

    posterior: Mapping[str, float] = field(default_factory=dict)  # one draw of the fit's own
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of any others
    range_origin: Origin = Origin.DRAWN
    # From `optimise`, in place of the grid: each scenario with its point and its best values.
    choices: Iterable[tuple[str, Mapping[str, Any]]] | None = None


@dataclass(frozen=True)
class _Trial:
    """One run to compare with the fit."""

    plan: Plan
    scenario: str
    values: Mapping[str, Any]


def fitted_period_warnings(plan: Plan, study: StudyValues | None = None) -> list[str]:
    """Return a warning, with a remedy, for whatever changes the predictions of the fitted data."""
    study = study or StudyValues()
    if not series_entries(plan):
        return []
    try:
        record = fit_record(plan)
        warnings = list(_separate_fits(plan, record))
        if _changes_nothing(plan, record, study):
            return warnings
        check = _Check(plan, record, study)
        return warnings + describe_changes(plan, list(check.changes()), check.first_free_day())
    except InputError:  # the study itself reports any fault in the input that matters to it
        return []


def _separate_fits(plan: Plan, record: Fitted | None) -> Iterator[str]:
    """Warn if scenarios that were fitted as candidate models are compared as options."""
    if not (record and plan.compares_options):
        return
    instances = [plan.first_instance(name) for name in record.scenarios if name in plan.scenarios]
    estimates = [np.array([x.number(name) or 0 for name in record.parameters]) for x in instances]
    if not all(np.allclose(each, estimates[0], rtol=_RTOL, atol=0) for each in estimates):
        yield (
            "each scenario has its own fitted values, so the differences between them are not the "
            "effects of programmes. Fit only what has happened, and start each programme after "
            "the data"
        )


def _changes_nothing(plan: Plan, record: Fitted | None, study: StudyValues) -> bool:
    """Return whether the study plainly runs the fit as it stands, and so needs no check."""
    fitted = record.scenarios if record else []
    has_scenarios = any(layer for name, layer in plan.scenarios.items() if name not in fitted)
    has_values = plan.common_layers[-1] or plan.axes or study.ranges or study.choices
    return is_the_fit_itself(plan) and not (has_scenarios or has_values)


def _corners(ends: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Return the points with every value first or every value last, and those with one changed."""
    corners = []
    for i in (0, -1):
        corner = {name: values[i] for name, values in ends.items()}
        corners += [corner, *(corner | {name: x} for name in ends for x in ends[name])]
    return list({repr(corner): corner for corner in corners}.values())


def _match(predicted: Array, fitted: Array) -> bool:
    """Return whether two predictions agree. A run that failed is reported by the study itself."""
    atol = _RTOL_OF_LARGEST * np.abs(fitted).max(initial=0)
    return not (np.abs(predicted - fitted) > _RTOL * np.abs(fitted) + atol).any()


def _observing(plan: Plan, entries: Entries) -> tuple[Plan, ObservationModel]:
    """Return the plan with the observed series in its models, and a `_NO_CHANGES` scenario."""
    model = ObservationModel(plan, entries)
    scenarios = {**plan.scenarios, _NO_CHANGES: {}}
    return replace(plan, builder=model.builder, scenarios=scenarios), model


def _without(layer: Layer, name: str) -> Layer:
    return {key: entry for key, entry in layer.items() if key != name}


def _differences(layer: Layer, fitted: Layer) -> Iterator[tuple[str, Layer]]:
    """Yield each name whose entry differs from the fit's, and the layer with that undone."""
    for name, entry in layer.items():
        if name not in fitted:
            yield name, _without(layer, name)
        elif repr(entry.inline) != repr(fitted[name].inline):
            yield name, {**layer, name: fitted[name]}


class _Check:
    """The comparison of one plan's runs with its fit."""

    def __init__(self, plan: Plan, record: Fitted | None, study: StudyValues) -> None:
        fit = fitted_plan(plan, record)
        entries = series_entries(fit)
        self.study, self.scenarios = study, list(plan.scenarios)
        self.plan, self.model = _observing(plan, entries)
        self.fit, self.fit_model = _observing(fit, entries)
        # With several best fits, each is a scenario. One fit is the file's `parameters`.
        self.own_fits = [x for x in record.scenarios if x in fit.scenarios] if record else []
        self.has_lost_fits = bool(record and record.scenarios and not self.own_fits)

        observations = read_observations(fit, entries)
        self.last_day = record.until if record else observations.last_day
        self.targets = self.fit_model.targets(self.fit.first_instance())
        pairs = zip(observations.series, self.targets, strict=True)
        self.rows = [rows_until(each.times, target, self.last_day) for each, target in pairs]
        self._fitted = functools.cache(self._predict_fit)

    def first_free_day(self) -> int:
        """Return the first whole day on which a change leaves every fitted value as it is."""
        pairs = zip(self.rows, self.targets, strict=True)
        levels = (rows.instants.max(initial=-1) for rows, target in pairs if target.uses(LEVEL))
        return max(math.ceil(self.last_day), math.floor(max(levels, default=-1)) + 1)

    def changes(self) -> Iterator[PastChange]:
        """Yield the causes of each scenario's first trial that departs from the fit."""
        departed = set()
        for trial in () if self.has_lost_fits else self._trials():
            if trial.scenario not in departed:
                predicted = self._predict(trial, self.model)
                own = [trial.scenario] if trial.scenario in self.own_fits else self.own_fits
                if not any(_match(predicted, self._fitted(x)) for x in own or [_NO_CHANGES]):
                    departed.add(trial.scenario)
                    yield from self._causes(trial, predicted)

    def _trials(self) -> Iterator[_Trial]:
        """Yield each scenario at the corners of the grid, with the ranges at each of their ends."""
        ends = {
            name: [axis.values.min().item(), axis.values.max().item()]
            if axis.numeric
            else axis.values.tolist()
            for name, axis in self.plan.axes.items()
        }
        on_grid = ((name, corner) for name in self.scenarios for corner in _corners(ends))
        ranges = self.study.ranges
        for scenario, values in self.study.choices or on_grid:
            for end in (0, 1) if ranges else (0,):
                ranged = {name: each[end] for name, each in ranges.items()}
                yield _Trial(self.plan, scenario, {**values, **ranged})

    def _causes(self, trial: _Trial, predicted: Array) -> list[PastChange]:
        """Return the settings whose removal changes a trial's predictions, or else other keys."""
        causes = []
        for change, undone in self._undone(trial):
            with contextlib.suppress(InputError):
                if not _match(self._predict(undone, self.model), predicted):
                    causes.append(change)
        # An early schedule is to blame, and not the parameters that it names.
        causes = [each for each in causes if each.is_schedule] or causes
        inputs, fitted = self.plan.inputs, self.fit.inputs
        keys = [key for key in inputs if repr(inputs[key]) != repr(fitted.get(key))]
        return causes or [PastChange.of_keys(keys, trial.scenario)]

    def _undone(self, trial: _Trial) -> Iterator[tuple[PastChange, _Trial]]:
        """Yield each setting that the fit did not have, with the trial that lacks only that one."""
        plan, scenario = trial.plan, trial.scenario
        for name, value in trial.values.items():
            origin = Origin.VARIED if name in plan.axes else Origin.OPTIMISED
            origin = self.study.range_origin if name in self.study.ranges else origin
            others = {key: x for key, x in trial.values.items() if key != name}
            yield PastChange(origin, name, value), replace(trial, values=others)
        layer = plan.scenarios[scenario]
        fitted = self.fit.scenarios[scenario] if scenario in self.own_fits else {}
        for name, undone in _differences(layer, fitted):
            without = replace(plan, scenarios={scenario: undone})
            change = PastChange(Origin.SCENARIO, name, layer[name], scenario)
            yield change, replace(trial, plan=without)
        for i, origin in ((1, Origin.FILE), (2, Origin.OPTION)):
            layers = plan.common_layers
            for name, undone in _differences(layers[i], self.fit.common_layers[i]):
                without = replace(plan, common_layers=[*layers[:i], undone, *layers[i + 1 :]])
                yield PastChange(origin, name, layers[i][name]), replace(trial, plan=without)

    def _predict_fit(self, scenario: str) -> Array:
        return self._predict(_Trial(self.fit, scenario, self.fit.point(0)), self.fit_model)

    def _predict(self, trial: _Trial, model: ObservationModel) -> Array:
        """Return a trial's expected value for every row of data, with the series end to end."""
        values = {**self.study.posterior, **trial.values}
        instance = trial.plan.instance(trial.scenario, values, _SERIES_KEY)
        series = list(zip(self.rows, model.targets(instance), strict=True))
        return np.hstack(Predictor(instance, series, self.plan.settings, Workers())({}, 1))
