"""Schedules and periods whose days or levels are formulas, and so differ from run to run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from vaxsim.errors import Fault
from vaxsim.language.formulas import Formula, Term
from vaxsim.system.expression import TIME, ZERO, Expr
from vaxsim.system.functions import ratio, where
from vaxsim.system.schedule import Step

Read = Callable[[Term], Expr]


@dataclass(frozen=True, eq=False)
class FormulaRows:
    rows: list[tuple[Term, Term]]  # a day and a level
    is_linear: bool
    step: Step = field(default_factory=Step)

    @property
    def days(self) -> list[Term]:
        return [day for day, _ in self.rows]

    def applied_to(self, base: Expr, read: Read) -> Expr:
        """As a level and a slope, so that the solver can see that it is a line in t."""
        rows, level, slope = self._in_order(read), base, ZERO
        for i, (day, value) in enumerate(rows):
            rise = ZERO
            if self.is_linear and i + 1 < len(rows):
                rise = ratio(rows[i + 1][1] - value, rows[i + 1][0] - day)
            level = where(self.step.since(day), value - rise * day, level)
            slope = where(self.step.since(day), rise, slope)
        return level + slope * TIME if self.is_linear else level

    def _in_order(self, read: Read) -> list[tuple[Expr, Expr]]:
        """An insertion sort, as part of the graph: which day comes first depends on the run."""
        fixed = [(day, level) for day, level in self.rows if not isinstance(day, Formula)]
        rows = [(read(day), read(level)) for day, level in sorted(fixed, key=lambda row: row[0])]
        for term, level in (row for row in self.rows if isinstance(row[0], Formula)):
            day, value = _day(term, read), read(level)
            is_placed: Expr = ZERO
            for i, (other, its_value) in enumerate(rows):
                is_placed = where(is_placed, 1, day < other)
                rows[i] = where(is_placed, day, other), where(is_placed, value, its_value)
                day, value = where(is_placed, other, day), where(is_placed, its_value, value)
            rows.append((day, value))
        return rows


@dataclass(frozen=True, eq=False)
class FormulaPeriods:
    periods: list[tuple[Term, Term, Term]]  # the first day, the last, and the factor
    step: Step = field(default_factory=Step)

    @property
    def days(self) -> list[Term]:
        return [first for first, _, _ in self.periods]

    def applied_to(self, base: Expr, read: Read) -> Expr:
        for first, last, factor in self.periods:
            is_on = self.step.since(_day(first, read))
            if last != math.inf:
                is_on *= 1 - self.step.since(_day(last, read))
            base *= where(is_on, read(factor), 1)
        return base


def _day(term: Term, read: Read) -> Expr:
    day = read(term)
    if isinstance(term, Formula) and day.dynamic:
        with term.place.at():
            raise Fault("a day cannot itself change with time", "Use parameters with no schedule.")
    return day
