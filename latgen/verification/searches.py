"""Each search as the manual defines it, one component at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.problem import Problem, SearchKeys, keys_of, levels
from latgen.verification.candidates import Candidates
from latgen.verification.lattice import Lattice
from latgen.verification.rules import Contest, Precision, TieRule, embedded_contest, plain_contest
from latgen.verification.terms import Tables, Terms


@dataclass
class Proof:
    """What the searches of one problem share. The sets hold the components where a convention was used."""

    problem: Problem
    precision: Precision
    any_tie: bool
    show: Callable[[float], None]
    tables: dict[int, Tables] = field(default_factory=dict)
    taken_as_equal: set[int] = field(default_factory=set)
    too_close: set[int] = field(default_factory=set)


class Search:
    """The component-by-component search with n points."""

    def __init__(self, proof: Proof, lattice: Lattice, keys: SearchKeys) -> None:
        self.z: list[int] = []
        self._proof, self._lattice, self.n = proof, lattice, lattice.n
        self._candidates = Candidates(self.n, keys, proof.problem.prefix)
        self._rule = TieRule(self.n, proof.problem.alpha)
        self._terms = Terms(proof.problem, proof.tables, lattice)

    def terms(self) -> list[arb]:
        """The term of each component so far, at the working precision."""
        return self._terms.after(self.z)[1]

    def _contest(self, units: Array) -> Contest:
        return plain_contest(*self._terms.after(self.z)[0].terms(units))

    def _decide(self, units: list[int], given: int | None) -> int:
        """The winner among `units`. If any tie will do, then `given` or its negative wins if it passes."""
        if len(units) == 1:
            return units[0]
        proof, s = self._proof, len(self.z) + 1
        before, widenings = proof.precision.start, self._rule.widenings
        same = [i for i, z in enumerate(units) if proof.any_tie and given in (z, self.n - z)]

        def question() -> tuple[int, bool]:
            self._rule.widenings = widenings
            contest = self._contest(np.array(units))
            winner, passes = self._rule.winner(contest), self._rule.verdicts(contest)
            return next((i for i in same if passes(contest.excess[i]) is not False), winner), contest.equal

        winner, equal = proof.precision.answer(f"component {s}", question)
        if equal:
            proof.taken_as_equal.add(s)
            proof.precision.start = before  # the next component is no harder for that
        if self._rule.widenings > widenings:
            proof.too_close.add(s)
        return units[winner]

    def next(self, given: int | None = None) -> int:
        """Append the next component, and return it. `given` is the one that is being checked."""
        j = len(self.z)
        candidates = self._candidates.of(j)
        is_free = j == 0 and not (self._proof.problem.prefix or keys_of(self._proof.problem).old_z)
        if self._proof.any_tie and is_free and given and math.gcd(given, self.n) == 1:
            candidates = [given]  # the first term is the same for all units
        self.z.append(self._decide(candidates, given))
        self._candidates.took(self.z[-1])
        return self.z[-1]


class EmbeddedSearch(Search):
    """The search for one vector that is good on all levels. `own` has the ordinary search of each level."""

    def __init__(self, proof: Proof, lattice: Lattice, keys: SearchKeys) -> None:
        super().__init__(proof, lattice, keys)
        lattices = [*map(Lattice, levels(proof.problem)[:-1]), lattice]
        self.own = [Search(proof, each, keys._replace(old_points=None, old_z=())) for each in lattices]
        self._levels = [*(Terms(proof.problem, proof.tables, each) for each in lattices[:-1]), self._terms]
        self._keys = keys

    def level_terms(self) -> list[list[arb]]:
        """The terms of this vector on each level."""
        return [level.after(self.z)[1] for level in self._levels]

    def next(self, given: int | None = None) -> int:
        for own in self.own:
            own.next()
        return super().next(given)

    def _contest(self, units: Array) -> Contest:
        ratios = []
        for level, own in zip(self._levels, self.own, strict=True):
            if own.n <= (self._keys.old_points or 0) and len(self.z) < len(self._keys.old_z):
                continue
            step, earlier = level.after(self.z)
            shared, rest = step.terms(units)
            if self._keys.balance_totals:
                shared, reference = shared + sum(earlier), sum(own.terms(), arb(0))
            else:
                reference = own.terms()[-1]
            ratios.append(rest * 0 if reference.is_zero() else (rest + shared) / reference)
        return embedded_contest(ratios)


class KorobovSearch(Search):
    """The search for (1, a, a^2, ...). It applies the rule once, to the whole criterion, and so finds a."""

    def _vector(self, a: int) -> list[int]:
        return [pow(a, j, self.n) for j in range(self._proof.problem.dimension)]

    def _contest(self, units: Array) -> Contest:
        proof, totals = self._proof, []
        for i, a in enumerate(units.tolist()):
            totals.append(sum(Terms(proof.problem, proof.tables, self._lattice).after(self._vector(a))[1]))
            proof.show(i / len(units) * proof.problem.dimension)
        return plain_contest(arb(0), np.array(totals, dtype=object))

    def next(self, given: int | None = None) -> int:
        if len(self.z) == 1:
            units = [a for a in range(1, self.n // 2 + 1) if math.gcd(a, self.n) == 1]
            if keys_of(self._proof.problem).distinct:
                d = self._proof.problem.dimension
                units = [a for a in units if len({min(z, self.n - z) for z in self._vector(a)}) == d] or units
            self.z.append(self._decide(units, given))
        else:
            self.z.append(self.z[-1] * self.z[1] % self.n if self.z else 1)
        return self.z[-1]
