"""Reads a table of parameter draws, such as a posterior sample, with one row for each draw."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vaxsim import limits
from vaxsim.errors import shorten
from vaxsim.files.tables.columns import Indices, gather_columns
from vaxsim.files.tables.entries import parse_column
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import DrawsFile
from vaxsim.files.tables.opening import open_table
from vaxsim.files.tables.reading_log import Reading, ReadingLog
from vaxsim.files.tables.selection import RowFilter
from vaxsim.files.tables.table import Table
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class DrawsTable:
    """The draws of each parameter, with what is needed to report a bad one."""

    table: Table
    lines: Indices  # the file's line for each draw
    columns: dict[str, Array]  # by parameter name
    left_out: list[str]  # headings that are not parameters; empty if the user listed `columns`
    warnings: list[str]
    readings: dict[str, Reading]  # by parameter name


def read_draws(
    path: TableSource, options: DrawsFile, is_wanted: Callable[[str], bool]
) -> DrawsTable:
    """Read the columns listed in `options`, or else those whose heading passes `is_wanted`.

    Draws count equally, so a table whose rows differ in weight or scenario is refused.
    """
    log = ReadingLog()
    with open_table(path, options, options.columns, log) as table:
        row_filter = RowFilter(table, options.where)
        unfiltered = [
            name for i, name in enumerate(table.header) if i not in row_filter.columns.values()
        ]
        names = options.columns or [name for name in unfiltered if is_wanted(name)]
        indices = {name: table.column_index(name) for name in names}
        rows = itertools.islice(row_filter.rows(), limits.DRAWS + 1)
        lines, columns = gather_columns(table, table.header, rows, range(len(table.header)))
    row_filter.report(columns, log)
    if not 0 < len(lines) <= limits.DRAWS:
        cause = f"the file needs from 1 to the limit of {limits.DRAWS:,} rows of draws"
        raise table.error(0, cause, "Give a row for each.")
    if not indices:
        remedy = "Head each column with the name of a parameter, or declare it under 'define'."
        raise table.error(table.header_line, "no column is a parameter", remedy)
    for name in ("weight", "weights", "log_weight", "scenario"):
        if (
            name in unfiltered
            and name not in indices
            and len(columns[table.column_index(name)].texts) > 1
        ):
            remedy = "Pick rows with 'where'." if name == "scenario" else "Resample them first."
            cause = f"the rows differ under '{name}', and each would count the same"
            raise table.error(table.header_line, cause, remedy)
    numbers = {name: parse_column(table, columns[i], lines, options) for name, i in indices.items()}
    for name, column in numbers.items():
        if np.isnan(column).any():
            line = int(lines[np.isnan(column).argmax()])
            raise table.error(
                line, f"'{shorten(name)}' has no value", "Fill it in, or remove the row."
            )
    left_out = (
        [] if options.columns else [name for name in unfiltered if name not in indices and name]
    )
    log.roles |= {table.header[i]: "values" for i in indices.values()}
    if not options.columns:
        log.assume("columns", names, "the columns that are named after parameters hold the draws")
    readings = {name: Reading(path.name, log, len(lines), x) for name, x in numbers.items()}
    return DrawsTable(table, lines, numbers, left_out, log.warnings, readings)
