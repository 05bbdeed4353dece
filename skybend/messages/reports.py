"""The message on a station's `reports` topic."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skybend.messages.base import Message, Time

MOST_REPORTS = 5000

Reading = Annotated[float, Field(ge=-1e10, le=1e10)]


class ReportsMessage(Message):
    """A window's Mode S air data before correction, for a hub: an aircraft's first report of each 10 s."""

    schema_name: Literal["skybend.reports/1"] = Field("skybend.reports/1", alias="schema")
    """The message's kind and version."""
    id: str
    """The same when the message is sent again."""
    station: str
    """The station's id."""
    start: Time
    """The window's start."""
    end: Time
    """The window's end."""
    columns: dict[str, Annotated[list[Reading | None], Field(max_length=MOST_REPORTS)]]
    """Arrays of one length, with null for what was not heard. Always there: `time_s`, `icao`,
    `latitude_deg`, `longitude_deg` and `pressure_altitude_m`. The others: `height_m`,
    `magnetic_heading_deg`, `heading_change_deg`, `indicated_airspeed_m_s`, `mach`, `vertical_rate_m_s`,
    `true_airspeed_m_s`, `ground_speed_m_s`, `track_deg`, `roll_deg`, `pressure_setting_hpa`,
    `adsb_ground_speed_m_s` and `adsb_track_deg`."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        limits = {
            "time_s": (0, 1e10),
            "icao": (0, 2**24 - 1),
            "latitude_deg": (-90, 90),
            "longitude_deg": (-180, 360),
            "pressure_altitude_m": (-1000, 40_000),
        }
        for name, (least, most) in limits.items():
            if not all(
                value is not None and least <= value <= most for value in self.columns.get(name, [None])
            ):
                raise ValueError(f"{name} is missing or out of range")
        if len({len(values) for values in self.columns.values()}) > 1:
            raise ValueError("the arrays differ in length")
        return self
