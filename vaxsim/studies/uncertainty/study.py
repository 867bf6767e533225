"""Runs `uncertainty`: solves each case for every draw of the parameters, and summarises them.

The summaries are intervals, the probability that each scenario is best, and a sensitivity analysis.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.report.output import Output
from vaxsim.report.selection import Selection
from vaxsim.scenario.plan import Plan
from vaxsim.solver.batch import Index
from vaxsim.studies.economics import block as economics_block
from vaxsim.studies.economics.block import EconomicsBlock
from vaxsim.studies.economics.keys import Economics
from vaxsim.studies.execution.request import Request
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.sampling.block import UncertaintyBlock, read_block
from vaxsim.studies.sampling.curve_samples import grid_of_draws, sample_curves
from vaxsim.studies.sampling.fitted_period import fitted_period_warnings
from vaxsim.studies.sampling.forecast import forecast, observing_plan
from vaxsim.studies.sampling.intervals import summarise_metrics
from vaxsim.studies.uncertainty import tables
from vaxsim.studies.uncertainty.headline import headline
from vaxsim.studies.uncertainty.outcome import metric_outcome, net_benefit_outcome
from vaxsim.studies.uncertainty.result import UncertaintyResult
from vaxsim.studies.uncertainty.sensitivity import decision_sensitivity, metric_indices
from vaxsim.system.graph.operations import Array

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    """Run the study, and return all that it prints and writes."""
    block = read_block(plan)
    request.reserve("intervals.csv", "quantiles.csv", *(["sobol.csv"] if block.sobol else []))
    if block.observations:
        request.reserve("forecast.csv")
    is_appraised = plan.block("economics", Economics) and len(plan.scenarios) > 1
    economics = economics_block.read_block(plan) if is_appraised else None
    if block.draw_table or block.distributions:
        request.reserve("tornado.csv", *(["evppi.csv"] if economics else []))
    result = uncertainty(plan, block, economics, request)
    inputs = plan.inputs | {"uncertainty": plan.inputs.get("uncertainty", {}) | block.stored()}
    summary = tables.summary(result)
    notes = (result.decision.notes if result.decision else []) + block.notes
    notes += result.draws.notes + result.draws.thinning_notes + result.curves.notes
    return Output(
        study="uncertainty",
        plan=replace(plan, inputs=inputs),
        summary=summary,
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result, request.report),
        estimate=result.draws.estimate,
        findings=result.band_names.findings(),
        notes=notes + (result.forecast.notes if result.forecast else []),
        warnings=result.warnings,
        failures=result.draws.failures,
        keep_despite_failures="error" in summary and bool((summary["error"] == "").any()),
        chosen=dict.fromkeys(block.names, "drawn"),
    )


def uncertainty(
    plan: Plan, block: UncertaintyBlock, economics: EconomicsBlock | None, request: Request
) -> UncertaintyResult:
    """Solve every case with the same draws, so that differences between scenarios are paired."""
    values = block.values()
    grid = grid_of_draws(plan, values, block.samples)
    grid.solve(request.workers, request.progress)
    if len(grid.refused) == grid.runs:
        raise grid.refusal_error()
    grid.check_a_sample(request.workers)
    draws = GridResult.of(grid)
    labels = [draws.label(run) for run in range(0, draws.runs, grid.shape[-1])]
    draws_of, levels, workers = partial(_subsample, block, values), block.quantiles, request.workers
    kept = partial(_kept_curves, block, grid) if grid.curves else None
    curves = sample_curves(plan, block.samples, draws_of, levels, workers, kept=kept)
    forecasts = None
    if data := block.observations:
        forecasts = forecast(
            observing_plan(plan, data), data, curves.size, draws_of, levels, workers
        )
    # NumPy warns of an empty slice if every draw of a case has failed.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        summaries = summarise_metrics(
            draws, labels, list(draws.metrics), block.samples, block.quantiles
        )
        outcome = (
            net_benefit_outcome(draws, economics, block.samples)
            if economics
            else metric_outcome(draws, summaries)
        )
        decision = None
        if outcome and (block.draw_table or block.distributions):
            decision = decision_sensitivity(grid, draws, block, labels, outcome, workers)
        return UncertaintyResult(
            block=block,
            draws=draws,
            labels=labels,
            summaries=summaries,
            sensitivities={
                name: list(metric_indices(draws, block, labels, name))
                for name in (draws.shown if block.sobol else ())
            },
            decision=decision,
            curves=curves,
            forecast=forecasts,
            warnings=[
                *block.warnings,
                *fitted_period_warnings(plan, block.study_values()),
                *dict.fromkeys(draws.warnings + curves.warnings),
                *grid.parameter_warnings(),
                *(decision.warnings if decision else []),
            ],
        )


def _sample_rows(block: UncertaintyBlock, size: int) -> Index:
    """Return the numbers of `size` draws that represent them all.

    The first points of a Sobol sequence are well spread. A file's rows may be in some order, so
    those are picked at random.
    """
    if block.draw_table:
        return np.random.default_rng(1).permutation(block.samples)[:size]
    return np.arange(size)


def _subsample(block: UncertaintyBlock, values: dict[str, Array], size: int) -> dict[str, Array]:
    rows = _sample_rows(block, size)
    return {name: drawn[rows] for name, drawn in values.items()}


def _kept_curves(block: UncertaintyBlock, grid: Grid, case: int, size: int) -> dict[str, Array]:
    """Return one case's curves for that sample of its draws, from the study's own runs."""
    rows = case * grid.shape[-1] + _sample_rows(block, size)
    return {name: curve[rows] for name, curve in grid.curves.items()}


def _plots(
    result: UncertaintyResult, has_report: bool, selection: Selection
) -> list[Iterator[Plot]]:
    from vaxsim.studies.uncertainty.plots import plots

    return plots(result, selection, has_report)
