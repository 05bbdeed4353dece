from dataclasses import replace

import numpy as np
import pytest

from qualification.support.tomography import cases
from qualification.support.tomography.runs import slants_from
from retrieval.tomography.ambiguities import nearest_integers
from retrieval.tomography.carriers import WAVELENGTH_M
from retrieval.tomography.mapping import hydrostatic_delay_mm
from retrieval.tomography.network import Stations
from retrieval.tomography.phase import PhaseErrors, observe_phase
from retrieval.tomography.positions import refine_positions
from retrieval.tomography.ranges import Reducer
from skybend.simulate.gnss.network import Scenario, record

CLEAN = {"noise_mm": 0.0, "orbit_error_m": 0.0, "pressure_error_hpa": 0.0}


@pytest.fixture(scope="module")
def recording():
    return record(Scenario(cases.eight_stations(), cases.INVERSION, duration_s=7200, systems="GE", **CLEAN))


def worst_double_difference_mm(slants, recording):
    error = slants.delay_mm - recording.wet_mm
    galileo = np.array([name[0] == "E" for name in slants.satellites])
    worst = 0.0
    for system in (error[..., galileo], error[..., ~galileo]):
        single = system[:, :, None] - system[:, None]
        worst = max(worst, np.nanmax(np.fmax.reduce(single, axis=-1) - np.fmin.reduce(single, axis=-1)))
    return worst


def with_phase(recording, phase_m):
    return replace(recording, carriers=replace(recording.carriers, phase_m=phase_m))


def test_clean_phase_gives_the_true_wet_delays_but_for_the_clocks(recording):
    slants = slants_from(recording)
    assert np.isfinite(slants.delay_mm).sum() > 0.99 * np.isfinite(slants.elevation_deg).sum()
    assert worst_double_difference_mm(slants, recording) < 0.5


@pytest.mark.parametrize("cycles", [(1, 0), (0, -1), (1, 1), (9, 7), (1_000_003, 77)])
def test_a_slip_costs_nothing(recording, cycles):
    phase_m = recording.carriers.phase_m.copy()
    satellite = np.nanargmin(recording.wet_mm[30, 2])
    phase_m[30:, 2, satellite] += cycles * WAVELENGTH_M[recording.carriers.satellites[satellite][0]]
    slants = slants_from(with_phase(recording, phase_m))
    assert np.isfinite(slants.delay_mm[29:32, 2, satellite]).all()
    assert worst_double_difference_mm(slants, recording) < 0.5


def test_half_a_cycle_loses_that_arc_alone(recording):
    phase_m = recording.carriers.phase_m.copy()
    satellite = np.nanargmin(recording.wet_mm[30, 2])
    phase_m[30:, 2, satellite, 0] += WAVELENGTH_M["G"][0] / 2
    slants = slants_from(with_phase(recording, phase_m))
    lost = np.isnan(slants.delay_mm) & np.isfinite(slants_from(recording).delay_mm)
    assert set(zip(*np.nonzero(lost.any(axis=0)), strict=True)) == {(2, satellite)}
    assert worst_double_difference_mm(slants, recording) < 0.5


def test_the_central_station_may_drop_out_and_come_back_with_new_ambiguities(recording):
    phase_m, centre = recording.carriers.phase_m.copy(), recording.carriers.stations.central
    wavelength_m = np.array([WAVELENGTH_M[name[0]] for name in recording.carriers.satellites])
    phase_m[15:40, centre] = np.nan
    phase_m[40:, centre] += np.random.default_rng(0).integers(-999, 999, wavelength_m.shape) * wavelength_m
    slants = slants_from(with_phase(recording, phase_m))
    offered = np.isfinite(phase_m[..., 0] + slants.elevation_deg)
    assert np.isfinite(slants.delay_mm).sum() > 0.99 * offered.sum()
    assert worst_double_difference_mm(slants, recording) < 0.5


def test_an_ionosphere_that_defeats_plain_rounding_is_allowed_for_on_a_long_baseline():
    wavelength_m = WAVELENGTH_M["G"]
    double_m = (np.array([3, -8]) * wavelength_m - 0.13 * (wavelength_m / wavelength_m[0]) ** 2)[None]
    assert np.round(double_m / wavelength_m).tolist() != [[3, -8]]
    cycles, sure = nearest_integers(double_m, wavelength_m, np.array([0.015]), np.array([0.12]))
    assert cycles.tolist() == [[3, -8]]
    assert sure.all()


def test_eliminating_the_clocks_equals_taking_double_differences(recording):
    slants, grid = slants_from(recording), cases.paper_grid((-6.0, 6.0))
    gps = np.array([name[0] == "G" for name in slants.satellites])
    common = np.isfinite(slants.delay_mm[0]).all(axis=0) & gps
    slants = replace(slants, delay_mm=np.where(common, slants.delay_mm, np.nan))
    observed = observe_phase(grid, slants, 0, PhaseErrors(5.0, 0.0, 0.0, 0.0, 0.0))
    double = np.kron(np.diff(np.eye(8), axis=0), np.diff(np.eye(common.sum()), axis=0))
    operator = observed.operator.toarray()
    plain = (double @ operator).T @ np.linalg.solve(25 * double @ double.T, double @ operator)
    assert observed.errors().inner(operator, operator) == pytest.approx(plain, abs=1e-5 * plain.max())


def test_each_system_has_its_own_receiver_clock(recording):
    slants, grid = slants_from(recording), cases.paper_grid((-6.0, 6.0))
    station, satellite = np.nonzero(np.isfinite(slants.delay_mm[0]))
    offset = 100.0 * (station == 3) * np.array([slants.satellites[index][0] == "E" for index in satellite])
    assert observe_phase(grid, slants, 0, PhaseErrors()).errors().inner(offset, offset) < 1e-3


def test_positions_metres_off_are_refined_and_good_ones_that_are_trusted_stay():
    truth = cases.eight_stations().take(range(4))
    recording = record(Scenario(truth, cases.EXPONENTIAL, duration_s=3 * 3600))
    error_m = np.array([[0, 0, 0], [30, -12, 8], [0.3, 0.2, -0.2], [0, 0, 0]])
    carriers = replace(recording.carriers, stations=Stations(truth.names, truth.position_m + error_m))
    dry_mm = hydrostatic_delay_mm(recording.pressure_hpa, truth.latitude_deg, truth.height_m)
    reducer = Reducer(carriers, recording.orbits, dry_mm, np.full(dry_mm.shape, 100.0), 5.0)
    refined = refine_positions(reducer, np.array([False, False, True, True]))
    left_m = np.linalg.norm(refined.position_m - truth.position_m, axis=1)
    assert left_m.max() < 0.015
    assert left_m[3] == 0
