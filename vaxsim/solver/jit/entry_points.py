"""The compiled solver's entry points, and how each is built and cached."""

import importlib
import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from vaxsim.errors import CannotCompile, shorten
from vaxsim.solver.jit import native
from vaxsim.system.assembly.flow_rates import EMPTY_FRACTION
from vaxsim.system.graph.timing import SAME_DAY

# Each entry point's module and function. They are imported only to be compiled.
_FUNCTIONS = {
    "integrate": ("vaxsim.solver.integrator.loop", "integrate"),
    "implicit_step": ("vaxsim.solver.integrator.radau", "attempt"),
    "simulate": ("vaxsim.solver.stochastic.loop", "simulate"),
}
_failures: dict[str, str] = {}  # by description, so that a failed build is not repeated


def optimised_module(entries: Iterable[str], machine: Any) -> Any:
    """Return an optimised LLVM module for a target machine, which exports these entry points."""
    from vaxsim.solver.compiler import build

    functions = {
        entry: getattr(importlib.import_module(_FUNCTIONS[entry][0]), _FUNCTIONS[entry][1])
        for entry in entries
    }
    module = native.parse(build.module_ir(functions), machine)
    build.optimise(module, machine)
    return module


def announced(description: str, build: Callable[[], bytes]) -> bytes:
    """Say what is being compiled, and return the code. Raise `CannotCompile` if `build` fails."""
    if description not in _failures:
        logging.getLogger("vaxsim").info("Compiling %s. This happens once.", description)
        try:
            return build()
        except (ImportError, AttributeError, OSError, RuntimeError) as error:
            reason = shorten(f"{type(error).__name__}: {error}".partition("\n")[0], 200)
            _failures[description] = f"{description} could not be compiled ({reason})"
    raise CannotCompile(_failures[description])


def source_of(*more: str) -> str:
    """Return all that the compiled solver depends on, as a cache key. `more` adds file patterns."""
    patterns = ("layout.py", "compiler/*.py", "integrator/*.py", *more)
    files = (
        file for pattern in patterns for file in sorted(Path(__file__).parent.parent.glob(pattern))
    )
    return (
        "".join(file.read_text(encoding="utf-8") for file in files) + f"{EMPTY_FRACTION}{SAME_DAY}"
    )
