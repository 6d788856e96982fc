"""The functions of one input whose products make a series.

Three spaces have bases in which every function is a cosine or a sine on the lattice. With u the
input's distribution function, and y its standard variable scaled to [-1, 1] between its limits:

    Korobov      sqrt(2) cos(2 pi k u) for k > 0, and sqrt(2) sin(2 pi |k| u) for k < 0
    cosine       sqrt(2) cos(pi k u)
    Chebyshev    sqrt(2) T_k(y)

The first two are orthonormal under the input's distribution. The third is orthonormal under the arcsine
distribution of the nodes, so moments need a change of basis.

The Hermite space has the Chebyshev basis for a uniform or log-uniform input. Any other input has polynomials
that are orthonormal under its distribution. Those are no waves on the lattice (see `tabulated`).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import CHEBYSHEV, COSINE, HERMITE, Problem, inputs_of
from latgen.simulation.inputs.base import Input
from latgen.simulation.models.series.polynomials import Recurrence
from latgen.simulation.sampling.design import has_offset_nodes

# Distances past a limit are capped at this, so that their powers do not overflow. So far out, every Taylor
# order but the lowest has too large an error anyway.
_FARTHEST = 1e8
# The highest degree of an `OrthonormalBasis`.
ORTHONORMAL_DEGREE = 128


class Basis(ABC):
    """Functions phi_k of one input: phi_0 = 1, and others whose mean square over the nodes is 1."""

    def __init__(self, variable: Input) -> None:
        self.input = variable

    @abstractmethod
    def values(self, x: Array, entries: Array) -> Array:
        """Return phi_k(x) for each k in `entries`, none of them 0, with shape (entries, points)."""

    def to_orthonormal(self, degree: int) -> Array | None:
        """Return the upper triangular R with phi_k = sum_m R[m, k] psi_m, for k = 0..degree.

        The psi_m are orthonormal under the input's distribution. Return None if the phi_k already are.
        """
        return None


class FourierBasis(Basis):
    """sqrt(2) cos(2 pi k u) for k > 0 and sqrt(2) sin(2 pi |k| u) for k < 0, at the probability u."""

    def values(self, x: Array, entries: Array) -> Array:
        lags = (entries < 0)[:, None] / 4  # a sine lags the cosine by a quarter turn
        turns = np.abs(entries)[:, None] * self.input.probability(x) - lags
        return np.asarray(math.sqrt(2) * np.cos(2 * np.pi * (turns - np.rint(turns))))


class CosineBasis(Basis):
    """sqrt(2) cos(pi k u), at the probability u."""

    def values(self, x: Array, entries: Array) -> Array:
        return np.asarray(math.sqrt(2) * np.cos(np.pi * entries[:, None] * self.input.probability(x)))


class ChebyshevBasis(Basis):
    """sqrt(2) T_k(y), where y is the standard variable scaled to [-1, 1] between the input's limits.

    An unbounded input goes past its limits, where T_k of a high degree would explode. There T_k is replaced
    by its Taylor polynomial of order `taylor_order` at the limit. A bounded input can only be slightly past
    its limits, and gets the tangent.
    """

    def __init__(self, variable: Input, taylor_order: int) -> None:
        super().__init__(variable)
        self._taylor_order = 1 if variable.bounded else taylor_order
        self._ends = variable.ends

    def values(self, x: Array, entries: Array) -> Array:
        return self._values_at_standard(self.input.standard(x), entries)

    def _values_at_standard(self, standard: Array, degrees: Array) -> Array:
        """Return phi_k at these values of the standard variable, with shape (degrees, points)."""
        low, high = self._ends
        y = (2 * standard - low - high) / (high - low)
        values = np.cos(degrees[:, None] * np.arccos(np.clip(y, -1, 1)))
        outside = np.abs(y) > 1
        if outside.any():
            # The clipping has left T_k(+-1) there, and T_k(y) = T_k(+-1) T_k(|y|).
            distances = np.abs(y[outside]) - 1
            powers = distances ** np.arange(self._taylor_order + 1)[:, None]
            values[:, outside] *= taylor_coefficients(degrees, self._taylor_order) @ powers
        return np.asarray(math.sqrt(2) * values)

    def to_orthonormal(self, degree: int) -> Array:
        """Return R from a QR factorisation of the basis at the nodes of a quadrature rule for the input."""
        nodes, weights = self.input.quadrature(degree)
        table = np.vstack([np.ones(len(nodes)), self._values_at_standard(nodes, np.arange(1, degree + 1))])
        triangle = np.array(np.linalg.qr((table * np.sqrt(weights)).T, mode="r"))
        triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
        # Entries that are known are set exactly. The zeros also keep the transformed series sparse.
        if self.input.symmetric:  # even and odd functions are then orthogonal
            triangle[1::2, ::2] = 0
            triangle[::2, 1::2] = 0
        triangle[0, 0] = 1
        return np.asarray(triangle)


class OrthonormalBasis(Basis):
    """Polynomials that are orthonormal under the input's distribution, up to ORTHONORMAL_DEGREE.

    They are in the standard variable, and are Hermite's if that is normal. But polynomials in a variable with
    a longer tail converge slowly or do not exist. So a distribution of SciPy with an infinite tail gets
    Hermite polynomials in its normal score.
    """

    @cached_property
    def _is_in_score(self) -> bool:
        return self.input.distribution == "scipy" and not np.isfinite(self.input.support).all()

    @cached_property
    def recurrence(self) -> Recurrence:
        """The recurrence of the polynomials."""
        if self._is_in_score or self.input.gaussian:
            return Recurrence.hermite(ORTHONORMAL_DEGREE)
        return Recurrence.of_rule(*self.input.quadrature(ORTHONORMAL_DEGREE), ORTHONORMAL_DEGREE)

    def arguments(self, x: Array) -> Array:
        """Return the variable that the polynomials are in, at these values of the input."""
        if self._is_in_score:
            return self.input.scores(x)
        # A rounded point may be just outside the support, where a high degree would explode.
        return self.input.standard(np.clip(x, *self.input.support))

    def values(self, x: Array, entries: Array) -> Array:
        return np.asarray(self.recurrence.table(self.arguments(x), int(entries.max()))[entries])


def taylor_coefficients(degrees: Array, order: int) -> Array:
    """Return the coefficients of s^0..s^order in T_k(1 + s), with a row for each k in `degrees`.

    They start at 1, and that of s^(i+1) is (k^2 - i^2) / ((2i + 1)(i + 1)) times that of s^i.
    """
    i = np.arange(order)
    ratios = (degrees[:, None].astype(float) ** 2 - i**2) / ((2 * i + 1) * (i + 1))
    return np.cumprod(np.column_stack([np.ones(len(degrees)), ratios]), axis=1)


def tail_moments(variable: Input, order: int) -> tuple[Array, Array]:
    """Return E[s^i; s > 0] for i = 0..order, first for s = -1 - y and then for s = y - 1.

    As in `ChebyshevBasis`, y is -1 and 1 at the input's limits, so s is the distance past a limit.
    """
    nodes, weights = variable.quadrature(order)
    low, high = variable.ends

    def moments(past_limit: Array) -> Array:
        s = np.clip(2 * past_limit / (high - low), 0, _FARTHEST)
        return np.asarray(s ** np.arange(order + 1)[:, None] @ (weights * (s > 0)))

    return moments(low - nodes), moments(nodes - high)


def bases_of(problem: Problem, taylor_orders: Sequence[int]) -> list[Basis]:
    """Return the basis of each input. Only the Chebyshev space uses `taylor_orders`, one for each input."""
    inputs = inputs_of(problem)
    if problem.space in (CHEBYSHEV, HERMITE):
        return [
            OrthonormalBasis(each) if has_offset_nodes(each, problem.space) else ChebyshevBasis(each, order)
            for each, order in zip(inputs, taylor_orders, strict=True)
        ]
    if problem.space == COSINE:
        return [CosineBasis(variable) for variable in inputs]
    return [FourierBasis(variable) for variable in inputs]
