"""The variational retrieval: the profile, and all else that moves the angles, solved together.

The state is refractivity on the levels, the error of the station's height, any terms of the
instrument, and any errors that all the angles share. Each round estimates the sizes of the errors,
screens the segments and solves again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from retrieval.arrays import Array, Mask
from retrieval.bending import screening
from retrieval.bending.geometry import Sightings, arrival_deg, sight_sine, usual_arrival_deg
from retrieval.bending.levels import LEVELS
from retrieval.bending.noise import Linearised, Noise, TrackErrors, TrackLayout, estimate_noise, leading_modes
from retrieval.bending.prior import Gaussian
from retrieval.bending.rays import Rays, aim
from retrieval.errors import RetrievalError
from retrieval.estimation import Estimate, covariance_root, estimate

_ROUNDS = 4
_GROSS_DEG = 0.25
_GROSS_SIGMAS = 6.0
_SETTLED_SIGMAS = 0.5
_LEVEL_OVER_HEIGHT_ERROR = 5.0  # A position's error along the ground, relative to that in height.
_LEAST_GEOID_M = 15.0  # Below this the two datums cannot be told apart, and hardly differ.
_SURE_LOG_ODDS = 1.0


@dataclass(frozen=True)
class Problem:
    """Segments in order of track, and what is known without them."""

    segments: Sightings
    prior: Gaussian
    station_height_sd_m: float
    geoid_m: float
    instrument: Gaussian
    instrument_deg: Array  # the change of each angle with each term
    shared_deg: Array  # and with each of any further errors of size 1


@dataclass(frozen=True)
class Analysis:
    """The solution. The arrays have a value for each segment."""

    profile: Gaussian
    prior_sd: Array  # as the data scaled it
    instrument: Gaussian
    degrees_of_freedom: float
    used: Mask
    from_sea_level: Mask
    other_deg: Array  # the part of each angle that is not the profile's doing
    height_error_m: float  # how much higher than stated the station seems, or how much lower all aircraft
    noise: Noise
    chi_square_ratio: float
    fits: bool
    iterations: int
    converged: bool


def analyse(problem: Problem) -> Analysis:
    """Return the most probable profile and its errors."""
    search = _Search(problem)
    for done in range(_ROUNDS):
        before, changed = search.state, search.review(screen=done > 0)
        result = search.solve()
        moved = np.abs(result.state - before)[:LEVELS] > _SETTLED_SIGMAS * result.sd[:LEVELS]
        if done > 0 and not changed and not moved.any():
            break
    return search.analysis(result)


class _Search:
    """The state of the rounds."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        count, shared = problem.shared_deg.shape
        self._observed = arrival_deg(problem.segments)
        self._background = np.concatenate(
            [problem.prior.mean, [0.0], problem.instrument.mean, np.zeros(shared)]
        )
        self._other_root = linalg.block_diag(
            problem.station_height_sd_m, covariance_root(problem.instrument.covariance), np.eye(shared)
        )
        self._geoid_m = problem.geoid_m if abs(problem.geoid_m) >= _LEAST_GEOID_M else 0.0
        self._from_sea = (problem.segments["sea_level_log_odds"] > _SURE_LOG_ODDS) & bool(self._geoid_m)
        self._stray, self._used = np.zeros(count, bool), np.zeros(count, bool)
        self._noise, self._iterations = Noise(), 0
        self.state = self._background
        self._aim()

    def _aim(self) -> None:
        """Find the rays through the present state, and linearise there."""
        segments = self._problem.segments
        usual_deg = usual_arrival_deg(segments)
        rays = aim(self.state[:LEVELS], segments, np.clip(self._observed, usual_deg - 1, usual_deg + 1))
        self._rays = rays
        self._other = np.column_stack(
            [-rays.per_metre, self._problem.instrument_deg, self._problem.shared_deg]
        )

    def _covariance(self) -> Array:
        """Return the state's prior covariance, as the data have scaled it."""
        other = self._other_root @ self._other_root.T
        other[0, 0] *= self._noise.station_scale**2
        return np.asarray(
            linalg.block_diag(self._noise.prior_scale**2 * self._problem.prior.covariance, other)
        )

    def _other_deg(self, state: Array) -> Array:
        return np.asarray(
            self._other @ state[LEVELS:] + self._from_sea * self._geoid_m * self._rays.per_metre
        )

    def _residual_deg(self) -> Array:
        return self._observed - self._rays.arrival_deg - self._other_deg(self.state)

    def _layout(self) -> TrackLayout:
        segments = self._problem.segments[self._used]
        sine = sight_sine(segments)
        slant = np.sqrt(1 + _LEVEL_OVER_HEIGHT_ERROR**2 * sine**2 / (1 - sine**2))
        return TrackLayout.of(segments, self._rays.per_metre[self._used] * slant)

    def _linearised(self) -> Linearised:
        if not self._used.any():
            raise RetrievalError("no ray reaches an aircraft at near its measured angle")
        profile, other = self._rays.per_refractivity[self._used], self._other[self._used]
        moved = self.state - self._background
        return Linearised(
            self._layout(),
            self._residual_deg()[self._used] + profile @ moved[:LEVELS] + other @ moved[LEVELS:],
            leading_modes(profile @ covariance_root(self._problem.prior.covariance)),
            other @ self._other_root,
        )

    def _plausible(self) -> Mask:
        """Return the segments whose rays arrive, and not absurdly far from the measured angle."""
        jacobian = np.hstack([self._rays.per_refractivity, self._other])
        covariance = self._covariance()
        sd_deg = np.sqrt(np.maximum(np.sum(jacobian @ covariance * jacobian, axis=1), 0))
        return np.asarray(np.abs(self._residual_deg()) < _GROSS_DEG + _GROSS_SIGMAS * sd_deg)

    def review(self, *, screen: bool) -> bool:
        """Choose the segments and estimate their errors. Return whether the choice changed."""
        used, from_sea = self._used, self._from_sea
        self._used = self._plausible() & ~self._stray
        if screen:
            self._drop(screening.stray_segments(self._residual_deg()[self._used], self._linearised()))
        self._noise, cost = estimate_noise(self._linearised(), self._noise)
        if screen and self._geoid_m:
            self._review_datums(cost)
        if screen and self._drop(screening.stray_tracks(self._linearised(), self._noise)):
            self._noise = estimate_noise(self._linearised(), self._noise)[0]
        return bool(np.any(used != self._used) or np.any(from_sea != self._from_sea))

    def _drop(self, stray: Mask) -> bool:
        self._stray[self._used] = stray
        self._used = self._used & ~self._stray
        return bool(stray.any())

    def _review_datums(self, cost: float) -> None:
        """Refer some aircraft's heights the other way, if that makes all the angles more probable."""
        linear, before = self._linearised(), self._from_sea
        sign = np.where(before, -1.0, 1.0)
        shape_deg = (sign * self._geoid_m * self._rays.per_metre)[self._used]
        log_odds = (sign * self._problem.segments["sea_level_log_odds"])[self._used]
        changed = screening.sea_level_changes(linear, self._noise, shape_deg, log_odds)
        if not changed.any():
            return
        track = self._problem.segments["track"]
        self._from_sea = before ^ np.isin(track, track[self._used][changed])
        noise, new_cost = estimate_noise(self._linearised(), self._noise)
        if new_cost - 2 * log_odds[changed & np.isinf(linear.layout.gap_s)].sum() < cost:
            self._noise = noise
        else:
            self._from_sea = before

    def solve(self) -> Estimate:
        """Move to the most probable state for the present segments and errors."""
        used, start = self._used, self.state
        segments, other = self._problem.segments[used], self._other[used]
        anchor = Rays(self._rays.arrival_deg[used], self._rays.per_refractivity[used], np.empty(0))

        def forward(state: Array) -> tuple[Array, Array]:
            # A ray that is lost on the way carries on along its tangent, so that the search can pass.
            linear_deg = anchor.arrival_deg + anchor.per_refractivity @ (state - start)[:LEVELS]
            rays = aim(state[:LEVELS], segments, np.clip(linear_deg, -89, 89))
            angle_deg = np.where(rays.arrived, rays.arrival_deg, linear_deg)
            jacobian = np.where(rays.arrived[:, None], rays.per_refractivity, anchor.per_refractivity)
            return angle_deg + self._other_deg(state)[used], np.hstack([jacobian, other])

        result = estimate(
            forward,
            self._observed[used],
            TrackErrors(self._layout(), self._noise),
            self._background,
            self._covariance(),
            first_guess=start,
            max_iterations=8,
            tolerance=0.3 / len(segments),
        )
        self.state, self._iterations = result.state, self._iterations + result.iterations
        self._aim()
        return result

    def analysis(self, result: Estimate) -> Analysis:
        """Return the last round's result."""
        terms = slice(LEVELS + 1, LEVELS + 1 + len(self._problem.instrument.mean))
        return Analysis(
            Gaussian(result.state[:LEVELS], result.covariance[:LEVELS, :LEVELS]),
            self._noise.prior_scale * self._problem.prior.sd,
            Gaussian(result.state[terms], result.covariance[terms, terms]),
            float(np.trace(result.averaging_kernel[:LEVELS, :LEVELS])),
            self._used & self._rays.arrived,
            self._from_sea,
            self._other_deg(result.state),
            float(result.state[LEVELS]),
            self._noise,
            result.chi_square / len(result.simulated),
            result.passes_chi_square(),
            self._iterations,
            result.converged,
        )
