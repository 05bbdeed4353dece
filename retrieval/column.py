"""A column of air, whatever measured or modelled it."""

from dataclasses import dataclass

from retrieval.arrays import Array


@dataclass(frozen=True)
class Column:
    """A sounding, a model column or a retrieved profile, on strictly rising levels.

    `height_m` is geometric: above sea level if `above_sea_level`, else above the ellipsoid.
    A quantity that the source lacks is None. Only the winds may hold NaN, at levels without one.
    """

    height_m: Array
    refractivity: Array
    above_sea_level: bool
    dry_refractivity: Array | None = None
    pressure_hpa: Array | None = None
    temperature_k: Array | None = None
    vapour_hpa: Array | None = None
    eastward_wind_m_s: Array | None = None
    northward_wind_m_s: Array | None = None
    time_s: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    source: str = ""

    def ellipsoid_height_m(self, geoid_m: float) -> Array:
        """Return the levels' heights above the ellipsoid, given that of sea level."""
        return self.height_m + geoid_m if self.above_sea_level else self.height_m

    def altitude_m(self, geoid_m: float) -> Array:
        """Return the levels' heights above sea level."""
        return self.ellipsoid_height_m(geoid_m) - geoid_m
