"""Finds the column of a life table that a parameter needs, by its standard heading."""

import re
from collections.abc import Sequence

# What each parameter's column is called, without spaces or punctuation: `e(x)` is `ex`.
_HEADINGS = {
    "years_lost": re.compile(r"ex|(lifeexpectancy|expectationoflife).*"),
    "death_rate": re.compile(r"[n15]?mx(n)?|centraldeathrate.*"),
}
_NEEDS = {
    "years_lost": "a life table's life expectancy, ex",
    "death_rate": "a life table's central death rate, mx, which is -ln(1 - qx) / n over n years",
}
_ANY_COLUMN = re.compile(r"[n15]?[mqpaldte]x(n)?")


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _is_headed(heading: str, pattern: re.Pattern[str]) -> bool:
    """Return whether a heading matches, perhaps after an upper heading, as in `Females mx`."""
    return any(pattern.fullmatch(_plain(x)) for x in (heading, heading.rpartition(" ")[2]))


def columns_for(parameter: str, headings: Sequence[str]) -> list[str]:
    """Return the headings that are a life table's for this parameter."""
    pattern = _HEADINGS.get(parameter)
    return [name for name in headings if pattern and _is_headed(name, pattern)]


def column_for(parameter: str, headings: Sequence[str]) -> str | None:
    """Return the one heading that is a life table's for this parameter, or None."""
    found = columns_for(parameter, headings)
    return found[0] if len(found) == 1 else None


def missing_column(parameter: str, headings: Sequence[str]) -> str | None:
    """Say what the parameter needs, if these are only other columns of a life table, as `qx` is."""
    is_life_table = any(_is_headed(name, _ANY_COLUMN) for name in headings)
    if parameter in _NEEDS and is_life_table and not columns_for(parameter, headings):
        return _NEEDS[parameter]
    return None


def wrong_column_warnings(parameter: str, heading: str) -> list[str]:
    """Return a warning if the heading is of another column of a life table."""
    needed = missing_column(parameter, [heading])
    return [f"{parameter} was read from '{heading}', and needs {needed}"] if needed else []
