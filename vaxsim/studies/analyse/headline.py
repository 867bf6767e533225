"""The question that `analyse` asks, and its answer."""

import math

from vaxsim.report.output import Headline
from vaxsim.studies.analyse.result import AnalyseResult, Analysis
from vaxsim.system.numbers import exact, show


def headline(result: AnalyseResult) -> Headline:
    analyses = result.analyses
    if names := list(result.block.thresholds):
        found = [analysis.thresholds.get(names[0]) for analysis in analyses]
        question = f"What {names[0]} stops the disease from invading?"
        if found[0] and all(each and each.sentence == found[0].sentence for each in found):
            return Headline(question, f"{found[0].sentence}.")
        if values := [each.value for each in found if each and math.isfinite(each.value)]:
            low, high = show(min(values)), show(max(values))
            span = f"is {low}" if low == high else f"runs from {low} to {high}"
            rest = len(found) - len(values)
            none = f" In {rest} of the {len(found)} cases none was found." if rest else ""
            return Headline(question, f"The threshold of {names[0]} for invasion {span}.{none}")
    question = "Can an outbreak take off, and where does the model settle?"
    known = [analysis for analysis in analyses if not math.isnan(analysis.reproduction_number)]
    if not known:
        return Headline(question, "This model has no reproduction number that can be given.")
    answers = {_answer(analysis) for analysis in known}
    if len(answers) == 1:
        return Headline(question, answers.pop())
    low, high = (show(pick(each.reproduction_number for each in known)) for pick in (min, max))
    span = f"is {low}" if low == high else f"runs from {low} to {high}"
    return Headline(question, f"The reproduction number {span}.")


def _answer(analysis: Analysis) -> str:
    number, share = analysis.reproduction_number, analysis.susceptible_threshold
    text = f"The reproduction number is {show(number)}"
    if analysis.day is not None:
        text += f" at the rates of day {exact(analysis.day)}"
    if number <= 1:
        if any(state.stability == "stable" for state in analysis.endemic_states or ()):
            return f"{text}, yet the infection can persist: see the endemic equilibrium."
        return f"{text}, so a small outbreak cannot grow while everyone is susceptible."
    if math.isnan(share):
        return f"{text}, so an outbreak can grow."
    who = "people are susceptible"
    if analysis.threshold_population:
        hosts = analysis.threshold_population
        who = f"the population of {hosts} is susceptible, and all of the others"
    return f"{text}: an outbreak grows while more than {share:.1%} of {who}."
