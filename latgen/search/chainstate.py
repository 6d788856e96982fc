"""The state of any chain at every place, in one arithmetic."""

import math
from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property
from itertools import tee
from typing import Any

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, precision, upper
from latgen.arithmetic.limbs import ROUNDOFF, Limbs, join
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS
from latgen.problem import Problem
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.pieces import Correlation, combine, piece_error
from latgen.search.scores import Scores
from latgen.weights.recurrence import first_state


class ChainState:
    """Holds the state block by block. With `exact`, G is carried in balls."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, grid: Grid, exact: bool) -> None:
        self.arithmetic, self._grid, self._form = arithmetic, grid, arithmetic.form
        self._steps = arithmetic.steps(problem, problem.criterion, exact)
        self.step, self.count = next(self._steps), 0
        self._table = table = grid.table(self._form)
        width, kernels = max(1, arithmetic.chain.rank // 2), self.step.kernels
        self._correlation = Correlation(
            grid, self._form, len(self.step.forms), lambda span: kernels(table.values[:, span]), width
        )
        self._blocks, self._load = self._correlation.blocks, grid.size * width
        self._state: list[Limbs] = [
            first_state(arithmetic.chain, self._form, block.stop - block.start) for block in self._blocks
        ]
        self._kept: dict[int, list[list[Array]]] = {}

    def branch(self) -> "ChainState":
        """The same state, to go on by itself. The arrays are shared, as a step makes new ones."""
        other = copy(self)
        self._steps, other._steps = tee(self._steps)
        other._state, other._kept = list(self._state), dict(self._kept)
        return other

    @cached_property
    def _kernel_norms(self) -> Array:
        return self._grid.level_norms(self._blocks, [self._kernel_squares(block) for block in self._blocks])

    def _kernel_squares(self, block: slice) -> list[Any]:
        omega = join(self._table.values[:, block])
        if self.step.minus_c is None:
            return [omega @ omega]
        psi = omega * omega + join(self.step.minus_c)
        # Squares get this margin because psi is rounded here.
        return [omega @ omega, psi @ psi + len(psi) * 2.0**-48]

    def catch_up(self, z: Sequence[int]) -> None:
        """Take in the components of `z` that are new."""
        while self.count < len(z):
            self._kept.clear()
            omega = self._table.rolled(z[self.count])

            def work(i: int, omega: Array = omega) -> None:
                self._state[i] = self.step.move(self._state[i], omega[:, self._blocks[i]])

            self._grid.pool.map(work, range(len(self._blocks)), self._load)
            self.step, self.count = next(self._steps), self.count + 1

    def detail(self) -> tuple[float, float]:
        """The size of W and V at the points that a candidate moves, and how far they are from k = 0."""
        moving = np.concatenate([np.full(orbit.size, orbit.size > 1) for orbit in self._grid.orbits.all])
        densities = np.concatenate([self._densities(i) for i in range(len(self._blocks))], axis=-1)
        limbs = densities.swapaxes(0, 1)
        size, variation = (np.abs(join(part[..., moving])).max() for part in (limbs, limbs - limbs[..., :1]))
        return float(size), float(variation)

    def direct(self, candidate: int) -> list[arb]:
        """The term of any `candidate` on each level, by a direct sum in O(n)."""
        grid, step, omega = self._grid, self.step, self._table.rolled(candidate)
        singles = [orbit.start for orbit in grid.orbits.all if orbit.multiplicity == 1]

        def work(i: int) -> Fraction:
            block = self._blocks[i]
            own = [place - block.start for place in singles if block.start <= place < block.stop]
            return step.half_sum(self._densities(i), omega[:, block], own)

        sums = grid.level_sums(self._blocks, grid.pool.map(work, range(len(self._blocks)), self._load))
        with precision(self.arithmetic.ball_bits):
            return [
                step.closer(2 * part / level.modulus) for part, level in zip(sums, grid.levels, strict=True)
            ]

    def _densities(self, i: int) -> list[list[Array]]:
        """W and V over one block. They are kept until the state moves on, unless memory is short."""
        found = self._kept.get(i) or self.step.densities(self._state[i])
        if not self._grid.lean:
            self._kept[i] = found
        return found

    def scores(self, bits: int) -> list[Scores]:
        """The scores on each level, to about `bits` bits if the limbs allow."""
        grid, form = self._grid, self._form
        plain = form.limbs == 1 or bits <= DOUBLE_BITS
        step = self.step.in_doubles() if plain and form.limbs > 1 else self.step
        depth, width = (0, 0) if plain else self._correlation.cut(bits, form.bits - 53)
        densities = self._densities if step is self.step else lambda i: step.densities(self._state[i])
        out, data_norms = self._correlation(densities, depth, width)
        found = []
        for level, data, kernels in zip(grid.levels, data_norms, self._kernel_norms, strict=True):
            size = level.span.stop
            if plain:
                # Kernels that are held on limbs are rounded to doubles.
                error = (grid.fft_error + (form.limbs - 1) * ROUNDOFF) * float(data @ kernels)
            else:
                error = size * (piece_error(grid, depth, width) + 2 * form.epsilon)
            error += math.sqrt(size) * float(kernels @ step.errors) + size * max(step.kernel_errors) / 2
            error += step.missing * level.modulus / 2
            with precision(self.arithmetic.ball_bits):
                values, base = combine(out[:, level.span])
                unit = step.scale * 2 / level.modulus
                error += step.relative * (upper(abs(base)) + error)
                slack = step.relative + 4 * (depth + 2) * ROUNDOFF
                found.append(Scores(values, error, slack, unit * base, unit, step.scale))
        return found
