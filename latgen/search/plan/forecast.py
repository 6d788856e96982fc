"""What the search on one lattice is likely to need at each component: bits, rows of the state, and FFTs.

The forecast comes from the weights alone. Let g_j be the relative weight of coordinate j, and let the kernel
have the smoothness alpha. Three rules of thumb give most of it:

1. The first terms are about n^-alpha of their scale. As weighty coordinates fill the lattice, they rise to
   n^(-alpha (1 - f)), where f grows with the log of the sum of g_j^(1/alpha). A choice needs the bits that
   cancel, and a few more.
2. Once g_j is below the relative size of the terms, components begin to repeat. Each choice then needs about
   log2(1 / g_j) bits.
3. If g_j is small beside the weights before it, old scores often spare the FFT (engine/oldscores.py).
"""

import math
from collections.abc import Sequence

import numpy as np

from latgen import limits
from latgen.arithmetic.balls import Array, ceil_log2
from latgen.arithmetic.primes import count_units
from latgen.arithmetic.rounding import digit_bits
from latgen.evaluation.chains import DOUBLE_BITS, decay_bits, forms_of
from latgen.kernels.choice import kernels_of
from latgen.problem import Problem, decay_of, keys_of
from latgen.search import tuning
from latgen.weights.base import Chain
from latgen.weights.forms import Forms

# This is added to each weight, so that a weight of zero has a finite log. It is below 2^-BITS.
_TINY = 2.0**-1000
# A weight above 2^this counts as no more than that.
_LARGEST_LOG_WEIGHT = 8

# The share f of the cancelled bits that the coordinates so far have won back.
_FILLING_PER_DOUBLING = 0.12  # its growth when the sum of g_j^(1/alpha) doubles
_MOST_FILLING = 0.6
_ORDERS_FOR_FULL_FILLING = 4  # weights with fewer orders, such as pairs alone, fill in proportion

# A close call takes the tie rule's 30 bits beyond those of a term, and a few more.
_TIE_BITS = 34
# The criterion needs the bits of the last choice and those of its digits, less so many.
_CRITERION_BITS_SAVED = tuning.SELECTION_BITS + 2
# Weights that fall by more than so many bits a component, and so more than halve, let repeats settle.
_SETTLING_FALL = 1.1

# Component j takes an FFT with a chance of this times the root of g_j over the mean of the weights so far.
_FFT_CHANCE = 1.3
# The rank is found at so many intervals of the components, evenly spaced in log j, and interpolated.
_RANK_INTERVALS = 40
# The number of orders that matter grows as this power of the bits.
_RANK_EXPONENT = 0.75
# If the weights add up to more than this, k = 0 is likely to swamp the other points.
_SWAMPING_WEIGHT = 16


def least_deciding_weight(logs: Sequence[float]) -> float:
    """Return log2 of the smallest weight that a choice is likely to depend on, once components repeat.

    `logs` has log2 of each weight from the first repeat on. Weights that more than halve cannot undo an
    earlier choice, so of those only the first few count.
    """
    first_few = logs[: tuning.SETTLING]
    if not first_few:
        return min(logs, default=0)
    settles = first_few[0] - first_few[-1] > _SETTLING_FALL * len(first_few)
    return min(first_few if settles else logs)


class Forecast:
    """The likely course of the search at n points. Each array has an entry for each component.

    Attributes:
        n: The number of points.
        forms: The forms of the weights, as the search in doubles will use them.
        log_weights: log2 of the relative weight g_j.
        choice_bits: The bits that each choice needs, unless it is a repeat or a close call.
        first_bits: Those bits before any coordinate has filled the lattice.
        later_bits: Those bits at the last component.
        criterion_bits: The bits that the digits of the criterion need.
        most_bits: The most bits that anything needs, with repeats and close calls.
        hidden_bits: log2 of K(0) if it is so large that limbs must reach from there down to the other points.
            Otherwise 0.
        distinct: Whether the spec has `distinct`.
        repeats: Whether each component is expected to repeat an earlier one.
        fft_chances: The chance that each component takes an FFT, where old scores may be used.
        ranks: The rows of the state in doubles.
        is_swamped: Whether the weights are so large that errors will be bounded at each point.
        expanded_kernels: How many of the kernels are no polynomials, and so take long to tabulate.
        is_analytic: Whether those tables come from long division, and not from expansions.
        new_kernels: Whether each component's kernel is taken to be new, so that it needs its own spectra.
            Neither old scores nor contenders can serve it then.
    """

    def __init__(self, problem: Problem, n: int, digits: int) -> None:
        self.n = n
        self.forms = forms_of(problem, tuning.DOUBLE_CUT, exact=False)
        chain = self.forms.chain
        self.log_weights = _log_weights(self.forms)

        cancelled_bits = decay_bits(problem, n)
        choice_bits = _choice_bits(cancelled_bits, n, self.log_weights, chain.orders)
        self.choice_bits = np.minimum(choice_bits, limits.BITS)
        self.first_bits = round(cancelled_bits) + tuning.SPARE_BITS
        self.later_bits = round(choice_bits[-1])
        self.criterion_bits = choice_bits[-1] + digit_bits(digits) - _CRITERION_BITS_SAVED

        self.distinct = keys_of(problem).distinct
        is_below_terms = -self.log_weights > choice_bits - tuning.SELECTION_BITS
        is_visible = self.log_weights > -limits.BITS
        may_repeat = not self.distinct or problem.dimension > count_units(n)
        self.repeats = is_below_terms & is_visible & may_repeat
        self.most_bits = self._most_bits(choice_bits[-1], digits)
        has_large_orders = chain.rank > 1 and self.forms.exceeds(tuning.SWAMPING)
        self.hidden_bits = ceil_log2(self.forms.kernel_peak) if has_large_orders else 0

        weights = 2**self.log_weights
        self.fft_chances = _fft_chances(weights) if chain.coordinate_ratios else np.ones(problem.dimension)
        self.is_swamped = bool(np.cumsum(weights)[-1] > _SWAMPING_WEIGHT)
        self.ranks = _ranks(chain)
        drops_orders = chain.orders and not chain.dropped(None).is_zero()
        self._full_rank = problem.dimension + 1 if drops_orders else chain.rank

        kernels = kernels_of(problem)
        self.expanded_kernels = sum(kernel.polynomial() is None for kernel in kernels.distinct)
        self.is_analytic = decay_of(problem) is not None
        self.new_kernels = np.arange(problem.dimension) < kernels.alike_from
        lacks_divisor = not self.forms.is_linear and kernels.distinct[-1].psi_over_omega() is None
        self.fft_chances[self.new_kernels | lacks_divisor] = 1

    def _most_bits(self, last_choice_bits: float, digits: int) -> float:
        for_repeats = tuning.REPEAT_BITS - least_deciding_weight(self.log_weights[self.repeats].tolist())
        for_close_call = last_choice_bits + _TIE_BITS
        # A search that needs limbs from the start builds them for the criterion too (engine/limbbudget.py).
        at_start = 0
        if self.first_bits > DOUBLE_BITS:
            at_start = self.first_bits + digit_bits(digits) - tuning.TAIL_BITS
        return min(limits.BITS, max(at_start, self.criterion_bits, for_repeats, for_close_call))

    @property
    def limb_bits(self) -> float:
        """The bits that the longest limbs must hold, counted from the value at k = 0."""
        return min(self.most_bits + self.hidden_bits, limits.BITS)

    def rank_at(self, bits: float) -> float:
        """Return the largest number of rows of a state with `bits` bits, at which more orders matter."""
        rank = self.forms.chain.rank
        grown = rank * (bits / tuning.DOUBLE_CUT) ** _RANK_EXPONENT
        return float(max(rank, min(self._full_rank, grown)))


def _log_weights(forms: Forms) -> Array:
    """Return log2 of the relative weight of each coordinate. Weights without such ratios count as 1."""
    chain = forms.chain
    logs = np.log2(forms.gains + _TINY) if chain.coordinate_ratios else np.zeros(chain.dimension)
    # A gain is the largest over the orders. The typical one is taken to be smaller by the root of their
    # number.
    return np.asarray(np.clip(logs, -limits.BITS, _LARGEST_LOG_WEIGHT) - math.log2(chain.orders or 1) / 2)


def _choice_bits(cancelled_bits: float, n: int, log_weights: Array, orders: int) -> Array:
    """Return the bits that each choice needs, if `cancelled_bits` cancel in one dimension."""
    smoothness = cancelled_bits / math.log2(n) if n > 1 else 1.0  # alpha, for a Korobov kernel
    doublings = np.log2(1 + np.cumsum(2 ** (log_weights / smoothness)))
    filled = np.minimum(_MOST_FILLING, _FILLING_PER_DOUBLING * doublings)
    if orders:
        filled *= min(1, orders / _ORDERS_FOR_FULL_FILLING)
    return np.asarray(cancelled_bits * (1 - filled) + tuning.SPARE_BITS)


def _fft_chances(weights: Array) -> Array:
    counts = np.arange(1, len(weights) + 1)
    over_mean = counts * weights / np.cumsum(weights)
    return np.asarray(np.minimum(1, _FFT_CHANCE * np.sqrt(over_mean)))


def _ranks(chain: Chain) -> Array:
    """Return about how many rows the state has after each component."""
    d = chain.dimension
    samples = sorted({round(d ** (i / _RANK_INTERVALS)) for i in range(_RANK_INTERVALS + 1)})
    sampled_ranks = [len(chain.shares(j)) for j in samples]
    return np.asarray(np.interp(np.arange(1, d + 1), samples, sampled_ranks))
