"""The state to any precision: an anchor on limbs, and the drift since then in doubles."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import Array, ceil_log2, reciprocals
from latgen.arithmetic.limbs import Format
from latgen.arithmetic.sparse import is_nonzero
from latgen.evaluation.arithmetic import check_orders, forms_of
from latgen.evaluation.criteria import DOUBLE_BITS
from latgen.figures import digit_bits
from latgen.search import tuning
from latgen.search.engine.anchor import Anchor, format_for
from latgen.search.engine.course import Course, FixedPoints, Frame
from latgen.search.engine.doubles import Scratch
from latgen.search.engine.drift import Drift, padded
from latgen.search.engine.reference import Kernels, Reference
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.sums import Density
from latgen.search.terms import Setting
from latgen.weights.forms import Shape


class Parts(NamedTuple):
    """The sum over the places is `factor` times that of the `reference`, plus those of the `densities`."""

    reference: Reference
    factor: arb
    densities: Callable[[Scratch], list[Density]] | None


def _most_drift(bits: int) -> float:
    """How much drift in doubles leaves `bits` bits."""
    return min(2.0**-bits / tuning.DRIFT_ERROR, tuning.MOST_DRIFT)


class Precise:
    """Spends limbs only on the components whose weights are too large for doubles at the bits asked for."""

    def __init__(
        self,
        setting: Setting,
        grid: Grid,
        points: FixedPoints,
        bits: int,
        z: Sequence[int],
        reserve: Callable[[int, Format], None],
    ) -> None:
        """A state that can give `bits` bits after `z`."""
        self._grid, self._digits, different = grid, setting.digits, len(set(z))
        steps, cut = min(len(z) + 8, 4 * different + 32), bits
        trend = (
            forms_of(setting.problem, tuning.DOUBLE_CUT, False).chain.trend if different < len(z) else None
        )
        if trend:
            later = [ceil_log2(gain) for gain in trend.gains[len(z) :] if not gain.is_zero()]
            cut = min(tuning.REPEAT_BITS - min(later, default=0), int(tuning.FORESIGHT * bits), limits.BITS)
        # With the last need unknown, the bits that the limbs have to spare may save building them again.
        self._bits = max(bits, cut) + (0 if trend else self._headroom)
        forms = forms_of(setting.problem, 8 * math.ceil(self._bits / 8 + 1), True)
        self.course, chain = Course(forms, points), forms.chain
        form = format_for(max(bits, cut), steps, chain.rank)
        if forms.c is not None and form.limbs > 2:
            check_orders(chain)
        reserve(chain.rank, form)
        self.anchor, self._steps = Anchor(grid, chain, form), steps
        self._loosen(self._bits)
        self._kernels = Kernels(grid, self.anchor, points.c)
        self._drift: Drift | None = None
        self._reference: tuple[Reference, int, Array] | None = None  # with its count and its rows
        # For each component, about the most that it changes a form by, and whether the drift can pass it.
        self._rises, self.rise = np.full(chain.dimension + 1, np.inf), 1.0 + (forms.c is not None)
        if chain.trend:
            self._rises = np.append(chain.trend.gains.astype(float), 0.0)
            self._rises[list(chain.trend.turns)] = np.inf
        self._settled = False

    @property
    def _headroom(self) -> int:
        return max(digit_bits(self._digits) - tuning.TAIL_BITS, tuning.SELECTION_BITS)

    def _loosen(self, bits: int) -> None:
        self._bits = min(self._bits, bits)
        self.anchor.allowed = max(self.anchor.allowed, 2.0**-self._bits / (4 * self._steps))

    def branch(self) -> "Precise":
        """A copy, to go on by itself."""
        other = copy(self)
        other.anchor, other._drift, other._reference = self.anchor.branch(), None, None
        return other

    def release(self) -> None:
        """Free all but the anchor."""
        self._drift = self._reference = None
        self._kernels.release()

    def rises(self, start: int, stop: int | None = None) -> Array:
        """For these components, about the most that each changes a form by."""
        return self._rises[start:stop] * self.rise

    @property
    def count(self) -> int:
        """How many components it has taken in."""
        return (self._drift or self.anchor).count

    def is_settled(self) -> bool:
        """Whether the drift can follow all later components."""
        return self._settled

    def is_moderate(self) -> bool:
        """Whether k = 0 is small enough for the error of the limbs to be below that of doubles."""
        return ceil_log2(self.anchor.scaling.peak.sum()) + 50 < self.anchor.bits(0)

    def knows(self, unit: int) -> bool:
        """Whether a precise sum for this unit costs no more than one in doubles."""
        return self._settled and self._reference is not None and self._reference[0].knows(unit)

    def capacity(self, z: Sequence[int]) -> int:
        """The bits that the limbs would have after `z`."""
        if (count := self.anchor.count) > len(z):
            return 0
        return min(
            self.anchor.bits(min(len(z) - count, 4 * len(set(z[count:])))), self._bits + tuning.SPARE_BITS
        )

    def reaches(self, count: int, bits: int) -> bool:
        """Whether the drift can go on to `count` components with `bits` bits."""
        first = self.anchor.count
        return (
            first <= count and self._capacity >= bits and self.rises(first, count).sum() <= _most_drift(bits)
        )

    _capacity = 0  # of the anchor where it stands

    def move_anchor(self, z: Sequence[int], count: int, bits: int) -> None:
        """Take the first `count` components on limbs."""
        if count > self.anchor.count:
            self._drift = self._reference = None
            if len(z) <= tuning.FEW_COMPONENTS:  # the first components need the most bits
                self._loosen(bits + self._headroom)
            self.anchor.advance(z, count)
            self._calibrate()
            self._settled = bool(self.rises(count).sum() < tuning.SETTLED)
        self._capacity = self.capacity(z[:count])

    def _calibrate(self) -> None:
        """The gains hold for the highest order. Measure how much less the rows that matter rise by."""
        forms, j, peak = self.course.forms, self.anchor.count, self.anchor.scaling.peak
        if len(peak) > 1 and 0 < self._rises[j] < np.inf and (link := forms[j].link).keep.is_identity:
            rises = ((link.take @ peak) * reciprocals(peak)).astype(float) @ forms.chain.shares(j)
            self.rise = (1.0 + (forms.c is not None)) * min(1.0, max(2.0**-8, rises / self._rises[j]))

    def reach(self, z: Sequence[int], bits: int) -> None:
        """Bring the anchor so near to the end of `z` that the drift leaves `bits` bits."""
        if not self.reaches(len(z), bits):
            count, first = len(z), self.anchor.count
            if len(set(z[first:])) > tuning.FEW_COMPONENTS:
                light = np.cumsum(self.rises(first, count)[::-1]) < _most_drift(bits) / 2
                count -= min(int(light.sum()), int((1 - tuning.ANCHOR_SHARE) * (count - first)))
            self.move_anchor(z, count, bits)
        self.course = self.course.after(z)

    def drift(self, z: Sequence[int]) -> Drift:
        """The drift after `z`, which it must reach."""
        if self._drift is None or self._drift.count > len(z):
            self._drift = Drift(self._grid, self.course.forms, self.anchor)
        self._drift.advance(z)
        return self._drift

    def reference(self, shapes: Sequence[Shape], rows: Array, count: int, bits: int) -> Reference:
        """A new reference, for forms after `count` components."""
        self._reference, rank = None, len(self.anchor.scaling.unit)
        whole = [shape._replace(balls=padded(shape.balls, rows, rank)) for shape in shapes]
        allowed = max(self.anchor.allowed, 2.0 ** -(bits + tuning.RISE_BITS + tuning.SPARE_BITS))
        self._reference = Reference(self._grid, self.anchor, self._kernels, whole, allowed), count, rows
        return self._reference[0]

    def parts(self, z: Sequence[int], frame: Frame, bits: int) -> Parts:
        """The sums of a frame to `bits` bits. `reach` comes first."""
        drift = self.drift(z) if len(z) > self.anchor.count else None
        unit = drift.unit if drift else self.anchor.scaling.unit
        rows, shapes = (
            drift.rows if drift else np.arange(len(unit)),
            [form.shape(unit) for form in frame.forms],
        )
        # V needs limbs only while the weights are too large for any drift.
        light = len(shapes) == 1 or not shapes[1].scale > shapes[0].scale * (2 * _most_drift(bits))
        light = light and (len(shapes) == 1 or bool(drift) or not self._grid.lean)
        if not light and drift:
            self.move_anchor(z, len(z), bits)
            return self.parts(z, frame, bits)
        reference, difference = None, None
        if (
            self._reference
            and len(self._reference[2]) == len(rows)
            and (old := self._reference[0]).allowed <= max(2.0**-bits / 8, self.anchor.allowed)
        ):
            if len(old.shapes) > 1:
                reference = old if not light and self._reference[1] == len(z) and len(shapes) > 1 else None
            elif light:
                difference = _difference(shapes[0], old.shapes[0], rows)
                reference = (
                    old if difference is None or np.abs(difference).sum() <= _most_drift(bits) else None
                )
        if reference is None:
            reference, difference = self.reference(shapes[: 1 if light else 2], rows, len(z), bits), None
        changed = drift is not None or difference is not None

        def densities(scratch: Scratch) -> list[Density]:
            state = self.drift(z)
            found = [state.change(shapes[0], difference, scratch(0))] if changed else []
            return found + state.densities(shapes, scratch, 1)

        factor = shapes[0].scale if light else reference.unit
        return Parts(reference, factor, densities if changed or (light and len(shapes) > 1) else None)


def _difference(shape: Shape, old: Shape, rows: Array) -> Array | None:
    """shape - old in doubles, unless that is zero. `old` is over all rows of the anchor."""
    if shape.balls is old.balls:
        return None
    found = shape.balls - (
        old.balls if len(rows) == len(old.balls) else old.balls[np.ix_(*[rows] * old.balls.ndim)]
    )
    return found.astype(float) if is_nonzero(found).any() else None
