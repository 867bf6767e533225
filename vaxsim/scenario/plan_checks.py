"""Checks the parts of a scenario file that can be judged only once its equations are built."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from vaxsim.errors import Fault, Problem, shorten, unknown
from vaxsim.scenario.burn_in_warnings import check_burn_in
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.scenario.derived_metrics import comparisons_in, without_operands
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.random_walks import unfinished_walks
from vaxsim.scenario.scaling_warnings import check_scaling
from vaxsim.scenario.schedule_checks import check_schedules
from vaxsim.scenario.uncounted_pulses import uncounted_pulse_warnings
from vaxsim.scenario.unused_parameters import unused_setting_warnings
from vaxsim.system.assembly.infection_series import INCIDENCE, RT
from vaxsim.system.assembly.unmarked_infections import unmarked_infection_warnings
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed
from vaxsim.system.parameters import notes_and_warnings_of


def check_plan(plan: Plan, problems: list[Problem]) -> None:
    """Build every scenario, add any errors to `problems`, and add warnings to the document."""
    document, instances = plan.document, []
    for scenario in plan.scenarios:
        with document.at(into=problems):
            instances.append(plan.first_instance(scenario))
    _check_baseline(plan, problems)
    if len(instances) < len(plan.scenarios):
        return
    metrics = dict.fromkeys(name for each in instances for name in each.program.metric_names)
    metrics = without_operands(metrics) | dict.fromkeys(plan.derived_metrics())
    _check_derived_metrics(plan, problems)
    series = {name for each in instances for name in _series_names(each)}
    _check_metrics(plan, metrics, problems)
    _check_goal(plan, metrics, problems)
    _check_curves(plan, series, problems)
    for name in plan.axes.keys() & {*metrics, *series}:
        cause = f"'{name}' is both a varied parameter and a result"
        problems.append(document.problem(("vary", name), cause, "Rename one of them."))
    for notes, warnings in (notes_and_warnings_of(instance.parameters) for instance in instances):
        document.notes.extend(notes)
        document.warnings.extend(warnings)
    document.warnings.extend(unused_setting_warnings(plan))
    for system in {id(each.system): each.system for each in instances}.values():
        document.warnings.extend(uncounted_pulse_warnings(system.written))
        if system.equations.on_request:  # Rt and incidence count only the marked infections
            document.warnings.extend(unmarked_infection_warnings(system))
    document.notes.extend(_forward_series_notes(instances))
    document.notes.extend(
        f"the random walk of {walk.spec.name} keeps its level from day "
        f"{as_typed(walk.first_unknown_day)} on, except in studies that draw its later steps, as "
        "uncertainty and simulate do"
        for walk in {each.spec.name: each for each in unfinished_walks(instances)}.values()
    )
    check_schedules(plan)
    check_scaling(plan)
    check_burn_in(plan)


def _forward_series_notes(instances: list[ModelInstance]) -> Iterator[str]:
    names = dict.fromkeys(stem(name) for each in instances for name in each.program.forward_series)
    if names:
        yield (
            f"in {', '.join(names)}, daily() is the increase over the day that starts on each "
            "date, as it is for the data"
        )


def _series_names(instance: ModelInstance) -> list[str]:
    """Return what can be drawn against time: the compartments and the named series."""
    return list(instance.program.curve_rows)


def _check_baseline(plan: Plan, problems: list[Problem]) -> None:
    """Check that `baseline` and `versus` name scenarios, and that `versus` is not alone."""
    for key in ("baseline", "versus"):
        with plan.document.at(key, into=problems):
            if (name := getattr(plan.file, key)) is not None and name not in plan.scenarios:
                raise unknown("scenario", name, plan.scenarios)
            if name is not None and plan.file.baseline is None:
                raise Fault(
                    "'versus' needs a 'baseline'", "Name the scenario with no intervention."
                )


def _check_derived_metrics(plan: Plan, problems: list[Problem]) -> None:
    """Check that there is a baseline if a defined metric uses a comparison with it."""
    for name, metric in plan.derived_metrics().items():
        with plan.document.at("define", "metrics", name, into=problems):
            if plan.file.baseline is None:
                used = comparisons_in(metric.quantity.value)[0].name
                remedy = (
                    f"Set 'baseline:' to a scenario's name, such as '{next(iter(plan.scenarios))}'."
                )
                raise Fault(f"'{used}' needs a baseline to compare with", remedy)


def _comparison(plan: Plan, name: str, metrics: Collection[str]) -> Comparison | None:
    """Return the comparison that a name stands for, if there is a baseline to compare with."""
    comparison = Comparison.among(name, metrics) if plan.file.baseline else None
    return comparison if comparison and comparison.metric not in plan.derived_metrics() else None


def _check_metrics(plan: Plan, metrics: Collection[str], problems: list[Problem]) -> None:
    """Check that each name under `metrics` is a metric, or a comparison with the baseline."""
    for i, name in enumerate(plan.file.metrics):
        with plan.document.at("metrics", i, into=problems):
            if name not in metrics and not _comparison(plan, name, metrics):
                raise unknown("metric", name, metrics)


def _check_goal(plan: Plan, metrics: Collection[str], problems: list[Problem]) -> None:
    """Check that `goal` names one metric or comparison. A lead over `versus` cannot be a goal."""
    if not (goal := plan.file.goal):
        return
    with plan.document.at("goal", into=problems):
        if (goal.minimise is None) == (goal.maximise is None):
            raise Fault("give one of 'minimise' and 'maximise'", "Write minimise: deaths.")
        name = goal.minimise or goal.maximise or ""
        comparison = _comparison(plan, name, metrics)
        if name not in metrics and (not comparison or comparison.kind is ComparisonKind.LEAD):
            raise unknown("metric", name, metrics)


def _check_curves(plan: Plan, series: Collection[str], problems: list[Problem]) -> None:
    for i, panel in enumerate(plan.file.curves):
        with plan.document.at("curves", i, into=problems):
            if missing := [name for name in panel if name not in series]:
                raise _unknown_series(missing[0], series)


def _unknown_series(name: str, series: Collection[str]) -> Fault:
    if groups := [each for each in series if stem(each) == name]:
        return Fault(
            f"'{name}' has a value for each group, and no overall one",
            f"Name a group, as in '{min(groups)}', or add a series that is sum({name}).",
        )
    fault = unknown("series", name, sorted({*series, INCIDENCE, RT}))
    if "," in name and "[" not in name:
        fault.remedy = f"Put the list in brackets: [{shorten(name)}]."
    return fault
