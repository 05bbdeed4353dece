"""Judging each station and site against the background alone, before it can disturb the others."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from retrieval.arrays import Array, Mask
from retrieval.covariance import dense
from retrieval.network.observations import Rows

LIMIT_SD = 4.0
_GROSS_DEG = 0.5  # nearly half a fringe from the station's other angles
_LARGEST_SCATTER = 3.0  # times the stated errors
_ROWS_AT_ONCE = 1000


@dataclass(frozen=True)
class Verdict:
    """What one station's departures from the background say about it."""

    usable: Mask  # none, if its angles scatter far more than it claims
    false_offset_deg: float | None  # an offset that its stated calibration cannot explain


def _departure_covariance(rows: Rows, background_covariance: Array) -> Array:
    """Return the covariance that departures from the background have if nothing is at fault."""
    touched = np.unique(rows.jacobian.indices)
    jacobian = rows.jacobian[:, touched]
    from_air = jacobian @ (jacobian @ background_covariance[np.ix_(touched, touched)]).T
    return np.asarray(from_air + dense(rows.loadings @ rows.loadings.T) + np.diag(rows.sd**2))


def judge_station(rows: Rows, background_covariance: Array, offset_sd_deg: float) -> Verdict:
    """Find a station's outliers, and test its offset by generalised least squares."""
    departure_deg = rows.departure
    usable = np.isfinite(departure_deg)
    if usable.any():
        usable &= np.abs(departure_deg - np.median(departure_deg[usable])) < _GROSS_DEG
    if not usable.any():
        return Verdict(usable, None)
    inverse = linalg.inv(_departure_covariance(rows[usable], background_covariance))
    weights = inverse.sum(axis=0)
    offset_deg = float(weights @ departure_deg[usable] / weights.sum())
    # Each angle against what all the others predict for it, in units of that prediction's error.
    surprise = inverse @ (departure_deg[usable] - offset_deg) / np.sqrt(np.diag(inverse))
    scatter = np.median(np.abs(surprise)) / 0.6745  # the median size of a unit normal variate
    if scatter > _LARGEST_SCATTER or usable.mean() < 0.5:
        return Verdict(np.zeros_like(usable), None)
    usable[usable] = np.abs(surprise) < LIMIT_SD * max(scatter, 1.0)
    explained = abs(offset_deg) < LIMIT_SD * np.sqrt(offset_sd_deg**2 + 1 / weights.sum())
    return Verdict(usable, None if explained else offset_deg)


def plausible(rows: Rows, background_covariance: Array) -> Mask:
    """Say which of some linear observations lie as near the background as the errors of both allow."""
    variance = rows.sd**2 + (rows.loadings**2).sum(axis=1)
    for begin in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows.jacobian[begin : begin + _ROWS_AT_ONCE]
        variance[begin : begin + _ROWS_AT_ONCE] += some.multiply(some @ background_covariance).sum(axis=1)
    return np.asarray(np.abs(rows.departure) < LIMIT_SD * np.sqrt(variance))
