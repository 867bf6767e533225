"""The entry point of `optimise`: searches every case, and gathers the output."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.report.output import Output
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.scaling_warnings import choice_scaling_warnings
from vaxsim.studies.execution.request import Progress, Request, no_progress
from vaxsim.studies.grid.baseline import negative_ratio_warnings
from vaxsim.studies.optimise import tables
from vaxsim.studies.optimise.block import OptimiseBlock, read_block
from vaxsim.studies.optimise.case_search import search_case
from vaxsim.studies.optimise.findings import describe_optimum
from vaxsim.studies.optimise.headline import headline
from vaxsim.studies.optimise.messages import describe_uncertainty
from vaxsim.studies.optimise.plan_file import plan_file
from vaxsim.studies.optimise.result import OptimiseResult
from vaxsim.studies.sampling.fitted_period import StudyValues, fitted_period_warnings
from vaxsim.studies.shared.cases import cases
from vaxsim.studies.shared.error_estimate import summarise_accuracy

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot

_MAX_CHECKED_AGAINST_FIT = 50


def perform(plan: Plan, request: Request) -> Output:
    """Run the study, and return its tables, headline, plots and files."""
    block = read_block(plan)
    request.reserve("choices.csv", "objective.csv")
    if block.space.controls:
        request.reserve("controls.csv", "plan.yaml")
    result = optimise(plan, block, request.progress)
    warnings = [*plan.warnings, *(text for optimum in result.optima for text in optimum.warnings)]
    notes, inputs = [text for optimum in result.optima for text in optimum.notes][:3], plan.inputs
    # The report's table of parameters shows these words in place of a value.
    chosen = dict.fromkeys(result.block.over, "found")
    if across := result.block.across:
        notes, warnings = across.block.notes + notes, across.block.warnings + warnings
        inputs = inputs | {"uncertainty": inputs["uncertainty"] | across.block.stored()}
        chosen |= dict.fromkeys(across.block.names, "drawn")
    checked = result.optima[:_MAX_CHECKED_AGAINST_FIT]
    choices = [(x.case.scenario, {**x.case.point, **x.best.settings}) for x in checked]
    drawn = across.block.study_values() if across else StudyValues()
    warnings += fitted_period_warnings(plan, replace(drawn, choices=choices))
    if "simulate" in plan.inputs:
        warnings.append(
            "'optimise' solves the deterministic model, and ignores the 'simulate' block. To see "
            "what chance does to the best choice, set it in a scenario and use 'vaxsim simulate'"
        )
    warnings += _rescaling_warnings(result)
    if block.goal.text in block.goal.derived:
        objectives = np.array([optimum.best.objective for optimum in result.optima])
        warnings += negative_ratio_warnings(plan, {block.goal.text: objectives}, block.goal.text)
    files = {}
    if result.block.space.controls:
        files["plan.yaml"], export_warnings = plan_file(result)
        warnings += export_warnings
    return Output(
        study="optimise",
        plan=replace(result.plan, inputs=inputs),
        files=files,
        summary=tables.summary(result),
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        findings=result.findings,
        estimate=summarise_accuracy(optimum.accuracy for optimum in result.optima),
        notes=notes,
        warnings=list(dict.fromkeys(warnings)),
        failures=result.failures,
        chosen=chosen,
    )


def _rescaling_warnings(result: OptimiseResult) -> Iterator[str]:
    """Warn of searched values whose effect is cancelled by the scaling of transmission to R0."""
    for scenario, optimum in {each.case.scenario: each for each in result.optima}.items():
        space = optimum.space
        corners = (space.settings(np.full(space.size, end)) for end in (0.0, 1.0))
        for settings in (*corners, *(each.settings for each in (optimum.best, *optimum.others))):
            yield from choice_scaling_warnings(result.plan, scenario, settings)


def optimise(plan: Plan, block: OptimiseBlock, progress: Progress = no_progress) -> OptimiseResult:
    """Find and describe the optimum of each scenario at each point of the grid."""
    space, across = block.space, block.across
    # A small search can afford a tighter solver tolerance.
    is_cheap = space.size < 4 and not (space.order or across)
    plan = plan.with_tolerance(1e-9 if is_cheap else 1e-7)
    optima, findings, failures, all_cases = [], [], [], cases(plan)
    if block.goal.derived and len(plan.scenarios) > 1:  # the baseline averts nothing
        all_cases = [case for case in all_cases if case.scenario != plan.file.baseline]
    for done, case in enumerate(all_cases, start=1):
        optima.append(optimum := describe_optimum(search_case(case, block), block))
        if optimum.error:
            failures.append(f"{case.name}: {optimum.error}")
        facts = [*optimum.control_descriptions, *optimum.facts]
        if across and not optimum.error:
            facts += describe_uncertainty(across, block.goal, optimum)
        if facts:
            subject = "The result" if len(all_cases) == 1 else case.name
            findings.append(f"{subject}: {'; '.join(facts)}.")
        progress(done, len(all_cases))
    return OptimiseResult(plan, block, optima, findings, failures)


def _plots(result: OptimiseResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.studies.optimise.plots import plots

    return plots(result, selection)
