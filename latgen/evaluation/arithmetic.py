"""The precision of a pass over the points: how many limbs it uses, and where the weights' chain is cut.

The errors in this file are only estimates, by which the precision is chosen. Each pass bounds its own error.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array, precision
from latgen.arithmetic.limbs import LimbFormat
from latgen.evaluation.chains import check_orders, forms_of
from latgen.problem import INTEGRATION, Problem
from latgen.runtime.pool import BLOCK
from latgen.weights.base import Chain
from latgen.weights.forms import Forms
from latgen.weights.recurrence import Move, moves
from latgen.weights.steps import Step, steps

# The chain leaves out the orders that lie a little below the rounding error. On limbs the cut is further
# below the bits that were asked for, because whole limbs usually offer more than those.
_CUT_FOR_DOUBLES = 54
_CUT_MARGIN = 12
# If the chain does leave orders out, at most so many bits of that margin count as gained.
_USABLE_MARGIN = 8


class Arithmetic(NamedTuple):
    """A chain and a limb format that together give about `bits` bits, relative to the values at k = 0.

    From `asked_bits` and `run`, the arguments of `of`, another process can make the same arithmetic.
    """

    forms: Forms  # the linear forms of integration, which hold the chain
    limb_format: LimbFormat
    bits: int
    asked_bits: int | None
    run: int
    cut: int  # the chain leaves out about 2^-cut of K(0)
    block_points: int  # about how many points a block has

    @classmethod
    def of(cls, problem: Problem, bits: int | None, run: int = 1) -> "Arithmetic":
        """Return an arithmetic of at least `bits` bits on two limbs or more, or plain doubles for None.

        The limbs are narrow enough for exact sums of `run` products.
        """
        cut = _CUT_FOR_DOUBLES if bits is None else bits + _CUT_MARGIN
        forms = forms_of(problem, cut, exact=True, criterion=INTEGRATION)
        chain = forms.chain
        block_points = min(problem.points // 2 + 1, BLOCK // typical_state_length(chain) + 1)
        products_per_row = chain.rank + 1 if chain.rank > 1 else chain.rank
        longest_sum = max(products_per_row, run)
        if bits is None:
            return cls(forms, LimbFormat.of(1, longest_sum), 53, bits, run, cut, block_points)

        for limbs in itertools.count(2):
            limb_format = LimbFormat.of(limbs, longest_sum)
            offered_bits = _expected_bits(limb_format, problem.dimension, chain.rank, run)
            if offered_bits >= bits:
                break
        if not chain.dropped(None).is_zero():
            offered_bits = min(offered_bits, bits + _USABLE_MARGIN)
        return cls(forms, limb_format, offered_bits, bits, run, cut, block_points)

    @property
    def chain(self) -> Chain:
        return self.forms.chain

    @property
    def ball_bits(self) -> int:
        """The precision for the balls that go with the limbs."""
        return self.limb_format.ball_bits

    def kernel_row(self, count: int) -> Array:
        """Return the row that gives K of the first `count` coordinates from the state after them."""
        return np.asarray(self.forms[count].total.matrix)

    def moves(self) -> Iterator[Move]:
        """Return the move of each component in turn. Advance the iterator at the precision `ball_bits`."""
        return moves(self.chain, self.limb_format, self.block_points)

    def steps(self, problem: Problem, criterion: str, exact: bool) -> Iterator[Step]:
        """Yield the step of each component: its move, and the forms that give its term of the criterion.

        With `exact`, the matrix G of the later coordinates is held in balls. Otherwise it may be held in
        doubles, and the terms of S then carry a relative error of about d 2^-50.
        """
        needs_extended_precision = exact or self.limb_format.limbs > 2
        if criterion != INTEGRATION and needs_extended_precision:
            check_orders(self.chain)
        forms = forms_of(problem, self.cut, exact, criterion)
        remaining = steps(forms, self.limb_format, self.block_points)
        while True:
            # The precision and its lock must not stay in force while the caller works on the step.
            with precision(self.ball_bits):
                step = next(remaining, None)
            if step is None:
                return
            yield step


def typical_state_length(chain: Chain) -> int:
    """Return the length of the state by which blocks are sized. Mostly the state is shorter than the rank."""
    return max(2, chain.rank // 2)


def _expected_bits(limb_format: LimbFormat, dimension: int, rank: int, run: int) -> int:
    """Return about how many bits of a mean are left after the rounding errors of a pass."""
    recurrence_error = 3 * dimension * limb_format.rounding(2)
    form_error = 2 * rank * limb_format.rounding(rank)
    dot_product_error = limb_format.rounding(run) / run  # for each point
    return int(-math.log2(max(recurrence_error + form_error, dot_product_error)))


def rough_steps(problem: Problem, criterion: str | None = None) -> Iterator[Step]:
    """Return the steps in doubles, which tell the scale of each term and whether it is constant."""
    return Arithmetic.of(problem, None).steps(problem, criterion or problem.criterion, exact=False)
