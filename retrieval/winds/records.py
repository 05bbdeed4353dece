"""The records of the wind analysis. Every wind is a pair: eastward, then northward."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]

WIND = np.dtype(
    [
        ("time_s", "f8"),
        ("icao", "u4"),
        ("latitude_deg", "f8"),
        ("longitude_deg", "f8"),
        ("pressure_altitude_m", "f4"),
        ("height_m", "f4"),  # geometric; NaN if not sent
        ("heading_deg", "f4"),  # from true north, before correction
        ("true_airspeed_m_s", "f4"),
        ("temperature_k", "f4"),  # NaN without a credible Mach number
        ("raw_m_s", "f4", (2,)),
        # The analysis fills in the rest.
        ("corrected_m_s", "f4", (2,)),
        ("background_m_s", "f4", (2,)),  # NaN where earlier cycles knew too little
        ("analysis_m_s", "f4", (2,)),
        ("status", "u1"),
    ]
)

# A wind from elsewhere, which is not corrected.
ANCHOR = np.dtype(
    [
        ("time_s", "f8"),
        ("latitude_deg", "f8"),
        ("longitude_deg", "f8"),
        ("pressure_altitude_m", "f8"),
        ("wind_m_s", "f8", (2,)),
        ("sd_m_s", "f8"),
        ("from_aircraft", "?"),
    ]
)


class Status(IntEnum):
    """What the analysis made of a wind."""

    ACTIVE = 0  # shapes the wind field and the bias parameters
    PASSIVE = 1  # thinned out: shapes only the bias parameters
    DISTANT = 2  # outside the field, so corrected with the parameters as they stood, and not checked
    BLACKLISTED = 3
    OUTLIER = 4


def usable(winds: Records) -> NDArray[np.bool_]:
    """Mark the winds that no check has rejected."""
    return np.asarray(winds["status"] <= Status.DISTANT)


def analysed(winds: Records) -> NDArray[np.bool_]:
    """Mark the winds that the analysis used."""
    return np.asarray(winds["status"] <= Status.PASSIVE)
