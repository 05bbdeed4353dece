"""The network that `skybend tomography --simulate` writes: sixteen stations on a hillside."""

import numpy as np

from retrieval.arrays import Array
from skybend.simulate.gnss.atmosphere import Vapour
from skybend.simulate.gnss.network import Scenario, stations_around

PLACE_DEG = (46.5, 8.0)
_SIDE, _SPACING_KM, _RELIEF_M = 4, 10.0, 2000.0


def _profile(height_m: Array) -> Array:
    return np.asarray(55 * np.exp(-height_m / 2200))


def _moist_layer(height_m: Array) -> Array:
    return np.asarray(15 * np.exp(-0.5 * ((height_m - 1500) / 400) ** 2))


def example_scenario(duration_s: float = 4 * 3600.0) -> Scenario:
    """Return hours of GPS and Galileo in which a moist layer grows and fades."""
    east_km, north_km = _SPACING_KM * (np.indices((_SIDE, _SIDE)).reshape(2, -1) - (_SIDE - 1) / 2)
    height_m = 300 + np.random.default_rng(0).permutation(np.linspace(0, _RELIEF_M, _SIDE**2))
    vapour = Vapour(*PLACE_DEG, _profile, 0.1, -0.2, _moist_layer, (0.0, duration_s), 30.0)
    return Scenario(
        stations_around(*PLACE_DEG, east_km, north_km, height_m), vapour, duration_s=duration_s, systems="GE"
    )
