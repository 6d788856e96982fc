"""The whole construction: the search, and the certified values of its result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.arithmetic.pool import Pool, open_pool
from latgen.evaluation.criteria import term_figures
from latgen.figures import Figure, check_digits, out_of_reach, settle
from latgen.problem import Problem, check_searchable, levels
from latgen.search import embedded
from latgen.search.cbc import BALL_BITS, Search, Trail
from latgen.search.cost import require_room
from latgen.search.value import enclosures_from, figures_of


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


Record = TypeVar("Record", Level, Construction)


def new_trails(problem: Problem) -> list[Trail]:
    """The trail of the vector and, if it is embedded, of each level's own search."""
    count = 1 if problem.embedded_from is None else 1 + len(levels(problem))
    return [Trail(list(problem.prefix or [1])) for _ in range(count)]


def _search(
    problem: Problem,
    trails: list[Trail],
    advanced: Callable[[], None],
    pool: Pool,
    least_bits: int,
    digits: int,
) -> list[list[Sequence[arb]]]:
    """Extend the trails to the full dimension. Returns the terms that each search has found."""
    if len(trails[0].z) == problem.dimension:
        return [[] for _ in trails]
    with precision(BALL_BITS):
        lattices = [levels(problem), *([n] for n in levels(problem))]
        search, *own = (
            Search(problem, moduli, trail, pool, least_bits, digits)
            for moduli, trail in zip(lattices, trails, strict=False)
        )
    while len(trails[0].z) < problem.dimension:
        with precision(BALL_BITS):
            if own:
                embedded.advance(search, own)
            else:
                z, term = search.choose()
                search.append(z, None if term is None else [term])
        advanced()
    return [each.found_terms for each in (search, *own)]


def _level(n: int, mine: Iterator[arb], own: Iterator[arb], digits: int) -> Level:
    for value, own_value in zip(mine, own, strict=False):
        with precision(BALL_BITS):
            ratio = arb(1) if own_value.is_zero() else value / own_value
        a, b, c = (settle(number, digits) for number in (value, own_value, ratio))
        if a and b and c:
            return Level(n, a, b, c)
    raise out_of_reach(f"the criterion at n = {n} to {digits} digits")


def _promoted(record: Record) -> Record:
    """`record` with the extra digit of each figure shown."""
    figures = {name: field for name, field in vars(record).items() if isinstance(field, Figure)}
    changes: dict[str, Any] = {name: Figure(figure.value, figure.value) for name, figure in figures.items()}
    return replace(record, **changes)


def run(
    problem: Problem,
    trails: list[Trail],
    advanced: Callable[[], None],
    *,
    digits: int,
    threads: int | None,
    with_terms: bool,
    min_bits: int,
    guard: bool = True,
) -> Construction:
    """Carry on from `trails`, calling `advanced` after each component.

    Without `guard` a figure's `value` has no extra digit, which often spares a pass over the points.
    """
    check_digits(digits)
    if not (guard or with_terms) and digits > 1:
        short = run(
            problem, trails, advanced, digits=digits - 1, threads=threads, with_terms=False, min_bits=min_bits
        )
        return replace(_promoted(short), digits=digits, levels=tuple(map(_promoted, short.levels)))
    check_searchable(problem)
    if len(trails[0].z) < problem.dimension:
        require_room(problem)
    with open_pool(threads) as pool:
        known = _search(problem, trails, advanced, pool, min_bits, digits)
        z = tuple(trails[0].z)

        def enclosures(n: int, search: int, level: int) -> Iterator[arb]:
            found = [terms[level] for terms in known[search]]
            return enclosures_from(
                replace(problem, points=n), trails[search].z, found, digits, pool, min_bits
            )

        bits = max(trail.most_bits for trail in trails)
        result = _valued(Construction(problem, z, digits, bits), enclosures(problem.points, 0, -1))
        embedded_levels = tuple(
            _level(n, enclosures(n, 0, i), enclosures(n, i + 1, 0), digits)
            for i, n in enumerate(levels(problem) if problem.embedded_from else [])
        )
        figures = term_figures(problem, z, digits, pool, min_bits) if with_terms else None
    return replace(result, terms=figures, levels=embedded_levels)


def _valued(result: Construction, enclosures: Iterator[arb]) -> Construction:
    for value in enclosures:
        if figures := figures_of(result.problem, value, result.digits):
            return replace(result, **figures)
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
