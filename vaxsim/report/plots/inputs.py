"""Plots of the time series that a scenario file reads from tables, as they were read."""

from collections.abc import Iterator

import numpy as np

from vaxsim.files.tables.reading_log import Reading
from vaxsim.report.plots.canvas import MAX_LINES, Plot, TimeCanvas
from vaxsim.scenario.plan import Plan

_MAX_POINTS_MARKED = 60


def input_plots(plan: Plan) -> Iterator[Plot]:
    """Plot the series of each file that has any. Data to fit have plots of their own."""
    by_file: dict[tuple[str, str], list[tuple[str, Reading]]] = {}
    for name, reading in plan.document.readings:
        if reading.days is not None and not reading.is_observed:
            by_file.setdefault((name.partition("[")[0], reading.file), []).append((name, reading))
    start_date = plan.place.start_date
    for (parameter, file), readings in by_file.items():
        days = [np.asarray(x.days) - (start_date or 0) * x.dated for _, x in readings]
        for first in range(0, len(readings), MAX_LINES):
            title = f"Input: {parameter}, as read from {file}"
            canvas = TimeCanvas(title, parameter, np.concatenate(days), start_date)
            for x, (name, reading) in list(zip(days, readings, strict=True))[first:][:MAX_LINES]:
                marker = "o" if len(x) <= _MAX_POINTS_MARKED else ""
                heading = next((k for k, v in reading.log.roles.items() if v == "values"), name)
                label = name if name != parameter else heading
                canvas.line(x, reading.values, label, linewidth=1.2, marker=marker, markersize=3)
            canvas.axes.set_ylim(bottom=min(canvas.axes.dataLim.y0, 0))
            yield canvas.finish("input")
