"""The state of a chain of rank 1 in double precision: the product of 1 + gamma_j omega(k z_j / n).

It carries its own error bound at each point. With many weights near 1 that is far below any bound
taken from k = 0.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, ZERO, Array, two_to, widened
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW, Format, to_grid
from latgen.search.grid import Grid

# The state is rescaled when its norm leaves this range, which keeps its fourth power finite.
_RANGE = 2.0**100

# Once the remaining weights add up to less than this, an error can grow by 30% at most. Its norm is
# then as good as a bound at each point, and the step takes a third of the passes.
_QUIET = 0.25


class Product:
    """`unit * values` at the places that a candidate moves, and `fixed` at the orbits of one place.

    Those do not depend on z and can swamp the rest, so they are kept as balls, and are 0 in `values`.
    `data` holds values^power. `norms` and `errors` bound its 2-norm and that of its error on each level.
    """

    def __init__(self, grid: Grid, form: Format, gamma: list[arb], power: int, scratch: Array) -> None:
        self._grid, self._form, self._gamma, self._power = grid, form, gamma, power
        self.table = grid.table(form)
        self.fixed = {orbit: ONE for orbit in grid.orbits.all if orbit.size == 1}
        self.holes = [orbit.start for orbit in self.fixed]
        self._values = np.ones(grid.size)
        self._values[self.holes] = 0
        self.data = scratch if power == 2 else self._values
        self.unit, self.count = ONE, 0
        self.norms = self._sizes = np.sqrt([level.span.stop for level in grid.levels])
        self.errors = self._drift = np.zeros(len(grid.levels))  # the second is the error of `values`
        self.absolute_errors = np.full(len(grid.levels), np.inf)  # the 1-norm, where that is known
        self._largest = 1.0  # of |values| and its error together
        self._pointwise: Array | None = np.zeros(grid.size)
        self._blocks = [block for block, _ in grid.pieces]
        remaining, self._quiet_from = ZERO, len(gamma)
        while self._quiet_from and (remaining := remaining + gamma[self._quiet_from - 1]) < _QUIET:
            self._quiet_from -= 1

    def omega_at(self, modulus: int, z: int) -> arb:
        """omega(z / modulus) / omega(0), for a modulus whose orbit has one place."""
        orbit = self._grid.orbits.by_modulus[modulus // math.gcd(z, modulus)]
        return ONE if orbit.modulus == 1 else widened(arb(self.table[0, orbit.start]), self._form.epsilon)

    def advance(self, z: int) -> None:
        """Take in the next component."""
        gamma, grid = self._gamma[self.count], self._grid
        for orbit in self.fixed:
            self.fixed[orbit] *= 1 + gamma * self.omega_at(orbit.modulus, z)
        if self._pointwise is not None and self.count >= self._quiet_from:
            self._largest = float(np.abs(self._values).max() + self._pointwise.max())
            self._drift, self._pointwise = (
                self._norms([[e @ e] for e in self._parts(self._pointwise)])[:, 0],
                None,
            )
        size = self._sizes[-1]
        shift = 0 if self._pointwise is None or 1 / _RANGE < size < _RANGE else -math.frexp(size)[1]
        divisor = ONE.max(gamma).mid() * two_to(-shift)
        constant, slope, rescaled = float(1 / divisor), float(gamma / divisor), divisor != 1
        # The sum; the slope, omega and two products; and unless it is 1 the constant and its product.
        rounding = 1.01 * ROUNDOFF * ((3 if rescaled else 1) * constant + 5 * slope)
        fill = grid.roller(self.table, self._form, z)

        def work(i: int) -> list[Any]:
            block = self._blocks[i]
            values = self._values[block]
            change = fill(i, np.empty((1, len(values))))[0]
            change *= slope
            error = None if self._pointwise is None else self._pointwise[block]
            if error is not None:
                error *= np.abs(change + constant) + rounding
                error += np.abs(values) * rounding + UNDERFLOW
            change *= values
            if rescaled:
                values *= constant
            values += change
            if self._power == 1:
                return [values @ values, 0.0, 0.0 if error is None else error @ error]
            squares = np.multiply(values, values, out=self.data[block])
            if error is not None:
                error = (np.abs(values) + error) * error  # |p^2 - q^2| <= 2 (|p| + error) error
            return [values @ values, squares @ squares, 0.0 if error is None else error @ error]

        before = self._sizes
        self._sizes, squares, errors = self._norms(grid.pool.map(work, range(len(self._blocks)), grid.size)).T
        if self._pointwise is None:
            growth = 1 + slope + 2 * rounding
            self._drift, self._largest = self._drift * growth + rounding * before, self._largest * growth
            errors = self._drift * self._largest ** (self._power - 1)
        else:
            self._pointwise[self.holes] = 0
        self.norms = self._sizes if self._power == 1 else squares
        self.errors = errors if self._power == 1 else 2 * errors + ROUNDOFF * squares
        if self._pointwise is None and self._power == 2:
            self.absolute_errors = (2 * self._drift + ROUNDOFF * self._sizes) * (self._sizes + self._drift)
        self.unit *= divisor
        self.count += 1

    def _parts(self, array: Array) -> list[Array]:
        return [array[block] for block in self._blocks]

    def _norms(self, squares: list[list[Any]]) -> Array:
        return self._grid.level_norms(self._blocks, squares)

    def sums(self, z: int, mixture: list[float], c: float) -> list[Fraction]:
        """On each level, the sum of values^power (a omega + b psi) at z, with no error from adding up."""
        fill = self._grid.roller(self.table, self._form, z)
        exponent = math.frexp(self.norms[-1])[1]

        def work(i: int) -> Fraction:
            values = self._values[self._blocks[i]]
            terms = fill(i, np.empty((1, len(values))))[0]
            if self._power == 2:
                terms = (terms * mixture[0] + (terms * terms - c) * mixture[1]) * values
            terms *= values
            head = to_grid(terms, 49 - exponent - len(terms).bit_length() // 2)  # adds up exactly
            terms -= head
            return Fraction(float(head.sum())) + Fraction(float(terms.sum()))

        parts = self._grid.pool.map(work, range(len(self._blocks)), self._grid.size)
        return self._grid.level_sums(self._blocks, parts)
