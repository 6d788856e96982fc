"""Putting a search together from the keys of a spec. A new option is one entry here."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from latgen.problem import ALIASING, KOROBOV_SEARCH, Problem, keys_of, levels, weights_of
from latgen.search.candidates import Distinct, Extends, Filter
from latgen.search.loop import Search
from latgen.search.precision import Precision
from latgen.search.progress import Progress
from latgen.search.rules import Rule
from latgen.search.sampled import is_too_long, sampling
from latgen.search.tally import Tally
from latgen.search.terms import Setting, Terms
from latgen.search.tie import TieRule
from latgen.weights.product import ProductWeights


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
    if isinstance(weights_of(setting.problem), ProductWeights):
        from latgen.search.product.terms import ProductTerms

        return ProductTerms(setting)
    from latgen.search.chain import ChainTerms

    return ChainTerms(setting)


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


def _assemble(setting: Setting, filters: Sequence[Filter], rule: Callable[[Terms, Tally], Rule]) -> Search:
    terms = terms_for(setting)
    tally, precision = Tally(terms), Precision(setting)
    return Search(
        setting.problem.points, setting.progress, filters, terms, rule(terms, tally), precision, tally
    )


def _tie_rule(terms: Terms, tally: Tally) -> Rule:
    return TieRule(terms)


def searches_for(setting: Setting, own_progress: Sequence[Progress]) -> list[Search]:
    """The search for the vector and, if it is embedded, each level's own, which the first one drives."""
    if not own_progress:
        return [_assemble(setting, filters_for(setting), _tie_rule)]
    from latgen.search.embedded import EmbeddedRule, TermRatios, TotalRatios

    own, keys = [], keys_of(setting.problem)
    for n, progress in zip(setting.moduli, own_progress, strict=True):
        problem = replace(setting.problem, points=n, embedded_from=None)
        level = replace(setting, problem=problem, moduli=[n], progress=progress)
        own.append(_assemble(level, _own_filters(problem) + sampling(problem, extends=False), _tie_rule))
    old = sum(n <= (keys.old_points or 0) for n in setting.moduli[:-1])

    def rule(terms: Terms, tally: Tally) -> Rule:
        ratios = TotalRatios(own, tally, setting.progress.z) if keys.balance_totals else TermRatios(own)
        return EmbeddedRule(terms, ratios, old, len(keys.old_z))

    return [_assemble(setting, filters_for(setting), rule), *own]
