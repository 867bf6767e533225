"""Reads values by group, working out whether the table is a column, a row or a matrix."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.by_group import age_headings, life_tables, matrices, own_totals, population
from vaxsim.files.tables.by_group.group_table import (
    GroupTable,
    TableContents,
    are_ages,
    is_age_heading,
    is_numeric,
)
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
    values: Any = read_plain_matrix(path, options, log) if contents == "contacts" else None
    if values is None:
        values, source, rows = _read_any_layout(path, options, parameter, contents, log)
    else:
        source, rows = "a matrix", len(values)
    if options.bands:
        values = (
            _relabel_matrix(values, options.bands)
            if isinstance(values, Matrix)
            else relabel(values, options.bands)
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
        if not has_header:  # which a `header_line` of 0 records
            rows = itertools.chain([(table.header_line, table.header)], table.rows)
            header = [f"column {i + 1}" for i in range(len(table.header))]
            table = replace(table, header_line=0, header=header, rows=rows)
        row_filter = RowFilter(table, options.where)
        row_filter.watched = _evident_value_columns(table, options, parameter)
        kept = (row for row in row_filter.rows() if not _is_footnote(row[1], log))
        lines, columns = gather_columns(table, table.header, kept, range(len(table.header)))
    row_filter.report(columns, log)
    if not len(lines):
        remedy = "Add one for each group."
        raise table.error(table.header_line, "the file has no rows of data", remedy)
    groups = GroupTable(table, options, lines, list(columns.values()), log, parameter, contents, {})
    skipped_earlier, row_count = log.skipped.total(), len(lines)
    if not has_header and all(map(is_numeric, groups.columns)):
        values, source, row_count = _read_bare_numbers(groups)
    else:
        values, source = _read_with_header(groups)
    if len(values) > limits.GROUPS:
        cause = f"the table has more than the limit of {limits.GROUPS} groups"
        raise table.error(0, cause, "Check 'label' and 'where'.")
    own_totals.report(groups)
    labels = list(values) if isinstance(values, dict) else []
    _assume_first_ages(groups, labels)
    if contents == "people" and (people := _as_array(values)).ndim == 1:
        population.warn_of_multiples(groups)
        own_totals.warn_of_unlabelled_total(groups, people, labels)
    return values, source, row_count - (log.skipped.total() - skipped_earlier)


def _evident_value_columns(table: Table, options: GroupFile, parameter: str) -> list[int]:
    """Return the columns that must be the values, in which other rows show the decimal mark."""
    if named := table.matching_columns(options.column or parameter):
        return named
    numeric = [
        i
        for i, name in enumerate(table.header)
        if table.has_numbers(i) and name not in options.where and not is_age_heading(name)
    ]
    return (
        numeric if len(numeric) == 1 else [i for i in numeric if ages.parse_band(table.header[i])]
    )


def _assume_first_ages(groups: GroupTable, labels: list[str]) -> None:
    """Log it if the labels are single ages that will be taken for the first ages of bands."""
    headings = [name for name, role in groups.log.roles.items() if role == "labels"]
    are_surely_ages = any(map(is_age_heading, headings)) or not all(map(str.isdecimal, labels))
    if are_surely_ages and not groups.options.bands and ages.are_first_ages(labels):
        firsts = [band.start for band in map(ages.parse_band, labels) if band]
        groups.log.assumptions[f"bands: {firsts}"] = "each age is the first of a band"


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


def _read_bare_numbers(groups: GroupTable) -> tuple[Any, str, int]:
    """Read a table that has only numbers. Return its values, where they were, and their rows.

    A first row or column of integers that ascend from 0 or 1 may be labels for the rest.
    """
    height, width, contents = len(groups.lines), len(groups.columns), groups.contents
    all_columns = list(range(width))
    groups.use("values", all_columns)
    top_row = [column.text_at(0) for column in groups.columns]
    if height == width + 1 > 2 and contents != "people" and _are_ascending_labels(top_row):
        rows = groups[groups.lines != groups.lines[0]].numbers(all_columns).tolist()
        first_ages = [int(cells.strip_zeros(text)) for text in top_row]
        # 1, 2, 3 or 0, 1, 2 only number the columns, whereas 0, 18, 65 start age bands.
        if first_ages[0] or first_ages[-1] == width - 1:
            return rows, "a matrix", width
        return relabel(rows, ages.labels_from_first_ages(first_ages)), "a matrix", width
    may_have_labels = width == 2 and (height > 2 or contents == "people")
    if may_have_labels and _are_ascending_labels(labels := groups.labels(0)):
        groups.use("labels", [0])
        return (
            dict(zip(labels, groups.numbers([1])[:, 0].tolist(), strict=True)),
            "a column",
            height,
        )
    numbers = groups.numbers(all_columns)
    if height == 2 < width and contents == "people" and _are_ascending_labels(top_row):
        return dict(zip(top_row, numbers[1].tolist(), strict=True)), "a row", 1
    if 1 in (height, width) and contents != "contacts":
        return numbers.ravel().tolist(), "a list", height
    return numbers.tolist(), "a matrix", height


def _are_ascending_labels(texts: list[str]) -> bool:
    """Return whether the cells are small integers ascending from 0 or 1, like ages."""
    texts = list(map(cells.strip_zeros, texts))
    if (
        not all(text.isdecimal() and len(text) <= _MAX_AGE_DIGITS for text in texts)
        or int(texts[0]) > 1
    ):
        return False
    return all(int(a) < int(b) for a, b in itertools.pairwise(texts))


def _read_with_header(groups: GroupTable) -> _ValuesAndSource:
    """Read a table with headings or labels, trying each layout in turn."""
    value = _named_value_column(groups)
    if value is None and groups.options.label is None:
        if (matrix := matrices.read_square(groups)) is not None:
            return matrix, "a matrix"
        if (row := _read_groups_as_columns(groups)) is not None:
            return row, "a row"
    if len(groups.columns) == 1:
        groups.use("values", [0])
        return groups.numbers([0])[:, 0].tolist(), f"'{shorten(groups.table.header[0])}'"

    label = groups.label_column(value)
    pair = matrices.find_pair_columns(groups, label, is_sparse=False)
    candidates = _candidate_columns(groups, (label,))
    if value is None and not pair and (matrix := matrices.read_wide(groups, label, candidates)):
        return matrix, "a matrix"
    if groups.contents == "contacts":
        pair = pair or matrices.find_pair_columns(groups, label, is_sparse=True)

    summed = _value_columns(groups, pair or (label,)) if value is None else [value]
    groups.use("values", summed)
    if len(summed) == 1 and not groups.table.has_column(groups.parameter):
        groups.assume_column("column", summed[0], "the values")
    source = " plus ".join(f"'{shorten(groups.table.header[i])}'" for i in summed)
    if pair:
        matrix, orientation = matrices.read_long(groups, *pair, summed[0])
        return matrix, f"{source}, with {orientation},"
    return _read_column(groups, label, summed), source


def _read_column(groups: GroupTable, label: int, summed: list[int]) -> dict[str, float]:
    """Return the sum of the columns `summed` for each label."""
    groups, total_rows = own_totals.without_total_rows(groups, (label,), summed)
    groups.use("labels", [label])
    groups.assume_column("label", label, "the groups")
    labels, numbers = groups.labels(label), groups.numbers(summed, label)
    if are_ages(labels) and not all(map(str.isdecimal, labels)):
        groups.check_heading(label, labels)
    if groups.contents == "people":
        population.refuse_negative(groups, numbers)
    heading = groups.columns[summed[0]].name
    groups.log.warnings += life_tables.wrong_column_warnings(groups.parameter, heading)
    labels, values = groups.rows_by_label(labels, numbers.sum(axis=1)[:, None], [label, *summed])
    stated = own_totals.numbers_of(total_rows, summed).sum(axis=1)
    own_totals.check(groups, stated, values, numbers)
    return dict(zip(labels, values[:, 0].tolist(), strict=True))


def _named_value_column(groups: GroupTable) -> int | None:
    """Return the column named by `column`, or else one of numbers named after the parameter."""
    table = groups.table
    if groups.options.column is not None:
        return table.column_index(groups.options.column)
    for name in (groups.parameter, life_tables.column_for(groups.parameter, table.header)):
        if name and table.has_column(name):
            index = table.column_index(name)
            if any(map(cells.is_number, groups.columns[index].texts)):
                return index
    return None


def _candidate_columns(groups: GroupTable, label_columns: tuple[int, ...]) -> list[int]:
    """Return the columns that may hold values, avoiding codes for sex and columns of remarks."""
    candidates = [i for i in groups.unused_columns(*label_columns) if groups.table.header[i]]
    if groups.contents == "people":
        counts = [i for i in candidates if not population.is_sex_code(groups.columns[i])]
        candidates = counts or candidates
    is_part = ~groups.total_rows(*label_columns)
    numeric = [i for i in candidates if any(map(cells.is_number, groups.columns[i][is_part].texts))]
    return numeric or candidates


def _read_groups_as_columns(groups: GroupTable) -> dict[str, float] | None:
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
    may_be_matrix = groups.contents == "contacts" or (
        groups.contents == "other" and len(groups.lines) == len(age_columns)
    )
    is_by_age = len(age_columns) > 1 and not (has_ages_down or may_be_matrix)
    is_one_row = len(groups.lines) == 1 < len(names)
    if not (is_by_age or (is_one_row and all(is_numeric(groups.columns[i]) for i in names))):
        return None
    parts, total_columns = own_totals.without_total_columns(groups, list(names), is_by_age)
    indices = [i for i in parts if i in age_columns or not is_by_age]
    if not indices:
        return None
    groups.use("values", indices)
    numbers = groups.numbers(indices)
    stated = own_totals.numbers_of(groups, total_columns)
    fits = [own_totals.check(groups, total, numbers[i]) for i, total in enumerate(stated)]
    if is_by_age and len(indices) > 1:
        unread = [i for i in parts if i not in indices]
        if strays := age_headings.stray_headings(groups.table, indices, unread):
            are_outside_total = fits and all(fits)
            messages = groups.log.remarks if are_outside_total else groups.log.warnings
            messages.append(age_headings.left_out(strays))
    # Give all rows one label, so that several are summed or refused. The error quotes it.
    used = [i for i in names if i in indices or i not in parts]
    (row,) = groups.rows_by_label(["each group"] * len(numbers), numbers, used)[1]
    return {names[i]: value for i, value in zip(indices, row.tolist(), strict=True)}


def _value_columns(groups: GroupTable, label_columns: tuple[int, ...]) -> list[int]:
    """Return the columns to add up: the only candidate, or those that cover both sexes."""
    candidates, table = _candidate_columns(groups, label_columns), groups.table
    if groups.contents == "people":
        parts = groups[~groups.total_rows(*label_columns)]
        if both_sexes := population.population_columns(parts, candidates):
            return both_sexes
    if len(candidates) == 1:
        return candidates
    names = [table.header[i] for i in candidates]
    choices = shorten(", ".join(life_tables.columns_for(groups.parameter, names) or names), 300)
    is_square = len(names) == len(groups.columns[label_columns[0]].texts)
    if not candidates:
        cause, remedy = "the file has no column of values", "Add one, with a heading."
    elif groups.contents == "people":
        cause = "which column has the people?"
        remedy = f"Set 'column' to one that counts everyone: {choices}. If none does, add one."
    elif needed := life_tables.missing_column(groups.parameter, names):
        cause, remedy = f"{groups.parameter} needs {needed}", "Add that column."
    elif len(label_columns) > 1 or not (is_square or groups.contents == "contacts"):
        cause, remedy = "which column has the values?", f"Set 'column' to one of: {choices}."
    else:
        cause = "the columns' names are not the rows' labels, so this is not a matrix"
        remedy = f"Label both alike, or set 'column' to one of: {choices}."
        if groups.contents == "contacts":  # for which one column is no use
            remedy = f"Label both alike. The columns are: {choices}."
    raise table.error(table.header_line, cause, remedy)


def _relabel_matrix(matrix: Matrix, bands: list[str]) -> Matrix:
    """Label both edges of a matrix as `relabel` does."""
    order = relabel(matrix.indices or list(range(len(matrix))), bands)
    return Matrix(matrix.numbers[np.ix_(*[list(order.values())] * 2)], tuple(order))


def relabel(values: Any, bands: list[str]) -> dict[str, Any]:
    """Label a vector, or both edges of a matrix, with `bands`: labels or first ages.

    They apply in the file's order, unless both they and the file's labels are ages. Then they are
    paired from youngest to oldest.
    """
    if all(band.isdecimal() and len(band) <= _MAX_AGE_DIGITS for band in bands):
        firsts = list(map(int, bands))
        by_first_age = dict(zip(sorted(firsts), ages.labels_from_first_ages(firsts), strict=True))
        bands = [by_first_age[age] for age in firsts]

    def relabelled(entries: Any) -> Any:
        if not isinstance(entries, list | dict):
            return entries
        if not len(set(bands)) == len(bands) == len(entries):
            cause = f"'bands' has {len(set(bands))} labels, and the file has {len(entries)} groups"
            raise Fault(cause, "Give one for each, in the file's order.", ("bands",))
        items = list(entries.values()) if isinstance(entries, dict) else entries
        labels = list(map(str, entries))
        file_spans, band_spans = ages.parse_bands(labels), ages.parse_bands(bands)
        has_labels = isinstance(entries, dict) and not matrices.are_placeholders(labels)
        if has_labels and all(file_spans) and all(band_spans):
            band_ranks = np.argsort(np.argsort([span.start for span in band_spans if span]))
            youngest_first = np.argsort([span.start for span in file_spans if span])
            items = [items[i] for i in youngest_first[band_ranks]]
        return dict(zip(bands, map(relabelled, items), strict=False))

    return dict(relabelled(values))
