"""What is known of the air over a network before a window."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.bending.atmosphere import Air, wet_covariance
from retrieval.bending.levels import RISE_M
from retrieval.network.lattice import Lattice, lattice_of
from retrieval.tomography.grid import Grid

_HORIZONTAL_SCALE_M = 60e3
_AIR_MASS_SCALE_M = 400e3
_AIR_MASS_SHARE = 0.4  # of the variance
_DRY_SD = 0.7  # Local errors of the dry part, about 1 K, cannot be told from humidity.


@dataclass(frozen=True)
class Prior:
    """Refractivity on the refined lattice, and the covariance of the wet part in a column of nodes."""

    grid: Grid
    dry: Array
    wet: Array
    column_covariance: Array

    @property
    def lattice(self) -> Lattice:
        return lattice_of(self.grid)

    @property
    def wet_at_nodes(self) -> Array:
        return self.wet[np.searchsorted(self.lattice.refined().height_m, self.lattice.height_m)]

    def covariance(self) -> Array:
        """Return the covariance of the errors at the flattened nodes."""
        places_m = self.grid.ground_m()
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=-1)
        near, far = (
            (1 + apart_m / scale_m) * np.exp(-apart_m / scale_m)
            for scale_m in (_HORIZONTAL_SCALE_M, _AIR_MASS_SCALE_M)
        )
        return np.kron(self.column_covariance, near + _AIR_MASS_SHARE * (far - near))


def uniform_prior(grid: Grid, air: Air, ground_m: float, error_scale: float = 1.0) -> Prior:
    """Return the prior that has everywhere the air of a station's background, and its errors times a scale."""
    levels_m, fine = ground_m + RISE_M, lattice_of(grid).refined()
    dry, wet = (
        np.exp(np.interp(fine.height_m, levels_m, np.log(np.maximum(part, 1e-3))))[:, None, None]
        * np.ones(fine.shape)
        for part in (air.dry, air.wet)
    )
    shares = np.transpose([np.interp(grid.height_m, levels_m, unit) for unit in np.eye(len(levels_m))])
    covariance = error_scale**2 * shares @ wet_covariance(air) @ shares.T
    return Prior(grid, dry, wet, covariance + _DRY_SD**2 * np.eye(len(covariance)))
