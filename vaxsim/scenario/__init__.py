"""Reads a scenario file and turns it into a `Plan`, which every study starts from.

Reading the file:

- `load`: the entry point, which calls the rest in order.
- `documents`, `extending`: the file or mapping as one document, with `extends` merged in.
- `options`: changes from the command line. `shipped`: the example files.
- `schema`, `key_checks`: the keys of the file, and their validation.
- `model_loading`, `define`, `vaccines`: the model, and the names that the file adds to it.
- `axes`: the grid of values under `vary`.
- `plan`: the result. `manifest_inputs`: the same as a self-contained scenario file.

Building one scenario's model:

- `layers`: combines the values from the model, the file, the command line and the scenario.
- `symbols`: each parameter as an expression, with its formula and schedules.
- `additions`, `scope`: the file's initial values, pulses and triggers, and what their names mean.
- `requested_series`: whether the file asks for `Rt` or `incidence`.
- `pulses`, `named_values`: the file's pulses; compartments, flows and outputs found by name.
- `calibration`, `scaling`: `calibrated_on`, which shares one scaling of transmission to R0.
- `instances`: the assembled model, ready to solve.

Checking the plan:

- `plan_checks`, `unused_parameters`, `scaling_warnings`, `schedule_checks`: errors and warnings
  that need the model.
- `comparisons`: the names of metrics such as `deaths_averted`.
- `derived_metrics`: defined metrics that use those.
"""
