"""A model with its rates fixed as they are on one day, and its exact derivatives."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vaxsim.scenario.instances import ModelInstance
from vaxsim.system.assemble import System, assemble
from vaxsim.system.equations import Flow
from vaxsim.system.expression import TIME, Expr, Rewriter, Value, add_up, leaves, node, walk
from vaxsim.system.functions import exp, maximum, where
from vaxsim.system.matrices import parameter_leaf
from vaxsim.system.operations import Array
from vaxsim.system.tape import Tape
from vaxsim.system.timing import pieces_on

_STEP = 1e-100  # of the complex-step derivative, which has no cancellation
_NODES = 24


def _with_steady_waits(system: System) -> System:
    """Each fixed wait as the rate that moves as many people when all is steady.

    That keeps the time spent there and the share who finish, and so the reproduction number and
    the equilibria. It does not keep the rates of growth and decay.
    """
    if not system.waits:
        return system
    flows = []
    for move in system.equations.flows:
        if isinstance(move, Flow) and move.after is not None and move.source is not None:
            days, source = maximum(move.after, 1e-6), move.source
            exits = [f for f in system.flows if f.source is source and f is not move]
            near = Rewriter(lambda e, source=source: source + 1e-30 if e is source else None)  # type: ignore[misc]
            x = days * add_up(
                near(f.demand) / near(source) if f.rate is None else f.rate for f in exits
            )
            per_wait = where(x * x < 1e-8, 1 - x / 2 + x * x / 12, x / (exp(x) - 1))
            move = replace(move, after=None, rate=per_wait / days)
        flows.append(move)
    return assemble(replace(system.equations, flows=flows))


class Frozen:
    def __init__(self, instance: ModelInstance, day: float | None) -> None:
        self.has_waits = bool(instance.system.waits)
        self.system = system = _with_steady_waits(instance.system)
        self.numbers = instance.numbers
        self.day = self.constants([system.analysis_day])[0] if day is None else day
        (self.size,) = self.constants([system.size])
        live = [*(system.derivative[c] for c in system.compartments), *system.moved]
        self.changes_with_time = any(e.op in ("time", "piece") for e in walk(live))
        # A total that no flow reads would grow for ever, even at an equilibrium.
        self.states = list(dict.fromkeys([*system.compartments, *leaves(live, "state")]))
        self.index = {state: i for i, state in enumerate(self.states)}
        self.start = np.array(self.constants(system.initial[s] for s in self.states))
        self._lags: dict[Expr, int] = {}
        self._matrices: dict[object, Array] = {}
        self._freeze = Rewriter(self._on_the_day)
        self.slopes = self.tape(system.derivative[state] for state in self.states)
        self.demands = self.tape(system.demands)
        self.lagged = np.array([self.index[lag.args[0]] for lag in self._lags], int)
        self.lag_days = np.array(self.constants(lag.args[1] for lag in self._lags))

    def constants(self, values: Iterable[Value]) -> list[float]:
        return list(map(float, Tape.record(values).evaluate(partial(parameter_leaf, self.numbers))))

    def _on_the_day(self, expr: Expr) -> Value | None:
        if expr.op == "param":
            return self.numbers[expr.value]
        if expr.op == "matrix":
            self._matrices[expr.value] = expr.value.numbers(self.numbers)
        if expr.op == "piece":
            return pieces_on(self.day)(expr)
        if expr.op == "lag":
            return node("input", value=self._lags.setdefault(expr, len(self._lags)))
        if expr.op == "empty":  # a steep ramp, which Newton's method can follow
            return maximum(1 - expr.args[0] / (1e-9 * self.size), 0)
        return self.day if expr is TIME else None

    def tape(self, values: Iterable[Value]) -> Tape:
        return Tape.record(map(self._freeze, values))

    def _run(self, tape: Tape, now: Any, before: Any) -> Any:
        rows = {state.value: row for state, row in zip(self.states, now, strict=True)}
        known = {"state": rows, "input": before, "matrix": self._matrices}
        outputs = tape.evaluate(lambda op, key: known[op][key])
        return np.array([np.broadcast_to(row, now.shape[1:]) for row in outputs])

    def values(self, tape: Tape, x: Array) -> Array:
        return np.asarray(self._run(tape, x, x[self.lagged]), float)

    def derivatives(self, tape: Tape, x: Array) -> tuple[Array, Array]:
        """With respect to the states now, and to each lagged state."""
        point = np.concatenate([x, x[self.lagged]])
        nudged = point[:, None] + 1j * _STEP * np.eye(len(point))
        table = self._run(tape, nudged[: len(x)], nudged[len(x) :]).reshape(-1, len(point))
        slopes = np.nan_to_num(np.imag(table) / _STEP, posinf=0, neginf=0)
        return slopes[:, : len(x)], slopes[:, len(x) :]

    def steady(self, tape: Tape, x: Array) -> Array:
        """The Jacobian when the past equals the present."""
        now, before = self.derivatives(tape, x)
        np.add.at(now.T, self.lagged, before.T)
        return now

    def stoichiometry(self) -> Array:
        """[state, flow]: -1 at a flow's source and +1 at its target."""
        matrix = np.zeros((len(self.states), len(self.system.flows)))
        for j, flow in enumerate(self.system.flows):
            for end, sign in ((flow.source, -1), (flow.target, 1)):
                if end is not None:
                    matrix[self.index[end], j] += sign
        return matrix

    def exponents(self, now: Array, before: Array, among: list[int]) -> Any:
        """The rates at which small changes to these states grow or decay.

        With lags they are the roots of a transcendental equation, found as the eigenvalues of
        its Chebyshev discretisation (Breda, Maset and Vermiglio's pseudospectral method).
        """
        matrix, before = now[np.ix_(among, among)], before[among]
        channels = [c for c in range(len(self.lagged)) if self.lagged[c] in among]
        points = np.cos(np.pi * np.arange(_NODES + 1) / _NODES)
        weights = np.r_[2, np.ones(_NODES - 1), 2] * (-1) ** np.arange(_NODES + 1)
        slope = np.outer(weights, 1 / weights) / (points[:, None] - points + np.eye(_NODES + 1))
        slope -= np.diag(slope.sum(axis=1))
        for c in channels:
            state, size = among.index(self.lagged[c]), len(matrix)
            if self.lag_days[c] < 1e-6 or not before[:, c].any():
                matrix[: len(among), state] += before[:, c]
                continue
            matrix = np.pad(matrix, (0, _NODES))
            matrix[: len(among), -1] = before[:, c]
            matrix[size:, state] = slope[1:, 0] * 2 / self.lag_days[c]
            matrix[size:, size:] = slope[1:, 1:] * 2 / self.lag_days[c]
        return np.linalg.eigvals(matrix)
