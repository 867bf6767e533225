"""The types and values of compiled code, and a writer of one function's LLVM instructions."""

from __future__ import annotations

import struct
import typing
from dataclasses import dataclass
from typing import Any

from vaxsim.solver import layout
from vaxsim.solver.layout import LANES, Pack

# A type is its annotation, such as `int`, `Pack` or `tuple[float, float]`.
Type = Any

PACK = f"<{LANES} x double>"
MASK = f"<{LANES} x i1>"
NUMBERS = (int, float, Pack)  # each converts to those after it
_POINTERS = (layout.Rows, layout.Floats, layout.Ints, layout.Table, layout.Kernel, layout.Stepper)


class Unsupported(RuntimeError):
    """The code is outside the subset of Python that can be compiled."""


def llvm_type(kind: Type) -> str:
    """Return the name of a type in LLVM IR."""
    if kind in _POINTERS or is_job(kind):
        return "ptr"
    if is_tuple(kind):
        return f"{{{', '.join(map(llvm_type, typing.get_args(kind)))}}}"
    names = {int: "i64", float: "double", Pack: PACK, type(None): "void"}
    if kind not in names:
        raise Unsupported(f"compiled code has no type {kind}")
    return names[kind]


def is_tuple(kind: Type) -> bool:
    """Return whether a type is a tuple of known length."""
    return getattr(kind, "__origin__", None) is tuple and kind != layout.Table


def is_job(kind: Type) -> bool:
    return isinstance(kind, type) and issubclass(kind, layout.Job)


@dataclass(frozen=True)
class Value:
    """An operand: a register or a literal. It formats as in IR, with its type first."""

    kind: Type
    text: str

    def __str__(self) -> str:
        return f"{llvm_type(self.kind)} {self.text}"


def constant(number: float) -> Value:
    """Return a number as a literal. A float is written in hexadecimal, so that it is exact."""
    if isinstance(number, int):
        return Value(int, str(int(number)))
    return Value(float, f"0x{struct.pack('>d', number).hex()}")


def widest(*kinds: Type) -> Type:
    """Return the type that values of all these types convert to."""
    if len(set(kinds)) == 1:
        return kinds[0]
    if not all(kind in NUMBERS for kind in kinds):
        raise Unsupported(f"the types {kinds} have nothing in common")
    return max(kinds, key=NUMBERS.index)


class Code:
    """The body of a function. What it needs at the top of its module goes in `declarations`."""

    def __init__(self, declarations: dict[str, str]) -> None:
        self.declarations = declarations
        self.lines: list[str] = []
        self._allocations: list[str] = []
        self._labels = 0

    def text(self) -> str:
        return "\n".join(["start:", *self._allocations, *self.lines])

    def emit(self, instruction: str) -> str:
        """Append an instruction, and return the register that holds its result."""
        register = f"%v.{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def intrinsic(self, name: str, result: str, *arguments: str) -> str:
        """Call an LLVM intrinsic. Each argument is a type and then an operand."""
        kinds = ", ".join(argument.rpartition(" ")[0] for argument in arguments)
        self.declarations[name] = f"declare {result} @llvm.{name}({kinds})"
        return self.emit(f"call {result} @llvm.{name}({', '.join(arguments)})")

    def allocate(self, kind: Type) -> str:
        """Return the address of a new variable. The optimiser moves it into registers."""
        address = f"%variable.{len(self._allocations)}"
        self._allocations.append(f"{address} = alloca {llvm_type(kind)}")
        return address

    def load(self, kind: Type, address: str) -> Value:
        return Value(kind, self.emit(f"load {llvm_type(kind)}, ptr {address}, align 8"))

    def store(self, value: Value, address: str) -> None:
        self.lines.append(f"store {value}, ptr {address}, align 8")

    def labels(self, count: int) -> list[str]:
        """Return the names of new basic blocks."""
        self._labels += count
        return [f"block.{i}" for i in range(self._labels - count, self._labels)]

    def begin(self, label: str) -> None:
        """Start a basic block. The one before must have ended."""
        self.lines.append(f"{label}:")

    def jump(self, label: str) -> None:
        self.lines.append(f"br label %{label}")

    def branch(self, condition: Value, yes: str, no: str) -> None:
        self.lines.append(f"br i1 {self.truth(condition)}, label %{yes}, label %{no}")

    def truth(self, value: Value) -> str:
        """Return an `i1` that says whether an int is not zero."""
        return self.emit(f"icmp ne {self.convert(value, int)}, 0")

    def as_int(self, bit: str) -> Value:
        """Return an `i1` as 0 or 1."""
        return Value(int, self.emit(f"zext i1 {bit} to i64"))

    def convert(self, value: Value, kind: Type) -> Value:
        """Return a value as the same type or a wider one."""
        if value.kind == kind or (is_job(kind) and is_job(value.kind) and kind in value.kind.mro()):
            return value
        if (value.kind, kind) == (int, float):
            return Value(float, self.emit(f"sitofp {value} to double"))
        if value.kind in (int, float) and kind is Pack:
            first = self.emit(f"insertelement {PACK} poison, {self.convert(value, float)}, i64 0")
            everywhere = f"{PACK} poison, <{LANES} x i32> zeroinitializer"
            return Value(Pack, self.emit(f"shufflevector {PACK} {first}, {everywhere}"))
        raise Unsupported(f"{value.kind} cannot serve as {kind}")
