"""D on limbs, at the precision that close calls need."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from flint import arb, arb_poly

from latgen.arithmetic.balls import ONE, ZERO, ceil_log2, two_to, upper, widened
from latgen.arithmetic.dots import RUN, limb_dot, limb_dot_error, limb_sum
from latgen.arithmetic.limbs import Format, Limbs, shortened
from latgen.search.grid import Grid
from latgen.search.product.factors import Factors


def format_for(bits: int, steps: int) -> Format:
    """The fewest limbs that keep `bits` bits through so many steps and a dot product."""
    limbs = 2
    while 3 * steps * (form := Format.of(limbs, RUN)).rounding() + limb_dot_error(form) > 2.0**-bits:
        limbs += 1
    return form


class LimbProduct:
    """D = unit * (limbs +- error) after `count` components, with values of at most 1/2."""

    def __init__(self, grid: Grid, factors: Factors, form: Format) -> None:
        self._grid, self._factors, self.form, self.table = grid, factors, form, grid.table(form)
        self.limbs = np.zeros((form.limbs, grid.size))
        self.limbs[0] = 0.25
        self.limbs[0, grid.fixed] = 0
        self.unit, self.error, self.count = arb(4), 0.0, 0
        self._peak = ONE / 4  # the value that k = 0 would have
        self._dots: dict[tuple[int, bool], list[arb]] = {}

    def shorten(self, form: Format) -> None:
        """Carry on with fewer limbs."""
        if form.width == self.form.width and form.limbs < self.form.limbs:
            self.limbs = np.array(shortened(self.limbs, form.limbs))
            self.table = self._grid.table_of(np.array(shortened(self.table.values, form.limbs)), form)
            self.form, self.error = form, self.error + form.epsilon

    def advance(self, z: Sequence[int], count: int) -> None:
        """Take in the components up to `count`. Equal ones share a polynomial in omega, of low degree."""
        groups: dict[int, list[arb]] = {}
        for j in range(self.count, count):
            groups.setdefault(min(z[j], self._grid.n - z[j]), []).append(self._factors.gamma[j])
        for component, weights in groups.items():
            self._multiply(component, *self._polynomial(weights * self._factors.power))
        if groups:
            self.count, self._dots = count, {}

    def _polynomial(self, weights: list[arb]) -> tuple[list[arb], float]:
        """The leading coefficients of the product of 1 + gamma x, and a bound on the sum of the others."""
        total = sum(weights, ZERO)
        degree, left = 0, total
        # Coefficient r is at most total^r / r!.
        while degree < len(weights) and not (left < self.form.epsilon and 2 * total < degree + 2):
            degree += 1
            left *= total / (degree + 1)
        product = arb_poly([1])
        for gamma in weights:
            product = (product * arb_poly([1, gamma])).truncate(degree + 1)
        return product.coeffs(), 0.0 if degree == len(weights) else 2 * upper(left)

    def _multiply(self, z: int, coefficients: list[arb], dropped: float) -> None:
        form, growth = self.form, sum(coefficients, ZERO)
        if len(coefficients) == 1:
            self.error += dropped
            return
        shift = max(0, ceil_log2(growth * self._peak) + 1)
        scaled = [each * two_to(-shift) for each in coefficients]
        # Horner's partial sums are small, so they have leading limbs of zeros, which are left out.
        sizes = list(accumulate(reversed(scaled)))[::-1]
        skips = [form.zero_limbs(ceil_log2(size)) for size in sizes]
        skips[0] = skips[1] if shift == 0 and sizes[1] < 1 else 0
        alone = shift == 0 and sizes[1] < 1  # the constant 1 is then added as the state itself
        forms = [Format(form.limbs - skip, form.width) for skip in skips]
        numbers = [
            part.from_ball(each * two_to(skip * form.width))
            for part, each, skip in zip(forms, scaled, skips, strict=True)
        ]
        read = self.table.reader(z)

        def work(i: int, span: slice) -> None:
            state, omega = self.limbs[:, span], read(i)
            value: Limbs = numbers[-1]
            for r in range(len(scaled) - 1, 0, -1):
                if alone and r == 1:
                    value = forms[r].multiply(value, shortened(omega, forms[r].limbs))
                elif skips[r - 1] == skips[r]:
                    value = forms[r].multiply(value, shortened(omega, forms[r].limbs), plus=numbers[r - 1])
                else:
                    value = forms[r].multiply(value, shortened(omega, forms[r].limbs))
                    value = forms[r - 1].add_small(numbers[r - 1], value)
            if not skips[0]:
                value = form.multiply(value, state, plus=state if alone else None)
            else:
                value = form.add_small(state, forms[0].multiply(value, shortened(state, forms[0].limbs)))
            for row, limb in zip(state, value, strict=True):
                row[:] = limb

        self.table.spans.each(work)
        # Each step of Horner's rule has a product, a coefficient, omega and a sum, all at the last limb.
        self.error = self.error * upper(growth * two_to(-shift)) + dropped
        self.error += len(scaled) * (form.rounding() + 4 * form.epsilon)
        self.unit, self._peak = self.unit * two_to(shift), self._peak * growth * two_to(-shift)

    def has_dot(self, z: int) -> bool:
        """Whether `dot` is known already."""
        return (z, False) in self._dots

    def dot(self, z: int, psi: bool = False, small: int = 0) -> list[arb]:
        """On each level, the sum of the limbs times omega or psi at k z / n, as if they had no error.

        A sum that is to be multiplied by at most 2^small is computed on fewer limbs.
        """
        if (z, psi) not in self._dots:
            form = Format(self.form.limbs - self.form.zero_limbs(small), self.form.width)
            read, minus_c = self.table.reader(z), form.from_ball(-self._factors.c)

            def work(i: int, span: slice) -> list[float]:
                kernel = shortened(read(i), form.limbs)
                kernel = form.multiply(kernel, kernel, plus=minus_c) if psi else kernel
                return limb_dot(form, kernel, shortened(self.limbs[:, span], form.limbs))

            error = limb_dot_error(form) + 2 * form.epsilon + psi * (3 * form.epsilon + form.rounding(2, 2))
            self._dots[z, psi] = self._levels(self.table.spans.each(work), error)
        return self._dots[z, psi]

    def sums(self) -> list[arb]:
        """On each level, the sum of the limbs."""
        if (0, False) not in self._dots:
            parts = self.table.spans.each(lambda i, span: limb_sum(self.form, self.limbs[:, span]))
            self._dots[0, False] = self._levels(parts, self.form.epsilon)
        return self._dots[0, False]

    def _levels(self, parts: list[list[float]], error: float) -> list[arb]:
        sums = self._grid.level_sums(self.table.spans.slices, [sum(map(arb, part), ZERO) for part in parts])
        return [
            widened(total, math.ceil(size) * error)
            for total, size in zip(sums, self._grid.sizes, strict=True)
        ]
