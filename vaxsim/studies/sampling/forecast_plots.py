"""The plots of a forecast: the data, with the band of the mean and the band of new data."""

from collections.abc import Container, Iterator, Sequence

from vaxsim.errors import shorten
from vaxsim.language.parser import Call, Chain, Name, parse, subtrees
from vaxsim.report.counted_nouns import counted_noun
from vaxsim.report.metric_phrases import listed
from vaxsim.report.plots.canvas import Plot, TimeCanvas, titled
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.studies.observations.observed import Observed
from vaxsim.studies.sampling.band_names import BandNames
from vaxsim.studies.sampling.forecast import Forecast, SeriesForecast
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.system.assembly.outputs import default_label
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import indexed

_MAX_CASES = 4
_MAX_EXPRESSION = 45  # characters, on the axis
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
    alone = [[case] for case in shown if len(shown) > 1 and not selection.is_numbered]
    for group in [shown, *alone]:
        for each in forecast.series.values():
            where = labels[group[0]].text if len(group) == 1 else ""
            title = titled(f"Forecast of {_subject(plan, each.observed, forecast)}", where)
            data, label = each.observed.series, each.observed.axis_label
            label += f", as {shorten(each.observed.stored['to'], _MAX_EXPRESSION)}"
            canvas = TimeCanvas(title, label, each.plotted_days, forecast.start_date)
            canvas.points(each.observed.times.instants, data.values, data.bounds)
            for case in group:
                label = labels[case].text if len(group) > 1 else "Median"
                median = each.mean.at(levels)[case, 0]
                canvas.line(each.plotted_days, median, label, shown.index(case), linewidth=1.3)
            for case in group:
                _draw_bands(canvas, each, case, shown.index(case), levels, names, case == group[0])
            bands = (x.at(levels)[shown] for x in (each.mean, each.predictive) if x)
            canvas.share_scale(*bands)
            former = f"{each.observed.label}: data, median and {100 * names.level:g}% interval"
            yield canvas.finish("projection", selection.drawn(group), former_title=former)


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
            canvas.band(each.plotted_days, ends, label if is_in_legend else "", style, alpha)


def _subject(plan: Plan, observed: Observed, forecast: Forecast) -> str:
    """Return a series' name. One that is known only by its column's heading is named by `to`.

    That gives the label of a series, the flows that are counted, or what else it reads. A heading
    that says what it counts, such as "cases", is kept.
    """
    if len(forecast.series) > 1 or observed.name != observed.series.label:
        return observed.name
    if noun := counted_noun(Quantity(0, observed.name)):
        return noun
    parts = list(subtrees(parse(observed.stored["to"])))
    calls = [part for part in parts if isinstance(part, Call)]
    curves = plan.first_instance().program.curve_rows
    flows = [call.arguments[0] for call in calls if call.function == "total"]
    words = [indexed(default_label(x.name), x.labels) for x in flows if isinstance(x, Name)]
    is_increase = any(call.function in ("new", "daily") for call in calls)
    prefix = "new " if is_increase else "total " if words else ""
    if not words:
        names = (indexed(x.name, x.labels) for x in parts if isinstance(x, Name))
        words = [plan.curve_quantity(name).label for name in names if name in curves]
    if not words:
        return observed.label
    if any(isinstance(x, Chain) and _is_ratio(x, curves) for x in parts):
        return f"{prefix}{words[0]}, as a share"
    return prefix + listed(dict.fromkeys(words))


def _is_ratio(chain: Chain, curves: Container[str]) -> bool:
    """Return whether it divides by a compartment, a series or a total, as R / N does."""
    return any(
        isinstance(part, Call) or (isinstance(part, Name) and part.name in curves)
        for symbol, operand in chain.rest
        if symbol == "/"
        for part in subtrees(operand)
    )
