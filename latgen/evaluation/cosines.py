"""Sums of cos(2 pi r k / n) over a list of m frequencies r, at all points k = 0..n/2, in any precision.

Such a sum is the real part of the Fourier transform of the counts of the frequencies. There are three routes:

    numpy's FFT            in doubles, in O(n log n) time,
    products of matrices   on limbs, or in doubles for few frequencies and an awkward n, in O(n m) time,
    Arb's FFT              on limbs for very many frequencies, in O(n log n) slow operations on balls.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from latgen.arithmetic.balls import Array, precision
from latgen.arithmetic.correlation import fft_error
from latgen.arithmetic.limbs import ROUNDOFF, LimbFormat, Limbs
from latgen.arithmetic.primes import is_fast
from latgen.evaluation.values import Values, scaled_sum
from latgen.runtime.resources import require_memory

# The frequencies in one product of matrices. More would narrow the limbs, and fewer would slow BLAS.
_BATCH = 64
# From this many frequencies on, Arb's FFT is quicker than the products of matrices.
_BALL_FFT_FROM = 2**14
# The same for numpy's FFT in doubles, if n has a large prime factor. Otherwise that FFT is always quicker.
_SLOW_FFT_FROM = 2**9

# The memory of Arb's FFT, for each of the n points.
_BYTES_PER_BALL_POINT = 700
# The rounding of a product of matrices may be so many bits above the resolution of the result's limbs.
_PRODUCT_SLACK_BITS = 8
# The balls of a table of sines and cosines have so many bits more than its limbs.
_TABLE_GUARD_BITS = 32


class _CosineSum(NamedTuple):
    """Arrays that add up to the sum of the cosines, and a bound on its error at every point."""

    parts: Limbs
    error: float


class CosineSums:
    """Computes sums of cosines for one n in one limb format, and keeps the table that they share."""

    def __init__(self, n: int, limb_format: LimbFormat) -> None:
        self._n = n
        self._limb_format = limb_format

    def __call__(self, frequencies: Array, factor: float, origin: bool = False) -> Values:
        """Return `factor` times the sum of 2 cos(2 pi r k / n) over the r in `frequencies`.

        The frequencies lie in 0..n-1, and may repeat. Each stands for a pair of indices h and -h. With
        `origin`, 1 is added to the sum, for h = 0. `factor` is a power of two that keeps the result within 1.
        """
        # All routes sum the cosines themselves, and the result is doubled at the end.
        constant = 0.5 if origin else 0.0
        scale = 2 * factor
        count = len(frequencies)
        fft_is_quicker = self._limb_format.limbs == 1 and (is_fast(self._n) or count >= _SLOW_FFT_FROM)
        if count == 0:
            cosines = _CosineSum([], 0.0)
        elif fft_is_quicker:
            return self._by_numpy_fft(frequencies, constant, scale)
        elif count >= _BALL_FFT_FROM:
            cosines = self._by_ball_fft(frequencies)
        else:
            cosines = self._by_matrix_products(frequencies)
        parts = [*cosines.parts, np.full(self._n // 2 + 1, constant)]
        return scaled_sum(parts, scale, self._limb_format, cosines.error)

    def _by_numpy_fft(self, frequencies: Array, constant: float, scale: float) -> Values:
        """Return `scale` times the sum of `constant` and the cosines, in doubles.

        By Parseval's identity, the root mean square of the transform is the 2-norm of the counts, and the
        FFT's error is relative to that. Mirroring half of the transform at most doubles the squared error.
        """
        counts = np.bincount(frequencies, minlength=self._n).astype(float)
        counts[0] += constant
        error = 1.01 * (fft_error(self._n) + ROUNDOFF) * math.sqrt(2 * (counts @ counts))
        return Values([np.fft.rfft(counts).real * scale], scale * error)

    def _by_ball_fft(self, frequencies: Array) -> _CosineSum:
        """Return the sum of the cosines from Arb's FFT. Its error is that of the balls and of their limbs."""
        n = self._n
        limb_format = self._limb_format
        require_memory(n * _BYTES_PER_BALL_POINT, f"E at this precision and n = {n}", "Lower n or M.")
        size = 2 ** len(frequencies).bit_length()  # a bound on the sum, as limbs need values within 1
        with precision(limb_format.ball_bits):
            spectrum = acb.dft([acb(count) for count in np.bincount(frequencies, minlength=n).tolist()])
            values = [value.real / size for value in spectrum[: n // 2 + 1]]
        radius = max(float(value.rad()) for value in values)
        return _CosineSum(limb_format.from_balls(values) * size, size * (limb_format.epsilon + 2 * radius))

    def _by_matrix_products(self, frequencies: Array) -> _CosineSum:
        """Return the sum of the cosines by the addition theorem.

        Write k = a + b, with a on a coarse grid and b below its step, and t = 2 pi r / n. Then

            cos(t k) = cos(-t a) cos(t b) + sin(-t a) sin(t b),

        and the sum over r is a product of two matrices, with a row for each a and a column for each b.
        """
        product_format = self._product_format
        count = self._n // 2 + 1
        step = math.isqrt(count)
        coarse = np.arange(0, count, step)
        fine = np.arange(step)
        total: Limbs = np.zeros((product_format.limbs, len(coarse), step))
        for start in range(0, len(frequencies), _BATCH):
            batch = frequencies[start : start + _BATCH]
            left = self._cosines_and_sines(batch, -coarse).swapaxes(1, 2)
            right = self._cosines_and_sines(batch, fine)
            total = product_format.multiply(left, right, np.matmul, total)
        parts = [limb.ravel()[:count] for limb in total]
        return _CosineSum(parts, self._matrix_product_error(len(frequencies)))

    def _matrix_product_error(self, frequency_count: int) -> float:
        """Return a bound on the error of `_by_matrix_products` at any point.

        An entry of the table is a sum of two products of four rounded numbers, and each frequency uses four
        entries. A batch is then a dot product with two terms for each frequency, whose sizes add up to at
        most 1. In doubles, its result is also rounded whenever a batch is added to the total.
        """
        product_format = self._product_format
        entry_error = product_format.rounding(2) + 4 * product_format.epsilon
        batch_count = -(-frequency_count // _BATCH)
        batch_size = min(_BATCH, frequency_count)
        terms = 2 * batch_size
        if product_format.limbs == 1:
            terms += batch_count
        batch_error: float = product_format.rounding(terms, batch_size)
        return float(4 * frequency_count * entry_error + batch_count * batch_error)

    def _cosines_and_sines(self, frequencies: Array, points: Array) -> Array:
        """Return cos(2 pi r k / n) and below it the sine, in the shape (limbs, 2 frequencies, points)."""
        residues = frequencies[:, None] * points % self._n
        entries: Array = self._circle.take(residues, axis=-1)
        return entries.reshape(self._product_format.limbs, -1, len(points))

    @cached_property
    def _product_format(self) -> LimbFormat:
        """The format of the products of matrices, whose limbs are narrow enough for a whole batch."""
        if self._limb_format.limbs == 1:
            return self._limb_format
        return LimbFormat.reaching(self._limb_format.bits - _PRODUCT_SLACK_BITS, 2 * _BATCH, least=2)

    @cached_property
    def _circle(self) -> Array:
        """The cosine and the sine of 2 pi r / n for r = 0..n-1, in the shape (limbs, 2, n).

        Only about 2 sqrt(n) angles are computed in balls. The others are fine angles rotated by coarse ones.
        """
        n = self._n
        step = math.isqrt(n)
        coarse = self._circle_from_balls(range(0, n, step))
        fine = self._circle_from_balls(range(step))
        cos = coarse[:, 0]
        sin = coarse[:, 1]
        rotations = np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=1)
        rotated = self._product_format.multiply(rotations, fine, np.matmul)  # (limbs, 2, coarse, fine)
        return np.array(rotated).reshape(self._product_format.limbs, 2, -1)[..., :n].copy()

    def _circle_from_balls(self, residues: range) -> Array:
        """Return the cosine and the sine of 2 pi r / n for a few r, in the shape (limbs, 2, residues)."""
        product_format = self._product_format
        with precision(product_format.bits + _TABLE_GUARD_BITS):
            pairs = [(arb(2 * r) / self._n).sin_cos_pi() for r in residues]
            sines = product_format.from_balls(sine for sine, _ in pairs)
            cosines = product_format.from_balls(cosine for _, cosine in pairs)
        return np.stack([cosines, sines], axis=1)
