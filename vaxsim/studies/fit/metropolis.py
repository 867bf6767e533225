"""Gradient-free Metropolis-Hastings moves, which diversify the SMC particles after resampling.

The particles are split in two, and each half's proposals are built from the other half. A proposal
is either a differential evolution step (ter Braak, "A Markov Chain Monte Carlo version of the
genetic algorithm Differential Evolution"), or an independent draw from a t distribution fitted to
that half.

Those move the leading coordinates, and any latent ones follow at the same z-scores (see
`approximations`). The z-scores have a move of their own: the preconditioned Crank-Nicolson step,
whose acceptance rate does not fall with the number of normal coordinates (Cotter et al., "MCMC
methods for functions: modifying old algorithms to make them faster").

Functions that need the likelihood are generators: see `smc`.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim.studies.fit.approximations import Approximation, log_normal_density
from vaxsim.studies.fit.references import Particles, Reference
from vaxsim.system.graph.operations import Array

_JUMP_FRACTION = 0.1  # the fraction of steps that take a whole difference, to jump between modes
_SHORT_FRACTION = 0.2  # the fraction that are far shorter, for particles in a narrow mode
_TARGET_ACCEPTANCE = 0.25  # of the ordinary differential evolution steps, and the latent ones


class MetropolisKernel:
    """An adaptive Metropolis-Hastings kernel that tunes its step sizes and its mix of proposals."""

    def __init__(self, reference: Reference, rng: np.random.Generator) -> None:
        self.reference, self.rng = reference, rng
        self.scale = 2.38 / math.sqrt(2 * max(reference.leading, 1))  # ter Braak's step size
        self.independent_fraction = 0.5  # of the proposals that come from the t distribution
        self.latent_scale = 1.0  # from 1 up, the z-scores are drawn afresh

    def mix(self, particles: Particles, exponent: float) -> Generator[Array, Array, None]:
        """Move the particles in place, with reference * ratio^exponent as the target.

        Stop once they are nearly uncorrelated with where they began and nearly all have moved, or
        at a limit on the number of sweeps.
        """
        size, leading = self.reference.size, self.reference.leading
        if not size:
            return
        middle, start = len(particles.x) // 2, particles.x.copy()
        halves = particles[:middle], particles[middle:]
        before = np.column_stack([particles.log_ratio, start])
        # The last stage gives the posterior draws, so it has a stricter target and more sweeps.
        target, sweep_factor = (0.1, 3) if exponent == 1 else (0.4, 1)
        targets = np.full(1 + size, target)
        # The largest of many correlations is about this far above 0 by chance.
        targets[1 + leading :] += math.sqrt(2 * math.log(size) / len(start))
        for _ in range(sweep_factor * (10 + 5 * leading + min(size - leading, 20))):
            for moving, others in (halves, halves[::-1]):
                fitted = Approximation(others.x, leading)
                if leading:
                    yield from self._move_leading(moving, others.x[:, :leading], fitted, exponent)
                if size > leading:
                    yield from self._move_latent(moving, fitted, exponent)
            after = np.column_stack([particles.log_ratio, particles.x])
            unmoved = (particles.x == start).all(axis=1).mean()
            if (_correlations(before, after) < targets).all() and unmoved < target / 4:
                return

    def _update(
        self, moving: Particles, x: Array, log_hastings: Array, exponent: float
    ) -> Generator[Array, Array, NDArray[np.bool_]]:
        """Accept or reject each particle's proposal `x`. Return which were accepted."""
        proposed = yield from self.reference.evaluate(x)
        with np.errstate(invalid="ignore"):
            log_odds = proposed.log_reference - moving.log_reference
            log_odds += exponent * (proposed.log_ratio - moving.log_ratio)
            log_uniform = -self.rng.exponential(size=len(x))
            is_accepted: NDArray[np.bool_] = log_uniform < log_odds + log_hastings
        moving.x[is_accepted] = x[is_accepted]
        moving.log_reference[is_accepted] = proposed.log_reference[is_accepted]
        moving.log_ratio[is_accepted] = proposed.log_ratio[is_accepted]
        return is_accepted

    def _move_leading(
        self, moving: Particles, others: Array, fitted: Approximation, exponent: float
    ) -> Generator[Array, Array, None]:
        """Give the leading coordinates one Metropolis-Hastings update, proposed from `others`."""
        rng, size, t, old = self.rng, len(moving.x), fitted.t, moving.x[:, : fitted.leading]
        is_independent = rng.random(size) < self.independent_fraction
        stepped, is_ordinary = self._differential_evolution(old, others, t.sd)
        new = np.where(is_independent[:, None], t.draw(rng, size), stepped)
        scores, old_log_jacobian = fitted.standardised(moving.x)
        x, log_jacobian = fitted.joined(new, scores)
        # Of the two proposals, only the independent one is asymmetric.
        log_hastings = np.where(is_independent, t.log_density(old) - t.log_density(new), 0)
        log_hastings += log_jacobian - old_log_jacobian
        squared_distances = ((t.whitened(new) - t.whitened(old)) ** 2).sum(axis=1)
        is_accepted = yield from self._update(moving, x, log_hastings, exponent)
        jumps = is_accepted * squared_distances
        self._tune(
            is_accepted[is_ordinary & ~is_independent],
            jumps[is_independent],
            jumps[~is_independent],
        )

    def _move_latent(
        self, moving: Particles, fitted: Approximation, exponent: float
    ) -> Generator[Array, Array, None]:
        """Give the latent coordinates one preconditioned Crank-Nicolson update."""
        old, _ = fitted.standardised(moving.x)
        spread = np.exp(0.5 * self.rng.standard_normal((len(old), 1)))
        lengths = np.minimum(self.latent_scale * spread, 1)
        new = np.sqrt(1 - lengths**2) * old + lengths * self.rng.standard_normal(old.shape)
        x, _ = fitted.joined(moving.x[:, : fitted.leading], new)
        log_hastings = log_normal_density(old) - log_normal_density(new)
        is_accepted = yield from self._update(moving, x, log_hastings, exponent)
        change = math.exp(2 * (is_accepted.mean() - _TARGET_ACCEPTANCE))
        self.latent_scale = min(self.latent_scale * change, 2)

    def _differential_evolution(
        self, x: Array, others: Array, sd: Array
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Propose x + length * (a - b) + jitter, with a and b drawn from `others`.

        Also return which steps are of the ordinary length: neither mode jumps nor short steps.
        """
        rng, size = self.rng, len(x)
        kind, lengths = rng.random(size), self.scale * np.exp(0.5 * rng.standard_normal(size))
        is_jump, is_short = kind < _JUMP_FRACTION, kind > 1 - _SHORT_FRACTION
        lengths[is_jump] = 1
        lengths[is_short] *= 10 ** rng.uniform(-2, -0.5, is_short.sum())
        a, b = others[rng.integers(len(others), size=(2, size))]
        jitter = 1e-4 * self.scale * sd * rng.standard_normal(x.shape)
        return x + lengths[:, None] * (a - b) + jitter, ~(is_jump | is_short)

    def _tune(self, accepted: Any, independent_jumps: Array, evolution_jumps: Array) -> None:
        """Adapt the step size to the acceptance rate, and favour the proposal that moves furthest.

        The jumps are squared distances in whitened coordinates, and 0 for a rejected proposal.
        """
        if len(accepted) and len(independent_jumps):
            self.scale = min(self.scale * math.exp(accepted.mean() - _TARGET_ACCEPTANCE), 2)
            independent, evolution = independent_jumps.mean(), evolution_jumps.mean()
            share = independent / (independent + evolution or 1)
            smoothed = 0.8 * self.independent_fraction + 0.2 * share
            self.independent_fraction = min(max(smoothed, 0.1), 0.9)


def _correlations(before: Array, after: Array) -> Array:
    """Return the correlation of each column of `before` with that column of `after`."""
    a, b = before - before.mean(axis=0), after - after.mean(axis=0)
    norms = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
    return np.asarray((a * b).sum(axis=0) / np.maximum(norms, 1e-300))
