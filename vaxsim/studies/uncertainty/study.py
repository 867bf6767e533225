"""`uncertainty`: intervals, the chance that each scenario is best, and what drives the spread."""

import warnings
from collections.abc import Iterator

import numpy as np

from vaxsim import limits
from vaxsim.config.axes import too_many
from vaxsim.config.plan import Plan
from vaxsim.config.schema import Uncertainty
from vaxsim.config.variants import spec_of
from vaxsim.errors import unknown
from vaxsim.studies.baseline import compare
from vaxsim.studies.cases import cases, missing_block, searched
from vaxsim.studies.grid import Grid
from vaxsim.studies.study import Columns, Progress, Row, Study, columns_of, no_progress
from vaxsim.studies.uncertainty import sobol
from vaxsim.studies.uncertainty.draws import design, read_distribution
from vaxsim.studies.workers import Workers
from vaxsim.system.operations import Array

_EXAMPLE = "uncertainty:\n  samples: 1024\n  over: {R0: {uniform: [1.5, 2.2]}}"
_MORE_IS_BETTER = ("vaccinated", "doses", "doses_given")
_FAN_DRAWS = 256


def uncertainty(
    plan: Plan, workers: Workers, progress: Progress = no_progress, fans: bool = False
) -> Study:
    if (block := plan.file.uncertainty) is None:
        raise missing_block(plan, "uncertainty", _EXAMPLE)
    draws, remarks = _draws(plan, block)
    grid, every = Grid(plan, draws), cases(plan)
    for i, name in enumerate(block.maximise):
        with plan.document.at("uncertainty", "maximise", i):
            if name not in grid.quantities:
                raise unknown("metric", name, grid.quantities)
    grid.solve(workers, progress)
    if len(grid.refused) == grid.runs:
        raise grid.refuse()
    everything = grid.summary()
    averted, words = compare(plan, everything, grid.quantities)
    blocks = {
        name: column.reshape(len(every), -1, block.samples)
        for name, column in (everything | averted | grid.error_column()).items()
    }
    study = Study(
        kind="uncertainty",
        plan=plan,
        summary={name: column[:, 0].reshape(-1) for name, column in blocks.items()},
        quantities=grid.quantities | words,
        warnings=remarks + grid.warnings() + grid.cautions(),
        failures=grid.failures(),
    )
    keys = [{name: blocks[name].item(i, 0, 0) for name in study.keys} for i in range(len(every))]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all draws failed
        study.tables["intervals"] = columns_of([*_intervals(study, block, keys, blocks)])
        if rankings := [*_sensitivities(study, block, keys, blocks)]:
            study.tables["sobol"] = columns_of(rankings)
        if fans:
            _add_fans(study, block, draws, workers)
    return study


def _draws(plan: Plan, block: Uncertainty) -> tuple[dict[str, Array], list[str]]:
    laws, remarks = {}, []
    for name, given in searched(plan, block.over, "uncertainty"):
        with plan.document.at("uncertainty", "over", name):
            laws[name] = law = read_distribution(given, spec_of(plan.model, name))
        if law.cut > 1e-4:
            remarks.append(
                f"{100 * law.cut:.2g}% of the distribution of {name} lies outside its range "
                f"({law.spec.allowed}), so the draws come from the part inside"
            )
        if all(plan.holds(scenario, name) for scenario in plan.scenarios):
            remarks.append(f"every scenario sets {name}, so its distribution has no effect")
    if block.samples & (block.samples - 1):
        remarks.append("a power of two for 'samples' spreads the draws more evenly")
    runs = block.samples * (len(laws) + 2 if block.sobol else 1) * plan.points * len(plan.scenarios)
    with plan.document.at("uncertainty", "samples"):
        if runs > limits.SWEEP_RUNS:
            raise too_many(runs)
    unit = design(len(laws), block.samples, block.seed, block.sobol).reshape(-1, len(laws))
    return {name: law.quantile(unit[:, i]) for i, (name, law) in enumerate(laws.items())}, remarks


def _levels(block: Uncertainty) -> list[float]:
    return [0.5, (1 - block.interval) / 2, (1 + block.interval) / 2]


def _intervals(study: Study, block: Uncertainty, keys: list[Row], blocks: Columns) -> Iterator[Row]:
    scenarios, baseline = list(study.plan.scenarios), study.plan.file.baseline
    for name in study.quantities:
        values = blocks[name][:, 0].reshape(len(scenarios), -1, block.samples)
        stats = {"mean": np.nanmean(values, axis=2)}
        stats |= zip(
            ("median", "low", "high"), np.nanquantile(values, _levels(block), axis=2), strict=True
        )
        if baseline is not None and "_averted" not in name:
            differences = np.nanquantile(
                values - values[scenarios.index(baseline)], _levels(block), axis=2
            )
            stats |= zip(
                ("difference_median", "difference_low", "difference_high"), differences, strict=True
            )
        if len(scenarios) > 1:
            more = name in block.maximise or name in _MORE_IS_BETTER or "_averted" in name
            scores = -values if more else values
            wins = scores <= scores.min(axis=0) + 1e-12 * np.abs(scores).max(axis=0)
            stats["chance_best"] = np.nanmean(wins / wins.sum(axis=0), axis=2)  # ties are shared
        for i, key in enumerate(keys):
            yield key | {"metric": name} | {stat: table.item(i) for stat, table in stats.items()}


def _sensitivities(
    study: Study, block: Uncertainty, keys: list[Row], blocks: Columns
) -> Iterator[Row]:
    names = [f"{index}{end}" for index in ("first_order", "total") for end in ("", "_low", "_high")]
    for metric in study.shown if block.sobol else ():
        for key, values in zip(keys, blocks[metric], strict=True):
            if (found := sobol.indices(values, block.interval, block.seed)) is not None:
                for parameter, column in zip(block.over, found.reshape(6, -1).T, strict=True):
                    if not study.plan.holds(key["scenario"], parameter):
                        row = key | {"metric": metric, "parameter": parameter}
                        yield row | dict(zip(names, column.tolist(), strict=True))


def _add_fans(study: Study, block: Uncertainty, draws: dict[str, Array], workers: Workers) -> None:
    """The median, the middle half and the interval of each curve, over the first draws."""
    plan, program = study.plan, study.plan.first_variant().program
    study.days = np.linspace(0, plan.settings.days, 121)
    width = len(study.days) * (program.record_width + len(program.series_names))
    room = limits.SERIES_CELLS // (width * plan.points * len(plan.scenarios))
    taken = max(min(_FAN_DRAWS, block.samples, room), 1)
    grid = Grid(plan, {name: values[:taken] for name, values in draws.items()}, study.days)
    grid.solve(workers)
    for name in {name for panel in plan.panels() for name in panel} & grid.curves.keys():
        curves = grid.curves[name].reshape(-1, taken, len(study.days))
        study.curves[name] = np.nanquantile(curves, [*_levels(block), 0.25, 0.75], axis=1)
