"""Which parts and rows of a long table the page shows before its reader unfolds it."""

from collections.abc import Collection
from dataclasses import dataclass

from vaxsim.report.sheet import Sheet

MAX_COLUMNS = 6  # of values, in each part of a wide table
_MAX_UNFOLDED_PARTS, _MAX_UNFOLDED_ROWS, _ROWS_SHOWN = 2, 24, 12


@dataclass(frozen=True)
class Fold:
    """The indices of the parts and rows of a table that start hidden."""

    parts: frozenset[int] = frozenset()
    rows: frozenset[int] = frozenset()


def fold(sheet: Sheet, named: Collection[str]) -> Fold:
    """Hide the end of a long table, but for the rows and columns of the `named` scenarios."""
    parts, hidden_parts, hidden_rows = sheet.in_parts(MAX_COLUMNS), set[int](), set[int]()
    if len(parts) > _MAX_UNFOLDED_PARTS:
        shown = [i for i, part in enumerate(parts) if any(x in named for x in part.header)]
        hidden_parts = set(range(len(parts))) - set(shown or [0])
    if len(sheet.rows) > _MAX_UNFOLDED_ROWS:
        hidden_rows = set(range(len(sheet.rows))) - _rows_shown(sheet, named)
    return Fold(frozenset(hidden_parts), frozenset(hidden_rows))


def _rows_shown(sheet: Sheet, named: Collection[str]) -> set[int]:
    """Return the first rows and the named ones, each with the heading that it is under."""
    shown, heading = set(), 0
    for i, row in enumerate(sheet.rows):
        if len(row) == 1:
            heading = i
        elif i < _ROWS_SHOWN or row[0] in named:
            shown |= {heading, i}
    return shown
