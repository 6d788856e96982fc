"""The polynomials that are orthonormal for the distribution of an input.

They obey the three-term recurrence

    b_(k+1) p_(k+1)(s) = (s - a_k) p_k(s) - b_k p_(k-1)(s),    p_0 = 1,  p_(-1) = 0.

For a standard normal s these are the Hermite polynomials, with a_k = 0 and b_k = sqrt(k). For any other
distribution, a_k = E[s p_k^2] and b_(k+1) is the norm of the right side. Stieltjes' procedure computes the
two in turn by a quadrature rule (Gautschi, Orthogonal Polynomials: Computation and Approximation, 2.2.3).
"""

import math
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array


class Recurrence(NamedTuple):
    """The coefficients a_k and b_(k+1) for k = 0, 1, ..., which give p_1, p_2, ..."""

    centres: Array
    norms: Array

    @classmethod
    def hermite(cls, degree: int) -> "Recurrence":
        """Return the recurrence for the standard normal distribution, up to this degree."""
        return cls(np.zeros(degree), np.sqrt(np.arange(1, degree + 1)))

    @classmethod
    def of_rule(cls, nodes: Array, weights: Array, degree: int) -> "Recurrence":
        """Return the recurrence, up to this degree, for a quadrature rule whose weights add up to 1."""
        centres = np.zeros(degree)
        norms = np.zeros(degree)
        lower = np.zeros(len(nodes))  # b_k p_(k-1)
        current = np.ones(len(nodes))
        for k in range(degree):
            centres[k] = weights @ (nodes * current**2)
            right_side = (nodes - centres[k]) * current - lower
            norms[k] = math.sqrt(weights @ right_side**2)
            lower = norms[k] * current
            current = right_side / norms[k]
        return cls(centres, norms)

    def table(self, points: Array, degree: int) -> Array:
        """Return p_0, ..., p_degree at the points, with shape (degree + 1, points)."""
        table = np.ones((degree + 1, len(points)))
        lower = np.zeros(len(points))  # b_k p_(k-1)
        for k in range(degree):
            table[k + 1] = ((points - self.centres[k]) * table[k] - lower) / self.norms[k]
            lower = self.norms[k] * table[k]
        return table

    def derivative_table(self, points: Array, degree: int, order: int) -> Array:
        """Return the derivatives of this order of p_0, ..., p_degree, with shape (degree + 1, points).

        The m-th derivative of the recurrence is the same recurrence, with m p_k^(m-1) added on the right.
        """
        table = self.table(points, degree)
        for m in range(1, order + 1):
            added = m * table
            table = np.zeros_like(added)
            lower = np.zeros(len(points))
            for k in range(degree):
                table[k + 1] = ((points - self.centres[k]) * table[k] - lower + added[k]) / self.norms[k]
                lower = self.norms[k] * table[k]
        return table

    def gauss_rule(self) -> tuple[Array, Array]:
        """Return the rising nodes and the weights of the Gauss rule at the zeros of the last polynomial.

        The nodes are the eigenvalues of the Jacobi matrix. Each weight is 1 over the sum of p_k^2 at its
        node, which keeps its digits however small it is.
        """
        from scipy.linalg import eigvalsh_tridiagonal

        nodes = eigvalsh_tridiagonal(self.centres, self.norms[:-1])
        return nodes, 1 / (self.table(nodes, len(nodes) - 1) ** 2).sum(axis=0)
