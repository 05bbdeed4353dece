"""One window's measurements as angles: the calibration's first guess taken out, and the fringes chosen."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval.arrays import Array, Mask
from retrieval.bending.calibration import Calibration, search_terms, term_effects
from retrieval.bending.fringes import resolve_fringes
from retrieval.bending.geometry import Sightings, sight_sine, usual_arrival_deg
from retrieval.bending.prior import Gaussian
from retrieval.bending.rays import aim

_UNFORESEEN_SD_DEG = 0.2  # of an angle whose ray does not arrive in the expected profile


@dataclass(frozen=True)
class Resolved:
    """Segments whose excess is whole."""

    segments: Sightings
    sure: Mask
    term_deg: Array  # the change of each angle with each of the calibration's terms


@dataclass(frozen=True)
class Instrument:
    """What is needed to turn measurements into angles.

    The fringe is infinite if they are angles already. Without a calibration there is nothing to estimate.
    """

    fringe: float
    boresight_deg: float = 0.0
    calibration: Calibration | None = None
    guess: Array | None = None  # the terms that are taken out, if not the calibration's own

    @property
    def errors(self) -> Gaussian:
        """What is known of the terms that are still in the resolved angles."""
        if self.calibration is None:
            return Gaussian(np.zeros(0), np.zeros((0, 0)))
        return replace(self.calibration.terms, mean=self.calibration.terms.mean - self._taken_out())

    def lined_up(self, segments: Sightings, profile: Gaussian) -> "Instrument":
        """Return the instrument with a guess at its terms, from segments whose fringes are not yet known."""
        if self.calibration is None or not len(segments):
            return self
        sine, sd = _expected_sine(segments, profile)
        effects = term_effects(self.calibration, segments, sine, self.boresight_deg)
        departure = segments["excess"] + sight_sine(segments) - sine
        guess, terms = search_terms(self.calibration.terms, effects, departure, sd, self.fringe)
        return replace(self, calibration=replace(self.calibration, terms=terms), guess=guess)

    def updated(self, errors: Gaussian) -> "Instrument":
        """Return the instrument once an analysis has estimated its `errors`."""
        if self.calibration is None:
            return self
        terms = replace(errors, mean=errors.mean + self._taken_out())
        return replace(self, calibration=replace(self.calibration, terms=terms), guess=None)

    def resolve(self, segments: Sightings, profile: Gaussian) -> Resolved:
        """Return the segments, in order of track, with the fringes that the profile leads one to expect."""
        effects = np.zeros((len(segments), 0))
        if np.isinf(self.fringe):
            return Resolved(segments, np.ones(len(segments), bool), effects)
        sine, sd = _expected_sine(segments, profile)
        if self.calibration is not None:
            effects = term_effects(self.calibration, segments, sine, self.boresight_deg)
        segments = segments.copy()
        segments["excess"] -= effects @ self._taken_out()
        segments["excess"], sure = resolve_fringes(segments, sine - sight_sine(segments), sd, self.fringe)
        return Resolved(segments, sure, np.degrees(effects / np.sqrt(1 - sine**2)[:, None]))

    def _taken_out(self) -> Array:
        if self.calibration is None:
            return np.zeros(0)
        return self.calibration.terms.mean if self.guess is None else self.guess


def _expected_sine(segments: Sightings, profile: Gaussian) -> tuple[Array, Array]:
    """Return the sine of each angle of arrival in the profile, and its standard deviation."""
    usual_deg = usual_arrival_deg(segments)
    rays = aim(profile.mean, segments, usual_deg)
    variance = np.sum(rays.per_refractivity @ profile.covariance * rays.per_refractivity, axis=1)
    sd_deg = np.where(rays.arrived, np.sqrt(np.abs(variance)), _UNFORESEEN_SD_DEG)
    angle_deg = np.where(rays.arrived, rays.arrival_deg, usual_deg)
    return np.sin(np.radians(angle_deg)), np.radians(np.minimum(sd_deg, _UNFORESEEN_SD_DEG))
