"""The headline of `run` and `sweep`: a question about the main metric, and its answer.

A "point" is one combination of the varied values. Differences within the solver's error count as
ties.
"""

import math

import numpy as np

from vaxsim.report.mentions import Mentions
from vaxsim.report.metric_phrases import (
    describe_difference,
    format_value,
    format_with_noun,
    format_with_unit,
    has_value,
    listed,
    noun_phrase,
    sentence,
    superlative,
)
from vaxsim.report.output import Headline
from vaxsim.report.units import describe_point, parameter_unit
from vaxsim.solver.times import describe_length
from vaxsim.studies.grid.result import GridResult
from vaxsim.studies.grid.winners import Mask, describe_winner_changes
from vaxsim.studies.shared.metric_direction import MORE, main_metric
from vaxsim.system.numbers import count


def headline(result: GridResult) -> Headline:
    """Return the headline that suits the grid.

    One scenario is described, across any varied parameters. Several are ranked if the main metric
    has a better direction, and otherwise only described.
    """
    plan, metric = result.plan, main_metric(result.plan, result.quantities)
    if metric is None:
        return Headline("What does the model do?", "It has no metrics; see its curves.")
    quantity, days = result.quantities[metric], f"over {describe_length(plan.settings.days)}"
    varied = all_varied = [name for name, axis in plan.axes.items() if len(axis) > 1]
    if len(plan.scenarios) > 1:
        varied = result.effective_axes
    across = f", across {listed(varied)}" if varied else ""
    question = f"What happens to {noun_phrase(quantity)} {days}{across}?"
    values = result.measure(metric).values
    if not np.isfinite(values).any():
        return Headline(question, "No run gave a value.")
    named = Mentions()
    if len(plan.scenarios) == 1:
        answer = (
            _describe_grid(result, metric, varied)
            if varied
            else _describe_run(result, metric, days)
        )
    elif direction := result.direction(metric):
        question = f"Which scenario has {superlative(quantity, direction == MORE)} {days}{across}?"
        answer = _best_scenario(result, metric, varied, named)
        answer += _deaths_caveat(result, metric, named)
    else:
        answer = _describe_scenarios(result, metric, named)
    if metric in plan.derived_metrics():  # the baseline is not expected to have a ratio
        values = values[np.array(list(plan.scenarios)) != plan.file.baseline]
    if inert := [name for name in all_varied if name not in varied]:
        answer += f" Varying {listed(inert, 'or')} changes no result shown here."
    if not np.isfinite(values).all():
        answer += " Runs with no value are left out."
    return named.headline(question, answer)


def _describe_run(result: GridResult, metric: str, days: str) -> str:
    """Give up to three metrics of a single run, leaving out the days of peaks."""
    peak_days = result.plan.first_instance().program.peak_days
    names = list(dict.fromkeys([metric, *(n for n in result.shown if n not in peak_days)]))
    parts = [
        f"{noun_phrase(result.quantities[name])} at "
        f"{format_with_unit(value, result.quantities[name])}"
        for name in names[:3]
        if np.isfinite(value := result.metrics[name].item(0))
    ]
    return sentence(f"{days}, the run puts {listed(parts)}")


def _describe_grid(result: GridResult, metric: str, varied: list[str]) -> str:
    """Describe one scenario across the grid: no change, a trend, or its best and worst points."""
    plan, quantity, values = result.plan, result.quantities[metric], result.metrics[metric]
    low, high = int(np.nanargmin(values)), int(np.nanargmax(values))
    margin = result.tie_margin(metric, values).item()
    if values[high] - values[low] <= margin:
        return (
            f"Varying {listed(varied)} leaves {noun_phrase(quantity)} "
            f"at {format_with_unit(values.item(low), quantity)}."
        )
    if trend := _trend(result, metric, 0):
        return sentence(f"{trend[0]} {trend[1]}")
    cube = values.reshape(plan.shape)
    spans = (np.fmax.reduce(cube, i) - np.fmin.reduce(cube, i) for i in range(cube.ndim))
    influential = [
        name for name, span in zip(plan.axes, spans, strict=True) if (span > margin).any()
    ]
    is_higher_better = result.direction(metric) == MORE
    best, worst = (high, low) if is_higher_better else (low, high)

    def at(point: int) -> str:
        return describe_point(
            plan, {name: plan.point(point)[name] for name in influential or varied}
        )

    # Settings that differ only in parameters with no effect count as one.
    duplicates = math.prod(
        len(plan.axes[name]) for name in varied if influential and name not in influential
    )
    ties = int((abs(values - values[best]) <= margin).sum()) // duplicates - 1
    others = f", like {count(ties, 'other setting')}," if ties > 0 else ""
    return (
        f"Setting {at(best)}{others} gives {superlative(quantity, is_higher_better)}, "
        f"{format_with_unit(values.item(best), quantity)}, against "
        f"{format_value(values.item(worst), quantity)} "
        f"at {at(worst)}."
    )


def _trend(result: GridResult, metric: str, scenario: int) -> tuple[str, str] | None:
    """Describe a monotonic trend of the metric in the only varied parameter, if there is one.

    Return two phrases: "raising R0 from 1 to 2 raises deaths", and "from 10 to 50".
    """
    varied = [(name, axis) for name, axis in result.plan.axes.items() if len(axis) > 1]
    if len(varied) != 1 or not varied[0][1].numeric:
        return None
    ((name, axis),), quantity = varied, result.quantities[metric]
    values = result.measure(metric).values[scenario]
    order = np.argsort(axis.values)
    if len(order := order[np.isfinite(values[order])]) < 2:
        return None
    steps, margin = np.diff(values[order]), result.tie_margin(metric, values).item()
    first, last = values.item(order[0]), values.item(order[-1])
    if abs(last - first) <= margin or ((steps < -margin).any() and (steps > margin).any()):
        return None
    low, high = (
        parameter_unit(result.plan, name).as_typed(axis.values.item(i))
        for i in (order[0], order[-1])
    )
    verb = "raises" if last > first else "lowers"
    phrase = f"raising {name} from {low} to {high} {verb} {noun_phrase(quantity)}"
    return phrase, f"from {format_value(first, quantity)} to {format_with_unit(last, quantity)}"


def _setting(result: GridResult, point: int) -> str:
    """Describe a point by the varied parameters that have an effect."""
    values = result.plan.point(point)
    return describe_point(result.plan, {name: values[name] for name in result.effective_axes})


def _point_prefix(result: GridResult, point: int) -> str:
    """Return the opening "at R0 = 2, " for a point, or "" if all points are alike."""
    return f"at {_setting(result, point)}, " if result.effective_axes else ""


def _describe_scenarios(result: GridResult, metric: str, named: Mentions) -> str:
    """Describe several scenarios without ranking them, for a metric with no better direction."""
    table, quantity = result.measure(metric).values, result.quantities[metric]
    known = np.flatnonzero(np.isfinite(table).any(axis=0))
    point, names = int(known[(len(known) - 1) // 2]), list(result.plan.scenarios)
    trends = [_trend(result, metric, i) for i in range(len(names))]
    if (first := trends[0]) and all(each and each[0] == first[0] for each in trends):
        return sentence(f"in every scenario, {first[0]}: for {named.quote(names[:1])}, {first[1]}")
    values = table[:, point]
    low, high = int(np.nanargmin(values)), int(np.nanargmax(values))
    if values[high] - values[low] <= result.tie_margin(metric, values).item():
        return sentence(
            f"{_point_prefix(result, point)}every scenario puts {noun_phrase(quantity)} "
            f"at {format_with_unit(values.item(low), quantity)}"
        )
    return sentence(
        f"{_point_prefix(result, point)}the scenarios put {noun_phrase(quantity)} between "
        f"{format_value(values.item(low), quantity)}, for {named.quote([names[low]])}, and "
        f"{format_with_unit(values.item(high), quantity)}, for {named.quote([names[high]])}"
    )


def _winners(result: GridResult, metric: str) -> Mask:
    """Return which scenarios are best, as [scenario, point]. Where no run has a value, all tie."""
    table = result.measure(metric).values
    return np.asarray(result.is_best(metric, table) | np.isnan(table).all(axis=0))


def _best_scenario(result: GridResult, metric: str, varied: list[str], named: Mentions) -> str:
    """Say which scenario is best and by how much, or where on the grid that changes."""
    plan, quantity, names = result.plan, result.quantities[metric], list(result.plan.scenarios)
    table, is_best = result.measure(metric).values, _winners(result, metric)
    best_phrase = superlative(quantity, result.direction(metric) == MORE)
    if not len(decisive_points := np.flatnonzero((~is_best & np.isfinite(table)).any(axis=0))):
        if np.isfinite(table).sum(axis=0).max() == 1:
            return (
                f"Only one scenario has a value for {noun_phrase(quantity)}, "
                "so there is nothing to compare."
            )
        return (
            f"The scenarios are too close to call: {noun_phrase(quantity)} cannot tell them apart."
        )
    if not (is_always_best := np.asarray(is_best.all(axis=1))).any():
        return (
            f"Which scenario has {best_phrase} {_changing_winner(result, metric, is_best, named)}"
        )
    winners, point = (
        np.array(names)[is_always_best].tolist(),
        int(decisive_points[(len(decisive_points) - 1) // 2]),
    )
    lead = (
        f"{named.quote(winners)} "
        f"{'has' if len(winners) == 1 else 'are too close to call, and have'} {best_phrase}"
    )
    best = int(np.argmax(is_always_best))
    value, gain = table.item(best, point), _describe_lead(result, metric, best, point, 2, named)
    if not varied:
        return f"{lead}: {format_with_noun(value, quantity)}{gain}."
    ties = "" if (is_best == is_always_best[:, None]).all() else ", or ties for it,"
    scope = (
        f"at every {varied[0]} tried" if len(varied) == 1 else f"in all {plan.points:,} settings"
    )
    subject = "it" if len(winners) == 1 else named.quote(winners[:1])
    example = f"{_point_prefix(result, point)}{subject} {has_value(value, quantity)}{gain}"
    return f"{lead}{ties} {scope}. {sentence(example)}"


def _changing_winner(result: GridResult, metric: str, is_best: Mask, named: Mentions) -> str:
    """Say where each scenario is best, and quote the widest lead in the last range named."""
    names, table = list(result.plan.scenarios), result.measure(metric).values
    description, points = describe_winner_changes(result.plan, is_best, named)
    scores = np.sort(-result.direction(metric) * table[:, points], axis=0)
    point = int(points[np.argmax(np.nan_to_num(scores[1] - scores[0]))])
    best = int(np.argmax(is_best[:, point]))
    lead = _describe_lead(result, metric, best, point, 1, named)
    value = has_value(table.item(best, point), result.quantities[metric])
    example = f"{_point_prefix(result, point)}{named.quote([names[best]])} {value}{lead}"
    return f"{description}. {sentence(example)}"


def _describe_lead(
    result: GridResult, metric: str, best: int, point: int, max_rivals: int, named: Mentions
) -> str:
    """Give the best scenario's lead at a point over up to `max_rivals` others, after a comma.

    The first is the runner-up. The second is the baseline if that is behind, or else the worst.
    """
    values, quantity = result.measure(metric).values[:, point], result.quantities[metric]
    names, direction = list(result.plan.scenarios), result.direction(metric)
    is_behind = ~result.is_best(metric, values) & np.isfinite(values)
    behind = [i for i in np.argsort(-direction * values, kind="stable").tolist() if is_behind[i]]
    ours = values.item(best)
    leads = {names[i]: describe_difference(ours, values.item(i), quantity) for i in behind}
    named.tabulate(names[best], quantity.label, _setting(result, point), leads)
    last = [i for i in behind if names[i] == result.plan.file.baseline] or behind[-1:]
    best_value, parts = values.item(best), []
    for i in list(dict.fromkeys([*behind[:1], *last]))[:max_rivals]:
        other = values.item(i)
        parts.append(
            f"{describe_difference(best_value, other, quantity)} "
            f"{named.quote([names[i]])} ({format_value(other, quantity)})"
        )
    return f", {listed(parts)}" if parts else ""


def _deaths_caveat(result: GridResult, metric: str, named: Mentions) -> str:
    """Return a further sentence if, at some point, ranking by deaths picks another scenario."""
    if metric == "deaths" or "deaths" not in result.quantities:
        return ""
    by_metric, by_deaths = _winners(result, metric), _winners(result, "deaths")
    if not len(points := np.flatnonzero(~(by_metric & by_deaths).any(axis=0))):
        return ""
    deaths, names = result.measure("deaths").values, list(result.plan.scenarios)
    gaps = np.where(by_metric, deaths, np.inf).min(axis=0) - np.fmin.reduce(deaths)
    point = int(points[np.argmax(np.nan_to_num(gaps[points]))])  # where they disagree most
    best, other = (int(np.argmax(each[:, point])) for each in (by_deaths, by_metric))
    values, quantity = result.measure("deaths").values[:, point], result.quantities["deaths"]
    return (
        f" Deaths disagree: {_point_prefix(result, point)}{named.quote([names[best]])} "
        f"{has_value(values.item(best), quantity)}, against "
        f"{format_value(values.item(other), quantity)} "
        f"for {named.quote([names[other]])}."
    )
