"""Lower bounds on how a candidate's term grows from one component to the next.

A term is a sum of nonnegative numbers, one for each aliasing frequency, and taking a component only adds to
them. But the next coordinate has smaller weights. So there are numbers D_s, the same for all candidates y,
with

    T_(s+1)(y) / D_(s+1) >= T_s(y) / D_s.

These *divisors* make an old score a lower bound on a later term. They need weights in which a later
coordinate keeps at least a known share rho of any weight, which listed subsets lack. And they compare the
sums for two coordinates frequency by frequency, so both must have the same kernel.

For integration D_(s+1) = rho D_s. For approximation, with g_s the gain of coordinate s and kappa the kernel's
bound on psi over omega,

    D_(s+1) = D_s rho min(1, (2 + rho kappa g_s) / (2 + kappa g_s)) / (1 + c g_(s+1)^2).

docs/search.md has the proof.
"""

from flint import arb

from latgen.arithmetic.balls import ONE, two_to
from latgen.kernels.coordinates import Kernels
from latgen.weights.base import CoordinateRatios
from latgen.weights.forms import Forms

# Where a later coordinate may keep nothing, the divisor falls so far that no old score counts any more.
_NEXT_TO_NOTHING = two_to(-(2**20))


class TermGrowth:
    """The divisors of one search. They must be asked for in the order of the components."""

    def __init__(self, kernels: Kernels, forms: Forms) -> None:
        self._chain = forms.chain
        self._is_linear = forms.is_linear
        self._first = kernels.alike_from
        last_kernel = kernels[len(kernels) - 1]
        self._c = last_kernel.least_square_mean() if self._is_linear else last_kernel.square_mean()
        self._kappa = last_kernel.psi_over_omega()
        self._latest: int | None = None  # the coordinate that `_divisor` belongs to
        self._divisor = ONE

    def cover(self, forms: Forms) -> None:
        """Make the bounds hold for the terms of these forms too, which may keep more orders.

        The ratios of a chain hold for its own orders, so those of the chain with the most are used. The old
        bounds stay valid. Each is below the term of a chain with fewer orders, and more orders only add to
        it.
        """
        has_no_ratios = forms.chain.coordinate_ratios is None
        if self._chain.coordinate_ratios and (has_no_ratios or forms.chain.cut > self._chain.cut):
            self._chain = forms.chain

    def divisor(self, j: int) -> arb | None:
        """Return the divisor of the term of coordinate j, or None if there is none."""
        ratios = self._chain.coordinate_ratios
        if ratios is None or ratios.gains[j].is_zero():
            return None
        if j < self._first or (self._kappa is None and not self._is_linear):
            return None
        if self._latest is not None and self._latest < j:
            self._divisor = (self._divisor * self._least_ratio(ratios, self._latest, j)).lower()
        self._latest = j
        return self._divisor

    def _least_ratio(self, ratios: CoordinateRatios, earlier: int, later: int) -> arb:
        """Return a lower bound on a candidate's term at the `later` coordinate over that at the `earlier`."""
        ratio = ratios.ratio(earlier, later)
        if not self._is_linear:
            psi_part = self._kappa * ratios.gains[earlier]
            ratio *= ONE.min((2 + ratio * psi_part) / (2 + psi_part))
            for gain in ratios.gains[earlier + 1 : later + 1]:
                ratio /= 1 + self._c * gain * gain
        return ratio if ratio > 0 else _NEXT_TO_NOTHING

    def rise_of_repeat(self, j: int) -> arb:
        """Return the least that component j - 1 adds to the term of that same candidate as component j.

        The two coordinates would then be equal at every point, and the mean of omega^2 over any lattice is at
        least c. Both must have a divisor.
        """
        ratios = self._chain.coordinate_ratios
        assert ratios
        of_pair = ratios.part((j - 1, j))
        if self._is_linear:
            return self._c * of_pair
        return 2 * self._c * (of_pair + ratios.part((j - 1,)) * ratios.part((j,)))
