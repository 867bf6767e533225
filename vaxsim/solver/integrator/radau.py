"""One step of the implicit Radau IIA method of order 5 in every lane, for stiff runs.

From Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8. A simplified Newton
iteration finds the three stages together. In the eigenbasis of the method's matrix, each iteration
solves one real and one complex linear system. The Jacobian need only be approximate, so it comes
from forward differences.

For n states, `job.workspace` holds four n by n matrices (the real and imaginary parts of each
system), then the 3n stage increments, then 4n rows for the right-hand sides of the systems.
"""

import math

import numpy as np

from vaxsim.solver import layout as at
from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.integrator.history import read_zero_lags, set_lagged_inputs
from vaxsim.solver.integrator.lanes import broadcast, maximum, rows_from, select
from vaxsim.solver.integrator.small_states import set_tolerances
from vaxsim.solver.layout import Job, Pack, Rows, Table

_MAX_ITERATIONS = 10
_UNCONVERGED_ERROR = 1e3  # an error that cuts the step to about a quarter

_ROOT_6 = math.sqrt(6)
_NODES = ((4 - _ROOT_6) / 10, (4 + _ROOT_6) / 10, 1.0)
# The weights of the stages in the embedded error estimate.
_ERROR = ((-13 - 7 * _ROOT_6) / 3, (-13 + 7 * _ROOT_6) / 3, -1 / 3)

# The stage increments lie on the collocation cubic c1 x + c2 x^2 + c3 x^3. `_CUBIC` maps them to
# its coefficients. `_DIFFERENTIATION` maps them to its derivatives at the nodes, which must equal
# the right-hand side there. That matrix has the eigenvalues gamma and alpha +- i beta.
_nodes, _powers = np.array(_NODES)[:, None], np.arange(1, 4)
_cubic = np.linalg.inv(_nodes**_powers)
_differentiation = _powers * _nodes ** (_powers - 1) @ _cubic
_values, _vectors = np.linalg.eig(_differentiation)
_real, _pair = np.argmin(np.abs(_values.imag)), np.argmax(_values.imag)
_basis = np.column_stack(
    [_vectors[:, _real].real, _vectors[:, _pair].real, -_vectors[:, _pair].imag]
)
_GAMMA, _ALPHA, _BETA = map(float, (_values[_real].real, _values[_pair].real, _values[_pair].imag))
_CUBIC, _DIFFERENTIATION, _FROM_BASIS, _TO_BASIS = (
    tuple(matrix.flat) for matrix in (_cubic, _differentiation, _basis, np.linalg.inv(_basis))
)


@compiled
def row_times(matrix: Table, row: int, first: Pack, second: Pack, third: Pack) -> Pack:
    """Return the product of one row of a 3 by 3 matrix with a vector."""
    return matrix[3 * row] * first + matrix[3 * row + 1] * second + matrix[3 * row + 2] * third


@compiled
def factorise(n: int, real: Rows, imaginary: Rows) -> None:
    """Factorise a complex n by n matrix as LU in place, with the pivots inverted on the diagonal.

    There is no pivoting: the lanes would need different row orders, and it would mix the rounding
    errors of large compartments into tiny ones. Flows make the matrix nearly diagonally dominant.
    Where they do not, Newton's method fails and the step is shortened.
    """
    for k in range(n):
        a, b = real[k * n + k], imaginary[k * n + k]
        norm_squared = a * a + b * b
        a, b = a / norm_squared, -b / norm_squared
        real[k * n + k], imaginary[k * n + k] = a, b
        for i in range(k + 1, n):
            c, d = real[i * n + k], imaginary[i * n + k]
            if abs(c) + abs(d) > 0.0:
                c, d = c * a - d * b, c * b + d * a
                real[i * n + k], imaginary[i * n + k] = c, d
                for j in range(k + 1, n):
                    e, f = real[k * n + j], imaginary[k * n + j]
                    real[i * n + j] = real[i * n + j] - (c * e - d * f)
                    imaginary[i * n + j] = imaginary[i * n + j] - (c * f + d * e)


@compiled
def substitute(n: int, real: Rows, imaginary: Rows, x: Rows, y: Rows) -> None:
    """Solve a factorised system in place for x + iy, by forward and then back substitution."""
    for turn in range(2 * n):
        is_forward = turn < n
        i = turn if is_forward else 2 * n - 1 - turn
        a, b = x[i], y[i]
        for j in range(0 if is_forward else i + 1, i if is_forward else n):
            c, d = real[i * n + j], imaginary[i * n + j]
            a, b = a - (c * x[j] - d * y[j]), b - (c * y[j] + d * x[j])
        if not is_forward:
            c, d = real[i * n + i], imaginary[i * n + i]
            a, b = a * c - b * d, a * d + b * c
        x[i], y[i] = a, b


@compiled
def evaluate(job: Job, derivative: Rows) -> None:
    """Evaluate the right-hand side at `job.y_stage`."""
    read_zero_lags(job, job.y_stage)
    job.derivative(job.y_stage, job.inputs, derivative, job.scratch)


@compiled
def set_time(job: Job, lanes: int, x: float) -> None:
    """Set the time and the lagged inputs for the fraction `x` of the step."""
    job.inputs[at.TIME] = job.clock[at.NOW] + x * job.clock[at.STEP]
    set_lagged_inputs(job, lanes, x)


@compiled
def prepare(job: Job, lanes: int) -> None:
    """Evaluate the derivative at `y`, and factorise the matrices of Newton's method.

    Each is eigenvalue / step - Jacobian, for the real eigenvalue and for the complex one.
    """
    n, h, k, matrices = job.states, job.clock[at.STEP], job.k, job.workspace
    set_time(job, lanes, 0.0)
    for i in range(n):
        job.y_stage[i] = job.y[i]
    evaluate(job, k)
    for i in range(4 * n * n):
        matrices[i] = broadcast(0.0)
    for column in range(job.rhs_state_count):
        j = job.rhs_states[column]
        perturbation = 1e-7 * maximum(abs(job.y[j]), 1e-6 * job.clock[at.ATOL] / job.rtol)
        job.y_stage[j] = job.y[j] + perturbation
        evaluate(job, rows_from(k, n))
        job.y_stage[j] = job.y[j]
        for i in range(n):
            # An entry of minus the Jacobian.
            entry = (k[i] - k[n + i]) / perturbation
            entry = select(abs(entry) < math.inf, entry, 0.0)
            matrices[i * n + j] = matrices[2 * n * n + i * n + j] = entry
    for i in range(n):
        diagonal = i * n + i
        matrices[diagonal] = matrices[diagonal] + _GAMMA / h
        matrices[2 * n * n + diagonal] = matrices[2 * n * n + diagonal] + _ALPHA / h
        matrices[3 * n * n + diagonal] = _BETA / h
    for part in range(0, 4, 2):
        factorise(n, rows_from(matrices, part * n * n), rows_from(matrices, (part + 1) * n * n))


@compiled
def error_scale(job: Job, i: int) -> Pack:
    """Return the error that the tolerances allow in state `i`."""
    return job.atol[i] + job.rtol * maximum(abs(job.y[i]), abs(job.y_new[i]))


@compiled
def newton_iteration(job: Job, lanes: int, stages: Rows, x: Rows) -> Pack:
    """Make one Newton iteration on the stage increments of these lanes.

    Return the size of the correction, in units of the tolerance. `x` is workspace.
    """
    n, h, k, matrices = job.states, job.clock[at.STEP], job.k, job.workspace
    for s in range(3):
        for i in range(n):
            job.y_stage[i] = job.y[i] + stages[s * n + i]
        set_time(job, lanes, _NODES[s])
        residual = rows_from(k, (s + 1) * n)
        evaluate(job, residual)
        for i in range(n):
            per_step = row_times(_DIFFERENTIATION, s, stages[i], stages[n + i], stages[2 * n + i])
            residual[i] = residual[i] - per_step / h
    # Transform the residuals to the eigenbasis, solve there, and transform back.
    for i in range(n):
        first, second, third = k[n + i], k[2 * n + i], k[3 * n + i]
        x[i], x[n + i] = row_times(_TO_BASIS, 0, first, second, third), broadcast(0.0)
        x[2 * n + i] = row_times(_TO_BASIS, 1, first, second, third)
        x[3 * n + i] = row_times(_TO_BASIS, 2, first, second, third)
    for part in range(0, 4, 2):
        real, imaginary = rows_from(matrices, part * n * n), rows_from(matrices, (part + 1) * n * n)
        substitute(n, real, imaginary, rows_from(x, part * n), rows_from(x, (part + 1) * n))
    for i in range(n):
        first, second, third = x[i], x[2 * n + i], x[3 * n + i]
        k[n + i] = row_times(_FROM_BASIS, 0, first, second, third)
        k[2 * n + i] = row_times(_FROM_BASIS, 1, first, second, third)
        k[3 * n + i] = row_times(_FROM_BASIS, 2, first, second, third)
        for s in range(3):
            change = k[(s + 1) * n + i]
            stages[s * n + i] = select(lanes, stages[s * n + i] + change, stages[s * n + i])
            k[(s + 1) * n + i] = abs(change)
        job.y_new[i] = job.y[i] + stages[2 * n + i]
    set_tolerances(job)
    max_change = broadcast(0.0)
    for i in range(n):
        max_change = maximum(
            (k[n + i] + k[2 * n + i] + k[3 * n + i]) / error_scale(job, i), max_change
        )
    return max_change


def attempt(job: Job, lanes: int) -> None:
    """Attempt a step: fill `y_new`, the dense output, and the error in units of the tolerance.

    The error is nan if anything is not finite.
    """
    n, h, k = job.states, job.clock[at.STEP], job.k
    stages = rows_from(job.workspace, 4 * n * n)
    x = rows_from(stages, 3 * n)
    prepare(job, lanes)
    for i in range(3 * n):
        stages[i] = broadcast(0.0)
    unconverged, newton_tolerance = lanes, max(0.01, 1e-14 / job.rtol)
    for _ in range(_MAX_ITERATIONS):
        unconverged &= newton_iteration(job, unconverged, stages, x) > newton_tolerance
        if not unconverged:
            break

    for i in range(n):
        first, second, third = stages[i], stages[n + i], stages[2 * n + i]
        x[i] = k[i] + row_times(_ERROR, 0, first, second, third) / h
        x[n + i] = job.curve[4 * i + 3] = broadcast(0.0)
        job.curve[4 * i] = c1 = row_times(_CUBIC, 0, first, second, third)
        job.curve[4 * i + 1] = c2 = row_times(_CUBIC, 1, first, second, third)
        job.curve[4 * i + 2] = c3 = row_times(_CUBIC, 2, first, second, third)
        k[6 * n + i] = (c1 + 2.0 * c2 + 3.0 * c3) / h  # the derivative at the end
    # Solving with the real matrix damps the stiff parts of the error estimate, as the method does.
    substitute(n, job.workspace, rows_from(job.workspace, n * n), x, rows_from(x, n))
    max_error = finite_check = broadcast(0.0)
    for i in range(n):
        max_error = maximum(abs(x[i]) / error_scale(job, i), max_error)
        finite_check = finite_check + (abs(x[i]) + abs(job.y_new[i]))
    job.clock[at.ERROR] = select(unconverged, _UNCONVERGED_ERROR, max_error) + 0.0 * finite_check
