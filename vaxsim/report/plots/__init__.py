"""PNG plots. One panel to a picture, so that a phone can show it whole."""

import itertools
import warnings
from collections.abc import Callable, Iterator

import matplotlib as mpl

from vaxsim.report.plots.canvas import STYLE, Plot

__all__ = ["Plot", "draw"]

_MOST_OF_A_KIND = 12


def draw(kinds: Callable[[], list[Iterator[Plot]]], most: int = 24) -> list[Plot]:
    # Matplotlib warns of each letter that its font lacks.
    with mpl.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        drawn = (itertools.islice(kind, _MOST_OF_A_KIND) for kind in kinds())
        return list(itertools.islice(itertools.chain.from_iterable(drawn), most))
