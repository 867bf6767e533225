"""A description of where on the grid each scenario is best, for headlines."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from vaxsim.report.mentions import Mentions
from vaxsim.report.metric_phrases import listed
from vaxsim.report.units import describe_point, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.system.numbers import as_typed

Mask = NDArray[np.bool_]
_MAX_RANGES = 4  # ranges that one sentence names


def describe_winner_changes(
    plan: Plan, is_best: Mask, named: Mentions
) -> tuple[str, NDArray[np.intp]]:
    """Describe how the best scenario changes over the grid, when none is best everywhere.

    `is_best` is [scenario, point]. The description follows one line through the grid, along the
    parameter that changes the winner most often. Return a phrase that begins "depends on", and the
    points of the last range that it names.
    """
    cube, names = is_best.reshape(-1, *plan.shape), list(plan.axes)
    # For each axis, the lines along it on which no one scenario is best throughout.
    changing = [~cube.all(axis=i + 1).any(axis=0) for i in range(len(names))]
    along = int(np.argmax([each.mean() for each in changing]))
    if not len(lines := np.flatnonzero(changing[along])):
        return f"depends on {listed(names)} together", np.flatnonzero(~is_best.all(axis=0))
    axis, unit = plan.axes[names[along]], parameter_unit(plan, names[along])
    order = np.argsort(axis.values, kind="stable") if axis.numeric else np.arange(len(axis))
    point_numbers = np.arange(plan.points).reshape(plan.shape)
    all_lines = np.moveaxis(point_numbers, along, -1).reshape(-1, len(axis))  # [line, position]
    points = all_lines[lines[len(lines) // 2], order]

    parts, ranges = [], list(_winning_ranges(is_best[:, points]))
    for first, last, winners in ranges[:_MAX_RANGES]:
        values = [unit.as_typed(axis.values.item(i)) for i in (order[first], order[last])]
        span = f"at {values[0]}" if first == last else f"from {values[0]} to {values[1]}"
        if not axis.numeric:
            span = f"at {listed(as_typed(x) for x in axis.values[order[first : last + 1]])}"
        parts.append(
            f"{named.quote(np.array(list(plan.scenarios))[winners].tolist(), 'or')} {span}"
        )
    if len(ranges) > _MAX_RANGES:
        parts.append("others after that")
    others = {
        k: x
        for k, x in plan.point(int(points[0])).items()
        if k != names[along] and len(plan.axes[k]) > 1
    }
    are_lines_alike = (is_best[:, all_lines] == is_best[:, all_lines[:1]]).all()
    where = (
        ""
        if are_lines_alike or not others
        else f" and on {listed(others)}. At {describe_point(plan, others)}"
    )
    first, last, _ = ranges[:_MAX_RANGES][-1]
    opening = f"{where}, along {names[along]}, it is" if where else ": it is"
    return f"depends on {names[along]}{opening} {', and '.join(parts)}", points[first : last + 1]


def _winning_ranges(is_best: Mask) -> Iterator[tuple[int, int, Mask]]:
    """Yield (first, last, winners) for each range of points over which some scenarios stay best.

    Points at which all the scenarios tie are skipped.
    """
    decisive = np.flatnonzero(~is_best.all(axis=0))
    columns = is_best[:, decisive]
    first, winners = 0, columns[:, 0]
    for i in np.flatnonzero((columns[:, 1:] != columns[:, :-1]).any(axis=0)) + 1:
        if (winners & columns[:, i]).any():
            winners = winners & columns[:, i]
        else:
            yield int(decisive[first]), int(decisive[i - 1]), winners
            first, winners = int(i), columns[:, i]
    yield int(decisive[first]), int(decisive[-1]), winners
