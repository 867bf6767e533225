"""The warnings about settings that change the period of a fit's data, each with its remedy."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from vaxsim.errors import InputError
from vaxsim.files.tables.timeseries import dates
from vaxsim.language.parameter_values import INHERIT, ParameterValue
from vaxsim.option_names import option
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.load import read_layer
from vaxsim.scenario.plan import Plan
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed

# The keys other than parameters that can change a prediction, the likeliest first.
_KEYS_BY_LIKELIHOOD = (
    ("initial", "pulses", "triggers", "vaccines", "burn_in", "model"),
    ("calibrated_on",),
    ("define",),
)


class Origin(Enum):
    """Where a setting comes from. The value is the subject of its warning."""

    SCENARIO = "setting {names} in '{scenario}'"
    FILE = "setting {names} under 'parameters'"
    OPTION = "setting {names} with {set}"
    VARIED = "varying {names}"
    DRAWN = "drawing {names}"
    SLIDER = "moving the slider of {names}"
    OPTIMISED = "the best choice of {names}"
    KEY = "what is set under {names}"
    UNKNOWN = "'{scenario}'"


@dataclass(frozen=True)
class PastChange:
    """One setting that acts on the period of the data."""

    origin: Origin
    name: str = ""  # a parameter, or some keys of the file
    value: Any = None
    scenario: str = ""  # if the setting is one scenario's

    @classmethod
    def of_keys(cls, changed: Collection[str], scenario: str) -> PastChange:
        """Return the change of a scenario whose parameters are not to blame."""
        for keys in _KEYS_BY_LIKELIHOOD:
            if named := [f"'{key}'" for key in keys if key in changed]:
                return cls(Origin.KEY, " or ".join(named))
        return cls(Origin.UNKNOWN, scenario=scenario)

    @property
    def is_schedule(self) -> bool:
        return isinstance(self.value, ParameterValue) and bool(self.value.changes)


def describe_changes(plan: Plan, changes: Sequence[PastChange], free_day: int) -> list[str]:
    """Return a warning for each place with changes. `free_day` is the first after the data."""
    by_place: dict[tuple[Origin, str], list[PastChange]] = {}
    for change in changes:
        by_place.setdefault((change.origin, change.scenario), []).append(change)
    warnings = []
    for (origin, scenario), group in by_place.items():
        names = ", ".join(dict.fromkeys(each.name for each in group))
        subject = origin.value.format(names=names, scenario=scenario, set=option("set"))
        remedy = _remedy(plan, group[0], written_day(plan, free_day))
        other = "estimate it in a Bayesian fit" if origin is Origin.DRAWN else "fit again"
        warnings.append(
            f"{subject} changes the days that the data cover, so the results do not follow the "
            f"fit. To change only the future, {remedy}. To change the past too, {other}"
        )
    return warnings


def written_day(plan: Plan, day: float) -> str:
    """Return a day as a file would give it: as a date, if it is whole and day 0 has one."""
    start = plan.place.start_date
    return dates.iso(start + day) if start and day % 1 == 0 else as_typed(day)


def scaled_from(name: str, day: str, factor: str) -> str:
    """Return the entry that multiplies a parameter from a day on."""
    return f"{name}: {{periods: [{{from: {day}, times: {factor}}}]}}"


def can_be_scheduled(plan: Plan, name: str) -> bool:
    """Return whether a parameter can change during a run, as an initial value or a delay cannot."""
    written = {name: {"periods": [{"from": 0.5, "times": 0.99}]}}
    scheduled = read_layer(written, plan.place, plan.model, [])
    for layer in plan.scenarios.values() if scheduled else ():
        try:
            instance = plan.builder.build([*plan.common_layers, layer, scheduled])
        except InputError:
            return False
        if stem(name) not in map(stem, instance.unused_schedules):
            return True
    return False


def _remedy(plan: Plan, change: PastChange, day: str) -> str:
    """Say how to make a change act only from `day` on."""
    name, origin = change.name, change.origin
    if origin in (Origin.KEY, Origin.UNKNOWN):
        return f"use a 'schedule', 'periods' or a pulse that starts at {day} or later"
    if spec_of(plan.model, name).unit == "day" and not change.is_schedule:
        return f"keep {name} at {day} or later"
    if not can_be_scheduled(plan, name):
        return f"leave {name} as it was, and use a 'schedule' of another parameter from {day}"
    if origin is Origin.OPTIMISED:
        return f"search {name}: {{range: [LOW, HIGH], pieces: 1, from: {day}}}"
    if change.is_schedule and change.value.value is INHERIT:
        return f"start the 'schedule' or 'periods' of {name} at {day} or later"
    if not isinstance(change.value, ParameterValue):
        factor = f"{stem(name)}_factor"
        return f"define {factor}, use that in its place, and write {scaled_from(name, day, factor)}"
    written = change.value.inline
    level = as_typed(written) if isinstance(written, float) else written
    level = level if isinstance(level, str) else "VALUE"
    return f"write {name}: {{schedule: {{{day}: {level}}}}} or {scaled_from(name, day, 'FACTOR')}"
