"""Defines what the names and functions in a model file's expressions mean.

There are two contexts. `Scope.evaluate` reads expressions that may change with time, such as rates.
`Scope.metric_interpreter` reads metrics, which reduce a whole run to one number.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from vaxsim.errors import Fault, shorten, suggest, unknown
from vaxsim.language.hints import NAMES, OVER_TIME
from vaxsim.language.interpret import (
    MATH_FUNCTIONS,
    ExprArray,
    Functions,
    Interpreter,
    as_annual,
    check_arguments,
    elementwise,
    scalar_array,
)
from vaxsim.language.mixing import CONTACTS, Mixing, spectral_radius
from vaxsim.language.parser import Call, Name, Tree, subtrees
from vaxsim.language.stratifications import Stratifications
from vaxsim.system import functions as f
from vaxsim.system.durations import DAYS_IN, TimeRole
from vaxsim.system.ends import state_of
from vaxsim.system.graph.expression import Expr, Value, add_up, walk
from vaxsim.system.graph.matrices import scaling
from vaxsim.system.graph.shapes import Shape

# The functions that reduce a time series to one number, for metrics.
_OVER_TIME: Functions = {
    "peak": (f.peak, 1),
    "final": (f.final, 1),
    "start": (f.start, 1),
    "integral": (f.integral, 1),
    "discounted": (f.discounted, 2),
}


def unknown_name(name: str, known: Iterable[str]) -> Fault:
    """Return the fault for a name that a model file does not declare."""
    if name.removesuffix("s") in DAYS_IN:
        remedy = f"As a unit it follows a number: 2 {name}, or 0.1 per {name}. {NAMES['time']}"
    elif name.endswith("_averted"):
        remedy = (
            "A comparison of scenarios goes beside 'model', with a 'baseline', as in "
            f"define: {{metrics: {{ratio: cost / {shorten(name)}}}}}."
        )
    else:
        remedy = NAMES.get(name) or suggest(name, known)
    return Fault(f"unknown name '{shorten(name)}'", remedy)


def not_one_number(name: str, is_flow: bool) -> Fault:
    """Return the fault for a metric that names something that changes with time."""
    return Fault(
        f"'{name}' changes with time, and a metric is one number",
        f"Write {'total' if is_flow else 'final'}({name}) or peak({name}). {OVER_TIME}",
    )


class Scope:
    """The names and functions that a model file's expressions can use.

    It starts with `t` and `pi`, and the builder adds names as it reads the file. `mixings` has
    the model's `contacts` and `matrices`, by name.
    """

    def __init__(self, strata: Stratifications, mixings: Mapping[str, Mixing]) -> None:
        self.strata, self.mixings = strata, mixings
        self.people: list[ExprArray] = []  # the population's compartments that are split by group
        self.names: dict[str, ExprArray] = {"t": scalar_array(f.t), "pi": scalar_array(math.pi)}
        # By flow or pulse: the people a day that it moves, and its cumulative count.
        self.rates: dict[str, ExprArray] = {}
        self.totals: dict[str, ExprArray] = {}
        # The metrics that have been read, for others to use; and those with one overall value.
        self.metric_values: dict[str, ExprArray] = {}
        self.overall_metrics: dict[str, ExprArray] = {}
        self.lags: list[Expr] = []  # the lag lengths that the builder has not yet checked
        self.functions = {
            **MATH_FUNCTIONS,
            "during": (f.during, 2),
            "lag": (self._lag, 2),
            "start": (f.start, 1),
            "empty": (self._empty, 1),
            "daily": (f.daily, 1),
            "new": (f.new, 1),
            "integral": (f.integral, 1),
            "discounted": (f.discounted, 2),
        }
        self.special = {
            "total": self.total,
            "sum": self._sum,
            "contacts": self._contacts,
            "contact_radius": self._contact_radius,
            "peak": self._only_in_metrics,
            "final": self._only_in_metrics,
        }
        self.evaluate = Interpreter(self.lookup, self.functions, self.special)

    def give_roles(self, roles: Mapping[str, TimeRole]) -> None:
        """Mark the names that are durations, rates or ages, so that they are converted."""
        for name in roles.keys() & self.names.keys():
            self.names[name] = replace(self.names[name], role=roles[name])

    def declare_flow(self, name: str, shape: Shape) -> None:
        """Add the name of a flow or pulse that covers groups of this shape."""
        self.rates[name] = self.strata.named_array(name, shape, f.flow)
        self.totals[name] = self.strata.named_array(name, shape, f.total)

    def lookup(self, name: Name) -> ExprArray:
        """Return the value of a name. A flow has its name only if nothing else does."""
        if name.name in self.names:
            values = self.names[name.name]
        elif name.name in self.rates:
            values = self.rates[name.name]
        else:
            raise unknown_name(name.name, [*self.names, *self.rates])
        return replace(self.strata.select(values, name.labels), role=values.role)

    def total(self, call: Call) -> ExprArray:
        """Evaluate total(flow): the cumulative number of people that the flow has moved."""
        check_arguments(call, 1)
        name = call.arguments[0]
        if not isinstance(name, Name):
            raise Fault("total() takes the name of a flow", "Write total(a) + total(b).")
        if name.name not in self.totals:
            fault = unknown("flow", name.name, self.totals)
            if name.name in self.names:
                fault.remedy += f" For {name.name} summed over time, write integral({name.name})."
            raise fault
        return self.strata.select(self.totals[name.name], name.labels)

    def _lag(self, value: Value, days: Expr) -> Expr:
        """Evaluate lag(value, days), and record the length so that its sign is checked."""
        if any(e.op in ("state", "time", "total", "flow", "integral") for e in walk([days])):
            raise Fault(
                "the length of a lag cannot depend on t or on a compartment",
                "Use a number or parameters.",
            )
        self.lags.append(days)
        return f.lag(value, days)

    def _empty(self, state: Expr) -> Expr:
        if state_of(state).op != "state":
            raise Fault("empty() takes a compartment that has no stages", "Write empty(S).")
        return f.empty(state)

    def _sum(self, call: Call) -> ExprArray:
        """Evaluate sum(x) over all groups, or sum(x, age, ...) over those stratifications."""
        first, *rest = call.arguments
        names = [part.name if isinstance(part, Name) else "..." for part in rest]
        axes = [self.strata.axis(name) for name in names] or self.strata.axes
        return self.strata.sum_over(self.evaluate(first), axes)

    def population(self) -> ExprArray:
        """Return the number of people in each group."""
        return ExprArray(add_up(each.expr for each in self.people), self.strata.shape)

    def _mixings_in(self, call: Call) -> list[Mixing]:
        """Return the mixings that a call names after its first argument, or else `contacts`."""
        names = [part.name if isinstance(part, Name) else "..." for part in call.arguments[1:]]
        if not names and CONTACTS not in self.mixings:
            named = f" Or name one, as in {call.function}(X, {next(iter(self.mixings), '')})."
            remedy = "Add 'contacts:' to the model." + named * bool(self.mixings)
            raise Fault(f"{call.function}() needs a contact matrix", remedy)
        for name in names:
            if name not in self.mixings:
                remedy = f"Add 'matrices: {{{name}: ...}}' to the model."
                fault = unknown("matrix", name, self.mixings)
                raise fault if self.mixings.keys() - {CONTACTS} else Fault(fault.cause, remedy)
        return [self.mixings[name] for name in names or [CONTACTS]]

    def _contacts(self, call: Call) -> ExprArray:
        """Evaluate contacts(x), or contacts(x, home, ...) for the sum over named matrices."""
        values = self.evaluate(call.arguments[0])
        if not self.strata.labels and len(call.arguments) == 1:
            return values
        parts = [each.contacts(values, self.population()) for each in self._mixings_in(call)]
        return elementwise(lambda *terms: add_up(terms), *parts)

    def _contact_radius(self, call: Call) -> ExprArray:
        """Evaluate contact_radius(u): the spectral radius of contacts, with rows weighted by u.

        With several stratifications, the matrix is the Kronecker product of theirs. The result is
        marked as the scaling of transmission to R0, which `calibrated_on` may replace.
        """
        mixings, weights = self._mixings_in(call), self.evaluate(call.arguments[0])
        return scalar_array(scaling(spectral_radius(mixings, weights, self.population()), key=call))

    def _only_in_metrics(self, call: Call) -> ExprArray:
        raise Fault(
            f"{call.function}() cannot be used here",
            "Use it under 'metrics', and not inside another peak() or final().",
        )

    def is_constant(self, name: str) -> bool:
        """Return whether this is a constant, such as a parameter, which hides a metric's name."""
        return name in self.names and not self.names[name].expr.dynamic

    def metrics_named(self, tree: Tree) -> Iterator[str]:
        """Yield the names in a metric that can only be those of other metrics."""
        inner = {
            id(part)
            for call in subtrees(tree)
            if isinstance(call, Call) and call.function in (*_OVER_TIME, "total")
            for part in subtrees(call)
        }
        for part in subtrees(tree):
            if isinstance(part, Name) and id(part) not in inner and not self.is_constant(part.name):
                yield part.name

    def metric_interpreter(self, pooled: list[Expr] | None = None) -> Interpreter:
        """Return an interpreter for metrics.

        Outside peak(), final() and the like, only constants and other metrics may be named. If
        `pooled` is a list, the argument of each such function, and each total(), is added to it and
        summed over groups, and another metric stands for its overall value.
        """

        def sum_if_pooled(values: ExprArray) -> ExprArray:
            if pooled is None or not values.shape:
                return values
            pooled.append(values.expr)
            return self.strata.sum_over(values, self.strata.axes)

        def over_time(call: Call) -> ExprArray:
            function, arity = _OVER_TIME[call.function]
            check_arguments(call, arity)
            value, *rate = map(self.evaluate, call.arguments)
            if rate and rate[0].size > 1:
                raise Fault("the rate of discounted() differs by group", "Give one for all.")
            return elementwise(function, sum_if_pooled(value), *map(as_annual, rate))

        def lookup_constant(name: Name) -> ExprArray:
            if name.name in self.metric_values and not self.is_constant(name.name):
                if pooled is not None and not name.labels and name.name in self.overall_metrics:
                    return self.overall_metrics[name.name]
                return self.strata.select(self.metric_values[name.name], name.labels)
            values = self.lookup(name)
            if values.expr.dynamic:
                is_flow = name.name in self.rates and name.name not in self.names
                raise not_one_number(name.name, is_flow)
            return values

        def only_over_time(call: Call) -> ExprArray:
            raise Fault(
                f"{call.function}() changes with time, and a metric is one number",
                f"Put it inside peak() or final(). {OVER_TIME}",
            )

        def sum_over_groups(call: Call) -> ExprArray:
            check_arguments(call, 1)
            inner = self.metric_interpreter()(call.arguments[0])
            return self.strata.sum_over(inner, self.strata.axes)

        special = dict.fromkeys(("during", "lag", "empty", "daily", "new"), only_over_time)
        special |= dict.fromkeys(_OVER_TIME, over_time)
        special |= {"total": lambda call: sum_if_pooled(self.total(call)), "sum": sum_over_groups}
        return Interpreter(lookup_constant, MATH_FUNCTIONS, special)
