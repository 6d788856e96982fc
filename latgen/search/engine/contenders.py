"""Following the few candidates that stay in contention, with no pass over the points.

Under fast-decaying weights the search keeps taking the same few components. While the weights since the
anchor add up to a tiny G, taking b raises the sum of a by a weight times the sum of omega_a omega_b H, to
within G^2. H is the derivative of W along the first of those links.
"""

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, upper, widened
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.search.candidates import Candidates
from latgen.search.engine.doubles import Units
from latgen.search.engine.drift import padded
from latgen.search.engine.precise import Precise
from latgen.search.lattice.grid import Grid
from latgen.search.scores import Enclosed, Pruning, Scores, Shortlist

# Products over so many places are added up at a time, in any order.
_RUN = 2**9


def _moments(
    grid: Grid, state: Array, slope: Array, members: Sequence[int], c: float
) -> tuple[list[Array], float]:
    """For members a and b the sums of omega_a omega_b H, omega_a m and psi_a m, and their error.

    The m are the rows of the state, or their products. H is the sum of those times `slope`.
    """
    table, count = grid.doubles_for(len(members) + slope.size), len(members)
    readers = [table.reader(z) for z in members]

    def work(i: int, span: slice) -> Array:
        rows, part = np.concatenate([read(i) for read in readers]), state[:, span]
        monomials = part if slope.ndim == 1 else (part[:, None] * part).reshape(slope.size, -1)
        right = np.concatenate([rows * (slope.ravel() @ monomials), monomials]).T
        left = rows if slope.ndim == 1 else np.concatenate([rows, rows * rows - c])
        return sum(left[:, k : k + _RUN] @ right[k : k + _RUN] for k in range(0, len(right), _RUN))  # type: ignore[return-value]

    spans = table.spans.slices
    total, runs = sum(table.spans.each(work)), max(span.stop - span.start for span in spans) // _RUN + 1
    # No summand is above 1. Each has at most 12 roundings of its own, and those of H. Then come three sums.
    error = 1.01 * grid.size * ROUNDOFF * (12 + slope.size + _RUN + runs + len(spans))
    return [total[:count, :count], total[:count, count:], total[count:, count:]], error  # type: ignore[index]


class Contenders:
    """Follows `members`, rising, from the anchor.

    `floors` lie under term / divisor for all other candidates, and for the worst one.
    """

    def __init__(
        self, grid: Grid, precise: Precise, members: Array, floors: tuple[arb, arb], bits: int
    ) -> None:
        scaling, self._course = precise.anchor.scaling, precise.course
        self._count = self._course.count
        self._size, self._members, self.floors = grid.size, members, floors
        self._units, self._rank = Units(scaling.unit), len(scaling.unit)
        self._rows, self._index = np.arange(self._rank), {z: i for i, z in enumerate(members.tolist())}
        self._shape = self._course.frame.forms[0].shape(scaling.unit)
        self._power = self._shape.doubles.ndim
        reference = precise.reference([self._shape], self._rows, bits)
        self._sums = [reference.dots(z)[0] for z in self._index]
        self._origin = min(total.mid() for total in self._sums)
        self._gaps = np.array([float(total - self._origin) for total in self._sums])
        self._first_error = max(upper(total.rad()) for total in self._sums) + UNDERFLOW
        if self._course.forms[self._course.count].link.keep.picks is None:
            slope = 0 * self._shape.doubles
        else:
            slope = self._slope(self._course.count)[0]
        self._direction = slope / (slope.sum() or 1.0)
        c = float(self._course.forms.c or 0)
        (self._pairs, *self._moments), error = _moments(
            grid, precise.anchor.rounded(), self._direction, members.tolist(), c
        )
        self._state_error = self._power * scaling.error + 0.0
        self._moment_error = error
        self._pair_error = error + grid.size * self._entry_error(self._direction)
        self._drift, self._weight, self._rise, self._stray, self._steps = (
            np.zeros(len(members)),
            0.0,
            0.0,
            0.0,
            0,
        )
        self._term: tuple[Array, float, arb] | None = None

    def _entry_error(self, form: Array) -> float:
        """What the error of the anchor does to a form in it."""
        return float((np.abs(form + form.T) @ self._state_error).sum()) / 2

    def _slope(self, j: int) -> tuple[Array, float, Array, Units]:
        """The derivative of W along link j, the most that the link adds to a row, and the rows that it keeps."""
        keep, take = self._course.forms[j].link
        rows, units = self._rows, self._units
        if not keep.is_identity:
            rows, units = rows[keep.picks], Units(units.unit[keep.picks])
        small = self._units.scaled(take, units)
        if self._rank == 1:
            return self._shape.doubles * (self._power * (rise := small.values.sum())), rise, rows, units
        full = np.zeros((self._rank, self._rank))
        full[rows[small.rows], self._rows[small.columns]] = small.values
        return self._power * self._shape.doubles @ full, float(full.sum(axis=1).max()), rows, units

    def follow(self, z: Sequence[int]) -> bool:
        """Take in the components of `z` that are new. False if one is not a member."""
        for j in range(self._count, len(z)):
            if (i := self._index.get(z[j])) is None or self._course.forms[j].link.keep.picks is None:
                return False
            slope, rise, self._rows, self._units = self._slope(j)
            weight = float(slope.sum())
            self._drift += weight * self._pairs[i]
            self._stray += float(np.abs(slope - weight * self._direction).sum()) if self._rank > 1 else 0.0
            self._weight, self._rise, self._steps, self._term = (
                self._weight + weight,
                self._rise + rise,
                self._steps + 1,
                None,
            )
        self._course, self._count = self._course.after(z), len(z)
        return self._rise < 0.01 and self._course.frame.peaks[0] > 0

    def _small(self) -> tuple[Array, float, arb]:
        """What has been added to the sum of each member, its error, and what a 1 in both stands for."""
        if self._term is None:
            shapes = [form.shape(self._units.unit) for form in self._course.frame.forms]
            rise, values = 1.02 * self._power * self._rise, self._drift
            # Second order, other directions than that of H, and the rounding of the weights and their sum.
            rounding = (self._steps + 2 * self._rank + 6) * ROUNDOFF
            error = (
                self._size * (rise * rise + 1.01 * self._stray + rounding * self._weight)
                + self._weight * self._pair_error
            )
            forms = [
                None
                if shapes[0].balls is self._shape.balls
                else (padded(shapes[0].balls, self._rows, self._rank) - self._shape.balls).astype(float)
            ]
            forms += [
                padded(shape.doubles, self._rows, self._rank) * float(shape.scale / shapes[0].scale)
                for shape in shapes[1:]
            ]
            # The change of the form W, and all of V, are taken in the state of the anchor.
            for form, moments in zip(forms, self._moments, strict=False):
                if form is not None:
                    values, size = values + moments @ form.ravel(), float(np.abs(form).sum())
                    error += size * (self._moment_error + self._size * (rise + (form.size + 4) * ROUNDOFF))
                    error += self._size * self._entry_error(form)
            frame = self._course.frame
            unit = frame.units[0] * shapes[0].scale
            error += 0.0 if frame.missing.is_zero() else upper(frame.missing / unit)
            self._term = values, 1.01 * error + self._first_error, unit
        return self._term

    def bits(self) -> float:
        """The precision of the next terms."""
        return 1 - math.log2(self._small()[1] / self._size)

    def scores(self, divisor: arb, pruning: Pruning) -> Shortlist | None:
        """The scores of the members, or None if another candidate may have come near the best."""
        (small, error, unit), frame = self._small(), self._course.frame
        values, offset = self._gaps + small, frame.offsets[0] + unit * self._origin
        scores = Scores(values, error, 4 * ROUNDOFF, offset, unit, frame.scale)
        least = scores.term(int(values.argmin())) / divisor
        if least * pruning.near < self.floors[0] and least * pruning.far < self.floors[1]:
            return Shortlist(self._members, scores)
        return None

    def enclose(self, candidates: Candidates) -> Enclosed | None:
        """The terms of some listed candidates, if all are members."""
        assert candidates.listed is not None
        if not self._index.keys() >= set(units := candidates.listed.tolist()):
            return None
        (small, error, unit), frame = self._small(), self._course.frame
        sums = (
            widened(self._sums[i].mid() + float(small[i]), error) for i in map(self._index.__getitem__, units)
        )
        return Enclosed(units, [[frame.offsets[0] + unit * total] for total in sums], frame.scale)
