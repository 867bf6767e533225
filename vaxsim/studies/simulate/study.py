"""Runs `simulate`: many stochastic replicates of each scenario, and their summaries.

A "case" here is one scenario at one point of the parameter grid, not an infected person.
"""

from __future__ import annotations

import hashlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vaxsim.files.tables.timeseries import dates
from vaxsim.report.output import Output
from vaxsim.report.selection import Selection
from vaxsim.scenario.comparisons import ComparisonKind
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.journal import Journal
from vaxsim.studies.execution.request import Request
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.grid import tables as grid_tables
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.sampling.curve_samples import DRAWS_KEY, sample_curves
from vaxsim.studies.sampling.forecast import Forecast, forecast, observing_plan
from vaxsim.studies.sampling.intervals import Interval, summarise_metrics
from vaxsim.studies.simulate import tables
from vaxsim.studies.simulate.block import SimulateBlock, read_block, stochastic_plan
from vaxsim.studies.simulate.headline import headline
from vaxsim.studies.simulate.method import Method, choose_method
from vaxsim.studies.simulate.outbreaks import minor_outbreak_limit
from vaxsim.studies.simulate.result import MajorOutbreaks, Probability, SimulateResult
from vaxsim.system.assembly.assemble_stochastic import OUTBREAK_SIZE
from vaxsim.system.assembly.triggers import is_condition
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.expression import wrap
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed, count

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


def perform(plan: Plan, request: Request) -> Output:
    """Run the study, and return all that it prints and writes."""
    block = read_block(plan)
    request.reserve("intervals.csv", "outbreaks.csv", "quantiles.csv")
    if block.uncertainty and block.uncertainty.observations:
        request.reserve("forecast.csv")
    method = choose_method(plan, block, request.workers)
    result = simulate(method, block, request)
    replicates, inputs = result.replicates, dict(plan.inputs)
    if block.uncertainty:
        inputs["uncertainty"] = inputs["uncertainty"] | block.uncertainty.stored()
    run_warnings = [*dict.fromkeys(replicates.warnings + result.curves.warnings)]
    notes = block.notes + replicates.notes + result.curves.notes
    if result.forecast:
        run_warnings, notes = run_warnings + result.forecast.warnings, notes + result.forecast.notes
    bias_warnings = []
    if failed_count := len(replicates.errors):
        bias_warnings = [
            f"the figures leave out {count(failed_count, 'failed replicate')}, and so may be biased"
        ]
    simulated = count(block.keys.replicates, "stochastic replicate")
    return Output(
        study="simulate",
        plan=replace(plan, inputs=inputs),
        summary=grid_tables.summary(replicates),
        checked=tables.means(result),
        tables=tables.further_tables(result),
        headline=partial(headline, result),
        sheets=partial(tables.sheets, result),
        plots=partial(_plots, result),
        findings=[
            f"Simulated {simulated} {method.description}.",
            *_describe_start(plan, block),
            *block.band_names.findings(),
        ],
        notes=notes,
        warnings=block.warnings + method.warnings + run_warnings + bias_warnings,
        failures=replicates.failures,
        keep_despite_failures=failed_count < replicates.runs,
        chosen=dict.fromkeys(block.uncertainty.names if block.uncertainty else (), "drawn"),
    )


def simulate(method: Method, block: SimulateBlock, request: Request) -> SimulateResult:
    """Simulate every case's replicates, and summarise each metric over them."""
    grid = Grid(method.plan, block.draws, draws_key=DRAWS_KEY, chunk=method.chunk)
    grid.solve(request.workers, request.progress, _journal(request.journal, block))
    if len(grid.refused) == grid.runs:
        raise grid.refusal_error()
    replicates, replicate_count = GridResult.of(grid), block.keys.replicates
    labels = [replicates.label(run) for run in range(0, replicates.runs, replicate_count)]

    # The percentage averted, and the lead (a difference of two such percentages), divide by a
    # baseline that may be 0. They have no mean, so they get no summary.
    ratios = (ComparisonKind.PERCENT, ComparisonKind.LEAD)
    values = {
        name: column.reshape(-1, replicate_count)
        for name, column in replicates.metrics.items()
        if replicates.comparison_kind(name) not in ratios
    }
    conditions = [name for name, each in grid.quantities.items() if _is_true_or_false(each)]
    others = [
        name for name in replicates.shown if name in grid.quantities and name not in conditions
    ]
    size_metric = OUTBREAK_SIZE if OUTBREAK_SIZE in values else next(iter(others), None)

    curves = sample_curves(
        method.plan,
        replicate_count,
        block.extra_draws,
        block.quantiles,
        request.workers,
        method.chunk,
    )
    # NumPy warns of an empty slice if every replicate of a case has failed.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        major_outbreaks: list[MajorOutbreaks | None] = [None] * len(labels)
        if size_metric:
            major_outbreaks = [_major_outbreaks(row, block) for row in values[size_metric]]
        return SimulateResult(
            block=block,
            replicates=replicates,
            labels=labels,
            summaries=summarise_metrics(
                replicates, labels, list(values), replicate_count, block.quantiles
            ),
            standard_errors={
                name: list(map(_standard_error, table)) for name, table in values.items()
            },
            probabilities={
                name: [_estimate_probability(row > 0, row) for row in values[name]]
                for name in conditions
            },
            size_metric=size_metric,
            major_outbreaks=major_outbreaks,
            curves=curves,
            forecast=_forecast(method, block, curves.size, request.workers),
        )


def _is_true_or_false(quantity: Quantity) -> bool:
    """Return whether a metric is a condition on the run, such as `total(infection) > 20`."""
    expression = wrap(quantity.value)
    return expression.dynamic and is_condition(expression)


def _journal(journal: Journal | None, block: SimulateBlock) -> Journal | None:
    """Return the journal, made to resume only with the same settings and sampled values."""
    digest = hashlib.sha256(repr(block.keys).encode())
    for name, column in block.draws.items():
        digest.update(name.encode() + column.tobytes())
    return journal and replace(journal, fingerprint=journal.fingerprint + digest.hexdigest())


def _standard_error(values: Array) -> float:
    """Return the Monte Carlo standard error of the mean, leaving out failed replicates."""
    return float(np.nanstd(values, ddof=1)) / math.sqrt(max(np.isfinite(values).sum(), 1))


def _estimate_probability(happened: np.typing.NDArray[np.bool_], values: Array) -> Probability:
    return Probability(int(happened.sum()), int(np.isfinite(values).sum()))


def _major_outbreaks(sizes: Array, block: SimulateBlock) -> MajorOutbreaks | None:
    """Return the probability and size of a major outbreak, or None if the sizes are not bimodal."""
    if (above := minor_outbreak_limit(sizes)) is None:
        return None
    size = Interval(*np.quantile(sizes[sizes > above], block.quantiles).tolist())
    return MajorOutbreaks(above, _estimate_probability(sizes > above, sizes), size)


def _forecast(
    method: Method, block: SimulateBlock, replicates: int, workers: Workers
) -> Forecast | None:
    """Forecast any observed series from extra replicates, by the same method."""
    if not (data := block.uncertainty and block.uncertainty.observations):
        return None
    plan = stochastic_plan(observing_plan(method.plan, data), block, method.plan.settings.step)
    return forecast(plan, data, replicates, block.extra_draws, block.quantiles, workers)


def _describe_start(plan: Plan, block: SimulateBlock) -> list[str]:
    """Return the sentence that says when the replicates start, if that is not on day 0."""
    if not (fit := block.uncertainty and block.uncertainty.fit):
        return []
    when = f"day {as_typed(round(block.start_day, 5))}"
    if plan.place.start_date:
        when += f" ({dates.iso(plan.place.start_date + round(block.start_day, 5))})"
    whose = "its draw's" if fit.method == "bayes" else "the fit's"
    return [
        f"Each starts at the end of the data, on {when}, from {whose} deterministic state, with "
        "the totals and peaks so far."
    ]


def _plots(result: SimulateResult, selection: Selection) -> list[Iterator[Plot]]:
    from vaxsim.studies.simulate.plots import plots

    return plots(result, selection)
