"""The message on a hub's `field` topic."""

from typing import Literal

from pydantic import Field

from skybend.messages.base import Message, Part, Quality, Time

StationState = Literal["used", "miscalibrated", "rejected", "empty", "missing"]


class StationPart(Part):
    """What became of one station's window."""

    id: str
    """The station's id."""
    state: StationState
    """`used`; `miscalibrated` (used, less an offset that its calibration cannot explain); `rejected` (its
    angles fit no air, or it stands outside the area); `empty` (it sent no angle); or `missing`."""
    angles: int = 0
    """The number of its angles that were used."""
    offset_deg: float | None = None
    """Its angles less the true ones."""
    offset_sd_deg: float | None = None
    """That offset's standard deviation."""
    residual_sd_deg: float | None = None
    """The scatter of its angles about the field's."""


class FieldColumn(Part):
    """The field over one place, on the message's levels."""

    latitude_deg: float
    """North is positive."""
    longitude_deg: float
    """East is positive."""
    wet_refractivity: list[float]
    """The non-hydrostatic part of refractivity, in parts per million (mm/km)."""
    wet_refractivity_sd: list[float]
    """Its standard deviation."""
    background_wet_refractivity: list[float]
    """What was expected before the window."""


class FieldFit(Part):
    """How the field fits what was measured."""

    angles: int = 0
    """The number of angles used."""
    delays: int = 0
    """The number of GNSS zenith delays and gradients used."""
    degrees_of_freedom: float = 0.0
    """The number of independent things that they told."""
    chi_square_per_observation: float | None = None
    """Near 1 if the stated errors are right."""
    iterations: int = 0
    """The solver's steps."""
    converged: bool = False
    """Whether it reached the minimum."""


class FieldMessage(Message):
    """One window's wet refractivity over a network. A rejected one has no levels and no columns."""

    schema_name: Literal["skybend.field/1"] = Field("skybend.field/1", alias="schema")
    """The message's kind and version."""
    id: str
    """The same when the message is sent again."""
    hub: str
    """The hub's id."""
    start: Time
    """The window's start."""
    end: Time
    """The window's end."""
    quality: Quality
    """`good`, `suspect` or `rejected`."""
    flags: list[str]
    """What is amiss. See the manual's page on networks."""
    missing: list[str]
    """The stations that sent nothing in time."""
    stations: list[StationPart]
    """Every station in the hub's settings."""
    height_m: list[float] = Field([])
    """The levels, above the ellipsoid. The field runs linearly between levels and between columns."""
    columns: list[FieldColumn] = Field([])
    """Row by row from the south, each row from the west."""
    fit: FieldFit = FieldFit()
    """The fit."""
