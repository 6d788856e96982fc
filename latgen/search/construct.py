"""The whole construction: the search, and the certified values of its result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.evaluation.error import error_bound
from latgen.evaluation.workers import PASSES, open_workers
from latgen.figures import Figure, check_digits, out_of_reach, settle
from latgen.problem import ALIASING, APPROXIMATION, Problem, check_searchable, keys_of, levels
from latgen.search.loop import Stepper
from latgen.search.parts import new_progress, searches_for
from latgen.search.plan.estimate import estimate, require_room
from latgen.search.progress import Progress
from latgen.search.remarks import warnings_for
from latgen.search.rules.own import OwnSearch
from latgen.search.terms import BALL_BITS, Setting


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
    integration. `E`, `M` and `E_bound` are set for the criterion E, and `index_count` for that and for
    `reconstruct`. `terms` is set on request, and `levels` for embedded vectors. `undecided_from` is the
    first component, from 1, whose tie rule was too close to call. `problem` has the n that
    points = "smallest" has found.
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
    undecided_from: int | None = None
    warnings: tuple[str, ...] = ()
    E: Figure | None = None
    E_bound: Figure | None = None
    index_count: int | None = None


Record = TypeVar("Record", Level, Construction)


def _figures(problem: Problem, value: arb, digits: int) -> dict[str, Any] | None:
    """The fields of a construction that follow from its criterion, if `value` is narrow enough."""
    if problem.criterion == APPROXIMATION:
        bound = error_bound(value, None, digits)
        return vars(bound) if bound else None
    if problem.criterion == ALIASING:
        from latgen.evaluation.aliasing import aliasing_figures

        return aliasing_figures(problem, value, digits)
    figure = settle(value, digits)
    return {"integration_error_squared": figure} if figure else None


def _valued(result: Construction, enclosures: Iterator[arb]) -> Construction:
    for value in enclosures:
        if figures := _figures(result.problem, value, result.digits):
            return replace(result, **figures)
    raise out_of_reach(f"the criterion to {result.digits} digits")


def _level(n: int, mine: Iterator[arb], own: Iterator[arb], digits: int) -> Level:
    value, own_value = next(mine), next(own)
    while True:
        with precision(BALL_BITS):
            ratio = arb(1) if own_value.is_zero() else value / own_value
        a, b, c = (settle(number, digits) for number in (value, own_value, ratio))
        if a and b and c:
            return Level(n, a, b, c)
        try:
            if not a or (b and value.rel_accuracy_bits() < own_value.rel_accuracy_bits()):
                value = next(mine)
            else:
                own_value = next(own)
        except StopIteration:
            raise out_of_reach(f"the criterion at n = {n} to {digits} digits") from None


def _finished(search: Stepper, own: Sequence[OwnSearch], setting: Setting) -> Construction:
    search.terms.release()
    for each in own:
        each.release()
    problem, digits, progress = setting.problem, setting.digits, search.progress
    z, bits = tuple(progress.z), max([progress.most_bits, *(each.progress.most_bits for each in own)])
    result = Construction(problem, z, digits, bits, undecided_from=min(progress.undecided, default=None))
    result = _valued(result, search.tally.criterion(z, -1))
    embedded = tuple(
        _level(each.points, search.tally.criterion(z, i), each.criterion(), digits)
        for i, each in enumerate(own)
    )
    return replace(result, levels=embedded, warnings=warnings_for(problem, z))


def _searched(setting: Setting, own_progress: Sequence[Progress], with_terms: bool) -> Construction:
    with searches_for(setting, own_progress) as (search, own):
        while len(setting.progress.z) < setting.problem.dimension:
            with precision(BALL_BITS):
                search.append(search.choose())
            setting.progress.notes.pop(PASSES, None)
            setting.tick()
        result = _finished(search, own, setting)
    return replace(result, terms=search.terms.figures(result.z)) if with_terms else result


def _promoted(record: Record) -> Record:
    """`record` with the extra digit of each figure shown."""
    figures = {name: field for name, field in vars(record).items() if isinstance(field, Figure)}
    changes: dict[str, Any] = {name: Figure(figure.value, figure.value) for name, figure in figures.items()}
    return replace(record, **changes)


def run(
    problem: Problem,
    progress: Sequence[Progress],
    advanced: Callable[[], None],
    *,
    digits: int,
    threads: int | None,
    with_terms: bool,
    min_bits: int,
    guard: bool = True,
    scheduler: str | None = None,
) -> Construction:
    """Carry on from `progress`, calling `advanced` after each component.

    Without `guard` a figure's `value` has no extra digit, which often spares a pass over the points.
    """
    check_digits(digits)
    check_searchable(problem)
    unguarded = not (guard or with_terms) and digits > 1

    def search(problem: Problem, progress: Sequence[Progress], tick: Callable[[], None]) -> Construction:
        plan = require_room if len(progress[0].z) < problem.dimension else estimate
        cost = plan(problem, scheduler is not None, threads, digits)  # which keeps the forms for the search
        with open_workers(threads, scheduler, progress[0].notes, tick) as pool:
            setting = Setting(
                problem, levels(problem), progress[0], pool, digits - unguarded, min_bits, tick, cost.streamed
            )
            return _searched(setting, progress[1:], with_terms)

    if keys_of(problem).reconstruct:
        from latgen.search.reconstruction.points import Reconstruction

        reconstruction = Reconstruction(problem, search)
        result = reconstruction.run(progress, advanced)
        if result.index_count is None:
            result = replace(result, index_count=reconstruction.table.size)
    else:
        result = search(problem, progress, advanced)
    if unguarded:
        return replace(_promoted(result), digits=digits, levels=tuple(map(_promoted, result.levels)))
    return result


def construct(
    problem: Problem,
    *,
    digits: int = 6,
    threads: int | None = None,
    terms: bool = False,
    min_bits: int = 0,
    scheduler: str | None = None,
) -> Construction:
    """The CBC vector of `problem`, in O(d n log n) time and O(n) memory for each unit of rank.

    `terms` adds each component's term, for one more pass over the points. `min_bits` forces at least
    that precision everywhere. Neither it nor `threads` changes the vector or a digit. Nor does `scheduler`,
    the address of a Dask scheduler whose workers then share the points of a sampled search or of `extends`.
    """
    settings: dict[str, Any] = {"digits": digits, "threads": threads, "min_bits": min_bits}
    return run(
        problem, new_progress(problem), lambda: None, with_terms=terms, scheduler=scheduler, **settings
    )
