"""The Kalman filter and its backward smoother (appendix II)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from retrieval.arrays import Array, Indices, Mask
from retrieval.covariance import Matrix, SharedErrors, dense
from retrieval.estimation import Estimate, estimate
from retrieval.tomography.prior import Prior

SMOOTHER_BYTES = 400 * 2**20
OUTLIER_SDS = 5.0
_SCREENING_PASSES = 5
_DENSE_ENTRIES = 2_000_000  # Below this, dense products are the quicker.


@dataclass(frozen=True)
class Observed:
    """One epoch's observations: values = operator @ field + own errors + loadings @ shared errors."""

    operator: Matrix
    values: Array
    sd: Array
    loadings: Matrix
    ray_count: Indices  # for each voxel

    def errors(self) -> SharedErrors:
        """Return the errors' covariance, for the solver."""
        return SharedErrors(self.sd, self.loadings)

    def only(self, rows: Mask) -> "Observed":
        """Return some of the observations."""
        return Observed(
            self.operator[rows], self.values[rows], self.sd[rows], self.loadings[rows], self.ray_count
        )

    def joined(self, other: "Observed") -> "Observed":
        """Return these observations and others whose errors are independent of them."""
        return Observed(
            sparse.vstack([self.operator, other.operator], format="csr"),
            np.r_[self.values, other.values],
            np.r_[self.sd, other.sd],
            sparse.csr_array(sparse.block_diag([self.loadings, other.loadings])),
            self.ray_count + other.ray_count,
        )


@dataclass(frozen=True)
class State:
    """The field at one time, and its error."""

    time_s: float
    field: Array
    covariance: Array


@dataclass(frozen=True)
class Track:
    """What the filter found, with a row for each epoch."""

    time_s: Array
    field: Array
    sd: Array
    ray_count: Indices
    used: Indices
    rejected: Indices
    misfit: Array  # chi-square for each observation used
    last: State  # of the forward pass, from which a later run can resume


Observe = Callable[[int], Observed | None]
"""Maps an epoch's index to its observations. The smoother may ask for an epoch twice."""


def predict(state: State, prior: Prior, time_s: float) -> State:
    """Carry a state forward: the random walk of equation 31, held to the mean over long times."""
    kept = np.exp((state.time_s - time_s) / prior.memory_s)
    covariance = kept**2 * state.covariance + (1 - kept**2) * prior.covariance
    return State(time_s, prior.mean + kept * (state.field - prior.mean), covariance)


def update(state: State, observed: Observed) -> tuple[State, int, float]:
    """Return the state given the observations, the number of them that passed, and their chi-square.

    The worst outliers go first, since one bad value also pulls its neighbours off the fit.
    """
    for remaining in reversed(range(_SCREENING_PASSES)):
        errors = observed.errors()
        result = _solve(state, observed, errors)
        residual = observed.values - result.simulated
        excess = np.abs(residual - observed.loadings @ errors.shared(residual)) / observed.sd
        passing = excess <= max(OUTLIER_SDS, 0.6 * excess.max())
        if passing.all() or not passing.any() or not remaining:
            break
        observed = observed.only(passing)
    return State(state.time_s, result.state, result.covariance), len(observed.values), result.chi_square


def _solve(state: State, observed: Observed, errors: SharedErrors) -> Estimate:
    operator = observed.operator
    if np.prod(operator.shape) < _DENSE_ENTRIES:
        operator = dense(operator)
    return estimate(
        lambda field: (operator @ field, operator),
        observed.values,
        errors,
        state.field,
        state.covariance,
        linear=True,
    )


def smooth_step(filtered: State, later: State, prior: Prior) -> State:
    """Return a state given the smoothed one after it (Rauch, Tung and Striebel)."""
    predicted = predict(filtered, prior, later.time_s)
    kept = np.exp((filtered.time_s - later.time_s) / prior.memory_s)
    gain = kept * linalg.cho_solve(linalg.cho_factor(predicted.covariance), filtered.covariance).T
    covariance = filtered.covariance + gain @ (later.covariance - predicted.covariance) @ gain.T
    return State(filtered.time_s, filtered.field + gain @ (later.field - predicted.field), covariance)


def run_filter(
    time_s: Array, observe: Observe, prior: Prior, *, smooth: bool = True, start: State | None = None
) -> Track:
    """Filter forward through rising times from `start` or the prior, then smooth backward.

    The smoother needs every epoch's covariance. Where they would not fit in memory, only the first
    of each block is kept and the rest are computed again on the way back.
    """
    epochs, voxels = len(time_s), len(prior.mean)
    field, sd = np.empty((2, epochs, voxels))
    ray_count, misfit = np.zeros((epochs, voxels), np.int64), np.full(epochs, np.nan)
    used, rejected = np.zeros((2, epochs), np.int64)

    def forward(state: State, indices: range) -> Iterator[State]:
        for index in indices:
            state = predict(state, prior, time_s[index])
            if (observed := observe(index)) is not None:
                state, used[index], chi_square = update(state, observed)
                rejected[index], misfit[index] = len(observed.values) - used[index], chi_square / used[index]
                ray_count[index] = observed.ray_count
            yield state

    def record(index: int, state: State) -> None:
        field[index], sd[index] = state.field, np.sqrt(np.maximum(np.diag(state.covariance), 0))

    length = max(SMOOTHER_BYTES // (8 * voxels**2), int(np.sqrt(epochs))) if smooth else 1
    blocks = [range(max(end - length, 0), end) for end in range(epochs, 0, -length)][::-1]
    last = start or State(time_s[0], prior.mean, prior.first_covariance())
    openings: list[State] = []
    states: list[State] = []
    for block in blocks:
        openings += [last] * smooth
        states.clear()
        states.extend(forward(last, block))
        last = states[-1]
        record(block[-1], last)
    later = last
    for block in reversed(blocks if smooth else []):
        opening = openings.pop()
        states = states or list(forward(opening, block))
        for index in reversed(block):
            filtered = states.pop()
            later = filtered if index == epochs - 1 else smooth_step(filtered, later, prior)
            record(index, later)
    return Track(time_s, field, sd, ray_count, used, rejected, misfit, last)
