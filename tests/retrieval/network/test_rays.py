import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator

from retrieval import earth
from retrieval.bending.geometry import Site, sightings_from_positions, usual_arrival_deg
from retrieval.bending.levels import RISE_M
from retrieval.bending.rays import aim
from retrieval.network.lattice import Lattice
from retrieval.network.paths import paths_between
from retrieval.network.rays import aim_rays
from retrieval.network.sampling import sample, weighted_sums

LEVELS_M = np.array([0, 400, 700, 1100, 1500, 2100, 3000, 4500, 7000, 10_000, 14_000.0])
LATTICE = Lattice(LEVELS_M, np.linspace(51, 56, 9), np.linspace(-4, 3, 8))
STATION = np.array([52.4, -2.6, 575.0])
# The last ray dips below the station. It must not turn right on a level, where no derivative exists.
AIRCRAFT = np.array(
    [[53.5, -0.9, 5300], [54.6, 0.8, 11_000], [52.8, -1.7, 950], [52.7, -2.2, 9000], [53.2, -1.2, 1300]]
)
PATHS = paths_between(np.tile(STATION, (len(AIRCRAFT), 1)), AIRCRAFT, LATTICE.locate)
PROFILE = 325 * np.exp(-LEVELS_M / 7500) + 12 * np.exp(-(((LEVELS_M - 1500) / 500) ** 2))
UNIFORM = np.broadcast_to(PROFILE[:, None, None], LATTICE.shape)


def noise(seed):
    return np.random.default_rng(seed).normal(size=LATTICE.shape)


VARIED = UNIFORM + 5 * noise(0)


def test_the_sampling_kernels_agree_with_scipy():
    rng = np.random.default_rng(1)
    points, weights = rng.random((3, 4, 9)) * np.reshape([14_000, 8, 7], (3, 1, 1)), rng.normal(size=(4, 9))
    expected = RegularGridInterpolator((LEVELS_M, np.arange(9), np.arange(8)), VARIED)(tuple(points))
    sums = weighted_sums(LEVELS_M, LATTICE.shape, points, weights) @ VARIED.ravel()
    assert sums == pytest.approx((weights * expected).sum(axis=1))
    assert sample(VARIED, LEVELS_M, *points[:, 0, 0])[0] == pytest.approx(expected[0, 0])


@pytest.mark.parametrize("ray", [0, 2, 3])
def test_a_ray_traced_in_space_at_our_angle_reaches_the_aircraft(ray):
    """The ray equation in three dimensions, on the ellipsoid, through a smooth field with a front."""

    def refractivity(latitude_deg, longitude_deg, height_m):
        front = np.tanh((latitude_deg - 52.7) / 0.3 - height_m / 1500) + 0 * longitude_deg
        return 320 * np.exp(-height_m / 7500) + 20 * front * np.exp(-height_m / 2500)

    def slope(_, state):
        probes = state[:3] + np.vstack([np.eye(3), -np.eye(3)])
        values = np.log1p(1e-6 * refractivity(*earth.geodetic_from_cartesian(probes)))
        gradient = (values[:3] - values[3:]) / 2
        return np.concatenate([state[3:], gradient - state[3:] * (gradient @ state[3:])])

    fine = Lattice(np.arange(0, 12_000, 50.0), np.linspace(52, 54, 101), np.array([-4.0, 3.0]))
    field = refractivity(fine.latitude_deg[:, None], fine.longitude_deg, fine.height_m[:, None, None])
    paths = paths_between(STATION[None], AIRCRAFT[ray : ray + 1], fine.locate)
    elevation = np.radians(aim_rays(paths, fine.height_m, field).aoa_deg[0])
    azimuth = np.radians(earth.look_angles(*STATION, earth.cartesian_from_geodetic(*AIRCRAFT[ray]))[0])
    local = [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
    start = np.concatenate([earth.cartesian_from_geodetic(*STATION), local @ earth.local_axes(*STATION[:2])])
    end = solve_ivp(slope, (0, paths.range_m[0]), start, rtol=1e-10, atol=1e-10).y[:3, -1]
    miss_m = earth.geodetic_from_cartesian(end)[2] - AIRCRAFT[ray, 2]
    assert abs(np.degrees(miss_m / paths.range_m[0])) < 2e-4


def test_in_a_uniform_field_the_rays_are_those_of_one_station():
    levels_m = STATION[2] + RISE_M
    profile = 325 * np.exp(-levels_m / 7500) + 12 * np.exp(-(((levels_m - 1500) / 500) ** 2))
    sightings = sightings_from_positions(Site(*STATION), *AIRCRAFT.T)
    closed_form = aim(profile, sightings, usual_arrival_deg(sightings))
    rays = aim_rays(PATHS, levels_m, profile[:, None, None] * np.ones((1, *LATTICE.shape[1:])))
    assert rays.aoa_deg == pytest.approx(closed_form.arrival_deg, abs=3e-4)
    by_level = rays.jacobian().toarray().reshape(len(PATHS), len(levels_m), -1).sum(axis=2)
    assert by_level == pytest.approx(closed_form.per_refractivity, abs=0.01 * np.abs(by_level).max())


def test_the_adjoint_passes_the_dot_product_test():
    rays = aim_rays(PATHS, LEVELS_M, VARIED)
    change, weights = noise(2), np.random.default_rng(3).normal(size=len(PATHS))
    assert rays.tangent_linear(change) @ weights == pytest.approx(
        np.vdot(change, rays.adjoint(weights)), rel=1e-10
    )


@pytest.mark.parametrize("field", [UNIFORM, VARIED])
def test_the_derivatives_agree_with_finite_differences(field):
    rays, change = aim_rays(PATHS, LEVELS_M, field), 1e-3 * noise(4)
    up, down = (aim_rays(PATHS, LEVELS_M, field + sign * change).aoa_deg for sign in (1, -1))
    assert rays.jacobian() @ change.ravel() == pytest.approx((up - down) / 2, rel=2e-3)
    assert rays.tangent_linear(change) == pytest.approx((up - down) / 2, rel=2e-3)


def test_every_ray_finds_its_aircraft_through_a_duct():
    duct = UNIFORM + 90 * (LEVELS_M <= 700)[:, None, None]
    aircraft = np.column_stack([np.linspace(52.6, 55, 60), np.full(60, -1.0), np.tile([900, 2500, 9000], 20)])
    paths = paths_between(np.tile(STATION, (60, 1)), aircraft, LATTICE.locate)
    rays = aim_rays(paths, LEVELS_M, duct)
    assert np.isfinite(rays.aoa_deg).all()
    assert np.isfinite(rays.jacobian().data).all()
