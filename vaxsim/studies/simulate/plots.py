"""The plots of `simulate`: forecasts, histograms of the outcome, and trajectories over time."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Canvas, Plot, TimeCanvas, mark_thresholds, titled, with_unit
from vaxsim.report.selection import Selection
from vaxsim.report.units import display_unit
from vaxsim.studies.sampling.forecast_plots import forecast_plots
from vaxsim.studies.simulate.result import SimulateResult
from vaxsim.system.graph.operations import Array

_MAX_CASES, _BINS = 4, 60


def plots(result: SimulateResult, selection: Selection) -> list[Iterator[Plot]]:
    """Return the plots, in one lazy group for each kind."""
    levels, names = result.block.quantiles, result.block.band_names
    kinds = [_histograms(result, selection), _trajectory_plots(result, selection)]
    if selection.is_numbered:
        return kinds
    return [forecast_plots(selection, result.forecast, result.labels, levels, names), *kinds]


def _bin_edges(values: Array) -> Array:
    """Return histogram edges. For integers, every bin spans the same number of possible values."""
    low, high = values.min(), values.max()
    if (values % 1).any():
        return np.histogram_bin_edges(values, _BINS)
    width = np.ceil((high - low + 1) / _BINS)
    return np.arange(low - 0.5, high + width, width)


def _histograms(result: SimulateResult, selection: Selection) -> Iterator[Plot]:
    """Yield a histogram for each of a few cases, on shared bins and one scale.

    It is of the final size if any case has major outbreaks, with a line where those begin.
    Otherwise it is of the first shown metric that is not true or false.
    """
    others = [n for n in result.shown if n in result.summaries and n not in result.probabilities]
    metric = (
        result.size_metric
        if any(result.major_outbreaks)
        else next(iter(others), result.size_metric)
    )
    if metric is None or not np.isfinite(table := result.values(metric)).any():
        return
    quantity = result.replicates.quantities[metric]
    cases = selection.cases_with_own_plot(2 * _MAX_CASES)
    table = display_unit(quantity).convert(table)
    edges = _bin_edges(table[np.isfinite(table)])
    heights = [100 * np.histogram(table[i], edges)[0] / table.shape[1] for i in cases]
    for i, percentages in zip(cases, heights, strict=True):
        title = titled(f"{quantity.label} in stochastic replicates", result.labels[i].text)
        canvas = Canvas(title, with_unit(quantity), "Replicates (%)")
        canvas.legend_entries.append(
            (canvas.axes.stairs(percentages, edges, fill=True, color=COLOURS[0]), "Replicates")
        )
        if major := result.major_outbreaks[i]:
            line = canvas.axes.axvline(major.above + 0.5, color=COLOURS[1], linestyle="--")
            canvas.legend_entries.append((line, f"Major outbreaks: {major.probability}"))
        canvas.share_scale(heights)
        former = titled(f"{quantity.label} by chance", result.labels[i].text)
        yield canvas.finish("histogram", selection.drawn([i]), former_title=former)


def _trajectory_plots(result: SimulateResult, selection: Selection) -> Iterator[Plot]:
    """Yield each curve's median and pointwise interval, with single replicates drawn over them."""
    cases = selection.cases_with_own_plot(_MAX_CASES)
    for name, curve in result.curves.quantiles.items():
        bands, examples = curve.at(result.block.quantiles), result.curves.examples[name]
        quantity = result.plan.curve_quantity(name)
        # Stop a little after the last change, as the run may go on long after every outbreak.
        changes = np.flatnonzero(np.diff(np.vstack([*bands, *examples])).any(axis=0))
        kept = slice(int(1.1 * changes.max(initial=0)) + 10)
        days = curve.days[kept]
        for i in cases:
            title = titled(quantity.label, result.labels[i].text)
            canvas = TimeCanvas(title, with_unit(quantity), days, result.plan.place.start_date)
            for run in examples[i]:
                canvas.line(
                    days,
                    run[kept],
                    "Single replicates",
                    0,
                    color=COLOURS[6],
                    linewidth=0.7,
                    alpha=0.7,
                )
            del canvas.legend_entries[1:]  # one entry in the legend serves them all
            canvas.line(days, bands[i, 0, kept], "Median", 0)
            canvas.band(days, bands[i, 1:, kept], result.block.interval_name)
            mark_thresholds(canvas.axes, quantity)
            canvas.share_scale(bands[cases], examples[cases])
            yield canvas.finish("runs", selection.drawn([i]))
