"""The whole construction: from a problem to its generating vector, with certified figures of the criterion.

`construct` is the public entry. `run` does the same from a saved `Progress`, for jobs with checkpoints. Both
check that the search fits in memory, repeat the step of loop.py until the vector has d components, and then
narrow the enclosure of the criterion until all its digits are certain.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.arithmetic.rounding import Figure, check_digits, out_of_reach
from latgen.evaluation.chains import drop_large_forms
from latgen.evaluation.cutoffs import Cutoffs
from latgen.evaluation.workers import open_workers
from latgen.problem import CRITERION_KEYS, Problem, check_searchable, decay_of, keys_of, levels
from latgen.runtime.memorywatch import watching_memory
from latgen.search.loop import Stepper
from latgen.search.parts import new_progress, plain_search
from latgen.search.plan.estimate import estimate, require_room
from latgen.search.progress import Progress
from latgen.search.remarks import floor_warnings, warnings_for
from latgen.search.tally import Tally
from latgen.search.terms import BALL_BITS, Setting
from latgen.search.value import figures_of

if TYPE_CHECKING:
    from latgen.search.levels import Level
    from latgen.search.rules.own import OwnSearch


@dataclass(frozen=True)
class Construction:
    """A generating vector with the value of its criterion. Figures that do not apply are None.

    Attributes:
        problem: The problem that was solved. With points = "smallest" it has the n that was found.
        z: The generating vector.
        digits: The number of certified digits that each figure shows.
        search_bits: The bits of the longest arithmetic that the search used.
        S: The criterion for approximation.
        M: The threshold of the index set A_d(M). For approximation, it is the one with the least error bound.
        error_bound: The bound on the worst-case L2 error that follows from S. The Hermite space has none.
        integration_error_squared: The criterion e^2 for integration.
        terms: The term of each component, if they were asked for.
        levels: The figures of each level of an embedded vector.
        undecided_from: The first component, counted from 1, whose tie rule was too close to call.
        warnings: What a user should be told about the vector.
        E: The criterion E, which is the aliasing error on A_d(M).
        E_bound: The bound on the L2 error that follows from E.
        index_count: The size of the index set, for the criterion E and for `reconstruct`.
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
    levels: tuple["Level", ...] = ()
    undecided_from: int | None = None
    warnings: tuple[str, ...] = ()
    E: Figure | None = None
    E_bound: Figure | None = None
    index_count: int | None = None


Record = TypeVar("Record", "Level", Construction)


def construct(
    problem: Problem,
    *,
    digits: int = 6,
    threads: int | None = None,
    terms: bool = False,
    min_bits: int = 0,
    scheduler: str | None = None,
) -> Construction:
    """Return the CBC vector of `problem`, with its criterion to `digits` certified digits.

    The search takes O(d n log n) time and O(n) memory for each unit of the rank of the weights. `threads`,
    `min_bits` and `scheduler` change neither the vector nor a digit.

    Args:
        problem: A checked spec, from `load_spec` or `parse_spec`.
        digits: The significant digits of each figure.
        threads: How many threads to use. By default there is one for each available CPU.
        terms: Whether to give each component's term too, which takes one more pass over the points.
        min_bits: The least precision to use anywhere.
        scheduler: The address or the file of a Dask scheduler. Its workers share the points of a sampled
            search, or of one with `extends`.
    """
    return run(
        problem,
        new_progress(problem),
        lambda: None,
        digits=digits,
        threads=threads,
        with_terms=terms,
        min_bits=min_bits,
        scheduler=scheduler,
    )


def run(
    problem: Problem,
    progress: Sequence[Progress],
    advanced: Callable[[], None],
    *,
    digits: int,
    threads: int | None,
    with_terms: bool,
    min_bits: int,
    extra_digit: bool = True,
    scheduler: str | None = None,
) -> Construction:
    """Finish the construction that has come as far as `progress`, and update `progress` on the way.

    `progress` is laid out as by `new_progress`. `advanced` is called whenever it is worth saving: after each
    component, and during a long one.

    A figure's `value` usually has one more digit than it shows. A caller that does not need that digit can
    turn off `extra_digit`, which often spares a pass over the points.
    """
    check_digits(digits)
    check_searchable(problem)
    # To do without the extra digit, ask for one digit fewer and then show the extra one.
    # That is not done with `decay`, whose upper bounds depend on the digits that are asked for.
    shows_extra_digit = not extra_digit and not with_terms and digits > 1 and decay_of(problem) is None
    asked_digits = digits - 1 if shows_extra_digit else digits

    def search(problem: Problem, progress: Sequence[Progress], tick: Callable[[], None]) -> Construction:
        main, *own_progress = progress
        is_finished = len(main.z) >= problem.dimension
        plan = estimate if is_finished else require_room
        # While `cost` lives it holds the forms of the weights, so the search need not compute them again.
        cost = plan(problem, scheduler is not None, threads, digits)
        with open_workers(threads, scheduler, main.notes, tick) as pool:
            setting = Setting(
                problem, levels(problem), main, pool, asked_digits, min_bits, tick, cost.streamed
            )
            if problem.embedded_from is not None:
                return _construct_embedded(setting, own_progress, with_terms)
            return _complete(setting, plain_search(setting), with_terms)

    try:
        with watching_memory():
            if keys_of(problem).reconstruct:
                result = _construct_reconstructing(problem, search, progress, advanced)
            else:
                result = search(problem, progress, advanced)
    finally:
        drop_large_forms()
    if not shows_extra_digit:
        return result
    shown_levels = tuple(_with_extra_digit_shown(level) for level in result.levels)
    return replace(_with_extra_digit_shown(result), digits=digits, levels=shown_levels)


def _complete(
    setting: Setting, search: Stepper, with_terms: bool, own_searches: Sequence["OwnSearch"] = ()
) -> Construction:
    """Choose the remaining components, and return the vector with its figures.

    An embedded `search` advances the `own_searches` of its levels as it goes.
    """
    problem = setting.problem
    progress = setting.progress
    while len(progress.z) < problem.dimension:
        with precision(BALL_BITS):
            search.append(search.choose())
        progress.notes.pop("passes", None)  # those partial sums belong to the component that is now done
        setting.tick()

    search.terms.release()
    for own in own_searches:
        own.release()
    z = tuple(progress.z)
    search_bits = max([progress.most_bits, *(own.progress.most_bits for own in own_searches)])
    figures = _criterion_figures(setting, search.tally, z, is_embedded=bool(own_searches))
    criterion = figures.get(CRITERION_KEYS[problem.criterion])
    return Construction(
        problem,
        z,
        setting.digits,
        search_bits,
        undecided_from=min(progress.undecided, default=None),
        warnings=warnings_for(problem, z) + floor_warnings(problem, criterion),
        terms=search.terms.figures(z) if with_terms else None,
        **figures,
    )


def _criterion_figures(setting: Setting, tally: Tally, z: Sequence[int], is_embedded: bool) -> dict[str, Any]:
    """Return the fields of a `Construction` that follow from the criterion of the finished vector `z`."""
    cutoffs = Cutoffs(setting.problem, setting.digits)

    def figures_from(enclosure: arb) -> dict[str, Any] | None:
        return figures_of(setting.problem, cutoffs.of_criterion(enclosure), setting.digits)

    # The criterion of an embedded vector must settle a ratio too, so these figures alone do not tell how
    # narrow an enclosure is enough.
    settles = None if is_embedded else figures_from
    for enclosure in tally.criterion(z, level=-1, settles=settles):
        figures = figures_from(enclosure)
        if figures:
            return figures
    raise out_of_reach("the digits of the criterion")


def _construct_embedded(setting: Setting, own_progress: Sequence[Progress], with_terms: bool) -> Construction:
    """Return an embedded vector, with the comparison of each level to its own search."""
    from latgen.search.levels import compare_level, embedded_search

    with embedded_search(setting, own_progress) as (search, own_searches):
        result = _complete(setting, search, with_terms, own_searches)
        cutoffs = Cutoffs(setting.problem, setting.digits)
        compared = []
        for level, (n, own) in enumerate(zip(setting.moduli, own_searches, strict=True)):
            values = map(cutoffs.of_criterion, search.tally.criterion(result.z, level))
            own_values = map(cutoffs.of_criterion, own.criterion())
            compared.append(compare_level(n, values, own_values, setting.digits))
    return replace(result, levels=tuple(compared))


def _construct_reconstructing(
    problem: Problem,
    search: Callable[[Problem, Sequence[Progress], Callable[[], None]], Construction],
    progress: Sequence[Progress],
    advanced: Callable[[], None],
) -> Construction:
    """Return the result of `search` for a problem with `reconstruct`, whose n may have to be found first."""
    from latgen.search.reconstruction.points import Reconstruction

    reconstruction = Reconstruction(problem, search)
    result = reconstruction.run(progress, advanced)
    if result.index_count is None:
        return replace(result, index_count=reconstruction.table.size)
    return result


def _with_extra_digit_shown(record: Record) -> Record:
    """Return a copy of `record` in which each figure shows all the digits of its `value`."""
    changes: dict[str, Any] = {}
    for name, field in vars(record).items():
        if isinstance(field, Figure):
            changes[name] = replace(field, shown=field.value)
    return replace(record, **changes)
