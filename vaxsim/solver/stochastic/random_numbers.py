"""Vectorised uniform random numbers, logarithms and exponentials.

The compiled simulator calls no maths library, so these work on the bits of IEEE 754 doubles. The
`_emit` functions write the LLVM IR of the primitives that do so.
"""

import functools
import math
from collections.abc import Callable

from vaxsim.solver.compiler.marks import Primitive, compiled
from vaxsim.solver.compiler.operators import elementwise
from vaxsim.solver.compiler.values import PACK, Code, Value
from vaxsim.solver.integrator.lanes import as_vector, minimum, select
from vaxsim.solver.layout import LANES, Pack, Rows

_WORDS = f"<{LANES} x i64>"
_BITS_OF_1 = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_2_TO_52 = 0x4330000000000000
_LN_2 = math.log(2)


def _on_words(code: Code, instruction: str, left: str, right: str | int) -> str:
    """Emit an instruction on a 64-bit word in each lane. A number stands for itself in each."""
    operand = f"splat (i64 {right})" if isinstance(right, int) else right
    return code.emit(f"{instruction} {_WORDS} {left}, {operand}")


def _as_words(code: Code, pack: Value) -> str:
    return code.emit(f"bitcast {pack} to {_WORDS}")


def _as_pack(code: Code, words: str) -> str:
    return code.emit(f"bitcast {_WORDS} {words} to {PACK}")


def _emit_xoshiro(code: Code, rows: Value, mask: Value) -> str:
    """Advance the generator in the lanes of `mask`, and return a uniform number in [1, 2).

    This is xoshiro256+ (Blackman and Vigna, "Scrambled linear pseudorandom number generators"),
    with its state in four rows. The top 52 bits of its output become the mantissa of the result.
    """
    op = functools.partial(_on_words, code)
    addresses = [code.emit(f"getelementptr inbounds {PACK}, {rows}, i64 {i}") for i in range(4)]
    a, b, c, d = old = [code.emit(f"load {_WORDS}, ptr {each}, align 8") for each in addresses]
    result, c, d = op("add", a, d), op("xor", c, a), op("xor", d, b)
    rotated = op("or", op("shl", d, 45), op("lshr", d, 19))
    new = (op("xor", a, d), op("xor", b, c), op("xor", c, op("shl", b, 17)), rotated)
    chosen = as_vector(code, mask)
    for address, before, after in zip(addresses, old, new, strict=True):
        kept = code.emit(f"select {chosen}, {_WORDS} {after}, {_WORDS} {before}")
        code.lines.append(f"store {_WORDS} {kept}, ptr {address}, align 8")
    return _as_pack(code, op("or", op("lshr", result, 12), _BITS_OF_1))


def _emit_exponent(code: Code, x: Value) -> str:
    """Return 2^52 + 1023 + k, for the integer k that puts x / 2^k between √½ and √2."""
    op = functools.partial(_on_words, code)
    shifted = op("add", _as_words(code, x), _BITS_OF_1 - _BITS_OF_ROOT_HALF)
    return _as_pack(code, op("or", op("lshr", shifted, 52), _BITS_OF_2_TO_52))


def _emit_power(code: Code, biased: Value) -> str:
    """Return 2^k, given 2^52 + 1023 + k."""
    return _as_pack(code, _on_words(code, "shl", _as_words(code, biased), 52))


# 1023 is the bias of a double's exponent. Adding 2^52 to an integer leaves it in the lowest bits
# of the mantissa, so a shift can move it to or from the exponent without a conversion.
_BIAS = 2.0**52 + 1023
_ALMOST_1 = 1.0 - 2.0**-53
next_random: Callable[[Rows, int], Pack] = Primitive(_emit_xoshiro, (Rows, int), Pack)
biased_exponent: Callable[[Pack], Pack] = Primitive(_emit_exponent, (Pack,), Pack)
power_of_two: Callable[[Pack], Pack] = Primitive(_emit_power, (Pack,), Pack)
floor: Callable[[Pack], Pack] = Primitive(functools.partial(elementwise, "floor"), (Pack,), Pack)


@compiled
def uniform(streams: Rows, lanes: int) -> Pack:
    """Draw a uniform number strictly between 0 and 1. Only the streams of `lanes` advance."""
    return next_random(streams, lanes) - _ALMOST_1


@compiled
def log(x: Pack) -> Pack:
    """Return the natural logarithm of a positive number, to 1e-14.

    With x = m 2^k and s = (m - 1) / (m + 1), log x = k log 2 + 2 atanh s. The series of atanh is
    summed in two halves, of alternate terms.
    """
    k = biased_exponent(x) - _BIAS
    m = x * power_of_two(_BIAS - k)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    w = z * z
    even = 2.0 + w * (2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17))))
    odd = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15)))
    return k * _LN_2 + s * (even + z * odd)


@compiled
def log1p(x: Pack) -> Pack:
    """Return log(1 + x), corrected for the rounding of 1 + x so that it is accurate for small x."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@compiled
def exp_minus(x: Pack) -> Pack:
    """Return e^-x for x ≥ 0, as 2^-k e^r with |r| ≤ (log 2) / 2 and a Taylor series for e^r."""
    x = minimum(x, 700.0)  # so that 2^-k does not underflow
    k = floor(x * (1 / _LN_2) + 0.5)
    r = k * _LN_2 - x
    z = r * r  # the series in three parts, which the processor can work on side by side
    low = 1.0 + r + z * (1 / 2 + r * (1 / 6))
    middle = 1 / 24 + r * (1 / 120) + z * (1 / 720 + r * (1 / 5040))
    high = 1 / 40320 + r * (1 / 362880) + z * (1 / 3628800 + r * (1 / 39916800))
    return (low + z * z * (middle + z * z * high)) * power_of_two(_BIAS - k)


@compiled
def event_probability(x: Pack) -> Pack:
    """Return 1 - e^-x, the probability of an event under a cumulative hazard of x."""
    return select(x < 1e-4, x * (1.0 - x * (0.5 - x * (1 / 6))), 1.0 - exp_minus(x))
