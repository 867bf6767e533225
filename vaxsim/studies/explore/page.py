"""Builds explore.html: the data, the scripts and the markup in one file that works offline.

`scripts/types.d.ts` describes the data.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vaxsim import limits
from vaxsim.files.writing import to_yaml
from vaxsim.report.colours import COLOURS
from vaxsim.report.csv_files import as_cell
from vaxsim.report.page import render
from vaxsim.report.units import describe_point, display_unit, parameter_unit
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.solver.times import is_long, spaced_days
from vaxsim.solver.web.export import export_core, export_program
from vaxsim.studies.explore.sliders import ExploreBlock, Slider
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.shared.scenario_export import with_values
from vaxsim.system.durations import YEAR
from vaxsim.system.graph.expression import Expr, wrap
from vaxsim.system.graph.operations import Array

# The scripts, each after those that it imports. Those of the solver need no HTML.
SOLVER_SCRIPTS = ("memory", "breakpoints", "solver", "run_warnings", "accuracy", "rt", "results")
_SCRIPTS = (*SOLVER_SCRIPTS, "derived", "format", "chart", "page")
_MAX_CHARTS, _MAX_CURVES, _MAX_ROWS = 8, 8, 40  # charts, curves on each, and rows of the table
_MIN_POINTS, _MAX_POINTS = 160, 40_000  # on a curve
_MAX_RECORDED_VALUES = 3_000_000  # days times states times scenarios


def render_page(block: ExploreBlock, start: GridResult, cautions: list[str]) -> str:
    """Return the page's HTML.

    `start` has the results at the sliders' starting values. `cautions` are the model's own warnings
    about varying those parameters, which the page shows in small print.
    """
    plan, days = block.plan, _output_days(block)
    charts = _charts(block)
    curves = [name for chart in charts for name, _ in chart["curves"]]
    rows = [_table_row(start, name) for name in start.shown_with_averted[:_MAX_ROWS]]
    sliders = [_slider_data(plan, slider) for slider in block.sliders]
    data = {
        "core": export_core(),
        "programs": _programs(block, days),
        "days": days.tolist(),
        "yearLength": _year_length(plan),
        "startDate": plan.place.start_date,
        "sliders": sliders,
        "scenarios": [_scenario_data(block, name) for name in plan.scenarios],
        "baseline": _scenario_index(block, plan.file.baseline),
        "versus": _scenario_index(block, plan.file.versus),
        "tolerance": plan.settings.rtol,
        "rows": rows,
        "charts": charts,
        "cells": {
            name: as_cell(name) for name in (*block.starts, *curves, *(row["name"] for row in rows))
        },
        "colours": COLOURS,
        "yaml": _yaml_template(block),
    }
    return render(
        "vaxsim.studies.explore",
        "explore.html",
        title=plan.title,
        sliders=[
            (
                each,
                spec_of(plan.model, each["name"]),
                [s for s in plan.scenarios if plan.fixes(s, each["name"])],
            )
            for each in sliders
        ],
        fixed=describe_point(plan, plan.point(0)),
        scenarios=list(zip(plan.scenarios, plan.headings, strict=True)),
        rows=rows,
        warnings=plan.warnings,
        cautions=cautions,
        data=data,
        script=bundle(_SCRIPTS),
    )


def _output_days(block: ExploreBlock) -> Array:
    """Return the days of the curves' points.

    The spacing is `output_every`: multiplied if that gives too many points for a browser, and
    halved until there are enough for a smooth curve.
    """
    days, every = block.plan.settings.days, block.plan.file.output_every
    states = sum(len(block.instance(each).program.states) for each in block.plan.scenarios)
    every *= math.ceil(days / every / min(_MAX_POINTS, _MAX_RECORDED_VALUES // states))
    while days / every < _MIN_POINTS:
        every /= 2
    return spaced_days(days, every)


def thinning_warnings(block: ExploreBlock) -> list[str]:
    """Return a warning if the curves have fewer points than the file asks for."""
    if (step := _output_days(block).item(1)) <= block.plan.file.output_every * (1 + 1e-9):
        return []
    return [
        f"the page's curves have a point every {step:g} days, and may miss a peak or a pulse "
        "between them. The table is not affected"
    ]


def _year_length(plan: Plan) -> float | None:
    return YEAR if is_long(plan.settings.days) else None


def _slider_data(plan: Plan, slider: Slider) -> dict[str, Any]:
    """Describe a slider. Its numbers are in the unit in which its parameter was written."""
    unit = parameter_unit(plan, slider.name)
    numbers = {"low": slider.low, "high": slider.high, "start": slider.start}
    if unit.name:  # without the conversion's rounding error
        numbers = {key: float(f"{unit.convert(x):.14g}") for key, x in numbers.items()}
    return {"name": slider.name, "unit": unit.name, "unitSize": unit.size, **numbers}


def _scenario_data(block: ExploreBlock, name: str) -> dict[str, object]:
    """Return a scenario's name, and CSV text for the name and each slider that it fixes."""
    instance, fixes = block.instance(name), block.plan.fixes
    fixed = [as_cell(instance.value(each)) if fixes(name, each) else None for each in block.starts]
    return {"name": name, "cell": as_cell(name), "fixedCells": fixed}


def _scenario_index(block: ExploreBlock, scenario: str | None) -> int:
    return -1 if scenario is None else list(block.plan.scenarios).index(scenario)


def _programs(block: ExploreBlock, days: Array) -> list[dict[str, Any]]:
    """Export each distinct program. Scenarios that share one are solved side by side."""
    plan, groups = block.plan, dict[int, list[str]]()
    for scenario in plan.scenarios:
        groups.setdefault(id(block.instance(scenario).program), []).append(scenario)
    programs = []
    for scenarios in groups.values():
        first = block.instance(scenarios[0])
        if (states := len(first.program.states)) > limits.PAGE_STATES:
            cause = f"the model has {states:,} states, and a page's limit is {limits.PAGE_STATES:,}"
            raise plan.document.error(("model",), cause, "Use fewer groups or stages.")
        data = export_program(
            first.program,
            first.numbers,
            list(map(block.page_setup, scenarios)),
            plan.settings,
            days,
        )
        data["yearLength"] = _year_length(plan)
        programs.append(data | {"scenarios": [_scenario_index(block, each) for each in scenarios]})
    return programs


def _charts(block: ExploreBlock) -> list[dict[str, Any]]:
    """Describe the charts. With several scenarios, each curve has a chart of its own."""
    plan, charts = block.plan, []
    panels = (
        plan.panels()
        if len(plan.scenarios) == 1
        else [[name] for panel in plan.panels() for name in panel]
    )
    for panel in panels[:_MAX_CHARTS]:
        quantities = {name: plan.curve_quantity(name) for name in panel[:_MAX_CURVES]}
        title = ", ".join(quantity.label for quantity in quantities.values())
        unit = " or ".join(
            dict.fromkeys(quantity.unit for quantity in quantities.values() if quantity.unit)
        )
        charts.append(
            {
                "title": title,
                "unit": unit,
                "thresholds": sorted({q.threshold for q in quantities.values() if q.threshold}),
                "curves": [(name, q.label) for name, q in quantities.items()],
            }
        )
    return charts


def _table_row(start: GridResult, name: str) -> dict[str, Any]:
    """Describe a row of the table: a metric, or its comparison with the baseline."""
    metric, kind, quantity = name, "", start.quantities[name]
    if comparison := start.comparisons.get(name):
        metric, kind = comparison.metric, comparison.kind.name.lower()
    derived = start.plan.derived_metrics().get(name)
    return {
        "name": name,
        "metric": metric,
        "formula": derived and _formula(wrap(derived.quantity.value)),
        "comparison": kind,
        "label": quantity.label,
        "unit": display_unit(quantity).name or quantity.unit,
        "unitSize": display_unit(quantity).size,
    }


def _formula(value: Expr) -> dict[str, Any]:
    """Return a derived metric's expression as a tree, for `scripts/derived.js`."""
    if value.op == "const":
        return {"op": "const", "number": repr(value.value).replace("inf", "Infinity")}
    if value.op != "param":
        return {"op": value.op, "args": list(map(_formula, value.args))}
    if isinstance(value.value, str):
        return {"op": "metric", "metric": value.value}
    return {"op": value.value.kind.name.lower(), "metric": value.value.metric}


def _yaml_template(block: ExploreBlock) -> list[str]:
    """Return a scenario file for `vaxsim run`, split where the sliders' values go.

    Items at even positions are text, and those at odd positions are the indices of sliders.
    """
    plan = block.plan
    placeholders = {name: f"SLIDER{i}VALUE" for i, name in enumerate(block.starts)}
    tree = {
        k: v
        for k, v in plan.inputs.items()
        if k not in ("vary", *plan.study_keys) or k == "economics"
    }
    tree["parameters"] = with_values(
        tree["parameters"], plan.common_layers, plan.point(0) | placeholders
    )
    tree = {"parameters": tree.pop("parameters")} | tree
    return re.split(rf"SLIDER({'|'.join(map(str, range(len(placeholders))))})VALUE", to_yaml(tree))


def bundle(scripts: Sequence[str]) -> str:
    """Join JavaScript modules into one script. They then share a scope, so names must not clash."""
    folder = Path(__file__).parent / "scripts"
    text = "\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in scripts)
    return re.sub(r"^import [^;]*;\n|^export ", "", text, flags=re.M)
