"""Vaccination scenarios from a YAML file: deterministic and stochastic compartmental models.

The names in `__all__` are the public API, and nothing else is. They are imported on first use, so
that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from vaxsim.errors import InputError
from vaxsim.version import __version__

if TYPE_CHECKING:
    from vaxsim.api.result import Result, read_results
    from vaxsim.api.studies import (
        analyse,
        check,
        explore,
        fit,
        optimise,
        run,
        simulate,
        sweep,
        uncertainty,
        verify,
    )
    from vaxsim.system.equations import Equations, Flow, Pulse, Quantity, Trigger
    from vaxsim.system.functions import (
        compartments,
        cos,
        daily,
        discounted,
        during,
        exp,
        final,
        integral,
        lag,
        log,
        maximum,
        minimum,
        mod,
        peak,
        sin,
        sqrt,
        t,
        total,
        trigger,
        where,
    )
    from vaxsim.system.model import Model
    from vaxsim.system.parameters import Parameters, parameter

__all__ = [
    "Equations",
    "Flow",
    "InputError",
    "Model",
    "Parameters",
    "Pulse",
    "Quantity",
    "Result",
    "Trigger",
    "__version__",
    "analyse",
    "check",
    "compartments",
    "cos",
    "daily",
    "discounted",
    "during",
    "exp",
    "explore",
    "final",
    "fit",
    "integral",
    "lag",
    "log",
    "maximum",
    "minimum",
    "mod",
    "optimise",
    "parameter",
    "peak",
    "read_results",
    "run",
    "simulate",
    "sin",
    "sqrt",
    "sweep",
    "t",
    "total",
    "trigger",
    "uncertainty",
    "verify",
    "where",
]
_HOMES = (
    "system.functions",
    "system.equations",
    "system.parameters",
    "system.model",
    "api.result",
    "api.studies",
)


def __getattr__(name: str) -> Any:
    """Import a public name from the module that defines it."""
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"vaxsim.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module 'vaxsim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
