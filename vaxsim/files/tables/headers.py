"""Finds a table's header, which may lie below title lines and may take two rows.

The search works on each row's signature: a string with one character for each cell, `a` for text,
`0` for a number or a time, and a space for an empty cell. `date,cases` is `aa`, and `2021-01-04,5`
is `00`.
"""

import collections
from collections.abc import Sequence

from vaxsim.files.tables import cells
from vaxsim.files.tables.cells import Row, fold, tidy
from vaxsim.files.tables.table import UNCALCULATED, Origin, Table
from vaxsim.files.tables.timeseries import calendars

_MAX_TITLE_LINES = 40
_COLUMNS_EXAMINED = 60


def find_header(origin: Origin, head: list[Row], wanted: Sequence[str]) -> Table:
    """Find the header in `head`, a file's first rows, and return a Table of the rows below it.

    If the likeliest header lacks a `wanted` column, the first row that has them all is used
    instead. That does not apply when the headings are dates, as a wanted name may then be a row's
    label.
    """
    rows = [[tidy(cell) for cell in row] for _, row in head]
    signatures = [
        "".join(map(_cell_kind, row[:_COLUMNS_EXAMINED])).rstrip()
        for row in rows[:_MAX_TITLE_LINES]
    ]
    index = _header_index(rows, signatures)
    if index + 2 < len(signatures) and _is_lower_row(signatures[index + 1], signatures[index + 2]):
        index += 1
    has_two_rows = 0 < index < len(signatures) and _is_upper_row(rows[index - 1], rows[index])
    table = table_at(origin, head, index, rows[index - 1] if has_two_rows else [])
    has_date_headings = calendars.are_time_headings(table.header[:_COLUMNS_EXAMINED])
    if not (has_date_headings or all(map(table.has_column, wanted))):
        for i, row in enumerate(rows):
            if set(map(fold, wanted)) <= set(map(fold, row)):
                return table_at(origin, head, i)
    return table


def table_at(origin: Origin, head: list[Row], index: int, upper: Sequence[str] = ()) -> Table:
    """Return the Table whose header is `head[index]`, with any `upper` row of headings above it."""
    header = [tidy(cell) for cell in head[index][1]]
    body = [[tidy(cell) for cell in row] for _, row in head[index + 1 :] if any(map(tidy, row))]
    pairs = _pair_headings(upper, header) if upper else []
    header = _join_headings(pairs) if pairs else header
    while header and not header[-1]:
        header.pop()
    width = len(header)
    # R's write.table writes no heading above the row names.
    lacks_one_heading = body and all(len(row) == width + 1 and row[-1] for row in body)
    if lacks_one_heading and not pairs and _are_row_names([row[0] for row in body], header):
        header, width = ["", *header], width + 1
    sample = [(row + [""] * width)[:width] for row in body]
    titles = [", ".join(filter(None, map(tidy, row))) for _, row in head[:index]]
    rows = iter(head[index + 1 :])
    return Table(origin, head[index][0], header, rows, sample, pairs[:width], titles)


def _are_row_names(names: list[str], header: list[str]) -> bool:
    """Return whether a first column repeats the header, or numbers a square matrix from 1."""
    is_numbered = names == [str(i + 1) for i in range(len(names))]
    return names == header or (is_numbered and len(names) == len(header) > 2)


def _cell_kind(cell: str) -> str:
    """Return the cell's character in a signature."""
    if not cell:
        return " "
    is_text = cells.is_text(cell) and cell != UNCALCULATED and not calendars.is_time(cell)
    is_letter = cell.isalpha() and not cells.is_blank(cell)  # `x` may be a heading
    return "a" if is_text or is_letter else "0"


def _header_index(rows: list[list[str]], signatures: list[str]) -> int:
    """Return the index of the full row of text above the data, or else of the first full row.

    A row is full if it has about the usual number of non-empty cells, which a title does not.
    """
    counts = [sum(map(bool, row)) for row in rows]
    usual = collections.Counter(n for n in counts if n).most_common(1)[0][0]
    least = min(max(usual - 1, 2), max(counts))  # the corner of a matrix may be blank
    full = [
        i for i, row in enumerate(rows) if counts[i] >= least or (usual == 2 == len(row) and row[1])
    ]
    textual = [i for i in full if i < len(signatures) and "0" not in signatures[i]]
    candidates = []
    for i in textual:
        has_data_below = "0" in "".join(signatures[i + 1 : i + 3])
        if not has_data_below or i + 1 in textual:
            continue
        # Text in the middle of the data, or below it, is not a header.
        data_rows_above = sum(j < i and "0" in signatures[j] for j in full)
        data_has_begun = any(
            signatures[j] == signatures[j + 1] and "00" in signatures[j] for j in range(i - 1)
        )
        if not data_has_begun and data_rows_above <= sum(j > i for j in full):
            candidates.append(i)
    # Prefer a row directly above numbers to `Source,X` above `Updated,2021-02-01`.
    above_numbers = [i for i in candidates if any(map(cells.is_number, rows[i + 1]))]
    return (above_numbers or candidates or full)[0]


def _is_lower_row(signature: str, next_signature: str) -> bool:
    """Return whether a row continues the header: it starts blank, and has text above numbers."""
    has_text_above_numbers = any(
        a + b == "a0" for a, b in zip(signature, next_signature, strict=False)
    )
    return signature.startswith(" ") and "0" not in signature and has_text_above_numbers


def _is_upper_row(above: list[str], header: list[str]) -> bool:
    """Return whether the row above the header holds upper headings, and is not a title.

    A title fills only the first column. Upper headings go beyond it, and either complete a header
    with repeats or gaps, or consist of text and integers such as years.
    """
    if not any(above[1:]):
        return False
    names = [cell for cell in header if cell]
    is_needed = len(set(names)) < len(names) or any(
        a and not b for a, b in zip(above, header, strict=False)
    )
    return is_needed or all(_cell_kind(cell) != "0" or cell.isdigit() for cell in above)


def _pair_headings(upper: Sequence[str], lower: Sequence[str]) -> list[tuple[str, str]]:
    """Return each column's (upper, lower) headings.

    An upper heading extends over the blanks to its right, as a merged cell does.
    """
    pairs, current_upper = [], ""
    for i in range(max(len(upper), len(lower))):
        top, bottom = "".join(upper[i : i + 1]), "".join(lower[i : i + 1])
        current_upper = top or current_upper
        pairs.append((current_upper if bottom else top, bottom))
    return pairs


def _join_headings(pairs: list[tuple[str, str]]) -> list[str]:
    """Return one name for each column: the lower heading, or both where that is not enough.

    Both are used if any lower heading repeats, or if the upper one is a number such as a year.
    """
    uses = collections.Counter(lower for _, lower in pairs)
    is_nested = any(lower and n > 1 for lower, n in uses.items())
    return [
        f"{upper} {lower}".strip()
        if upper != lower and (is_nested or not lower or upper.isdigit())
        else lower
        for upper, lower in pairs
    ]
