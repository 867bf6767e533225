"""The question that `optimise` asks, and its answer."""

import math

from vaxsim.report.output import Headline, in_sentence
from vaxsim.report.sheet import cell
from vaxsim.studies.optimise.result import CONSTANT, OptimiseResult, Optimum
from vaxsim.system.numbers import show

_MOST_CASES = 4


def headline(result: OptimiseResult) -> Headline:
    goal = result.block.goal
    aim = f"{'lowest' if goal.sign > 0 else 'highest'} {in_sentence(goal.quantity.label)}"
    if across := result.block.across:
        aim += f" ({across.fresh.words} over the draws)"
    if goal.constraints:
        aim += f", with {' and '.join(goal.constraints)}"
    question = f"Which {' and '.join(result.block.over)} gives the {aim}?"
    optima = [optimum for optimum in result.optima if optimum.was_searched]
    if not optima:
        return Headline(question, "Nothing was free to change.")
    parts = []
    for optimum in optima[:_MOST_CASES]:
        text = _in_words(result, optimum)
        parts.append(f"{text} for {optimum.label.text}" if len(optima) > 1 else text)
    if len(optima) > _MOST_CASES:
        parts.append(f"the table has {len(optima) - _MOST_CASES} more")
    return Headline(question, f"The search finds: {'; '.join(parts)}.")


def _in_words(result: OptimiseResult, optimum: Optimum) -> str:
    """The best values, or the three largest of many, and then the objective."""
    if optimum.is_nearest_miss:
        return "nothing meets the constraints"
    best, names, objective = optimum.best, result.found, result.block.goal.quantity
    if optimum.is_flat:
        return f"no choice that was tried makes a difference ({cell(best.objective, objective)})"
    if constant := optimum.other(CONSTANT):
        found = f"a plan over time gives {cell(best.objective, objective)}"
        if constant.broken:
            return f"{found}, where no constant plan was found that meets the constraints"
        return f"{found}, against {cell(constant.objective, objective)} for the best constant one"
    if len(names) > 3:
        names = sorted(names, key=lambda name: -best.values.get(name, math.nan))[:3]
    text = ", ".join(f"{name} = {show(result.value(best, name))}" for name in names)
    if len(names) < len(result.found):
        text += " and so on"
    if objective.label not in result.found:
        text += f" ({cell(best.objective, objective)})"
    return text
