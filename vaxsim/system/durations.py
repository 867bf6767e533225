"""Units of time: durations such as `9 months`, and rates such as `0.02 per year`.

Models run in days, so these are converted as they are read. A year is 365.25 days, and a month a
twelfth of it.
"""

from __future__ import annotations

import enum
import re
from dataclasses import dataclass

from vaxsim.errors import Fault
from vaxsim.system.numbers import as_typed, describe, read_number

YEAR = 365.25
DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": YEAR / 12, "year": YEAR}
UNIT = rf"(?i:({'|'.join(DAYS_IN)})s?)"  # its group is the singular
_DIGITS = r"[0-9.][0-9.,_]{0,40}(?:[eE][+-]?[0-9]+)?(?:\s*%)?"
_RECIPROCAL = r"\s*1\s*/\s*0?\.[0-9]+\s*per"  # 1 / 0.02 per year is left to the parser: 50 years
_TIMED = re.compile(
    rf"(?!{_RECIPROCAL})\s*([-+−]?{_DIGITS}(?:\s*/\s*[0-9_.]{{1,40}})?)\s*(per\s+|/\s*)?{UNIT}\s*"
)


class TimeRole(enum.StrEnum):
    """What a number stands for, which decides the units of time that it may have."""

    UNKNOWN = ""
    DURATION = "a duration"
    RATE = "a rate"
    AGE = "a number of years"  # held in years
    ANNUAL_RATE = "an annual rate"  # held per year, as a discount rate is
    CONVERTED = "a number whose unit the model converts itself"  # as in mu / 365
    MIXED = "a number that is used both as days and as years"
    NONE = "a number with no unit of time"


_EXAMPLES = {
    TimeRole.DURATION: "Write a duration such as 6 months. For a rate r, that is 1 / r.",
    TimeRole.RATE: "Write a rate such as 0.1 per year, or 1 / 10 years.",
    TimeRole.AGE: "Write a number of years, or a duration such as 9 months.",
    TimeRole.ANNUAL_RATE: "Write 3%, or 3% per year.",
    TimeRole.CONVERTED: "Remove the unit here, or the conversion in the model.",
    TimeRole.MIXED: "Give the default a unit of time too, so that each use is converted.",
    TimeRole.NONE: "Remove the unit.",
}


def wrong_unit(given: str, is_rate: bool, role: TimeRole) -> Fault:
    """Return the error for a duration or a rate that stands where something else belongs."""
    found = TimeRole.RATE if is_rate else TimeRole.DURATION
    return Fault(f"{given} is {found}, where {role} belongs", _EXAMPLES[role])


@dataclass(frozen=True)
class Timed:
    """A number of some unit of time, or a number per that unit."""

    number: float
    unit: str
    is_rate: bool

    @classmethod
    def read(cls, written: object) -> Timed | None:
        """Read `2 weeks`, `5% per year` or the rate `1 / 70 years`. Return None for other text."""
        if not isinstance(written, str) or not (match := _TIMED.fullmatch(written)):
            return None
        number, per, unit = match.groups()
        return cls(read_number(number), unit.lower(), bool(per) or "/" in number)

    @property
    def in_days(self) -> float:
        days = DAYS_IN[self.unit]
        return self.number / days if self.is_rate else self.number * days

    def with_days(self, days: float) -> Timed:
        """Return another amount, which is given in days or per day, in this same unit."""
        size = DAYS_IN[self.unit]
        return Timed(days * size if self.is_rate else days / size, self.unit, self.is_rate)

    def __str__(self) -> str:
        if self.is_rate:
            return f"{as_typed(self.number)} per {self.unit}"
        return f"{as_typed(self.number)} {self.unit}{'' if self.number == 1 else 's'}"


def is_timed(written: object) -> bool:
    """Return whether it has the form of one number with a unit of time."""
    return isinstance(written, str) and _TIMED.fullmatch(written) is not None


def read_amount(written: object, role: TimeRole = TimeRole.UNKNOWN) -> float:
    """Read a number, converting any unit of time. Raise a `Fault` if the role forbids that unit."""
    if (timed := Timed.read(written)) is None:
        return read_number(written)
    allowed = (
        (TimeRole.RATE, TimeRole.ANNUAL_RATE)
        if timed.is_rate
        else (TimeRole.DURATION, TimeRole.AGE)
    )
    if role not in (TimeRole.UNKNOWN, *allowed):
        raise wrong_unit(describe(written), timed.is_rate, role)
    if role is TimeRole.ANNUAL_RATE:
        return timed.number * (YEAR / DAYS_IN[timed.unit])
    return timed.in_days / YEAR if role is TimeRole.AGE else timed.in_days


def read_days(written: object) -> float:
    """Read a number of days, or a duration such as `50 years`."""
    return read_amount(written, TimeRole.DURATION)


def unit_in_label(label: str) -> str | None:
    """Return the unit of time that a label such as `per year` or `1/wk` names, if not days."""
    for unit, pattern in (
        ("year", r"years?|yearly|yrs?|annual(ly)?|annum"),
        ("month", r"months?|monthly"),
        ("week", r"weeks?|weekly|wks?"),
    ):
        if re.search(rf"\b({pattern})\b", label, re.IGNORECASE):
            return unit
    return None


def role_of_unit(label: str) -> TimeRole:
    """Return the role of a parameter of a model in Python, from the unit that it declares."""
    if label in ("day", "days"):
        return TimeRole.DURATION
    if label in ("year", "years"):
        return TimeRole.AGE
    if re.search(r"(\ba |per |/ ?)day$", label):
        return TimeRole.RATE
    if unit_in_label(label):
        return TimeRole.CONVERTED
    return TimeRole.NONE if label in ("people", "doses") else TimeRole.UNKNOWN
