"""What each operation of the graph computes, on arrays and on single numbers.

The array forms also take complex numbers, which gives exact derivatives by the complex step.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Operations = dict[str, Callable[..., Any]]


def _power(base: Any, exponent: Any) -> Any:
    # NumPy takes short cuts for a lone exponent, which would tie a result to its batch.
    base, exponent = np.broadcast_arrays(base, exponent)
    return np.power(base.copy(), exponent.copy())


def _dominant_eigenvalue(*entries: Any) -> Any:
    size = math.isqrt(len(entries))
    flat = np.stack(np.broadcast_arrays(*entries), axis=-1).real
    matrices = flat.reshape(*flat.shape[:-1], size, size)
    largest = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0)).real.max(axis=-1)
    return np.where(np.isfinite(flat).all(axis=-1), largest, np.nan)


ON_ARRAYS: Operations = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": _power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "floor": lambda x: np.floor(np.real(x)),
    "min": np.minimum,
    "max": np.maximum,
    "lt": lambda a, b: (np.real(a) < np.real(b)) * 1.0,
    "le": lambda a, b: (np.real(a) <= np.real(b)) * 1.0,
    "where": lambda test, a, b: np.where(np.real(test) != 0, a, b),
    "eigenvalue": _dominant_eigenvalue,
}


def _without_exceptions(name: str, function: Callable[..., float]) -> Callable[..., float]:
    def guarded(*arguments: float) -> float:
        try:
            return function(*arguments)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(ON_ARRAYS[name](*arguments))

    return guarded


ON_NUMBERS: Operations = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "div": _without_exceptions("div", operator.truediv),
    **{
        name: _without_exceptions(name, getattr(math, name))
        for name in ("pow", "exp", "log", "sqrt", "sin", "cos")
    },
    "floor": lambda x: float(np.floor(x)),
    "min": lambda a, b: a if a < b or a != a else b,
    "max": lambda a, b: a if a > b or a != a else b,
    "lt": lambda a, b: float(a < b),
    "le": lambda a, b: float(a <= b),
    "where": lambda test, a, b: a if test else b,
    "eigenvalue": lambda *entries: float(_dominant_eigenvalue(*entries)),
}
