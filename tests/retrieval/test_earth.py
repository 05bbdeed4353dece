import numpy as np
from pyproj import Transformer

from retrieval import earth

LATITUDE = np.array([-89.0, -33.0, 0.0, 52.4, 80.0])
LONGITUDE = np.array([170.0, 151.0, -70.0, -2.6, 10.0])
HEIGHT = np.array([2800.0, -20.0, 20_200e3, 575.0, 11_000.0])


def test_cartesian_positions_agree_with_proj_both_ways():
    expected = np.column_stack(Transformer.from_crs(4979, 4978).transform(LATITUDE, LONGITUDE, HEIGHT))
    np.testing.assert_allclose(
        earth.cartesian_from_geodetic(LATITUDE, LONGITUDE, HEIGHT), expected, atol=1e-4
    )
    np.testing.assert_allclose(
        earth.geodetic_from_cartesian(expected), [LATITUDE, LONGITUDE, HEIGHT], atol=1e-5
    )


def test_look_angles_agree_with_projs_topocentric_frame():
    target = earth.cartesian_from_geodetic(54.5, -0.3, 10_000.0)
    frame = "+proj=topocentric +ellps=WGS84 +lat_0=52.4 +lon_0=-2.6 +h_0=575"
    east, north, up = Transformer.from_pipeline(frame).transform(*target)
    azimuth, elevation, distance = earth.look_angles(52.4, -2.6, 575.0, target)
    np.testing.assert_allclose(azimuth, np.degrees(np.arctan2(east, north)))
    np.testing.assert_allclose(distance * np.sin(np.radians(elevation)), up)


def test_geopotential_is_the_integral_of_gravity():
    altitude = np.linspace(0, 30_000, 3001)
    middle = (altitude[1:] + altitude[:-1]) / 2
    integral = np.sum(earth.gravity_m_s2(20.0, middle)) * 10 / earth.STANDARD_GRAVITY_M_S2
    np.testing.assert_allclose(earth.geopotential_from_altitude(30_000.0, 20.0), integral)
    np.testing.assert_allclose(earth.altitude_from_geopotential(integral, 20.0), 30_000.0)
