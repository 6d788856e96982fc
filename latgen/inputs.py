"""The uncertain inputs of a model: their names and distributions."""

import math
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array

UNIFORM, LOGUNIFORM, NORMAL, LOGNORMAL = DISTRIBUTIONS = "uniform", "loguniform", "normal", "lognormal"

# No double below 1 is nearer to it than this, and the other tail is cut to match: at 8.2 sd.
_LEAST_PROBABILITY = 2.0**-53


@dataclass(frozen=True)
class Input:
    """One input, independent of the others. `parameters` are (low, high), (mean, sd) or (mu, sigma).

    `limits` is the range of a design's nodes, in the input's units. It does not truncate the distribution.
    The standard variable of an input is uniform on [-1, 1] or standard normal.
    """

    name: str
    distribution: str
    parameters: tuple[float, float]
    limits: tuple[float, float]

    @property
    def bounded(self) -> bool:
        """Whether the standard variable is uniform."""
        return self.distribution in (UNIFORM, LOGUNIFORM)

    @property
    def logarithmic(self) -> bool:
        """Whether the standard variable is linear in the logarithm of the input."""
        return self.distribution in (LOGUNIFORM, LOGNORMAL)

    def _centre_and_scale(self) -> tuple[float, float]:
        if not self.bounded:
            return self.parameters
        low, high = map(math.log, self.parameters) if self.logarithmic else self.parameters
        return low / 2 + high / 2, high / 2 - low / 2

    def standard(self, values: Array) -> Array:
        """The standard variable at these values of the input."""
        centre, scale = self._centre_and_scale()
        return np.asarray(((np.log(values) if self.logarithmic else values) - centre) / scale)

    def from_standard(self, standard: Array) -> Array:
        """The input at these values of its standard variable."""
        centre, scale = self._centre_and_scale()
        values = np.exp(centre + scale * standard) if self.logarithmic else centre + scale * standard
        if not self.bounded:
            return np.asarray(values)
        low, high = self.parameters
        return np.where(standard <= -1, low, np.where(standard >= 1, high, np.clip(values, low, high)))

    def quantile(self, probabilities: Array) -> Array:
        """The inverse of the distribution function. It is finite on all of [0, 1]."""
        if self.distribution == UNIFORM:  # which leaves the unit interval exactly as it is
            low, high = self.parameters
            return np.asarray(np.clip(low + (high - low) * probabilities, low, high))
        if self.bounded:
            return self.from_standard(2 * probabilities - 1)
        from scipy.special import ndtri

        return self.from_standard(ndtri(np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)))

    def probability(self, values: Array) -> Array:
        """The distribution function, which is continued linearly past the ends of a bounded input."""
        if self.distribution == UNIFORM:
            low, high = self.parameters
            return np.asarray((values - low) / (high - low))
        if self.bounded:
            return np.asarray((self.standard(values) + 1) / 2)
        from scipy.special import ndtr

        return np.asarray(ndtr(self.standard(values)))


def unit_input(j: int) -> Input:
    """Coordinate j, from 0, of a spec without inputs."""
    return Input(f"x{j + 1}", UNIFORM, (0.0, 1.0), (0.0, 1.0))
