"""Warns of a bare number that is read in days, where its parameter's default is in years."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from vaxsim.errors import Fault
from vaxsim.scenario.axes import as_range
from vaxsim.scenario.plan import Plan
from vaxsim.system.durations import Timed
from vaxsim.system.groups import stem
from vaxsim.system.numbers import read_number
from vaxsim.system.parameters import specs

# Under a parameter's name, the keys whose numbers are not values of it.
_OTHER_KEYS = {
    "periods",
    "sd",
    "steps",
    "every",
    "count",
    "step",
    "file",
    "lognormal",
    "beta",
    "gamma",
    "pieces",
}


def bare_number_warnings(plan: Plan, set_values: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each parameter that is given a number which fits the other unit better.

    With a default of `4 years`, 2 is probably years, and 1000 is days.
    """
    known, tree = specs(plan.model.parameters), plan.document.tree
    blocks = [block for key in plan.study_keys if isinstance(block := tree.get(key), dict)]
    sections: list[Any] = [plan.file.parameters, plan.file.vary, *plan.file.scenarios.values()]
    sections += [
        set_values,
        *blocks,
        *(block.get(key) for block in blocks for key in ("over", "threshold")),
    ]
    for section in sections:
        for name, value in section.items() if isinstance(section, Mapping) else ():
            spec = known.get(stem(str(name)))
            default = spec.written_default if spec else None
            if not default or default.unit not in ("month", "year") or default.number <= 0:
                continue
            numbers = [x for x in _bare_numbers(as_range(value)) if x > 0]
            if numbers and all(_is_nearer(x, default.number, default.in_days) for x in numbers):
                read, meant = (Timed(numbers[0], x, default.is_rate) for x in ("day", default.unit))
                yield (
                    f"{name} is {default} by default, but a number with no unit is read as "
                    f"{read}. Write '{meant}' or '{read}'"
                )


def _is_nearer(number: float, one: float, other: float) -> bool:
    return abs(math.log(number / one)) < abs(math.log(number / other))


def _bare_numbers(value: Any) -> Iterator[float]:
    if isinstance(value, Mapping):
        value = [] if "file" in value else [x for k, x in value.items() if k not in _OTHER_KEYS]
    if isinstance(value, list | tuple):
        for each in value:
            yield from _bare_numbers(each)
    else:
        with contextlib.suppress(Fault):
            yield read_number(value)
