"""The headline of `uncertainty`: its question, and an answer in a few sentences."""

import math
from collections.abc import Iterator

import numpy as np

from vaxsim.report.mentions import Mentions
from vaxsim.report.metric_phrases import (
    format_value,
    format_with_unit,
    noun_phrase,
    sentence,
    superlative,
)
from vaxsim.report.output import Headline
from vaxsim.report.units import describe_point
from vaxsim.studies.grid.headline import headline as grid_headline
from vaxsim.studies.grid.winners import describe_winner_changes
from vaxsim.studies.sampling.intervals import Interval
from vaxsim.studies.sampling.metric_guesses import DEATHS
from vaxsim.studies.sampling.ratio_headline import ratio_headline
from vaxsim.studies.shared.metric_direction import MORE, main_metric
from vaxsim.studies.uncertainty.result import UncertaintyResult
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count

_TIE_Z_SCORE = 2  # probabilities that differ by no more standard errors than this are a tie


def headline(result: UncertaintyResult) -> Headline:
    """Return the headline, for the main metric at the middle point of the grid.

    It says which scenario is most often best. With one scenario, or a metric that has no direction,
    it gives the first scenario's median and interval.
    """
    if not result.block.names:  # a best fit has one run of each scenario, as in `run`
        return grid_headline(result.draws)
    plan, metric = result.plan, main_metric(result.plan, result.draws.quantities)
    if metric is None:
        return Headline(
            "How uncertain are the results?", "The model has no metrics; see its curves."
        )
    if any(each.blank for each in result.summaries[metric]):
        interval = result.block.interval_name
        return ratio_headline(result.draws, metric, result.summaries, interval, "draws")
    parameters = count(len(result.block.names), "uncertain parameter")
    point = (plan.points - 1) // 2
    quantity, direction = result.draws.quantities[metric], result.draws.direction(metric)
    question = f"What is the uncertainty in {noun_phrase(quantity)}, given {parameters}?"
    summaries = result.summaries[metric][point :: plan.points]
    if any(math.isnan(each.mean) for each in summaries):
        return Headline(
            question, f"Some scenario has no value for {noun_phrase(quantity)} in any draw."
        )
    where = f"at {describe_point(plan, plan.point(point))}, " if plan.points > 1 else ""
    named = Mentions()
    if len(summaries) == 1 or not direction:
        whose = f"for {named.quote([summaries[0].label.scenario])}, " if len(summaries) > 1 else ""
        median = _describe_interval(result, metric, summaries[0].interval)
        answer = sentence(f"{where}{whose}the draws put {noun_phrase(quantity)} at {median}")
        return named.headline(question, answer)
    aim = superlative(quantity, direction == MORE)
    answer = " ".join(map(sentence, _compare_scenarios(result, metric, point, aim, where, named)))
    return named.headline(f"Which scenario has {aim}, given {parameters}?", answer)


def _compare_scenarios(
    result: UncertaintyResult, metric: str, point: int, aim: str, where: str, named: Mentions
) -> Iterator[str]:
    """Yield the sentences that say which scenario is most often best, and by how much.

    `aim` is such as "the fewest deaths". `where` names the point of the grid, or is empty.
    """
    plan, names = result.plan, list(result.plan.scenarios)
    p_best, wins = _probability_best(result, metric), _wins(result, metric)
    # A scenario ties with the leader unless a paired sign test of their wins tells them apart.
    leads = wins[p_best.argmax(axis=0), np.arange(plan.points)] - wins
    is_best = leads.sum(axis=2) <= _TIE_Z_SCORE * np.sqrt((leads**2).sum(axis=2))
    if not is_best.all(axis=1).any():
        changes, _ = describe_winner_changes(plan, is_best, named)
        yield f"which scenario most often has {aim} {changes}"

    best, second = np.argsort(-p_best[:, point], kind="stable")[:2].tolist()
    summaries = result.summaries[metric][point :: plan.points]
    median = _describe_interval(result, metric, summaries[best].interval)
    if is_best[second, point]:
        label = noun_phrase(result.draws.quantities[metric])
        pair = named.quote([names[best], names[second]])
        yield f"{where}{pair} are too close to call on {label}"
        yield f"the first has {median}"
    else:
        often = _how_often(wins[:, point], best)
        yield f"{where}{named.quote([names[best]])} has {aim} in {often}: {median}"
        yield _describe_lead(result, metric, best, point, named)

    if metric != DEATHS and DEATHS in result.summaries:
        p_fewest_deaths = _probability_best(result, DEATHS)[:, point]
        if p_fewest_deaths.max() > p_fewest_deaths[best]:
            other = int(p_fewest_deaths.argmax())
            often = _how_often(_wins(result, DEATHS)[:, point], other)
            yield f"on deaths, {named.quote([names[other]])} is best instead, in {often}"


def _probability_best(result: UncertaintyResult, metric: str) -> Array:
    """Return the probability that each scenario is best, as [scenario, point]."""
    probabilities = [each.chance_best or 0 for each in result.summaries[metric]]
    return np.asarray(np.nan_to_num(probabilities)).reshape(-1, result.plan.points)


def _values(result: UncertaintyResult, metric: str) -> Array:
    """Return a metric's values, as [scenario, point, draw], without the runs for Sobol indices."""
    shape = (len(result.plan.scenarios), result.plan.points, -1)
    return result.draws.metrics[metric].reshape(shape)[:, :, : result.block.samples]


def _wins(result: UncertaintyResult, metric: str) -> Array:
    """Return each scenario's win in each draw, as [scenario, point, draw].

    The best scenario gets 1, and those that tie share it. All get 0 in a draw where any has no
    value.
    """
    values = _values(result, metric)
    is_best = result.draws.is_best(metric, values) & np.isfinite(values).all(axis=0)
    return np.asarray(is_best / np.maximum(is_best.sum(axis=0), 1))


def _how_often(wins: Array, scenario: int) -> str:
    """Say in what percentage of draws a scenario wins, and ties. `wins` is [scenario, draw]."""
    its_wins, draws = wins[scenario], max(int(wins.any(axis=0).sum()), 1)
    alone, tied = int((its_wins == 1).sum()), int(((its_wins > 0) & (its_wins < 1)).sum())
    ties = f", and ties in {_percentage(tied / draws)}" if tied else ""
    return f"{_percentage(alone / draws)} of draws{ties}"


def _percentage(proportion: float) -> str:
    """Format a whole percentage, with a decimal if it is within a point of 0% or 100%."""
    digits = 0 if proportion in (0, 1) or 0.01 < proportion < 0.99 else 1
    return f"{proportion:.{digits}%}"


def _describe_interval(result: UncertaintyResult, metric: str, interval: Interval) -> str:
    quantity = result.draws.quantities[metric]
    median, low, high = interval.rounded(quantity)
    ends = f"{format_value(low, quantity)} to {format_value(high, quantity)}"
    return f"a median of {format_with_unit(median, quantity)} ({result.block.interval_name} {ends})"


def _describe_lead(
    result: UncertaintyResult, metric: str, best: int, point: int, named: Mentions
) -> str:
    """Describe the best scenario's paired lead over the baseline, or else over the next best.

    If another scenario has a better mean, though it wins less often, say that instead.
    """
    plan, names = result.plan, list(result.plan.scenarios)
    direction = result.draws.direction(metric)
    values = _values(result, metric)[:, point]
    means = direction * np.nanmean(values, axis=1)
    rival = next(i for i in np.argsort(-means, kind="stable").tolist() if i != best)
    if means[rival] > means[best]:
        return f"yet on average {named.quote([names[rival]])} does better"
    if plan.file.baseline not in (None, names[best]):
        rival = names.index(str(plan.file.baseline))
    leads = {}
    for name, theirs in zip(names, values, strict=True):
        if name != names[best]:
            ends = np.nanquantile(direction * (values[best] - theirs), result.block.quantiles)
            leads[name] = _describe_interval(result, metric, Interval(*ends.tolist()))
    label, where = result.draws.quantities[metric].label, describe_point(plan, plan.point(point))
    named.tabulate(names[best], f"{label}, draw by draw", where, leads)
    return f"its lead over {named.quote([names[rival]])} has {leads[names[rival]]}"
