"""The message on a station's `angles` topic."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skybend.messages.base import Message, Part, Time
from skybend.settings.site import Humidity, Pressure, Temperature

MOST_ANGLES = 2000

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]


class SurfaceValues(Part):
    """The air at the antennas."""

    pressure_hpa: Pressure
    """Pressure, not reduced to sea level."""
    temperature_c: Temperature
    """Air temperature."""
    relative_humidity_percent: Humidity
    """Relative humidity over water."""


class AngleRows(Part):
    """Arrays of one length, with a row for each 30 s or so of an aircraft's track."""

    time_s: list[float] = Field([], max_length=MOST_ANGLES)
    """Unix time."""
    icao: list[Annotated[int, Field(ge=0, lt=2**24)]] = Field([])
    """The aircraft's address, as a number."""
    latitude_deg: list[Latitude] = Field([])
    """The aircraft's latitude."""
    longitude_deg: list[Longitude] = Field([])
    """The aircraft's longitude."""
    height_m: list[Annotated[float, Field(ge=-1000, le=40_000)]] = Field([])
    """The aircraft's height above the ellipsoid."""
    aoa_deg: list[Annotated[float, Field(ge=-90, le=90)]] = Field([])
    """The calibrated angle of arrival from that place."""
    sd_deg: list[Annotated[float, Field(gt=0, le=10)]] = Field([])
    """The standard deviation of the error that the row shares with no other."""

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if len({len(values) for _, values in self}) > 1:
            raise ValueError("the arrays differ in length")
        return self


class AnglesMessage(Message):
    """A window's calibrated angles at all azimuths, for a hub. Without a calibration the arrays are empty."""

    schema_name: Literal["skybend.angles/1"] = Field("skybend.angles/1", alias="schema")
    """The message's kind and version."""
    id: str
    """The same when the message is sent again."""
    station: str
    """The station's id."""
    start: Time
    """The window's start."""
    end: Time
    """The window's end."""
    latitude_deg: Latitude
    """The station's latitude."""
    longitude_deg: Longitude
    """The station's longitude."""
    height_m: float = Field(ge=-500, le=6000)
    """The midpoint of the antennas, above the ellipsoid."""
    surface: SurfaceValues | None = None
    """The live reading of this window, if there is one."""
    aircraft_sd_deg: float = Field(0.0, ge=0, le=10)
    """The standard deviation of the error that the rows of one aircraft share."""
    offset_sd_deg: float = Field(0.0, ge=0, le=10)
    """The standard deviation of the calibration's error, which all rows share. 0 if the offset is given."""
    angles: AngleRows = AngleRows()
    """The angles."""
