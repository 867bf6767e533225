"""Columns of numbers and dates. The spelling is settled for a whole column at once."""

import datetime
import math
import re
from collections.abc import Sequence

from vaxsim.errors import Fault, shorten
from vaxsim.files.tables.keys import TableFile
from vaxsim.files.tables.rows import Table, fold, tidy

Cell = tuple[int, str]  # a line number and the text

_BLANKS = {"", "null", "none", "na", "n/a", "#n/a", "nan", "-", "--", "–", "—", ".", "..", ":"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[T ,]\s*\d{1,2}:\d{2}.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d{{1,2}})[-/.](\d{{1,2}}){_TIME}", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d{{1,2}})[-/.] ?(\d{{1,2}})[-/.] ?(\d{{4}}|\d\d){_TIME}", re.ASCII)
_WORDS = r"(?:[a-z]{3,9},? (?=\d+\w* ?[-a-z]|[a-z]))?"  # a day of the week
_DAY, _MONTH = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?\.?", r"(?P<m>[a-z]{3,9})\.?"
_NAMED = [
    re.compile(rf"{_WORDS}{a}[-/ ]?{b},?[-/ ]?(?P<y>\d{{4}}|(?<!\d)\d\d){_TIME}", re.ASCII)
    for a, b in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_PLAIN = re.compile(r"\d{1,20}\.?\d{0,20}", re.ASCII)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{2,3}})*[{thousands} '’_]\d{{3}}"
    return re.compile(rf"([+-]?)({whole})(?:[{decimal}](\d*))?([eE][+-]?\d+)? ?(%?)", re.ASCII)


_NUMBERS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def is_total(text: str) -> bool:
    return fold(text).rstrip(":") in ("total", "totals", "sum", "grand total")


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
    return any(number(text, decimal) is not None for decimal in _NUMBERS)


def read_numbers(table: Table, cells: Sequence[Cell], how: TableFile) -> list[float]:
    readings: dict[str, list[float]] = {}
    misfits = []
    for decimal in [how.decimal] if how.decimal else _NUMBERS:
        values = [number(text, decimal) for _, text in cells]
        if None in values:
            misfits.append(cells[values.index(None)])
        else:
            readings[decimal] = [value * how.scale for value in values if value is not None]
    if not readings:
        line, text = next((cell for cell in cells if not is_number(cell[1])), max(misfits))
        if is_number(text):
            cause = f"'{text}' does not have the decimal mark of the rest of its column"
            raise table.error(line, cause, "Write all the numbers in one way.")
        raise table.error(
            line, f"'{shorten(text)}' is not a number", "Correct it, or leave it blank."
        )
    if len(readings) == 2:
        for (line, text), point, comma in zip(cells, *readings.values(), strict=True):
            if point != comma and ("," in text or not table.points_are_decimal):
                raise table.error(
                    line,
                    f"'{text}' could mean {point / how.scale:g} or {comma / how.scale:g}",
                    "Say which with 'decimal: point' or 'decimal: comma'.",
                )
    return next(iter(readings.values()))


def _ordinal(year: str, month: int | str, day: str) -> int | None:
    full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        return datetime.date(full, int(month), int(day)).toordinal()
    except ValueError:
        return None


def date(text: str, order: str) -> int | None:
    """A date as an ordinal, reading 01/02/2021 in the given order."""
    if len(text) > 60:
        return None
    text = text.replace("–", "-")
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _ordinal(match[1], match[2], match[3])
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[2]) if order == "day-first" else (match[2], match[1])
        return _ordinal(match[3], month, day)
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text.lower())) and match["m"][:3] in _MONTHS:
            return _ordinal(match["y"], _MONTHS.index(match["m"][:3]) + 1, match["d"])
    return None


def is_date(text: str) -> bool:
    return bool(date(text, "day-first") or date(text, "month-first"))


def one_date(text: str) -> int:
    """A date in a scenario file."""
    readings = {date(tidy(text), order) for order in ("day-first", "month-first")} - {None}
    if len(readings) != 1:
        cause = "could be day-first or month-first" if readings else "is not a date"
        raise Fault(f"'{shorten(text)}' {cause}", "Write it like 2021-07-31.")
    return readings.pop() or 0


def iso(ordinal: float) -> str:
    return datetime.date.fromordinal(int(ordinal)).isoformat()


def read_days(
    table: Table, cells: Sequence[Cell], order: str | None
) -> tuple[Sequence[float], bool]:
    """The column as ordinals of dates (and True), or as day numbers (and False)."""
    texts = {text: line for line, text in reversed(cells)}
    if not any(map(is_date, texts)) and is_number(cells[0][1]):
        days = read_numbers(table, cells, TableFile.model_validate({"file": ""}))
        if min(days) > 25_000 and max(days) < 75_000:  # how a spreadsheet stores dates
            return [math.floor(day) + _SPREADSHEET_EPOCH for day in days], True
        return days, False
    readings, misfits = [], []
    for candidate in [order] if order else ("day-first", "month-first"):
        found = {text: date(text, candidate) or 0 for text in texts}
        if bad := [(texts[text], text) for text, ordinal in found.items() if not ordinal]:
            misfits.append(min(bad))
        else:
            readings.append(found)
    if not readings:
        line, text = max(misfits)
        cause = "is not in the order of the other dates" if is_date(text) else "is not a date"
        remedy = "Write dates like 2021-07-31, all in one way, and check 'date' and 'date_order'."
        raise table.error(line, f"'{shorten(text)}' {cause}", remedy)
    for line, text in cells:
        if readings[0][text] != readings[-1][text]:
            raise table.error(
                line,
                f"'{text}' could be day-first or month-first, and so could every date here",
                "Which is it? Say 'date_order: day-first' or 'date_order: month-first'.",
            )
    return [readings[0][text] for _, text in cells], True
