"""What "best" means: which metric is the main one, and whether lower or higher is better."""

import re
from collections.abc import Mapping

from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.scenario.plan import Plan
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import stem

LESS, NEITHER, MORE = -1, 0, 1  # which values of a metric are better

# Names whose direction is unambiguous: less of a harm is better, and more of a benefit.
_HARM_NAMES = re.compile(
    r"((total|final|peak|max|cumulative|ever|new)_)*"
    r"(deaths?|dead|death_share|infections?|infected|infectious|symptomatic|cases|admissions"
    r"|hospital|hospitali[sz]ed|hospitali[sz]ations?|icu|dalys?|years_of_life_lost"
    r"|outbreak_size|attack_rate|costs?|burden)(_young|_old)?",
    re.IGNORECASE,
)
_BENEFIT_NAMES = re.compile(r"qalys?|lives_saved|net_benefit", re.IGNORECASE)
# The (block, key, direction) of each key that sets a direction, in order of precedence.
_DIRECTION_KEYS = (
    ("goal", "minimise", LESS),
    ("goal", "maximise", MORE),
    ("uncertainty", "maximise", MORE),
    ("economics", "gain", MORE),
    ("economics", "loss", LESS),
    ("economics", "cost", LESS),
)


def direction(plan: Plan, name: str, quantities: Mapping[str, Quantity]) -> int:
    """Return LESS, MORE or NEITHER, for the values of a metric that are better.

    The scenario file decides first, and then the metric's own `better`. An amount averted has the
    opposite direction to its metric, and one group's value has that of the overall value. Last, a
    well-known name such as `deaths` or `qalys` decides.
    """
    for block, key, key_direction in _DIRECTION_KEYS:
        named = (plan.inputs.get(block) or {}).get(key)
        if named == name or (isinstance(named, list) and name in named):
            return key_direction
    if name in quantities and quantities[name].better:
        return own_direction(name, quantities)
    comparison = Comparison.from_name(name)
    if comparison and comparison.kind is not ComparisonKind.LEAD:
        return -direction(plan, comparison.metric, quantities)
    if name != stem(name):
        return direction(plan, stem(name), quantities)
    return own_direction(name, quantities)


def own_direction(name: str, quantities: Mapping[str, Quantity]) -> int:
    """Return the direction that a metric's own `better` gives, or else a well-known name."""
    if name in quantities and quantities[name].better:
        return {"less": LESS, "more": MORE}.get(quantities[name].better, NEITHER)
    return (
        LESS if _HARM_NAMES.fullmatch(name) else MORE if _BENEFIT_NAMES.fullmatch(name) else NEITHER
    )


def main_metric(plan: Plan, quantities: Mapping[str, Quantity]) -> str | None:
    """Return the metric that the headline is about, or None if there are no metrics.

    In order of preference, it is the goal, deaths, the first shown metric that has a direction, or
    the first shown. With a single scenario nothing is ranked, so deaths lead only if they are
    shown, and direction is ignored.
    """
    shown = plan.shown_metrics(quantities)
    if plan.goal in quantities:
        return plan.goal
    if "deaths" in (quantities if len(plan.scenarios) > 1 else shown):
        return "deaths"
    directed = [name for name in shown if direction(plan, name, quantities)]
    if len(plan.scenarios) == 1 or not directed:
        return next(iter(shown), None)
    return directed[0]
