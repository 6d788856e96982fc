"""The terms of a Korobov search: for each candidate a, the whole criterion of its vector.

All candidates first go through a screen in doubles, which usually leaves one. If the tie rule asks for more
bits, the survivors go through a screen on limbs if they are many, and are otherwise evaluated one by one.
The first screen dominates the cost: O(d n^2) for each row of the state, less what it drops early.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, precision, two_to
from latgen.arithmetic.groups import up_to_sign
from latgen.arithmetic.rounding import Figure
from latgen.evaluation.arithmetic import Arithmetic, rough_steps
from latgen.evaluation.chains import DOUBLE_BITS, decay_bits
from latgen.evaluation.criteria import rising_precisions, totals
from latgen.evaluation.products import has_product_kernel, is_product, product_weights
from latgen.evaluation.stream import Stream
from latgen.kernels.choice import is_symmetric, kernels_of
from latgen.problem import ALIASING, APPROXIMATION, INTEGRATION, weights_of
from latgen.runtime.pool import BLOCK
from latgen.search.candidates import Candidates
from latgen.search.korobov.powers import korobov_vector
from latgen.search.korobov.rolls import Multiples, multiples_for
from latgen.search.korobov.screening import BallScreen, Screen, screen_candidates
from latgen.search.korobov.screens import ChainScreen, ProductScreen
from latgen.search.scores import Enclosed
from latgen.search.terms import Terms
from latgen.search.value import KnownTerms

if TYPE_CHECKING:
    from latgen.evaluation.aliasing import Aliasing

# Up to so many vectors cost less one by one than the tables of a screen on limbs.
_FEW_VECTORS = 8
# A screen adds its terms as doubles, so it has no use for more bits than this beyond their size.
_SCREEN_BITS = 48
# What a term with a scale below 2^-this does to the criterion may be lost even at the highest precision.
_VISIBLE_BITS = 450


class KorobovTerms(Terms):
    """The criterion of the vector of each a, as the term of a for the second component."""

    _survivors: Enclosed | None = None  # of the screen in doubles, which runs only once

    @cached_property
    def _multiples(self) -> Multiples:
        return multiples_for(self.setting.problem.points)

    @cached_property
    def _aliasing(self) -> "Aliasing":
        from latgen.evaluation.aliasing import Aliasing

        return Aliasing(self.setting.problem)

    def _varying_scales(self) -> Iterator[arb]:
        """Return the scale of each coordinate's term that depends on a."""
        problem = self.setting.problem
        if is_product(problem):
            # The first coordinate of nonzero weight has the same term for every unit.
            nonzero_weights = [gamma for gamma in product_weights(problem) if not gamma.is_zero()]
            return iter(nonzero_weights[1:])
        criterion = INTEGRATION if problem.criterion == INTEGRATION else APPROXIMATION
        return (step.scale for step in rough_steps(problem, criterion) if not step.constant)

    def all_equal(self, z: Sequence[int]) -> bool:
        if self.setting.problem.criterion == ALIASING and self._aliasing.count == 0:
            return True
        return super().all_equal(z) or next(self._varying_scales(), None) is None

    def resolves(self, z: Sequence[int]) -> bool:
        return any(scale > two_to(-_VISIBLE_BITS) for scale in self._varying_scales())

    def inverses_tie(self, z: Sequence[int]) -> bool:
        """Return whether a and 1/a are known to tie.

        The lattice of 1/a is that of a with its coordinates reversed. That changes nothing if the problem is
        symmetric in its coordinates. Nor does it change e^2 in two dimensions that have the same kernel.
        """
        problem = self.setting.problem
        if is_symmetric(problem):
            return True
        is_planar_integration = problem.dimension == 2 and problem.criterion == INTEGRATION
        return is_planar_integration and kernels_of(problem).shared is not None

    def floor(self, z: Sequence[int], bits: int) -> arb | None:
        return self.floors.of_sum(self.setting.problem.dimension, bits)

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Enclosed:
        """Enclose the criterion of those candidates a that the tie rule may need."""
        setting = self.setting
        units = np.concatenate(list(candidates.stretches()))
        wide = candidates.wide
        floor = self.floor(z, bits)
        if self.inverses_tie(z):
            units = _without_larger_inverses(units, setting.problem.points)
        if self._survivors is None:
            self._survivors = screen_candidates(
                setting, self._screen(DOUBLE_BITS), units, wide, floor, "doubles"
            )
            if bits <= DOUBLE_BITS:
                return self._survivors

        units = np.intersect1d(units, self._survivors.candidates)
        wide = wide or self._survivors.wide
        screen_may_decide = not candidates.close and bits <= decay_bits(setting.problem) + _SCREEN_BITS
        if len(units) > _FEW_VECTORS and screen_may_decide:
            return screen_candidates(setting, self._screen(bits), units, wide, floor, f"{bits} bits")
        enclose = self._encloser(self._arithmetic(bits))
        return Enclosed(units.tolist(), [[enclose(a)] for a in units.tolist()], self._scale, wide)

    def _arithmetic(self, bits: int) -> Arithmetic:
        """Return the cheapest arithmetic for `bits` bits, and note its length in the progress."""
        arithmetic = next(rising_precisions(self.setting.problem, bits))
        progress = self.setting.progress
        progress.most_bits = max(progress.most_bits, arithmetic.limb_format.bits)
        return arithmetic

    def _screen(self, bits: int) -> Screen:
        """Return the quickest screen that gives `bits` bits."""
        problem = self.setting.problem
        if problem.criterion == ALIASING:
            width = max(BLOCK, problem.points)  # so that a task is a single vector
            return BallScreen(self._encloser(self._arithmetic(bits)), self._scale, width)
        if bits <= DOUBLE_BITS and has_product_kernel(problem):
            return ProductScreen(problem, self._multiples, self.setting.pool)
        return ChainScreen(problem, self._multiples, self.setting.pool, self._arithmetic(bits))

    def _encloser(self, arithmetic: Arithmetic) -> Callable[[int], arb]:
        """Return a function that encloses the criterion of the vector of one a, by a pass over the points."""
        problem = self.setting.problem
        pool = self.setting.pool
        criterion = problem.criterion
        if criterion == ALIASING:
            return lambda a: self._aliasing.enclose(korobov_vector(a, problem), arithmetic, pool)
        stream = Stream(problem, arithmetic, pool, table_points=problem.points)
        return lambda a: totals(problem, korobov_vector(a, problem), stream, [criterion])[criterion]

    @cached_property
    def _scale(self) -> arb:
        """The summand of the criterion at k = 0: K(0) for e^2, its square for S, and |A_d(M)| K(0) for E."""
        problem = self.setting.problem
        with precision(53):
            kernel_at_zero = 1 + weights_of(problem).moments(ONE, kernels_of(problem).peaks())[0]
        if problem.criterion == ALIASING:
            return kernel_at_zero * self._aliasing.count
        return kernel_at_zero if problem.criterion == INTEGRATION else kernel_at_zero * kernel_at_zero

    def figures(self, z: Sequence[int]) -> tuple[Figure, ...]:
        """Return the terms that the components of `z` would have in a CBC search."""
        if self.setting.problem.criterion != ALIASING:
            return super().figures(z)
        from latgen.search.aliasing.correlations import AliasingTerms

        return AliasingTerms(self.setting).figures(z)

    def criterion(self, z: Sequence[int], level: int, known: KnownTerms) -> Iterator[arb]:
        """Yield ever narrower enclosures of the criterion, starting with the one by which a was chosen."""
        setting = self.setting
        from_search = known.terms[1] if len(z) > 1 else None
        if from_search is not None:
            yield from_search
        if setting.problem.criterion == ALIASING:
            yield from self._aliasing.enclosures(z, setting.pool, setting.least_bits)
        else:
            yield from super().criterion(z, level, KnownTerms([None], setting.digits))


def _without_larger_inverses(units: Array, n: int) -> Array:
    """Return `units` without each a whose inverse, up to its sign, is a smaller one of them."""
    inverses = up_to_sign(np.array([pow(a, -1, n) for a in units.tolist()]), n)
    return np.asarray(units[(units <= inverses) | ~np.isin(inverses, units)])
