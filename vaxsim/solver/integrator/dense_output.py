"""Dense output: the polynomial that interpolates one state of one lane within a step.

Its argument `x` is the fraction of the step, from 0 to 1.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.layout import Job, Quartic

_MAX_ROOT_ITERATIONS = 80
_ROOT_RTOL = 1e-11
_SEARCH_INTERVALS = 8  # the parts of a step in which to look for a maximum


@compiled
def interpolant(job: Job, state: int, lane: int) -> Quartic:
    """Return a state's polynomial for the step just attempted."""
    coefficients, i = job.curve, 4 * state
    return (
        job.y[state, lane],
        coefficients[i, lane],
        coefficients[i + 1, lane],
        coefficients[i + 2, lane],
        coefficients[i + 3, lane],
    )


@compiled
def value_at(q: Quartic, x: float) -> float:
    """Evaluate the polynomial by Horner's rule."""
    return q[0] + x * (q[1] + x * (q[2] + x * (q[3] + x * q[4])))


@compiled
def find_root(q: Quartic, above: float, below: float) -> float:
    """Return a root of `q`, given that q(above) > 0 >= q(below) and above < below.

    This is Newton's method, with bisection whenever an iterate would leave the bracket.
    """
    derivative = (q[1], 2.0 * q[2], 3.0 * q[3], 4.0 * q[4], 0.0)
    x = 0.5 * (above + below)
    for _ in range(_MAX_ROOT_ITERATIONS):
        value = value_at(q, x)
        if value > 0.0:
            above = x
        else:
            below = x
        guess = x - value / value_at(derivative, x)
        if abs(guess - x) <= _ROOT_RTOL * x:
            return x
        x = guess if above < guess < below else 0.5 * (above + below)
    return x


@compiled_once
def argmax(q: Quartic) -> float:
    """Return the `x` from 0 to 1 at which the polynomial is highest."""
    derivative = (q[1], 2.0 * q[2], 3.0 * q[3], 4.0 * q[4], 0.0)
    best = 1.0 if value_at(q, 1.0) > q[0] else 0.0
    for i in range(_SEARCH_INTERVALS):
        left, right = i / _SEARCH_INTERVALS, (i + 1) / _SEARCH_INTERVALS
        if value_at(derivative, left) > 0.0 and value_at(derivative, right) <= 0.0:
            x = find_root(derivative, left, right)
            if value_at(q, x) > value_at(q, best):
                best = x
    return best
