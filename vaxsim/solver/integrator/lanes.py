"""SIMD operations for compiled code. Each works on all the lanes at once."""

import functools
from collections.abc import Callable

from vaxsim.solver.compiler.marks import Primitive
from vaxsim.solver.compiler.operators import elementwise
from vaxsim.solver.compiler.values import MASK, PACK, Code, Value
from vaxsim.solver.layout import LANES, Pack, Rows


def as_vector(code: Code, mask: Value) -> str:
    """Emit a mask as a vector of bits, and return that with its type."""
    bits = code.emit(f"trunc {mask} to i{LANES}")
    return f"{MASK} {code.emit(f'bitcast i{LANES} {bits} to {MASK}')}"


def _select(code: Code, mask: Value, yes: Value, no: Value) -> str:
    return code.emit(f"select {as_vector(code, mask)}, {yes}, {no}")


def _extreme(condition: str, code: Code, a: Value, b: Value) -> str:
    is_first = code.emit(f"fcmp {condition} {a}, {b.text}")
    return code.emit(f"select {MASK} {is_first}, {a}, {b}")


def _add(code: Code, a: Value, b: Value) -> str:
    return code.emit(f"fadd {a}, {b.text}")


def _over_lanes(combine: Callable[[Code, Value, Value], str], code: Code, pack: Value) -> str:
    """Emit a butterfly reduction, which leaves the combination of all the lanes in each of them."""
    for bit in range(LANES.bit_length() - 1):
        partners = ", ".join(f"i32 {lane ^ 1 << bit}" for lane in range(LANES))
        swapped = code.emit(f"shufflevector {pack}, {pack}, <{LANES} x i32> <{partners}>")
        pack = Value(Pack, combine(code, pack, Value(Pack, swapped)))
    return pack.text


_larger, _smaller = functools.partial(_extreme, "ogt"), functools.partial(_extreme, "olt")
_Unary = Callable[[Pack], Pack]
_Binary = Callable[[Pack | float, Pack | float], Pack]

# The same number in every lane.
broadcast: Callable[[float], Pack] = Primitive(lambda _, pack: str(pack.text), (Pack,), Pack)
sqrt: _Unary = Primitive(functools.partial(elementwise, "sqrt"), (Pack,), Pack)
# In each lane, the first pack where the mask has its bit, and the second where not.
select: Callable[[int, Pack | float, Pack | float], Pack] = Primitive(
    _select, (int, Pack, Pack), Pack
)
# The maximum and minimum in each lane. Both give their second argument where either is nan.
maximum: _Binary = Primitive(_larger, (Pack, Pack), Pack)
minimum: _Binary = Primitive(_smaller, (Pack, Pack), Pack)
# In every lane: the sum, or the maximum, of all the lanes.
sum_of_lanes: _Unary = Primitive(functools.partial(_over_lanes, _add), (Pack,), Pack)
largest_of_lanes: _Unary = Primitive(functools.partial(_over_lanes, _larger), (Pack,), Pack)


def _rows_from(code: Code, rows: Value, row: Value) -> str:
    return code.emit(f"getelementptr inbounds {PACK}, {rows}, {row}")


def _first_lane(code: Code, mask: Value) -> str:
    return code.intrinsic("cttz.i64", "i64", str(mask), "i1 false")


# The rows from the given one on.
rows_from: Callable[[Rows, int], Rows] = Primitive(_rows_from, (Rows, int), Rows)
# The lowest lane of a mask. `mask &= mask - 1` then drops it.
first_lane: Callable[[int], int] = Primitive(_first_lane, (int,), int)
