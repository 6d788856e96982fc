"""Sums of (a omega + b psi) D in doubles: for all units by FFT, and for one by a dot product."""

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.arithmetic.correlation import Job
from latgen.arithmetic.groups import Orbit, fold
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.arithmetic.primes import factors
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.table import Dots
from latgen.search.product.doubles import Density
from latgen.search.product.factors import Frame

# Up to so many places, a matrix is quicker than the calls for their FFTs, and about as accurate.
_MATRIX_PLACES = 130


class DoubleSums:
    """`scratch` takes the scores, and may hold the density until then."""

    def __init__(self, grid: Grid, c: float | None) -> None:
        """`c` is None for integration, which has no psi."""
        self._grid, self._c, self._mixture = grid, c, [1.0, 0.0]
        self.scratch = np.zeros(grid.size)
        squares = [[kernel[span] @ kernel[span] for span in grid.spans] for kernel in self._kernels()]
        self._norms = grid.level_norms(grid.spans, np.transpose(squares))
        # The error of omega; for approximation also that of psi, and of mixing the two.
        self._blur = ROUNDOFF * (1 if c is None else 9) * grid.roots
        self._plan: tuple[Array, Callable[[], None], set[Orbit]] | None = None
        # For a prime power, one matrix takes the shortest orbits to the places of the longest of them.
        tower = grid.orbits.all if len(factors(grid.n)) == 1 else []
        self._short = [
            o for o in tower if o.span.stop <= _MATRIX_PLACES and o.modulus <= grid.levels[0].modulus
        ]
        self._short = self._short if len(self._short) > 3 else []

    def branch(self) -> "DoubleSums":
        """The same sums, with arrays of their own to work in."""
        other = copy(self)
        other.scratch, other._mixture, other._plan = np.zeros_like(self.scratch), [1.0, 0.0], None
        return other

    def _kernels(self, count: int | None = None) -> list[Array]:
        omega = self._grid.doubles.values[0, :count]
        return [omega] if self._c is None else [omega, omega**2 - self._c]

    @cached_property
    def _spectra(self) -> dict[Orbit, list[list[Array]]]:
        grid, kernels = self._grid, self._kernels()
        return {
            orbit: [
                grid.transforms[orbit].kernel_spectrum(kernel[orbit.span], grid.pool) for kernel in kernels
            ]
            for orbit in grid.orbits.all[len(self._short) :]
            if orbit.size > 1
        }

    @cached_property
    def _matrices(self) -> Array:
        orbits, last = self._grid.orbits, self._short[-1]
        points = (
            np.concatenate([orbits.multiples(orbit, 1) for orbit in self._short]) * last.modulus // orbits.n
        )
        places = np.argsort(points)[fold(np.outer(last.residues(1), points) % last.modulus, last.modulus)]
        return np.array([kernel[places] for kernel in self._kernels(last.span.stop)])

    @cached_property
    def _dots(self) -> list[Dots]:
        return [Dots(self._grid.orbits, self._grid.levels, kernel) for kernel in self._kernels()]

    def _job(self, orbit: Orbit, data: Array) -> Job:
        transform, kernels, mixture = self._grid.transforms[orbit], self._spectra[orbit], self._mixture

        def mix(spectra: list[Array], band: int) -> list[Array]:
            kernel = kernels[0][band]
            if len(kernels) == 2:
                parts = kernel.view(float) * mixture[0] + kernels[1][band].view(float) * mixture[1]
                kernel = parts.view(complex)
            spectra[0] *= kernel
            return spectra

        return Job(transform, [data[orbit.span]], mix, [self.scratch[orbit.span]], [transform.workspace()])

    def _errors(self, frame: Frame, density: Density, summation: float) -> list[float]:
        """On each level, the error of a sum over the places whose own relative error is `summation`."""
        self._mixture[:] = float(frame.a), float(frame.b)
        kernel = self._norms @ self._mixture[: self._norms.shape[1]] + self._blur
        return list((density.errors * kernel + density.norms * (summation * kernel + self._blur)).tolist())

    def all(self, frame: Frame, density: Density) -> list[tuple[Array, float]]:
        """On each level, the sums at its places and their error."""
        grid, data, short = self._grid, density.values, self._short
        summation = max(grid.fft_error, bool(short) * (_MATRIX_PLACES + 8 + len(grid.orbits.all)) * ROUNDOFF)
        errors = self._errors(frame, density, summation)
        if self._plan is None or self._plan[0] is not data:
            self._plan = None  # its workspaces go first
            self._plan = (
                data,
                *grid.transforms.plan({orbit: self._job(orbit, data) for orbit in self._spectra}),
            )
        self._plan[1]()
        if short:
            parts = self._matrices @ data[: short[-1].span.stop]
            self.scratch[short[-1].span] = parts[0] if self._c is None else self._mixture @ parts
        else:
            self.scratch[grid.fixed] = 0
        grid.transforms.add_up(self.scratch, self._plan[2], max(0, len(short) - 1))
        return [(self.scratch[level.span], error) for level, error in zip(grid.levels, errors, strict=True)]

    def each(self, frame: Frame, density: Density) -> Callable[[int], list[arb]]:
        """A function that gives the sum for one unit on each level."""
        errors = self._errors(frame, density, self._dots[0].error + 4 * ROUNDOFF)
        radii, (a, b), values = [arb(0, 1) * error for error in errors], self._mixture, density.values

        def sums(z: int) -> list[arb]:
            parts = self._dots[0](z, values)
            if self._c is not None:
                parts = [
                    a * one + b * other for one, other in zip(parts, self._dots[1](z, values), strict=True)
                ]
            return [radius + math.fsum(parts[:count]) for count, radius in enumerate(radii, 1)]

        return sums
