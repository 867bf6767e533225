"""A table in words, ready for the terminal or the page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from vaxsim.errors import shorten
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import exact, show

_COUNTED = ("people", "doses")


@dataclass
class Sheet:
    """A row of one cell is a heading. The first `left` columns name the row."""

    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    left: int = 1
    prose: bool = False  # every column is text, and may wrap


def cell(value: object, quantity: Quantity | None = None, grouped: bool = True) -> str:
    unit = quantity.unit if quantity else ""
    if isinstance(value, float) and math.isfinite(value):
        if unit in _COUNTED and (abs(value) >= 10 or abs(value) < 1e-6):
            return f"{round(value):,}" if grouped else str(round(value))
        if unit in ("day", "%"):
            return f"{value:.1f}"
    return show(value, 5 if quantity and not unit else 4)


def setting(point: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {shorten(exact(value))}" for name, value in point.items())


def evenly(length: int, most: int) -> list[int]:
    """Up to `most` indices, with the first and the last."""
    taken = min(length, most)
    return [round(i * (length - 1) / max(taken - 1, 1)) for i in range(taken)]
