"""The random walk, which multiplies a parameter by a factor that changes at regular intervals.

The logarithm of the factor starts at 0, and takes a normal step every so many days. Each step is a
parameter of the model, so that any study can fit it or draw it:

- A known step, such as `beta_step_3`, is the change in the logarithm. A fit estimates these.
- Each later step is the walk's `sd` times a standard normal innovation, such as
  `beta_innovation_53`. So a change of `sd` affects only the steps that are not known.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from vaxsim.language.formula_schedules import ReadTerm, select_level
from vaxsim.language.formulas import Term
from vaxsim.system.functions import exp, maximum, minimum
from vaxsim.system.graph.expression import ONE, Expr, node
from vaxsim.system.parameters import ParameterSpec
from vaxsim.system.schedule import Schedule


def step_count(every: float, days: float) -> int:
    """Return how many steps a walk takes before this day. The first is on day `every`."""
    return max(math.ceil(days / every - 1e-9) - 1, 0)


def step_name(parameter: str, number: int, known: int) -> str:
    """Return the parameter that holds a step, counted from 1, if the first `known` are known."""
    return f"{prefix_of(parameter)}_{'step' if number <= known else 'innovation'}_{number}"


def prefix_of(parameter: str) -> str:
    """Return a parameter's name as the start of another name: `beta[old]` gives `beta_old`."""
    return "_".join(re.findall(r"\w+", parameter))


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """One parameter's random walk. Like a `Schedule`, it has `days` and `applied_to`."""

    spec: ParameterSpec  # of the parameter that it multiplies
    sd: Term  # of one step in the logarithm
    steps: list[str]  # the parameters that hold the known steps
    innovations: list[str]  # those that hold the later ones
    step: Schedule  # gives the number of steps taken so far

    @classmethod
    def of(
        cls, spec: ParameterSpec, every: float, sd: Term, known: int, declared: Collection[str]
    ) -> RandomWalk:
        """Create a walk with as many steps as are among the `declared` parameters."""
        all_names = (step_name(spec.name, number, known) for number in itertools.count(1))
        names = list(itertools.takewhile(declared.__contains__, all_names))
        counter = [(every * number, float(number)) for number in range(1, len(names) + 1)]
        step = Schedule.of_rows(counter or [(every, 0.0)])
        return cls(spec, sd, names[:known], names[known:], step)

    @property
    def days(self) -> list[Term]:
        return list(self.step.days)

    @property
    def first_unknown_day(self) -> float:
        """The day of the first step that is not known, if the run has one."""
        return self.step.days[len(self.steps)]

    def applied_to(self, base: Expr, read: ReadTerm) -> Expr:
        """Return `base` times the walk's current factor, held within the parameter's range."""
        sd = read(self.sd)
        changes = [node("param", value=name) for name in self.steps]
        changes += [sd * node("param", value=name) for name in self.innovations]
        value = base * select_level(self.step, [ONE, *map(exp, itertools.accumulate(changes))])
        # A positive factor cannot take a value across 0, so a bound there needs no check.
        if self.spec.low not in (0, -math.inf):
            value = maximum(value, self.spec.low)
        return value if self.spec.high in (0, math.inf) else minimum(value, self.spec.high)
