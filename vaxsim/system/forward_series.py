"""Forward series: those that a run reports for the day that starts on each row.

`daily(X)` is normally the increase over the day that has just ended. But a row of data covers the
day that starts on its date, and a fit reads that day. So that a run reports what the fit compares,
any series that shares a `daily(X)` with a `to` is a forward series. The equations hold it one day
late, when its day is over, and `solver/solve.py` moves it back.
"""

from __future__ import annotations

import functools
from dataclasses import replace

from vaxsim.system.equations import Equations, Quantity
from vaxsim.system.functions import daily, lag
from vaxsim.system.graph.expression import ZERO, Expr, rebuilt, walk, wrap
from vaxsim.system.groups import element_names

# Operations that the model evaluates as a whole, so that nothing inside them can look forward.
_OPAQUE_OPS = ("integral", "start", "product")


def outer_nodes(value: Expr, *ops: str) -> set[Expr]:
    """Return the expression's nodes with one of `ops`, except inside opaque operations."""
    return {part for part in walk([value], stop=lambda e: e.op in _OPAQUE_OPS) if part.op in ops}


def with_forward_series(equations: Equations) -> tuple[Equations, tuple[str, ...]]:
    """Return the equations with each forward series one day late, and the names of those."""
    observed = {part for value in equations.observed for part in outer_nodes(value, "daily")}
    if not observed:
        return equations, ()
    series, names = dict(equations.series), list[str]()
    for name, entry in equations.series.items():
        value = wrap(entry.value if isinstance(entry, Quantity) else entry)
        if observed & outer_nodes(value, "daily"):
            late = _one_day_late(value)
            series[name] = replace(entry, value=late) if isinstance(entry, Quantity) else late
            names += element_names(name)
    return (replace(equations, series=series) if names else equations), tuple(names)


def _one_day_late(value: Expr) -> Expr:
    """Return the expression with all but its daily increases read a day earlier.

    A lag around an increase is moved inside it, as in a fit.
    """

    @functools.cache
    def late(part: Expr, days_ago: Expr) -> Expr:
        def lagged(inner: Expr) -> Expr:
            return inner if days_ago is ZERO else lag(inner, days_ago)

        if not part.dynamic:
            return part
        if not outer_nodes(part, "daily"):
            return lag(lagged(part), 1)
        if part.op == "daily":
            return daily(lagged(part.args[0]))
        if part.op == "lag" and not part.args[1].shape:
            return late(part.args[0], days_ago + part.args[1])
        if part.op == "lag":
            return lag(late(part.args[0], days_ago), part.args[1])
        return rebuilt(part, [late(argument, days_ago) for argument in part.args])

    return late(value, ZERO)
