"""A table's header and its stream of rows, independent of the file format."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from vaxsim.errors import InputError, Problem, shorten, suggest
from vaxsim.files.tables import cells
from vaxsim.files.tables.cells import Cell, Row, fold, tidy
from vaxsim.files.tables.reading_log import ReadingLog

# The workbook reader puts this in place of a formula that has no calculated value.
UNCALCULATED = "#FORMULA!"


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what its format implies about the cells."""

    name: str
    points_are_decimal: bool = True  # if so, 1.234 is not ambiguous
    serial_epoch: str = "1899-12-30"  # day 0 of a spreadsheet's serial dates
    # Text files and workbooks have lines, and may have titles above the header. JSON has records
    # and a DataFrame has rows; for both, the first Row is the header.
    has_lines: bool = True
    row_noun: str = "line"  # what messages call a row
    encoding: str = ""  # an East Asian encoding, if one was detected
    is_windows_1252: bool = False  # whether that was assumed, as the file is not Unicode


@dataclass(frozen=True)
class Table:
    """An open table: finds columns by name, parses numbers, and makes located errors."""

    origin: Origin
    header_line: int
    header: list[str]
    rows: Iterator[Row]  # the rows below the header; can be read only once
    sample: list[list[str]]  # the first rows, tidied, at the header's width
    # Each column's upper and lower heading, if the header takes two rows.
    heading_pairs: list[tuple[str, str]] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # the lines above the header
    log: ReadingLog = field(default_factory=ReadingLog)
    # The decimal marks shown by the values of rows that were left out.
    marks_left_out: set[str] = field(default_factory=set)

    def error(
        self, line: int, cause: str, remedy: str = "", quoted: Sequence[str] = ()
    ) -> InputError:
        """Return an error at this line of the table, or for the whole table if `line` is 0.

        `quoted` are the cells that the error is about. If one is an uncalculated formula, that is
        the real cause, and it is reported instead.
        """
        if any(UNCALCULATED in cell for cell in quoted):
            cause = "a formula has no stored value, or every formula is stored as 0"
            remedy = "Open the workbook in a spreadsheet, recalculate it, and save it from there."
        if line and not self.origin.has_lines:
            line, cause = 0, f"{self.origin.row_noun} {line}: {cause}"
        return InputError(Problem(cause, remedy, self.origin.name, line))

    def matching_columns(self, name: str) -> list[int]:
        """Return the indices of the columns with this name.

        An exact match is preferred, then one that ignores case and spacing, and then a match with
        either or both parts of a two-row heading.
        """
        matches = [i for i, cell in enumerate(self.header) if cell == name]
        matches = matches or [i for i, cell in enumerate(self.header) if fold(cell) == fold(name)]
        return matches or [
            i
            for i, (upper, lower) in enumerate(self.heading_pairs)
            if _without_punctuation(name)
            in map(_without_punctuation, (upper, lower, upper + lower))
            and _without_punctuation(name)
        ]

    def has_column(self, name: str) -> bool:
        return bool(self.matching_columns(name))

    def column_index(self, name: str) -> int:
        """Return the index of the one column with this name, or raise an error."""
        matches = self.matching_columns(name)
        if not matches:
            remedy = suggest(name, (shorten(cell) for cell in self.header if cell))
            remedy += " The scenario file names the columns to read."
            raise self.error(self.header_line, f"there is no column '{shorten(name)}'", remedy)
        if len(matches) > 1:
            cause = f"{len(matches)} columns are called '{shorten(name)}'"
            names = dict.fromkeys(shorten(self.header[i]) for i in matches)
            remedy = f"Name one of: {', '.join(names)}."
            raise self.error(
                self.header_line,
                cause,
                remedy if names.keys() - {name} and len(names) > 1 else "Rename all but one.",
            )
        return matches[0]

    def sample_cells(self, column: int) -> list[str]:
        """Return the column's non-blank cells in the first rows."""
        return [row[column] for row in self.sample if not cells.is_blank(row[column])]

    def has_numbers(self, column: int) -> bool:
        return any(
            cells.is_number(cell) or cell == UNCALCULATED for cell in self.sample_cells(column)
        )

    def pad_row(self, line: int, row: list[str]) -> list[str]:
        """Pad or trim a row to the header's width. Refuse one with content beyond that."""
        width = len(self.header)
        if any(map(tidy, row[width:])):
            raise self.error(
                line,
                f"the row has {len(row)} cells, and the header has {width}",
                'Put quotes round values that hold the separator, such as "1,234".',
            )
        return row[:width] + [""] * (width - len(row))

    def parse_numbers(self, column: Sequence[Cell], decimal: str | None = None) -> list[float]:
        """Parse a column's cells, all with the same decimal mark.

        Without `decimal`, both marks are tried, and `_choose_mark` decides if both fit.
        """
        readings: dict[str, list[float]] = {}
        first_failures = []
        for mark in [decimal] if decimal else cells.DECIMAL_MARKS:
            values = [cells.parse_number(text, mark) for _, text in column]
            if None in values:
                first_failures.append(column[values.index(None)])
            else:
                readings[mark] = [value for value in values if value is not None]
        if not readings:
            # Blame the first cell that is no number at all, or else the one at which the
            # better-fitting mark failed.
            line, text = min(
                (c for c in column if not cells.is_number(c[1])), default=max(first_failures)
            )
            if cells.is_number(text):
                cause = f"'{text}' does not have the decimal mark of the rest of its column"
                raise self.error(line, cause, "Write all the numbers in one way.")
            cause = f"'{shorten(text)}' is not a number"
            raise self.error(line, cause, "Correct it, or leave it blank.", quoted=[text])
        if len(readings) == 2:
            both = zip(column, *readings.values(), strict=True)
            if doubtful := [cell for cell, point, comma in both if point != comma]:
                return readings[self._choose_mark(min(doubtful, key=lambda c: "," not in c[1]))]
        return next(iter(readings.values()))

    def _choose_mark(self, cell: Cell) -> str:
        """Return the decimal mark of a column whose cells fit both, as this one does.

        The rows that were left out decide. Failing that, the mark is the format's usual one if the
        other columns bear that out, or if this is `1.234` and the format implies a point.
        """
        line, text = cell
        usual = "point" if self.origin.points_are_decimal else "comma"
        is_implied = usual == "point" and "," not in text
        shown = self.marks_left_out or self._marks_in_sample()
        point, comma = (cells.parse_number(text, mark) for mark in cells.DECIMAL_MARKS)
        doubt = f"'{text}' could mean {point:g} or {comma:g}"
        remedy = "Say which with 'decimal: point' or 'decimal: comma'"
        if len(self.marks_left_out) == 1:
            (mark,) = self.marks_left_out
        elif shown == {usual} or (is_implied and not shown):
            mark = usual
        elif is_implied:
            cause = f"{doubt}, as other numbers have a decimal comma, and was read as {point:g}"
            self.log.warnings.append(f"{cause}. {remedy}")
            return usual
        else:
            raise self.error(line, doubt, f"{remedy}.")
        self.log.assume("decimal", mark, f"'{text}' is {point if mark == 'point' else comma:g}")
        return mark

    def _marks_in_sample(self) -> set[str]:
        """Return the decimal marks shown by the first rows of the columns of numbers."""
        columns = map(self.sample_cells, range(len(self.header)))
        return cells.marks_shown(x for xs in columns if not any(map(cells.is_text, xs)) for x in xs)


def _without_punctuation(name: str) -> str:
    """Fold a name and drop its separators, so that `Doses / new` equals `dosesnew`."""
    return re.sub(r"[\s/|:,._-]", "", fold(name))
