"""Matrices in the expression graph: contact matrices, their products and their spectral radii.

The product of a small matrix with a vector is written out term by term. That of a large one is a
single node, which becomes a loop in the compiled code. A `Matrix` of numbers is one leaf, so the
functions that list, read and rename an expression's parameters are here too.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from vaxsim.system.equations import Check
from vaxsim.system.functions import unscheduled, where
from vaxsim.system.graph.arrays import concat, matmul, select
from vaxsim.system.graph.expression import (
    ONE,
    ZERO,
    Expr,
    Fold,
    Rewriter,
    Value,
    add_up,
    apply,
    node,
    walk,
    wrap,
)
from vaxsim.system.graph.timing import fix_schedules_on
from vaxsim.system.groups import indexed
from vaxsim.system.matrix import Position, matrix_symbol, number_of

# Up to this many groups, a product is quicker written out term by term than as a loop.
MAX_UNROLLED_GROUPS = 12
_MAX_WRITTEN_OUT = 20  # the same, in a model that is unrolled in any case
# The fraction of contacts by which a matrix may be over twice as far from reciprocal as its
# transpose is, before it gets a warning.
_MAX_EXCESS_ASYMMETRY = 0.02


def parameter_leaf(values: Mapping[str, Any], op: str, name: str) -> Any:
    """Return the value of a "param" or "matrix" leaf, for `Tape.evaluate`."""
    if (value := number_of(values, name)) is None:
        raise KeyError(name)
    return value.numbers if op == "matrix" else value


def parameters_in(values: Iterable[Expr]) -> list[str]:
    """Return the symbols that these expressions read, including those of whole matrices."""
    return [expr.value for expr in walk(values) if expr.op in ("param", "matrix")]


def parameter_renamer(new_names: Mapping[str, str]) -> Rewriter:
    """Return a rewriter that gives symbols new names, including those of whole matrices."""

    def rename(expr: Expr) -> Expr | None:
        is_renamed = expr.op in ("param", "matrix") and expr.value in new_names
        return node(expr.op, value=new_names[expr.value]) if is_renamed else None

    return Rewriter(rename)


def scaling(value: Value, key: Hashable) -> Expr:
    """Mark the value that R0 is divided by to give the transmission rate. The value is unchanged.

    `calibrated_on` replaces it with the reference scenario's expression that has the same key.
    """
    return node("scaling", wrap(value), value=key)


def walk_outside_products(value: Expr) -> Iterator[Expr]:
    """Yield the nodes of one group's expression, but not those inside a matrix product.

    A product holds the expressions of every group, which would be visited again for each group.
    """
    return walk([value], stop=lambda e: e.op in ("product", "matmul"))


def product(matrix: Expr, vector: Sequence[Value]) -> list[Expr]:
    """Return the entries of a matrix's product with a list of scalars.

    A small matrix of expressions is written out term by term, and any other is one node.
    """
    size, args = len(vector), matrix.args
    entry: Callable[[int, int], Expr] | None = {
        "square": lambda i, j: args[i * size + j],
        "lower_ranks": lambda i, j: args[j] < args[i],
        "same_ranks": lambda i, j: (args[j] <= args[i]) * (args[j] >= args[i]),
    }.get(matrix.op)
    if entry and size <= _MAX_WRITTEN_OUT:
        return [add_up(entry(i, j) * x for j, x in enumerate(vector)) for i in range(size)]
    result = node("product", matrix, *map(wrap, vector))
    return [node("entry", result, wrap(i)) for i in range(size)]


def sums_by_rank(ranks: Sequence[Value], amounts: Expr, axis: int) -> tuple[Expr, Expr]:
    """Return, for each group, the sum of the amounts of a lower rank, and that of its own rank.

    These share out doses by priority. The ranks may be symbols, so they cannot be sorted.
    """
    lower, same = (node(op, *map(wrap, ranks)) for op in ("lower_ranks", "same_ranks"))
    return matmul(lower, amounts, axis, len(ranks)), matmul(same, amounts, axis, len(ranks))


class Affine(NamedTuple):
    """A schedule in the form factor * base + level, where the base is the unscheduled value."""

    factor: Expr
    level: Expr


def as_affine(value: Expr, base: Expr) -> Affine | None:
    """Write a value as factor * base + level. Return None if it is not of that form."""

    def rule(expr: Expr, args: list[Affine | None]) -> Affine | None:
        if expr is base:
            return Affine(ONE, ZERO)
        if len(known := [arg for arg in args if arg]) < len(args):
            return None
        if expr.op == "piece" and not any(each[expr.value[1]] for each in expr.value[0].pieces):
            return Affine(ZERO, ZERO)
        if all(arg.factor is ZERO for arg in known):
            return Affine(ZERO, expr)
        return _affine_operation(expr.op, known)

    return Fold(rule, stop=lambda expr: expr is base)(value)


def _affine_operation(op: str, args: list[Affine]) -> Affine | None:
    """Return the result of an operation on affine arguments, or None if it is not affine."""
    first, last = args[0], args[-1]
    if op in ("add", "sub", "neg"):
        return Affine(*(apply(op, *terms) for terms in zip(*args, strict=True)))
    if op in ("mul", "div") and last.factor is ZERO:
        return Affine(*(ZERO if x is ZERO else apply(op, x, last.level) for x in first))
    if op == "mul" and first.factor is ZERO:
        return Affine(*(first.level * x for x in last))
    if op == "where" and first.factor is ZERO:
        branches = zip(*args[1:], strict=True)
        return Affine(*(a if a is b else where(first.level, a, b) for a, b in branches))
    return None


class ContactMatrix:
    """A contact matrix C, whose entries are expressions of parameters and may follow schedules.

    C[i][j] is the daily contacts of one person in group i with people in group j. At any time, C is
    the sum of coefficient * matrix over `parts`, plus `extra_entries`.

    `entries` are those with an expression of their own. Any others are numbers in the `Matrix` of
    the parameter `name`. They all follow `course`, an affine expression of the symbol `name`.
    """

    def __init__(
        self,
        labels: Sequence[str],
        entries: Mapping[Position, Expr],
        name: str = "",
        course: Expr | None = None,
    ) -> None:
        self.labels, self.size = labels, len(labels)
        self._entries, self._name, self._course = entries, name, course
        self._symbol = node("param", value=name)

    @classmethod
    def of(cls, value: Any) -> ContactMatrix:
        """Return the matrix for a parameter's symbolic value: this, or expressions by label."""
        if isinstance(value, ContactMatrix):
            return value
        rows = ([row[label] for label in value] for row in value.values())
        entries = {(i, j): wrap(x) for i, row in enumerate(rows) for j, x in enumerate(row)}
        return cls(list(value), entries)

    @property
    def identity(self) -> Hashable:
        """A value that is equal for two matrices that give the same equations, while both live."""
        entries = tuple((position, id(entry)) for position, entry in self._entries.items())
        return tuple(self.labels), self._name, id(self._course), entries

    def entry(self, row: int, column: int) -> Expr:
        """Return one entry, with its schedules."""
        if self._course is None or (row, column) in self._entries:
            return self._entries[row, column]
        own = node("param", value=indexed(self._name, (self.labels[row], self.labels[column])))
        return Rewriter({self._symbol: own}.get)(self._course)

    @functools.cached_property
    def _bases(self) -> dict[Position, Expr]:
        """The unscheduled value of each entry that has its own expression."""
        without_schedules = fix_schedules_on(-math.inf)
        return {k: without_schedules(x) if x.dynamic else x for k, x in self._entries.items()}

    @functools.cached_property
    def unscheduled(self) -> Expr:
        """The matrix before any schedule, as one static node."""
        if self._course is None:
            return node("square", *self._bases.values())
        return _with_entries(node("matrix", value=matrix_symbol(self._name)), self._bases)

    @functools.cached_property
    def _schedules(self) -> dict[Position, Affine | None]:
        return {
            position: as_affine(x, self._bases[position]) if x.dynamic else Affine(ONE, ZERO)
            for position, x in self._entries.items()
        }

    @functools.cached_property
    def _usual_schedule(self) -> Affine:
        """The schedule of the whole matrix, or else the one that most entries follow."""
        if self._course is not None and (whole := as_affine(self._course, self._symbol)):
            return whole
        counts = Counter(filter(None, self._schedules.values()))
        return max(counts, key=counts.__getitem__, default=Affine(ONE, ZERO))

    @functools.cached_property
    def extra_entries(self) -> dict[Position, Expr]:
        """The entries that do not follow the usual schedule. Every part is 0 there."""
        usual = self._usual_schedule
        return {k: x for k, x in self._entries.items() if self._schedules[k] != usual}

    @functools.cached_property
    def parts(self) -> list[tuple[Expr, Expr]]:
        """Pairs of a scalar, which may change with time, and the static matrix that it scales."""
        matrices = self.unscheduled, node("ones", wrap(self.size))
        gaps = dict.fromkeys(self.extra_entries, ZERO)
        return [
            (coefficient, _with_entries(matrix, gaps))
            for coefficient, matrix in zip(self._usual_schedule, matrices, strict=True)
            if coefficient is not ZERO
        ]

    def times_along(self, values: Expr, axis: int) -> Expr:
        """Return the product with an array x along one axis: at i, the sum of C[i][j] x[j]."""
        size = self.size
        if size <= MAX_UNROLLED_GROUPS:
            vector = [select(values, axis, i, i + 1) for i in range(size)]
            sums = [add_up(self.entry(i, j) * x for j, x in enumerate(vector)) for i in range(size)]
            return concat(sums, axis, [1] * size)
        extras = [ZERO] * size
        for (i, j), entry in self.extra_entries.items():
            extras[i] += entry * select(values, axis, j, j + 1)
        terms = [factor * matmul(matrix, values, axis, size) for factor, matrix in self.parts]
        return add_up([*terms, concat(extras, axis, [1] * size)])

    def spectral_radius(self, weights: Sequence[Value]) -> Expr:
        """Return the dominant eigenvalue of diag(weights) C, before any schedule."""
        return kronecker_spectral_radius([self], weights)

    def reciprocity_check(self, sizes: Sequence[Value]) -> Check:
        """Return a check that warns if the transpose is clearly nearer to reciprocal.

        For group sizes N, a reciprocal matrix has N[i] C[i][j] = N[j] C[j][i].
        """
        excess = node("excess_asymmetry", _sizes_argument(sizes), self.unscheduled)
        return Check(
            excess <= _MAX_EXCESS_ASYMMETRY,
            "the contact matrix may be transposed: size[i] * contacts[i,j] should be near "
            "size[j] * contacts[j,i], and its transpose is much nearer to being reciprocal. A row "
            "is a person's group and a column the group that they meet",
            warn=True,
        )


def _with_entries(matrix: Expr, entries: Mapping[Position, Expr]) -> Expr:
    """Return a static matrix with these entries in place of its own."""
    triples = (wrap(x) for position, entry in entries.items() for x in (*position, entry))
    return node("with_entries", matrix, *triples) if entries else matrix


def _sizes_argument(sizes: Sequence[Value]) -> Expr:
    """Return the groups' sizes as one node, whose value is [group] or [run, group]."""
    return node("vector", *map(wrap, sizes))


def _weights_argument(weights: Sequence[Value]) -> Expr:
    """Return the unscheduled weights as one node, whose value is [group] or [run, group].

    The groups of several stratifications are flattened, with the last varying fastest.
    """
    return node("vector", *map(unscheduled, weights))


def kronecker_spectral_radius(
    stratifications: Sequence[ContactMatrix | Expr | int], weights: Sequence[Value]
) -> Expr:
    """Return the dominant eigenvalue of diag(weights) K, before any schedule.

    K is the Kronecker product of the contact matrices of several stratifications. One that is given
    as a number of groups has the identity matrix: its groups never meet.
    """
    factors = [x.unscheduled if isinstance(x, ContactMatrix) else wrap(x) for x in stratifications]
    return node("radius", _weights_argument(weights), *factors)
