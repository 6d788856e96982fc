"""The state at a block of points: p <- keep p + omega take p, and forms in it, with bounds on their errors.

Each row of the state is divided by a power of two just above its value at k = 0, where it is largest.
All that meets the points therefore lies in [-1, 1], whatever the size of the weights.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, ceil_log2, two_to, upper, vector
from latgen.arithmetic.limbs import ROUNDOFF, Format, Limbs, shortened, stacked_levels
from latgen.arithmetic.rows import Block, Digits, chunks, first_levels, limbs_for, product_error
from latgen.arithmetic.sparse import Matrix, Sparse, scaled
from latgen.weights.base import Chain

# Covers the rounding of the error bounds themselves, and the products of two errors.
_MARGIN = 1 + 2.0**-20


class Scaling(NamedTuple):
    """What is known about each row of the state at all points."""

    form: Format
    points: int  # about how many a block has
    peak: Array  # balls: the true value at k = 0
    unit: Array  # balls: what a stored 1 stands for; 0 if the row is 0
    limbs: Array
    error: Array  # of the stored values


def units(peak: Array) -> tuple[Array, Array]:
    """A power of two just above each ball and its inverse, or 0 and 0."""
    exponents = [None if value.is_zero() else ceil_log2(value) for value in peak]
    unit = vector(ZERO if e is None else two_to(e) for e in exponents)
    return unit, vector(ZERO if e is None else two_to(-e) for e in exponents)


def first_scaling(chain: Chain, form: Format, points: int) -> Scaling:
    """That of `first_state`."""
    rank, error = len(chain.start), form.epsilon * (form.limbs > 1)
    return Scaling(form, points, chain.start, chain.start, np.full(rank, form.limbs), np.full(rank, error))


def first_state(chain: Chain, form: Format, points: int) -> Array:
    """The state before the first coordinate, with room for all later rows."""
    state = np.zeros((chain.rank, form.limbs, points))
    state[: len(chain.start), 0] = chain.start.astype(float)[:, None]
    return state


class Move:
    """p <- the sum over r of omega^r matrices[r] p, by Horner's rule: one coordinate, or several alike.

    `peak` is the true state at k = 0 afterwards, of which the matrices may leave out `lost`. Each row gets
    the limbs at which the move adds about its `allowed` error, and each power only those of its own size.
    """

    def __init__(
        self,
        before: Scaling,
        matrices: Sequence[Sparse],
        peak: Array,
        allowed: Array,
        lost: Array | None = None,
    ) -> None:
        form, (unit, inverse), self.before = before.form, units(peak), before
        rescaled = not (matrices[0].is_identity and (unit == before.unit).all())
        digits = [Digits(scaled(each, inverse, before.unit), form, before.limbs) for each in matrices[1:]]
        keep = Digits(scaled(matrices[0], inverse, before.unit), form, before.limbs) if rescaled else None
        error = sum((each.doubles @ before.error for each in digits), np.zeros(len(peak)))
        error += keep.doubles @ before.error if keep else before.error
        if lost is not None:
            error += [upper(abs(each)) for each in lost * inverse]
        limbs = limbs_for(form, allowed, error)
        if keep is None and (limbs != before.limbs).any():
            keep = Digits(matrices[0], form, before.limbs)
        rows = chunks(limbs, limbs, before.points)
        # For each run of rows, its blocks from the highest power down to 1, and that of keep.
        self._runs: list[tuple[slice, int, list[Block], Block | None]] = [
            (each, int(limbs[each.start]), [], keep and Block(keep, each, int(limbs[each.start]), 0))
            for each in rows
        ]
        size = np.zeros(len(peak))
        for matrix in reversed(digits):
            size += matrix.sizes
            first = first_levels(form, limbs, size, allowed)
            for each, count, blocks, _ in self._runs:
                first[each] = least = int(first[each].min())
                if size[each].any():
                    blocks.append(Block(matrix, each, count, least))
                    error[each] += blocks[-1].error
            error += product_error(form, limbs, first, size)
        for each, _, _, block in self._runs:
            error[each] += block.error if block else 0.0
        # The sum with the last limb of the row, and its carry.
        error += ROUNDOFF * np.where(limbs == 1, 1.01, 2.0 ** (1 - form.width * (limbs - 1)))
        self.is_idle = keep is None and not digits
        self.after = Scaling(form, before.points, peak, unit, limbs, error * _MARGIN)

    def __call__(self, state: Array, omega: Limbs) -> None:
        """Move `state`, given omega(k z / n) / omega(0). Limbs of zeros may be missing from its end."""
        found, factors = [], {}
        for _, _, blocks, keep in self._runs:
            change: Sequence[Array | None] = ()
            for block in blocks:
                value = block.carried(_added(block.levels(state), change)) if change else block.limbs(state)
                if block.count not in factors:
                    factors[block.count] = list(shortened(omega, min(block.count, len(omega))))
                change = stacked_levels(factors[block.count], value, np.multiply)
            found.append(_added(keep.levels(state), change) if keep else change)
        for (rows, count, _, keep), levels in zip(self._runs, found, strict=True):
            if len(levels):
                out = state[rows, :count].swapaxes(0, 1)
                Format(count, self.after.form.width).carry(levels, out, None if keep else out)  # type: ignore[arg-type]


def _added(levels: Array, last: Sequence[Array | None]) -> Array:
    for level, more in zip(levels[len(levels) - len(last) :], last, strict=True):
        level += more
    return levels


def moves(chain: Chain, form: Format, points: int) -> Iterator[Move]:
    """The move over each coordinate. Advance the iterator at a precision above `form.bits`."""
    scaling = first_scaling(chain, form, points)
    for j in range(chain.dimension):
        link = chain.link(j)
        peak = link.kept(scaling.peak) + link.take @ scaling.peak
        yield (move := Move(scaling, link, peak, allowed_errors(chain, j + 1, 2 * form.rounding())))
        scaling = move.after


def allowed_errors(chain: Chain, count: int, error: float) -> Array:
    """For each row after `count` coordinates, the error that adds no more than `error` to a term."""
    return np.asarray(error / np.maximum(chain.shares(count), error))


def _column_dots(x: Array, y: Array) -> Array:
    return np.asarray(x[0] * y[..., 0, :] if len(x) == 1 else np.einsum("ij,...ij->...j", x, y))


class Reading:
    """A form in the stored state: v . p for a vector, or p . M p for a matrix that is zero below its diagonal.

    The entries are nonnegative and add up to at most 1. The result has `form.limbs` limbs and errs by at
    most `error`. Those are the limbs for about the `allowed` error, or else all limbs of the state.
    """

    def __init__(self, shape: Matrix, scaling: Scaling, allowed: float | None = None) -> None:
        form, self._linear = scaling.form, not isinstance(shape, Sparse) and shape.ndim == 1
        matrix = Digits(Sparse.nonzero(shape[None] if self._linear else shape), form, scaling.limbs)  # type: ignore[index]
        error = float((matrix.doubles @ scaling.error).sum())
        error += 0.0 if self._linear else float(matrix.sizes @ scaling.error)
        most = allowed or 2 * form.rounding()
        count = int(limbs_for(form, most, error))
        self._form, self._lengths = Format(count, form.width), scaling.limbs
        self.form = self._form if allowed else form
        if self._linear:
            self._runs = [(slice(0, 1), Block(matrix, slice(0, 1), count, 0))]
        else:
            first = first_levels(form, np.array(count), matrix.sizes, most)
            limbs = np.minimum(count, first + scaling.limbs)
            rows = chunks(first * (form.limbs + 1) + scaling.limbs, limbs - first, scaling.points)
            self._runs = [
                (each, Block(matrix, each, int(limbs[each.start]), int(first[each.start])))
                for each in rows
                if matrix.sizes[each].any()
            ]
            error += product_error(form, limbs, first, matrix.sizes, len(limbs))[matrix.sizes > 0].sum()
        error += sum(block.error.sum() for _, block in self._runs) + (count > 1) * self._form.epsilon
        self.error = float(error * _MARGIN)
        self.is_a_row = (
            self._linear and self._runs[0][1].copies and count == scaling.limbs[matrix.sparse.columns[0]]
        )

    def _products(self, state: Array) -> Limbs:
        total = np.zeros((self._form.limbs, state.shape[-1])) if len(self._runs) != 1 else None
        for rows, block in self._runs:
            own = shortened(state[rows, : self._lengths[rows.start]].swapaxes(0, 1), block.count)
            levels = stacked_levels(list(own), block.limbs(state), _column_dots)
            if total is None and block.count == self._form.limbs:
                return levels  # type: ignore[return-value]
            total = np.zeros((self._form.limbs, state.shape[-1])) if total is None else total
            _added(total[: block.form.limbs - 1], levels[:-1])
            total[-1] += levels[-1]
        assert total is not None
        return total

    def __call__(self, state: Array) -> Limbs:
        """The limbs at a block of points. They may be those of the state itself."""
        if self._linear:
            found: Limbs = [limb[0] for limb in self._runs[0][1].limbs(state)]
        elif self._form.limbs == 1:
            found = self._products(state)
        else:
            self._form.carry(self._products(state), found := np.empty((self._form.limbs, state.shape[-1])))
        if len(found) == self.form.limbs:
            return found
        longer = self.form.from_doubles(found[-1])
        return [*(a + b for a, b in zip(found[:-1], longer, strict=False)), *longer[len(found) - 1 :]]


def linear_form(row: Array, scaling: Scaling) -> tuple[Reading, arb]:
    """row . p as (reading, scale): it is scale times the reading, which is at most 1/2."""
    total: arb = row @ scaling.unit
    exponent = ceil_log2(total) + 1
    return Reading(row * scaling.unit * two_to(-exponent), scaling), ZERO if total.is_zero() else two_to(
        exponent
    )
