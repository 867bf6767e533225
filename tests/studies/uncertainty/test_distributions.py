"""The gamma and Cauchy distributions, and the forms by mean and sd, against SciPy."""

import json
import math

import jsonschema
import numpy as np
import pytest
from scipy import stats

from vaxsim.errors import Fault
from vaxsim.studies.json_schema import json_schema
from vaxsim.studies.shared.distributions import read_distribution
from vaxsim.system.parameters import ParameterSpec

LEVELS = np.array([1e-6, 0.025, 0.3, 0.5, 0.9, 1 - 1e-6])


def read(written, low=-math.inf):
    spec = ParameterSpec("x", "x", "number", 1, False, (), "", "", "", "", low, math.inf, False)
    return read_distribution(written, spec)


@pytest.mark.parametrize(
    ("written", "low", "reference"),
    [
        ({"gamma": [0.7, 3]}, 0, stats.gamma(0.7, scale=3)),
        ({"gamma": [4, "2 weeks"]}, 0, stats.gamma(4, scale=14)),
        ({"gamma": {"mean": 200, "sd": 50}}, 0, stats.gamma(16, scale=12.5)),
        ({"cauchy": [2, 3]}, -math.inf, stats.cauchy(2, 3)),
        ({"cauchy": [0, 5]}, 0, stats.halfcauchy(0, 5)),
        ({"normal": {"sd": 2, "mean": -1}}, -math.inf, stats.norm(-1, 2)),
    ],
)
def test_quantiles_and_densities(written, low, reference):
    distribution, x = read(written, low), reference.ppf(LEVELS)
    assert distribution.quantile(LEVELS) == pytest.approx(x, rel=1e-8)
    assert distribution.cdf(x) == pytest.approx(LEVELS, rel=1e-8)
    assert distribution.log_density(x) == pytest.approx(reference.logpdf(x), rel=1e-10)


@pytest.mark.parametrize("family", ["normal", "lognormal", "beta", "gamma"])
def test_the_mean_and_sd_are_those_of_the_parameter_itself(family):
    x = read({family: {"mean": 0.3, "sd": 0.1}}).quantile((np.arange(20_000) + 0.5) / 20_000)
    assert (x.mean(), x.std()) == pytest.approx((0.3, 0.1), rel=1e-3)


@pytest.mark.parametrize(
    "written",
    [
        {"beta": {"mean": 0.5, "sd": 0.5}},
        {"beta": {"mean": 1.5, "sd": 0.1}},
        {"gamma": {"mean": 0, "sd": 1}},
        {"gamma": {"mean": -1, "sd": 1}},
        {"gamma": {"mean": 1, "sd": -1}},
        {"gamma": {"shape": 1, "rate": 1}},
        {"gamma": ["2 weeks", 1]},
        {"lognormal": {"mean": -1, "sd": 1}},
        {"lognormal": {"mean": 1e-300, "sd": 1e300}},
        {"cauchy": {"mean": 0, "sd": 1}},
        {"cauchy": [0, 0]},
    ],
)
def test_impossible_arguments_are_refused(written):
    with pytest.raises(Fault):
        read(written)


def test_the_schema_describes_them():
    validator = jsonschema.Draft202012Validator(json.loads(json_schema())["$defs"]["Distribution"])
    for written in ({"gamma": {"mean": 2, "sd": 1}}, {"cauchy": [0, 1]}, {"exponential": 2}):
        validator.validate(written)
    assert not validator.is_valid({"cauchy": {"mean": 0, "sd": 1}})
