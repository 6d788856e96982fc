"""The arithmetic that a pass over the points works in."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from latgen import limits
from latgen.arithmetic.balls import precision
from latgen.arithmetic.limbs import Format
from latgen.kernel import square_mean
from latgen.problem import INTEGRATION, Problem, peak, weights_of
from latgen.weights.base import Chain
from latgen.weights.steps import Step, approximation_steps, integration_steps


@dataclass(frozen=True)
class Arithmetic:
    """A chain and a limb format that together give about `bits` bits, relative to the values at k = 0."""

    chain: Chain
    form: Format
    bits: int
    asked: tuple[int | None, int]  # the arguments of `of`, from which another process makes the same

    @classmethod
    def of(cls, problem: Problem, bits: int | None, run: int = 1) -> "Arithmetic":
        """At least `bits` bits, on two limbs or more; or plain double precision for None.

        The limbs are narrow enough for exact sums of `run` products.
        """
        # Orders are cut a little below the rounding error. The limbs usually offer more than was asked.
        cut = 54 if bits is None else bits + 12
        with precision(cut + 160):
            chain = weights_of(problem).chain(peak(problem), cut)
        if bits is None:
            return cls(chain, Format.of(1, max(chain.rank, run)), 53, (bits, run))
        for limbs in itertools.count(2):
            form = Format.of(limbs, max(chain.rank, run))
            # The steps of the recurrence, then the forms over the whole state.
            error = 3 * problem.dimension * form.rounding(2) + 2 * chain.rank * form.rounding(chain.rank)
            if (offered := int(-math.log2(max(error, form.rounding(run) / run)))) >= bits:
                break
        offered = offered if chain.dropped(None).is_zero() else min(offered, bits + 8)
        return cls(chain, form, offered, (bits, run))

    @property
    def ball_bits(self) -> int:
        """The precision for the balls that go with the limbs."""
        return self.form.bits + 64

    def steps(self, problem: Problem, criterion: str, exact: bool) -> Iterator[Step]:
        """Each component's step. Unless `exact`, terms of S carry a relative error of about d 2^-50."""
        with precision(self.ball_bits):
            if criterion == INTEGRATION:
                source = integration_steps(self.chain, self.form)
            else:
                # With many orders, long limbs would take hours. Asking for balls has them refused.
                hopeless = self.form.limbs > 2 and self.chain.orders > limits.PRECISE_ORDERS
                exact = exact or hopeless or self.chain.rank == 1
                source = approximation_steps(self.chain, self.form, square_mean(problem.alpha), exact)
        while True:
            with precision(self.ball_bits):
                step = next(source, None)
            if step is None:
                return
            yield step
