"""`optimise`: the best values for each scenario, and how much they matter."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.report.output import Output
from vaxsim.scenario.plan import Plan
from vaxsim.studies.cases import (
    cases,
)
from vaxsim.studies.checking import estimate_of
from vaxsim.studies.optimise import search, tables
from vaxsim.studies.optimise.block import OptimiseBlock, read_block
from vaxsim.studies.optimise.findings import describe
from vaxsim.studies.optimise.headline import headline
from vaxsim.studies.optimise.landscape import Landscape
from vaxsim.studies.optimise.result import OptimiseResult
from vaxsim.studies.request import Progress, Request, no_progress
from vaxsim.system.operations import Array

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    result = optimise(plan, read_block(plan), request.progress)
    warnings = [*plan.warnings, *(text for optimum in result.optima for text in optimum.warnings)]
    return Output(
        study="optimise",
        plan=result.plan,
        summary=tables.summary(result),
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        findings=result.findings,
        estimate=estimate_of(optimum.accuracy for optimum in result.optima),
        notes=[text for optimum in result.optima for text in optimum.notes][:3],
        warnings=list(dict.fromkeys(warnings)),
        failures=result.failures,
        chosen=dict.fromkeys(result.block.over, "found"),
    )


def optimise(plan: Plan, block: OptimiseBlock, progress: Progress = no_progress) -> OptimiseResult:
    space = block.space
    plan = plan.with_tolerance(1e-9 if len(space.names) < 4 and not space.order else 1e-7)
    optima, findings, failures, todo = [], [], [], cases(plan)
    for done, case in enumerate(todo, start=1):
        land = Landscape(case, block.goal, space.free_in(case))
        if land.space.shares:
            land = _with_best_overflow(land, block.seed)
        optima.append(optimum := describe(land, _search(land, block), block))
        if optimum.error:
            failures.append(f"{case.name}: {optimum.error}")
        if optimum.facts:
            subject = "The result" if len(todo) == 1 else case.name
            findings.append(f"{subject}: {'; '.join(optimum.facts)}.")
        progress(done, len(todo))
    return OptimiseResult(plan, block, optima, findings, failures)


def _with_best_overflow(land: Landscape, seed: int) -> Landscape:
    """Unless the file says where unused shares go, they follow the best of the usual policies.

    The search then holds those policies as special cases, and so does at least as well.
    """
    case, space = land.case, land.space
    already_set = {
        name for layer in (*case.plan.common, case.plan.scenarios[case.scenario]) for name in layer
    }
    policies = [
        {
            name: value
            for name, value in policy.items()
            if name not in {space.shares, *already_set, *case.point}
        }
        for policy in land.instance.system.equations.strategies.values()
    ]
    options = [Landscape(case, land.goal, replace(space, alongside=p)) for p in policies if p]
    sample = search.first_sample(land.size, np.random.default_rng(seed))

    def promise(option: Landscape) -> float:
        heights = option.rough()(sample)
        return float(np.min(land.goal.sign * heights.objective[heights.feasible], initial=np.inf))

    return min(options, key=promise, default=land)


def _search(land: Landscape, block: OptimiseBlock) -> list[Array]:
    rng = np.random.default_rng(block.seed)
    if land.size >= 8:
        logging.getLogger("vaxsim").info("Searching %d values for %s.", land.size, land.case.name)
    if land.space.order:
        strategies = land.instance.system.equations.strategies.values()
        known = (land.case.instance(settings, "optimise").numbers for settings in strategies)
        ranks = [np.array([numbers[name] for name in land.space.names]) for numbers in known]
        return search.among_orders(land.rough(), rng, ranks)
    if land.size == 1:
        return search.refining_mesh(land) if block.on_mesh else search.along_a_line(land)
    return search.in_a_box(land, rng) if land.size else [np.empty(0)]


def _plots(result: OptimiseResult) -> list[Iterator[Plot]]:
    from vaxsim.studies.optimise.plots import plots

    return plots(result)
