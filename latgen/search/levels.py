"""Putting the search for an embedded vector together, and the figures of its levels.

An embedded vector serves n = p^m for a range of m. Each of these levels also runs its own search, and the
embedded rule takes the candidate whose largest ratio to the own searches is least (rules/embedded.py).
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.arithmetic.rounding import Figure, UpperBound, number_in, out_of_reach, settle
from latgen.problem import keys_of
from latgen.search.loop import Search, Stepper
from latgen.search.parts import assemble, filters_for
from latgen.search.progress import Progress
from latgen.search.rules import ahead
from latgen.search.rules.base import Rule
from latgen.search.rules.beam import Beam
from latgen.search.rules.embedded import EmbeddedRule, TermRatios, TotalRatios
from latgen.search.rules.own import OwnSearch
from latgen.search.tally import Tally
from latgen.search.terms import BALL_BITS, Setting, Terms


@dataclass(frozen=True)
class Level:
    """One level of an embedded vector.

    Attributes:
        points: The n of the level.
        value: The criterion of the embedded vector at that n.
        own_value: The criterion of the vector that a search for that n alone gives.
        ratio: `value` over `own_value`, or 1 if the latter is zero. If either is an upper bound, it is the
            ratio of the numbers that they give.
    """

    points: int
    value: Figure
    own_value: Figure
    ratio: Figure


@contextmanager
def embedded_search(
    setting: Setting, progress: Sequence[Progress]
) -> Iterator[tuple[Stepper, list[OwnSearch]]]:
    """Yield the search for an embedded vector, and the own searches that it advances as it goes.

    `progress` has an entry for each own search. Some of them may run in a second process, which ends with
    this context.
    """
    width = keys_of(setting.problem).beam
    with ahead.feeds(setting, progress) as feeds:
        own_searches = [
            OwnSearch(setting, n, own_progress, feed)
            for n, own_progress, feed in zip(setting.moduli, progress, feeds, strict=True)
        ]
        make_search = partial(_search_for_one_vector, own_searches)
        if width == 1:
            yield make_search(setting, None), own_searches
        else:
            yield Beam(setting, width, own_searches, make_search), own_searches


def _search_for_one_vector(
    own_searches: Sequence[OwnSearch], setting: Setting, parent: Search | None
) -> Search:
    """Return a search under the embedded rule. In a beam, it may branch off from a `parent`."""
    keys = keys_of(setting.problem)
    # With `extends`, the levels up to the old n cannot change.
    fixed_levels = sum(n <= (keys.old_points or 0) for n in setting.moduli[:-1])
    # A beam advances the own searches itself, once for all its vectors.
    advanced_by_rule = own_searches if keys.beam == 1 else ()

    def make_rule(terms: Terms, tally: Tally) -> Rule:
        ratios = (
            TotalRatios(own_searches, tally, setting.progress.z)
            if keys.balance_totals
            else TermRatios(own_searches)
        )
        return EmbeddedRule(terms, ratios, advanced_by_rule, fixed_levels, len(keys.old_z))

    return assemble(setting, filters_for(setting), make_rule, parent)


def compare_level(
    n: int, values: Iterator[arb | UpperBound], own_values: Iterator[arb | UpperBound], digits: int
) -> Level:
    """Return the figures of the level with n points.

    The two iterators yield ever narrower enclosures of the criterion: of the embedded vector, and of the
    level's own. Each further enclosure is costly, so only the one that holds up a figure is narrowed.
    """
    value = next(values)
    own_value = next(own_values)
    while True:
        number = number_in(value)
        own_number = number_in(own_value)
        with precision(BALL_BITS):
            ratio = arb(1) if own_number.is_zero() else number / own_number
        figure = settle(value, digits)
        own_figure = settle(own_value, digits)
        ratio_figure = settle(ratio, digits)
        if figure and own_figure and ratio_figure:
            return Level(n, figure, own_figure, ratio_figure)

        value_is_wider = number.rel_accuracy_bits() < own_number.rel_accuracy_bits()
        try:
            if not figure or (own_figure and value_is_wider):
                value = next(values)
            else:
                own_value = next(own_values)
        except StopIteration:
            raise out_of_reach(f"the digits of the criterion at n = {n}") from None
