"""Defined metrics that use a comparison with the baseline, such as `doses / deaths_averted`.

No single run can give one. So its expression is split: the solver computes the parts that need no
baseline, as further metrics called operands, and the rest is evaluated once both runs are solved.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from vaxsim.errors import Fault
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.system.equations import Quantity
from vaxsim.system.functions import where
from vaxsim.system.graph.expression import Expr, Value, apply, node, nodes_with_op, walk, wrap
from vaxsim.system.graph.operations import ELEMENTWISE_OPS, Array
from vaxsim.system.graph.tape import Tape

T = TypeVar("T")
_OPERAND = "part of "  # begins an operand's name. No user's name has a space


def comparison_leaf(comparison: Comparison) -> Expr:
    """Return the symbol that stands for a comparison in a metric's expression."""
    return node("param", value=comparison)


def is_comparison(part: Expr) -> bool:
    return part.op == "param" and isinstance(part.value, Comparison)


def comparisons_in(value: Value) -> list[Comparison]:
    return [part.value for part in walk([wrap(value)]) if is_comparison(part)]


def without_operands(by_metric: Mapping[str, T]) -> dict[str, T]:
    """Return the entries of the metrics that a user sees."""
    return {name: entry for name, entry in by_metric.items() if not name.startswith(_OPERAND)}


@dataclass(frozen=True)
class DerivedMetric:
    """A metric that is computed from a run's metrics and the baseline's."""

    quantity: Quantity  # its value's leaves are comparisons, and the names of operands
    denominators: tuple[Expr, ...]  # those that use a comparison, and so must be above 0

    @property
    def is_per_averted(self) -> bool:
        """Whether it divides only by amounts averted, so that a blank means that there are none."""
        parts = (part for part in walk(self.denominators) if comparisons_in(part))
        is_product = all(part.op in ("param", "mul", "div") for part in parts)
        constants = nodes_with_op(self.denominators, "const")
        return bool(self.denominators) and is_product and all(x.value > 0 for x in constants)

    @property
    def blank_reason(self) -> str:
        """Why it may be blank, to follow "with"."""
        if self.is_per_averted:
            return "nothing averted"
        return "a denominator of 0 or less" if self.denominators else "no value"

    @classmethod
    def split(cls, name: str, quantity: Quantity) -> tuple[DerivedMetric, dict[str, Quantity]]:
        """Return it and its operands. A ratio is blank unless its denominator is above 0."""
        operands: dict[str, Quantity] = {}
        denominators: list[Expr] = []

        @functools.cache
        def split(part: Expr) -> Expr:
            if part.op == "const" or is_comparison(part):
                return part
            if not comparisons_in(part):
                operand = f"{_OPERAND}{name}" + (f" {len(operands) + 1}" if operands else "")
                operands[operand] = Quantity(part)
                return node("param", value=operand)
            if part.op not in ELEMENTWISE_OPS:
                raise Fault("a comparison with the baseline has no course in time", "Use it alone.")
            arguments = list(map(split, part.args))
            if part.op == "div" and comparisons_in(part.args[1]):
                denominators.append(arguments[1])
                return where(arguments[1] > 0, arguments[0] / arguments[1], math.nan)
            return apply(part.op, *arguments)

        value = split(wrap(quantity.value))
        quantity = replace(quantity, value=value, label=quantity.label or name)
        return cls(quantity, tuple(denominators)), operands

    @functools.cached_property
    def tape(self) -> Tape:
        return Tape.record([wrap(self.quantity.value)])

    @property
    def reads(self) -> list[str]:
        """The names of the metrics and operands that it needs."""
        leaves = self.tape.reads("param")
        return [each.metric if isinstance(each, Comparison) else each for each in leaves]

    def evaluate(self, own: Mapping[str, Any], baseline: Mapping[str, Any], rtol: float) -> Array:
        """Return its values, or NaN.

        They are also NaN if they would be with 0 for each difference within the relative error
        `rtol`, as a ratio to such a difference could be anything.
        """

        def leaf(negligible: float, _: str, key: Comparison | str) -> Any:
            if isinstance(key, str):
                return own[key]
            base = baseline[key.metric]
            averted = np.subtract(base, own[key.metric])
            averted = np.where(np.abs(averted) <= negligible * np.abs(base), 0, averted)
            return 100 * averted / base if key.kind is ComparisonKind.PERCENT else averted

        with np.errstate(all="ignore"):
            values, rounded = (self.tape.evaluate(functools.partial(leaf, x))[0] for x in (0, rtol))
        return np.where(np.isfinite(values) & np.isfinite(rounded), values, np.nan)
