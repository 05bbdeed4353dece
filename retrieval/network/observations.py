"""What stations offer to the joint solution, and the errors that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from retrieval.arrays import Array, Indices, Mask
from retrieval.covariance import Matrix
from retrieval.network.lattice import Lattice
from retrieval.network.sampling import weighted_sums

AIRCRAFT_HEIGHT_SD_M = 12.0  # GNSS height and its 25 ft steps: the same error at every station
SURFACE_SD = 2.0  # a hygrometer's 3%


@dataclass(frozen=True)
class StationAngles:
    """One station's window. A place is latitude and longitude in degrees, and height in metres."""

    place: Array
    aircraft: Array  # a place for each angle
    icao: Indices
    aoa_deg: Array
    sd_deg: Array  # each angle's own error
    aircraft_sd_deg: float  # shared by this station's angles of one aircraft
    offset_sd_deg: float  # shared by all its angles
    surface_refractivity: float | None = None


def _loadings(group: Indices, size: Array) -> Matrix:
    """Return a column for each group, holding how much of the group's shared error each row has."""
    names, column = np.unique(group, return_inverse=True)
    return sparse.csr_array((size, (np.arange(len(group)), column)), shape=(len(group), len(names)))


def angle_loadings(stations: Sequence[StationAngles], station: Indices, range_m: Array) -> Matrix:
    """Return the errors that one aircraft's angles share: at one station, and between stations."""
    icao = np.concatenate([np.zeros(0, np.int64), *(one.icao for one in stations)])
    at_station_deg = np.array([one.aircraft_sd_deg for one in stations])[station]
    everywhere_deg = np.degrees(AIRCRAFT_HEIGHT_SD_M / range_m)
    parts = [_loadings(icao * len(stations) + station, at_station_deg), _loadings(icao, everywhere_deg)]
    return sparse.hstack(parts, format="csr")


def point_rows(lattice: Lattice, places: Array) -> Matrix:
    """Return the matrix that gives a flattened field's value at each place."""
    points = np.stack([places[:, 2], *lattice.locate(places[:, 0], places[:, 1])])[:, :, None]
    return weighted_sums(lattice.height_m, lattice.shape, points, np.ones((len(places), 1)))


@dataclass(frozen=True)
class Rows:
    """Observations of one kind: departures from the background, their derivatives, and their errors."""

    departure: Array
    jacobian: Matrix
    sd: Array
    shared: Matrix  # a column for each error that rows share

    def __len__(self) -> int:
        return len(self.sd)

    def __getitem__(self, which: Mask | slice) -> "Rows":
        rows = np.arange(len(self))[which]
        return Rows(self.departure[rows], self.jacobian[rows], self.sd[rows], self.shared[rows])

    def followed_by(self, other: "Rows") -> "Rows":
        """Return both sets of rows, which share no error."""
        return Rows(
            np.append(self.departure, other.departure),
            sparse.vstack([self.jacobian, other.jacobian], format="csr"),
            np.append(self.sd, other.sd),
            sparse.block_diag([self.shared, other.shared], format="csr"),
        )
