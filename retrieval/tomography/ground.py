"""Wet refractivity measured at the stations (section IV-H)."""

import numpy as np
from scipy import sparse

from retrieval.arrays import Array
from retrieval.tomography.grid import Grid
from retrieval.tomography.network import Stations
from retrieval.tomography.observed import Observed
from retrieval.tomography.operators import point_operator


def with_ground(
    observed: Observed | None, grid: Grid, stations: Stations, wet_refractivity: Array, sd: float
) -> Observed | None:
    """Return an epoch's observations with those of the stations that have a reading."""
    present = np.isfinite(wet_refractivity)
    if not present.any():
        return observed
    places = (stations.latitude_deg[present], stations.longitude_deg[present], stations.height_m[present])
    count, no_rays = int(present.sum()), np.zeros(grid.size, np.int64)
    unshared, unbiased = sparse.csr_array((count, 1)), sparse.csr_array((count, len(stations)))
    ground = Observed(
        point_operator(grid, *places),
        wet_refractivity[present],
        np.full(count, sd),
        unshared,
        unbiased,
        no_rays,
    )
    return ground if observed is None else observed.joined(ground)
