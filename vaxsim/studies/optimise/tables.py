"""The CSV files and the sheets of `optimise`."""

import math
from collections.abc import Iterator

import numpy as np

from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.sheet import Sheet, cell, evenly
from vaxsim.studies.optimise.result import Choice, OptimiseResult, Optimum
from vaxsim.system.numbers import show

_MOST_CHOICES, _MOST_PLANS, _MOST_ROWS = 200, 6, 25


def _row(result: OptimiseResult, optimum: Optimum, choice: Choice) -> Row:
    row: Row = {**optimum.label.columns, **choice.values}
    if order := result.block.space.order:
        row[order] = choice.order
    return {**row, **choice.metrics, "objective": choice.objective}


def _first_columns(result: OptimiseResult, *between: str) -> list[str]:
    return ["scenario", *result.plan.axes, *between, *result.block.space.names]


def summary(result: OptimiseResult) -> Columns:
    rows = []
    for optimum in result.optima:
        row = _row(result, optimum, optimum.best)
        if optimum.error:
            row["error"] = optimum.error
        for part in optimum.slices:
            name = f"{part.along}_within_1_percent"
            row[f"{name}_from"], row[f"{name}_to"] = part.near_best
        if across := result.block.across:
            row["objective_error"] = across.fresh.error(optimum.best.objectives)
            row["objective_in_search"] = optimum.searched_objective
            held = zip(result.block.goal.constraints, optimum.best.held.tolist(), strict=True)
            row |= {f"holds: {text}": share for text, share in held}
        rows.append({**row, **optimum.space.alongside})
    return columns_of(rows, _first_columns(result))


def further_tables(result: OptimiseResult) -> dict[str, Columns]:
    choices = [
        _row(result, optimum, choice) | {"choice": choice.name, "feasible": not choice.broken}
        for optimum in result.optima
        for choice in (optimum.best, *optimum.others)
    ]
    tables = {"choices": columns_of(choices, _first_columns(result, "choice"))}
    if points := list(_slice_rows(result)):
        tables["objective"] = columns_of(points, _first_columns(result, "along"))
    if rows := [row for optimum in result.optima for row in _control_rows(optimum)]:
        tables["controls"] = columns_of(rows, ["scenario", *result.plan.axes, "day"])
    return tables


def _control_rows(optimum: Optimum) -> Iterator[Row]:
    """A row for each day on which any control may change. Before its own first, one is blank."""
    schedules = {
        name: entry.pieces.rows(name, optimum.best.levels[name].tolist())
        for entry in optimum.space.entries
        if entry.pieces
        for name in entry.names
    }
    latest: Row = {}
    for day in sorted({day for rows in schedules.values() for day in rows}):
        latest |= {name: rows[day] for name, rows in schedules.items() if day in rows}
        yield {**optimum.label.columns, "day": day, **latest}


def _slice_rows(result: OptimiseResult) -> Iterator[Row]:
    for optimum in result.optima:
        for part in optimum.slices:
            heights = part.heights
            slack = zip(result.block.goal.constraints, heights.slack, strict=True)
            columns: Columns = {
                **part.values,
                "objective": heights.objective,
                "feasible": heights.feasible,
                **{f"slack: {text}": room for text, room in slack},
            }
            for i in range(len(heights.objective)):
                point = {name: column.item(i) for name, column in columns.items()}
                yield {**optimum.label.columns, "along": part.along, **point}


def sheets(result: OptimiseResult) -> Iterator[Sheet]:
    """Up to three values go beside each choice. More get a sheet of their own."""
    few = len(result.found) <= 3
    yield _choices_sheet(result, result.found if few else [])
    for optimum in result.optima[:_MOST_PLANS]:
        if optimum.space.controls:
            yield _plan_sheet(result, optimum)
    if not few and (fixed := [n for n in result.found if n not in _controlled(result)]):
        optima, numbers = result.optima[:24], result.block.space.numbers
        rows = [
            [
                name,
                *(
                    _decimals(result.value(optimum.best, name), name not in numbers)
                    for optimum in optima
                ),
            ]
            for name in fixed
        ]
        yield Sheet("The best values", ["", *(optimum.label.heading for optimum in optima)], rows)


def _controlled(result: OptimiseResult) -> list[str]:
    return [name for entry in result.block.space.controls for name in entry.names]


def _plan_sheet(result: OptimiseResult, optimum: Optimum) -> Sheet:
    rows, names = list(_control_rows(optimum)), list(optimum.best.levels)
    numbers = optimum.space.numbers
    title = "The plan" if len(result.optima) == 1 else f"The plan for {optimum.label.text}"
    if len(rows) > _MOST_ROWS:
        title += f" ({_MOST_ROWS} of the {len(rows)} rows of controls.csv)"
    sheet = Sheet(title, ["From day", *names])
    for row in (rows[i] for i in evenly(len(rows), _MOST_ROWS)):
        sheet.rows.append(
            [
                show(row["day"]),
                *(_decimals(row.get(name, math.nan), name not in numbers) for name in names),
            ]
        )
    return sheet


def _choices_sheet(result: OptimiseResult, names: list[str]) -> Sheet:
    plan, goal = result.plan, result.block.goal
    metrics = {
        n: goal.metrics[n] for n in plan.file.metrics if n in goal.metrics and n != goal.text
    }
    shows_objective = goal.quantity.label not in result.found
    quantities = [goal.quantity, *metrics.values()] if shows_objective else list(metrics.values())
    title = plan.title
    if across := result.block.across:
        title += f" (each figure is the {across.fresh.words} over {len(across.fresh):,} draws)"
    sheet = Sheet(title, ["", *names, *(quantity.label for quantity in quantities)])
    if result.block.space.order:
        sheet.left = 2
    choices = [(o.label.text, choice) for o in result.optima for choice in (o.best, *o.others)]
    heading = None
    for case, choice in choices[:_MOST_CHOICES]:
        if case != heading and len(result.optima) > 1:
            sheet.rows.append([heading := case])
        row = [f"{choice.name} (infeasible)" if choice.broken else choice.name]
        for name in names:
            value = result.value(choice, name)
            varies = name in choice.levels and np.ptp(choice.levels[name]) > 0
            row.append(
                "by piece" if varies else _decimals(value, name not in result.block.space.numbers)
            )
        if shows_objective:
            row.append(cell(choice.objective, goal.quantity))
        row += [cell(choice.metrics.get(n, math.nan), words) for n, words in metrics.items()]
        sheet.rows.append(row)
    return sheet


def _decimals(value: object, is_share: bool = False) -> str:
    plain = isinstance(value, float) and (is_share or value == 0 or 0.05 <= abs(value) < 100)
    return f"{value:.4f}" if plain else show(value)
