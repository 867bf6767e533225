"""The CSV files of `simulate`, and the table that it prints."""

import math
from collections.abc import Iterator
from dataclasses import astuple

from vaxsim.report.columns import Columns, columns_of
from vaxsim.report.output import in_sentence
from vaxsim.report.sheet import Sheet, evenly_spaced, format_cell
from vaxsim.report.units import UNCONVERTED, DisplayUnit, describe_point, display_unit
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.studies.sampling.intervals import (
    blank_rows,
    describe_ends,
    interval_cells,
    interval_rows,
)
from vaxsim.studies.sampling.metric_guesses import is_count
from vaxsim.studies.simulate.result import SimulateResult
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import count

_PERCENT = DisplayUnit("%", 0.01)
_MAX_POINTS = 6  # of the grid, in the printed table


def means(result: SimulateResult) -> Columns:
    """Return each metric's mean, with a row for each case. `expect` is checked against these."""
    return columns_of(
        [
            label.columns
            | {name: summaries[i].mean for name, summaries in result.summaries.items()}
            for i, label in enumerate(result.labels)
        ]
    )


def further_tables(result: SimulateResult) -> dict[str, Columns]:
    """Return `intervals.csv` and `quantiles.csv`, and any `outbreaks.csv` and `forecast.csv`."""
    errors = (error for metric in result.summaries for error in result.standard_errors[metric])
    rows = zip(interval_rows(result.summaries), errors, strict=True)
    tables = {"intervals": columns_of([row | {"mean_se": error} for row, error in rows])}
    outbreaks = [
        label.columns
        | {"metric": result.size_metric, "above": float(each.above)}
        | {"chance": each.probability.estimate, "chance_se": each.probability.standard_error}
        | interval_cells(each.size, "median", "")
        for label, each in zip(result.labels, result.major_outbreaks, strict=True)
        if each
    ]
    if outbreaks:
        tables["outbreaks"] = columns_of(outbreaks)
    tables |= result.curves.tables(result.plan)
    return tables | (result.forecast.tables(result.plan) if result.forecast else {})


def _format_quantile(value: float, quantity: Quantity) -> str:
    """Format a quantile. One that lies between two counts of people or doses is rounded."""
    is_integer = is_count(quantity) and math.isfinite(value)
    return f"{round(value):,}" if is_integer else format_cell(value, quantity)


def with_error(mean: float, error: float, unit: DisplayUnit = UNCONVERTED) -> str:
    """Format a mean as `mean ± error`, to the digits that its standard error supports."""
    if not error > 1e-10 * abs(mean):
        return unit.show(mean)
    mean, error = unit.convert(mean), unit.convert(error)
    digits = max(1 - math.floor(math.log10(error) + 0.5), 0)
    return unit.after(f"{mean:,.{digits}f} ± {error:,.{digits}f}")


def sheets(result: SimulateResult) -> Iterator[Sheet]:
    """Yield the printed table: a column for each scenario, and a section for each grid point."""
    plan, replicates = result.plan, count(result.block.keys.replicates, "stochastic replicate")
    sheet = Sheet(f"{plan.title} ({replicates}; ± is a standard error)", ["", *plan.headings])
    points = evenly_spaced(plan.points, _MAX_POINTS)
    if len(points) < plan.points:
        sheet.title += f", {len(points)} of {plan.points:,} settings"
    for point in points:
        cases = range(point, len(result.labels), plan.points)
        if plan.axes:
            sheet.rows.append([describe_point(plan, plan.point(point))])
        for metric in (name for name in result.shown if name in result.summaries):
            sheet.rows += _metric_rows(result, metric, cases)
        sheet.rows += _major_outbreak_rows(result, cases)
    yield sheet


def _metric_rows(result: SimulateResult, metric: str, cases: range) -> Iterator[list[str]]:
    """Yield a metric's rows: its probability if it is true or false, or its median and means."""
    quantity = result.replicates.quantities[metric]
    if metric in result.probabilities:
        yield [f"{quantity.label}, chance", *(str(result.probabilities[metric][i]) for i in cases)]
        return
    intervals = [
        [_format_quantile(x, quantity) for x in astuple(result.summaries[metric][i].interval)]
        for i in cases
    ]
    yield [f"{quantity.label}, median", *(median for median, _, _ in intervals)]
    yield [
        f"  {result.block.interval_name}",
        *(describe_ends(low, high) for _, low, high in intervals),
    ]
    yield from blank_rows([result.summaries[metric][i] for i in cases], "replicates")
    mean_rows = {"mean averted": Comparison(metric, ComparisonKind.AVERTED).name}
    # With both minor and major outbreaks, the mean describes neither, and is left out.
    if not any(result.major_outbreaks[i] for i in cases):
        mean_rows = {"mean": metric} | mean_rows
    for heading, name in mean_rows.items():
        if name in result.summaries:
            pairs = (
                (result.summaries[name][i].mean, result.standard_errors[name][i]) for i in cases
            )
            unit = _PERCENT if quantity.unit.startswith("share of") else display_unit(quantity)
            yield [f"  {heading}", *(with_error(*pair, unit) for pair in pairs)]


def _major_outbreak_rows(result: SimulateResult, cases: range) -> Iterator[list[str]]:
    """Yield the rows for a major outbreak: its probability, its definition, and its final size."""
    outbreaks = [result.major_outbreaks[i] for i in cases]
    if result.size_metric is None or not any(outbreaks):
        return
    quantity = result.replicates.quantities[result.size_metric]
    sizes = [
        each and [_format_quantile(x, quantity) for x in astuple(each.size)] for each in outbreaks
    ]
    yield [
        "Major outbreak, chance",
        *(str(each.probability) if each else "-" for each in outbreaks),
    ]
    yield [
        f"  if {in_sentence(quantity.label)} above",
        *(f"{each.above:,}" if each else "-" for each in outbreaks),
    ]
    yield ["  median size", *(size[0] if size else "-" for size in sizes)]
    yield [f"  {result.block.interval_name}", *(f"{x[1]} to {x[2]}" if x else "-" for x in sizes)]
