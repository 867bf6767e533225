"""Steady states, and whether they are stable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vaxsim.studies.analyse.frozen import Frozen
from vaxsim.studies.analyse.invasion import Invasion, NoMeaning
from vaxsim.system.operations import Array

_NEUTRAL = 1e-7  # a day; slower than this is neither growth nor decay


@dataclass(frozen=True)
class Equilibrium:
    state: Array
    stability: str
    exponent: float  # the fastest growth, or slowest decay, of a small change
    isolated: bool


def _moving(model: Frozen) -> list[int]:
    """All but the sinks that nothing reads, such as the dead, which may fill for ever."""
    read = set(model.slopes.reads("state"))
    leaving = {flow.source for flow in model.system.flows}
    births = any(f.source is None and f.target is not None for f in model.system.flows)
    return [
        i
        for i, state in enumerate(model.states)
        if not births or state.value in read or state in leaving or i in model.lagged
    ]


def _conserved(model: Frozen, moving: list[int]) -> Array:
    """A row for each sum of states that no flow changes."""
    moves = model.stoichiometry()[moving]
    sizes, vectors = np.linalg.eigh(moves @ moves.T)
    return vectors[:, sizes < 1e-9].T


def _classified(model: Frozen, x: Array, invasion: Invasion | None) -> Equilibrium:
    moving = _moving(model)
    exponents = model.exponents(*model.derivatives(model.slopes, x), moving)
    active = exponents[np.abs(exponents) > _NEUTRAL]
    exponent = float(active.real.max()) if len(active) else 0.0
    if invasion and not x[invasion.infected].any():
        exponent = max(exponent, invasion.growth_rate(x))
    stability = (
        "unstable" if exponent > _NEUTRAL else "stable" if exponent < -_NEUTRAL else "neutral"
    )
    isolated = len(exponents) - len(active) <= len(_conserved(model, moving))
    return Equilibrium(
        np.where(np.isin(np.arange(len(x)), moving), x, np.nan), stability, exponent, isolated
    )


def disease_free(model: Frozen, invasion: Invasion | None) -> Equilibrium:
    """Where the model settles with no infection, by implicit Euler steps that keep growing."""
    x = invasion.without_infection(all_susceptible=True) if invasion else model.start.copy()
    infected = invasion.infected if invasion else []
    free = [i for i in _moving(model) if i not in infected]
    step, jacobian, slopes = 1.0, None, np.empty(0)
    for _ in range(1500):
        if jacobian is None:
            slopes = model.values(model.slopes, x)
            if not np.isfinite(slopes).all() or np.abs(x).max() > 1e9 * model.size:
                break
            if np.abs(slopes[infected]).max(initial=0) > 1e-12 * model.size:
                raise NoMeaning("infections arise even when no one is infected")
            if np.abs(slopes[free]).max(initial=0) < 1e-15 * model.size:
                return _classified(model, np.where(x < 1e-8 * model.size, 0, x), invasion)
            jacobian = model.steady(model.slopes, x)[np.ix_(free, free)]
        try:
            change = np.linalg.solve(np.eye(len(free)) / step - jacobian, slopes[free])
        except np.linalg.LinAlgError:
            change = np.full(len(free), np.inf)
        large = np.abs(change).max() > 0.1 * max(model.size, np.abs(x).max())
        if large or (x[free] + change).min() < -1e-11 * model.size:
            step /= 3
        else:
            x[free] = np.maximum(x[free] + change, 0)
            step, jacobian = min(2 * step, 1e15), None
    raise NoMeaning("with no infection the model does not settle")


def endemic(model: Frozen, invasion: Invasion) -> Equilibrium | None:
    """Solves slopes / infected = 0, of which the disease-free state is no solution."""
    if not invasion.can_persist():
        return None
    from scipy.optimize import least_squares

    moving, size = _moving(model), model.size
    conserved = _conserved(model, moving)
    is_infected = np.isin(moving, invasion.infected).astype(float)
    start = invasion.without_infection(all_susceptible=True)

    def state(z: Array) -> Array:
        x = start.copy()
        x[moving] = z * size
        return x

    def residuals(z: Array) -> Array:
        slopes = model.values(model.slopes, state(z))[moving] / size / (is_infected @ z)
        drift = conserved @ (z - model.start[moving] / size)
        return np.asarray(np.nan_to_num(np.hstack([slopes, drift]), nan=1e6).clip(-1e6, 1e6))

    def jacobian(z: Array) -> Array:
        slopes = model.steady(model.slopes, state(z))[np.ix_(moving, moving)]
        own = np.outer(residuals(z)[: len(z)], is_infected)
        return np.vstack([(slopes - own) / (is_infected @ z), conserved])

    for share in (1e-2, 1e-4, 0.2):
        guess = 0.5 * start[moving] / size + np.where(is_infected, share, 0.4) / len(moving)
        result = least_squares(
            residuals,
            guess,
            jacobian,
            (0, np.inf),
            x_scale="jac",
            max_nfev=400,
            xtol=1e-15,
            gtol=None,
        )
        if np.abs(result.fun).max() < 1e-9 and is_infected @ result.x > 1e-12:
            return _classified(model, state(np.where(result.x < 1e-14, 0, result.x)), invasion)
    return None
