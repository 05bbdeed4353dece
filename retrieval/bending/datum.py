"""Which aircraft refer their geometric height to sea level, judged by their barometric altitudes.

The gap between geometric height and pressure altitude belongs to the air, so aircraft near each other
share it. One whose gap is short by the geoid's height counts from sea level.
"""

import numpy as np

from retrieval.arrays import Array
from retrieval.bending.geometry import USUAL_SEA_LEVEL_LOG_ODDS, Sightings
from retrieval.bending.tracks import east_north_m, group_mean, label_cells

_MOST_AIRCRAFT = 600
_ALTIMETER_SD_M = 12.0
_SURFACE_SD_M = 300.0  # A pressure surface's height, from the standard atmosphere's.
_SLOPE_SD = 2e-4  # Its slope: that of a 20 m/s wind.
_THICKNESS_SD = 0.04  # A layer's thickness, relative to the standard one.
_CURVED_SD_M = 25.0  # What is left, over the distances below.
_CURVED_LEVEL_M, _CURVED_RISE_M = 300_000.0, 3000.0
_SUREST_LOG_ODDS = 8.0


def sea_level_log_odds(replies: Sightings, pressure_altitude_m: Array, geoid_m: float) -> Array:
    """Return, for each reply, ln of the odds that its aircraft's height counts from sea level."""
    log_odds = np.full(len(replies), USUAL_SEA_LEVEL_LOG_ODDS)
    known = np.isfinite(pressure_altitude_m)
    track = label_cells(replies["track"][known])
    if not len(track) or track.max() >= _MOST_AIRCRAFT:
        return log_odds
    seen = replies[known]
    gap_m = group_mean(track, seen["rise_m"] - pressure_altitude_m[known])
    gap_m -= np.median(gap_m)
    places = (group_mean(track, part) for part in (*east_north_m(seen), seen["rise_m"]))
    precision = np.linalg.inv(_gap_covariance(*places))
    # An aircraft with a faulty altimeter would drag its neighbours: it is left to itself.
    faulty = np.abs(precision @ gap_m) / np.diag(precision) > abs(geoid_m) + 5 / np.sqrt(np.diag(precision))
    precision = np.linalg.inv(np.linalg.inv(precision) + np.diag(faulty * _SURFACE_SD_M**2))
    from_sea = np.zeros(len(gap_m), bool)
    for _ in range(len(gap_m) + 1):
        misfit = precision @ (gap_m + geoid_m * from_sea) - np.diag(precision) * geoid_m * from_sea
        odds = USUAL_SEA_LEVEL_LOG_ODDS - geoid_m * misfit - geoid_m**2 * np.diag(precision) / 2
        gain = np.where(from_sea, -odds, odds)
        if gain.max() <= 0:
            break
        from_sea[np.argmax(gain)] ^= True
    log_odds[known] = np.clip(odds, -_SUREST_LOG_ODDS, _SUREST_LOG_ODDS)[track]
    return log_odds


def _gap_covariance(east_m: Array, north_m: Array, rise_m: Array) -> Array:
    level_m2 = np.subtract.outer(east_m, east_m) ** 2 + np.subtract.outer(north_m, north_m) ** 2
    apart = level_m2 / _CURVED_LEVEL_M**2 + (np.subtract.outer(rise_m, rise_m) / _CURVED_RISE_M) ** 2
    return np.asarray(
        _SURFACE_SD_M**2
        + _SLOPE_SD**2 * (np.outer(east_m, east_m) + np.outer(north_m, north_m))
        + _THICKNESS_SD**2 * np.outer(rise_m, rise_m)
        + _CURVED_SD_M**2 * np.exp(-apart / 2)
        + _ALTIMETER_SD_M**2 * np.eye(len(rise_m))
    )
