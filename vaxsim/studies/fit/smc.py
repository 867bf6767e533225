"""Tempered sequential Monte Carlo (SMC), in independent chains. Nothing here knows about models.

A chain is one complete SMC sampler. It carries its particles from a reference, such as the prior,
to the posterior. Its targets are reference * ratio^exponent, as the exponent rises from 0 to 1 (Del
Moral et al., "Sequential Monte Carlo samplers"). Each stage reweights, resamples and moves them.

Chains are generators, which yield the parameter values that they need and are sent the
log-likelihoods. That lets all the chains share each batch of model runs.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np

from vaxsim.studies.fit.approximations import Approximation
from vaxsim.studies.fit.metropolis import MetropolisKernel
from vaxsim.studies.fit.references import Particles, Reference
from vaxsim.system.graph.operations import Array

CHAINS = 4
_TARGET_ESS_FRACTION = 0.5  # the effective sample size after each reweighting, over the particles
_MAX_STAGES = 200  # of tempering
_BRIDGE_ITERATIONS = 20
_BISECTIONS = 24


@dataclass(frozen=True)
class Chain:
    """The final particles of one chain, which have equal weights."""

    values: Array  # [particle, parameter]
    log_likelihood: Array
    log_density: Array  # the unnormalised log posterior, in coordinates that the chains share
    log_evidences: tuple[float, float]  # estimated from the tempering, and by bridge sampling
    is_finished: bool  # whether the exponent reached 1
    stages: int = 1  # of tempering


def sample(
    log_likelihood: Callable[[Array], Array],
    references: Sequence[Reference],
    particles: int,
    seed: int,
    progress: Callable[[float], None],
) -> list[Chain | None]:
    """Run the chains in step, with `particles` divided among them. They take `references` in turn.

    `log_likelihood` maps [point, parameter] to one value for each point. A chain whose initial
    particles all have zero likelihood gives None.
    """
    completed = [0.0] * CHAINS
    streams = np.random.default_rng(seed).spawn(CHAINS)
    sizes = [(particles + i) // CHAINS for i in range(CHAINS)]
    running = {
        i: _run_chain(
            references[i % len(references)],
            sizes[i],
            streams[i],
            functools.partial(completed.__setitem__, i),
        )
        for i in range(CHAINS)
    }
    requests = {i: next(chain) for i, chain in running.items()}
    chains: list[Chain | None] = [None] * CHAINS
    while requests:
        points = np.vstack(list(requests.values()))
        scores = log_likelihood(points) if len(points) else np.empty(0)
        ends = np.cumsum([len(each) for each in requests.values()])
        for i, chain_scores in zip(list(requests), np.split(scores, ends[:-1]), strict=True):
            try:
                requests[i] = running[i].send(chain_scores)
            except StopIteration as end:
                chains[i], completed[i] = end.value, 1
                del requests[i]
        progress(sum(completed) / CHAINS)
    return chains


def _run_chain(
    reference: Reference, size: int, rng: np.random.Generator, progress: Callable[[float], None]
) -> Generator[Array, Array, Chain | None]:
    """Run one chain. Yield values as [point, parameter], and receive their log-likelihoods."""
    particles = yield from reference.evaluate(reference.draw(rng, size))
    if not np.isfinite(particles.log_ratio).any():
        return None
    moves, stages = MetropolisKernel(reference, rng), 0
    exponent = first_exponent = log_evidence = 0.0
    while stages < _MAX_STAGES:
        stages += 1
        increment = _next_increment(particles.log_ratio, 1 - exponent)
        log_weights = increment * particles.log_ratio
        log_evidence += float(log_sum_exp(log_weights)) - math.log(size)
        exponent = 1.0 if increment == 1 - exponent else exponent + increment
        particles = particles[resample(log_weights, size, rng)]
        yield from moves.mix(particles, exponent)
        if exponent == 1:
            break
        # The exponent grows about geometrically, so progress is measured on a log scale.
        first_exponent = first_exponent or exponent / 2
        progress(0.9 * math.log(exponent / first_exponent) / -math.log(first_exponent))
    bridged = log_evidence
    if reference.size:
        bridged = yield from _bridge_log_evidence(reference, particles, rng)
    points = reference.points(particles.x)
    log_likelihood = particles.log_ratio - points.log_prior_ratio
    scores = log_likelihood, points.log_prior + log_likelihood
    return Chain(points.values, *scores, (log_evidence, bridged), exponent == 1, stages)


def _bridge_log_evidence(
    reference: Reference, particles: Particles, rng: np.random.Generator
) -> Generator[Array, Array, float]:
    """Estimate the log evidence by bridge sampling between the posterior and an approximation.

    Half of the particles fit the approximation, and the other half enter the iterative estimator
    of Meng and Wong, "Simulating ratios of normalizing constants via a simple identity". The result
    does not depend on how well the earlier stages mixed, but it suits only a posterior with one
    mode.
    """
    proposal, held_out = Approximation(particles.x[::2], reference.leading), particles[1::2]
    drawn = yield from reference.evaluate(proposal.draw(rng, 4 * len(held_out.x)))
    posterior_ratios, proposal_ratios = (
        p.log_posterior - proposal.log_density(p.x) for p in (held_out, drawn)
    )
    estimate, log_size_ratio = (
        float(np.median(posterior_ratios)),
        math.log(len(posterior_ratios) / len(proposal_ratios)),
    )
    for _ in range(_BRIDGE_ITERATIONS):
        numerator = log_sum_exp(
            proposal_ratios - np.logaddexp(proposal_ratios + log_size_ratio, estimate)
        ) - math.log(len(proposal_ratios))
        denominator = log_sum_exp(
            -np.logaddexp(posterior_ratios + log_size_ratio, estimate)
        ) - math.log(len(posterior_ratios))
        estimate = float(numerator - denominator)
    return estimate


def log_sum_exp(logs: Array) -> float:
    """Return log(sum(exp(logs))), as SciPy's logsumexp does, at a tenth of its cost per call."""
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top


def _next_increment(log_ratio: Array, limit: float) -> float:
    """Return the largest increment of the exponent, up to `limit`, that keeps enough particles.

    "Enough" is measured by the effective sample size, (Σw)² / Σw². The search is a bisection on the
    logarithm of the increment.
    """
    relative = log_ratio[np.isfinite(log_ratio)] - log_ratio.max()

    def keeps_enough(increment: float) -> bool:
        weights = np.exp(increment * relative)
        return bool(weights.sum() ** 2 >= _TARGET_ESS_FRACTION * len(relative) * (weights**2).sum())

    if keeps_enough(limit):
        return limit
    low, high = math.log(1e-300), math.log(limit)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(math.exp(middle)) else (low, middle)
    return math.exp(low)


def resample(log_weights: Array, size: int, rng: np.random.Generator) -> np.typing.NDArray[np.intp]:
    """Return `size` indices chosen by systematic resampling, in random order."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    positions = (np.arange(size) + rng.random()) / size * cumulative[-1]
    return rng.permutation(
        np.searchsorted(cumulative, positions, side="right").clip(max=len(cumulative) - 1)
    )
