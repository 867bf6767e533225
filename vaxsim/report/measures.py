"""A result at every scenario and point of the grid, and the table that compares such results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim.report.sheet import Sheet, cell, evenly, setting
from vaxsim.scenario.plan import Plan
from vaxsim.system.equations import Quantity

MOST_BLOCKS = 12


@dataclass(frozen=True)
class Measure:
    quantity: Quantity
    values: NDArray[Any]  # [scenario, point of the grid]: floats, or objects for words
    trivial_in: tuple[str | None, ...] = ()  # the scenarios where it is 0 by definition


def comparison_sheet(
    plan: Plan, measures: Sequence[Measure], failed: NDArray[np.bool_] | None = None
) -> Sheet:
    """The layout of the papers: a column for each scenario, a block for each setting."""
    sheet = Sheet(plan.title, ["", *plan.headings])
    numbers = [measure.values for measure in measures if measure.values.dtype != object]
    grouped = any((np.abs(values) >= 100_000).any() for values in numbers)
    points = evenly(plan.points, MOST_BLOCKS)
    if len(points) < plan.points:
        sheet.title += f" ({len(points)} of {plan.points:,} settings)"
    for point in points:
        if plan.axes:
            sheet.rows.append([setting(plan.point(point))])
        for measure in measures:
            cells = [
                "failed"
                if failed is not None and failed[s, point]
                else cell(value, measure.quantity, grouped)
                for s, value in enumerate(measure.values[:, point].tolist())
            ]
            sheet.rows.append([measure.quantity.label, *cells])
    return sheet
