"""Sparing the FFT when earlier scores rule out all but a few candidates.

For some weights a candidate's term, over a divisor that is the same for all, never falls from one
component to the next. An old score is then a lower bound. docs/mathematics.md has the proof.
"""

from collections.abc import Callable, Sequence

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, lower, upper
from latgen.search.candidates import Candidates
from latgen.search.scores import NEAR, Enclosed, Scored, Scores

# Candidates kept from each FFT. They seldom run out before direct sums have become dearer than a new FFT.
KEPT = 512
# About that many lie below the score that has this rank in a sample.
_SAMPLE = 16


def _floors(scores: Scores, reference: arb) -> Array:
    """Lower bounds on term / reference."""
    slope, offset, absolute, relative = scores.ratio(reference)
    ratios = scores.values * slope + offset
    return np.asarray(ratios - 2 * (absolute + relative * np.abs(ratios)))


class OldScores:
    """The best candidates of the last FFT, each with a floor under its term / (divisor * base)."""

    def __init__(self) -> None:
        self._kept, self._floors = np.empty(0, np.int64), np.empty(0)
        self._index: dict[int, int] = {}
        self._others = 0.0  # the floor of all other candidates
        self._worst, self._worst_floor = np.empty(0, np.int64), 0.0
        self._base = ONE  # min T / divisor at the last FFT
        self._last: arb | None = None  # the same at the last component
        self._spent = self._served = 0.0  # direct sums and components since the last FFT
        self._lately = 0.0  # the direct sums that a component has taken of late

    def renew(self, found: Scored, divisor: arb, budget: float) -> None:
        """Start again from an FFT that cost `budget` direct sums, if its scores are likely to last."""
        self._index, scores, top = {}, found.levels[-1], found.top
        least = top.term(int(top.values.argmin()))
        last, self._last = self._last, (least / divisor).mid() if least > 0 else None
        if last is None or self._last is None:
            return
        # The best term is taken to grow as it did last time.
        expected = (least * self._last / last - top.offset) / top.unit
        if np.count_nonzero(top.values <= float(expected) + 2 * top.error) > budget / 2:
            return
        values, self._base = scores.values, self._last
        count = min(min(KEPT, len(values) // 16) + len(values) - len(top.values), len(values) - 1)
        stride = max(1, count // _SAMPLE)
        cut, worst = (
            np.partition(values[::stride], count // stride)[count // stride],
            int(top.values.argmax()),
        )
        places = np.flatnonzero(values < cut)
        kept = scores._replace(values=np.append(values[places], [cut, top.values[worst]]))
        floors = _floors(kept, divisor * self._base)
        self._kept, self._worst = found.orbits.candidates[places].astype(np.int64), found.candidates[[worst]]
        self._floors, (self._others, self._worst_floor) = floors[:-2], floors[-2:].tolist()
        self._index = {z: i for i, z in enumerate(self._kept.tolist())}
        self._spent, self._served, self._lately = budget, 1, 0.0

    def note(self, found: Enclosed, divisor: arb) -> None:
        """Raise the floors to terms that were computed anyway."""
        for z, terms in zip(found.candidates, found.terms, strict=True):
            if (i := self._index.get(z)) is not None:
                self._floors[i] = max(self._floors[i], lower(terms[-1] / (divisor * self._base)))

    def enclose(
        self, candidates: Candidates, divisor: arb, budget: float, direct: Callable[[Sequence[int]], Enclosed]
    ) -> Enclosed | None:
        """The terms of all candidates that may be near the best, or None if an FFT is better."""
        if not self._index or (candidates.tests and not candidates.admits(self._worst.astype(np.int64))[0]):
            return None
        floors = (
            np.where(candidates.admits(self._kept), self._floors, np.inf)
            if candidates.tests
            else self._floors.copy()
        )
        reference, limit = divisor * self._base, self._others
        terms: dict[int, Sequence[arb]] = {}
        while floors[i := int(floors.argmin())] <= limit:
            found = direct([z := int(self._kept[i])])
            terms[z], floors[i] = found.terms[0], np.inf
            ratio = terms[z][-1] / reference
            self._floors[i] = max(self._floors[i], lower(ratio))
            limit = min(limit, upper(ratio) * (1 + NEAR))
            if len(terms) == 2 and np.count_nonzero(floors <= limit) > budget:
                return None
        if not (limit < self._others and 2 * limit < self._worst_floor):
            return None
        self._last = self._base * limit
        # The floors age. Once a component costs more than the average since the last FFT, a new one pays.
        self._spent, self._served = self._spent + len(terms), self._served + 1
        self._lately += (len(terms) - self._lately) / min(self._served - 1, 4)
        if self._lately > self._spent / self._served + 0.5:
            self._index = {}
        listed = sorted(terms)
        return Enclosed(listed, [terms[z] for z in listed], found.scale, wide=True)
