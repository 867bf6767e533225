"""A pandas DataFrame or Series in the place of a file. pandas itself is never imported."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from vaxsim.files.tables.cells import Row
from vaxsim.files.tables.table import Origin


@dataclass(frozen=True, eq=False)
class Frame:
    """Like a Path, it has a `name` for messages."""

    table: Any
    name = "the DataFrame"

    def __str__(self) -> str:
        return self.name

    def rows(self) -> tuple[Origin, Iterator[Row]]:
        """As the text that a file would hold. Rows are counted from 1."""
        return Origin(self.name, line_word="row"), enumerate(self._texts())

    def _texts(self) -> Iterator[list[str]]:
        table = self.table
        names, columns = list(table.columns), [column for _, column in table.items()]
        if _has_labels(table.index):
            levels = [i for i, name in enumerate(table.index.names) if name not in names]
            names = [table.index.names[i] or "" for i in levels] + names
            columns = [table.index.get_level_values(i) for i in levels] + columns
        yield [" ".join(map(_text, n)) if isinstance(n, tuple) else _text(n) for n in names]
        for row in zip(*(zip(each, each.isna(), strict=True) for each in columns), strict=True):
            yield ["" if is_blank else _text(value) for value, is_blank in row]


TableSource: TypeAlias = Path | Frame


def as_frame(value: object) -> Frame | None:
    """None for anything else, and for a Series with no labels, which is only a list."""
    pandas: Any = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.DataFrame):
        return Frame(value)
    if pandas and isinstance(value, pandas.Series) and _has_labels(value.index):
        return Frame(value.to_frame("value" if value.name is None else value.name))
    return None


def date_text(day: datetime.date) -> str:
    return day.isoformat().partition("T00:00:00")[0]


def _has_labels(index: Any) -> bool:
    """Whole numbers with no name are only the positions of the rows."""
    return index.name is not None or index.dtype.kind not in "iu"


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return date_text(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
