"""Air that the nodes cannot hold, as errors that observations share.

A level ray feels the first hundred metres above its antenna more than all the rest. Were the fine
structure there left out of the errors, the solution would bend the whole column to explain it.
"""

import numpy as np
from scipy import linalg, sparse

from retrieval.arrays import Array, Indices
from retrieval.covariance import Matrix
from retrieval.network.lattice import Prior

_LOCAL_SD = 0.08  # of the wet part: eddies and thin layers
_LOCAL_THICKNESS_M = 150.0
_LOCAL_REACH_M = 700.0  # Higher up, a station's rays have parted and meet different eddies.
_LOCAL_MODES = 8
_DRY_SD = 0.01  # of the dry part: 3 K
_DRY_THICKNESS_M = 2000.0
_DRY_MODES = 6


def _modes(height_m: Array, sd: Array, thickness_m: float, count: int) -> Array:
    """Return the largest patterns of an error that is correlated in height."""
    scales = np.abs(height_m[:, None] - height_m) / thickness_m
    covariance = np.outer(sd, sd) * (1 + scales) * np.exp(-scales)
    values, vectors = linalg.eigh(covariance, subset_by_index=(len(sd) - count, len(sd) - 1))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def unresolved_loadings(prior: Prior, antennas_m: Array, station: Indices, by_level: Array) -> Matrix:
    """Return the errors from each station's own fine structure, and from the dry part under them all.

    `by_level` is each observation's change with a whole level of the refined lattice.
    """
    height_m = prior.lattice.refined().height_m
    dry, wet = prior.dry.mean(axis=(1, 2)), prior.wet.mean(axis=(1, 2))
    local = np.zeros((len(station), _LOCAL_MODES))
    for number, antenna_m in enumerate(antennas_m):
        sd = _LOCAL_SD * wet * np.exp(-np.abs(height_m - antenna_m) / _LOCAL_REACH_M)
        own = station == number
        local[own] = by_level[own] @ _modes(height_m, sd, _LOCAL_THICKNESS_M, _LOCAL_MODES)
    rows, modes = np.indices(local.shape)
    places = rows.ravel(), (station[:, None] * _LOCAL_MODES + modes).ravel()
    return sparse.hstack(
        [
            sparse.csr_array((local.ravel(), places), shape=(len(station), len(antennas_m) * _LOCAL_MODES)),
            sparse.csr_array(by_level @ _modes(height_m, _DRY_SD * dry, _DRY_THICKNESS_M, _DRY_MODES)),
        ],
        format="csr",
    )
