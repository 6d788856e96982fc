"""Putting a search together from the keys of a spec.

An option of the search is a filter on the candidates or a kind of `Terms`, and has one entry here. Each part
is imported only when it is needed, so that a search starts quickly.
"""

from collections.abc import Callable, Sequence
from functools import partial

from latgen.arithmetic.balls import precision
from latgen.problem import ALIASING, KOROBOV_SEARCH, SAMPLED, Problem, SearchKeys, decay_of, keys_of, levels
from latgen.search.candidates import Distinct, Filter, extending
from latgen.search.loop import Search
from latgen.search.precision import Precision
from latgen.search.progress import Progress
from latgen.search.rules.base import Rule
from latgen.search.rules.tie import PRUNING, TieRule
from latgen.search.tally import Tally
from latgen.search.terms import BALL_BITS, Setting, Terms

# With `extends`, a sampled search lists the extensions of an old component only up to so many. If there are
# more, it draws from them without a list. `distinct` needs none then, as the earlier components cannot use up
# so many.
_MOST_LISTED_EXTENSIONS = 2**24


def given_components(problem: Problem) -> list[int]:
    """Return the components that are not searched for: the prefix, or z_1 of the old vector, or z_1 = 1."""
    return list(problem.prefix or keys_of(problem).old_z[:1] or [1])


def new_progress(problem: Problem) -> list[Progress]:
    """Return a fresh Progress for the vector, followed by one for the own search of each embedded level."""
    progress = [Progress(given_components(problem))]
    if problem.embedded_from is not None:
        # An own search keeps the prefix, but ignores `extends`.
        progress += [Progress(list(problem.prefix or [1])) for _ in levels(problem)]
    return progress


def terms_for(setting: Setting) -> Terms:
    """Return the kind of `Terms` that suits the problem and the memory."""
    if keys_of(setting.problem).search == KOROBOV_SEARCH:
        from latgen.search.korobov.wholevectors import KorobovTerms

        return KorobovTerms(setting)
    if setting.streamed:
        from latgen.search.streamed import StreamedTerms

        return StreamedTerms(setting)
    if setting.problem.criterion == ALIASING:
        from latgen.search.aliasing.correlations import AliasingTerms

        return AliasingTerms(setting)
    from latgen.search.engine.routes import Engine

    return Engine(setting)


def filters_for(setting: Setting) -> list[Filter]:
    """Return the filters on the candidates, in the order in which they apply."""
    problem = setting.problem
    keys = keys_of(problem)
    if keys.search == KOROBOV_SEARCH:
        from latgen.search.korobov.powers import Powers

        return [Powers(problem)]
    filters: list[Filter] = []
    if keys.old_points:
        has_many_extensions = problem.points // keys.old_points > _MOST_LISTED_EXTENSIONS
        if not (keys.search == SAMPLED and has_many_extensions):
            filters.append(partial(extending, keys))
    if keys.reconstruct:
        from latgen.search.reconstruction.filters import reconstruction_filter

        filters.append(reconstruction_filter(setting, len(given_components(problem))))
    return filters + last_filters(problem, keys)


def last_filters(problem: Problem, keys: SearchKeys) -> list[Filter]:
    """Return the filters of `distinct` and of a sampled search, which a level's own search has too."""
    filters: list[Filter] = []
    if keys.distinct:
        filters.append(Distinct(problem.points, len(given_components(problem))))
    if keys.search == SAMPLED:
        from latgen.search.sampled import sampled

        filters.append(partial(sampled, keys))
    return filters


def assemble(
    setting: Setting,
    filters: Sequence[Filter],
    make_rule: Callable[[Terms, Tally], Rule],
    parent: Search | None = None,
) -> Search:
    """Return a search under the rule that `make_rule` gives.

    A `parent` is a search that has the same components so far. The new one takes over what it has computed.
    """
    with precision(BALL_BITS):
        if parent is None:
            terms = terms_for(setting)
            tally = Tally(terms)
        else:
            terms = parent.terms.branch(setting)
            tally = parent.tally.branch(terms)
        return Search(
            points=setting.problem.points,
            progress=setting.progress,
            filters=filters,
            terms=terms,
            rule=make_rule(terms, tally),
            precision=Precision(setting),
            tally=tally,
        )


def _tie_rule(terms: Terms, tally: Tally) -> Rule:
    if decay_of(terms.setting.problem) is None:
        return TieRule(terms)
    from latgen.search.rules.flooredtie import FlooredTieRule

    return FlooredTieRule(terms)


def plain_search(setting: Setting, filters: Sequence[Filter] | None = None) -> Search:
    """Return the search on one level under the tie rule, by default with the filters of the spec."""
    if filters is None:
        filters = filters_for(setting)
    return assemble(setting._replace(pruning=PRUNING), filters, _tie_rule)
