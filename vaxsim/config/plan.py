"""A checked scenario file: the model, the scenarios and the grid that every study starts from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vaxsim.config.axes import Axis
from vaxsim.config.document import Document
from vaxsim.config.schema import ScenarioFile
from vaxsim.config.values import INHERIT, Setting, Source
from vaxsim.config.variants import Layer, Variant, Variants
from vaxsim.solver.batch import Settings
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import stem
from vaxsim.system.model import Model
from vaxsim.system.numbers import exact


@dataclass(frozen=True)
class Plan:
    document: Document
    source: Source
    file: ScenarioFile
    model: Model
    settings: Settings
    common: list[Layer]
    scenarios: dict[str, Layer]
    axes: dict[str, Axis]
    variants: Variants
    inputs: dict[str, Any]  # a scenario file that needs no other file
    # Not an argument, so that a copy made by `replace` starts afresh.
    _first: dict[str, Variant] = field(default_factory=dict, init=False)

    @property
    def warnings(self) -> list[str]:
        return self.document.warnings

    @property
    def title(self) -> str:
        return self.file.title or self.model.title or self.model.name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    def holds(self, scenario: str, name: str) -> bool:
        """Whether the scenario sets this parameter, so that no study may change it."""
        own = self.scenarios[scenario]
        return any(key in own and own[key].value is not INHERIT for key in (name, stem(name)))

    def point(self, index: int) -> dict[str, Any]:
        """The varied parameters at one point of the grid."""
        places = np.unravel_index(index, self.shape) if self.axes else ()
        pairs = zip(self.axes.items(), places, strict=True)
        return {name: axis.values.item(int(i)) for (name, axis), i in pairs}

    def variant(
        self, scenario: str, values: Mapping[str, Any], key: tuple[str, ...] = ("vary",)
    ) -> Variant:
        """The scenario with these values too, where it does not hold them. Schedules stay on."""
        layers = [*self.common, self.scenarios[scenario]]
        top = {}
        for name, value in values.items():
            if not self.holds(scenario, name):
                earlier = [layer[name] for layer in layers if name in layer]
                source = Source(self.document, (*(("vary",) if name in self.axes else key), name))
                top[name] = Setting(value, earlier[-1].schedules if earlier else {}, source, value)
        return self.variants.build([*layers, top])

    def first_variant(self, scenario: str | None = None) -> Variant:
        """A scenario, by default the first, at the first point of the grid."""
        scenario = next(iter(self.scenarios)) if scenario is None else scenario
        if scenario not in self._first:
            self._first[scenario] = self.variant(scenario, self.point(0))
        return self._first[scenario]

    def quantities(self) -> dict[str, Quantity]:
        """Every metric of any scenario."""
        found: dict[str, Quantity] = {}
        for scenario in self.scenarios:
            found |= self.first_variant(scenario).system.metrics
        return found

    def panels(self) -> list[list[str]]:
        """The curves to draw, in panels."""
        system = self.first_variant().system
        usual = system.equations.curves or [state.value for state in system.compartments[:8]]
        return self.file.curves or [[name] for name in usual]

    def with_tolerance(self, rtol: float) -> Plan:
        """Searches need smooth results, and so a tighter tolerance than a single run."""
        return replace(self, settings=replace(self.settings, rtol=min(rtol, self.settings.rtol)))

    def run_name(self, scenario: str, point: Mapping[str, Any]) -> str:
        varied = [f"{k} = {exact(v)}" for k, v in point.items() if not self.holds(scenario, k)]
        return ", ".join([f"'{scenario}'", *varied])
