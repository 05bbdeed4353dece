import numpy as np
import pytest

from retrieval.errors import RetrievalError
from retrieval.winds.diagnostics import desroziers, shared_variance_from, triple_collocation


def test_triple_collocation_recovers_the_error_model_despite_outliers():
    random = np.random.default_rng(2)
    truth, shared = random.normal(5, 12, (20_000, 1)), random.normal(0, 0.9, (20_000, 1)) * [1, 1, 0]
    errors = shared + random.normal(0, [0.9, 0.7, 1.7], (20_000, 3))
    triplets = np.array([1, 1.05, 0.9]) * (truth + errors) + [0, 0.3, -0.5]
    triplets[:100, 1] += 40
    model = triple_collocation(triplets, 0.81)
    assert model.sd == pytest.approx([np.hypot(0.9, 0.9), np.hypot(0.9, 0.7), 1.7], rel=0.03)
    assert model.trend == pytest.approx([1, 1.05, 0.9], abs=0.005)
    assert model.offset == pytest.approx([0, 0.3, -0.5], abs=0.05)
    assert 19_880 < model.kept <= 19_900
    whole_sd = 1.05 * np.hypot(0.9, 0.7)
    assert shared_variance_from(triple_collocation(triplets), whole_sd) == pytest.approx(0.81, abs=0.05)


@pytest.mark.parametrize("triplets", [np.ones((5, 3)), np.ones((100, 3))])
def test_triple_collocation_refuses_data_without_signal(triplets):
    with pytest.raises(RetrievalError, match="triple collocation"):
        triple_collocation(triplets)


def test_desroziers_splits_the_departure_of_an_optimal_analysis():
    departure = np.random.default_rng(3).normal(0, np.hypot(1.2, 2.0), 20_000)
    assert desroziers(departure, departure * 1.2**2 / (1.2**2 + 2.0**2)) == pytest.approx(
        (1.2, 2.0), rel=0.02
    )
