"""The solver as WebAssembly, for the page that `vaxsim explore` writes.

The page runs the same integrator and the same tapes as the command line.

- `modules`: compiles the integrator and a model's tapes to WebAssembly modules, and caches them.
- `setup`: a run's constants and initial values, as expressions of the sliders.
- `export`: all of that as JSON data, for the scripts in `studies/explore/scripts`.
"""
