"""Small linear algebra for kernels. At these sizes a call to LAPACK costs more than the work."""

import math

import numpy as np

from receiver.kernel import ZERO, Doubles, Floats, kernel

_LEAST_PIVOT = 1e-9


@kernel
def dot(one: Floats, other: Floats) -> float:
    """Return the inner product over the length of `one`."""
    total = ZERO
    for index in range(len(one)):
        total += one[index] * other[index]
    return float(total)


@kernel
def add_scaled(source: Floats, factor: float, target: Floats) -> None:
    """Add a multiple of `source` to the start of `target`."""
    scale = np.float32(factor)
    for index in range(len(source)):
        target[index] += scale * source[index]


@kernel
def factorise(matrix: Doubles, size: int) -> None:
    """Replace the lower triangle of a positive definite matrix by its Cholesky factor."""
    for column in range(size):
        pivots, inverse = matrix[column], 0.0
        for row in range(column, size):
            values = matrix[row]
            value = values[column]
            for inner in range(column):
                value -= values[inner] * pivots[inner]
            if row == column:
                value = max(value, _LEAST_PIVOT)
                inverse = 1 / math.sqrt(value)
            values[column] = value * inverse


@kernel
def solve_lower(root: Doubles, vector: Doubles) -> None:
    """Multiply a vector by the inverse of a Cholesky factor."""
    for row in range(len(vector)):
        value = vector[row]
        for inner in range(row):
            value -= root[row, inner] * vector[inner]
        vector[row] = value / root[row, row]


@kernel
def solve(root: Doubles, vector: Doubles) -> None:
    """Multiply a vector by the inverse of the matrix whose Cholesky factor is `root`."""
    solve_lower(root, vector)
    for row in range(len(vector) - 1, -1, -1):
        value = vector[row] / root[row, row]
        vector[row] = value
        for inner in range(row):
            vector[inner] -= root[row, inner] * value
