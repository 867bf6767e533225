"""The values that `vary` and `--vary` give a parameter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.files.place import Place, is_date
from vaxsim.scenario.schema import Range
from vaxsim.system.parameters import Spec

_TRUTH = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


@dataclass(frozen=True)
class Axis:
    """Floats share one compiled model. Any other values may each change the equations."""

    values: NDArray[Any]

    @property
    def numeric(self) -> bool:
        return self.values.dtype != object

    def __len__(self) -> int:
        return len(self.values)


def too_many(runs: float) -> Fault:
    cause = f"the grid has {runs:,.0f} runs, and the limit is {limits.SWEEP_RUNS:,}"
    return Fault(cause, "Use larger steps or fewer parameters.")


def as_range(written: Any) -> Any:
    """`1.1:3:0.5` as {from, to, step}. Anything else stays as it is."""
    if isinstance(written, str) and written.count(":") == 2 and not is_date(written):
        return dict(zip(("from", "to", "step"), written.split(":"), strict=True))
    return written


def axis_length(written: Any, place: Place) -> float:
    if not isinstance(written, dict):
        return len(written) if isinstance(written, list) else 1
    span = place.validate(Range, written)
    if (span.step is None) == (span.count is None):
        raise Fault("a range needs one of 'step' and 'count'", "Write {from: 1, to: 3, step: 0.1}.")
    if span.count is not None:
        return span.count
    if not span.step or (span.to - span.first) / span.step < 0:
        raise Fault(
            f"a step of {span.step or 0:g} never gets from {span.first:g} to {span.to:g}",
            "Change the step, or swap the ends.",
        )
    return float(np.floor((span.to - span.first) / span.step * (1 + 1e-12) + 1e-9)) + 1


def read_axis(written: Any, spec: Spec, place: Place) -> Axis:
    if isinstance(written, dict):
        numbers = _range(place.validate(Range, written), int(axis_length(written, place)))
        if spec.kind in ("number", "groups"):
            for end in (numbers[0], numbers[-1]):
                spec.number(float(end))
            return Axis(numbers)
        written = numbers.tolist()
    items = written if isinstance(written, list) else [written]
    if not items:
        raise Fault(f"no values are given for {spec.name}", "Write a list such as [1.5, 1.8].")
    values = np.empty(len(items), dtype=object)
    for i, item in enumerate(items):
        values[i] = _item(item, spec, place, i)
    return Axis(values.astype(float) if all(isinstance(v, float) for v in values) else values)


def _item(item: Any, spec: Spec, place: Place, i: int) -> Any:
    if item is None or isinstance(item, list | dict):
        return item
    if spec.kind == "other":
        return _TRUTH.get(str(item).lower(), item) if "true" in spec.choices else item
    number = spec.number(place.day(item) if spec.unit == "day" and is_date(item) else item, (i,))
    return int(number) if spec.kind == "whole" and number.is_integer() else number


def _range(span: Range, length: int) -> NDArray[np.float64]:
    if span.step is None:
        numbers = np.linspace(span.first, span.to, length)
    else:
        numbers = span.first + span.step * np.arange(length)
    # Round off the error of adding, so that 1.1 + 7 * 0.1 is the 1.8 that a user would type.
    size = max(abs(span.first), abs(span.to))
    return np.round(numbers, 13 - math.ceil(math.log10(size))) if 1e-9 < size < 1e13 else numbers
