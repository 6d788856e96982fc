"""The tie rule of docs/rules.md, and the precision that it takes to apply it.

The winner is the smallest candidate z that passes the test

    T(z) - min T <= 1e-9 * min(min T, max T - min T)       for the terms T of a plain search, or
    X(z) - min X <= 1e-9 * min X                           for the scores X of an embedded search.

The left side is called the *excess* of z, and the right side the *threshold*. Where the balls are too wide to
compare the two, Undecided is raised, and `Precision` repeats the computation with twice the bits.

No precision can prove that two balls are equal, so two cases are settled by convention:

- Terms that all agree to EQUAL_BITS bits are taken as equal.
- An excess within a relative 2^-K of the threshold is *too close to call*. If that happens to the smallest
  candidate that does not fail, the factor 1e-9 grows by 1e-12 from that component on.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np
from flint import arb, ctx, fmpq

from latgen.arithmetic.balls import Array, precision
from latgen.errors import ComputeError
from latgen.verification.lattice import SplitValues

FIRST_BITS = 128
LAST_BITS = 4096

# Terms are taken as equal once they agree to this many bits, which is well beyond the search's cap of 900.
EQUAL_BITS = 1500
# That convention applies from this precision on, and no decision starts at a higher one. So whether it
# applies does not depend on the bits that earlier components needed, and a shard finds the same as the whole.
_EQUAL_FROM_BITS = 2048

# The factor 1e-9 of the threshold, and its growth of 1e-12.
_TOLERANCE = fmpq(1, 10**9)
_WIDENING = fmpq(1, 10**12)

Result = TypeVar("Result")


class Undecided(Exception):
    """The balls are too wide to decide a comparison at the working precision."""


class Precision:
    """The working precision of a proof, which doubles until a computation is decided.

    `reserve(bits)` is called before a precision is first used, and may refuse it by raising an error. The
    next computation starts at `bits`, and `most_bits` is the highest precision so far.
    """

    def __init__(self, reserve: Callable[[int], None]) -> None:
        self.bits = FIRST_BITS
        self.most_bits = FIRST_BITS
        self._reserve = reserve
        reserve(FIRST_BITS)

    def decide(self, subject: str, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, at the first precision at which it does not raise Undecided.

        If LAST_BITS are not enough, raise a ComputeError that names the `subject`.
        """
        self.bits = min(self.bits, _EQUAL_FROM_BITS)
        while self.bits <= LAST_BITS:
            if self.bits > self.most_bits:
                self._reserve(self.bits)
                self.most_bits = self.bits
            try:
                with precision(self.bits):
                    return compute()
            except Undecided:
                self.bits *= 2
        raise ComputeError(f"{LAST_BITS} bits do not decide {subject}, so it is neither proved nor refuted")


class Comparison(NamedTuple):
    """The two sides of the tie rule's test: candidate i passes if excess[i] <= 1e-9 * scale."""

    excess: Array
    scale: arb
    taken_as_equal: bool = False  # whether the terms are equal by convention, and not by proof


def compare_terms(terms: SplitValues) -> Comparison:
    """Return the excess T(z) - min T of each candidate, with the scale min(min T, max T - min T)."""
    least_varying = reduce(arb.min, terms.varying)
    least_term = terms.common + least_varying
    spread = reduce(arb.max, terms.varying) - least_varying
    may_be_equal = spread.contains(0) and not spread.is_zero()
    if not may_be_equal:
        return Comparison(terms.varying - least_varying, spread.min(least_term))
    if ctx.prec >= _EQUAL_FROM_BITS and abs(spread) < least_term * arb(2) ** -EQUAL_BITS:
        return Comparison(terms.varying * 0, arb(0), taken_as_equal=True)
    raise Undecided


def compare_ratios(ratios: list[Array]) -> Comparison:
    """Return the excess X(z) - min X of each candidate, with the scale min X.

    `ratios` has an array over the candidates for each level, and X(z) is the largest ratio of z.
    """
    scores = [reduce(arb.max, of_candidate) for of_candidate in zip(*ratios, strict=True)]
    least_score = reduce(arb.min, scores)
    return Comparison(np.array(scores, dtype=object) - least_score, least_score)


class _Outcome(Enum):
    PASSES = auto()
    FAILS = auto()
    TOO_CLOSE = auto()


def _outcome(excess: arb, threshold: arb, margin: arb) -> _Outcome:
    """Compare an excess with the threshold. Within `margin` it is too close to call, unless exactly equal."""
    difference = excess - threshold
    if difference > margin:
        return _Outcome.FAILS
    if difference < -margin or difference.is_zero():
        return _Outcome.PASSES
    if abs(difference) <= margin:
        return _Outcome.TOO_CLOSE
    raise Undecided


class TieRule:
    """The tie rule of one search, whose K is `too_close_bits`. Its factor is 1e-9 + `widenings` * 1e-12."""

    def __init__(self, too_close_bits: int, widenings: int = 0) -> None:
        self.widenings = widenings
        self._too_close_bits = too_close_bits

    def winner(self, comparison: Comparison, preferred: Sequence[int] = ()) -> int:
        """Return the index of the first candidate that passes. There is one, as the best has no excess.

        While the first candidate that does not fail is too close to call, the factor is widened. After that,
        the first of the `preferred` indices that does not fail wins in its place, if there is one.
        """
        threshold = comparison.scale * (_TOLERANCE + self.widenings * _WIDENING)
        margin = threshold * arb(2) ** -self._too_close_bits

        outcomes = enumerate(_outcome(excess, threshold, margin) for excess in comparison.excess)
        first, outcome = next((i, outcome) for i, outcome in outcomes if outcome is not _Outcome.FAILS)
        if outcome is _Outcome.TOO_CLOSE:
            self.widenings += 1
            return self.winner(comparison, preferred)

        for i in preferred:
            if _outcome(comparison.excess[i], threshold, margin) is not _Outcome.FAILS:
                return i
        return first
