"""Values by group from a table: one column beside the labels, or a whole matrix."""

import itertools
import re
from pathlib import Path
from typing import Any

from vaxsim import limits
from vaxsim.errors import shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.keys import GroupFile
from vaxsim.files.tables.rows import Row, Table, fold, open_table, tidy
from vaxsim.system.groups import tidy_label


def read_by_group(path: Path, how: GroupFile, parameter: str) -> Any:
    """{label: number}, {label: {label: number}}, or lists where the file has no labels."""
    with open_table(path, how, [*filter(None, (how.label, how.column))]) as table:
        filled = ((line, row) for line, row in table.rows if any(map(tidy, row)))
        rows = [
            (line, [tidy(cell) for cell in table.fitted(line, row)])
            for line, row in itertools.islice(filled, limits.GROUPS + 20)
        ]
    if all(map(cells.is_number, table.header)):
        return _numbers(table, [(table.header_line, table.header), *rows], how, None)
    rows = [(line, row) for line, row in rows if not _is_remark(row)]
    if not rows:
        raise table.error(
            table.header_line, "the file has no rows of data", "Add one for each group."
        )
    label = table.column(how.label) if how.label else _label_column(table, rows)
    columns = [i for i, name in enumerate(table.header) if i != label and name]
    if how.column or (table.has(parameter) and table.column(parameter) != label):
        columns = [table.column(how.column or parameter)]
    labels: dict[str, int] = {}
    for line, row in rows:
        if (first := labels.setdefault(tidy_label(row[label]), line)) != line:
            cause = f"'{shorten(row[label])}' is given twice, on lines {first} and {line}"
            raise table.error(line, cause, "Keep one, or name the column of labels with 'label'.")
    if len(columns) > 1:  # columns of remarks are no part of a matrix
        columns = [i for i in columns if any(cells.is_number(row[i]) for _, row in rows)]
    names = [tidy_label(table.header[i]) for i in columns]
    if sorted(names) == sorted(labels):
        matrix = _numbers(table, rows, how, columns)
        return {
            k: dict(zip(names, row, strict=True)) for k, row in zip(labels, matrix, strict=True)
        }
    if len(columns) != 1:
        raise table.error(
            table.header_line,
            "the columns' names are not the rows' labels, so this is not a matrix",
            f"Label both alike, or set 'column' to one of: {shorten(', '.join(names), 300)}.",
        )
    return {k: row[0] for k, row in zip(labels, _numbers(table, rows, how, columns), strict=True)}


def _is_remark(row: list[str]) -> bool:
    """A total or a footnote. A short label with no value is a group that lacks one."""
    filled = [cell for cell in row if cell]
    is_note = len(filled) == 1 and (":" in filled[0] or len(filled[0].split()) > 3)
    return is_note or any(map(cells.is_total, filled))


def _label_column(table: Table, rows: list[Row]) -> int:
    """The one called age or group; else the first that holds text; else the first."""
    full = [i for i in range(len(table.header)) if all(row[i] for _, row in rows)] or [0]
    usual = [i for i in full if re.search(r"\b(age|band|group|label)", fold(table.header[i]))]
    text = [i for i in full if not any(cells.is_number(row[i]) for _, row in rows)]
    return ([i for i in usual if i in text] or text or usual or full)[0]


def _numbers(
    table: Table, rows: list[Row], how: GroupFile, columns: list[int] | None
) -> list[list[float]]:
    chosen = columns or range(len(table.header))
    flat = cells.read_numbers(table, [(line, row[i]) for line, row in rows for i in chosen], how)
    return [flat[i : i + len(chosen)] for i in range(0, len(flat), len(chosen))]
