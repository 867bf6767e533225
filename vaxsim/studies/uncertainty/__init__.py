"""The `uncertainty` study: probabilistic uncertainty analysis, and global sensitivity analysis.

It solves the deterministic model for many draws of the uncertain parameters.

- `keys`: its block of the scenario file, which `studies/sampling` reads and draws from.
- `study`: solves the draws and summarises them as a `result`.
- `sensitivity`: what could change the `outcome`, by `sobol` indices, a `tornado` and the `evppi`.
- `regression`: conditional means from the draws, for the last two.
- `headline`, `tables`, `plots`, `sensitivity_tables`, `sensitivity_plots`: the output.
"""
