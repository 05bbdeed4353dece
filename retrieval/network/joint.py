"""One wet refractivity field from the angles of many stations and the delays of many GNSS sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import linalg, sparse

from retrieval.arrays import Array, Indices
from retrieval.covariance import Matrix, SharedErrors
from retrieval.errors import RetrievalError
from retrieval.estimation import Estimate, estimate
from retrieval.network import observations, screening
from retrieval.network.delays import SiteDelays, delay_rows
from retrieval.network.lattice import Prior
from retrieval.network.observations import Rows, StationAngles
from retrieval.network.paths import paths_between
from retrieval.network.rays import angles_and_jacobian
from retrieval.network.unresolved import unresolved_loadings

_FREE_OFFSET_SD_DEG = 0.3
_MOST_ITERATIONS = 6


class Standing(StrEnum):
    """How a station's angles were used."""

    USED = "used"
    MISCALIBRATED = "miscalibrated"  # used, with its offset left free
    REJECTED = "rejected"


@dataclass(frozen=True)
class StationFit:
    """One station's part in a solution. The offset is its angles less the true ones."""

    standing: Standing
    angles: int
    offset_deg: float
    offset_sd_deg: float
    residual_sd_deg: float | None


@dataclass(frozen=True)
class JointField:
    """Wet refractivity at the prior's nodes, and how well it fits."""

    wet: Array
    sd: Array
    rays: Indices  # how many observations depend on each node
    stations: list[StationFit]
    delays: int
    degrees_of_freedom: float
    chi_square_per_observation: float
    iterations: int
    converged: bool


class _Problem:
    """The observations that pass screening: angles, then surface readings, then delays.

    The state is the change of wet refractivity at the nodes, then each station's offset.
    """

    def __init__(self, prior: Prior, stations: Sequence[StationAngles], delays: SiteDelays | None) -> None:
        self._prior, self._fine = prior, prior.lattice.refined()
        self._spread = prior.lattice.spread_to(self._fine.height_m)
        self._background = prior.dry + prior.wet
        self.nodes, self.covariance = prior.grid.size, prior.covariance()
        self._station = np.repeat(np.arange(len(stations)), [len(one.aoa_deg) for one in stations])
        rows = self._station_rows(stations)

        angles, surface = rows[: len(self._station)], rows[len(self._station) :]
        self._verdicts = [
            screening.judge_station(angles[self._station == number], self.covariance, one.offset_sd_deg)
            for number, one in enumerate(stations)
        ]
        usable = np.concatenate([np.zeros(0, bool), *(verdict.usable for verdict in self._verdicts)])
        self._paths, self._station = self._paths[usable], self._station[usable]
        self._background_deg = self._background_deg[usable]
        self.rows = rows[np.concatenate([usable, screening.plausible(surface, self.covariance)])]
        self.angle_count, self.delay_count = len(self._station), 0
        if delays:
            self._add_delays(delays)
        false_deg = np.array([verdict.false_offset_deg for verdict in self._verdicts], float)
        self.offset_deg = np.nan_to_num(false_deg)
        stated_deg = [one.offset_sd_deg for one in stations]
        self.offset_sd_deg = np.where(np.isnan(false_deg), stated_deg, _FREE_OFFSET_SD_DEG)

    def _station_rows(self, stations: Sequence[StationAngles]) -> Rows:
        places = np.reshape([one.place for one in stations], (-1, 3))
        aircraft = np.concatenate([np.zeros((0, 3)), *(one.aircraft for one in stations)])
        aoa_deg, sd_deg = np.hstack([np.zeros((2, 0)), *([one.aoa_deg, one.sd_deg] for one in stations)])
        surface = np.array([one.surface_refractivity for one in stations], float)
        measured = np.flatnonzero(np.isfinite(surface))
        levels, *columns = self._fine.shape
        whole_levels = sparse.kron(sparse.eye_array(levels), np.ones((np.prod(columns), 1)))
        changes = sparse.hstack([self._spread, whole_levels], format="csr")

        self._paths = paths_between(places[self._station], aircraft, self._fine.locate)
        self._background_deg, by_angle = angles_and_jacobian(self._paths, self._fine.height_m, self._background, changes)
        at_antennas = observations.point_rows(self._fine, places[measured])
        jacobian = sparse.vstack([by_angle, at_antennas @ changes], format="csr")
        by_aircraft = observations.angle_loadings(stations, self._station, self._paths.range_m)
        by_aircraft.resize(jacobian.shape[0], by_aircraft.shape[1])
        by_level = jacobian[:, self.nodes :].toarray()
        unresolved = unresolved_loadings(self._prior, places[:, 2], np.append(self._station, measured), by_level)
        return Rows(
            np.append(aoa_deg - self._background_deg, surface[measured] - at_antennas @ self._background.ravel()),
            jacobian[:, : self.nodes],
            np.append(sd_deg, np.full(len(measured), observations.SURFACE_SD)),
            sparse.hstack([by_aircraft, unresolved], format="csr"),
        )

    def _add_delays(self, delays: SiteDelays) -> None:
        rows = delay_rows(self._prior, delays)
        rows = replace(rows, jacobian=rows.jacobian @ self._spread)
        rows = rows[screening.plausible(rows, self.covariance)]
        self.rows, self.delay_count = self.rows.followed_by(rows), len(rows)

    def forward(self, state: Array) -> tuple[Array, Matrix]:
        """Return the departures from the background that a state gives, and their derivatives."""
        change, offset_deg = state[: self.nodes], state[self.nodes :]
        aoa_deg, by_angle = self._background_deg, self.rows.jacobian[: self.angle_count]
        if change.any():
            field = self._background + (self._spread @ change).reshape(self._fine.shape)
            aoa_deg, by_angle = angles_and_jacobian(self._paths, self._fine.height_m, field, self._spread)
        linear = self.rows.jacobian[self.angle_count :]
        by_offset = sparse.eye_array(len(offset_deg), format="csr")[self._station]
        return (
            np.append(aoa_deg - self._background_deg + offset_deg[self._station], linear @ change),
            sparse.block_array([[by_angle, by_offset], [linear, None]], format="csr"),
        )

    def fits(self, result: Estimate) -> list[StationFit]:
        residual_deg = (self.rows.departure - result.simulated)[: self.angle_count]
        fits = []
        for number, verdict in enumerate(self._verdicts):
            own_deg = residual_deg[self._station == number]
            standing = Standing.USED if verdict.false_offset_deg is None else Standing.MISCALIBRATED
            if len(verdict.usable) and not len(own_deg):
                standing = Standing.REJECTED
            offset = float(result.state[self.nodes + number]), float(result.sd[self.nodes + number])
            fits.append(StationFit(standing, len(own_deg), *offset, own_deg.std() if len(own_deg) else None))
        return fits


def solve_field(prior: Prior, stations: Sequence[StationAngles], delays: SiteDelays | None = None) -> JointField:
    """Return the most probable field, with an offset for each station."""
    problem = _Problem(prior, stations, delays)
    if not problem.angle_count + problem.delay_count:
        raise RetrievalError("no angle or delay is usable")
    nodes, shape = problem.nodes, prior.grid.shape
    result = estimate(
        problem.forward,
        problem.rows.departure,
        SharedErrors(problem.rows.sd, problem.rows.shared),
        np.append(np.zeros(nodes), problem.offset_deg),
        linalg.block_diag(problem.covariance, np.diag(problem.offset_sd_deg**2)),
        linear=not problem.angle_count,
        max_iterations=_MOST_ITERATIONS,
    )
    return JointField(
        np.maximum(prior.wet_at_nodes + result.state[:nodes].reshape(shape), 0),
        result.sd[:nodes].reshape(shape),
        np.bincount(result.jacobian.indices, minlength=nodes)[:nodes].reshape(shape),
        problem.fits(result),
        problem.delay_count,
        result.degrees_of_freedom,
        result.chi_square / len(result.simulated),
        result.iterations,
        result.converged,
    )
