import pytest

from skybend.settings import Settings

STATION = {"id": "hill", "latitude_deg": 52.4, "longitude_deg": -2.6, "height_m": 575.0, "geoid_m": 51.3}
SURFACE = {"pressure_hpa": 940.0, "temperature_c": 12.0, "relative_humidity_percent": 70.0}


@pytest.fixture(scope="session")
def sky_settings():
    """Make a station's settings from the keys of [simulator]."""

    def make(station=None, **simulator):
        document = {"station": STATION | (station or {}), "surface": SURFACE, "simulator": simulator}
        return Settings.model_validate(document)

    return make
