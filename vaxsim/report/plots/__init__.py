"""PNG plots for each study. One panel to a picture, so that a phone can show it whole."""

import itertools
import warnings
from collections.abc import Callable, Iterator

import matplotlib as mpl

from vaxsim.report.plots import grids, searches, spreads
from vaxsim.report.plots.canvas import STYLE, Plot
from vaxsim.studies.study import Study

__all__ = ["Plot", "plots"]

_BY_KIND: dict[str, list[Callable[[Study], Iterator[Plot]]]] = {
    "run": [grids.over_time, grids.against_parameter],
    "sweep": [grids.heat_maps, grids.against_parameter],
    "analyse": [grids.against_parameter, searches.reproduction_numbers],
    "optimise": [searches.choices, searches.objective_curves],
    "fit": [searches.fits],
    "uncertainty": [spreads.intervals, spreads.rankings, spreads.fans],
}


def plots(study: Study, most: int = 24) -> list[Plot]:
    # Matplotlib warns of each letter that its font lacks.
    with mpl.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        drawn = (itertools.islice(draw(study), 12) for draw in _BY_KIND[study.kind])
        return list(itertools.islice(itertools.chain.from_iterable(drawn), most))
