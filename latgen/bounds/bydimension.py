"""The certified criterion of the first s components of a vector, for every s.

The criterion is e^2 (Section 2.3 of the paper), S (equation (2.7)) or E (Section 2.4), under the weights of
the subsets of the first s coordinates. For e^2 and S, one pass over the points gives all s. E takes a pass
for each s.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from flint import arb

from latgen.arithmetic.balls import ZERO
from latgen.arithmetic.rounding import UpperBound
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.bydimension import partial_criteria, weightless_count
from latgen.evaluation.criteria import settle_each
from latgen.evaluation.cutoffs import Cutoffs
from latgen.evaluation.stream import Stream, Watch
from latgen.problem import ALIASING, Problem
from latgen.runtime.pool import Pool

Settled = TypeVar("Settled")
Enclose = Callable[[Sequence[int], Arithmetic], Sequence[arb | UpperBound]]


def _encloser_of_E(problem: Problem, pool: Pool) -> Enclose:
    """Return a function that encloses E_s for s = 1..len(z), where z is the start of a vector."""
    from latgen.evaluation.aliasing import Aliasing

    aliasing = Aliasing(problem)
    weightless = weightless_count(problem)  # up to this s, E_s is exactly 0

    def enclose(z: Sequence[int], arithmetic: Arithmetic) -> list[arb]:
        counts = range(1, len(z) + 1)
        return [ZERO if s <= weightless else aliasing.enclose(z[:s], arithmetic, pool) for s in counts]

    return enclose


def each_dimension(
    problem: Problem,
    z: Sequence[int],
    settle: Callable[[arb | UpperBound], Settled | None],
    digits: int,
    pool: Pool,
    least_bits: int,
    watch: Watch | None,
) -> list[Settled]:
    """Return the figures of the problem's criterion for s = 1..d.

    `settle` turns an enclosure into figures, or returns None if it is too wide for the digits. The precision
    starts at `least_bits` or more, and rises until all are settled.
    """
    cutoffs = Cutoffs(problem, digits)

    def enclose_criteria(start: Sequence[int], arithmetic: Arithmetic) -> list[arb | UpperBound]:
        stream = Stream(problem, arithmetic, pool, watch=watch)
        values = partial_criteria(stream, start, problem.criterion)
        return [cutoffs.of_start(count, value) for count, value in enumerate(values, 1)]

    enclose = _encloser_of_E(problem, pool) if problem.criterion == ALIASING else enclose_criteria
    return settle_each(problem, z, enclose, settle, digits, least_bits, "the criterion up to component")
