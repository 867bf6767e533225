"""`fit`: each scenario is a candidate model for one series of observations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.report.output import Output
from vaxsim.scenario.plan import Plan
from vaxsim.solver.solve import solve
from vaxsim.studies.cases import (
    Case,
    cases,
)
from vaxsim.studies.checking import estimate_of
from vaxsim.studies.fit import tables
from vaxsim.studies.fit.block import FitBlock, read_block
from vaxsim.studies.fit.fitted_file import fitted_file
from vaxsim.studies.fit.headline import headline
from vaxsim.studies.fit.regression import Estimate, Regression
from vaxsim.studies.fit.result import Candidate, FitResult, Fitted
from vaxsim.studies.request import Progress, Request, no_progress
from vaxsim.system.numbers import show
from vaxsim.system.operations import Array

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    block = read_block(plan, request.data)
    result = fit(plan, block, request.progress)
    longest = replace(plan.settings, days=max(plan.settings.days, block.last_day))
    warnings = replace(plan, settings=longest).warnings + block.warnings
    warnings += [text for each in result.candidates for text in each.warnings]
    inputs = plan.inputs | {"fit": plan.inputs["fit"] | {"data": block.stored}}
    return Output(
        study="fit",
        plan=replace(result.plan, inputs=inputs),
        summary=tables.summary(result),
        tables={"fit": tables.points(result)} if result.fits else {},
        files={"fitted.yaml": fitted_file(result)} if result.fits else {},
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        estimate=estimate_of(each for _, fit in result.fits for each in fit.accuracies),
        findings=[block.series.account],
        warnings=list(dict.fromkeys(warnings)),
        failures=[f"{each.case.name}: {each.error}" for each in result.candidates if each.error],
        chosen=dict.fromkeys(block.bounds, "found"),
    )


def fit(plan: Plan, block: FitBlock, progress: Progress = no_progress) -> FitResult:
    plan = replace(plan, builder=block.builder).with_tolerance(1e-9)
    candidates, todo = [], cases(plan)
    for done, case in enumerate(todo, start=1):
        candidates.append(_fit_one(case, block))
        progress(done, len(todo))
    return FitResult(plan, block, candidates)


def _fit_one(case: Case, block: FitBlock) -> Candidate:
    plan = case.plan
    own = case.instance({}, "fit").numbers
    hints = {n: min(max(own.get(n, (a + b) / 2), a), b) for n, (a, b) in block.bounds.items()}
    instance = case.instance(hints, "fit")
    free = [n for n in block.bounds if not plan.holds(case.scenario, n) and n in instance.used]
    held = {n: own[n] for n in block.bounds if plan.holds(case.scenario, n) and n in own}
    wanted = block.sampling.needed(block.target)
    settings = replace(plan.settings, days=float(wanted[-1]) or 1.0)

    def predict(sets: Array) -> Array:
        values = instance.numbers | dict(zip(free, sets.T, strict=True))
        curves = solve(instance.program, values, len(sets), settings, wanted).curves
        return block.sampling.predict(block.target, curves, wanted)

    box = np.array([block.bounds[name] for name in free])
    regression = Regression(predict, block.series.values, box, block.poisson)
    rng = np.random.default_rng(block.seed)
    estimate = regression.solve(block.starts, rng, np.array([hints[name] for name in free]))
    if estimate is None:
        solution = solve(instance.program, instance.numbers, 1, settings)
        if solution.refused:
            raise case.refusal(instance, solution.errors[0])
        error = f"failed: {solution.errors.get(0, 'the series is not a number')}"
        return Candidate(case, case.label(instance), held, error=error)
    found = dict(zip(free, estimate.values.tolist(), strict=True))
    best = case.instance(found, "fit")
    metrics, whole_run = case.once(best)
    on_the_data = solve(best.program, best.numbers, 1, settings, wanted, checked=True)
    fitted = Fitted(
        values=found,
        standard_errors=dict(zip(free, estimate.errors.tolist(), strict=True)),
        curve=estimate.fitted,
        rmse=estimate.rmse,
        aic=estimate.aic,
        metrics=metrics,
        accuracies=[on_the_data.accuracy, whole_run.accuracy],
    )
    cautions = instance.system.equations.cautions
    warnings = [cautions[name] for name in free if name in cautions]
    warnings += case.remarks(on_the_data, warnings=True) + case.remarks(whole_run, warnings=True)
    warnings += _warnings(case, block, free, estimate)
    return Candidate(case, case.label(instance), held, fitted, warnings=warnings)


def _warnings(case: Case, block: FitBlock, free: list[str], estimate: Estimate) -> Iterator[str]:
    observed = block.series.values
    for i in estimate.on_bound:
        yield (
            f"{case.name}: {free[i]} ends on its bound of {show(float(estimate.values[i]))}; "
            "the data do not pin it down within its range"
        )
    if estimate.undetermined:
        names = ", ".join(free[i] for i in estimate.undetermined)
        yield f"{case.name}: not determined by the data: {names}; other values fit as well"
    if estimate.rmse > observed.std() > 0:
        yield (
            f"{case.name} fits worse than a flat line; check the units, and whether the data are "
            "daily or cumulative ('cumulate: true', or 'to: new(...)')"
        )
    if block.poisson and estimate.dispersion > 2:
        yield (
            f"{case.name}: the counts scatter {show(estimate.dispersion, 3)} times as much as a "
            "Poisson's; the standard errors are widened to match, and the AIC is not"
        )
    if estimate.autocorrelation > 0.5 and estimate.rmse > 1e-6 * np.abs(observed).max():
        yield (
            "neighbouring residuals are alike, as they are for cumulative data, so the standard "
            "errors are too small and the gaps in AIC too large"
        )


def _plots(result: FitResult) -> list[Iterator[Plot]]:
    from vaxsim.studies.fit.plots import plots

    return plots(result)
