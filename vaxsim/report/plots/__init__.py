"""PNG plots. As a rule one panel to a picture, so that a phone can show it whole."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator

import matplotlib as mpl

from vaxsim.report.plots.canvas import STYLE, Plot

__all__ = ["Plot", "draw"]

_MOST_OF_A_KIND = 12


def draw(kinds: Callable[[], list[Iterator[Plot]]], most: int = 24) -> tuple[list[Plot], list[str]]:
    """The plots, and a warning if the font lacks some of their letters."""
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        drawn = (itertools.islice(kind, _MOST_OF_A_KIND) for kind in kinds())
        plots = list(itertools.islice(itertools.chain.from_iterable(drawn), most))
    glyphs = (re.match(r"Glyph (\d+) ", str(each.message)) for each in caught)
    if not (letters := "".join(dict.fromkeys(chr(int(glyph[1])) for glyph in glyphs if glyph))):
        return plots, []
    return plots, [
        f"the plots show boxes for letters that their font lacks ({letters[:12]}). The tables are "
        "not affected. Set font.family in a matplotlibrc file to a font that has them"
    ]
