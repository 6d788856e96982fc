"""Scores in double precision for a chain of rank 1, where the state is one number at each point.

V and W are then multiples of one array, so one transform serves both. The state also carries its own
error bound at each point. With many weights near 1 that is far below any bound taken from k = 0.
"""

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, ZERO, Array, two_to, widened
from latgen.arithmetic.correlation import Job, correlate
from latgen.arithmetic.groups import Orbit
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.kernel import square_mean
from latgen.problem import APPROXIMATION, Arithmetic, Problem
from latgen.search.grid import Grid
from latgen.search.scores import Scores

# The error of omega, of psi, and of mixing the two, at any point.
_KERNEL_ERROR = 12 * ROUNDOFF

# The state is rescaled when its norm leaves this range, which keeps its fourth power finite.
_RANGE = 2.0**100


class ScalarScorer:
    """Holds the product of 1 + gamma_j omega(k z_j / n) over the components so far."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, grid: Grid) -> None:
        self.arithmetic, self._grid = arithmetic, grid
        self._power = 2 if problem.criterion == APPROXIMATION else 1
        self._c = square_mean(problem.alpha)
        self._gamma = [arithmetic.chain.link(j)[1].values[0] for j in range(problem.dimension)]
        self._future = [ONE]
        for gamma in self._gamma[:0:-1]:
            self._future.append(self._future[-1] * (1 + self._c * gamma**2) if self._power == 2 else ONE)
        self._future.reverse()

        # The orbits of one place do not depend on z, and can swamp the rest. They are kept as balls.
        self._fixed = {orbit: ONE for orbit in grid.orbits.all if orbit.size == 1}
        self._moving = [orbit for orbit in grid.orbits.all if orbit.size > 1]
        self._state, self._error = np.ones(grid.size), np.zeros(grid.size)
        self._holes = [orbit.start for orbit in self._fixed]
        self._state[self._holes] = 0
        self._unit, self._done = ONE, 0
        self._blocks = grid.blocks(1)
        self._table = grid.table(arithmetic.form)
        self._values = np.zeros(grid.size)
        self._spectra: list[dict[Orbit, list[Array]]] = []
        squares = []
        for index in range(self._power):
            kernel = self._table[0] ** 2 - float(self._c) if index else self._table[0]
            squares.append([kernel[block] @ kernel[block] for block in self._blocks])
            self._spectra.append(
                {o: grid.transforms[o].kernel_spectrum(kernel[o.span], grid.pool) for o in self._moving}
            )
        self._kernel_norms = grid.level_norms(self._blocks, np.transpose(squares))
        self._norms = np.zeros((len(grid.levels), 2))
        # The square of the state is written where its scores will go.
        data = self._values if self._power == 2 else self._state
        self._mixture = [1.0, 0.0]
        self._jobs = [self._job(orbit, data) for orbit in self._moving]

    def _job(self, orbit: Orbit, data: Array) -> Job:
        transform, mixture = self._grid.transforms[orbit], self._mixture
        kernels = [spectra[orbit] for spectra in self._spectra]

        def mix(spectra: list[Array], band: int) -> list[Array]:
            kernel = kernels[0][band]
            if len(kernels) == 2:
                kernel = kernel * mixture[0]
                kernel += kernels[1][band] * mixture[1]
            spectra[0] *= kernel
            return spectra

        return Job(transform, [data[orbit.span]], mix, [self._values[orbit.span]], [transform.workspace()])

    def _fixed_omega(self, orbit: Orbit, table: Array) -> arb:
        return (
            ONE if orbit.modulus == 1 else widened(arb(table[0, orbit.start]), self.arithmetic.form.epsilon)
        )

    def _advance(self, z: int) -> None:
        gamma, omega = self._gamma[self._done], self._grid.rolled(self._table, self.arithmetic.form, z)
        for orbit in self._fixed:
            self._fixed[orbit] *= 1 + gamma * self._fixed_omega(orbit, omega)
        size = self._norms[-1, 0] ** (1 / self._power) if self._done else 1.0
        shift = 0 if 1 / _RANGE < size < _RANGE else -math.frexp(size)[1]
        divisor = ONE.max(gamma).mid() * two_to(-shift)
        constant, slope = float(1 / divisor), float(gamma / divisor)
        # Rounding of the coefficients (1 is exact), of omega, of two products and of one sum.
        rounding = 1.01 * ROUNDOFF * ((2 if divisor == 1 else 3) * constant + 6 * slope)

        def work(block: slice) -> tuple[float, float]:
            state, error = self._state[block], self._error[block]
            factor = omega[0, block] * slope
            factor += constant
            fresh = np.abs(state)
            fresh *= rounding
            fresh += UNDERFLOW
            state *= factor
            np.abs(factor, out=factor)
            factor += rounding
            error *= factor
            error += fresh
            if self._power == 2:
                # |p^2 - q^2| <= 2 |p| error + error^2
                np.abs(state, out=fresh)
                fresh += error
                fresh *= error
                state, error = np.multiply(state, state, out=self._values[block]), fresh
            return state @ state, error @ error

        self._norms = self._grid.level_norms(
            self._blocks, self._grid.pool.map(work, self._blocks, omega.size)
        )
        self._error[self._holes] = 0
        self._unit *= divisor
        self._done += 1

    def is_constant(self, z: Sequence[int]) -> bool:
        """Whether all candidates after `z` have the same term."""
        return self._gamma[len(z)].is_zero() or all(gamma.is_zero() for gamma in self._gamma[: len(z)])

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """The scores on each level for the component after `z`. Ask once for each `z`."""
        while self._done < len(z):
            self._advance(z[self._done])
        grid, gamma = self._grid, self._gamma[len(z)]
        # The term is scale * mean of (share omega + (1 - share) psi) state^power.
        total = 2 + gamma if self._power == 2 else ONE
        share, rest = (2 / total, gamma / total) if self._power == 2 else (ONE, ZERO)
        scale = self._future[len(z)] * gamma * total
        self._mixture[:] = float(share), float(rest)
        correlate(self._jobs, grid.pool)
        self._values[self._holes] = 0
        grid.cascade(self._values)
        fixed = {}
        for orbit, state in self._fixed.items():
            omega = self._fixed_omega(orbit, self._table)
            kernel = share * omega + rest * (omega * omega - self._c)
            fixed[orbit] = orbit.multiplicity * kernel * (state * state if self._power == 2 else state)
        found = []
        for level, (size, error), norms in zip(grid.levels, self._norms, self._kernel_norms, strict=True):
            kernel_norm = float(norms @ self._mixture[: self._power])
            blur = _KERNEL_ERROR * math.sqrt(level.span.stop)
            bound = (grid.fft_error * size + self._power * error) * (kernel_norm + blur) + blur * size
            offset = sum((part for orbit, part in fixed.items() if orbit.modulus <= level.modulus), ZERO)
            found.append(
                Scores(
                    self._values[level.span],
                    float(bound),
                    0.0,
                    scale * offset / level.modulus,
                    scale * 2 * self._unit**self._power / level.modulus,
                    scale * 2 * self._fixed[grid.orbits.all[0]] ** self._power,
                )
            )
        return found
