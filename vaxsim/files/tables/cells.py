"""Cells of text and numbers. The spelling of numbers is settled for a whole column at once."""

import math
import re
import unicodedata

from vaxsim.files.text import INVISIBLE

Row = tuple[int, list[str]]  # a line number and the cells
Cell = tuple[int, str]  # a line number and the text

_BLANKS = {"", "null", "none", "na", "n/a", "#n/a", "nan", "-", "--", "–", "—", ".", "..", ":"}
_SUPPRESSED = re.compile(r"(?:<=?|≤) ?\d+|\*+|\[?[csxz]\]?|supp?(?:ressed|\.)?|masked|\.\.\.|…")
_PLAIN = re.compile(r"\d{1,20}\.?\d{0,20}", re.ASCII)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{2,3}})*[{thousands} '’_]\d{{3}}"
    return re.compile(rf"([+-]?)({whole})(?:[{decimal}](\d*))?([eE][+-]?\d+)? ?(%?)", re.ASCII)


_NUMBERS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
DECIMALS = tuple(_NUMBERS)


def tidy(cell: str) -> str:
    return cell.translate(INVISIBLE).strip()


def fold(cell: str) -> str:
    plain = unicodedata.normalize("NFC", tidy(cell))
    return " ".join(plain.casefold().replace("_", " ").split())


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def words(heading: str) -> set[str]:
    """Those of `YearWeekISO`, `year_week` and `Année`, in lower case and with no accents."""
    parted = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", unaccented(heading))
    return set(re.findall(r"[^\W\d_]+", parted.casefold()))


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def is_suppressed(text: str) -> bool:
    """A small count that the agency withholds, such as `<5`."""
    return bool(_SUPPRESSED.fullmatch(text.casefold()))


def number(text: str, decimal: str = "point") -> float | None:
    if decimal == "point" and _PLAIN.fullmatch(text):  # as nearly all are, and much quicker
        return float(text)
    match = _NUMBERS[decimal].fullmatch(text.replace("−", "-")) if len(text) < 100 else None
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    value = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}0{exponent}")
    return (value / 100 if percent else value) if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(number(text, decimal) is not None for decimal in DECIMALS)


def is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_suppressed(cell) or is_number(cell))


def without_zeros(text: str) -> str:
    """`09` and `9.0` as `9`. Any other text stays as it is."""
    match = re.fullmatch(r"0*([0-9]+)(?:[.,]0{1,2}|[.,]0{4,}(?:[eE]\+00)?)?", text)
    return match[1] if match else text
