"""Sparing the FFT when the scores of an earlier one rule out all but a few candidates.

A candidate's term over the divisor never falls from one component to the next (growth.py). So each old score
is a lower bound on that ratio for ever after. To find the best term, the candidates get a direct sum each, in
the order of their bounds, until the next bound is above the best term so far. A direct sum raises its
candidate's bound, too.

With decaying weights that takes a few direct sums of O(n) in place of an FFT. But the other bounds age. Once
a component costs more than the average since the last FFT, with that FFT counted, it is time for a new one.
"""

from collections.abc import Callable, Sequence

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, lower, upper
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.search import tuning
from latgen.search.candidates import Candidates
from latgen.search.engine.growth import TermGrowth
from latgen.search.scores import Enclosed, Pruning, Scored, Scores

# The score below which candidates are kept is taken from a sample, in which it has about this rank.
_RANK_IN_SAMPLE = 16
# The recent cost of a component is an average over about so many.
_RECENT_COMPONENTS = 4


def _lower_bounds(scores: Scores, reference: arb) -> Array:
    """Return doubles that are at most each term over the `reference`."""
    slope, offset, absolute, relative = scores.ratio(reference)
    ratios = scores.values * slope + offset
    return np.asarray(ratios - 2 * (absolute + relative * np.abs(ratios)))


class _LowerBounds:
    """Lower bounds on term / (divisor * base), from one FFT. The `base` keeps them in the range of doubles.

    Attributes:
        candidates: The few hundred that had the best scores, and `values` the bound of each.
        of_others: The bound of all other candidates.
        worst: The candidate that had the worst score, as an array, and `of_worst` its bound.
    """

    def __init__(self, found: Scored, divisor: arb, base: arb) -> None:
        # Candidates that a filter bars now may be admitted later, so all units get a bound.
        scores = found.levels[-1]
        barred = len(scores.values) - len(found.top.values)
        count = min(min(tuning.KEPT_SCORES, len(scores.values) // 16) + barred, len(scores.values) - 1)
        stride = max(1, count // _RANK_IN_SAMPLE)
        threshold = np.partition(scores.values[::stride], count // stride)[count // stride]
        places = np.flatnonzero(scores.values < threshold)
        worst = int(found.top.values.argmax())
        values = np.append(scores.values[places], [threshold, found.top.values[worst]])
        bounds = _lower_bounds(scores._replace(values=values), divisor * base)

        self.base = base
        self.candidates = found.orbits.candidates[places].astype(np.int64)
        self.index_of = {z: i for i, z in enumerate(self.candidates.tolist())}
        self.values = bounds[:-2]
        self.of_others = float(bounds[-2])
        self.worst = found.candidates[[worst]].astype(np.int64)
        self.of_worst = float(bounds[-1])

    def lift(self, index: int, ratio: arb) -> None:
        """Raise a bound to the `ratio` that its candidate has now."""
        self.values[index] = max(self.values[index], lower(ratio))


class _Costs:
    """What the components have cost since an FFT that cost `fft_cost`, all in direct sums."""

    def __init__(self, fft_cost: float) -> None:
        self._total = fft_cost
        self._components = 1
        self._recent = 0.0

    def add(self, direct_sums: int) -> None:
        self._recent += (direct_sums - self._recent) / min(self._components, _RECENT_COMPONENTS)
        self._total += direct_sums
        self._components += 1

    def call_for_new_fft(self) -> bool:
        return self._recent > self._total / self._components + 0.5


class OldScores:
    """Gives the terms of all candidates that are near the best, where the rule can do without the others."""

    def __init__(self, pruning: Pruning, growth: TermGrowth) -> None:
        self._pruning = pruning
        self._growth = growth
        self._bounds: _LowerBounds | None = None
        self._costs = _Costs(0.0)
        self._count = 0  # the components that the bounds know of
        self._latest_best: arb | None = None  # the best term over its divisor, at the latest component

    def follow(self, z: Sequence[int], divisor: arb) -> None:
        """Raise the bound of the component that was just taken, which spares a direct sum for it.

        Call this before any term of the next component is noted.
        """
        bounds = self._bounds
        if bounds and len(z) > self._count and z[-1] in bounds.index_of:
            index = bounds.index_of[z[-1]]
            rise = lower(self._growth.rise_of_repeat(len(z)) / (divisor * bounds.base))
            bounds.values[index] = (bounds.values[index] + rise) * (1 - 4 * ROUNDOFF)
        self._count = len(z)

    def note(self, found: Enclosed, divisor: arb) -> None:
        """Raise the bounds to terms that were computed for another reason."""
        bounds = self._bounds
        for z, terms in zip(found.candidates, found.terms, strict=True):
            if bounds and z in bounds.index_of:
                bounds.lift(bounds.index_of[z], terms[-1] / (divisor * bounds.base))

    def renew(self, found: Scored, divisor: arb, fft_cost: float) -> None:
        """Start again from an FFT that cost `fft_cost` direct sums, if its scores are likely to last."""
        self._bounds = None
        scores = found.top
        least = scores.term(int(scores.values.argmin()))
        previous_best = self._latest_best
        self._latest_best = (least / divisor).mid() if least > 0 else None
        if previous_best is None or self._latest_best is None:
            return
        # If the best term grows as it did last time, all candidates below that will need a direct sum.
        next_best = (least * self._latest_best / previous_best - scores.offset) / scores.unit
        direct_sums = np.count_nonzero(scores.values <= float(next_best) + 2 * scores.error)
        if direct_sums <= fft_cost / 2:
            self._bounds = _LowerBounds(found, divisor, self._latest_best)
            self._costs = _Costs(fft_cost)

    def enclose(
        self,
        candidates: Candidates,
        divisor: arb,
        fft_cost: float,
        direct: Callable[[Sequence[int]], Enclosed],
    ) -> Enclosed | None:
        """Return the terms that may be near the best, or None if an FFT is needed or would cost less."""
        bounds = self._bounds
        if bounds is None or not bounds.index_of:
            return None
        waiting = bounds.values.copy()  # inf for the candidates that need no direct sum
        if candidates.tests:
            if not candidates.admits(bounds.worst)[0]:
                return None
            waiting[~candidates.admits(bounds.candidates)] = np.inf

        terms: dict[int, Sequence[arb]] = {}
        reference = divisor * bounds.base
        limit = bounds.of_others  # no candidate with a higher bound is near the best
        index = int(waiting.argmin())
        while waiting[index] <= limit:
            z = int(bounds.candidates[index])
            found = direct([z])
            terms[z] = found.terms[0]
            ratio = terms[z][-1] / reference
            bounds.lift(index, ratio)
            limit = min(limit, upper(ratio) * self._pruning.near)
            waiting[index] = np.inf
            if len(terms) == 1 and np.count_nonzero(waiting <= limit) > fft_cost:
                return None
            index = int(waiting.argmin())

        others_are_ruled_out = limit < bounds.of_others
        spread_is_wide = self._pruning.far * limit < bounds.of_worst
        if not (others_are_ruled_out and spread_is_wide):
            return None
        self._latest_best = bounds.base * limit
        self._costs.add(len(terms))
        if self._costs.call_for_new_fft():
            self._bounds = None
        listed = sorted(terms)
        return Enclosed(listed, [terms[z] for z in listed], found.scale, wide=True)
