"""Finds the disease-free equilibrium, and classifies the stability of any equilibrium."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim.studies.analyse.autonomous import EMPTY_BAND, AutonomousModel
from vaxsim.studies.analyse.bordered import (
    Matrix,
    least_squares,
    plus_diagonal,
    product_with,
    solve,
)
from vaxsim.studies.analyse.errors import NotConfirmed, NotDefined
from vaxsim.studies.analyse.linearisation import characteristic_roots
from vaxsim.studies.analyse.next_generation import SEED_PREVALENCE, Invasion
from vaxsim.studies.analyse.result import Stability
from vaxsim.studies.analyse.roles import StateRoles
from vaxsim.studies.analyse.spectrum import NEUTRAL_RATE
from vaxsim.studies.analyse.steady_state import SteadyStateEquations
from vaxsim.system.graph.operations import Array

_MAX_ITERATIONS = 1500


@dataclass(frozen=True)
class Equilibrium:
    """An equilibrium of the autonomous model, with its local stability."""

    point: Array
    exponent: complex  # the leading characteristic root, per day, leaving out neutral ones
    is_isolated: bool  # false at a bifurcation point, or within a continuum of equilibria
    is_exponent_accurate: bool  # if not, only the sign of its real part is known

    @property
    def stability(self) -> Stability:
        if abs(self.exponent.real) <= NEUTRAL_RATE:
            return Stability.NEUTRAL
        return Stability.UNSTABLE if self.exponent.real > 0 else Stability.STABLE


def classify(
    equations: SteadyStateEquations, point: Array, roles: StateRoles | None
) -> Equilibrium:
    """Find the stability of an equilibrium from the roots of its linearisation.

    `equations` must fix no state at 0, so that an absent strain may invade.
    """
    model, seeded = equations.model, point.copy()
    if roles:
        for slots, states in (
            (roles.infected, roles.infected),
            (model.lag_slots, model.lagged_states),
        ):
            absent = np.array(slots, int)[np.isin(states, roles.infected)]
            seeded[absent] += SEED_PREVALENCE * model.size
    found = characteristic_roots(model, seeded, equations.changing)
    roots = found.roots
    active = roots[np.abs(roots) > NEUTRAL_RATE]
    exponent = complex(active[np.argmax(active.real)]) if len(active) else 0j
    if roles and not point[roles.infected].any():
        with contextlib.suppress(NotDefined):
            growth = Invasion(roles, point[: len(model.states)]).growth_rate()
            exponent = complex(growth) if growth > exponent.real else exponent
    # Each conservation law accounts for one neutral root, and so does each exhausted source. Any
    # more mean that it is not isolated.
    expected = len(equations.replaced_rows) + _exhausted_sources(equations, point)
    is_isolated = len(roots) - len(active) <= expected
    is_accurate = exponent.real > found.doubtful_up_to
    if not is_accurate and found.doubtful_up_to >= 0:
        raise NotConfirmed("stability could not be decided, as it is too sensitive to rounding")
    return Equilibrium(point, exponent, is_isolated, is_accurate)


def _exhausted_sources(equations: SteadyStateEquations, point: Array) -> int:
    """Count the sources that a `per_day` flow keeps empty.

    Such a source passes on all that arrives, so its derivative is flat and its root is neutral. Yet
    anyone put there leaves in a finite time, so it has no neighbouring equilibria.
    """
    model, count = equations.model, 0
    for state in set(model.structure.can_run_out).intersection(equations.changing):
        if point[state] < EMPTY_BAND * model.size:
            nudged, refilled = point.copy(), point.copy()
            nudged[state] += 1e-3 * EMPTY_BAND * model.size
            refilled[state] = 2 * EMPTY_BAND * model.size
            is_flat = abs(model.evaluate(nudged)[state]) < 1e-15 * model.size
            count += bool(is_flat and model.evaluate(refilled)[state] < -EMPTY_BAND * model.size)
    return count


@functools.lru_cache(maxsize=2)
def find_disease_free(model: AutonomousModel, roles: StateRoles | None) -> Array:
    """Return the point at which the model settles from day 0, with the infection removed.

    The method is pseudo-transient continuation (Kelley and Keyes, "Convergence analysis of
    pseudo-transient continuation"): implicit Euler steps that lengthen until they are Newton steps.
    Following the dynamics picks the equilibrium that a run would reach.
    """
    start = roles.without_infection(all_susceptible=False) if roles else model.initial
    infected = roles.infected if roles else []
    equations = SteadyStateEquations(model, start, infected)
    # The diagonal of the mass matrix: 1 for a differential equation, 0 for an algebraic one.
    mass = equations.is_level.astype(float)
    mass[equations.replaced_rows] = 0
    z, step = equations.unknowns(start), 1.0
    jacobian: Matrix = None
    residuals, has_moved = np.empty(0), True
    predicted = np.zeros(len(z))
    for _ in range(_MAX_ITERATIONS):
        if has_moved:
            residuals, point = equations.residuals(z), equations.point(z)
            if not np.isfinite(residuals).all() or np.abs(z).max(initial=0) > 1e9 * model.size:
                break
            if np.abs(model.evaluate(point)[infected]).max(initial=0) > 1e-12 * model.size:
                raise NotDefined("infections arise even when no one is infected")
            if (np.abs(residuals) < np.where(mass, 1e-15, 1e-11) * model.size).all():
                return equations.point(np.where(_is_vanishing(equations, z, mass), 0, z))
            # Without infection most models are linear, and one Jacobian serves every step.
            if jacobian is None or np.abs(residuals - predicted).max() > 1e-16 * model.size:
                jacobian = equations.jacobian(z)
        try:
            change = solve(plus_diagonal(-jacobian, mass / step), residuals)
        except np.linalg.LinAlgError:
            change = np.full(len(z), np.inf)
        is_large = np.abs(change).max() > 0.1 * max(model.size, np.abs(z).max())
        # The shortest step is always accepted, as a conservation law may demand a jump.
        has_moved = step <= 1e-9 or not (is_large or (z + change).min() < -1e-11 * model.size)
        if has_moved:
            with np.errstate(all="ignore"):
                predicted = residuals + product_with(jacobian)(change)
            z, step = np.maximum(z + change, 0), min(2 * step, 1e15)
        else:
            step /= 3
    raise NotDefined("without infection, it does not reach a steady state")


def _is_vanishing(equations: SteadyStateEquations, z: Array, mass: Array) -> Any:
    """Return which unknowns are only a remnant: tiny, and changed by one more long step.

    Others can be as tiny and yet steady, such as maternal immunity in the older age groups.
    """
    size = equations.model.size
    is_tiny = equations.is_level & (z < 1e-8 * size)
    # An exhausted source rests just above 0, within the band over which its test is smoothed.
    can_run_out = np.flatnonzero(np.isin(equations.free, equations.model.structure.can_run_out))
    if not z[is_tiny].any() or (z * is_tiny)[can_run_out].any():
        return is_tiny
    matrix = plus_diagonal(-equations.jacobian(z), 1e-9 * mass)
    change = least_squares(matrix, equations.residuals(z))
    return is_tiny & ~(np.abs(change) < 0.01 * z - 1e-17 * size)
