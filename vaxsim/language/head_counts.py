"""Warns of a `rate` that looks like a number of people a day, as `rate: doses` does."""

from collections.abc import Iterator

from vaxsim.language.builder import EquationsBuilder
from vaxsim.language.flows import evaluate_on
from vaxsim.language.routes import Route
from vaxsim.language.schema import FlowEntry, ends_in
from vaxsim.system import functions as f
from vaxsim.system.equations import Check
from vaxsim.system.graph.expression import ONE, ZERO, Expr, Fold
from vaxsim.system.groups import stem

_FASTEST_RATE = 10  # a day; at this rate the mean stay is 2.4 hours


def head_count_checks(builder: EquationsBuilder, routes: list[Route]) -> Iterator[Check]:
    """Yield a warning for each rate that empties the susceptible within hours.

    It warns only if the rate is no more than the number in the source, and so could be people.
    """
    file, when_on = builder.file, Fold(_when_on, stop=lambda expr: not expr.dynamic)
    susceptible = {stem(name) for name in file.susceptible or list(file.compartments)[:1]}
    for route in routes:
        entry = route.entry
        if not isinstance(entry, FlowEntry) or entry.rate is None or entry.source is None:
            continue
        source = stem(entry.source)
        if source not in susceptible or not {*map(stem, ends_in(entry.to))} - {source}:
            continue
        if (rate := when_on(evaluate_on(builder, route, entry.rate).expr)) is not ZERO:
            people = f.start(route.legs[0][0][0])
            message = (
                f"the rate of '{route.name}' is per person, so it empties {source} within hours. "
                "If it is people a day, write 'per_day' in place of 'rate'; if it is meant, write "
                f"it as 'per_day' times {source}"
            )
            yield Check(1 - (rate >= _FASTEST_RATE) * (rate <= people), message, warn=True)


def _when_on(expr: Expr, args: list[Expr]) -> Expr:
    """Return the constant part of a rate, with every switch on. Whatever else varies gives 0."""
    if not expr.dynamic:
        return expr
    match expr.op:
        case "lt" | "le":
            return ONE
        case "named":
            return args[0]
        case "add":
            return args[0] + args[1]
        case "mul":
            return args[0] * args[1]
        case "div" if not expr.args[1].dynamic:
            return args[0] / args[1]
        case "where":
            return f.maximum(*args[1:])
    return ZERO
