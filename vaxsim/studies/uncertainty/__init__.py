"""The `uncertainty` study: probabilistic uncertainty analysis, and global sensitivity analysis.

It solves the deterministic model for many draws of the uncertain parameters.

- `keys`: its block of the scenario file, which `studies/sampling` reads and draws from.
- `study`: solves the draws and summarises them as a `result`.
- `sobol`: variance-based sensitivity indices.
- `headline`, `tables`, `plots`: the output.
"""
