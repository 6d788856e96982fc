"""The uncertain inputs of a model: their names and distributions.

Each input x has a *standard variable* s, in which a model's polynomials are written. For the four classical
distributions here, s = (x - centre) / scale, with log(x) in place of x for the logarithmic two. It is
uniform on [-1, 1] or standard normal. `laws` adds all other distributions.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from latgen.arithmetic.balls import Array

UNIFORM = "uniform"
LOGUNIFORM = "loguniform"
NORMAL = "normal"
LOGNORMAL = "lognormal"

# The values of an input stay below this in size, so that their squares are finite doubles.
LARGEST_VALUE = 1e150

# No double below 1 is nearer to it than this, and the other tail is cut to match: at 8.2 sd.
_LEAST_PROBABILITY = 2.0**-53
# Standard deviations past which the normal density outweighs any term that a model continues there.
_END_OF_TAIL = 16.0
# A Gauss-Legendre panel gets so many nodes beyond those for the polynomials, to resolve the normal density.
_NODES_FOR_DENSITY = 100
# Limits that are symmetric but for rounding have standard values whose sum is below this.
_SYMMETRY_TOLERANCE = 1e-14


@lru_cache(maxsize=16)
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss-Legendre rule on [-1, 1]."""
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return nodes, weights


def _next_power_of_two(count: int) -> int:
    """Return the least power of 2 above `count`. Rules of such sizes are few, so they stay in the cache."""
    return 1 << count.bit_length()


def normal_rule(edges: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a rule for the standard normal distribution.

    It is a composite Gauss-Legendre rule, with `count` nodes between each two of the rising `edges`.
    """
    unit_nodes, unit_weights = _gauss_legendre(count)
    half_widths = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half_widths * (1 + unit_nodes)).ravel()
    weights = (half_widths * unit_weights).ravel()
    return nodes, weights * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Input:
    """One input, independent of the others. `parameters` are (low, high), (mean, sd) or (mu, sigma).

    `limits` is the range of a design's nodes, in the input's units. It does not truncate the distribution.
    """

    name: str
    distribution: str
    parameters: tuple[float, float]
    limits: tuple[float, float]

    @property
    def bounded(self) -> bool:
        """Whether the standard variable is uniform on [-1, 1]."""
        return self.distribution in (UNIFORM, LOGUNIFORM)

    @property
    def gaussian(self) -> bool:
        """Whether the standard variable is standard normal."""
        return not self.bounded

    @property
    def logarithmic(self) -> bool:
        """Whether the standard variable is linear in the logarithm of the input."""
        return self.distribution in (LOGUNIFORM, LOGNORMAL)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the largest value of the input, which may be infinite."""
        if self.bounded:
            return self.parameters
        least = 0.0 if self.logarithmic else -math.inf
        return least, math.inf

    @property
    def ends(self) -> tuple[float, float]:
        """The values of the standard variable at the two limits."""
        if self.bounded:
            return -1.0, 1.0
        low, high = self.standard(np.array(self.limits)).tolist()
        return low, high

    @property
    def symmetric(self) -> bool:
        """Whether the distribution of the standard variable is symmetric about the middle of `ends`."""
        return abs(sum(self.ends)) < _SYMMETRY_TOLERANCE

    @property
    def has_variance(self) -> bool:
        """Whether the variance is finite, and hardly depends on values that doubles cannot reach."""
        return True

    def variance_beyond_limits(self) -> float:
        """Return the share of the input's variance that is lost if it is clipped to its limits."""
        standard, weights = self.quadrature(1)
        values = self.from_standard(standard)
        variance = np.cov(values, aweights=weights, ddof=0)
        clipped_variance = np.cov(np.clip(values, *self.limits), aweights=weights, ddof=0)
        return float(1 - clipped_variance / variance)

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Return the nodes, in the standard variable, and the weights of a rule for expected values.

        The rule suits products of two polynomials of this degree. Past the limits they may be continued by
        other polynomials, so its panels meet there.
        """
        if self.bounded:
            nodes, weights = _gauss_legendre(_next_power_of_two(degree))
            return nodes, weights / 2
        edges = np.clip([-_END_OF_TAIL, *self.ends, _END_OF_TAIL], -_END_OF_TAIL, _END_OF_TAIL)
        return normal_rule(edges, _next_power_of_two(degree + _NODES_FOR_DENSITY))

    def _centre_and_scale(self) -> tuple[float, float]:
        if not self.bounded:
            return self.parameters
        low, high = map(math.log, self.parameters) if self.logarithmic else self.parameters
        return low / 2 + high / 2, high / 2 - low / 2

    def standard(self, values: Array) -> Array:
        """Return the standard variable at these values of the input."""
        centre, scale = self._centre_and_scale()
        if self.logarithmic:
            values = np.log(values)
        return np.asarray((values - centre) / scale)

    def from_standard(self, standard: Array) -> Array:
        """Return the input at these values of its standard variable."""
        centre, scale = self._centre_and_scale()
        values = centre + scale * standard
        if self.logarithmic:
            values = np.exp(values)
        if not self.bounded:
            return np.asarray(values)
        # In spite of rounding, the values stay in the range, and -1 and 1 give exactly its ends.
        low, high = self.parameters
        return np.where(standard <= -1, low, np.where(standard >= 1, high, np.clip(values, low, high)))

    def quantile(self, probabilities: Array) -> Array:
        """Return the inverse of the distribution function, which is kept finite on all of [0, 1]."""
        if self.distribution == UNIFORM:  # this formula leaves the unit interval exactly as it is
            low, high = self.parameters
            return np.asarray(np.clip(low + (high - low) * probabilities, low, high))
        if self.bounded:
            return self.from_standard(2 * probabilities - 1)

        from scipy.special import ndtri

        return self.from_standard(ndtri(np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)))

    def probability(self, values: Array) -> Array:
        """Return the distribution function. Past the ends of a bounded input it goes on beyond [0, 1]."""
        if self.distribution == UNIFORM:
            low, high = self.parameters
            return np.asarray((values - low) / (high - low))
        if self.bounded:
            return np.asarray((self.standard(values) + 1) / 2)

        from scipy.special import ndtr

        return np.asarray(ndtr(self.standard(values)))

    def scores(self, values: Array) -> Array:
        """Return the normal scores: the values of a standard normal variable with the same probabilities."""
        if self.gaussian:
            return self.standard(values)

        from scipy.special import ndtri

        return np.asarray(ndtri(self.probability(values)))


def unit_input(j: int) -> Input:
    """Return the input for coordinate j, from 0, of a spec without `[[inputs]]`: uniform on [0, 1]."""
    return Input(f"x{j + 1}", UNIFORM, parameters=(0.0, 1.0), limits=(0.0, 1.0))


def standard_normal_input(j: int) -> Input:
    """Return the input that takes the place of `unit_input` in the unbounded space."""
    return Input(f"x{j + 1}", NORMAL, parameters=(0.0, 1.0), limits=(-math.inf, math.inf))
