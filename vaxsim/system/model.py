"""A model: its parameters, and the function that lists its flows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from vaxsim.errors import Key
from vaxsim.system.equations import Equations
from vaxsim.system.expression import node
from vaxsim.system.groups import indexed
from vaxsim.system.parameters import Parameters, map_entries, specs
from vaxsim.system.schedule import Schedule


@dataclass(frozen=True)
class Model:
    """`equations` is called with symbols in place of the numbers in `parameters`."""

    name: str
    parameters: type[Parameters]
    equations: Callable[[Any], Equations]
    _: KW_ONLY
    days: float = 365
    title: str = ""
    source: str = ""


def symbolise(
    values: Parameters, schedules: Mapping[str, Schedule]
) -> tuple[Parameters, dict[str, float]]:
    """The parameters with a symbol for each number, and the numbers by their symbols' names."""
    numbers: dict[str, float] = {}

    def symbol(entry: Any, key: Key) -> Any:
        if not isinstance(entry, float):
            return entry
        name = indexed(str(key[0]), key[1:])
        numbers[name] = entry
        base = node("param", value=name)
        schedule = schedules.get(name) or schedules.get(str(key[0]))
        return schedule.applied_to(base) if schedule else base

    symbols = {
        spec.attribute: map_entries(getattr(values, spec.attribute), symbol, (spec.name,))
        for spec in specs(type(values)).values()
    }
    return values.model_copy(update=symbols), numbers
