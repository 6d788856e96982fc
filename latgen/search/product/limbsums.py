"""The scores of all units in more than double precision."""

from collections.abc import Sequence

import numpy as np

from latgen.arithmetic.limbs import ROUNDOFF, Format, Limbs
from latgen.search.grid import Grid
from latgen.search.pieces import Correlation, combine, piece_error
from latgen.search.product.factors import Frame
from latgen.search.product.limbs import LimbProduct
from latgen.search.product.precise import PreciseProduct
from latgen.search.scores import Scores

# A change in doubles is added to the limbs only while it leaves them all but as small as they were.
_MOST_CHANGE = 2.0**-10


class LimbSums:
    """For integration the kernel stays the same, and its spectra are kept."""

    def __init__(self, grid: Grid, precise: PreciseProduct) -> None:
        self._grid, self._precise = grid, precise
        self._kept: tuple[Format, Correlation] | None = None

    def _correlation(self, base: LimbProduct, frame: Frame) -> Correlation:
        form, table, factors = base.form, base.table.values, self._precise.factors
        if factors.power == 2:
            linear, a = form.scaler(form.from_ball(frame.b), form.limbs), form.from_ball(frame.a)
            constant = form.from_ball(-frame.b * factors.c)

            def mixed(span: slice) -> list[Limbs]:
                return [form.multiply(linear(table[:, span], a), table[:, span], plus=constant)]

            return Correlation(self._grid, form, 1, mixed, 4)
        if self._kept is None or self._kept[0].limbs < form.limbs or self._kept[0].width != form.width:
            self._kept = form, Correlation(self._grid, form, 1, lambda span: [table[:, span]], 4)
        return self._kept[1]

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """The scores on each level after `z`."""
        grid, precise, change = self._grid, self._precise, None
        changes = precise.reach(z, bits) if precise.reaches(z, bits) and not grid.lean else None
        if changes and 0 < changes.size < min(_MOST_CHANGE, 2.0 ** (93 - precise.base.form.bits)):
            base, error = precise.base, changes.absolute + changes.relative + 3 * ROUNDOFF * changes.size
            change = changes.change(np.empty(grid.size)).values * 2.0 ** (base.form.bits - 53)
        else:
            base = precise.on_limbs(z, bits)
            error = base.error
        form, frame = base.form, precise.factors.frame(z)
        correlation = self._correlation(base, frame)

        def density(i: int) -> list[Limbs]:
            limbs = base.limbs[:, (span := correlation.blocks[i])]
            return [limbs if change is None else form.add_small(limbs, [change[span]])]

        depth, width = correlation.cut(bits, form.bits - 53)
        out, _ = correlation(density, depth, width)
        error += piece_error(grid, depth, width) + 7 * form.epsilon + 2 * form.rounding()
        found, slack = [], 4 * (depth + 2) * ROUNDOFF
        for level, offset, share in zip(grid.levels, frame.offsets, frame.units, strict=True):
            (values, least), unit = combine(out[:, level.span]), share * base.unit
            found.append(
                Scores(values, level.span.stop * error, slack, offset + unit * least, unit, frame.scale)
            )
        return found
