"""Forms such as 1 - exp(-x), which round to 0 for small x, rewritten so that they do not.

A force of infection is often written so, and would otherwise die out in a trough.
"""

from vaxsim.system.expression import ONE, Expr, Rewriter
from vaxsim.system.functions import log, where

_SMALL = 1e-3


def keeping_small_values() -> Rewriter:
    return Rewriter(_rewritten, stop=lambda e: not e.dynamic or e.op in ("lag", "empty"))


def _rewritten(expr: Expr) -> Expr | None:
    if expr.op == "log" and expr.dynamic:
        return _log(expr.args[0])
    if expr.op != "sub" or not expr.dynamic or not any(arg is ONE for arg in expr.args):
        return None
    sign, power = (-1, expr.args[1]) if expr.args[0] is ONE else (1, expr.args[0])
    if power.op == "exp":
        x = power.args[0]
    elif power.op == "pow":
        x = power.args[1] * _log(power.args[0])
    else:
        return None
    series = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))))
    return where(x * x < _SMALL**2, sign * series, expr)


def _log(value: Expr) -> Expr:
    """log(value), to full precision where the value is written as 1 + x or 1 - x."""
    if value.op in ("add", "sub") and value.args[0] is ONE:
        x = value.args[1] if value.op == "add" else -value.args[1]
    elif value.op == "add" and value.args[1] is ONE:
        x = value.args[0]
    else:
        return log(value)
    series = x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))
    return where(x * x < _SMALL**2, series, log(value))
