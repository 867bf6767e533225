"""The entry point of `fit`, which treats each scenario as a candidate model for the data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from vaxsim.report.output import Output
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.request import Request
from vaxsim.studies.fit import tables
from vaxsim.studies.fit.bayes import fit_bayes
from vaxsim.studies.fit.block import FitBlock, read_block
from vaxsim.studies.fit.fitted_file import fitted_file
from vaxsim.studies.fit.headline import headline
from vaxsim.studies.fit.impossible_rows import with_impossible_rows
from vaxsim.studies.fit.problem import SMOOTH_TOLERANCE, FitProblem
from vaxsim.studies.fit.programmes import compare_scenarios, programme_warnings
from vaxsim.studies.fit.result import Candidate, CandidateFit, FitResult
from vaxsim.studies.observations.predictor import run_length
from vaxsim.studies.shared.cancelled_parameters import cancelled, quartiles
from vaxsim.studies.shared.cases import cases
from vaxsim.studies.shared.error_estimate import summarise_accuracy

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    """Fit every candidate, and return the tables, plots and fitted.yaml."""
    block = read_block(plan, request.data)
    request.reserve("fit.csv", "fitted.yaml", *(["posterior.csv"] if block.is_bayesian else []))
    request.reserve(*(["random_walk.csv"] if block.walks else []))
    result = fit(block.plan, block, request)
    warnings = _warnings(plan, result)
    inputs = plan.inputs | {"fit": plan.inputs["fit"] | block.stored_keys()}
    return Output(
        study="fit",
        plan=replace(plan, settings=result.plan.settings, inputs=inputs),
        summary=tables.summary(result),
        tables=tables.extra_tables(result),
        files={"fitted.yaml": fitted_file(result)} if result.fits else {},
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        estimate=summarise_accuracy(each for _, fit in result.fits for each in fit.accuracies),
        findings=[each.series.account for each in block.series],
        notes=block.notes,
        warnings=warnings,
        failures=[f"{each.case.name}: {each.error}" for each in result.candidates if each.error],
        chosen=dict.fromkeys(block.priors, "found"),
    )


def fit(plan: Plan, block: FitBlock, request: Request) -> FitResult:
    """Fit each scenario at each point of the grid, by the block's method."""
    plan = plan if block.is_bayesian else plan.with_tolerance(SMOOTH_TOLERANCE)
    problems = [FitProblem(case, block, request.workers) for case in cases(plan)]
    candidates = []
    for done, problem in enumerate(problems):

        def progress(fraction: float, done: int = done) -> None:
            request.progress(int(100 * (done + fraction)), 100 * len(problems))

        progress(0)
        fitted = (
            _bayes(problem, problems, progress)
            if block.is_bayesian
            else _maximum_likelihood(problem)
        )
        fitted = fitted and with_impossible_rows(problem, fitted)
        label = problem.case.label(problem.instance)
        error = None if fitted else problem.failure_reason()
        candidates.append(Candidate(problem.case, label, problem.fixed, fitted, error))
    return compare_scenarios(FitResult(plan, block, candidates), problems)


def _warnings(plan: Plan, result: FitResult) -> list[str]:
    """Gather the warnings of the file, the data and every candidate, without duplicates."""
    block = result.block
    # Whether a schedule starts too late depends on the run's length, which the data may extend.
    days = run_length(plan.settings.days, block.observations.last_day)
    warnings = replace(plan, settings=replace(plan.settings, days=days)).warnings + block.warnings
    warnings += [text for _, fit in result.fits for text in fit.warnings]
    cancelled_by_scaling, _ = cancelled(plan, quartiles(block.priors))
    warnings += [*cancelled_by_scaling, *programme_warnings(result)]
    if (plan.inputs.get("uncertainty") or {}).get("draws"):
        warnings.append(
            "a fit does not use the 'draws' under 'uncertainty': any parameter that it does not "
            "fit again is fixed at one value, here and in fitted.yaml"
        )
    return list(dict.fromkeys(warnings))


def _maximum_likelihood(problem: FitProblem) -> CandidateFit | None:
    # Imported here, as SciPy's optimisers are slow to load.
    from vaxsim.studies.fit.best import fit_maximum_likelihood

    return fit_maximum_likelihood(problem)


def _bayes(
    problem: FitProblem, problems: list[FitProblem], progress: Callable[[float], None]
) -> CandidateFit | None:
    """Sample one candidate's posterior, leaving out the parameters that only other candidates use.

    A parameter that no candidate's data depend on is still sampled. It keeps its prior, which a
    projection from the fit may need.
    """
    used_only_by_others = set().union(*(each.used for each in problems)) - problem.used
    free = [name for name in problem.free if name not in used_only_by_others]
    return fit_bayes(problem, [*free, *problem.step_sds], progress)


def _plots(result: FitResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.studies.fit.plots import plots

    return plots(result, selection)
