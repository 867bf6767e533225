"""The faults and warnings that show only once every scenario's equations are built."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from vaxsim.errors import Fault, Problem, unknown
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.system.groups import stem


def check_plan(plan: Plan, overrides: Mapping[str, Any], problems: list[Problem]) -> None:
    document, built = plan.document, []
    for scenario in plan.scenarios:
        with document.at(into=problems):
            built.append(plan.first_instance(scenario))
    for key in ("baseline", "versus"):
        with document.at(key, into=problems):
            if (name := getattr(plan.file, key)) is not None and name not in plan.scenarios:
                raise unknown("scenario", name, plan.scenarios)
            if name is not None and plan.file.baseline is None:
                raise Fault("'versus' needs a 'baseline'", "Name the scenario with no measures.")
    if len(built) < len(plan.scenarios):
        return
    metrics = dict.fromkeys(name for v in built for name in v.program.metric_names)
    for i, name in enumerate(plan.file.metrics):
        with document.at("metrics", i, into=problems):
            if name not in metrics and not (plan.file.baseline and "_averted" in name):
                raise unknown("metric", name, metrics)
    drawn = {
        n for v in built for n in (*v.program.states[: v.program.compartments], *v.system.series)
    }
    for i, panel in enumerate(plan.file.curves):
        with document.at("curves", i, into=problems):
            if missing := [name for name in panel if name not in drawn]:
                raise unknown("series", missing[0], sorted(drawn))
    for name in plan.axes.keys() & {*metrics, *drawn}:
        cause = f"'{name}' is both a varied parameter and a result"
        problems.append(document.problem(("vary", name), cause, "Rename one of them."))
    _warn_of_idle_settings(plan, overrides, built)


def _warn_of_idle_settings(
    plan: Plan, overrides: Mapping[str, Any], built: list[ModelInstance]
) -> None:
    for name in dict.fromkeys(name for v in built if v.schedules for name in v.idle_schedules):
        plan.warnings.append(
            f"{name} only sets up day 0 here, so its schedule changes nothing later"
        )
    used = {name for instance in built for name in instance.used}
    used |= set(map(stem, used))
    complete = all(axis.numeric for axis in plan.axes.values())  # else a switch may bring it in
    for name in [*plan.axes, *(name for name in overrides if name not in plan.axes)]:
        if holding := [f"'{s}'" for s in plan.scenarios if plan.holds(s, name)]:
            plan.warnings.append(f"{name} stays as it is set in {', '.join(holding[:8])}")
        elif complete and name not in used and any(name in instance.numbers for instance in built):
            plan.warnings.append(f"{name} has no effect with these settings")
