"""The functions of one input whose products make a series. On the lattice each is a cosine or a sine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from latgen.approximation.terms import Terms
from latgen.arithmetic.balls import Array
from latgen.inputs import Input
from latgen.problem import CHEBYSHEV, COSINE, Problem, inputs_of

# Past this degree the polynomial continuation of a term is of no use in doubles.
MOST_CONTINUED = 24
# Standard deviations past which the normal density outweighs any continued term.
_TAIL = 16.0


class Basis(ABC):
    """phi_0 = 1, and functions phi_k whose mean square over the nodes is 1."""

    def __init__(self, each: Input) -> None:
        self.input = each

    @abstractmethod
    def values(self, x: Array, entries: Array) -> Array:
        """phi_k(x) for each nonzero k in `entries`, of shape (entries, points)."""

    def triangle(self, degree: int) -> Array | None:
        """R with phi_k = sum_m R[m, k] psi_m, for psi orthonormal under the input. None if phi is already."""
        return None


class FourierBasis(Basis):
    """sqrt(2) cos(2 pi k u) for k > 0 and sqrt(2) sin(2 pi |k| u) for k < 0, with u as in CosineBasis."""

    def values(self, x: Array, entries: Array) -> Array:
        turns = np.abs(entries)[:, None] * self.input.probability(x) - (entries < 0)[:, None] / 4
        return np.asarray(math.sqrt(2) * np.cos(2 * np.pi * (turns - np.rint(turns))))


class CosineBasis(Basis):
    """sqrt(2) cos(pi k u), with u the distribution function."""

    def values(self, x: Array, entries: Array) -> Array:
        return np.asarray(math.sqrt(2) * np.cos(np.pi * entries[:, None] * self.input.probability(x)))


@lru_cache(maxsize=16)
def _gauss(count: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return nodes, weights


class ChebyshevBasis(Basis):
    """sqrt(2) T_k(y), where y is the standard variable scaled to [-1, 1] between the input's limits.

    A normal input goes past its limits. There T_k goes on as a polynomial up to the degree `continued`,
    and stays at its last value above that, where it would soon swamp the model.
    """

    def __init__(self, each: Input, continued: int) -> None:
        super().__init__(each)
        self._continued = continued
        self._ends = (-1.0, 1.0) if each.bounded else tuple(each.standard(np.array(each.limits)).tolist())

    def _at_standard(self, standard: Array, entries: Array) -> Array:
        low, high = self._ends
        y = (2 * standard - low - high) / (high - low)
        found = np.cos(entries[:, None] * np.arccos(np.clip(y, -1, 1)))
        if (outside := np.abs(y) > 1).any():
            growth = np.where(entries <= self._continued, entries, 0)[:, None] * np.arccosh(
                np.abs(y[outside])
            )
            found[:, outside] *= np.cosh(np.minimum(growth, 80))
        return np.asarray(math.sqrt(2) * found)

    def values(self, x: Array, entries: Array) -> Array:
        return self._at_standard(self.input.standard(x), entries)

    def _quadrature(self, degree: int) -> tuple[Array, Array]:
        """Standard values and weights that integrate products of two phi to rounding."""
        if self.input.bounded:
            nodes, weights = _gauss(2 ** degree.bit_length())
            return nodes, weights / 2
        nodes, weights = _gauss(2 ** (degree + 100).bit_length())
        edges = np.clip([-_TAIL, *self._ends, _TAIL], -_TAIL, _TAIL)
        halves = np.diff(edges)[:, None] / 2
        standard = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        return standard, (halves * weights).ravel() * np.exp(-(standard**2) / 2) / math.sqrt(2 * math.pi)

    def triangle(self, degree: int) -> Array:
        standard, weights = self._quadrature(degree)
        table = np.vstack([np.ones(len(standard)), self._at_standard(standard, np.arange(1, degree + 1))])
        found = np.array(np.linalg.qr((table * np.sqrt(weights)).T, mode="r"))
        found *= np.where(np.diag(found) < 0, -1, 1)[:, None]
        if abs(sum(self._ends)) < 1e-14:  # even and odd functions are then orthogonal
            found[1::2, ::2] = found[::2, 1::2] = 0
        found[0, 0] = 1
        return np.asarray(found)

    def tail_squares(self) -> Array:
        """For k = 1..MOST_CONTINUED, the mean square of phi_k past the limits."""
        standard, weights = self._quadrature(MOST_CONTINUED)
        outside = (standard < self._ends[0]) | (standard > self._ends[1])
        return np.asarray(
            self._at_standard(standard, np.arange(1, MOST_CONTINUED + 1)) ** 2 @ (weights * outside)
        )


def bases_of(problem: Problem, continued: Sequence[int]) -> list[Basis]:
    """The basis of each input."""
    inputs = inputs_of(problem)
    if problem.space == CHEBYSHEV:
        return [ChebyshevBasis(each, degree) for each, degree in zip(inputs, continued, strict=True)]
    return [CosineBasis(each) if problem.space == COSINE else FourierBasis(each) for each in inputs]


def continued_degrees(problem: Problem, terms: Terms, coefficients: Array) -> Array:
    """For each input, the degree up to which the series is best continued past the limits.

    Like an asymptotic series, it is cut where its terms, measured out there, are least.
    """
    found = np.full(problem.dimension, MOST_CONTINUED)
    if problem.space != CHEBYSHEV:
        return found
    squares = coefficients**2 * (terms.orders > 0)[:, None]
    power = squares @ (1 / np.maximum(squares.sum(axis=0), 1e-300))
    for j, each in enumerate(inputs_of(problem)):
        if not each.bounded:
            degrees = (terms.entries * (terms.coordinates == j)).sum(axis=1)
            # A degree that the runs did not resolve is no smaller for that, so the series ends before it.
            top = min(int(degrees.max()), MOST_CONTINUED)
            sizes = np.bincount(degrees, power)[1 : top + 1] * ChebyshevBasis(each, top).tail_squares()[:top]
            if top > 3:  # in threes, as an even or an odd function lacks every other term
                found[j] = 2 + np.argmin(sizes[:-2] + sizes[1:-1] + sizes[2:])
    return found
