"""The filter's last state on disk, from which a later run resumes."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from retrieval.tomography.grid import MAX_VOXELS, Grid
from retrieval.tomography.kalman import State
from skybend.errors import InputError
from skybend.formats.output import replacing

VERSION = 1
_EDGES = ("latitude_edges_deg", "longitude_edges_deg", "height_edges_m")
_MAX_BYTES = 9 * MAX_VOXELS**2


def save_state(path: Path, grid: Grid, state: State) -> None:
    """Replace the file, once the new one is whole."""
    edges = {name: getattr(grid, name) for name in _EDGES}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(
            file,
            version=VERSION,
            time_s=state.time_s,
            field=state.field,
            covariance=state.covariance,
            **edges,
        )


def load_state(path: Path) -> tuple[Grid, State]:
    """Return what `save_state` wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it is too large")
        with np.load(path, allow_pickle=False) as saved:
            if int(saved["version"]) != VERSION:
                raise ValueError(f"it is of version {saved['version']}, not {VERSION}")
            grid = Grid(*(saved[name] for name in _EDGES))
            field, covariance = (
                saved["field"].reshape(grid.size),
                saved["covariance"].reshape(grid.size, grid.size),
            )
            state = State(float(saved["time_s"]), field, covariance)
        if not (np.isfinite(state.time_s) and np.isfinite(field).all() and np.isfinite(covariance).all()):
            raise ValueError("it has missing values")
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, OSError) as error:
        raise InputError(
            f"{path}: not a usable tomography state ({error}); move it away to start afresh"
        ) from None
    return grid, state
