"""The headline of `simulate`: its question, and an answer in a few sentences."""

import math
from dataclasses import astuple

import numpy as np

from vaxsim.report.counted_nouns import counted_noun
from vaxsim.report.mentions import Mentions
from vaxsim.report.metric_phrases import (
    format_value,
    format_with_noun,
    format_with_unit,
    noun_phrase,
    sentence,
)
from vaxsim.report.output import Headline
from vaxsim.report.units import describe_point, display_unit
from vaxsim.studies.grid.winners import describe_winner_changes
from vaxsim.studies.sampling.metric_guesses import DEATHS, is_count
from vaxsim.studies.sampling.ratio_headline import ratio_headline
from vaxsim.studies.shared.metric_direction import LESS, MORE, main_metric
from vaxsim.studies.simulate.result import SimulateResult
from vaxsim.studies.simulate.tables import with_error

_QUESTION = "What outcomes could chance produce, in a stochastic simulation?"
_TIE_Z_SCORE = 2  # means that differ by no more standard errors than this are a tie
_MAX_EXACT_COUNT = 1000  # smaller counts are given to the nearest person or dose


def headline(result: SimulateResult) -> Headline:
    """Return the headline, for the main metric at the middle point of the grid.

    It ranks the scenarios, then describes the first and the best of the others. If the metric has
    no direction, it describes the first and the last.
    """
    plan, quantities = result.plan, result.replicates.quantities
    point = (plan.points - 1) // 2
    metric = main_metric(plan, {k: each for k, each in quantities.items() if k in result.summaries})
    if metric and any(each.blank for each in result.summaries[metric]):
        summaries, interval = result.summaries, result.block.interval_name
        return ratio_headline(result.replicates, metric, summaries, interval, "replicates")
    if metric is None or math.isnan(result.summaries[metric][point].mean):
        return Headline(_QUESTION, "No replicate gave a value.")
    cases = _cases_at(result, point)
    direction = result.replicates.direction(metric) if len(cases) > 1 else 0
    parts, described, named = [], [cases[0], cases[-1]], Mentions()
    if direction:
        ranked = _ranked(result, metric, cases, direction)
        parts.append(_describe_lead(result, metric, ranked[0], ranked[1], direction, named))
        parts += _disagreement_on_deaths(result, metric, cases, ranked[0], named)
        described = [cases[0], next(case for case in ranked if case != cases[0])]
    if any(result.major_outbreaks[case] for case in described):
        parts.append("outbreaks are either minor or major, so the mean describes neither")
    parts += [_describe_case(result, case, metric, named) for case in dict.fromkeys(described)]
    if plan.points > 1:
        parts[0] = f"at {describe_point(plan, plan.point(point))}, {parts[0]}"
        if direction:
            parts[:0] = _change_of_winner(result, metric, direction, named)
    return named.headline(_QUESTION, " ".join(map(sentence, parts)))


def _cases_at(result: SimulateResult, point: int) -> list[int]:
    """Return the index of each scenario's case at this point of the grid."""
    return list(range(point, len(result.labels), result.plan.points))


def _ranked(result: SimulateResult, metric: str, cases: list[int], direction: int) -> list[int]:
    """Return the cases in order of their means, the best first."""
    means = np.array([result.summaries[metric][case].mean for case in cases])
    return [cases[i] for i in np.argsort(-direction * means, kind="stable")]


def _paired_difference(
    result: SimulateResult, metric: str, one: int, other: int
) -> tuple[float, float]:
    """Return the mean difference between two cases, paired by replicate, and its standard error."""
    differences = result.values(metric)[one] - result.values(metric)[other]
    differences = differences[np.isfinite(differences)]
    if len(differences) < 2:
        return 0, math.inf
    return float(differences.mean()), float(differences.std(ddof=1)) / math.sqrt(len(differences))


def _is_tie(difference: float, error: float) -> bool:
    return abs(difference) <= _TIE_Z_SCORE * error


def _change_of_winner(
    result: SimulateResult, metric: str, direction: int, named: Mentions
) -> list[str]:
    """Say where on the grid each scenario is best, unless one is best or tied everywhere."""
    plan = result.plan
    is_best = np.zeros(len(result.labels), bool)
    for point in range(plan.points):
        ranked = _ranked(result, metric, _cases_at(result, point), direction)
        for case in ranked:
            is_best[case] = _is_tie(*_paired_difference(result, metric, ranked[0], case))
    if (by_scenario := is_best.reshape(-1, plan.points)).all(axis=1).any():
        return []
    where = describe_winner_changes(plan, by_scenario, named)[0]
    return [
        f"which scenario is best on {noun_phrase(result.replicates.quantities[metric])} {where}"
    ]


def _disagreement_on_deaths(
    result: SimulateResult, metric: str, cases: list[int], best: int, named: Mentions
) -> list[str]:
    """Name the scenario with the fewest deaths, if it has clearly fewer than the `best` one."""
    if metric == DEATHS or DEATHS not in result.summaries:
        return []
    fewest = _ranked(result, DEATHS, cases, LESS)[0]
    if _is_tie(*_paired_difference(result, DEATHS, fewest, best)):
        return []
    return [f"on deaths, {named.quote([result.labels[fewest].scenario])} is best instead"]


def _describe_lead(
    result: SimulateResult, metric: str, best: int, second: int, direction: int, named: Mentions
) -> str:
    """Say by how much the best scenario beats the second, or that they tie."""
    names = [result.labels[case].scenario for case in (best, second)]
    quantity = result.replicates.quantities[metric]
    difference, error = _paired_difference(result, metric, best, second)
    if _is_tie(difference, error):
        return f"{named.quote(names)} are too close to call on {noun_phrase(quantity)}"
    point = best % result.plan.points
    leads = {
        result.labels[case].scenario: _format_lead(result, metric, best, case)
        for case in _ranked(result, metric, _cases_at(result, point), direction)[1:]
    }
    where = describe_point(result.plan, result.plan.point(point))
    named.tabulate(names[0], f"{quantity.label}, on average", where, leads)
    lead = leads[names[1]]
    side = "above" if direction == MORE else "below"
    return (
        f"{named.quote(names[:1])} is best on {noun_phrase(quantity)}: on "
        f"average {lead} {side} {named.quote(names[1:])}"
    )


def _format_lead(result: SimulateResult, metric: str, best: int, other: int) -> str:
    """Format the mean difference between two cases, with its standard error and unit."""
    quantity = result.replicates.quantities[metric]
    difference, error = _paired_difference(result, metric, best, other)
    if not math.isfinite(error):
        return "-"
    lead = f"{with_error(abs(difference), error)} {counted_noun(quantity) or quantity.unit}".strip()
    if (unit := display_unit(quantity)).name:
        lead = with_error(abs(difference), error, unit)
    if metric in result.probabilities:
        lead = f"{with_error(100 * abs(difference), 100 * error)} percentage points"
    return lead


def _describe_case(result: SimulateResult, case: int, metric: str, named: Mentions) -> str:
    """Describe one case, by a probability and by a median with its interval, where it has them.

    The probability is that of the first metric that is true or false, or else of a major outbreak.
    The median is among major outbreaks only in the second case, so that there is one cut-off.
    """
    major, parts = result.major_outbreaks[case], []
    conditions = [name for name in (metric, *result.shown) if name in result.probabilities]
    if conditions:
        label = noun_phrase(result.replicates.quantities[conditions[0]])
        parts.append(f"the chance of {label} is {result.probabilities[conditions[0]][case]}")
    elif major:
        parts.append(
            f"the chance of a major outbreak (over {major.above:,}) is {major.probability}"
        )
    if major and result.size_metric and not conditions:
        metric = result.size_metric
    if metric not in result.probabilities:
        parts.append(_describe_median(result, case, metric, of_major=not conditions))
    scenario = named.quote([result.labels[case].scenario])
    return (f"for {scenario}, " if len(result.plan.scenarios) > 1 else "") + ", and ".join(parts)


def _describe_median(result: SimulateResult, case: int, metric: str, of_major: bool) -> str:
    """Give a metric's median and interval: with `of_major`, among any major outbreaks only."""
    quantity = result.replicates.quantities[metric]
    major = result.major_outbreaks[case] if of_major else None
    interval = major.size if major else result.summaries[metric][case].interval
    if is_count(quantity) and interval.high < _MAX_EXACT_COUNT:
        median, low, high = (float(round(x)) for x in astuple(interval))
    else:
        median, low, high = interval.rounded(quantity)
    ends = (
        f"{result.block.interval_name} {format_value(low, quantity)} to "
        f"{format_value(high, quantity)}"
    )
    if major:
        return f"major outbreaks reach a median of {format_with_noun(median, quantity)} ({ends})"
    subject = f"the replicates put {noun_phrase(quantity)}"
    return f"{subject} at a median of {format_with_unit(median, quantity)} ({ends})"
