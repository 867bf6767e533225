"""The question that `fit` asks, and its answer."""

import math

from vaxsim.report.output import Headline
from vaxsim.studies.fit.result import FitResult, Fitted
from vaxsim.system.numbers import show

_MOST_NAMED = 4  # values with intervals, in one sentence


def headline(result: FitResult) -> Headline:
    data = " and ".join(f"'{each.label}'" for each in result.block.series[:3])
    if result.block.is_bayesian:
        question, answer = f"Which values does {data} support?", _by_evidence
    else:
        question, answer = f"Which values fit {data} best?", _by_aic
    return Headline(question, answer(result) if result.fits else "No candidate could be fitted.")


def _by_aic(result: FitResult) -> str:
    block, ((best, fit), *others) = result.block, result.ranked_fits
    known = [n for n in block.priors if n not in block.unnamed and not math.isnan(best.value(n))]
    values = ", ".join(f"{name} = {show(best.value(name))}" for name in known) or "nothing free"
    outcome = f"with {values}" + ("." if fit.curves[1:] else f" (RMSE {show(fit.curves[0].rmse)}).")
    if not others:
        return f"The model fits best {outcome}"
    lead = result.behind_best(others[0][1])
    answer = f"'{best.label.text}' fits best, {lead:.1f} AIC units ahead of the next, {outcome}"
    return answer + (" A lead of under 2 is too small to choose by." if lead < 2 else "")


def _by_evidence(result: FitResult) -> str:
    block, ((best, fit), *others) = result.block, result.ranked_fits
    if lost := [c.label.text for c, f in result.fits if f.posterior and f.posterior.trouble]:
        whose = f" for '{lost[0]}'" if others else ""
        return f"The sampler has not converged{whose}, so there is no answer to rely on yet."
    names = [name for name in fit.values if name not in block.noise][:_MOST_NAMED]
    values = ", ".join(_with_interval(name, fit) for name in names)
    outcome = f"The posterior means and {block.interval_name}s are {values}." if names else ""
    if len(names) < len(fit.values.keys() - block.noise):
        outcome = outcome.replace(" are ", " include ", 1)
    if not others:
        return outcome or f"The log evidence is {-fit.score:.1f}."
    rival = others[0][1]
    lead = result.behind_best(rival)
    error = math.hypot(*(each.posterior.evidence_error for each in (fit, rival) if each.posterior))
    answer = f"'{best.label.text}' has the most evidence, {lead:.1f} log units ahead of the next."
    if lead < max(1, 3 * error):
        answer += " That is too little to choose by."
    return f"{answer} {outcome}".strip()


def _with_interval(name: str, fit: Fitted) -> str:
    """To as many digits as tell the three numbers apart."""
    numbers = (fit.values[name], *fit.intervals[name])
    digits = next((n for n in range(3, 9) if len({show(x, n) for x in numbers}) == 3), 9)
    mean, low, high = (show(x, digits) for x in numbers)
    return f"{name} = {mean} ({low} to {high})"
