"""The state at the fixed points, in balls, and all that it tells about a term.

A *fixed point* is one that every unit z leaves where it is, up to its sign. They are k = 0 and, where these
are whole numbers, k = n/2, n/3, n/4 and n/6. They add the same to the term of every candidate, and can
outweigh all other points by hundreds of bits. So they are followed apart, in balls, and every array over the
places has 0 for them. That takes O(1) operations on balls for each entry of a link, whatever n is.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, precision, vector
from latgen.arithmetic.groups import SINGLE_PAIR_MODULI
from latgen.arithmetic.sparse import Pattern
from latgen.kernels.base import Kernel
from latgen.kernels.coordinates import Kernels
from latgen.search.engine.integrand import Integrand
from latgen.search.lattice.omega import PerKernel
from latgen.search.terms import BALL_BITS
from latgen.weights.base import Link
from latgen.weights.forms import Forms
from latgen.weights.formtypes import Form


class FixedPoints:
    """The fixed points of a lattice whose levels have the sizes `moduli`. The first of them is k = 0.

    A fixed point is known by its denominator m, as k / n = 1 / m, and stands for its mirror image too.
    `weights` has a row for each level, with the weight of each fixed point in the mean over that level.
    `units` has the weight of any other place.
    """

    def __init__(self, moduli: tuple[int, ...]) -> None:
        self.multiplicities = {m: 2 if m > 2 else 1 for m in SINGLE_PAIR_MODULI if moduli[-1] % m == 0}
        with precision(BALL_BITS):
            points = self.multiplicities.items()
            self.weights = np.array(
                [[arb(count if n % m == 0 else 0) / n for m, count in points] for n in moduli]
            )
            self.units = [arb(2) / n for n in moduli]


class KernelAtFixedPoints:
    """omega at the fixed points.

    `omega_weights` is the matrix that takes the values of W at the fixed points to the part that those have
    in the mean of omega W on each level. `psi_weights` does the same for V and psi V.
    """

    def __init__(self, kernel: Kernel, points: FixedPoints) -> None:
        self._kernel = kernel
        self._points = points
        self._period = math.lcm(*points.multiplicities)
        self._by_denominator: dict[int, arb] = {}
        with precision(BALL_BITS):
            # The lattice of m points consists of the fixed points whose denominators divide m.
            for m, multiplicity in points.multiplicities.items():
                others = (points.multiplicities[q] * x for q, x in self._by_denominator.items() if m % q == 0)
                self._by_denominator[m] = (m * kernel.lattice_mean(m) - sum(others, ZERO)) / multiplicity
            self._omega = vector(self._by_denominator.values())
            self.omega_weights = points.weights * self._omega

    @cached_property
    def c(self) -> arb:
        """The mean of omega^2, which only S needs."""
        with precision(BALL_BITS):
            return self._kernel.square_mean()

    @cached_property
    def psi_weights(self) -> Array:
        with precision(BALL_BITS):
            return np.asarray(self._points.weights * (self._omega**2 - self.c))

    def omega(self, z: int) -> Array:
        """Return omega(k z / n) at each fixed point k. Only a given component can fail to be a unit."""
        if math.gcd(z, self._period) == 1:
            return self._omega
        return vector(self._by_denominator[m // math.gcd(z, m)] for m in self._by_denominator)


_fixed_points = lru_cache(maxsize=64)(FixedPoints)
_kernel_at_fixed_points = lru_cache(maxsize=64)(KernelAtFixedPoints)


class FixedPointState:
    """The state at the fixed points after the first `count` components.

    It also knows which rows of the state vary from point to point. A term whose forms meet only the others is
    the same for all candidates. A shallow copy goes on by itself.
    """

    def __init__(self, forms: Forms, kernels: Kernels, moduli: Sequence[int]) -> None:
        self.forms = forms
        self.count = 0
        self._kernels = kernels
        self._moduli = moduli
        self._points = points = _fixed_points(tuple(moduli))
        self._omegas = PerKernel(kernels, lambda j: _kernel_at_fixed_points(kernels[j], points))
        # A row for each row of the state, and a column for each fixed point.
        self._values = forms.chain.start[:, None].repeat(len(points.multiplicities), axis=1)
        self._varies = np.zeros(len(self._values), bool)
        self._all_vary = False
        self._settled_pattern: Pattern | None = None  # a pattern of `take` that makes no more rows vary
        self._term: Integrand | None = None

    def restarted(self, forms: Forms) -> "FixedPointState":
        """Return the state before the first component, for other forms of the same problem."""
        return FixedPointState(forms, self._kernels, self._moduli)

    def after(self, z: Sequence[int]) -> "FixedPointState":
        """Return the state after all of `z`. That is this one, moved on, unless it has gone further."""
        if len(z) < self.count:
            return self.restarted(self.forms).after(z)
        for j in range(self.count, len(z)):
            link = self.forms.link(j)
            self._follow_varying_rows(link)
            self._values = link.kept(self._values) + (link.take @ self._values) * self._omegas[j].omega(z[j])
            self._term = None
            self.count = j + 1
        return self

    def _follow_varying_rows(self, link: Link) -> None:
        if link.keep.is_identity and link.take.pattern is self._settled_pattern:
            return
        self._varies = link.varying(self._varies, self._values[:, 0])
        self._all_vary = bool(self._varies.all())
        self._settled_pattern = link.take.pattern if self._varies[link.take.rows].all() else None

    def square_mean(self) -> arb:
        """Return c for the kernel of the next coordinate."""
        return self._omegas[self.count].c

    def term(self) -> Integrand:
        """Return the integrand of the term of a unit as the next component."""
        if self._term is None:
            forms = self.forms[self.count].terms
            kernel = self._omegas[self.count]
            values = [form.at(self._values) for form in forms]
            peaks = [each[0] for each in values]
            offsets = kernel.omega_weights @ values[0]
            if len(values) > 1:
                offsets += kernel.psi_weights @ values[1]
            self._term = self._integrand(forms, peaks, offsets, self.forms.missing(self.count, peaks))
        return self._term

    def total(self) -> Integrand:
        """Return the integrand of the sum of the terms so far.

        That sum is the mean of the form `total` of this stage, less the same form before the first component.
        """
        forms = self.forms
        form = forms[self.count].total
        values = form.at(self._values)
        at_start = forms[0].total.at(forms.chain.start[:, None])
        missing = forms.chain.dropped(None)
        if not forms.is_linear and not missing.is_zero():
            # If K lacks at most `missing`, then K^2 lacks at most twice that times K(0).
            missing = 2 * missing * forms.kernel_peak
        return self._integrand([form], [values[0]], self._points.weights @ values - at_start, missing)

    def _integrand(self, forms: Sequence[Form], peaks: list[arb], offsets: Array, missing: arb) -> Integrand:
        scale = 2 * sum(peaks[1:], peaks[0])
        if scale.is_zero():
            scale = missing
        return Integrand(forms, peaks, list(offsets), self._points.units, missing, scale)

    def next_term_is_constant(self) -> bool:
        """Return whether the term of the next component is the same for all units."""
        term = self.term()
        if self._all_vary and not term.peaks[0].is_zero():
            return False
        return self.forms.is_constant(self.count, self._values[:, 0], self._varies, term.missing)
