"""Changes to a scenario file from the command line or from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vaxsim.errors import InputError, Problem, shorten
from vaxsim.files.document import parse_document
from vaxsim.scenario.axes import as_range


@dataclass(frozen=True)
class Options:
    set: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Any] | None = None
    baseline: str | None = None
    solver: str = "compiled"
    tolerance: float | str | None = None


def _pairs(flag: str, texts: Sequence[str], example: str) -> dict[str, str]:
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


def _value(text: str, place: str) -> Any:
    return parse_document(text, place).tree if text[0] in "[{" or text in ("null", "~") else text


def read_set(texts: Sequence[str]) -> dict[str, Any]:
    return {k: _value(v, f"--set {k}") for k, v in _pairs("--set", texts, "R0=2").items()}


def read_vary(texts: Sequence[str]) -> dict[str, Any] | None:
    vary: dict[str, Any] = {}
    for name, text in _pairs("--vary", texts, "R0=1.1:3:0.1").items():
        place = f"--vary {name}"
        if text[0] in "[{":
            vary[name] = _value(text, place)
        elif text.count(":") == 2:
            vary[name] = as_range(text)
        elif ":" in text:
            remedy = "Write start:stop:step, such as 1.1:3:0.1."
            raise InputError(Problem(f"cannot read the range '{shorten(text)}'", remedy, place))
        else:
            vary[name] = _value(f"[{text}]", place)
    return vary or None
