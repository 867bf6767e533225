"""A table in words, ready for the terminal or the page."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from vaxsim.errors import shorten
from vaxsim.report.columns import Columns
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

    def in_parts(self, most: int) -> list[Sheet]:
        """With at most so many columns each, beside those that name the rows."""
        columns = len(self.header) - self.left
        if self.prose or columns <= most:
            return [self]
        width, parts = math.ceil(columns / math.ceil(columns / most)), []
        for first in range(self.left, len(self.header), width):
            header, *rows = (
                row[: self.left] + row[first : first + width] for row in (self.header, *self.rows)
            )
            parts.append(replace(self, header=header, rows=rows))
        return parts


def cell(value: object, quantity: Quantity | None = None, grouped: bool = True) -> str:
    unit = quantity.unit if quantity else ""
    if isinstance(value, float) and math.isfinite(value):
        if unit in _COUNTED and (abs(value) >= 10 or abs(value) < 1e-6):
            return f"{round(value):,}" if grouped else str(round(value))
        if unit in ("day", "%"):
            return f"{value:.1f}"
    return show(value, 5 if quantity and not unit else 4)


def first_rows(title: str, table: Columns, most: int = 30) -> Sheet:
    """A table as it is stored, for when its study is not at hand to lay it out."""
    columns = [column[:most].tolist() for column in table.values()]
    if (rows := len(next(iter(table.values())))) > most:
        title += f": the first {most} of {rows:,} rows"
    cells = [list(map(cell, row)) for row in zip(*columns, strict=True)]
    return Sheet(title, list(table), cells, prose=True)


def setting(point: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {shorten(exact(value))}" for name, value in point.items())


def evenly(length: int, most: int) -> list[int]:
    """Up to `most` indices, with the first and the last."""
    taken = min(length, most)
    return [round(i * (length - 1) / max(taken - 1, 1)) for i in range(taken)]
