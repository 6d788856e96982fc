"""What the loop needs to know about a criterion: the term that each candidate would add to it.

A new kind of `Terms` must provide `enclose`. The other methods have defaults, which a subclass overrides
where it knows more or has a quicker way.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.groups import SINGLE_PAIR_MODULI
from latgen.arithmetic.rounding import Figure
from latgen.kernels.choice import kernels_of
from latgen.problem import INTEGRATION, Problem
from latgen.runtime.pool import Pool
from latgen.search.candidates import Candidates
from latgen.search.floor import Floors
from latgen.search.progress import Progress
from latgen.search.scores import Enclosed, Found, Pruning
from latgen.search.value import KnownTerms

# The precision of Arb while a search runs. Its rounding errors are then negligible even at the cap.
BALL_BITS = limits.BITS + 128


class Setting(NamedTuple):
    """What the parts of one search share.

    Attributes:
        problem: The problem, whose `points` is the n of the last level.
        moduli: The n of each level, rising.
        progress: The components so far, with all else that a checkpoint stores.
        pool: The threads, or the workers of a cluster.
        digits: The certified digits that the figures must have.
        least_bits: The least precision to use anywhere.
        tick: Lets the caller save `progress`. A part may call it in the middle of a long component.
        streamed: Whether the search must do without arrays over all points.
        pruning: The terms that the rule can do without, or None if it needs all.
    """

    problem: Problem
    moduli: Sequence[int]
    progress: Progress
    pool: Pool
    digits: int
    least_bits: int
    tick: Callable[[], None]
    streamed: bool = False
    pruning: Pruning | None = None


class Terms(ABC):
    """Encloses the terms of candidates, and at the end the criterion.

    In every method `z` holds the components so far. From one call to the next it stays the same or grows, so
    a subclass may keep a state for it.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.floors = Floors(setting.problem)

    @abstractmethod
    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Found:
        """Return the terms of `candidates`, with errors of about 2^-bits times their scale.

        Up to `DOUBLE_BITS`, doubles will do. Candidates that are marked `close` must be given as `Enclosed`.
        """

    def of_one(self, z: Sequence[int], candidate: int, bits: int) -> Sequence[arb]:
        """Return the term of one candidate on each level."""
        alone = Candidates(self.setting.problem.points, np.array([candidate]), close=True)
        found = self.enclose(z, alone, bits)
        assert isinstance(found, Enclosed)
        return found.terms[0]

    def floor(self, z: Sequence[int], bits: int) -> arb | None:
        """Return the floor under the terms that `enclose` gives to `bits` bits, if they have one."""
        return self.floors.of_term(len(z), bits)

    def without_search(self, z: Sequence[int], component: int) -> Sequence[arb] | None:
        """Return the term on each level of a component that was given or needed no scores.

        Return None if there is no cheap way to get it.
        """
        return None

    def branch(self, setting: Setting) -> "Terms":
        """Return the terms for a search that has come as far as this one, and goes on by itself."""
        return type(self)(setting)

    # No precision can prove that two terms are equal. The next three methods tell a rule what else does.

    def all_equal(self, z: Sequence[int]) -> bool:
        """Return whether all candidates are known to have the same term."""
        n = self.setting.problem.points
        return all(n // math.gcd(component, n) in SINGLE_PAIR_MODULI for component in z)

    def inverses_tie(self, z: Sequence[int]) -> bool:
        """Return whether each candidate is known to have the same term as its inverse modulo n.

        The lattice of (1, 1/y) is that of (1, y) with its coordinates swapped. That leaves the term of e^2 as
        it is, provided that both coordinates have the same kernel.
        """
        problem = self.setting.problem
        if problem.criterion != INTEGRATION or len(z) != 1 or z[0] != 1:
            return False
        kernels = kernels_of(problem)
        return kernels[0] is kernels[1]

    def resolves(self, z: Sequence[int]) -> bool:
        """Return whether terms that agree at the cap do so by symmetry, and not for lack of bits."""
        return True

    def total(self, z: Sequence[int], bits: int) -> Sequence[arb]:
        """Return the sum of the terms of all of `z` on each level, to about `bits` bits of its scale."""
        from latgen.evaluation.criteria import sum_of_terms  # most searches make no such pass

        problems = [replace(self.setting.problem, points=n) for n in self.setting.moduli]
        return [sum_of_terms(problem, z, bits, self.setting.pool) for problem in problems]

    def criterion(self, z: Sequence[int], level: int, known: KnownTerms) -> Iterator[arb]:
        """Return ever narrower enclosures of the criterion of the finished vector `z` on one level.

        By default each takes a pass over the points. The `known` terms then only tell the size of the
        criterion, and so the precision that the first pass should have.
        """
        from latgen.evaluation.criteria import total_enclosures

        setting = self.setting
        name = setting.problem.criterion
        problem = replace(setting.problem, points=setting.moduli[level])
        table_points = 0 if setting.streamed else problem.points
        rough_value = known.value.mid()
        attempts = total_enclosures(
            problem, z, [name], setting.digits, setting.pool, setting.least_bits, table_points, rough_value
        )
        return (enclosures[name] for enclosures, _ in attempts)

    def figures(self, z: Sequence[int]) -> tuple[Figure, ...]:
        """Return the term of each component of the finished vector `z`, to the digits of the setting."""
        from latgen.evaluation.criteria import term_figures

        setting = self.setting
        return term_figures(setting.problem, z, setting.digits, setting.pool, setting.least_bits)

    def release(self) -> None:  # noqa: B027
        """Free the memory that only `enclose` needs, once the last component is chosen."""
