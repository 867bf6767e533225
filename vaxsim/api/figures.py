"""The plots of a `Result`, as Matplotlib figures. This implements `Result.plot`."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.errors import shorten
from vaxsim.report.columns import Columns
from vaxsim.report.output import Output
from vaxsim.report.plots import in_order
from vaxsim.report.plots.backend import mpl
from vaxsim.report.plots.canvas import (
    MAX_LINES,
    STYLE,
    Canvas,
    Plot,
    TimeCanvas,
    mark_thresholds,
    png_of,
    with_unit,
)
from vaxsim.report.sheet import evenly_spaced
from vaxsim.report.units import describe_point
from vaxsim.scenario.plan import Plan
from vaxsim.system.assembly.infection_series import RT
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import stem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREFERRED_COLUMNS = ("deaths", "ours", "reproduction_number")  # columns to plot first
_MAX_RUNS = 16


def figure_of(
    output: Output | None, summary: Columns, timeseries: Columns, which: int | str
) -> Figure:
    """Return the plot that `which` selects. `output` is None for results read from a folder."""
    with mpl.rc_context(STYLE):
        if isinstance(which, str) and which in _series_names(timeseries):
            figure = _plot_over_time(timeseries, which, output.plan if output else None).figure
        else:
            figure = _select_plot(_plots(output, summary, timeseries), which)
        figure.draw_without_rendering()  # so that the ticks are made in this style
    # Until pyplot is imported, a notebook does not know how to show a figure.
    figure._repr_png_ = functools.partial(png_of, figure, 100)  # type: ignore[attr-defined]
    return figure


def _plots(output: Output | None, summary: Columns, timeseries: Columns) -> Iterator[Plot]:
    """Yield the plots that have fixed numbers, and then the report's others."""
    seen = set()
    for plot in _numbered_plots(output, summary, timeseries):
        seen.add((plot.kind, plot.title))
        yield plot
    for plot in in_order(output.selected_plots) if output else ():
        if (plot.kind, plot.title) not in seen:
            yield plot


def _numbered_plots(output: Output | None, summary: Columns, timeseries: Columns) -> Iterator[Plot]:
    """Yield the study's own plots or, failing those, plain plots of its time series or summary."""
    study_plots = in_order(output.numbered_plots) if output else iter(())
    if first := next(study_plots, None):
        yield first
        yield from study_plots
    elif timeseries:
        yield from (_plot_over_time(timeseries, x, None) for x in _series_names(timeseries))
    else:
        numeric = [name for name, column in summary.items() if column.dtype != object]
        numeric.reverse()  # the inputs come first in a summary
        for name in sorted(numeric, key=lambda name: name not in _PREFERRED_COLUMNS):
            yield _plot_by_row(summary, name)


def _plot_by_row(summary: Columns, name: str) -> Plot:
    """Plot one column of the summary against the row number, coloured by scenario."""
    canvas, scenarios = Canvas(name, "Row of the summary", name), summary["scenario"]
    for scenario in list(dict.fromkeys(scenarios))[:MAX_LINES]:
        rows = np.flatnonzero(scenarios == scenario)
        canvas.line(rows, summary[name][rows], scenario, linestyle="", marker="o")
    return canvas.finish("summary")


def _select_plot(plots: Iterator[Plot], which: int | str) -> Figure:
    """Return the first plot that matches `which`: its index, its kind or part of its title."""
    seen = []
    for number, plot in enumerate(plots):
        if which in (number, plot.kind) or (isinstance(which, str) and _is_titled(plot, which)):
            return plot.figure
        seen.append(f"{number} ({shorten(plot.title)})")
    choices = f"Choose from: {', '.join(seen)}" if seen else "This result has none"
    raise KeyError(f"no plot {which!r}. {choices}")


def _is_titled(plot: Plot, words: str) -> bool:
    """Return whether its title has these words, or once had. `peak_I` finds `peak I`."""
    wanted, *titles = (
        x.casefold().replace("_", " ") for x in (words, plot.title, plot.former_title)
    )
    return any(wanted in title for title in titles)


def _series_names(timeseries: Columns) -> list[str]:
    """Return the names of the series, which are the columns after `day`."""
    names = list(timeseries)
    return names[names.index("day") + 1 :] if names else []


def _named(name: str) -> Quantity:
    """Describe a series of which only the name is known."""
    return Quantity(0, name, threshold=1 if stem(name) == RT else None)


def _plot_over_time(timeseries: Columns, name: str, plan: Plan | None) -> Plot:
    """Plot one series over time, with a line for each run. Many runs are thinned evenly."""
    quantity = plan.curve_quantity(name) if plan else _named(name)
    days, names, axis_label = timeseries["day"], list(timeseries), with_unit(quantity)
    runs = np.split(np.arange(len(days)), np.flatnonzero(days == 0)[1:])
    title = (
        axis_label if len(runs) <= _MAX_RUNS else f"{axis_label}: {_MAX_RUNS} of {len(runs):,} runs"
    )
    canvas = TimeCanvas(title, axis_label, days, plan.place.start_date if plan else None)
    for rows in (runs[i] for i in evenly_spaced(len(runs), _MAX_RUNS)):
        keys = {key: timeseries[key].item(rows[0]) for key in names[: names.index("day")]}
        scenario = keys.pop("scenario")
        label = ", ".join(
            part for part in (scenario, describe_point(plan, keys)) if part not in ("", "default")
        )
        canvas.line(days[rows], timeseries[name][rows], label)
    mark_thresholds(canvas.axes, quantity)
    return canvas.finish("curves")
