"""The header and rows of a CSV or .xlsx file, read as a stream."""

from __future__ import annotations

import collections
import contextlib
import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from vaxsim.errors import Fault, InputError, Problem, shorten, suggest
from vaxsim.files.tables.keys import TableFile
from vaxsim.files.text import INVISIBLE, encoding_of, opened

Row = tuple[int, list[str]]  # a line number and the cells
_SEPARATORS = "\t;|,"
_SAMPLE = 200
_LONGEST_LINE = 1_000_000


def tidy(cell: str) -> str:
    return cell.translate(INVISIBLE).strip()


def fold(cell: str) -> str:
    plain = unicodedata.normalize("NFC", tidy(cell))
    return " ".join(plain.casefold().replace("_", " ").split())


@dataclass
class Table:
    name: str
    header_line: int
    header: list[str]
    rows: Iterator[Row]
    # Whether the kind of file says that 1.234 has a decimal point.
    points_are_decimal: bool

    def error(self, line: int, cause: str, remedy: str = "") -> InputError:
        return InputError(Problem(cause, remedy, self.name, line))

    def has(self, name: str) -> bool:
        return fold(name) in map(fold, self.header)

    def column(self, name: str) -> int:
        found = [i for i, cell in enumerate(self.header) if cell == name]
        found = found or [i for i, cell in enumerate(self.header) if fold(cell) == fold(name)]
        if not found:
            remedy = suggest(name, (shorten(cell) for cell in self.header if cell))
            remedy += " The scenario file names the columns to read."
            raise self.error(self.header_line, f"there is no column '{shorten(name)}'", remedy)
        if len(found) > 1:
            cause = f"{len(found)} columns are called '{shorten(name)}'"
            raise self.error(self.header_line, cause, "Rename all but one.")
        return found[0]

    def fitted(self, line: int, cells: list[str]) -> list[str]:
        """A row of the header's width."""
        width = len(self.header)
        if any(map(tidy, cells[width:])):
            raise self.error(
                line,
                f"the row has {len(cells)} cells, and the header has {width}",
                'Put quotes round values that hold the separator, such as "1,234".',
            )
        return cells[:width] + [""] * (width - len(cells))


@contextlib.contextmanager
def open_table(path: Path, how: TableFile, wanted: Sequence[str] = ()) -> Iterator[Table]:
    """`wanted` are names of columns, which help to find the header below any title lines."""
    with opened(path) as file:
        magic = file.read(4)
        file.seek(0)
        if magic == b"\xd0\xcf\x11\xe0":
            raise Fault(f"'{path}' is an old .xls workbook", "Save it as .xlsx or CSV.")
        if magic == b"PK\x03\x04":
            rows, points_are_decimal = _workbook_rows(file, path, how.sheet), True
        else:
            rows, points_are_decimal = _text_rows(file, path, how.encoding)
        head = list(itertools.islice(rows, _SAMPLE))
        if not any(any(map(tidy, cells)) for _, cells in head):
            raise Fault(f"'{path}' is empty", "Give a header row and rows of data.")
        at = _header_position([cells for _, cells in head], wanted)
        header = [tidy(cell) for cell in head[at][1]]
        while header and not header[-1]:
            header.pop()
        rest = itertools.chain(head[at + 1 :], rows)
        yield Table(str(path), head[at][0], header, rest, points_are_decimal)


def _filled(cells: Iterable[str]) -> int:
    return sum(bool(tidy(cell)) for cell in cells)


def _header_position(rows: list[list[str]], wanted: Sequence[str]) -> int:
    names = set(map(fold, wanted))
    for i, cells in enumerate(rows):
        if names and names <= set(map(fold, cells)):
            return i
    counts = [_filled(cells) for cells in rows]
    usual = collections.Counter(n for n in counts if n).most_common(1)[0][0]
    # The corner of a matrix may be blank.
    least = min(max(usual - 1, 2), max(counts))
    corner = (i for i, cells in enumerate(rows) if usual == 2 == len(cells) and tidy(cells[1]))
    return min(next(i for i, n in enumerate(counts) if n >= least), next(corner, len(rows)))


def _text_rows(file: BinaryIO, path: Path, encoding: str | None) -> tuple[Iterator[Row], bool]:
    try:
        text = io.TextIOWrapper(file, encoding or encoding_of(file), errors="replace", newline="")
        lines = iter(lambda: text.readline(_LONGEST_LINE), "")
        head = list(itertools.islice(lines, _SAMPLE))
    except (LookupError, ValueError):
        cause = f"cannot read '{path}' in the encoding '{shorten(encoding or '')}'"
        raise Fault(cause, "Name one such as utf-8 or cp1250.", ("encoding",)) from None
    if any("\0" in line for line in head):
        raise Fault(f"'{path}' is not a text file", "Save it as CSV or .xlsx.")
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)):
        separator, head[0] = declared[1] if declared[1] in _SEPARATORS else ",", "\n"
    else:
        separator = max(_SEPARATORS + " ", key=lambda candidate: _regularity(head, candidate))
    reader = csv.reader(itertools.chain(head, lines), delimiter=separator, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        line = 0
        try:
            for cells in reader:
                if reader.line_num > line + 20:
                    raise csv.Error("a quote is never closed")
                line = reader.line_num
                yield line, cells
            if _runs_to_the_end(cells if line else []):
                raise csv.Error("a quote is never closed")
        except csv.Error as error:
            problem = Problem(
                f"cannot read the row: {error}", "Check its quotes.", str(path), line + 1
            )
            raise InputError(problem) from None

    return rows(), separator == ","


def _runs_to_the_end(cells: list[str]) -> bool:
    """An unclosed quote swallows the rest of the file into the last cell."""
    return bool(cells) and cells[-1].endswith(("\n", "\r")) and len(cells[-1].splitlines()) > 1


def _regularity(lines: list[str], separator: str) -> float:
    """How many lines split into the usual number of cells. Spaces are the last resort."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0
    widths = collections.Counter(len(row) for row in rows if len(row) > 1)
    best = max(widths.values(), default=0)
    return best / 2.5 if separator == " " else best


def _workbook_rows(file: BinaryIO, path: Path, sheet: str | None) -> Iterator[Row]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages: dict[str, Any] = {page.title: page for page in book.worksheets}
        for page in pages.values():
            page.reset_dimensions()
        filled = [name for name, page in pages.items() if next(page.iter_rows(), None) is not None]
        if sheet is None and len(filled) > 1:
            raise Fault(
                f"'{path}' has several sheets", f"Set 'sheet' to one of: {', '.join(filled)}."
            )
        if sheet is not None and sheet not in pages:
            raise Fault(f"there is no sheet '{sheet}'", suggest(sheet, pages), ("sheet",))
        page = pages[sheet or (filled or list(pages))[0]]
        for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
            yield line, [_cell_text(cell) for cell in cells]
    except Fault:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        cause = f"cannot read '{path}' as a workbook: {shorten(str(error))}"
        raise Fault(cause, "Save it again as .xlsx or CSV.") from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return "" if cell is None else str(cell)
