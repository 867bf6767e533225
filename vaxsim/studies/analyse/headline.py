"""The question that `analyse` asks, and its answer."""

import math

from vaxsim.report.output import Headline
from vaxsim.studies.analyse.result import AnalyseResult
from vaxsim.system.numbers import show


def headline(result: AnalyseResult) -> Headline:
    question = "Can an outbreak take off, and where does the model settle?"
    numbers = [analysis.reproduction_number for analysis in result.analyses]
    return Headline(question, _answer([number for number in numbers if not math.isnan(number)]))


def _answer(numbers: list[float]) -> str:
    if not numbers:
        return "This model has no reproduction number."
    low, high = show(min(numbers)), show(max(numbers))
    if low != high:
        return f"The reproduction number runs from {low} to {high}."
    if max(numbers) <= 1:
        return f"The reproduction number is {low}, so an outbreak cannot grow."
    return (
        f"The reproduction number is {low}: an outbreak grows while more than "
        f"{1 / max(numbers):.1%} of people are susceptible."
    )
