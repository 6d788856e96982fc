"""A level's own search, which an embedded vector is measured against."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flint import arb

from latgen.problem import keys_of
from latgen.search.loop import Search
from latgen.search.parts import last_filters, plain_search
from latgen.search.progress import Progress
from latgen.search.rules.base import Choice
from latgen.search.terms import Setting


class Step(NamedTuple):
    """One component of a search that another process has run. `before` is the sum of the earlier terms."""

    component: int
    term: arb
    before: arb | None
    most_bits: int
    undecided: list[int]


class OwnSearch:
    """Takes its steps, and then its criterion, from `feed`. It searches itself once that has ended."""

    def __init__(
        self, setting: Setting, n: int, progress: Progress, feed: Iterator[Step | arb] | None
    ) -> None:
        problem = replace(setting.problem, points=n, embedded_from=None)
        self._setting = setting._replace(problem=problem, moduli=[n], progress=progress)
        self.progress, self._feed, self._choice = progress, feed, Choice(1, None)
        self._made: Search | None = None
        self._before: arb | None = None
        self._summed = False  # whether the sum of the terms is kept here
        self._term_bits = 0  # to which the term was last computed anew

    @property
    def _search(self) -> Search:
        if self._made is None:
            problem = self._setting.problem
            filters = last_filters(problem, keys_of(problem)._replace(old_points=None))
            self._made = plain_search(self._setting, filters)
        return self._made

    def choose(self) -> int:
        """Settle the next component."""
        self._term_bits = 0
        if self._feed and isinstance(step := next(self._feed, None), Step):
            self._choice, self._before = Choice(step.component, [step.term]), step.before
            self.progress.most_bits = max(self.progress.most_bits, step.most_bits)
            self.progress.undecided = step.undecided
        else:
            if self._feed:
                self._feed = self._made = self._before = None
            self._choice = self._search.choose()
        return self._choice.component

    def term(self, bits: int | None = None) -> arb:
        """The term of that component: as known, or anew to `bits` bits."""
        component, terms = self._choice
        if terms is None or (bits or 0) > self._term_bits:
            search, self._term_bits = self._search, bits or 0
            terms = search.terms.of_one(self.progress.z, component, bits or search.precision.start())
            self._choice = Choice(component, terms)
        return terms[0]

    def before(self, bits: int | None = None) -> arb:
        """The sum of the terms of the earlier components, in the same way."""
        if self._before is not None and bits is None and not self._summed:
            return self._before
        self._summed = True
        return self._search.tally.sums(self.progress.z, bits)[0]

    def append(self) -> None:
        """Take the component."""
        if self._made is None:
            self.progress.z.append(self._choice.component)
        else:
            self._made.append(self._choice)

    def release(self) -> None:
        """Free what only the choices need."""
        if self._made is not None:
            self._made.terms.release()

    def criterion(self) -> Iterator[arb]:
        """Ever narrower enclosures of the criterion of the finished vector."""
        if self._feed and isinstance(found := next(self._feed, None), arb):
            yield found
        yield from self._search.tally.criterion(self.progress.z, 0)
