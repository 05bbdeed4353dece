"""Cycle slips and whole-cycle ambiguities on one baseline, for one system (equations 5 and 6).

Arrays are single differences between the two stations, by (epoch, satellite, carrier), in metres.
"""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from retrieval.arrays import Array, Indices, Mask
from retrieval.tomography.carriers import ionosphere_free_m, ionosphere_m, over_satellites

SLIP_CYCLES = 0.4
# What a double difference may hold besides whole cycles.
POSITION_SD_M = 0.012
NOISE_SD_M = 0.025  # of one epoch's ionosphere-free combination
VAPOUR_SD_M = 0.003  # at the zenith over 10 km; it grows with the root of the distance
IONOSPHERE_SD = 2e-6  # at the zenith, as a share of the distance
IONOSPHERE_FLOOR_M = 0.01
_WORST_COST = 14.0  # chi-square with two degrees of freedom, passed once in a thousand
_LEAST_LEAD = 8.0  # over the next best pair of integers: odds of 50 to 1
_PIVOTS = 2
_NEIGHBOURS = np.array([(both, both + wide) for both, wide in product(range(-4, 5), (-1, 0, 1))])


def clock_steps_m(single_m: Array) -> Array:
    """Return the change from each epoch to the next that most satellites share."""
    return over_satellites(np.diff(single_m, axis=0))


def find_arcs(single_m: Array, wavelength_m: Array) -> Indices:
    """Number the stretches without a gap or a slip, by (epoch, satellite); -1 where there is no phase.

    A slip shows in the triple difference on one carrier or the other, whether or not the receiver flagged it.
    """
    jump_cycles = (np.diff(single_m, axis=0) - clock_steps_m(single_m)) / wavelength_m
    present = np.isfinite(single_m[..., 0])
    begins = present.copy()
    begins[1:] &= ~np.all(np.abs(jump_cycles) < SLIP_CYCLES, axis=-1)
    return np.where(present, np.cumsum(begins.T).reshape(present.T.shape).T - 1, -1)


def fix_baseline(single_m: Array, elevation_deg: Array, wavelength_m: Array, length_m: float) -> Array:
    """Return the single differences less their ambiguities, NaN where those are in doubt.

    What remains at an epoch is true up to one constant, which passes for the receivers' clocks.
    Each arc is tied to the others where it stands highest.
    """
    arc = find_arcs(single_m, wavelength_m)
    if not np.any((arc >= 0).sum(axis=1) >= 2):
        return np.full(single_m.shape, np.nan)
    pairs, double_m, sine, count = _double_differences(single_m, elevation_deg, arc)
    cycles, sure = nearest_integers(double_m, wavelength_m, *_spreads_m(sine, count, length_m))
    ambiguity, group = _tie_arcs(int(arc.max()) + 1, pairs[sure], cycles[sure], (sine * count**0.25)[sure])

    member = np.where(arc >= 0, group[arc], -1)
    company = np.where(arc >= 0, (member[:, :, None] == member[:, None, :]).sum(axis=2), 0)
    largest = np.take_along_axis(member, company.argmax(axis=1)[:, None], 1)
    kept = (member == largest) & (company >= 2)
    return np.where(kept[..., None], single_m - ambiguity[arc] * wavelength_m, np.nan)


def nearest_integers(
    double_m: Array, wavelength_m: Array, geometry_sd_m: Array, ionosphere_sd_m: Array
) -> tuple[Array, Mask]:
    """Return the whole cycles in double differences, and which of them are beyond doubt.

    On a short baseline this is equation 6, plain rounding. On a longer one the ionosphere moves both
    carriers by a known ratio, so the neighbouring pairs of integers are weighed too.
    """
    candidates = np.round(double_m / wavelength_m)[:, None, :] + _NEIGHBOURS
    left_m = double_m[:, None, :] - candidates * wavelength_m
    cost = (ionosphere_free_m(left_m, wavelength_m) / geometry_sd_m[:, None]) ** 2
    cost += (ionosphere_m(left_m, wavelength_m) / ionosphere_sd_m[:, None]) ** 2
    best, runner_up = np.sort(cost, axis=1)[:, :2].T
    sure = (best < _WORST_COST) & (runner_up - best > _LEAST_LEAD)
    return candidates[np.arange(len(cost)), cost.argmin(axis=1)], sure


def _spreads_m(sine: Array, count: Array, length_m: float) -> tuple[Array, Array]:
    vapour_m2 = (VAPOUR_SD_M / sine) ** 2 * length_m / 10_000
    obliquity = 1 / np.sqrt(0.1 + 0.9 * sine**2)  # of a thin shell 350 km up
    geometry_m = np.sqrt(POSITION_SD_M**2 + vapour_m2 + NOISE_SD_M**2 / count)
    return geometry_m, IONOSPHERE_FLOOR_M + IONOSPHERE_SD * length_m * obliquity


def _double_differences(
    single_m: Array, elevation_deg: Array, arc: Indices
) -> tuple[Indices, Array, Array, Array]:
    """Average each arc against the highest satellites, with most weight where it is high itself.

    Return the pairs of arcs, their mean difference, its elevation's sine and its effective count of epochs.
    """
    sine = np.where(arc >= 0, np.sin(np.radians(elevation_deg)), 0.0)
    highest = np.argsort(-sine, axis=1)[:, :_PIVOTS]
    lower = (arc >= 0)[:, :, None] & (sine[:, :, None] < np.take_along_axis(sine, highest, 1)[:, None, :])
    epoch, satellite, rank = np.nonzero(lower)
    pivot = highest[epoch, rank]
    arcs = int(arc.max()) + 1
    keys, pair = np.unique(arc[epoch, satellite] * arcs + arc[epoch, pivot], return_inverse=True)
    weight = sine[epoch, satellite] ** 4
    weight /= np.bincount(pair, weight)[pair]
    double_m = single_m[epoch, satellite] - single_m[epoch, pivot]
    mean_m = np.stack([np.bincount(pair, weight * carrier_m) for carrier_m in double_m.T], axis=1)
    mean_sine = np.bincount(pair, weight * sine[epoch, satellite]).astype(float)
    return (
        np.stack(np.divmod(keys, arcs), axis=1),
        mean_m.astype(float),
        mean_sine,
        1 / np.bincount(pair, weight**2),
    )


def _tie_arcs(arcs: int, pairs: Indices, cycles: Array, quality: Array) -> tuple[Array, Indices]:
    """Return each arc's ambiguity, summed along the tree of the best pairs, and its group of tied arcs."""
    ends = pairs.T.astype(np.int32)
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((1 / quality, tuple(ends)), shape=(arcs, arcs)))
    links: list[list[tuple[int, Array]]] = [[] for _ in range(arcs)]
    chosen = set(zip(*tree.nonzero(), strict=True))
    for (one, other), whole in zip(pairs.tolist(), cycles, strict=True):
        if (one, other) in chosen or (other, one) in chosen:
            links[other].append((one, whole))
            links[one].append((other, -whole))
    ambiguity, group = np.zeros((arcs, 2)), np.full(arcs, -1)
    for root in range(arcs):
        waiting = [(root, np.zeros(2))]
        while waiting:
            arc, whole = waiting.pop()
            if group[arc] < 0:
                ambiguity[arc], group[arc] = whole, root
                waiting += [(neighbour, whole + step) for neighbour, step in links[arc]]
    return ambiguity, group
