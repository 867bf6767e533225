"""PNG plots. As a rule one panel to a picture, so that a phone can show it whole."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import matplotlib as mpl

from vaxsim.report.plots.canvas import STYLE, Plot, png_of

_MOST_OF_A_KIND = 12


@dataclass(frozen=True)
class Picture:
    kind: str
    title: str
    png: bytes
    is_wide: bool


def in_order(kinds: Callable[[], list[Iterator[Plot]]]) -> Iterator[Plot]:
    """Each is made when it is asked for, which must be under `mpl.rc_context(STYLE)`."""
    for kind in kinds():
        yield from itertools.islice(kind, _MOST_OF_A_KIND)


def draw(
    kinds: Callable[[], list[Iterator[Plot]]], most: int = 24
) -> tuple[list[Picture], list[str]]:
    """The plots, and a warning if the font lacks some of their letters."""
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        plots = [
            Picture(plot.kind, plot.title, png_of(plot.figure), plot.is_wide)
            for plot in itertools.islice(in_order(kinds), most)
        ]
    glyphs = (re.match(r"Glyph (\d+) ", str(each.message)) for each in caught)
    if not (letters := "".join(dict.fromkeys(chr(int(glyph[1])) for glyph in glyphs if glyph))):
        return plots, []
    return plots, [
        f"the plots show boxes for letters that their font lacks ({letters[:12]}). The tables are "
        "not affected. Set font.family in a matplotlibrc file to a font that has them"
    ]
