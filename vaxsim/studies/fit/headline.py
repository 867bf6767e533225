"""The question that `fit` asks, and its answer."""

import math

from vaxsim.report.output import Headline
from vaxsim.studies.fit.result import FitResult
from vaxsim.system.numbers import show


def headline(result: FitResult) -> Headline:
    question = f"Which values fit '{result.block.series.label}' best?"
    ranked = [(candidate, candidate.fit) for candidate in result.ranked if candidate.fit]
    if not ranked:
        return Headline(question, "No candidate could be fitted.")
    best, fit = ranked[0]
    known = [name for name in result.block.bounds if not math.isnan(best.value(name))]
    values = ", ".join(f"{name} = {show(best.value(name))}" for name in known) or "nothing free"
    outcome = f"with {values} (RMSE {show(fit.rmse)})."
    if len(ranked) == 1:
        return Headline(question, f"The model fits best {outcome}")
    lead = result.delta_aic(ranked[1][1])
    answer = f"'{best.label.text}' fits best, {lead:.1f} AIC units ahead of the next, {outcome}"
    if lead < 2:
        answer += " A lead of under 2 is too small to choose by."
    return Headline(question, answer)
