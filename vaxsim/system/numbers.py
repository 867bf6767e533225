"""Numbers as people type them, and as they like to read them."""

import contextlib
import math
import numbers
import re

from vaxsim.errors import Fault, shorten

UNSIGNED = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"([+-]?{UNSIGNED})\s*(?:(%)|/\s*({UNSIGNED}))?")
_WITH_COMMA = re.compile(r"[+-]?[0-9.]*[0-9],[0-9][0-9,.]*\s*%?")


def comma_fault(text: str) -> Fault:
    return Fault(
        f"the number '{shorten(text)}' has a comma in it",
        "Write decimals with a point (1.8) and thousands with nothing or _ (100_000). "
        "In a list, put a space after each comma: [1, 8].",
    )


def read_number(value: object) -> float:
    """A finite number from `0.001`, `1e-3`, `100_000`, `1/3`, `5%` or `010` (ten)."""
    result = math.nan
    if type(value) is float:
        result = value
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            result = float(value)
    elif isinstance(value, str) and len(value) < 100:
        text = value.strip().replace("−", "-")
        if _WITH_COMMA.fullmatch(text):
            raise comma_fault(text)
        if match := _NUMBER.fullmatch(text):
            top, percent, bottom = match.groups()
            divisor = 100.0 if percent else float(bottom or 1)
            result = float(top) / divisor if divisor else math.nan
    if not math.isfinite(result):
        raise Fault(
            f"{describe(value)} is not a finite number",
            "Write a number such as 0.005, 1e-3, 1/3 or 5%.",
        )
    return result


def describe(value: object) -> str:
    if value is None:
        return "an empty value"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    return f"'{shorten(str(value))}'"


def show(value: object, digits: int = 4) -> str:
    """A value for a table or a sentence: whole numbers in full, the rest to a few digits."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if not isinstance(value, float | int):
        return str(value)
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def exact(value: object) -> str:
    """A setting as it would be typed."""
    return f"{value:.10g}" if isinstance(value, float) else show(value, 16)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
