"""A table as it is written out: an array for each column."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]  # floats, or objects for text
Row = dict[str, object]


def columns_of(rows: Sequence[Mapping[str, object]], first: Sequence[str] = ()) -> Columns:
    """Rows as columns. A cell that a row lacks is blank."""
    columns: Columns = {}
    for name in dict.fromkeys([*first, *(name for row in rows for name in row)]):
        given = [row[name] for row in rows if name in row]
        numeric = all(isinstance(value, float) for value in given)
        column = np.full(len(rows), np.nan if numeric else "", float if numeric else object)
        for i, row in enumerate(rows):
            if name in row:
                column[i] = row[name]
        columns[name] = column
    return columns
