"""Sums of (a omega + b psi) D in doubles: for all units by FFT, and for one by a dot product."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, widened
from latgen.arithmetic.correlation import Job
from latgen.arithmetic.dots import DOT_ERROR, dot
from latgen.arithmetic.groups import Orbit
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.search.grid import Grid
from latgen.search.product.doubles import Density
from latgen.search.product.factors import Frame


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
        self._jobs: tuple[Array | None, dict[Orbit, Job]] = None, {}

    def _kernels(self) -> list[Array]:
        omega = self._grid.doubles.values[0]
        return [omega] if self._c is None else [omega, omega**2 - self._c]

    @cached_property
    def _spectra(self) -> dict[Orbit, list[list[Array]]]:
        grid, kernels = self._grid, self._kernels()
        return {
            orbit: [
                grid.transforms[orbit].kernel_spectrum(kernel[orbit.span], grid.pool) for kernel in kernels
            ]
            for orbit in grid.orbits.all
            if orbit.size > 1
        }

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
        grid, errors = self._grid, self._errors(frame, density, self._grid.fft_error)
        if self._jobs[0] is not density.values:
            self._jobs = None, {}  # their workspaces go first
            self._jobs = density.values, {orbit: self._job(orbit, density.values) for orbit in self._spectra}
        merged = grid.correlate(self._jobs[1])
        self.scratch[grid.fixed] = 0
        grid.cascade(self.scratch, merged)
        return [(self.scratch[level.span], error) for level, error in zip(grid.levels, errors, strict=True)]

    def each(self, frame: Frame, density: Density) -> Callable[[int], list[arb]]:
        """A function that gives the sum for one unit on each level."""
        grid, errors = self._grid, self._errors(frame, density, DOT_ERROR)
        (a, b), values, c = self._mixture, density.values, self._c

        def sums(z: int) -> list[arb]:
            read = grid.doubles.reader(z)

            def work(i: int, span: slice) -> arb | float:
                kernel = omega = read(i)[0]
                if c is not None:
                    kernel = omega * b
                    kernel += a
                    kernel *= omega
                    kernel -= b * c
                return dot(kernel, values[span])

            found = grid.level_sums(grid.spans, list(map(arb, grid.each(work))))
            return [widened(total, error) for total, error in zip(found, errors, strict=True)]

        return sums
