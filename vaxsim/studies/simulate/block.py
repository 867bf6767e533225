"""Reads the `simulate` block, and checks it against the model before anything is simulated."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim import limits
from vaxsim.errors import Fault, shorten
from vaxsim.scenario.axes import too_many_runs
from vaxsim.scenario.instances import ModelBuilder
from vaxsim.scenario.plan import Plan
from vaxsim.solver.batch import Batch
from vaxsim.solver.stochastic.seeding import REPLICATE
from vaxsim.studies.sampling import block as sampling
from vaxsim.studies.sampling.band_names import BandNames
from vaxsim.studies.sampling.fitted_period import fitted_period_warnings
from vaxsim.studies.sampling.keys import Uncertainty
from vaxsim.studies.sampling.source_fit import extends_a_fit_without_data, fit_record
from vaxsim.studies.shared.cases import Case, cases
from vaxsim.studies.simulate.keys import Simulate
from vaxsim.system.assembly.assemble_stochastic import assemble_stochastic
from vaxsim.system.equations import Equations
from vaxsim.system.numbers import show
from vaxsim.system.parameters import specs
from vaxsim.system.units import guess_counts

Draws = dict[str, NDArray[Any]]  # by name, a value for each replicate
_INTEGER_TOLERANCE = 1e-6
# Initial values that are not all integers and add up to less than this are taken as proportions.
_MAX_TOTAL_OF_PROPORTIONS = 2.5
_MAX_TOTAL_TO_SCALE = 101  # `population` is also accepted for a model in percentages
_NO_DATA_WARNING = (
    "this fit was saved without its data, so the replicates start on day 0 and may depart from "
    "them. Fit again, and they will start at the end of the data"
)
_LAST_MOMENT = 1e-6  # days before the end of a run, after which a simulation cannot start
_CHECKED_POINTS = 8  # roughly how many points of the grid have their initial values checked


@dataclass(frozen=True)
class SimulateBlock:
    """The validated `simulate` block, with the values that each replicate runs with."""

    keys: Simulate
    uncertainty: sampling.UncertaintyBlock | None  # if it has draws or data
    start_day: float  # the end of a fit's data, until which the model is deterministic; or 0
    draws: Draws  # each replicate's number, and its values of those parameters
    notes: list[str]
    warnings: list[str]

    @property
    def interval_name(self) -> str:
        return f"{100 * self.keys.interval:g}% interval"

    @property
    def quantiles(self) -> list[float]:
        """The quantile levels of the median, then of the interval's low and high ends."""
        return [0.5, (1 - self.keys.interval) / 2, (1 + self.keys.interval) / 2]

    @property
    def band_names(self) -> BandNames:
        fit = self.uncertainty.fit if self.uncertainty else None
        drawn = self.uncertainty.other_names if self.uncertainty else []
        return BandNames(self.keys.interval, fit, drawn, is_stochastic=True)

    def extra_draws(self, replicates: int) -> Draws:
        """Return draws for extra replicates, such as those of a pilot or of the curves.

        Their parameters are a random subset of the study's, repeated if need be. Their numbers are
        above any that the study can use, so their random streams are independent of its own.
        """
        rows = np.random.default_rng(1).permutation(max(self.keys.replicates, replicates))
        rows = rows[:replicates] % self.keys.replicates
        numbers = limits.SWEEP_RUNS + 1 + np.arange(replicates)
        return {name: column[rows] for name, column in self.draws.items()} | {REPLICATE: numbers}


def stochastic_plan(plan: Plan, block: SimulateBlock, step: float | None) -> Plan:
    """Return the plan with stochastic models, to simulate by tau-leaping with this step.

    With a step of None, they are simulated by Gillespie's algorithm.
    """
    keys, start_day = block.keys, block.start_day
    assembler = partial(
        assemble_stochastic,
        population=keys.population,
        in_steps=step is not None,
        start_day=start_day,
    )
    builder = ModelBuilder(plan.model, plan.builder.place, plan.builder.extend, assembler)
    settings = replace(plan.settings, seed=keys.seed, step=step, start_day=start_day)
    return replace(plan, builder=builder, settings=settings)


def check_block(plan: Plan) -> None:
    """Check the `simulate` block as far as is possible without solving, as a burn-in needs."""
    keys = _checked_keys(plan)
    if not plan.file.burn_in:
        list(_check_population(plan, keys, 0))


def _checked_keys(plan: Plan) -> Simulate:
    keys = plan.block("simulate", Simulate) or Simulate.model_validate({})
    with plan.document.at("simulate", "replicates"):
        if (runs := keys.replicates * plan.points * len(plan.scenarios)) > limits.SWEEP_RUNS:
            raise Fault(too_many_runs(runs).cause, "Use fewer replicates.")
    with plan.document.at("simulate", "step"):
        if keys.step is not None and keys.method == "exact":
            raise Fault(
                "'method: exact' is Gillespie's algorithm, which has no step",
                "Remove one of 'step' and 'method'.",
            )
        if keys.step is not None and plan.settings.days / keys.step > limits.STEPS:
            raise Fault(
                f"this step is so short that a run would pass the limit of {limits.STEPS:,} steps",
                "Raise 'step'.",
            )
    with plan.document.at("model"):
        if REPLICATE in (*specs(plan.model.parameters), *plan.quantities()):
            raise Fault(f"the name '{REPLICATE}' is already used for a column", "Rename it.")
    return keys


def read_block(plan: Plan) -> SimulateBlock:
    """Read and check the plan's `simulate` block, which is optional, and draw any parameters."""
    keys = _checked_keys(plan)
    draws: Draws = {REPLICATE: np.arange(1, keys.replicates + 1)}
    warnings = [_NO_DATA_WARNING] if extends_a_fit_without_data(plan) else []
    written = plan.block("uncertainty", Uncertainty)
    has_draws = written and (written.over or written.draws is not None or fit_record(plan))
    if not (has_draws or sampling.walks_of(plan)):
        notes = list(_check_population(plan, keys, 0))[:1]
        return SimulateBlock(keys, None, 0, draws, notes, warnings)

    uncertainty = sampling.read_block(plan, keys.replicates)
    data_end = uncertainty.fit.until if uncertainty.fit else 0
    start_day = max(min(data_end, plan.settings.days - _LAST_MOMENT), 0)
    notes = list(_check_population(plan, keys, start_day))[:1] + uncertainty.notes
    if uncertainty.names:
        names = shorten(", ".join(uncertainty.names), 200)
        notes.append(f"each replicate takes one draw of {names}")
    warnings += uncertainty.warnings + fitted_period_warnings(plan, uncertainty.study_values())
    if start_day < data_end:
        warnings.append(
            "the fit's data cover the whole run, so nothing is left to chance. Raise 'days' to "
            "simulate what comes after them"
        )
    return SimulateBlock(
        keys, uncertainty, start_day, draws | uncertainty.values(), notes, warnings
    )


def _initial_population(plan: Plan, case: Case) -> tuple[dict[str, float], Equations]:
    """Return the initial value of each compartment that holds people, and the equations."""
    instance = case.instance({}, "simulate")
    equations, program = instance.system.equations, instance.program
    initial = Batch(program, instance.numbers, 1, plan.settings, np.zeros(1)).initial[:, 0]
    ledgers = {state.value for state in equations.ledgers}
    pairs = zip(equations.initial, initial.tolist(), strict=False)
    return {state.value: x for state, x in pairs if state.value not in ledgers}, equations


def _check_population(plan: Plan, keys: Simulate, start_day: float) -> Iterator[str]:
    """Check that `population` is given if the model is in proportions, and not if it counts people.

    Yield a note for each checked case whose initial values will be scaled or rounded.
    """
    for case in cases(plan)[:: max(plan.points // _CHECKED_POINTS, 1)]:
        initial, equations = _initial_population(plan, case)
        auxiliary = {state.value for state in equations.auxiliary or ()}
        total = sum(x for name, x in initial.items() if name not in auxiliary)
        fractional = [name for name, x in initial.items() if abs(x - round(x)) > _INTEGER_TOLERANCE]
        looks_like_proportions = bool(fractional) and total < _MAX_TOTAL_OF_PROPORTIONS
        guess = "proportions" if looks_like_proportions else guess_counts(equations.unit)
        is_in_proportions = (equations.counts or guess) == "proportions"
        with plan.document.at("simulate", "population"):
            if is_in_proportions and keys.population is None:
                raise Fault(
                    "the model is in proportions, and a stochastic simulation needs a population",
                    "Say how many people there are: 'simulate: {population: 10_000}'. If the "
                    "model counts people, add 'counts: people' to it.",
                )
            max_total = np.inf if is_in_proportions else _MAX_TOTAL_TO_SCALE
            if keys.population is not None and not 0 < total <= max_total:
                raise Fault(
                    f"'population' is for a model in proportions, and this one has {show(total)} "
                    "people",
                    "Remove it, and set the starting values.",
                )
        if keys.population is not None:
            yield f"there are {show(keys.population)} people; the metrics keep the model's unit"
        elif fractional and not start_day:
            yield (
                f"starting values that are not whole numbers, such as {fractional[0]} = "
                f"{show(initial[fractional[0]], 7)}, are rounded up or down at random"
            )
