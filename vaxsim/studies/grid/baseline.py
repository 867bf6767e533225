"""Comparison with a baseline scenario: what each other scenario averts."""

from collections.abc import Mapping

import numpy as np

from vaxsim.errors import unknown
from vaxsim.scenario.plan import Plan
from vaxsim.system.equations import Quantity
from vaxsim.system.operations import Array

_HARMS = ("deaths", "infections", "ever_infected")


def percent(part: Array, whole: Array) -> Array:
    share = np.full(part.shape, np.nan)
    np.divide(100 * part, whole, out=share, where=whole != 0)
    return share


def compare(
    plan: Plan, metrics: Mapping[str, Array], quantities: Mapping[str, Quantity]
) -> tuple[dict[str, Array], dict[str, Quantity]]:
    """For deaths and infections; for a model with neither, for the metrics shown."""
    baseline, versus, scenarios = plan.file.baseline, plan.file.versus, list(plan.scenarios)
    columns: dict[str, Array] = {}
    words: dict[str, Quantity] = {}
    if baseline is None:
        return columns, words
    names = [name for name in _HARMS if name in quantities] or plan.shown_metrics(quantities)
    asked = [
        name.partition("_averted")[0]
        for name in (*plan.file.metrics, plan.goal or "")
        if "_averted" in name
    ]
    for name in dict.fromkeys(n for n in names + asked if n in quantities):
        values = metrics[name].reshape(len(scenarios), -1)
        base = values[scenarios.index(baseline)]
        averted, label = base - values, f"{quantities[name].label} averted"
        share = percent(averted, base)
        found = {
            "": (averted, label, quantities[name].unit),
            "_percent": (share, f"{label}, %", "%"),
        }
        if versus is not None:
            lead = share[scenarios.index(versus)] - share
            found["_lead"] = (lead, f"Lead of {versus}", f"points of {label.lower()}")
        for suffix, (column, text, unit) in found.items():
            columns[f"{name}_averted{suffix}"] = column.reshape(-1)
            words[f"{name}_averted{suffix}"] = Quantity(0, text, unit)
    for i, name in enumerate(plan.file.metrics):
        with plan.document.at("metrics", i):
            if name not in quantities and name not in words:
                raise unknown("metric", name, [*quantities, *words])
    return columns, words
