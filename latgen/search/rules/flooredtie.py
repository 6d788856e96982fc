"""The tie rule for terms that have a floor F, as they do with `decay` (search/floor.py).

It is the tie rule on the *raised* terms max(T, F). There are three cases:

1. The least term is certainly above F. Then the floor changes nothing.
2. The smallest candidate that may pass is certainly below F. Then its raised term is exactly the least, and
   it wins. That takes about 224 bits, however small the best term is.
3. Otherwise the raised terms of the candidates that matter are compared as balls.

A choice always comes with its true term, as the criterion is the sum of those.
"""

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.search.candidates import Candidates
from latgen.search.rules.base import MOST_CONTENDERS, Choice, Verdict, bits_needed
from latgen.search.rules.tie import TieRule
from latgen.search.scores import Enclosed, Found, Scored, Shortlist, least_term


class FlooredTieRule(TieRule):
    """The rule of a search on one level whose terms have a floor."""

    def judge(self, candidates: Candidates, found: Found, bits: int) -> Verdict:
        floor = self._terms.floor(self._z, bits)
        assert floor is not None
        least = least_term(found)
        if least > floor:
            return super().judge(candidates, found, bits)

        assert not isinstance(found, Shortlist)  # which would lack terms that tie on the floor
        few = found if isinstance(found, Enclosed) else self._those_that_matter(found, floor, candidates.wide)
        if few is None:
            verdict = Verdict(choice=None, needed=None, left=self._n)
        else:
            verdict = self._judge_raised(candidates, few, floor, bits)
        if verdict.choice is None and not least < 2 * floor:
            # The terms may well lie far above the floor, so it does not tell how many bits they need.
            return verdict._replace(needed=None)
        return verdict

    def _ceiling(self, least: arb, floor: arb) -> arb:
        """Return a bound above which a term certainly fails, and is not too close to call either."""
        return least.max(floor).upper() * (1 + 2 * self._tolerance.factor)

    def _those_that_matter(self, found: Scored, floor: arb, wide: bool) -> Enclosed | None:
        """Return the terms on which the choice depends as balls, or None if they are too many."""
        scores = found.top
        least = least_term(found)
        matters = scores.may_be_below(self._ceiling(least, floor))
        on_floor = ~scores.may_be_above(floor)
        if on_floor.any():  # no larger candidate can then win, nor have a smaller raised term
            matters &= found.candidates <= found.candidates[on_floor].min()

        largest = scores.term(int(scores.values.argmax()))
        wide = wide or bool(largest > 2 * least.max(floor))
        if not wide and np.count_nonzero(matters) > 1:
            matters |= scores.may_be_above(largest)  # for the spread
        places: Array = np.flatnonzero(matters)
        if len(places) > MOST_CONTENDERS:
            return None
        places = places[np.argsort(found.candidates[places])]
        terms = [found.terms(place) for place in places.tolist()]
        return Enclosed(found.candidates[places].tolist(), terms, scores.scale, wide)

    def _judge_raised(self, candidates: Candidates, found: Enclosed, floor: arb, bits: int) -> Verdict:
        """Return the verdict on a few terms, which are given as balls and may be below the floor."""
        true_terms = dict(zip(found.candidates, found.terms, strict=True))
        ceiling = self._ceiling(least_term(found), floor)
        first = next(y for y in found.candidates if not true_terms[y][-1] > ceiling)
        if true_terms[first][-1] <= floor:
            return Verdict(Choice(first, true_terms[first]), bits_needed(found.scale, floor))

        raised = found._replace(terms=[[by_level[-1].max(floor)] for by_level in found.terms])
        verdict = super().judge(candidates, raised, bits)
        if verdict.choice is None:
            return verdict
        winner = verdict.choice.component
        return verdict._replace(choice=Choice(winner, true_terms[winner]))
