"""Matrices that act on a state in which each row has its own number of limbs.

A state is an array of shape (rows, limbs, points), whose values are at most 1 in size. A row of k limbs is
a value of `Format(k, width)`, and whatever finite numbers follow it do not count. Multiplying limbs by a
number is a product with the Toeplitz matrix of the limbs of that number, so BLAS gives the levels of a
whole matrix product at once. docs/accuracy.md derives the error bounds.
"""

from itertools import pairwise

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW, Format, Limbs, shortened
from latgen.arithmetic.sparse import Sparse

# Rows that are alike go together until they have so many limbs, or so many values if that is more. The
# zeros of a larger matrix would cost more than the calls that it saves.
_CHUNK_LIMBS, _CHUNK_VALUES = 6, 2**14

# A row gets no limbs for an error that is below this share of the one it has already. That keeps the last
# limb of a shorter row, which is not on a grid, within the 2^50 steps that `Format.carry` can take.
_INHERITED = 2.0**-10


def limbs_for(form: Format, allowed: Array | float, inherited: Array | float) -> Array:
    """The fewest limbs, up to those of `form`, at which a step adds about the `allowed` error."""
    spare = np.log2(np.maximum(allowed, inherited * _INHERITED) / (2 * form.rounding()))
    return np.asarray(np.clip(form.limbs - spare // form.width, 1, form.limbs), int)


def first_levels(form: Format, limbs: Array, size: Array, allowed: Array | float) -> Array:
    """How many levels are zero in values of this `size`. All but one are left out if doubles will do."""
    zeros = np.clip((-1 - np.log2(size + UNDERFLOW)) // form.width, 0, limbs - 1).astype(int)
    return np.where(16 * ROUNDOFF * size <= allowed, limbs - 1, zeros)


def product_error(form: Format, limbs: Array, first: Array, size: Array, additions: int = 0) -> Array:
    """The error of the levels of a product, once they have been carried after so many more additions.

    One factor has this `size`, and the limbs from `first` on. The other is shortened to as many, m. The
    last level has m summands, which add up to at most 2 + m/4 steps of the last grid. Each has 3 roundings,
    their sum m - 1, and the carry 2. The last 4 cover the error of omega, or of shortening the factor.
    """
    count = limbs - first
    last = np.where(count == 1, size, (2 + count / 4) * 2.0 ** (-form.width * (limbs - 1)))
    return np.asarray(1.01 * ROUNDOFF * (count + 8 + additions) * last + UNDERFLOW)


def chunks(keys: Array, limbs: Array, points: int) -> list[slice]:
    """Runs of rows with the same key, for blocks of about so many points."""
    if len(keys) == 1:
        return [slice(0, 1)]
    most, found = max(_CHUNK_LIMBS, _CHUNK_VALUES // points), []
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(keys)) + 1).tolist(), len(keys)]):
        step = max(1, most // int(limbs[start]))
        found += [slice(row, min(row + step, stop)) for row in range(start, stop, step)]
    return found


class Block:
    """Some `rows` of a matrix, which give the levels from `first` on of a result of `limbs` limbs.

    `error` bounds, for each row, that of the levels once they have been carried.
    """

    def __init__(self, matrix: "Digits", rows: slice, limbs: int, first: int) -> None:
        self.form, self.count, (low, high) = Format(limbs, matrix.width), limbs - first, matrix.span(rows)
        columns, height = matrix.sparse.columns[low:high], rows.stop - rows.start
        used = np.unique(columns) if high - low > 1 else columns if high > low else np.zeros(1, int)
        self._columns: slice | Array = used
        if used[-1] - used[0] < 2 * len(used):
            self._columns, used = slice(used[0], used[-1] + 1), np.arange(used[0], used[-1] + 1)
        lengths = matrix.source[columns]
        # Later limbs add less than one rounding of the last level.
        read = min(int(lengths.max(initial=1)), self.count + 3)
        self._read = read if len(used) == 1 else len(matrix.limbs)
        limb, tails = np.arange(read)[:, None], matrix.tails[:, low:high]
        index, exact = np.arange(first, limbs)[:, None] - limb.T, limb < lengths - 1
        parts = matrix.limbs[index.clip(0), low:high] * (exact & (index >= 0)[..., None])
        # The last level takes the rest of each number, and all of it for the last limb of a row.
        rests = tails[index[-1].clip(0)] if self.count > 1 else tails[0]
        parts[-1] = np.where(exact, rests, (limb == lengths - 1) * tails[0])
        full = np.zeros((self.count, height, len(used), self._read))
        places = matrix.sparse.rows[low:high] - rows.start, np.searchsorted(used, columns)
        full[:, *places, :read] = parts.swapaxes(1, 2)
        self._matrix = full.reshape(self.count * height, -1)
        sizes = 2.0 ** (-matrix.width * np.arange(self._read) - 0.9)
        sizes[0] = 1.01
        # Besides the dot product: 3 roundings of a rest, 1 for the later limbs, and 2 additions.
        terms, last = matrix.sparse.pattern.longest_row, (np.abs(full[-1]) @ sizes).sum(axis=1)
        self.error = 1.01 * ROUNDOFF * (terms * read + 6) * last + terms * matrix.epsilon
        single = height == high - low == 1 and not first and limbs <= lengths[0]
        self.copies = (columns[0], lengths[0]) if single and matrix.sparse.values[low] == 1 else None

    def levels(self, state: Array) -> Array:
        """An array of shape (levels, rows, points)."""
        source = state[self._columns, : self._read].reshape(-1, state.shape[-1])
        found = self._matrix * source if len(source) == 1 else self._matrix @ source
        return np.asarray(found.reshape(self.count, -1, state.shape[-1]))

    def limbs(self, state: Array) -> Limbs:
        """The result itself, without its first limbs of zeros. It must not be written to."""
        if self.copies:
            row, length = self.copies
            return shortened(state[row, :length, None], self.count)
        return self.carried(self.levels(state))

    def carried(self, levels: Array) -> Array:
        """The limbs of such levels."""
        if self.count == 1:
            return levels
        self.form.carry(levels, out := np.empty_like(levels))
        return out


class Digits:
    """A matrix with entries in [0, 2] as limbs, for a state whose rows have `source` limbs."""

    def __init__(self, matrix: Sparse, form: Format, source: Array) -> None:
        self.sparse, self.width, self.source, values = matrix, form.width, source, matrix.values
        self.limbs = (
            form.from_balls(values) if values.dtype == object else np.array(form.from_doubles(values))
        )
        self.tails = np.cumsum(self.limbs[::-1], axis=0)[::-1]
        self.epsilon = UNDERFLOW if form.limbs == 1 else form.epsilon
        self.doubles = matrix.with_values(np.abs(self.tails[0]) + self.epsilon)
        self.sizes: Array = np.bincount(matrix.rows, self.doubles.values, matrix.shape[0])

    def span(self, rows: slice) -> list[int]:
        """Where the entries of these rows begin and end."""
        return list(np.searchsorted(self.sparse.rows, (rows.start, rows.stop)).tolist())
