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
from retrieval.network.lattice import Prior
from retrieval.network.observations import Rows, StationAngles
from retrieval.network.delays import SiteDelays, delay_rows
from retrieval.network.paths import Paths, paths_between
from retrieval.network.rays import angles_and_jacobian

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
    residual_sd_deg: float  # NaN without angles


@dataclass(frozen=True)
class JointField:
    """Wet refractivity at the prior's nodes, and how well it fits."""

    wet: Array
    sd: Array
    rays: Indices  # how many angles and delays depend on each node
    stations: list[StationFit]
    delays: int
    degrees_of_freedom: float
    chi_square_per_observation: float
    iterations: int
    converged: bool


class _Model:
    """The observations as functions of the change of wet refractivity at the nodes."""

    def __init__(self, prior: Prior) -> None:
        self.fine = prior.lattice.refined()
        self.covariance = prior.covariance()
        self._prior = prior
        self._spread = prior.lattice.spread_to(self.fine.height_m)

    def angles(self, paths: Paths, change: Array) -> tuple[Array, Matrix]:
        field = self._prior.dry + self._prior.wet + (self._spread @ change).reshape(self.fine.shape)
        return angles_and_jacobian(paths, self.fine.height_m, field, self._spread)

    def surface(self, stations: Sequence[StationAngles]) -> Rows:
        known = [one for one in stations if one.surface_refractivity is not None]
        rows = observations.point_rows(self.fine, np.reshape([one.place for one in known], (-1, 3)))
        measured = np.array([one.surface_refractivity for one in known], float)
        departure = measured - rows @ (self._prior.dry + self._prior.wet).ravel()
        sd = np.full(len(known), observations.SURFACE_SD)
        return self._screened(Rows(departure, rows @ self._spread, sd, sparse.csr_array((len(known), 0))))

    def delays(self, delays: SiteDelays) -> Rows:
        rows = delay_rows(self._prior, delays)
        return self._screened(replace(rows, jacobian=rows.jacobian @ self._spread))

    def _screened(self, rows: Rows) -> Rows:
        return rows[screening.plausible(rows, self.covariance)]


class _Angles:
    """All stations' angles that pass screening, with a prior for each station's offset."""

    def __init__(self, model: _Model, stations: Sequence[StationAngles]) -> None:
        station = np.repeat(np.arange(len(stations)), [len(one.aoa_deg) for one in stations])
        places = np.reshape([one.place for one in stations], (-1, 3))[station]
        aircraft = np.concatenate([np.zeros((0, 3)), *(one.aircraft for one in stations)])
        aoa_deg, sd_deg = np.hstack([np.zeros((2, 0)), *([one.aoa_deg, one.sd_deg] for one in stations)])
        paths = paths_between(places, aircraft, model.fine.locate)
        background_deg, jacobian = model.angles(paths, np.zeros(len(model.covariance)))
        shared = observations.angle_loadings(stations, station, paths.range_m)
        rows = Rows(aoa_deg - background_deg, jacobian, sd_deg, shared)
        self.verdicts = [
            screening.judge_station(rows[station == number], model.covariance, one.offset_sd_deg)
            for number, one in enumerate(stations)
        ]
        usable = np.concatenate([np.zeros(0, bool), *(verdict.usable for verdict in self.verdicts)])
        self.rows, self.paths, self.station = rows[usable], paths[usable], station[usable]
        self.background_deg = background_deg[usable]
        false_deg = np.array([verdict.false_offset_deg for verdict in self.verdicts], float)
        self.offset_deg = np.nan_to_num(false_deg)
        stated_deg = [one.offset_sd_deg for one in stations]
        self.offset_sd_deg = np.where(np.isnan(false_deg), stated_deg, _FREE_OFFSET_SD_DEG)

    def fits(self, result: Estimate, nodes: int) -> list[StationFit]:
        residual_deg = self.rows.departure - result.simulated[: len(self.station)]
        fits = []
        for number, verdict in enumerate(self.verdicts):
            own_deg = residual_deg[self.station == number]
            standing = Standing.USED if verdict.false_offset_deg is None else Standing.MISCALIBRATED
            if len(verdict.usable) and not len(own_deg):
                standing = Standing.REJECTED
            offset = float(result.state[nodes + number]), float(result.sd[nodes + number])
            fits.append(
                StationFit(standing, len(own_deg), *offset, own_deg.std() if len(own_deg) else np.nan)
            )
        return fits


def solve_field(
    prior: Prior, stations: Sequence[StationAngles], delays: SiteDelays | None = None
) -> JointField:
    """Return the most probable field, with an offset for each station."""
    model = _Model(prior)
    nodes = len(model.covariance)
    angles = _Angles(model, stations)
    linear = [model.surface(stations), *([model.delays(delays)] if delays else [])]
    kinds = [angles.rows, *linear]
    delay_count = sum(len(rows) for rows in linear[1:])
    if not len(angles.station) + delay_count:
        raise RetrievalError("no angle or delay is usable")
    straight = sparse.vstack([rows.jacobian for rows in linear], format="csr")
    by_offset = sparse.eye_array(len(stations), format="csr")[angles.station]

    def forward(state: Array) -> tuple[Array, Matrix]:
        change, offset_deg = state[:nodes], state[nodes:]
        aoa_deg, jacobian = angles.background_deg, angles.rows.jacobian
        if change.any():
            aoa_deg, jacobian = model.angles(angles.paths, change)
        simulated = [aoa_deg - angles.background_deg + offset_deg[angles.station], straight @ change]
        return np.concatenate(simulated), sparse.block_array(
            [[jacobian, by_offset], [straight, None]], format="csr"
        )

    result = estimate(
        forward,
        np.concatenate([rows.departure for rows in kinds]),
        SharedErrors(
            np.concatenate([rows.sd for rows in kinds]), sparse.block_diag([rows.shared for rows in kinds])
        ),
        np.concatenate([np.zeros(nodes), angles.offset_deg]),
        linalg.block_diag(model.covariance, np.diag(angles.offset_sd_deg**2)),
        linear=not len(angles.station),
        max_iterations=_MOST_ITERATIONS,
    )
    shape = prior.lattice.shape
    return JointField(
        np.maximum(prior.wet_at_nodes + result.state[:nodes].reshape(shape), 0),
        result.sd[:nodes].reshape(shape),
        np.bincount(result.jacobian.indices, minlength=nodes)[:nodes].reshape(shape),
        angles.fits(result, nodes),
        delay_count,
        result.degrees_of_freedom,
        result.chi_square / len(result.simulated),
        result.iterations,
        result.converged,
    )
