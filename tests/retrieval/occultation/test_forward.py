import numpy as np
import pytest

from retrieval.occultation.background import background_for
from retrieval.occultation.grid import FINE_GRID, GRIDS, PAPER_GRID
from retrieval.occultation.variational import supersaturation
from tests.retrieval.occultation import scenes

TRUTH = scenes.column()
RAYS = scenes.occultation(TRUTH, step_m=700)


def differences(function, state):
    steps = 1e-3 * np.eye(len(state))
    return np.stack([function(state + step) - function(state - step) for step in steps], axis=1) / 2e-3


def test_the_papers_state_has_40_temperatures_15_humidities_and_a_pressure():
    assert (len(PAPER_GRID.depth), PAPER_GRID.humid_levels, PAPER_GRID.size) == (40, 15, 56)


def test_the_model_agrees_with_an_independent_quadrature():
    background = background_for(RAYS, FINE_GRID, TRUTH, TRUTH)
    misfit = background.atmosphere.bending(background.state, RAYS.impact_m) / RAYS.bending_rad - 1
    assert np.sqrt(np.mean(misfit**2)) < FINE_GRID.representativeness / 2
    assert abs(np.mean(misfit)) < 0.002


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_the_jacobian_agrees_with_finite_differences(grid):
    background = background_for(RAYS, grid, TRUTH)
    model, state = background.atmosphere, background.state
    bending, exact = model.bending_with_jacobian(state, RAYS.impact_m)
    numeric = differences(lambda moved: model.bending(moved, RAYS.impact_m), state)
    assert bending == pytest.approx(model.bending(state, RAYS.impact_m), rel=1e-6)
    assert np.all(np.linalg.norm(numeric - exact, axis=0) <= 1e-3 * np.linalg.norm(exact, axis=0) + 1e-12)


def test_the_derivatives_of_supersaturation_agree_with_finite_differences():
    state = background_for(RAYS, PAPER_GRID, TRUTH).state
    state[PAPER_GRID.humidity][:6] += 1
    excess, exact = supersaturation(PAPER_GRID, state)
    assert np.count_nonzero(excess) == 6
    assert exact == pytest.approx(
        differences(lambda moved: supersaturation(PAPER_GRID, moved)[0], state), rel=1e-3
    )


def test_an_impossible_state_or_a_trapped_ray_gives_nan():
    ducted = scenes.column(warmer_k=18, humidity=0.95, duct_m=1500)
    background = background_for(RAYS, FINE_GRID, TRUTH, ducted)
    model, state = background.atmosphere, background.state
    assert np.isnan(model.bending(state, RAYS.impact_m)).all()
    assert np.isfinite(model.bending(state, RAYS.impact_m[4:])).all()
    assert np.isnan(model.bending_with_jacobian(-state, RAYS.impact_m[4:])[0]).all()
