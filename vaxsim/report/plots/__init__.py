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
from dataclasses import dataclass, field

from vaxsim.errors import shorten
from vaxsim.report.plot_files import PlotKind, section_of
from vaxsim.report.plots.backend import mpl
from vaxsim.report.plots.canvas import STYLE, Plot, png_of
from vaxsim.report.sections import Section
from vaxsim.report.selection import Drawn

_MAX_OF_A_KIND = 12
_MAX_PLOTS = 48
MAX_BYTES = 2_800_000  # of a page's PNG files, which take a third more as text


@dataclass(frozen=True)
class Picture:
    """A plot that has been rendered to PNG."""

    kind: PlotKind
    title: str
    png: bytes
    is_wide: bool
    drawn: Drawn
    section: Section


@dataclass
class Drawing:
    """The plots that were rendered, and what kept others from being."""

    pictures: list[Picture] = field(default_factory=list)
    unfinished: list[PlotKind] = field(default_factory=list)  # kinds that ran out of room
    warnings: list[str] = field(default_factory=list)  # of failures and missing letters

    @property
    def size(self) -> int:
        """The bytes of all the pictures."""
        return sum(len(picture.png) for picture in self.pictures)


def in_order(kinds: Callable[[], list[Iterator[Plot]]]) -> Iterator[Plot]:
    """Yield the first few plots of each kind. Iterate under `mpl.rc_context(STYLE)`."""
    for kind in kinds():
        yield from itertools.islice(kind, _MAX_OF_A_KIND)


def draw(
    kinds: Callable[[], list[Iterator[Plot]]],
    most: int = _MAX_PLOTS,
    most_of_a_kind: int = _MAX_OF_A_KIND,
    most_bytes: int = MAX_BYTES,
) -> Drawing:
    """Render the plots of each kind in turn, until there is no more room."""
    drawing, failures = Drawing(), []
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        for kind in kinds():
            try:
                for done, plot in enumerate(kind):
                    is_full = len(drawing.pictures) >= most or drawing.size >= most_bytes
                    if is_full or done >= most_of_a_kind:
                        drawing.unfinished.append(plot.kind)
                        break
                    drawing.pictures.append(_render(plot))
            except Exception as error:  # Matplotlib raises many kinds, and none may cost a result
                reason = shorten(f"{type(error).__name__}: {error}", 200)
                failures.append(f"some plots could not be drawn, and are left out ({reason})")
    drawing.warnings = [*dict.fromkeys(failures), *_missing_letters(caught)]
    return drawing


def _render(plot: Plot) -> Picture:
    section = plot.section or section_of(plot.kind)
    return Picture(plot.kind, plot.title, png_of(plot.figure), plot.is_wide, plot.drawn, section)


def _missing_letters(caught: list[warnings.WarningMessage]) -> list[str]:
    """Turn Matplotlib's warnings about missing glyphs into one warning of ours."""
    glyphs = (re.match(r"Glyph (\d+) ", str(each.message)) for each in caught)
    if not (letters := "".join(dict.fromkeys(chr(int(glyph[1])) for glyph in glyphs if glyph))):
        return []
    return [
        f"the plots show boxes for letters that their font lacks ({letters[:12]}). The tables are "
        "not affected. Set font.family in a matplotlibrc file to a font that has them"
    ]
