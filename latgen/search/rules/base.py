"""What a rule is, and the tolerance that the rules share.

Every rule gives each candidate y a value v(y), and takes the smallest candidate that *passes*:

    v(y) - min v <= allowed,    where allowed = 1e-9 * size

and the rule says what `size` is. The best candidate always passes. So enclosures of v settle the choice in
two cases: if all candidates but one certainly fail, or if the smallest that may pass certainly does.

Under fast-decaying weights each choice pushes the best candidates back towards the threshold, so that
deciding would take ever more bits. The definition therefore has one more clause. If the smallest candidate
that may pass is within 2^-K * allowed of the threshold, it is *too close to call*, and the factor 1e-9 grows
by 1e-12 from that component on. `finest_detail` gives 2^-K.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, ball, ceil_log2, two_to
from latgen.kernels.analytic import FLOOR_BITS
from latgen.kernels.choice import kernels_of
from latgen.problem import KOROBOV_SEARCH, Problem, decay_of, keys_of, weights_of
from latgen.search.candidates import Candidates
from latgen.search.scores import Found
from latgen.search.terms import Setting

# These four numbers define vectors, so they must never change.
TIE = Fraction(1, 10**9)
_WIDENING = TIE / 1000
_UNDECIDED_BITS = 768  # K, if no bits cancel in a term
_LEAST_UNDECIDED_BITS = 64  # the least K

# A longer list of contenders would cost more to handle than all candidates.
MOST_CONTENDERS = 4096
# If errors this many times below the tolerance leave a doubt, a candidate is near the threshold. Its term is
# then asked for as a ball, since a score in doubles may never tell on which side it lies.
CLOSE_CALL = 2**10


class Choice(NamedTuple):
    """A component, with its term on each level if that was computed."""

    component: int
    terms: Sequence[arb] | None


class Verdict(NamedTuple):
    """The answer of a rule: a choice, or else what the next attempt needs to know.

    Bits are counted from the `scale` of the terms, as in scores.py.
    """

    choice: Choice | None
    needed: int | None  # the bits at which errors equal what the rule compares, or None if that may be zero
    reached: int = 0  # the bits that the enclosures had
    left: int = 1  # the number of contenders, the candidates on which the choice still depends
    contenders: Candidates | None = None  # None if the next attempt must take the same candidates again


class Rule(ABC):
    """Picks a component from enclosures of the terms, or says that they are too wide."""

    def prepare(self) -> None:  # noqa: B027
        """Get ready for a new choice. This is called before the first `judge` of each."""

    @abstractmethod
    def judge(self, candidates: Candidates, found: Found, bits: int) -> Verdict:
        """Return the verdict on `found`, the terms of `candidates`, which were asked for to `bits` bits."""

    def conclude(self) -> None:  # noqa: B027
        """Move on to the next component. This is called just before the choice joins the vector."""


def finest_detail(problem: Problem) -> arb:
    """Return 2^-K, the least relative change of a term that the rules try to resolve.

    K is 768 less the bits that cancel in a term, and at least 64. For the Korobov kernel those bits are alpha
    times the number of binary digits of n. With `decay` they are the 224 bits down to the floor.
    """
    if decay_of(problem) is not None:
        return two_to(FLOOR_BITS - _UNDECIDED_BITS)
    power_of_two_above_n = 2 ** problem.points.bit_length()
    cancelled_bits = math.ceil(kernels_of(problem).cancelled_bits(power_of_two_above_n))
    return two_to(-max(_UNDECIDED_BITS - cancelled_bits, _LEAST_UNDECIDED_BITS))


def _coordinates_involved(problem: Problem, count: int) -> int:
    """Return `count`, or d for the Korobov search, whose single choice involves all coordinates."""
    return problem.dimension if keys_of(problem).search == KOROBOV_SEARCH else count


def has_faint_weight(problem: Problem, count: int) -> bool:
    """Return whether one of the first `count` coordinates has a positive weight below 2^-K.

    Even the highest precision may not show how such a weight tells two candidates apart.
    """
    weights = weights_of(problem).given_values(_coordinates_involved(problem, count))
    least_visible = finest_detail(problem)
    return any(0 < weight < least_visible for weight in weights)


def has_faint_kernel(problem: Problem, count: int) -> bool:
    """Return whether one of the first `count` kernels has detail that the highest precision may not show."""
    kernels = kernels_of(problem)
    distinct_kernels = {kernels[j] for j in range(_coordinates_involved(problem, count))}
    least_visible = finest_detail(problem)
    return any(kernel.is_faint(problem.points, least_visible) for kernel in distinct_kernels)


class Passing(NamedTuple):
    """Which of some enclosed values pass a rule."""

    possible: list[int]  # the indices of all that may pass, rising
    first_is_certain: bool  # whether the first of them certainly passes, and so wins


class Tolerance:
    """The `factor` of the rule: 1e-9, plus 1e-12 for each time that a candidate was too close to call.

    Those times are recorded in `Progress.undecided`, so that a resumed search has the same factor.
    """

    def __init__(self, setting: Setting) -> None:
        progress = setting.progress
        # A search may have been stopped after widening, but before taking the component. It will widen again.
        progress.undecided = [j for j in progress.undecided if j <= len(progress.z)]
        self._progress = progress
        self._finest_detail = finest_detail(setting.problem)
        self.factor = self._current_factor()

    def _current_factor(self) -> arb:
        return ball(TIE + len(self._progress.undecided) * _WIDENING)

    def passing(self, values: Sequence[arb], least: arb, size: arb) -> Passing:
        """Return which values satisfy value - least <= factor * size, where `least` encloses their minimum.

        `values` must be in the order of the candidates. If the first that may pass is too close to call, the
        factor is widened, and the answer is for the new factor.
        """
        allowed = self.factor * size
        threshold = least + allowed
        band = allowed * self._finest_detail
        # A comparison of balls is true only if it is certain. So `not a > b` means that a <= b may hold.
        possible = [i for i, value in enumerate(values) if not value - threshold > band]
        excess = values[possible[0]] - threshold
        if len(possible) == 1 or excess < -band:
            return Passing(possible, first_is_certain=True)
        if abs(excess) < band:
            self._progress.undecided.append(len(self._progress.z) + 1)
            self.factor = self._current_factor()
            return self.passing(values, least, size)
        return Passing(possible, first_is_certain=False)


def bits_needed(scale: arb, size: arb) -> int | None:
    """Return a number of bits b with 2^-b * scale below `size`, or None if `size` may be zero."""
    return ceil_log2(scale) - ceil_log2(size.lower()) + 1 if size > 0 else None


def bits_reached(scale: arb, radius: arb) -> int:
    """Return about the b >= 0 with radius = 2^-b * scale, or 0 if the radius is zero or not finite."""
    if radius.is_finite() and radius > 0:
        return max(0, ceil_log2(scale) - ceil_log2(radius))
    return 0


def as_candidates(n: int, contenders: Array | Sequence[int], *, wide: bool, close: bool) -> Candidates | None:
    """Return the contenders as the candidates of the next attempt, or None if a list of them would not pay.

    They may come in any order, and with repeats. `wide` and `close` are the marks that `Candidates`
    describes.
    """
    if len(contenders) > MOST_CONTENDERS and not close:
        return None
    rising = sorted(set(map(int, contenders)))
    return Candidates(n, np.array(rising, np.int64), wide=wide, close=close)
