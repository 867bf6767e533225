"""Checks of the parameters that a study searches, draws or slides, and of their bounds."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.files.place import is_date
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.system.groups import stem


def searched(
    plan: Plan, over: Mapping[str, Any], study: str, limit: int = limits.SEARCHED_PARAMETERS
) -> Iterator[tuple[str, Any]]:
    """Yield the entries of a study's `over`, after checking their number and each name."""
    with plan.document.at(study, "over"):
        if not 1 <= len(over) <= limit:
            cause = f"'over' needs 1 parameter or more, up to a limit of {limit}"
            raise Fault(cause, "Name the ones that matter.")
    for name, written in over.items():
        with plan.document.at(study, "over", name):
            kind = written.get("range") if isinstance(written, dict) else written
            check_searchable(plan, name, is_order=kind == "order")
        yield name, written


def overlaps(name: str, others: Iterable[str]) -> bool:
    """Return whether one of `others` is this parameter, one of its groups, or the whole of it.

    For example, `beta` overlaps `beta[young]`, but `beta[old]` does not.
    """
    return any(name in (other, stem(other)) or stem(name) == other for other in others)


def check_searchable(plan: Plan, name: str, key: str = "over", is_order: bool = False) -> None:
    """Refuse a parameter that is also varied, shares a metric's name, or is not continuous.

    `key` is the key that lists it. `is_order` allows a search over the order of the groups.
    """
    spec = spec_of(plan.model, name)
    if overlaps(name, plan.axes):
        raise Fault(f"{name} is under both 'vary' and '{key}'", "Keep it in one of them.")
    if name in plan.quantities():
        raise Fault(f"'{name}' is both a parameter and a metric", "Rename one of them.")
    if spec.kind in ("whole", "other") and not is_order:
        cause = f"{name} is a switch or a whole number, so it cannot take a range"
        raise Fault(cause, "Compare its values as scenarios.")


def read_end(plan: Plan, name: str, written: object) -> float:
    """Read one end of a range: a number, or a date if the parameter is a day."""
    spec = spec_of(plan.model, name)
    return spec.number(
        plan.place.day(written) if spec.unit == "day" and is_date(written) else written
    )


def read_bounds(
    plan: Plan, name: str, written: Any, study: str, key: str = "over"
) -> tuple[float, float]:
    """Read a parameter's [low, high], which the file gives under `study` and `key`."""
    with plan.document.at(study, key, name):
        if not isinstance(written, list) or len(written) != 2:
            raise Fault(f"{name} needs its two bounds", f"Write {name}: [low, high].")
        low, high = (read_end(plan, name, end) for end in written)
        if low >= high:
            raise Fault(
                f"the lower bound of {name} is not below the upper", "Give the lower one first."
            )
    return low, high
