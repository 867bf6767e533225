"""Builds a model file's `Equations`, of the same kind as a built-in model returns."""

from collections.abc import Iterator
from dataclasses import replace

from vaxsim.errors import InputError
from vaxsim.language.ageing import ageing_in_words, ageing_transitions
from vaxsim.language.builder import EquationsBuilder
from vaxsim.language.compartments import (
    declare_compartments,
    declared_roles,
    reciprocity_checks,
    state_values,
)
from vaxsim.language.definition import Definition
from vaxsim.language.demography_checks import demography_checks, sized_by
from vaxsim.language.flows import build_transitions
from vaxsim.language.head_counts import head_count_checks
from vaxsim.language.interpret import scalar_array
from vaxsim.language.metrics import build_metrics
from vaxsim.language.mixing import unmixed_warnings
from vaxsim.language.parser import parse
from vaxsim.language.pulses import read_trigger
from vaxsim.language.repeated_values import repeated_value_checks
from vaxsim.language.routes import declare_routes
from vaxsim.language.seasons import daily_season_checks
from vaxsim.system.equations import Equations, Flow, Pulse, Trigger
from vaxsim.system.functions import named, trigger
from vaxsim.system.graph.expression import Expr
from vaxsim.system.graph.shapes import Shape, broadcast
from vaxsim.system.groups import Name
from vaxsim.system.parameters import Parameters

_DEFAULT_CURVES = 8  # how many compartments are plotted if the scenario file chooses none


def build_equations(definition: Definition, p: Parameters) -> Equations:
    """Return the model's equations for the symbolic parameters `p`.

    Compartments, flows and triggers are declared first, so that any expression can name them.
    Raises an `InputError` with all the problems found, in the order of their lines.
    """
    builder, file = EquationsBuilder(definition, p), definition.file
    declare_compartments(builder)
    routes = declare_routes(builder)
    triggers = _declare_lets_and_triggers(builder)
    own = build_transitions(builder, [route for route in routes if not route.is_at_age])
    ageing = ageing_transitions(builder, [route for route in routes if route.is_at_age])
    # On a day that has both, cohorts move up before any other pulse acts.
    cohorts = [each for each in ageing if isinstance(each, Pulse)]
    transitions = [*cohorts, *own, *(each for each in ageing if isinstance(each, Flow))]
    initial, history = state_values(builder, "compartments"), state_values(builder, "history")
    metrics = build_metrics(builder)
    susceptible, auxiliary = declared_roles(builder)
    if builder.problems:
        raise InputError(*sorted(builder.problems, key=lambda problem: problem.line))
    flows = [each for each in transitions if isinstance(each, Flow)]
    for message in unmixed_warnings(builder.strata, definition.mixing, flows, list(initial)):
        builder.warn(message)
    end_checks = list(demography_checks(builder, transitions))
    lets = _let_values(builder)
    return Equations(
        initial=initial,
        history=history,
        flows=transitions,
        triggers=triggers,
        metrics=metrics,
        series={name: value for name, value in lets.items() if value.dynamic},
        terms={name: value for name, value in lets.items() if not value.dynamic},
        term_texts=file.let,
        flow_texts={
            name: f"{entry.rate}, for each person" if entry.rate else entry.per_day or ""
            for name, entry in file.flows.items()
        },
        flow_words=ageing_in_words(builder),
        time_roles={x: builder.scope.names[x].role for x in file.let},
        groups=builder.strata.labels,
        mixing=definition.mixing,
        checks=[
            *builder.checks,
            *reciprocity_checks(builder),
            *repeated_value_checks(builder),
            *daily_season_checks(builder),
            *head_count_checks(builder, routes),
        ],
        end_checks=end_checks,
        sized_by=sized_by(builder, transitions),
        unit=file.unit,
        counts=file.counts,
        susceptible=susceptible,
        auxiliary=auxiliary,
        curves=list(file.compartments)[:_DEFAULT_CURVES],
    )


def _declare_lets_and_triggers(builder: EquationsBuilder) -> list[Trigger]:
    """Add the `let` entries and the triggers to the scope, and return the triggers.

    A trigger has the groups of its conditions, which may read triggers in turn, through `let`. So
    both are read again until no trigger gains any groups.
    """
    shapes: dict[str, Shape] = dict.fromkeys(builder.file.triggers, ())
    problems, checks = len(builder.problems), len(builder.checks)
    while True:
        assumed = dict(shapes)
        del builder.problems[problems:], builder.checks[checks:]
        for name, shape in shapes.items():
            builder.scope.names[name] = (
                builder.strata.named_array(name, shape, trigger)
                if shape
                else scalar_array(trigger(name))
            )
        _declare_lets(builder)
        triggers = list(_build_triggers(builder, shapes))
        if shapes == assumed:
            return triggers


def _declare_lets(builder: EquationsBuilder) -> None:
    """Evaluate each `let` entry, and add it to the scope under its name."""
    names = builder.scope.names
    for name, tree in builder.definition.lets.items():
        names[name] = names["t"]  # a placeholder, so that an error here causes no others
        with builder.at("let", name):
            values = builder.scope.evaluate(tree)
            full_name = builder.strata.names(name, values.shape)
            names[name] = replace(values, expr=named(full_name, values.expr))


def _build_triggers(builder: EquationsBuilder, shapes: dict[str, Shape]) -> Iterator[Trigger]:
    """Yield the model's triggers, and widen each one's shape to that of its expressions."""
    for name, entry in builder.file.triggers.items():

        def evaluate(text: str, name: str = name) -> Expr:
            values = builder.scope.evaluate(parse(text))
            shapes[name] = broadcast(shapes[name], values.shape)
            return values.expr

        with builder.at("triggers", name):
            full_name = builder.strata.names(name, shapes[name]) if shapes[name] else name
            yield read_trigger(full_name, entry, builder.place / "triggers" / name, evaluate)


def _let_values(builder: EquationsBuilder) -> dict[Name, Expr]:
    """Return the value of each `let` entry, by the name of its array."""
    values = ((name, builder.scope.names[name]) for name in builder.file.let)
    return {builder.strata.names(name, each.shape): each.expr for name, each in values}
