"""A control over time: the pieces of a run in which a parameter is searched, as its schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vaxsim.errors import Fault
from vaxsim.files.place import Place
from vaxsim.language.formula_changes import FormulaPeriods, PieceLevels
from vaxsim.language.parameter_values import INHERIT, Change, ParameterValue
from vaxsim.scenario.instances import ModelInstance
from vaxsim.studies.optimise.keys import OverTime
from vaxsim.system.groups import indexed, labels_of, stem
from vaxsim.system.numbers import exact
from vaxsim.system.parameters import specs
from vaxsim.system.schedule import Schedule


def piece_name(name: str, piece: int) -> str:
    return f"{name} in piece {piece + 1}"


@dataclass(frozen=True)
class Pieces:
    """Outside the pieces, the parameter is as the file sets it."""

    name: str
    place: Place
    edges: tuple[float, ...]
    ends_early: bool
    changes: tuple[Change, ...]  # for each of its numbers, with a symbol for each piece
    before: object = INHERIT  # a value for a parameter that has none
    after: Mapping[str, float] | None = None  # if the pieces end early

    @classmethod
    def read(cls, keys: OverTime, name: str, names: list[str], days: float, place: Place) -> Pieces:
        with place.at("from"):
            first = 0.0 if keys.first is None else float(place.day(keys.first))
            if not 0 <= first < days:
                raise Fault("'from' lies outside the run", f"Give a day from 0 to {exact(days)}.")
        with place.at("until"):
            last = days if keys.until is None else float(place.day(keys.until))
            if not first < last <= days:
                remedy = (
                    f"Give a day after {exact(first)} and up to {exact(days)}, or raise 'days'."
                )
                raise Fault("'until' must lie after 'from', and within the run", remedy)
        count = keys.pieces or 1
        edges = tuple(np.round(np.linspace(first, last, count + 1), 10).tolist())
        changes = []
        for each in names:
            levels = PieceLevels.of([piece_name(each, i) for i in range(count)], edges, last < days)
            changes.append(Change(each, levels, False, {}))
        return cls(name, place, edges, last < days, tuple(changes))

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def covers_the_run(self) -> bool:
        return self.edges[0] == 0 and not self.ends_early

    def over(self, instance: ModelInstance, are_shares: bool, low: float) -> Pieces:
        """With what this scenario has before and after them."""
        name = self.name
        if instance.value(name) is None:
            name = specs(type(instance.parameters))[stem(name)].stands_on or name
        with self.place.at():
            if instance.value(name) is None:
                if not (are_shares or self.covers_the_run):
                    cause = f"{self.name} has no value outside its pieces"
                    raise Fault(cause, "Set it in 'parameters'.")
                return replace(self, before=low, after={c.name: low for c in self.changes})
            if not self.ends_early:
                return self
            numbers, parts = instance.numbers, {}
            for change in self.changes:
                own = indexed(stem(name), labels_of(change.name))
                parts[change.name] = own if own in numbers else stem(own)
            is_scheduled = {*parts.values(), stem(name)} & instance.symbols.stacks.keys()
            if is_scheduled or self.beneath(instance) or not numbers.keys() >= {*parts.values()}:
                raise Fault(
                    f"{self.name} cannot go back to a schedule or an expression after 'until'",
                    "Leave out 'until'. Or define a parameter, search that, and multiply by it: "
                    "{periods: [{from: 0, times: NAME}]}.",
                )
        return replace(self, after={each: numbers[part] for each, part in parts.items()})

    def beneath(self, instance: ModelInstance) -> list[Change]:
        """The parameter's own schedules and periods."""
        stacks = instance.symbols.stacks
        return [
            c for own in self.changes for c in stacks.get(own.name, stacks.get(stem(own.name), ()))
        ]

    def replaces_changes(self, instance: ModelInstance) -> bool:
        """Whether any of those does more, from the first piece on, than hold a level."""
        for change in self.beneath(instance):
            days = change.schedule.days
            if not all(isinstance(day, float) and day <= self.edges[0] for day in days):
                return True
            if isinstance(change.schedule, FormulaPeriods):
                return True
        return False

    def symbolic(self) -> ParameterValue:
        return ParameterValue(self.before, self.changes, self.place, None, keeps_changes=True)

    def rows(self, name: str, levels: list[float]) -> dict[float, float]:
        rows = dict(zip(self.edges, levels, strict=False))
        return rows | ({self.edges[-1]: self.after[name]} if self.after and self.ends_early else {})

    def schedule(self, levels: Mapping[str, list[float]]) -> ParameterValue:
        rows = {name: self.rows(name, column) for name, column in levels.items()}
        changes = tuple(
            Change(name, Schedule.of_rows(list(own.items())), False, {})
            for name, own in rows.items()
        )
        written: object = rows.get(self.name) or {
            day: {labels_of(name)[-1]: own[day] for name, own in rows.items()}
            for day in next(iter(rows.values()))
        }
        inline = {"schedule": written} | ({} if self.before is INHERIT else {"before": self.before})
        return ParameterValue(self.before, changes, self.place, inline, keeps_changes=True)
