"""Reads values by group, working out whether the table is a column, a row or a matrix."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group import matrices, population
from vaxsim.files.tables.by_group.group_table import GroupTable, are_ages, is_numeric
from vaxsim.files.tables.by_group.plain_matrix import read_plain_matrix
from vaxsim.files.tables.columns import gather_columns
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import GroupFile
from vaxsim.files.tables.opening import open_table
from vaxsim.files.tables.reading_log import Reading, ReadingLog
from vaxsim.files.tables.selection import RowFilter
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars
from vaxsim.system import ages
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import tidy_label
from vaxsim.system.matrix import Matrix
from vaxsim.system.numbers import count

# What the caller expects of the table. "people" allows the sexes to be added up, and "contacts"
# favours reading a matrix.
TableContents = Literal["people", "contacts", "other"]
_ValuesAndSource = tuple[Any, str]  # the values, and where they were found, such as "a row"
_MAX_AGE_DIGITS = 3
_MAX_LABEL_WORDS = 3  # a lone cell with more words is a footnote


@dataclass(frozen=True)
class GroupValues:
    """The values read from a table by group."""

    # {label: number} or {label: {label: number}}; lists if there are no labels; or a `Matrix`.
    values: Any
    account: str  # a sentence for the user that says what was read
    warnings: list[str]
    reading: Reading


def read_by_group(
    path: TableSource, options: GroupFile, parameter: str, contents: TableContents = "other"
) -> GroupValues:
    """Read a value for each group, or for each pair of groups.

    A column named after `parameter` is used if `options` names none.
    """
    log = ReadingLog()
    values: Any = read_plain_matrix(path, options) if contents == "contacts" else None
    if values is None:
        values, source, rows = _read_any_layout(path, options, parameter, contents, log)
    else:
        source, rows = "a matrix", len(values)
    if options.bands:
        values = (
            _relabel_matrix(values, options.bands)
            if isinstance(values, Matrix)
            else _relabel(values, options.bands)
        )
    labels = (
        values.labels if isinstance(values, Matrix) else values if isinstance(values, dict) else ()
    )
    names = list(map(shorten, labels))
    extent = f"{names[0]} to {names[-1]}" if names else "with no labels"
    summary = f"Read {source} from {path.name}: {count(len(values), 'group')}, {extent}"
    warnings = [f"{path.name}: {text}" for text in dict.fromkeys(log.warnings)]
    reading = Reading(path.name, log, rows, _as_array(values), list(labels))
    return GroupValues(
        values, f"{summary}, {reading.overview}; {log.summary()}.", warnings, reading
    )


def _as_array(values: Any) -> Array:
    """Return the numbers of a vector or a matrix in any of the forms of `GroupValues`."""
    if isinstance(values, Matrix):
        return values.numbers
    entries = values.values() if isinstance(values, dict) else values
    return np.array([list(x.values()) if isinstance(x, dict) else x for x in entries], float)


def _read_any_layout(
    path: TableSource, options: GroupFile, parameter: str, contents: TableContents, log: ReadingLog
) -> tuple[Any, str, int]:
    """Read the table cell by cell. Return its values, where they were, and the rows kept."""
    with open_table(path, options, [*filter(None, (options.label, options.column))], log) as table:
        has_header = _has_header(table, options)
        if not has_header:
            first = [(table.header_line, table.header)]
            header = [f"column {i + 1}" for i in range(len(table.header))]
            table = replace(table, header=header, rows=itertools.chain(first, table.rows))
        row_filter = RowFilter(table, options.where)
        rows = (row for row in row_filter.rows() if not _is_footnote(row[1], log))
        lines, columns = gather_columns(table, table.header, rows, range(len(table.header)))
    row_filter.report(columns, log)
    if not len(lines):
        remedy = "Add one for each group."
        raise table.error(table.header_line, "the file has no rows of data", remedy)
    groups = GroupTable(table, options, lines, list(columns.values()), log)
    if not has_header and all(map(is_numeric, groups.columns)):
        values, source = _read_bare_numbers(groups, contents)
    else:
        values, source = _read_with_header(groups, parameter, contents)
    if len(values) > limits.GROUPS:
        cause = f"the table has more than the limit of {limits.GROUPS} groups"
        raise table.error(0, cause, "Check 'label' and 'where'.")
    return values, source, len(lines) - log.skipped["that are totals"]


def _has_header(table: Table, options: GroupFile) -> bool:
    """Return whether the first row is a header, and not all numbers or a label with its value."""
    if options.label or options.column or options.where or not table.header:
        return True
    first, *rest = table.header
    if len(rest) == 1 and first and cells.is_number(rest[0]):
        return calendars.is_time(rest[0]) and ages.parse_band(first) is None  # as in `age,2020`
    return not all(map(cells.is_number, table.header))


def _is_footnote(row: list[str], log: ReadingLog) -> bool:
    """Return whether a row is a lone remark such as `Source: census`, and log it if so.

    A short label with no value is not a footnote. It is a group whose value is missing.
    """
    filled = [cell for cell in map(cells.tidy, row) if cell]
    is_note = len(filled) == 1 and (":" in filled[0] or len(filled[0].split()) > _MAX_LABEL_WORDS)
    is_note = is_note and ages.parse_band(filled[0]) is None
    log.skipped["that are notes"] += is_note
    return is_note


def _read_bare_numbers(groups: GroupTable, contents: TableContents) -> _ValuesAndSource:
    """Read a table that has only numbers.

    A first row or column of integers that ascend from 0 or 1 may be labels for the rest.
    """
    height, width = len(groups.lines), len(groups.columns)
    all_columns = list(range(width))
    top_row = [column.text_at(0) for column in groups.columns]
    if height == width + 1 > 2 and contents != "people" and _are_ascending_labels(top_row):
        rows = groups[groups.lines != groups.lines[0]].numbers(all_columns).tolist()
        first_ages = [int(cells.strip_zeros(text)) for text in top_row]
        # 1, 2, 3 or 0, 1, 2 only number the columns, whereas 0, 18, 65 start age bands.
        if first_ages[0] or first_ages[-1] == width - 1:
            return rows, "a matrix"
        return _relabel(rows, ages.labels_from_first_ages(first_ages)), "a matrix"
    may_have_labels = width == 2 and (height > 2 or contents == "people")
    if may_have_labels and _are_ascending_labels(labels := groups.labels(0)):
        return dict(zip(labels, groups.numbers([1])[:, 0].tolist(), strict=True)), "a column"
    numbers = groups.numbers(all_columns)
    if height == 2 < width and contents == "people" and _are_ascending_labels(top_row):
        return dict(zip(top_row, numbers[1].tolist(), strict=True)), "a row"
    if 1 in (height, width) and contents != "contacts":
        return numbers.ravel().tolist(), "a list"
    return numbers.tolist(), "a matrix"


def _are_ascending_labels(texts: list[str]) -> bool:
    """Return whether the cells are small integers ascending from 0 or 1, like ages."""
    texts = list(map(cells.strip_zeros, texts))
    if (
        not all(text.isdecimal() and len(text) <= _MAX_AGE_DIGITS for text in texts)
        or int(texts[0]) > 1
    ):
        return False
    return all(int(a) < int(b) for a, b in itertools.pairwise(texts))


def _read_with_header(
    groups: GroupTable, parameter: str, contents: TableContents
) -> _ValuesAndSource:
    """Read a table with headings or labels, trying each layout in turn."""
    header = groups.table.header
    value = _named_value_column(groups, parameter)
    if value is None and groups.options.label is None:
        if (matrix := matrices.read_square(groups, contents == "contacts")) is not None:
            return matrix, "a matrix"
        if (row := _read_groups_as_columns(groups, contents)) is not None:
            return row, "a row"
    if len(groups.columns) == 1:
        return groups.numbers([0])[:, 0].tolist(), f"'{shorten(header[0])}'"

    label = groups.label_column(value)
    pair = matrices.find_pair_columns(groups, label)
    label_columns = pair or (label,)
    with_totals, groups = groups, groups.without_totals(*label_columns)
    candidates = _candidate_columns(groups, label_columns, contents)
    if value is None and not pair and (matrix := matrices.read_wide(groups, label, candidates)):
        return matrix, "a matrix"

    summed = _value_columns(groups, candidates, contents) if value is None else [value]
    source = " plus ".join(f"'{shorten(header[i])}'" for i in summed)
    if pair:
        matrix, orientation = matrices.read_long(groups, *pair, summed[0])
        return matrix, f"{source}, with {orientation},"
    labels, numbers = groups.labels(label), groups.numbers(summed, label)
    is_population = contents == "people"
    if is_population:
        total_rows = with_totals[~np.isin(with_totals.lines, groups.lines)]
        population.check_counts(groups, numbers, total_rows, summed)
    values = groups.values_by_label(labels, numbers.sum(axis=1), [label, *summed], is_population)
    return values, source


def _named_value_column(groups: GroupTable, parameter: str) -> int | None:
    """Return the column named by `column`, or else one of numbers named after the parameter."""
    table = groups.table
    if groups.options.column is not None:
        return table.column_index(groups.options.column)
    if table.has_column(parameter):
        index = table.column_index(parameter)
        if any(map(cells.is_number, groups.columns[index].texts)):
            return index
    return None


def _candidate_columns(
    groups: GroupTable, label_columns: tuple[int, ...], contents: TableContents
) -> list[int]:
    """Return the columns that may hold values, avoiding codes for sex and columns of remarks."""
    candidates = [i for i in groups.unused_columns(*label_columns) if groups.table.header[i]]
    if contents == "people":
        counts = [i for i in candidates if not population.is_sex_code(groups.columns[i])]
        candidates = counts or candidates
    numeric = [i for i in candidates if any(map(cells.is_number, groups.columns[i].texts))]
    return numeric or candidates


def _read_groups_as_columns(groups: GroupTable, contents: TableContents) -> dict[str, float] | None:
    """Return the values if the headings are the groups, or else None.

    The headings must be ages, perhaps beside columns such as the place or the year, unless the
    table is a single row of numbers.
    """
    names = {i: tidy_label(groups.columns[i].name) for i in groups.unused_columns()}
    age_columns = [i for i, name in names.items() if ages.parse_band(name)]
    others = [groups.columns[i] for i in names if i not in age_columns]
    has_ages_down = any(
        not is_numeric(c) and len(c.texts) > 1 and are_ages(c.texts) for c in others
    )
    may_be_matrix = contents == "contacts" or (
        contents == "other" and len(groups.lines) == len(age_columns)
    )
    if len(age_columns) > 1 and not (has_ages_down or may_be_matrix):
        indices = age_columns
    elif len(groups.lines) == 1 < len(names) and all(is_numeric(groups.columns[i]) for i in names):
        indices = [i for i, name in names.items() if not totals.is_explicit_total(name)]
    else:
        return None
    # Give all rows one label, so that several are summed or refused. The error quotes it.
    rows = ["each group"] * len(groups.lines)
    sums = [
        groups.values_by_label(rows, column, indices, contents == "people")
        for column in groups.numbers(indices).T
    ]
    return {names[i]: column_sum[rows[0]] for i, column_sum in zip(indices, sums, strict=True)}


def _value_columns(groups: GroupTable, candidates: list[int], contents: TableContents) -> list[int]:
    """Return the columns to add up: the only candidate, or those that cover both sexes."""
    if contents == "people" and (both_sexes := population.population_columns(groups, candidates)):
        return both_sexes
    if not candidates:
        cause = "the file has no column of values"
        raise groups.table.error(groups.table.header_line, cause, "Add one beside the labels.")
    if len(candidates) > 1:
        choices = shorten(", ".join(groups.table.header[i] for i in candidates), 300)
        if contents == "people":
            remedy = f"Set 'column' to one that counts everyone: {choices}."
            raise groups.table.error(
                groups.table.header_line, "which column has the people?", remedy
            )
        raise groups.table.error(
            groups.table.header_line,
            "the columns' names are not the rows' labels, so this is not a matrix",
            f"Label both alike, or set 'column' to one of: {choices}.",
        )
    return candidates


def _relabel_matrix(matrix: Matrix, bands: list[str]) -> Matrix:
    """Label both edges of a matrix as `_relabel` does."""
    order = _relabel(matrix.indices or list(range(len(matrix))), bands)
    return Matrix(matrix.numbers[np.ix_(*[list(order.values())] * 2)], tuple(order))


def _relabel(values: Any, bands: list[str]) -> dict[str, Any]:
    """Label a vector, or both edges of a matrix, with `bands`: labels or first ages.

    They apply in the file's order, unless both they and the file's labels are ages. Then they are
    paired from youngest to oldest.
    """
    if all(band.isdecimal() and len(band) <= _MAX_AGE_DIGITS for band in bands):
        bands = ages.labels_from_first_ages(list(map(int, bands)))

    def relabel(entries: Any) -> Any:
        if not isinstance(entries, list | dict):
            return entries
        if len(set(bands)) != len(entries):
            cause = f"'bands' has {len(set(bands))} labels, and the file has {len(entries)} groups"
            raise Fault(cause, "Give one for each, in the file's order.", ("bands",))
        items = list(entries.values()) if isinstance(entries, dict) else entries
        file_spans, band_spans = ages.parse_bands(list(map(str, entries))), ages.parse_bands(bands)
        if isinstance(entries, dict) and all(file_spans) and all(band_spans):
            band_ranks = np.argsort(np.argsort([span.start for span in band_spans if span]))
            youngest_first = np.argsort([span.start for span in file_spans if span])
            items = [items[i] for i in youngest_first[band_ranks]]
        return dict(zip(bands, map(relabel, items), strict=False))

    return dict(relabel(values))
