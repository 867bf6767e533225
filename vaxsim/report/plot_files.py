"""The kinds of plot, with their sections and file names, known without importing Matplotlib."""

import re
from typing import Literal, get_args

from vaxsim.report.sections import Section

PlotKind = Literal[
    "choices",
    "controls",
    "curves",
    "economics",
    "equilibria",
    "evppi",
    "fan",
    "fitted",
    "heat-map",
    "histogram",
    "input",
    "intervals",
    "objective",
    "pairs",
    "posterior",
    "projection",
    "ranking",
    "reproduction",
    "residual",
    "runs",
    "summary",
    "sweep",
    "tornado",
]
_SECTIONS: dict[PlotKind, Section] = {
    "evppi": Section.SENSITIVITY,
    "input": Section.METHODS,
    "ranking": Section.SENSITIVITY,
    "residual": Section.METHODS,
    "tornado": Section.SENSITIVITY,
}
_NAMES: dict[PlotKind, str] = {
    "choices": "bar charts of the choices",
    "controls": "plots of the best plans",
    "curves": "plots over time",
    "economics": "plots of cost-effectiveness",
    "equilibria": "plots of the equilibria",
    "evppi": "plots of the value of information",
    "fan": "fan charts",
    "fitted": "plots of the fits",
    "heat-map": "heat maps",
    "histogram": "histograms",
    "input": "plots of the inputs",
    "intervals": "plots of the intervals",
    "objective": "plots of the objective",
    "pairs": "pairwise plots of the posterior",
    "posterior": "plots of the posterior",
    "projection": "plots of the forecast",
    "ranking": "plots of the Sobol indices",
    "reproduction": "plots of the reproduction numbers",
    "residual": "plots of the residuals",
    "runs": "plots of the replicates",
    "summary": "bar charts",
    "sweep": "plots against the varied parameter",
    "tornado": "tornado plots",
}


def section_of(kind: PlotKind) -> Section:
    """Return the section of the report that usually shows plots of this kind."""
    return _SECTIONS.get(kind, Section.ANSWER)


def plural_of(kind: PlotKind) -> str:
    """Return what a sentence calls the plots of this kind."""
    return _NAMES[kind]


def plot_file(kind: PlotKind, *numbers: int) -> str:
    """Return a name such as `01-curves.png`. No user's text is in it, as that could form a path."""
    return "".join(f"{number:02}-" for number in numbers) + f"{kind}.png"


def is_plot_file(name: str) -> bool:
    """Whether `plot_file` could give this name."""
    return bool(re.fullmatch(rf"(\d\d+-){{1,2}}({'|'.join(get_args(PlotKind))})\.png", name))
