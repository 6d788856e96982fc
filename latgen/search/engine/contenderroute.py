"""When to follow a few contenders, and which."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import Array, upper
from latgen.search import tuning
from latgen.search.candidates import Candidates
from latgen.search.engine.state import State
from latgen.search.scores import Found, Others, Pruning, Scores, Shortlist

if TYPE_CHECKING:
    from latgen.search.engine.contenders import Contenders


class ContenderRoute:
    """Gives the terms from contenders once components repeat, and gathers them anew as they wear out."""

    def __init__(self, state: State, pruning: Pruning) -> None:
        self._state, self._pruning, self._taken = state, pruning, set[int]()
        self._contenders: Contenders | None = None
        self._seen, self._last_repeat, self._not_before = 0, -1, 0

    def enclose(
        self, z: Sequence[int], candidates: Candidates, bits: int, divisor: arb, fft: Callable[[], Scores]
    ) -> Found | None:
        """The terms, or None if this is not the way to them."""
        for j in range(self._seen, len(z)):
            self._last_repeat = j if z[j] in self._taken else self._last_repeat
            self._taken.add(z[j])
        self._seen = len(z)
        if candidates.tests:
            return None
        if (old := self._contenders) is None or not old.follow(z):
            self._contenders, due = None, self._last_repeat == len(z) - 1 >= self._not_before
            if due and candidates.listed is None:
                self._not_before = len(z) + int(len(z) * tuning.ASKING_SHARE)
                if self._would_last(z, bits):
                    everyone = Shortlist(self._state.grid.orbits.candidates, fft(), False)
                    self._gather(z, bits, divisor, everyone, Others(arb("inf"), arb("-inf"), arb(0)))
        elif old.bits() < bits:
            shortlist = old.scores(divisor, self._pruning)
            if shortlist and len(z) >= self._not_before and self._would_last(z, bits):
                self._contenders = None
                self._gather(z, bits, divisor, shortlist, old.others(divisor))
            elif candidates.listed is None:  # a single close call is left to direct sums
                self._contenders = None
        if (contenders := self._contenders) is None or contenders.bits() < bits:
            return None
        if candidates.listed is not None:
            return contenders.enclose(candidates.listed.tolist())
        if (shortlist := contenders.scores(divisor, self._pruning)) is None:
            self._contenders, self._not_before = None, max(self._not_before, len(z) + tuning.LIFETIME // 4)
        return shortlist

    def _would_last(self, z: Sequence[int], bits: int) -> bool:
        """Whether contenders would give `bits` bits, and tell the picks apart, for the coming components."""
        rises, bits = self._state.rises(len(z)), bits - self._state.hidden_bits
        coming = [rise for rise in rises[: tuning.LIFETIME].tolist() if rise] or [1.0]
        weight = sum(coming)
        worn = weight * max(weight, 2.0**-tuning.RISE_BITS)
        slow = weight * weight <= 2.0**-tuning.CONTENDER_BITS * min(coming[-1], 2.0**-bits)
        enough = len(rises) > tuning.LIFETIME // 2
        return enough and slow and worn <= 2.0**-bits and bool(rises.sum() < tuning.SETTLED)

    def _members(self, scores: Scores, poured: float, wide: bool) -> tuple[Array, Array]:
        """The places that the best term can reach, as the picks fill them up to one level, and all others.

        Unless the spread is wide, those that may become the worst are members too.
        """
        values, count = scores.values, min(tuning.MOST_MEMBERS, len(scores.values) - 1)
        lowest = np.sort(np.partition(values, count)[: count + 1])
        level = ((poured + np.cumsum(lowest - lowest[0])) / np.arange(1, count + 2)).min()
        best = upper(scores.term(int(values.argmin())) / scores.unit)
        size = best if wide else min(best, np.ptp(values))
        near = (self._pruning.near - 1) * size
        kept = values <= lowest[0] + 1.25 * level + 4 * (near + scores.error)
        if not wide:
            kept |= values >= values.max() * (1 - 4 * scores.slack) - 32 * (poured + scores.error)
        return np.flatnonzero(kept), np.flatnonzero(~kept)

    def _gather(self, z: Sequence[int], bits: int, divisor: arb, found: Shortlist, others: Others) -> None:
        scores, later, values = found.top, self._state.rises(len(z)), found.top.values
        least, most = scores.term(int(values.argmin())), scores.term(int(values.argmax()))
        others = others._replace(worst=others.worst.max(most.lower() / divisor))
        # A pick raises its own term by its rise times the mean of omega^2 W, which is at most scale / 4.
        poured = upper(scores.scale / scores.unit) * later.sum() / 4 * 2.0**-self._state.hidden_bits
        members, rest = self._members(scores, poured, others.worst > 2 * self._pruning.far * least / divisor)
        self._not_before = len(z) + max(tuning.LIFETIME // 3, len(z) // 8)
        if len(members) > tuning.MOST_MEMBERS or not least > 0:
            return
        if len(rest):
            low, high = (scores.term(int(rest[pick(values[rest])])) for pick in (np.argmin, np.argmax))
            floor, ceiling = others.floor.min(low.lower() / divisor), others.ceiling.max(high.upper())
            others = Others(floor, ceiling, others.worst)
        smallness = -math.frexp(later[: tuning.LIFETIME].sum())[1]
        last = 2 * tuning.CONTENDER_BITS - math.frexp(later[later > 0].min(initial=1.0))[1]
        useful = min(2 * smallness, smallness + tuning.RISE_BITS, last) + self._state.hidden_bits
        wanted = min(max(bits, useful) + 1, limits.BITS)
        precise = self._state.precise(z, wanted, on_limbs=True)
        few = len(precise.anchor.scaling.unit) <= tuning.MOST_ROWS
        if few and precise.is_whole and precise.course.integrand.peaks[0] > 0:
            from latgen.search.engine.contenders import Contenders

            # Each member costs about a component, so a large set is not soon gathered again.
            self._not_before = len(z) + len(members) - tuning.LIFETIME
            chosen = np.sort(found.candidates[members])
            self._contenders = Contenders(self._state.grid, precise, chosen, others, divisor, wanted)
