"""Checks SIMD use: counts the machine code's floating-point instructions by vector width."""

import collections
import re

from vaxsim.scenario.load import load
from vaxsim.solver.jit import codegen, native
from vaxsim.solver.jit.entry_points import optimised_module
from vaxsim.solver.jit.layouts import Layout
from vaxsim.solver.jit.loops import Memory

# A double-precision instruction: s for scalar or p for packed, and then its operands.
ARITHMETIC = re.compile(
    r"^\s+v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([sp])d\s(.*)", re.M
)


def count_by_width(module: object) -> dict[str, int]:
    """Count the arithmetic instructions of an LLVM module by register width. For x86-64 only."""
    instructions = ARITHMETIC.findall(native.machine().emit_assembly(module))
    bits = {"x": "128-bit", "y": "256-bit", "z": "512-bit"}
    kinds = (
        "scalar" if kind == "s" else bits[max(re.findall(r"([xyz])mm", operands))]
        for kind, operands in instructions
    )
    return dict(collections.Counter(kinds).most_common())


if __name__ == "__main__":
    for name in ("paltiel", "age-structured"):
        program = load({"model": name}).first_instance().program
        tapes = {name: getattr(program, name) for name in ("derivative", "tracked", "pulse")}
        ir = codegen.module_ir(tapes, Memory(Layout(), None, None))
        print(f"{name}'s equations: {count_by_width(native.parse(ir))}")
    integrator = optimised_module(["integrate"], native.machine())
    print(f"the integrator: {count_by_width(integrator)}")
