"""A small compiler from a subset of Python to LLVM IR, for the integrator and the simulator.

It exists because a general compiler, such as Numba, takes many seconds over them, and the first run
would wait for that. The subset is:

- **Types.** `int` (64 bits, and also for truth values), `float`, tuples, and the protocols of
  `solver.layout`. Arguments and results are annotated. A variable keeps the type of its first
  value. Where a wider type is needed, an int becomes a float, and a float a pack.
- **Statements.** Assignments, `if`, `while`, `for` over a `range` with a constant positive step,
  `break`, `continue` and `return`.
- **Expressions.** Arithmetic, bitwise and logical operators, comparisons, conditional expressions,
  indexing, the fields of a job, and calls with positional arguments. The functions are those marked
  `@compiled`, each `Primitive`, and `operators.BUILTINS`.
- **Globals** are read once, as constants. A tuple of floats becomes a table.

Each means what it does in Python, except that nothing raises. Dividing a float by zero gives
infinity or nan, and neither indices nor integer overflow are checked. Anything outside the subset
is refused by file and line.

- `marks`: `@compiled`, `@compiled_once` and `Primitive`, for the code that is compiled.
- `values`: the types, and a writer of instructions.
- `operators`, `expressions`, `statements`: the translation of each.
- `build`: translates an entry point and all that it calls, and optimises the result.
"""
