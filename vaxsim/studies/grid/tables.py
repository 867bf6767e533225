"""A grid of runs as summary.csv, and as sheets."""

from collections.abc import Iterator

import numpy as np

from vaxsim.report.columns import Columns
from vaxsim.report.measures import Measure, comparison_sheet
from vaxsim.report.sheet import Sheet, cell, evenly
from vaxsim.scenario.plan import Plan
from vaxsim.studies.grid.result import GridResult
from vaxsim.system.numbers import count, exact

_MOST_ROWS = 21


def summary(result: GridResult) -> Columns:
    columns = result.keys | result.metrics
    if result.errors:
        columns["error"] = np.full(result.runs, "", object)
        for run, text in result.errors.items():
            columns["error"][run] = f"failed: {text}"
    return columns


def sheets(result: GridResult, most_blocks: int) -> Iterator[Sheet]:
    """Every setting if there are at most `most_blocks`, and otherwise a digest."""
    plan, measures = result.plan, list(map(result.measure, result.shown_with_averted))
    if plan.points <= most_blocks:
        failed = np.isin(np.arange(result.runs), list(result.errors))
        yield comparison_sheet(plan, measures, failed.reshape(len(plan.scenarios), -1))
        return
    if len(plan.axes) == 1:
        yield _along_the_axis(plan, measures[0])
    yield _extremes(result, measures[:12])


def _along_the_axis(plan: Plan, measure: Measure) -> Sheet:
    ((name, axis),), quantity = plan.axes.items(), measure.quantity
    points = evenly(plan.points, _MOST_ROWS if plan.points <= _MOST_ROWS else 11)
    sheet = Sheet(f"{quantity.label}, by {name}", [name, *plan.headings])
    if len(points) < plan.points:
        sheet.title += f" ({len(points)} of {plan.points:,} values)"
    for i in points:
        cells = [cell(value, quantity) for value in measure.values[:, i].tolist()]
        sheet.rows.append([exact(axis.values.item(i)), *cells])
    return sheet


def _extremes(result: GridResult, measures: list[Measure]) -> Sheet:
    """Each scenario's lowest and highest values, and for the first measure where they are."""
    plan = result.plan
    sheet = Sheet(f"Extremes over {count(result.runs, 'run')}", ["", *plan.headings])
    for measure in measures:
        sheet.rows.append([measure.quantity.label])
        for word, sign in (("lowest", 1), ("highest", -1)):
            runs = [
                s * plan.points + int(np.argmin(np.nan_to_num(sign * values, nan=np.inf)))
                for s, values in enumerate(measure.values)
            ]
            cells = [cell(measure.values.item(run), measure.quantity) for run in runs]
            sheet.rows.append([word, *cells])
            for axis in plan.axes if measure is measures[0] else ():
                places = [exact(result.keys[axis].item(run)) for run in runs]
                sheet.rows.append([f"  at {axis}", *places])
    return sheet
