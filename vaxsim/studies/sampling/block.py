"""Reads the `uncertainty` block, and checks it against the model before anything is solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, Key, unknown
from vaxsim.language.parameter_values import INHERIT
from vaxsim.language.random_walk import RandomWalk, step_count
from vaxsim.scenario.axes import too_many_runs
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.random_walks import draw_innovations, unfinished_walks
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.observations.observed import Observations
from vaxsim.studies.sampling.draws import DrawTable, read_draw_table, saltelli_design
from vaxsim.studies.sampling.fitted_period import StudyValues
from vaxsim.studies.sampling.forecast import observing_plan
from vaxsim.studies.sampling.keys import Fitted, Uncertainty
from vaxsim.studies.sampling.pairing import unpaired_warnings
from vaxsim.studies.sampling.source_fit import fit_record, observations_of
from vaxsim.studies.shared.cancelled_parameters import cancelled, quartiles
from vaxsim.studies.shared.cases import cases
from vaxsim.studies.shared.distributions import Distribution, read_distribution
from vaxsim.studies.shared.missing_block import missing_block
from vaxsim.studies.shared.parameter_ranges import overlaps, searched
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem

_EXAMPLE = "uncertainty:\n  samples: 1024\n  over: {$parameter: {uniform: $range}}"
_RANGE_ENDS = np.array([0.01, 0.99])  # the quantiles between which a parameter is said to range


@dataclass(frozen=True)
class UncertaintyBlock:
    """The validated `uncertainty` block: which parameters are uncertain, and how to draw them."""

    distributions: dict[str, Distribution]  # from `over`; independent of each other
    draw_table: DrawTable  # from `draws`
    walks: list[RandomWalk]  # those whose later steps are drawn
    observations: Observations | None  # from `series`
    fit: Fitted | None  # if those data were fitted
    samples: int  # the number of draws
    seed: int
    level: float  # the probability that each interval covers, such as 0.95
    sobol: bool  # whether Sobol indices are to be estimated
    notes: list[str]
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        """The names of all the drawn parameters. A random walk's later steps count as one."""
        walks = {f"the later steps of {walk.spec.name}": None for walk in self.walks}
        return [*self.draw_table.columns, *self.distributions, *walks]

    @property
    def posterior_names(self) -> list[str]:
        """The names of the columns of draws that the fit estimated. Without a record, all."""
        estimated = self.fit.parameters if self.fit else []
        is_best_fit = bool(self.fit and self.fit.method == "best")
        columns = () if is_best_fit else self.draw_table.columns
        return [name for name in columns if name in estimated or not estimated]

    @property
    def other_names(self) -> list[str]:
        """The names of the drawn parameters that are not from the fit's posterior."""
        posterior = self.posterior_names
        return [name for name in self.names if name not in posterior]

    def study_values(self) -> StudyValues:
        """Return the draws in the form that is checked against the period of a fit's data."""
        posterior = {x: float(self.draw_table.columns[x][0]) for x in self.posterior_names}
        ranges = _ranges(self.draw_table, self.distributions)
        others = {name: ends for name, ends in ranges.items() if name not in posterior}
        return StudyValues(posterior, others if self.fit else {})

    def values(self) -> dict[str, Array]:
        """Return each parameter's draws, followed by any more that the Sobol indices need.

        Distributions are sampled by applying their quantile functions to quasi-random points.
        """
        design = saltelli_design(len(self.distributions), self.samples, self.seed, self.sobol)
        points = np.vstack(list(design))
        drawn = {
            name: distribution.quantile(points[:, i])
            for i, (name, distribution) in enumerate(self.distributions.items())
        }
        given = self.draw_table.sample(self.samples, self.seed) | drawn
        innovations = draw_innovations(self.walks, self.samples, self.seed)
        return given | {name: x for name, x in innovations.items() if name not in given}

    def stored(self) -> dict[str, Any]:
        """Return the keys that may name files, with their content, for the manifest."""
        draws = {name: column.tolist() for name, column in self.draw_table.columns.items()}
        series = self.observations.series if self.observations else ()
        keys = {
            "draws": draws,
            "series": {each.name: each.stored for each in series},
            "fitted": self.fit and self.fit.model_dump(exclude_defaults=True),
        }
        return {name: value for name, value in keys.items() if value}

    @property
    def interval_name(self) -> str:
        return f"{100 * self.level:g}% interval"

    @property
    def quantiles(self) -> list[float]:
        """The quantile levels of the median, then of the interval's low and high ends."""
        return [0.5, (1 - self.level) / 2, (1 + self.level) / 2]


def read_block(
    plan: Plan, replicates: int | None = None, with_sobol: bool = True
) -> UncertaintyBlock:
    """Read and check the plan's `uncertainty` block.

    `simulate` passes `replicates`, to get one draw for each and no Sobol indices.
    """
    walks, keys = walks_of(plan), plan.block("uncertainty", Uncertainty)
    if keys is None and not walks:
        raise missing_block(plan, "uncertainty", _EXAMPLE)
    keys = keys or Uncertainty.model_validate({})
    rows = read_draw_table(plan, keys.draws, plan.place / "uncertainty" / "draws")
    distributions = _read_distributions(plan, keys, rows) if keys.over or not walks else {}
    notes, warnings = list(rows.notes), list(rows.warnings)

    for distribution in distributions.values():
        warnings += distribution.truncation_messages()
    for name in (*rows.columns, *distributions):
        key = ("over", name) if name in distributions else ("draws",)
        warnings += _override_warnings(plan, name, key)
    ranges = {name: [float(x.min()), float(x.max())] for name, x in rows.columns.items()}
    wholly_cancelled, partly_cancelled = cancelled(plan, ranges | quartiles(distributions))
    warnings, notes = warnings + wholly_cancelled, notes + partly_cancelled

    samples, sobol = keys.samples, keys.sobol and with_sobol and not (rows or walks)
    if replicates is not None:
        samples, sobol = replicates, False
    elif not (rows or distributions or walks):  # a best fit, which is one set of values
        samples, sobol = 1, False
    elif rows:
        if "samples" not in keys.model_fields_set:
            # Use each row equally often: once, or enough times to sample the distributions well.
            samples = len(rows) * (math.ceil(samples / len(rows)) if distributions or walks else 1)
        if keys.sobol and with_sobol and "sobol" in keys.model_fields_set:
            notes.append(
                "sobol.csv is left out: Sobol indices need independent parameters, and those in a "
                "row of 'draws' may be correlated"
            )
    elif walks:
        if distributions and keys.sobol and with_sobol:
            notes.append("there are no Sobol indices, as the steps of a random walk are drawn")
    elif samples.bit_count() > 1:
        warnings.append("a power of two for 'samples' spreads the draws more evenly")
    _check_size(plan, samples * (len(distributions) + 2 if sobol else 1))
    _check_maximise(plan, keys)

    if observations := observations_of(plan):
        first_draw = {name: float(x[0]) for name, x in rows.columns.items()}
        warnings += _unused_draw_warnings(plan, observations, first_draw)
    fit = fit_record(plan)
    warnings += unpaired_warnings(plan, _ranges(rows, distributions), fit)
    warnings += _early_walk_warnings(walks, fit.until) if fit else []
    return UncertaintyBlock(
        distributions=distributions,
        draw_table=rows,
        walks=walks,
        observations=observations,
        fit=fit,
        samples=samples,
        seed=keys.seed,
        level=keys.interval,
        sobol=sobol,
        notes=notes,
        warnings=warnings,
    )


def walks_of(plan: Plan) -> list[RandomWalk]:
    """Return the random walks whose later steps a study of this plan draws."""
    return unfinished_walks(map(plan.first_instance, plan.scenarios))


def _early_walk_warnings(walks: list[RandomWalk], data_end: float) -> Iterator[str]:
    """Warn of a random walk that takes drawn steps within the period of a fit's data."""
    for walk in {each.spec.name: each for each in walks}.values():
        if len(walk.steps) < (within := step_count(walk.step.days[0], data_end)):
            yield (
                f"the random walk of {walk.spec.name} changes the days that the data cover, so it "
                f"does not follow the fit. To start it after them, add 'steps: {within}'"
            )


def _read_distributions(plan: Plan, keys: Uncertainty, rows: DrawTable) -> dict[str, Distribution]:
    """Read the distributions under `over`, which may be empty if there are draws or data."""
    if (rows or keys.series) and not keys.over:
        return {}
    distributions = {}
    for name, written in searched(plan, keys.over, "uncertainty"):
        with (plan.place / "uncertainty").at("over", name):
            if overlaps(name, rows.columns):
                raise Fault(f"{name} is under both 'draws' and 'over'", "Keep it in one of them.")
            distributions[name] = read_distribution(written, spec_of(plan.model, name))
    return distributions


def _ranges(
    rows: DrawTable, distributions: dict[str, Distribution]
) -> dict[str, tuple[float, float]]:
    """Return the range of nearly all of each parameter's draws."""
    ends = {name: np.quantile(x, _RANGE_ENDS) for name, x in rows.columns.items()}
    ends |= {name: each.quantile(_RANGE_ENDS) for name, each in distributions.items()}
    return {name: (float(low), float(high)) for name, (low, high) in ends.items()}


def _unused_draw_warnings(
    plan: Plan, observations: Observations, draw: dict[str, float]
) -> Iterator[str]:
    """Warn of drawn parameters that no scenario and no observation model uses."""
    used = {each.noise for each in observations.series}
    for each in (plan, observing_plan(plan, observations)):
        used.update(
            *(each.instance(s, plan.point(0) | draw).used_parameters for s in each.scenarios)
        )
    if unused := [name for name in draw if name not in used]:
        yield f"the draws of {', '.join(unused)} have no effect: no scenario or series uses them"


def _check_size(plan: Plan, runs_per_case: int) -> None:
    """Refuse a study with too many runs or too many cases."""
    runs = runs_per_case * plan.points * len(plan.scenarios)
    with plan.document.at("uncertainty", "samples"):
        if runs > limits.SWEEP_RUNS:
            raise too_many_runs(runs)
    cases(plan)  # raises if there are too many


def _check_maximise(plan: Plan, keys: Uncertainty) -> None:
    """Refuse an unknown metric under `maximise`."""
    # Ask the whole grid, as a switch under `vary` may bring metrics of its own.
    metrics = Grid(plan).quantities if keys.maximise else {}
    for i, name in enumerate(keys.maximise):
        with plan.document.at("uncertainty", "maximise", i):
            if name not in metrics:
                raise unknown("metric", name, metrics)


def _override_warnings(plan: Plan, name: str, key: Key) -> Iterator[str]:
    """Warn where a parameter is both set and drawn, so that one of the two has no effect.

    A scenario's value overrides the draws, and the draws override any other value. The second is
    worth a warning only if the value was set later than the draws: on the command line, or in a
    file that extends theirs. `key` is where the parameter is drawn, within the block.
    """
    if all(plan.fixes(scenario, name) for scenario in plan.scenarios):
        yield f"every scenario sets {name}, so its distribution has no effect"
        return
    _, in_file, on_command_line = plan.common_layers
    name = name if name in (*in_file, *on_command_line) else stem(name)
    # How far down the chain of `extends` the draw is declared: 1 for this file.
    draw_depth = len(plan.document.inheritance_chain(("uncertainty", *key)))
    is_set = name in on_command_line and on_command_line[name].value is not INHERIT
    if name in in_file and in_file[name].value is not INHERIT:
        key = ("parameters", name, *(("before",) if in_file[name].changes else ()))
        is_set |= len(plan.document.inheritance_chain(key)) < draw_depth
    if len(plan.document.inheritance_chain(("define", "parameters", name))) < draw_depth:
        is_set |= name in plan.file.define.parameters
    if is_set:
        yield (
            f"{name} is drawn, so the value that is set for it has no effect. To keep it fixed, "
            "set it in a scenario"
        )
