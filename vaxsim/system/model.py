"""A model: its parameters, and the function that lists its flows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from vaxsim.system.equations import Equations
from vaxsim.system.parameters import Parameters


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
    # The parameters for a file that names several vaccines. Not part of the public API.
    with_vaccines: Callable[[Sequence[str]], type[Parameters]] | None = None
