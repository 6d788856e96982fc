"""Scores for any chain, in any precision.

For more than double precision, the data and the kernel are cut into pieces so short that the FFT gets
their correlations exactly. Only the last level of the product, which takes the rest, is rounded.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, precision, upper
from latgen.arithmetic.correlation import Job
from latgen.arithmetic.groups import Orbit
from latgen.arithmetic.limbs import ROUNDOFF, Limbs, add, join, levels, split, to_grid
from latgen.arithmetic.pool import blocks
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS
from latgen.problem import Problem
from latgen.search.grid import Grid
from latgen.search.scores import Scores
from latgen.weights.recurrence import first_state
from latgen.weights.steps import Step

# For each kernel, each piece of it, and each band.
KernelSpectra = list[list[list[Array]]]


def cut_for(grid: Grid, bits: int, reach: int) -> tuple[int, int]:
    """(depth, width) of the exact pieces for `bits` bits. Together they cover at most `reach` bits."""
    chosen = (0, 0)
    while _piece_error(grid, *chosen) > 2.0**-bits:
        depth = chosen[0] + 1
        # The error of an exact level must stay under half a step of its grid.
        width = int(-math.log2(2 * grid.size * _piece_error(grid, depth, 0) / 3) / 2)
        if depth * width > reach:
            break
        chosen = (depth, width)
    return chosen


def _piece_error(grid: Grid, depth: int, width: int) -> float:
    """The error of the last level, for each place that is summed over."""
    return (grid.fft_error + 4 * depth * ROUNDOFF) * 2 * (depth + 2) * 2.0 ** (-depth * width)


class GeneralScorer:
    """Holds the state at every place, block by block."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, grid: Grid, exact: bool) -> None:
        self.arithmetic, self._grid, self._form = arithmetic, grid, arithmetic.form
        self._steps = arithmetic.steps(problem, problem.criterion, exact)
        self._step, self._done = next(self._steps), 0
        orbits = grid.orbits.all
        self._batches = [orbits[:-1], orbits[-1:]] if grid.lean else [orbits]
        width = max(1, arithmetic.chain.rank // 2)
        self._blocks = grid.blocks(width, [batch[0].start for batch in self._batches])
        self._state: list[Limbs] = [
            first_state(arithmetic.chain, self._form, block.stop - block.start) for block in self._blocks
        ]
        self._load, self._hosted = grid.size * width, False
        self._table = grid.table(self._form)
        self._kept: dict[int, list[list[Array]]] = {}
        self._spectra: dict[tuple[int, Orbit], KernelSpectra] = {}
        self._kernel_norms = grid.level_norms(self._blocks, [self._kernel_squares(b) for b in self._blocks])

    def _kernel_squares(self, block: slice) -> list[Any]:
        omega = join(self._table[:, block])
        if self._step.minus_c is None:
            return [omega @ omega]
        psi = omega * omega + join(self._step.minus_c)
        # Squares get this margin because psi is rounded here.
        return [omega @ omega, psi @ psi + len(psi) * 2.0**-48]

    def _catch_up(self, z: Sequence[int]) -> None:
        while self._done < len(z):
            self._kept.clear()
            omega = self._grid.rolled(self._table, self._form, z[self._done])

            def work(i: int, omega: Array = omega) -> None:
                self._state[i] = self._step.move(self._state[i], omega[:, self._blocks[i]])

            self._grid.pool.map(work, range(len(self._blocks)), self._load)
            self._step, self._done = next(self._steps), self._done + 1

    def is_constant(self, z: Sequence[int]) -> bool:
        """Whether all candidates after `z` have the same term."""
        self._catch_up(z)
        return self._step.constant

    def detail(self, z: Sequence[int]) -> tuple[float, float]:
        """The size of W and V at the points that a candidate moves, and how far they are from k = 0."""
        self._catch_up(z)
        moving = np.concatenate([np.full(orbit.size, orbit.size > 1) for orbit in self._grid.orbits.all])
        densities = np.concatenate([self._densities(i) for i in range(len(self._blocks))], axis=-1).swapaxes(
            0, 1
        )
        size, variation = (
            np.abs(join(part[..., moving])).max() for part in (densities, densities - densities[..., :1])
        )
        return float(size), float(variation)

    def level_terms(self, z: Sequence[int], candidate: int) -> list[arb]:
        """The term of any `candidate` after `z` on each level, by a direct sum in O(n)."""
        self._catch_up(z)
        grid, step = self._grid, self._step
        omega = grid.rolled(self._table, self._form, candidate)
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
        found = self._kept.get(i) or self._step.densities(self._state[i])
        if not self._grid.lean:
            self._kept[i] = found
        return found

    def _kernel_spectra(self, orbit: Orbit, depth: int, width: int) -> KernelSpectra:
        if found := self._spectra.get((depth, orbit)):
            return found
        grid, table = self._grid, self._table[:, orbit.span]
        pieces = np.empty((len(self._step.forms), depth + 1, orbit.size))

        def work(block: slice) -> None:
            for out, kernel in zip(pieces, self._step.kernels(table[:, block]), strict=True):
                out[:, block] = split(kernel, self._form.width, width, depth + 1)

        grid.pool.map(work, blocks(orbit.size, 2), orbit.size)
        found = [[grid.transforms[orbit].kernel_spectrum(piece, grid.pool) for piece in k] for k in pieces]
        if not (grid.lean and self._form.limbs > 1):
            self._spectra = {key: kept for key, kept in self._spectra.items() if key[0] == depth}
            self._spectra[depth, orbit] = found
        return found

    def _job(self, orbit: Orbit, kernels: KernelSpectra, data: Sequence[Array], used: Array) -> Job:
        transform, count = self._grid.transforms[orbit], used.shape[1]

        def mix(spectra: list[Array], band: int) -> Sequence[Array | None]:
            given = iter(spectra)
            sums: list[Array | None] = [None] * count
            for kernel, present in zip(kernels, used, strict=True):
                pieces = [next(given) if flag else None for flag in present]
                parts = levels(pieces, [piece[band] for piece in kernel], np.multiply)
                sums = [add(old, new) for old, new in zip(sums, parts, strict=True)]
            return sums

        inputs = [
            piece for pieces, flags in zip(data, used, strict=True) for piece in compress(pieces, flags)
        ]
        work = [transform.workspace() for _ in range(max(len(inputs), count))]
        return Job(transform, inputs, mix, data[0], work)

    def _correlate(self, step: Step, batch: list[Orbit], out: Array, width: int) -> list[list[Any]]:
        """Write the levels of each orbit's correlation into `out`. Returns |W|^2 and |V|^2 by block."""
        grid, depth = self._grid, len(out) - 1
        start, stop = batch[0].start, batch[-1].span.stop
        kernels = [self._kernel_spectra(orbit, depth, width) for orbit in batch]
        # The pieces of W are written where the result will go.
        data = [out[:, start:stop], *(np.empty((depth + 1, stop - start)) for _ in step.forms[1:])]
        used = np.zeros((len(data), depth + 1), bool)
        used[:, -1] = True

        def work(i: int) -> list[Any]:
            span = slice(self._blocks[i].start - start, self._blocks[i].stop - start)
            densities = self._densities(i) if step is self._step else step.densities(self._state[i])
            for which, density in enumerate(densities):
                for level, piece in enumerate(split(density, self._form.width, width, depth + 1)):
                    data[which][level, span] = piece
                    if not used[which, level] and piece.any():
                        used[which, level] = True
            return [density[0] @ density[0] for density in densities]

        mine = [i for i, block in enumerate(self._blocks) if start <= block.start < stop]
        squares = grid.pool.map(work, mine, self._load)
        spans = [slice(orbit.start - start, orbit.span.stop - start) for orbit in batch]
        jobs = {
            orbit: self._job(orbit, kernel, [pieces[:, span] for pieces in data], used)
            for orbit, kernel, span in zip(batch, kernels, spans, strict=True)
        }
        self._hosted = grid.correlate(jobs)

        def make_exact(i: int) -> None:
            for level in range(depth):
                out[level, self._blocks[i]] = to_grid(out[level, self._blocks[i]], width * (level + 2))

        if depth:
            grid.pool.map(make_exact, mine, self._load)
        return squares

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """The scores on each level for the component after `z`, to about `bits` bits if the limbs allow."""
        self._catch_up(z)
        grid, form = self._grid, self._form
        plain = form.limbs == 1 or bits <= DOUBLE_BITS
        step = self._step.in_doubles() if plain and form.limbs > 1 else self._step
        depth, width = (0, 0) if plain else cut_for(grid, bits, form.bits - 53)
        out = np.empty((depth + 1, grid.size))
        squares = [square for batch in self._batches for square in self._correlate(step, batch, out, width)]
        out[:, [orbit.start for orbit in grid.orbits.all if orbit.multiplicity == 1]] /= 2
        grid.cascade(out, self._hosted)
        found = []
        data_norms = grid.level_norms(self._blocks, squares)
        for level, data, kernels in zip(grid.levels, data_norms, self._kernel_norms, strict=True):
            size = level.span.stop
            if plain:
                # Kernels that are held on limbs are rounded to doubles.
                error = (grid.fft_error + (form.limbs - 1) * ROUNDOFF) * float(data @ kernels)
            else:
                error = size * (_piece_error(grid, depth, width) + 2 * form.epsilon)
            error += math.sqrt(size) * float(kernels @ step.errors) + size * max(step.kernel_errors) / 2
            error += step.missing * level.modulus / 2
            with precision(self.arithmetic.ball_bits):
                values, base = _combine(out[:, level.span])
                unit = step.scale * 2 / level.modulus
                error += step.relative * (upper(abs(base)) + error)
                slack = step.relative + 4 * (depth + 2) * ROUNDOFF
                found.append(Scores(values, error, slack, unit * base, unit, step.scale))
        return found


def _combine(parts: Array) -> tuple[Array, arb]:
    """The sum of the levels as values + base. Taking off the least each time keeps the small ones exact."""
    values, base = parts[0], ZERO
    for part in parts[1:]:
        least = float(values.min())
        values -= least
        values += part
        base += least
    return values, base
