"""The nodes of the expression graph, and tools to walk, summarise and rewrite it.

Nodes are interned (hash-consed): equal expressions are one object, so `is` tests equality and a
shared subexpression is computed once. No traversal recurses, so a graph may be of any depth.

A node may be an array, with a value for each group: see `shapes`. So a stratified model's graph is
no larger than that of one group.

A node's `op` is one of these strings, which other packages read.

Leaves:
    const        The number `value`.
    param        The parameter named `value`.
    matrix       The `Matrix` of numbers whose symbol is `value`; see `matrices`.
    state        The state named `value`: a compartment or a hidden state.
    time, mid    The time in days, and the midpoint of the solver's current step.
    input        A number that the caller supplies, such as a row of the solver's inputs.

Arithmetic, defined in `operations`:
    add, sub, mul, div, neg, pow, exp, log, sqrt, sin, cos, floor, min, max, lt, le, where
    and, in `matrix_operations`: vector, entry, square, ones, with_entries, least_entry,
    greatest_entry, lower_ranks, same_ranks, product, eigenvalue, radius, excess_asymmetry

Along one axis of an array, built by `arrays`:

    slice, concat, sum, greatest, matmul

Supplied by the solver:
    lag          args[0] as it was args[1] days ago. After assembly, args[0] is a state.
    empty        1 while the compartment args[0] is empty.
    piece        A coefficient of a schedule, shifted by args[0] days; see `schedule`.
    peak         The greatest value of args[0] in the run; `peak_day` is its time.
    timed        Marks a trigger's test of time, whose flips must be made breakpoints.

Replaced during assembly, and described in `functions` or `matrices`:
    flow, total, integral, daily, new, start, final, named, unscheduled, scaling
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeAlias, TypeVar
from weakref import WeakValueDictionary

from vaxsim.errors import Fault
from vaxsim.system.graph.operations import SCALAR_OPERATIONS
from vaxsim.system.graph.shapes import Shape, result_shape
from vaxsim.system.groups import Names

Value: TypeAlias = "Expr | float"
T = TypeVar("T")

# Operations that make an expression change during a run.
_DYNAMIC_OPS = frozenset(
    {"state", "time", "mid", "piece", "total", "flow", "peak", "peak_day", "input"}
    | {"integral", "daily", "new"}
)
_IS_DYNAMIC, _SHAPE = operator.attrgetter("dynamic"), operator.attrgetter("shape")


class Expr:
    """A symbolic number: one node of the graph. Arithmetic and comparisons give new expressions.

    A comparison is 1 where it is true and 0 elsewhere. Make nodes with `node` or `apply`.

    Attributes:
        op: The name of the operation.
        args: The expressions that it operates on.
        value: Any further data, such as a constant's number or a parameter's name.
        dynamic: Whether it can change during a run.
        shape: The shape of its array, or () for a single number.
    """

    __slots__ = ("__weakref__", "args", "dynamic", "op", "shape", "value")

    def __init__(self, op: str, args: tuple[Expr, ...], value: Any) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.dynamic: bool = op in _DYNAMIC_OPS or any(map(_IS_DYNAMIC, args))
        self.shape: Shape = ()
        if isinstance(value, tuple | Names) or any(map(_SHAPE, args)):
            self.shape = result_shape(op, value, [*map(_SHAPE, args)])

    def __add__(self, other: Value) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Value) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Value) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Value) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Value) -> Expr:
        return apply("pow", self, other)

    def __rpow__(self, other: float) -> Expr:
        return apply("pow", other, self)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __lt__(self, other: Value) -> Expr:
        return apply("lt", self, other)

    def __le__(self, other: Value) -> Expr:
        return apply("le", self, other)

    def __gt__(self, other: Value) -> Expr:
        return apply("lt", other, self)

    def __ge__(self, other: Value) -> Expr:
        return apply("le", other, self)

    def __bool__(self) -> bool:
        raise Fault(
            "a model's equations cannot use 'if' on a number, which differs from run to run",
            "Use where(test, a, b), or make the parameter a bool.",
        )


_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(op: str, *args: Expr, value: Any = None) -> Expr:
    """Return the one node with this operation, arguments and value, without simplifying it."""
    key = (op, value, *map(id, args))
    expr = _interned.get(key)
    if expr is None:
        expr = _interned[key] = Expr(op, args, value)
    return expr


def wrap(value: Value) -> Expr:
    """Return a number as a constant node, and an expression as it is."""
    # Adding 0.0 turns -0.0 into 0.0.
    return value if isinstance(value, Expr) else node("const", value=float(value) + 0.0)


ZERO, ONE = wrap(0), wrap(1)
BLANK = wrap(math.nan)  # an output that has no value on purpose
TIME = node("time")
# A comparison that reads the midpoint of the solver's step cannot flip inside that step.
STEP_MIDPOINT = node("mid")
# Near the largest float. In an expression, x < HUGE is false for both inf and nan.
HUGE = 1e300

# For each operation, the right operand that leaves the left one unchanged.
_RIGHT_IDENTITY = {"add": ZERO, "sub": ZERO, "mul": ONE, "div": ONE, "pow": ONE}


def apply(op: str, *values: Value) -> Expr:
    """Return an arithmetic operation, with constants folded and x + 0, x * 1 and x * 0 reduced."""
    args = tuple(map(wrap, values))
    first, last = args[0], args[-1]
    if first.op == "const" and all(arg.op == "const" for arg in args):
        return wrap(SCALAR_OPERATIONS[op](*(arg.value for arg in args)))
    if _RIGHT_IDENTITY.get(op) is last:
        return first
    if op in ("add", "mul") and _RIGHT_IDENTITY[op] is first:
        return last
    if op == "mul" and (first is ZERO or last is ZERO):
        return ZERO
    if op == "where" and first.op == "const":
        return args[1] if first.value else args[2]
    return node(op, *args)


# For each operation of `arrays`, which fills this in: its constructor, given arguments and `value`.
SIMPLIFIERS: dict[str, Callable[[Sequence[Expr], Any], Expr]] = {}


def rebuilt(expr: Expr, args: Sequence[Expr]) -> Expr:
    """Return the same operation on other arguments, simplified if it is arithmetic."""
    if expr.op in SCALAR_OPERATIONS:
        return apply(expr.op, *args)
    if expr.op in SIMPLIFIERS:
        return SIMPLIFIERS[expr.op](args, expr.value)
    return node(expr.op, *args, value=expr.value)


def add_up(values: Iterable[Value]) -> Expr:
    """Return the sum by pairwise summation, which keeps the graph shallow and quick to run."""
    terms = [wrap(value) for value in values] or [ZERO]
    while len(terms) > 1:
        pairs = itertools.zip_longest(terms[::2], terms[1::2], fillvalue=ZERO)
        terms = [a + b for a, b in pairs]
    return terms[0]


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Yield every node once, each after its arguments (depth-first post-order).

    A node for which `stop` is true is yielded, but the walk does not descend into it.
    """
    seen: set[Expr] = set()
    path: list[Expr] = []  # the nodes that are waiting for their arguments
    pending = [iter(roots)]  # the roots, and then the remaining arguments of each of those
    while pending:
        for expr in pending[-1]:
            if expr in seen:
                continue
            seen.add(expr)
            if expr.args and not (stop and stop(expr)):
                path.append(expr)
                pending.append(iter(expr.args))
                break
            yield expr
        else:
            pending.pop()
            if path:
                yield path.pop()


def nodes_with_op(roots: Iterable[Expr], op: str) -> list[Expr]:
    """Return the nodes of these expressions that have this operation, in the order of `walk`."""
    return [expr for expr in walk(roots) if expr.op == op]


class Fold(Generic[T]):
    """A memoised bottom-up computation: `rule(node, results for its arguments)` at every node.

    Results are kept between calls, so expressions that build on each other cost one walk in all.
    Where `stop` is true of a node, the rule gets an empty list for its arguments.
    """

    def __init__(
        self, rule: Callable[[Expr, list[T]], T], stop: Callable[[Expr], bool] | None = None
    ) -> None:
        self._rule = rule
        self._stop = stop or (lambda _: False)
        self._cache: dict[Expr, T] = {}

    def __call__(self, root: Expr) -> T:
        cache = self._cache
        if root in cache:
            return cache[root]
        for expr in walk([root], lambda e: e in cache or self._stop(e)):
            if expr not in cache:
                args = () if self._stop(expr) else expr.args
                cache[expr] = self._rule(expr, [cache[arg] for arg in args])
        return cache[root]


def node_finder(
    test: Callable[[Expr], bool], stop: Callable[[Expr], bool] | None = None
) -> Fold[tuple[Expr, ...]]:
    """Return a memoised function that lists an expression's nodes that pass the test.

    They come in the order of `walk`.
    """

    def gather(expr: Expr, below: list[tuple[Expr, ...]]) -> tuple[Expr, ...]:
        parts = [part for part in (*below, (expr,) if test(expr) else ()) if part]
        return parts[0] if len(parts) == 1 else tuple(dict.fromkeys(itertools.chain(*parts)))

    return Fold(gather, stop)


class Rewriter:
    """A memoised bottom-up substitution: call it on an expression to get the rewritten one.

    The rule sees each node with its arguments already rewritten, and returns its replacement, or
    None to keep it. Where `stop` is true of a node, its arguments are left as they are.
    """

    def __init__(
        self, rule: Callable[[Expr], Value | None], stop: Callable[[Expr], bool] | None = None
    ) -> None:
        self._rule = rule
        self._stop = stop or (lambda _: False)
        self._cache: dict[Expr, Expr] = {}

    def __call__(self, value: Value) -> Expr:
        cache, root = self._cache, wrap(value)
        if root in cache:
            return cache[root]
        for expr in walk([root], lambda e: e in cache or self._stop(e)):
            if expr not in cache:
                current = expr if self._stop(expr) else self._rebuild(expr)
                replacement = self._rule(current)
                cache[expr] = current if replacement is None else wrap(replacement)
        return cache[root]

    def _rebuild(self, expr: Expr) -> Expr:
        """Return the node with its rewritten arguments, simplified if it is arithmetic."""
        args = tuple(map(self._cache.__getitem__, expr.args))
        return expr if args == expr.args else rebuilt(expr, args)
