"""Scores in double precision for a chain of rank 1.

V and W are then multiples of one array, the state or its square, so one transform serves both.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, ZERO, Array, ball, widened
from latgen.arithmetic.correlation import Job
from latgen.arithmetic.direct import direct_error, direct_sum
from latgen.arithmetic.groups import Orbit
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.evaluation.arithmetic import Arithmetic
from latgen.kernel import square_mean
from latgen.problem import APPROXIMATION, Problem
from latgen.search.grid import Grid
from latgen.search.product import Product
from latgen.search.scores import Scores


class ScalarScorer:
    """The term is scale * mean of (a omega + b psi) state^power, with a + b = 1."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, grid: Grid) -> None:
        self.arithmetic, self._grid = arithmetic, grid
        self._power = 2 if problem.criterion == APPROXIMATION else 1
        self._c = square_mean(problem.alpha)
        self._gamma = [arithmetic.chain.link(j)[1].values[0] for j in range(problem.dimension)]
        self._first_active = next(
            (j for j, g in enumerate(self._gamma) if not g.is_zero()), problem.dimension
        )
        self._future = [ONE]
        for gamma in self._gamma[:0:-1]:
            self._future.append(self._future[-1] * (1 + self._c * gamma**2) if self._power == 2 else ONE)
        self._future.reverse()
        # No Fourier coefficient of psi is more than this many times that of omega.
        most, self._shrinkage = 2 ** ball(problem.alpha + 1), [ONE]
        for gamma, later in pairwise(self._gamma):
            factor = ONE.min((2 + most * later) / (2 + most * gamma)) if self._power == 2 else ONE
            self._shrinkage.append(self._shrinkage[-1] * factor)
        # The square of the state is written where its scores will go.
        self._values = np.zeros(grid.size)
        self._state = Product(grid, arithmetic.form, self._gamma, self._power, self._values)
        self._mixture = [1.0, 0.0]
        moving = [orbit for orbit in grid.orbits.all if orbit.size > 1]
        spans, spectra, squares = grid.blocks(1), [], []
        for index in range(self._power):
            kernel = self._state.table[0] ** 2 - float(self._c) if index else self._state.table[0]
            squares.append([kernel[span] @ kernel[span] for span in spans])
            spectra.append([grid.transforms[o].kernel_spectrum(kernel[o.span], grid.pool) for o in moving])
        self._kernel_norms = grid.level_norms(spans, np.transpose(squares))
        self._jobs = {
            orbit: self._job(orbit, kernels) for orbit, *kernels in zip(moving, *spectra, strict=True)
        }

    def _job(self, orbit: Orbit, kernels: list[list[Array]]) -> Job:
        transform, mixture = self._grid.transforms[orbit], self._mixture

        def mix(spectra: list[Array], band: int) -> list[Array]:
            kernel = kernels[0][band]
            if len(kernels) == 2:
                kernel = (kernel.view(float) * mixture[0] + kernels[1][band].view(float) * mixture[1]).view(
                    complex
                )
            spectra[0] *= kernel
            return spectra

        inputs, outputs = [self._state.data[orbit.span]], [self._values[orbit.span]]
        return Job(transform, inputs, mix, outputs, [transform.workspace()])

    def is_constant(self, z: Sequence[int]) -> bool:
        """Whether all candidates after `z` have the same term."""
        return self._gamma[len(z)].is_zero() or len(z) <= self._first_active

    def yardstick(self, count: int) -> arb:
        """What to divide the terms after `count` components by, so that none falls as `count` rises."""
        return self._future[count] * self._gamma[count] * self._shrinkage[count]

    def _prepare(self, z: Sequence[int], candidate: int) -> tuple[arb, list[tuple[arb, arb]]]:
        """Catch up with `z`. Returns the scale, and each level's (offset, unit) for sums over places."""
        state, gamma = self._state, self._gamma[len(z)]
        while state.count < len(z):
            state.advance(z[state.count])
        total = 2 + gamma if self._power == 2 else ONE
        a, b = (2 / total, gamma / total) if self._power == 2 else (ONE, ZERO)
        scale, self._mixture[:] = self._future[len(z)] * gamma * total, (float(a), float(b))
        fixed = {}
        for orbit, value in state.fixed.items():
            omega = state.omega_at(orbit.modulus, candidate)
            weight = value * value if self._power == 2 else value
            fixed[orbit.modulus] = orbit.multiplicity * (a * omega + b * (omega * omega - self._c)) * weight
        unit, found = 2 * state.unit**self._power, []
        for level in self._grid.levels:
            offset = sum((part for modulus, part in fixed.items() if modulus <= level.modulus), ZERO)
            found.append((scale * offset / level.modulus, scale * unit / level.modulus))
        return scale * 2 * state.fixed[self._grid.orbits.all[0]] ** self._power, found

    def _errors(self, summation: float, kernel_norms: Array) -> list[float]:
        """On each level, the error of a sum over the places whose own relative error is `summation`."""
        # The error of omega; for approximation also that of psi, and of mixing the two.
        kernel_error = ROUNDOFF * (1 if self._power == 1 else 9)
        blur = kernel_error * np.sqrt([level.span.stop for level in self._grid.levels])
        state = self._state
        carried = np.minimum(state.errors * (kernel_norms + blur), state.absolute_errors)
        return [float(error) for error in carried + state.norms * (summation * (kernel_norms + blur) + blur)]

    def _mixed_norms(self) -> Array:
        return self._kernel_norms @ self._mixture[: self._power]

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """The scores on each level for the component after `z`. Ask once for each `z`."""
        grid = self._grid
        scale, affine = self._prepare(z, 1)
        hosted = grid.correlate(self._jobs)
        self._values[self._state.holes] = 0
        grid.cascade(self._values, hosted)
        errors = self._errors(grid.fft_error, self._mixed_norms())
        return [
            Scores(self._values[level.span], error, 0.0, offset, unit, scale)
            for level, error, (offset, unit) in zip(grid.levels, errors, affine, strict=True)
        ]

    def direct_scorer(self, z: Sequence[int]) -> Callable[[Array], Scores]:
        """For prime n, a function that scores the candidates at a few places after `z`, in O(n) each."""
        top, pool = self._grid.orbits.top, self._grid.pool
        scale, (affine,) = self._prepare(z, 1)
        kernel = omega = self._state.table[0, top.span]
        if self._power == 2:
            kernel = omega * self._mixture[1]
            kernel += self._mixture[0]
            kernel *= omega
            kernel -= self._mixture[1] * float(self._c)
        (error,) = self._errors(direct_error(top), self._mixed_norms())
        work = partial(direct_sum, top, self._state.data[top.span], kernel)

        def score(places: Array) -> Scores:
            # The calls of a sum are short, so threads pay only on a cycle of many blocks.
            return Scores(
                np.array(pool.map(work, places.tolist(), top.size // 8)), error, 0.0, *affine, scale
            )

        return score

    def level_terms(self, z: Sequence[int], candidate: int) -> list[arb]:
        """The term of any `candidate` after `z` on each level, by a direct sum."""
        _, affine = self._prepare(z, candidate)
        sums = self._state.sums(candidate, self._mixture, float(self._c))
        norms = self._mixed_norms()
        if math.gcd(candidate, self._grid.n) > 1:
            norms = np.sqrt([level.span.stop for level in self._grid.levels])
        errors = self._errors(1.1 * ROUNDOFF, norms)
        return [
            offset + unit * widened(ball(total), error)
            for total, error, (offset, unit) in zip(sums, errors, affine, strict=True)
        ]
