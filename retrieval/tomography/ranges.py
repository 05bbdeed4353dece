"""Phase less all that can be modelled of it: the range and the neutral atmosphere (equation 3)."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.earth import LIGHT_SPEED_M_S, ROTATION_RAD_S, geodetic_from_cartesian, look_angles
from retrieval.tomography.carriers import Carriers, over_satellites
from retrieval.tomography.mapping import hydrostatic_mapping, wet_mapping
from retrieval.tomography.orbits import Orbits

TYPICAL_FLIGHT_S = 0.077


@dataclass(frozen=True)
class Reduced:
    """One station's observations by (epoch, satellite), NaN below the cutoff."""

    residual_m: Array  # both carriers: clocks, ionosphere, ambiguities, and the error of `wet_m`
    wet_m: Array  # the guess of the wet delay that was taken out
    azimuth_deg: Array
    elevation_deg: Array
    direction: Array  # Earth-centred unit vectors toward the satellites


class Reducer:
    """Reduces any station's phase for a trial position. The delays are zenith ones, by (epoch, station)."""

    def __init__(
        self, carriers: Carriers, orbits: Orbits, hydrostatic_mm: Array, wet_mm: Array, cutoff_deg: float
    ) -> None:
        self.carriers = carriers
        self._hydrostatic_m, self._wet_m, self._cutoff_deg = hydrostatic_mm / 1000, wet_mm / 1000, cutoff_deg
        orbits = orbits.take(carriers.satellites)
        # Every signal leaves within 20 ms of this time, over which an orbit is straight to 0.1 mm.
        leaving_s = carriers.time_s - TYPICAL_FLIGHT_S
        self._satellite_m = orbits.position_at(leaving_s)
        self._velocity_m_s = orbits.position_at(leaving_s + 0.5) - orbits.position_at(leaving_s - 0.5)
        self._satellite_clock_s = orbits.clock_at(leaving_s)

    def reduce(self, station: int, position_m: Array) -> Reduced:
        """Return a station's residuals."""
        tag_s = self.carriers.tag_offset_s[:, [station]]
        range_m = np.linalg.norm(self._sender_m(position_m, tag_s) - position_m, axis=-1)
        # A millisecond of the receiver's clock is up to 80 cm of range, so the code must date the phase.
        late_s = (
            self.carriers.pseudorange_m[:, station] - range_m
        ) / LIGHT_SPEED_M_S + self._satellite_clock_s
        sender_m = self._sender_m(position_m, tag_s - over_satellites(late_s))

        latitude_deg, longitude_deg, height_m = map(float, geodetic_from_cartesian(position_m))
        azimuth_deg, elevation_deg, range_m = look_angles(latitude_deg, longitude_deg, height_m, sender_m)
        elevation_deg[elevation_deg < self._cutoff_deg] = np.nan
        air_mass = hydrostatic_mapping(elevation_deg, latitude_deg, height_m, self.carriers.time_s[:, None])
        wet_m = self._wet_m[:, [station]] * wet_mapping(elevation_deg, latitude_deg)
        modelled_m = range_m + self._hydrostatic_m[:, [station]] * air_mass + wet_m
        residual_m = self.carriers.phase_m[:, station] - modelled_m[..., None]
        residual_m[np.isnan(residual_m).any(axis=-1)] = np.nan
        return Reduced(
            residual_m, wet_m, azimuth_deg, elevation_deg, (sender_m - position_m) / range_m[..., None]
        )

    def _sender_m(self, position_m: Array, arrival_s: Array) -> Array:
        """Return where the signals left from, in the Earth's frame at their arrival after the epoch."""
        flight_s = np.full(self._satellite_m.shape[:2], TYPICAL_FLIGHT_S)
        for _ in range(3):
            since_s = arrival_s + TYPICAL_FLIGHT_S - flight_s
            x_m, y_m, z_m = np.moveaxis(self._satellite_m + self._velocity_m_s * since_s[..., None], -1, 0)
            sine, cosine = np.sin(ROTATION_RAD_S * flight_s), np.cos(ROTATION_RAD_S * flight_s)
            sender_m = np.stack([cosine * x_m + sine * y_m, cosine * y_m - sine * x_m, z_m], axis=-1)
            flight_s = np.linalg.norm(sender_m - position_m, axis=-1) / LIGHT_SPEED_M_S
        return sender_m
