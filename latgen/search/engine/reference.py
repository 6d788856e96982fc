"""The forms W and V at the anchor, on limbs, and their sums against omega and psi.

While the anchor stays where it is, the terms of many later components are these same sums plus a small
correction in doubles (drift.py). So the sums are kept: those for single units, each from a dot product on
limbs, and those for all units, from an exact FFT.

All that is summed is at most 1 in size. So at each place a sum errs by at most the error of the forms, plus
that of omega or psi, plus that of the summation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ONE, ZERO, Array, widened
from latgen.arithmetic.dots import limb_dot, limb_dot_error
from latgen.arithmetic.limbs import ROUNDOFF, Limbs, join, shortened
from latgen.runtime.memorywatch import about_to_allocate
from latgen.search.engine.anchor import Anchor
from latgen.search.engine.limbkernel import LimbKernel, function_error
from latgen.search.lattice.density import Sums
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.pieces import combine, piece_error
from latgen.weights.formtypes import ScaledForm
from latgen.weights.reading import Reading


class _KeptSums(NamedTuple):
    """The sums for all units on each level, and the bits that they have."""

    levels: list[Sums]
    bits: int


class Detail(NamedTuple):
    """Over the points that a candidate moves: the largest value of the forms, and how far they vary."""

    size: float
    variation: float


class Reference:
    """Some `forms` in the state of an anchor, divided by a common `unit`. It is valid until the anchor moves.

    Evaluating them may add an error of about `allowed`, and they err by at most `error` at each place.
    The methods that take a coordinate j sum them against the kernel of that coordinate.
    """

    def __init__(self, grid: Grid, anchor: Anchor, forms: Sequence[ScaledForm], allowed: float) -> None:
        self.forms = forms
        self.allowed = allowed
        self.unit = sum((form.scale for form in forms), ZERO)
        self._grid = grid
        self._state = anchor.state
        self._spans = anchor.spans
        self._omegas = anchor.omegas

        shares = [ONE] if len(forms) == 1 else [form.scale / self.unit for form in forms]
        self._readings = [
            Reading(form.upper_half() * share, anchor.scaling, allowed)
            for form, share in zip(forms, shares, strict=True)
        ]
        # Of two forms, one may be shortened to the limbs of the other.
        self._limb_format = min((each.limb_format for each in self._readings), key=lambda each: each.limbs)
        self.error = sum(each.error for each in self._readings) + (len(forms) - 1) * self._limb_format.epsilon
        self._values = self._evaluated()

        # The sums that are known so far, and the kernel that they are for.
        self._kernel: LimbKernel | None = None
        self._single_sums: dict[int, list[arb]] = {}
        self._all_sums: _KeptSums | None = None

    def _evaluated(self) -> list[Array]:
        """Return each form at every place, or nothing if it is better to evaluate them whenever needed."""
        if self._grid.lean or all(reading.is_a_row for reading in self._readings):
            return []
        values = [np.empty((reading.limb_format.limbs, self._grid.size)) for reading in self._readings]
        about_to_allocate(sum(each.nbytes for each in values))

        def evaluate_over(number: int, span: slice) -> None:
            for read, out in zip(self._readings, values, strict=True):
                read(self._state[..., span], out[:, span])

        self._spans.each(evaluate_over)
        return values

    def _limbs(self, span: slice) -> list[Limbs]:
        """Return each form over some places."""
        values: list[Limbs] = [each[:, span] for each in self._values]
        if not values:
            values = [read(self._state[..., span]) for read in self._readings]
        return [shortened(limbs, self._limb_format.limbs, self._limb_format.width) for limbs in values]

    def _kernel_of(self, j: int) -> LimbKernel:
        """Return the kernel of coordinate j, and forget the sums against any other."""
        kernel = self._omegas[j]
        for earlier in self._omegas.kept():
            if earlier is not kernel:
                earlier.release()  # a step may still need its table, but not its spectra
        if kernel is not self._kernel:
            self._kernel = kernel
            self._single_sums = {}
            self._all_sums = None
        return kernel

    def _by_level(self, span_sums: Sequence[list[float]], error: float) -> list[arb]:
        """Return the sum on each level, from doubles that add up to the sum over each span."""
        sums = self._grid.level_sums(self._spans, [sum(map(arb, parts), ZERO) for parts in span_sums])
        pairs = zip(sums, self._grid.sizes, strict=True)
        return [widened(total, places * (error + self.error)) for total, places in pairs]

    def total(self) -> list[arb]:
        """Return the sum of the first form over the places of each level."""

        def sum_over(number: int, span: slice) -> list[float]:
            return [float(part.sum()) for part in self._limb_format.summable(self._limbs(span)[0])]

        return self._by_level(self._spans.each(sum_over), self._limb_format.epsilon)

    def sums_for(self, j: int, z: int, bits: int = limits.BITS) -> list[arb]:
        """Return the sum for the unit z on each level, to `bits` bits or to all that the limbs have."""
        kernel = self._kernel_of(j)
        if z in self._single_sums:
            return self._single_sums[z]
        if self._all_sums and self._all_sums.bits >= bits:
            return self._look_up(self._all_sums.levels, z)

        limb_format = self._limb_format
        count = len(self.forms)
        read_omega = kernel.table.reader(z)

        def sum_over(number: int, span: slice) -> list[float]:
            functions = kernel.functions(read_omega(number), limb_format, count)
            pairs = zip(functions, self._limbs(span), strict=True)
            return [part for function, form in pairs for part in limb_dot(limb_format, function, form)]

        error = count * limb_dot_error(limb_format) + function_error(limb_format, count)
        self._single_sums[z] = self._by_level(self._spans.each(sum_over), error)
        return self._single_sums[z]

    def _look_up(self, all_sums: list[Sums], z: int) -> list[arb]:
        places = self._grid.orbits.shifts(z)
        found = []
        for sums, level in zip(all_sums, self._grid.levels, strict=True):
            value = float(sums.values[places[level]])
            found.append(widened(sums.least + value, sums.error + sums.slack * value))
        return found

    def sums_for_all(self, j: int, bits: int) -> list[Sums]:
        """Return the sums for all units on each level, to about `bits` bits. No value is negative."""
        kernel = self._kernel_of(j)
        if self._all_sums and self._all_sums.bits >= bits:
            return self._all_sums.levels

        grid = self._grid
        count = len(self.forms)
        correlation = kernel.correlation(count)
        depth, width = correlation.cut(min(bits, self._limb_format.bits - 8))
        layers = correlation(self._limbs, depth, width)
        error = piece_error(grid, count, depth, width) + self.error
        error += function_error(correlation.limb_format, count)
        # Each layer adds two roundings, of numbers that are at most twice the sum of all layers.
        slack = 4 * (depth + 3) * ROUNDOFF

        levels = []
        for level, places in zip(grid.levels, grid.sizes, strict=True):
            values, taken_off = combine(layers[:, level.span])
            least = float(values.min())
            levels.append(Sums(values - least, taken_off + least, places * error + slack * abs(least), slack))
        self._all_sums = None if grid.lean else _KeptSums(levels, max(bits, int(-np.log2(error))))
        return levels

    def detail(self, peaks: Sequence[arb]) -> Detail:
        """Return what the limbs show of the forms, whose values at k = 0 are the `peaks`."""
        moving = np.ones(self._grid.size, bool)
        moving[self._grid.fixed] = False
        limbs = np.array(self._limbs(slice(None)))[..., moving].swapaxes(0, 1)
        at_zero = self._limb_format.from_balls((peak / self.unit).min(2) for peak in peaks[: len(self.forms)])
        size = np.abs(join(limbs)).max(initial=0)
        variation = np.abs(join(limbs - at_zero[..., None])).max(initial=0)
        return Detail(float(size * ONE.min(self.unit / sum(peaks))), float(variation))
