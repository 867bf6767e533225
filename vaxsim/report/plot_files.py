"""The names of a report's PNG files, known without importing Matplotlib."""

import re
from typing import Literal, get_args

PlotKind = Literal[
    "choices",
    "controls",
    "curves",
    "economics",
    "equilibria",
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
]


def plot_file(kind: PlotKind, *numbers: int) -> str:
    """Return a name such as `01-curves.png`. No user's text is in it, as that could form a path."""
    return "".join(f"{number:02}-" for number in numbers) + f"{kind}.png"


def is_plot_file(name: str) -> bool:
    """Whether `plot_file` could give this name."""
    return bool(re.fullmatch(rf"(\d\d+-){{1,2}}({'|'.join(get_args(PlotKind))})\.png", name))
