"""TEMP reports in BUFR: the WMO templates 3 09 052 to 3 09 057, and the older 3 09 007."""

from collections.abc import Iterator

import numpy as np

from retrieval.earth import STANDARD_GRAVITY_M_S2
from skybend.formats import bufr
from skybend.formats.soundings.ascent import Ascent, place_or_none

_SOUNDINGS_CATEGORY = 2  # WMO table A: vertical soundings, other than by satellite
_KEYS = (  # ecCodes' name, our quantity, scale
    ("pressure", "pressure_hpa", 0.01),
    ("nonCoordinateGeopotentialHeight", "geopotential_m", 1),
    ("nonCoordinateGeopotential", "geopotential_m", 1 / STANDARD_GRAVITY_M_S2),
    ("geopotentialHeight", "geopotential_m", 1),
    ("airTemperature", "temperature_k", 1),
    ("dewpointTemperature", "dewpoint_k", 1),
    ("relativeHumidity", "relative_humidity_percent", 1),
    ("windDirection", "wind_from_deg", 1),
    ("windSpeed", "wind_speed_m_s", 1),
)
_GROUND_KEYS = (
    "heightOfBarometerAboveMeanSeaLevel",
    "heightOfStationGroundAboveMeanSeaLevel",
    "heightOfStation",
)


def ascents(content: bytes, name: str) -> Iterator[Ascent]:
    """Yield the ascent in each message or subset."""
    for message in bufr.messages(content, name, split_subsets=True):
        count = min(message.values(key).size for key in ("pressure", "airTemperature"))
        if message.value("dataCategory") != _SOUNDINGS_CATEGORY or not count:
            continue
        levels = {}
        for key, quantity, scale in _KEYS:
            values = message.values(key)[:count]  # Levels of wind shear follow, with pressures of their own.
            if quantity not in levels and values.size == count and np.isfinite(values).any():
                levels[quantity] = values * scale
        grounds_m = (message.value(key) for key in _GROUND_KEYS)
        yield Ascent(
            f"{name}, message {message.number}",
            levels,
            message.time_s(),
            *place_or_none(message.value("latitude"), message.value("longitude")),
            next((height_m for height_m in grounds_m if height_m is not None), None),
        )
