"""How the source says what may be compiled, and what is an LLVM operation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from vaxsim.solver.compiler.values import Type

F = TypeVar("F", bound=Callable[..., Any])

# Each function that may be compiled, and whether it is inlined.
IS_INLINED: dict[Callable[..., Any], bool] = {}


def compiled(function: F) -> F:
    """Mark a function for compiling. Its code is inlined wherever it is called."""
    IS_INLINED[function] = True
    return function


def compiled_once(function: F) -> F:
    """Mark a function for compiling, but never inline it.

    Use it for a long function. The time to optimise its caller grows faster than the caller's
    length, and the first run waits for that.
    """
    IS_INLINED[function] = False
    return function


@dataclass(frozen=True)
class Primitive:
    """An operation that is written in LLVM IR, and that only compiled code can call.

    `emit` takes a `Code` and a `Value` for each argument, and returns the result's register.
    """

    emit: Callable[..., str]
    arguments: tuple[Type, ...]
    result: Type

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only compiled code can call a primitive")
