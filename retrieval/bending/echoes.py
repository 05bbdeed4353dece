"""The site's fixed echo pattern over azimuth and elevation, learnt from residuals (Lewis et al. 2025, 4.3).

An error of the background that lasts for days leaves residuals too, which change slowly with elevation
and not with azimuth. That part is kept out of the pattern, so that it stays the profile's to explain.
"""

from dataclasses import dataclass, replace

import numpy as np

from retrieval.arrays import Array, Indices

_AZIMUTH_STEP_DEG = 0.2
_MOST_AZIMUTHS = 301
_ELEVATION_DEG = np.linspace(-1.0, 3.0, 101)
_SMOOTH_DEGREE = 3  # Polynomials in elevation up to this one count as refraction.
_UNLEARNT_SHAPES = 24  # down to ripples of a third of a degree
_WHOLE_SHARE = 0.05  # of the whole pattern, for each shape
_ELEVATION_SHARE = 0.6  # of its mean over azimuth
_REPLIES_FOR_A_VISIT = 1.0
_PRIOR_VISITS = 1.0
_MOST_VISITS = 100.0  # Old visits fade, so the pattern follows the seasons' foliage.
_LARGEST_RESIDUAL_DEG = 0.15
_SKILL_MEMORY = 0.9  # a window


@dataclass(frozen=True)
class EchoPattern:
    """One sector's pattern on a grid (azimuth by elevation), and how well it has foretold residuals."""

    width_deg: float
    value_deg: Array
    visits: Array
    agreement_deg2: float = 0.0
    power_deg2: float = 0.0

    @classmethod
    def blank(cls, width_deg: float) -> "EchoPattern":
        """Return the pattern of a sector that has not been seen."""
        shape = min(int(np.ceil(width_deg / _AZIMUTH_STEP_DEG)) + 1, _MOST_AZIMUTHS), len(_ELEVATION_DEG)
        return cls(width_deg, np.zeros(shape), np.zeros(shape))

    @property
    def trust(self) -> float:
        """The share of the pattern to apply. It stays near 0 at a site whose residuals do not repeat."""
        return float(np.clip(self.agreement_deg2 / self.power_deg2, 0, 1)) if self.power_deg2 else 0.0

    def at(self, turn_deg: Array, elevation_deg: Array) -> Array:
        """Return the pattern at azimuths from the sector's centre and at angles of arrival."""
        node, weight = self._corners(turn_deg, elevation_deg)
        return np.asarray(np.sum(self.value_deg.ravel()[node] * weight, axis=0))

    def unlearnt_deg(self, elevation_deg: Array) -> Array:
        """Return the likely echoes that are the same at all azimuths, and so pass for refraction.

        Each column is an independent error of size 1, shared by all the angles. They are larger where
        the pattern ripples with elevation alone, as over flat ground.
        """
        weight = self.visits + 1e-9
        whole = np.average(self.value_deg**2, weights=weight)
        by_elevation = np.average(np.average(self.value_deg, 0, weight) ** 2, weights=weight.sum(axis=0))
        size_deg = self.trust * np.sqrt(_WHOLE_SHARE**2 * whole + _ELEVATION_SHARE**2 * by_elevation)
        turns = np.interp(elevation_deg, _ELEVATION_DEG[[0, -1]], [0, 1])
        return np.asarray(size_deg * np.cos(np.pi * np.outer(turns, np.arange(_UNLEARNT_SHAPES))))

    def taught(self, turn_deg: Array, elevation_deg: Array, residual_deg: Array) -> "EchoPattern":
        """Return the pattern after one more window, from residuals that still hold all of the echoes."""
        node, weight = self._corners(turn_deg, elevation_deg)
        foretold = np.sum(self.value_deg.ravel()[node] * weight, axis=0)
        news = np.clip(residual_deg - foretold, -_LARGEST_RESIDUAL_DEG, _LARGEST_RESIDUAL_DEG)
        replies, total = (
            np.bincount(node.ravel(), part.ravel(), self.visits.size).reshape(self.visits.shape)
            for part in (weight, weight * news)
        )
        # However many replies pass a node in a window, they share their errors: it is one visit at most.
        visits = self.visits + replies / (replies + _REPLIES_FOR_A_VISIT)
        # Twice a running mean's gain, since interpolation passes only a part of the finest ripples.
        gain = 2 / (visits + 2 * _PRIOR_VISITS)
        value_deg = self.value_deg + gain * total / (replies + _REPLIES_FOR_A_VISIT)
        return replace(
            self,
            value_deg=_without_refraction(value_deg, visits),
            visits=np.minimum(visits, _MOST_VISITS),
            agreement_deg2=_SKILL_MEMORY * self.agreement_deg2 + float(np.mean(foretold * residual_deg)),
            power_deg2=_SKILL_MEMORY * self.power_deg2 + float(np.mean(foretold**2)),
        )

    def _corners(self, turn_deg: Array, elevation_deg: Array) -> tuple[Indices, Array]:
        """Return the four nodes around each point, and their bilinear weights."""
        azimuths, elevations = self.visits.shape
        across = np.clip((turn_deg / self.width_deg + 0.5) * (azimuths - 1), 0, azimuths - 1.001)
        up = np.interp(elevation_deg, _ELEVATION_DEG[[0, -1]], [0, elevations - 1]).clip(
            0, elevations - 1.001
        )
        first = across.astype(np.int64) * elevations + up.astype(np.int64)
        across, up = across % 1, up % 1
        weight = np.stack([(1 - across) * (1 - up), (1 - across) * up, across * (1 - up), across * up])
        return first + np.array([[0], [1], [elevations], [elevations + 1]]), weight


def _without_refraction(value_deg: Array, visits: Array) -> Array:
    known = visits / (visits + _PRIOR_VISITS)
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(_ELEVATION_DEG)), _SMOOTH_DEGREE)
    normal = basis.T @ (np.sum(known * visits, axis=0)[:, None] * basis)
    smooth = basis @ np.linalg.lstsq(normal, basis.T @ np.sum(visits * value_deg, axis=0), rcond=1e-10)[0]
    return np.asarray(value_deg - known * smooth)
