"""Tells scenarios that are future programmes from those that are rival models of the data.

Programmes that start after the data all have the same fit. So none of them is the best, and
fitted.yaml must keep them all for the forecast.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.errors import InputError
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.result import FitResult

_DRAWS_COMPARED = 32
_TOLERANCE = 1e-4  # of a run's largest prediction; a breakpoint after the data moves them far less


def share_one_fit(result: FitResult, problems: list[FitProblem]) -> bool:
    """Return whether several scenarios all predict the data as a scenario with no changes does.

    They are compared at the best fit's estimates, and at some of its posterior draws.
    """
    if result.plan.axes or len(problems) < 2 or len(result.fits) < len(problems):
        return False
    (_, best), first = result.ranked_fits[0], problems[0]
    if any(each.fixed or fit.point.keys() != best.point.keys() for each, fit in result.fits):
        return False
    plan = replace(
        first.case.plan, scenarios={**first.case.plan.scenarios, first.case.scenario: {}}
    )
    try:
        unchanged = FitProblem(replace(first.case, plan=plan), first.block, first.predictor.workers)
    except InputError:  # the model needs values that only the scenarios give
        return False
    names, points = list(best.point), np.array([list(best.point.values())])
    if best.posterior and best.posterior.draws:
        draws = np.column_stack([best.posterior.draws[name] for name in names])
        points = np.vstack([points, draws[:: max(len(draws) // _DRAWS_COMPARED, 1)]])
    expected = unchanged.predict(names, points)
    return all(
        (abs(found - means).max(axis=1) <= _TOLERANCE * abs(means).max(axis=1)).all()
        for problem in problems
        for found, means in zip(problem.predict(names, points), expected, strict=True)
    )


def rival_warnings(result: FitResult) -> Iterator[str]:
    """Warn if scenarios were fitted as rival models, though the file compares them as options."""
    plan = result.plan
    if result.is_shared or len(plan.scenarios) < 2 or not result.fits or not plan.compares_options:
        return
    outcome = "gives each its own estimates"
    if result.block.is_bayesian:
        best = result.ranked_fits[0][0].label.text
        outcome = f"has only '{best}', whose values any scenario that you add will start from"
    yield (
        "the scenarios change the days that the data cover, so they were fitted as rival models, "
        f"and fitted.yaml {outcome}. To forecast programmes, put what has happened under "
        "'parameters', and start each programme after the data"
    )
