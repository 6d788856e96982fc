"""The state at every point: p <- keep p + omega take p, with a bound on its error.

Each row of the state is divided by a power of two just above its value at k = 0, where it is largest.
All that meets the points therefore lies in [-1, 1], whatever the size of the weights.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, ceil_log2, two_to, vector
from latgen.arithmetic.limbs import Format, Limbs, shortened
from latgen.arithmetic.operators import FLOOR, Operator, as_doubles
from latgen.arithmetic.sparse import Sparse
from latgen.weights.base import Chain

# A change of the state is computed without its leading limbs of zeros. To come down to plain doubles, in
# a third of the passes, it may be this many bits larger: its rounding is then still near that of the limbs.
_LIGHT_BITS = 8


@dataclass(frozen=True)
class Scaling:
    """What is known about each row of the state at all points."""

    peak: Array  # balls: the true value at k = 0
    unit: Array  # balls: what a stored 1 stands for; 0 if the row is 0
    inverse: Array  # balls: 1 / unit, or 0
    size: Array  # peak / unit, in (1/2, 1] or 0
    error: Array  # of the stored values
    varies: Array  # whether the row depends on k


@dataclass(frozen=True)
class Move:
    """The step over one coordinate."""

    form: Format
    link: tuple[Sparse, Sparse]
    before: Scaling
    after: Scaling
    keep: Operator | None  # None for the identity
    take: Operator  # scaled up by the limbs that its format has fewer

    def __call__(self, state: Limbs, omega: Limbs) -> list[Array]:
        """The next state, of shape (rank, points), from omega(k z / n) / omega(0) at those points."""
        kept = state if self.keep is None else self.keep(state)
        short = self.take.form
        if short.limbs == self.form.limbs:
            return self.form.multiply(omega, self.take(state), plus=kept)
        change = self.take(shortened(state, short.limbs))
        return self.form.add_small(kept, short.multiply(shortened(omega, short.limbs), change))


def first_state(chain: Chain, form: Format, points: int) -> list[Array]:
    """The state before the first coordinate."""
    limbs = form.from_doubles(chain.start.astype(float))
    return [np.broadcast_to(limb[:, None], (len(limb), points)) for limb in limbs]


def _units(peak: Array) -> tuple[Array, Array, Array]:
    exponents = [None if value.is_zero() else ceil_log2(value) for value in peak]
    unit = vector(ZERO if e is None else two_to(e) for e in exponents)
    inverse = vector(ZERO if e is None else two_to(-e) for e in exponents)
    return unit, inverse, (peak * inverse).astype(float)


def moves(chain: Chain, form: Format) -> Iterator[Move]:
    """The move over each coordinate. Advance the iterator at a precision above `form.bits`."""
    rank = len(chain.start)
    before = Scaling(chain.start, *_units(chain.start), np.zeros(rank), np.zeros(rank, bool))
    for j in range(chain.dimension):
        link = chain.link(j)
        peak = link[0] @ before.peak + link[1] @ before.peak
        unit, inverse, size = _units(peak)
        keep_matrix, take_matrix = (matrix.scaled(inverse, before.unit) for matrix in link)
        taken = as_doubles(take_matrix) @ before.size
        skipped = _skipped_limbs(form, link[1], before, inverse, taken)
        short, factor = Format(form.limbs - skipped, form.width), 2.0 ** (-skipped * form.width)
        keep, take = (
            Operator(keep_matrix, form),
            Operator(take_matrix * arb(1 / factor) if skipped else take_matrix, short),
        )
        # Shortening the state costs the epsilon of the short format.
        error = factor * take.error(before.size, before.error + (skipped > 0) * 2 * short.epsilon)
        # Nearly always keep only picks rows, and scales them by powers of two, which is exact in doubles.
        picks = keep.terms == 1 and bool((link[0].values == 1).all())
        identity = picks and _is_identity(keep)
        exact = identity or (picks and form.limbs == 1)
        error += keep.doubles @ before.error if exact else keep.error(before.size, before.error)
        # What remains is omega, one product and one sum.
        if form.limbs == 1:
            error += form.rounding(2, taken) + form.rounding(1, size)
        else:
            error += form.rounding() + 2 * form.epsilon
            if short.limbs == 1:
                error += factor * short.rounding(6, take.doubles @ before.size)
        varies = (taken > 0) | (keep.doubles @ before.varies.astype(float) > 0)
        after = Scaling(peak, unit, inverse, size, error, varies)
        yield Move(form, link, before, after, None if identity else keep, take)
        before = after


def _skipped_limbs(form: Format, take: Sparse, before: Scaling, inverse: Array, taken: Array) -> int:
    """How many leading limbs of the change are zero. `taken` is its size in doubles."""
    if form.limbs == 1:
        return 0
    exponent = math.frexp(taken.max())[1]
    if taken.max() < 2**20 * FLOOR:
        exponent = max(
            (ceil_log2(x) + 1 for x in take @ before.peak * inverse if not x.is_zero()), default=-form.bits
        )
    return (
        form.limbs - 1
        if form.zero_limbs(exponent - _LIGHT_BITS) == form.limbs - 1
        else form.zero_limbs(exponent)
    )


def _is_identity(keep: Operator) -> bool:
    matrix = keep.doubles
    assert isinstance(matrix, Sparse)
    square = matrix.shape[0] == matrix.shape[1] == len(matrix.values)
    return square and bool((matrix.values == 1).all() and (matrix.rows == matrix.columns).all())


def linear_form(row: Array, scaling: Scaling, form: Format) -> tuple[Operator, arb, float]:
    """row . state as (operator, scale, error): it is scale * operator(stored state), which is at most 1/2."""
    peak: arb = row @ scaling.peak
    exponent = ceil_log2(peak) + 1
    operator = Operator((row * scaling.unit * two_to(-exponent))[None], form)
    scale = ZERO if peak.is_zero() else two_to(exponent)
    return operator, scale, float(operator.error(scaling.size, scaling.error)[0])
