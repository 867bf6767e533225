"""The rows that `where` keeps, gathered into columns."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim import limits
from vaxsim.errors import Fault, shorten, suggest
from vaxsim.files.tables.cells import Cell, Row, fold, tidy, without_zeros
from vaxsim.files.tables.table import Table
from vaxsim.system.groups import tidy_label

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
_MOST_LABELS = 20_000  # a column with more different cells holds measures, or names of cases


@dataclass
class Account:
    """What was left out of a table, and what a user should know of the rest."""

    skipped: Counter[str] = field(default_factory=Counter)  # rows, by the reason
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def ending(self) -> str:
        reasons = ", ".join(f"{n:,} {why}" for why, n in self.skipped.items() if n)
        skipped = f"{self.skipped.total():,} skipped" + (f" ({reasons})" if reasons else "")
        return "; ".join([skipped, *dict.fromkeys(self.remarks)])


@dataclass(frozen=True, eq=False)
class Column:
    """Each different cell is kept once, so a long table takes little memory."""

    name: str
    texts: list[str]
    codes: Indices  # for each row, its place in `texts`

    def __getitem__(self, rows: Mask | Indices) -> Column:
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = list(itertools.compress(self.texts, is_used))
        return Column(self.name, texts, (np.cumsum(is_used, dtype=np.int32) - 1)[codes])

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def mask(self, verdicts: Iterable[bool]) -> Mask:
        return np.fromiter(verdicts, bool)[self.codes]

    def cells(self, lines: Indices) -> tuple[list[Cell], Indices]:
        """The different cells, each with its first line; and each row's place among them."""
        first = np.unique(self.codes, return_index=True)[1]
        return list(zip(lines[first].tolist(), self.texts, strict=True)), self.codes


def key_of(cell: str) -> str:
    """What `where` compares: case, kinds of dash and leading zeros make no difference."""
    return without_zeros(tidy_label(fold(cell)))


class Filter:
    def __init__(self, table: Table, where: dict[str, list[str]]) -> None:
        self.table = table
        self.where = {name: values or [""] for name, values in where.items()}
        self.columns = {name: table.column(name) for name in where}
        self.places = self.columns  # of those columns, among the ones that are gathered
        self.turned_away = 0
        self._verdicts: dict[str, dict[str, bool]] = {name: {} for name in where}

    def rows(self) -> Iterator[Row]:
        table, width = self.table, len(self.table.header)
        tests = [
            (self.columns[name], set(map(key_of, values)), self._verdicts[name])
            for name, values in self.where.items()
        ]
        for line, row in table.rows:
            if len(row) != width or not row[0]:
                if not any(map(tidy, row)):
                    continue
                row = table.fitted(line, row)
            for column, allowed, verdicts in tests:
                if (passes := verdicts.get(row[column])) is None:
                    passes = key_of(row[column]) in allowed
                    if len(verdicts) < 100_000:
                        verdicts[row[column]] = passes
                if not passes:
                    self.turned_away += 1
                    break
            else:
                yield line, row

    def report(self, kept: dict[int, Column], account: Account) -> None:
        """An error if no row passed, and a warning of any listed value that kept none."""
        account.skipped["by the filter"] = self.turned_away
        for name, place in reversed(self.places.items()):
            values, seen, column = self.where[name], self._verdicts[name], kept[place]
            found = Counter(map(key_of, set(map(fold, column.texts))))
            for value in values if seen else ():
                cause = f"no row has '{shorten(value)}' under '{shorten(name)}'"
                others = (shorten(tidy(cell)) for cell, passed in seen.items() if not passed)
                if not len(column.codes):  # this is the last test that any row reached
                    remedy = suggest(value, itertools.islice(others, 5000))
                    raise Fault(cause, remedy, ("where", name))
                if not found[key_of(value)]:
                    among = " among those that the rest of 'where' keeps" * (len(self.where) > 1)
                    account.warnings.append(cause + among)
                elif found[key_of(value)] > 1:
                    spellings = [text for text in column.texts if key_of(text) == key_of(value)]
                    account.warnings.append(
                        f"'{shorten(value)}' under '{shorten(name)}' keeps the rows with "
                        + " and with ".join(f"'{shorten(text)}'" for text in spellings)
                    )


def gather(
    table: Table, header: list[str], rows: Iterator[Row], needed: Collection[int]
) -> tuple[Indices, dict[int, Column]]:
    """The rows' lines; and the `needed` columns, with any others that could hold labels."""
    known: dict[int, dict[str, int]] = {i: {} for i in range(len(header))}
    codes: dict[int, list[Indices]] = {i: [] for i in known}
    lines: list[int] = []
    while block := list(itertools.islice(rows, 2000)):
        lines += [line for line, _ in block]
        if len(lines) > limits.DATA_ROWS:
            cause = f"more than the limit of {limits.DATA_ROWS:,} rows pass the filter"
            raise table.error(lines[limits.DATA_ROWS], cause, "Narrow it with 'where'.")
        for i, cells in enumerate(zip(*(row for _, row in block), strict=True)):
            if (places := known.get(i)) is None:
                continue
            for cell in dict.fromkeys(cells):
                places.setdefault(cell, len(places))
            codes[i].append(np.fromiter(map(places.__getitem__, cells), np.int32, len(cells)))
            if len(places) > _MOST_LABELS and i not in needed:
                del known[i], codes[i]
    columns = {}
    for i, places in known.items():
        tidied: dict[str, int] = {}
        same = np.array([tidied.setdefault(tidy(cell), len(tidied)) for cell in places], np.int32)
        own = same[np.concatenate(codes.pop(i))] if places else same
        columns[i] = Column(header[i], list(tidied), own)
    return np.array(lines, np.intp), columns


def combined(*codes: NDArray[np.generic]) -> Indices:
    """For each row, a number that is the same for rows that agree in all of `codes`."""
    key = np.zeros(len(codes[0]), np.intp)
    for each in codes:
        places = np.unique(each, return_inverse=True)[1]
        key = np.unique(key * (places.max(initial=0) + 1) + places, return_inverse=True)[1]
    return key
