"""A quadratic map that straightens a narrow, curved ridge of a posterior.

Precise data fix most combinations of a walk's steps and leave a few loose, such as a zigzag that
weekly totals average out. A move along a loose one changes the predictions to second order, and the
others must make up for that. This is the geodesic correction of Transtrum and Sethna,
"Improvements to the Levenberg-Marquardt algorithm for nonlinear least-squares minimization".
"""

import numpy as np
from scipy.linalg import solve_triangular

from vaxsim.system.graph.operations import Array

_MAX_INPUTS = 40  # the loosest coordinates, whose products the map uses


class Curvature:
    """Corrections that are quadratic in displacements from the mode, fitted to a sample of both.

    The last columns of `displacements` have the `corrections`. Each correction reads only columns
    that come earlier in `order`, so adding them is a triangular map with a Jacobian of 1.
    """

    def __init__(self, displacements: Array, corrections: Array, order: list[int]) -> None:
        self._inputs = order[:_MAX_INPUTS]
        self._sds = displacements[:, self._inputs].std(axis=0) + 1e-300
        self._later, self._earlier = np.tril_indices(len(self._inputs))
        products = self._products(displacements)
        gram = products.T @ products + 1e-6 * len(products) * np.eye(products.shape[1])
        # The products are in order of their later factor, so one factorisation serves every
        # regression on the first so many.
        root = np.linalg.cholesky(gram)
        coefficients = solve_triangular(root, products.T @ corrections, lower=True)
        ranks = np.argsort(order)[displacements.shape[1] - corrections.shape[1] :]
        coefficients[self._later[:, None] >= ranks] = 0
        self._coefficients = solve_triangular(root.T, coefficients)

    def _products(self, displacements: Array) -> Array:
        scaled = displacements[:, self._inputs] / self._sds
        return np.asarray(scaled[:, self._later] * scaled[:, self._earlier])

    def __call__(self, displacements: Array) -> Array:
        return np.asarray(self._products(displacements) @ self._coefficients)
