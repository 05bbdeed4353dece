"""The one Earth model: the WGS84 ellipsoid and its normal gravity."""

import numpy as np

from retrieval.arrays import Array, Values

SEMI_MAJOR_AXIS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
ROTATION_RAD_S = 7.2921151467e-5
STANDARD_GRAVITY_M_S2 = 9.80665
LIGHT_SPEED_M_S = 299_792_458.0

# Somigliana's formula and its height term, with the WGS84 constants.
_EQUATOR_GRAVITY_M_S2 = 9.7803253359
_SOMIGLIANA_K = 1.93185265241e-3
_GRAVITY_RATIO = 3.44978650684e-3


def _sine_squared(latitude_deg: Values) -> Array:
    return np.asarray(np.sin(np.radians(latitude_deg)) ** 2)


def turn_deg(angle_deg: Values, from_deg: Values = 0.0) -> Array:
    """Return how far a bearing or a longitude lies past another, from -180 up to 180.

    >>> float(turn_deg(5.0, 355.0))
    10.0
    """
    return np.asarray((angle_deg - from_deg + 180) % 360 - 180)


def prime_vertical_radius_m(latitude_deg: Values) -> Array:
    """Return the east-west radius of curvature (Lewis et al. 2025, equation B4)."""
    return np.asarray(SEMI_MAJOR_AXIS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * _sine_squared(latitude_deg)))


def meridian_radius_m(latitude_deg: Values) -> Array:
    """Return the north-south radius of curvature (equation B14)."""
    return prime_vertical_radius_m(latitude_deg) ** 3 * (1 - ECCENTRICITY_SQUARED) / SEMI_MAJOR_AXIS_M**2


def curvature_radius_m(latitude_deg: Values, azimuth_deg: Values) -> Array:
    """Return the radius of curvature along an azimuth (equation B13).

    >>> round(float(curvature_radius_m(52.398423, 45.0)) / 1000, 2)
    6383.57
    """
    east = np.sin(np.radians(azimuth_deg)) ** 2
    curvature = east / prime_vertical_radius_m(latitude_deg) + (1 - east) / meridian_radius_m(latitude_deg)
    return np.asarray(1 / curvature)


def cartesian_from_geodetic(latitude_deg: Values, longitude_deg: Values, height_m: Values) -> Array:
    """Return Earth-centred positions in metres, with x, y and z on the last axis (equations B5 to B7)."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    normal_m = prime_vertical_radius_m(latitude_deg)
    from_axis_m = (normal_m + height_m) * np.cos(latitude)
    z_m = (normal_m * (1 - ECCENTRICITY_SQUARED) + height_m) * np.sin(latitude)
    parts = np.broadcast_arrays(from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude), z_m)
    return np.stack(parts, axis=-1)


def geodetic_from_cartesian(position_m: Array) -> tuple[Array, Array, Array]:
    """Return latitude and longitude in degrees and height in metres, by fixed-point iteration."""
    x_m, y_m, z_m = np.moveaxis(position_m, -1, 0)
    from_axis_m = np.hypot(x_m, y_m)
    latitude = np.arctan2(z_m, from_axis_m * (1 - ECCENTRICITY_SQUARED))
    for _ in range(4):  # Each pass gains over two digits: enough for a millimetre out to GNSS orbits.
        normal_m = prime_vertical_radius_m(np.degrees(latitude))
        latitude = np.arctan2(z_m + ECCENTRICITY_SQUARED * normal_m * np.sin(latitude), from_axis_m)
    surface_m = SEMI_MAJOR_AXIS_M**2 / prime_vertical_radius_m(np.degrees(latitude))
    height_m = from_axis_m * np.cos(latitude) + z_m * np.sin(latitude) - surface_m
    return np.degrees(latitude), np.degrees(np.arctan2(y_m, x_m)), height_m


def local_axes(latitude_deg: Values, longitude_deg: Values) -> Array:
    """Return the east, north and up unit vectors as the rows of a matrix, one for each place."""
    latitude, longitude = np.broadcast_arrays(np.radians(latitude_deg), np.radians(longitude_deg))
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros(longitude.shape)], axis=-1)
    up = np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)],
        axis=-1,
    )
    return np.stack([east, np.cross(up, east), up], axis=-2)


def look_angles(
    latitude_deg: float, longitude_deg: float, height_m: float, target_m: Array
) -> tuple[Array, Array, Array]:
    """Return the azimuth and elevation (degrees) and range (metres) of the straight line to each target."""
    line_m = target_m - cartesian_from_geodetic(latitude_deg, longitude_deg, height_m)
    east_m, north_m, up_m = np.moveaxis(line_m @ local_axes(latitude_deg, longitude_deg).T, -1, 0)
    level_m = np.hypot(east_m, north_m)
    azimuth_deg = np.degrees(np.arctan2(east_m, north_m)) % 360
    return azimuth_deg, np.degrees(np.arctan2(up_m, level_m)), np.hypot(level_m, up_m)


def surface_gravity_m_s2(latitude_deg: Values) -> Array:
    """Return normal gravity on the ellipsoid.

    >>> round(float(surface_gravity_m_s2(45.0)), 4)
    9.8062
    """
    sine2 = _sine_squared(latitude_deg)
    return np.asarray(
        _EQUATOR_GRAVITY_M_S2 * (1 + _SOMIGLIANA_K * sine2) / np.sqrt(1 - ECCENTRICITY_SQUARED * sine2)
    )


def _gravity_radius_m(latitude_deg: Values) -> Array:
    """Return the radius for which an inverse-square law gives gravity's true gradient with height."""
    return SEMI_MAJOR_AXIS_M / (
        1 + FLATTENING + _GRAVITY_RATIO - 2 * FLATTENING * _sine_squared(latitude_deg)
    )


def gravity_m_s2(latitude_deg: Values, altitude_m: Values) -> Array:
    """Return normal gravity at an altitude."""
    return surface_gravity_m_s2(latitude_deg) / (1 + altitude_m / _gravity_radius_m(latitude_deg)) ** 2


def geopotential_from_altitude(altitude_m: Values, latitude_deg: Values) -> Array:
    """Return geopotential height from geometric altitude, both in metres above sea level."""
    ratio = surface_gravity_m_s2(latitude_deg) / STANDARD_GRAVITY_M_S2
    return ratio * altitude_m / (1 + altitude_m / _gravity_radius_m(latitude_deg))


def altitude_from_geopotential(geopotential_m: Values, latitude_deg: Values) -> Array:
    """Return geometric altitude from geopotential height, both in metres above sea level.

    >>> round(float(altitude_from_geopotential(10_000.0, 45.0)))
    10016
    """
    ratio = surface_gravity_m_s2(latitude_deg) / STANDARD_GRAVITY_M_S2
    return geopotential_m / (ratio - geopotential_m / _gravity_radius_m(latitude_deg))
