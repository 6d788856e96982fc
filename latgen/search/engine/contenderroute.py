"""When to follow a few contenders (contenders.py), and which candidates they should be.

The route is tried once a component repeats an earlier one. Each pick raises its own term most, so the picks
fill the lowest terms up to a common level, like water. The weights that are still to come tell how high that
level can get, and the candidates below it become the members.

When the second order begins to show, new members are gathered from the old ones, at a new anchor. Nothing
here bears on a result: the contenders give terms only where their own bounds rule all other candidates out.
"""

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

_NO_OTHERS = Others(least_ratio=arb("inf"), most_term=arb("-inf"), worst=arb(0))


class ContenderRoute:
    """Gathers contenders when that is likely to pay, and gives the terms from them while they last."""

    def __init__(self, state: State, pruning: Pruning) -> None:
        self._state = state
        self._pruning = pruning
        self._contenders: Contenders | None = None
        self._taken: set[int] = set()
        self._count = 0  # the components that `_taken` knows of
        self._just_repeated = False
        self._wait_until = 0  # the number of components before which no contenders are gathered

    def enclose(
        self, z: Sequence[int], candidates: Candidates, bits: int, divisor: arb, fft: Callable[[], Scores]
    ) -> Found | None:
        """Return the terms of the candidates, or None if contenders cannot give them."""
        for component in z[self._count :]:
            self._just_repeated = component in self._taken
            self._taken.add(component)
        self._count = len(z)
        if candidates.tests:
            return None

        if self._contenders is None or not self._contenders.follow(z):
            self._contenders = None
            if candidates.listed is None:
                self._try_to_start(z, bits, divisor, fft)
        elif self._contenders.bits() < bits:
            self._try_to_renew(z, bits, divisor, is_close_call=candidates.listed is not None)

        if self._contenders is None or self._contenders.bits() < bits:
            return None
        if candidates.listed is not None:
            return self._contenders.enclose(candidates.listed.tolist())
        shortlist = self._contenders.scores(divisor, self._pruning)
        if shortlist is None:
            self._contenders = None
            self._wait_until = max(self._wait_until, len(z) + tuning.LIFETIME // 4)
        return shortlist

    def _try_to_start(self, z: Sequence[int], bits: int, divisor: arb, fft: Callable[[], Scores]) -> None:
        """Gather contenders from the scores of all candidates, if it is time for that."""
        has_waited = len(z) > self._wait_until
        if not (self._just_repeated and has_waited):
            return
        self._wait_until = len(z) + int(len(z) * tuning.ASKING_SHARE)
        if self._repays_its_setup(z, bits):
            everyone = Shortlist(self._state.grid.orbits.candidates, fft(), wide=False)
            self._gather(z, bits, divisor, everyone, _NO_OTHERS)

    def _try_to_renew(self, z: Sequence[int], bits: int, divisor: arb, is_close_call: bool) -> None:
        """Replace contenders that have too few bits left by new ones from among them."""
        old = self._contenders
        assert old is not None
        shortlist = old.scores(divisor, self._pruning)
        if shortlist and len(z) >= self._wait_until and self._repays_its_setup(z, bits):
            self._contenders = None
            self._gather(z, bits, divisor, shortlist, old.others(divisor))
        elif not is_close_call:  # direct sums settle that, and the contenders may do for the next component
            self._contenders = None

    def _repays_its_setup(self, z: Sequence[int], bits: int) -> bool:
        """Return whether first-order updates would stay accurate for long enough to be worth starting.

        The updates leave out the second order in the weights. After components whose weights add up to G,
        the relative error of a term is therefore about G^2.
        """
        later_weights = self._state.later_weights(len(z))
        if len(later_weights) <= tuning.LIFETIME // 2:
            return False  # the search ends too soon
        if later_weights.sum() >= tuning.SETTLED:
            return False  # the state has yet to change too much

        coming = [weight for weight in later_weights[: tuning.LIFETIME].tolist() if weight] or [1.0]
        total = sum(coming)
        allowed_error = 2.0 ** -(bits - self._state.hidden_bits)
        # Two candidates can differ by as little as the smallest weight, so the error must stay well below it.
        margin = 2.0**-tuning.CONTENDER_BITS * min(coming[-1], allowed_error)
        rounding_error = total * 2.0**-tuning.RISE_BITS
        return total**2 <= margin and rounding_error <= allowed_error

    def _gather(self, z: Sequence[int], bits: int, divisor: arb, found: Shortlist, others: Others) -> None:
        """Choose members among the candidates that were `found`, and start to follow them if they are few."""
        self._wait_until = len(z) + max(tuning.LIFETIME // 3, len(z) // 8)
        scores = found.top
        least = scores.term(int(scores.values.argmin()))
        most = scores.term(int(scores.values.argmax()))
        others = others._replace(worst=others.worst.max(most.lower() / divisor))
        stays_wide = others.worst > 2 * self._pruning.far * least / divisor
        later_weights = self._state.later_weights(len(z))
        is_member = self._may_come_to_matter(scores, later_weights, stays_wide)
        if np.count_nonzero(is_member) > tuning.MOST_MEMBERS or not least > 0:
            return
        others = _joined(others, scores, np.flatnonzero(~is_member), divisor)

        bits = min(max(bits, self._useful_bits(later_weights)) + 1, limits.BITS)
        precise = self._state.precise(z, bits, without_drift=True)
        has_few_rows = len(precise.anchor.scaling.unit) <= tuning.MOST_ROWS
        if has_few_rows and precise.drift_range.has_all_rows and precise.fixed.term().peaks[0] > 0:
            from latgen.search.engine.contenders import Contenders  # most searches never need it

            members = np.sort(found.candidates[is_member])
            omega = self._state.omegas[len(z)]
            self._contenders = Contenders(self._state.grid, omega, precise, members, others, divisor, bits)
            # Each member costs about as much as a component, so a large set is not soon gathered again.
            self._wait_until = len(z) + len(members) - tuning.LIFETIME

    def _may_come_to_matter(self, scores: Scores, later_weights: Array, stays_wide: bool) -> Array:
        """Return which candidates may become the best. Unless the spread stays wide, so may the worst."""
        values = scores.values
        # A pick raises its own term by its weight times the mean of omega^2 W, which is about scale / 4 at
        # most.
        total_rise = upper(scores.scale / scores.unit) * later_weights.sum() / 4
        total_rise *= 2.0**-self._state.hidden_bits

        # Shared among the m lowest, that rise takes them to a common level. The true m gives the lowest
        # level.
        count = min(tuning.MOST_MEMBERS + 1, len(values))
        lowest = np.sort(np.partition(values, count - 1)[:count])
        level = ((total_rise + np.cumsum(lowest - lowest[0])) / np.arange(1, count + 1)).min()

        best = upper(scores.term(int(values.argmin())) / scores.unit)
        tolerance = (self._pruning.near - 1) * (best if stays_wide else min(best, np.ptp(values)))
        matters = values <= lowest[0] + 1.25 * level + 4 * (tolerance + scores.error)
        if not stays_wide:
            matters |= values >= values.max() * (1 - 4 * scores.slack) - 32 * (total_rise + scores.error)
        return np.asarray(matters)

    def _useful_bits(self, later_weights: Array) -> int:
        """Return the most bits that contenders could give, or that the last of the choices could need."""
        _, coming_exponent = math.frexp(later_weights[: tuning.LIFETIME].sum())
        _, last_exponent = math.frexp(later_weights[later_weights > 0].min(initial=1.0))
        by_second_order = -2 * coming_exponent
        by_rounding = tuning.RISE_BITS - coming_exponent
        last_need = 2 * tuning.CONTENDER_BITS - last_exponent
        return min(by_second_order, by_rounding, last_need) + self._state.hidden_bits


def _joined(others: Others, scores: Scores, places: Array, divisor: arb) -> Others:
    """Return what is known of the `others` together with the candidates at these `places` of the scores."""
    if len(places) == 0:
        return others
    values = scores.values[places]
    least = scores.term(int(places[values.argmin()]))
    most = scores.term(int(places[values.argmax()]))
    least_ratio = others.least_ratio.min(least.lower() / divisor)
    return Others(least_ratio, others.most_term.max(most.upper()), others.worst)
