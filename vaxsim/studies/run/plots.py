"""The plots of `run`: time series, and metrics against any parameter with enough values."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from vaxsim.report.plots.canvas import (
    MAX_LINES,
    Plot,
    TimeAxis,
    TimeCanvas,
    legend_below,
    line_style,
    mark_thresholds,
    ticks,
    titled,
    with_unit,
    wrapped,
)
from vaxsim.report.plots.grids import against_parameter, long_axes, without_idle
from vaxsim.report.selection import Selection
from vaxsim.studies.run.result import RunResult
from vaxsim.studies.shared.cases import label_of
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import stem

_MAX_ROWS, _MAX_COLUMNS = 4, 4  # of the panels in one figure
_MAX_RUNS_PLOTTED = 6  # where each run needs a plot of its own
_MAX_NUMBERED_SCENARIOS = 8  # beyond it, each series has a numbered plot at each of a few points
_MAX_NUMBERED_POINTS = 3


def plots(result: RunResult, selection: Selection) -> list[Iterator[Plot]]:
    """Return a lazy sequence of plots of each kind."""
    measures = result.grid.plotted(main_first=not selection.is_numbered)
    selection = without_idle(selection, measures)
    kinds = [_time_series_plots(result, selection)]
    if long_axes(selection, 4):
        kinds.append(against_parameter(selection, measures))
    return kinds


def _time_series_plots(result: RunResult, selection: Selection) -> Iterator[Plot]:
    """Plot each of the plan's panels, which are groups of series that share a pair of axes."""
    plan = result.grid.plan
    panels = plan.panels()
    is_by_point = selection.is_numbered and len(plan.scenarios) > _MAX_NUMBERED_SCENARIOS
    if len(plan.scenarios) > 1 and len(selection.points(_MAX_COLUMNS)) > 1 and not is_by_point:
        single_series = [
            names[0] for names in panels if len(names) == 1 and names[0] in result.curves
        ]
        panels = [names for names in panels if len(names) > 1]
        for first in range(0, len(single_series), _MAX_ROWS):
            yield _scenario_panels(result, selection, single_series[first : first + _MAX_ROWS])
    for panel in panels:
        quantities = {name: plan.curve_quantity(name) for name in panel if name in result.curves}
        if len(quantities) > 1:
            yield from _plots_by_run(result, selection, quantities)
        elif is_by_point:
            for name in quantities:
                yield from _plots_by_point(result, selection, name)
        else:
            for name in quantities:
                yield _plot_of_series(result, selection, name, selection.cases(MAX_LINES))


def _scenario_panels(result: RunResult, selection: Selection, names: list[str]) -> Plot:
    """Compare the scenarios in panels: a row for each series, a column for each of a few points.

    The panels of a row share one scale, and the figure has one legend.
    """
    plan = result.grid.plan
    scenarios, points = selection.scenarios(MAX_LINES), selection.points(_MAX_COLUMNS)
    figure = Figure((10.2, 1 + 2.2 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), len(points), sharex=True, sharey="row", squeeze=False)
    time = TimeAxis.of(result.days, plan.place.start_date)
    time.set_ticks(panels[0, 0], 6 if len(points) < 3 else 4)
    for row, name in zip(panels, names, strict=True):
        curves = result.curves[name].reshape(len(plan.scenarios), plan.points, -1)
        row[0].set_ylabel(wrapped(with_unit(plan.curve_quantity(name)), 22))
        for axes, point in zip(row, points, strict=True):
            axes.grid()
            axes.yaxis.set_major_formatter(ticks())
            for style, curve in enumerate(curves[scenarios, point]):
                axes.plot(time.position(result.days), curve, **line_style(style))
            mark_thresholds(axes, plan.curve_quantity(name))
    for top, bottom, point in zip(panels[0], panels[-1], points, strict=True):
        top.set_title(wrapped(selection.describe(point), 30), fontsize=11.5, fontweight="bold")
        bottom.set_xlabel(time.label)
    legend_below(figure, list(zip(panels[0, 0].lines, selection.names(MAX_LINES), strict=False)))
    drawn = selection.drawn(s * plan.points + point for s in scenarios for point in points)
    return Plot("curves", plan.title, figure, is_wide=True, drawn=drawn)


def _run_label(result: RunResult, selection: Selection, run: int) -> str:
    label = result.grid.label(run)
    varied = {name: x for name, x in label.varied.items() if name not in selection.idle}
    return label_of(selection.plan, label.scenario, varied).text


def _plots_by_run(
    result: RunResult, selection: Selection, quantities: dict[str, Quantity]
) -> Iterator[Plot]:
    """Plot several series together, in one plot for each of a few runs, all on one scale."""
    plan, drawn = result.grid.plan, dict(list(quantities.items())[:MAX_LINES])
    runs = selection.cases_with_own_plot(_MAX_RUNS_PLOTTED)
    some = f" ({len(drawn)} of {len(quantities)} series)" if len(drawn) < len(quantities) else ""
    for run in runs:
        title = titled(plan.title + some, _run_label(result, selection, run))
        canvas = TimeCanvas(title, _shared_label(drawn), result.days, plan.place.start_date)
        for name, quantity in drawn.items():
            canvas.line(result.days, result.curves[name][run], quantity.label)
        mark_thresholds(canvas.axes, *drawn.values())
        canvas.share_scale(*(result.curves[name][runs] for name in drawn))
        yield canvas.finish("curves", selection.drawn([run]))


def _shared_label(quantities: dict[str, Quantity]) -> str:
    """Label an axis that several series share: with their units, or else with what they are."""
    units = dict.fromkeys(each.unit for each in quantities.values() if each.unit)
    names = dict.fromkeys(stem(name) for name, each in quantities.items() if not each.unit)
    return " or ".join(filter(None, [" or ".join(units).capitalize(), ", ".join(names)]))


def _plots_by_point(result: RunResult, selection: Selection, name: str) -> Iterator[Plot]:
    """Plot one series at each of a few points, with a line for each scenario."""
    for point in selection.points_with_own_plot(_MAX_NUMBERED_POINTS):
        runs = [s * selection.plan.points + point for s in selection.scenarios(MAX_LINES)]
        yield _plot_of_series(result, selection, name, runs, selection.describe(point))


def _plot_of_series(
    result: RunResult, selection: Selection, name: str, runs: list[int], where: str = ""
) -> Plot:
    """Plot one series, with a line for each of these runs."""
    quantity, start_date = selection.plan.curve_quantity(name), selection.plan.place.start_date
    canvas = TimeCanvas(titled(quantity.label, where), with_unit(quantity), result.days, start_date)
    for run in runs:
        canvas.line(result.days, result.curves[name][run], _run_label(result, selection, run))
    mark_thresholds(canvas.axes, quantity)
    return canvas.finish("curves", selection.drawn(runs))
