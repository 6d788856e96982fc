"""The whole construction: the search, and the certified values of its result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from flint import arb

from latgen.arithmetic.balls import ZERO, precision
from latgen.arithmetic.pool import Pool, open_pool
from latgen.bounds.criteria import decay_bits, is_exact, ladder, term_figures, terms, total_enclosures
from latgen.bounds.error import ErrorBound, error_bound
from latgen.bounds.stream import Stream
from latgen.figures import Figure, check_digits, digit_bits, out_of_reach, settle
from latgen.problem import APPROXIMATION, Problem, check_searchable, levels
from latgen.resources import require_memory
from latgen.search import embedded
from latgen.search.cbc import BALL_BITS, Search, Trail
from latgen.search.cost import BASE_BYTES, estimate

Terms = list[arb | None]

# The first terms carry most of the sum's error, as they have the largest weights. Up to this many are
# computed again before the whole vector is.
_REFINED_TERMS = 12


@dataclass(frozen=True)
class Level:
    """One level of an embedded vector: its criterion, that of the level's own vector, and their ratio."""

    points: int
    value: Figure
    own_value: Figure
    ratio: Figure


@dataclass(frozen=True)
class Construction:
    """A generating vector with the value of its criterion.

    `S`, `M` and `error_bound` are set for approximation, and `integration_error_squared` for
    integration. `terms` is set on request, and `levels` for embedded vectors.
    """

    problem: Problem
    z: tuple[int, ...]
    digits: int
    search_bits: int
    S: Figure | None = None
    M: Figure | None = None
    error_bound: Figure | None = None
    integration_error_squared: Figure | None = None
    terms: tuple[Figure, ...] | None = None
    levels: tuple[Level, ...] = ()


def new_trails(problem: Problem) -> list[Trail]:
    """The trail of the vector and, if it is embedded, of each level's own search."""
    count = 1 if problem.embedded_from is None else 1 + len(levels(problem))
    return [Trail(list(problem.prefix or [1])) for _ in range(count)]


def _search(
    problem: Problem, trails: list[Trail], pool: Pool, least_bits: int, advanced: Callable[[], None]
) -> tuple[list[Terms], list[Terms]]:
    """Extend the trails to the full dimension. Returns the terms on each level, and of its own search."""
    moduli, known = levels(problem), len(trails[0].z)
    found: list[Terms] = [[None] * known for _ in moduli]
    found_own: list[Terms] = [[None] * known for _ in trails[1:]]
    if known == problem.dimension:
        return found, found_own
    search = Search(problem, moduli, trails[0], pool, least_bits)
    own = [
        Search(problem, [n], trail, pool, least_bits) for n, trail in zip(moduli, trails[1:], strict=False)
    ]
    for _ in range(known, problem.dimension):
        with precision(BALL_BITS):
            if own:
                z, values, chosen = embedded.choose(search, own)
            else:
                z, value = search.choose()
                values, chosen = [value], []
        trails[0].z.append(z)
        for column, value in zip(found, values, strict=True):
            column.append(value)
        for trail, column, (z, value) in zip(trails[1:], found_own, chosen, strict=True):
            trail.z.append(z)
            column.append(value)
        advanced()
    return found, found_own


def _enclosures(
    problem: Problem, z: Sequence[int], known: Terms, digits: int, pool: Pool, least_bits: int
) -> Iterator[arb]:
    """Ever narrower enclosures of the criterion: first from the terms that the search has left."""
    unknown = max(j + 1 for j, term in enumerate(known) if term is None)
    for count in sorted({max(unknown, 3), _REFINED_TERMS}) if unknown <= _REFINED_TERMS else ():
        with precision(BALL_BITS):
            rest = sum((term for term in known[count:] if term is not None), ZERO)
            rough = sum((term for term in known if term is not None), ZERO)
        if count < len(z) and not rest.rad() < rough.mid() * 10.0 ** -(digits + 1) / 4:
            continue
        first = digit_bits(digits) + decay_bits(problem) * 0.6
        arithmetic = next(ladder(problem, first, least_bits))
        stream = Stream(problem, arithmetic, pool, table_points=problem.points)
        early = terms(problem, z[:count], stream, problem.criterion, is_exact(arithmetic, digits))
        del stream
        with precision(BALL_BITS):
            total = sum(early, rest)
        yield total
    for found, _ in total_enclosures(
        problem, z, [problem.criterion], digits, pool, least_bits, problem.points
    ):
        yield found[problem.criterion]


def _level(n: int, mine: Iterator[arb], own: Iterator[arb], digits: int) -> Level:
    for value, own_value in zip(mine, own, strict=False):
        with precision(BALL_BITS):
            ratio = arb(1) if own_value.is_zero() else value / own_value
        a, b, c = (settle(number, digits) for number in (value, own_value, ratio))
        if a and b and c:
            return Level(n, a, b, c)
    raise out_of_reach(f"the criterion at n = {n} to {digits} digits")


def run(
    problem: Problem,
    trails: list[Trail],
    advanced: Callable[[], None],
    *,
    digits: int,
    threads: int | None,
    with_terms: bool,
    min_bits: int,
) -> Construction:
    """Carry on from `trails`, calling `advanced` after each component."""
    check_digits(digits)
    check_searchable(problem)
    if len(trails[0].z) < problem.dimension:
        needed = estimate(problem).memory - BASE_BYTES
        require_memory(needed, f"the search at n = {problem.points}", "Ask for more memory or lower n.")
    with open_pool(threads) as pool:
        found, found_own = _search(problem, trails, pool, min_bits, advanced)
        z = tuple(trails[0].z)

        def enclosures(n: int, vector: Sequence[int], known: Terms) -> Iterator[arb]:
            return _enclosures(replace(problem, points=n), vector, known, digits, pool, min_bits)

        result = _valued(
            Construction(problem, z, digits, max(trail.most_bits for trail in trails)),
            enclosures(problem.points, z, found[-1]),
        )
        embedded_levels = tuple(
            _level(n, enclosures(n, z, mine), enclosures(n, trail.z, own), digits)
            for n, mine, trail, own in zip(levels(problem), found, trails[1:], found_own, strict=False)
        )
        figures = term_figures(problem, z, digits, pool, min_bits) if with_terms else None
    return replace(result, terms=figures, levels=embedded_levels)


def _valued(result: Construction, enclosures: Iterator[arb]) -> Construction:
    for value in enclosures:
        if result.problem.criterion == APPROXIMATION:
            bound: ErrorBound | None = error_bound(value, None, result.digits)
            if bound is not None:
                return replace(result, S=bound.S, M=bound.M, error_bound=bound.error_bound)
        elif figure := settle(value, result.digits):
            return replace(result, integration_error_squared=figure)
    raise out_of_reach(f"the criterion to {result.digits} digits")


def construct(
    problem: Problem, *, digits: int = 6, threads: int | None = None, terms: bool = False, min_bits: int = 0
) -> Construction:
    """The CBC vector of `problem`, in O(d n log n) time and O(n) memory for each unit of rank.

    `terms` adds each component's term, for one more pass over the points. `min_bits` forces at least
    that precision everywhere. Neither it nor `threads` changes the vector or a digit.
    """
    return run(
        problem,
        new_trails(problem),
        lambda: None,
        digits=digits,
        threads=threads,
        with_terms=terms,
        min_bits=min_bits,
    )
