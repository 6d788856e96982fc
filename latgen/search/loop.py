"""The component-by-component loop."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from latgen.search.candidates import Candidates, Filter
from latgen.search.precision import Precision
from latgen.search.progress import Progress
from latgen.search.rules.base import Choice, Rule
from latgen.search.tally import Tally
from latgen.search.terms import Terms


class Stepper(Protocol):
    """What a construction needs of a search."""

    @property
    def progress(self) -> Progress: ...
    @property
    def terms(self) -> Terms: ...
    @property
    def tally(self) -> Tally: ...
    def choose(self) -> Any: ...
    def append(self, choice: Any, /) -> None: ...


class Search(NamedTuple):
    """The search on one lattice. `parts.py` puts it together. Call it at the precision BALL_BITS."""

    points: int
    progress: Progress
    filters: Sequence[Filter]
    terms: Terms
    rule: Rule
    precision: Precision
    tally: Tally

    def candidates(self) -> Candidates:
        """Those for the next component."""
        candidates = Candidates(self.points)
        for narrow in self.filters:
            candidates = narrow(self.progress.z, candidates)
        return candidates

    def choose(self) -> Choice:
        """The next component."""
        z, candidates = self.progress.z, self.candidates()
        self.rule.prepare()
        if candidates.is_single() or self.terms.all_equal(z):
            return Choice(candidates.smallest(), None)
        return self.precision.decide(partial(self.terms.enclose, z), self.rule.judge, candidates)

    def append(self, choice: Choice) -> None:
        """Take `choice` as the next component."""
        self.rule.conclude()
        self.tally.record(self.progress.z, choice)
        self.progress.z.append(choice.component)
