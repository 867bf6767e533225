"""The style and drawing helpers that all plots share: sizes, colours, axis labels and legends."""

import datetime
import io
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from vaxsim.errors import shorten
from vaxsim.report.colours import COLOURS
from vaxsim.report.plot_files import PlotKind
from vaxsim.report.sections import Section
from vaxsim.report.selection import Drawn
from vaxsim.report.units import display_unit, parameter_unit
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.solver.times import is_long
from vaxsim.system.durations import YEAR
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
MAX_LINES = len(COLOURS)
_DASHES = ("-", "--", "-.", ":")
_FEW_POINTS = 20  # data that get larger dots
_NO_CASES = Drawn()


@dataclass(frozen=True)
class Plot:
    """A finished Matplotlib figure. Its `kind` names its PNG file."""

    kind: PlotKind
    title: str
    figure: Figure
    is_wide: bool = False  # it has several panels
    drawn: Drawn = _NO_CASES
    section: Section | None = None  # of the report, if not that of its kind
    former_title: str = ""  # in release 1.1, by whose words `Result.plot` still finds it


def with_unit(quantity: Quantity) -> str:
    """Return an axis label: the quantity's label, with its unit unless the label has that."""
    unit = display_unit(quantity).name or quantity.unit
    return quantity.label if unit in quantity.label else f"{quantity.label} ({unit})"


def parameter_label(plan: Plan, name: str) -> str:
    unit = parameter_unit(plan, name).name or spec_of(plan.model, name).unit
    return f"{name} ({unit})" if unit else name


def titled(label: str, where: str) -> str:
    """Return a title that names the scenario or setting, if there is one worth naming."""
    return f"{label}: {where}" if where and where != "default" else label


def wrapped(text: str, width: int) -> str:
    """Wrap text to at most about three lines of this width."""
    return textwrap.fill(shorten(text, 3 * width), width)


def _tick(value: float, _: object) -> str:
    """Format a tick with thousands separators, and millions as `1.5M`."""
    if 1e6 <= abs(value) < 1e12:
        return f"{value / 1e6:,.6g}M"
    return f"{value + 0.0:,.8g}".replace("-", "−") if abs(value) > 1e-200 else "0"


def ticks() -> FuncFormatter:
    return FuncFormatter(_tick)


def titled_figure(title: str, height: float) -> Figure:
    figure = Figure((5.6, height), layout="constrained")
    figure.suptitle(wrapped(title, 52), fontsize=11.5, fontweight="bold")
    return figure


def legend_below(figure: Figure, keys: list[tuple[Any, str]]) -> None:
    """Add a legend of (artist, label) pairs under the axes, where it covers no data."""
    # The space keeps Matplotlib from dropping a label that starts with _.
    labels = [f" {shorten(label, 56)}" for _, label in keys]
    columns = min(max(int(9.3 * figure.get_figwidth()) // (max(map(len, labels)) + 5), 1), 5)
    figure.set_figheight(figure.get_figheight() + 0.23 * -(-len(labels) // columns))
    handles = [handle for handle, _ in keys]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize=10)


def png_of(figure: Figure, dpi: int = 150) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None})
    return png.getvalue()


def line_style(style: int) -> dict[str, Any]:
    """Return the colour and dashes of line number `style`. Dashes tell lines apart in print."""
    dashes = _DASHES[(style + style // MAX_LINES) % 4]
    return {"color": COLOURS[style % MAX_LINES], "linestyle": dashes, "linewidth": 2}


def mark_thresholds(axes: Any, *quantities: Quantity) -> None:
    """Draw a horizontal line at the threshold of any series that has one, as Rt has at 1."""
    for level in {each.threshold for each in quantities} - {None}:
        axes.axhline(level, color="#505860", linewidth=1, zorder=1.8)


class Canvas:
    """A figure with one set of axes, which collects legend entries as lines are drawn."""

    def __init__(self, title: str, x: str, y: str, height: float = 3.7) -> None:
        self.title = title
        self.figure = titled_figure(title, height)
        self.axes = self.figure.add_subplot()
        self.axes.set(xlabel=wrapped(x, 55), ylabel=wrapped(y, 32))
        self.axes.grid()
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.set_major_formatter(ticks())
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        self.legend_entries: list[tuple[Any, str]] = []  # the legend's (artist, label) pairs

    def line(self, x: Any, y: Any, label: str, style: int | None = None, **more: Any) -> None:
        """Draw a line, in the next style unless `style` numbers one. `more` goes to Matplotlib."""
        look = line_style(len(self.legend_entries) if style is None else style)
        self.legend_entries.append((self.axes.plot(x, y, **look | more)[0], label))

    def categories(self, labels: list[str]) -> None:
        """Make the y axis categorical, with a row for each label from the top down."""
        self.axes.set_yticks(range(len(labels)), [wrapped(label, 24) for label in labels])
        self.axes.set_ylim(len(labels) - 0.5, -0.5)
        self.axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        self.axes.grid(visible=False, axis="y")

    def share_scale(self, *values: Any) -> None:
        """Make the y axis span these arrays too, so that plots of their parts have one scale."""
        every = np.concatenate([np.ravel(each) for each in values])
        if len(finite := every[np.isfinite(every)]):
            self.axes.update_datalim([(0, finite.min()), (0, finite.max())], updatex=False)
            self.axes.autoscale(axis="y")

    def finish(self, kind: PlotKind, drawn: Drawn = _NO_CASES, *, former_title: str = "") -> Plot:
        """Add the legend, if there is more than one entry, and return the plot."""
        if len(self.legend_entries) > 1:
            legend_below(self.figure, self.legend_entries)
        return Plot(kind, self.title, self.figure, drawn=drawn, former_title=former_title)


@dataclass(frozen=True)
class TimeAxis:
    """An x axis for model days: in days or dates, or for a long span, years or calendar years."""

    start_date: int | None  # the ordinal of day 0
    in_years: bool

    @classmethod
    def of(cls, days: Any, start_date: int | None) -> "TimeAxis":
        """Return the axis that suits the days to be drawn."""
        return cls(start_date, is_long(np.ptp(days)))

    @property
    def label(self) -> str:
        if self.start_date:
            return "Year" if self.in_years else ""
        return "Time (years)" if self.in_years else "Time (days)"

    def position(self, days: Any) -> Any:
        """Return the x values of model days."""
        if not self.start_date:
            return days / YEAR if self.in_years else days
        start = datetime.date.fromordinal(self.start_date)
        if self.in_years:
            return start.year + (start.timetuple().tm_yday - 1 + days) / YEAR
        return days + dates.date2num(start)

    def set_ticks(self, axes: Any, most: int = 6) -> None:
        """Give the axes about `most` ticks. Years are whole, and have no thousands separator."""
        if self.in_years:
            axes.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True))
            axes.xaxis.set_major_formatter("{x:z.0f}")
        elif self.start_date:
            locator = dates.AutoDateLocator(minticks=most // 2, maxticks=most + 1)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


class TimeCanvas(Canvas):
    """A canvas whose x values are model days. Its axis suits the span of `days`."""

    def __init__(self, title: str, y: str, days: Any, start_date: int | None) -> None:
        self._time = TimeAxis.of(days, start_date)
        super().__init__(title, self._time.label, y)
        self._time.set_ticks(self.axes)

    def line(self, x: Any, y: Any, label: str, style: int | None = None, **more: Any) -> None:
        super().line(self._time.position(x), y, label, style, **more)

    def points(self, days: Any, values: Any, bounds: tuple[Any, Any]) -> None:
        """Draw observed data as dots, or as ranges where their lower and upper `bounds` differ.

        A range that is open at one end is a triangle, which points that way.
        """
        look: dict[str, Any] = {"color": "black", "alpha": 0.7, "zorder": 3}
        dots: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0, **look}
        lower, upper = bounds
        exact = np.where(lower == upper, values, np.nan)
        size = 5 if len(days) <= _FEW_POINTS else 3
        self.line(days, exact, "Data", marker="o", markersize=size, **dots)
        for marker, label, end in (("^", "At least", upper), ("v", "At most", lower)):
            if (rows := np.isinf(end)).any():
                self.line(days[rows], values[rows], label, marker=marker, markersize=5, **dots)
        if (rows := (lower < upper) & np.isfinite(upper - lower)).any():
            x = self._time.position(days[rows])
            self.axes.vlines(x, lower[rows], upper[rows], linewidth=1, **look)
            self.line(days[:0], [], "Censored", linestyle="", marker="|", markersize=8, **look)

    def band(self, days: Any, ends: Any, label: str, style: int = 0, alpha: float = 0.16) -> None:
        """Shade an interval. `ends` holds its lower and upper curves."""
        x, colour = self._time.position(days), COLOURS[style % MAX_LINES]
        band = self.axes.fill_between(x, *ends, color=colour, alpha=alpha, lw=0)
        if label:
            self.legend_entries.append((band, label))


def bars(title: str, axis: str, values: dict[str, float]) -> Canvas:
    """Draw a horizontal bar for each labelled value."""
    canvas = Canvas(title, axis, "", 1.5 + 0.45 * len(values))
    canvas.axes.barh(range(len(values)), list(values.values()), 0.6, color=COLOURS[0])
    canvas.categories(list(values))
    return canvas
