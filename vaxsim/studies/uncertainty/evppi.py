"""The expected value of partial perfect information (EVPPI) of each parameter.

    EVPPI of x = E[max over scenarios of E[net benefit | x]] - max over scenarios of E[net benefit]

The inner means come from regression on the draws that were already made. See Strong, Oakley and
Brennan, "Estimating multiparameter partial expected value of perfect information from a
probabilistic sensitivity analysis sample".
"""

from dataclasses import dataclass

import numpy as np

from vaxsim.studies.economics.appraisal import mean_over_draws
from vaxsim.studies.uncertainty.regression import Regressors
from vaxsim.system.graph.operations import Array


@dataclass(frozen=True)
class InformationValue:
    """What it is worth to learn the parameters before choosing. Each array is [point]."""

    evpi: Array  # all of them
    evppi: dict[str, Array]  # each one alone

    def ranked(self, point: int) -> dict[str, float]:
        """Return the EVPPIs at one point of the grid, the largest first."""
        values = {name: each.item(point) for name, each in self.evppi.items()}
        return dict(sorted(values.items(), key=lambda item: -item[1]))


def information_value(leads: Array, regressors: Regressors) -> InformationValue:
    """Estimate the EVPPIs from the incremental net benefits, [scenario, point, draw]."""
    leads = np.where(np.isfinite(leads).all(axis=0), leads, np.nan)
    evpi, fits = _value_of_choosing(leads), regressors.conditional_means(leads)
    return InformationValue(evpi, {x: np.minimum(_value_of_choosing(fit), evpi) for x, fit in fits})


def _value_of_choosing(benefits: Array) -> Array:
    """Return E[max] - max E over scenarios, as the least mean regret so that it is never < 0."""
    return np.asarray(mean_over_draws(benefits.max(axis=0) - benefits).min(axis=0))
