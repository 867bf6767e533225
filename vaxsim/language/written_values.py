"""Looks inside a parameter's value as a file writes it, before it is read."""

import contextlib
from collections.abc import Iterator
from typing import Any

from vaxsim.errors import Fault
from vaxsim.files.place import is_file
from vaxsim.system.durations import Timed


def is_scheduled(value: Any) -> bool:
    """Return whether a value as written has a `schedule`, `periods` or a `random_walk`."""
    if not isinstance(value, dict):
        return False
    walk = value.get("random_walk")  # otherwise that is a group's label
    return "schedule" in value or "periods" in value or isinstance(walk, dict)


def has_file(value: Any) -> bool:
    """Return whether a value, or any part of it, is in a table."""
    return is_file(value) or (isinstance(value, dict) and any(map(has_file, value.values())))


def values_in(value: Any) -> Iterator[Any]:
    """Yield the plain entries of a value and of its schedule, or the `scale` of its file."""
    if is_file(value):
        yield value.get("scale") if isinstance(value, dict) else None
    elif is_scheduled(value):
        yield from values_in([value.get("before"), value.get("schedule")])
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from values_in(each)
    else:
        yield value


def first_timed(value: Any) -> Timed | None:
    with contextlib.suppress(Fault):  # it is reported when the value is read
        return next(filter(None, map(Timed.read, values_in(value))), None)
    return None
