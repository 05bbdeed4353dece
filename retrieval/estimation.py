"""The one optimal-estimation solver: Levenberg-Marquardt with a Gaussian prior (Rodgers 2000)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from retrieval.arrays import Array
from retrieval.covariance import Errors, Matrix
from retrieval.errors import RetrievalError

Forward = Callable[[Array], tuple[Array, Matrix]]
"""Maps a state to the simulated observations and their Jacobian. NaN marks a state as impossible."""

_DAMPING_GROWTH = 10.0
_MOST_REFUSED_STEPS = 12


@dataclass(frozen=True)
class Estimate:
    """The most probable state, and what the linearised problem there says about its errors."""

    state: Array
    simulated: Array
    jacobian: Matrix
    covariance: Array
    information: Array  # K' R^-1 K
    chi_square: float  # the observations' misfit plus the background's: twice the usual cost
    iterations: int
    converged: bool

    @property
    def sd(self) -> Array:
        """The posterior standard deviation of each element of the state."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @cached_property
    def averaging_kernel(self) -> Array:
        """The change of the estimate (rows) with the true state (columns)."""
        return self.covariance @ self.information

    @property
    def degrees_of_freedom(self) -> float:
        """The number of independent things that the observations told."""
        return float(np.sum(self.covariance * self.information.T))

    def passes_chi_square(self, confidence: float = 0.999) -> bool:
        """Say whether the misfit is one that the stated errors allow."""
        return bool(self.chi_square <= special.chdtri(len(self.simulated), 1 - confidence))


def covariance_root(covariance: Array) -> Array:
    """Return L with L L' equal to the covariance, which may be singular or mix very different units."""
    if not covariance.size:
        return covariance
    try:
        return np.asarray(linalg.cholesky(covariance, lower=True))
    except linalg.LinAlgError:
        sd = np.sqrt(np.diag(covariance))
        scale = np.where(sd > 0, sd, 1.0)
        values, vectors = linalg.eigh(covariance / np.outer(scale, scale))
        return np.asarray(sd[:, None] * vectors * np.sqrt(np.maximum(values, 0)))


def estimate(
    forward: Forward,
    observed: Array,
    errors: Errors,
    background: Array,
    background_covariance: Array,
    *,
    first_guess: Array | None = None,
    linear: bool = False,
    max_iterations: int = 20,
    tolerance: float = 0.005,
    damping: float = 0.0,
) -> Estimate:
    """Minimise the misfit to the observations and to the background.

    The search has converged once a step lowers the misfit by less than the share `tolerance`, and
    the undamped step promised no more. A step that raises it is tried again with more damping.
    A `linear` model is solved in one step.

    >>> from retrieval.covariance import IndependentErrors
    >>> one = np.ones(1)
    >>> result = estimate(lambda x: (x, np.eye(1)), 2 * one, IndependentErrors(one), 0 * one, np.eye(1))
    >>> result.state.round(6).tolist(), round(result.degrees_of_freedom, 6)
    ([1.0], 0.5)
    """
    # Working in units of the background's error keeps the equations well conditioned.
    root = covariance_root(background_covariance)
    identity = np.eye(len(background))

    def evaluate(control: Array) -> tuple[float, Array, Matrix]:
        simulated, jacobian = forward(background + root @ control)
        if not np.all(np.isfinite(simulated)):
            return np.inf, simulated, jacobian
        residual = observed - simulated
        return float(errors.inner(residual, residual) + control @ control), simulated, jacobian

    def curvature(jacobian: Matrix) -> tuple[Array, Array, tuple[Array, bool]]:
        information = errors.inner(jacobian, jacobian)
        hessian = identity + root.T @ information @ root
        try:
            return information, hessian, linalg.cho_factor(hessian, lower=True)
        except (linalg.LinAlgError, ValueError) as error:
            raise RetrievalError("the forward model's derivatives are not usable") from error

    control = np.zeros(len(background))
    if first_guess is not None:
        control = linalg.lstsq(root, first_guess - background)[0]
    misfit, simulated, jacobian = evaluate(control)
    if not np.isfinite(misfit):
        raise RetrievalError("the observations cannot be simulated from the first guess")

    information, hessian, factor = curvature(jacobian)
    iterations, converged = 0, False
    while iterations < max_iterations and not converged:
        descent = root.T @ errors.inner(jacobian, observed - simulated) - control
        full_step = linalg.cho_solve(factor, descent)
        negligible = tolerance * max(misfit, 1.0)
        near_minimum = bool(descent @ full_step < negligible)
        for _ in range(_MOST_REFUSED_STEPS):
            step = np.linalg.solve(hessian + damping * identity, descent) if damping else full_step
            trial = evaluate(control + step)
            if trial[0] <= misfit or near_minimum:
                break
            damping = max(1.0, damping * _DAMPING_GROWTH)
        if not trial[0] <= misfit:
            converged = near_minimum
            break
        iterations += 1
        converged = linear or (near_minimum and misfit - trial[0] < negligible)
        control, damping = control + step, damping / _DAMPING_GROWTH
        misfit, simulated, jacobian = trial
        if not linear:
            information, hessian, factor = curvature(jacobian)

    spread = linalg.solve_triangular(factor[0], root.T, lower=True)
    state = background + root @ control
    return Estimate(state, simulated, jacobian, spread.T @ spread, information, misfit, iterations, converged)
