"""Solves batches of runs of one system of equations. It knows no model by name.

- `solve`: the entry point. Parameter values go in; metrics, time series and warnings come out.
- `program`: a system lowered to tapes (flattened expression graphs) and lists of indices.
- `batch`: the starting values and breakpoints of many runs, and the arrays for their results.
- `periodic_breakpoints`: the days on which periodic expressions jump.
- `dispatch`: chooses between the compiled solver and SciPy.
- `integrator`: the compiled ODE and delay solver. `jit` compiles, caches and calls it.
- `compiler`: translates the integrator and the simulator from Python to LLVM IR.
- `layout`: the memory that Python and the compiled code share.
- `reference`: an independent solver on SciPy, for cross-checks and as a fallback.
- `accuracy`: estimates the global error by solving again at a tighter tolerance.
- `outputs`, `run_warnings`, `diagnose`: results, warnings and error messages of a solved batch.
- `times`: a run's output days, and how messages name a time.
- `next_generation`: the series `Rt`, from the recorded states.
- `simulation`, `reactions`, `stochastic`: Gillespie's algorithm and tau-leaping.
- `past`: the deterministic days before a stochastic run starts.
- `web`: the integrator as WebAssembly, for interactive pages.
"""
