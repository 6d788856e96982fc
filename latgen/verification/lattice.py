"""Means over the n points of a lattice, for one candidate z or for all at once.

The term of a candidate z is a sum of one or two means of the form

    (1/n) * sum over k = 0..n-1 of f(k z mod n) g(k).

Both f and g are even, f(n - k) = f(k), so an array holds only their values at k = 0..n/2.

`Lattice.mean` adds that up as it stands, in O(n) operations. `Lattice.means` gives it for all units z at
once. For each divisor m of n, the points k = b n / m, with b a unit modulo m, form an *orbit*, which
multiplication by z only permutes. Lay the units out in rows b, b t, b t^2, ... for one unit t. The sums over
one row of points, for one row of candidates, are then a cyclic correlation, and Arb computes that as a
product of two polynomials. An orbit with R rows of length L takes R^2 products of length L.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly

from latgen.arithmetic.balls import Array

# Any unit t gives right sums, but one of high order gives fewer rows. So the best of this many is taken.
_GENERATORS_TRIED = 24


class Summand(NamedTuple):
    """The function k -> f(k z mod n) g(k), given by the balls f(k) and g(k) for k = 0..n/2."""

    f: Array
    g: Array


class SplitValues(NamedTuple):
    """A value for each candidate, which is `common` + `varying[i]` for candidate i.

    The common part can be far larger than the differences between candidates. Kept apart, it adds nothing to
    the radii of those differences.
    """

    common: arb
    varying: Array


def folded(k: Array, n: int) -> Array:
    """Return, for each k, whichever of k and -k modulo n lies in 0..n/2."""
    return np.minimum(k % n, -k % n)  # type: ignore[no-any-return]


class Lattice:
    """The points k = 0..n/2 of a lattice with n points, and their orbits."""

    def __init__(self, n: int) -> None:
        self.n = n
        self._points = np.arange(n // 2 + 1)
        # A point k also stands for n - k, unless the two are the same modulo n.
        self._multiplicities = np.where(2 * self._points % n == 0, 1, 2).astype(object)

        # For each divisor m, rising, whose orbit has several points: the units modulo m, in rows.
        self._orbits: dict[int, Array] = {}
        fixed_points = [0]  # which every unit leaves in place, up to sign
        for m in range(2, n + 1):
            if n % m == 0:
                rows = _units_in_rows(m)
                if rows.size > 1:
                    self._orbits[m] = rows
                else:
                    fixed_points.append(n // m)
        self._fixed_points = np.array(fixed_points)

    def dilated(self, f: Array, z: int) -> Array:
        """Return f(k z mod n) at each point k."""
        return f[folded(self._points * z, self.n)]

    def average(self, f: Array) -> arb:
        """Return the mean of f(k) over all n points."""
        return f.dot(self._multiplicities) / self.n

    def mean(self, summands: Sequence[Summand], z: int) -> arb:
        """Return the mean of the sum of `summands` for one z, which need not be a unit."""
        return sum(self.average(self.dilated(f, z) * g) for f, g in summands)

    def means(self, summands: Sequence[Summand], units: Array) -> SplitValues:
        """Return the mean of the sum of `summands` for each z in `units`.

        The common part comes from the fixed points, and the varying part from all others.
        """
        fixed = self._fixed_points
        fixed_sum = sum((f[fixed] * g[fixed]).dot(self._multiplicities[fixed]) for f, g in summands)
        if self._orbits:
            other_sums = self._sums_over_all_orbits(summands)[folded(units, self.n)]
        else:
            other_sums = np.full(len(units), arb(0))
        # Every point that is not fixed has the multiplicity 2.
        return SplitValues(fixed_sum / self.n, other_sums * (arb(2) / self.n))

    def _sums_over_all_orbits(self, summands: Sequence[Summand]) -> Array:
        """Return an array whose entry z, for each unit z <= n/2, is the sum over the points that move.

        The sum over the orbit of m depends only on z modulo m. It is added to the sums of the next orbit
        whose m is a multiple, and so on up to m = n. Most additions are thus of short arrays.
        """
        pending: dict[int, Array] = {}
        for m, rows in self._orbits.items():
            sums = self._sums_over_orbit(summands, m)
            units = rows.ravel()
            divisors = [divisor for divisor in pending if m % divisor == 0]
            for divisor in divisors:
                sums[units] += pending.pop(divisor)[folded(units, divisor)]
            pending[m] = sums
        return pending[self.n]

    def _sums_over_orbit(self, summands: Sequence[Summand], m: int) -> Array:
        """Return an array whose entry z, for each unit z <= m/2 modulo m, is the sum over the orbit of m.

        Take a row of candidates a t^i and a row of points b t^l, both of length L, and leave out the factor
        n / m of the points. Then the sum over l of f(a b t^(i+l)) g(b t^l) is the coefficient of x^i in

            (sum over l of f(a b t^l) x^l) * (sum over l of g(b t^-l) x^l)     modulo x^L - 1.
        """
        rows = self._orbits[m]
        length = rows.shape[1]
        spacing = self.n // m
        backward_rows = rows[:, -np.arange(length)]  # b t^-l
        g_polynomials = [[arb_poly(list(g[spacing * row])) for row in backward_rows] for _, g in summands]

        sums = np.empty(m // 2 + 1, dtype=object)
        for candidates in rows:
            a = candidates[0]
            product = arb_poly([])
            for (f, _), polynomials in zip(summands, g_polynomials, strict=True):
                for row, g_polynomial in zip(rows, polynomials, strict=True):
                    points = spacing * folded(a * row, m)
                    product += arb_poly(list(f[points])) * g_polynomial
            sums[candidates] = _cyclic_coefficients(product, length)
        return sums


def _cyclic_coefficients(polynomial: arb_poly, length: int) -> list[arb]:
    """Return all `length` coefficients, modulo x^length - 1, of a polynomial of degree below 2 * length."""
    coefficients: list[arb] = (polynomial.truncate(length) + polynomial.right_shift(length)).coeffs()
    return coefficients + [arb(0)] * (length - len(coefficients))  # Arb leaves out leading zeros


def _powers(unit: int, m: int) -> list[int]:
    """Return 1, unit, unit^2, ... modulo m, up to the last power before 1 or -1 comes again."""
    powers = [1]
    while (power := powers[-1] * unit % m) not in (1, m - 1):
        powers.append(power)
    return powers


def _units_in_rows(m: int) -> Array:
    """Return the units modulo m up to their sign, each once, in rows b, b t, b t^2, ... for one unit t.

    The rows are the cosets of the subgroup that t generates. Every entry is folded into 1..m/2.
    """
    units = [unit for unit in range(1, m // 2 + 1) if math.gcd(unit, m) == 1]
    subgroups = (_powers(t, m) for t in units[:_GENERATORS_TRIED])
    subgroup = np.array(max(subgroups, key=len))
    rows = []
    is_in_a_row = np.zeros(m // 2 + 1, bool)
    for unit in units:
        if not is_in_a_row[unit]:
            row = folded(unit * subgroup, m)
            is_in_a_row[row] = True
            rows.append(row)
    return np.array(rows)
