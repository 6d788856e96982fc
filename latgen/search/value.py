"""The criterion of a finished vector, from the terms that the search has left, at the least extra cost."""

import math
from collections.abc import Iterator, Sequence

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO, precision
from latgen.arithmetic.pool import Pool
from latgen.evaluation.criteria import first_bits, is_exact, ladder, terms, total_enclosures
from latgen.evaluation.stream import Stream
from latgen.problem import Problem

# A term costs about three times as much as a component in a pass for the total, and may not suffice.
_TERM_COST = 6

# The moduli with one pair of units, k and -k.
SINGLE_PAIR_MODULI = (1, 2, 3, 4, 6)


def fixes_every_term(z: Sequence[int], n: int) -> bool:
    """Whether omega(k z_j / n) is the same for all unit multiples of k, for every j."""
    return all(n // math.gcd(component, n) in SINGLE_PAIR_MODULI for component in z)


def sum_of_terms(problem: Problem, z: Sequence[int], bits: int, pool: Pool) -> arb:
    """The share of the criterion that the start `z` of a vector has."""
    stream = Stream(problem, next(ladder(problem, bits)), pool, table_points=problem.points)
    return sum(terms(problem, z, stream, problem.criterion, exact=True), ZERO)


def splits(known: Sequence[arb | None], digits: int) -> Iterator[tuple[int, arb, arb]]:
    """(count, the sum of the terms after the first `count`, a rough sum of all), for a rising count.

    The first terms have the largest weights, and so most of the error. Each count leaves a rest whose
    error is unlikely to show in the digits.
    """
    with precision(limits.BITS):
        rests = [ZERO]
        for term in reversed(known):
            if term is None:
                break
            rests.append(rests[-1] + term)
        rough = rests[-1].mid()
        allowed = [rough * arb(10) ** -(digits + extra) for extra in (2.3, 3.6, 5)]
        kept = [sum(rest.rad() <= limit for rest in rests) - 1 for limit in allowed] if rough > 0 else []
    if len(rests) > len(known):
        yield 0, rests[-1], rough
    for length in dict.fromkeys(kept):
        if length < len(known):
            yield len(known) - length, rests[length], rough


def enclosures(
    problem: Problem, z: Sequence[int], known: Sequence[arb | None], digits: int, pool: Pool, least_bits: int
) -> Iterator[arb]:
    """Ever narrower enclosures of the criterion. `known` holds an enclosure of each term, or None."""
    criterion, rough, stream = problem.criterion, None, None
    for count, rest, rough in splits(known, digits):
        rough = None if any(term is None for term in known) else rough
        if not count:
            yield rest
        elif count * _TERM_COST <= len(z):
            arithmetic = next(ladder(problem, first_bits(problem, [criterion], digits, rough), least_bits))
            stream = stream or Stream(problem, arithmetic, pool, table_points=problem.points)
            early = terms(problem, z[:count], stream, criterion, is_exact(arithmetic, digits))
            with precision(limits.BITS):
                total = sum(early, rest)
            yield total
    del stream
    for found, _ in total_enclosures(
        problem, z, [criterion], digits, pool, least_bits, problem.points, rough
    ):
        yield found[criterion]
