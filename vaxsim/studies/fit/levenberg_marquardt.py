"""The Levenberg-Marquardt method for many least-squares problems at once, in the unit cube.

All the problems share each batch of model runs, so a few dozen cost little more than one. The
results are accurate enough to tell local minima apart; `least_squares.py` refines the best.

Each step is followed by a second with the same Jacobian, which returns to the floor of a curved
valley (Fan, "The modified Levenberg-Marquardt method for nonlinear equations with cubic
convergence").
"""

from collections.abc import Callable

import numpy as np

from vaxsim.solver.batch import Index
from vaxsim.system.graph.operations import Array

# Takes [point, parameter] and the problem that each point belongs to; gives [point, residual].
Residuals = Callable[[Array, Index], Array]
_DIFFERENCE_STEP = 1e-6
_DAMPING_FACTORS = np.array([1 / 64, 1 / 8, 1, 16])  # each iteration tries all of these
_MAX_DAMPING = 1e6  # relative to the largest curvature
_MAX_ITERATIONS = 40


def neighbours(u: Array) -> tuple[Array, Array]:
    """Return each point followed by its neighbours for forward differences, and their steps.

    `u` is [point, parameter]. The results are [point, 1 + parameter, parameter] and
    [point, parameter]. Each step is towards the middle of the cube.
    """
    steps = np.where(u > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
    size = u.shape[1]
    return u[:, None] + np.eye(size + 1, size, -1) * steps[:, None], steps


def differences(rows: Array, steps: Array) -> Array:
    """Return the transposed Jacobians, from residuals at the `neighbours`. Failed runs give 0."""
    with np.errstate(all="ignore"):
        gradients = (rows[:, 1:] - rows[:, :1]) / steps[:, :, None]
    return np.where(np.abs(gradients) < 1e100, gradients, 0)


def minimise_all(residuals: Residuals, starts: Array, tolerance: float = 1e-5) -> Array:
    """Return a local minimum of each problem's sum of squares, from `starts` of [problem, u].

    A search ends when an iteration lowers its sum by less than the fraction `tolerance`.
    """
    u, damping, active = starts.copy(), np.full(len(starts), 1e-3), np.arange(len(starts))

    def evaluate(points: Array) -> Array:
        problems, size, parameters = points.shape
        flat = residuals(points.reshape(-1, parameters), np.repeat(active, size))
        return flat.reshape(problems, size, -1)

    for _ in range(_MAX_ITERATIONS if u.size else 0):
        points, steps = neighbours(u[active])
        rows = evaluate(points)
        dampings = damping[active, None] * _DAMPING_FACTORS
        step = _damped_step(u[active], rows[:, :1], differences(rows, steps), dampings)
        first = step(u[active, None], rows[:, :1])
        second = step(first, first_rows := evaluate(first))
        trials, dampings = np.hstack([first, second]), np.tile(dampings, 2)
        cost = _sum_of_squares(rows[:, 0])
        trial_costs = _sum_of_squares(np.hstack([first_rows, evaluate(second)]))
        chosen = np.arange(len(active)), trial_costs.argmin(axis=1)
        is_better = trial_costs[chosen] < cost
        u[active[is_better]] = trials[chosen][is_better]
        damping[active] = np.where(
            is_better, np.maximum(dampings[chosen], 1e-14), 64 * dampings[:, -1]
        )
        is_progressing = trial_costs[chosen] < (1 - tolerance) * cost
        active = active[np.where(is_better, is_progressing, damping[active] < _MAX_DAMPING)]
        if not active.size:
            break
    return u


def _sum_of_squares(rows: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num((rows**2).sum(axis=-1), nan=np.inf, posinf=np.inf))


def _damped_step(
    u: Array, residuals: Array, gradients: Array, dampings: Array
) -> Callable[[Array, Array], Array]:
    """Return the Gauss-Newton step, as a function of points and their residuals.

    Those are [problem, damping, column]. A parameter stays put if it is on a bound at `u`, and the
    gradient there pushes it outwards.
    """

    def descent(rows: Array) -> Array:
        return np.asarray(-np.where(np.abs(rows) < 1e100, rows, 0) @ gradients.mT)

    at_u = descent(residuals)[:, 0]
    is_free = ~(((u <= 0) & (at_u < 0)) | ((u >= 1) & (at_u > 0)))
    gradients = gradients * is_free[:, :, None]
    curvatures, directions = np.linalg.eigh(gradients @ gradients.mT)
    curvatures = np.maximum(curvatures, 0)[:, None]
    curvatures = curvatures + dampings[:, :, None] * np.maximum(curvatures[:, :, -1:], 1e-100)

    def step(points: Array, rows: Array) -> Array:
        lengths = descent(rows) @ directions / curvatures
        return np.asarray(np.clip(points + lengths @ directions.mT, 0, 1))

    return step
