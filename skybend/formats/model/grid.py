"""A model's horizontal grid, in any projection: where a place lies among its points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from retrieval.arrays import Array, Indices, Mask
from retrieval.earth import cartesian_from_geodetic, local_axes, turn_deg

_EDGE_CELLS = 0.5  # A point stands for the cell around it.
_LONE_POINT_DEG = 1.0  # How far a file of one point, or of one row, reaches.


@dataclass(frozen=True)
class Grid:
    """The points' places, by row and column."""

    latitude_deg: Array
    longitude_deg: Array

    def corners(self, latitude_deg: Array, longitude_deg: Array) -> tuple[Indices, Array, Mask]:
        """Return each place's four points as flat indices, their weights, and whether it is inside.

        A place outside gets the nearest edge.
        """
        rows, columns = self.latitude_deg.shape
        row, column = (self._along_axes if self._regular else self._by_search)(latitude_deg, longitude_deg)
        last_column = columns - 1 + self._wraps
        inside = (np.abs(row - (rows - 1) / 2) <= (rows - 1) / 2 + _EDGE_CELLS) & (
            np.abs(column - last_column / 2) <= last_column / 2 + _EDGE_CELLS
        )
        return *self._weights(np.clip(row, 0, rows - 1), np.clip(column, 0, last_column)), inside

    @cached_property
    def row_angle_rad(self) -> Array:
        """The angle from east, anticlockwise, at which the rows run at each point."""
        along_m = np.gradient(self._points_m, axis=1)
        east, north, _ = np.einsum(
            "...ij,...j->i...", local_axes(self.latitude_deg, self.longitude_deg), along_m
        )
        return np.asarray(np.arctan2(north, east))

    def _weights(self, row: Array, column: Array) -> tuple[Indices, Array]:
        rows, columns = self.latitude_deg.shape
        top, left = np.floor(row).astype(np.int64), np.floor(column).astype(np.int64)
        down, right = row - top, column - left
        indices = [
            np.minimum(top + i, rows - 1) * columns + (left + j) % columns for i in (0, 1) for j in (0, 1)
        ]
        weights = [one * other for one in (1 - down, down) for other in (1 - right, right)]
        return np.stack(indices), np.stack(weights)

    @cached_property
    def _regular(self) -> bool:
        return bool(
            np.ptp(self.latitude_deg, axis=1).max() < 1e-4 and np.ptp(self.longitude_deg, axis=0).max() < 1e-4
        )

    @cached_property
    def _longitudes_deg(self) -> Array:
        return np.asarray(np.unwrap(self.longitude_deg[0], period=360))

    @cached_property
    def _wraps(self) -> bool:
        """Whether the first column is the last one's neighbour, around the world."""
        count = self._longitudes_deg.size
        return (
            self._regular
            and count > 2
            and bool(abs(np.ptp(self._longitudes_deg) * count / (count - 1) - 360) < 0.01)
        )

    def _along_axes(self, latitude_deg: Array, longitude_deg: Array) -> tuple[Array, Array]:
        axis_deg = self._longitudes_deg
        if self._wraps:
            axis_deg = np.append(axis_deg, 2 * axis_deg[-1] - axis_deg[-2])
        middle_deg = (axis_deg[0] + axis_deg[-1]) / 2
        longitude_deg = middle_deg + turn_deg(longitude_deg, middle_deg)
        return _index_along(self.latitude_deg[:, 0], latitude_deg), _index_along(axis_deg, longitude_deg)

    @cached_property
    def _points_m(self) -> Array:
        return cartesian_from_geodetic(self.latitude_deg, self.longitude_deg, 0.0)

    @cached_property
    def _search(self) -> tuple[Any, Array]:
        """Return a tree of the points, and at each the step in space to the next row and column."""
        from scipy.spatial import KDTree

        steps_m = np.stack([np.gradient(self._points_m, axis=axis) for axis in (0, 1)], axis=-1)
        return KDTree(self._points_m.reshape(-1, 3)), steps_m.reshape(-1, 3, 2)

    def _by_search(self, latitude_deg: Array, longitude_deg: Array) -> tuple[Array, Array]:
        tree, steps_m = self._search
        place_m = cartesian_from_geodetic(latitude_deg, longitude_deg, 0.0)
        _, nearest = tree.query(place_m)
        miss_m = place_m - self._points_m.reshape(-1, 3)[nearest]
        step = np.einsum("nij,nj->in", np.linalg.pinv(steps_m[nearest]), miss_m)
        # Seen from the far side of the Earth, the step lies nearly flat on the grid and would seem short.
        cell_m = np.linalg.norm(steps_m[nearest], axis=(1, 2))
        far = np.linalg.norm(miss_m, axis=1) > 2 * cell_m
        step = np.where(far, step * 4 / np.maximum(np.abs(step).max(axis=0), 1e-9), step)
        row, column = np.unravel_index(nearest, self.latitude_deg.shape) + step
        return row, column


def _index_along(axis: Array, values: Array) -> Array:
    """Return fractional indices, going on past the ends."""
    if axis.size == 1:
        return np.asarray((values - axis[0]) / _LONE_POINT_DEG * _EDGE_CELLS)
    if axis[0] > axis[-1]:
        axis, values = -axis, -values
    below = np.clip(np.searchsorted(axis, values) - 1, 0, axis.size - 2)
    return np.asarray(below + (values - axis[below]) / np.maximum(axis[below + 1] - axis[below], 1e-9))
