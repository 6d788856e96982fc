"""Inputs with any continuous distribution of SciPy, which may be truncated.

The *normal score* of a value x is Phi^-1(P(X < x)): the value of a standard normal variable that has the same
probability below it. Scores give all distributions a common measure of how far out in a tail a value lies,
and they turn an expected value into an integral against the normal density.

A probability near 1 has lost its digits, so quantiles in the upper tail come from the survival function
P(X > x), and those in the lower tail from the distribution function.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.simulation.inputs.base import LARGEST_VALUE, Input, normal_rule
from latgen.simulation.inputs.tabulated import Tabulated, is_slow

# The standard variable is linear in the input, is linear in its logarithm, or is its normal score.
LINEAR = "linear"
LOGARITHM = "logarithm"
SCORE = "score"

# A law is followed out to the first of these normal scores at which SciPy can compute its quantiles.
_REACHES = (8.2, 7.0, 6.0, 5.0)
# Truncation must leave at least this probability, so that its tails do not underflow.
_LEAST_MASS = 1e-290

# The rule for expected values has panels of at most this width in the score, with so many nodes each.
_PANEL_WIDTH = 0.5
_PANEL_NODES = 24
_GRID_END = 9  # beyond every reach

# A tail is heavy if the log of the distance from the median grows by this over the last unit of the score,
_HEAVY_GROWTH = 0.7  # which is about a doubling
# and it falls like a power if that growth is also so many times what it was two units earlier.
_POWER_ACCELERATION = 1.15
# A variance counts as finite if |x - median| sqrt(P(beyond x)) shrinks by this over the last unit of score.
_VARIANCE_DECAY = 0.6


def _call(distribution: Any, method: str, values: Any) -> Array:
    """Call a method of a distribution, with the warnings of SciPy and numpy silenced."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return np.asarray(getattr(distribution, method)(values), float)


class Law:
    """A frozen distribution of SciPy, truncated to [low, high]. At the `kinks` its density is not smooth.

    `reach` is the largest normal score, in size, for which values are computed. Others are clipped to it.

    If SciPy is slow for this distribution, runs take their values from a table. The few values that define an
    input, such as its default limits, always come from SciPy, since stored specs hold their every digit.
    """

    def __init__(self, frozen: Any, low: float, high: float, kinks: Sequence[float] = ()) -> None:
        self._frozen = frozen
        self._quick = Tabulated(frozen) if is_slow(frozen.dist) else frozen
        self.kinks = kinks
        least, most = map(float, frozen.support())
        self.untruncated_support = (least, most)
        self.support = (max(low, least), min(high, most))

        # These are probabilities of the untruncated distribution, below and above the ends of the support.
        self._below_low, below_high = _call(frozen, "cdf", self.support)
        self._above_low, self._above_high = _call(frozen, "sf", self.support)
        self._is_in_upper_half = self._below_low > 0.5  # where only the survival function has all its digits
        if self._is_in_upper_half:
            self._mass = self._above_low - self._above_high
        else:
            self._mass = below_high - self._below_low
        if not (self.support[0] < self.support[1] and self._mass > _LEAST_MASS):
            raise InputError(f"the distribution has no probability between {low:g} and {high:g}")

        self.reach = next(filter(self._has_sound_quantiles, _REACHES), 0.0)
        if not self.reach:
            raise InputError("SciPy cannot compute its quantiles with these arguments")

    def _has_sound_quantiles(self, reach: float) -> bool:
        """Return whether the values at the scores -reach, -1, 1 and reach are of moderate size, and rise."""
        below = ndtr(np.array([-reach, -1, 1, reach]))
        try:
            values = self._quantiles(self._frozen, below, above=below[::-1])
        except (ValueError, ArithmeticError, RuntimeError):
            return False
        if not (np.abs(values) < LARGEST_VALUE).all():
            return False
        return bool((np.diff(values) >= 0).all() and values[1] < values[2])

    def _quantiles(self, distribution: Any, below: Array, above: Array) -> Array:
        """Return the values that have these probabilities below and above them.

        The two add up to 1. Both are given because only the smaller one is accurate, and that one is used.
        `distribution` computes the quantiles before truncation.
        """
        untruncated_below = self._below_low + below * self._mass
        untruncated_above = self._above_high + above * self._mass
        is_lower = untruncated_below <= untruncated_above
        values = np.empty(untruncated_below.shape)
        values[is_lower] = _call(distribution, "ppf", untruncated_below[is_lower])
        values[~is_lower] = _call(distribution, "isf", untruncated_above[~is_lower])
        return np.asarray(np.clip(values, *self.support))

    def quantile(self, probabilities: Array) -> Array:
        """Return the inverse of the distribution function. An infinite tail is cut off at the reach."""
        least_below, least_above = (0.0 if math.isfinite(end) else ndtr(-self.reach) for end in self.support)
        below = np.maximum(probabilities, least_below)
        above = np.maximum(1 - probabilities, least_above)
        return self._quantiles(self._quick, below, above)

    def probability(self, values: Array) -> Array:
        """Return the distribution function."""
        if self._is_in_upper_half:
            mass_below = self._above_low - _call(self._quick, "sf", values)
        else:
            mass_below = _call(self._quick, "cdf", values) - self._below_low
        return np.asarray(np.clip(mass_below / self._mass, 0, 1))

    def at_scores(self, scores: Array) -> Array:
        """Return the values that have these normal scores."""
        scores = np.clip(scores, -self.reach, self.reach)
        return self._quantiles(self._quick, ndtr(scores), ndtr(-scores))

    def defining_values(self, scores: Array) -> Array:
        """Return the values that have these few normal scores, straight from SciPy."""
        scores = np.clip(scores, -self.reach, self.reach)
        return self._quantiles(self._frozen, ndtr(scores), ndtr(-scores))

    def scores(self, values: Array) -> Array:
        """Return the normal scores of these values."""
        below = self.probability(values)
        above = np.clip((_call(self._quick, "sf", values) - self._above_high) / self._mass, 0, 1)
        # If the support lies in the lower half of the untruncated distribution, `above` has lost its digits.
        above_is_better = (below > 0.5) & (self._above_high < 0.5)
        scores = np.where(above_is_better, -ndtri(above), ndtri(below))
        return np.asarray(np.clip(scores, -self.reach, self.reach))

    def distances_from_median(self, scores: Array) -> Array:
        """Return a row for each score s, with the distances from the median of the values at -s and at s."""
        median = self.defining_values(np.zeros(1))
        return np.asarray(np.abs(self.defining_values(np.outer(scores, [-1, 1])) - median))

    def has_power_tail(self) -> bool:
        """Return whether either tail is heavy, and falls like a power of the value.

        If P(X > x) is like x^-a, then log(x) is like s^2 / (2 a) at the score s, and grows ever faster.
        In a lognormal tail it grows at a constant rate, and in a lighter one ever more slowly.
        """
        distances = self.distances_from_median(self.reach - np.array([3, 2, 1, 0]))
        log_distances = np.log(distances + 1e-300)  # a distance may be 0
        first_growth, _, last_growth = np.diff(log_distances, axis=0)
        is_heavy = last_growth > _HEAVY_GROWTH
        accelerates = last_growth > _POWER_ACCELERATION * first_growth
        return bool((is_heavy & accelerates).any())


@dataclass(frozen=True)
class LawInput(Input):
    """An input whose distribution is a `Law`. `scale` is LINEAR, LOGARITHM or SCORE.

    `parameters` are the median of the input, or of its logarithm, and half the distance between its values
    at the scores -1 and 1. They centre and scale the standard variable, unless that is the normal score.
    """

    law: Law = field(compare=False, repr=False)
    scale: str

    @classmethod
    def of(cls, name: str, distribution: str, law: Law, scale: str) -> "LawInput":
        """Return the input that follows `law`, with its whole support as its limits."""
        middle = law.defining_values(np.array([-1.0, 0.0, 1.0]))
        if scale == LOGARITHM:
            middle = np.log(middle)
        low, median, high = middle.tolist()
        parameters = (median, high / 2 - low / 2)
        return cls(name, distribution, parameters, limits=law.support, law=law, scale=scale)

    @property
    def bounded(self) -> bool:
        return False  # even on a finite support, the standard variable is not uniform on [-1, 1]

    @property
    def gaussian(self) -> bool:
        return self.scale == SCORE

    @property
    def logarithmic(self) -> bool:
        return self.scale == LOGARITHM

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support

    @property
    def symmetric(self) -> bool:
        return self.scale == SCORE and super().symmetric

    @property
    def has_variance(self) -> bool:
        # A finite variance needs x^2 P(beyond x) to tend to 0 in both tails.
        scores = self.law.reach - np.array([1, 0])
        inner, outer = self.law.distances_from_median(scores) * np.sqrt(ndtr(-scores))[:, None]
        return bool((outer < _VARIANCE_DECAY * inner).all())

    def standard(self, values: Array) -> Array:
        return self.law.scores(values) if self.scale == SCORE else super().standard(values)

    def from_standard(self, standard: Array) -> Array:
        return self.law.at_scores(standard) if self.scale == SCORE else super().from_standard(standard)

    def quantile(self, probabilities: Array) -> Array:
        return self.law.quantile(probabilities)

    def probability(self, values: Array) -> Array:
        return self.law.probability(values)

    def scores(self, values: Array) -> Array:
        """Return the normal scores, which are clipped to the `reach` of the law."""
        return self.law.scores(values)

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Return the nodes and weights of a composite rule in the normal score.

        Its panels meet on a regular grid of scores, at the kinks of the density, and at Chebyshev points
        between the limits. So a panel holds at most about four zeros of the Chebyshev polynomial of `degree`.
        """
        low, high = self.ends
        angles = np.linspace(0, np.pi, degree // 4 + 5)
        chebyshev_points = (low + high) / 2 + (high - low) / 2 * np.cos(angles)
        own_edges = self.law.scores(np.concatenate([self.from_standard(chebyshev_points), self.law.kinks]))
        grid = np.clip(np.arange(-_GRID_END, _GRID_END, _PANEL_WIDTH), -self.law.reach, self.law.reach)
        scores, weights = normal_rule(np.unique(np.concatenate([own_edges, grid])), _PANEL_NODES)
        standard = scores if self.scale == SCORE else self.standard(self.law.at_scores(scores))
        return standard, weights / weights.sum()
