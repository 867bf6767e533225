"""Read numbers as people type them, and format them for tables and messages."""

import contextlib
import math
import numbers
import re

from vaxsim.errors import Fault, shorten

# The pattern of a number without a sign. The expression parser uses it too.
UNSIGNED = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"([+-]?{UNSIGNED})\s*(?:(%)|/\s*({UNSIGNED}))?")
_WITH_COMMA = re.compile(r"[+-]?[0-9.]*[0-9],[0-9][0-9,.]*\s*%?")
_MAX_NUMBER_LENGTH = 100
_MAX_WRITTEN_IN_FULL = 1e15  # larger numbers are shown with an exponent


def comma_fault(text: str) -> Fault:
    """Return the error for a number with a comma, which could mark decimals or thousands."""
    return Fault(
        f"the number '{shorten(text)}' has a comma in it",
        "Write decimals with a point (1.8) and thousands with nothing or _ (100_000). "
        "In a list, put a space after each comma: [1, 8].",
    )


def read_number(value: object) -> float:
    """Return a finite number from `0.001`, `1e-3`, `100_000`, `1/3`, `5%` or `010` (ten).

    Anything else, including a bool, raises a `Fault`.
    """
    result = math.nan
    if type(value) is float:
        result = value
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            result = float(value)
    elif isinstance(value, str) and len(value) < _MAX_NUMBER_LENGTH:
        text = value.strip().replace("−", "-")
        if _WITH_COMMA.fullmatch(text):
            raise comma_fault(text)
        if match := _NUMBER.fullmatch(text):
            numerator, percent, denominator = match.groups()
            divisor = 100.0 if percent else float(denominator or 1)
            result = float(numerator) / divisor if divisor else math.nan
    if not math.isfinite(result):
        raise Fault(
            f"{describe(value)} is not a finite number",
            "Write a number such as 0.005, 1e-3, 1/3 or 5%.",
        )
    return result


def describe(value: object) -> str:
    """Return a short phrase for a user's value, to quote in an error."""
    if value is None:
        return "an empty value"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    return f"'{shorten(str(value))}'"


def in_full(value: float, digits: int = 10) -> str:
    """Format a number with thousands separators and no rounding of its whole part: `1,234,567`."""
    is_long = 10 ** (digits - 1) <= abs(value) < _MAX_WRITTEN_IN_FULL
    return f"{value:,.0f}" if is_long else f"{value + 0.0:,.{digits}g}"


def show(value: object, digits: int = 4) -> str:
    """Format a value for a table or a sentence, to `digits` significant figures.

    A number with more digits than that before the point keeps them all: 1,234,568. nan is "-".
    """
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if not isinstance(value, float | int):
        return str(value)
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < _MAX_WRITTEN_IN_FULL:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def as_typed(value: object) -> str:
    """Format a setting as it would be typed in a file, with floats to 10 significant figures."""
    return f"{value:.10g}" if isinstance(value, float) else show(value, 16)


def count(number: int, noun: str) -> str:
    """Return the number with its noun, singular or plural: "1 run", "2,000 runs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
