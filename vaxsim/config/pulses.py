"""A pulse as a file gives it, in a model file or a scenario file."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from vaxsim.config.schema import PulseEntry
from vaxsim.config.values import Source, is_date

T = TypeVar("T")


def pulse_fields(
    entry: PulseEntry, source: Source, evaluate: Callable[[str], T]
) -> Iterator[tuple[str, T]]:
    for name in ("at", "share", "people", "every", "until"):
        if (text := getattr(entry, name)) is not None:
            with source.at(name):
                yield name, evaluate(str(source.day(text)) if is_date(text) else text)
