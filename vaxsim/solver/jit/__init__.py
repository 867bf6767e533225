"""Just-in-time compilation: LLVM code generation, the cache of machine code, and calls into it.

- `driver`: solves a batch with the compiled integrator, trying its methods in turn.
- `loader`: loads the integrator or simulator, and passes it a `layout.Job`.
- `entry_points`: builds those, with `solver.compiler`.
- `layouts`: whether the lanes hold many runs or the groups of one, and where each number then is.
- `across_groups`: spreads a run over the lanes, and gathers its results.
- `codegen`: turns a model's tapes into LLVM IR, planned by `loops` and written by `vector_ir`.
- `native`: compiles and loads IR for this processor.
- `cache`: keeps machine code on disk.
"""
