"""The rule for an embedded vector, which serves several powers of a prime as its number of points.

Each such number n_l is a *level*, and also runs its *own search*, the ordinary one at n_l (own.py). Let
T_l(y) be the term of the candidate y on level l. The rule takes the smallest candidate with

    X(y) <= (1 + 1e-9) min X,    X(y) = max over l of (B_l + T_l(y)) / R_l.

The key `balance` says what is compared:

    balance     B_l                                    R_l, the *reference*
    "terms"     0                                      the term of the own search for the same component
    "totals"    the sum of the earlier terms, on l     the sum of the terms of the own search, with that one

Kuo, Mo and Nuyens treat this problem in arXiv:2209.01002.

With `decay`, the numerator and the denominator are each raised to a floor F (search/floor.py). That is the
same as raising R_l to F, and then X to the largest F / R_l.

B_l and R_l are balls. If the terms are balls too, ball arithmetic encloses X, and base.py shows when that
settles the choice. embeddedscores.py does the same for scores in doubles. The first attempt at a component
takes B_l and R_l as the searches have left them. Later attempts make them as accurate as the terms.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from flint import arb

from latgen.arithmetic.balls import ZERO, least_of, two_to
from latgen.evaluation.chains import DOUBLE_BITS
from latgen.search.candidates import Candidates
from latgen.search.floor import Floors
from latgen.search.rules.base import (
    CLOSE_CALL,
    Choice,
    Rule,
    Tolerance,
    Verdict,
    as_candidates,
    bits_needed,
    bits_reached,
)
from latgen.search.rules.embeddedscores import RatioBounds
from latgen.search.rules.own import OwnSearch
from latgen.search.scores import Enclosed, Found, Scored
from latgen.search.tally import Tally
from latgen.search.terms import Terms

# A ratio says nothing unless its reference has more correct bits than this.
_LEAST_REFERENCE_BITS = 8


class RatioParts(NamedTuple):
    """What turns the term T on level l into its ratio, max(earlier_sums[l] + T, floor) / references[l]."""

    earlier_sums: Sequence[arb]
    references: Sequence[arb]
    floor: arb = ZERO

    def raised_to(self, floor: arb | None) -> "RatioParts":
        """Return the parts for a `floor` under both sides of each ratio, if there is one."""
        if floor is None:
            return self
        return RatioParts(self.earlier_sums, [reference.max(floor) for reference in self.references], floor)

    def least_score(self, lowest_level: int) -> arb:
        """Return the X of a candidate that is on the floor at all levels from `lowest_level` on."""
        return ZERO if self.floor.is_zero() else self.floor / least_of(self.references[lowest_level:])


class TermRatios:
    """The ratios of `balance = "terms"`. `own` has the own search of each level."""

    def __init__(self, own: Sequence[OwnSearch]) -> None:
        self._own = own

    def parts(self) -> RatioParts:
        """Return B_l and R_l for the component that is being chosen, as accurately as they are known."""
        return RatioParts([ZERO] * len(self._own), [search.term() for search in self._own])

    def floor(self, floors: Floors, j: int, bits: int) -> arb | None:
        """Return the floor under both sides of a ratio at coordinate j, if there is one."""
        return floors.of_term(j, bits)

    def refine(self, bits: int, allowed_radii: Sequence[arb]) -> None:
        """Compute again, to `bits` bits, each ball in B_l and R_l that is wider than `allowed_radii[l]`."""
        for search, allowed in zip(self._own, allowed_radii, strict=True):
            if not search.term().rad() <= allowed:
                search.term(bits)


class TotalRatios(TermRatios):
    """The ratios of `balance = "totals"`. `tally` has the terms of the embedded vector `z`, as that grows."""

    def __init__(self, own: Sequence[OwnSearch], tally: Tally, z: Sequence[int]) -> None:
        super().__init__(own)
        self._tally = tally
        self._z = z

    def parts(self) -> RatioParts:
        earlier_sums = self._tally.sums(self._z)
        return RatioParts(earlier_sums, [search.earlier_sum() + search.term() for search in self._own])

    def floor(self, floors: Floors, j: int, bits: int) -> arb | None:
        return floors.of_sum(j + 1, bits)

    def refine(self, bits: int, allowed_radii: Sequence[arb]) -> None:
        super().refine(bits, allowed_radii)
        for search, allowed in zip(self._own, allowed_radii, strict=True):
            if not search.earlier_sum().rad() <= allowed:
                search.earlier_sum(bits)
        earlier_sums = self._tally.sums(self._z)
        if not all(
            total.rad() <= allowed for total, allowed in zip(earlier_sums, allowed_radii, strict=True)
        ):
            self._tally.sums(self._z, bits)


class EmbeddedRule(Rule):
    """The rule of a search on several levels.

    It advances the own searches in `driven` with each component. A beam passes none, since its vectors share
    the own searches and it advances them itself.

    With `extends`, the old vector fixes the first `old_count` components on the lowest `old_levels` levels.
    For those components, those levels do not count in X.
    """

    def __init__(
        self, terms: Terms, ratios: TermRatios, driven: Sequence[OwnSearch], old_levels: int, old_count: int
    ) -> None:
        self._terms = terms
        self._ratios = ratios
        self._driven = driven
        self._old_levels = old_levels
        self._old_count = old_count
        self._n = terms.setting.problem.points
        self._tolerance = Tolerance(terms.setting)
        self._attempts = 0  # at the present choice

    @property
    def _lowest_level(self) -> int:
        """The index of the lowest level that counts for the next component."""
        is_old_component = len(self._terms.setting.progress.z) < self._old_count
        return self._old_levels if is_old_component else 0

    @property
    def lowest_modulus(self) -> int:
        """The n of the lowest level that counts for the next component."""
        return self._terms.setting.moduli[self._lowest_level]

    def prepare(self) -> None:
        for search in self._driven:
            search.choose()
        self._attempts = 0

    def conclude(self) -> None:
        for search in self._driven:
            search.append()

    def judge(self, candidates: Candidates, found: Found, bits: int) -> Verdict:
        self._attempts += 1
        if self._attempts > 1:
            scale = found.scale if isinstance(found, Enclosed) else found.top.scale
            self._refine_parts(bits, term_error=scale * two_to(-bits))
        parts = self._parts(bits)
        if not all(reference.rel_accuracy_bits() > _LEAST_REFERENCE_BITS for reference in parts.references):
            return Verdict(choice=None, needed=None, left=self._n)  # no candidate is ruled out
        if isinstance(found, Scored):
            return self._judge_scores(found, parts)
        assert isinstance(found, Enclosed)  # this rule allows no pruning, so it never gets a shortlist
        return self._judge_balls(found, parts)

    def worst_ratio(self, terms: Sequence[arb], bits: int | None) -> arb:
        """Return X for a candidate with these terms. With `bits`, first refine B_l and R_l to that many."""
        if bits is not None:
            self._refine_parts(bits, term_error=ZERO)
        return self._worst_ratio(terms, self._parts(bits or DOUBLE_BITS))

    def _parts(self, bits: int) -> RatioParts:
        j = len(self._terms.setting.progress.z)
        return self._ratios.parts().raised_to(self._ratios.floor(self._terms.floors, j, bits))

    def _worst_ratio(self, terms: Sequence[arb], parts: RatioParts) -> arb:
        levels = range(self._lowest_level, len(terms))
        ratios = ((parts.earlier_sums[level] + terms[level]) / parts.references[level] for level in levels)
        return reduce(arb.max, ratios, parts.least_score(self._lowest_level))

    def _refine_parts(self, bits: int, term_error: arb) -> None:
        """Compute again those B_l and R_l that harm a ratio more than `term_error` does on the top level."""
        references = [reference.mid().max(ZERO) for reference in self._parts(bits).references]
        relative_error = ZERO
        if references[-1] > 0:
            # However poor the terms are, ask for twice the bits that `judge` requires of a reference.
            relative_error = (term_error / references[-1]).min(two_to(-2 * _LEAST_REFERENCE_BITS))
        allowed_radii = [relative_error * reference for reference in references]
        self._ratios.refine(max(bits, DOUBLE_BITS + 1), allowed_radii)

    def _judge_balls(self, found: Enclosed, parts: RatioParts) -> Verdict:
        """Return the verdict on a few candidates whose terms are given as balls."""
        worst_ratios = [self._worst_ratio(terms, parts) for terms in found.terms]
        least = least_of(worst_ratios)
        possible, first_is_certain = self._tolerance.passing(worst_ratios, least, least.max(ZERO))
        first = possible[0]
        needed = bits_needed(found.scale, found.terms[first][-1].max(parts.floor))
        if first_is_certain:
            return Verdict(Choice(found.candidates[first], found.terms[first]), needed)

        # The error of X, as an error of the term on the top level.
        radius = max(worst_ratios[i].rad() for i in possible) * parts.references[-1].mid()
        contenders = [found.candidates[i] for i in possible]
        listed = as_candidates(self._n, contenders, wide=False, close=True)
        return Verdict(None, needed, bits_reached(found.scale, radius), len(contenders), listed)

    def _judge_scores(self, found: Scored, parts: RatioParts) -> Verdict:
        """Return the verdict on scores in doubles."""
        earlier_sums, references, floor = parts
        lowest = self._lowest_level
        least_score = parts.least_score(lowest)
        bounds = RatioBounds(found, earlier_sums, references, least_score, lowest, self._tolerance.factor)
        first = bounds.first_index()
        terms = found.terms(first)
        size = references[-1] if earlier_sums[-1].is_zero() else terms[-1].max(floor)
        needed = bits_needed(found.top.scale, size)
        if bounds.first_passes(self._terms.inverses_tie(self._terms.setting.progress.z)):
            return Verdict(Choice(int(found.candidates[first]), terms), needed)

        contenders, error = bounds.contenders()
        reached = bits_reached(found.top.scale, references[-1].mid() * error)
        close = CLOSE_CALL * error < bounds.allowed_excess()
        listed = as_candidates(self._n, contenders, wide=False, close=close)
        return Verdict(None, needed, reached, len(contenders), listed)
