"""Filters a table's rows by the `where` key, and reports values that match nothing."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

from vaxsim.errors import Fault, InputError, shorten, suggest
from vaxsim.files.tables.cells import EITHER_MARK, Row, fold, marks_shown, strip_zeros, tidy
from vaxsim.files.tables.columns import Column
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.tables.table import Table
from vaxsim.system.groups import tidy_label

_MAX_CACHED_CELLS = 100_000  # for each column of `where`
_ENOUGH_MARKS = 1000  # rejected cells that show a decimal mark, after which no more are examined
_MAX_OVERFULL_ROWS = 1000
_MAX_SUGGESTIONS = 5000  # cells searched for the one that a mistyped value was meant to be


def match_key(cell: str) -> str:
    """Return the form that `where` compares, which ignores case, dash style and zero padding."""
    return strip_zeros(tidy_label(fold(cell)))


class RowFilter:
    """Streams the rows that match `where`. Call `report` once they have been read."""

    def __init__(self, table: Table, where: dict[str, list[str]]) -> None:
        self.table = table
        self.where = {name: values or [""] for name, values in where.items()}
        self.columns = {name: table.column_index(name) for name in where}
        # The same columns' indices after gathering. They differ if a wide table is reshaped.
        self.gathered_indices = self.columns
        self.rejected_count = 0
        self.watched: list[
            int
        ] = []  # the columns of values, whose rejected cells show their format
        self._shown_count = 0
        # If a dict, it takes the errors of matching rows with too many cells, by line, for the
        # caller to raise if it needs those rows.
        self.overfull: dict[int, InputError] | None = None
        # For each column of `where`, the cells seen so far and whether each matched.
        self._verdicts: dict[str, dict[str, bool]] = {name: {} for name in where}

    def rows(self) -> Iterator[Row]:
        """Yield the matching rows, at the header's width. Empty rows are dropped."""
        table, width = self.table, len(self.table.header)
        tests = [
            (self.columns[name], set(map(match_key, values)), self._verdicts[name])
            for name, values in self.where.items()
        ]
        for line, row in table.rows:
            if len(row) != width or not row[0]:
                if not any(map(tidy, row)):
                    continue
                row = self._pad(line, row)
            for column, allowed, verdicts in tests:
                if (passes := verdicts.get(row[column])) is None:
                    passes = match_key(row[column]) in allowed
                    if len(verdicts) < _MAX_CACHED_CELLS:
                        verdicts[row[column]] = passes
                if not passes:
                    self.reject(row)
                    break
            else:
                yield line, row

    def _pad(self, line: int, row: list[str]) -> list[str]:
        try:
            return self.table.pad_row(line, row)
        except InputError as error:
            if self.overfull is None or len(self.overfull) >= _MAX_OVERFULL_ROWS:
                raise
            self.overfull[line] = error
            return row[: len(self.table.header)]

    def reject(self, row: list[str]) -> None:
        """Count a row that is left out, and note any decimal mark that its values show."""
        self.rejected_count += 1
        for i in self.watched:
            cell = row[i]
            if ("." not in cell and "," not in cell) or EITHER_MARK.fullmatch(cell):
                continue  # the usual cases, tested here for speed
            if marks := marks_shown([cell]):
                self.table.marks_left_out.update(marks)
                self._shown_count += 1
                if self._shown_count >= _ENOUGH_MARKS:
                    self.watched = []

    def report(self, kept: dict[int, Column], log: ReadingLog) -> None:
        """Log the rejected rows, and raise a Fault if the filter rejected them all.

        Warn of a listed value that matched no row, or that matched several spellings, such as `9`
        and `09`. `kept` holds the gathered columns of the rows that passed.
        """
        log.skipped["by the filter"] = self.rejected_count
        log.header = self.table.header
        log.roles = {self.table.header[i]: "filter" for i in self.columns.values()} | log.roles
        for name, index in reversed(self.gathered_indices.items()):
            values, seen, column = self.where[name], self._verdicts[name], kept[index]
            spelling_counts = Counter(map(match_key, set(map(fold, column.texts))))
            for value in values if seen else ():
                cause = f"no row has '{shorten(value)}' under '{shorten(name)}'"
                rejected = (shorten(tidy(cell)) for cell, passed in seen.items() if not passed)
                if not len(column.codes):  # this is the last test that any row reached
                    remedy = suggest(value, itertools.islice(rejected, _MAX_SUGGESTIONS))
                    raise Fault(cause, remedy, ("where", name))
                if not spelling_counts[match_key(value)]:
                    among = " among those that the rest of 'where' keeps" * (len(self.where) > 1)
                    log.warnings.append(cause + among)
                elif spelling_counts[match_key(value)] > 1:
                    spellings = [
                        text for text in column.texts if match_key(text) == match_key(value)
                    ]
                    log.warnings.append(
                        f"'{shorten(value)}' under '{shorten(name)}' keeps the rows with "
                        + " and with ".join(f"'{shorten(text)}'" for text in spellings)
                    )
