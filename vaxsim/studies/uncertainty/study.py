"""Runs `uncertainty`: solves each case for every draw of the parameters, and summarises them.

The summaries are intervals, the probability that each scenario is best, and Sobol indices.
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
from vaxsim.studies.execution.request import Request
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.sampling.block import UncertaintyBlock, read_block
from vaxsim.studies.sampling.curve_samples import DRAWS_KEY, sample_curves
from vaxsim.studies.sampling.fitted_period import fitted_period_warnings
from vaxsim.studies.sampling.forecast import forecast, observing_plan
from vaxsim.studies.sampling.intervals import Interval, summarise_metrics
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.uncertainty import sobol, tables
from vaxsim.studies.uncertainty.headline import headline
from vaxsim.studies.uncertainty.result import Sensitivity, UncertaintyResult
from vaxsim.system.graph.operations import Array

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    """Run the study, and return all that it prints and writes."""
    block = read_block(plan)
    request.reserve("intervals.csv", "quantiles.csv", *(["sobol.csv"] if block.sobol else []))
    if block.observations:
        request.reserve("forecast.csv")
    result = uncertainty(plan, block, request)
    inputs = plan.inputs | {"uncertainty": plan.inputs.get("uncertainty", {}) | block.stored()}
    summary = tables.summary(result)
    notes = block.notes + result.draws.notes + result.draws.thinning_notes + result.curves.notes
    return Output(
        study="uncertainty",
        plan=replace(plan, inputs=inputs),
        summary=summary,
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        estimate=result.draws.estimate,
        findings=result.band_names.findings(),
        notes=notes + (result.forecast.notes if result.forecast else []),
        warnings=result.warnings,
        failures=result.draws.failures,
        keep_despite_failures="error" in summary and bool((summary["error"] == "").any()),
        chosen=dict.fromkeys(block.names, "drawn"),
    )


def uncertainty(plan: Plan, block: UncertaintyBlock, request: Request) -> UncertaintyResult:
    """Solve every case with the same draws, so that differences between scenarios are paired."""
    values = block.values()
    grid = Grid(plan, values, draws_key=DRAWS_KEY)
    grid.solve(request.workers, request.progress)
    if len(grid.refused) == grid.runs:
        raise grid.refusal_error()
    grid.check_a_sample(request.workers)
    draws = GridResult.of(grid)
    labels = [draws.label(run) for run in range(0, draws.runs, grid.shape[-1])]
    draws_of, levels, workers = partial(_subsample, block, values), block.quantiles, request.workers
    curves = sample_curves(plan, block.samples, draws_of, levels, workers)
    forecasts = None
    if data := block.observations:
        forecasts = forecast(
            observing_plan(plan, data), data, curves.size, draws_of, levels, workers
        )
    # NumPy warns of an empty slice if every draw of a case has failed.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return UncertaintyResult(
            block=block,
            draws=draws,
            labels=labels,
            summaries=summarise_metrics(
                draws, labels, list(draws.metrics), block.samples, block.quantiles
            ),
            sensitivities={
                name: list(_sensitivities(draws, block, labels, name))
                for name in (draws.shown if block.sobol else ())
            },
            curves=curves,
            forecast=forecasts,
            warnings=[
                *block.warnings,
                *fitted_period_warnings(plan, block.study_values()),
                *dict.fromkeys(draws.warnings + curves.warnings),
                *grid.parameter_warnings(),
            ],
        )


def _subsample(block: UncertaintyBlock, values: dict[str, Array], size: int) -> dict[str, Array]:
    """Return `size` draws that represent them all.

    The first points of a Sobol sequence are well spread. A file's rows may be in some order, so
    those are picked at random.
    """
    rows = np.arange(size)
    if block.draw_table:
        rows = np.random.default_rng(1).permutation(block.samples)[:size]
    return {name: drawn[rows] for name, drawn in values.items()}


def _sensitivities(
    draws: GridResult, block: UncertaintyBlock, labels: list[CaseLabel], metric: str
) -> Iterator[Sensitivity]:
    """Yield a metric's Sobol indices for each case in which it varies.

    A parameter is left out where its draws do not reach the scenario, which fixes its value.
    """
    by_case = draws.metrics[metric].reshape(len(labels), -1, block.samples)
    for label, values in zip(labels, by_case, strict=True):
        if (estimates := sobol.indices(values, block.level, block.seed)) is None:
            continue
        first_order, total = (
            {
                name: Interval(*ends)
                for name, ends in zip(block.distributions, index.T.tolist(), strict=True)
                if draws.plan.is_reached_by(label.scenario, name)
            }
            for index in estimates
        )
        if total:
            yield Sensitivity(label, first_order, total)


def _plots(result: UncertaintyResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.studies.uncertainty.plots import plots

    return plots(result, selection)
