"""Two ways to bound the error of the state in doubles. u is 2^-53.

A step is linear, so the error e of the state obeys

    e <- keep e + omega take e + the rounding of this step.

`NormErrors` puts 1 for |omega| and follows the 2-norm of each row of e, which costs no pass over the points.
But then the bound grows as the state does at k = 0. Under large weights no other point comes near that, as
omega is mostly small there. `PointwiseErrors` follows a bound at each point, with the true |omega|, and
doubles the cost of a step.
"""

from abc import ABC, abstractmethod
from copy import copy

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.arithmetic.sparse import Sparse
from latgen.search.engine.step import omega_take, step_roundings
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.spans import Spans

# omega errs by u, which is at most 32 u times |omega| + 1/32.
_OMEGA_MARGIN = 1 / 32
# This is added to each bound at each step. It covers underflow, and keeps the bounds out of the slow
# subnormals.
_TINY = 2**100 * UNDERFLOW


class Errors(ABC):
    """`norms` bounds the 2-norm of the error of each row on each level, in the shape (rows, levels)."""

    def __init__(self, grid: Grid, rows: int) -> None:
        self.norms = np.zeros((rows, len(grid.levels)))

    def branch(self) -> "Errors":
        """Return a copy that goes on by itself."""
        return copy(self)

    def before_step(self, state: Array, span: slice, keep: Sparse | None, take: Sparse, omega: Array) -> None:  # noqa: B027
        """Look at the `state` over one span before a step. Any thread may call this."""

    @abstractmethod
    def after_step(self, keep: Sparse | None, take: Sparse, old: Array, new: Array, spans: Spans) -> None:
        """Update `norms` after a step, given the 2-norms of the rows of the `old` and the `new` state."""


class NormErrors(Errors):
    """Follows only the 2-norms. The matrices are nonnegative, so they act on norms as they do on rows."""

    def after_step(self, keep: Sparse | None, take: Sparse, old: Array, new: Array, spans: Spans) -> None:
        of_keep, of_take = step_roundings(keep, take)
        kept = self.norms + of_keep * old
        taken = self.norms + of_take * old
        self.norms = (kept if keep is None else keep @ kept) + take @ taken


class PointwiseErrors(Errors):
    """Each value errs by at most its own bound, plus `_relative` times itself."""

    def __init__(self, grid: Grid, rows: int, most_rows: int) -> None:
        super().__init__(grid, rows)
        self._grid = grid
        self._bounds = np.zeros((most_rows, grid.size))
        self._relative = 0.0
        self._is_product = most_rows == 1
        self._squares: dict[int, Array] = {}  # of the bounds in each row, by the start of the span

    def branch(self) -> "PointwiseErrors":
        other = copy(self)
        other._bounds = self._bounds.copy()
        other._squares = {}
        return other

    def before_step(self, state: Array, span: slice, keep: Sparse | None, take: Sparse, omega: Array) -> None:
        bounds = self._bounds[:, span]
        if self._is_product:
            _step_of_product_bounds(bounds, state, *_two_numbers(keep, take), omega)
        else:
            _step_of_bounds(bounds, state, keep, take, omega)
        new_bounds = bounds[: take.shape[0]]
        self._squares[span.start] = np.vecdot(new_bounds, new_bounds)

    def after_step(self, keep: Sparse | None, take: Sparse, old: Array, new: Array, spans: Spans) -> None:
        if self._is_product:
            # With r = take / keep <= 1/2, the factor keep + omega take is at least (1 - r) keep. Relative to
            # that, take, omega and two products are rounded, and then the sum. A larger r is in the bounds.
            kept, taken = _two_numbers(keep, take)
            ratio = min(0.5, taken / (kept + UNDERFLOW))
            self._relative += 1.01 * ROUNDOFF * (1 + 4 * ratio / (1 - ratio))
        squares = [self._squares[span.start] for span in spans.slices]
        self.norms = 1.01 * (self._grid.level_norms(spans, squares) + self._relative * new)


def _two_numbers(keep: Sparse | None, take: Sparse) -> tuple[float, float]:
    """Return the entries of the 1 x 1 matrices of a link."""
    return 1.0 if keep is None else keep.values.sum(), take.values.sum()


def _step_of_product_bounds(bounds: Array, state: Array, keep: float, take: float, omega: Array) -> None:
    """Move the bounds of a state of one row, which a step multiplies by keep + omega take.

    The error is multiplied by the same factor, so it shrinks with the value where that factor is small.
    """
    factor = omega * take + keep
    if 2 * take > keep:
        # The factor can be near 0, so the rounding of the step is not small relative to the result.
        bounds *= np.abs(factor) + 4 * ROUNDOFF * (keep + take)
        bounds += np.abs(state) * (1.01 * ROUNDOFF * (2 * keep + 5 * take))
    else:
        bounds *= factor
    bounds += _TINY


def _step_of_bounds(bounds: Array, state: Array, keep: Sparse | None, take: Sparse, omega: Array) -> None:
    """Move the bounds of any state, as b <- keep (b + r |p|) + (|omega| + 1/32) take (b + r' |p|)."""
    new_rank, old_rank = take.shape
    of_keep, of_take = step_roundings(keep, take)
    sizes = np.abs(state[:old_rank])
    sizes += _TINY / ROUNDOFF
    kept = bounds[:old_rank]
    kept += sizes * of_keep
    taken = sizes
    taken *= of_take + ROUNDOFF / _OMEGA_MARGIN
    taken += kept
    if keep is not None:
        bounds[:new_rank] = keep @ kept
    rows, change = omega_take(take, taken, np.abs(omega) + _OMEGA_MARGIN)
    bounds[:new_rank][rows] += change
