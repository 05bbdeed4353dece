"""The receivers of a network, and what their layout allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from retrieval.arrays import Array, Indices
from retrieval.earth import geodetic_from_cartesian

FEWEST_STATIONS = 5
SMALLEST_SPAN_M = 10_000.0
SMALLEST_RELIEF_M = 300.0


@dataclass(frozen=True)
class Stations:
    """Named antennas, with one row of Earth-centred coordinates for each."""

    names: tuple[str, ...]
    position_m: Array

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _geodetic(self) -> tuple[Array, Array, Array]:
        return geodetic_from_cartesian(self.position_m)

    @property
    def latitude_deg(self) -> Array:
        return self._geodetic[0]

    @property
    def longitude_deg(self) -> Array:
        return self._geodetic[1]

    @property
    def height_m(self) -> Array:
        return self._geodetic[2]

    @cached_property
    def distance_m(self) -> Array:
        """The length of each baseline, as a square matrix."""
        return np.asarray(cdist(self.position_m, self.position_m))

    @property
    def central(self) -> int:
        """The index of the station that is nearest to all the others."""
        return int(np.argmin(self.distance_m.sum(axis=1)))

    def take(self, indices: Sequence[int] | Indices) -> "Stations":
        """Return some of the stations."""
        return Stations(tuple(self.names[index] for index in indices), self.position_m[list(indices)])

    def outward(self) -> list[int]:
        """Return the indices from the centre outward, each the nearest to one before it (Prim's order)."""
        order = [self.central]
        while len(order) < len(self):
            reach_m = self.distance_m[order].min(axis=0)
            reach_m[order] = np.inf
            order.append(int(np.argmin(reach_m)))
        return order


def height_weakness(stations: Stations) -> str | None:
    """Say why a network cannot resolve height, or return None if it can.

    Height shows only through stations at different levels, and through low rays from places far
    enough apart for the Earth's curvature to tell.
    """
    span_m, relief_m = float(stations.distance_m.max()), float(np.ptp(stations.height_m))
    if len(stations) >= FEWEST_STATIONS and (span_m >= SMALLEST_SPAN_M or relief_m >= SMALLEST_RELIEF_M):
        return None
    return (
        f"the network is too small to resolve height: {len(stations)} station(s) over {span_m / 1000:.1f} km "
        f"with {relief_m:.0f} m of relief, where it takes {FEWEST_STATIONS} stations over "
        f"{SMALLEST_SPAN_M / 1000:.0f} km or with {SMALLEST_RELIEF_M:.0f} m of relief"
    )
