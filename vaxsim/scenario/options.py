"""Changes to a scenario file from the command line or from Python, such as `--set R0=2`."""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vaxsim.errors import InputError, Problem, shorten
from vaxsim.files.document import Document, parse_document
from vaxsim.option_names import OptionName, option, option_place
from vaxsim.scenario.axes import as_range
from vaxsim.scenario.documents import to_plain_data

_FILE_KEYS = ("days", "burn_in", "output_every", "tolerance", "start_date")  # that `set` takes
_OPTIONS_FOR_KEYS: tuple[OptionName, ...] = ("vary", "baseline", "tolerance")
_RANGE = re.compile(r"[-+]?[\d.][^:]*(: *[-+]?[\d.][^:]*){1,2}")


@dataclass(frozen=True)
class Options:
    """The options that change a scenario. Each is named after its command-line flag."""

    set: Mapping[str, Any] = field(default_factory=dict)  # parameters, and keys such as `days`
    vary: Mapping[str, Any] | None = None  # replaces the file's `vary`
    baseline: str | None = None
    solver: str = "compiled"
    tolerance: float | str | None = None


def apply_options(document: Document, options: Options) -> None:
    """Write the options that stand for top-level keys into the document.

    An error in one of those keys is then reported at the option, and not at a line of the file.
    """
    _refuse_ranges(options)
    tree: dict[str, Any] = document.tree
    # A model written in the file may have its own parameter called `days`, which `set` then means.
    declared = tree["model"].get("parameters") if isinstance(tree.get("model"), dict) else None
    changes = {
        key: (value, option_place("set", key))
        for key, value in options.set.items()
        if key in _FILE_KEYS and not (isinstance(declared, dict) and key in declared)
    }
    for key in _OPTIONS_FOR_KEYS:
        if (value := getattr(options, key)) is not None:
            changes[key] = (to_plain_data(value, is_listed=True), option_place(key))
    for name, (value, origin) in changes.items():
        tree[name] = value
        document.line_numbers = {
            key: line for key, line in document.line_numbers.items() if key[:1] != (name,)
        }
        document.inherited = {k: v for k, v in document.inherited.items() if k[0] != name}
        document.origins[name,] = origin


def _refuse_ranges(options: Options) -> None:
    """Refuse a range such as `1:3:0.5` under `set`, and point to `vary`."""
    for name, value in options.set.items():
        if isinstance(value, str) and _RANGE.fullmatch(value) and name not in _FILE_KEYS:
            cause = f"'{shorten(value)}' is a range, and {option('set')} takes one value"
            remedy = f"To run each value, give it to {option('vary')} instead."
            raise InputError(Problem(cause, remedy, option_place("set", name)))


def parameter_overrides(options: Options, parameters: Container[str]) -> dict[str, Any]:
    """Return the entries of `set` that are for parameters, and not for top-level keys."""
    return {
        name: value
        for name, value in options.set.items()
        if name not in _FILE_KEYS or name in parameters
    }


def _split_pairs(flag: str, texts: Sequence[str], example: str) -> dict[str, str]:
    """Split each `name=value` that was given to a flag."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        place = f"{flag} {shorten(text)}"
        if not (name and equals and value):
            raise InputError(Problem("expected name=value", f"Write {flag} {example}.", place))
        if name in pairs:
            raise InputError(Problem(f"'{name}' is given twice", "Keep one of them.", place))
        pairs[name] = value
    return pairs


def _parse_value(text: str, place: str) -> Any:
    """Parse a list, a mapping or null as YAML. Leave other text for the schema to read."""
    return parse_document(text, place).tree if text[0] in "[{" or text in ("null", "~") else text


def read_set(texts: Sequence[str]) -> dict[str, Any]:
    """Parse the arguments of `--set`."""
    return {
        k: _parse_value(v, f"--set {k}") for k, v in _split_pairs("--set", texts, "R0=2").items()
    }


def read_vary(texts: Sequence[str]) -> dict[str, Any] | None:
    """Parse the arguments of `--vary`: ranges `start:stop:step`, or lists. None if none."""
    vary: dict[str, Any] = {}
    for name, text in _split_pairs("--vary", texts, "R0=1.1:3:0.1").items():
        place = f"--vary {name}"
        if text[0] in "[{":
            vary[name] = _parse_value(text, place)
        elif text.count(":") == 2:
            vary[name] = as_range(text)
        elif ":" in text:
            remedy = "Write start:stop:step, such as 1.1:3:0.1."
            raise InputError(Problem(f"cannot read the range '{shorten(text)}'", remedy, place))
        else:
            vary[name] = _parse_value(f"[{text}]", place)
    return vary or None
