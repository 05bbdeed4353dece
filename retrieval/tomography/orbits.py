"""Satellite positions and clocks between the rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from retrieval.arrays import Array
from retrieval.earth import look_angles
from retrieval.tomography.network import Stations

NODES = 10  # A polynomial through ten rows 15 minutes apart is good to a centimetre.
_WIDEST_STEP_S = 1800.0
_OVERHANG_S = 900.0  # A daily file's last row is at 23:45; the error there stays within a few metres.


@dataclass(frozen=True)
class Orbits:
    """Earth-fixed positions (time, satellite, xyz) and clock offsets, NaN where unknown.

    Times rise, and count seconds from 1970 on the GPS scale. Names are like G07 and E11.
    """

    time_s: Array
    satellites: tuple[str, ...]
    position_m: Array
    clock_s: Array
    broadcast: bool = False

    def take(self, satellites: Sequence[str]) -> "Orbits":
        """Return the orbits of some of the satellites."""
        columns = [self.satellites.index(name) for name in satellites]
        return replace(
            self,
            satellites=tuple(satellites),
            position_m=self.position_m[:, columns],
            clock_s=self.clock_s[:, columns],
        )

    def position_at(self, time_s: Array) -> Array:
        """Return positions (time, satellite, xyz) by Lagrange's formula; NaN off the table and at gaps."""
        result = np.full((len(time_s), len(self.satellites), 3), np.nan)
        breaks = np.flatnonzero(np.diff(self.time_s) > _WIDEST_STEP_S) + 1
        for run in np.split(np.arange(len(self.time_s)), breaks):
            if len(run) >= NODES:
                first_s, last_s = self.time_s[run[[0, -1]]]
                inside = (time_s >= first_s - _OVERHANG_S) & (time_s <= last_s + _OVERHANG_S)
                result[inside] = _lagrange(self.time_s[run], self.position_m[run], time_s[inside])
        return result

    def clock_at(self, time_s: Array) -> Array:
        """Return clock offsets (time, satellite). A microsecond is close enough, so gaps are bridged."""
        result = np.full((len(time_s), len(self.satellites)), np.nan)
        for index, clock_s in enumerate(self.clock_s.T):
            if (known := np.isfinite(clock_s)).any():
                result[:, index] = np.interp(time_s, self.time_s[known], clock_s[known])
        return result


def _lagrange(node_s: Array, values: Array, time_s: Array) -> Array:
    first = np.clip(np.searchsorted(node_s, time_s) - NODES // 2, 0, len(node_s) - NODES)
    rows = first[:, None] + np.arange(NODES)
    ahead_s = node_s[rows] - time_s[:, None]
    result = np.zeros((len(time_s), *values.shape[1:]))
    for node in range(NODES):
        others_s = np.delete(ahead_s, node, axis=1)
        weight = np.prod(others_s / (others_s - ahead_s[:, [node]]), axis=1)
        result += weight[:, None, None] * values[rows[:, node]]
    return result


def sky(stations: Stations, satellite_m: Array) -> tuple[Array, Array]:
    """Return azimuth and elevation in degrees, with the stations on the first axis."""
    places = zip(stations.latitude_deg, stations.longitude_deg, stations.height_m, strict=True)
    angles = np.array([look_angles(*place, satellite_m)[:2] for place in places])
    return angles[:, 0], angles[:, 1]
