"""The question that `uncertainty` asks, and its answer."""

from dataclasses import astuple

from vaxsim.report.output import Headline, in_sentence
from vaxsim.report.sheet import cell
from vaxsim.studies.uncertainty.result import UncertaintyResult
from vaxsim.system.numbers import count


def headline(result: UncertaintyResult) -> Headline:
    """For the first metric shown, at the middle point of the grid."""
    plan, metric = result.plan, result.draws.shown[0]
    quantity = result.draws.quantities[metric]
    label, unsure = in_sentence(quantity.label), count(len(result.block.names), "parameter")
    question = f"How sure is the {label} figure, with {unsure} uncertain?"
    spreads = result.spreads[metric][plan.points // 2 :: plan.points]
    best = max(spreads, key=lambda spread: spread.chance_best or 0)
    median, low, high = (cell(value, quantity) for value in astuple(best.interval))
    range_ = f"a median of {median} ({result.block.interval_name} {low} to {high})"
    if best.chance_best is None:
        where = f" at {best.label.text}" if plan.axes else ""
        return Headline(question, f"The {label} figure has {range_}{where}.")
    answer = f"'{best.label.text}' is best in {best.chance_best:.1%} of draws, with {range_}."
    return Headline(question, answer)
