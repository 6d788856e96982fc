"""The scores of all units in more than double precision."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.arithmetic.limbs import ROUNDOFF, Format, Limbs, join, to_grid
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.pieces import Correlation, combine, piece_error
from latgen.search.product.factors import Frame
from latgen.search.product.limbs import LimbProduct
from latgen.search.product.precise import PreciseProduct
from latgen.search.scores import Scores

# A change in doubles is added to the limbs only while it leaves them all but as small as they were.
_MOST_CHANGE = 2.0**-10


class _Sums(NamedTuple):
    """On one level, the sum at place t is least + values[t] +- (error + slack values[t])."""

    values: Array
    least: arb
    error: float
    slack: float


class LimbSums:
    """For integration the kernel stays the same, so its spectra and the last sums are kept."""

    def __init__(self, grid: Grid, precise: PreciseProduct) -> None:
        self._grid, self._precise = grid, precise
        self._kept: tuple[Format, Correlation] | None = None
        self._last: tuple[LimbProduct, arb, Array, list[_Sums]] | None = None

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
        limbs = base.limbs if change is None else np.array(form.add_small(base.limbs, [change]))
        correlation = self._correlation(base, frame)
        sums = self._updated(correlation, base, limbs, bits) or self._afresh(correlation, form, limbs, bits)
        if precise.factors.power == 1 and not grid.lean:
            self._last = base, base.unit, limbs.copy(), sums
        error += 7 * form.epsilon + 2 * form.rounding()
        found = []
        for each, size, offset, share in zip(sums, grid.sizes, frame.offsets, frame.units, strict=True):
            unit = share * base.unit
            whole = each.error + size * error
            found.append(
                Scores(each.values, whole, each.slack, offset + unit * each.least, unit, frame.scale)
            )
        return found

    def _sums(self, out: Array, width: int) -> list[_Sums]:
        found, depth = [], len(out) - 1
        for level in self._grid.levels:
            values, least = combine(out[:, level.span])
            low, slack = float(values.min()), 4 * (depth + 3) * ROUNDOFF
            values -= low
            error = level.span.stop * piece_error(self._grid, depth, width) + slack * abs(low)
            found.append(_Sums(values, least + low, error, slack))
        return found

    def _afresh(self, correlation: Correlation, form: Format, limbs: Array, bits: int) -> list[_Sums]:
        depth, width = correlation.cut(bits, form.bits - 53)
        return self._sums(correlation(lambda i: [limbs[:, correlation.blocks[i]]], depth, width)[0], width)

    def _updated(
        self, correlation: Correlation, base: LimbProduct, limbs: Array, bits: int
    ) -> list[_Sums] | None:
        """The last sums plus those of the difference of the limbs, if that is small enough for few pieces."""
        if (
            self._last is None
            or self._last[:2] != (base, base.unit)
            or len(self._last[2]) != len(limbs)
            or len(limbs) < 3
        ):
            return None
        (_, _, before, sums), grid, form = self._last, self._grid, base.form
        head = (limbs[0] - before[0]) + (limbs[1] - before[1])  # which is exact
        gain = -math.frexp(max(head.max(), -head.min()) + 2.0 ** (1 - 2 * form.width))[1] - 1
        depth, width = correlation.shallow_cut(bits + 1 - gain)
        if depth > 1 or sums[-1].error > grid.size * 2.0 ** (1 - bits):
            return None

        def difference(i: int) -> list[Limbs]:
            span = correlation.blocks[i]
            high, low = head[span] * 2.0**gain, join(limbs[2:, span] - before[2:, span]) * 2.0**gain
            first = to_grid(high + low, form.width)
            return [[first, (high - first) + low]]

        added, shrink = self._sums(correlation(difference, depth, width)[0], width), 2.0**-gain
        rounding = 4 * ROUNDOFF * (2.0 ** (-2 * form.width) + shrink * 2.0**-form.width)
        # Both values are nonnegative, so their slacks carry over to the sum.
        return [
            _Sums(
                old.values + shrink * new.values,
                old.least + shrink * new.least,
                old.error + shrink * new.error + size * rounding,
                max(old.slack, new.slack) + 2 * ROUNDOFF,
            )
            for old, new, size in zip(sums, added, grid.sizes, strict=True)
        ]
