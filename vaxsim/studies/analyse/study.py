"""The entry point of `analyse`: analyses every case, and gathers the remarks and warnings."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.report.output import Output
from vaxsim.report.selection import Selection
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.solver.batch import Batch
from vaxsim.studies.analyse import tables
from vaxsim.studies.analyse.autonomous import AutonomousModel, scalar_system
from vaxsim.studies.analyse.block import AnalyseBlock, read_block
from vaxsim.studies.analyse.burnt_in import after_burn_in
from vaxsim.studies.analyse.case import CaseAnalyser, note_if_unavailable
from vaxsim.studies.analyse.headline import headline
from vaxsim.studies.analyse.periodic.case import PeriodicAnalyser
from vaxsim.studies.analyse.periodic.forcing import Forcing
from vaxsim.studies.analyse.periodic.model import PeriodicModel
from vaxsim.studies.analyse.result import AnalyseResult, Analysis, Threshold
from vaxsim.studies.analyse.threshold import find_threshold
from vaxsim.studies.execution.request import Progress, Request, no_progress
from vaxsim.studies.shared.cases import cases
from vaxsim.system.assembly.unmarked_infections import unmarked_infection_warnings

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    """Run the study, and return its tables, headline and plots."""
    request.reserve("equilibria.csv")
    result = analyse(plan, read_block(plan), request.progress)
    return Output(
        study="analyse",
        plan=plan,
        summary=tables.summary(result),
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        # A finding that the headline already states is not repeated.
        findings=[text for text in result.findings if text not in headline(result).answer],
        warnings=[*plan.warnings, *result.warnings],
    )


def analyse(plan: Plan, block: AnalyseBlock, progress: Progress = no_progress) -> AnalyseResult:
    """Analyse each scenario at each point of the grid."""
    analyses, all_cases = [], cases(plan)
    # Each remark or warning, with the names of the cases that it applies to.
    remarks: dict[str, list[str]] = {}
    model_warnings: dict[str, list[str]] = {}
    # Cases that differ only in a threshold's own parameter share that threshold.
    thresholds: dict[str, Threshold] = {}
    for done, written in enumerate(all_cases, start=1):
        case, unsettled = after_burn_in(written)
        instance = case.instance({}, "analyse")
        checked = Batch(instance.program, instance.numbers, 1, plan.settings, np.ones(1))
        if checked.errors:
            raise case.refusal_error(instance, checked.errors[0])
        analyses.append(analysis := Analysis(case.label(instance)))
        with note_if_unavailable(analysis, "The analysis"):
            _analyse_case(analysis, instance, plan, block)
        for name in block.thresholds:
            key = repr((name, case.scenario, case.point | {name: None}))
            with note_if_unavailable(analysis, f"The threshold of {name}"):
                if key not in thresholds:
                    thresholds[key] = find_threshold(case, name, block)
                analysis.thresholds[name] = thresholds[key]
                analysis.warnings += thresholds[key].warnings
        unmarked = unmarked_infection_warnings(instance.system)
        for text in dict.fromkeys([*checked.warnings, *unsettled, *unmarked, *analysis.warnings]):
            model_warnings.setdefault(text, []).append(case.name)
        sentences = [threshold.sentence for threshold in analysis.thresholds.values()]
        for remark in [*sentences, *analysis.remarks]:
            remarks.setdefault(remark, []).append(case.name)
        progress(done, len(all_cases))
    findings = [
        f"{_with_case_names(text, names, len(all_cases))}." for text, names in remarks.items()
    ]
    warnings = [
        _with_case_names(text, names, len(all_cases)) for text, names in model_warnings.items()
    ]
    return AnalyseResult(plan, block, analyses, findings, warnings)


def _analyse_case(
    analysis: Analysis, instance: ModelInstance, plan: Plan, block: AnalyseBlock
) -> None:
    if block.period is not None:
        period = block.period_in(instance)
        model = PeriodicModel(instance, block.day, period, plan.settings.solver)
        PeriodicAnalyser(analysis, model).run()
        return
    autonomous = AutonomousModel.of(instance, block.day)
    CaseAnalyser(analysis, autonomous).run()
    forcing = Forcing(scalar_system(instance), instance.numbers, autonomous.day)
    if forcing.has_seasons or forcing.repeated:
        analysis.remarks.append(
            f"For R0 and thresholds over a whole cycle of its {forcing.description}, add "
            f"{forcing.suggested_period()}"
        )


def _with_case_names(text: str, names: list[str], case_count: int) -> str:
    """Add the names of the cases that a remark applies to, unless it applies to all."""
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return text if len(names) == case_count else f"{text} ({'; '.join(names[:3])}{more})"


def _plots(result: AnalyseResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.studies.analyse.plots import plots

    return plots(result, selection)
