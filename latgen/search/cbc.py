"""Choosing one component after another, at whatever precision settles each choice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO
from latgen.arithmetic.pool import Pool
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits
from latgen.figures import out_of_reach
from latgen.problem import INTEGRATION, Problem
from latgen.resources import require_memory
from latgen.search.cost import scorer_bytes
from latgen.search.general import GeneralScorer
from latgen.search.grid import Grid
from latgen.search.leaders import Leaders
from latgen.search.scalar import ScalarScorer
from latgen.search.scores import Field, Scores, apply_tie_rule

BALL_BITS = limits.BITS + 128

# An error bound of 2^-8 of the best term usually leaves one candidate, and seldom more than a few.
SELECTION_MARGIN = 8
# An exact tie is certain once the error is well under 1e-9 = 2^-30 of the term.
TIE_MARGIN = 34
# A direct sum costs about a tenth of scoring all candidates with the same precision.
_SHORT_LIST = 12
# In the first components it is cheaper to rebuild the state with fewer limbs than to carry spare ones.
_REBUILD_UNTIL = 16
# From here on G is carried in balls, as its rounding may be what keeps a choice open.
_EXACT_BITS = 150
# From here on rounding has added up in a state of doubles, and close calls come often. After the first,
# one state on two limbs costs less than a second one that catches up each time.
_LATE = 128
# Beyond this many given components, one pass over the finished vector costs less than their terms.
_SUMMED_PREFIX = 16


@dataclass
class Trail:
    """What a search has done so far: enough to carry on from there."""

    z: list[int]
    next_bits: int = 0  # the precision to try first for the next component
    most_bits: int = 53  # the longest format that was used


class Search:
    """The search on one lattice. Call its methods at the precision BALL_BITS."""

    def __init__(
        self, problem: Problem, moduli: Sequence[int], trail: Trail, pool: Pool, least_bits: int, digits: int
    ) -> None:
        self.problem, self.trail, self._least_bits = problem, trail, least_bits
        self.grid = Grid(problem.alpha, moduli, pool)
        self._double: ScalarScorer | GeneralScorer | None = None
        self._long: GeneralScorer | None = None
        self._late = False
        self._leaders = Leaders(self.grid)
        self._arithmetic = cache(partial(Arithmetic.of, problem))
        # Whether the long scorer carries G in balls. There is none for integration, and one number at rank 1.
        self._exact = problem.criterion == INTEGRATION or self._arithmetic(None).chain.rank == 1
        self._last_bits, self._tolerance = self.first_bits(), arb(10) ** -(digits + 3) / 3
        # Each component's term on each level, unless the search begins with many components given.
        self.found_terms: list[Sequence[arb]] = []
        self._sums = [ZERO] * len(moduli)
        if len(given := trail.z) <= _SUMMED_PREFIX:
            for j, z in enumerate(given):
                self._record(self.scorer(self._last_bits).level_terms(given[:j], z))

    def _record(self, terms: Sequence[arb]) -> None:
        self.found_terms.append(terms)
        self._sums = [total + term for total, term in zip(self._sums, terms, strict=True)]

    def first_bits(self) -> int:
        """The precision to start the next component with."""
        guess = self.trail.next_bits or round(decay_bits(self.problem, self.grid.n)) + 4
        return min(max(guess, self._least_bits), limits.BITS)

    def _reserve(self, arithmetic: Arithmetic) -> None:
        if self.grid.lean:
            self._double = self._long = None
        require_memory(
            scorer_bytes(self.problem, self.grid.n, arithmetic.chain.rank, arithmetic.form.limbs),
            f"component {len(self.trail.z) + 1}, at {arithmetic.form.bits} bits,",
            "Ask for more memory or lower n.",
        )
        self.trail.most_bits = max(self.trail.most_bits, arithmetic.form.bits)

    def _long_scorer(self, bits: int) -> GeneralScorer:
        enough = self._long is not None and self._long.arithmetic.bits >= bits
        if (
            self._long
            and enough
            and (len(self.trail.z) > _REBUILD_UNTIL or self._long.arithmetic.form.limbs == 2)
        ):
            return self._long
        arithmetic = self._arithmetic(bits)
        if self._long is None or not enough or arithmetic.form.limbs < self._long.arithmetic.form.limbs:
            self._long = None
            self._reserve(arithmetic)
            self._exact |= arithmetic.bits >= _EXACT_BITS
            self._long = GeneralScorer(self.problem, arithmetic, self.grid, self._exact)
        return self._long

    def scorer(self, bits: int) -> ScalarScorer | GeneralScorer:
        """A scorer that reaches `bits`."""
        if bits > DOUBLE_BITS:
            return self._long_scorer(bits)
        if self._late and self._long and self._long.arithmetic.form.limbs == 2:
            return self._long
        if self._double is None:
            arithmetic = self._arithmetic(None)
            self._reserve(arithmetic)
            if arithmetic.chain.rank == 1:
                self._double = ScalarScorer(self.problem, arithmetic, self.grid)
            else:
                self._double = GeneralScorer(self.problem, arithmetic, self.grid, exact=False)
        return self._double

    def has_no_choice(self) -> bool:
        """Whether every candidate for the next component is known to have the same term."""
        # omega(k z / n) is the same for k and for every unit multiple of k if z has an orbit of one place.
        n, orbits = self.grid.n, self.grid.orbits.by_modulus
        if all(orbits[n // math.gcd(z, n)].size == 1 for z in self.trail.z):
            return True
        return self.scorer(self.first_bits()).is_constant(self.trail.z)

    def terms(self, candidates: Sequence[int], bits: int) -> list[arb]:
        """The terms of a few candidates for the next component, to at least `bits` bits."""
        scorer = self._long_scorer(min(max(bits, DOUBLE_BITS + 8), limits.BITS))
        return [scorer.level_terms(self.trail.z, candidate)[-1] for candidate in candidates]

    def append(self, z: int, terms: Sequence[arb] | None) -> None:
        """Add a component, with its term on each level if the scores gave one.

        The terms add up to the criterion. Where the FFT's error would show in its digits, a direct sum
        replaces the term. That is cheaper than another pass over the whole vector.
        """
        if self.found_terms:
            if terms is None or not all(
                term.rad() < (total + term).mid() * self._tolerance
                for total, term in zip(self._sums, terms, strict=True)
            ):
                scorer = self._long if self.grid.lean and self._long else self.scorer(self._last_bits)
                terms = scorer.level_terms(self.trail.z, z)
            self._record(terms)
        self.trail.z.append(z)

    def raised(self, bits: int, needed: int | None) -> int:
        """The precision to try after `bits` has failed. `needed` is what a term's size asks for, if known."""
        if bits >= limits.BITS:
            raise out_of_reach(f"the choice of component {len(self.trail.z) + 1}")
        margins = () if needed is None else (needed + SELECTION_MARGIN, needed + TIE_MARGIN)
        bits = max(bits, DOUBLE_BITS)
        return min(next((wanted for wanted in margins if wanted > bits + 4), bits * 3 // 2), limits.BITS)

    def remember(self, bits: int, needed: int | None) -> None:
        """Set the precision for the next component from this one's."""
        self._last_bits = bits
        if bits <= DOUBLE_BITS or needed is None:
            self.trail.next_bits = min(bits, DOUBLE_BITS)
        else:
            self.trail.next_bits = max(1, needed + SELECTION_MARGIN)

    def _field(self, bits: int) -> Field:
        scorer, z = self.scorer(bits), self.trail.z
        if isinstance(scorer, ScalarScorer) and (field := self._leaders.field(scorer, z)):
            return field
        (scores,) = scorer.scores(z, bits)
        field = Field(scores, self.grid.orbits.candidates, *scores.extremes())
        if isinstance(scorer, ScalarScorer):
            self._leaders.renew(field, scorer.yardstick(len(z)))
        return field

    def choose(self) -> tuple[int, arb | None]:
        """The next component by the tie rule, and an enclosure of its term if one was computed."""
        if self.has_no_choice():
            return 1, None
        bits = self.first_bits()
        while True:
            scores, candidates, least, spread = self._field(bits)
            needed = scores.bits_for(least.min(spread))
            places, winner = apply_tie_rule(scores, candidates, least.min(spread))
            if winner is None and self._are_twins(candidates[places[:3]].tolist()):
                winner = int(places[candidates[places].argmin()])
            found = None if winner is None else (int(candidates[winner]), scores.term(winner))
            scale = scores.scale
            del scores  # its buffer may be large, and the next scorer needs the room
            rescored = found is None and needed is not None and len(places) <= _SHORT_LIST
            if rescored and needed is not None:
                found = self._rescore(candidates[places].tolist(), spread, scale, needed)
            if (
                found is None
                and not self._exact
                and needed is not None
                and (rescored or bits >= needed + TIE_MARGIN)
            ):
                # There were bits enough, so it is the rounding of G that keeps the choice open.
                self._exact, self._long = True, None
                continue
            if found is None and bits >= limits.BITS and not spread > 0 and self._all_tie():
                found = 1, least
            if found is not None:
                self.remember(bits, needed)
                return found
            bits = self.raised(bits, needed)

    @property
    def has_twins(self) -> bool:
        """Whether each candidate ties exactly with its inverse, as for integration after z_1 = 1."""
        return self.problem.criterion == INTEGRATION and self.trail.z == [1]

    def _are_twins(self, left: list[int]) -> bool:
        """Whether only a candidate and its inverse are left, and they tie."""
        return self.has_twins and len(left) == 2 and math.prod(left) % self.grid.n in (1, self.grid.n - 1)

    def _rescore(self, short: list[int], spread: arb, scale: arb, needed: int) -> tuple[int, arb] | None:
        """Settle a short list, which holds the best candidate, by direct sums."""
        # The scalar scorer is quick enough to keep, if there is room for both.
        if len(self.trail.z) >= _LATE and (self.grid.lean or self._arithmetic(None).chain.rank > 1):
            self._late = needed + SELECTION_MARGIN <= DOUBLE_BITS
        for margin in (2 * SELECTION_MARGIN, TIE_MARGIN):
            terms = self.terms(short, needed + margin)
            scores = Scores.of_terms(terms, scale)
            _, winner = apply_tie_rule(scores, np.array(short), scores.extremes()[0].min(spread))
            if winner is not None:
                return short[winner], terms[winner]
        return None

    def _all_tie(self) -> bool:
        """Whether terms that agree at the cap do so by symmetry, and not because all detail is lost."""
        size, variation = self._long_scorer(limits.BITS).detail(self.trail.z)
        visible = 2.0 ** (-limits.BITS / 2)
        return size > visible and (variation > visible or 0 in self.trail.z)
