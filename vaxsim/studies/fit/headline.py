"""The headline of `fit`: which candidate fits best, and with which estimates."""

import math

from vaxsim.report.output import Headline
from vaxsim.report.units import UNCONVERTED, DisplayUnit, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.studies.fit.result import CandidateFit, FitResult, WalkPath
from vaxsim.system.numbers import show

_MAX_ESTIMATES_NAMED = 4  # estimates with intervals in one sentence
_MIN_AIC_GAP = 2  # a smaller difference in AIC does not separate two candidates
_IMPOSSIBLE_ROWS = (
    "The fit has not converged: the model makes some rows of the data impossible, so the estimates "
    "are not reliable."
)


def headline(result: FitResult) -> Headline:
    data = " and ".join(f"'{each.label}'" for each in result.block.series[:3])
    if result.block.is_bayesian:
        question, answer = f"Which parameter values does {data} support?", _bayesian_answer
    else:
        question, answer = f"Which parameter values fit {data} best?", _maximum_likelihood_answer
    if result.fits and result.ranked_fits[0][1].has_impossible_rows:
        return Headline(question, _IMPOSSIBLE_ROWS)
    if not result.fits:
        return Headline(question, "No candidate could be fitted.")
    remarks = [_walk_sentence(result.plan, path) for path in result.ranked_fits[0][1].paths[:2]]
    if any(fit.do_starts_disagree for _, fit in result.fits):
        remarks.append("The starts of the search disagree, so a better fit may exist.")
    if result.is_shared:
        remarks.append("The scenarios differ only after the data, so they share this fit.")
    is_reliable = not result.block.is_bayesian or all(fit.is_converged for _, fit in result.fits)
    unconverged = [c for c, f in result.fits if f.posterior and f.posterior.convergence_failure]
    named = unconverged[0] if unconverged else result.ranked_fits[0][0]
    text = " ".join([answer(result), *(remarks if is_reliable else [])])
    return Headline(question, text, (named.label.scenario,))


def _walk_sentence(plan: Plan, path: WalkPath) -> str:
    """Say where a random walk is at the end of the data."""
    unit = UNCONVERTED if path.is_relative else parameter_unit(plan, path.name)
    low, high = (show(unit.convert(x), 3) for x in path.band[:, -1].tolist())
    level = f"{unit.show(float(path.levels[-1]), 3)} ({low} to {high})"
    if path.is_relative:
        return f"By the end of the data, a random walk multiplies {path.name} by {level}."
    return f"From its value on day 0, {path.name} drifts to {level} by the end of the data."


def _maximum_likelihood_answer(result: FitResult) -> str:
    """Give the maximum likelihood estimates of the candidate with the lowest AIC."""
    block, ((best, fit), *others) = result.block, result.ranked_fits
    names = [
        n for n in block.priors if n not in block.implicit_noise and not math.isnan(best.value(n))
    ]
    values = ", ".join(
        f"{name} = {parameter_unit(result.plan, name).show(best.value(name))}" for name in names
    )
    rmse = "" if fit.curves[1:] else f" (RMSE {show(fit.curves[0].rmse)})"
    outcome = f"with {values or 'no free parameter'}{rmse}."
    if not others or result.is_shared:
        return f"By maximum likelihood, the model fits best {outcome}"
    gap = result.score_gap(others[0][1])
    answer = (
        f"'{best.label.text}' fits best by maximum likelihood, {gap:.1f} AIC units ahead of the "
        f"next, {outcome}"
    )
    if gap < _MIN_AIC_GAP:
        answer += f" A difference of under {_MIN_AIC_GAP} is too small to choose between them."
    return answer


def _bayesian_answer(result: FitResult) -> str:
    """Give the posterior of the candidate with the highest evidence (marginal likelihood).

    A log Bayes factor below 1, or within three Monte Carlo standard errors of 0, is inconclusive.
    """
    block, ((best, fit), *others) = result.block, result.ranked_fits
    if unconverged := [
        c.label.text for c, f in result.fits if f.posterior and f.posterior.convergence_failure
    ]:
        whose = f" for '{unconverged[0]}'" if others else ""
        return f"The sampler has not converged{whose}, so the estimates are not reliable."
    names = [name for name in fit.values if name not in block.noise_names][:_MAX_ESTIMATES_NAMED]
    values = ", ".join(
        _format_estimate(name, fit, parameter_unit(result.plan, name)) for name in names
    )
    verb = "include" if len(names) < len(fit.values.keys() - block.noise_names) else "are"
    outcome = f"The posterior means and {block.interval_name}s {verb} {values}." if names else ""
    if not others or result.is_shared:
        return outcome or f"The log evidence is {-fit.score:.1f}."
    runner_up = others[0][1]
    log_bayes_factor = result.score_gap(runner_up)
    error = math.hypot(
        *(each.posterior.evidence_error for each in (fit, runner_up) if each.posterior)
    )
    answer = (
        f"'{best.label.text}' has the most evidence, with a log Bayes factor of "
        f"{log_bayes_factor:.1f} over the next."
    )
    if log_bayes_factor < max(1, 3 * error):
        answer += " That is too little to choose between them."
    return f"{answer} {outcome}".strip()


def _format_estimate(name: str, fit: CandidateFit, unit: DisplayUnit) -> str:
    """Format a mean and its credible interval, with enough digits to tell the three apart."""
    numbers = [unit.convert(x) for x in (fit.values[name], *fit.intervals[name])]
    digits = next((n for n in range(3, 9) if len({show(x, n) for x in numbers}) == 3), 9)
    mean, low, high = (show(x, digits) for x in numbers)
    return f"{name} = {unit.after(mean)} ({low} to {high})"
