"""How far a column of air is from a place and a time."""

from typing import Protocol

import numpy as np

from retrieval.earth import cartesian_from_geodetic

_DRIFT_M_S = 10.0  # Weighs distance against time: an hour counts as 36 km.
_UNKNOWN_M = 1e6  # What does not say where or when counts as this far away.


class Placed(Protocol):
    """Anything that may say where and when it is."""

    @property
    def latitude_deg(self) -> float | None: ...
    @property
    def longitude_deg(self) -> float | None: ...
    @property
    def time_s(self) -> float | None: ...


def distance_m(item: Placed, latitude_deg: float | None, longitude_deg: float | None) -> float | None:
    """Return the length of the straight line to a place, if both ends are known."""
    if (
        latitude_deg is None
        or longitude_deg is None
        or item.latitude_deg is None
        or item.longitude_deg is None
    ):
        return None
    there_m = cartesian_from_geodetic(item.latitude_deg, item.longitude_deg, 0.0)
    return float(np.linalg.norm(there_m - cartesian_from_geodetic(latitude_deg, longitude_deg, 0.0)))


def remoteness_m(
    item: Placed, latitude_deg: float | None, longitude_deg: float | None, time_s: float | None
) -> float:
    """Return distance and time together, for choosing the nearest."""
    apart_m = distance_m(item, latitude_deg, longitude_deg)
    drift_m = _UNKNOWN_M if time_s is None or item.time_s is None else _DRIFT_M_S * abs(item.time_s - time_s)
    return (_UNKNOWN_M if apart_m is None else apart_m) + drift_m
