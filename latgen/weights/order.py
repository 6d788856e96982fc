"""SPOD weights, with POD, order-dependent and finite-order weights as the case of degree 1.

gamma_u is the sum, over nu in {1..degree}^u, of Gamma_|nu| times the product of gamma_(j, nu_j).
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from flint import arb, arb_poly, ctx

from latgen.arithmetic.balls import ONE, ZERO, Array, log, vector
from latgen.arithmetic.pool import blocks
from latgen.arithmetic.sparse import Sparse
from latgen.weights.base import Chain, Numbers, Weights

# The search for xi costs d^2 log d.
_XI_DIMENSION = 3000


def _logs(balls: Array) -> Array:
    return np.array([log(entry) for entry in balls.ravel()]).reshape(balls.shape)


def _log_coefficients(gamma: Array, count: int) -> Array:
    """Bounds on the logs of the first `count` coefficients of P(t) = prod_j (1 + sum_nu gamma_(j,nu) t^nu).

    `gamma` holds logs. The coefficient of t^l is at most P(t) / t^l for every t > 0 (Chernoff).
    """
    powers = np.arange(1, gamma.shape[1] + 1)
    orders = np.arange(count)
    bounds = np.where(orders <= (np.isfinite(gamma) * powers).max(axis=1).sum(), np.inf, -np.inf)
    # The best t for the order l is near the one at which l of the factors begin to grow.
    knees = np.sort((-gamma / powers)[np.isfinite(gamma)])
    if not len(knees):
        return np.where(orders == 0, 0.0, -np.inf)
    ranks = np.geomspace(1, len(knees), 60).astype(int) - 1
    reach = math.log(len(knees)) + 3
    around = np.linspace(0, reach, 30)
    grid = np.concatenate([knees[ranks], knees[0] - around, knees[-1] + around])
    for block in blocks(len(grid), gamma.size):
        t = grid[block, None]
        log_p = np.logaddexp.reduce(gamma + t[..., None] * powers, axis=2, initial=0.0).sum(axis=1)
        rounding = 1e-12 * (log_p[:, None] + np.abs(t) * orders)
        bounds = np.minimum(bounds, (log_p[:, None] - t * orders + rounding).min(axis=0))
    return bounds


def _cut(gamma: Array, order: Array, bits: int) -> tuple[int, list[arb]]:
    """The highest order that matters to 2^-bits, from the logs of gamma and of Gamma_1, Gamma_2, ....

    Also bounds on sum_l Gamma_l [t^(l-nu)] P(t) over the higher orders l, for nu = 0..degree.
    """
    top, degree = len(order), gamma.shape[1]
    coefficients = np.concatenate([np.full(degree, -np.inf), _log_coefficients(gamma, top + 1)])
    terms = np.array([order + coefficients[degree - nu + 1 :][:top] for nu in range(degree + 1)])
    tails = np.full((degree + 1, top + 1), -np.inf)
    tails[:, :top] = np.logaddexp.accumulate(terms[:, ::-1], axis=1)[:, ::-1]
    kept = max(1, int((tails <= tails[:, :1] - bits * math.log(2)).all(axis=0).argmax()))
    # The factor 2 covers the rounding of the logs.
    return kept, [2 * arb(tail).exp() if tail > -np.inf else ZERO for tail in tails[:, kept]]


class OrderWeights(Weights):
    """The state of the chain is |nu| so far. Orders beyond the list `order` weigh 0."""

    def __init__(self, dimension: int, degree: int, gamma: Numbers, order: Numbers) -> None:
        self.dimension, self._degree = dimension, degree
        self._flat_gamma, self._order = gamma, order
        self.exact_moments = degree == 1

    def _gamma(self) -> Array:
        return self._flat_gamma().reshape(self.dimension, self._degree)

    @cached_property
    def _log_gamma(self) -> Array:
        return _logs(self._gamma())

    @cached_property
    def _log_order(self) -> Array:
        return _logs(self._order())

    def chain(self, peak: arb, bits: int, empty: bool = True) -> Chain:
        gamma, degree = self._gamma() * peak, self._degree
        kept, tails = _cut(self._log_gamma + log(peak), self._log_order, bits)

        @cache
        def patterns(old: int) -> tuple[Sparse, Sparse]:
            shape, states = (min(kept + 1, old + degree), old), np.arange(old)
            steps = np.arange(shape[0])[:, None] - states
            rows, columns = np.nonzero((steps >= 1) & (steps <= degree))
            keep = Sparse(shape, states, states, vector([ONE] * old))
            return keep, Sparse(shape, rows, columns, rows - columns - 1)

        def link(j: int) -> tuple[Sparse, Sparse]:
            keep, take = patterns(min(kept, degree * j) + 1)
            return keep, take.with_values(gamma[j][take.values])

        def dropped(j: int | None) -> arb:
            return tails[0] if j is None else sum(gamma[j] * tails[1:], ZERO)

        end = vector([ONE if empty else ZERO, *self._order()[:kept]])
        return Chain(self.dimension, kept + 1, vector([ONE]), end, link, dropped)

    def weight(self, u: Sequence[int]) -> arb:
        by_order = math.prod((arb_poly(list(row)) for row in self._gamma()[list(u)]), start=arb_poly([1]))
        orders = self._order()[len(u) - 1 : len(u) * self._degree]
        return sum((a * b for a, b in zip(by_order.coeffs(), orders, strict=False)), ZERO)

    def moments(self, power: arb, x: arb) -> tuple[arb, arb]:
        scale = float(power)
        kept, tails = _cut(scale * self._log_gamma + log(x), scale * self._log_order, ctx.prec)
        # Pairs (P, x dP/dx), multiplied along a balanced tree.
        pairs = [(arb_poly([1, *row]), arb_poly([0, *row])) for row in self._gamma() ** power * x]
        while len(pairs) > 1:
            merged = [
                ((p * q).truncate(kept + 1), (dp * q + p * dq).truncate(kept + 1))
                for (p, dp), (q, dq) in zip(pairs[::2], pairs[1::2], strict=False)
            ]
            pairs = merged + pairs[2 * len(merged) :]
        order = self._order()[:kept] ** power
        plain, counted = (
            sum((a * b for a, b in zip(poly.coeffs()[1:], order, strict=False)), ZERO) for poly in pairs[0]
        )
        return plain.union(plain + tails[0]), counted.union(counted + self.dimension * tails[0])

    @cached_property
    def _growth(self) -> tuple[Array, Array] | None:
        """For each size t of w: the log of the largest gamma_(u+w) / gamma_u, and the size of that u."""
        if self._degree > 1 or self.dimension > _XI_DIMENSION:
            return None
        order = np.concatenate([[0.0], self._log_order])
        best, sizes = np.full(len(order), -np.inf), np.zeros(len(order), int)
        for size in range(min(len(order), np.isfinite(self._log_gamma).sum() + 1)):
            products = np.cumsum(self._log_gamma[self._later(size), 0])[: len(order) - size - 1]
            ratios = np.concatenate([[0.0], products]) + order[size : size + len(products) + 1]
            if order[size] == -np.inf:
                if np.isfinite(ratios).any():
                    return None
                continue
            better = np.flatnonzero(ratios - order[size] > best[: len(ratios)])
            best[better], sizes[better] = ratios[better] - order[size], size
        return best, sizes

    def _later(self, size: int) -> Array:
        """The coordinates, heaviest first, that can follow a set of this size and of nonzero weight."""
        active = np.flatnonzero(np.isfinite(self._log_gamma))
        later = active[size:] if size else active[active > 0]
        return later[np.argsort(-self._log_gamma[later, 0], kind="stable")]

    def xi(self, power: arb, x: arb) -> arb | None:
        if self._growth is None:
            return None
        best, sizes = self._growth
        count = int(np.argmax(float(power) * best + log(x) * np.arange(len(best))))
        size, order = sizes[count], [ONE, *self._order()]
        ratio = math.prod(
            self._gamma()[self._later(size)[:count], 0], start=order[size + count] / order[size]
        )
        return ONE.max(ratio**power * x**count)
