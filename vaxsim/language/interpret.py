"""Evaluates a parsed expression to nodes of the expression graph.

Every value is an array with an axis for each stratification, so arithmetic works group by group
and broadcasts. The caller says what names mean: see `scope`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from vaxsim.errors import Fault, shorten, suggest
from vaxsim.language.hints import FUNCTIONS
from vaxsim.language.parser import Call, Name, Number, Tree, WithUnit
from vaxsim.system import functions as f
from vaxsim.system.durations import DAYS_IN, YEAR, TimeRole, wrong_unit
from vaxsim.system.graph.expression import Expr, Value, walk, wrap
from vaxsim.system.graph.shapes import Shape, broadcast


@dataclass(frozen=True)
class ExprArray:
    """An expression, with the shape of the groups that it has a value for.

    The expression's own shape may be smaller, as that of 0 * S is.
    """

    expr: Expr
    shape: Shape = ()
    # DURATION (in days) or RATE (per day) if a unit made it one, and AGE if it is in years.
    role: TimeRole = TimeRole.UNKNOWN

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def item(self) -> Expr:
        """Return the expression of a value that is the same for all groups."""
        assert not self.shape
        return self.expr


SpecialForm = Callable[[Call], ExprArray]  # a function that receives its arguments unevaluated

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_RECIPROCAL = {TimeRole.DURATION: TimeRole.RATE, TimeRole.RATE: TimeRole.DURATION}
# Each function with its number of arguments; 0 stands for two or more.
Functions = Mapping[str, tuple[Callable[..., Value], int]]
MATH_FUNCTIONS: Functions = {
    "min": (f.minimum, 0),
    "max": (f.maximum, 0),
    "exp": (f.exp, 1),
    "log": (f.log, 1),
    "sqrt": (f.sqrt, 1),
    "sin": (f.sin, 1),
    "cos": (f.cos, 1),
    "abs": (lambda x: f.maximum(x, -x), 1),
    "mod": (f.mod, 2),
    "where": (f.where, 3),
}


def scalar_array(value: Value) -> ExprArray:
    """Wrap one number or expression as an array with no axes."""
    return ExprArray(wrap(value))


def elementwise(function: Callable[..., Value], *arguments: ExprArray) -> ExprArray:
    """Apply a function to each element of the arrays, broadcast together."""
    shape = broadcast(*(argument.shape for argument in arguments))
    return ExprArray(wrap(function(*(argument.expr for argument in arguments))), shape)


def _operate(symbol: str, left: ExprArray, right: ExprArray) -> ExprArray:
    """Apply an operator. An age that meets a duration or a rate is first put in the same unit."""
    if symbol[0] in "<>" and (_is_clock_time(left.expr) or _is_clock_time(right.expr)):
        _check_times([left, right])
    if symbol not in ("*", "^"):
        left, right = _in_one_unit([left, right])
    elif symbol == "*" and {left.role, right.role} == {TimeRole.AGE, TimeRole.RATE}:
        left, right = (in_role(x, TimeRole.DURATION, "") for x in (left, right))
    role = TimeRole.UNKNOWN
    if symbol in ("+", "-"):
        role = _shared_role([left, right])
    elif symbol == "*" and not (left.role and right.role):
        role = left.role or right.role
    elif symbol == "/" and not right.role:
        role = left.role
    elif symbol == "/" and not left.role and left.expr.op == "const":
        role = _RECIPROCAL.get(right.role, TimeRole.UNKNOWN)
    if symbol in ("*", "/") and role is TimeRole.AGE:  # age * 365 is no longer in years
        role = TimeRole.UNKNOWN
    return replace(elementwise(_OPERATORS[symbol], left, right), role=role)


def _is_clock_time(expr: Expr) -> bool:
    """Return whether it is `t`, perhaps shifted, as in `t - start` or `mod(t, 7)`."""
    terms = walk([expr], stop=lambda each: each.op not in ("add", "sub", "named"))
    return any(term is f.t for term in terms)


def _check_times(times: list[ExprArray]) -> None:
    """Refuse a rate where a time belongs. `1/2 year` is one, as it is 1 / (2 years)."""
    if any(each.role is TimeRole.RATE for each in times):
        raise Fault(
            "a rate stands where a time belongs",
            "Write (1/2) year for half a year, since 1/2 year is the rate 1 / (2 years).",
        )


def _shared_role(values: list[ExprArray]) -> TimeRole:
    return next((each.role for each in values if each.role), TimeRole.UNKNOWN)


def _in_one_unit(values: list[ExprArray]) -> list[ExprArray]:
    if all(each.role is not TimeRole.AGE for each in values):
        return values
    return [
        ExprArray(x.expr / YEAR, x.shape, TimeRole.AGE) if x.role is TimeRole.DURATION else x
        for x in values
    ]


def in_role(value: ExprArray, role: TimeRole, text: str) -> ExprArray:
    """Convert a value that has a unit of time between days and years, as its role needs."""
    is_rate = value.role is TimeRole.RATE
    if (role, value.role) == (TimeRole.DURATION, TimeRole.AGE):
        return ExprArray(value.expr * YEAR, value.shape, role)
    if not is_rate and value.role is not TimeRole.DURATION:
        return value
    if (role, is_rate) == (TimeRole.AGE, False):
        return ExprArray(value.expr / YEAR, value.shape, role)
    if (role, is_rate) == (TimeRole.ANNUAL_RATE, True):
        return ExprArray(value.expr * YEAR, value.shape)
    if role in (TimeRole.AGE, TimeRole.ANNUAL_RATE):
        raise wrong_unit(f"'{shorten(text)}'", is_rate, role)
    return value


def as_annual(rate: ExprArray) -> ExprArray:
    """Return a discount rate per year, as it already is unless it was written with a unit."""
    return in_role(rate, TimeRole.ANNUAL_RATE, "the rate of discounted()")


def check_arguments(call: Call, arity: int) -> None:
    """Raise a `Fault` unless the call has `arity` arguments. 0 stands for two or more."""
    given = len(call.arguments)
    is_valid = given == arity if arity else given >= 2
    if not is_valid:
        raise Fault(
            f"{call.function}() takes {arity or 'two or more'} "
            f"argument{'' if arity == 1 else 's'}, not {given}",
            (given < (arity or 2) and FUNCTIONS.get(call.function))
            or "Separate arguments with commas, and write decimals with a point.",
        )


def unknown_function(name: str, known: Iterable[str]) -> Fault:
    return Fault(f"unknown function '{shorten(name)}'", FUNCTIONS.get(name) or suggest(name, known))


class Interpreter:
    """Evaluates syntax trees, when called, to arrays of expressions.

    `lookup` returns the value of a name. `functions` are applied element by element. `special`
    functions, such as sum(), receive the call with its arguments unevaluated.
    """

    def __init__(
        self,
        lookup: Callable[[Name], ExprArray],
        functions: Functions = MATH_FUNCTIONS,
        special: Mapping[str, SpecialForm] | None = None,
    ) -> None:
        self.lookup = lookup
        self.functions = functions
        self.special = special or {}

    def __call__(self, tree: Tree) -> ExprArray:
        if isinstance(tree, Number):
            return scalar_array(tree.value)
        if isinstance(tree, Name):
            return self.lookup(tree)
        if isinstance(tree, Call):
            return self._call(tree)
        if isinstance(tree, WithUnit):
            value, days = self(tree.operand), DAYS_IN[tree.unit]
            if tree.is_rate:
                return ExprArray(value.expr / days, value.shape, TimeRole.RATE)
            return ExprArray(value.expr * days, value.shape, TimeRole.DURATION)
        result = self(tree.first)
        for symbol, operand in tree.rest:
            result = _operate(symbol, result, self(operand))
        return result

    def _call(self, call: Call) -> ExprArray:
        if call.function in self.special:
            return self.special[call.function](call)
        if call.function not in self.functions:
            raise unknown_function(call.function, [*self.functions, *self.special])
        function, arity = self.functions[call.function]
        check_arguments(call, arity)
        arguments = list(map(self, call.arguments))
        if call.function == "during":
            _check_times(arguments)
        if call.function == "lag" or (call.function == "mod" and _is_clock_time(arguments[0].expr)):
            _check_times(arguments[1:])
        if call.function in ("min", "max", "abs", "mod"):
            arguments = _in_one_unit(arguments)
            return replace(elementwise(function, *arguments), role=_shared_role(arguments))
        if call.function == "discounted":
            arguments[1] = as_annual(arguments[1])
        return elementwise(function, *arguments)
