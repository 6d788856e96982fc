"""An embedded search that keeps several vectors in play, and ends with the best.

For each component:

1. Each vector proposes a component by the embedded rule. It proposes a second by the same rule, among the
   candidates that differ from the first, up to sign, modulo the lowest level that counts.
2. The proposals are listed in the order in which they were made, each with its worst ratio X (embedded.py).
   The first one with

       X <= (1 + 1e-9) min X

   is kept, and all that satisfy this are struck off. That is repeated until the beam is full, or none is
   left.

A ranking is accepted only if, in each round, the ball of every X lies wholly on one side of the threshold.
Otherwise all X are computed to more bits. The factor 1e-9 of the ranking never widens.

Each vector is a search with a state of its own, so time and memory grow with the width of the beam. The own
searches of the levels are shared.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, ball, least_of
from latgen.arithmetic.rounding import out_of_reach
from latgen.search.candidates import Candidates
from latgen.search.loop import Search
from latgen.search.precision import rising_bits
from latgen.search.progress import Progress
from latgen.search.rules.base import TIE, Choice
from latgen.search.rules.embedded import EmbeddedRule
from latgen.search.rules.own import OwnSearch
from latgen.search.scores import Found, Scored
from latgen.search.tally import Tally
from latgen.search.terms import Setting, Terms

# This defines vectors, so it must never change.
_PROPOSALS_PER_VECTOR = 2


class Proposal(NamedTuple):
    """A next component for the vector of `search`."""

    search: Search
    choice: Choice


class Beam:
    """Up to `width` embedded searches, best first, which together stand in for one `Search`.

    `make(setting, parent)` returns the search for one vector. If `parent` is not None, it is a search with
    the same components so far, from which the new one branches off. `own` has the own search of each level.

    `progress` shows the best vector, and its notes hold all of them for a checkpoint.
    """

    def __init__(
        self,
        setting: Setting,
        width: int,
        own: Sequence[OwnSearch],
        make: Callable[[Setting, Search | None], Search],
    ) -> None:
        self._setting = setting
        self._width = width
        self._own = own
        self._make = make
        self.progress = setting.progress
        saved_vectors = self.progress.notes.get("beam", [{"z": self.progress.z}])
        self._searches = [self._new_search(Progress(**saved), parent=None) for saved in saved_vectors]
        self.progress.z[:] = self._searches[0].progress.z

    def _new_search(self, progress: Progress, parent: Search | None) -> Search:
        """Return a search that carries on from a copy of `progress`."""
        copy = replace(progress, z=list(progress.z), undecided=list(progress.undecided))
        return self._make(self._setting._replace(progress=copy), parent)

    @property
    def terms(self) -> Terms:
        """The terms of the best vector."""
        return self._searches[0].terms

    @property
    def tally(self) -> Tally:
        """The tally of the best vector."""
        return self._searches[0].tally

    def choose(self) -> list[Proposal]:
        """Return the proposals that stay in the beam, best first."""
        for own in self._own:
            own.choose()
        proposals = [proposal for search in self._searches for proposal in _proposals(search)]
        if len(proposals) == 1:  # as when all terms so far are zero, so that X is not defined
            return proposals
        for bits in (None, *rising_bits()):
            worst_ratios = [_worst_ratio(proposal, bits) for proposal in proposals]
            ranking = _ranking(worst_ratios, self._width)
            if ranking:
                return [proposals[i] for i in ranking]
        raise out_of_reach(f"the ranking of the beam at component {len(self.progress.z) + 1}")

    def append(self, kept: Sequence[Proposal]) -> None:
        """Replace the vectors of the beam by those that the `kept` proposals give."""
        for own in self._own:
            own.append()
        # A search with two kept proposals must branch before it takes either.
        self._searches = []
        for search, _ in kept:
            is_taken = any(search is other for other in self._searches)
            self._searches.append(self._new_search(search.progress, parent=search) if is_taken else search)
        for search, proposal in zip(self._searches, kept, strict=True):
            search.append(proposal.choice)
        self._update_progress()

    def _update_progress(self) -> None:
        vectors = [search.progress for search in self._searches]
        best = vectors[0]
        progress = self.progress
        progress.notes["beam"] = [{"z": vector.z, "undecided": vector.undecided} for vector in vectors]
        progress.most_bits = max(progress.most_bits, *(vector.most_bits for vector in vectors))
        progress.z[:] = best.z
        progress.undecided = best.undecided


class _ReusedScores:
    """The terms for the next component of one search. Both of its proposals can use the scores of one FFT."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._latest: Found | None = None
        self._latest_bits = 0

    def enclose(self, candidates: Candidates, bits: int) -> Found:
        """Return the terms of `candidates` to `bits` bits, from the latest scores if those will do."""
        latest = self._latest
        if isinstance(latest, Scored) and bits <= self._latest_bits and not candidates.close:
            return Scored(latest.orbits, latest.moduli, latest.levels, candidates)
        self._latest = self._search.terms.enclose(self._search.progress.z, candidates, bits)
        self._latest_bits = bits
        return self._latest


def _proposals(search: Search) -> list[Proposal]:
    """Return the one or two proposals of a vector for its next component."""
    if search.terms.all_equal(search.progress.z):  # a second would be struck off with the first
        return [Proposal(search, search.choose())]
    rule = search.rule
    assert isinstance(rule, EmbeddedRule)
    candidates = search.candidates()
    scores = _ReusedScores(search)
    proposals: list[Proposal] = []
    while len(proposals) < _PROPOSALS_PER_VECTOR and not candidates.is_empty():
        rule.prepare()
        choice = search.precision.decide(scores.enclose, rule.judge, candidates)
        proposals.append(Proposal(search, choice))
        candidates = candidates.where(partial(_differ_from, choice.component, rule.lowest_modulus))
    return proposals


def _differ_from(component: int, modulus: int, units: Array) -> Array:
    """Return which of `units` are neither `component` nor its negative, modulo `modulus`."""
    return np.asarray(((units - component) % modulus != 0) & ((units + component) % modulus != 0))


def _worst_ratio(proposal: Proposal, bits: int | None) -> arb:
    """Return the X of a proposal: from the terms that are known, or else from terms of `bits` bits."""
    search = proposal.search
    assert isinstance(search.rule, EmbeddedRule)
    component, terms = proposal.choice
    if bits is not None or terms is None:
        terms = search.terms.of_one(search.progress.z, component, bits or search.precision.start())
    return search.rule.worst_ratio(terms, bits)


def _ranking(worst_ratios: Sequence[arb], width: int) -> list[int] | None:
    """Return the indices of the proposals that are kept, best first, or None if the balls leave a doubt."""
    remaining = list(range(len(worst_ratios)))
    kept: list[int] = []
    while remaining and len(kept) < width:
        if len(remaining) == 1:  # it is the best of those left, however wide its ball
            return kept + remaining
        threshold = least_of([worst_ratios[i] for i in remaining]) * ball(1 + TIE)
        passing = [i for i in remaining if worst_ratios[i] < threshold]
        failing = [i for i in remaining if worst_ratios[i] > threshold]
        if len(passing) + len(failing) < len(remaining):
            return None
        kept.append(passing[0])
        remaining = failing
    return kept
