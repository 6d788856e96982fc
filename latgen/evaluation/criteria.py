"""Enclosures of e^2, S and their terms for a given vector, in O(n d) time and fixed memory.

With K for the reproducing kernel, and means over the n lattice points,

    e^2 = mean of K - 1,        S = mean of K^2 - integral of K^2.

These are the criteria of Sections 2.3 and 2.4 of the paper. Each is also a sum of one nonnegative term for
each component, as Section 3.2 shows for S.

The differences cancel: they fall like a power of n, while K does not. So every result is a ball, and a pass
is repeated with more bits, along the `rising_precisions`, until the ball is narrow enough for the digits that
are wanted.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO, Array, ball, ceil_log2, precision, two_to, widened
from latgen.arithmetic.limbs import LimbFormat
from latgen.arithmetic.rounding import Figure, UpperBound, digit_bits, out_of_reach, settle
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.chainkernel import ChainKernel, KernelBounds
from latgen.evaluation.chains import DOUBLE_BITS, check_orders, decay_bits, forms_of
from latgen.evaluation.cutoffs import Cutoffs
from latgen.evaluation.passes import sum_over_points
from latgen.evaluation.products import has_product_kernel
from latgen.evaluation.stream import Stream, Watch
from latgen.evaluation.sums import TermSums, Totals
from latgen.kernels.choice import kernels_of
from latgen.problem import APPROXIMATION, INTEGRATION, Problem, weights_of
from latgen.runtime.pool import Pool

Settled = TypeVar("Settled")

# After doubles, the ladder asks for so many bits. Each later rung asks for a third more than the one before,
# and for at least `_LEAST_RISE` more than that one gave.
_BITS_AFTER_DOUBLES = DOUBLE_BITS + 8
_LEAST_RISE = 16

# The matrix G in doubles gives about 12 digits, and nothing below 2^-250. Beyond these it is held in balls.
_MAX_DIGITS_FOR_ROUGH_G = 8
_MAX_LIMBS_FOR_ROUGH_G = 6

# If K(0) - 1 is below 2^-100, the criteria are computed as the sums of their terms.
_TINY_WEIGHT_BITS = 100

# A pass along a chain is tried in doubles only if the bits wanted, and log2(d) more, are at most so many.
_MAX_CHAIN_BITS_IN_DOUBLES = DOUBLE_BITS + 5

# The values of all but the first few components need at most this share of the `decay_bits`, as a rule.
_FIRST_PASS_DECAY = 0.7


class Enclosures(NamedTuple):
    """Enclosures of the criteria by name, and the bits of the limbs that they were computed on."""

    criteria: dict[str, arb]
    bits: int


class KernelTable(NamedTuple):
    """The reproducing kernel at all points: K(k z / n) = scale * (limbs +- error) for k = 0..n-1."""

    limbs: Array  # of shape (limbs, n)
    scale: arb
    error: arb


def rising_precisions(problem: Problem, first: float, least: int = 0) -> Iterator[Arithmetic]:
    """Yield ever finer arithmetics, from `first` bits or `least` if that is more, up to `limits.BITS`."""
    bits = min(max(math.ceil(first), least), limits.BITS)
    if bits <= DOUBLE_BITS:
        yield Arithmetic.of(problem, None)
        bits = _BITS_AFTER_DOUBLES
    while True:
        arithmetic = Arithmetic.of(problem, bits)
        yield arithmetic
        if bits >= limits.BITS:
            return
        bits = min(max(arithmetic.bits + _LEAST_RISE, bits * 4 // 3), limits.BITS)


def kernel_table(problem: Problem, z: Sequence[int], arithmetic: Arithmetic, pool: Pool) -> KernelTable:
    """Return the reproducing kernel K over the coordinates of `z` at all n points. This takes O(n) memory."""
    n = problem.points
    table = np.empty((arithmetic.limb_format.limbs, n))
    kernel = ChainKernel(Stream(problem, arithmetic, pool, table_points=n), z)
    kernel.map(lambda limbs, points: np.copyto(table[:, points], limbs), slice(0, n // 2 + 1))
    table[:, n // 2 + 1 :] = table[:, (n - 1) // 2 : 0 : -1]  # the point n - k mirrors k
    bounds = kernel.bounds()
    return KernelTable(table, bounds.scale, bounds.error)


def kernel_means(
    sums: Sequence[Fraction], n: int, limb_format: LimbFormat, size: float, bounds: KernelBounds
) -> list[arb]:
    """Return enclosures of the mean of K over n points and, if there are two `sums`, of the mean of K^2.

    The sums are over k = 0..n/2, of limbs of at most this `size` and of their squares. Adding them up errs by
    less than `epsilon` for each point. If a value errs by e, its square errs by e (2 size + e), and is then
    rounded.
    """
    value_error = bounds.error + limb_format.epsilon
    square_error = value_error * (2 * size + value_error) + limb_format.rounding()
    means = []
    for power, total, error in zip((1, 2), sums, (value_error, square_error), strict=False):
        means.append(bounds.scale**power * widened(ball(2 * total / n), error))
    return means


def _integral_of_square(problem: Problem, arithmetic: Arithmetic) -> arb:
    """Return the integral of K^2: the sum of gamma_u^2 times the integrals of omega_j^2 for j in u.

    Where it comes from the chain, it lacks the orders that the chain leaves out. The error bound of the mean
    of K^2 covers that too, as `bydimension` explains.
    """
    weights = weights_of(problem)
    omegas = kernels_of(problem)
    if weights.exact_moments:
        over_nonempty_sets, _ = weights.moments(arb(2), omegas.square_means() * omegas.peaks() ** 2)
        return 1 + over_nonempty_sets
    check_orders(arithmetic.chain)
    forms = forms_of(problem, arithmetic.cut, exact=True, criterion=APPROXIMATION)
    return forms[0].total.at(arithmetic.chain.start[:, None])[0]


def _criteria_from_kernel(
    problem: Problem, z: Sequence[int], stream: Stream, criteria: Sequence[str]
) -> Enclosures:
    """Return the `criteria` from the means of K and K^2, in one pass."""
    summand = Totals(stream, tuple(z), APPROXIMATION in criteria)
    kernel = summand.kernel
    sums = sum_over_points(summand)
    bounds = kernel.bounds()
    with precision(max(stream.arithmetic.ball_bits, kernel.limb_format.ball_bits)):
        means = kernel_means(sums, stream.n, kernel.limb_format, kernel.size, bounds)
        found = {INTEGRATION: means[0] - 1}
        if APPROXIMATION in criteria:
            found[APPROXIMATION] = means[1] - _integral_of_square(problem, stream.arithmetic)
    return Enclosures({name: found[name] for name in criteria}, kernel.limb_format.bits)


def _criteria_from_terms(
    problem: Problem, z: Sequence[int], stream: Stream, criteria: Sequence[str], digits: int
) -> Enclosures:
    """Return the `criteria` as the sums of their terms, in one pass for each."""
    arithmetic = stream.arithmetic
    exact = _needs_exact_forms(arithmetic, digits)
    with precision(arithmetic.ball_bits):
        found = {name: sum(terms(problem, z, stream, name, exact), ZERO) for name in criteria}
    return Enclosures(found, arithmetic.limb_format.bits)


def totals(problem: Problem, z: Sequence[int], stream: Stream, criteria: Sequence[str]) -> dict[str, arb]:
    """Return an enclosure of each of the `criteria` by name: e^2 for integration, and S for approximation."""
    return _criteria_from_kernel(problem, z, stream, criteria).criteria


def total_enclosures(
    problem: Problem,
    z: Sequence[int],
    criteria: Sequence[str],
    digits: int,
    pool: Pool,
    least_bits: int = 0,
    table_points: int = 0,
    rough: arb | None = None,
    watch: Watch | None = None,
) -> Iterator[Enclosures]:
    """Yield ever narrower enclosures of the `criteria`, from a precision that is likely to give the digits.

    `rough` is an enclosure that was too wide, and tells what precision to begin with. `table_points` and
    `watch` are passed to `Stream`.
    """
    has_tiny_weights = _weight_sum(problem) < two_to(-_TINY_WEIGHT_BITS)
    for arithmetic in rising_precisions(problem, _first_bits(problem, criteria, digits, rough), least_bits):
        stream = Stream(problem, arithmetic, pool, table_points, watch)
        if has_tiny_weights:
            # K - 1 would be lost against 1, while each term has its own scale.
            yield _criteria_from_terms(problem, z, stream, criteria, digits)
        else:
            yield _criteria_from_kernel(problem, z, stream, criteria)


def _weight_sum(problem: Problem) -> arb:
    """Return K(0) - 1: the sum over the nonempty u of gamma_u times the omega_j(0) for j in u."""
    with precision(53):
        total, _ = weights_of(problem).moments(arb(1), kernels_of(problem).peaks())
    return total


def _first_bits(problem: Problem, criteria: Sequence[str], digits: int, rough: arb | None) -> float:
    """Return the precision that is likely to give the digits, judged by a `rough` value if there is one."""
    bits: float
    if rough is not None and rough > 0:
        weight_sum = _weight_sum(problem)
        # The cancellation is from K(0)^2 - 1, or from K(0) - 1, down to the criterion.
        largest = weight_sum * (2 + weight_sum) if APPROXIMATION in criteria else weight_sum
        bits = max(digit_bits(digits) + ceil_log2(largest / rough), DOUBLE_BITS + 1)
    else:
        # In many dimensions the criteria fall at little more than half the rate of one dimension.
        share_of_decay = min(1, 0.6 + 1.2 / problem.dimension)
        bits = digit_bits(digits) + decay_bits(problem) * share_of_decay

    # In a chain the rounding errors of d steps add up, and a pass in doubles would be wasted.
    too_many_for_a_chain = bits + math.log2(problem.dimension) > _MAX_CHAIN_BITS_IN_DOUBLES
    if too_many_for_a_chain and not has_product_kernel(problem):
        return max(bits, DOUBLE_BITS + 1)
    return bits


def terms(problem: Problem, z: Sequence[int], stream: Stream, criterion: str, exact: bool) -> list[arb]:
    """Return an enclosure of the term of each component of `z`, which may be the start of a vector.

    `exact` holds the matrix G in balls, as in `Arithmetic.steps`.
    """
    summand = TermSums(stream, tuple(z), criterion, exact)
    sums = sum_over_points(summand)
    conversions = summand.conversions()
    with precision(stream.arithmetic.ball_bits):
        means = [ball(2 * total / problem.points) for total in sums]
        return [to_term(mean) for to_term, mean in zip(conversions, means, strict=True)]


def sum_of_terms(problem: Problem, z: Sequence[int], bits: int, pool: Pool) -> arb:
    """Return the sum of the terms of `z`, the start of a vector, from a pass with about `bits` bits."""
    stream = Stream(problem, next(rising_precisions(problem, bits)), pool)
    return sum(terms(problem, z, stream, problem.criterion, exact=True), ZERO)


def _needs_exact_forms(arithmetic: Arithmetic, digits: int) -> bool:
    """Return whether the matrix G of the quadratic forms must be held in balls."""
    return digits > _MAX_DIGITS_FOR_ROUGH_G or arithmetic.limb_format.limbs > _MAX_LIMBS_FOR_ROUGH_G


def term_figures(
    problem: Problem, z: Sequence[int], digits: int, pool: Pool, least_bits: int = 0
) -> tuple[Figure, ...]:
    """Return the term of each component, rounded to `digits` digits."""
    cutoffs = Cutoffs(problem, digits)

    def enclose(start: Sequence[int], arithmetic: Arithmetic) -> list[arb | UpperBound]:
        stream = Stream(problem, arithmetic, pool)
        found = terms(problem, start, stream, problem.criterion, _needs_exact_forms(arithmetic, digits))
        return [cutoffs.of_term(j, term) for j, term in enumerate(found)]

    figure_of = partial(settle, digits=digits)
    return tuple(settle_each(problem, z, enclose, figure_of, digits, least_bits, "the term of component"))


def settle_each(
    problem: Problem,
    z: Sequence[int],
    enclose: Callable[[Sequence[int], Arithmetic], Sequence[arb | UpperBound]],
    figures_of: Callable[[arb | UpperBound], Settled | None],
    digits: int,
    least_bits: int,
    what: str,
) -> list[Settled]:
    """Return the figures of one value for each component, such as its term.

    `enclose(start, arithmetic)` gives the values of a start of `z`, and `figures_of` their figures, or None
    if an enclosure is too wide. The first values are the smallest and need the most bits, so each further
    pass stops at the last one that is still open. If the ladder ends first, the error message names that
    value by `what` and the number of its component.
    """
    settled: dict[int, Settled] = {}
    count = len(z)  # the components that the next pass takes
    first_bits = digit_bits(digits) + _FIRST_PASS_DECAY * decay_bits(problem)
    for arithmetic in rising_precisions(problem, first_bits, least_bits):
        for j, enclosure in enumerate(enclose(z[:count], arithmetic)):
            if j in settled:
                continue
            figures = figures_of(enclosure)
            if figures:
                settled[j] = figures
        if len(settled) == len(z):
            return [settled[j] for j in range(len(z))]
        count = 1 + max(j for j in range(count) if j not in settled)
    raise out_of_reach(f"{what} {count} to {digits} digits")
