"""The terms of S and e^2 for product weights."""

import math
import weakref
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO, ball, ceil_log2, precision, widened
from latgen.arithmetic.dots import plain_sum, run_error
from latgen.arithmetic.limbs import Format
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits
from latgen.figures import digit_bits
from latgen.search import value
from latgen.search.candidates import Candidates
from latgen.search.fast import FastTerms
from latgen.search.lattice.grid import Grid
from latgen.search.product.doubles import Density, DoubleProduct
from latgen.search.product.following import Following
from latgen.search.product.limbsums import LimbSums
from latgen.search.product.precise import PreciseProduct
from latgen.search.product.sums import DoubleSums
from latgen.search.scores import Enclosed, Found, Scores
from latgen.search.terms import BALL_BITS, Setting

# Bits beyond those asked for, which spare many a second attempt.
_SPARE = 4
# Where memory is short, limbs that have taken in so few components are dropped once doubles will do.
_REBUILD_UNTIL = 8


class ProductTerms(FastTerms):
    """D is held in doubles until the first close call under small weights, and from then on precisely."""

    def __init__(self, setting: Setting, grid: Grid | None = None) -> None:
        super().__init__(setting, grid)
        weak = weakref.proxy(self)  # in a cycle, the arrays of a vector that a beam drops would stay
        self._precise = PreciseProduct(setting, self.grid, lambda form: weak._reserve_limbs(form))
        self._following = Following(self.grid, self._precise, lambda z, bits: weak.scores(z, bits))
        self._double: DoubleProduct | None = None
        self._sums: DoubleSums | None = None
        self._long: LimbSums | None = None
        # Functions that give the sums of one unit, while the state and the scratch array stay as they are.
        self._ready: tuple[object, Callable[[int], list[arb]], arb] | None = None
        gamma = self._precise.factors.gamma
        self._first_active = next((j for j, g in enumerate(gamma) if not g.is_zero()), len(gamma))

    def branch(self, setting: Setting) -> "ProductTerms":
        other = ProductTerms(setting, self.grid)
        other._double, other._sums = (
            self._double and self._double.branch(),
            self._sums and self._sums.branch(),
        )
        return other

    def _reserve_limbs(self, form: Format) -> None:
        if self.grid.lean:
            self.release()
        self.reserve(1, form.limbs, form.bits)

    def _double_sums(self) -> DoubleSums:
        if self._sums is None:
            self._long, factors = None, self._precise.factors
            self._sums = DoubleSums(self.grid, float(factors.c) if factors.power == 2 else None)
        return self._sums

    def _density(self, z: Sequence[int]) -> Density:
        precise = self._precise
        if self.grid.lean and len(z) <= _REBUILD_UNTIL:
            precise.release()
        if precise.is_settled() or (self.grid.lean and precise.is_moderate()):
            self._double = None
            return precise.reach(z, DOUBLE_BITS + _SPARE).density(self._double_sums().scratch)
        if self._double is None:
            self.reserve(1, 1, 53)
            self._double = DoubleProduct(self.grid, precise.factors)
        return self._double.density(z, self._double_sums().scratch)

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        self._ready = None
        if bits > DOUBLE_BITS:
            return self._scores_on_limbs(z, bits)
        density, frame = self._density(z), self._precise.factors.frame(z)
        found = zip(self._double_sums().all(frame, density), frame.offsets, frame.units, strict=True)
        return [Scores(*sums, 0.0, offset, unit * density.unit, frame.scale) for sums, offset, unit in found]

    def _scores_on_limbs(self, z: Sequence[int], bits: int) -> list[Scores]:
        if self.grid.lean:
            self.release()
        self._long = self._long or LimbSums(self.grid, self._precise)
        return self._long.scores(z, bits)

    def _sums_of(self, z: Sequence[int], unit: int, bits: int) -> tuple[list[arb], arb]:
        """On each level the sum over the places for one unit, and what a 1 in it stands for."""
        if bits <= DOUBLE_BITS and not self._precise.knows(unit):
            if self._ready is None or self._ready[0] != len(z):
                density = self._density(z)
                self._ready = (
                    len(z),
                    self._double_sums().each(self._precise.factors.frame(z), density),
                    density.unit,
                )
            return self._ready[1](unit), self._ready[2]
        changes = self._precise.reach(z, max(bits, DOUBLE_BITS + _SPARE))
        base, frame = self._precise.base, self._precise.factors.frame(z)
        # A unit that has been taken before will be asked for again, and with more bits.
        bits = limits.BITS if self._following.is_repeating(z) else max(bits, DOUBLE_BITS + _SPARE) + _SPARE
        if self._precise.factors.power == 1:
            (sums, *_) = base.dots(unit, bits)
        else:
            pairs = zip(*base.dots(unit, bits, min(bits, base.form.bits) + ceil_log2(frame.b)), strict=True)
            sums = [frame.a * one + frame.b * other for one, other in pairs]
        if not changes.size:
            errors = (changes.absolute * size for size in self.grid.sizes)
            return list(map(widened, sums, errors)), base.unit
        if self._ready is None or self._ready[0] != (len(z), changes):
            doubles = self._double_sums()
            self._ready = (len(z), changes), doubles.each(frame, changes.change(doubles.scratch)), base.unit
        return [one + other for one, other in zip(sums, self._ready[1](unit), strict=True)], base.unit

    def direct(self, z: Sequence[int], units: Sequence[int], bits: int) -> Enclosed:
        terms = []
        for unit in units:
            (sums, size), frame = self._sums_of(z, unit, bits), self._precise.factors.frame(z)
            terms.append([o + u * size * s for o, u, s in zip(frame.offsets, frame.units, sums, strict=True)])
        return Enclosed(units, terms, frame.scale)

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Found:
        followed = self._following.enclose(z, candidates, bits) if self.may_prune else None
        return followed or super().enclose(z, candidates, bits)

    def sums_per_fft(self, bits: int) -> float:
        return self.grid.sums_per_fft / (self._precise.factors.power if bits <= DOUBLE_BITS else 2.5)

    def divisor(self, count: int) -> arb | None:
        return self._precise.factors.divisors[count]

    def all_equal(self, z: Sequence[int]) -> bool:
        gamma = self._precise.factors.gamma[len(z)]
        return gamma.is_zero() or len(z) <= self._first_active or super().all_equal(z)

    def resolves(self, z: Sequence[int]) -> bool:
        base, visible = self._precise.on_limbs(z, limits.BITS), 2.0 ** (-limits.BITS / 2)
        weight = sum(self._precise.factors.gamma[: len(z)], ZERO)
        return bool(abs(base.limbs).max() > visible and (weight > visible or 0 in z))

    def sharper(self, z: Sequence[int], candidate: int, radius: arb) -> Sequence[arb] | None:
        # Where the limbs are in use anyway, a term needs fewer of them than the criterion as a whole would.
        precise, first = self._precise, round(decay_bits(self.setting.problem)) + _SPARE
        if math.gcd(candidate, self.grid.n) > 1 or precise.factors.gamma[len(z)].is_zero():
            return None
        if not z and (first <= DOUBLE_BITS or precise.factors.power == 1):
            return precise.factors.first_terms()
        if not z:
            precise.on_limbs(z, min(first, limits.BITS))
        if not precise.is_near(z):
            return None
        bits = precise.capacity(z)
        bits = min(bits, ceil_log2(precise.factors.frame(z).scale / radius) + _SPARE) if radius > 0 else bits
        return self.direct(z, [candidate], bits).terms[0] if bits > DOUBLE_BITS else None

    def total(self, z: Sequence[int], bits: int) -> Sequence[arb]:
        grid = self.grid
        changes = self._precise.reach(z, max(bits, DOUBLE_BITS + _SPARE))
        sums, errors = self._precise.base.sums(), changes.absolute * grid.roots
        if changes.size:
            change = changes.change(np.empty(grid.size))
            parts = grid.each(lambda i, span: plain_sum(change.values[span]))
            more = grid.level_sums(grid.spans, list(map(arb, parts)))
            sums, errors = list(map(arb.__add__, sums, more)), change.errors + run_error() * change.norms
        unit = self._precise.base.unit
        sums = [unit * widened(s, e) for s, e in zip(sums, (errors * grid.roots).tolist(), strict=True)]
        return self._precise.factors.totals(z, sums)

    def criterion(self, z: Sequence[int], level: int, known: Sequence[arb | None]) -> Iterator[arb]:
        setting = self.setting
        for count, rest, rough in value.splits(known, setting.digits):
            with precision(BALL_BITS):
                if count:
                    count = self._precise.cheapest(z, count, self._bits_for(z[:count], level, rough))
                    if (bits := self._bits_for(z[:count], level, rough)) > limits.BITS:
                        break
                    rest = sum(
                        (term for term in known[count:] if term is not None),
                        self.total(z[:count], bits)[level],
                    )
            yield rest
        self._precise.release()
        yield from super().criterion(z, level, [None] * len(z))

    def _bits_for(self, z: Sequence[int], level: int, rough: arb) -> int:
        """The precision at which the sum of the terms of `z` is likely to give the digits."""
        factors, setting = self._precise.factors, self.setting
        size = factors.future(len(z)) * factors.fixed(z)[1] ** factors.power
        # No term is below what its coordinate would add alone.
        alone = factors.gamma[self._first_active % len(z)] / arb(setting.moduli[level]) ** ball(
            setting.problem.alpha
        )
        return max(digit_bits(setting.digits) + ceil_log2(size / rough.max(alone)), setting.least_bits)

    def release(self) -> None:
        self._double = self._sums = self._long = self._ready = None
