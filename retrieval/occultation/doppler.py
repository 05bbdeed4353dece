"""From what the receiver measures to the bending angle of neutral air (Palmer et al. 2000, section 2)."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.earth import LIGHT_SPEED_M_S

GPS_CARRIERS_HZ = (1_575.42e6, 1_227.60e6)
_NEWTON_STEPS = 6  # The equation is all but linear in the impact parameter: three reach a micrometre.
_HELD_CORRECTION_M = 5_000.0


@dataclass(frozen=True)
class Orbit:
    """A satellite's positions and velocities, a row for each time.

    The frame does not rotate, and its origin is the local centre of curvature.
    """

    position_m: Array
    velocity_m_s: Array


def _in_plane(orbit: Orbit, normal: Array) -> tuple[Array, Array, Array]:
    """Return the radius, and the speeds upwards and in the direction in which the signal travels."""
    radius_m = np.linalg.norm(orbit.position_m, axis=-1)
    up = orbit.position_m / radius_m[:, None]
    forward = np.cross(normal, up)
    return radius_m, np.sum(orbit.velocity_m_s * up, axis=-1), np.sum(orbit.velocity_m_s * forward, axis=-1)


def bending_from_doppler(
    doppler_hz: Array, carrier_hz: float, transmitter: Orbit, receiver: Orbit
) -> tuple[Array, Array]:
    """Return impact parameters in metres and bending angles in radians (equations 2 to 4).

    `doppler_hz` is the whole shift, positive while the path shortens, with the clocks' and the
    relativistic terms removed. The transmitter's orbit is taken at the times of sending.
    """
    normal = np.cross(transmitter.position_m, receiver.position_m)
    area_m2 = np.linalg.norm(normal, axis=-1)
    separation = np.arctan2(area_m2, np.sum(transmitter.position_m * receiver.position_m, axis=-1))
    normal /= area_m2[:, None]
    radius_t, up_t, forward_t = _in_plane(transmitter, normal)
    radius_r, up_r, forward_r = _in_plane(receiver, normal)

    impact_m = area_m2 / np.linalg.norm(transmitter.position_m - receiver.position_m, axis=-1)
    for _ in range(_NEWTON_STEPS):
        sin_t, sin_r = impact_m / radius_t, impact_m / radius_r
        cos_t, cos_r = np.sqrt(1 - sin_t**2), np.sqrt(1 - sin_r**2)
        # The ray leaves the transmitter downwards and reaches the receiver upwards.
        closing_m_s = forward_t * sin_t - up_t * cos_t - forward_r * sin_r - up_r * cos_r
        slope = (forward_t + up_t * sin_t / cos_t) / radius_t - (forward_r - up_r * sin_r / cos_r) / radius_r
        impact_m = impact_m + (LIGHT_SPEED_M_S * doppler_hz / carrier_hz - closing_m_s) / slope
    return impact_m, np.arcsin(impact_m / radius_t) + np.arcsin(impact_m / radius_r) + separation - np.pi


def neutral_bending(
    first: tuple[Array, Array],
    second: tuple[Array, Array],
    carriers_hz: tuple[float, float] = GPS_CARRIERS_HZ,
) -> Array:
    """Return the first carrier's bending without the ionosphere's (Vorob'ev and Krasil'nikova 1994).

    Each carrier gives impact parameters and bending angles, in any order and with NaN where missing.
    The weaker second one is lost sooner: below its end, the mean correction of its lowest 5 km holds.
    """
    (impact_m, bending_rad), (first_m, first_rad), (second_m, second_rad) = (
        first,
        *map(_known, (first, second)),
    )
    if not (len(first_m) and len(second_m)):
        return np.full(len(impact_m), np.nan)
    difference = np.interp(second_m, first_m, first_rad) - second_rad
    held = float(np.mean(difference[second_m <= second_m[0] + _HELD_CORRECTION_M]))
    weight = carriers_hz[1] ** 2 / (carriers_hz[0] ** 2 - carriers_hz[1] ** 2)
    return np.asarray(bending_rad + weight * np.interp(impact_m, second_m, difference, left=held))


def _known(carrier: tuple[Array, Array]) -> tuple[Array, Array]:
    impact_m, bending_rad = carrier
    known = np.flatnonzero(np.isfinite(impact_m) & np.isfinite(bending_rad))
    order = known[np.argsort(impact_m[known])]
    return impact_m[order], bending_rad[order]
