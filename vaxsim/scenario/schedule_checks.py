"""Warnings and notes about schedules that may not do what they seem to.

They depend on how the equations use a parameter, and never on its name.
"""

import functools
import itertools
import math
from collections.abc import Iterator

from vaxsim.language.parameter_values import INHERIT
from vaxsim.language.random_walk import RandomWalk
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.symbols import combine_stack, is_numeric_stack
from vaxsim.scenario.unused_parameters import are_zero
from vaxsim.system.equations import Flow
from vaxsim.system.graph.expression import Expr, nodes_with_op, wrap
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed
from vaxsim.system.schedule import Schedule

_MAX_MULTIPLIER = 10  # in a product of parameters, a larger value is taken to be the amount
_PERIOD_TOLERANCE = 0.05  # relative; 30 passes for the days in a month
_ROUNDING_ERROR = 1e-9
# Operations whose result has the unit of each of their arguments.
_KEEP_UNIT = ("add", "min", "max", "named", "lag", "slice", "concat", "sum")


def check_schedules(plan: Plan) -> None:
    """Add the warnings and notes about each scenario's schedules to the document."""
    warnings: list[str] = []
    for scenario in plan.scenarios:
        instance = plan.first_instance(scenario)
        if instance.schedules:
            warnings += _period_totals_as_rates(instance)
            warnings += _replaced_walks(instance, scenario)
            warnings += _falling_efficacies(instance, plan.settings.days)
            plan.document.notes.extend(_early_supply_notes(plan, scenario))
    plan.document.warnings.extend(dict.fromkeys(warnings))


def _replaced_walks(instance: ModelInstance, scenario: str) -> Iterator[str]:
    """Warn of a schedule on top of a random walk, which it ends."""
    for name, stack in instance.symbols.stacks.items():
        since_walk = itertools.dropwhile(lambda x: not isinstance(x.schedule, RandomWalk), stack)
        if any(not change.multiplies for change in since_walk):
            yield (
                f"in '{scenario}', a schedule takes the place of the random walk of {name}, which "
                "then has no uncertainty. To keep the walk, multiply it with 'periods' and 'times'"
            )


def _period_totals_as_rates(instance: ModelInstance) -> Iterator[str]:
    """Warn of a table with a row for each week or month, whose values size a flow for each day."""
    for name, stack in instance.symbols.stacks.items():
        for change in stack:
            if change.period_rows and _sizes_a_flow(instance, name, change.period_rows.days):
                yield change.period_rows.warning


def _sizes_a_flow(instance: ModelInstance, name: str, period: float = math.nan) -> bool:
    """Return whether a scheduled parameter is the amount a day of a flow, other than transmission.

    In a product with other constants it could be a mere multiplier, so there its values must be
    too large for that. Where it is divided by `period`, it is no longer an amount a day.
    """
    schedule = instance.schedules[name]
    is_large = max(schedule.levels(), default=0) > _MAX_MULTIPLIER

    def is_period(value: Expr, days: float) -> bool:
        return value.op == "const" and math.isclose(value.value, days, rel_tol=_PERIOD_TOLERANCE)

    def keeps_unit(factor: Expr) -> bool:
        is_constant = factor.op == "const" or bool(list(nodes_with_op([factor], "param")))
        return not is_period(factor, 1 / period) and (is_large or not is_constant)

    @functools.cache
    def is_amount(value: Expr) -> bool:
        if value.op == "piece":
            return value.value[0] is schedule
        if value.op == "mul":
            a, b = value.args
            return (is_amount(a) and keeps_unit(b)) or (is_amount(b) and keeps_unit(a))
        if value.op == "div":
            return is_amount(value.args[0]) and not is_period(value.args[1], period)
        parts = {"sub": value.args[:1], "where": value.args[1:]}.get(value.op, ())
        return any(map(is_amount, value.args if value.op in _KEEP_UNIT else parts))

    return any(map(is_amount, _flow_sizes(instance)))


def _flow_sizes(instance: ModelInstance) -> Iterator[Expr]:
    """Yield each flow's `per_day` or `rate`, but for infections that depend on the state."""
    for flow in instance.system.written.flows:
        if not isinstance(flow, Flow):
            continue
        for size in (wrap(each) for each in (flow.per_day, flow.rate) if each is not None):
            if not (flow.infection and list(nodes_with_op([size], "state"))):
                yield size


def _early_supply_notes(plan: Plan, scenario: str) -> Iterator[str]:
    """Note a scenario's supply that seems to start late, while that beneath it starts earlier."""
    instance = plan.first_instance(scenario)
    for entry in plan.scenarios[scenario].values():
        change = entry.changes[0] if entry.changes and entry.value is INHERIT else None
        if not change or change.multiplies or not isinstance(change.schedule, Schedule):
            continue
        name, first = change.name, change.schedule.days[0]
        starts_late = first > 0 and any(change.schedule.on(first))
        if not starts_late or name not in instance.schedules or not _sizes_a_flow(instance, name):
            continue
        if any(max(course) > 0 for course in _courses(instance, name, first)):
            yield (
                f"in '{scenario}', the schedule of {name} starts on day {as_typed(first)}, and "
                "until then it keeps the value that it has outside the scenario, which is above 0. "
                "For none before that day, add 'before: 0'"
            )


def _falling_efficacies(instance: ModelInstance, days: float) -> Iterator[str]:
    """Warn of a falling efficacy that acts only at the moment of vaccination."""
    equations = instance.system.written
    for name, remedy in equations.all_or_nothing.items():
        needed = equations.needs.get(name)
        if name not in map(stem, instance.schedules) or (needed and are_zero(instance, needed)):
            continue
        if any(map(_falls, _courses(instance, name, days))):
            yield (
                f"{name} falls during the run, but the vaccine is all-or-nothing, so those who "
                f"are already protected stay so. {remedy}"
            )


def _falls(course: list[float]) -> bool:
    return any(b < a - _ROUNDING_ERROR for a, b in itertools.pairwise(course))


def _courses(instance: ModelInstance, name: str, end: float) -> Iterator[list[float]]:
    """Yield each scheduled entry's values at both ends of each piece, from day 0 until `end`."""
    symbols = instance.symbols
    entries = [each for each in symbols.entries if name in (each, stem(each))]
    for entry, base in symbols.plain_numbers(entries).items():
        stack = symbols.stacks.get(entry, symbols.stacks.get(stem(entry), ()))
        if not stack or not is_numeric_stack(stack):
            continue
        schedule = combine_stack(stack)
        days = [0.0, *(day for day in schedule.days if 0 < day < end), end]
        course = []
        for first, last in itertools.pairwise(days):
            factor, level, slope = schedule.on(first)
            course += [factor * base + level + slope * day for day in (first, last)]
        yield course
