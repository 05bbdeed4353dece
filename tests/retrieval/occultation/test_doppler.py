import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from retrieval.earth import LIGHT_SPEED_M_S
from retrieval.occultation.doppler import GPS_CARRIERS_HZ, Orbit, bending_from_doppler, neutral_bending

RADIUS_M = 6.373e6


def bending(impact_m):
    return 0.02 * np.exp(-(impact_m - RADIUS_M) / 7e3)


def ray(transmitter_m, receiver_m):
    """Return the impact parameter and optical length of the ray between two points."""
    radii = np.linalg.norm([transmitter_m, receiver_m], axis=1)
    apart = np.arccos(transmitter_m @ receiver_m / radii.prod())
    impact_m = brentq(lambda a: np.arccos(a / radii).sum() + bending(a) - apart, 6.36e6, 6.6e6, xtol=1e-9)
    delay_m = impact_m * bending(impact_m) + quad(bending, impact_m, impact_m + 3e5)[0]
    return impact_m, np.sqrt(radii**2 - impact_m**2).sum() + delay_m


@pytest.mark.parametrize("direction", [1, -1], ids=["setting", "rising"])
@pytest.mark.parametrize("apart_rad", [1.79, 1.81, 1.82])
def test_the_rate_of_the_optical_path_gives_back_the_ray(direction, apart_rad):
    turn = Rotation.from_euler("xyz", (0.3, -1.1, 2.0)).apply
    positions = turn([[26.56e6, 0, 0], [7.18e6 * np.cos(apart_rad), 7.18e6 * np.sin(apart_rad), 0]])
    velocities = direction * turn([[40, -2500, 2900], [-6900, -1650, 2200]])
    later, earlier = (ray(*(positions + step_s * velocities))[1] for step_s in (0.01, -0.01))
    doppler_hz = -GPS_CARRIERS_HZ[0] / LIGHT_SPEED_M_S * (later - earlier) / 0.02

    orbits = (
        Orbit(position[None], velocity[None])
        for position, velocity in zip(positions, velocities, strict=True)
    )
    impact_m, bending_rad = bending_from_doppler(np.array([doppler_hz]), GPS_CARRIERS_HZ[0], *orbits)
    true_m = ray(*positions)[0]
    assert impact_m[0] == pytest.approx(true_m, abs=0.05)
    assert bending_rad[0] == pytest.approx(bending(true_m), abs=2e-8)


def test_two_carriers_remove_the_ionosphere_even_below_the_second_ones_end():
    first_m = RADIUS_M + np.arange(0, 60e3, 20.0)
    second_m = first_m[:500:-1] - 7

    def seen(impact_m, carrier_hz):
        return impact_m, bending(impact_m) + (8e13 + 2e8 * (impact_m - RADIUS_M)) / carrier_hz**2

    neutral = neutral_bending(seen(first_m, GPS_CARRIERS_HZ[0]), seen(second_m, GPS_CARRIERS_HZ[1]))
    assert neutral[510:] == pytest.approx(bending(first_m[510:]), abs=2e-8)
    assert neutral[:510] == pytest.approx(bending(first_m[:510]), abs=1.5e-6)  # of 3e-5 uncorrected


def test_without_a_second_carrier_there_is_no_neutral_bending():
    impact_m = RADIUS_M + np.arange(3.0)
    assert np.isnan(neutral_bending((impact_m, bending(impact_m)), (impact_m, np.full(3, np.nan)))).all()
