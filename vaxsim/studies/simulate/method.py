"""Chooses between Gillespie's algorithm and tau-leaping, and chooses the tau-leaping step.

Costs are estimated from counts of operations, in units of about a nanosecond of one core. No clock
is read, so the choice is the same on every machine.
"""

from dataclasses import dataclass

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.report.sheet import evenly_spaced
from vaxsim.scenario.plan import Plan
from vaxsim.solver.layout import LANES
from vaxsim.solver.program import Program
from vaxsim.solver.solve import Solution
from vaxsim.solver.stochastic.job_fields import LAG_FRAME_DAYS, rates_vary
from vaxsim.solver.stochastic.seeding import REPLICATE
from vaxsim.studies.execution.workers import Part, Workers
from vaxsim.studies.sampling.metric_guesses import is_count
from vaxsim.studies.shared.cases import Case, cases
from vaxsim.studies.simulate import step_check
from vaxsim.studies.simulate.block import SimulateBlock, stochastic_plan
from vaxsim.system.assembly.assemble import System
from vaxsim.system.numbers import as_typed, show

_USUAL_STEP, _MAX_HALVINGS = 0.25, 4
# A smaller relative shift gets a warning at the usual step, as halving would double the cost.
_MIN_SHIFT_TO_HALVE = 0.001
_PILOT_REPLICATES = 32
_MAX_CASES = 12  # how many cases the pilot and the step check simulate
_NEGLIGIBLE_PEOPLE = 0.002  # on average: one person in 500 replicates

# Gillespie's algorithm is the default if the whole study costs less than this, or if it costs less
# than so many times what tau-leaping would.
_AFFORDABLE_COST, _MAX_COST_RATIO = 10e9, 3
_CHUNK_COST = 0.2e9  # the target for each chunk of replicates that goes to a worker
_MAX_CHUNK_PER_LANE = 512
_PAST_EVALUATIONS = 1000  # of the rates, roughly, in solving the days before a late start
# The step check takes 1/16 of the study's replicates, or more if that is cheap, within bounds.
_CHECK_DIVISOR, _CHEAP_CHECK_COST = 16, 0.03e9
_MIN_CHECK_REPLICATES, _MAX_CHECK_REPLICATES = 128, 2048


@dataclass(frozen=True)
class Method:
    """The chosen method of simulation, ready to run."""

    plan: Plan  # with stochastic models. Its settings have a step only for tau-leaping
    chunk: int  # how many replicates go to a worker at once
    description: str  # completes "Simulated 1,000 stochastic replicates ..."
    warnings: list[str]


def choose_method(plan: Plan, block: SimulateBlock, workers: Workers) -> Method:
    """Return the method that the block asks for, or else choose one by cost.

    A pilot of a few tau-leaping replicates estimates the number of events, which sets the cost of
    Gillespie's algorithm.
    """
    keys = block.keys
    leaping_plan = stochastic_plan(plan, block, keys.step or _USUAL_STEP)
    exact_plan = stochastic_plan(plan, block, None)
    pilots = _solve_extra_replicates(
        leaping_plan, block, _PILOT_REPLICATES, _PILOT_REPLICATES, workers
    )
    events = [solution.transitions for _, (solution,) in pilots]  # a mean for each case
    mean_events = float(np.mean(events))
    cost = _replicate_cost(exact_plan, mean_events)
    is_affordable = cost * keys.replicates * plan.points * len(plan.scenarios) < _AFFORDABLE_COST
    asked = keys.method or ("steps" if keys.step else None)
    if asked == "exact" and max(events) > limits.EVENTS:
        cause = (
            f"a replicate has about {max(events):.1g} events, and the limit for Gillespie's "
            f"algorithm is {limits.EVENTS:,}"
        )
        with plan.document.at("simulate", "method"):
            raise Fault(cause, "Use 'method: steps', which is tau-leaping.")
    if asked == "exact" or (
        asked is None
        and (is_affordable or cost < _MAX_COST_RATIO * _replicate_cost(leaping_plan, 0))
    ):
        return Method(exact_plan, _chunk_size(cost), "by Gillespie's algorithm (exact)", [])
    reason = "" if asked else f", as a replicate has about {show(mean_events, 2)} events"
    return _tau_leaping(plan, block, reason, workers)


def _tau_leaping(plan: Plan, block: SimulateBlock, reason: str, workers: Workers) -> Method:
    """Return tau-leaping with a checked step. `reason` says why, if the user did not ask for it.

    The default step is halved while it fails the check. A step that the user set is kept. If the
    final step fails, the method carries a warning.
    """
    step = block.keys.step or _USUAL_STEP
    shift, verdict = _check_step(plan, block, step, workers)
    may_halve = block.keys.step is None and shift and shift.relative_shift > _MIN_SHIFT_TO_HALVE
    for _ in range(_MAX_HALVINGS if may_halve else 0):
        if shift and plan.settings.days / step < limits.STEPS / 4:  # room to halve it and check
            step /= 2
            shift, verdict = _check_step(plan, block, step, workers)
    description, warnings = f"by tau-leaping, in steps of {as_typed(step)} days{reason}", []
    if shift:
        warnings = [
            f"the tau-leaping step of {as_typed(step)} days is too long: {shift}; lower 'step'"
        ]
    else:
        description += f". {verdict}"
    chosen = stochastic_plan(plan, block, step)
    return Method(chosen, _chunk_size(_replicate_cost(chosen, 0)), description, warnings)


def _chunk_size(cost: float) -> int:
    """Return how many replicates of this cost make a chunk: a multiple of the number of lanes."""
    return LANES * min(max(int(_CHUNK_COST / cost / LANES), 1), _MAX_CHUNK_PER_LANE)


def _replicate_cost(plan: Plan, events: float) -> float:
    """Estimate the cost of one replicate of the dearest scenario.

    `events` is the number in a replicate, which matters only for Gillespie's algorithm.
    """

    def cost_of(program: Program) -> float:
        flows, days = len(program.flow_names), plan.settings.days - plan.settings.start_day
        evaluation = 0.05 * (len(program.flows.instructions) + program.operations) + 0.5 * flows + 3
        past = _PAST_EVALUATIONS * evaluation if program.past else 0
        if plan.settings.step:  # each step evaluates the rates about twice, and draws for each flow
            return past + days / plan.settings.step * (2 * evaluation + 15 * flows + 10)
        stages = 3 if program.reactions and rates_vary(program, program.reactions) else 1
        frames = days / LAG_FRAME_DAYS if program.lagged else 0
        return 1000 + past + (events + frames) * stages * evaluation

    scenarios = list(plan.scenarios)[:_MAX_CASES]
    return max(cost_of(plan.first_instance(name).program) for name in scenarios)


def _solve_extra_replicates(
    plan: Plan, block: SimulateBlock, replicates: int, chunk: int, workers: Workers
) -> list[tuple[Case, list[Solution]]]:
    """Simulate replicates that the study does not keep, for an evenly spaced sample of the cases.

    Return each of those cases with its solutions, one for each chunk.
    """
    every, draws = cases(plan), block.extra_draws(replicates)
    chosen = [every[i] for i in evenly_spaced(len(every), _MAX_CASES)]
    starts = range(0, replicates, chunk)

    def parts(case: Case) -> list[list[Part]]:
        values = plan.run_values(case.scenario, draws)
        instance = case.instance(
            {k: float(x[0]) for k, x in draws.items() if k != REPLICATE}, "uncertainty"
        )
        chunks = ({name: x[i : i + chunk] for name, x in values.items()} for i in starts)
        return [
            [Part(instance.program, instance.numbers | each, len(each[REPLICATE]), plan.settings)]
            for each in chunks
        ]

    solved = [each for (each,) in workers.map(part for case in chosen for part in parts(case))]
    per_case = len(starts)
    return [(case, solved[i * per_case : (i + 1) * per_case]) for i, case in enumerate(chosen)]


def _negligible_shifts(system: System, block: SimulateBlock) -> dict[str, float]:
    """Return the shift that counts as none, for each metric that counts people or doses.

    What a flow leaves unused need not be an integer, and under one person of it is never reported.
    """
    counts = (name for name, each in system.metrics.items() if is_count(each))
    person = 1 / (block.keys.population or 1)
    unused = {f"{flow}_unused": person for flow in system.unused}
    return dict.fromkeys(counts, _NEGLIGIBLE_PEOPLE) | unused


def _check_step(
    plan: Plan, block: SimulateBlock, step: float, workers: Workers
) -> tuple[step_check.StepComparison | None, str]:
    """Simulate at this step and at half of it, and compare the results.

    Return the worst shift that matters, or None if the step passes, and the message for a pass.
    """
    plans = [stochastic_plan(plan, block, each) for each in (step, step / 2)]
    case_count = min(plan.points * len(plan.scenarios), _MAX_CASES)
    cheap = int(_CHEAP_CHECK_COST / (case_count * sum(_replicate_cost(each, 0) for each in plans)))
    size = max(block.keys.replicates // _CHECK_DIVISOR, cheap, _MIN_CHECK_REPLICATES)
    size = min(size, _MAX_CHECK_REPLICATES)
    both = [
        _solve_extra_replicates(each, block, size, _chunk_size(_replicate_cost(each, 0)), workers)
        for each in plans
    ]
    comparisons: list[step_check.StepComparison] = []
    for (case, coarse), (_, fine) in zip(*both, strict=True):
        instance = case.instance({}, "simulate")
        names = instance.program.metric_names
        negligible = _negligible_shifts(instance.system, block)
        one, other = (
            dict(zip(names, np.hstack([each.metrics for each in solutions]), strict=True))
            for solutions in (coarse, fine)
        )
        comparisons += step_check.compare(case.name, one, other, step, negligible)
    shown = next(iter(plan.shown_metrics(names)), "")
    return step_check.worst_shift(comparisons), step_check.verdict(comparisons, shown)
