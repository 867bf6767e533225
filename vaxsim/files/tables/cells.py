"""Classifies and parses single cells: blanks, suppressed counts, numbers and headings.

The decimal mark is an argument here. `Table.parse_numbers` chooses it for a whole column.
"""

import math
import re
import unicodedata
from collections.abc import Iterable

from vaxsim.files.text import INVISIBLE

Row = tuple[int, list[str]]  # a line number and the cells
Cell = tuple[int, str]  # a line number and the text

_BLANKS = {"", "null", "none", "na", "n/a", "#n/a", "nan", "-", "--", "–", "—", ".", "..", ":"}
# Marks for a withheld count: `<5`, `≤ 10`, `**`, `[c]`, `x`, `supp.`, `masked`, `...`.
_SUPPRESSED = re.compile(r"(?:<=?|≤) ?\d+|\*+|\[?[csxz]\]?|supp?(?:ressed|\.)?|masked|\.\.\.|…")
_PLAIN_NUMBER = re.compile(r"\d{1,20}(?:\.\d{0,30})?(?:[eE][+-]\d\d)?", re.ASCII)  # 12.5, 1e-05
EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.234
_MAX_NUMBER_LENGTH = 100


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return a pattern for numbers such as `-1,234.5`, `1 234`, `1'234`, `2e6` and `12 %`.

    Its groups are the sign, integer part, fraction, exponent and percent sign. Digits may be
    grouped in twos before the last three, as in India: `20,00,000`.
    """
    integer = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{2,3}})*[{thousands} '’_]\d{{3}}"
    return re.compile(rf"([+-]?)({integer})(?:[{decimal}](\d*))?([eE][+-]?\d+)? ?(%?)", re.ASCII)


_NUMBER_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
DECIMAL_MARKS = tuple(_NUMBER_PATTERNS)


def tidy(cell: str) -> str:
    """Remove invisible characters and surrounding spaces."""
    is_plain = cell.isascii() and "\x1a" not in cell
    return (cell if is_plain else cell.translate(INVISIBLE)).strip()


def fold(cell: str) -> str:
    """Normalise text for comparison, so that `New_Cases` equals `new  cases`."""
    plain = unicodedata.normalize("NFC", tidy(cell))
    return " ".join(plain.casefold().replace("_", " ").split())


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def heading_words(heading: str) -> set[str]:
    """Return a heading's words, in lower case and without accents or digits.

    `YearWeekISO` gives year, week and iso; `year_week` gives year and week; `Année` gives annee.
    """
    # Split camel case: between `r` and `W` in `YearWeek`, and `O` and `W` in `ISOWeek`.
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", unaccented(heading))
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))  # runs of letters


def is_blank(text: str) -> bool:
    """Return whether the cell is empty or marks a missing value, as `NA` and `-` do."""
    return text.casefold() in _BLANKS


def is_suppressed(text: str) -> bool:
    """Return whether the cell marks a small count withheld for privacy, such as `<5`."""
    return bool(_SUPPRESSED.fullmatch(text.casefold()))


def parse_number(text: str, decimal: str = "point") -> float | None:
    """Return the cell's finite value with this decimal mark, or None. `10%` gives 0.1."""
    if decimal == "point" and _PLAIN_NUMBER.fullmatch(text):  # fast path for the usual case
        return float(text)
    match = (
        _NUMBER_PATTERNS[decimal].fullmatch(text.replace("−", "-"))
        if len(text) < _MAX_NUMBER_LENGTH
        else None
    )
    if not match or not (match[2] or match[3]):
        return None
    sign, integer, fraction, exponent, percent = match.groups("")
    value = float(f"{sign}{re.sub('[^0-9]', '', integer)}.{fraction}0{exponent}")
    return (value / 100 if percent else value) if math.isfinite(value) else None


def is_number(text: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return parse_number(text, "point") is not None or parse_number(text, "comma") is not None


def marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that cells show, as `1,5` and `1.210.500` show the comma."""
    marks: set[str] = set()
    for text in texts:
        if "." in text or "," in text:
            fits = [mark for mark in DECIMAL_MARKS if parse_number(tidy(text), mark) is not None]
            marks.update(fits if len(fits) == 1 else ())
    return marks


def is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_suppressed(cell) or is_number(cell))


def strip_zeros(text: str) -> str:
    """Remove an integer's padding: `09`, `9.0`, `9,00` and `9.0000e+00` all give `9`.

    Other text is unchanged. That includes `9.000`, which may mean nine thousand.
    """
    match = re.fullmatch(r"0*([0-9]+)(?:[.,]0{1,2}|[.,]0{4,}(?:[eE]\+00)?)?", text)
    return match[1] if match else text
