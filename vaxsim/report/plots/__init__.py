"""Renders a study's plots to PNG. Most have one panel, so that a phone can show them whole.

- `canvas`: the shared style and drawing helpers.
- `grids`: plots of metrics over a parameter grid.
- `inputs`: plots of the series that were read from tables.
- `backend`: the import of Matplotlib.
"""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vaxsim.errors import shorten
from vaxsim.report.plot_files import PlotKind
from vaxsim.report.plots.backend import mpl
from vaxsim.report.plots.canvas import STYLE, Plot, png_of

_MAX_OF_A_KIND = 12


@dataclass(frozen=True)
class Picture:
    """A plot that has been rendered to PNG."""

    kind: PlotKind
    title: str
    png: bytes
    is_wide: bool


def in_order(kinds: Callable[[], list[Iterator[Plot]]]) -> Iterator[Plot]:
    """Yield the first few plots of each kind. Iterate under `mpl.rc_context(STYLE)`."""
    for kind in kinds():
        yield from itertools.islice(kind, _MAX_OF_A_KIND)


def draw(
    kinds: Callable[[], list[Iterator[Plot]]], most: int = 24, most_of_a_kind: int = _MAX_OF_A_KIND
) -> tuple[list[Picture], list[str]]:
    """Render up to `most` plots. Also return warnings of failures and missing letters."""
    pictures: list[Picture] = []
    failures = []
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        for kind in kinds():
            try:
                for plot in itertools.islice(kind, min(most_of_a_kind, most - len(pictures))):
                    picture = Picture(plot.kind, plot.title, png_of(plot.figure), plot.is_wide)
                    pictures.append(picture)
            except Exception as error:  # Matplotlib raises many kinds, and none may cost a result
                reason = shorten(f"{type(error).__name__}: {error}", 200)
                failures.append(f"some plots could not be drawn, and are left out ({reason})")
    return pictures, [*dict.fromkeys(failures), *_missing_letters(caught)]


def _missing_letters(caught: list[warnings.WarningMessage]) -> list[str]:
    """Turn Matplotlib's warnings about missing glyphs into one warning of ours."""
    glyphs = (re.match(r"Glyph (\d+) ", str(each.message)) for each in caught)
    if not (letters := "".join(dict.fromkeys(chr(int(glyph[1])) for glyph in glyphs if glyph))):
        return []
    return [
        f"the plots show boxes for letters that their font lacks ({letters[:12]}). The tables are "
        "not affected. Set font.family in a matplotlibrc file to a font that has them"
    ]
