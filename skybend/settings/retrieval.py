"""The interferometer, and how profiles are retrieved from it."""

from pydantic import Field

from skybend.settings.section import Section


class InterferometerSettings(Section):
    """The pair of antennas."""

    baseline_m: float = Field(13.86, gt=0, le=200)
    """The vertical distance between the antennas."""
    boresight_deg: float = Field(45.0, ge=0, le=360)
    """The azimuth that the antennas face, clockwise from north."""
    phase_offset_rad: float | None = None
    """The phase difference at zero elevation."""


class RetrievalSettings(Section):
    """Windows and sectors."""

    window_s: int = Field(900, ge=10, le=86_400)
    """The length of a window. Windows are aligned to the clock."""
    sector_width_deg: float = Field(10.0, gt=0, le=360)
    """The width of each sector."""
    sectors_deg: tuple[float, ...] | None = None
    """The sectors' centres; by default the boresight alone."""
