"""The vertical plane between a station and an aircraft, and its course across a grid."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from retrieval import earth
from retrieval.arrays import Array, Indices, Mask

Locate = Callable[[Array, Array], tuple[Array, Array]]
"""Maps latitudes and longitudes to a grid's fractional rows and columns."""

STEEPEST_DEG = 60.0  # Rays are stepped along the ground, which fails near the zenith.
_WAYPOINTS = 17  # At 450 km, a course that is straight on the grid between them strays by 20 m.


@dataclass(frozen=True)
class Paths:
    """One plane for each ray, on the sphere that fits the ellipsoid at its station along its azimuth."""

    radius_m: Array
    distance_m: Array  # along that sphere
    start_height_m: Array
    end_height_m: Array
    sight_deg: Array  # the elevation of the straight line
    range_m: Array
    rows: Array  # (ray, waypoint), evenly spaced from the station to the aircraft
    columns: Array

    def __len__(self) -> int:
        return len(self.radius_m)

    def __getitem__(self, which: slice | Mask | Indices) -> "Paths":
        return Paths(*(getattr(self, field.name)[which] for field in fields(self)))


def sight_lines(stations: Array, aircraft: Array) -> tuple[Array, Array, Array]:
    """Return azimuth, elevation and range between places, each a row of latitude, longitude and height."""
    line_m = earth.cartesian_from_geodetic(*aircraft.T) - earth.cartesian_from_geodetic(*stations.T)
    axes = earth.local_axes(stations[:, 0], stations[:, 1])
    east_m, north_m, up_m = (axes @ line_m[:, :, None])[:, :, 0].T
    level_m = np.hypot(east_m, north_m)
    return (
        np.degrees(np.arctan2(east_m, north_m)) % 360,
        np.degrees(np.arctan2(up_m, level_m)),
        np.hypot(level_m, up_m),
    )


def paths_between(stations: Array, aircraft: Array, locate: Locate) -> Paths:
    """Return the plane from each station to its aircraft. Places are as for `sight_lines`."""
    azimuth_deg, sight_deg, range_m = sight_lines(stations, aircraft)
    radius_m = earth.curvature_radius_m(stations[:, 0], azimuth_deg)
    level_m = range_m * np.cos(np.radians(sight_deg))
    above_centre_m = radius_m + stations[:, 2] + range_m * np.sin(np.radians(sight_deg))
    start_m, end_m = (
        earth.cartesian_from_geodetic(ends[:, :1], ends[:, 1:2], 0.0) for ends in (stations, aircraft)
    )
    along = np.linspace(0, 1, _WAYPOINTS)[:, None]
    latitude_deg, longitude_deg, _ = earth.geodetic_from_cartesian(start_m + along * (end_m - start_m))
    return Paths(
        radius_m,
        radius_m * np.arctan2(level_m, above_centre_m),
        stations[:, 2].copy(),
        np.hypot(level_m, above_centre_m) - radius_m,
        sight_deg,
        range_m,
        *locate(latitude_deg, longitude_deg),
    )
