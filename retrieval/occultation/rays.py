"""The observations: one occultation's bending angles against impact parameter."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval.arrays import Array, Indices, Mask

HIGHEST_RAY_M = 60_000.0  # Above this the ionosphere's residue is larger than the bending.
_LOWEST_RAY_M = -1_000.0
_BENDING_RANGE_RAD = (-1e-3, 0.1)  # Noise makes high rays negative; no air bends by more than 0.1.

# Producers smooth over about 200 m low down and over kilometres aloft, so closer rays repeat each other.
_BIN_HEIGHTS_M = (20_000.0, 40_000.0)
_BIN_DEPTHS_M = (200.0, 1_000.0)


@dataclass(frozen=True)
class Occultation:
    """Bending angles, corrected for the ionosphere, and where they were measured.

    Impact parameters count from the local centre of curvature. `sea_level_radius_m` is the radius of
    curvature plus the geoid's height. `bending_sd_rad` is the producer's estimate, NaN where it gives none.
    """

    impact_m: Array
    bending_rad: Array
    bending_sd_rad: Array
    sea_level_radius_m: float
    latitude_deg: float
    longitude_deg: float
    time_s: float

    @property
    def impact_height_m(self) -> Array:
        """The impact parameters less the radius of sea level."""
        return self.impact_m - self.sea_level_radius_m

    def select(self, rays: Mask | Indices) -> "Occultation":
        """Return the same occultation with only these rays."""
        return replace(
            self,
            impact_m=self.impact_m[rays],
            bending_rad=self.bending_rad[rays],
            bending_sd_rad=self.bending_sd_rad[rays],
        )


def _bin_edges_m() -> Array:
    edges = [_LOWEST_RAY_M]
    while edges[-1] < HIGHEST_RAY_M:
        edges.append(edges[-1] + float(np.interp(edges[-1], _BIN_HEIGHTS_M, _BIN_DEPTHS_M)))
    return np.array(edges)


_BIN_EDGES_M = _bin_edges_m()


def thinned(occultation: Occultation) -> Occultation:
    """Return the usable rays from the bottom up, averaged where they are closer than the data resolve.

    The rays may come in any order, repeat an impact parameter, or be missing (NaN).
    """
    height_m, bending_rad = occultation.impact_height_m, occultation.bending_rad
    usable = (height_m > _LOWEST_RAY_M) & (height_m <= HIGHEST_RAY_M)
    usable &= (bending_rad > _BENDING_RANGE_RAD[0]) & (bending_rad < _BENDING_RANGE_RAD[1])
    usable &= bending_rad != 0  # Some writers fill with zeros.
    rays = occultation.select(usable)
    _, bins = np.unique(np.digitize(rays.impact_height_m, _BIN_EDGES_M), return_inverse=True)

    def mean(values: Array) -> Array:
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.bincount(bins, np.where(known, values, 0)) / np.bincount(bins, known))

    return replace(
        rays,
        impact_m=mean(rays.impact_m),
        bending_rad=mean(rays.bending_rad),
        bending_sd_rad=mean(rays.bending_sd_rad),
    )
