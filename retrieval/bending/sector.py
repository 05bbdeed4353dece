"""One sector's replies in one window, from their average along tracks to their residuals."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array, Indices, Mask
from retrieval.bending.calibration import HIGH_DEG
from retrieval.bending.echoes import EchoPattern
from retrieval.bending.geometry import Sightings, Site, arc_rad, arrival_deg, sight_sine
from retrieval.bending.instrument import Instrument, Resolved
from retrieval.bending.prior import Gaussian
from retrieval.bending.rays import aim
from retrieval.bending.segments import average_along_tracks
from retrieval.bending.tracks import group_mean
from retrieval.bending.variational import Analysis, Problem, analyse
from retrieval.earth import turn_deg
from retrieval.errors import RetrievalError

MOST_SEGMENTS = 5000
LEAST_SEGMENTS = 4

_INCOHERENT_FRINGES = 0.15  # Phases that are only noise scatter by 0.29 of a fringe.


@dataclass(frozen=True)
class Scene:
    """What all the sectors of a window share."""

    site: Site
    height_sd_m: float
    instrument: Instrument
    high: Sightings  # segments of high aircraft at any azimuth, which calibrate the instrument

    @property
    def calibrates(self) -> bool:
        """Whether there are enough high aircraft. To low ones, an offset looks like refraction."""
        return len(self.high) >= LEAST_SEGMENTS


@dataclass(frozen=True)
class Solution:
    """A sector's analysis, with the segments and replies that it used."""

    analysis: Analysis
    instrument: Instrument  # as the analysis leaves it
    segments: Sightings
    segment_deg: Array  # the measured angles, with every known error taken out
    from_sea_level: Mask
    replies: Sightings
    segment: Indices  # of each reply
    deviation_deg: Array  # of each reply from its segment, beyond the difference in the line of sight
    apparent_deg: Array  # each reply's angle, without its own noise but with its echoes
    echo_deg: Array  # what was taken from each reply for the echo pattern
    discarded: int

    def residual_deg(self, refractivity: Array) -> Array:
        """Return each segment's angle less the profile's. It is NaN where no ray arrives."""
        return self.segment_deg - aim(refractivity, self.segments, self.segment_deg).arrival_deg

    def for_replies(self, residual_deg: Array) -> Array:
        """Return the replies' residuals, given their segments'."""
        return residual_deg[self.segment] + self.deviation_deg

    def reply_rays(self) -> tuple[Array, Array]:
        """Return each reply's measured angle and its arc."""
        smooth_deg = _spread(self.segment_deg, self.segments, self.replies, self.segment)
        return smooth_deg + self.deviation_deg, arc_rad(self.replies)


def _spread(segment_deg: Array, segments: Sightings, replies: Sightings, segment: Indices) -> Array:
    bending = np.sin(np.radians(segment_deg)) - sight_sine(segments)
    return np.degrees(np.arcsin(np.clip(sight_sine(replies) + bending[segment], -1, 1)))


def in_track_order(segments: Sightings) -> Indices:
    """Return the order that the error model needs."""
    return np.lexsort((segments["along_s"], segments["track"]))


def analyse_resolved(
    scene: Scene, resolved: Resolved, prior: Gaussian, pattern: EchoPattern | None = None
) -> Analysis:
    """Return the analysis of those segments whose fringe is sure."""
    if not resolved.sure.any():
        raise RetrievalError("no fringe is sure")
    segments, term_deg = resolved.segments[resolved.sure], resolved.term_deg[resolved.sure]
    shared_deg = np.zeros((len(segments), 0))
    if pattern is not None and pattern.trust:
        angle_deg = arrival_deg(segments)
        shared_deg = pattern.unlearnt_deg(angle_deg) * (angle_deg < HIGH_DEG)[:, None]
    errors = scene.instrument.errors
    analysis = analyse(
        Problem(segments, prior, scene.height_sd_m, scene.site.geoid_m, errors, term_deg, shared_deg)
    )
    if analysis.noise.total_deg > _INCOHERENT_FRINGES * np.degrees(scene.instrument.fringe):
        raise RetrievalError(
            "the phases do not follow the aircraft: check the channels, baseline_m and phase_offset_rad"
        )
    return analysis


class Sector:
    """The low replies within a range of azimuths."""

    def __init__(self, replies: Sightings, centre_deg: float, fringe: float) -> None:
        self.centre_deg, self.count = centre_deg, len(replies)
        self.aircraft = len(np.unique(replies["track"]))
        self._averaged = average_along_tracks(replies, fringe, MOST_SEGMENTS)
        self._replies = replies[self._averaged.reply]
        self.segments = self._averaged.segments

    def solve(self, scene: Scene, prior: Gaussian, pattern: EchoPattern) -> Solution:
        """Return the sector's profile, solved together with the instrument's errors."""
        joined = np.concatenate([self.segments, scene.high])
        order = in_track_order(joined)
        own = np.argsort(order)[: len(self.segments)]  # Where the sector's segments went.

        resolved = scene.instrument.resolve(joined[order], prior)
        echo_deg = self._remove_echoes(resolved, own, pattern)
        analysis = analyse_resolved(scene, resolved, prior, pattern)
        if not resolved.sure.all():  # The new profile may settle fringes that the prior left open.
            again = scene.instrument.resolve(joined[order], analysis.profile)
            if again.sure.sum() > resolved.sure.sum():
                resolved, echo_deg = again, self._remove_echoes(again, own, pattern)
                analysis = analyse_resolved(scene, resolved, prior, pattern)
        return self._solution(scene, resolved, analysis, own, echo_deg)

    def _remove_echoes(self, resolved: Resolved, own: Indices, pattern: EchoPattern) -> Array:
        """Take the pattern out of the sector's segments, and return its value at each reply."""
        if not pattern.trust:
            return np.zeros(len(self._replies))
        segment, segments = self._averaged.segment, resolved.segments[own]
        elevation_deg = _spread(arrival_deg(segments), segments, self._replies, segment)
        turn = turn_deg(self._replies["azimuth_deg"], self.centre_deg)
        echo_deg = pattern.trust * pattern.at(turn, elevation_deg)
        resolved.segments["excess"][own] -= np.radians(group_mean(segment, echo_deg, self._weight()))
        return echo_deg

    def _weight(self) -> Array:
        return np.asarray(self._replies["sd"] ** -2.0)

    def _solution(
        self, scene: Scene, resolved: Resolved, analysis: Analysis, own: Indices, echo_deg: Array
    ) -> Solution:
        solved = (np.cumsum(resolved.sure) - 1)[own]  # Each segment's row in the analysis, if it was sure.
        used = resolved.sure[own] & analysis.used[solved]
        if not used.any():
            raise RetrievalError("no segment in the sector could be used")
        segments, segment = resolved.segments[own[used]], self._averaged.segment
        kept = used[segment]
        mean_echo_deg = group_mean(segment, echo_deg, self._weight())
        measured = resolved.segments[own]
        apparent_deg = _spread(arrival_deg(measured) + mean_echo_deg, measured, self._replies, segment)
        return Solution(
            analysis,
            scene.instrument.updated(analysis.instrument),
            segments,
            arrival_deg(segments) - analysis.other_deg[solved[used]],
            analysis.from_sea_level[solved[used]],
            self._replies[kept],
            (np.cumsum(used) - 1)[segment[kept]],
            (np.degrees(self._averaged.deviation) - echo_deg + mean_echo_deg[segment])[kept],
            apparent_deg[kept],
            echo_deg[kept],
            self._averaged.outliers + int(np.sum(~kept)),
        )
