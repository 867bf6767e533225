"""The SMC chains pooled into one posterior, with its convergence diagnostics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from vaxsim.errors import shorten
from vaxsim.studies.fit.smc import Chain, log_sum_exp, resample
from vaxsim.studies.shared.distributions import Distribution
from vaxsim.system.graph.operations import Array

_MAX_R_HAT = 1.02  # at which the chains' means are a fifth of a standard deviation apart
_MAX_EVIDENCE_ERROR = 0.5  # the standard error of the log evidence


@dataclass(frozen=True)
class Posterior:
    """Posterior draws of equal weight, and the evidence (marginal likelihood)."""

    draws: dict[str, Array]  # by parameter
    log_likelihood: Array  # of each draw
    log_evidence: float
    evidence_error: float  # the Monte Carlo standard error of the log evidence
    r_hat: dict[str, float]  # by parameter; near 1 if the chains agree
    convergence_failure: str  # why the sampler has not converged, or "" if it has

    @classmethod
    def from_chains(
        cls, names: Sequence[str], chains: Sequence[Chain | None], size: int
    ) -> Posterior:
        """Pool the chains, which hold `size` particles in all. A chain that failed is None.

        Chains that have converged are shuffled together. Otherwise they are resampled in proportion
        to their evidence, so that one stuck in a poor mode counts for little.
        """
        successful = [chain for chain in chains if chain]
        values = np.vstack([chain.values for chain in successful])
        log_likelihood = np.concatenate([chain.log_likelihood for chain in successful])
        # Of the two estimators of the evidence, use the one on which the chains agree better.
        log_evidences = min(np.array([chain.log_evidences for chain in successful]).T, key=_range)
        sizes = [len(chain.values) for chain in successful]
        r_hat = {name: _r_hat(values[:, i], sizes) for i, name in enumerate(names)}
        error = (
            float(log_evidences.std(ddof=1) / math.sqrt(len(successful)))
            if successful[1:]
            else math.inf
        )
        trouble = _convergence_failure(chains, r_hat, log_evidences, error)
        if not trouble and names and len(np.unique(values, axis=0)) < size / 2:
            trouble = "most of its draws are copies of a few"
        rng = np.random.default_rng(1)
        rows = (
            resample(np.repeat(log_evidences, sizes), size, rng)
            if trouble
            else rng.permutation(size)
        )
        draws = dict(zip(names, values[rows].T, strict=True))
        log_evidence = float(log_sum_exp(log_evidences)) - math.log(len(chains))
        return cls(draws, log_likelihood[rows], log_evidence, error, r_hat, trouble)

    def map_estimate(
        self, priors: Mapping[str, Distribution], step_sds: Mapping[str, float | str]
    ) -> dict[str, float]:
        """Return the draw of highest posterior density, which approximates the MAP estimate.

        Unlike the posterior mean, it cannot fall between two modes or off a curved ridge.
        """
        density = self.log_likelihood.copy()
        for name, x in self.draws.items():
            if (sd := step_sds.get(name)) is None:
                density += priors[name].log_density(x)
            else:
                scale = self.draws[sd] if isinstance(sd, str) else sd
                density -= (x / scale) ** 2 / 2 + np.log(scale)
        return {name: float(x[np.argmax(density)]) for name, x in self.draws.items()}


def _convergence_failure(
    chains: Sequence[Chain | None], r_hat: dict[str, float], log_evidences: Array, error: float
) -> str:
    """Return why the chains cannot be trusted together, or "" if they agree.

    `error` is the standard error of the mean of their `log_evidences`.
    """
    successful = [chain for chain in chains if chain]
    if len(successful) < len(chains):
        return "some chains found no values with which the model runs"
    if not all(chain.is_finished for chain in successful):
        return "the likelihood is too sharply peaked to reach from these priors"
    if unmixed := [name for name, value in r_hat.items() if not value <= _MAX_R_HAT]:
        worst = max(r_hat.values())
        return (
            f"its chains disagree on {shorten(', '.join(unmixed), 120)} (R-hat up to {worst:.2f})"
        )
    if _is_mode_missed(successful):
        return "only some of its chains found the values that fit best"
    if error > _MAX_EVIDENCE_ERROR:
        return f"its chains' log evidences differ by up to {np.ptp(log_evidences):.1f}"
    return ""


def _is_mode_missed(chains: Sequence[Chain]) -> bool:
    """Return whether some chain reached a much higher posterior density than another.

    R-hat can miss this: a narrow mode may hold too few particles to move a chain's mean, whatever
    its true weight.
    """
    margin = 1 + chains[0].values.shape[1] / 3  # chains in the same mode differ by far less
    return bool(np.ptp([chain.log_density.max() for chain in chains]) > margin)


def _range(estimates: Array) -> float:
    """Return the range of the estimates, or inf if any is not finite."""
    return float(np.ptp(estimates)) if np.isfinite(estimates).all() else math.inf


def _r_hat(x: Array, sizes: Sequence[int]) -> float:
    """Return the larger of the rank-normalised R-hat and its folded form, which compares tails.

    `x` holds the chains' draws end to end, and `sizes` their lengths. See Vehtari et al.,
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
    MCMC". The chains are not split, as particles have no order in time.
    """
    estimates = []
    for values in (x, np.abs(x - np.median(x))):
        ranks = np.searchsorted(np.sort(values), values)
        chains = np.split(ndtri((ranks + 0.5) / len(x)), np.cumsum(sizes)[:-1])
        within = np.mean([each.var() for each in chains])
        between = np.var([each.mean() for each in chains], ddof=1) if sizes[1:] else math.inf
        estimates.append(math.sqrt(1 + between / within) if within > 0 else math.inf)
    return max(estimates)
