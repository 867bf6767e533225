"""`Sheet`, a table of formatted text for the terminal or a page, and helpers that fill one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from vaxsim.report.columns import Columns
from vaxsim.report.counted_nouns import counted_noun
from vaxsim.report.sections import Section
from vaxsim.report.units import display_unit
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import show

_COUNTED = ("people", "doses")  # units whose values are shown as whole numbers
_MAX_SAVED_COLUMNS = 60  # shown of a saved table


@dataclass
class Sheet:
    """A table for display. A row with one cell is a heading for the rows below it."""

    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    label_columns: int = 1  # how many leading columns label the row
    prose: bool = False  # every column is text, and may wrap
    section: Section = Section.ANSWER  # of the report

    def without_empty_columns(self) -> Sheet:
        """Drop each column that has no text in any row. The sheet must have no headings."""
        kept = [i for i, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]
        header, *rows = ([row[i] for i in kept] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows) if rows else self

    def in_parts(self, most: int) -> list[Sheet]:
        """Split into sheets of at most `most` value columns, each with the label columns."""
        columns = len(self.header) - self.label_columns
        if self.prose or columns <= most:
            return [self]
        width, parts = math.ceil(columns / math.ceil(columns / most)), []
        for first in range(self.label_columns, len(self.header), width):
            header, *rows = (
                row[: self.label_columns] + row[first : first + width]
                for row in (self.header, *self.rows)
            )
            parts.append(replace(self, header=header, rows=rows))
        return parts


def format_cell(value: object, quantity: Quantity | None = None, grouped: bool = True) -> str:
    """Format a value with the digits that suit its unit. `grouped` adds thousands separators."""
    if (converted := display_unit(quantity)).name:
        return converted.show(value)
    unit = quantity.unit if quantity else ""
    if isinstance(value, float) and math.isfinite(value):
        if unit in _COUNTED and (abs(value) >= 10 or abs(value) < 1e-6):
            return f"{round(value):,}" if grouped else str(round(value))
        if unit.startswith("share of"):
            return f"{show(100 * value, 3)}%"
        if unit in ("day", "%"):
            return f"{value:.1f}"
    is_count = quantity and (unit in _COUNTED or counted_noun(quantity))
    return show(value, 3 if is_count else 4)


def first_rows(title: str, table: Columns, most: int = 30) -> Sheet:
    """Show the top of a saved table as it is, for results that were read from a folder."""
    names = list(table)[:_MAX_SAVED_COLUMNS]
    columns = [table[name][:most].tolist() for name in names]
    if (rows := len(table[names[0]])) > most:
        title += f": the first {most} of {rows:,} rows"
    if len(names) < len(table):
        title += f" (the first {len(names)} of {len(table):,} columns)"
    cells = [list(map(format_cell, row)) for row in zip(*columns, strict=True)]
    return Sheet(title, names, cells, prose=True)


def evenly_spaced(length: int, most: int) -> list[int]:
    """Return up to `most` evenly spaced indices below `length`, with the first and the last."""
    taken = min(length, most)
    return [round(i * (length - 1) / max(taken - 1, 1)) for i in range(taken)]
