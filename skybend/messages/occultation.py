"""One line of `skybend occultation --json`."""

from typing import Literal

from pydantic import Field

from skybend.messages.base import Message, Part, Quality, Time


class OccultationFit(Part):
    """How the 1D-Var went."""

    observations: int
    """Bending angles used, after averaging those that are closer than the data resolve."""
    chi_square: float
    """The misfit to the bending angles plus that to the background. At most about `observations`."""
    degrees_of_freedom: float
    """The number of independent things that the occultation told."""
    iterations: int
    """Steps taken, at most 10."""
    converged: bool
    """Whether the last step changed the misfit by less than 0.5%."""
    lowest_altitude_m: float
    """The lowest point of the lowest ray used. Below it the profile is mostly the background."""
    highest_altitude_m: float
    """The lowest point of the highest ray used."""


class OccultationMessage(Message):
    """A profile from a satellite's radio occultation, printed by `skybend occultation --json`.

    The arrays run from the surface up, and are empty if the profile is rejected. Each `_sd` is one
    standard deviation at a fixed altitude.
    """

    schema_name: Literal["skybend.occultation/1"] = Field("skybend.occultation/1", alias="schema")
    id: str
    """Time, receiving satellite and transmitter, such as `20180414T210512Z/825/G13`."""
    source: str
    """The file, and the message in it."""
    time: Time
    """The start of the occultation."""
    latitude_deg: float
    """The place that the producer gives for the whole profile."""
    longitude_deg: float
    """From -180 to 180."""
    grid: Literal["fine", "paper"]
    """The set of levels."""
    background: str
    """`climatology`, or the file that it continued."""
    quality: Quality
    """`suspect` results fail the quality control narrowly, or were marked bad by their producer."""
    flags: list[str] = Field(default_factory=list)
    """Any of `marked_bad`, `failed`, `not_converged`, `chi_square`, `super_refraction`,
    `distant_background` and `outside_background`."""
    altitude_m: list[float] = Field(default_factory=list)
    """Geometric, above sea level."""
    pressure_hpa: list[float] = Field(default_factory=list)
    """The first is the surface pressure."""
    pressure_hpa_sd: list[float] = Field(default_factory=list)
    """Its error."""
    temperature_k: list[float] = Field(default_factory=list)
    """Air temperature."""
    temperature_k_sd: list[float] = Field(default_factory=list)
    """Its error."""
    specific_humidity_g_kg: list[float] = Field(default_factory=list)
    """Retrieved up to 150 hPa (300 hPa on the paper's grid); the background's above."""
    specific_humidity_g_kg_sd: list[float] = Field(default_factory=list)
    """Its error."""
    refractivity: list[float] = Field(default_factory=list)
    """In parts per million."""
    refractivity_sd: list[float] = Field(default_factory=list)
    """Its error."""
    background_temperature_k: list[float] = Field(default_factory=list)
    """The background at the same altitudes."""
    background_specific_humidity_g_kg: list[float] = Field(default_factory=list)
    """The background at the same altitudes."""
    background_refractivity: list[float] = Field(default_factory=list)
    """The background at the same altitudes."""
    dry_temperature_k: list[float | None] = Field(default_factory=list)
    """The analytic inverse, which takes the air to be dry; `null` beyond the rays."""
    temperature_improvement_percent: list[float] = Field(default_factory=list)
    """By how much the occultation shrank the background's error."""
    humidity_improvement_percent: list[float] = Field(default_factory=list)
    """The same for ln(specific humidity); 0 where it is not retrieved."""
    surface_pressure_improvement_percent: float | None = None
    """The same for the surface pressure."""
    fit: OccultationFit | None = None
    """`null` if there was no fit."""
