"""The tables of a solved grid: summary.csv, and the sheets that are printed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.report.columns import Columns
from vaxsim.report.metric_grid import MetricGrid, comparison_sheet
from vaxsim.report.metric_phrases import listed
from vaxsim.report.sheet import Sheet, evenly_spaced, format_cell
from vaxsim.report.units import describe_point, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.shared.metric_direction import main_metric
from vaxsim.system.numbers import count

_MAX_ROWS = 21  # a longer axis is thinned to `_THINNED_ROWS` values
_THINNED_ROWS = 11
_MAX_GRID_SIDE, _MAX_GRID_SCENARIOS = 6, 12  # in the table of two varied parameters
_MAX_EXTREME_METRICS = 12


def summary(result: GridResult) -> Columns:
    """Return summary.csv: a row for each run, with an `error` column if any failed."""
    columns = result.keys | result.metrics
    if result.errors:
        columns["error"] = np.full(result.runs, "", object)
        for run, text in result.errors.items():
            columns["error"][run] = f"failed: {text}"
    return columns


def sheets(result: GridResult, max_points: int) -> Iterator[Sheet]:
    """Yield the full comparison if the grid has at most `max_points` points, or else a digest.

    That tabulates the first metric and the headline's, and then gives the extremes of all.
    """
    plan, measures = result.plan, list(map(result.measure, result.shown_with_averted))
    if plan.points > max_points and not result.effective_axes and not result.errors:
        first = [replace(each, values=each.values[:, :1]) for each in measures]
        sheet = comparison_sheet(replace(plan, axes={}), first)
        yield replace(sheet, title=f"{sheet.title} (the same at every {listed(plan.axes)})")
        return
    if plan.points <= max_points:
        failed = np.isin(np.arange(result.runs), list(result.errors))
        yield comparison_sheet(plan, measures, failed.reshape(len(plan.scenarios), -1))
        return
    main = main_metric(plan, result.quantities)
    for name in dict.fromkeys([*result.shown_with_averted[:1], *filter(None, [main])]):
        if len(plan.axes) == 1:
            yield _axis_sheet(plan, result.measure(name))
        elif sum(length > 1 for length in plan.shape) == 2:
            yield _two_axes_sheet(plan, result.measure(name))
    yield _extremes_sheet(result, measures[:_MAX_EXTREME_METRICS])


def _axis_sheet(plan: Plan, measure: MetricGrid) -> Sheet:
    """Tabulate one metric against the only varied parameter, with a column for each scenario."""
    ((name, axis),), quantity = plan.axes.items(), measure.quantity
    points = evenly_spaced(plan.points, _MAX_ROWS if plan.points <= _MAX_ROWS else _THINNED_ROWS)
    sheet = Sheet(f"{quantity.label}, by {name}", [name, *plan.headings])
    if len(points) < plan.points:
        sheet.title += f" ({len(points)} of {plan.points:,} values)"
    for i in points:
        cells = [format_cell(value, quantity) for value in measure.values[:, i].tolist()]
        sheet.rows.append([parameter_unit(plan, name).as_typed(axis.values.item(i)), *cells])
    return sheet


def _two_axes_sheet(plan: Plan, measure: MetricGrid) -> Sheet:
    """Tabulate one metric against two varied parameters, with a block for each scenario."""
    down, across = (name for name, axis in plan.axes.items() if len(axis) > 1)
    shape = len(plan.axes[down]), len(plan.axes[across])
    rows, columns = (evenly_spaced(length, _MAX_GRID_SIDE) for length in shape)

    def setting(name: str, i: int) -> str:
        return describe_point(plan, {name: plan.axes[name].values.item(i)})

    title = f"{measure.quantity.label}, by {down} and {across}"
    if len(rows) * len(columns) < plan.points:
        title += f" ({len(rows) * len(columns)} of {plan.points:,} settings)"
    if len(plan.scenarios) > _MAX_GRID_SCENARIOS:
        title += f", for the first {_MAX_GRID_SCENARIOS} of {len(plan.scenarios):,} scenarios"
    sheet = Sheet(title, ["", *(setting(across, j) for j in columns)])
    for scenario, values in zip(plan.headings[:_MAX_GRID_SCENARIOS], measure.values, strict=False):
        if len(plan.scenarios) > 1:
            sheet.rows.append([scenario])
        for i in rows:
            cells = values.reshape(shape)[i, columns].tolist()
            sheet.rows.append(
                [setting(down, i), *(format_cell(x, measure.quantity) for x in cells)]
            )
    return sheet


def _extremes_sheet(result: GridResult, measures: list[MetricGrid]) -> Sheet:
    """Tabulate each scenario's lowest and highest values, and where the first metric has them."""
    plan = result.plan
    sheet = Sheet(f"Extremes over {count(result.runs, 'run')}", ["", *plan.headings])
    for measure in measures:
        sheet.rows.append([measure.quantity.label])
        for word, sign in (("lowest", 1), ("highest", -1)):
            runs = [
                s * plan.points + int(np.argmin(np.nan_to_num(sign * values, nan=np.inf)))
                for s, values in enumerate(measure.values)
            ]
            cells = [format_cell(measure.values.item(run), measure.quantity) for run in runs]
            sheet.rows.append([word, *cells])
            for axis in plan.axes if measure is measures[0] else ():
                unit = parameter_unit(plan, axis)
                settings = [unit.as_typed(result.keys[axis].item(run)) for run in runs]
                sheet.rows.append([f"  at {axis}", *settings])
    return sheet
