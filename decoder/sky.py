"""All the tracks, and the question of which one a reply belongs to."""

import math

from decoder.reply import ADDRESS_IN_PARITY, Reply
from decoder.squitter import read_squitter
from decoder.track import Place, Track

EXPIRY_S = 300.0  # short enough that the last fix still names the zone: 126 km of 333 km
ALTITUDE_MISMATCH_M = 120.0  # under half the least vertical separation


class Sky:
    """The aircraft that have lately broadcast a position or a velocity."""

    def __init__(self) -> None:
        self.tracks: dict[int, Track] = {}

    @property
    def aircraft(self) -> int:
        """The number of tracks with a confirmed position."""
        return sum(bool(track.positions.fixes) for track in self.tracks.values())

    def add(self, reply: Reply, repaired: bool) -> str | None:
        """Give a squitter to its track. Return the counter for what became of it, if it was of use."""
        squitter = read_squitter(reply.payload, reply.time_s, repaired)
        if squitter is None:
            return None
        if reply.icao not in self.tracks:
            if repaired:  # Repair makes a valid frame of noise far too often to vouch for an address.
                return None
            self.tracks[reply.icao] = Track()
        return self.tracks[reply.icao].add(squitter)

    def forget(self, time_s: float) -> None:
        """Drop silent tracks, and whatever no reply from this time on can need."""
        self.tracks = {
            icao: track for icao, track in self.tracks.items() if time_s - track.heard_s <= EXPIRY_S
        }
        for track in self.tracks.values():
            track.forget(time_s)

    def misaddressed(self, reply: Reply, place: Place) -> bool:
        """Tell whether a bit error may have handed this reply to the aircraft at `place`."""
        if reply.downlink_format not in ADDRESS_IN_PARITY:
            return False
        mismatch_m = abs(reply.pressure_altitude_m - place.pressure_altitude_m)
        if not math.isnan(mismatch_m):
            return mismatch_m > ALTITUDE_MISMATCH_M
        return any(reply.icao ^ (1 << bit) in self.tracks for bit in range(24))
