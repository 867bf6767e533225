"""`analyse`: for each scenario, what can be said without running it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.report.output import Output
from vaxsim.scenario.plan import Plan
from vaxsim.solver.batch import Batch
from vaxsim.studies.analyse import equilibria, tables
from vaxsim.studies.analyse.frozen import Frozen
from vaxsim.studies.analyse.headline import headline
from vaxsim.studies.analyse.invasion import Invasion, NoMeaning
from vaxsim.studies.analyse.keys import Analyse
from vaxsim.studies.analyse.result import AnalyseResult, Analysis, SteadyState
from vaxsim.studies.cases import (
    CaseLabel,
    cases,
)
from vaxsim.studies.request import Progress, Request, no_progress
from vaxsim.system.numbers import exact

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


_MOST_STATES = 1_000


def perform(plan: Plan, request: Request) -> Output:
    result = analyse(plan, plan.block("analyse", Analyse) or Analyse(day=None), request.progress)
    return Output(
        study="analyse",
        plan=plan,
        summary=tables.summary(result),
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        findings=result.findings,
        warnings=list(plan.warnings),
    )


def analyse(plan: Plan, block: Analyse, progress: Progress = no_progress) -> AnalyseResult:
    if any(len(plan.first_instance(s).program.states) > _MOST_STATES for s in plan.scenarios):
        cause = f"the model has more than the limit of {_MOST_STATES:,} states for 'analyse'"
        raise plan.document.error(("model",), cause, "Use fewer groups.")
    analyses, todo = [], cases(plan)
    remarks: dict[str, list[str]] = {}
    for done, case in enumerate(todo, start=1):
        instance = case.instance({}, "analyse")
        if errors := Batch(instance.program, instance.numbers, 1, plan.settings, np.ones(1)).errors:
            raise case.refusal(instance, errors[0])
        analyses.append(_analyse_one(Frozen(instance, block.day), case.label(instance)))
        for remark in analyses[-1].remarks:
            remarks.setdefault(remark, []).append(case.name)
        progress(done, len(todo))
    findings = [_remark(text, names, len(todo)) for text, names in remarks.items()]
    return AnalyseResult(plan, analyses, findings)


def _remark(text: str, names: list[str], everyone: int) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"{text}." if len(names) == everyone else f"{text} ({'; '.join(names[:3])}{more})."


@contextlib.contextmanager
def _unless(analysis: Analysis, subject: str) -> Iterator[None]:
    """Where the subject has no meaning, says why and carries on."""
    try:
        yield
    except NoMeaning as reason:
        analysis.remarks.append(f"{subject} no meaning here: {reason}")


def _analyse_one(model: Frozen, label: CaseLabel) -> Analysis:
    analysis, invasion = Analysis(label), None
    if model.changes_with_time:
        analysis.remarks.append(
            f"Rates that change with time are held as they are on day {exact(model.day)}; "
            "'analyse: {day: ...}' picks another"
        )
    if model.has_waits:
        analysis.remarks.append("The growth rate and stability are not worked out with fixed waits")
    with _unless(analysis, "The reproduction number, the threshold and the growth rate have"):
        invasion = Invasion(model)
    if invasion:
        naive = invasion.without_infection(all_susceptible=True)
        if not model.has_waits:
            analysis.growth_rate = invasion.growth_rate(naive)
        with _unless(analysis, "The reproduction number and the threshold have"):
            analysis.reproduction_number = invasion.reproduction_number(naive)
            at_start = invasion.without_infection(all_susceptible=False)
            analysis.reproduction_number_at_start = invasion.reproduction_number(at_start)
    with _unless(analysis, "The equilibria have"):
        _add_equilibria(analysis, model, invasion)
    return analysis


def _add_equilibria(analysis: Analysis, model: Frozen, invasion: Invasion | None) -> None:
    def described(kind: str, found: equilibria.Equilibrium) -> SteadyState:
        if not found.isolated:
            analysis.remarks.append(
                f"The {kind} equilibrium is one of a family, of which equilibria.csv has the one "
                "reached from an all-susceptible start"
            )
        return _steady_state(model, invasion, found)

    if model.system.pulse_days:
        raise NoMeaning("pulses keep moving people")
    with _unless(analysis, "The disease-free equilibrium has"):
        free = equilibria.disease_free(model, invasion)
        analysis.disease_free = described("disease-free", free)
        if invasion and not math.isnan(analysis.reproduction_number):
            number = invasion.reproduction_number(np.nan_to_num(free.state))
            analysis.disease_free_reproduction_number = number
    if invasion:
        analysis.why_no_endemic = "none found" if invasion.can_persist() else "none"
        if endemic := equilibria.endemic(model, invasion):
            analysis.endemic = described("endemic", endemic)


def _steady_state(
    model: Frozen, invasion: Invasion | None, found: equilibria.Equilibrium
) -> SteadyState:
    x, system = found.state, model.system
    susceptible = infected = math.nan
    if invasion:
        counted = [c for c in system.compartments if c not in system.equations.ledgers]
        people = np.nansum([x[model.index[c]] for c in counted]) or math.nan
        susceptible = float(x[list(invasion.susceptible)].sum() / people)
        infected = float(x[invasion.infected].sum() / people)
    compartments = {state.value: x.item(i) for i, state in enumerate(system.compartments)}
    if model.has_waits:
        return SteadyState("not known", math.nan, compartments, susceptible, infected)
    return SteadyState(found.stability, found.exponent, compartments, susceptible, infected)


def _plots(result: AnalyseResult) -> list[Iterator[Plot]]:
    from vaxsim.studies.analyse.plots import plots

    return plots(result)
