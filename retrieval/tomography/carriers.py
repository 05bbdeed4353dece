"""Dual-frequency observations, and the combinations of the two carriers."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array, Indices
from retrieval.earth import LIGHT_SPEED_M_S
from retrieval.tomography.network import Stations

WAVELENGTH_M = {
    "G": LIGHT_SPEED_M_S / np.array([1575.42e6, 1227.60e6]),  # GPS L1 and L2
    "E": LIGHT_SPEED_M_S / np.array([1575.42e6, 1176.45e6]),  # Galileo E1 and E5a
}


@dataclass(frozen=True)
class Carriers:
    """A network's observations by (epoch, station, satellite), NaN where missing.

    `time_s` is the epochs' nominal GPS time. A receiver's own time tag may differ from it, by
    `tag_offset_s` (epoch, station).
    """

    time_s: Array
    stations: Stations
    satellites: tuple[str, ...]
    tag_offset_s: Array
    phase_m: Array  # with the two carriers on a last axis
    pseudorange_m: Array

    def systems(self) -> dict[str, Indices]:
        """Return the satellites of each system."""
        letters = np.array([name[0] for name in self.satellites])
        return {str(letter): np.flatnonzero(letters == letter) for letter in np.unique(letters)}


def ionosphere_free_m(pair_m: Array, wavelength_m: Array) -> Array:
    """Return the combination of equation 8, from the two carriers on the last axis."""
    return np.asarray(pair_m[..., 0] + ionosphere_m(pair_m, wavelength_m))


def ionosphere_m(pair_m: Array, wavelength_m: Array) -> Array:
    """Return the advance of the first carrier's phase that the difference between the two implies."""
    return np.asarray((pair_m[..., 0] - pair_m[..., 1]) / ((wavelength_m[1] / wavelength_m[0]) ** 2 - 1))


def over_satellites(values: Array) -> Array:
    """Return each epoch's median over the second axis, ignoring NaN; NaN where there is nothing."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    ranked = np.sort(values, axis=1)
    low, high = (np.take_along_axis(ranked, rank, 1) for rank in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.asarray((low + high) / 2)
