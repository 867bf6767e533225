"""Probability distributions of parameters: priors for `fit`, and inputs for `uncertainty`.

They are built on scipy.special, as importing scipy.stats takes longer than a small fit.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from vaxsim.errors import Fault, unknown
from vaxsim.system.durations import TimeRole, read_amount
from vaxsim.system.graph.operations import Array
from vaxsim.system.parameters import ParameterSpec


@dataclass(frozen=True)
class _Untruncated:
    """A distribution on [low, high], before it is truncated to a parameter's range."""

    low: float
    high: float
    cdf: Callable[[Any], Any]  # this and the density are valid only from `low` to `high`
    quantile: Callable[[Array], Any]
    log_density: Callable[[Array], Any]


def _uniform(a: float, b: float) -> _Untruncated:
    return _Untruncated(
        a,
        b,
        lambda x: (x - a) / (b - a),
        lambda p: a + p * (b - a),
        lambda x: 0 * x - math.log(b - a),
    )


def _normal(mean: float, sd: float) -> _Untruncated:
    return _Untruncated(
        -math.inf,
        math.inf,
        lambda x: special.ndtr((x - mean) / sd),
        lambda p: mean + sd * special.ndtri(p),
        lambda x: -(((x - mean) / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi)),
    )


def _exponentiated(base: _Untruncated) -> _Untruncated:
    """Return the distribution of exp(X), where X follows `base`."""
    return _Untruncated(
        math.exp(base.low),
        math.exp(base.high),
        lambda x: base.cdf(np.log(x)),
        lambda p: np.exp(base.quantile(p)),
        lambda x: base.log_density(np.log(x)) - np.log(x),
    )


def _triangular(a: float, mode: float, b: float) -> _Untruncated:
    left, right = (b - a) * (mode - a), (b - a) * (b - mode)
    return _Untruncated(
        a,
        b,
        lambda x: np.where((x < mode) | (mode == b), (x - a) ** 2 / left, 1 - (b - x) ** 2 / right),
        lambda p: np.where(
            p < (mode - a) / (b - a), a + np.sqrt(p * left), b - np.sqrt((1 - p) * right)
        ),
        lambda x: np.log(2 * np.where(x < mode, (x - a) / left, (b - x) / right)),
    )


def _beta(a: float, b: float) -> _Untruncated:
    return _Untruncated(
        0,
        1,
        lambda x: special.betainc(a, b, x),
        lambda p: special.betaincinv(a, b, p),
        lambda x: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b),
    )


def _exponential(mean: float) -> _Untruncated:
    return _Untruncated(
        0,
        math.inf,
        lambda x: -np.expm1(-x / mean),
        lambda p: -mean * np.log1p(-p),
        lambda x: -x / mean - math.log(mean),
    )


def _gamma(shape: float, scale: float) -> _Untruncated:
    log_constant = special.gammaln(shape) + math.log(scale)
    return _Untruncated(
        0,
        math.inf,
        lambda x: special.gammainc(shape, x / scale),
        lambda p: scale * special.gammaincinv(shape, p),
        lambda x: special.xlogy(shape - 1, x / scale) - x / scale - log_constant,
    )


def _cauchy(location: float, scale: float) -> _Untruncated:
    return _Untruncated(
        -math.inf,
        math.inf,
        lambda x: np.arctan2(scale, location - x) / math.pi,
        lambda p: location - scale / np.tan(math.pi * p),
        lambda x: -np.log1p(((x - location) / scale) ** 2) - math.log(math.pi * scale),
    )


def _lognormal_arguments(mean: float, sd: float) -> tuple[float, float]:
    variance_of_log = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance_of_log / 2, math.sqrt(variance_of_log)


def _beta_arguments(mean: float, sd: float) -> tuple[float, float]:
    total = mean * (1 - mean) / sd**2 - 1
    return mean * total, (1 - mean) * total


@dataclass(frozen=True)
class Family:
    """A family of distributions, and the ways to give one of them."""

    arguments: tuple[str, ...]
    is_valid: Callable[..., bool]
    make: Callable[..., _Untruncated]
    unitless: tuple[int, ...] = ()  # the arguments that cannot have the parameter's unit of time
    # Gives the arguments from a mean and an sd (the method of moments), if it has that form.
    from_moments: Callable[[float, float], tuple[float, float]] | None = None
    moments_rule: str = "a mean and an sd above 0"  # what that form needs


FAMILIES = {
    "uniform": Family(("low", "high"), lambda a, b: a < b, _uniform),
    "normal": Family(
        ("mean", "sd"),
        lambda _, sd: sd > 0,
        _normal,
        from_moments=lambda mean, sd: (mean, sd),
        moments_rule="an sd above 0",
    ),
    "lognormal": Family(
        ("mean of the log", "sd of the log"),
        lambda mean, sd: sd > 0 and abs(mean) < 700,
        lambda mean, sd: _exponentiated(_normal(mean, sd)),
        unitless=(0, 1),
        from_moments=_lognormal_arguments,
    ),
    "loguniform": Family(
        ("low", "high"),
        lambda a, b: 0 < a < b,
        lambda a, b: _exponentiated(_uniform(math.log(a), math.log(b))),
    ),
    "triangular": Family(
        ("low", "mode", "high"), lambda a, mode, b: a <= mode <= b and a < b, _triangular
    ),
    "beta": Family(
        ("a", "b"),
        lambda a, b: a > 0 and b > 0,
        _beta,
        unitless=(0, 1),
        from_moments=_beta_arguments,
        moments_rule="a mean between 0 and 1, and an sd between 0 and sqrt(mean * (1 - mean))",
    ),
    "exponential": Family(("mean",), lambda mean: mean > 0, _exponential),
    "gamma": Family(
        ("shape", "scale"),
        lambda shape, scale: 0 < shape < math.inf and scale > 0,
        _gamma,
        unitless=(0,),
        from_moments=lambda mean, sd: ((mean / sd) ** 2, sd**2 / mean),
    ),
    "cauchy": Family(("location", "scale"), lambda _, scale: scale > 0, _cauchy),
}


class Distribution:
    """A distribution truncated to its parameter's allowed range, and renormalised."""

    def __init__(self, base: _Untruncated, spec: ParameterSpec) -> None:
        self._base, self.spec = base, spec
        self.low, self.high = max(base.low, spec.low), min(base.high, spec.high)
        # The untruncated CDF at the two ends of the parameter's range.
        self._cdf_low, self._cdf_high = self._untruncated_cdf(
            np.array([spec.low, spec.high], float)
        ).tolist()

    @property
    def truncated_mass(self) -> float:
        """The probability that the truncation removed."""
        return float(1 - (self._cdf_high - self._cdf_low))

    def _untruncated_cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._base.cdf(np.clip(x, self._base.low, self._base.high)))

    def cdf(self, x: Array) -> Array:
        return np.asarray(
            (self._untruncated_cdf(x) - self._cdf_low) / (self._cdf_high - self._cdf_low)
        )

    def quantile(self, u: Array) -> Array:
        """Return the inverse CDF, which stays finite at 0 and 1."""
        p = np.clip(self._cdf_low + u * (self._cdf_high - self._cdf_low), 1e-15, 1 - 1e-15)
        return np.asarray(np.clip(self._base.quantile(p), self.low, self.high))

    def log_density(self, x: Array) -> Array:
        """Return the log density, which is -inf on the bounds and outside them."""
        with np.errstate(all="ignore"):
            inside = self._base.log_density(x) - math.log(self._cdf_high - self._cdf_low)
        return np.where((x > self.low) & (x < self.high), inside, -np.inf)

    def truncation_messages(self) -> list[str]:
        """Return a message if the truncation removed over 0.01% of the probability."""
        # Exactly half is a half-normal or a half-Cauchy, which is meant.
        if self.truncated_mass <= 1e-4 or (
            abs(self.truncated_mass - 0.5) < 1e-12 and self._base.low == -math.inf
        ):
            return []
        return [
            f"{100 * self.truncated_mass:.2g}% of the distribution of {self.spec.name} lies "
            f"outside its range ({self.spec.allowed}), so the draws come from the part inside"
        ]


def read_distribution(written: object, spec: ParameterSpec) -> Distribution:
    """Read `{family: [arguments]}`. At least 1% of it must lie within the parameter's range."""
    if not isinstance(written, dict) or len(written) != 1:
        raise Fault(f"{spec.name} needs one distribution", "Write {uniform: [low, high]}.")
    ((name, numbers),) = written.items()
    if name not in FAMILIES:
        raise unknown("distribution", name, FAMILIES)
    distribution = Distribution(FAMILIES[name].make(*_read_arguments(name, numbers, spec)), spec)
    if not distribution.truncated_mass < 0.99:
        cause = f"the distribution lies outside the range of {spec.name}"
        raise Fault(cause, f"Allowed for {spec.name}: {spec.allowed}.")
    return distribution


def _read_arguments(name: str, written: object, spec: ParameterSpec) -> Sequence[float]:
    """Return a family's valid arguments, from a list of them or from `{mean, sd}`."""
    family = FAMILIES[name]
    if family.from_moments and isinstance(written, dict) and written.keys() == {"mean", "sd"}:
        mean, sd = (read_amount(written[key], spec.role) for key in ("mean", "sd"))
        with contextlib.suppress(ArithmeticError, ValueError):
            if sd > 0 and family.is_valid(*(matched := family.from_moments(mean, sd))):
                return matched
        cause = f"no {name} distribution has this mean and sd"
        raise Fault(cause, f"Give {family.moments_rule}.")
    if len(family.arguments) == 1 and not isinstance(written, list):
        written = [written]
    arguments = [
        read_amount(x, TimeRole.NONE if i in family.unitless else spec.role)
        for i, x in enumerate(written if isinstance(written, list) else [])
    ]
    if len(arguments) != len(family.arguments) or not family.is_valid(*arguments):
        other_form = ", or {mean: ..., sd: ...}" if family.from_moments else ""
        cause = f"these are not valid parameters of a {name} distribution"
        raise Fault(cause, f"Give [{', '.join(family.arguments)}]{other_form}.")
    return arguments
