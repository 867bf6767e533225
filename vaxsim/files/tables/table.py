"""A table's header and its stream of rows, whatever kind of file they came from."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from vaxsim.errors import InputError, Problem, shorten, suggest
from vaxsim.files.tables import cells
from vaxsim.files.tables.cells import Cell, Row, fold, tidy

# Stands in a workbook's cell for a formula whose value was never worked out.
UNSTORED = "#FORMULA!"


@dataclass(frozen=True)
class Origin:
    """What the kind of file says about its cells."""

    name: str
    points_are_decimal: bool = True  # so 1.234 is no thousand
    day_zero: str = "1899-12-30"  # of a spreadsheet's serial dates
    line_word: str = "line"
    encoding: str = ""  # a code page that was worked out from the text


@dataclass(frozen=True)
class Table:
    origin: Origin
    header_line: int
    header: list[str]
    rows: Iterator[Row]
    sample: list[list[str]]  # the first rows, tidied, at the header's width
    # With two rows of headings, each column's upper and lower one.
    parts: list[tuple[str, str]] = field(default_factory=list)

    def error(self, line: int, cause: str, remedy: str = "") -> InputError:
        if UNSTORED in cause:
            cause = "a formula has no stored value, or every formula is stored as 0"
            remedy = "Open the workbook in a spreadsheet, recalculate it, and save it from there."
        if line and self.origin.line_word != "line":
            line, cause = 0, f"{self.origin.line_word} {line}: {cause}"
        return InputError(Problem(cause, remedy, self.origin.name, line))

    def matches(self, name: str) -> list[int]:
        found = [i for i, cell in enumerate(self.header) if cell == name]
        found = found or [i for i, cell in enumerate(self.header) if fold(cell) == fold(name)]
        return found or [
            i
            for i, (upper, lower) in enumerate(self.parts)
            if _letters(name) in map(_letters, (upper, lower, upper + lower)) and _letters(name)
        ]

    def has(self, name: str) -> bool:
        return bool(self.matches(name))

    def column(self, name: str) -> int:
        found = self.matches(name)
        if not found:
            remedy = suggest(name, (shorten(cell) for cell in self.header if cell))
            remedy += " The scenario file names the columns to read."
            raise self.error(self.header_line, f"there is no column '{shorten(name)}'", remedy)
        if len(found) > 1:
            cause = f"{len(found)} columns are called '{shorten(name)}'"
            names = dict.fromkeys(shorten(self.header[i]) for i in found)
            remedy = f"Name one of: {', '.join(names)}."
            raise self.error(
                self.header_line,
                cause,
                remedy if names.keys() - {name} and len(names) > 1 else "Rename all but one.",
            )
        return found[0]

    def seen(self, column: int) -> list[str]:
        """The column's cells in the first rows, less the blank ones."""
        return [row[column] for row in self.sample if not cells.is_blank(row[column])]

    def holds_numbers(self, column: int) -> bool:
        return any(cells.is_number(cell) or cell == UNSTORED for cell in self.seen(column))

    def fitted(self, line: int, row: list[str]) -> list[str]:
        """A row of the header's width."""
        width = len(self.header)
        if any(map(tidy, row[width:])):
            raise self.error(
                line,
                f"the row has {len(row)} cells, and the header has {width}",
                'Put quotes round values that hold the separator, such as "1,234".',
            )
        return row[:width] + [""] * (width - len(row))

    def numbers(self, given: Sequence[Cell], decimal: str | None = None) -> list[float]:
        """Cells of one column, which all have the same decimal mark."""
        readings: dict[str, list[float]] = {}
        misfits = []
        for mark in [decimal] if decimal else cells.DECIMALS:
            values = [cells.number(text, mark) for _, text in given]
            if None in values:
                misfits.append(given[values.index(None)])
            else:
                readings[mark] = [value for value in values if value is not None]
        if not readings:
            line, text = min((c for c in given if not cells.is_number(c[1])), default=max(misfits))
            if cells.is_number(text):
                cause = f"'{text}' does not have the decimal mark of the rest of its column"
                raise self.error(line, cause, "Write all the numbers in one way.")
            cause = f"'{shorten(text)}' is not a number"
            raise self.error(line, cause, "Correct it, or leave it blank.")
        if len(readings) == 2:
            for (line, text), point, comma in zip(given, *readings.values(), strict=True):
                if point != comma and ("," in text or not self.origin.points_are_decimal):
                    raise self.error(
                        line,
                        f"'{text}' could mean {point:g} or {comma:g}",
                        "Say which with 'decimal: point' or 'decimal: comma'.",
                    )
        return next(iter(readings.values()))


def _letters(name: str) -> str:
    return re.sub(r"[\s/|:,._-]", "", fold(name))
