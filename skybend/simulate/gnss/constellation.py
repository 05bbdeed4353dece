"""Satellites on circular orbits, and the ranges to them, worked out in the inertial frame."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.earth import LIGHT_SPEED_M_S, ROTATION_RAD_S

GRAVITATIONAL_M3_S2 = 3.986004418e14  # WGS84
# Planes, satellites in each, radius in metres and inclination in degrees, as designed.
_DESIGNS = {"G": (6, 4, 26_559_700.0, 55.0), "E": (3, 9, 29_599_800.0, 56.0)}


def turned(position_m: Array, angle_rad: Array) -> Array:
    """Return positions turned eastward about the Earth's axis."""
    spun = (position_m[..., 0] + 1j * position_m[..., 1]) * np.exp(1j * angle_rad)
    return np.stack([spun.real, spun.imag, np.broadcast_to(position_m[..., 2], spun.shape)], axis=-1)


@dataclass(frozen=True)
class Constellation:
    """Times are seconds from an instant at which the inertial frame and the Earth's agree."""

    names: tuple[str, ...]
    radius_m: Array
    inclination_rad: Array
    node_rad: Array
    anomaly_rad: Array

    def inertial_m(self, time_s: Array) -> Array:
        """Return positions, for times with the satellites (or 1) on the last axis."""
        angle = self.anomaly_rad + np.sqrt(GRAVITATIONAL_M3_S2 / self.radius_m**3) * time_s
        tilt = self.inclination_rad
        in_plane = np.stack(
            [np.cos(angle), np.sin(angle) * np.cos(tilt), np.sin(angle) * np.sin(tilt)], axis=-1
        )
        return turned(self.radius_m[:, None] * in_plane, self.node_rad)

    def earth_fixed_m(self, time_s: Array) -> Array:
        """Return positions by (time, satellite)."""
        return turned(self.inertial_m(time_s[:, None]), -ROTATION_RAD_S * time_s[:, None])

    def line_of_sight_m(self, station_m: Array, arrival_s: Array) -> Array:
        """Return the vectors, in the Earth's frame at each arrival, back to where the signals were sent."""
        turn_rad = ROTATION_RAD_S * arrival_s[:, None]
        receiver_m, flight_s = turned(station_m, turn_rad), np.full((1, 1), 0.08)
        for _ in range(3):
            line_m = self.inertial_m(arrival_s[:, None] - flight_s) - receiver_m
            flight_s = np.linalg.norm(line_m, axis=-1) / LIGHT_SPEED_M_S
        return turned(line_m, -turn_rad)


def constellation(systems: str, random: np.random.Generator) -> Constellation:
    """Return the systems' designed constellations, with each satellite a little off its slot."""
    names, elements = [], []
    for system in sorted(systems):
        planes, slots, radius_m, inclination_deg = _DESIGNS[system]
        for index in range(planes * slots):
            plane, slot = divmod(index, slots)
            anomaly = 2 * np.pi * (slot + plane / planes) / slots + random.normal(0, 0.1)
            names.append(f"{system}{index + 1:02d}")
            elements.append((radius_m, np.radians(inclination_deg), 2 * np.pi * plane / planes, anomaly))
    return Constellation(tuple(names), *np.array(elements).T)
