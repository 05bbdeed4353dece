"""The observation record: one reply's phase, with where the aircraft was when it sent it."""

import numpy as np
from numpy.typing import NDArray

OBSERVATION = np.dtype(
    [
        ("time_s", "f8"),  # Unix time
        ("icao", "u4"),
        ("latitude_deg", "f8"),
        ("longitude_deg", "f8"),
        ("height_m", "f8"),  # geometric, as the aircraft reports it
        ("pressure_altitude_m", "f4"),  # NaN if the aircraft sends none
        # The rest is copied from the burst record.
        ("phase_rad", "f4"),
        ("phase_sd_rad", "f4"),
        ("snr_db", "f4"),
        ("frequency_offset_hz", "f4"),
        ("echo_amplitude", "f4"),
        ("echo_delay_s", "f4"),
        ("flags", "u1"),
        ("period", "i8"),
    ]
)
ObservationRecords = NDArray[np.void]
