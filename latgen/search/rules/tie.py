"""The tie rule, which picks each component of an ordinary search.

With T the exact term, it takes the smallest candidate y with

    T(y) - min T <= 1e-9 * size,    size = min(min T, max T - min T).

The *spread* max T - min T keeps candidates from tying merely because all their terms share a large constant.
Once some term is known to exceed 2 min T, the size is min T and the largest term no longer matters. The terms
are then called *wide*.

Terms come as balls, which base.py compares, or as scores in doubles. There T(y) = offset + unit * x(y), and
the score v(y) is within error + slack |v(y)| of x(y). The offset cancels in T(y) - min T. Let `low` be the
least score, and gap = v(y) - low. Since |v(y)| <= |low| + gap,

    (1 - slack) gap - doubt  <=  x(y) - min x  <=  (1 + slack) gap + doubt,

where doubt = 2 (error + slack |low|). With allowed = 1e-9 * size / unit, and a factor `stretch` above both
1 + slack and 1 / (1 - slack), a candidate therefore

    certainly fails   if  gap > (doubt + allowed) * stretch,
    certainly passes  if  (gap + doubt) * stretch <= allowed.

`allowed` is itself a ball. The first test takes its upper end, and the second its lower end. A verdict costs
a few passes over the scores.
"""

import math
from functools import reduce

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO, Array, least_of, lower, upper
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.kernels.choice import is_symmetric
from latgen.search.candidates import Candidates
from latgen.search.rules.base import (
    CLOSE_CALL,
    Choice,
    Rule,
    Tolerance,
    Verdict,
    as_candidates,
    bits_needed,
    bits_reached,
    has_faint_kernel,
    has_faint_weight,
)
from latgen.search.rules.symmetry import are_equivalent
from latgen.search.scores import Enclosed, Found, Pruning, Scored, Scores, Shortlist
from latgen.search.terms import Terms

# The terms that this rule can do without. 2^-29 is about 1.86e-9, which leaves room for the tolerance to
# widen. A term above twice the least one shows that the terms are wide.
PRUNING = Pruning(near=1 + 2.0**-29, far=2.0)


class TieRule(Rule):
    """The rule of a search on one level."""

    def __init__(self, terms: Terms) -> None:
        setting = terms.setting
        self._terms = terms
        self._z = setting.progress.z  # the search appends to this list
        self._n = setting.problem.points
        self._tolerance = Tolerance(setting)
        self._is_symmetric = is_symmetric(setting.problem)

    def judge(self, candidates: Candidates, found: Found, bits: int) -> Verdict:
        # The term that showed the terms to be wide may have been left out, by an earlier verdict or by
        # pruning.
        wide = candidates.wide or (not isinstance(found, Scored) and found.wide)
        if isinstance(found, Enclosed):
            return self._judge_balls(found, wide, bits)
        return self._judge_scores(found, wide, bits)

    def _judge_balls(self, found: Enclosed, wide: bool, bits: int) -> Verdict:
        """Return the verdict on a few terms that are given as balls."""
        terms = [by_level[-1] for by_level in found.terms]
        least = least_of(terms)
        largest = reduce(arb.max, terms)
        wide = wide or bool(largest > 2 * least)
        spread = None if wide else largest - least
        size = least if spread is None else least.min(spread)
        needed = bits_needed(found.scale, size)

        possible, first_is_certain = self._tolerance.passing(terms, least, size.max(ZERO))
        contenders = [found.candidates[i] for i in possible]
        if first_is_certain or self._tie_exactly(contenders, spread, bits):
            first = possible[0]
            return Verdict(Choice(found.candidates[first], found.terms[first]), needed)

        if not wide:  # the next attempt needs the largest term too
            contenders += [y for y, term in zip(found.candidates, terms, strict=True) if not term < largest]
        radius = max(terms[i].rad() for i in possible)
        close = bool(CLOSE_CALL * radius < self._tolerance.factor * size)
        listed = as_candidates(self._n, contenders, wide=wide, close=close)
        return Verdict(None, needed, bits_reached(found.scale, radius), len(contenders), listed)

    def _judge_scores(self, found: Scored | Shortlist, wide: bool, bits: int) -> Verdict:
        """Return the verdict on scores in doubles, by the two tests that the module's docstring derives."""
        scores = found.top
        values = scores.values
        low = values.item(values.argmin())
        high = values.item(values.argmax())
        low_ball = scores.ball(low)
        least = scores.offset + scores.unit * low_ball
        spread = scores.unit * (scores.ball(high) - low_ball)  # free of the radius of the offset
        wide = wide or bool(spread > least)
        size = least if wide else least.min(spread)
        allowed = self._tolerance.factor * size.max(ZERO) / scores.unit
        needed = bits_needed(scores.scale, size)

        doubt = _doubt_near(low, scores)
        stretch = 1 + 4 * scores.slack + 8 * ROUNDOFF  # which also covers the roundings of the tests
        limit = low + (doubt + upper(allowed)) * stretch
        # An error bound that has overflowed rules nothing out.
        places = (values <= limit).nonzero()[0] if limit < math.inf else np.arange(len(values))
        if len(places) == 1:
            return Verdict(Choice(found.candidates.item(places.item()), [least]), needed)

        contenders = found.candidates[places]
        gaps = values[places] - low
        passes = (gaps + doubt) * stretch <= lower(allowed)
        first = contenders.argmin()
        if passes[first] or self._tie_exactly(contenders, None if wide else spread, bits):
            return Verdict(Choice(int(contenders[first]), found.terms(int(places[first]))), needed)

        if passes.any():
            # A candidate beyond one that passes cannot win, but it sets the threshold if it is the best.
            may_win = contenders <= contenders[passes].min()
            may_be_best = gaps <= doubt * stretch
            contenders = contenders[may_win | may_be_best]
        if not wide:  # the next attempt needs the largest term too
            may_be_largest = ~(values < high - _doubt_near(high, scores) * stretch)
            contenders = np.append(contenders, found.candidates[may_be_largest])
        radius = scores.unit * (doubt / 2 + (stretch - 1) * upper(allowed))
        close = CLOSE_CALL * doubt < lower(allowed)
        listed = as_candidates(self._n, contenders, wide=wide, close=close)
        return Verdict(None, needed, bits_reached(scores.scale, radius), len(contenders), listed)

    def _tie_exactly(self, contenders: Array | list[int], spread: arb | None, bits: int) -> bool:
        """Return whether all `contenders` have the same term, which no precision could show.

        The best candidate is among them, so then they all pass. `spread` is None if the terms are wide.
        """
        return self._tie_by_symmetry(contenders) or self._tie_at_the_cap(spread, bits)

    def _tie_by_symmetry(self, contenders: Array | list[int]) -> bool:
        """Return whether a symmetry of the lattice proves that all `contenders` have the same term."""
        n = self._n
        first = int(contenders[0])
        are_inverses = len(contenders) == 2 and first * int(contenders[1]) % n in (1, n - 1)
        if are_inverses and self._terms.inverses_tie(self._z):
            return True
        return self._is_symmetric and all(are_equivalent(self._z, first, int(y), n) for y in contenders[1:])

    def _tie_at_the_cap(self, spread: arb | None, bits: int) -> bool:
        """Return whether all terms agree at the highest precision, and so count as equal.

        This is a convention and not a proof. It does not apply where a true difference could be too small to
        show at that precision.
        """
        if bits < limits.BITS or spread is None or spread > 0:
            return False
        problem = self._terms.setting.problem
        if has_faint_weight(problem, len(self._z)) or has_faint_kernel(problem, len(self._z) + 1):
            return False
        return self._terms.resolves(self._z)


def _doubt_near(value: float, scores: Scores) -> float:
    """Return a bound on the error of the difference of two scores that are as large as `value`.

    The 2 * ROUNDOFF covers the rounding when that bound is added to `value`, or taken from it.
    """
    return 2 * (scores.error + (scores.slack + 2 * ROUNDOFF) * abs(value))
