"""Finding the segments and the aircraft that disagree with all the others."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from retrieval.arrays import Array, Indices, Mask
from retrieval.bending.noise import Linearised, Noise, TrackErrors
from retrieval.bending.segments import MAD_TO_SD
from retrieval.bending.tracks import group_mean

_SEGMENT_SIGMAS = 5.0
_LEAST_SEGMENT_OUTLIER_DEG = 0.02
_TRACK_SIGMAS = 4.5
_LEAST_TRACK_OUTLIER_DEG = 0.03
_LEAST_TRACKS = 5
# A few bad aircraft inflate the estimated errors enough to hide, so they are sought under these at most.
_SOUND_AIRCRAFT_DEG = 0.01
_SOUND_HEIGHT_M = 10.0


class Shifts:
    """The evidence that a whole track is shifted, once the profile has explained what it can."""

    def __init__(self, problem: Linearised, noise: Noise, shape_deg: Array) -> None:
        """`shape_deg` is what a unit shift of its track would add to each segment."""
        sound = replace(
            noise,
            aircraft_deg=min(noise.aircraft_deg, _SOUND_AIRCRAFT_DEG),
            height_m=min(noise.height_m, _SOUND_HEIGHT_M),
        )
        columns = np.column_stack([problem.modes(noise), problem.departure_deg, shape_deg])
        whitened = TrackErrors(problem.layout, sound).whiten(columns)[0]
        modes, departure, shape = whitened[:, :-2], whitened[:, -2], whitened[:, -1]
        factor = linalg.cholesky(np.eye(modes.shape[1]) + modes.T @ modes, lower=True)
        modes = linalg.solve_triangular(factor, modes.T, lower=True).T
        starts = np.flatnonzero(np.isinf(problem.layout.gap_s))
        self._own = np.add.reduceat(shape**2, starts)
        self._overlap = np.add.reduceat(shape[:, None] * modes, starts)
        self.pull = np.add.reduceat(shape * departure, starts) - self._overlap @ (modes.T @ departure)
        self.precision = np.maximum(self._own - np.sum(self._overlap**2, axis=1), 1e-12)

    def remove(self, track: int, shift: float) -> None:
        """Take a shift out of one track."""
        self.pull += shift * self._overlap @ self._overlap[track]
        self.pull[track] -= shift * self._own[track]


def track_numbers(problem: Linearised) -> Indices:
    """Return each segment's track, counted from 0."""
    return np.asarray(np.cumsum(np.isinf(problem.layout.gap_s)) - 1)


def stray_segments(residual_deg: Array, problem: Linearised) -> Mask:
    """Return the segments that lie far from the rest of their track."""
    track = track_numbers(problem)
    count = np.bincount(track)
    median = residual_deg[np.lexsort((residual_deg, track))][np.cumsum(count) - (count + 1) // 2]
    distance = np.abs(residual_deg - median[track])
    if not distance.any():
        return np.zeros(len(track), bool)
    variance = (MAD_TO_SD * np.median(distance[distance > 0])) ** 2 + problem.layout.variance_deg2
    return np.asarray(distance > np.maximum(_SEGMENT_SIGMAS * np.sqrt(variance), _LEAST_SEGMENT_OUTLIER_DEG))


def stray_tracks(problem: Linearised, noise: Noise) -> Mask:
    """Return the segments of aircraft whose angles no profile can reconcile with the others'."""
    track = track_numbers(problem)
    stray = np.zeros(track[-1] + 1, bool)
    if len(stray) < _LEAST_TRACKS:
        return stray[track]
    shifts = Shifts(problem, noise, np.ones(len(track)))
    for _ in range(len(stray) // _LEAST_TRACKS):
        sigmas = np.where(stray, 0, np.abs(shifts.pull) / np.sqrt(shifts.precision))
        worst = int(np.argmax(sigmas))
        shift_deg = shifts.pull[worst] / shifts.precision[worst]
        shifts.remove(worst, shift_deg)
        spread = MAD_TO_SD * np.median((np.abs(shifts.pull) / np.sqrt(shifts.precision))[~stray])
        if sigmas[worst] < _TRACK_SIGMAS * max(spread, 1.0) or abs(shift_deg) < _LEAST_TRACK_OUTLIER_DEG:
            break
        stray[worst] = True
    return stray[track]


def sea_level_changes(problem: Linearised, noise: Noise, shape_deg: Array, log_odds: Array) -> Mask:
    """Return the segments of aircraft whose heights had better be referred the other way.

    `shape_deg` is what that would add to each predicted angle, and `log_odds` its odds without angles.
    """
    track = track_numbers(problem)
    shifts, log_odds = Shifts(problem, noise, shape_deg), group_mean(track, log_odds)
    changed = np.zeros(len(log_odds), bool)
    for _ in range(len(changed)):
        sign = np.where(changed, -1.0, 1.0)
        gain = sign * (shifts.pull + log_odds) - shifts.precision / 2
        best = int(np.argmax(gain))
        if gain[best] <= 0:
            break
        shifts.remove(best, sign[best])
        changed[best] = not changed[best]
    return changed[track]
