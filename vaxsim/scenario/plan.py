"""The `Plan`: a validated scenario file, which every study starts from.

A scenario is a named set of parameter values, and the grid is the values under `vary`. A study
(run, sweep, fit, optimise and so on) asks the plan for a `ModelInstance` of each scenario.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from vaxsim.files.document import Document
from vaxsim.files.place import Place
from vaxsim.language.formulas import Formula
from vaxsim.language.parameter_values import ParameterValue
from vaxsim.scenario.axes import Axis
from vaxsim.scenario.calibration import Calibration, Reference
from vaxsim.scenario.comparisons import Comparison
from vaxsim.scenario.derived_metrics import DerivedMetric, without_operands
from vaxsim.scenario.instances import ModelBuilder, ModelInstance, ReferenceScaling
from vaxsim.scenario.layers import Layer, fixes
from vaxsim.scenario.scaling import reference_name
from vaxsim.scenario.schema import ScenarioFile
from vaxsim.solver.batch import Settings
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import stem
from vaxsim.system.model import Model
from vaxsim.system.numbers import as_typed

T = TypeVar("T")
_DEFAULT_CURVES = 8  # how many compartments are plotted if neither the file nor the model chooses


@dataclass(frozen=True)
class Plan:
    """A validated scenario file: its model, its scenarios and its grid."""

    document: Document  # the source, which also collects warnings and notes
    place: Place  # the top of the document
    file: ScenarioFile
    model: Model
    settings: Settings  # for the solver
    # The three layers beneath every scenario: the model's, `parameters` and `--set`.
    common_layers: list[Layer]
    scenarios: dict[str, Layer]  # a file with none has one, called "default"
    axes: dict[str, Axis]  # the grid, by parameter
    builder: ModelBuilder
    study_keys: tuple[str, ...]  # the keys of `file` that belong to a study
    inputs: dict[str, Any]  # the same scenario with its tables written out, for the manifest
    calibration: Calibration
    # The cache of `first_instance`. It is not an argument, so `replace` gives a copy an empty one.
    _first_instances: dict[str, ModelInstance] = field(default_factory=dict, init=False)

    @property
    def warnings(self) -> list[str]:
        """The document's warnings, and one for each schedule that starts after the run ends."""
        texts, days = list(self.document.warnings), self.settings.days
        for layer in (*self.common_layers, *self.scenarios.values()):
            for name, entry in layer.items():
                changes = (day for each in entry.changes for day in each.schedule.days)
                first = min((0 if isinstance(x, Formula) else x for x in changes), default=0)
                if first >= days:
                    texts.append(
                        f"{name} first changes on day {as_typed(first)}, and the run ends on day "
                        f"{as_typed(days)}, so that has no effect"
                    )
        return list(dict.fromkeys(texts))

    @property
    def compares_options(self) -> bool:
        """Whether the file treats its scenarios as options, with a baseline or their economics."""
        return self.file.baseline is not None or bool(self.inputs.get("economics"))

    @property
    def title(self) -> str:
        return self.file.title or self.model.title or self.model.name

    @property
    def headings(self) -> list[str]:
        """A column heading for each scenario. A file with no scenarios gets "Result"."""
        return ["Result"] if list(self.scenarios) == ["default"] else list(self.scenarios)

    @property
    def goal(self) -> str | None:
        """The metric that decides which scenario is best, if the file names one."""
        goal = self.file.goal
        return goal.minimise or goal.maximise if goal else None

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of the grid."""
        return tuple(map(len, self.axes.values()))

    @property
    def points(self) -> int:
        """The number of points in the grid, which is 1 if nothing is varied."""
        return math.prod(self.shape)

    def block(self, key: str, kind: type[T]) -> T | None:
        """Return a study's block of keys, or None if the file does not have it."""
        block = getattr(self.file, key, None)
        return block if isinstance(block, kind) else None

    def fixes(self, scenario: str, name: str) -> bool:
        """Return whether the scenario sets this parameter, so that no study may change it."""
        return fixes(self.scenarios[scenario], name)

    def run_values(self, scenario: str, values: Mapping[str, T]) -> dict[str, T]:
        """Return the part of a study's values that overrides this scenario's numbers.

        A parameter that the scenario fixes is left out. Under `calibrated_on` its value still
        applies to the reference's scaling, unless the reference fixes it too, and so it is returned
        under its `reference_name`.
        """
        applied = {name: value for name, value in values.items() if not self.fixes(scenario, name)}
        if reference := self.calibration.reference(scenario):
            for name, value in values.items():
                if name not in applied and not reference.fixes(name):
                    applied[reference_name(name)] = value
        return applied

    def is_reached_by(self, scenario: str, name: str) -> bool:
        """Return whether a study's value of this parameter reaches the scenario or its scaling."""
        reached = self.run_values(scenario, {name: None})
        return name in reached or any(map(self.first_instance(scenario).uses, reached))

    def point(self, index: int) -> dict[str, Any]:
        """Return the varied parameters at one point of the grid. The last axis varies fastest."""
        positions = np.unravel_index(index, self.shape) if self.axes else ()
        pairs = zip(self.axes.items(), positions, strict=True)
        return {name: axis.values.item(int(i)) for (name, axis), i in pairs}

    def instance(
        self, scenario: str, values: Mapping[str, Any], key: tuple[str, ...] = ("vary",)
    ) -> ModelInstance:
        """Build the scenario's model with a study's values, except those that it fixes.

        The values go beneath any schedules, which stay in force. `key` is where they are in the
        file, for error messages.
        """
        layer, calibrated = self.scenarios[scenario], None
        if reference := self.calibration.reference(scenario):
            calibrated = ReferenceScaling(
                self.reference_instance(reference, values, key),
                lambda name: fixes(layer, name) or reference.fixes(name),
                reference.place,
            )
        return self.builder.build(self._layers(layer, values, key), calibrated)

    def reference_instance(
        self, reference: Reference, values: Mapping[str, Any], key: tuple[str, ...] = ("vary",)
    ) -> ModelInstance:
        """Build the model of a `calibrated_on` reference, with a study's values."""
        return self.builder.build(self._layers(reference.layer, values, key))

    def _layers(self, layer: Layer, values: Mapping[str, Any], key: tuple[str, ...]) -> list[Layer]:
        """Return the common layers, a scenario's `layer`, and a study's values on top."""
        top = {}
        for name, value in values.items():
            if fixes(layer, name):
                continue
            if isinstance(value, ParameterValue):
                top[name] = value
            else:
                place = Place(self.document, (*(("vary",) if name in self.axes else key), name))
                top[name] = ParameterValue(value, (), place, value, keeps_changes=True)
        # A value for all groups must not replace one that the scenario or the study gives to a
        # single group, so those come after it.
        whole_parameters = {name: entry for name, entry in top.items() if name == stem(name)}
        parts = {
            name: replace(entry, changes=(), keeps_changes=True)
            for name, entry in layer.items()
            if name not in whole_parameters
            and stem(name) in whole_parameters
            and fixes(layer, name)
        }
        return [*self.common_layers, layer, whole_parameters | parts | top]

    def instance_with_switch(self, scenario: str, name: str, choice: str) -> ModelInstance:
        """Build the scenario's model with a switch set to `choice`, even if it fixes another."""
        top = {name: ParameterValue(choice, (), self.place, choice)}
        return self.builder.build([*self.common_layers, self.scenarios[scenario], top])

    def first_instance(self, scenario: str | None = None) -> ModelInstance:
        """Return a scenario's model at the first point of the grid. By default, the first's."""
        scenario = next(iter(self.scenarios)) if scenario is None else scenario
        if scenario not in self._first_instances:
            self._first_instances[scenario] = self.instance(scenario, self.point(0))
        return self._first_instances[scenario]

    def quantities(self) -> dict[str, Quantity]:
        """Return every metric of any scenario, by name."""
        metrics: dict[str, Quantity] = {}
        for scenario in self.scenarios:
            metrics |= self.first_instance(scenario).system.metrics
        derived = {name: each.quantity for name, each in self.derived_metrics().items()}
        return without_operands(metrics) | derived

    def derived_metrics(self) -> Mapping[str, DerivedMetric]:
        """Return the defined metrics that use a comparison with the baseline."""
        return self.first_instance().system.written.derived_metrics

    def shown_metrics(self, available: Collection[str]) -> list[str]:
        """Choose the metrics for tables and plots: those that the file lists, or the main ones.

        The main ones leave out values by group, comparisons with the baseline, days of peaks and
        unused supply.
        """
        chosen = [name for name in self.file.metrics if name in available]
        metrics = self.quantities()
        overall = [
            name for name in available if name == stem(name) and not Comparison.among(name, metrics)
        ]
        incidental = {f"{name}_day" for name in available}
        for scenario in self.scenarios:
            incidental |= {
                f"{flow}_unused" for flow in self.first_instance(scenario).program.unused_states
            }
        return chosen or [name for name in overall if name not in incidental] or list(available)

    def panels(self) -> list[list[str]]:
        """Return the names of the curves to draw, in a list for each panel."""
        system = self.first_instance().system
        compartments = system.compartment_names[:_DEFAULT_CURVES]
        usual = system.equations.curves or compartments
        return self.file.curves or [[name] for name in usual]

    def curve_quantity(self, name: str) -> Quantity:
        """Return the `Quantity` that holds a curve's label and unit."""
        system = self.first_instance().system
        unit = system.equations.unit if name in system.compartment_names else ""
        return system.series.get(name, Quantity(0, name, unit))

    def with_tolerance(self, rtol: float) -> Plan:
        """Return a copy whose relative tolerance is at most `rtol`.

        A search needs smooth results, and so a tighter tolerance than a single run.
        """
        return replace(self, settings=replace(self.settings, rtol=min(rtol, self.settings.rtol)))
