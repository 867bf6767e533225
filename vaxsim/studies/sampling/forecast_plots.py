"""The plots of a forecast: the data, with the band of the mean and the band of new data."""

from collections.abc import Iterator, Sequence

from vaxsim.report.plots.canvas import Plot, TimeCanvas, titled
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.studies.observations.observed import Observed
from vaxsim.studies.sampling.band_names import BandNames
from vaxsim.studies.sampling.forecast import Forecast, SeriesForecast
from vaxsim.studies.shared.cases import CaseLabel

_MAX_CASES = 4
_PREDICTIVE_ALPHA, _MEAN_ALPHA = 0.14, 0.42


def forecast_plots(
    selection: Selection,
    forecast: Forecast | None,
    labels: list[CaseLabel],
    levels: Sequence[float],
    names: BandNames,
) -> Iterator[Plot]:
    """Yield each series with a few cases together, and then with each of those cases alone.

    `levels` are those of the median, and of the low and high ends of the bands.
    """
    if forecast is None:
        return
    plan, shown = selection.plan, selection.cases(_MAX_CASES)
    for group in [shown, *([case] for case in shown if len(shown) > 1)]:
        for each in forecast.series.values():
            where = labels[group[0]].text if len(group) == 1 else ""
            title = titled(f"Forecast of {_subject(plan, each.observed, forecast)}", where)
            data, label = each.observed.series, each.observed.axis_label
            canvas = TimeCanvas(title, label, each.mean.days, forecast.start_date)
            canvas.points(each.data_days, data.values, data.bounds)
            for case in group:
                label = labels[case].text if len(group) > 1 else "Median"
                median = each.mean.at(levels)[case, 0]
                canvas.line(each.mean.days, median, label, shown.index(case), linewidth=1.3)
            for case in group:
                _draw_bands(canvas, each, case, shown.index(case), levels, names, case == group[0])
            bands = (x.at(levels)[shown] for x in (each.mean, each.predictive) if x)
            canvas.share_scale(*bands)
            yield canvas.finish("projection", selection.drawn(group))


def _draw_bands(
    canvas: TimeCanvas,
    each: SeriesForecast,
    case: int,
    style: int,
    levels: Sequence[float],
    names: BandNames,
    is_in_legend: bool,
) -> None:
    bands = (
        (each.mean if names.has_spread else None, names.mean, _MEAN_ALPHA),
        (each.predictive, names.predictive, _PREDICTIVE_ALPHA),
    )
    for quantiles, label, alpha in bands:
        if quantiles:
            ends = quantiles.at(levels[1:])[case]
            canvas.band(quantiles.days, ends, label if is_in_legend else "", style, alpha)


def _subject(plan: Plan, observed: Observed, forecast: Forecast) -> str:
    """Return a series' name. One that is known only by its column's heading is named by `to`."""
    if len(forecast.series) > 1 or observed.name != observed.series.label:
        return observed.name
    return plan.curve_quantity(observed.stored["to"]).label
