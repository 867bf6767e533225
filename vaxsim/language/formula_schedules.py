"""Schedules whose days or values are expressions of parameters, and so differ between runs.

A `system.schedule.Schedule` holds only numbers. The classes here have its `days` and `applied_to`,
but write the schedule into the expression graph. `scenario.symbols` applies them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from vaxsim.errors import Fault
from vaxsim.language.formulas import Formula, Term
from vaxsim.system.functions import ratio, trigger, where
from vaxsim.system.graph.expression import TIME, ZERO, Expr, node, wrap
from vaxsim.system.schedule import UNCHANGED, Schedule, Step

_Row = tuple[Expr, Expr, Expr]  # its day, its position as written, and its value
ReadTerm = Callable[[Term], Expr]  # turns a number or a formula into an expression


@dataclass(frozen=True, eq=False)
class FormulaRows:
    """A `schedule` in which some day or value is a formula."""

    rows: list[tuple[Term, Term]]  # (day, value), in the order written
    is_linear: bool  # interpolate between rows, instead of holding each value
    step: Step = field(default_factory=Step)  # a unit step function, shifted to each row's day

    @property
    def days(self) -> list[Term]:
        return [day for day, _ in self.rows]

    def applied_to(self, base: Expr, read: ReadTerm) -> Expr:
        """Return the scheduled value, which is `base` before the first row.

        It has the form intercept + slope * t, with both piecewise constant, so that the solver can
        see that it is linear in t.
        """
        rows, intercept, slope = self._sorted_rows(read), base, ZERO
        for i, (day, value) in enumerate(rows):
            row_slope = ZERO
            if self.is_linear and i + 1 < len(rows):
                row_slope = ratio(rows[i + 1][1] - value, rows[i + 1][0] - day)
            intercept = where(self.step.since(day), value - row_slope * day, intercept)
            slope = where(self.step.since(day), row_slope, slope)
        return intercept + slope * TIME if self.is_linear else intercept

    def _sorted_rows(self, read: ReadTerm) -> list[tuple[Expr, Expr]]:
        """Return (day, value) for each row, sorted by day.

        The order depends on the run's parameters, so this is an insertion sort written into the
        expression graph. Of two rows on the same day, the one written later comes later.
        """
        written = [(_read_day(day, read), wrap(i), read(x)) for i, (day, x) in enumerate(self.rows)]
        rows = sorted(
            (row for row in written if row[0].op == "const"), key=lambda row: row[0].value
        )
        for new in (row for row in written if row[0].op != "const"):
            for i, other in enumerate(rows):
                is_before = where(new[1] < other[1], new[0] <= other[0], new[0] < other[0])
                rows[i], new = (
                    _select_row(is_before, new, other),
                    _select_row(is_before, other, new),
                )
            rows.append(new)
        return [(day, level) for day, _, level in rows]


def _select_row(test: Expr, if_true: _Row, if_false: _Row) -> _Row:
    """Return a row that equals `if_true` in runs where `test` holds, and else `if_false`."""
    day, position, level = (where(test, a, b) for a, b in zip(if_true, if_false, strict=True))
    return day, position, level


@dataclass(frozen=True, eq=False)
class FormulaPeriods:
    """A list of `periods` in which some day or factor is a formula, or a trigger is named."""

    periods: list[tuple[Term, Term, Term]]  # (start day, end day, factor)
    triggers: list[Formula | None]  # for each period, a trigger that must also be on
    step: Step = field(default_factory=Step)

    @property
    def days(self) -> list[Term]:
        return [first for first, _, _ in self.periods]

    def applied_to(self, base: Expr, read: ReadTerm) -> Expr:
        """Return `base` multiplied by the factor of every period that is in force."""
        for (first, last, factor), when in zip(self.periods, self.triggers, strict=True):
            is_on = self.step.since(_read_day(first, read))
            if when:
                is_on *= trigger(when.text)
            if last != math.inf:
                is_on *= 1 - self.step.since(_read_day(last, read))
            base *= where(is_on, read(factor), 1)
        return base


@dataclass(frozen=True, eq=False)
class PiecewiseControl:
    """A piecewise-constant control: fixed intervals, each with a parameter as its level.

    `optimise` supplies the levels run by run, so one compiled model serves every candidate.
    """

    step: Schedule  # gives the number of the current interval, from 1; 0 outside them
    names: list[str]  # the parameter that holds each interval's level

    @classmethod
    def of(cls, names: list[str], edges: tuple[float, ...], ends_early: bool) -> PiecewiseControl:
        """Create the control from the days that bound its intervals.

        If it `ends_early`, the base value returns at the last edge. Otherwise the last level holds
        to the end of the run.
        """
        pieces = [UNCHANGED, *((0.0, i + 1.0, 0.0) for i in range(len(names)))]
        if ends_early:
            return cls(Schedule(edges, (*pieces, UNCHANGED)), names)
        return cls(Schedule(edges[:-1], tuple(pieces)), names)

    @property
    def days(self) -> list[Term]:
        return list(self.step.days)

    def applied_to(self, base: Expr, read: ReadTerm) -> Expr:
        """Return the current interval's level, or `base` outside the intervals."""
        return select_level(self.step, [base, *(node("param", value=x) for x in self.names)])


def select_level(counter: Schedule, levels: list[Expr]) -> Expr:
    """Return the level whose index `counter` gives at time t. Bisection keeps the graph shallow."""
    index = node("piece", ZERO, value=(counter, 1))

    def among(first: int, last: int) -> Expr:
        if first == last:
            return levels[first]
        middle = (first + last) // 2
        return where(index <= middle, among(first, middle), among(middle + 1, last))

    return among(0, len(levels) - 1)


def _read_day(term: Term, read: ReadTerm) -> Expr:
    """Return a day as an expression, which must be constant within a run."""
    day = read(term)
    if isinstance(term, Formula) and day.dynamic:
        with term.place.at():
            raise Fault("a day cannot itself change with time", "Use parameters with no schedule.")
    return day
