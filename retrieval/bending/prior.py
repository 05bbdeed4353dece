"""A Gaussian belief about a few values, and what a measurement or a limit does to it."""

from dataclasses import dataclass

import numpy as np

from retrieval.arrays import Array
from retrieval.covariance import IndependentErrors
from retrieval.estimation import estimate


@dataclass(frozen=True)
class Limits:
    """The least and the most that each value can be, and the standard deviation of both."""

    least: Array
    most: Array
    sd: Array


@dataclass(frozen=True)
class Gaussian:
    """Values with the covariance of their errors."""

    mean: Array
    covariance: Array

    @property
    def sd(self) -> Array:
        """The standard deviation of each value."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def given(self, operator: Array, observed: Array, sd: Array) -> "Gaussian":
        """Return the belief once `operator @ values` has been observed."""
        if not len(observed):
            return self
        result = estimate(
            lambda values: (operator @ values, operator),
            observed,
            IndependentErrors(sd),
            self.mean,
            self.covariance,
            linear=True,
        )
        return Gaussian(result.state, result.covariance)

    def given_level(self, index: int, observed: float, sd: float) -> "Gaussian":
        """Return the belief once one value has been observed."""
        return self.given(np.eye(len(self.mean))[[index]], np.array([observed]), np.array([sd]))

    def within(self, limits: Limits) -> "Gaussian":
        """Return the belief once values past their limits, the worst first, are taken to lie on them."""
        belief, held = self, np.zeros(len(self.mean), bool)
        while True:
            allowed = np.clip(belief.mean, limits.least, limits.most)
            sigmas = np.where(held, 0, np.abs(belief.mean - allowed) / np.hypot(belief.sd, limits.sd))
            worst = int(np.argmax(sigmas))
            if not sigmas[worst] > 0:
                return belief
            held[worst] = True
            belief = belief.given_level(worst, allowed[worst], limits.sd[worst])
