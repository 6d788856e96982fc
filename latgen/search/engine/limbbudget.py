"""How many bits a new anchor is built for.

An anchor cannot gain limbs. If a later component needs more, a new one must repeat all steps from the first.
So an anchor is built for what is likely to come, and not only for what is asked now. A wrong guess costs
time, and never changes a result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from latgen import limits
from latgen.arithmetic.balls import ceil_log2
from latgen.arithmetic.rounding import digit_bits
from latgen.evaluation.chains import DOUBLE_BITS
from latgen.kernels.choice import kernels_of
from latgen.search import tuning
from latgen.search.engine.fixedpoints import FixedPointState
from latgen.search.plan.forecast import least_deciding_weight
from latgen.search.precision import first_bits
from latgen.search.terms import Setting
from latgen.weights.forms import Forms


class Budget(NamedTuple):
    """What an anchor is built for.

    Attributes:
        least_bits: The bits that its limbs must hold.
        useful_bits: The bits beyond which it makes no effort, even if its limbs could hold them.
        steps: About how many moves will add their errors.
        cut: The orders of the weights that add less than 2^-cut of K(0) are left out.
    """

    least_bits: int
    useful_bits: int
    steps: int
    cut: int


def has_repeats(z: Sequence[int]) -> bool:
    """Return whether some component occurs twice."""
    return len(set(z)) < len(z)


def bits_for_digits(digits: int) -> int:
    """Return about how many more bits the digits of the criterion need than the choice of a component."""
    return max(digit_bits(digits) - tuning.TAIL_BITS, tuning.SELECTION_BITS)


def budget_for(
    setting: Setting, rough: FixedPointState, z: Sequence[int], bits: int, finished: bool, lean: bool
) -> Budget:
    """Return the budget of an anchor that is asked for `bits` bits after `z`.

    `rough` has the forms of the search in doubles. If the search is `finished`, no choices follow.
    """
    least_bits = bits
    useful_bits = bits + tuning.SPARE_BITS + (0 if finished else bits_for_digits(setting.digits))
    if rough.forms.chain.coordinate_ratios and has_repeats(z) and not finished:
        least_bits = useful_bits = bits_for_repeats(rough.forms, len(z), bits)
    elif len(z) < 2 and first_bits(setting.problem) > DOUBLE_BITS and not lean:
        # The search needs limbs from the start, and the same limbs should then give the criterion too.
        least_bits = useful_bits - tuning.SPARE_BITS
    different = kernels_of(setting.problem).count_different(z)
    steps = min(len(z) + 8, 4 * different + 32)  # equal components are taken in together
    return Budget(min(least_bits, limits.BITS), useful_bits, steps, _cut(rough, z, useful_bits))


def _cut(rough: FixedPointState, z: Sequence[int], bits: int) -> int:
    """Return the cut of the orders for terms of `bits` bits, rounded up so that anchors can share forms."""
    cut = bits + 4
    forms = rough.forms
    if not forms.is_linear and forms.chain.orders and forms.exceeds(tuning.LARGE_PEAK):
        # The cut counts from K(0) with all coordinates. The terms of S so far can be far below its square.
        cut += max(0, ceil_log2(forms.kernel_peak**2 / rough.after(z).total().scale))
    return 8 * math.ceil(cut / 8)


def bits_for_repeats(forms: Forms, count: int, bits: int) -> int:
    """Return the bits to build for if components repeat, and `bits` are needed after `count` of them.

    Repeats keep the best candidates level with each other, to within about the latest weight. So each choice
    needs as many bits as its weight is small, and the smallest weight that counts tells the last need.
    """
    ratios = forms.chain.coordinate_ratios
    if ratios is None:
        return bits
    exponents = [ceil_log2(gain) for gain in ratios.gains[count:] if not gain.is_zero()] or [0]
    order_bits = forms.chain.orders.bit_length()
    margin = tuning.REPEAT_BITS + 2 * order_bits  # a gain is that of the highest order

    # What neither doubles nor the present weight explain is put down to k = 0, as far as K(0) allows.
    explained = max(DOUBLE_BITS + tuning.SELECTION_BITS, margin - exponents[0])
    most_hidden = forms.degree * forms.gains.sum() / math.log(2)
    hidden = max(0, round(min(bits - explained, most_hidden)))

    last_need = min(hidden + margin - round(least_deciding_weight(exponents)), limits.BITS)
    # The repeats may yet settle down, so a far need is approached in steps.
    while last_need > 1.5 * tuning.FORESIGHT * bits:
        last_need = round(last_need / tuning.FORESIGHT)
    present_need = bits + tuning.SPARE_BITS + order_bits // 2  # the errors of the orders add up
    return max(present_need, last_need)
