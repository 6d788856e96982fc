"""The kinds of spec for which an earlier search could store a wrong component.

Checkpoints and the results of a table carry the revision of the search that made them. One without it is
from release 0.1.0 or 0.2.0, and has revision 0.
"""

from itertools import dropwhile

from latgen.arithmetic.balls import precision
from latgen.evaluation.arithmetic import rough_steps
from latgen.problem import KOROBOV_SEARCH, Problem, keys_of, levels
from latgen.search.rules.base import has_faint_weight
from latgen.spec.scope import texts_in

# Raise it, and add the kind of spec below, whenever a correction changes a vector.
REVISION = 1


def _has_constant_term(problem: Problem) -> bool:
    """Whether a positive term that no candidate changes follows one that they do change."""
    later = dropwhile(lambda step: step.constant, rough_steps(problem))
    return any(step.constant and step.scale > 0 for step in later)


def doubt(problem: Problem, revision: int, reached_cap: bool = True) -> str | None:
    """The kind of spec in words, if a search of that `revision` may have departed from its rule."""
    if revision >= REVISION:
        return None
    keys, lowest = keys_of(problem), levels(problem)[0]
    if problem.embedded_from == problem.points:
        return "an embedded vector with one level"
    if problem.embedded_from and keys.distinct and any(z >= lowest for z in problem.prefix):
        return "an embedded vector with distinct and a prefix"
    formulas = texts_in([problem.spec["weights"], problem.spec.get("parameters", {})])
    if keys.search == KOROBOV_SEARCH and not all(text.isprintable() for text in formulas):
        return "a Korobov search with a tab or another special space in a formula"
    if keys.beam > 1 and _has_constant_term(problem):
        return "a beam in which some component has the same term for all candidates"
    with precision(64):
        if reached_cap and has_faint_weight(problem, problem.dimension - 1):
            return "weights that are too small for the highest precision"
    return None
