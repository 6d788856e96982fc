"""The rule for one vector that serves every power of a prime up to n.

Each level also runs its own search. A candidate's score X is its worst ratio, over the levels, to that
search: of the terms, or of their sums so far. The smallest candidate with X <= (1 + 1e-9) min X is chosen.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, lower, two_to, upper
from latgen.arithmetic.groups import Orbit
from latgen.evaluation.chains import DOUBLE_BITS
from latgen.search.candidates import Candidates
from latgen.search.rules.base import (
    Choice,
    Rule,
    Tolerance,
    Verdict,
    bits_between,
    bits_reached,
    least_of,
    listing,
)
from latgen.search.rules.own import OwnSearch
from latgen.search.scores import Enclosed, Found, Scored
from latgen.search.tally import Tally
from latgen.search.terms import Terms

# A ratio to a reference with fewer correct bits than this says nothing.
_LEAST_ACCURACY = 8


class TermRatios:
    """`balance = "terms"`: a level's ratio is (0 + term) / the term of its own search's component."""

    def __init__(self, own: Sequence[OwnSearch]) -> None:
        self.own = own

    def parts(self) -> tuple[Sequence[arb], Sequence[arb]]:
        """What to add to each level's term, and what to divide by."""
        return [ZERO] * len(self.own), [search.term() for search in self.own]

    def refine(self, bits: int, allowed: Sequence[arb]) -> None:
        """Compute anew, to `bits` bits, what has a larger radius than its level is `allowed`."""
        for search, radius in zip(self.own, allowed, strict=True):
            if not search.term().rad() <= radius:
                search.term(bits)


class TotalRatios(TermRatios):
    """`balance = "totals"`: both sides also count the terms of the components so far."""

    def __init__(self, own: Sequence[OwnSearch], tally: Tally, z: Sequence[int]) -> None:
        super().__init__(own)
        self._tally, self._z = tally, z

    def parts(self) -> tuple[Sequence[arb], Sequence[arb]]:
        return self._tally.sums(self._z), [search.before() + search.term() for search in self.own]

    def refine(self, bits: int, allowed: Sequence[arb]) -> None:
        super().refine(bits, allowed)
        for search, radius in zip(self.own, allowed, strict=True):
            if not search.before().rad() <= radius:
                search.before(bits)
        totals = self._tally.sums(self._z)
        if not all(total.rad() <= radius for total, radius in zip(totals, allowed, strict=True)):
            self._tally.sums(self._z, bits)


class EmbeddedRule(Rule):
    """In the first `old_count` components, the lowest `old_levels` are given, and do not count.

    It moves the searches in `driven` along with its own.
    """

    def __init__(
        self, terms: Terms, ratios: TermRatios, driven: Sequence[OwnSearch], old_levels: int, old_count: int
    ) -> None:
        self._terms, self._ratios, self._driven, self._old = terms, ratios, driven, (old_levels, old_count)
        self._n, self._tolerance = terms.setting.problem.points, Tolerance(terms.setting)
        self._attempts = 0

    @property
    def _fixed(self) -> int:
        return self._old[0] if len(self._terms.setting.progress.z) < self._old[1] else 0

    @property
    def lowest_modulus(self) -> int:
        """The n of the lowest level that counts."""
        return self._terms.setting.moduli[self._fixed]

    def prepare(self) -> None:
        for search in self._driven:
            search.choose()
        self._attempts = 0

    def conclude(self) -> None:
        for search in self._driven:
            search.append()

    def _parts(self, bits: int, scale: arb | None) -> tuple[Sequence[arb], Sequence[arb]]:
        """Those of the ratios. With a `scale`, they are made as accurate as terms of so many bits."""
        if scale is not None:
            references = [reference.mid().max(ZERO) for reference in self._ratios.parts()[1]]
            share = ZERO
            if references[-1] > 0:
                share = (scale * two_to(-bits) / references[-1]).min(two_to(-2 * _LEAST_ACCURACY))
            self._ratios.refine(max(bits, DOUBLE_BITS + 1), [share * reference for reference in references])
        return self._ratios.parts()

    def score(self, terms: Sequence[arb], bits: int | None) -> arb:
        """X for a candidate with these terms. With `bits`, all that it depends on is computed anew."""
        return self._worst(terms, *self._parts(bits or 0, None if bits is None else ZERO))

    def _worst(self, terms: Sequence[arb], before: Sequence[arb], references: Sequence[arb]) -> arb:
        ratios = ((before[i] + terms[i]) / references[i] for i in range(self._fixed, len(terms)))
        return reduce(arb.max, ratios)

    def judge(self, candidates: Candidates, found: Found, bits: int) -> Verdict:
        self._attempts += 1
        scale = found.scale if isinstance(found, Enclosed) else found.top.scale
        before, references = self._parts(bits, scale if self._attempts > 1 else None)
        if not all(reference.rel_accuracy_bits() > _LEAST_ACCURACY for reference in references):
            return Verdict(None, None, left=self._n)
        if isinstance(found, Scored):
            return self._judge_scores(found, before, references)
        assert isinstance(found, Enclosed)
        return self._judge_balls(found, before, references)

    def _judge_balls(self, found: Enclosed, before: Sequence[arb], references: Sequence[arb]) -> Verdict:
        worst = [self._worst(terms, before, references) for terms in found.terms]
        least = least_of(worst)
        winner, possible = self._tolerance.first_within(worst, least, least.max(ZERO))
        needed = bits_between(found.scale, found.terms[possible[0]][-1])
        if winner is not None:
            return Verdict(Choice(found.candidates[winner], found.terms[winner]), needed)
        reached = bits_reached(found.scale, max(worst[i].rad() for i in possible) * references[-1].mid())
        left = [found.candidates[i] for i in possible]
        return Verdict(None, needed, reached, len(left), listing(self._n, left, False, True))

    def _near(self, found: Scored, levels: list[Orbit], maps: Array) -> Array:
        """The candidates whose worst ratio may be within the tolerance, by one pass over all places."""
        orbits, worst = found.orbits, np.empty(found.orbits.size)
        for level, scores, row in zip(levels, found.levels[self._fixed :], maps.tolist(), strict=True):
            np.multiply(scores.values, row[0], out=worst[level.span])
            worst[level.span] += row[1]
        for level in levels[:-1]:
            orbits.lift(level, worst, np.maximum)
        top = worst[orbits.top.span] if found.places is None else worst[orbits.top.span][found.places]
        (absolute, relative), most = maps[:, 2:].max(axis=0), 1 + upper(self._tolerance.factor) + 2**-51
        return np.flatnonzero(~(top > (abs(top.min()) * (1 + 3 * relative) + 3 * absolute) * most))

    def _judge_scores(self, found: Scored, before: Sequence[arb], references: Sequence[arb]) -> Verdict:
        orbits, levels = found.orbits, [found.orbits.by_modulus[m] for m in found.moduli[self._fixed :]]
        parts = list(zip(found.levels, references, before, strict=True))[self._fixed :]
        maps = np.array([scores.ratio(reference, plus) for scores, reference, plus in parts])
        errors, near = maps[:, 2:], self._near(found, levels, maps)
        most, least = 1 + upper(self._tolerance.factor) + 2**-51, 1 + lower(self._tolerance.factor) - 2**-51
        below = orbits.descend(near if found.places is None else found.places[near])
        classes = np.array([below[level] for level in levels])
        ratios = np.array([scores.values[row] for (scores, _, _), row in zip(parts, classes, strict=True)])
        ratios = ratios * maps[:, :1] + maps[:, 1:2]
        radii = errors[:, :1] + errors[:, 1:] * np.abs(ratios)
        highs, lows, left = ratios + radii, (ratios - radii).max(axis=0), found.candidates[near]
        best = highs.max(axis=0).min()
        possible, rivals = np.flatnonzero(~(lows > best * most)), ~(lows > best)
        first = possible[left[possible].argmin()]
        terms = found.terms(int(near[first]))
        needed = bits_between(found.top.scale, references[-1] if before[-1].is_zero() else terms[-1])
        # Against every candidate that may be the best, and on every level, the first must be low enough or
        # the same modulo that level. Such exact ties are the rule here.
        fine = highs[:, [first]] <= lows[rivals] * least
        chosen, z = int(left[first]), self._terms.setting.progress.z
        for same in (chosen, pow(chosen, -1, self._n)) if self._terms.inverses_tie(z) else (chosen,):
            places = orbits.descend(orbits.place(same))
            fine |= classes[:, rivals] == [[places[level]] for level in levels]
        if fine.all():
            return Verdict(Choice(chosen, terms), needed)
        if len(certain := left[highs.max(axis=0) <= lows.min() * least]):
            # A larger candidate than one that is certain matters only if it may be the best.
            possible = possible[(left[possible] <= certain.min()) | rivals[possible]]
        kept = _one_of_each(left[possible], classes[:, possible], ~(highs < lows)[:, possible])
        doubt = float(radii[:, possible].max())
        reached = bits_reached(found.top.scale, references[-1].mid() * doubt)
        close = 2**10 * doubt < (least - 1) * best
        return Verdict(None, needed, reached, len(kept), listing(self._n, kept, False, close))


def _one_of_each(candidates: Array, classes: Array, may_be_worst: Array) -> Array:
    """The smallest of each group that has the same score: equal modulo every level that may give it."""
    last = len(classes) - 1 - may_be_worst[::-1].argmax(axis=0)
    keys = classes[last, np.arange(len(last))] * len(classes) + last
    order = np.argsort(candidates)
    return np.asarray(candidates[order[np.unique(keys[order], return_index=True)[1]]])
