"""Sampling of uncertain parameters, and summaries of results, for `uncertainty` and `simulate`.

- `keys`, `block`: the `uncertainty` block of a scenario file. `optimise` reads it too.
- `draws`: tables of draws, such as a posterior, and the quasi-random design for distributions.
- `pairing`: warns of a scenario that does not use the same draws as the others.
- `intervals`: means, medians, intervals, and the probability that each scenario is best.
- `curve_samples`, `quantiles`: the quantiles of the plotted curves, and `quantiles.csv`.
- `source_fit`: the fit that a file projects from.
- `fitted_period`, `past_changes`: checks that a projection, in any study, still follows that fit.
- `forecast`, `forecast_times`, `forecast_plots`, `band_names`: forecasts of the observed series.
- `metric_guesses`: all that these two studies infer from a metric's name or unit.
"""
