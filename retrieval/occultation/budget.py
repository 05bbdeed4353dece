"""The errors of the bending angles, by source (Palmer et al. 2000, sections 3.2.3 to 3.2.6).

The paper plots its budget (figure 3); these curves follow its text. As there, rays are independent.
"""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.occultation.rays import Occultation

_SCALE_HEIGHT_M = 7_000.0
_FLOOR_RAD = 3e-6
_RECEIVER_NOISE = 0.002  # thermal noise, local multipath and orbits, as a share of the bending
_GRADIENTS_AT_SURFACE = 0.03  # from horizontal gradients, which are mostly those of water vapour
_GRADIENTS_SCALE_M = 3_000.0
_GRAZING_M = 2_000.0  # the impact height of a ray that touches the sea
_CURVATURE_SD_M = 100.0

# Real receivers track the moist troposphere far worse than the paper foresaw.
_TRACKING = ((_GRAZING_M, 10_000.0), (0.1, 0.0))
_MOST_STATED_NOISE = 0.3
_NOISE_SAMPLE_M = 45_000.0
_FEWEST_NOISE_RAYS = 6


@dataclass(frozen=True)
class Budget:
    """Standard deviations in radians, for each ray. The noise includes the floor aloft."""

    noise: Array
    forward_model: Array
    curvature: Array

    @property
    def total(self) -> Array:
        """All sources together."""
        return np.asarray(np.sqrt(self.noise**2 + self.forward_model**2 + self.curvature**2))


def error_budget(
    impact_height_m: Array, expected_rad: Array, representativeness: float, noise_rad: Array | float = 0.0
) -> Budget:
    """Return the paper's budget, with the noise raised to `noise_rad` where that is more.

    Errors are shares of the expected bending: shares of the measured one would favour low readings.
    """
    size_rad = np.abs(expected_rad)
    above_m = np.maximum(impact_height_m - _GRAZING_M, 0)
    gradients = _GRADIENTS_AT_SURFACE * np.exp(-above_m / _GRADIENTS_SCALE_M)
    return Budget(
        noise=np.maximum(np.maximum(_RECEIVER_NOISE * size_rad, _FLOOR_RAD), noise_rad),
        forward_model=np.hypot(representativeness, gradients) * size_rad,
        curvature=_CURVATURE_SD_M / _SCALE_HEIGHT_M * np.exp(-above_m / _SCALE_HEIGHT_M) * size_rad,
    )


def measured_noise_rad(occultation: Occultation, expected_rad: Array) -> Array:
    """Return a real profile's noise: that of tracking low down, and its own scatter aloft.

    The producer's estimate counts only in the troposphere. Above, producers mean different things by it.
    """
    height_m, size_rad = occultation.impact_height_m, np.abs(expected_rad)
    tracking = np.interp(height_m, *_TRACKING)
    stated_rad = np.minimum(np.nan_to_num(occultation.bending_sd_rad), _MOST_STATED_NOISE * size_rad)
    low_rad = np.maximum(np.hypot(tracking * size_rad, _roughness_rad(occultation.bending_rad)), stated_rad)
    noise_rad = np.where(tracking > 0, low_rad, 0)
    high = height_m > _NOISE_SAMPLE_M
    if high.sum() < _FEWEST_NOISE_RAYS:
        return np.asarray(noise_rad)
    # The background's density may be far out at this height, which is signal: fit its scale first.
    seen, expected = occultation.bending_rad[high], expected_rad[high]
    scatter_rad = np.sqrt(np.mean((seen - expected * (seen @ expected) / (expected @ expected)) ** 2))
    return np.asarray(np.maximum(noise_rad, scatter_rad))


def _roughness_rad(bending_rad: Array) -> Array:
    """Return how far rays stray from their neighbours. Sharp layers split the signal's path."""
    stray = np.pad(np.diff(bending_rad, 2) / 2, 1, mode="edge")
    return np.asarray(np.sqrt(np.convolve(stray**2, (0.25, 0.5, 0.25), "same")))
