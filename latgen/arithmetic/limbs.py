"""Fixed-point arrays of any precision, made of doubles.

A value of size at most 2 is the sum of L limbs of B bits each. With h = 2^-B and d = h^(L-1),

    x = x_0 + ... + x_(L-1),    x_i is a multiple of h^(i+1) for i < L - 1,    |x_i| <= h^i / 2 for i > 0.

The last limb is an ordinary double of at most d / 2, so a value is resolved to u d. (The sizes may be
exceeded by a few per cent, which the bounds allow for.) A product is formed as in long multiplication:

    level l     = the sum of x_i y_(l-i) over i <= l,                for l < L - 1,
    level L - 1 = the sum of x_i (y_(L-1-i) + ... + y_(L-1)) over all i.

With B about 23, all levels but the last are exact, also in a sum of many products and in any order of
addition. So the product may be any bilinear operation of numpy, such as a matrix product. It takes
L (L + 1) / 2 such operations, and then one pass of carries.

The limbs of an array are a list of arrays, or lie along the first axis of one array.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, vector
from latgen.arithmetic.midpoints import midpoint_limbs

Limbs = Sequence[Array] | Array
# A bilinear operation on one limb of each factor, such as np.multiply or np.matmul. It returns a new array.
Product = Callable[[Any, Array], Array]

ROUNDOFF = 2.0**-53
UNDERFLOW = 2.0**-1000  # covers, many times over, whatever falls below the normal doubles

# Balls have so many bits more than the limbs that they go with.
GUARD_BITS = 64

# For many limbs of few values each, the calls of numpy cost more than copying the limbs into one array.
_STACK_FROM_LIMBS = 6
_STACK_UP_TO_VALUES = 2**13

# `split` looks so many bits beyond a limb before it rounds that limb.
_LOOKAHEAD_BITS = 4

# `shortened` joins limbs that span so many bits: those of a double, and one more.
_JOINED_BITS = 54

# `summable` cuts the last limb on a grid that is so many bits finer than that of the last exact limb.
_HEAD_BITS = 28


def to_grid(x: Array, bits: int) -> Array:
    """Return `x` rounded to the nearest multiples of 2^-bits, for |x| < 2^(51 - bits).

    Adding 1.5 * 2^(52 - bits) moves x to between 2^(52 - bits) and 2^(53 - bits), where the doubles are just
    those multiples. Subtracting it again is exact, by Sterbenz's lemma. The remainder x - result is exact
    too, because it is the rounding error of an addition.
    """
    shifter = math.ldexp(1.5, 52 - bits)
    rounded = x + shifter
    rounded -= shifter
    return rounded


def add(total: Array | None, term: Array | None) -> Array | None:
    """Return total + term, where None stands for zero. The sum overwrites `total`, or is `term` itself."""
    if total is None:
        return term
    if term is not None:
        total += term
    return total


def levels(x: Sequence[Any], y: Limbs, product: Product) -> list[Array | None]:
    """Return the levels of product(x, y), as many as `y` has limbs. The module's docstring defines them.

    A limb of `x` may be None for zero, and a level is None if nothing contributes to it.
    """
    last = len(y) - 1
    sums: list[Array | None] = [None] * (last + 1)
    y_tail = y[last]  # the sum of the limbs from last - i on
    for i, limb in enumerate(x):
        if i:
            y_tail = y_tail + y[last - i]
        if limb is not None:
            for j in range(last - i):
                sums[i + j] = add(sums[i + j], product(limb, y[j]))
            sums[last] = add(sums[last], product(limb, y_tail))
    return sums


def stacked_levels(x: Sequence[Any], y: Limbs, product: Product) -> list[Array | None]:
    """Return the same as `levels`, in 2 L calls of `product` instead of L^2 / 2 where that is quicker.

    `product` must also accept several limbs of `y` at once, stacked along a new first axis.
    """
    last = len(y) - 1
    worth_stacking = len(y) >= _STACK_FROM_LIMBS and y[0].size <= _STACK_UP_TO_VALUES
    if not worth_stacking or all(limb is None for limb in x[:last]):
        return levels(x, y, product)
    if any(getattr(limb, "ndim", 0) > y[0].ndim for limb in x):  # the new axis would not be the first
        return levels(x, y, product)

    stack = np.asarray(y)
    exact_levels = None
    last_level = None
    y_tail = y[last]  # the sum of the limbs from last - i on
    for i, limb in enumerate(x):
        if i:
            y_tail = y_tail + y[last - i]
        if limb is None:
            continue
        last_level = add(last_level, product(limb, y_tail))
        if i < last:
            part = product(limb, stack[: last - i])  # contributes to the levels from i on
            if exact_levels is None:
                exact_levels = np.concatenate([np.zeros((i, *part.shape[1:])), part]) if i else part
            else:
                exact_levels[i:] += part
    assert exact_levels is not None
    return [*exact_levels, last_level]


def split(x: Limbs, old_width: int, width: int, count: int) -> list[Array]:
    """Return values that have limbs of `old_width` bits as `count` limbs of `width` bits.

    Each new limb is rounded from what the earlier ones have left, once the old limbs have been taken in to 4
    bits beyond its grid. Those that are still left out add at most 1/32 of a step. So the next limb is at
    most 1/2 + 1/32 = 17/32 of that step.

    Only the last new limb has a rounding error. The remainder is exact until then, as it spans at most
    width + old_width + 5 bits, and no width is above 24. For that reason the last old limb, which lies on no
    grid, only guides the choice of the new limbs, and is added at the very end. The exact new limbs may
    reach 52 bits beyond the exact old ones.
    """
    remainder = x[0]
    taken = 1  # how many old limbs the remainder includes
    new_limbs = []
    for i in range(1, count):
        needed_bits = width * i + _LOOKAHEAD_BITS
        while taken < len(x) - 1 and old_width * taken < needed_bits:
            remainder = remainder + x[taken]
            taken += 1
        needs_last_limb = len(x) > 1 and old_width * taken < needed_bits
        estimate = remainder + x[-1] if needs_last_limb else remainder
        new_limbs.append(to_grid(estimate, width * i))
        remainder = remainder - new_limbs[-1]
    if taken < len(x):
        remainder = remainder + join(x[taken:])
    return [*new_limbs, remainder]


def normalised(x: Array, width: int, first: int = 1) -> Array:
    """Carry between limbs that have outgrown their size, as sums of limbs do. Change `x` and return it.

    x[0] lies on the grid of step 2^(-width first). The value stays exactly the same: each carry is on the
    grid of the limb that it joins, which must stay below 2^53 steps, and leaves an exact remainder behind.
    """
    for i in range(len(x) - 1, 0, -1):
        carry = to_grid(x[i], width * (i + first - 1))
        x[i] -= carry
        x[i - 1] += carry
    return x


def join(x: Limbs) -> Array:
    """Return the values as doubles. The smallest limbs are added first, so the last rounding dominates."""
    total = x[-1]
    for i in range(len(x) - 2, -1, -1):
        total = total + x[i]
    return total


def shortened(x: Limbs, limbs: int, width: int) -> Limbs:
    """Return values in [-1, 1] on fewer limbs of the same width, within the `epsilon` of that format.

    `width` is the width of the limbs, or a lower bound on it. The new last limb is the rounded sum of k old
    ones, which errs by at most about half of `epsilon`. The limbs after those add up to about h^k d / 2, with
    the d of the new format. That is at most a quarter of `epsilon`, since k makes h^k <= u / 2.
    """
    if len(x) == limbs:
        return x
    joined = max(3, math.ceil(_JOINED_BITS / width))
    return [*x[: limbs - 1], join(x[limbs - 1 : limbs - 1 + joined])]


class LimbFormat(NamedTuple):
    """A number L of limbs and their width B in bits, for values of size at most 2."""

    limbs: int
    width: int

    @classmethod
    def of(cls, limbs: int, terms: int) -> "LimbFormat":
        """Return the format with the widest limbs for which a sum of `terms` products has exact levels.

        Level l of one product is a multiple of h^(l+2). Level 0 is at most 4. A later one has two products
        with a first limb, of at most h^l each, and l - 1 others of at most h^l / 4. So a level of the sum is
        at most terms (4 + L/4) 2^(2B) steps. B keeps that within 2^52, which leaves a bit for the carries.
        """
        return cls(limbs, int((52 - math.log2(terms * (4 + limbs / 4))) / 2))

    @classmethod
    def reaching(cls, bits: float, terms: int, least: int = 1) -> "LimbFormat":
        """Return the shortest format of `least` limbs or more whose `rounding(terms)` is at most 2^-bits."""
        limb_format = cls.of(least, terms)
        while limb_format.rounding(terms) > 2.0**-bits:
            limb_format = cls.of(limb_format.limbs + 1, terms)
        return limb_format

    @property
    def bits(self) -> int:
        """The number of bits after the binary point, such that 2^-bits = u d."""
        return self.width * (self.limbs - 1) + 53

    @property
    def ball_bits(self) -> int:
        """The precision for balls that go with these limbs, at which their own rounding does not count."""
        return self.bits + GUARD_BITS

    @property
    def epsilon(self) -> float:
        """A bound on the error of storing a value of size at most 2. The kernel omega is as accurate.

        A double of that size is rounded by at most u. With more limbs only the last is rounded, by at most
        u d / 2, and 2 u d leaves room for the errors that were made on the way to it.
        """
        return ROUNDOFF if self.limbs == 1 else 2.0 ** (1 - self.bits)

    @property
    def step_error(self) -> float:
        """The error of two products, which is about what one step of the recurrence adds."""
        return float(2 * self.rounding())

    def rounding(self, terms: int = 1, size: Any = 1.0) -> Any:
        """Return a bound on the error of `multiply`, where each entry is a sum of K = `terms` products.

        In doubles this is the usual bound for a dot product, K u times `size`, which is the sum of the sizes
        of the products. There `plus` must be counted as a term.

        With more limbs only the last level is rounded, and `size` plays no part. For one product that level
        has two summands of at most d and L - 2 of about d / 4. With 2 d for the last limb of `plus` and for
        the carry, all summands add up to at most (K (L/4 + 2) + 2) d. Each passes through at most L - 1
        roundings in the tail of y, K in `product`, L - 1 in the sum over the limbs of x, and 3 in `carry`.
        That is one fewer than the K + 2 L + 2 of the bound, which so covers the higher orders in u.
        """
        if self.limbs == 1:
            return 1.01 * terms * ROUNDOFF * size + UNDERFLOW
        roundings = terms + 2 * self.limbs + 2
        size_in_steps = terms * (self.limbs / 4 + 2) + 2
        return roundings * size_in_steps * 2.0**-self.bits

    def multiply(
        self, x: Sequence[Any] | Array, y: Limbs, product: Product = np.multiply, plus: Limbs | None = None
    ) -> list[Array]:
        """Return the limbs of product(x, y) + plus. `rounding` bounds their error.

        `product` must suit `stacked_levels`. A limb of `x` may be None for zero, but not all of them.
        """
        sums = stacked_levels(list(x), y, product)
        last_level = sums[-1]
        assert last_level is not None
        if self.limbs == 1:
            if plus is not None:
                np.add(last_level, plus[0], out=last_level)
            return [last_level]
        out = list(np.empty((self.limbs, *last_level.shape)))
        self.carry([np.zeros_like(last_level) if level is None else level for level in sums], out, plus)
        return out

    def carry(self, sums: Limbs, out: Limbs, plus: Limbs | None = None) -> None:
        """Turn the levels `sums` of a product into limbs, add `plus`, and write the result into `out`.

        `sums` is overwritten. The last level may be as large as 2^50 d. If the product is so small that its
        first levels are zero, they may be left out. Then `out` must either lack as many first limbs, or be
        `plus` itself, whose first limbs are left alone as soon as there is nothing more to carry.

        The last two levels give the last limb and a first carry, a multiple of d. With `plus`, that takes
        three operations that can round. All the rest is exact: limb i is made of the carry, level i - 1 and
        limb i of `plus`, which all lie on the grid of step h^(i+1), and `of` leaves room for their sum.
        """
        last_level = sums[-1]
        if len(out) == 1:
            np.add(last_level, 0.0 if plus is None else plus[0], out=out[0])
            return

        last = self.limbs - 1
        if plus is not None:
            last_level += plus[-1]
        if len(sums) == 1:
            carry = to_grid(last_level, self.width * last)
            np.subtract(last_level, carry, out=out[-1])
        else:
            level_before = sums[-2]
            carry = to_grid(level_before + last_level, self.width * last)
            level_before -= carry
            np.add(last_level, level_before, out=out[-1])

        first_level = self.limbs - len(sums)  # the number of the level sums[0]
        first_limb = self.limbs - len(out)  # the number of the limb out[0]
        for i in range(last - 1, first_limb, -1):
            total = carry
            if i > first_level:
                total += sums[i - 1 - first_level]
            if plus is not None:
                total += plus[i]
            carry = to_grid(total, self.width * i)
            np.subtract(total, carry, out=out[i - first_limb])
            if i <= first_level and not carry.any():
                return
        np.add(carry, 0.0 if plus is None else plus[0], out=out[0])

    def from_doubles(self, x: Array) -> list[Array]:
        """Return doubles as limbs. That is exact, as each remainder of `to_grid` is."""
        return split([x], 0, self.width, self.limbs)

    def from_balls(self, balls: Iterable[arb]) -> Array:
        """Return the midpoints of `balls` as an array of shape (limbs, count), each within `epsilon`."""
        if self.limbs == 1:
            return vector(balls).astype(float)[None]
        return midpoint_limbs(balls, self.limbs, self.width)

    def summable(self, x: Limbs) -> list[Array]:
        """Return L + 1 arrays that add up to `x`, and over which numpy's own sums are nearly exact.

        They are the exact limbs, the last limb rounded to the grid of step 2^-28 d, and the remainder of that
        rounding. All but the remainder are at most 2^29 steps of a grid, so a sum of N <= 2^20 values is
        exact. The sum of the remainders errs by at most N u 2^-29 d for each, which is below `epsilon` / 64.
        """
        head = to_grid(x[-1], self.width * (self.limbs - 1) + _HEAD_BITS)
        return [*x[:-1], head, x[-1] - head]

    def total(self, x: Limbs) -> Fraction:
        """Return the sum of at most 2^20 values, within `epsilon` / 64 for each. See `summable`."""
        return sum((Fraction(float(part.sum())) for part in self.summable(x)), Fraction(0))


DOUBLES = LimbFormat.of(1, 1)
