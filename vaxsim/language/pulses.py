"""A pulse as a file gives it, in a model file or a scenario file."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from vaxsim.files.place import Place, is_date
from vaxsim.language.formulas import with_days
from vaxsim.language.schema import PulseEntry

T = TypeVar("T")


def pulse_fields(
    entry: PulseEntry, place: Place, evaluate: Callable[[str], T]
) -> Iterator[tuple[str, T]]:
    for name in ("at", "share", "people", "every", "until"):
        if (text := getattr(entry, name)) is not None:
            with place.at(name):
                yield (
                    name,
                    evaluate(str(place.day(text)) if is_date(text) else with_days(text, place)),
                )
