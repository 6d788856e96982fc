"""Putting a search together from the keys of a spec. A new option is one entry here."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import zip_longest

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.problem import ALIASING, KOROBOV_SEARCH, Problem, keys_of, levels
from latgen.search.candidates import Distinct, Extends, Filter
from latgen.search.loop import Search, Stepper
from latgen.search.precision import Precision
from latgen.search.progress import Progress
from latgen.search.rules.base import Rule
from latgen.search.rules.own import OwnSearch, Step
from latgen.search.rules.tie import PRUNING, TieRule
from latgen.search.sampled import is_too_long, sampling
from latgen.search.tally import Tally
from latgen.search.terms import BALL_BITS, Setting, Terms


def given_components(problem: Problem) -> list[int]:
    """The components that are not searched for."""
    return list(problem.prefix or keys_of(problem).old_z[:1] or [1])


def new_progress(problem: Problem) -> list[Progress]:
    """That of the vector and, if it is embedded, of each level's own search."""
    own = [] if problem.embedded_from is None else levels(problem)
    return [Progress(given_components(problem)), *(Progress(list(problem.prefix or [1])) for _ in own)]


def terms_for(setting: Setting) -> Terms:
    """The kind of terms. Each is imported only if it is needed, so that a search starts quickly."""
    if keys_of(setting.problem).search == KOROBOV_SEARCH:
        from latgen.search.korobov.terms import KorobovTerms

        return KorobovTerms(setting)
    if setting.streamed:
        from latgen.search.streamed import StreamedTerms

        return StreamedTerms(setting)
    if setting.problem.criterion == ALIASING:
        from latgen.search.aliasing.terms import AliasingTerms

        return AliasingTerms(setting)
    from latgen.search.engine.terms import Engine

    return Engine(setting)


def filters_for(setting: Setting) -> list[Filter]:
    """The filters on the candidates, in the order in which they apply."""
    problem, keys = setting.problem, keys_of(setting.problem)
    if keys.search == KOROBOV_SEARCH:
        from latgen.search.korobov.powers import Powers

        return [Powers(problem)]
    filters: list[Filter] = []
    if keys.old_points is not None and not is_too_long(problem):
        filters.append(Extends(keys.old_points, keys.old_z))
    if keys.reconstruct:
        from latgen.search.reconstruction.filters import reconstruction_filter

        filters.append(reconstruction_filter(setting, len(given_components(problem))))
    return filters + _own_filters(problem) + sampling(problem, extends=True)


def _own_filters(problem: Problem) -> list[Filter]:
    """The filters that a level's own search has too."""
    return [Distinct(problem.points, len(given_components(problem)))] * keys_of(problem).distinct


def _assemble(
    setting: Setting,
    filters: Sequence[Filter],
    rule: Callable[[Terms, Tally], Rule],
    parent: Search | None = None,
) -> Search:
    with precision(BALL_BITS):
        terms = parent.terms.branch(setting) if parent else terms_for(setting)
        tally = parent.tally.branch(terms) if parent else Tally(terms)
        points, policy = setting.problem.points, Precision(setting)
        return Search(points, setting.progress, filters, terms, rule(terms, tally), policy, tally)


def _plain_search(setting: Setting, filters: Sequence[Filter]) -> Search:
    return _assemble(replace(setting, pruning=PRUNING), filters, lambda terms, tally: TieRule(terms))


def own_searches(
    setting: Setting, progress: Sequence[Progress], feeds: Sequence[Iterator[Step | arb] | None] = ()
) -> list[OwnSearch]:
    """Each level's own search, for an embedded vector."""
    own = []
    for n, done, feed in zip_longest(setting.moduli, progress, feeds):
        problem = replace(setting.problem, points=n, embedded_from=None)
        level = replace(setting, problem=problem, moduli=[n], progress=done)
        own.append(OwnSearch(n, done, partial(_own_search, level), feed))
    return own


def _own_search(setting: Setting) -> Search:
    return _plain_search(setting, _own_filters(setting.problem) + sampling(setting.problem, extends=False))


def serve() -> None:
    """The program of the process that runs own searches ahead."""
    from latgen.search.rules.ahead import run_task

    run_task(own_searches)


@contextmanager
def searches_for(
    setting: Setting, own_progress: Sequence[Progress]
) -> Iterator[tuple[Stepper, list[OwnSearch]]]:
    """The search for the vector and, if it is embedded, each level's own, which the first one drives."""
    if not own_progress:
        yield _plain_search(setting, filters_for(setting)), []
        return
    from latgen.search.rules import ahead
    from latgen.search.rules.beam import Beam

    with ahead.feeds(setting, own_progress) as feeds:
        own, width = own_searches(setting, own_progress, feeds), keys_of(setting.problem).beam
        make = partial(_embedded_search, own, own if width == 1 else ())
        yield (make(setting, None) if width == 1 else Beam(setting, width, own, make)), own


def _embedded_search(
    own: Sequence[OwnSearch], driven: Sequence[OwnSearch], setting: Setting, parent: Search | None
) -> Search:
    from latgen.search.rules.embedded import EmbeddedRule, TermRatios, TotalRatios

    keys = keys_of(setting.problem)
    old = sum(n <= (keys.old_points or 0) for n in setting.moduli[:-1])

    def rule(terms: Terms, tally: Tally) -> Rule:
        ratios = TotalRatios(own, tally, setting.progress.z) if keys.balance_totals else TermRatios(own)
        return EmbeddedRule(terms, ratios, driven, old, len(keys.old_z))

    return _assemble(setting, filters_for(setting), rule, parent)
