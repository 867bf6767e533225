"""Parses named weeks, months, quarters and years, and finds the days on which they begin.

There are two calendars of weeks. ISO 8601 weeks start on Monday. MMWR weeks, the epidemiological
weeks of the US CDC, start on Sunday. In both, week 1 is the first with at least four days in the
year.
"""

import datetime
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from vaxsim.files.tables.cells import heading_words, unaccented
from vaxsim.files.tables.timeseries import dates

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
CALENDARS = {"iso": "ISO weeks", "mmwr": "MMWR weeks"}

# Words for each unit in a heading. The first unit here that matches wins, so `year_week` is in
# weeks. Hours and minutes are listed so that they can be refused.
_UNIT_WORDS = {
    "day": "day days dag tag tage jour jours dia dias giorno giorni dzien 日 天",
    "week": "week weeks wk wo kw ew semaine semana settimana tydzien vecka uke uge viikko",
    "month": "month months mon mo monat mois mes mese maand miesiac manad maned kuukausi",
    "quarter": "quarter quartal trimestre",
    "year": "year years yr jahr annee an ano anno jaar rok ar vuosi",
    "hour": "hour hours hr hrs minute minutes",
}
# Patterns that also match inside a word: `epiweek`, `Meldemonat`, `年度`.
# `年月` (year and month) is a month. `年月日` (a full date) is neither.
_UNIT_SUBSTRINGS = {
    "week": "week|woche|週|周",
    "month": "month|monat|月(?!日)",
    "year": "year|jahr|年(?!月)",
}

_TIME_WORDS = {"time", "date", "period"}
_VALUE_WORDS = {"per", "rate", "lived", "expectancy"}  # as in `deaths per year`
_MAX_PERIOD_LENGTH = 40

# These patterns match text that has been through `dates.normalise`.
_YEAR = r"(?P<y>(?:1[5-9]|2[01])[0-9]{2})"  # 1500 to 2199
_NUMBER = r"(?P<n>[0-9]{1,2})"  # `3` or `03`
# `w`, `week `, `kw `, `sem. `. A lone `s` needs two digits after it, as `s1` may be a semester.
_WEEK_PREFIX = (
    r"(?:w|wk|week|kw|cw|ew|se|sem|semaine|semana|settimana|woche|v|s(?=[0-9]{2}))\.? ?-?"
)
_SEPARATOR = r"[-/_., ]{0,3}"  # `-`, `, ` or nothing
_MONTH_NAME = rf"(?P<name>{dates.WORD})\.?"  # `march`, `janv.`
# Each way to write a period, with its unit, or None if it may be a week or a month. The first
# that fits is used.
_FORMS = [
    ("week", rf"{_YEAR}{_SEPARATOR}{_WEEK_PREFIX}{_NUMBER}"),  # 2021-w03
    ("week", rf"{_WEEK_PREFIX}{_NUMBER}[-/_., ]{{1,3}}{_YEAR}"),  # kw 3/2021
    ("week", rf"{_YEAR} ?年? ?第? ?{_NUMBER} ?[週周]"),  # 2021年第3週
    ("quarter", rf"{_YEAR}{_SEPARATOR}[qt]{_NUMBER}"),  # 2021-q1
    ("quarter", rf"[qt]{_NUMBER}{_SEPARATOR}{_YEAR}"),  # q1 2021
    ("month", rf"{_YEAR}{_SEPARATOR}m{_NUMBER}"),  # 2021m03
    ("month", rf"{_YEAR} ?[年년] ?{_NUMBER} ?[月월]"),  # 2021年3月
    ("month", rf"{_MONTH_NAME}{_SEPARATOR}{_YEAR}"),  # march 2021
    ("month", rf"{_YEAR}{_SEPARATOR}{_MONTH_NAME}"),  # 2021 mar
    ("year", rf"x?{_YEAR}(?: ?[年년]| \[yr[0-9]{{4}}\]|\.0)?"),  # 2021, x2021, 2021 [yr2021]
    (None, rf"{_YEAR}[-/_., ]{_NUMBER}"),  # 2021-03
    (None, rf"{_YEAR}(?P<n>[0-9]{{2}})"),  # 202103
    (None, rf"{_NUMBER}[-/_., ]{_YEAR}"),  # 3/2021
    ("month", rf"{_MONTH_NAME}[-/ '’]{{1,2}}(?P<y>[0-9]{{2}})"),  # mar-21, mar '21
]
_PATTERNS = [(unit, re.compile(form)) for unit, form in _FORMS]
_SPAN = re.compile(rf"{_YEAR} ?(?:-|to) ?(1[5-9][0-9]{{2}}|2[01][0-9]{{2}})")  # 2005-2010
_QUARTER_WORD = r"(?:q|t|qtr|quarter|quartal|trim|trimestre|kwartaal|kw?v?artal)\.?"
# `q1`, `quarter 1`, `1st quarter`, `1. quartal`, `1t`.
_QUARTER = re.compile(
    rf"{_QUARTER_WORD} ?([1-4])|([1-4])(?:st|nd|rd|th|er|e|o)?\.? ?{_QUARTER_WORD}"
)
_MONTH_NUMBER = re.compile(r"m(0[1-9]|1[0-2])|(0?[1-9]|1[0-2]) ?[月월]")  # `m01`, `1月`


@dataclass(frozen=True)
class NamedPeriod:
    """A period given by its year and its number within the year."""

    unit: str | None  # None for `2021-03`, which may be a week or a month
    year: int
    number: int  # from 1; always 1 for a year
    has_short_year: bool  # as in `Jan-21`, where 21 could also be a day


def parse_period(text: str) -> NamedPeriod | None:
    """Return the period that the text names, or None. Its number is not checked here."""
    text = dates.normalise(text) if len(text) < _MAX_PERIOD_LENGTH else ""
    for unit, pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            parts = match.groupdict()
            number = dates.month_number(parts["name"]) if "name" in parts else parts.get("n", 1)
            if number is not None:
                return NamedPeriod(
                    unit, dates.full_year(parts["y"]), int(number), len(parts["y"]) == 2
                )
    return None


def parse_span(text: str) -> tuple[int, int] | None:
    """Return the two years of a span such as `2005-2010`, or None. `2020-2021` may be a season."""
    years = parse_year_pair(text)
    return years if years and years[1] > years[0] + 1 else None


def parse_year_pair(text: str) -> tuple[int, int] | None:
    """Return the two years of a span or a season, or None."""
    match = _SPAN.fullmatch(dates.normalise(text))
    return (int(match[1]), int(match[2])) if match and match[2] > match[1] else None


def parse_spans(texts: Sequence[str]) -> list[tuple[int, int] | None]:
    """Return the span of years in each text, or None.

    `2005-2006` is one if it adjoins another, as `2007-2008`, and shares no year as seasons do.
    """
    pairs = list(map(parse_year_pair, texts))
    gaps = {b[0] - a[1] for a, b in itertools.pairwise(sorted(set(filter(None, pairs))))}
    return pairs if min(gaps, default=0) == 1 else list(map(parse_span, texts))


def part_of_year(heading: str) -> tuple[str, int] | None:
    """Return ("M", 3) for a heading such as `March`, ("Q", 1) for one such as `Q1`, or None."""
    text = dates.normalise(heading)
    for letter, pattern in (("Q", _QUARTER), ("M", _MONTH_NUMBER)):
        if match := pattern.fullmatch(text):
            return letter, int(match[1] or match[2])
    month = dates.month_number(text) if re.fullmatch(_MONTH_NAME, text) else None
    return ("M", month) if month else None


def is_year(text: str) -> bool:
    return bool(re.fullmatch(_YEAR, text))


def are_time_headings(headings: Sequence[str]) -> bool:
    """Return whether several headings are times or spans of years, as in a wide table."""
    return sum(map(is_time, headings)) + sum(map(bool, parse_spans(headings))) > 1


def is_time(text: str) -> bool:
    """Return whether the text could be a date or a named period."""
    if not re.search(r"\d", text):  # every time has a digit
        return False
    return dates.is_date(text, dates.ORDERS) or parse_period(text) is not None


def unit_in_heading(heading: str) -> str | None:
    """Return the unit of time that a heading names, or None."""
    words, folded = heading_words(heading), unaccented(heading).casefold()
    if re.search("weekday|日付|日期", folded):  # `weekday` and the words for date are not units
        return None
    for unit, names in _UNIT_WORDS.items():
        if words & set(names.split()) or (
            unit in _UNIT_SUBSTRINGS and re.search(_UNIT_SUBSTRINGS[unit], folded)
        ):
            return unit
    return None


def is_time_heading(heading: str) -> bool:
    """Return whether a heading says that its column holds times."""
    words = heading_words(heading)
    if not _VALUE_WORDS.isdisjoint(words):
        return False
    return bool(unit_in_heading(heading)) or not _TIME_WORDS.isdisjoint(words)


def is_period_heading(heading: str) -> bool:
    """Return whether a heading says period, as the WHO's and the OECD's do above years."""
    return any(re.fullmatch("period[eo]?|zeitraum", word) for word in heading_words(heading))


def calendar_in_heading(heading: str) -> str | None:
    """Return the calendar that a heading such as `MMWR week` or `ISO week` implies, or None.

    German weeks (`KW`, `Meldewoche`) are ISO weeks.
    """
    if re.search("mmwr|cdc", heading, re.IGNORECASE):
        return "mmwr"
    return "iso" if re.search("iso|kw|woche", heading, re.IGNORECASE) else None


def month_start(index: int) -> int:
    """Return the ordinal of a month's first day. `index` is 12 * year + (month - 1)."""
    return datetime.date(index // 12, index % 12 + 1, 1).toordinal()


def first_day(period: NamedPeriod, unit: str, calendar: str) -> int | None:
    """Return the ordinal of a period's first day, or None if its year has no such period."""
    if unit != "week":
        months = MONTHS_IN[unit] * (period.number - 1)
        return month_start(12 * period.year + months) if 0 <= months < 12 else None
    from epiweeks import Week

    try:
        week = Week(period.year, period.number, "iso" if calendar == "iso" else "cdc")
    except ValueError:
        return None
    return week.startdate().toordinal()


def day_of_decimal_year(year: float) -> int:
    """Return the ordinal of the day in which a decimal year, such as 1944.017, falls.

    Rounding to three decimals can move a time back by 0.18 days. Adding a quarter of a day gives
    the right date whether the file meant the day's start or its middle.
    """
    first, after = month_start(12 * int(year)), month_start(12 * int(year) + 12)
    return first + math.floor(year % 1 * (after - first) + 0.25)


def next_period_start(first: int, unit: str) -> int:
    """Return the ordinal of the day after the period that begins on `first`."""
    if unit == "week":
        return first + 7
    day = datetime.date.fromordinal(first)
    return month_start(12 * day.year + day.month - 1 + MONTHS_IN[unit])
