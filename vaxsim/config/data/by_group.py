"""Values by group from a table: one column beside the labels, or a whole matrix."""

import itertools
from pathlib import Path
from typing import Any

from vaxsim import limits
from vaxsim.config.data import cells
from vaxsim.config.data.rows import Row, Table, open_table, tidy
from vaxsim.config.schema import GroupFile
from vaxsim.errors import shorten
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
    # A note under the table has one cell, and no label is missed: each must have a value.
    rows = [(line, row) for line, row in rows if sum(map(bool, row)) > 1]
    if not rows:
        raise table.error(
            table.header_line, "the file has no rows of data", "Add one for each group."
        )
    label = table.column(how.label) if how.label else _first_filled(rows)
    columns = [i for i, name in enumerate(table.header) if i != label and name]
    if how.column or (table.has(parameter) and table.column(parameter) != label):
        columns = [table.column(how.column or parameter)]
    labels: dict[str, int] = {}
    for line, row in rows:
        if (first := labels.setdefault(tidy_label(row[label]), line)) != line:
            cause = f"'{shorten(row[label])}' is given twice, on lines {first} and {line}"
            raise table.error(line, cause, "Keep one, or name the column of labels with 'label'.")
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


def _first_filled(rows: list[Row]) -> int:
    return min(next(i for i, cell in enumerate(row) if cell) for _, row in rows)


def _numbers(
    table: Table, rows: list[Row], how: GroupFile, columns: list[int] | None
) -> list[list[float]]:
    chosen = columns or range(len(table.header))
    flat = cells.read_numbers(table, [(line, row[i]) for line, row in rows for i in chosen], how)
    return [flat[i : i + len(chosen)] for i in range(0, len(flat), len(chosen))]
