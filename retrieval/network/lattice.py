"""The nodes at which the hub solves for wet refractivity, and what is known of the air there."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from retrieval import earth
from retrieval.arrays import Array
from retrieval.covariance import Matrix
from retrieval.tomography.grid import MAX_VOXELS, Grid

_HEIGHT_EDGES_M = np.array(
    [-150, 150, 450, 750, 1100, 1500, 1900, 2400, 3000, 3700, 4600, 6000, 8000, 11_000.0]
)
_LAYERS = len(_HEIGHT_EDGES_M) - 1
_DEGREE_M = np.radians(earth.SEMI_MAJOR_AXIS_M)
_DRY_ABOVE_M = 13_000.0
_DRY_SD = 0.7  # Errors of the dry part, about 1 K, cannot be told from humidity.
_BROAD_SHARE, _BROAD_SCALES = 0.25, 5.0
_FINE_LEVELS_M = np.concatenate([np.arange(-500, 4000, 100), np.arange(4000, 20_001, 500)])


@dataclass(frozen=True)
class Lattice:
    """Rising axes of nodes. Longitudes run on past 180 degrees; heights are above the ellipsoid."""

    height_m: Array
    latitude_deg: Array
    longitude_deg: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.height_m), len(self.latitude_deg), len(self.longitude_deg)

    def locate(self, latitude_deg: Array, longitude_deg: Array) -> tuple[Array, Array]:
        """Return the fractional row and column of each place, or of the nearest point within the nodes."""
        middle_deg = self.longitude_deg.mean()
        longitude_deg = middle_deg + (longitude_deg - middle_deg + 180) % 360 - 180
        rows = np.interp(latitude_deg, self.latitude_deg, np.arange(len(self.latitude_deg)))
        return rows, np.interp(longitude_deg, self.longitude_deg, np.arange(len(self.longitude_deg)))

    def refined(self) -> "Lattice":
        """Return the same columns with enough levels to hold a background for rays."""
        apart = np.abs(_FINE_LEVELS_M[:, None] - self.height_m).min(axis=1) > 1
        return Lattice(
            np.union1d(_FINE_LEVELS_M[apart], self.height_m), self.latitude_deg, self.longitude_deg
        )

    def spread_to(self, height_m: Array) -> Matrix:
        """Return the matrix that carries a change at the nodes to other levels. It fades above the top."""
        levels_m = np.append(self.height_m, max(_DRY_ABOVE_M, self.height_m[-1] + 1))
        shares = [np.interp(height_m, levels_m, unit) for unit in np.eye(len(levels_m))[:-1]]
        columns = sparse.eye_array(len(self.latitude_deg) * len(self.longitude_deg))
        return sparse.kron(sparse.csr_array(np.transpose(shares)), columns, format="csr")


def lattice_of(grid: Grid) -> Lattice:
    """Return the centres of the voxels. Rays feel gradients, so the field runs linearly between them."""
    return Lattice(grid.height_m, grid.latitude_deg, grid.longitude_deg)


def grid_over(
    latitudes_deg: tuple[float, float], longitudes_deg: tuple[float, float], spacing_m: float
) -> Grid:
    """Return even voxels whose outer centres lie on an area's sides: as fine as asked, or as is allowed."""
    (south, north), (west, east) = latitudes_deg, longitudes_deg
    sides_m = _DEGREE_M * np.array([north - south, (east - west) * np.cos(np.radians((south + north) / 2))])
    while np.prod(counts := np.maximum(np.rint(sides_m / spacing_m), 1) + 1) * _LAYERS > MAX_VOXELS:
        spacing_m *= 1.02

    def edges_deg(first: float, last: float, count: float) -> Array:
        return np.asarray(first + (np.arange(count + 1) - 0.5) * (last - first) / (count - 1))

    return Grid(edges_deg(south, north, counts[0]), edges_deg(west, east, counts[1]), _HEIGHT_EDGES_M)


@dataclass(frozen=True)
class Prior:
    """The air before a window: refractivity on the refined lattice, and how wrong its wet part may be."""

    grid: Grid
    dry: Array
    wet: Array
    relative_sd: float = 0.3
    horizontal_scale_m: float = 80e3
    vertical_scale_m: float = 500.0

    @property
    def lattice(self) -> Lattice:
        return lattice_of(self.grid)

    @property
    def wet_at_nodes(self) -> Array:
        return self.wet[np.searchsorted(self.lattice.refined().height_m, self.lattice.height_m)]

    @property
    def sd(self) -> Array:
        """In proportion to the level's mean wet part, as a front may lie elsewhere than was forecast."""
        wet = self.wet_at_nodes
        typical = (wet + wet.mean(axis=(1, 2), keepdims=True)) / 2
        return np.asarray(np.hypot(self.relative_sd * typical, _DRY_SD))

    def covariance(self) -> Array:
        """Return the covariance of the errors at the flattened nodes."""
        lattice = self.lattice
        places_m = self.grid.ground_m()
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=-1)
        above_m = np.abs(lattice.height_m[:, None] - lattice.height_m)
        correlation = np.kron(
            _correlation(above_m / self.vertical_scale_m), _correlation(apart_m / self.horizontal_scale_m)
        )
        sd = self.sd.ravel()
        return np.asarray(sd[:, None] * correlation * sd)


def _correlation(scales: Array) -> Array:
    """Return a second-order autoregressive correlation, with a part that reaches much further."""
    broad = scales / _BROAD_SCALES
    return (1 - _BROAD_SHARE) * (1 + scales) * np.exp(-scales) + _BROAD_SHARE * (1 + broad) * np.exp(-broad)
