"""Air temperatures that aircraft report, as observations of the background's temperature."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.bending.levels import LEVELS
from retrieval.bending.prior import Gaussian
from retrieval.bending.tracks import group_mean, label_cells

_LEAST_SD_K = 1.0  # However many reports there are, they come from far and wide and share biases.
_GROSS_SIGMAS = 5.0


@dataclass(frozen=True)
class Temperatures:
    """Temperatures at pressures, in any order, each with its standard deviation."""

    pressure_hpa: Array
    temperature_k: Array
    sd_k: Array


def temperature_observations(
    reports: Temperatures, pressure_hpa: Array, expected: Gaussian
) -> tuple[Array, Array, Array]:
    """Return the plausible reports' means by layer: their weights on the levels, values and deviations."""
    usable = (reports.pressure_hpa > pressure_hpa[-1]) & (reports.pressure_hpa < pressure_hpa[0])
    usable &= np.isfinite(reports.temperature_k) & (reports.sd_k >= 0) & np.isfinite(reports.sd_k)
    level = np.interp(-np.log(reports.pressure_hpa[usable]), -np.log(pressure_hpa), np.arange(LEVELS))
    kelvin, sd_k = reports.temperature_k[usable], np.maximum(reports.sd_k[usable], 0.1)
    usual_k, usual_sd_k = (np.interp(level, np.arange(LEVELS), part) for part in (expected.mean, expected.sd))
    plausible = np.abs(kelvin - usual_k) < _GROSS_SIGMAS * np.sqrt(usual_sd_k**2 + sd_k**2 + _LEAST_SD_K**2)
    level, kelvin, weight = level[plausible], kelvin[plausible], sd_k[plausible] ** -2.0
    layer = label_cells(level)
    operator = np.maximum(1 - np.abs(group_mean(layer, level, weight)[:, None] - np.arange(LEVELS)), 0)
    return (
        operator,
        group_mean(layer, kelvin, weight),
        np.sqrt(1 / np.bincount(layer, weight) + _LEAST_SD_K**2),
    )
