"""Finds the column of a life table that a parameter needs, by its standard heading."""

import re
from collections.abc import Sequence

# What each parameter's column is called, without spaces or punctuation: `e(x)` is `ex`.
_HEADINGS = {
    "years_lost": re.compile(r"ex|(lifeexpectancy|expectationoflife).*"),
    "death_rate": re.compile(r"[n15]?mx(n)?|centraldeathrate.*"),
}
_ANY_COLUMN = re.compile(r"[n15]?[mqpaldte]x(n)?")


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def column_for(parameter: str, headings: Sequence[str]) -> str | None:
    """Return the one heading that is a life table's for this parameter, or None."""
    pattern = _HEADINGS.get(parameter)
    found = [name for name in headings if pattern and pattern.fullmatch(_plain(name))]
    return found[0] if len(found) == 1 else None


def wrong_column_warning(parameter: str, heading: str) -> str | None:
    """Return a warning if the heading is of another column of a life table, such as `qx`."""
    is_other = _ANY_COLUMN.fullmatch(_plain(heading)) and not column_for(parameter, [heading])
    if parameter not in _HEADINGS or not is_other:
        return None
    needed = "life expectancy, ex" if parameter == "years_lost" else "central death rate, mx"
    return f"{parameter} was read from '{heading}', and needs a life table's {needed}"
