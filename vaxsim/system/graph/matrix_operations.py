"""What the graph's operations on matrices compute.

Vectors and matrices use the last one or two axes, and runs the axes before those. A spectral radius
or an asymmetry is remembered, because every batch of a study asks for it again.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from vaxsim.system.graph.spectral_radius import (
    MAX_DENSE_GROUPS,
    kronecker,
    largest_eigenvalue,
    spectral_radius,
)
from vaxsim.system.matrix import digest

_MAX_REMEMBERED = 10_000
_remembered: dict[tuple[Any, ...], float] = {}


def _vector(*entries: Any) -> Any:
    """Stack the entries along a new last axis."""
    if all(isinstance(entry, float) for entry in entries):
        return np.array(entries)
    return np.stack(np.broadcast_arrays(*entries), axis=-1)


def _square_matrix(*entries: Any) -> Any:
    """Return the square matrix that has these entries, row by row."""
    size, flat = math.isqrt(len(entries)), _vector(*entries).real
    return flat.reshape(*flat.shape[:-1], size, size)


def _with_entries(matrix: Any, *triples: Any) -> Any:
    """Return a copy of a matrix with some entries replaced, each given as row, column and value."""
    rows, columns = (np.array(triples[i::3], int) for i in (0, 1))
    values = _vector(*triples[2::3]).real
    runs = np.broadcast_shapes(matrix.shape[:-2], values.shape[:-1])
    result = np.broadcast_to(matrix, (*runs, *matrix.shape[-2:])).copy()
    result[..., rows, columns] = values
    return result


def _run_by_run(function: Callable[..., float], vector: Any, *matrices: Any) -> Any:
    """Return function(vector, *matrices) for each run, and compute each distinct one only once."""
    runs = np.broadcast_shapes(vector.shape[:-1], *(each.shape[:-2] for each in matrices))
    vector, results = np.broadcast_to(vector, (*runs, vector.shape[-1])), np.empty(runs)
    for run in np.ndindex(runs):
        own = (m if m.ndim == 2 else np.broadcast_to(m, runs + m.shape[-2:])[run] for m in matrices)
        arrays = [vector[run], *own]
        key = (function, *map(digest, arrays))
        if (result := _remembered.get(key)) is None:
            if len(_remembered) >= _MAX_REMEMBERED:
                _remembered.clear()
            result = _remembered[key] = function(*arrays)
        results[run] = result
    return results[()]


def _radius(weights: Any, *factors: Any) -> Any:
    """Return the dominant eigenvalue of diag(weights) times the Kronecker product of the factors.

    A factor that is a number stands for the identity matrix of that size. Its groups never meet, so
    each is a problem of its own, and the greatest of their radii is the answer.
    """
    shape = [each.shape[-1] if np.ndim(each) else int(each) for each in factors]
    apart = [axis - len(shape) for axis, each in enumerate(factors) if not np.ndim(each)]
    matrices = [each for each in factors if np.ndim(each)]
    size, runs = math.prod(each.shape[-1] for each in matrices), weights.shape[:-1]
    # [run, separate problem, group]
    weights = np.moveaxis(
        weights.real.reshape(*runs, *shape), apart, range(-len(shape), 0)[: len(apart)]
    )
    weights = weights.reshape(*runs, -1, size)
    if not matrices:
        return weights.max(axis=(-2, -1))
    matrices = [each if each.ndim == 2 else each[..., None, :, :] for each in matrices]
    is_many = weights.size > size or any(each.ndim > 2 for each in matrices)
    if is_many and size <= MAX_DENSE_GROUPS:
        return _small_radii(weights, functools.reduce(kronecker, matrices)).max(axis=-1)
    return _run_by_run(_one_radius, weights, *matrices).max(axis=-1)


def _one_radius(weights: Any, *matrices: Any) -> float:
    return spectral_radius(weights.reshape([len(each) for each in matrices]), matrices)


def _small_radii(weights: Any, matrix: Any) -> Any:
    """Return the dominant eigenvalue of each diag(weights) @ matrix, in one call to LAPACK."""
    if matrix.ndim > 2:
        return largest_eigenvalue(weights[..., None] * matrix)
    rows = np.ascontiguousarray(weights).reshape(-1, len(matrix))
    _, first, inverse = np.unique(rows.view(f"V{rows[0].nbytes}"), True, True)
    return largest_eigenvalue(rows[first, :, None] * matrix)[inverse].reshape(weights.shape[:-1])


def _asymmetry(sizes: Any, matrix: Any) -> Any:
    """Return how far a contact matrix is from reciprocal, from 0 to 1.

    With total contacts T[i, j] = sizes[i] * matrix[i, j], it is the sum of |T[i, j] - T[j, i]| over
    the pairs of different groups, divided by the sum of T[i, j] + T[j, i].
    """
    contacts = sizes[..., None] * matrix
    diagonal = np.arange(matrix.shape[-1])
    contacts[..., diagonal, diagonal] = 0
    mismatch = np.abs(contacts - np.swapaxes(contacts, -2, -1)).sum(axis=(-2, -1)) / 2
    total = contacts.sum(axis=(-2, -1))
    return mismatch / np.where(total > 0, total, 1)


def _excess_asymmetry(sizes: Any, matrix: Any) -> Any:
    """Return a matrix's asymmetry less twice that of its transpose.

    A matrix from a survey is never quite reciprocal, so its own asymmetry says little.
    """
    return _asymmetry(sizes, matrix) - 2 * _asymmetry(sizes, np.swapaxes(matrix, -2, -1))


def _excess_asymmetries(sizes: Any, matrix: Any) -> Any:
    if matrix.shape[-1] <= MAX_DENSE_GROUPS:
        return _excess_asymmetry(sizes.real, matrix)
    return _run_by_run(_excess_asymmetry, sizes.real, matrix)


def _extreme_entry(extreme: Callable[..., Any], matrix: Any) -> Any:
    return extreme(matrix, axis=(-2, -1))


def _rank_matrix(comparison: Callable[..., Any], *ranks: Any) -> Any:
    """Return the matrix whose entry [i, j] is 1 if comparison(ranks[j], ranks[i]), and else 0."""
    vector = _vector(*ranks)
    return comparison(vector[..., None, :], vector[..., None]).astype(float)


MATRIX_OPERATIONS: dict[str, Callable[..., Any]] = {
    "vector": _vector,
    "entry": lambda vector, index: vector[..., int(index)],
    "square": _square_matrix,
    "ones": lambda size: np.ones((int(size), int(size))),
    "with_entries": _with_entries,
    "least_entry": functools.partial(_extreme_entry, np.min),
    "greatest_entry": functools.partial(_extreme_entry, np.max),
    "lower_ranks": functools.partial(_rank_matrix, np.less),
    "same_ranks": functools.partial(_rank_matrix, np.equal),
    "product": lambda matrix, *entries: (matrix @ _vector(*entries)[..., None])[..., 0],
    "eigenvalue": lambda *entries: largest_eigenvalue(_square_matrix(*entries)),
    "radius": _radius,
    "excess_asymmetry": _excess_asymmetries,
}
