"""The same program through SciPy's LSODA: the cross-check, and the solver for stiff runs.

It shares no compiled code with the default solver. Lags are handled by the method of steps.
"""

from __future__ import annotations

import bisect
import contextlib
import itertools
import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from vaxsim.solver import layout as at
from vaxsim.solver.batch import Batch
from vaxsim.solver.layout import Status
from vaxsim.system.assemble import DUST
from vaxsim.system.operations import ON_NUMBERS, Array
from vaxsim.system.tape import Tape
from vaxsim.system.timing import SAME_DAY

_MOST_EVALUATIONS = 150_000  # without getting a thousandth of the way through the run
_MOST_LAG_STEPS = 2_000
_one_at_a_time = threading.Lock()  # LSODA is not re-entrant


class _Stop(Exception):
    def __init__(self, status: Status, day: float, y: Array) -> None:
        self.status, self.day, self.y = status, day, y


@dataclass
class _Stretch:
    """A span of days in which no switch changes."""

    start: float
    middle: float
    switches: list[float]  # schedule pieces, then empty flags
    curve: Callable[[Any], Array]
    days: Array


def solve(batch: Batch, run: int) -> None:
    with _one_at_a_time, warnings.catch_warnings(action="ignore"):
        _Run(batch, run).solve()


class _Run:
    def __init__(self, batch: Batch, run: int) -> None:
        self.batch, self.run, self.program = batch, run, batch.program
        self.days = batch.settings.days
        self.rtol = max(batch.settings.rtol / 200, 1e-12)
        self.atol = self.rtol * batch.smallest[run] * np.array(self.program.weights)
        self.size = float(batch.size[run])
        self.constants = batch.constants[:, run].tolist()
        columns = (batch.lag_days[:, run].tolist(), batch.lag_before[:, run].tolist())
        self.lags = list(zip(self.program.lagged, *columns, strict=True))
        self.shortest = min((days for _, days, _ in self.lags if days), default=math.inf)
        self.stretches: list[_Stretch] = []
        self.window = 1.0
        self.evaluations, self.progress = 0, 0.0

    def solve(self) -> None:
        outcome = self.batch.outcomes[self.run]
        try:
            self._integrate()
        except _Stop as stop:
            outcome[[at.STATUS, at.LAST_DAY]] = stop.status, stop.day
            inputs = self._inputs(self.stretches[-1], stop.day, stop.y)
            self.batch.records[self.run, -1] = [*stop.y, *inputs]
            return
        outcome[[at.STATUS, at.LAST_DAY]] = Status.DONE, self.days
        for i, day in enumerate(self.batch.output_days.tolist()):
            stretch = self._stretch_on(day + SAME_DAY)
            y = stretch.curve(max(day, stretch.start))
            self.batch.records[self.run, i] = [*y, *self._inputs(stretch, day, y)]
        self._inspect()

    def _integrate(self) -> None:
        program, stops = self.program, self.batch.stops
        y, now = self.batch.initial[:, self.run].copy(), 0.0
        for stop in [*stops[min(self.run, len(stops) - 1)].tolist(), math.inf]:
            stop = self.days if stop > self.days - SAME_DAY else stop
            if stop <= now + SAME_DAY:
                continue
            if program.pulses:
                stretch = self._begin(now, stop, y, self._flags(y))
                y = np.array(self._evaluate(program.pulse, stretch, now, y))
                self.stretches.pop()
            flags = self._flags(y)
            while now < stop:
                now, y = self._advance(now, stop, y, flags)

    def _flags(self, y: Array) -> list[float]:
        return [float(y[state] <= DUST * self.size) for state in self.program.guarded]

    def _begin(self, now: float, end: float, y: Array, flags: list[float]) -> _Stretch:
        middle = (now + end) / 2
        shifted = zip(self.program.schedules, self.batch.shifts[:, self.run], strict=True)
        pieces = [part for schedule, shift in shifted for part in schedule.on(middle - shift)]
        self.stretches.append(_Stretch(now, middle, pieces + flags, lambda _: y, np.array([now])))
        return self.stretches[-1]

    def _advance(
        self, now: float, stop: float, y: Array, flags: list[float]
    ) -> tuple[float, Array]:
        """Solves one stretch, and updates the flags if a compartment empties or refills."""
        overlapping = self.shortest * _MOST_LAG_STEPS < self.days
        end = now + (max(self.window, self.shortest) if overlapping else self.shortest)
        end = stop if end > stop - SAME_DAY else end
        stretch = self._begin(now, end, y, flags)
        for passes in range(8):
            assumed = stretch.curve
            result = self._solve_ivp(stretch, end, y, flags)
            stretch.curve, stretch.days = result.sol, result.t
            if end - now <= self.shortest + SAME_DAY or self._agree(assumed, result):
                self.window *= 2 if passes < 5 else 1
                break
        else:
            self.stretches.pop()
            self.window = (end - now) / 4
            return now, y
        for i, times in enumerate(result.t_events or ()):
            if len(times):
                flags[i] = 1 - flags[i]
        return float(result.t[-1]), result.y[:, -1]

    def _agree(self, assumed: Callable[[Any], Array], result: Any) -> bool:
        return all(
            np.allclose(assumed(result.t[i]), result.y[:, i], 100 * self.rtol, 100 * self.atol)
            for i in (len(result.t) // 2, -1)
        )

    def _solve_ivp(self, stretch: _Stretch, end: float, y: Array, flags: list[float]) -> Any:
        def slopes(day: float, state: Array) -> list[float]:
            if day > self.progress + self.days / 1000:
                self.evaluations, self.progress = 0, day
            self.evaluations += 1
            values = self._evaluate(self.program.derivative, stretch, day, state)
            if not math.isfinite(sum(values)):
                raise _Stop(Status.STALLED, day, state.copy())
            if self.evaluations > _MOST_EVALUATIONS:
                raise _Stop(Status.RESTLESS, day, state.copy())
            return values

        def crossing(state: int, is_empty: float) -> Any:
            level = (2 if is_empty else 0.5) * DUST * self.size

            def event(_: float, y: Array) -> float:
                return float(y[state] - level)

            vars(event).update(terminal=True, direction=1 if is_empty else -1)
            return event

        options: dict[str, Any] = {
            "dense_output": True,
            "events": list(map(crossing, self.program.guarded, flags)) or None,
            "rtol": self.rtol,
            "atol": self.atol,
            "max_step": self.program.longest_step,
        }
        if len(y) > 20:
            options["jac"] = lambda day, state: self._jacobian(stretch, day, state)
        # Radau is slower, but copes with a jump or an event that LSODA cannot step across.
        with contextlib.suppress(ValueError):
            result = solve_ivp(slopes, (stretch.start, end), y, method="LSODA", **options)
            if result.success:
                return result
        options["atol"] = np.maximum(self.atol, 1e-11 * self.size)
        result = solve_ivp(slopes, (stretch.start, end), y, method="Radau", **options)
        if not result.success:
            raise _Stop(Status.STALLED, float(result.t[-1]), np.real(result.y[:, -1]))
        return result

    def _stretch_on(self, day: float) -> _Stretch:
        index = bisect.bisect_right(self.stretches, day, key=lambda stretch: stretch.start)
        return self.stretches[max(index - 1, 0)]

    def _inputs(self, stretch: _Stretch, day: float, y: Array) -> list[float]:
        lengths = {days for _, days, _ in self.lags if days <= stretch.middle}
        past = {days: self._earlier(stretch, day, y, days) for days in lengths}
        lagged = [float(past[days][i]) if days in past else old for i, days, old in self.lags]
        return [day, stretch.middle, *lagged, *stretch.switches]

    def _earlier(self, stretch: _Stretch, day: float, y: Array, days: float) -> Array:
        then = day - days
        if not days:
            return y
        if then > stretch.start + SAME_DAY:
            # Inside the stretch being solved, take only the change from its last estimate.
            last = stretch.days[-1]
            return y - (stretch.curve(min(day, last)) - stretch.curve(min(then, last)))
        past = self._stretch_on(then + math.copysign(2 * SAME_DAY, stretch.middle - day))
        return past.curve(max(then, past.start))

    def _jacobian(self, stretch: _Stretch, day: float, y: Array) -> Array:
        """Forward differences, with every column in one pass over the tape."""
        nudges = 1e-7 * np.maximum(np.abs(y), 1e-6 * self.size)
        states = y[:, None] + np.hstack([np.diag(nudges), np.zeros((len(y), 1))])
        rows: dict[str, Any] = {
            "state": states,
            "input": self._inputs(stretch, day, y) + self.constants,
        }
        slopes = self.program.derivative.evaluate(lambda op, row: rows[op][row])
        table = np.array([np.broadcast_to(slope, len(y) + 1) for slope in slopes])
        return np.asarray(np.nan_to_num((table[:, :-1] - table[:, -1:]) / nudges))

    def _evaluate(self, tape: Tape, stretch: _Stretch, day: float, y: Array) -> list[float]:
        rows = {"state": y.tolist(), "input": self._inputs(stretch, day, y) + self.constants}
        return tape.evaluate(lambda op, row: rows[op][row], ON_NUMBERS)

    def _inspect(self) -> None:
        """Finds the peaks, the first shortfalls and any negative compartment."""
        program, batch, run = self.program, self.batch, self.run
        points = [
            (stretch, day, y)
            for stretch in self.stretches
            for day, y in zip(stretch.days.tolist(), stretch.curve(stretch.days).T, strict=True)
        ]
        states = np.array([y for _, _, y in points])
        for i, state in enumerate(program.unmoved.values()):
            if len(short := np.flatnonzero(states[:, state] > 1e-9 * self.size)):
                batch.onsets[run, i] = points[max(short[0] - 1, 0)][1]
        below = np.argwhere(states[:, : program.compartments] < -at.NEGATIVE * self.size)
        if len(below):
            point, state = below[0]
            batch.outcomes[run, [at.NEGATIVE_STATE, at.NEGATIVE_DAY]] = state, points[point][1]
        watched = np.array([self._evaluate(program.watch, *point) for point in points])
        for w, values in enumerate(watched.T):
            top = int(np.argmax(values >= values.max() - 1e-13 * abs(values.max())))
            found = [(values[top], points[top][1])]
            near = points[max(top - 2, 0) : top + 3]
            for (stretch, left, _), (other, right, _) in itertools.pairwise(near):
                if stretch is other:
                    found.append(self._highest(w, stretch, left, right))
            best = max(found)
            batch.peaks[run, w] = best if best[0] - 1e-13 * abs(best[0]) > values[top] else found[0]

    def _highest(self, w: int, stretch: _Stretch, left: float, right: float) -> tuple[float, float]:
        def depth(day: float) -> float:
            return -self._evaluate(self.program.watch, stretch, day, stretch.curve(day))[w]

        result = minimize_scalar(depth, bounds=(left, right), method="bounded")
        return -float(result.fun), float(result.x)
