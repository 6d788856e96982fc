"""Cyclic correlation over an orbit: result[s] = sum over t of data[t] kernel[t - s].

Each transform has two passes of batched short FFTs, a real one along the rows and a complex one down
the columns. For a folded cycle they are joined by twiddle factors (Bailey's four-step FFT).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import Orbit, fold_rows
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.arithmetic.pool import Pool, blocks
from latgen.arithmetic.primes import factors, fast_length, is_fast

# Takes the spectra of the inputs over one band, and the band's number. Returns those of the outputs.
Mix = Callable[[list[Array], int], Sequence[Array | None]]


def fft_error(length: int) -> float:
    """The assumed relative error, in the 2-norm, of one transform. See docs/accuracy.md."""
    primes = factors(length)
    if max(primes, default=1) > max(1000, math.sqrt(length)):
        return 8 * fft_error(1 << (2 * length).bit_length())  # numpy takes Bluestein's route
    passes = sum(e * (2.7 if p == 2 else p + 4) for p, e in primes.items())
    return (passes + 12) * ROUNDOFF


def _roots(numerators: Array, denominator: int) -> Array:
    """exp(-2 pi i numerators / denominator), with the angles reduced exactly to an eighth of a turn."""
    quarter = (8 * numerators + denominator) // (2 * denominator)
    angle = (4 * numerators - quarter * denominator) * (-math.pi / (2 * denominator))
    return (np.cos(angle) + 1j * np.sin(angle)) * np.array([1, -1j, -1, 1j])[quarter % 4]


class Transform:
    """The real FFT over one orbit. Its last axis is padded if that has a large prime factor."""

    def __init__(self, orbit: Orbit) -> None:
        self.size = orbit.size
        *self._axes, self._cycle = orbit.shape
        padded = self._cycle if is_fast(self._cycle) else fast_length(2 * self._cycle - 1)
        self._padded = padded > self._cycle
        folds = 1 if self._axes else fold_rows(padded) if self._padded else orbit.rows
        self._refold = self._padded and folds > 1  # stored in order, transformed folded
        self._axes = self._axes or [folds]
        self.rows, self._length = math.prod(self._axes), padded // folds
        self.row_blocks = blocks(self.rows, self._length)
        self.bands = blocks(self._length // 2 + 1, 2 * self.rows)
        self._twiddles = [self._twiddle(band, padded) for band in self.bands] if folds > 1 else []
        # |error of a correlation| <= error * |data|_2 * |kernel|_2: three transforms, and a padded
        # kernel holds each value twice.
        self.error = 3 * fft_error(self.rows * self._length) * (math.sqrt(2) if self._padded else 1)

    def _twiddle(self, band: slice, length: int) -> Array:
        step = math.isqrt(self.rows)
        columns = np.arange(band.start, band.stop)
        coarse = _roots(np.arange(0, self.rows, step)[:, None, None] * columns, length)
        fine = _roots(np.arange(step)[:, None] * columns, length)
        return (coarse * fine).reshape(-1, len(columns))[: self.rows]

    def workspace(self) -> Array:
        """An array for a half-transformed input or output."""
        return np.empty((self.rows, self._length // 2 + 1), complex)

    def first_pass(self, data: Array, rows: slice, work: Array) -> None:
        """Transform some rows of `data`, padded with zeros."""
        if self._refold:
            whole, rest = divmod(len(data), self.rows)
            block = np.zeros((rows.stop - rows.start, self._length))
            block[:, :whole] = data[: len(data) - rest].reshape(whole, self.rows)[:, rows].T
            if len(last := data[len(data) - rest :][rows]):
                block[: len(last), whole] = last
        else:
            block = data.reshape(self.rows, -1)[rows]
        np.fft.rfft(block, self._length, out=work[rows])

    def second_pass(self, work: Array, band: int) -> Array:
        """The spectrum over one band of columns."""
        spectrum = work[:, self.bands[band]]
        if self.rows == 1:
            return spectrum
        spectrum = spectrum * self._twiddles[band] if self._twiddles else spectrum.copy()
        view = spectrum.reshape(*self._axes, -1)
        for axis in range(len(self._axes)):
            np.fft.fft(view, axis=axis, out=view)
        return spectrum

    def undo_second_pass(self, spectrum: Array, band: int, work: Array) -> None:
        """The inverse of `second_pass`, without the factor 1/length. Overwrites `spectrum`."""
        if self.rows > 1:
            view = spectrum.reshape(*self._axes, -1)
            for axis in range(len(self._axes)):
                np.fft.ifft(view, axis=axis, out=view, norm="forward")
        if self._twiddles:
            np.multiply(spectrum, self._twiddles[band].conj(), out=work[:, self.bands[band]])
        else:
            work[:, self.bands[band]] = spectrum

    def undo_first_pass(self, work: Array, rows: slice, out: Array) -> None:
        """The inverse of `first_pass`, without the factor 1/length."""
        if not self._padded:
            np.fft.irfft(work[rows], self._length, norm="forward", out=out.reshape(self.rows, -1)[rows])
            return
        block = np.fft.irfft(work[rows], self._length, norm="forward")
        if self._refold:
            whole, rest = divmod(len(out), self.rows)
            out[: len(out) - rest].reshape(whole, self.rows)[:, rows] = block[:, :whole].T
            last = out[len(out) - rest :][rows]
            last[:] = block[: len(last), whole]
        else:
            out.reshape(self.rows, -1)[rows] = block[:, : self._cycle]

    def kernel_spectrum(self, kernel: Array, pool: Pool) -> list[Array]:
        """What a spectrum is multiplied by, band by band, to correlate with `kernel`."""
        if self._padded:
            cycles = kernel.reshape(-1, self._cycle)
            extended = np.zeros((len(cycles), self.rows * self._length // len(cycles)))
            extended[:, : self._cycle] = cycles
            extended[:, 1 - self._cycle :] = cycles[:, 1:]
            kernel = extended.ravel()
        work = self.workspace()
        pool.map(lambda rows: self.first_pass(kernel, rows, work), self.row_blocks)
        scale = 1 / (self.rows * self._length)
        return pool.map(lambda band: self.second_pass(work, band).conj() * scale, range(len(self.bands)))


@dataclass(frozen=True)
class Job:
    """Correlations over one orbit: `inputs` are transformed, mixed, and transformed back into `outputs`.

    An output may be the same array as an input. `work` holds a workspace for each input or output,
    whichever are more.
    """

    transform: Transform
    inputs: Sequence[Array]
    mix: Mix
    outputs: Sequence[Array] | Array
    work: Sequence[Array]

    def forward(self, rows: slice) -> None:
        """The first pass over some rows."""
        for data, work in zip(self.inputs, self.work, strict=False):
            self.transform.first_pass(data, rows, work)

    def middle(self, band: int) -> None:
        """The second pass, the mix and its inverse over one band, while it is in the cache."""
        spectra = [self.transform.second_pass(work, band) for work in self.work[: len(self.inputs)]]
        for spectrum, work in zip(self.mix(spectra, band), self.work, strict=False):
            if spectrum is None:
                work[:, self.transform.bands[band]] = 0
            else:
                self.transform.undo_second_pass(spectrum, band, work)

    def backward(self, rows: slice) -> None:
        """The last pass over some rows."""
        for out, work in zip(self.outputs, self.work, strict=False):
            self.transform.undo_first_pass(work, rows, out)


def correlate(jobs: Sequence[Job], pool: Pool) -> None:
    """Run `jobs` side by side, in O(size log size) each."""
    jobs = sorted(jobs, key=lambda job: -job.transform.size)
    size = sum(job.transform.size * len(job.work) for job in jobs)
    rows = [(job, block) for job in jobs for block in job.transform.row_blocks]
    bands = [(job, band) for job in jobs for band in range(len(job.transform.bands))]
    pool.map(lambda task: task[0].forward(task[1]), rows, size)
    pool.map(lambda task: task[0].middle(task[1]), bands, size)
    pool.map(lambda task: task[0].backward(task[1]), rows, size)
