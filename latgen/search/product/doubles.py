"""p in double precision, with an error bound that follows its size at each point.

With many weights near 1 that is far below any bound taken from k = 0.
"""

import math
from collections.abc import Sequence
from copy import copy
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, two_to
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.search.lattice.grid import Grid
from latgen.search.product.factors import Factors

# The state is rescaled when its norm leaves this range, which keeps its fourth power finite.
_RANGE = 2.0**100

# Under a weight up to 1/2 no factor is near 0, so rounding errors are relative. While the weights add up
# to at most this, no value that has underflowed can come back either.
_MILD_WEIGHT, _MILD_SUM = 0.5, 200.0
# Once the remaining weights add up to less than this, an old error can grow by 30% at most. Its norm is
# then as good as a bound at each point.
_QUIET_SUM = 0.25
# A smaller weight would change no bit.
_NEGLIGIBLE = 2.0**-60


class Density(NamedTuple):
    """D = unit * values. `norms` and `errors` bound the 2-norm of `values` and of its error on each level."""

    values: Array
    unit: arb
    norms: Array
    errors: Array


class DoubleProduct:
    """The error of a value is at most `_relative` times its size, plus what the first steps have left."""

    def __init__(self, grid: Grid, factors: Factors) -> None:
        self._grid, self._factors, self._table = grid, factors, grid.doubles
        self._values = np.ones(grid.size)
        self._values[grid.fixed] = 0
        self._unit, self._count, self._relative, self._growth = ONE, 0, 0.0, 1.0
        gamma, d = factors.doubles, len(factors.doubles)
        remaining = list(accumulate(reversed(gamma)))[::-1]
        self._mild_from, self._quiet_from = (
            next((j + 1 for j in range(d - 1, -1, -1) if gamma[j] > _MILD_WEIGHT or remaining[j] > most), 0)
            for most in (_MILD_SUM, _QUIET_SUM)
        )
        self._pointwise = np.zeros(grid.size) if self._mild_from else None
        self._left = np.zeros(len(grid.levels))  # the norm of that error of D, once `_pointwise` is gone

    def branch(self) -> "DoubleProduct":
        """A copy, to go on by itself."""
        other = copy(self)
        other._values, other._left, other._pointwise = (
            copy(self._values),
            copy(self._left),
            copy(self._pointwise),
        )
        return other

    def _rough_step(self, z: int, gamma: arb) -> None:
        divisor = ONE.max(gamma).mid()
        constant, slope, rescaled = float(1 / divisor), float(gamma / divisor), divisor != 1
        # The sum; the slope, omega and two products; and unless it is 1 the constant and its product.
        rounding = 1.01 * ROUNDOFF * ((3 if rescaled else 1) * constant + 5 * slope)
        read, errors = self._table.reader(z), self._pointwise
        assert errors is not None

        def work(i: int, span: slice) -> None:
            values, error, change = self._values[span], errors[span], read(i)[0]
            change *= slope
            error *= np.abs(change + constant) + rounding
            error += np.abs(values) * rounding + UNDERFLOW
            change *= values
            if rescaled:
                values *= constant
            values += change

        self._grid.each(work)
        errors[self._grid.fixed] = 0
        self._unit, self._growth = self._unit * divisor, math.inf

    def _mild_step(self, z: int, gamma: float) -> None:
        self._left *= (1 + gamma) ** self._factors.power
        if gamma < _NEGLIGIBLE:
            self._relative += _NEGLIGIBLE
            return
        read, errors = self._table.reader(z), self._pointwise

        def work(i: int, span: slice) -> None:
            values, change = self._values[span], read(i)[0]
            change *= gamma
            if errors is not None:
                errors[span] *= change + 1
            change *= values
            values += change

        self._grid.each(work)
        # gamma, omega and two products, over a factor of at least 1 - gamma; and the sum.
        self._relative += 1.01 * ROUNDOFF * (1 + 4 * gamma / (1 - gamma))
        self._growth /= 1 - gamma

    def _rescale(self) -> None:
        size, self._growth = math.sqrt(self._values @ self._values), 1.0
        if size and not 1 / _RANGE < size < _RANGE:
            shift = max(-1000, math.frexp(size)[1])
            for array in (self._values, self._left, self._pointwise):
                if array is not None:
                    array *= 2.0**-shift
            self._left *= 2.0 ** (-shift * (self._factors.power - 1))
            self._unit *= two_to(shift)

    def _squares(self, out: Array) -> Array:
        """Write D into `out`. Returns the norms of D and of the error that `_pointwise` gives it."""
        power, errors = self._factors.power, self._pointwise

        def work(i: int, span: slice) -> list[Any]:
            values = self._values[span]
            data = values if power == 1 else np.multiply(values, values, out=out[span])
            if errors is None:
                return [data @ data, 0.0]
            error = errors[span] if power == 1 else (2 * np.abs(values) + errors[span]) * errors[span]
            return [data @ data, error @ error]

        return self._grid.level_norms(self._grid.spans, self._grid.each(work)).T

    def density(self, z: Sequence[int], scratch: Array) -> Density:
        """D after `z`. It may be written into `scratch`."""
        for j in range(self._count, len(z)):
            if j >= self._quiet_from and self._pointwise is not None:
                self._left, self._pointwise = self._squares(scratch)[1], None
            if j < self._mild_from:
                self._rough_step(z[j], self._factors.gamma[j])
            else:
                self._mild_step(z[j], self._factors.doubles[j])
            if self._growth > 2**20:
                self._rescale()
        self._count, power = len(z), self._factors.power
        norms, errors = self._squares(scratch)
        errors = errors + self._left + 1.01 * (power * self._relative + (power - 1) * ROUNDOFF) * norms
        return Density(self._values if power == 1 else scratch, self._unit**power, norms, errors)
