"""What is known of the air over a network before a window."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.network.lattice import Lattice, lattice_of
from retrieval.tomography.grid import Grid

_LAYER_SCALE_M = 400.0
_COLUMN_SCALE_M = 2000.0
_COLUMN_SHARE = 0.15  # of the variance
_HORIZONTAL_SCALE_M = 70e3
_AIR_MASS_SCALE_M = 400e3
_AIR_MASS_SHARE = 0.3  # of the variance


def correlation(scales: Array) -> Array:
    """Return the second-order autoregressive correlation, whose fields have a gradient everywhere."""
    return (1 + scales) * np.exp(-scales)


@dataclass(frozen=True)
class Prior:
    """Refractivity on the refined lattice. As in GNSS, `dry` is the hydrostatic part and `wet` the rest."""

    grid: Grid
    dry: Array
    wet: Array
    wet_sd: Array  # for each level of nodes

    @property
    def lattice(self) -> Lattice:
        return lattice_of(self.grid)

    @property
    def wet_at_nodes(self) -> Array:
        return self.wet[np.searchsorted(self.lattice.refined().height_m, self.lattice.height_m)]

    def covariance(self) -> Array:
        """Return the covariance of the errors at the flattened nodes."""
        places_m, height_m = self.grid.ground_m(), self.grid.height_m
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=-1)
        near, far = correlation(apart_m / _HORIZONTAL_SCALE_M), correlation(apart_m / _AIR_MASS_SCALE_M)
        above_m = np.abs(height_m[:, None] - height_m)
        thin, deep = correlation(above_m / _LAYER_SCALE_M), correlation(above_m / _COLUMN_SCALE_M)
        vertical = thin + _COLUMN_SHARE * (deep - thin)
        horizontal = near + _AIR_MASS_SHARE * (far - near)
        return np.asarray(np.kron(np.outer(self.wet_sd, self.wet_sd) * vertical, horizontal), float)
