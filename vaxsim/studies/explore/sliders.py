"""Sliders, and the test of whether the page can give a parameter one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vaxsim.errors import Fault
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.solver.web.setup import Setup, evaluate_with_sliders, symbolic_setup
from vaxsim.studies.explore.rate_factors import rate_factors
from vaxsim.system.graph.expression import Expr, wrap
from vaxsim.system.graph.operations import ARRAY_OPERATIONS, Array
from vaxsim.system.graph.tape import Tape

_KEY = ("explore",)
_NEGATIVE = -1e-14  # a factor between this and 0 is rounding error, as in 1 - 0.9 - 0.1


@dataclass(frozen=True)
class Slider:
    """A parameter that the page's user can move from `low` to `high`."""

    name: str
    low: float
    high: float
    start: float


@dataclass(frozen=True)
class ExploreBlock:
    """A plan, and the sliders that move its parameters."""

    plan: Plan  # each varied parameter that has no slider is fixed at its middle value
    sliders: list[Slider]

    @classmethod
    def of(cls, plan: Plan, sliders: Sequence[Slider]) -> ExploreBlock:
        """Make a block in which the sliders replace any `vary` of the same parameters."""
        names = [slider.name for slider in sliders]
        axes = {name: axis for name, axis in plan.axes.items() if name not in names}
        return cls(replace(plan, axes=axes), list(sliders))

    @property
    def starts(self) -> dict[str, float]:
        return {slider.name: slider.start for slider in self.sliders}

    def instance(self, scenario: str, **changes: float) -> ModelInstance:
        """Return a scenario's model at the sliders' starting values, with any changes."""
        return self.plan.instance(scenario, self.plan.point(0) | self.starts | changes, _KEY)

    def setup(self, scenario: str) -> Setup:
        """Return a scenario's set-up as expressions of the sliders."""
        instance, names = self.instance(scenario), self._parameters(scenario)
        return symbolic_setup(instance.program, instance.numbers, names, self.plan.settings.days)

    def page_setup(self, scenario: str) -> Setup:
        """Return a scenario's set-up, with a warning for each rate that can turn negative."""
        setup, tests = self.setup(scenario), self.rate_tests(scenario)
        parts = setup.parts | {"checks": [*setup.parts["checks"], *tests]}
        warnings = [(f"{text}, so these results mean nothing", True) for text in tests.values()]
        return replace(setup, parts=parts, checks=setup.checks + warnings)

    def rate_tests(self, scenario: str) -> dict[Expr, str]:
        """Return tests of the sliders that fail where a rate is negative, each with a message.

        A factor that is negative at the start is left out, as another one must offset it.
        """
        instance, names = self.instance(scenario), self._parameters(scenario)
        days = self.plan.settings.days
        if not (factors := rate_factors(instance, names, days)):
            return {}
        values = evaluate_with_sliders(Tape.record(factors), instance.numbers, names, days)
        tests = {
            1 - (wrap(value) < _NEGATIVE): f"the rate of flow '{flow}' is negative"
            for value, flow in zip(values, factors.values(), strict=True)
        }
        holds = evaluate_tests(list(tests), list(self.starts.values()))[:, 0]
        return {test: tests[test] for test, is_kept in zip(tests, holds, strict=True) if is_kept}

    def _parameters(self, scenario: str) -> list[str]:
        """Return the parameter that each slider sets in this scenario, or "" if it sets none."""
        return [next(iter(self.plan.run_values(scenario, {x: 0})), "") for x in self.starts]

    def no_effect_warnings(self) -> Iterator[str]:
        """Yield a warning for each slider that changes nothing in any scenario."""
        for name in self.starts:
            free = [self.instance(s) for s in self.plan.scenarios if not self.plan.fixes(s, name)]
            if not any(instance.uses(name) for instance in free):
                yield f"the slider of {name} has no effect with these settings"
            elif all(name in instance.replaced_by_schedules for instance in free):
                yield f"the slider of {name} has no effect, as its schedule replaces it from day 0"


def evaluate_tests(tests: list[Expr], sliders: Sequence[float | Array]) -> NDArray[np.bool_]:
    """Return whether each test holds, as [test, setting]. A slider has one value or an array."""
    inputs = np.broadcast_arrays(*sliders, np.zeros(1))  # the last input is as `Setup` describes
    with np.errstate(all="ignore"):
        results = Tape.record(tests).evaluate(lambda _, i: inputs[i], ARRAY_OPERATIONS)
    return np.array([np.broadcast_to(each, inputs[0].shape) for each in results], bool)


def starting_value(plan: Plan, name: str) -> float | None:
    """Return a parameter's value in the first scenario that does not fix it, if it is a number."""
    for scenario in (each for each in plan.scenarios if not plan.fixes(each, name)):
        instance = plan.first_instance(scenario)
        number = instance.number(name)
        return instance.number(name.partition("[")[0]) if number is None else number
    return None


def check_slider(plan: Plan, slider: Slider) -> None:
    """Raise a `Fault` if the slider changes something that the page cannot recompute."""
    block = ExploreBlock.of(plan, [slider])
    for scenario in plan.scenarios:
        block.setup(scenario)
        low, high = (
            block.instance(scenario, **{slider.name: x}).numbers for x in (slider.low, slider.high)
        )
        moved = plan.run_values(scenario, {slider.name: 0})
        if derived := [name for name in low if name not in moved and low[name] != high.get(name)]:
            raise Fault(f"the model computes {derived[0]} from it before the run starts")
