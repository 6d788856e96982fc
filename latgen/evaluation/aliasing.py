"""The criterion E of a given vector: the mean of D K over the points, less the sum of 1/r over A_d(M).

D is the sum of exp(2 pi i h . x) over the set.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from latgen import limits
from latgen.arithmetic.balls import ZERO, Array, ball, precision, upper, widened
from latgen.arithmetic.limbs import ROUNDOFF, Format
from latgen.arithmetic.pool import Pool, blocks
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.cosines import CosineSums, Values, regrouped
from latgen.evaluation.criteria import kernel_table, ladder
from latgen.evaluation.indextable import threshold_set
from latgen.evaluation.indices import Chunk
from latgen.figures import UP, Figure, settle
from latgen.problem import Problem


def norm(values: Values) -> float:
    """A bound on the root mean square, over all n points, of the values and of what they stand for."""
    # The points 0..n/2 are between half and all of the n. The last margin covers squares that underflow.
    rough = values.limbs[0] if len(values.limbs) == 1 else sum(values.limbs[1:], values.limbs[0])
    return 1.01 * math.sqrt(2 * (rough @ rough) / max(1, 2 * len(rough) - 2)) + values.error + 2.0**-490


def mean(form: Format, n: int, x: Values, y: Values) -> arb:
    """The mean of x y over all n points, from their values at k = 0..n/2."""
    products, total = form.multiply(x.limbs, y.limbs), Fraction(0)
    ends = [0, n // 2] if n % 2 == 0 else [0]
    if form.limbs == 1:
        # Each run is added in any order, and then the runs exactly.
        runs = np.add.reduceat(products[0], np.arange(0, n // 2 + 1, 16)).tolist()
        total = 2 * Fraction(math.fsum([*runs, *(-products[0][ends] / 2).tolist()]))
        rounding = form.rounding(40, norm(x) * norm(y))
    else:
        total = 2 * sum((form.total([limb[part] for limb in products]) for part in blocks(n // 2 + 1)), total)
        total -= form.total([limb[ends] for limb in products])
        rounding = form.rounding() + form.epsilon
    error = x.error * norm(y) + y.error * norm(x) + rounding
    return widened(ball(total / n), error * (1 + 8 * ROUNDOFF))


def half_residues(coordinates: Array, magnitudes: Array, z: Array, n: int) -> Array:
    """h . z mod n for one of each pair h, -h with these supports and |h_j|, a row for each of them."""
    products = (magnitudes.astype(np.uint64) % n * z[coordinates].astype(np.uint64) % n).astype(np.int64)
    sums = products[:, :1]
    for column in products.T[1:, :, None]:
        sums = np.hstack([sums + column, sums - column])
    return np.asarray(sums % n)


class Aliasing:
    """A_d(M) of a problem, ready to give E for any vector."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._indices = problem, threshold_set(problem)
        self.threshold, self.count = self._indices.threshold, self._indices.size
        self.chunks: list[Chunk] = list(self._indices.chunks())
        self.factor = 2.0 ** -self.count.bit_length()  # keeps D within 1
        self._masses: dict[int, arb] = {}
        self._bits = 0

    def masses(self) -> dict[int, arb]:
        """The sum of 1/r(h) by the last coordinate of the support, at the working precision or better."""
        if ctx.prec > self._bits:
            self._masses, self._bits = self._indices.masses(), ctx.prec
        return self._masses

    def origin(self, form: Format) -> Values:
        """The share of h = 0 in D, times `factor`."""
        value = np.full(self._problem.points // 2 + 1, self.factor * (self.threshold >= 1))
        return Values(form.from_doubles(value), 0.0)

    def enclose(self, z: Sequence[int], arithmetic: Arithmetic, pool: Pool) -> arb:
        """E of the whole vector `z`. In doubles that takes one FFT and a pass over the points."""
        if not self.count:
            return ZERO
        n, form, components = self._problem.points, arithmetic.form, np.array(z)
        parts = [half_residues(c.coordinates, c.magnitudes, components, n).ravel() for c in self.chunks]
        sums = CosineSums(n, form)(np.concatenate([np.zeros(0, int), *parts]), self.factor)
        dirichlet = regrouped([*sums.limbs, *self.origin(form).limbs], 1.0, form, sums.error)
        table, scale, error = kernel_table(self._problem, z, arithmetic, pool)
        with precision(arithmetic.ball_bits):
            total = mean(form, n, dirichlet, Values(table[:, : n // 2 + 1], upper(error)))
            return total * scale / self.factor - sum(self.masses().values(), ZERO)

    def enclosures(self, z: Sequence[int], pool: Pool, least_bits: int = 0) -> Iterator[arb]:
        """Ever narrower enclosures of E."""
        for arithmetic in ladder(self._problem, 0, least_bits):
            yield self.enclose(z, arithmetic, pool)


@dataclass(frozen=True)
class AliasingBound:
    """E, and the bound (1/M + E)^(1/2) on the worst-case L2 error of the lattice algorithm."""

    E: Figure
    M: Figure
    E_bound: Figure


def aliasing_bound(value: arb, threshold: Fraction, digits: int) -> AliasingBound | None:
    """The figures that follow from E, or None if its ball is too wide."""
    with precision(limits.BITS):
        figure, shown = settle(value, digits), settle(ball(threshold), digits)
        bound = settle((ball(1 / threshold) + value).sqrt(), digits, UP)
    return AliasingBound(figure, shown, bound) if figure and shown and bound else None
