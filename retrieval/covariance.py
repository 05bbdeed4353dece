"""Observation-error covariances, each offering only the product that the solver needs."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from retrieval.arrays import Array

Matrix = Any  # a NumPy array or a SciPy sparse array


def dense(matrix: Matrix) -> Array:
    """Return a matrix as a NumPy array, whether or not it is sparse."""
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


class Errors(Protocol):
    """A covariance R of the observations."""

    def inner(self, left: Matrix, right: Matrix) -> Array:
        """Return left' R^-1 right. Each side is a vector, or a matrix with a row for each observation."""


class IndependentErrors:
    """Errors that are not correlated."""

    def __init__(self, sd: Array) -> None:
        self._weight = 1 / sd**2

    def weigh(self, values: Matrix) -> Matrix:
        """Return R^-1 values."""
        if sparse.issparse(values):
            return sparse.diags_array(self._weight) @ values
        return (values.T * self._weight).T

    def inner(self, left: Matrix, right: Matrix) -> Array:
        return dense(left.T @ self.weigh(right))


class SharedErrors:
    """Independent errors plus errors that groups of observations share: R = diag(sd^2) + U U'.

    `loadings` is the sparse matrix U, with a column for each shared error. The Woodbury identity
    keeps the cost in proportion to the number of observations.
    """

    def __init__(self, sd: Array, loadings: Matrix) -> None:
        self._own = IndependentErrors(sd)
        loadings = sparse.csr_array(loadings)
        self._weighted = self._own.weigh(loadings).T.tocsr()
        core = sparse.eye_array(loadings.shape[1]) + self._weighted @ loadings
        # The core is symmetric positive definite: keeping to its diagonal gives far less fill.
        self._core = splu(
            sparse.csc_array(core),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

    def shared(self, values: Matrix) -> Array:
        """Return the best estimate of each shared error, in units of its own deviation."""
        return np.asarray(self._core.solve(dense(self._weighted @ values)))

    def inner(self, left: Matrix, right: Matrix) -> Array:
        return self._own.inner(left, right) - dense(self._weighted @ left).T @ self.shared(right)
