"""D on limbs, at the precision that close calls need."""

from collections.abc import Sequence

import numpy as np
from flint import arb, arb_poly

from latgen import limits
from latgen.arithmetic.balls import ONE, ZERO, ceil_log2, two_to, upper, widened
from latgen.arithmetic.dots import RUN, limb_dot, limb_dot_error, limb_sum
from latgen.arithmetic.horner import horner
from latgen.arithmetic.limbs import Format, shortened
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.table import Table
from latgen.search.product.factors import Factors


def format_for(bits: int, steps: int) -> Format:
    """The fewest limbs that keep `bits` bits through so many steps and a dot product."""
    limbs = 2
    while 3 * steps * _step_error(form := Format.of(limbs, RUN)) + limb_dot_error(form) > 2.0**-bits:
        limbs += 1
    return form


def _dot_error(form: Format) -> float:
    """Of a dot product for each place, with the shortening of both factors."""
    return limb_dot_error(form) + 2 * form.epsilon


def _step_error(form: Format) -> float:
    """Of one step of Horner's rule: a product, a coefficient, omega and a sum."""
    return float(form.rounding(4 if form.limbs == 1 else 1) + 5 * form.epsilon)


class LimbProduct:
    """D = unit * (limbs +- error) after `count` components, with values of at most 1/2."""

    def __init__(self, grid: Grid, factors: Factors, form: Format, allowed: float = 0.0) -> None:
        """A step may add an error of `allowed`, if that is above the rounding of the limbs."""
        self._allowed = allowed
        self._grid, self._factors, self.form, self.table = grid, factors, form, grid.table(form)
        self.limbs = np.zeros((form.limbs, grid.size))
        self.limbs[0] = 0.25
        self.limbs[0, grid.fixed] = 0
        self.unit, self.error, self.count = arb(4), 0.0, 0
        self._leading = self._trimmed()
        self._peak = ONE / 4  # the value that k = 0 would have
        self._dots: dict[int, tuple[list[Format], list[list[arb]]]] = {}
        self._sums: list[arb] | None = None

    def shorten(self, form: Format) -> None:
        """Carry on with fewer limbs."""
        if form.width == self.form.width and form.limbs < self.form.limbs:
            self.limbs = np.array(shortened(self.limbs, form.limbs))
            self.table = self._grid.table_of(np.array(shortened(self.table.values, form.limbs)), form)
            self.form, self.error = form, self.error + form.epsilon
            self._leading = self._trimmed()

    def _trimmed(self) -> Table:
        """The table without its last limbs of zeros, which it has at even alpha if n is a power of 2."""
        values, count = self.table.values, self.form.limbs
        while count > 1 and max(values[count - 1].max(), -values[count - 1].min()) < self.form.epsilon / 2:
            count -= 1
        return self.table if count == self.form.limbs else self._grid.table_of(values[:count], self.form)

    def advance(self, z: Sequence[int], count: int) -> None:
        """Take in the components up to `count`. Equal ones share a polynomial in omega, of low degree."""
        groups: dict[int, list[arb]] = {}
        for j in range(self.count, count):
            groups.setdefault(min(z[j], self._grid.n - z[j]), []).append(self._factors.gamma[j])
        for component, weights in groups.items():
            self._multiply(component, *self._polynomial(weights * self._factors.power))
        if groups:
            self.count, self._dots, self._sums = count, {}, None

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
        # Mostly the state stays as it is, and a small change is added, which needs fewer limbs.
        added = shift == 0 and bool(growth < 2)
        short, exponent = self._format_of(growth - 1) if added else (form, shift)
        scaled = [each * two_to(-exponent) for each in ([ZERO, *coefficients[1:]] if added else coefficients)]
        table = self._leading if len(scaled) == 2 else self.table
        read, polynomial = table.reader(z), horner(short, scaled, len(table.values))

        def work(i: int, span: slice) -> None:
            state, value = self.limbs[:, span], polynomial(read(i))
            if short is form:
                value = form.multiply(value, state, plus=state if added else None)
            else:
                value = form.add_small(
                    state, short.multiply(value, shortened(state, short.limbs)), 2.0**exponent
                )
            for row, limb in zip(state, value, strict=True):
                row[:] = limb

        self.table.spans.each(work)
        self.error = self.error * upper(growth * two_to(-shift)) + dropped
        self.error += len(scaled) * max(_step_error(form), _step_error(short) * 2.0 ** min(exponent, 0))
        self.unit, self._peak = self.unit * two_to(shift), self._peak * growth * two_to(-shift)

    def _format_of(self, change: arb) -> tuple[Format, int]:
        """The fewest limbs for a change of this size, and the exponent of what a 1 in them stands for."""
        form, size = self.form, ceil_log2(change)
        for limbs in range(1, form.limbs):
            exponent = max(size, (limbs - form.limbs) * form.width)
            if exponent <= (limbs + 1 - form.limbs) * form.width:
                short = Format(limbs, form.width)
                if (
                    exponent == (limbs - form.limbs) * form.width
                    or _step_error(short) * 2.0**exponent <= self._allowed
                ):
                    return short, exponent
        return form, 0

    @property
    def step_error(self) -> float:
        """The most that a component adds to the error."""
        return 3 * max(self._allowed, _step_error(self.form))

    def has_dot(self, z: int) -> bool:
        """Whether `dots` has been asked for this unit."""
        return z in self._dots

    def dots(self, z: int, bits: int = limits.BITS, psi_bits: int | None = None) -> list[list[arb]]:
        """On each level, the sum of the limbs times omega at k z / n; with `psi_bits` also that with psi.

        The error of the limbs is not counted. Each sum takes as many limbs as its bits need.
        """
        forms = [self._fewer(each) for each in (bits, psi_bits) if each is not None]
        kept_forms, found = self._dots.get(z, ([], []))
        if len(kept_forms) >= len(forms) and all(
            a.limbs >= b.limbs for a, b in zip(kept_forms, forms, strict=False)
        ):
            return found
        read, minus_c = self.table.reader(z), forms[-1].from_ball(-self._factors.c)

        def work(i: int, span: slice) -> list[list[float]]:
            omega, state, parts = read(i), self.limbs[:, span], []
            for psi, form in enumerate(forms):
                kernel = shortened(omega, form.limbs)
                kernel = form.multiply(kernel, kernel, plus=minus_c) if psi else kernel
                parts.append(limb_dot(form, kernel, shortened(state, form.limbs)))
            return parts

        found = [
            self._levels(parts, _dot_error(form) + psi * (3 * form.epsilon + form.rounding(2, 2)))
            for psi, (form, parts) in enumerate(
                zip(forms, zip(*self.table.spans.each(work), strict=True), strict=True)
            )
        ]
        self._dots[z] = forms, found
        return found

    def _fewer(self, bits: int) -> Format:
        shorter = (
            Format(limbs, self.form.width)
            for limbs in range(max(1, bits // self.form.width - 2), self.form.limbs)
        )
        return next((form for form in shorter if 2 * _dot_error(form) <= 2.0**-bits), self.form)

    def sums(self) -> list[arb]:
        """On each level, the sum of the limbs."""
        if self._sums is None:
            parts = self.table.spans.each(lambda i, span: limb_sum(self.form, self.limbs[:, span]))
            self._sums = self._levels(parts, self.form.epsilon)
        return self._sums

    def _levels(self, parts: Sequence[list[float]], error: float) -> list[arb]:
        sums = self._grid.level_sums(self.table.spans.slices, [sum(map(arb, part), ZERO) for part in parts])
        return [widened(total, size * error) for total, size in zip(sums, self._grid.sizes, strict=True)]
