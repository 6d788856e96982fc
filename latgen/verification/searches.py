"""The searches as docs/rules.md defines them, one component at a time.

`Search` is the component-by-component construction, Algorithm 3.3 of the paper. For each coordinate it lists
the candidates, computes the term of every one, and applies the tie rule. `EmbeddedSearch` and `KorobovSearch`
apply that rule to other quantities. Nothing is estimated, and no candidate is ruled out in advance.

With `decay`, each quantity is first raised to its floor (see `floor`).
"""

import math
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.problem import Problem, SearchKeys, levels
from latgen.verification.candidates import Candidates
from latgen.verification.floor import Floors, raised
from latgen.verification.lattice import Lattice, SplitValues
from latgen.verification.rules import (
    FIRST_BITS,
    Comparison,
    Precision,
    TieRule,
    compare_ratios,
    compare_terms,
)
from latgen.verification.spaces import has_floor, too_close_bits
from latgen.verification.terms import Tables, Terms

# So many widenings double the tolerance. Each needs another candidate within 2^-64 of the new threshold.
_DOUBLING_WIDENINGS = 1000


class NeedsEveryComponent(Exception):
    """A verdict depends on the tolerance that earlier components have left, so none can be skipped."""


@dataclass
class Proof:
    """The settings and the findings that all searches of one proof have in common.

    With `any_tie`, a given component is right if it passes the tie rule's test, though it is not the smallest
    that does. `show` is told how many components are done. `tables` holds the Tables of each precision. The
    two sets collect the components, from 1, at which a convention of `rules` was used.
    """

    problem: Problem
    precision: Precision
    any_tie: bool
    show: Callable[[float], None]
    tables: dict[int, Tables] = field(default_factory=dict)
    taken_as_equal: set[int] = field(default_factory=set)
    too_close_to_call: set[int] = field(default_factory=set)

    @cached_property
    def floors(self) -> Floors:
        """The floors of the rule, which are the same for all searches."""
        return Floors(self.problem, self.tables)

    def new_terms(self, lattice: Lattice, wanted: Container[int] | None = None) -> Terms:
        """Return the Terms of a new vector on `lattice`, for the `wanted` coordinates or for all."""
        return Terms(self.problem, self.tables, lattice, wanted)


class Search:
    """The component-by-component search on one lattice. `z` holds its components so far.

    `terms` records the terms of the coordinates in `wanted`, or all if that is None. A search `is_sharded` if
    it checks only some components with `append_next`, and takes the others on trust with `skip`.
    """

    def __init__(
        self,
        proof: Proof,
        lattice: Lattice,
        keys: SearchKeys,
        wanted: Container[int] | None = None,
        is_sharded: bool = False,
    ) -> None:
        self.n = lattice.n
        self.z: list[int] = []
        self.terms = proof.new_terms(lattice, wanted)
        self._proof = proof
        self._lattice = lattice
        self._keys = keys
        self._is_sharded = is_sharded
        self._candidates = Candidates(self.n, keys, proof.problem.prefix)
        self._rule = TieRule(too_close_bits(proof.problem, self.n))
        self._next_try_with_fewer_bits = 0  # a component, from 1

    def append_next(self, given: int | None = None) -> int:
        """Append the component that the rule gives next, and return it.

        `given` is the component that is being checked, modulo n, if there is one.
        """
        j = len(self.z)
        candidates = self._candidates.of(j)
        if j == 0 and given is not None and self._may_start_with(given):
            candidates = [given]
        component = self._choose(candidates, given)
        self._append(component)
        return component

    def skip(self, given: int) -> None:
        """Append the next component as it is given, since another shard checks it.

        With `any_tie` it may be n - z for the rule's z. No term and no candidate depends on that sign.
        """
        if self._keys.distinct:
            self._candidates.of(len(self.z))  # which begins a new round when one is due
        self._append(given)

    def _append(self, component: int) -> None:
        self.z.append(component)
        self._candidates.record(component)

    def _may_start_with(self, given: int) -> bool:
        """Return whether `any_tie` admits a first component: any unit, unless the spec fixes it."""
        # All units have the same first term, so there is nothing to compute.
        is_fixed = bool(self._proof.problem.prefix or self._keys.old_z)
        return self._proof.any_tie and not is_fixed and math.gcd(given, self.n) == 1

    def _compare(self, units: Array) -> Comparison:
        """Return the two sides of the tie rule's test for the next component, at the working precision."""
        floor = self._proof.floors.of([len(self.z)])
        return compare_terms(raised(self.terms.step(self.z).terms(units), floor))

    def _choose(self, candidates: list[int], given: int | None) -> int:
        """Return the winner among `candidates`. With `any_tie`, `given` or n - `given` wins if it passes."""
        if len(candidates) == 1:
            return candidates[0]
        proof = self._proof
        s = len(self.z) + 1
        self._try_fewer_bits_if_due(s)
        bits_before = proof.precision.bits
        widenings_before = self._rule.widenings
        preferred = []
        if proof.any_tie:
            preferred = [i for i, z in enumerate(candidates) if given in (z, self.n - z)]

        def apply_rule() -> tuple[int, bool]:
            self._rule.widenings = widenings_before  # an attempt with too few bits may have widened it
            comparison = self._compare(np.array(candidates))
            winner = self._rule.winner(comparison, preferred)
            if self._is_sharded:
                given_is_right = winner in preferred or candidates[winner] == given
                self._require_independence(comparison, preferred, winner, given_is_right)
            return winner, comparison.taken_as_equal

        winner, taken_as_equal = proof.precision.decide(f"component {s}", apply_rule)
        if taken_as_equal:
            proof.taken_as_equal.add(s)
            proof.precision.bits = bits_before  # a tie here is no sign that the next component is hard
        if self._rule.widenings > widenings_before:
            proof.too_close_to_call.add(s)
        return candidates[winner]

    def _try_fewer_bits_if_due(self, s: int) -> None:
        """With `decay`, go back to the first precision each time that the component number s has doubled.

        The first few terms are then by far the smallest, and need more bits than the many later ones.
        """
        if has_floor(self._proof.problem) and s >= self._next_try_with_fewer_bits:
            self._proof.precision.bits = FIRST_BITS
            self._next_try_with_fewer_bits = 2 * s

    def _require_independence(
        self, comparison: Comparison, preferred: list[int], winner: int, given_is_right: bool
    ) -> None:
        """Raise NeedsEveryComponent unless this component can be judged without checking the skipped ones.

        All that a shard misses by skipping a component is that the tolerance may have grown there, after a
        choice that was too close to call. Each shard assumes that it has not. The shard that owns the first
        such choice assumes rightly, so it meets that choice, and must then prove the whole vector. If no
        shard meets such a choice, there is none.

        After that choice, another shard works with too small a tolerance, and might call a right component
        wrong. So before a shard calls one wrong, it makes sure that twice the tolerance has the same winner.
        """
        if self._rule.widenings > 0:
            raise NeedsEveryComponent
        if given_is_right:
            return
        doubled = TieRule(too_close_bits(self._proof.problem, self.n), _DOUBLING_WIDENINGS)
        if doubled.winner(comparison, preferred) != winner:
            raise NeedsEveryComponent


class EmbeddedSearch(Search):
    """The search for one vector that is good at several numbers of points, its *levels*.

    Each level also runs its *own search*, which is the plain one at its n. A candidate's ratio at a level is

        its term / the term of the own search at this coordinate,

    or with `balance = "totals"` the same for the sums of the terms so far. Both sides of the ratio are raised
    to their floor. The tie rule is applied to each candidate's largest ratio. `own` has the own searches, and
    `level_terms` this vector's terms at each level, both by rising n.
    """

    def __init__(self, proof: Proof, lattice: Lattice, keys: SearchKeys, is_sharded: bool = False) -> None:
        super().__init__(proof, lattice, keys, is_sharded=is_sharded)
        lower_lattices = [Lattice(n) for n in levels(proof.problem)[:-1]]
        own_keys = keys._replace(old_points=None, old_z=())  # an own search ignores `extends`
        self.own = [Search(proof, level, own_keys) for level in [*lower_lattices, lattice]]
        self.level_terms = [*(proof.new_terms(level) for level in lower_lattices), self.terms]

    def append_next(self, given: int | None = None) -> int:
        self._advance_own_searches()
        return super().append_next(given)

    def skip(self, given: int) -> None:
        self._advance_own_searches()
        super().skip(given)

    def _advance_own_searches(self) -> None:
        """Have each own search choose its next component. No file gives these, so none can be skipped."""
        for own in self.own:
            own.append_next()

    def _compare(self, units: Array) -> Comparison:
        ratios = [
            self._ratios(terms, own, units)
            for terms, own in zip(self.level_terms, self.own, strict=True)
            if not self._is_fixed_by_old_vector(own.n)
        ]
        return compare_ratios(ratios)

    def _is_fixed_by_old_vector(self, level_n: int) -> bool:
        """Return whether `extends` fixes the next component at a level, which then does not count."""
        old_n = self._keys.old_points
        return old_n is not None and level_n <= old_n and len(self.z) < len(self._keys.old_z)

    def _ratios(self, terms: Terms, own: Search, units: Array) -> Array:
        """Return the ratio of each of `units` at one level. It is 0 if the own search's value is 0."""
        j = len(self.z)
        common, varying = terms.step(self.z).terms(units)
        if self._keys.balance_totals:
            common += terms.total(self.z)
            own_value = own.terms.total(own.z)
            floor = self._proof.floors.of(range(j + 1))
        else:
            own_value = own.terms.of(own.z)[j]
            floor = self._proof.floors.of([j])
        common, varying = raised(SplitValues(common, varying), floor)
        own_value = own_value.max(floor)
        ratios: Array = varying * 0 if own_value.is_zero() else (varying + common) / own_value
        return ratios


class KorobovSearch(Search):
    """The search for a vector (1, a, a^2, ...) modulo n.

    Its only choice is that of the second component a, by the tie rule on the criterion of the whole vector.
    """

    def append_next(self, given: int | None = None) -> int:
        if len(self.z) == 0:
            component = 1
        elif len(self.z) == 1:
            component = self._choose(self._generators(), given)
        else:
            component = self.z[-1] * self.z[1] % self.n
        self.z.append(component)
        return component

    def _generators(self) -> list[int]:
        """Return the candidates for a. `distinct` keeps those with distinct powers, if there are any."""
        units = [a for a in range(1, self.n // 2 + 1) if math.gcd(a, self.n) == 1]
        if self._keys.distinct:
            return [a for a in units if self._has_distinct_powers(a)] or units
        return units

    def _has_distinct_powers(self, a: int) -> bool:
        """Return whether the components of the vector of a all differ, even up to their sign."""
        vector = self._vector(a)
        return len({min(z, self.n - z) for z in vector}) == len(vector)

    def _vector(self, a: int) -> list[int]:
        return [pow(a, j, self.n) for j in range(self._proof.problem.dimension)]

    def _compare(self, units: Array) -> Comparison:
        criteria = []
        for i, a in enumerate(units.tolist()):
            criteria.append(self._proof.new_terms(self._lattice).total(self._vector(a)))
            # This loop is nearly all the work, so it stands for all the components in the progress.
            self._proof.show(i / len(units) * self._proof.problem.dimension)
        floor = self._proof.floors.of(range(self._proof.problem.dimension))
        return compare_terms(raised(SplitValues(arb(0), np.array(criteria, dtype=object)), floor))
