"""Following the few candidates that stay in contention, with no pass over the points.

Under fast-decaying weights the search keeps taking the same few components. While the weights since
some component add up to a tiny G, taking b raises the sum of a by gamma times the sum of
omega_a omega_b D, to within G^2.
"""

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, upper, widened
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW, join
from latgen.search.candidates import Candidates
from latgen.search.lattice.grid import Grid
from latgen.search.product.factors import Factors
from latgen.search.product.limbs import LimbProduct
from latgen.search.scores import NEAR, Enclosed, Scores, Shortlist

# Products over so many places are added up at a time, in any order.
_RUN = 2**9


def _moments(grid: Grid, base: LimbProduct, members: Sequence[int]) -> tuple[Array, float]:
    """The sums of omega_a omega_b D for all members a and b, and their error."""
    readers = [grid.doubles.reader(z) for z in members]
    total, count = np.zeros((len(members), len(members))), 0
    for i, span in enumerate(grid.spans):
        rows, density = np.concatenate([read(i) for read in readers]), join(base.limbs[:, span])
        part = np.zeros_like(total)
        for start in range(0, len(density), _RUN):
            block = rows[:, start : start + _RUN]
            part += (block * density[start : start + _RUN]) @ block.T
        total, count = total + part, max(count, len(density) // _RUN + 1)
    return total, 0.51 * grid.size * ROUNDOFF * (_RUN + count + len(grid.spans) + 8)


class Contenders:
    """Follows `members`, rising, from the state on limbs.

    `floors` lie under term / divisor for all other candidates, and for the worst one.
    """

    def __init__(
        self, grid: Grid, factors: Factors, base: LimbProduct, members: Array, floors: tuple[arb, arb]
    ) -> None:
        self._grid, self._factors, self._members, self._unit = grid, factors, members, base.unit
        self.floors, self._count = floors, base.count
        self._index = {z: i for i, z in enumerate(members.tolist())}
        self._sums = [widened(base.dots(z)[0][0], base.error * grid.size) for z in self._index]
        self._pairs, self._pair_error = _moments(grid, base, members.tolist())
        self._pair_error, squares = self._pair_error + base.error * grid.size, self._pairs.diagonal()
        self._psi = squares - float(factors.c * base.sums()[0]) if factors.power == 2 else 0 * squares
        self._origin = min(total.mid() for total in self._sums)
        self._gaps = np.array([float(total - self._origin) for total in self._sums])
        self._first_error = max(upper(total.rad()) for total in self._sums) + UNDERFLOW
        self._drift, self._weight, self._steps = np.zeros(len(members)), 0.0, 0

    def follow(self, z: Sequence[int]) -> bool:
        """Take in the components of `z` that are new. False if one is not a member."""
        for j in range(self._count, len(z)):
            if (i := self._index.get(z[j])) is None:
                return False
            gamma = self._factors.power * self._factors.doubles[j]
            self._drift += gamma * self._pairs[i]
            self._weight, self._steps, self._count = self._weight + gamma, self._steps + 1, j + 1
        return True

    def _error(self, share: float) -> float:
        """The error of the mixed sums, where psi has this `share`."""
        weight, half = 1.01 * self._weight, self._grid.size / 2
        first = self._pair_error + (self._steps + 4) * ROUNDOFF * half
        return self._first_error + weight * (first + weight * half) + share * 2 * (first + weight * half)

    def bits(self, z: Sequence[int]) -> float:
        """The precision of the terms after `z`."""
        return -math.log2(
            self._error(self._factors.doubles[len(z)] * (self._factors.power - 1)) / self._grid.size
        )

    def scores(self, z: Sequence[int]) -> Shortlist | None:
        """The scores of the members, or None if another candidate may have come near the best."""
        frame, divisor = self._factors.frame(z), self._factors.divisors[len(z)]
        # a C_omega + b C_psi = a (C_omega + (b / a) C_psi)
        share, unit = float(frame.b / frame.a), frame.units[0] * self._unit * frame.a
        values = self._gaps + self._drift + share * self._psi
        error = self._error(share) + 4 * ROUNDOFF * self._grid.size * (self._weight + share)
        scores = Scores(
            values, error, 4 * ROUNDOFF, frame.offsets[0] + unit * self._origin, unit, frame.scale
        )
        least = scores.term(int(values.argmin())) / divisor
        if least * (1 + NEAR) < self.floors[0] and 2 * least < self.floors[1]:
            return Shortlist(self._members, scores)
        return None

    def enclose(self, z: Sequence[int], candidates: Candidates) -> Enclosed | None:
        """The terms of some listed candidates, if all are members."""
        assert candidates.listed is not None
        units = candidates.listed.tolist()
        if not self._index.keys() >= set(units):
            return None
        frame = self._factors.frame(z)
        share, unit = float(frame.b / frame.a), frame.units[0] * self._unit * frame.a
        radius, small = arb(0, 1) * self._error(share), (self._drift + share * self._psi).tolist()
        sums = (self._sums[i].mid() + small[i] + radius for i in map(self._index.__getitem__, units))
        return Enclosed(units, [[frame.offsets[0] + unit * total] for total in sums], frame.scale)
