"""Interprets a column of times as dates, named periods or bare numbers.

One cell is often ambiguous: `03/04/21` has three readings, and `2021-03` may be a week or a month.
So the column is interpreted as a whole, with its heading and the user's keys.
"""

import datetime
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from vaxsim.errors import InputError, shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.cells import Cell
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars, dates
from vaxsim.files.tables.timeseries.calendars import NamedPeriod

_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SECONDS_PER_DAY = 86_400
_TIME_ZONE_STEP = 900  # seconds; time zones differ from UTC by whole quarters of an hour
_MONTH_TOLERANCE = 0.001  # years; allows for a twelfth that is rounded to three decimals

# Bare numbers are recognised by the range in which they all lie.
_MIN_SERIAL, _MAX_SERIAL = 25_000, 75_000  # spreadsheet dates from 1968 to 2105
_MIN_UNIX, _MAX_UNIX = 1e8, 4e9  # Unix times in seconds, from 1973 to 2096
_MIN_YEAR, _MAX_YEAR = 1500, 2200

_DECIMAL_YEAR = re.compile(r"\d{4}[.,]\d+")  # `2021.03` or `1944,017`
_YEAR_OR_DECIMAL_YEAR = re.compile(r"\d{4}(?:[.,]\d+)?")  # those, or `2021`
_USUAL_MONTH = re.compile(r"\d{4}[-/]\d\d|\d\d?[./]\d{4}")  # `2021-03`, `3/2021` or `03.2021`
_ISO_WEEK = re.compile(r"\d-?W\d", re.IGNORECASE)  # found in `2021-W03` and `2021w3`
_FORTNIGHT = re.compile("bi-?week|fortnight", re.IGNORECASE)  # found in `Biweek` and `bi-weekly`


@dataclass(frozen=True)
class Times:
    """The interpretation of a column of times."""

    # For each distinct cell: the ordinal of its date or of its period's first day, or its day
    # number.
    days: Sequence[float]
    description: str  # what the cells were read as, such as "ISO weeks"
    dated: bool = True  # false if `days` are day numbers
    unit: str | None = None  # of the periods that the cells name, or that bare numbers count
    calendar: str = "iso"  # how weeks are numbered: "iso" or "mmwr"
    warning: str = ""
    are_decimal_years: bool = False  # instants such as 1944.017, which name no period
    # For spans of years, such as 2005-2010: the day after each, by its first day.
    span_ends: dict[int, int] = field(default_factory=dict)


class UnreadableTimeError(InputError):
    """An error in one cell of a column of times, whose `text` it holds."""

    text = ""


def _say_unit(*units: str) -> str:
    return " or ".join(f"'time_unit: {unit}'" for unit in units)


@dataclass(frozen=True)
class TimeColumn:
    """A column of times with the evidence for interpreting it. Call `read`."""

    table: Table
    options: SeriesFile
    heading: str
    cells: Sequence[Cell]  # the distinct cells, in the file's order
    value_heading: str  # may hint at the unit, as `weekly cases` does

    def read(self) -> Times:
        """Interpret the column, or raise an error that says which key would settle it."""
        texts = [text for _, text in self.cells]
        if any(dates.is_date(text, dates.ORDERS) for text in texts):
            return self._read_dates()
        if any(spans := calendars.parse_spans(texts)):
            return self._read_spans(spans)
        if calendars.parse_year_pair(texts[0]):
            raise self._season_error()
        periods = [calendars.parse_period(text) for text in texts]
        are_numbers = all(map(cells.is_number, texts))
        if are_numbers and not self._are_periods(texts, periods):
            return self._read_numbers(
                self.table.parse_numbers(self.cells, self._decimal_mark(texts))
            )
        if not any(periods) and cells.is_number(texts[0]):
            odd = next(cell for cell in self.cells if not cells.is_number(cell[1]))
            raise self._cell_error(odd, "is not a number", "Correct it, or leave it blank.")
        parsed = [period for period in periods if period]
        if len(parsed) < len(periods):
            raise self._cell_error(self.cells[periods.index(None)], "is not a date")
        return self._read_periods(parsed)

    @property
    def _unit(self) -> str | None:
        """The unit given by `time_unit`, or else by the heading."""
        return self.options.time_unit or calendars.unit_in_heading(self.heading)

    def _column_error(self, complaint: str, remedy: str) -> Exception:
        """Return an error about the whole column, with its first cell as the example."""
        line, text = self.cells[0]
        cause = f"'{shorten(text)}' under '{shorten(self.heading)}' {complaint}"
        return self.table.error(line, cause, remedy, quoted=[text, self.heading])

    def _cell_error(self, cell: Cell, complaint: str, remedy: str = "") -> Exception:
        line, text = cell
        remedy = remedy or (
            "Write dates like 2021-07-31, all in one way, and check 'date' and 'date_order'."
            + " If its letters look wrong here, set 'encoding'." * (not text.isascii())
        )
        located = self.table.error(line, f"'{shorten(text)}' {complaint}", remedy, quoted=[text])
        error = UnreadableTimeError(*located.problems)
        error.text = text
        return error

    def _season_error(self) -> Exception:
        return self._column_error(
            "is a season or a financial year, and does not say when it begins",
            "Write the first day of each, such as 2020-07-01, and say 'period: starting'.",
        )

    def _read_spans(self, parsed: list[tuple[int, int] | None]) -> Times:
        """Read spans of years, each from 1 January of its first year.

        A span includes its last year, as 2005-2009 does before 2010-2014, unless the next begins in
        that year, as after 2005-2010. Spans with no neighbour include it unless the two years are a
        multiple of five apart.
        """
        if None in parsed:
            cell, remedy = self.cells[parsed.index(None)], "Keep one kind with 'where'."
            raise self._cell_error(cell, "is not a span of years, as other times are", remedy)
        spans = list(filter(None, parsed))
        if self.options.time_unit:
            raise self._column_error("is a span of years", "Remove 'time_unit'.")
        pairs = list(itertools.pairwise(sorted(set(spans))))
        gaps = {after[0] - before[1] for before, after in pairs}
        for before, after in pairs:
            if after[0] < before[1] or (after[0] == before[1] and 1 in gaps):
                complaint = f"overlaps {before[0]}-{before[1]}"
                cause = f"'{after[0]}-{after[1]}' {complaint}"
                raise self.table.error(0, cause, "Keep only spans that follow each other.")
        is_inclusive = 1 in gaps or (0 not in gaps and any((b - a) % 5 for a, b in spans))
        days = [calendars.month_start(12 * first) for first, _ in spans]
        ends = [calendars.month_start(12 * (last + is_inclusive)) for _, last in spans]
        description = f"spans to the {'end' if is_inclusive else 'start'} of their last year"
        return Times(days, description, unit="span", span_ends=dict(zip(days, ends, strict=True)))

    def _read_dates(self) -> Times:
        """Read dates in the one order of day, month and year that fits every cell."""
        readings: dict[str, list[int]] = {}
        first_failures = []
        for order in [self.options.date_order] if self.options.date_order else dates.ORDERS:
            days = [dates.parse_date(text, order) or 0 for _, text in self.cells]
            if 0 in days:
                first_failures.append(self.cells[days.index(0)])
            elif days not in readings.values():
                readings[order] = days
        if not readings:
            cell = max(first_failures)
            is_date = dates.is_date(cell[1], dates.ORDERS)
            cause = "is not in the order of the other dates" if is_date else "is not a date"
            raise self._cell_error(cell, cause)
        # Discard year-first if it spreads the dates over far longer: 13/01/21 and 14/01/21 are
        # a day apart, not a year. Keep it if it puts them all on the 1st, as for 15-01-01.
        spans = {order: max(days) - min(days) for order, days in readings.items()}
        if spans.get("year-first", 0) > 2 * min(spans.values()) and any(
            datetime.date.fromordinal(day).day > 1 for day in readings["year-first"]
        ):
            del readings["year-first"]
            order = next(iter(readings))
            self.table.log.assume("date_order", order, f"'{self.cells[0][1]}' is {order}")
        if len(readings) > 1 and len(shown := self._orders_shown(list(readings))) == 1:
            (order,) = shown
            readings = {order: readings[order]}
            self.table.log.assume("date_order", order, f"'{self.cells[0][1]}' is {order}")
        if len(readings) > 1:
            by_cell = zip(self.cells, *readings.values(), strict=True)
            line, text = next(cell for cell, *days in by_cell if len(set(days)) > 1)
            keys = " or ".join(f"'date_order: {order}'" for order in readings)
            cause = f"'{text}' could be {' or '.join(readings)}, and so could every date here"
            raise self.table.error(line, cause, f"Which is it? Say {keys}.")
        return Times(next(iter(readings.values())), "dates")

    def _orders_shown(self, orders: list[str]) -> list[str]:
        """Return the orders that agree with the most columns of days, months or years."""
        table, scores = self.table, dict.fromkeys(orders, 0)
        for own in table.matching_columns(self.heading)[:1]:
            for order, (i, name) in itertools.product(orders, enumerate(table.header)):
                if (unit := calendars.unit_in_heading(name)) in ("day", "month", "year"):
                    scores[order] += all(
                        getattr(datetime.date.fromordinal(day), unit) == cells.parse_number(row[i])
                        for row in table.sample
                        if (day := dates.parse_date(row[own], order))
                    )
        return [order for order in orders if scores[order] == max(scores.values())]

    def _are_periods(self, texts: list[str], periods: list[NamedPeriod | None]) -> bool:
        """Return whether numbers such as 202101, 10.2020 and 2021.03 name weeks or months.

        The last form may also be a decimal year. If nothing decides, that is an error.
        """
        if self.options.time_unit in ("day", "year"):
            return False
        if not all(period and period.unit is None for period in periods):
            return False
        if not _DECIMAL_YEAR.fullmatch(texts[0]):
            return True
        have_two_decimals = all(len(text) == len("2021.03") for text in texts)
        if self._unit in ("week", "month"):
            # A spreadsheet shortens 2021.10 to 2021.1, which must not be read as January.
            return have_two_decimals
        could_be_weeks = all(period and 1 <= period.number <= 53 for period in periods)
        if self._unit is None and have_two_decimals and could_be_weeks:
            complaint = "could be a week, a month or a decimal year"
            raise self._column_error(complaint, f"Say {_say_unit('week', 'month', 'year')}.")
        return False

    def _read_periods(self, periods: list[NamedPeriod]) -> Times:
        """Read named weeks, months, quarters or years, which must all have the same unit."""
        units = {period.unit for period in periods if period.unit}
        if len(units) > 1:
            odd = next(i for i, period in enumerate(periods) if period.unit != periods[0].unit)
            raise self._cell_error(self.cells[odd], "is not the same kind of time as the first")
        # In 2008/09 and 2009/10, the second number is the following year.
        is_split_year = all(period.number == (period.year + 1) % 100 for period in periods)
        if not units and len(periods) > 1 and is_split_year:
            raise self._season_error()
        if _FORTNIGHT.search(self.heading):
            raise self._column_error(
                "is in a unit that vaxsim does not support", "Give dates, or decimal years."
            )
        unit = units.pop() if units else self._week_or_month(periods)
        if self.options.time_unit not in (None, unit):
            raise self._column_error(f"is a {unit}", "Remove 'time_unit'.")
        # `Jan-21` may be 21 January. Suspect that if the month hardly changes, or if the year
        # changes more often than it would in monthly data.
        has_few_months = len({period.number for period in periods}) < min(len(periods), 3)
        if periods[0].has_short_year and self._unit != "month":
            years = [period.year for period in periods]
            if has_few_months or len(set(years)) > 2 + len(years) / 12:
                remedy = "Say 'time_unit: month', or write the dates with their years."
                raise self._column_error("could be a month, or a day with no year", remedy)
        if unit == "week":
            return self._read_weeks(periods)
        return Times(self._first_days(periods, unit, "iso"), f"{unit}s", unit=unit)

    def _week_or_month(self, periods: list[NamedPeriod]) -> str:
        """Return the unit of periods such as `2021-03`, which do not state one.

        Without a key or a heading, a number above 13 means weeks. They are months if they include
        12 and span several years, or are spelt as months usually are and the values are not headed
        as weekly.
        """
        if self._unit in ("week", "month", "quarter"):
            return self._unit
        numbers = {period.number for period in periods}
        if max(numbers) > 13:
            return "week"
        is_standard = all(_USUAL_MONTH.fullmatch(t) for _, t in self.cells)
        crosses_new_year = 12 in numbers and len({period.year for period in periods}) > 1
        if crosses_new_year or (
            is_standard and calendars.unit_in_heading(self.value_heading) != "week"
        ):
            self.table.log.assume("time_unit", "month", f"'{self.cells[0][1]}' is a month")
            return "month"
        raise self._column_error(
            "could be a week or a month", "Say 'time_unit: week' or 'time_unit: month'."
        )

    def _first_days(self, periods: list[NamedPeriod], unit: str, calendar: str) -> list[int]:
        """Return the ordinal of each period's first day. Refuse a period that does not exist."""
        days = [calendars.first_day(period, unit, calendar) or 0 for period in periods]
        if 0 in days:
            period, cell = periods[days.index(0)], self.cells[days.index(0)]
            complaint = f"does not exist: {period.year} has no {unit} {period.number}"
            if unit == "week":
                complaint += f" in {calendars.CALENDARS[calendar]}"
            raise self._cell_error(cell, complaint, "Check it, and 'time_unit' and 'weeks'.")
        return days

    def _read_weeks(self, periods: list[NamedPeriod]) -> Times:
        """Read numbered weeks in the ISO calendar (from Monday) or the MMWR one (from Sunday).

        The `weeks` key or the heading decides, or else which years have a week 53. If both
        calendars still fit, `2021-W03` is ISO by its spelling. Other spellings are taken as ISO
        with a warning if the calendars are a day apart, and refused if they are further apart.
        """
        stated = self.options.weeks or calendars.calendar_in_heading(self.heading)
        readings: dict[str, list[int]] = {}
        for calendar in [stated] if stated else calendars.CALENDARS:
            if all(calendars.first_day(period, "week", calendar) for period in periods):
                readings[calendar] = self._first_days(periods, "week", calendar)
        if not readings:
            self._first_days(periods, "week", stated or "iso")  # raises at the impossible week
        # Prefer a calendar in which no week is missing, as week 53 would be in the wrong one.
        consecutive = {
            name: days for name, days in readings.items() if _are_consecutive_weeks(days)
        }
        (calendar, days), *alternatives = (consecutive or readings).items()
        warning = ""
        if alternatives and not all(_ISO_WEEK.search(text) for _, text in self.cells):
            remedy = "'weeks: iso', from Monday, or 'weeks: mmwr', from Sunday as in the Americas"
            if any(abs(a - b) > 1 for a, b in zip(days, alternatives[0][1], strict=True)):
                raise self._column_error(
                    "is a week, and ISO and MMWR weeks differ here", f"Say {remedy}."
                )
            warning = f"the file does not say how weeks are numbered, so ISO was used. Say {remedy}"
        elif len(readings) > 1:
            self.table.log.assume("weeks", calendar, f"they are {calendars.CALENDARS[calendar]}")
        warning = _new_year_warning(periods, days) or warning
        return Times(days, calendars.CALENDARS[calendar], True, "week", calendar, warning)

    def _decimal_mark(self, texts: list[str]) -> str | None:
        """Return the decimal mark for numeric times. In `1944,017` it can only be the comma."""
        is_year = all(_YEAR_OR_DECIMAL_YEAR.fullmatch(text) for text in texts)
        if is_year:
            return "comma" if any("," in text for text in texts) else "point"
        return self.options.decimal

    def _read_numbers(self, numbers: list[float]) -> Times:
        """Read bare numbers as serial dates, Unix times, years or elapsed time, by their range."""
        low, high, unit = min(numbers), max(numbers), self._unit
        if self.options.time_unit != "day" and low > _MIN_SERIAL and high < _MAX_SERIAL:
            epoch = datetime.date.fromisoformat(self.table.origin.serial_epoch).toordinal()
            return Times([math.floor(n) + epoch for n in numbers], "a spreadsheet's dates")
        for ticks_per_second in (1, 1000):
            if low > _MIN_UNIX * ticks_per_second and high < _MAX_UNIX * ticks_per_second:
                return _read_unix_times(numbers, ticks_per_second)
        if low >= _MIN_YEAR and high < _MAX_YEAR and unit != "day":
            are_integers = all(n.is_integer() for n in numbers)
            if unit is None and are_integers and calendars.is_period_heading(self.heading):
                unit = "year"
                self.table.log.assume("time_unit", unit, f"'{self.cells[0][1]}' is a year")
            if unit == "year" or (unit is None and not are_integers):
                return _read_years(numbers)
            remedy = (
                f"Say {_say_unit('year', 'day')}. Write weeks as 2021-W10, and months as 2021-10."
            )
            raise self._column_error("could be a year or a day number", remedy)
        is_year = [_MIN_YEAR <= n < _MAX_YEAR for n in numbers]
        if (
            unit is None
            and calendars.is_period_heading(self.heading)
            and 2 * sum(is_year) > len(is_year)
        ):
            remedy = "Correct it, or if these are day numbers, say 'time_unit: day'."
            raise self._cell_error(self.cells[is_year.index(False)], "is not a year", remedy)
        return self._read_elapsed(numbers)

    def _read_elapsed(self, numbers: list[float]) -> Times:
        """Read numbers that count days, or a longer unit, from day 0."""
        unit = self._unit
        steps = {b - a for a, b in itertools.pairwise(sorted(numbers))}
        if self.options.time_unit is None:
            self._check_unit(numbers, min(steps, default=1))
        if unit is None and self.options.absent != "zero" and not self.options.count:
            what = f"the numbers under '{shorten(self.heading)}' are days"
            self.table.log.assume("time_unit", "day", what)
        if unit in (None, "day"):
            return Times(numbers, "day numbers", dated=False)
        # Numbers that restart, as from week 52 to week 1, belong to calendar years.
        restarts = any(
            a - b == {"week": 51, "month": 11}.get(unit) or (a, b) == (53, 1)
            for a, b in itertools.pairwise(numbers)
        )
        if restarts or unit not in calendars.DAYS_IN:
            remedy = f"Name both columns: 'date: [YEAR, {unit.upper()}]'."
            raise self._column_error(f"is a {unit} with no year", remedy)
        days = [n * calendars.DAYS_IN[unit] for n in numbers]
        return Times(days, f"{unit}s from day 0", dated=False, unit=unit)

    def _check_unit(self, numbers: list[float], step: float) -> None:
        """Refuse bare numbers whose meaning is in question, when there is no `time_unit`.

        They pass as days unless a heading suggests another unit. Under a heading such as `week`,
        they must start by 1, and `step`, their smallest gap, must be below 7.
        """
        unit = self._unit
        if unit is None:
            value_unit = calendars.unit_in_heading(self.value_heading)
            if value_unit in ("week", "month", "year") and step == 1:
                raise self._column_error(
                    f"could be a day or a {value_unit}", f"Say {_say_unit('day', value_unit)}."
                )
        elif unit == "hour":
            raise self._column_error(
                "is in a unit that vaxsim does not support", "Give the time in days."
            )
        elif unit != "day" and (min(numbers) > 1 or step >= 7):
            remedy = f"If it counts days from day 0, say {_say_unit('day')}."
            if unit != "quarter":
                remedy += f" If it counts {unit}s from day 0, say {_say_unit(unit)}."
            if unit != "year":
                remedy += f" If it is of a year, name both columns: 'date: [YEAR, {unit.upper()}]'."
            raise self._column_error(
                f"could be a {unit} of the calendar, or count from day 0", remedy
            )


def _are_consecutive_weeks(days: list[int]) -> bool:
    return max(days) - min(days) == 7 * (len(set(days)) - 1)


def _new_year_warning(weeks: list[NamedPeriod], days: list[int]) -> str:
    """Return a warning if week 52 or 53 comes just before week 1 of the same year, or else "".

    That happens when the first days of January are given their calendar year, although their
    week belongs to the year before.
    """
    warning = ""
    for week, following in itertools.pairwise(weeks):
        is_early = week.number >= 52 and following.number == 1 and week.year == following.year
        if is_early and (len(weeks) < 52 or not _are_consecutive_weeks(days)):
            warning = (
                f"week {week.number} of {week.year} comes before its week 1, and was put at the "
                f"end of {week.year}. If it is the week of New Year, give it the year before"
            )
    return warning


def _read_unix_times(numbers: list[float], ticks_per_second: int) -> Times:
    """Read Unix times as dates in UTC. Warn if they look like midnights east of Greenwich."""
    days = [n // (_SECONDS_PER_DAY * ticks_per_second) + _UNIX_EPOCH for n in numbers]
    may_be_local_midnights = all(
        n / ticks_per_second % _SECONDS_PER_DAY > _SECONDS_PER_DAY / 2 and n % _TIME_ZONE_STEP == 0
        for n in numbers
    )
    warning = (
        "the times are all after noon in UTC: if they are local midnights, every date is a day "
        "early. Write them as dates"
    )
    return Times(days, "Unix times, in UTC", warning=warning if may_be_local_midnights else "")


def _read_years(numbers: list[float]) -> Times:
    """Read years as whole years, quarters or months if they all fit, or else as decimal years.

    R's time series write a month as a twelfth of a year, whatever its length.
    """
    for unit in ("year", "quarter", "month"):
        size = calendars.MONTHS_IN[unit]
        months = [round(12 * year / size) * size for year in numbers]
        if all(
            abs(m / 12 - year) < _MONTH_TOLERANCE for m, year in zip(months, numbers, strict=True)
        ):
            return Times(list(map(calendars.month_start, months)), f"{unit}s", unit=unit)
    return Times(
        list(map(calendars.day_of_decimal_year, numbers)), "decimal years", are_decimal_years=True
    )
