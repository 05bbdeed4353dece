"""The wind and temperature profile of one window."""

from typing import Literal

from pydantic import Field

from skybend.messages.base import Message, Part, Quality, Time


class WindFit(Part):
    """What went into a wind profile, and how well it agreed."""

    reports: int = 0
    """Air-data reports in the window, before any check."""
    rejected: dict[str, int] = Field(default_factory=dict)
    """For each check, the reports that it was the first to reject."""
    active: int = 0
    """Winds that shaped the profile."""
    passive: int = 0
    """Winds that were thinned out, and shaped only the bias parameters."""
    aircraft: int = 0
    """Aircraft with an active or passive wind."""
    corrected_aircraft: int = 0
    """Those of them whose bias is known."""
    blacklisted_aircraft: int = 0
    """Aircraft in the window that were left out."""
    anchors: int = 0
    """Winds from soundings, models and AMDAR."""
    raw_departure_m_s: float | None = None
    """Root mean square of a raw wind component minus the analysis."""
    corrected_departure_m_s: float | None = None
    """The same after correction."""


class WindMessage(Message):
    """Wind and temperature by pressure altitude, at the levels where aircraft reported."""

    schema_name: Literal["skybend.wind/1"] = Field("skybend.wind/1", alias="schema")
    id: str
    """Station, start and `wind`. It is the same when the message is sent again."""
    station: str
    """The station's id."""
    start: Time
    """The start of the window."""
    end: Time
    """Its end."""
    quality: Quality
    """`rejected` comes with empty arrays."""
    flags: list[str] = Field(default_factory=list)
    """Why the quality is not `good`: `too_few_reports`, `failed`, `few_aircraft`, `uncorrected`. The flag
    `anchor_unreadable` leaves the quality as it is."""
    pressure_altitude_m: list[float] = Field(default_factory=list)
    """The levels, rising, in the ICAO standard atmosphere. Every other array has a value for each."""
    pressure_hpa: list[float] = Field(default_factory=list)
    """Pressure."""
    height_m: list[float | None] = Field(default_factory=list)
    """Geometric height, as the aircraft report it."""
    latitude_deg: list[float] = Field(default_factory=list)
    """Where the level stands: the centre of its reports, weighted towards the station."""
    longitude_deg: list[float] = Field(default_factory=list)
    """East is positive."""
    eastward_wind_m_s: list[float] = Field(default_factory=list)
    """After bias correction."""
    eastward_wind_sd_m_s: list[float] = Field(default_factory=list)
    """Its standard deviation."""
    northward_wind_m_s: list[float] = Field(default_factory=list)
    """After bias correction."""
    northward_wind_sd_m_s: list[float] = Field(default_factory=list)
    """Its standard deviation."""
    raw_eastward_wind_m_s: list[float] = Field(default_factory=list)
    """With the mean correction of the level's reports taken out again."""
    raw_northward_wind_m_s: list[float] = Field(default_factory=list)
    """Likewise."""
    wind_speed_m_s: list[float] = Field(default_factory=list)
    """After bias correction."""
    wind_from_deg: list[float] = Field(default_factory=list)
    """The bearing that the wind comes from, from true north."""
    temperature_k: list[float | None] = Field(default_factory=list)
    """From Mach number and true airspeed."""
    temperature_sd_k: list[float | None] = Field(default_factory=list)
    """Its standard deviation."""
    layer_temperature_k: list[float | None] = Field(default_factory=list)
    """Mean virtual temperature from 750 m below to 750 m above, from the heights of aircraft that cross."""
    layer_temperature_sd_k: list[float | None] = Field(default_factory=list)
    """Its standard deviation."""
    reports: list[int] = Field(default_factory=list)
    """Winds within 250 m of the level."""
    aircraft: list[int] = Field(default_factory=list)
    """The aircraft that sent them."""
    fit: WindFit = WindFit()
    """Counts and departures."""
