"""The observation model: data series, and what a model predicts for them.

`fit` estimates parameters with it, and `uncertainty` draws fan charts against the same data.

- `keys`, `data`: the schema of one series, and reading it from a file or a manifest.
- `target`: the `to` expression, split into levels and increments, and the days that they need.
- `likelihoods`: the distributions of the data around the model's prediction.
- `row_likelihood`: one of those, applied to a series' rows, with their trials and censoring.
- `checks`: errors and warnings for data that do not suit their target or likelihood.
- `rates`: whether a target is a rate a day, which a week's count does not suit.
- `observed`: all of these put together for a scenario file.
- `predictor`: solving the model for many parameter values at the observed days.
"""
