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
    "tornado": Section.SENSITIVITY,
}


def section_of(kind: PlotKind) -> Section:
    """Return the section of the report that shows plots of this kind."""
    return _SECTIONS.get(kind, Section.ANSWER)


def plot_file(kind: PlotKind, *numbers: int) -> str:
    """Return a name such as `01-curves.png`. No user's text is in it, as that could form a path."""
    return "".join(f"{number:02}-" for number in numbers) + f"{kind}.png"


def is_plot_file(name: str) -> bool:
    """Whether `plot_file` could give this name."""
    return bool(re.fullmatch(rf"(\d\d+-){{1,2}}({'|'.join(get_args(PlotKind))})\.png", name))
