"""Comparison with a baseline scenario: what each other scenario averts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vaxsim.errors import unknown
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.scenario.plan import Plan
from vaxsim.studies.shared.metric_direction import direction
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.operations import Array

_DEFAULT_COMPARED = ("deaths", "infections", "ever_infected")


def percent(part: Array, total: Array) -> Array:
    """Return 100 * part / total, or NaN where the total is 0."""
    result = np.full(part.shape, np.nan)
    np.divide(100 * part, total, out=result, where=total != 0)
    return result


@dataclass(frozen=True)
class ComparedMetric:
    """A comparison's value for every run, with its label and unit."""

    comparison: Comparison
    values: Array
    quantity: Quantity


def compare(
    plan: Plan, metrics: Mapping[str, Array], quantities: Mapping[str, Quantity]
) -> dict[str, ComparedMetric]:
    """Compare every scenario with the baseline, if there is one. Keyed by column name.

    Deaths and infections are compared, or the metrics shown if the model has neither, along with
    any that the file asks for. A model's own metric keeps its name and its values.
    """
    baseline, versus, scenarios = plan.file.baseline, plan.file.versus, list(plan.scenarios)
    if baseline is None:
        return {}
    names = [name for name in _DEFAULT_COMPARED if name in quantities] or plan.shown_metrics(
        quantities
    )
    asked = (Comparison.among(name, quantities) for name in (*plan.file.metrics, plan.goal or ""))
    compared = {}
    for name in dict.fromkeys([*names, *(each.metric for each in asked if each)]):
        values = metrics[name].reshape(len(scenarios), -1)
        base = values[scenarios.index(baseline)]
        averted, label = base - values, f"{quantities[name].label} averted"
        percent_averted = percent(averted, base)
        columns = {
            ComparisonKind.AVERTED: (averted, label, quantities[name].unit),
            ComparisonKind.PERCENT: (percent_averted, f"{label}, %", "%"),
        }
        if versus is not None:
            lead = percent_averted[scenarios.index(versus)] - percent_averted
            columns[ComparisonKind.LEAD] = (lead, f"Lead of {versus}", f"points of {label.lower()}")
        for kind, (column, column_label, unit) in columns.items():
            comparison = Comparison(name, kind)
            if comparison.name not in quantities:
                quantity = Quantity(0, column_label, unit)
                compared[comparison.name] = ComparedMetric(comparison, column.reshape(-1), quantity)
    for i, name in enumerate(plan.file.metrics):
        with plan.document.at("metrics", i):
            if name not in (known := [*quantities, *compared, *plan.derived_metrics()]):
                raise unknown("metric", name, known)
    return compared


def derive(plan: Plan, metrics: Mapping[str, Array]) -> dict[str, Array]:
    """Return each defined metric that uses a comparison. A run is paired with the baseline's."""
    if not (derived := plan.derived_metrics()):
        return {}
    scenarios = list(plan.scenarios)
    own = {name: values.reshape(len(scenarios), -1) for name, values in metrics.items()}
    baseline = {
        name: values[scenarios.index(plan.file.baseline or "")] for name, values in own.items()
    }
    rtol = 0 if plan.first_instance().program.reactions else plan.settings.rtol
    return {name: each.evaluate(own, baseline, rtol).reshape(-1) for name, each in derived.items()}


def negative_ratio_warnings(plan: Plan, values: Mapping[str, Array], ranked: str = "") -> list[str]:
    """Warn of a ratio that is ranked while it is negative, as a cost per death averted can be.

    A metric is ranked if it has a better direction, or is the one called `ranked`.
    """
    return [
        f"{name} is negative in some runs, and negative ratios cannot be ranked: averting more "
        "brings one closer to 0. To compare programmes that save money, use 'economics'"
        for name, ratios in values.items()
        if plan.derived_metrics()[name].is_per_averted
        and (ratios < 0).any()
        and (name == ranked or direction(plan, name, plan.quantities()))
    ]
