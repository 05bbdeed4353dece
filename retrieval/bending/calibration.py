"""The interferometer's faults, and what carries over from window to window.

The measured excess holds the baseline's relative error and tilts, a drift, and an offset for each
period of the radio. All are in units of the angle's sine; docs/conventions.md has the equation.
"""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.bending.geometry import Sightings
from retrieval.bending.prior import Gaussian
from retrieval.bending.segments import wrapped

STRETCH, TILT_EAST, TILT_NORTH, DRIFT, OFFSET = range(5)
HIGH_DEG = 3.0  # Above this a ray is bent little, and predictably.

_MOUNT_SD = np.array([0.005, np.radians(0.3), np.radians(0.3)])  # stretch and tilts
_MOUNT_MEMORY_H = 10_000.0  # A tower leans a little in sun and wind.
_DRIFT_SD_FRINGES = 0.04  # an hour: a quarter of a radian
_DRIFT_MEMORY_H = 2.0
_WANDER_FRINGES = 0.004  # of the offset in an hour, beyond its drift
_UNKNOWN_FRINGES = 0.5
_SEARCH_SIGMAS = 3.5
_SEARCH_STEP_FRINGES = 0.1
_MOST_SEARCH_STEPS = 15  # each side
_MOST_SEARCHED = 300
_JUMP_SIGMAS = 5.0
_LEAST_JUMP_FRINGES = 0.03
_ANGLE_SD = np.radians(0.01)


@dataclass(frozen=True)
class Calibration:
    """The terms at one time: the mount's, the drift in an hour, and an offset for each period."""

    terms: Gaussian
    periods: tuple[int, ...]
    time_s: float

    def latest(self) -> "Calibration":
        """Return the calibration without any period but the last."""
        kept = [*range(OFFSET), len(self.terms.mean) - 1]
        terms = Gaussian(self.terms.mean[kept], self.terms.covariance[np.ix_(kept, kept)])
        return Calibration(terms, self.periods[-1:], self.time_s)


def unknown_calibration(fringe: float, time_s: float) -> Calibration:
    """Return what is known of an interferometer that has heard nothing yet."""
    sd = np.append(_MOUNT_SD, _DRIFT_SD_FRINGES * fringe)
    return Calibration(Gaussian(np.zeros(OFFSET), np.diag(sd**2)), (), time_s)


def carried(last: Calibration, periods: tuple[int, ...], fringe: float, time_s: float) -> Calibration:
    """Return what an earlier calibration says of a later time. A new period's offset is unknown."""
    hours = (time_s - last.time_s) / 3600
    memory = np.exp(-abs(hours) / np.array([*[_MOUNT_MEMORY_H] * DRIFT, _DRIFT_MEMORY_H]))
    step = np.zeros((OFFSET + len(periods), len(last.terms.mean)))
    step[:OFFSET, :OFFSET] = np.diag(memory)
    variance = np.full(len(step), (_UNKNOWN_FRINGES * fringe) ** 2)
    variance[:OFFSET] = (1 - memory**2) * unknown_calibration(fringe, time_s).terms.sd ** 2
    for row, period in enumerate(periods, OFFSET):
        if period in last.periods:
            step[row, OFFSET + last.periods.index(period)] = 1
            step[row, DRIFT] = np.sign(hours) * _DRIFT_MEMORY_H * (1 - memory[DRIFT])
            wander = (_WANDER_FRINGES * fringe) ** 2 * abs(hours) + variance[DRIFT] * hours**2 / 3
            variance[row] = min(wander, variance[row])
    covariance = step @ last.terms.covariance @ step.T + np.diag(variance)
    return Calibration(Gaussian(step @ last.terms.mean, covariance), periods, time_s)


def term_effects(calibration: Calibration, segments: Sightings, sine: Array, boresight_deg: float) -> Array:
    """Return what a unit of each term (columns) adds to each excess, given the sine of the true angle."""
    azimuth, boresight, cosine = (
        np.radians(segments["azimuth_deg"]),
        np.radians(boresight_deg),
        np.sqrt(1 - sine**2),
    )
    return np.column_stack(
        [
            sine,
            cosine * np.sin(azimuth) - np.sin(boresight),
            cosine * np.cos(azimuth) - np.cos(boresight),
            (segments["time_s"] - calibration.time_s) / 3600,
            *(segments["period"] == period for period in calibration.periods),
        ]
    )


def search_terms(
    expected: Gaussian, effects: Array, departure: Array, departure_sd: Array, fringe: float
) -> tuple[Array, Gaussian]:
    """Return the terms that best line up the wrapped departures, near enough to choose fringes by.

    Also return the expected terms, with any offset that has plainly jumped made unknown again.
    """
    terms, period = expected.mean.copy(), np.argmax(effects[:, OFFSET:], axis=1)
    weight = 1 / (departure_sd**2 + _ANGLE_SD**2)
    phasor = weight * np.exp(2j * np.pi * (departure - effects @ terms) / fringe)
    busiest = np.flatnonzero(period == np.argmax(np.bincount(period, weight)))
    busiest = busiest[:: len(busiest) // _MOST_SEARCHED + 1]
    mount = _search_mount(expected.sd[:DRIFT], effects[busiest, :DRIFT] / fringe, phasor[busiest])
    terms[:DRIFT] += mount
    phasor *= np.exp(-2j * np.pi * (effects[:, :DRIFT] @ mount) / fringe)

    covariance = expected.covariance.copy()
    for number in np.unique(period):
        index, own = OFFSET + number, period == number
        shift = np.angle(phasor[own].sum()) / (2 * np.pi) * fringe
        mean_effect = np.average(effects[own], axis=0, weights=weight[own])
        sd = np.sqrt(
            mean_effect @ covariance @ mean_effect + np.average(departure_sd[own] ** 2, weights=weight[own])
        )
        if abs(shift) > _JUMP_SIGMAS * sd + _LEAST_JUMP_FRINGES * fringe:
            covariance[index], covariance[:, index] = 0, 0
            covariance[index, index] = (_UNKNOWN_FRINGES * fringe) ** 2
        terms[index] += shift
    unknown = np.diag(covariance) > (_UNKNOWN_FRINGES * fringe / 2) ** 2
    unknown[:OFFSET] = False
    return terms, Gaussian(np.where(unknown, terms, expected.mean), covariance)


def _search_mount(sd: Array, turns: Array, phasor: Array) -> Array:
    """Return the stretch and tilts, on a grid, at which the phasors agree best."""
    grids, factors = [], []
    for term_sd, term_turns in zip(sd, turns.T, strict=True):
        reach = _SEARCH_SIGMAS * term_sd
        steps = min(int(reach * np.ptp(term_turns) / _SEARCH_STEP_FRINGES), _MOST_SEARCH_STEPS)
        grids.append(np.arange(-steps, steps + 1) * reach / max(steps, 1))
        factors.append(np.exp(-2j * np.pi * np.outer(grids[-1], term_turns)))
    agreement = np.abs((factors[0][:, None] * factors[1] * phasor) @ factors[2].T) / np.abs(phasor).sum()
    trials = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1)
    # Among equally good trials, the least surprising one wins.
    score = agreement - 0.005 * np.sum((trials / sd) ** 2, axis=-1)
    return np.asarray(trials.reshape(-1, DRIFT)[np.argmax(score)])


def offset_rad(calibration: Calibration, fringe: float) -> tuple[float, float]:
    """Return the last period's offset as a phase, with its standard deviation."""
    mean, sd = wrapped(calibration.terms.mean[-1:], fringe)[0], calibration.terms.sd[-1]
    return float(2 * np.pi * mean / fringe), float(min(2 * np.pi * sd / fringe, np.pi))
