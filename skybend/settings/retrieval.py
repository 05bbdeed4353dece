"""The interferometer, and how profiles are retrieved from it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skybend.settings.section import Section

MOST_SECTORS = 72


class InterferometerSettings(Section):
    """The pair of antennas."""

    baseline_m: float = Field(13.86, ge=0.1, le=200)
    """The vertical distance between the antennas."""
    boresight_deg: float = Field(45.0, ge=0, le=360)
    """The azimuth that the antennas face, clockwise from north. If neither this nor `sectors_deg` nor
    `sector_width_deg` is given, one profile is made from all azimuths, and flagged `all_azimuths`."""
    phase_offset_rad: float | None = Field(None, ge=-1e4, le=1e4)
    """The phase difference at zero elevation. Left out, the station calibrates itself from high aircraft.
    Given, it is taken as exact, and so is a vertical baseline of the stated length."""
    height_sd_m: float = Field(2.0, ge=0, le=100)
    """The standard deviation of the station's `height_m`."""


class RetrievalSettings(Section):
    """Windows, sectors and the method."""

    method: Literal["adjoint", "variational"] = "variational"
    """`variational`, or `adjoint` for the method of Lewis et al. (2025)."""
    window_s: int = Field(900, ge=10, le=86_400)
    """The length of a window. Windows are aligned to the clock."""
    sector_width_deg: float = Field(10.0, gt=0, le=360)
    """The width of each sector."""
    sectors_deg: tuple[Annotated[float, Field(ge=0, le=360)], ...] | None = Field(
        None, min_length=1, max_length=MOST_SECTORS
    )
    """The sectors' centres; by default the boresight alone."""
    min_elevation_deg: float = Field(-1.0, ge=-2, le=2)
    """Aircraft that usual air would show below this angle are not used. Raise it above a skyline."""
    min_observations: int = Field(100, ge=10)
    """A sector with fewer replies in a window is `rejected`."""
    learn_echoes: bool = True
    """Whether to learn the site's fixed echo pattern and take it out of the angles."""

    @model_validator(mode="after")
    def _one_topic_each(self) -> Self:
        centres = self.sectors_deg or ()
        if len({whole_azimuth(centre) for centre in centres}) < len(centres):
            raise ValueError("two of sectors_deg round to the same degree, and so would share a topic")
        return self


def whole_azimuth(azimuth_deg: float) -> int:
    """Return the whole degree, from 0 to 359, that names a sector in topics and ids."""
    return round(azimuth_deg) % 360
