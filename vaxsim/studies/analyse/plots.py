"""The plots of `analyse`."""

import math
from collections.abc import Iterator

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Plot, bars
from vaxsim.report.plots.grids import against_parameter, long_axes
from vaxsim.studies.analyse.result import AnalyseResult
from vaxsim.studies.analyse.tables import measures


def plots(result: AnalyseResult) -> list[Iterator[Plot]]:
    kinds = [_reproduction_numbers(result)]
    if long_axes(result.plan, 4):
        by_name = measures(result)
        drawn = [by_name["reproduction_number"], by_name["endemic_infected"]]
        kinds.insert(0, against_parameter(result.plan, drawn))
    return kinds


def _reproduction_numbers(result: AnalyseResult) -> Iterator[Plot]:
    known = [a for a in result.analyses if math.isfinite(a.reproduction_number)]
    if 0 < len(known) <= 12:
        numbers = {analysis.label.text: analysis.reproduction_number for analysis in known}
        axis = "Infections per case (an outbreak grows above 1)"
        canvas = bars("Reproduction number, all susceptible", axis, numbers)
        canvas.axes.axvline(1, color=COLOURS[6], linestyle="--")
        yield canvas.finish("reproduction")
