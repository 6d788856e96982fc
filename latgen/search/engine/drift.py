"""What the components since the anchor have added to its state, in doubles.

Under small weights the drift is small, and so is its rounding error. The anchor plus the drift is then
almost as precise as the limbs, and almost as quick as doubles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from latgen.arithmetic.balls import ZERO, Array, reciprocals
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.search.engine.anchor import Anchor
from latgen.search.engine.doubles import Scratch, add_change, densities_of, in_doubles, read, size
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.sums import Density
from latgen.weights.forms import Forms, Shape


def padded(values: Array, rows: Array, rank: int) -> Array:
    """A vector or matrix over some `rows` of the anchor, as one over all of them."""
    if len(rows) == rank:
        return values
    full = np.full((rank,) * values.ndim, ZERO if values.dtype == object else 0.0)
    full[np.ix_(*[rows] * values.ndim)] = values
    return full


class Drift:
    """The state is the anchor's `rows` plus the drift, in the units of the anchor.

    All bounds are 2-norms, for each row and level. The drift and the state are in doubles.
    """

    def __init__(self, grid: Grid, forms: Forms, anchor: Anchor) -> None:
        self._grid, self._forms, self.count, scaling = grid, forms, anchor.count, anchor.scaling
        self.rows, self.unit, self._inverse = (
            np.arange(len(scaling.unit)),
            scaling.unit,
            reciprocals(scaling.unit),
        )
        self._start = anchor.rounded()
        self._state, self._drift = self._start, np.zeros(0)
        squares = grid.each(lambda i, span: np.vecdot(self._start[:, span], self._start[:, span]))
        self._start_norms = grid.level_norms(grid.spans, squares).T
        self._start_errors = np.outer(scaling.error, grid.roots) + 2 * ROUNDOFF * self._start_norms
        self._sizes = self._errors = 0 * self._start_norms  # of the drift, and of its error

    @property
    def _norms(self) -> Array:
        """Of the state and of the start, both as computed and exactly."""
        return np.asarray(1.01 * (self._start_norms + self._start_errors + self._sizes + self._errors))

    def _state_errors(self, norms: Array) -> Array:
        return np.asarray(self._start_errors + self._errors + ROUNDOFF * norms)

    def advance(self, z: Sequence[int]) -> None:
        """Take in the components of `z` that are new. Their links must only pick rows."""
        for j in range(self.count, len(z)):
            keep, take = self._forms[j].link
            picks, norms = slice(None) if keep.is_identity else keep.picks, self._norms
            assert picks is not None
            take = in_doubles(take, self._inverse[picks], self.unit)
            # take has its entries and a dot product. Then come omega and its product.
            error = take @ (self._state_errors(norms) + (take.pattern.longest_row + 3) * ROUNDOFF * norms)
            if self._state is self._start:
                self._state, self._drift = self._start.copy(), np.zeros_like(self._start)
            state = self._state
            if not keep.is_identity:
                for name in (
                    "rows",
                    "unit",
                    "_inverse",
                    "_start",
                    "_state",
                    "_drift",
                    "_start_norms",
                    "_start_errors",
                ):
                    setattr(self, name, getattr(self, name)[picks])
            table = self._grid.doubles_for(len(state))
            omega = table.reader(z[j])

            def work(i: int, span: slice, take: Any = take, state: Array = state, omega: Any = omega) -> None:
                add_change(drift := self._drift[:, span], take, state[:, span], omega(i)[0])
                np.add(self._start[:, span], drift, out=self._state[:, span])

            table.spans.each(work)
            self._sizes = self._sizes[picks] + take @ norms
            self._errors = (
                self._errors[picks]
                + 1.01 * (error + ROUNDOFF * self._sizes)
                + UNDERFLOW * norms[picks]
                + UNDERFLOW * self._grid.roots
            )
        self.count = len(z)

    def densities(self, shapes: Sequence[Shape], scratch: Scratch, first: int = 0) -> list[Density]:
        """The forms from number `first` on, in plain doubles."""
        norms = self._norms
        return densities_of(self._grid, shapes, self._state, norms, self._state_errors(norms), scratch, first)

    def change(self, shape: Shape, difference: Array | None, out: Array) -> Density:
        """How far a form in the state is from that form less `difference` in the anchor."""
        grid, matrix, linear, norms = self._grid, shape.doubles, shape.doubles.ndim == 1, self._norms
        moved, spans, power = self._state is not self._start, grid.spans_for(len(norms)), 2 - linear
        if (
            linear
            and moved
            and difference is None
            and np.count_nonzero(matrix) == 1 == matrix[row := matrix.argmax()]
        ):
            return Density(0, shape.scale, self._drift[row], self._sizes[row], self._errors[row] * grid.roots)

        def work(i: int, span: slice) -> list[Any]:
            start, part = self._start[:, span], out[span]
            if moved:
                read(matrix, self._drift[:, span], start if linear else start + self._state[:, span], part)
            else:
                part[...] = 0
            if difference is not None:
                read(difference, start, start, more := np.empty_like(part))
                part += more
            return [part @ part]

        # The entries, the dot products over the rows, and two sums.
        rounding = (power * len(norms) + 3) * ROUNDOFF
        error = power * size(matrix, self._errors + rounding * self._sizes, norms, grid)
        if not linear:
            error += 2 * size(matrix, self._sizes, self._state_errors(norms), grid)
        # No value of the state is above 1 + its drift, which bounds the norm where squares underflow.
        bound = 4 * (matrix @ self._sizes if linear else (matrix @ self._sizes).sum(axis=0) * self._peak())
        if difference is not None:
            error += size(np.abs(difference), power * self._start_errors + rounding * norms, norms, grid)
            bound += 2 * np.abs(difference).sum() * grid.roots
        sizes = np.minimum(grid.level_norms(spans.slices, spans.each(work))[:, 0], bound)
        return Density(0, shape.scale, out, sizes, error + UNDERFLOW * grid.roots**2)

    def _peak(self) -> float:
        return 1 + float(self._sizes[:, -1].max())
