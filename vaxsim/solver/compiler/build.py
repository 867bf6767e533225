"""Translates entry points, with all that they call, into one optimised LLVM module."""

from collections.abc import Mapping
from typing import Any

import llvmlite.binding as llvm

from vaxsim.solver.compiler.expressions import Function, symbol
from vaxsim.solver.compiler.marks import IS_INLINED
from vaxsim.solver.compiler.statements import Translator
from vaxsim.solver.compiler.values import Code


def module_ir(entries: Mapping[str, Function]) -> str:
    """Return IR that exports each function under its key."""
    declarations: dict[str, str] = {}
    definitions = []
    pending = [(function, name, "external", "") for name, function in entries.items()]
    seen = set()
    for function, name, linkage, inlining in pending:
        translator = Translator(function, Code(declarations))
        definitions.append(translator.definition(name, linkage, f"nounwind {inlining}"))
        for callee in translator.callees:
            if callee not in seen:
                seen.add(callee)
                inlining = "alwaysinline" if IS_INLINED[callee] else "noinline"
                pending.append((callee, symbol(callee), "internal", inlining))
    return "\n".join([*declarations.values(), *definitions])


def optimise(module: Any, machine: Any) -> None:
    """Optimise a module in place, for a target machine.

    The source is vector code already. Unrolling and vectorising its loops would double the time to
    compile it, and make it no faster.
    """
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_interleaving = False
    tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
