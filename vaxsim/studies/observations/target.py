"""The target of a series: the model quantity that its data measure, written under `to`.

A target is an expression of three kinds of term. A level, such as prevalence, is read at one
instant. `new(X)` is the increment of X over a row's period, and `daily(X)` its increment over the
row's first day; both give incidence from a cumulative count.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vaxsim.errors import Fault
from vaxsim.system.forward_series import outer_nodes
from vaxsim.system.functions import lag
from vaxsim.system.graph.expression import ZERO, Expr, apply, node
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.shapes import AXIS_OPS
from vaxsim.system.graph.tape import Tape
from vaxsim.system.unrolling import Unroller

# How a term is sampled. NEW and DAILY are also the names of their operations in the graph.
LEVEL, NEW, DAILY = "level", "new", "daily"
FACTOR = "factor"  # a function of time alone beside new(), such as a scheduled reporting fraction
_JUST_BEFORE = 1e-6  # days


@dataclass(frozen=True)
class Target:
    """A `to` expression, split into terms that the model outputs as series.

    Increments can be taken only after the run, so `tape` combines the terms once they have been
    sampled at the observations.
    """

    terms: dict[str, tuple[str, Expr]]  # by series name: the kind of term, and its expression
    tape: Tape
    expression: Expr

    @classmethod
    def from_expression(cls, value: Expr, name: str) -> Target:
        """Split an expression into terms, whose series are called `name`, `name 2` and so on.

        A lag around an increment is moved inside it: lag(new(X), 7) becomes new(lag(X, 7)).
        """
        terms: dict[str, tuple[str, Expr]] = {}
        has_new = bool(outer_nodes(value, NEW))

        def add_term(kind: str, value: Expr, days_ago: Expr) -> Expr:
            key = name if not terms else f"{name} {len(terms) + 1}"
            terms[key] = kind, value if days_ago is ZERO else lag(value, days_ago)
            return node("input", value=key)

        @functools.cache
        def split(part: Expr, days_ago: Expr) -> Expr:
            if part.op == "const" and part is not value:
                return part
            if not outer_nodes(part, NEW, DAILY):
                is_factor = part.dynamic and not outer_nodes(part, "state", "total", "flow")
                return add_term(FACTOR if is_factor and has_new else LEVEL, part, days_ago)
            if part.op in (NEW, DAILY):
                if outer_nodes(part.args[0], NEW, DAILY):
                    cause = f"{part.op}() contains another new() or daily()"
                    raise Fault(cause, "Give it a cumulative count, such as total(FLOW).")
                return add_term(part.op, part.args[0], days_ago)
            if part.op in AXIS_OPS:  # each group's term is sampled on its own
                return split(Unroller(keeps_arrays=True)(part)[0], days_ago)
            if part.op in ("lag", "named"):
                return split(part.args[0], days_ago + part.args[1] if part.args[1:] else days_ago)
            return apply(part.op, *(split(argument, days_ago) for argument in part.args))

        return cls(terms, Tape.record([split(value, ZERO)]), value)

    def uses(self, kind: str) -> bool:
        """Return whether some term is of this kind."""
        return any(kind == term_kind for term_kind, _ in self.terms.values())

    @property
    def is_increment_of_rate(self) -> bool:
        """Whether it takes the increment of a flow's rate, which is probably a mistake."""
        return any(
            kind in (NEW, DAILY) and outer_nodes(value, "flow")
            for kind, value in self.terms.values()
        )

    @property
    def is_total(self) -> bool:
        """Whether it is a cumulative count: a sum of flows' totals, perhaps scaled or lagged."""
        (kind, value), *rest = self.terms.values()
        return not rest and kind == LEVEL and _is_total(value)


def _is_total(value: Expr) -> bool:
    if value.op in ("add", "sum", "slice", "concat"):
        return all(map(_is_total, value.args))
    if value.op in ("mul", "div", "named", "lag"):
        changing = [argument for argument in value.args if argument.dynamic]
        return len(changing) == 1 and _is_total(changing[0])
    return value.op == "total"


@dataclass(frozen=True)
class ObservationTimes:
    """The times that a series' observations refer to, in model days. Each is [observation]."""

    days: Array  # the row's own day
    instants: Array  # when a level is read
    starts: Array  # of the row's period; NaN if that is not known
    ends: Array

    def times_for(self, kind: str) -> tuple[Array, ...]:
        """Return the times that a term needs: one array for a level, and two for an increment."""
        if kind == LEVEL:
            return (self.instants,)
        if kind == FACTOR:  # a change at the very end of a period belongs to the next one
            return (np.minimum(self.instants, self.ends - _JUST_BEFORE),)
        return (self.starts, self.ends) if kind == NEW else (self.days, self.days + 1)

    def needed_days(self, target: Target) -> Array:
        """Return the sorted days on which the target needs the model's output."""
        spans = [days for kind, _ in target.terms.values() for days in self.times_for(kind)]
        return np.unique(np.concatenate(spans))

    def predict(self, target: Target, curves: Mapping[str, Array], days: Array) -> Array:
        """Evaluate the target as [run, observation], from `curves` of [run, day] on `days`."""

        def sampled(_: str, name: str) -> Array:
            spans = self.times_for(target.terms[name][0])
            *first, last = (curves[name][:, np.searchsorted(days, span)] for span in spans)
            return last - first[0] if first else last

        return np.asarray(target.tape.evaluate(sampled)[0])
