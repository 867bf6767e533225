"""The sensitivity analysis of the decision: Sobol indices, tornadoes and the EVPPI."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from vaxsim.scenario.layers import spec_of
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.sampling.block import UncertaintyBlock
from vaxsim.studies.sampling.intervals import Interval
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.uncertainty import sobol, tornado
from vaxsim.studies.uncertainty.evppi import information_value
from vaxsim.studies.uncertainty.outcome import Outcome, is_partly_blank, is_unbounded, relative_to
from vaxsim.studies.uncertainty.regression import Regressors
from vaxsim.studies.uncertainty.result import DecisionSensitivity, Sensitivity
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count

_FEWEST_DRAWS, _ENOUGH_DRAWS = 32, 256  # for a tornado by regression, and for a good estimate
_NEGLIGIBLE_INDEX = 1e-6


def decision_sensitivity(
    grid: Grid,
    draws: GridResult,
    block: UncertaintyBlock,
    labels: list[CaseLabel],
    outcome: Outcome,
    workers: Workers,
) -> DecisionSensitivity:
    """Analyse how the outcome, and with it the choice of scenario, depends on each parameter."""
    walks = {name: spec_of(grid.plan.model, name).step_of for name in grid.draws}
    parameters = {x: drawn[: block.samples] for x, drawn in grid.draws.items() if not walks[x]}
    regressors = Regressors(parameters, block.distributions, is_sole=len(grid.draws) == 1)
    is_one_way = not (block.draw_table or any(walks.values()))
    notes = list(_notes(outcome, walks)) if parameters else []
    if (block.sobol or not is_one_way) and is_unbounded(draws, outcome.name).any():
        notes.append(
            f"where {outcome.name} is blank in some draws it has no mean or variance, and so no "
            + ("Sobol indices" if is_one_way else "tornado")
        )
    warnings = list(_blank_warnings(draws, block, outcome))
    distinct = min(block.samples, len(block.draw_table) or block.samples)
    few = f"only {count(distinct, 'draw')}" if distinct < _ENOUGH_DRAWS else ""

    swings = None
    if is_one_way:
        swings = tornado.one_way(grid, block, outcome, workers)
        warnings += swings.warnings
    elif parameters and (regressors.is_sole or distinct >= _FEWEST_DRAWS):
        swings = tornado.conditional(draws, block, outcome, regressors)
        notes += [f"the tornado is rough, from {few}"] if few and not regressors.is_sole else []
    elif parameters:
        notes.append(f"there is no tornado, as a regression cannot be trusted on {few}")

    information = None
    if outcome.comparison and parameters:
        leads = relative_to(outcome.levels(draws), outcome.leaders)[..., : block.samples]
        information = information_value(leads, regressors)
        if few and not regressors.is_sole and (information.evpi > 0).any():
            warnings.append(f"the EVPPI is rough, from {few}. Use 1,024 or more")
    point = (draws.plan.points - 1) // 2
    return DecisionSensitivity(
        outcome=outcome,
        sobol=list(_outcome_indices(draws, block, labels, outcome)) if block.sobol else [],
        tornadoes=list(tornado.tornadoes(swings, draws, outcome, labels)) if swings else [],
        is_one_way=is_one_way,
        information=information,
        main_case=labels[outcome.leaders[point] * draws.plan.points + point],
        point=point,
        notes=notes,
        warnings=warnings,
    )


def metric_indices(
    draws: GridResult, block: UncertaintyBlock, labels: list[CaseLabel], metric: str
) -> Iterator[Sensitivity]:
    """Yield a metric's Sobol indices for each case in which it varies."""
    by_case = draws.metrics[metric].reshape(len(labels), -1)
    has_variance = ~is_unbounded(draws, metric).ravel()
    for case, (label, values) in enumerate(zip(labels, by_case, strict=True)):
        if has_variance[case]:
            yield from _indices(draws, block, values, Sensitivity(label, case % draws.plan.points))


def _outcome_indices(
    draws: GridResult, block: UncertaintyBlock, labels: list[CaseLabel], outcome: Outcome
) -> Iterator[Sensitivity]:
    if not outcome.comparison:
        yield from metric_indices(draws, block, labels, outcome.name)
        return
    names, values = list(draws.plan.scenarios), outcome.values(draws)
    for point, leader in enumerate(outcome.leaders):
        label = labels[leader * draws.plan.points + point]
        case = Sensitivity(label, point, names[outcome.comparison.rivals[point]])
        yield from _indices(draws, block, values[leader, point], case)


def _indices(
    draws: GridResult, block: UncertaintyBlock, values: Array, case: Sensitivity
) -> Iterator[Sensitivity]:
    """Yield the case with the Sobol indices of its `values`, if those vary.

    A parameter is left out where its draws have no effect because the scenario fixes its value.
    """
    estimates = sobol.indices(values.reshape(-1, block.samples), block.level, block.seed)
    if estimates is None:
        return
    kept = [
        (i, name)
        for i, name in enumerate(block.distributions)
        # A comparison can feel a parameter through the other scenario alone.
        if draws.plan.is_reached_by(case.label.scenario, name)
        or estimates[1, 0, i] > _NEGLIGIBLE_INDEX
    ]
    first_order, total = (
        {x: Interval(*index[:, i].tolist()) for i, x in kept} for index in estimates
    )
    if total:
        yield replace(case, first_order=first_order, total=total)


def _notes(outcome: Outcome, walks: Mapping[str, str]) -> Iterator[str]:
    yield from outcome.comparison.notes if outcome.comparison else ()
    if names := ", ".join(dict.fromkeys(filter(None, walks.values()))):
        yield (
            f"the sensitivity analysis does not list the steps of the random walk of {names}, "
            "which may matter more than the parameters that it does list"
        )


def _blank_warnings(draws: GridResult, block: UncertaintyBlock, outcome: Outcome) -> Iterator[str]:
    """Warn that Sobol indices are biased if the outcome is blank in some runs that did not fail."""
    is_biased = is_partly_blank(draws, outcome.levels(draws)) & ~is_unbounded(draws, outcome.name)
    if block.sobol and is_biased.any():
        yield (
            f"the Sobol indices of {outcome.name} leave out the draws in which it is blank, so "
            "they understate the parameters that make it so"
        )
