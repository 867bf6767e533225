"""The states and terms that the solver adds to a model's equations, for its own accuracy."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vaxsim.system.assembly.assemble import System
from vaxsim.system.functions import where
from vaxsim.system.graph.expression import ZERO, Expr, node, nodes_with_op, walk, wrap
from vaxsim.system.groups import enclosed, unlabelled

# The negligible inflow that keeps regrowing states from underflow; see `layout.FLOOR`. It is a
# parameter so that a batch can turn it off.
FLOOR_INFLOW_PARAMETER = node("param", value="trickle a day")
# So large that an edge's integral is held to the relative tolerance, whatever the population.
_EDGE_SCALE = 1e12


@dataclass(frozen=True)
class ExtendedStates:
    """The model's states, followed by the solver's."""

    derivative: dict[Expr, Expr]
    initial: dict[Expr, Expr]
    index: dict[Expr, int]  # each state's first row
    imports: dict[int, Expr]  # by feedback loop, the state that accumulates imported infections


def first_rows(arrays: Iterable[Expr], start: int = 0) -> dict[Expr, int]:
    """Number the elements of these arrays in turn, and return the first row of each array."""
    rows = {}
    for array in arrays:
        rows[array], start = start, start + math.prod(array.shape)
    return rows


def extend_states(system: System, tracked: Sequence[Expr]) -> ExtendedStates:
    """Add integrals of nonlinear outputs and bands, counts of imports, and an underflow guard."""
    derivative, initial = dict(system.derivative), dict(system.initial)
    for i, output in enumerate(tracked):
        if not _is_linear(output) and not system.stochastic:
            # Integrating the output puts its shape under error control, as the states' is.
            area = node("state", value=enclosed("area(", unlabelled(str(i), output.shape), ")"))
            derivative[area], initial[area] = output, ZERO
    for i, edge in enumerate([] if system.stochastic else _band_edges(derivative.values())):
        # A step could cross a whole band and see no change. Error control on the integral of each
        # edge's test shortens the step at that edge.
        area = node("state", value=enclosed("edge(", unlabelled(str(i), edge.shape), ")"))
        derivative[area], initial[area] = _EDGE_SCALE * edge, wrap(_EDGE_SCALE)
    imports = {}
    for i, loop in enumerate(system.regrowing_sets):
        for state in loop.members:
            if state in system.equations.initial:
                derivative[state] += where(state > 0, FLOOR_INFLOW_PARAMETER, 0)
        if loop.is_infection and loop.imports is not ZERO:
            imports[i] = node(
                "state", value=enclosed("imported(", unlabelled(str(i), loop.copies), ")")
            )
            derivative[imports[i]], initial[imports[i]] = loop.imports, ZERO
    index = first_rows(derivative)
    return ExtendedStates(derivative, initial, index, imports)


def _band_edges(expressions: Iterable[Expr]) -> list[Expr]:
    """Return the tests that compare one function of the states with several thresholds.

    A test against 0 is left out: a state may rest there, and a band's other edge is enough.
    """
    tests: dict[Expr, dict[Expr, Expr]] = defaultdict(dict)  # by what is tested, and threshold
    for test in (e for e in walk(expressions) if e.op in ("lt", "le")):
        for tested, threshold in (test.args, test.args[::-1]):
            tests[tested][threshold] = test
    bands = (each for x, each in tests.items() if len(each) > 1 and nodes_with_op([x], "state"))
    edges = (test for band in bands for threshold, test in band.items() if threshold is not ZERO)
    return list(dict.fromkeys(edges))


def _is_linear(value: Expr) -> bool:
    """Return whether the value is linear in the states, with coefficients fixed in time."""
    return all(
        not e.dynamic
        or e.op in ("state", "add", "sub", "neg", "slice", "concat", "sum")
        or (e.op == "mul" and not all(arg.dynamic for arg in e.args))
        or (e.op == "div" and not e.args[1].dynamic)
        for e in walk([value])
    )
