"""A system's metrics and series: those that the model lists, and those that assembly adds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from vaxsim.system.assembly.flow_rates import FlowRates
from vaxsim.system.equations import Equations, Quantity
from vaxsim.system.graph.arrays import element_views, sum_to
from vaxsim.system.graph.expression import Expr, Value, add_up, node, node_finder, wrap
from vaxsim.system.graph.shapes import AXIS_OPS
from vaxsim.system.groups import Name, Names, element_names, enclosed, stem
from vaxsim.system.unrolling import element_label

_DAY = "_day"  # ends the name of the day of a peak
_MIN_WORD_LENGTH = 3
_ABBREVIATION = re.compile(r"(daly|qaly|yll|yld)(s?)", re.IGNORECASE)


def resolve_quantities(
    rates: FlowRates, written: Mapping[Name, Quantity | Value]
) -> dict[Name, Quantity]:
    """Resolve metrics or series, adding `NAME_day` for each that is a single peak."""
    quantities: dict[Name, Quantity] = {}
    variables_in = node_finder(_is_variable, stop=lambda e: _is_variable(e) or not e.dynamic)
    for name, entry in written.items():
        quantity = entry if isinstance(entry, Quantity) else Quantity(entry)
        value = rates.resolve(quantity.value)
        label = quantity.label or (default_label(name) if isinstance(name, str) else "")
        quantities[name] = replace(quantity, value=value, label=label)
        variables = variables_in(value)
        if len(variables) == 1 and variables[0].op == "peak":  # all else in it is constant
            day = node("peak_day", *variables[0].args)
            quantities[enclosed("", name, _DAY)] = Quantity(day, f"{label}: day", "day")
    return quantities


def default_label(name: str) -> str:
    """Return a name in words: `peak I` for `peak_I`, and `DALYs` for `dalys`.

    A symbol with a subscript, as `I_a`, stays.
    """
    words, bracket, groups = name.partition("[")
    first = words.partition("_")[0]
    if len(first) < _MIN_WORD_LENGTH or not first[1:].islower():
        return name
    return " ".join(_spelled(word) for word in words.split("_") if word) + bracket + groups


def _spelled(word: str) -> str:
    """Return a word, in capitals if it abbreviates a measure of health."""
    match = _ABBREVIATION.fullmatch(word)
    return match[1].upper() + match[2].lower() if match else word


def _is_variable(expr: Expr) -> bool:
    """Return whether it is a peak, another changing leaf, or a combination of several groups."""
    return expr.dynamic and (not expr.args or expr.op in ("peak", "product", *AXIS_OPS))


def by_element(outputs: Mapping[Name, Quantity]) -> dict[str, Quantity]:
    """Return the outputs with an entry for each group. The day of each peak follows its height."""
    parts: dict[str, Quantity] = {}
    for name, quantity in outputs.items():
        if not isinstance(name, Names):
            parts[name] = quantity
        elif not name.closing:
            day = outputs.get(enclosed("", name, _DAY))
            values = element_views(wrap(quantity.value), name.shape)
            days = element_views(wrap(day.value), name.shape) if day else None
            for i, element in enumerate(element_names(name)):
                label = element_label(quantity.label, element) or default_label(element)
                parts[element] = Quantity(values[i], label, quantity.unit, quantity.better)
                if days:
                    parts[element + _DAY] = Quantity(days[i], f"{label}: day", "day")
    return parts


def add_unused_metrics(
    metrics: dict[Name, Quantity], unused: Mapping[str, Expr], unit: str
) -> None:
    """Add the metric `NAME_unused` for each flow that can run short, unless the model has one."""
    for name, state in unused.items():
        metrics.setdefault(f"{name}_unused", Quantity(state, f"Not moved by {name}", unit))


def sums_over_groups(equations: Equations) -> dict[Name, Quantity | Value]:
    """Return a series for each stratified compartment: its sum over all groups and stages."""
    parts: dict[str, list[Expr]] = defaultdict(list)
    for state in equations.initial:
        if stem(state.value) != state.value:
            parts[stem(state.value)].append(sum_to(state, state.shape))
    return {name: Quantity(add_up(parts[name]), name, equations.unit) for name in parts}
