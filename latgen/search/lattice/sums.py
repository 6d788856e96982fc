"""Sums of (a omega + b psi) D in doubles: for all units by FFT, and for one by a dot product."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, widened
from latgen.arithmetic.correlation import Job
from latgen.arithmetic.dots import SUM_ERROR, plain_sum
from latgen.arithmetic.groups import Orbit, fold
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.arithmetic.primes import factors
from latgen.search import tuning
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.table import Dots, Table

Scratch = Callable[[int], Array]


class Sums(NamedTuple):
    """On one level, the sum at place t is least + values[t] +- (error + slack values[t]). No value is < 0."""

    values: Array
    least: arb
    error: float
    slack: float


class Density(NamedTuple):
    """`factor` times `values`, to be summed against a kernel: 0 for omega, 1 for psi.

    On each level, `norms` bounds the 2-norm of the values, and `errors` the sum of their absolute errors.
    """

    kernel: int
    factor: arb
    values: Array
    norms: Array
    errors: Array


class DoubleSums:
    """A density may be written into `scratch(its kernel)`. Where memory is short, the scores overwrite it."""

    def __init__(self, grid: Grid, c: float | None) -> None:
        """`c` is None for integration, which has no psi."""
        self._grid, self._c = grid, c
        self._scores = 0 if grid.lean else 2
        self._scratch: dict[int, Array] = {}
        self._mixtures: list[list[tuple[int, float]]] = []  # for each array, its kernels with their factors
        squares = [[kernel[span] @ kernel[span] for span in grid.spans] for kernel in self._kernels()]
        # omega errs by u. psi errs by 2 u from omega, and by 3 u from its square, c and their difference.
        self._blur = [(ROUNDOFF * count * grid.roots).tolist() for count in (1.01, 5.01)]
        self._norms = grid.level_norms(grid.spans, np.transpose(squares)).T.tolist()
        self._plan: tuple[list[int], Callable[[], None], set[Orbit]] | None = None
        # For a prime power, one matrix takes the shortest orbits to the places of the longest of them.
        tower, lowest = grid.orbits.all if len(factors(grid.n)) == 1 else [], grid.levels[0].modulus
        short = [o for o in tower if o.span.stop <= tuning.MATRIX_PLACES and o.modulus <= lowest]
        self._short = short if len(short) > 3 else []

    def branch(self) -> "DoubleSums":
        """The same sums, with arrays of their own to work in."""
        other = copy(self)
        other._scratch, other._mixtures, other._plan = {}, [], None
        return other

    def scratch(self, number: int) -> Array:
        """An array over the places."""
        if number not in self._scratch:
            self._scratch[number] = np.zeros(self._grid.size)
        return self._scratch[number]

    def _psi(self, omega: Array) -> Array:
        return np.asarray(omega * omega - self._c)

    def _kernels(self, count: int | None = None) -> list[Array]:
        omega = self._grid.doubles.values[0, :count]
        return [omega] if self._c is None else [omega, self._psi(omega)]

    @cached_property
    def _spectra(self) -> dict[Orbit, list[list[Array]]]:
        grid, kernels = self._grid, self._kernels()
        return {
            orbit: [grid.transforms[orbit].kernel_spectrum(each[orbit.span], grid.pool) for each in kernels]
            for orbit in grid.orbits.all[len(self._short) :]
            if orbit.size > 1
        }

    @cached_property
    def _matrices(self) -> Array:
        orbits, last = self._grid.orbits, self._short[-1]
        points = np.concatenate([orbits.multiples(orbit, 1) for orbit in self._short])
        points = points * last.modulus // orbits.n
        places = np.argsort(points)[fold(np.outer(last.residues(1), points) % last.modulus, last.modulus)]
        return np.array([kernel[places] for kernel in self._kernels(last.span.stop)])

    @cached_property
    def _dots(self) -> list[Dots]:
        tables = [omega := self._grid.doubles]
        if self._c is not None:
            tables.append(Table(omega.spans, self._psi(omega.values), lambda z: self._psi(omega.at(z))))
        return [Dots(table, self._grid.levels) for table in tables]

    def _job(self, orbit: Orbit, arrays: list[Array]) -> Job:
        transform, kernels, mixtures = self._grid.transforms[orbit], self._spectra[orbit], self._mixtures

        def mix(spectra: list[Array], band: int) -> list[Array]:
            for spectrum, mixture in zip(spectra, mixtures, strict=True):
                (i, x), *other = mixture
                kernel = kernels[i][band] if x == 1 else (kernels[i][band].view(float) * x).view(complex)
                for i, x in other:
                    kernel = (kernel.view(float) + kernels[i][band].view(float) * x).view(complex)
                spectrum *= kernel
            if len(spectra) > 1:
                spectra[0] += spectra[1]
            return spectra[:1]

        inputs, out = [each[orbit.span] for each in arrays], self.scratch(self._scores)[orbit.span]
        return Job(transform, inputs, mix, [out], [transform.workspace() for _ in arrays])

    def _mixed(self, densities: Sequence[Density], summation: float) -> tuple[arb, list[Array], list[float]]:
        """A unit, the different arrays, and the error on each level of a sum that errs by `summation`."""
        unit = max(each.factor.mid() for each in densities)
        unit = ONE if unit.is_zero() else unit
        arrays, error = list[Array](), [0.0] * len(self._grid.levels)
        self._mixtures.clear()
        for kernel, factor, values, norms, errors in densities:
            if not arrays or values is not arrays[-1]:
                arrays.append(values)
                self._mixtures.append([])
            self._mixtures[-1].append((kernel, share := float(factor / unit)))
            # The factor, its product with the kernel, and the sum of two parts are each rounded once.
            relative, share = summation + 3 * ROUNDOFF, 1.01 * share + UNDERFLOW
            sizes = zip(norms.tolist(), self._norms[kernel], self._blur[kernel], strict=True)
            for level, (norm, size, blur) in enumerate(sizes):
                error[level] += share * (errors.item(level) + norm * (relative * size + blur))
        return unit, arrays, error

    def by_fft(self, densities: Sequence[Density]) -> tuple[arb, list[tuple[Array, float]]]:
        """A unit, and in that unit the sums at the places of each level with their error."""
        grid, short, out = self._grid, self._short, self.scratch(self._scores)
        by_matrix = bool(short) * (tuning.MATRIX_PLACES + 8 + len(grid.orbits.all)) * ROUNDOFF
        unit, arrays, errors = self._mixed(densities, max(grid.fft_error, by_matrix))
        addresses = [x.ctypes.data for x in arrays]  # the jobs of a plan keep their arrays alive
        if self._plan is None or self._plan[0] != addresses:
            self._plan = None  # its workspaces go first
            self._plan = addresses, *grid.transforms.plan({o: self._job(o, arrays) for o in self._spectra})
        self._plan[1]()
        if short:
            pairs, stop = zip(arrays, self._mixtures, strict=True), short[-1].span.stop
            parts = (x * (self._matrices[i] @ data[:stop]) for data, mixture in pairs for i, x in mixture)
            out[short[-1].span] = sum(parts)
        else:
            out[grid.fixed] = 0
        grid.transforms.add_up(out, self._plan[2], max(0, len(short) - 1))
        return unit, [(out[level.span], error) for level, error in zip(grid.levels, errors, strict=True)]

    def by_dots(self, densities: Sequence[Density]) -> Callable[[int], list[arb]]:
        """A function that gives the sum for one unit on each level."""
        unit, arrays, errors = self._mixed(densities, self._dots[0].error + 2 * ROUNDOFF)
        radii = [arb(0, 1) * error for error in errors]
        pairs = zip(arrays, self._mixtures, strict=True)
        dots = [(self._dots[i], data, x) for data, mixture in pairs for i, x in mixture]

        def sums(z: int) -> list[arb]:
            parts = [dot(z, data, x) for dot, data, x in dots]
            added = parts[0] if len(parts) == 1 else list(map(sum, zip(*parts, strict=True)))
            return [unit * (radius + math.fsum(added[:count])) for count, radius in enumerate(radii, 1)]

        return sums

    def accurately(self, densities: Sequence[Density], z: int) -> list[arb]:
        """The same for one unit, with a fraction of the rounding error, in about three times as long."""
        grid, (unit, arrays, errors) = self._grid, self._mixed(densities, SUM_ERROR + 3 * ROUNDOFF)
        read = grid.doubles.reader(z)

        def work(i: int, span: slice) -> float:
            omega, total = read(i)[0], 0.0
            for data, mixture in zip(arrays, self._mixtures, strict=True):
                for kernel, share in mixture:
                    total += share * plain_sum((self._psi(omega) if kernel else omega) * data[span])
            return total

        sums = grid.level_sums(grid.spans, list(map(arb, grid.each(work))))
        return [unit * widened(total, error) for total, error in zip(sums, errors, strict=True)]
