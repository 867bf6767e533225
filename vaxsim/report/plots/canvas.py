"""What all plots share: size, colours, labels with units, and a legend that hides nothing."""

import io
import textwrap
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from vaxsim.errors import shorten
from vaxsim.report.colours import COLOURS
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.system.equations import Quantity

STYLE: Any = {
    "text.parse_math": False,  # a $ in a scenario's name is a dollar
    "text.usetex": False,
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e6e9",
    "legend.frameon": False,
}
MOST_LINES = len(COLOURS)
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Plot:
    kind: str
    title: str
    png: bytes


def with_unit(quantity: Quantity) -> str:
    plain = not quantity.unit or quantity.unit in quantity.label
    return quantity.label if plain else f"{quantity.label} ({quantity.unit})"


def parameter_label(plan: Plan, name: str) -> str:
    unit = spec_of(plan.model, name).unit
    return f"{name} ({unit})" if unit else name


def curve_words(plan: Plan, name: str) -> Quantity:
    system = plan.first_instance().system
    unit = system.equations.unit if name in (c.value for c in system.compartments) else ""
    return system.series.get(name, Quantity(0, name, unit))


def titled(label: str, where: str) -> str:
    return f"{label}: {where}" if where and where != "default" else label


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(shorten(text, 3 * width), width)


def _tick(value: float, _: object) -> str:
    if 1e6 <= abs(value) < 1e12:
        return f"{value / 1e6:,.6g}M"
    return f"{value + 0.0:,.8g}".replace("-", "−") if abs(value) > 1e-200 else "0"


def ticks() -> FuncFormatter:
    return FuncFormatter(_tick)


class Canvas:
    def __init__(self, title: str, x: str, y: str, height: float = 3.7) -> None:
        self.title = title
        self.figure = Figure((5.6, height), layout="constrained")
        self.axes = self.figure.add_subplot()
        self.figure.suptitle(wrapped(title, 52), fontsize=11.5, fontweight="bold")
        self.axes.set(xlabel=wrapped(x, 55), ylabel=wrapped(y, 32))
        self.axes.grid()
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.set_major_formatter(ticks())
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        self.keys: list[tuple[Any, str]] = []

    def line(self, x: Any, y: Any, label: str, style: int | None = None, **more: Any) -> None:
        """Lines differ in dash as well as in colour, for print."""
        style = len(self.keys) if style is None else style
        look: dict[str, Any] = {
            "color": COLOURS[style % MOST_LINES],
            "linestyle": _DASHES[style % 4],
            "linewidth": 2,
        }
        self.keys.append((self.axes.plot(x, y, **look | more)[0], label))

    def categories(self, labels: list[str]) -> None:
        """A row for each label, from the top down."""
        self.axes.set_yticks(range(len(labels)), [wrapped(label, 24) for label in labels])
        self.axes.set_ylim(len(labels) - 0.5, -0.5)
        self.axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        self.axes.grid(visible=False, axis="y")

    def finish(self, kind: str) -> Plot:
        if len(self.keys) > 1:
            # The space keeps Matplotlib from dropping a label that starts with _.
            labels = [f" {shorten(label, 56)}" for _, label in self.keys]
            columns = min(max(52 // (max(map(len, labels)) + 5), 1), 4)
            self.figure.set_figheight(
                self.figure.get_figheight() + 0.23 * -(-len(labels) // columns)
            )
            handles = [handle for handle, _ in self.keys]
            self.figure.legend(
                handles, labels, loc="outside lower center", ncols=columns, fontsize=10
            )
        png = io.BytesIO()
        self.figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
        return Plot(kind, self.title, png.getvalue())


def bars(title: str, axis: str, values: dict[str, float]) -> Canvas:
    canvas = Canvas(title, axis, "", 1.5 + 0.45 * len(values))
    canvas.axes.barh(range(len(values)), list(values.values()), 0.6, color=COLOURS[0])
    canvas.categories(list(values))
    return canvas
