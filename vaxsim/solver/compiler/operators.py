"""Python's operators and built-in functions, on ints, floats and packs."""

import ast
import functools
import math
from collections.abc import Callable
from typing import Any

from vaxsim.solver.compiler.values import MASK, NUMBERS, Code, Unsupported, Value, llvm_type, widest
from vaxsim.solver.layout import LANES, Pack

_ON_INTS = {
    ast.Add: "add nsw",
    ast.Sub: "sub nsw",
    ast.Mult: "mul nsw",
    ast.LShift: "shl",
    ast.RShift: "ashr",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
}
_ON_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
# The conditions for ints and for floats. As in Python, only != holds for a nan.
_CONDITIONS = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}


def _alike(code: Code, *values: Value) -> list[Value]:
    """Convert numbers to the widest of their types."""
    kind = widest(*(value.kind for value in values))
    if kind not in NUMBERS:
        raise Unsupported(f"{kind} is not a number")
    return [code.convert(value, kind) for value in values]


def binary(code: Code, operator: ast.operator, left: Value, right: Value) -> Value:
    """Apply an arithmetic or bitwise operator."""
    op = type(operator)
    if op is ast.Div and left.kind is int:
        left = code.convert(left, float)
    left, right = _alike(code, left, right)
    if left.kind is int and op is ast.Mod:
        return _modulo(code, left, right)
    if (instruction := (_ON_INTS if left.kind is int else _ON_FLOATS).get(op)) is None:
        raise Unsupported(f"{left.kind} has no operator {op.__name__}")
    if left.kind is Pack:
        instruction += " contract"  # LLVM may fuse a multiplication with an addition
    return Value(left.kind, code.emit(f"{instruction} {left}, {right.text}"))


def _modulo(code: Code, left: Value, right: Value) -> Value:
    """Return Python's remainder, which has the sign of the divisor. LLVM's has the dividend's."""
    rest = code.emit(f"srem {left}, {right.text}")
    signs = code.emit(f"xor {right}, {rest}")
    signs_differ, is_inexact = code.emit(f"icmp slt i64 {signs}, 0"), code.truth(Value(int, rest))
    wraps = code.emit(f"and i1 {signs_differ}, {is_inexact}")
    shift = code.emit(f"select i1 {wraps}, {right}, i64 0")
    return Value(int, code.emit(f"add i64 {rest}, {shift}"))


def unary(code: Code, operator: ast.unaryop, value: Value) -> Value:
    """Apply `not`, `~` or `-`."""
    match operator:
        case ast.Not():
            return code.as_int(code.emit(f"icmp eq {code.convert(value, int)}, 0"))
        case ast.Invert():
            return Value(int, code.emit(f"xor {code.convert(value, int)}, -1"))
        case ast.USub() if value.kind is int:
            return Value(int, code.emit(f"sub i64 0, {value.text}"))
        case ast.USub() if value.kind in NUMBERS:
            return Value(value.kind, code.emit(f"fneg {value}"))
    raise Unsupported(f"{value.kind} has no operator {type(operator).__name__}")


def _test(code: Code, operator: ast.cmpop, left: Value, right: Value) -> str:
    """Compare two numbers of one type, giving an `i1` or a vector of them."""
    if type(operator) not in _CONDITIONS:
        raise Unsupported(f"numbers have no operator {type(operator).__name__}")
    for_ints, for_floats = _CONDITIONS[type(operator)]
    test = f"icmp {for_ints}" if left.kind is int else f"fcmp {for_floats}"
    return code.emit(f"{test} {left}, {right.text}")


def compare(code: Code, operator: ast.cmpop, left: Value, right: Value) -> Value:
    """Compare two numbers, giving 0 or 1. For packs, the result is a mask of lanes."""
    left, right = _alike(code, left, right)
    bits = _test(code, operator, left, right)
    if left.kind is not Pack:
        return code.as_int(bits)
    mask = code.emit(f"bitcast {MASK} {bits} to i{LANES}")
    return Value(int, code.emit(f"zext i{LANES} {mask} to i64"))


def _scalar(value: Value) -> Value:
    if value.kind not in (int, float):
        raise Unsupported(f"this function takes an int or a float, not {value.kind}")
    return value


def _extreme(beats: ast.cmpop, code: Code, first: Value, second: Value) -> Value:
    """Return the second number if it beats the first, and otherwise the first, as Python does."""
    first, second = _alike(code, _scalar(first), _scalar(second))
    wins = _test(code, beats, second, first)
    return Value(first.kind, code.emit(f"select i1 {wins}, {second}, {first}"))


def elementwise(name: str, code: Code, value: Value) -> str:
    """Apply an LLVM intrinsic of one argument, such as `sqrt`, to a float or a pack."""
    if value.kind not in (float, Pack):
        raise Unsupported(f"this function takes a float or a pack, not {value.kind}")
    suffix = f"v{LANES}f64" if value.kind is Pack else "f64"
    return code.intrinsic(f"{name}.{suffix}", llvm_type(value.kind), str(value))


def _truncate(code: Code, value: Value) -> Value:
    return value if _scalar(value).kind is int else Value(int, code.emit(f"fptosi {value} to i64"))


BUILTINS: dict[Any, Callable[..., Value]] = {
    abs: lambda code, x: Value(x.kind, elementwise("fabs", code, x)),
    min: functools.partial(_extreme, ast.Lt()),
    max: functools.partial(_extreme, ast.Gt()),
    int: _truncate,
    float: lambda code, x: code.convert(x, float),
    math.sqrt: lambda code, x: Value(x.kind, elementwise("sqrt", code, x)),
    math.isnan: lambda code, x: compare(code, ast.NotEq(), _scalar(x), x),
}
