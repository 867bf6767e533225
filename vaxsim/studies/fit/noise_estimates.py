"""Estimates of the scale parameters: each likelihood's noise, and each random walk's `sd`."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize

from vaxsim.studies.fit.log_likelihood import JointLikelihood, Means
from vaxsim.studies.fit.penalty import Linearisation
from vaxsim.system.graph.operations import Array

Bounds = Mapping[str, tuple[float, float]]  # by name; both are positive
_GRID_POINTS = 13  # each refinement narrows the range six times
_TYPICAL_WALK_SD = 0.1
_MAX_LOG_CHANGE = 1.5  # of a scale, for one linearisation to be trusted


def maximum_likelihood_noise(
    likelihood: JointLikelihood, means: Means, bounds: Bounds, refinements: int
) -> dict[str, Array]:
    """Return each noise's best value for each run, from ever finer grids of its logarithm.

    No series has two noise parameters, so each is a one-dimensional problem.
    """
    noise, runs = {}, np.arange(len(means[0]))
    for name, (low, high) in bounds.items():
        indices = [i for i, each in enumerate(likelihood.series) if each.noise == name]
        if not indices:  # a walk's sd
            noise[name] = np.full(len(runs), min(max(_TYPICAL_WALK_SD, low), high))
            continue
        joint = JointLikelihood([likelihood.series[i] for i in indices], {})
        lows, highs = np.full(len(runs), low), np.full(len(runs), high)
        for _ in range(refinements):
            grid = np.geomspace(lows, highs, _GRID_POINTS)
            scores = [joint.log_likelihood([means[i] for i in indices], {name: x}) for x in grid]
            best = np.argmax(scores, axis=0)
            lows, highs = (grid[np.clip(best + i, 0, _GRID_POINTS - 1), runs] for i in (-1, 1))
        noise[name] = grid[best, runs]
    return noise


def noise_from_roughness(likelihood: JointLikelihood, bounds: Bounds) -> dict[str, float]:
    """Return a first guess that needs no model: the data's noise about their moving average."""
    averages = [
        np.convolve(np.pad(each.series.values, 1, "edge"), [0.25, 0.5, 0.25], "valid")[None]
        for each in likelihood.series
    ]
    noise = maximum_likelihood_noise(likelihood, averages, bounds, 3)
    return {name: float(x[0]) for name, x in noise.items()}


def marginal_scales(
    linear: Linearisation, start: Mapping[str, float], bounds: Bounds
) -> dict[str, float]:
    """Return the scales near `start` that have the highest marginal likelihood."""
    if not start or not math.isfinite(linear.normal(start).log_marginal):
        return dict(start)
    lows, highs = np.array([bounds[name] for name in start]).T

    def scales(logs: Array) -> dict[str, float]:
        x = np.where(
            logs <= np.log(lows), lows, np.where(logs >= np.log(highs), highs, np.exp(logs))
        )
        return dict(zip(start, x.tolist(), strict=True))

    logs = np.log(list(start.values()))
    reach = np.clip([logs - _MAX_LOG_CHANGE, logs + _MAX_LOG_CHANGE], np.log(lows), np.log(highs))
    result = minimize(
        lambda x: min(-linear.normal(scales(x)).log_marginal, 1e100),
        logs,
        method="L-BFGS-B",
        bounds=reach.T,
        options={"eps": 1e-3, "gtol": 1e-2, "ftol": 1e-7, "maxfun": 30 * len(logs)},
    )
    return scales(result.x)
