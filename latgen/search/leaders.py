"""Choosing a component of product weights from the few candidates that can still be the best.

A candidate's term, divided by a yardstick that is the same for all, never falls from one component to
the next. So an old score is a lower bound, and once the weights are small it rules out nearly everyone.
docs/mathematics.md has the proof. This pays for prime n only: any other has many short orbits, which
make direct sums dear.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, upper
from latgen.arithmetic.primes import is_fast, is_prime
from latgen.search.grid import Grid
from latgen.search.scalar import ScalarScorer
from latgen.search.scores import TIE, Field, Scores

# With fewer places than this, an FFT costs no more than the calls for a few direct sums.
LEAST_PLACES = 2**17

# Leaders kept from each FFT. They seldom run out before direct sums have become dearer than a new FFT.
_COUNT = 512
# An FFT costs about as much as this many direct sums, and with padding twice that.
_SUMS_PER_FFT = 16
# Direct sums at a time: more would often be needless.
_BATCH = 2


def _floors(scores: Scores, reference: arb) -> Array:
    """Lower bounds on term / reference."""
    ratios = np.empty(len(scores.values))
    absolute, relative = scores.ratios(reference, ratios)
    return ratios - 2 * (absolute + relative * np.abs(ratios))


class Leaders:
    """The best candidates of the last FFT, each with a floor under its term / (yardstick * base)."""

    def __init__(self, grid: Grid) -> None:
        self._candidates = grid.orbits.candidates
        self._useful = grid.size >= LEAST_PLACES and is_prime(grid.n)
        self._budget = _SUMS_PER_FFT * (1 if is_fast(grid.orbits.top.size) else 2)
        self._places, self._floors = np.empty(0, int), np.empty(0)
        self._others = self._worst = 0.0  # floors of all other candidates, and of the worst
        self._base = ONE  # min T / yardstick at the last FFT
        self._recent: deque[arb] = deque(maxlen=2)  # the same at the last two components

    def renew(self, field: Field, yardstick: arb) -> None:
        """Start again from the scores of all candidates."""
        self._places = np.empty(0, int)
        if not (self._useful and field.least > 0):
            return
        values, self._base = field.scores.values, (field.least / yardstick).mid()
        self._recent.append(self._base)
        count = min(_COUNT, len(values) - 1)
        cut = np.partition(values, count)[count]
        self._places = np.flatnonzero(values < cut)
        kept = replace(field.scores, values=np.append(values[self._places], [cut, values.max()]))
        floors = _floors(kept, yardstick * self._base)
        self._floors, (self._others, self._worst) = floors[:-2], floors[-2:]

    def field(self, scorer: ScalarScorer, z: Sequence[int]) -> Field | None:
        """Scores for every candidate after `z` that the tie rule could pick, or None if an FFT is better."""
        if not len(self._places) or len(self._recent) < 2:
            return None
        expected = float(self._recent[1] ** 2 / self._recent[0] / self._base)
        if np.count_nonzero(self._floors <= expected) > self._budget:
            return None
        yardstick, score = scorer.yardstick(len(z)), scorer.direct_scorer(z)
        reference, order = yardstick * self._base, np.argsort(self._floors)
        values, limit = np.empty(0), np.inf
        while (due := np.count_nonzero(self._floors <= limit)) > len(values):
            if len(values) >= 2 * self._budget:
                return None
            scores = score(self._places[order[len(values) : due][:_BATCH]])
            scores = replace(scores, values=(values := np.append(values, scores.values)))
            least = scores.extremes()[0]
            limit = upper(least / reference) * (1 + 2 * float(TIE))
        # No other candidate may come close, and min T must be the smaller of the tie rule's two scales.
        if not (len(values) and limit < self._others and 2 * limit < self._worst and least > 0):
            return None
        scored = order[: len(values)]
        self._floors[scored] = _floors(scores, reference)
        self._recent.append(least / yardstick)
        return Field(scores, self._candidates[self._places[scored]], least, least.upper())
