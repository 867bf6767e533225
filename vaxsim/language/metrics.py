"""Builds a model file's metrics: the single numbers that summarise a run.

A metric that differs by group gets a value for each group, and usually an overall value too.
"""

import graphlib

from vaxsim.errors import Fault, shorten
from vaxsim.language.builder import EquationsBuilder
from vaxsim.language.interpret import ExprArray, scalar_array
from vaxsim.language.overall_values import divides_by_group, overall_value
from vaxsim.language.parser import Tree, parse
from vaxsim.system import groups
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.expression import BLANK, Value

_UNREADABLE = scalar_array(1)  # stands for a metric with an error, so that its users add no more


def build_metrics(builder: EquationsBuilder) -> dict[groups.Name, Quantity]:
    """Return the metrics by name: the overall values first, and then those by group.

    They may use each other, in any order.
    If the file lists none, they are each compartment's final value and each flow's total.
    """
    texts = {name: entry.value for name, entry in builder.file.metrics.items()} or (
        {f"final_{name}": f"final({name})" for name in builder.file.compartments}
        | {f"total_{name}": f"total({name})" for name in builder.scope.totals}
    )
    scope, trees = builder.scope, dict[str, Tree]()
    for name, text in texts.items():
        with builder.at("metrics", name):
            trees[name] = parse(text)
    scope.metric_values |= dict.fromkeys(texts.keys() - trees.keys(), _UNREADABLE)
    overall: dict[str, Value] = {}
    for name in _in_dependency_order(builder, trees):
        values = _UNREADABLE
        with builder.at("metrics", name):
            values = scope.metric_interpreter()(trees[name])
            if values.size == 1:
                overall[name] = values.item()
            else:
                overall |= _overall(builder, name, trees[name], values)
        scope.metric_values[name] = values
        if overall.get(name, BLANK) is not BLANK:
            scope.overall_metrics[name] = scalar_array(overall[name])
    entries: dict[groups.Name, Value] = {name: overall[name] for name in texts if name in overall}
    for name in texts:
        if (values := scope.metric_values.get(name, _UNREADABLE)).size > 1:
            entries[builder.strata.names(name, values.shape)] = values.expr
    return {name: _described(builder, name, value) for name, value in entries.items()}


def _in_dependency_order(builder: EquationsBuilder, trees: dict[str, Tree]) -> list[str]:
    """Return the metrics, each after those that it uses. A cycle is reported, and gives none."""
    scope = builder.scope
    uses = {
        name: [
            used
            for used in scope.metrics_named(tree)
            # In `cases: cases`, the mistake is to leave out final() or total().
            if used in trees and not (used == name and (used in scope.names or used in scope.rates))
        ]
        for name, tree in trees.items()
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
    with builder.at("metrics", cycle[0]):
        raise Fault(
            f"a cycle in 'metrics': {shorten(' -> '.join(cycle), 200)}",
            "Define one without the others.",
        )
    return []


def _described(builder: EquationsBuilder, name: groups.Name, value: Value) -> Quantity:
    """Return a metric with the file's label, unit and direction. One by group has no label."""
    if (entry := builder.file.metrics.get(groups.stem(name))) is None:
        return Quantity(value)
    label = entry.label if name == groups.stem(name) else ""
    return Quantity(value, label, entry.unit, entry.better or "")


def _overall(
    builder: EquationsBuilder, name: str, tree: Tree, by_group: ExprArray
) -> dict[str, Value]:
    """Return a metric's overall entry. If it has no right value, a note says how to write one."""
    if (value := overall_value(builder, name, tree, by_group)) is not None:
        return {name: value}
    builder.note(
        f"'{name}' has no overall value, as its groups cannot simply be added up. For one, add up "
        "inside the formula, as in peak(sum(h * I)) > 20 or final(sum(R) / sum(N))"
    )
    # A ratio has no overall column, so that tables show its groups. Any other keeps a blank one.
    return {} if divides_by_group(by_group.expr) else {name: BLANK}
