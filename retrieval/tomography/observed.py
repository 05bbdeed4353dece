"""One epoch's observations, in the form that the filter takes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from retrieval.arrays import Array, Indices, Mask
from retrieval.covariance import Matrix, SharedErrors


@dataclass(frozen=True)
class Observed:
    """values = operator @ field + persistent @ stations' biases + loadings @ shared errors + own errors.

    Biases and shared errors have unit variance. A shared error belongs to this epoch alone; a
    station's bias lasts, so the filter carries it after the voxels. The matrices are sparse.
    """

    operator: Matrix
    values: Array
    sd: Array
    loadings: Matrix
    persistent: Matrix
    ray_count: Indices  # for each voxel

    def errors(self) -> SharedErrors:
        """Return the covariance of the errors that do not last, for the solver."""
        return SharedErrors(self.sd, self.loadings)

    def only(self, rows: Mask) -> "Observed":
        """Return some of the observations."""
        parts = (self.operator, self.values, self.sd, self.loadings, self.persistent)
        operator, values, sd, loadings, persistent = (part[rows] for part in parts)
        return Observed(operator, values, sd, loadings, persistent, self.ray_count)

    def joined(self, other: "Observed") -> "Observed":
        """Return these observations and others of the same network and epoch."""
        return Observed(
            sparse.vstack([self.operator, other.operator], format="csr"),
            np.r_[self.values, other.values],
            np.r_[self.sd, other.sd],
            sparse.csr_array(sparse.block_diag([self.loadings, other.loadings])),
            sparse.vstack([self.persistent, other.persistent], format="csr"),
            self.ray_count + other.ray_count,
        )
