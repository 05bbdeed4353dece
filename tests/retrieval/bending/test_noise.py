import numpy as np
import pytest

from retrieval.bending import screening
from retrieval.bending.noise import Linearised, Noise, TrackErrors, TrackLayout, estimate_noise
from tests.retrieval.bending.sights import sights

NOISE = Noise(own_deg=0.004, along_deg=0.02, along_s=40.0, aircraft_deg=0.01, height_m=6.0)


def tracks(count, length, seed=1):
    random = np.random.default_rng(seed)
    track = np.repeat(np.arange(count), length)
    along_s = np.cumsum(random.uniform(5, 25, len(track)))
    rows = sights(
        np.full(len(track), 2e5), 5000.0, track=track, along_s=along_s, sd=random.uniform(0, 1e-4, len(track))
    )
    lever = random.uniform(2e-4, 6e-4, count)[track] * random.uniform(0.9, 1.1, len(track))
    wander = NOISE.along_deg**2 * np.exp(-np.abs(np.subtract.outer(along_s, along_s)) / NOISE.along_s)
    shared = wander + NOISE.aircraft_deg**2 + NOISE.height_m**2 * np.outer(lever, lever)
    covariance = np.equal.outer(track, track) * shared + np.diag(
        np.degrees(rows["sd"]) ** 2 + NOISE.own_deg**2
    )
    drawn = np.linalg.cholesky(covariance) @ random.normal(size=len(track))
    return TrackLayout.of(rows, lever), covariance, drawn, track


def problem(layout, departure_deg):
    return Linearised(
        layout, departure_deg, np.full((len(departure_deg), 1), 0.05), layout.deg_per_m[:, None]
    )


def test_the_filter_along_tracks_equals_the_full_covariance():
    layout, covariance, _, _ = tracks(4, 9)
    left, right = np.random.default_rng(2).normal(size=(2, 36, 3))
    errors = TrackErrors(layout, NOISE)
    np.testing.assert_allclose(errors.inner(left, right), left.T @ np.linalg.solve(covariance, right))
    assert errors.whiten(left)[1] == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_the_sizes_of_the_errors_are_found_beside_a_signal():
    layout, _, drawn, _ = tracks(50, 20)
    found = estimate_noise(problem(layout, drawn + 0.06), Noise())[0]
    assert found.along_deg == pytest.approx(NOISE.along_deg, rel=0.15)
    assert found.along_s == pytest.approx(NOISE.along_s, rel=0.35)
    assert found.aircraft_deg == pytest.approx(NOISE.aircraft_deg, rel=0.5)


def test_only_the_faulty_aircraft_and_the_wild_segment_are_strays():
    layout, _, drawn, track = tracks(20, 10)
    drawn += 0.15 * np.isin(track, [3, 11])
    assert set(track[screening.stray_tracks(problem(layout, drawn), NOISE)]) == {3, 11}
    drawn[57] += 0.3
    assert np.flatnonzero(screening.stray_segments(drawn, problem(layout, drawn))).tolist() == [57]
