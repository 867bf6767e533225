"""The fast path for a large matrix in a plain text file, as NumPy, pandas and R write them.

NumPy parses the numbers. Anything that is unusual, or that could be read in two ways, is left to
the general reader, which gives the same matrix for the files that are read here.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, InputError, Problem, shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group.group_table import age_band_from_date, integer_label
from vaxsim.files.tables.by_group.matrices import are_placeholders
from vaxsim.files.tables.formats.archives import unpacked
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import GroupFile
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.text import open_input
from vaxsim.system.groups import tidy_label
from vaxsim.system.matrix import MAX_SMALL_GROUPS, Matrix

_LONGEST_LINE = 1_000_000


def read_plain_matrix(path: TableSource, options: GroupFile, log: ReadingLog) -> Matrix | None:
    """Return the file's matrix, or None if it is small or needs the general reader."""
    has_options = options.model_fields_set - {"file", "member", "scale", "bands"}
    if not isinstance(path, Path) or has_options:
        return None
    with open_input(path) as packed, unpacked(packed, str(path), options.member) as (file, name):
        text = io.TextIOWrapper(file, "utf-8-sig")
        lines = filter(str.strip, iter(lambda: text.readline(_LONGEST_LINE), ""))
        try:
            return _read(lines, name, options.scale, log)
        except (Fault, InputError):
            raise
        except (ValueError, csv.Error):  # not UTF-8, or not only numbers
            return None


def _read(lines: Iterator[str], name: str, scale: float, log: ReadingLog) -> Matrix | None:
    """Read a matrix with labels on both edges, on the top edge, or on neither."""
    if len(head := list(itertools.islice(lines, 3))) < 3:
        return None
    separator = max(",\t; ", key=head[2].count)
    top, first, second = (_split(line, separator) for line in head)
    if len(first) != len(second) or not (len(first) > MAX_SMALL_GROUPS < len(top)):
        return None
    is_bare = all(map(cells.is_number, top))
    has_row_labels = not top[0] or len(top) < len(first) or not cells.is_number(first[0])
    if not is_bare and cells.is_text(top[0]) and top[1:3] == [first[0], second[0]]:
        has_row_labels = True  # they are numbers, under a heading such as `age`
    size = len(first) - has_row_labels
    if size <= MAX_SMALL_GROUPS or not _has_decimal_points(first[-size:], separator):
        return None
    _check_size(size, name)
    has_header = has_row_labels or not is_bare
    body = itertools.islice(itertools.chain(head[has_header:], lines), size + 2)
    labels: list[str] = []
    rows = _without_labels(body, separator, labels) if has_row_labels else body
    numbers = np.loadtxt(rows, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    if not has_header and len(numbers) == size + 1 and top[0].isdecimal() and are_placeholders(top):
        numbers = numbers[1:]  # the first row only numbers the columns
    numbers *= scale
    if numbers.shape != (size, size) or len(top) - size not in (0, has_row_labels):
        return None
    edge = _edge_labels(top[-size:], labels) if has_header else ()
    if edge is None or not np.isfinite(numbers).all():
        return None
    _log_columns(top if has_header else [], size, has_row_labels, log)
    return Matrix(numbers, edge)


def _log_columns(header: list[str], size: int, has_row_labels: bool, log: ReadingLog) -> None:
    """Log the headings and their roles, as the general reader names them."""
    names = header[-size:] or [f"column {i + 1}" for i in range(size)]
    corner = ["".join(header[:-size])] if has_row_labels else []
    log.header = corner + names
    log.roles |= dict.fromkeys(corner, "labels") | dict.fromkeys(names, "values")
    for name in filter(None, corner):
        log.assume("label", name, f"'{shorten(name)}' holds the groups of the rows")


def _split(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True))
    return list(map(cells.tidy, row))


def _has_decimal_points(row: list[str], separator: str) -> bool:
    """Return whether the row is numbers, and shows that a point cannot be marking thousands."""
    if any(cells.parse_number(cell) is None for cell in row):
        return False
    return separator == "," or any(cells.parse_number(cell, "comma") is None for cell in row)


def _check_size(size: int, name: str) -> None:
    if size > limits.MATRIX_GROUPS:
        cause = f"the matrix has {size:,} columns, and the limit is {limits.MATRIX_GROUPS:,}"
        remedy = "Use wider groups, or a smaller matrix for each of several stratifications."
        raise InputError(Problem(cause, remedy, name))


def _without_labels(lines: Iterable[str], separator: str, labels: list[str]) -> Iterator[str]:
    """Yield each line without its first cell, which is added to `labels`."""
    first_cell = re.compile(f' *(?:"([^"]*)"|([^"{separator}]*)){separator}')
    for line in lines:
        if not (found := first_cell.match(line)) or not line[found.end() :].strip():
            raise ValueError(line)
        labels.append(cells.tidy(found[1] or found[2] or ""))
        yield line[found.end() :]


def _edge_labels(header: list[str], row_labels: list[str]) -> tuple[str, ...] | None:
    """Return the groups' labels, () if they are only placeholders, or None if they are in doubt."""
    if are_placeholders(header) and not row_labels:
        return ()
    if row_labels and row_labels != header and not are_placeholders(header):
        return None
    labels = tuple(map(tidy_label, row_labels or header))
    if set(header) & set(labels) and row_labels not in ([], header):
        return None
    return labels if len(set(labels)) == len(labels) and all(map(_is_group, labels)) else None


def _is_group(label: str) -> bool:
    """Return whether the general reader would take this label as it stands."""
    if cells.is_blank(label) or totals.is_total(label) or age_band_from_date(label):
        return False
    return integer_label(label) == label
