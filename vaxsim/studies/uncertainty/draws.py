"""Distributions for parameters, and seeded quasi-random draws from them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from vaxsim.errors import Fault, unknown
from vaxsim.system.numbers import read_number
from vaxsim.system.operations import Array
from vaxsim.system.parameters import Spec

# What each takes, when that is valid, and the distribution.
_FAMILIES: dict[str, tuple[str, Callable[..., bool], Callable[..., Any]]] = {
    "uniform": ("low, high", lambda a, b: a < b, lambda a, b: stats.uniform(a, b - a)),
    "normal": ("mean, sd", lambda _, sd: sd > 0, stats.norm),
    "lognormal": (
        "mean of the log, sd of the log",
        lambda mean, sd: sd > 0 and abs(mean) < 700,
        lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
    ),
    "triangular": (
        "low, mode, high",
        lambda a, mode, b: a <= mode <= b and a < b,
        lambda a, mode, b: stats.triang((mode - a) / (b - a), a, b - a),
    ),
    "beta": ("a, b", lambda a, b: a > 0 and b > 0, stats.beta),
}


@dataclass(frozen=True)
class Distribution:
    """Cut off at the parameter's range: what lies outside is shared out over the rest."""

    law: Any
    spec: Spec
    first: float
    last: float

    @property
    def cut(self) -> float:
        return 1 - (self.last - self.first)

    def quantile(self, u: Array) -> Array:
        p = np.clip(self.first + u * (self.last - self.first), 1e-15, 1 - 1e-15)
        return np.asarray(np.clip(self.law.ppf(p), self.spec.low, self.spec.high))


def read_distribution(written: object, spec: Spec) -> Distribution:
    if not isinstance(written, dict) or len(written) != 1:
        raise Fault(f"{spec.name} needs one distribution", "Write {uniform: [low, high]}.")
    ((family, numbers),) = written.items()
    if family not in _FAMILIES:
        raise unknown("distribution", family, _FAMILIES)
    words, valid, make = _FAMILIES[family]
    arguments = list(map(read_number, numbers)) if isinstance(numbers, list) else []
    if len(arguments) != words.count(",") + 1 or not valid(*arguments):
        raise Fault(f"these are not the values of a {family} distribution", f"Give [{words}].")
    law = make(*arguments)
    distribution = Distribution(law, spec, float(law.cdf(spec.low)), float(law.cdf(spec.high)))
    if not distribution.cut < 0.99:
        cause = f"the distribution lies outside the range of {spec.name}"
        raise Fault(cause, f"Allowed for {spec.name}: {spec.allowed}.")
    return distribution


def design(dimensions: int, samples: int, seed: int, sobol: bool) -> Array:
    """Saltelli's blocks, [block, sample, parameter]: A, B, then A with each column from B."""
    with warnings.catch_warnings(action="ignore"):  # the study itself remarks on powers of two
        both = stats.qmc.Sobol(2 * dimensions, rng=seed, bits=52).random(samples)
    a, b = np.split(both, 2, axis=1)
    mixed = [np.where(np.arange(dimensions) == i, b, a) for i in range(dimensions)]
    return np.array([a, b, *mixed] if sobol else [a])
