"""The question that `simulate` asks, and its answer."""

import math
from dataclasses import astuple

from vaxsim.report.output import Headline, in_sentence
from vaxsim.studies.simulate.result import SimulateResult
from vaxsim.studies.simulate.tables import number


def headline(result: SimulateResult) -> Headline:
    """For the first scenario at the middle point of the grid, and then against the last."""
    plan = result.plan
    first = (plan.points - 1) // 2
    last = first + plan.points * (len(plan.scenarios) - 1)
    question, shown = (
        "What could happen, by chance?",
        [n for n in result.shown if n in result.spreads],
    )
    if not shown or math.isnan(result.spreads[shown[0]][first].mean):
        return Headline(question, "No replicate gave a value.")
    sentences = [_about(result, case, shown) for case in dict.fromkeys((first, last))]
    if any(result.take_offs[case] for case in (first, last)):
        sentences.insert(
            0, "Outbreaks either die out or take off, so their mean describes neither."
        )
    return Headline(question, " ".join(sentences))


def _about(result: SimulateResult, case: int, shown: list[str]) -> str:
    where = f"for '{result.labels[case].text}', " if len(result.labels) > 1 else ""
    take_off, level = result.take_offs[case], result.block.interval_name
    metric = (
        result.size_metric
        if take_off
        else next((n for n in shown if n not in result.chances), None)
    )
    if metric is None:
        text = f"the chance of {shown[0]} is {result.chances[shown[0]][case]}"
    else:
        quantity = result.replicates.quantities[metric]
        interval = take_off.size if take_off else result.spreads[metric][case].interval
        median, low, high = (number(x, quantity) for x in astuple(interval))
        text = f"the median for {in_sentence(quantity.label)} is {median} ({level} {low} to {high})"
        if take_off:
            chance = f"the chance of taking off, past {take_off.above:,}, is {take_off.chance}"
            text = f"{chance}, and then {text}"
    sentence = f"{where}{text}."
    return sentence[0].upper() + sentence[1:]
