"""What is known of the profile before a window's angles are used."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval import air
from retrieval.arrays import Array
from retrieval.bending import atmosphere
from retrieval.bending.atmosphere import SHAPE, Air, Shape, Surface
from retrieval.bending.geometry import Site
from retrieval.bending.levels import INTEGRAL_M, LEVELS, RISE_M, STATION
from retrieval.bending.prior import Gaussian, Limits
from retrieval.bending.temperatures import Temperatures, temperature_observations
from retrieval.column import Column

_SURFACE_SD_K = 0.3
_KNOWN_PRESSURE_SD, _UNKNOWN_PRESSURE_SD = 0.001, 0.01  # relative
_ROUGHNESS = 0.1  # Structure in refractivity too fine to be correlated between levels.
_JOIN_M = 1500.0  # Beyond a column's ends, its departure from the physical air fades over this height.
_GIVEN_TEMPERATURE_SCALE = 0.3  # A given temperature's error, relative to the physical one's.
_LIMIT_SIGMAS = 2.5
_WARMEST_ERROR_K = 8.0
_POSSIBLE_K = (170.0, 350.0)


@dataclass(frozen=True)
class Background:
    """The first guess, and the prior that it leads to."""

    refractivity: Array  # as given, or the physical one
    refractivity_sd: Array
    air: Air  # the best guess of the parts, by which refractivity becomes humidity
    dry_sd: Array
    wet_sd: Array
    temperature_sd_k: Array
    limits: Limits
    prior: Gaussian


def build_background(
    site: Site,
    time_s: float | None,
    surface: Surface | None,
    column: Column | None = None,
    temperatures: Temperatures | None = None,
    column_scale: float = 1.0,
    shape: Shape = SHAPE,
) -> Background:
    """Return the background from a column, or else the physical one.

    `column_scale` is the size of the column's errors in humidity, relative to the physical background's.
    """
    climate_k = atmosphere.climate_temperature_k(site, time_s)
    ground = surface or _surface_of(site, column, atmosphere.usual_surface(site, climate_k))
    physical = atmosphere.physical_air(site, climate_k, ground, shape)
    state, given, reach = physical, physical.refractivity, np.zeros(LEVELS)
    if column is not None:
        state, given, reach = _from_column(site, column, physical)
    knows_dry = column is not None and column.dry_refractivity is not None

    scale = 1 - knows_dry * reach * (1 - _GIVEN_TEMPERATURE_SCALE)
    warmth = Gaussian(state.temperature_k, atmosphere.temperature_covariance(shape) * np.outer(scale, scale))
    warmth = _with_temperatures(warmth, state, surface, temperatures)
    pressure_sd = _KNOWN_PRESSURE_SD if surface or knows_dry else _UNKNOWN_PRESSURE_SD
    per_kelvin = atmosphere.dry_per_kelvin(site, state)
    dry_covariance = per_kelvin @ warmth.covariance @ per_kelvin.T
    dry_covariance += pressure_sd**2 * np.outer(state.dry, state.dry)
    warmed = _warmed(site, state, warmth.mean)

    scale = 1 - reach * (1 - column_scale)
    wet_covariance = atmosphere.wet_covariance(warmed, shape) * np.outer(scale, scale)
    # A column is doubted the more, the further it is from the physical air, and in that direction.
    disagreement = column_scale * (given - physical.refractivity - (state.dry - physical.dry) * knows_dry)
    covariance = dry_covariance + wet_covariance + np.outer(disagreement, disagreement)
    prior = Gaussian(given + warmed.refractivity - state.refractivity, covariance)
    if surface is not None:
        measured = air.refractivity_from_air(surface.pressure_hpa, surface.temperature_k, surface.vapour_hpa)
        prior = prior.given_level(STATION, float(measured), surface.refractivity_sd)
    prior = replace(prior, covariance=prior.covariance + _ROUGHNESS**2 * np.eye(LEVELS))

    dry_sd, wet_sd = np.sqrt(np.diag(dry_covariance)), np.sqrt(np.diag(wet_covariance))
    limits = _limits(warmed, dry_sd, warmth.sd)
    return Background(given, prior.sd, warmed, dry_sd, wet_sd, warmth.sd, limits, prior.within(limits))


def _limits(state: Air, dry_sd: Array, temperature_sd_k: Array) -> Limits:
    """Return the refractivity of air with no vapour and of saturated air, with room for errors."""
    warmest_k = state.temperature_k + np.minimum(_LIMIT_SIGMAS * temperature_sd_k, _WARMEST_ERROR_K)
    room = _LIMIT_SIGMAS * dry_sd
    return Limits(state.dry - room, state.dry + atmosphere.saturated_wet(warmest_k) + room, dry_sd)


def _with_temperatures(
    warmth: Gaussian, state: Air, surface: Surface | None, temperatures: Temperatures | None
) -> Gaussian:
    if surface is not None:
        warmth = warmth.given_level(STATION, surface.temperature_k, _SURFACE_SD_K * surface.refractivity_sd)
    if temperatures is not None:
        warmth = warmth.given(*temperature_observations(temperatures, state.pressure_hpa, warmth))
    return warmth


def _warmed(site: Site, state: Air, temperature_k: Array) -> Air:
    """Return the air at another temperature, keeping the surface pressure and the vapour if it fits."""
    before, after = (
        atmosphere.hydrostatic_air(site, 1000.0, kelvin, np.zeros(LEVELS)).pressure_hpa
        for kelvin in (state.temperature_k, temperature_k)
    )
    wet = np.minimum(state.wet, atmosphere.saturated_wet(temperature_k))
    return Air(state.pressure_hpa * after / before, temperature_k, wet)


def _surface_of(site: Site, column: Column | None, usual: Surface) -> Surface:
    """Return the surface values that a column implies."""
    if column is None:
        return usual
    height_m = column.ellipsoid_height_m(site.geoid_m)
    if not height_m[0] - _JOIN_M / 3 <= site.height_m <= height_m[-1]:
        return usual

    def here(values: Array) -> float:
        return float(np.interp(site.height_m, height_m, values))

    pressure_hpa, temperature_k = usual.pressure_hpa, usual.temperature_k
    if column.temperature_k is not None:
        temperature_k = here(column.temperature_k)
    elif column.dry_refractivity is not None:
        temperature_k = air.DRY_K_PER_HPA * pressure_hpa / max(here(column.dry_refractivity), 1.0)
    temperature_k = float(np.clip(temperature_k, *_POSSIBLE_K))
    dry = column.dry_refractivity
    wet = here(column.refractivity) - (
        air.dry_refractivity(pressure_hpa, temperature_k) if dry is None else here(dry)
    )
    vapour_hpa = air.vapour_from_wet_refractivity(wet, temperature_k)
    vapour_hpa = np.clip(vapour_hpa, 0, air.saturation_vapour_hpa(temperature_k))
    return Surface(pressure_hpa, temperature_k, float(vapour_hpa), np.inf)


def _from_column(site: Site, column: Column, physical: Air) -> tuple[Air, Array, Array]:
    """Return the column's air and refractivity on the levels, and how far each level is within its reach."""
    rise_m = column.ellipsoid_height_m(site.geoid_m) - site.height_m
    nearest_m = np.clip(RISE_M, rise_m[0], rise_m[-1])
    reach = np.exp(-np.abs(RISE_M - nearest_m) / _JOIN_M)

    def on_levels(values: Array, beyond: Array, fade: Array) -> Array:
        logs = np.log(np.maximum(values, 1e-3))
        departure = np.interp(nearest_m, rise_m, logs) - np.interp(nearest_m, RISE_M, np.log(beyond))
        return np.asarray(beyond * np.exp(departure * fade))

    given = on_levels(column.refractivity, physical.refractivity, reach)
    if column.dry_refractivity is None:
        return physical, given, reach
    dry = on_levels(column.dry_refractivity, physical.dry, reach)
    if column.temperature_k is None:
        temperature_k = _temperature_from_dry(site, dry, physical)
    else:
        temperature_k = on_levels(column.temperature_k, physical.temperature_k, reach)
    temperature_k = np.clip(temperature_k, *_POSSIBLE_K)
    wet = np.clip(given - dry, 0, atmosphere.saturated_wet(temperature_k))
    return Air(dry * temperature_k / air.DRY_K_PER_HPA, temperature_k, wet), given, reach


def _temperature_from_dry(site: Site, dry: Array, physical: Air) -> Array:
    """Return temperature from dry refractivity, which is nearly density, by weighing the air from the top."""
    extra_hpa_per_m = (
        (dry - physical.dry) / air.DRY_K_PER_HPA * atmosphere.log_pressure_per_m(site, np.ones(1))
    )
    below_hpa = INTEGRAL_M @ extra_hpa_per_m
    return np.asarray(air.DRY_K_PER_HPA * (physical.pressure_hpa + below_hpa[-1] - below_hpa) / dry)
