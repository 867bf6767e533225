"""Functions in the compiler's subset of Python, and some outside it, for its tests."""

import math

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import (
    first_lane,
    largest_of_lanes,
    maximum,
    rows_from,
    select,
    sum_of_lanes,
)
from vaxsim.solver.layout import Ints, Quartic, Rows

WEIGHTS = (0.5, -1.25, 3.0)
LIMIT = 7


def integer_operators(a: int, b: int) -> int:
    return (a * b - (a ^ b) + (a >> 1) + (a << 2) + (a & ~b | -a)) * 31 + a % (b or 3)


def logic_gives_an_operand(a: int, b: int) -> int:
    return 100 * (a and b) + 10 * (a or b or LIMIT) + (not a) + 2 * (-2 < a <= b != 3)


def loops(a: int, b: int) -> int:
    total = 0
    for i in range(a, b, 2):
        b -= 1  # the range was fixed when the loop began
        if i == 1:
            continue
        for j in range(i):
            if j > 3:
                break
            total += j
            j += 10  # and the next pass does not see this
    while True:
        if a >= LIMIT:
            return total + b
        a, total = a + 1, total + a


@compiled_once
def push(counts: Ints, digit: int) -> int:
    counts[0] = 10 * counts[0] + digit
    return digit


def order_of_evaluation(counts: Ints) -> int:
    counts[push(counts, 1)] = push(counts, 2)
    counts[push(counts, 3)] += push(counts, 4)
    return (push(counts, 0) and push(counts, 5)) + (push(counts, 7) < push(counts, 6) < LIMIT)


def comparisons(x: float, y: float) -> float:
    bits = (x < y) + 2 * (x <= y) + 4 * (x > y) + 8 * (x >= y) + 16 * (x == y) + 32 * (x != y)
    return bits + 64 * math.isnan(x)


def larger(x: float, y: float) -> float:
    return max(x, y)


def smaller(x: float, y: float) -> float:
    return min(-x, abs(y))


def mixed_types(x: float, y: float) -> float:
    whole = int(x) if abs(x) < 1e6 else 1
    y, x = x, y
    return (whole / 2 if x > 0 else whole) + WEIGHTS[whole % 3] * y + max(whole, 0.5)


@compiled
def powers(x: float) -> Quartic:
    return (1.0, x, x * x, x * x * x, math.sqrt(abs(x)))


def tuples(x: float, y: float) -> float:
    low, high = (x, y) if x < y else (y, x)
    return powers(low)[2] - powers(high)[4]


def packs(rows: Rows) -> int:
    x, out = rows[0], rows_from(rows, 2)
    above = x > rows[1]
    out[0] = select(above, 2 * x, -1.0)
    out[1] = maximum(x, 0.5)
    out[2], out[3] = sum_of_lanes(rows[1]), largest_of_lanes(rows[1])
    out[4, first_lane(above)] = 1
    return above


def narrows(a: int) -> int:
    a /= 2
    return a


def calls_python(a: int) -> int:
    return pow(a, 2)


def floor_divides(a: int) -> int:
    return a // 2


def counts_down(a: int) -> None:
    for _ in range(a, 0, -1):
        a += 1


def forgets_to_return(a: int) -> int:  # noqa: RET503
    if a:
        return 1
    a += 1


def raises(a: int) -> None:
    raise ValueError(a)
