"""Reads censored values, such as `<5`, `>100` or `1-4`, as the ranges that they stand for."""

import math
import re

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.columns import Column, Indices
from vaxsim.files.tables.keys import TableFile
from vaxsim.files.tables.table import Table
from vaxsim.system.graph.operations import Array

_ONE_SIDED = re.compile(r"(<=?|>=?|[≤≥]) ?(.+)")
_TWO_SIDED = re.compile(r"(\d[^-–]*?) ?(?:-|–|to) ?(\d[^-–]*)")
_DIGITS = 9  # decimals kept of a limit times `scale`, so that rounding does not move it


def _split(text: str) -> tuple[str, list[str]] | None:
    """Return a censored cell's relation (`<`, `≤`, `>`, `≥` or `-`) and its numbers, or None."""
    if match := _ONE_SIDED.fullmatch(text):
        relation, limits = {"<=": "≤", ">=": "≥"}.get(match[1], match[1]), [match[2]]
    elif text.endswith("+"):
        relation, limits = "≥", [text[:-1]]
    elif match := _TWO_SIDED.fullmatch(text):
        relation, limits = "-", [match[1], match[2]]
    else:
        return None
    return (relation, limits) if all(map(cells.is_number, limits)) else None


def is_censored(text: str) -> bool:
    """Return whether the cell gives a range in place of a value."""
    return _split(text) is not None


def parse_bounds(
    table: Table, column: Column, lines: Indices, options: TableFile, are_counts: bool
) -> Array:
    """Return each row's least and greatest value times `scale`, as [2, row].

    They are equal for a plain number, and NaN for a blank or a mark such as `*`. If the values
    `are_counts`, `<5` is 0 to 4. Otherwise it is 0 to 5.
    """
    distinct, codes = column.distinct_cells(lines)
    forms = {
        i: _split(text) or ("=", [text])
        for i, (_, text) in enumerate(distinct)
        if is_censored(text) or not (cells.is_blank(text) or cells.is_suppressed(text))
    }
    limits = [(distinct[i][0], text) for i, (_, texts) in forms.items() for text in texts]
    numbers = iter(table.parse_numbers(limits, options.decimal))
    bounds = np.full((2, len(distinct)), np.nan)
    for i, (relation, texts) in forms.items():
        scaled = [next(numbers) * options.scale for _ in texts]
        bounds[:, i] = lower, upper = _range(relation, scaled[0], scaled[-1], are_counts)
        if lower > upper:
            line, text = distinct[i]
            cause = f"no {'count' if are_counts else 'value'} lies in the range '{shorten(text)}'"
            raise table.error(line, cause, "Correct it, or leave it blank.")
    return bounds[:, codes]


def _range(relation: str, first: float, last: float, are_counts: bool) -> tuple[float, float]:
    """Return the least and greatest value that a relation to these limits allows."""
    if relation == "=":
        return first, last
    floor = 0 if are_counts or last > 0 else -math.inf
    lower = floor if relation in "<≤" else first
    upper = math.inf if relation in ">≥" else last
    if not are_counts:
        return lower, upper
    lower, upper = round(lower, _DIGITS), round(upper, _DIGITS)
    least = np.floor(lower) + 1 if relation == ">" else np.ceil(lower)
    greatest = np.ceil(upper) - 1 if relation == "<" else np.floor(upper)
    return float(max(least, 0)), float(greatest)


def midpoints(lower: Array, upper: Array) -> Array:
    """Return one value to stand for each range: its middle, or its one finite end."""
    return np.where(np.isinf(upper), lower, np.where(np.isinf(lower), upper, lower / 2 + upper / 2))
