"""D to any precision: a state on limbs, and the change since then in doubles."""

import math
from collections.abc import Callable, Sequence

from latgen import limits
from latgen.arithmetic.balls import ceil_log2
from latgen.arithmetic.dots import limb_dot_error
from latgen.arithmetic.limbs import Format
from latgen.figures import digit_bits
from latgen.search.lattice.grid import Grid
from latgen.search.product.changes import ERROR_PER_CHANGE, MOST_CHANGE, Changes, rise
from latgen.search.product.factors import Factors
from latgen.search.product.limbs import LimbProduct, format_for
from latgen.search.terms import BALL_BITS, Setting

# The weights of a spec are first evaluated to a little more than this.
_FIRST_BITS = 240
# With so few different components to take in, the limbs take them all, and then last longest.
_FEW_COMPONENTS = 24
# Once components repeat, each needs as many bits as its weight is small. New limbs allow for that, with
# a margin, but for at most so many times the bits of the moment, as the repeats may yet settle down.
_MARGIN, _FORESIGHT = 18, 2.5
# The first terms need the bits of the digits beyond those of a choice, less about so many.
_TAIL_BITS = 12
# A step on limbs costs about three in doubles. Giving the limbs this share of a long stretch adds little,
# and buys the bits that spare the next close call from going over it again.
_SHARE = 1 / 7


def _allowed(bits: int) -> float:
    """How much change in doubles leaves `bits` bits."""
    return min(2.0**-bits / ERROR_PER_CHANGE, math.log1p(MOST_CHANGE))


class PreciseProduct:
    """Spends limbs only on the components whose weights are too large for doubles at the bits asked for."""

    def __init__(self, setting: Setting, grid: Grid, reserve: Callable[[Format], None]) -> None:
        self._setting, self._grid, self._reserve = setting, grid, reserve
        self.factors = Factors(setting.problem, setting.moduli, _FIRST_BITS)
        self._base: LimbProduct | None = None
        self._changes: Changes | None = None
        # From this component on, all later ones together change D little.
        self._settled_from, left = len(self.factors.doubles), 0.0
        while self._settled_from and (left := left + rise(self.factors, self._settled_from - 1)) < 2.0**-4:
            self._settled_from -= 1

    @property
    def base(self) -> LimbProduct:
        """The limbs."""
        assert self._base is not None
        return self._base

    @property
    def count(self) -> int:
        """How many components it has taken in."""
        return latest.count if (latest := self._changes or self._base) else 0

    def is_settled(self) -> bool:
        """Whether it can follow all later components in doubles."""
        return self._base is not None and self._base.count >= self._settled_from

    def is_moderate(self) -> bool:
        """Whether there are limbs, and k = 0 is small enough for their error to be below that of doubles."""
        return self._base is not None and bool(self._base.unit * self._base.error < 2.0**-50)

    def knows(self, unit: int) -> bool:
        """Whether a precise sum for this unit costs no more than one in doubles."""
        return self.is_settled() and self.base.has_dot(unit)

    def release(self) -> None:
        """Free the state."""
        self._base = self._changes = None

    def is_near(self, z: Sequence[int]) -> bool:
        """Whether it has kept up with `z`."""
        return self._base is not None and 0 <= len(z) - self.count <= 1

    def cheapest(self, z: Sequence[int], count: int, bits: int) -> int:
        """At least `count`: how many components it can most easily be brought to, with `bits` bits."""
        if self.count <= count or self.reaches(z[: self.count], bits):
            return max(count, self.count)
        self._changes = None  # which takes it back to the count of the limbs
        later = max(count, self.count)
        return later if self.capacity(z[:later]) >= bits else count

    def capacity(self, z: Sequence[int]) -> int:
        """The bits that the present limbs would have after `z`."""
        if (base := self._base) is None or self.count > len(z):
            return 0
        steps = min(len(z) - base.count, len(set(z[base.count :])) * 4)
        return int(-math.log2(base.error + steps * base.step_error + limb_dot_error(base.form)))

    def reaches(self, z: Sequence[int], bits: int) -> bool:
        """Whether the change in doubles can go on to the end of `z` with `bits` bits."""
        if (changes := self._changes) is None or changes.count > len(z):
            return False
        size = changes.size + sum(rise(self.factors, j) for j in range(changes.count, len(z)))
        return size <= _allowed(bits) and changes.absolute + limb_dot_error(self.base.form) <= 2.0**-bits

    def _rebuild(self, z: Sequence[int], bits: int) -> None:
        different, wanted = len(set(z)), bits
        if different < len(z):
            later = [ceil_log2(gamma) for gamma in self.factors.gamma[len(z) :] if not gamma.is_zero()]
            wanted = max(bits, min(_MARGIN - min(later, default=0), int(_FORESIGHT * bits), limits.BITS))
        self.release()
        form = format_for(wanted, steps := min(len(z) + 8, 4 * different + 32))
        self._reserve(form)
        if form.bits + 32 > self.factors.bits:
            self.factors = Factors(self._setting.problem, self._setting.moduli, BALL_BITS)
        # With the last need known, bits that the limbs have beyond it can go to quicker steps.
        allowed = 2.0**-wanted / (8 * steps) if different < len(z) else 0.0
        self._base = LimbProduct(self._grid, self.factors, form, allowed)

    def on_limbs(self, z: Sequence[int], bits: int) -> LimbProduct:
        """The limbs after all of `z`, with `bits` bits and not many more."""
        if self.capacity(z) < bits:
            self._rebuild(z, bits)
        if self.base.count < len(z):
            self._changes = None
            if len(z) <= _FEW_COMPONENTS:
                self.base.shorten(format_for(bits + digit_bits(self._setting.digits) - _TAIL_BITS, len(z)))
            self.base.advance(z, len(z))
        return self.base

    def reach(self, z: Sequence[int], bits: int) -> Changes:
        """The change of D since the limbs, such that the two give sums to `bits` bits."""
        if self._changes and self.reaches(z, bits):
            self._changes.advance(z)
            return self._changes
        if self.capacity(z) < bits:
            self._rebuild(z, bits)
        self._changes, base, count = None, self.base, len(z)
        if len(set(z[base.count :])) > _FEW_COMPONENTS:
            allowed, least = _allowed(bits) / 2, base.count + int(_SHARE * (count - base.count))
            while count > least and (allowed := allowed - rise(self.factors, count - 1)) > 0:
                count -= 1
        base.advance(z, count)
        self._changes = Changes(self._grid, self.factors, base)
        self._changes.advance(z)
        return self._changes
