import numpy as np
import pytest
from scipy import optimize, sparse

from retrieval.covariance import IndependentErrors, SharedErrors
from retrieval.errors import RetrievalError
from retrieval.estimation import estimate


@pytest.mark.parametrize("as_matrix", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["independent", "shared"])
def test_a_linear_problem_gives_the_textbook_answer(as_matrix, kind):
    random = np.random.default_rng(1)
    jacobian, observed, background = (
        random.normal(size=(12, 4)),
        random.normal(size=12),
        random.normal(size=4),
    )
    sd, loadings = random.uniform(0.5, 1, 12), np.kron(np.eye(3), np.full((4, 1), 0.7))
    noise = np.diag(sd**2) + (kind == "shared") * loadings @ loadings.T
    prior = np.diag([1.0, 2.0, 0.0, 3.0])
    errors = IndependentErrors(sd) if kind == "independent" else SharedErrors(sd, loadings)

    result = estimate(
        lambda x: (jacobian @ x, as_matrix(jacobian)), observed, errors, background, prior, linear=True
    )

    inverse = np.linalg.inv(jacobian @ prior @ jacobian.T + noise)
    gain, departure = prior @ jacobian.T @ inverse, observed - jacobian @ background
    np.testing.assert_allclose(result.state, background + gain @ departure)
    np.testing.assert_allclose(result.averaging_kernel, gain @ jacobian, atol=1e-12)
    np.testing.assert_allclose(result.covariance, prior - gain @ jacobian @ prior, atol=1e-12)
    assert result.chi_square == pytest.approx(departure @ inverse @ departure)
    assert result.degrees_of_freedom == pytest.approx(np.trace(gain @ jacobian))


def arctangent(state):
    return np.arctan(state), np.diag(1 / (1 + state**2))


def test_damping_finds_the_minimum_where_gauss_newton_diverges():
    errors = IndependentErrors(np.array([0.01]))
    result = estimate(arctangent, np.array([0.1]), errors, np.array([3.0]), 100 * np.eye(1), tolerance=1e-8)
    best = optimize.minimize_scalar(lambda x: (np.arctan(x) - 0.1) ** 2 / 1e-4 + (x - 3) ** 2 / 100)
    assert result.converged
    assert result.state[0] == pytest.approx(best.x, abs=1e-5)


def test_the_chi_square_test_refuses_a_misfit_beyond_the_stated_errors():
    def passes(observed):
        errors = IndependentErrors(np.array([0.01]))
        return estimate(
            arctangent, np.array([observed]), errors, np.zeros(1), 0.01 * np.eye(1)
        ).passes_chi_square()

    assert passes(0.1)
    assert not passes(0.6)


def test_an_impossible_first_guess_is_named():
    with pytest.raises(RetrievalError, match="first guess"):
        estimate(
            lambda x: (x * np.nan, np.eye(1)),
            np.ones(1),
            IndependentErrors(np.ones(1)),
            np.ones(1),
            np.eye(1),
        )
