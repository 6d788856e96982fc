"""When to follow a few contenders, and which."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import Array, upper
from latgen.search import tuning
from latgen.search.candidates import Candidates
from latgen.search.engine.state import State
from latgen.search.scores import Found, Pruning, Scores

if TYPE_CHECKING:
    from latgen.search.engine.contenders import Contenders


class Source(Protocol):
    """What contenders are gathered from."""

    state: State

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]: ...


class Following:
    """Gives the terms from contenders once components repeat, and gathers them anew as they wear out."""

    def __init__(self, pruning: Pruning) -> None:
        self._pruning = pruning
        self._contenders: Contenders | None = None
        self._taken: set[int] = set()
        self._seen, self._last_repeat, self._not_before = 0, -1, 0

    def enclose(
        self, source: Source, z: Sequence[int], candidates: Candidates, bits: int, divisor: arb
    ) -> Found | None:
        """The terms, or None if this is not the way to them."""
        for j in range(self._seen, len(z)):
            self._last_repeat = j if z[j] in self._taken else self._last_repeat
            self._taken.add(z[j])
        self._seen = len(z)
        if candidates.tests:
            return None
        if (old := self._contenders) is None or not old.follow(z):
            self._contenders, repeats = None, self._last_repeat == len(z) - 1
            if (
                candidates.listed is None
                and repeats
                and len(z) >= self._not_before
                and _would_last(source.state.rises(len(z)), bits)
            ):
                (scores,) = source.scores(z, bits)
                self._gather(source, z, bits, divisor, source.state.grid.orbits.candidates, scores, None)
        elif old.bits() < bits:
            self._contenders = None
            if (shortlist := old.scores(divisor, self._pruning)) and _would_last(
                source.state.rises(len(z)), bits
            ):
                self._gather(source, z, bits, divisor, *shortlist, old)
        if (contenders := self._contenders) is None or contenders.bits() < bits:
            return None
        if candidates.listed is not None:
            return contenders.enclose(candidates)
        if (shortlist := contenders.scores(divisor, self._pruning)) is None:
            self._contenders, self._not_before = None, len(z) + tuning.LIFETIME // 4
        return shortlist

    def _gather(
        self,
        source: Source,
        z: Sequence[int],
        bits: int,
        divisor: arb,
        candidates: Array,
        scores: Scores,
        old: "Contenders | None",
    ) -> None:
        """Keep the candidates that the best term can reach, as the picks fill them up to one level."""
        grid, values, later = source.state.grid, scores.values, source.state.rises(len(z))
        count = min(tuning.MOST_MEMBERS, len(values) - 1)
        order = np.argpartition(values, count)[: count + 1]
        order = order[np.argsort(values[order])]
        gaps, least = values[order] - values[order[0]], scores.term(int(order[0]))
        # A pick raises its own term by its rise times the mean of omega^2 W, which is at most scale / 4.
        poured = upper(scores.scale / scores.unit) * later.sum() / 4
        level = ((poured + np.cumsum(gaps)) / np.arange(1, len(gaps) + 1)).min()
        window = 1.25 * level + 4 * ((self._pruning.near - 1) * upper(least / scores.unit) + scores.error)
        kept, most = int(np.searchsorted(gaps, window, side="right")), scores.term(int(values.argmax()))
        self._not_before = len(z) + max(tuning.LIFETIME // 3, len(z) // 8)
        if not (old or most > 2 * self._pruning.far * least > 0) or (
            kept > count and (old is None or count < len(values) - 1)
        ):
            return
        others, worst = old.floors if old else (arb("inf"), most.lower() / divisor)
        if kept <= count:
            others = others.min(scores.term(int(order[kept])).lower() / divisor)
        smallness = -math.frexp(later[: tuning.LIFETIME].sum())[1]
        last = tuning.CONTENDER_BITS - math.frexp(later[later > 0].min(initial=1.0))[1]
        wanted = min(max(bits, min(2 * smallness, smallness + tuning.RISE_BITS, last)) + 1, limits.BITS)
        precise = source.state.precise(z, wanted, on_limbs=True)
        if len(precise.anchor.scaling.unit) <= tuning.MOST_ROWS and precise.course.frame.peaks[0] > 0:
            from latgen.search.engine.contenders import Contenders

            members, self._not_before = np.sort(candidates[order[:kept]]), 0
            self._contenders = Contenders(grid, precise, members, (others, worst), wanted)


def _would_last(rises: Array, bits: int) -> bool:
    """Whether contenders would give `bits` bits, and tell the picks apart, for the coming components."""
    coming = [rise for rise in rises[: tuning.LIFETIME].tolist() if rise] or [1.0]
    weight = sum(coming)
    worn = weight * max(weight, 2.0**-tuning.RISE_BITS)
    slow = weight * weight <= 2.0**-tuning.CONTENDER_BITS * min(coming[-1], 2.0**-bits)
    return slow and worn <= 2.0**-bits and bool(rises.sum() < tuning.SETTLED)
