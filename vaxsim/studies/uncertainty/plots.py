"""The plots of `uncertainty`: forecasts, intervals, the sensitivity analysis and fan charts."""

import math
from collections.abc import Iterator
from dataclasses import astuple

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Canvas, Plot, TimeCanvas, mark_thresholds, titled, with_unit
from vaxsim.report.selection import Selection
from vaxsim.report.units import DisplayUnit, display_unit
from vaxsim.studies.sampling.forecast_plots import forecast_plots
from vaxsim.studies.sampling.intervals import MetricSummary
from vaxsim.studies.shared.metric_direction import main_metric
from vaxsim.studies.uncertainty.result import QUARTILES, UncertaintyResult
from vaxsim.studies.uncertainty.sensitivity_plots import metric_sobol_charts, sensitivity_plots

_MAX_CASES = 4  # with a plot of their own
_MAX_INTERVAL_METRICS, _MAX_INTERVAL_CASES = 2, 12


def plots(
    result: UncertaintyResult, selection: Selection, has_report: bool
) -> list[Iterator[Plot]]:
    """Return the plots, in one lazy group for each kind.

    A forecast is among the numbered plots only if the study was asked for a report.
    """
    forecast = result.forecast if has_report or not selection.is_numbered else None
    levels, names = result.block.quantiles, result.band_names
    return [
        forecast_plots(selection, forecast, result.labels, levels, names),
        _interval_plots(result, selection),
        metric_sobol_charts(result)
        if selection.is_numbered
        else sensitivity_plots(result, selection),
        _fan_charts(result, selection),
    ]


def _interval_plots(result: UncertaintyResult, selection: Selection) -> Iterator[Plot]:
    """Yield a forest plot for each of the first metrics: the median and interval of each case."""
    main = main_metric(result.plan, result.draws.quantities)
    first = [main] if main and not selection.is_numbered else []
    metrics = list(dict.fromkeys([*first, *result.draws.shown]))
    cases = selection.cases(_MAX_INTERVAL_CASES)
    for metric in metrics[: _MAX_INTERVAL_METRICS if result.block.names else 0]:
        summaries = [result.summaries[metric][case] for case in cases]
        quantity = result.draws.quantities[metric]
        title = f"{quantity.label}: median and {result.block.interval_name}"
        canvas = Canvas(title, with_unit(quantity), "", 1.6 + 0.45 * len(summaries))
        for i, summary in enumerate(summaries):
            centre, *ends = map(display_unit(quantity).convert, astuple(summary.interval))
            canvas.axes.plot(ends, [i, i], color=COLOURS[0], linewidth=2.5)
            canvas.axes.plot(centre, i, "o", color=COLOURS[6])
        _mark_open_ends(canvas, summaries, display_unit(quantity))
        canvas.categories([summary.label.heading for summary in summaries])
        yield canvas.finish("intervals", selection.drawn(cases))


def _mark_open_ends(canvas: Canvas, summaries: list[MetricSummary], unit: DisplayUnit) -> None:
    """Draw each interval that has no upper end as an arrow to the edge of the plot."""
    lows = {
        i: unit.convert(each.interval.low)
        for i, each in enumerate(summaries)
        if math.isnan(each.interval.high) and not math.isnan(each.interval.low)
    }
    if not lows:
        return
    left, right = canvas.axes.get_xlim()
    edge = max(right, *lows.values()) + 0.3 * (right - left)
    for i, low in lows.items():
        canvas.axes.plot([low, edge], [i, i], color=COLOURS[0], linewidth=2.5, zorder=1.9)
        canvas.axes.plot(edge, i, ">", color=COLOURS[0], markersize=10)


def _fan_charts(result: UncertaintyResult, selection: Selection) -> Iterator[Plot]:
    """Yield a fan chart of each curve, for a few cases, on one scale."""
    cases = selection.cases_with_own_plot(_MAX_CASES)
    for name, fan in result.curves.quantiles.items():
        bands = fan.at([*result.block.quantiles, *QUARTILES])
        quantity = result.plan.curve_quantity(name)
        for i in cases:
            median, low, high, lower, upper = bands[i]
            title = titled(quantity.label, result.labels[i].text)
            canvas = TimeCanvas(title, with_unit(quantity), fan.days, result.plan.place.start_date)
            canvas.line(fan.days, median, "Median")
            if result.block.names:
                canvas.band(fan.days, (lower, upper), "Interquartile range", alpha=0.4)
                canvas.band(fan.days, (low, high), result.band_names.curve)
            mark_thresholds(canvas.axes, quantity)
            canvas.share_scale(bands[cases])
            yield canvas.finish("fan", selection.drawn([i]))
