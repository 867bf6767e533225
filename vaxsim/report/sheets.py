"""The tables of each study."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vaxsim.report.sheet import Sheet, cell, evenly, setting
from vaxsim.studies.study import Row, Study, rows_of
from vaxsim.system.groups import stem
from vaxsim.system.numbers import count, exact, show

_MOST_BLOCKS = 12
_MOST_ROWS = 21


def sheets(study: Study) -> list[Sheet]:
    return list(_BY_KIND[study.kind](study))


def by_case(study: Study, table: str) -> dict[str, list[Row]]:
    cases: dict[str, list[Row]] = {}
    for row in rows_of(study.tables.get(table, {})):
        cases.setdefault(case_name(study, row), []).append(row)
    return cases


def by_scenario(study: Study, name: str) -> Any:
    """[scenario, point of the grid]"""
    return study.summary[name].reshape(len(study.plan.scenarios), -1)


def with_averted(study: Study) -> list[str]:
    shown = study.shown
    if any("_averted" in name for name in shown):
        return shown
    return shown + [
        name for name in study.quantities if name.partition("_averted")[0] in set(shown) - {name}
    ]


def case_name(study: Study, row: Row) -> str:
    varied = setting({name: row[name] for name in study.plan.axes})
    named = len(study.plan.scenarios) > 1 or not varied
    return ", ".join(filter(None, [row["scenario"] if named else "", varied]))


def _blocks(study: Study, names: list[str]) -> Sheet:
    """The layout of the papers: a column for each scenario, a block for each setting."""
    plan = study.plan
    sheet = Sheet(plan.title, ["", *plan.scenarios])
    numbers = [study.summary[name] for name in names if study.summary[name].dtype != object]
    grouped = any((np.abs(column) >= 100_000).any() for column in numbers)
    failed = by_scenario(study, "error") if "error" in study.summary else None
    points = evenly(plan.points, _MOST_BLOCKS)
    if len(points) < plan.points:
        sheet.title += f" ({len(points)} of {plan.points:,} settings)"
    for point in points:
        sheet.rows += [[setting(plan.point(point))]] if plan.axes else []
        for name in names:
            quantity, values = study.quantities[name], by_scenario(study, name)[:, point].tolist()
            cells = [
                "failed"
                if failed is not None and failed[s, point]
                else cell(value, quantity, grouped)
                for s, value in enumerate(values)
            ]
            sheet.rows.append([quantity.label, *cells])
    return sheet


def _run(study: Study) -> Iterator[Sheet]:
    if study.plan.points > (_MOST_BLOCKS if study.kind == "run" else 4):
        yield from _digest(study)
    else:
        yield _blocks(study, with_averted(study))


def _digest(study: Study) -> Iterator[Sheet]:
    plan, names = study.plan, with_averted(study)[:12]
    first = study.quantities[names[0]]
    if len(plan.axes) == 1:
        points = evenly(plan.points, _MOST_ROWS if plan.points <= _MOST_ROWS else 11)
        some = f" ({len(points)} of {plan.points:,} values)" * (len(points) < plan.points)
        ((axis, values),) = plan.axes.items()
        table = by_scenario(study, names[0])
        rows = [
            [exact(values.values.item(i)), *(cell(v, first) for v in table[:, i].tolist())]
            for i in points
        ]
        yield Sheet(f"{first.label}, by {axis}{some}", [axis, *plan.scenarios], rows)
    sheet = Sheet(
        f"Extremes over {count(len(study.summary['scenario']), 'run')}", ["", *plan.scenarios]
    )
    for name in names:
        quantity, table = study.quantities[name], by_scenario(study, name)
        sheet.rows.append([quantity.label])
        for word, sign in (("lowest", 1), ("highest", -1)):
            places = [int(np.argmin(np.nan_to_num(sign * row, nan=np.inf))) for row in table]
            sheet.rows.append(
                [word, *(cell(table.item(s, i), quantity) for s, i in enumerate(places))]
            )
            for axis in plan.axes if name == names[0] else ():
                where = by_scenario(study, axis)
                sheet.rows.append(
                    [f"  at {axis}", *(exact(where.item(s, i)) for s, i in enumerate(places))]
                )
    yield sheet


def _analyse(study: Study) -> Iterator[Sheet]:
    defined = [n for n in study.quantities if any(v == v for v in study.summary[n].tolist())]
    yield _blocks(study, defined)


def searched_names(study: Study) -> list[str]:
    """The columns that a search found."""
    block = study.plan.file.fit if study.kind == "fit" else study.plan.file.optimise
    over = block.over if block else {}
    return [
        name
        for name in study.summary
        if name in over or (over.get(stem(name)) == "shares" and name.endswith("]"))
    ]


def _optimise(study: Study) -> Iterator[Sheet]:
    plan, objective = study.plan, study.quantities["objective"]
    found, choices = searched_names(study), rows_of(study.tables["choices"])
    metrics = [
        n for n in plan.file.metrics if n in study.summary and study.quantities[n] is not objective
    ]
    words = {name: study.quantities[name] for name in ["objective", *metrics]}
    if objective.label in found:
        del words["objective"]
    columns = found if len(found) <= 3 else []
    sheet = Sheet(plan.title, ["", *columns, *(quantity.label for quantity in words.values())])
    last = None
    for row in choices[:200]:
        if (name := case_name(study, row)) != last and len(study.summary["scenario"]) > 1:
            sheet.rows.append([name])
        last = name
        label = row["choice"] + " (infeasible)" * (not row["feasible"])
        values = [_decimals(row[name]) for name in columns]
        sheet.rows.append([label, *values, *(cell(row[n], q) for n, q in words.items())])
    sheet.left = 2 if columns and isinstance(choices[0][columns[0]], str) else 1
    yield sheet
    if not columns:
        best = rows_of(study.summary)[:24]
        rows = [[name, *(_decimals(row[name]) for row in best)] for name in found]
        yield Sheet("The best values", ["", *(case_name(study, row) for row in best)], rows)


def _decimals(value: Any) -> str:
    plain = isinstance(value, float) and (value == 0 or 0.05 <= abs(value) < 100)
    return f"{value:.4f}" if plain else show(value)


def _fit(study: Study) -> Iterator[Sheet]:
    rows = sorted(rows_of(study.summary), key=lambda row: row.get("rank") or np.inf)[:24]
    sheet = Sheet(
        f"{study.plan.title} (best first)", ["", *(case_name(study, row) for row in rows)]
    )
    for name in searched_names(study):
        sheet.rows.append([name, *(show(row[name]) for row in rows)])
        sheet.rows.append(
            ["  standard error", *(show(row.get(f"{name}_se", np.nan), 2) for row in rows)]
        )
    sheet.rows.append(["RMSE", *(show(row["rmse"]) for row in rows)])
    for name, label in (("aic", "AIC"), ("delta_aic", "AIC above the best")):
        sheet.rows.append(
            [label, *("failed" if row.get("error") else f"{row[name]:.1f}" for row in rows)]
        )
    yield sheet


def interval_name(study: Study) -> str:
    block = study.plan.file.uncertainty
    return f"{100 * block.interval:g}% interval" if block else ""


def _uncertainty(study: Study) -> Iterator[Sheet]:
    plan, level = study.plan, interval_name(study)
    stats = {
        name: column.reshape(len(study.quantities), len(plan.scenarios), -1)
        for name, column in study.tables["intervals"].items()
    }
    sheet = Sheet(f"{plan.title} (medians and {level}s)", ["", *plan.scenarios])
    for point in evenly(plan.points, 4):
        for name in study.shown:
            m, quantity = list(study.quantities).index(name), study.quantities[name]

            def cells(stat: str, m: int = m, point: int = point, name: str = name) -> list[str]:
                return [cell(v, study.quantities[name]) for v in stats[stat][m, :, point].tolist()]

            sheet.rows.append(
                [", ".join(filter(None, [quantity.label, setting(plan.point(point))]))]
            )
            compared = plan.file.baseline is not None and "_averted" not in name
            for prefix, label in [("", "median"), ("difference_", "minus baseline")][
                : 1 + compared
            ]:
                ends = zip(cells(f"{prefix}low"), cells(f"{prefix}high"), strict=True)
                sheet.rows.append([label, *cells(f"{prefix}median")])
                sheet.rows.append([f"  {level}", *(f"{a} to {b}" for a, b in ends)])
            if "chance_best" in stats:
                sheet.rows.append(
                    ["chance of best", *(f"{c:.1%}" for c in stats["chance_best"][m, :, point])]
                )
    yield sheet
    if "sobol" in study.tables:
        metric = study.shown[0]
        title = f"What drives {study.quantities[metric].label} (Sobol indices)"
        sheet = Sheet(title, ["", f"First-order ({level})", f"Total ({level})"])
        rankings = [
            (name, rows)
            for name, everything in by_case(study, "sobol").items()
            if (rows := [row for row in everything if row["metric"] == metric])
        ]
        for name, rows in rankings[:6]:
            sheet.rows.append([name])
            for row in sorted(rows, key=lambda r: -r["total"]):
                sheet.rows.append(
                    [row["parameter"], _index(row, "first_order"), _index(row, "total")]
                )
        if sheet.rows:
            yield sheet


def _index(row: Row, name: str) -> str:
    return f"{row[name]:z.3f} ({row[name + '_low']:z.3f} to {row[name + '_high']:z.3f})"


_BY_KIND: dict[str, Callable[[Study], Iterator[Sheet]]] = {
    "run": _run,
    "sweep": _run,
    "analyse": _analyse,
    "optimise": _optimise,
    "fit": _fit,
    "uncertainty": _uncertainty,
}
