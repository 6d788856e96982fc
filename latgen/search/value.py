"""The criterion of a finished vector, from the terms that the search has left, at the least extra cost."""

from collections.abc import Iterator, Sequence
from typing import Any

from flint import arb

from latgen.arithmetic.balls import ZERO, precision, widened
from latgen.arithmetic.pool import Pool
from latgen.evaluation.criteria import first_bits, is_exact, ladder, terms, total_enclosures
from latgen.evaluation.error import error_bound
from latgen.evaluation.stream import Stream
from latgen.figures import settle
from latgen.problem import APPROXIMATION, Problem
from latgen.search.cbc import BALL_BITS

# A term costs about three times as much as a component in a pass for the total, and may not suffice.
_TERM_COST = 6


def figures_of(problem: Problem, value: arb, digits: int) -> dict[str, Any] | None:
    """The fields of a construction that follow from its criterion, if `value` is narrow enough."""
    if problem.criterion == APPROXIMATION:
        bound = error_bound(value, None, digits)
        return vars(bound) if bound else None
    figure = settle(value, digits)
    return {"integration_error_squared": figure} if figure else None


def enclosures_from(
    problem: Problem, z: Sequence[int], known: Sequence[arb], digits: int, pool: Pool, least_bits: int
) -> Iterator[arb]:
    """Ever narrower enclosures of the criterion. `known` encloses every term, or is empty."""
    criterion, rough = problem.criterion, None
    if known:
        with precision(BALL_BITS):
            rough = sum(known, ZERO)
        yield rough
        # The first terms have the largest weights, and so most of the error.
        count, stream = 1, None
        while (count := 2 * count) * _TERM_COST <= len(z):
            with precision(BALL_BITS):
                rest = sum(known[count:], ZERO)
                promising = figures_of(problem, widened(rough.mid(), 1.2 * rest.rad()), digits)
            if promising:
                arithmetic = next(
                    ladder(problem, first_bits(problem, [criterion], digits, rough), least_bits)
                )
                stream = stream or Stream(problem, arithmetic, pool, table_points=problem.points)
                early = terms(problem, z[:count], stream, criterion, is_exact(arithmetic, digits))
                with precision(BALL_BITS):
                    total = sum(early, rest)
                yield total
        del stream
    for found, _ in total_enclosures(
        problem, z, [criterion], digits, pool, least_bits, problem.points, rough
    ):
        yield found[criterion]
