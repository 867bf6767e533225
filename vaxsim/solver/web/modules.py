"""Compile LLVM IR to WebAssembly modules, through the solver's cache.

Each module is an object file. No linker is needed, as the page supplies what it imports.
"""

import functools
import re
from collections.abc import Mapping
from typing import Any

import llvmlite.binding as llvm

from vaxsim.solver.jit import codegen, native
from vaxsim.solver.jit.entry_points import announced, optimised_module, source_of
from vaxsim.solver.jit.layouts import Layout
from vaxsim.solver.jit.loops import Memory
from vaxsim.system.graph.tape import Tape


@functools.cache
def wasm_target() -> Any:
    """Return LLVM's target machine for 32-bit WebAssembly with 128-bit SIMD."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple("wasm32-unknown-unknown")
    features = "+simd128,+bulk-memory,+nontrapping-fptoint"
    return target.create_target_machine(
        features=features, opt=2, reloc="static", codemodel="default"
    )


def mark_exported(ir: str, name: str) -> str:
    """Return the IR with the function `name` exported, so that the page can call it."""
    return re.sub(
        rf"^(define [^@]*@{name}\(.*) \{{$", rf'\1 "wasm-export-name"="{name}" {{', ir, flags=re.M
    )


def integrator() -> bytes:
    """Return the integrator's module, which exports `integrate` and `implicit_step`."""

    def build() -> bytes:
        entries = ("integrate", "implicit_step")
        ir = functools.reduce(mark_exported, entries, str(optimised_module(entries, wasm_target())))
        return _object_code(ir)

    source = "web" + source_of("web/modules.py")
    return native.code_of("solver", source, lambda: announced("the solver for pages", build))


def kernels(tapes: Mapping[str, Tape]) -> tuple[bytes, int]:
    """Return a module that exports each tape by name, and the rows of scratch memory it needs."""
    memory = Memory(Layout(), None, None)
    ir = functools.reduce(mark_exported, tapes, codegen.module_ir(tapes, memory))
    return native.code_of("model", ir, lambda: _object_code(ir)), memory.scratch_rows


def _object_code(ir: str) -> bytes:
    return bytes(wasm_target().emit_object(native.parse(ir, wasm_target())))
