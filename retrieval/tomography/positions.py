"""Refining approximate positions from the phase itself, one baseline at a time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from retrieval.arrays import Array, Indices, Mask
from retrieval.covariance import SharedErrors
from retrieval.estimation import estimate
from retrieval.tomography.ambiguities import VAPOUR_SD_M, clock_steps_m, find_arcs, fix_baseline
from retrieval.tomography.carriers import WAVELENGTH_M, ionosphere_free_m, over_satellites
from retrieval.tomography.mapping import wet_mapping
from retrieval.tomography.network import Stations
from retrieval.tomography.ranges import Reduced, Reducer

APPROXIMATE_SD_M = 100.0
_ZENITH_NOISE_M = 0.006  # of an ionosphere-free single difference
_FREE_M = 30.0  # a deviation that leaves a clock or an ambiguity free, once its bulk is taken out
_ROUGH_SDS = 2.0
_CONTRADICTING_SDS = 12.0  # Multipath and vapour persist for epochs: formal errors are a third of the true.
_FEWEST_VALUES = 20
_TRIMMING_PASSES = 3


@dataclass(frozen=True)
class _Baseline:
    """A station's single differences against its parent, for the best observed system."""

    single_m: Array
    elevation_deg: Array
    design: Array  # the change of a difference with the station's position and its zenith delay
    wavelength_m: Array
    length_m: float


def refine_positions(reducer: Reducer, trusted: Mask) -> Stations:
    """Return the stations moved to fit the phase, working outward from the central one, which stays.

    Triple differences bring a position within decimetres whatever the slips, real-valued ambiguities
    within centimetres, and whole ones within millimetres. A `trusted` position is kept unless the
    phase contradicts it, because a fitted height takes up some of the vapour's signal.
    """
    stations = reducer.carriers.stations
    position_m, order = stations.position_m.copy(), stations.outward()
    observed = np.isfinite(reducer.carriers.phase_m[..., 0]).sum(axis=2) > 0
    for rank, station in enumerate(order[1:], 1):
        earlier = np.array(order[:rank])
        overlap = (observed[:, earlier] & observed[:, [station]]).sum(axis=0)
        parent = earlier[np.argmax(overlap**2 / (stations.distance_m[station, earlier] + 1000))]
        trial_m, sd_m = _refine(reducer, station, parent, position_m)
        moved_m = np.linalg.norm(trial_m - position_m[station])
        if not trusted[station] or moved_m > _CONTRADICTING_SDS * sd_m:
            position_m[station] = trial_m
    return Stations(stations.names, position_m)


def _refine(reducer: Reducer, station: int, parent: int, position_m: Array) -> tuple[Array, float]:
    """Return a station's position and its formal error. A rough stage moves it only by what it is sure of."""
    against, trial_m, sd_m = reducer.reduce(parent, position_m[parent]), position_m[station], np.inf
    for stage, least_sds in ((_from_triples, _ROUGH_SDS), (_from_arcs, _ROUGH_SDS), (_from_fixed, 0.0)):
        fit = stage(_baseline(reducer, reducer.reduce(station, trial_m), against, station, parent))
        if fit and np.linalg.norm(fit[0]) >= least_sds * fit[1]:
            trial_m, sd_m = trial_m + fit[0], fit[1]
    return trial_m, sd_m


def _baseline(reducer: Reducer, reduced: Reduced, against: Reduced, station: int, parent: int) -> _Baseline:
    stations, single_m = reducer.carriers.stations, reduced.residual_m - against.residual_m
    systems = reducer.carriers.systems()
    system = max(systems, key=lambda letter: int(np.isfinite(single_m[:, systems[letter]]).sum()))
    columns = systems[system]
    elevation_deg = reduced.elevation_deg[:, columns]
    wet = wet_mapping(elevation_deg, stations.latitude_deg[station])
    design = np.concatenate([-reduced.direction[:, columns], wet[..., None]], axis=-1)
    length_m = float(stations.distance_m[station, parent])
    return _Baseline(single_m[:, columns], elevation_deg, design, WAVELENGTH_M[system], length_m)


_Fit = tuple[Array, float] | None  # the shift and its formal error


def _from_triples(baseline: _Baseline) -> _Fit:
    step_m = np.diff(ionosphere_free_m(baseline.single_m, baseline.wavelength_m), axis=0)
    design = np.diff(baseline.design, axis=0)
    fit: _Fit = None
    for _ in range(_TRIMMING_PASSES):
        left_m = step_m - (design[..., :3] @ fit[0] if fit else 0)
        left_m = np.abs(left_m - over_satellites(left_m))
        if np.sum(left_m > 0) < _FEWEST_VALUES:
            return fit
        trimmed_m = np.where(left_m < 7 * np.median(left_m[left_m > 0]), step_m, np.nan)
        fit = _solve(trimmed_m, design, baseline.elevation_deg[1:], baseline.length_m)
    return fit


def _from_arcs(baseline: _Baseline) -> _Fit:
    arc = find_arcs(baseline.single_m, baseline.wavelength_m)
    free_m = ionosphere_free_m(baseline.single_m, baseline.wavelength_m)
    free_m[1:] -= np.cumsum(np.nan_to_num(clock_steps_m(free_m)), axis=0)
    present = arc >= 0
    free_m[present] -= (np.bincount(arc[present], free_m[present]) / np.bincount(arc[present]))[arc[present]]
    return _solve(free_m, baseline.design, baseline.elevation_deg, baseline.length_m, arc)


def _from_fixed(baseline: _Baseline) -> _Fit:
    fixed_m = fix_baseline(
        baseline.single_m, baseline.elevation_deg, baseline.wavelength_m, baseline.length_m
    )
    if np.isfinite(fixed_m).sum() < np.isfinite(baseline.single_m).sum() / 2:
        return None
    free_m = ionosphere_free_m(fixed_m, baseline.wavelength_m)
    return _solve(free_m, baseline.design, baseline.elevation_deg, baseline.length_m)


def _solve(
    values_m: Array, design: Array, elevation_deg: Array, length_m: float, arc: Indices | None = None
) -> _Fit:
    """Fit a shift and a zenith delay, with a free clock at each epoch and perhaps an offset for each arc."""
    present = np.isfinite(values_m)
    if present.sum() < _FEWEST_VALUES:
        return None
    groups = [np.nonzero(present)[0], *([] if arc is None else [arc[present]])]
    rows = np.arange(present.sum())
    loadings = sparse.hstack(
        [sparse.csr_array((np.full(len(rows), _FREE_M), (rows, group))) for group in groups]
    )
    errors = SharedErrors(_ZENITH_NOISE_M / np.sqrt(np.sin(np.radians(elevation_deg[present]))), loadings)
    spread_m2 = np.array([APPROXIMATE_SD_M**2] * 3 + [VAPOUR_SD_M**2 * (length_m + 1000) / 10_000])
    jacobian, centred_m = design[present], (values_m - over_satellites(values_m))[present]
    result = estimate(
        lambda shift: (jacobian @ shift, jacobian),
        centred_m,
        errors,
        np.zeros(4),
        np.diag(spread_m2),
        linear=True,
    )
    return result.state[:3], float(np.linalg.norm(result.sd[:3]))
