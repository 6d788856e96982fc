"""The criterion of a finished vector, from the terms that the search has left.

The search knows each term only as well as its choice required, and their sum seldom has all the digits that
are to be printed. With decaying weights nearly all of its error is in the first few terms. So only the sum of
those is computed again, from a precise state, which the search has often built already. That costs a few
steps on limbs in place of a pass over all d components.
"""

from collections.abc import Iterator, Sequence

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ceil_log2, precision, two_to
from latgen.kernels.choice import kernels_of
from latgen.search import tuning
from latgen.search.engine.state import State
from latgen.search.terms import BALL_BITS, Setting
from latgen.search.value import KnownTerms

_ATTEMPTS = 4
# The share of the error that is left to the later terms, which are not computed again.
_SHARE_OF_LATER_TERMS = 0.6
# The criterion is hardly ever smaller than its value in one dimension by more than so many bits.
_MOST_FURTHER_BITS = 32


def sharpened(
    state: State, setting: Setting, z: Sequence[int], level: int, known: KnownTerms
) -> Iterator[arb]:
    """Yield a few ever narrower enclosures of the criterion on one level, for as long as that is cheap."""
    value = known.value
    if known.is_whole:
        yield value
    if not value.mid() > 0:
        return
    cancelled_bits = kernels_of(setting.problem).cancelled_bits(setting.moduli[level])
    for attempt in range(_ATTEMPTS):
        with precision(BALL_BITS):
            at_zero = state.fixed_after(z).total().scale / 2
            likely_least = at_zero * two_to(-round(cancelled_bits) - _MOST_FURTHER_BITS)
            radius = known.sufficient_radius(value.max(likely_least)) / 4 ** max(0, attempt - 1)
            count = max(1, known.count_for(radius * _SHARE_OF_LATER_TERMS))
            bits = max(ceil_log2(at_zero / radius) + tuning.VALUE_BITS, setting.least_bits, 1)
            if bits > limits.BITS:
                return
            if attempt == 0:
                count, bits = state.easiest_near(z, count, bits)
            value = state.total(z[:count], bits)[level] + known.after(count)
        yield value
