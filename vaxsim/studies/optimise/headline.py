"""The headline of `optimise`: the question that it asks, and the answer for each case."""

import math

from vaxsim.report.mentions import Mentions
from vaxsim.report.metric_phrases import (
    describe_difference,
    format_value,
    format_with_noun,
    format_with_unit,
    listed,
    noun_phrase,
    quoted,
    sentence,
    superlative,
)
from vaxsim.report.output import Headline
from vaxsim.report.units import parameter_unit
from vaxsim.scenario.layers import spec_of
from vaxsim.studies.optimise.result import Choice, ChoiceKind, OptimiseResult, Optimum
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import show

_MAX_CASES, _MAX_VALUES = 4, 3


_MIN_SHARE_SHOWN = 0.005  # less would round to 0%
# The choices that someone might really make, with the best of which the optimum is compared.
_COMPARED_KINDS = (ChoiceKind.REFERENCE, ChoiceKind.AS_SET)


def headline(result: OptimiseResult) -> Headline:
    """State the optimisation problem as a question, and answer it for the first few cases."""
    goal, across = result.block.goal, result.block.across
    aim = superlative(goal.quantity, goal.sign < 0)
    if across:
        aim += (
            " on average"
            if across.validation.quantile is None
            else f" at the {across.validation.statistic_label}"
        )
    constraints = f", with {listed(goal.constraints)}" if goal.constraints else ""
    question = f"Which {listed(result.block.over)} gives {aim}{constraints}?"
    if goal.text in result.searched_names:
        question = f"What is {aim}{constraints}?"
    optima = [optimum for optimum in result.optima if optimum.was_searched]
    if not optima:
        return Headline(
            question, "There was nothing to search: the scenarios set every searched value."
        )
    parts, named = [], Mentions()
    for optimum in optima[:_MAX_CASES]:
        named.add(optimum.label.scenario)
        _tabulate_leads(result, optimum, named)
        prefix = f"for {quoted([optimum.label.text])}, " if len(result.optima) > 1 else ""
        if prefix and len(result.plan.scenarios) == 1:
            prefix = f"at {optimum.label.text}, "
        parts.append(prefix + _describe_optimum(result, optimum, aim))
    if len(optima) > _MAX_CASES:
        parts.append(f"the table has {len(optima) - _MAX_CASES} more")
    return named.headline(question, " ".join(map(sentence, parts)))


def _tabulate_leads(result: OptimiseResult, optimum: Optimum, named: Mentions) -> None:
    """Record how the best choice compares with each feasible one that differs from it."""
    best, quantity = optimum.best, result.block.goal.quantity
    if optimum.error:
        return
    leads = {
        each.name: describe_difference(best.objective, each.objective, quantity)
        for each in optimum.others
        if not each.violations and abs(best.objective - each.objective) > 1e-6 * abs(best.objective)
    }
    where = optimum.label.text if len(result.optima) > 1 else ""
    named.tabulate(best.name, quantity.label, where, leads)


def _describe_optimum(result: OptimiseResult, optimum: Optimum, aim: str) -> str:
    """Describe one case's optimum, against the best constant plan or the best reference.

    `aim` is a phrase such as "the fewest deaths".
    """
    goal, best = result.block.goal, optimum.best
    quantity = goal.quantity
    if optimum.error:
        is_infeasible = best.kind is ChoiceKind.NEAREST_MISS
        return "nothing meets the constraints" if is_infeasible else "the search failed"
    value = format_with_noun(best.objective, quantity)
    if optimum.is_flat:
        return f"no choice that was tried moves {noun_phrase(quantity)} from {value}"
    if result.searched_names == [goal.text]:
        return f"{aim} is {value}" + (
            f", with {listed(goal.constraints)}" if goal.constraints else ""
        )
    if constant := optimum.other(ChoiceKind.BEST_CONSTANT):
        if constant.violations:
            return (
                f"a plan over time gives {aim}, {value}, and no constant "
                "one was found to meet the constraints"
            )
        return (
            f"a plan over time gives {aim}: "
            f"{value}{_describe_gain(best, constant, 'the best constant one', quantity)}"
        )
    references = [
        each for each in optimum.others if each.kind in _COMPARED_KINDS and not each.violations
    ]
    rival = min(references, key=lambda each: goal.sign * each.objective, default=None)
    gain = _describe_gain(best, rival, quoted([rival.name]), quantity) if rival else ""
    if rival and goal.sign * (best.objective - rival.objective) > 1e-6 * abs(best.objective):
        aim += " within the range searched"
    return (
        f"{_describe_best(result, optimum)} gives {aim}: "
        f"{value}{gain}{_note_fewer_deaths(result, best, references)}"
    )


def _describe_best(result: OptimiseResult, optimum: Optimum) -> str:
    """Describe the best choice: its order, or its first few values and largest shares."""
    best, parts = optimum.best, []
    if best.order:
        return f"the order {best.order}"
    for variable in optimum.space.variables[:_MAX_VALUES]:
        if variable.groups:
            shares = sorted(
                zip(map(best.values.__getitem__, variable.names), variable.groups, strict=True),
                reverse=True,
            )
            leading = [
                f"{x:.0%} to {group}" for x, group in shares[:_MAX_VALUES] if x >= _MIN_SHARE_SHOWN
            ]
            is_all = sum(x >= _MIN_SHARE_SHOWN for x, _ in shares) <= _MAX_VALUES
            parts.append(
                f"offering {listed(leading if is_all else [*leading, 'the rest to others'])}"
            )
        elif (written := parameter_unit(result.plan, variable.name)).name:
            parts.append(f"{variable.name} = {written.show(best.values[variable.name])}")
        else:
            unit = spec_of(result.plan.model, variable.name).unit
            suffix = {"day": "", "": "", "1/day": " a day"}.get(unit, f" {unit}")
            parts.append(f"{variable.name} = {show(best.values[variable.name])}{suffix}")
    if len(optimum.space.variables) > _MAX_VALUES:
        parts.append("the other values in the table")
    return parts[0] + (f" with {listed(parts[1:])}" if parts[1:] else "")


def _describe_gain(best: Choice, other: Choice, name: str, quantity: Quantity) -> str:
    """Return a clause that compares the best objective with another choice's."""
    if math.isnan(other.objective):
        return ""
    if math.isclose(best.objective, other.objective, rel_tol=1e-6):
        return f", the same as {name}"
    side = describe_difference(best.objective, other.objective, quantity)
    return f", {side} {name} ({format_value(other.objective, quantity)})"


def _note_fewer_deaths(result: OptimiseResult, best: Choice, references: list[Choice]) -> str:
    """Return a sentence if the objective is another metric, and a reference has fewer deaths."""
    goal = result.block.goal
    is_other_metric = goal.text in goal.metrics and goal.text != "deaths"
    if not is_other_metric or goal.constraints or "deaths" not in best.metrics:
        return ""
    other = min(references, key=lambda each: each.metrics["deaths"], default=best)
    ours, theirs = best.metrics["deaths"], other.metrics["deaths"]
    if not theirs < 0.999 * ours:
        return ""
    quantity = goal.metrics["deaths"]
    return (
        f". Deaths disagree: {quoted([other.name])} has "
        f"{format_with_unit(theirs, quantity)}, against {format_value(ours, quantity)}"
    )
