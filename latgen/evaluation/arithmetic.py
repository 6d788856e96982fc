"""The arithmetic that a pass over the points works in."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakValueDictionary

from latgen import limits
from latgen.arithmetic.balls import precision
from latgen.arithmetic.limbs import Format
from latgen.arithmetic.pool import BLOCK
from latgen.errors import ComputeError
from latgen.kernel import square_mean
from latgen.problem import INTEGRATION, Problem, peak, weights_of
from latgen.weights.base import Chain
from latgen.weights.forms import Forms
from latgen.weights.product import ProductWeights
from latgen.weights.recurrence import Move, moves
from latgen.weights.steps import Step, steps

# Balls have so many bits more than the chain is cut at, for the rest of a limb and the sums of d weights.
_BALL_MARGIN = 128
# Up to this rank G in balls costs less than keeping doubles in range.
_EXACT_RANK = 5

# The levels of an embedded vector, and the vectors of a beam, share these for as long as one is in use.
_FORMS: WeakValueDictionary[tuple[object, ...], Forms] = WeakValueDictionary()


def chain_of(problem: Problem, cut: int) -> Chain:
    """The chain of a problem, which leaves out about 2^-cut of K(0)."""
    with precision(cut + _BALL_MARGIN):
        return weights_of(problem).chain(peak(problem), cut)


def forms_of(problem: Problem, cut: int, exact: bool, criterion: str | None = None) -> Forms:
    """The forms of that chain, for the problem's criterion or another. At a low rank they are exact."""
    linear = (criterion or problem.criterion) == INTEGRATION
    if isinstance(weights_of(problem), ProductWeights):  # which have no cut, so that one chain serves many
        cut, exact = max(cut, _BALL_MARGIN), True
    with precision(cut + _BALL_MARGIN):
        key = weights_of(problem), problem.alpha, problem.space, linear, cut, exact or linear
        if (forms := _FORMS.get(key)) is None:
            chain, c = chain_of(problem, cut), None if linear else square_mean(problem.alpha)
            forms = _FORMS[key] = Forms(chain, c, exact or chain.rank <= _EXACT_RANK)
    return forms


def check_orders(chain: Chain) -> None:
    """Refuse G in balls where it would take hours."""
    if chain.orders > limits.PRECISE_ORDERS:
        raise ComputeError(
            f"{chain.orders} orders of these weights matter, and extended precision is limited to "
            f"{limits.PRECISE_ORDERS}. Make the weights smaller, or set max_order"
        )


class Arithmetic(NamedTuple):
    """A chain and a limb format that together give about `bits` bits, relative to the values at k = 0."""

    chain: Chain
    form: Format
    bits: int
    asked: tuple[int | None, int]  # the arguments of `of`, from which another process makes the same
    cut: int
    points: int  # in a block

    @classmethod
    def of(cls, problem: Problem, bits: int | None, run: int = 1) -> "Arithmetic":
        """At least `bits` bits, on two limbs or more; or plain double precision for None.

        The limbs are narrow enough for exact sums of `run` products.
        """
        # Orders are cut a little below the rounding error. The limbs usually offer more than was asked.
        chain = chain_of(problem, cut := 54 if bits is None else bits + 12)
        terms = max(chain.rank + (chain.rank > 1), run)
        points = min(problem.points // 2 + 1, BLOCK // max(2, chain.rank // 2) + 1)
        if bits is None:
            return cls(chain, Format.of(1, terms), 53, (bits, run), cut, points)
        for limbs in itertools.count(2):
            form = Format.of(limbs, terms)
            # The steps of the recurrence, then the forms over the whole state.
            error = 3 * problem.dimension * form.rounding(2) + 2 * chain.rank * form.rounding(chain.rank)
            if (offered := int(-math.log2(max(error, form.rounding(run) / run)))) >= bits:
                break
        offered = offered if chain.dropped(None).is_zero() else min(offered, bits + 8)
        return cls(chain, form, offered, (bits, run), cut, points)

    @property
    def ball_bits(self) -> int:
        """The precision for the balls that go with the limbs."""
        return self.form.bits + 64

    def moves(self) -> Iterator[Move]:
        """Each component's move. Advance the iterator at the precision `ball_bits`."""
        return moves(self.chain, self.form, self.points)

    def steps(self, problem: Problem, criterion: str, exact: bool) -> Iterator[Step]:
        """Each component's step. Unless `exact`, terms of S carry a relative error of about d 2^-50."""
        if criterion != INTEGRATION and (exact or self.form.limbs > 2):
            check_orders(self.chain)
        source = steps(forms_of(problem, self.cut, exact, criterion), self.form, self.points)
        while True:
            with precision(self.ball_bits):
                step = next(source, None)
            if step is None:
                return
            yield step
