"""The sizes of flows where people are whole: rates of events, which stop at an empty source."""

from __future__ import annotations

from collections.abc import Iterable

from vaxsim.errors import Fault
from vaxsim.system.equations import Equations, Flow
from vaxsim.system.expression import ZERO, Expr, Value, add_up, walk, wrap
from vaxsim.system.functions import where
from vaxsim.system.groups import stem
from vaxsim.system.sizes import DUST, Sizes
from vaxsim.system.timing import STEP_DAYS


class Rates(Sizes):
    def __init__(self, equations: Equations) -> None:
        self._bookkeeping = {None, *equations.ledgers}
        super().__init__(equations)

    def is_event(self, flow: Flow) -> bool:
        """Else it moves only what is kept count of, and does so smoothly."""
        return not {flow.source, flow.target} <= self._bookkeeping

    def demand(self, i: int) -> Expr:
        return ZERO if self.flows[i].after is not None else super().demand(i)

    def moved(self, i: int) -> Expr:
        """The test also keeps out the 0 / 0 of a population that has died out."""
        source, demand = self.flows[i].source, self.demand(i)
        return (
            demand if source is None or demand is ZERO else where(self.is_empty(source), 0, demand)
        )

    def is_empty(self, state: Expr) -> Expr:
        return state <= (DUST * self.population() if state in self._bookkeeping else 0)

    def _share_served(self, source: Expr) -> Expr:
        return 1 - self.is_empty(source)

    def _resolve(self, expr: Expr) -> Value | None:
        if expr.op != "empty":
            return super()._resolve(expr)
        state = expr.args[0]
        is_drained = any(self.flows[i].per_day is not None for i in self.out_of[state])
        if state in self._bookkeeping or state in self._pending or not is_drained:
            return self.is_empty(state)
        # In steps, a source that passes on all who arrive still holds the latest of them.
        self._pending.add(state)
        arriving = add_up(self.demand(i) for i in self.into[state] if self.flows[i].per_day is None)
        self._pending.remove(state)
        return state <= 2 * STEP_DAYS * arriving

    def wait_read_by(self, values: Iterable[Value]) -> str | None:
        """A flow with `after` whose size a day is asked for. Only its sum over time has one."""
        waits = {name for w in self.waits.values() for name in (w.flow.name, stem(w.flow.name))}
        parts = walk(map(wrap, values), stop=lambda e: e.op == "integral")
        return next(
            (part.value for part in parts if part.op == "flow" and part.value in waits), None
        )

    def refuse_reading_waits(self, values: Iterable[Value]) -> None:
        if name := self.wait_read_by(values):
            raise Fault(
                f"'{name}' ends a fixed wait, so in whole people it has no rate to read, and the "
                "model cannot be simulated",
                f"Use daily(total({stem(name)})).",
            )
