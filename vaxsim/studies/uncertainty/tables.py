"""The CSV files of `uncertainty`, and the tables that it prints."""

from collections.abc import Iterator

from vaxsim.report.columns import Columns, columns_of
from vaxsim.report.metric_grid import MAX_BLOCKS
from vaxsim.report.sheet import Sheet, evenly_spaced, format_cell
from vaxsim.report.units import describe_point
from vaxsim.studies.economics.keys import Economics
from vaxsim.studies.grid import tables as grid_tables
from vaxsim.studies.sampling.intervals import (
    Interval,
    blank_rows,
    describe_ends,
    interval_rows,
)
from vaxsim.studies.shared.metric_direction import MORE
from vaxsim.studies.uncertainty.result import UncertaintyResult
from vaxsim.studies.uncertainty.sensitivity_tables import sensitivity_sheets, sensitivity_tables
from vaxsim.system.equations import Quantity

_MAX_POINTS = 4  # of the grid, in the printed intervals


def summary(result: UncertaintyResult) -> Columns:
    """Return `summary.csv`: a row for each case and draw, without the runs for Sobol indices."""
    shape = (len(result.labels), -1, result.block.samples)
    columns = grid_tables.summary(result.draws)
    return {name: column.reshape(shape)[:, 0].reshape(-1) for name, column in columns.items()}


def further_tables(result: UncertaintyResult) -> dict[str, Columns]:
    """Return `intervals.csv`, `quantiles.csv`, any `forecast.csv` and the sensitivity analysis."""
    tables = {"intervals": columns_of(interval_rows(result.summaries))} | sensitivity_tables(result)
    tables |= result.curves.tables(result.plan)
    return tables | (result.forecast.tables(result.plan) if result.forecast else {})


def sheets(result: UncertaintyResult) -> Iterator[Sheet]:
    """Yield the table of intervals, then the sensitivity analysis."""
    if not result.block.names:
        yield from grid_tables.sheets(result.draws, MAX_BLOCKS)
        return
    yield _intervals_sheet(result)
    yield from sensitivity_sheets(result)


def _intervals_sheet(result: UncertaintyResult) -> Sheet:
    """Return the medians and intervals of the shown metrics, with a column for each scenario.

    An interval of no width is left out. With `economics`, "best" is kept for the net benefit.
    """
    plan, level = result.plan, result.block.interval_name
    sheet = Sheet(f"{plan.title} (medians and {level}s)", ["", *plan.headings])

    is_appraised = plan.block("economics", Economics) is not None

    def add(name: str, intervals: list[Interval], quantity: Quantity) -> None:
        texts = [
            [format_cell(x, quantity) for x in interval.rounded(quantity)] for interval in intervals
        ]
        sheet.rows.append([name, *(centre for centre, _, _ in texts)])
        ends = ["" if low == high != "-" else describe_ends(low, high) for _, low, high in texts]
        if any(ends):
            sheet.rows.append([f"  {level}", *ends])

    for point in evenly_spaced(plan.points, _MAX_POINTS):
        for metric in result.draws.tabulated:
            quantity = result.draws.quantities[metric]
            summaries = result.summaries[metric][point :: plan.points]
            heading = ", ".join(
                filter(None, [quantity.label, describe_point(plan, plan.point(point))])
            )
            sheet.rows.append([heading])
            add("median", [each.interval for each in summaries], quantity)
            sheet.rows += blank_rows(summaries, "draws")
            if differences := [each.difference for each in summaries if each.difference]:
                add("minus baseline", differences, quantity)
            if len(summaries) > 1 and (direction := result.draws.direction(metric)):
                extreme = "highest" if direction == MORE else "lowest"
                chances = (f"{each.chance_best:.1%}" for each in summaries)
                sheet.rows.append(
                    [f"chance of being {extreme if is_appraised else 'best'}", *chances]
                )
    return sheet
