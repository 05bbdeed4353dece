"""Calibrated angles of all azimuths, for a network of stations to combine."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retrieval.arrays import Array
from retrieval.bending.geometry import Sightings, Site, arrival_deg, positions_from_sightings
from retrieval.bending.instrument import Instrument
from retrieval.bending.noise import Noise
from retrieval.bending.prior import Gaussian
from retrieval.bending.sector import in_track_order
from retrieval.bending.segments import average_along_tracks

_MOST_ROWS = 4000
_LENGTH = 2  # in usual segments: 30 s


@dataclass(frozen=True)
class Angles:
    """A row for each stretch of an aircraft's track. Each angle holds at the row's position."""

    time_s: Array
    icao: NDArray[np.uint32]
    latitude_deg: Array
    longitude_deg: Array
    height_m: Array  # above the ellipsoid
    aoa_deg: Array
    sd_deg: Array  # the row's own error
    aircraft_sd_deg: float  # the error that one aircraft's rows share
    offset_sd_deg: float  # the error that all rows share


def angles_from_replies(
    replies: Sightings, site: Site, instrument: Instrument, profile: Gaussian, noise: Noise
) -> Angles:
    """Return the replies as angles, averaged along tracks. Those of doubtful fringe are left out."""
    segments = average_along_tracks(replies, instrument.fringe, _MOST_ROWS, _LENGTH).segments
    resolved = instrument.resolve(segments[in_track_order(segments)], profile)
    segments = resolved.segments[resolved.sure]
    latitude_deg, longitude_deg, height_m = positions_from_sightings(site, segments)
    height_sd_deg = np.degrees(noise.height_m / segments["range_m"])
    offset_sd = instrument.errors.sd[-1] if instrument.calibration else 0.0
    return Angles(
        segments["time_s"].copy(),
        segments["icao"].copy(),
        latitude_deg,
        longitude_deg,
        height_m + site.geoid_m * (segments["sea_level_log_odds"] > 0),
        arrival_deg(segments),
        np.sqrt(np.degrees(segments["sd"]) ** 2 + height_sd_deg**2 + noise.own_deg**2 + noise.along_deg**2),
        noise.aircraft_deg,
        float(np.degrees(offset_sd)),
    )
