"""Plots for `optimise`, `fit` and `analyse`."""

import itertools
from collections.abc import Iterator

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import MOST_LINES, Canvas, Plot, parameter_label, with_unit
from vaxsim.report.plots.grids import titled
from vaxsim.report.sheets import by_case, case_name
from vaxsim.studies.study import Study, rows_of


def _bars(title: str, axis: str, values: dict[str, float]) -> Canvas:
    canvas = Canvas(title, axis, "", 1.5 + 0.45 * len(values))
    canvas.axes.barh(range(len(values)), list(values.values()), 0.6, color=COLOURS[0])
    canvas.categories(list(values))
    return canvas


def choices(study: Study) -> Iterator[Plot]:
    """The best policy beside the well-known ones."""
    block, objective = study.plan.file.optimise, study.quantities["objective"]
    if block and any(given in ("shares", "order") for given in block.over.values()):
        for case, rows in by_case(study, "choices").items():
            values = {row["choice"]: row["objective"] for row in rows}
            yield _bars(titled(objective.label, case), with_unit(objective), values).finish(
                "choices"
            )


def objective_curves(study: Study) -> Iterator[Plot]:
    """The objective along each parameter, and the room left by each constraint."""
    objective, best = study.quantities["objective"], by_case(study, "choices")
    for case, everything in by_case(study, "objective").items():
        top = best[case][0]
        for name, group in itertools.groupby(everything, lambda row: row["along"]):
            rows, along = list(group), parameter_label(study.plan, name)
            x, feasible = (np.array([row[key] for row in rows]) for key in (name, "feasible"))
            words = {"objective": (objective.label, with_unit(objective))} | {
                key: (key.removeprefix("slack: "), "Room to spare (below 0 breaks it)")
                for key in rows[0]
                if key.startswith("slack: ")
            }
            for column, (title, axis) in words.items():
                y = np.array([row[column] for row in rows])
                canvas = Canvas(titled(title, case), along, axis)
                canvas.line(
                    x, np.where(feasible, y, np.nan), "Searched" if feasible.all() else "Feasible"
                )
                if not feasible.all():
                    canvas.line(x, np.where(feasible, np.nan, y), "Breaks a constraint", 7)
                i = int(np.argmin(np.abs(x - top[name])))
                canvas.line(x[i], y[i], top["choice"], 1, marker="o", linestyle="", markersize=9)
                yield canvas.finish("objective")


def fits(study: Study) -> Iterator[Plot]:
    cases = dict(itertools.islice(by_case(study, "fit").items(), MOST_LINES - 1))
    if not cases:
        return
    first, label = next(iter(cases.values())), study.quantities["rmse"].unit
    days = [row["day"] for row in first]
    time = (
        f"Time (days from {study.plan.file.start_date or first[0]['date']})"
        if "date" in first[0]
        else "Time (days)"
    )
    for column, title, axis in (
        ("fitted", "Data and fits", label),
        ("residual", "Residuals", "Data minus fit"),
    ):
        canvas = Canvas(title, time, axis)
        if column == "fitted":
            observed = [row["observed"] for row in first]
            canvas.line(
                days, observed, "Data", 7, linestyle="", marker="o", markersize=2.5, alpha=0.6
            )
        else:
            canvas.axes.axhline(0, color=COLOURS[7], linewidth=1)
        for style, (case, rows) in enumerate(cases.items()):
            name = "Fit" if case == "default" else case
            canvas.line(days, [row[column] for row in rows], name, style, linewidth=1.6)
        yield canvas.finish(column)


def reproduction_numbers(study: Study) -> Iterator[Plot]:
    rows = [row for row in rows_of(study.summary) if np.isfinite(row["reproduction_number"])]
    if 0 < len(rows) <= 12:
        values = {case_name(study, row): row["reproduction_number"] for row in rows}
        axis = "Infections per case (an outbreak grows above 1)"
        canvas = _bars("Reproduction number, all susceptible", axis, values)
        canvas.axes.axvline(1, color=COLOURS[6], linestyle="--")
        yield canvas.finish("reproduction")
