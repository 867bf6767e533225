"""The headline for a metric that is blank where nothing is averted, and so has no mean to rank."""

import math
from collections.abc import Mapping

from vaxsim.report.mentions import Mentions
from vaxsim.report.metric_phrases import format_value, noun_phrase, sentence, superlative
from vaxsim.report.output import Headline
from vaxsim.report.units import describe_point
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.sampling.intervals import MetricSummary, describe_ends
from vaxsim.studies.sampling.metric_guesses import DEATHS
from vaxsim.studies.shared.metric_direction import MORE


def ratio_headline(
    runs: GridResult,
    metric: str,
    by_metric: Mapping[str, list[MetricSummary]],
    interval_name: str,
    noun: str,
) -> Headline:
    """Describe the scenario that is most often best, or else the first that is not the baseline.

    `by_metric` has the summaries of every case, and `noun` is "draws" or "replicates".
    """
    plan, quantity, named = runs.plan, runs.quantities[metric], Mentions()
    point, subject = (plan.points - 1) // 2, noun_phrase(quantity)
    at_point = by_metric[metric][point :: plan.points]
    others = [each for each in at_point if each.label.scenario != plan.file.baseline] or at_point
    question, parts, chosen = f"What is {subject}?", [], others[0]
    if (direction := runs.direction(metric)) and len(others) > 1:
        aim = superlative(quantity, direction == MORE)
        question = f"Which scenario has {aim}?"
        if rivals := [each for each in others if (each.chance_best or 0) > 0]:
            chosen = max(rivals, key=lambda each: each.chance_best or 0)
            is_partial = any(each.blank for each in others)
            share = f"{chosen.chance_best:.1%} of the {noun}" + " that can be ranked" * is_partial
            share += ", with ties shared" * is_partial
            parts.append(f"{named.quote([chosen.label.scenario])} has {aim} in {share}")
    name = named.quote([chosen.label.scenario])
    if not math.isnan(chosen.interval.centre):
        median, low, high = (format_value(x, quantity) for x in chosen.interval.rounded(quantity))
        ends = describe_ends(low, high)
        parts.append(f"for {name}, {subject} has a median of {median} ({interval_name} {ends})")
    if chosen.blank:
        parts.append(
            f"for {name} it is blank in {chosen.blank:.1%} of the {noun}, "
            f"with {chosen.blank_reason}"
        )
    if direction and len(others) > 1 and DEATHS in by_metric:
        deaths = {
            x.label.scenario: x.chance_best or 0 for x in by_metric[DEATHS][point :: plan.points]
        }
        if deaths[fewest := max(deaths, key=deaths.__getitem__)] > deaths[chosen.label.scenario]:
            parts.append(f"on deaths, {named.quote([fewest])} is best instead")
    if plan.points > 1:
        parts[0] = f"at {describe_point(plan, plan.point(point))}, {parts[0]}"
    return named.headline(question, " ".join(map(sentence, parts)))
