"""Tells scenarios that are future programmes from those that are candidate models of the data.

Programmes that start after the data all have the same fit. So none of them is the best, and
fitted.yaml must keep them all for the forecast.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.errors import InputError
from vaxsim.language.parameter_values import INHERIT
from vaxsim.scenario.layers import Layer
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.result import CandidateFit, FitResult

_DRAWS_COMPARED = 32
_TOLERANCE = 1e-4  # of a run's largest prediction; a breakpoint after the data moves them far less


def compare_scenarios(result: FitResult, problems: list[FitProblem]) -> FitResult:
    """Return the result, saying whether the data can tell the best scenario from the others."""
    if len(result.plan.scenarios) < 2 or not result.fits:
        return result
    best, fit = result.ranked_fits[0]
    ours = next(each for each in problems if each.case is best.case)
    alike = [
        problem is ours or _predict_alike(ours, problem, fit)
        for problem, each in zip(problems, result.candidates, strict=True)
        if each.case.point == best.case.point
        and each.fit
        and each.fit.point.keys() == fit.point.keys()
    ]
    are_all_alike = sum(alike) == len(problems) and not result.plan.axes
    is_shared = are_all_alike and _is_like_no_change(result, ours, fit)
    return replace(result, is_shared=is_shared, is_tied=sum(alike) > 1)


def walks_layer(result: FitResult) -> Layer:
    """Return what a fit adds to every scenario, which is its random walks."""
    layer = next(iter(result.plan.scenarios.values()))
    entries = {walk.name: layer[walk.name] for walk in result.block.walks}
    return {name: replace(x, value=INHERIT, changes=x.changes[-1:]) for name, x in entries.items()}


def _is_like_no_change(result: FitResult, problem: FitProblem, fit: CandidateFit) -> bool:
    """Return whether a scenario with no changes of its own predicts the data as this one does."""
    case, block = problem.case, result.block
    estimated = [*block.priors, *(walk.name for walk in block.walks)]
    if any(case.plan.fixes(each, name) for each in case.plan.scenarios for name in estimated):
        return False
    plan = replace(case.plan, scenarios={**case.plan.scenarios, case.scenario: walks_layer(result)})
    try:
        unchanged = FitProblem(replace(case, plan=plan), block, problem.predictor.workers)
    except InputError:  # the model needs values that only the scenarios give
        return False
    return _predict_alike(problem, unchanged, fit)


def _predict_alike(one: FitProblem, other: FitProblem, fit: CandidateFit) -> bool:
    """Compare two candidates' predictions at a fit's estimates, and at some posterior draws."""
    names, points = list(fit.point), np.array([list(fit.point.values())])
    if fit.posterior and fit.posterior.draws:
        draws = np.column_stack([fit.posterior.draws[name] for name in names])
        points = np.vstack([points, draws[:: max(len(draws) // _DRAWS_COMPARED, 1)]])
    return all(
        (abs(a - b).max(axis=1) <= _TOLERANCE * abs(a).max(axis=1)).all()
        for a, b in zip(one.predict(names, points), other.predict(names, points), strict=True)
    )


def programme_warnings(result: FitResult) -> Iterator[str]:
    """Warn if scenarios that seem to be programmes were fitted as candidate models."""
    plan, is_bayesian = result.plan, result.block.is_bayesian
    if result.is_shared or len(plan.scenarios) < 2 or not result.fits:
        return
    best = result.ranked_fits[0][0].label.text
    only_best = f"has only '{best}', whose values any scenario that you add will start from"
    if plan.compares_options and not (result.is_tied and plan.axes):
        outcome = only_best if is_bayesian else "gives each its own estimates"
        yield (
            "the scenarios change the days that the data cover, so they were fitted as candidate "
            f"models, and fitted.yaml {outcome}. To forecast programmes, put what has happened "
            "under 'parameters', and start each programme after the data"
        )
    elif result.is_tied and is_bayesian:
        yield (
            f"the data cannot tell some scenarios apart, but fitted.yaml {only_best}. To forecast "
            "programmes, fit a file without them, and add them in one that extends the fit"
        )
