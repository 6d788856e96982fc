"""Which state of the points serves a request for some bits: the one in doubles, or the precise one.

Most components are chosen in doubles. A close call, or a high smoothness, needs the precise state. Each state
catches up with the components only when it is asked. So raising the precision and resuming from a checkpoint
are the same thing, and a state can be dropped at any time to save memory.
"""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import Array, ceil_log2
from latgen.arithmetic.limbs import DOUBLES
from latgen.evaluation.chains import DOUBLE_BITS, forms_of
from latgen.kernels.choice import kernels_of
from latgen.search import tuning
from latgen.search.engine.doubles import DoubleState
from latgen.search.engine.fixedpoints import FixedPointState
from latgen.search.engine.growth import TermGrowth
from latgen.search.engine.limbbudget import bits_for_digits
from latgen.search.engine.summands import Summands, plain_means
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.omega import omega_tables
from latgen.search.lattice.sums import DoubleSums
from latgen.search.plan.estimate import reserve
from latgen.search.terms import Setting

if TYPE_CHECKING:
    from latgen.search.engine.precise import PreciseState

# The least bits of a precise state, so that it can serve for doubles too.
_LEAST_PRECISE_BITS = DOUBLE_BITS + tuning.SPARE_BITS


class State:
    """The vector p(k) of the recurrence at all points, in doubles or on limbs.

    `fixed` is the state at the fixed points that goes with the doubles. A precise state has its own, as it
    leaves out fewer orders of the weights.
    """

    def __init__(self, setting: Setting) -> None:
        problem = setting.problem
        forms = forms_of(problem, tuning.DOUBLE_CUT, exact=False)
        if forms.chain.orders > limits.PRECISE_ORDERS and len(setting.progress.z) < problem.dimension:
            from latgen.search.hopeless import check_weights

            check_weights(problem, forms.chain.orders)

        self._setting = setting
        self._kernels = kernels_of(problem)
        self.grid = Grid(setting.moduli, setting.pool)
        self.omegas = omega_tables(self._kernels, self.grid)
        self.fixed = FixedPointState(forms, self._kernels, setting.moduli)
        self.growth = TermGrowth(self._kernels, forms)
        self._doubles: DoubleState | None = None
        self._precise: PreciseState | None = None
        self._double_sums: DoubleSums | None = None
        self._finished = False
        self._has_outgrown_limbs = False  # once it has, they are never shortened again
        self._pointwise = False
        if forms.exceeds(tuning.SWAMPING):
            self._switch_to_pointwise_bounds()

    def branch(self, setting: Setting) -> "State":
        """Return a copy that goes on by itself."""
        other = copy(self)
        other._setting = setting
        other.fixed = copy(self.fixed)
        other._doubles = self._doubles and self._doubles.branch()
        other._precise = self._precise and self._precise.branch()
        other._double_sums = self._double_sums and self._double_sums.branch()
        return other

    def summands(self, z: Sequence[int], bits: int, for_fft: bool = False) -> Summands:
        """Return the summands of the term of the component after `z`, to about `bits` bits."""
        if bits > DOUBLE_BITS:
            if for_fft:
                self._shorten_limbs(z, bits)
            if self.grid.lean and for_fft:  # an exact FFT needs all the memory there is
                self._doubles = None
                self._release_workspace()
            return self._precise_summands(z, bits)
        if self._precise_replaces_doubles(len(z)):
            self._doubles = None
            return self.precise(z, bits).summands_in_doubles(z)
        return self._double_summands(z)

    def _shorten_limbs(self, z: Sequence[int], bits: int) -> None:
        """Start the precise state again if far fewer limbs now do, and each coordinate needs a new table.

        The first terms are the smallest. A step can leave out the limbs that it no longer needs, but a table
        of omega has them all.
        """
        tables_to_come = self._kernels.alike_from - len(z)
        if self._precise is None or self._has_outgrown_limbs or tables_to_come <= 0:
            return
        bits += bits_for_digits(self._setting.digits)
        if self._precise.pays_to_shorten(bits, len(z), tables_to_come):
            self._precise = None  # or the new state would be built with room to grow
            self._precise = self._new_precise(z, bits)

    def _precise_summands(self, z: Sequence[int], bits: int) -> Summands:
        precise = self.precise(z, bits)
        bits_of_doubles = min(DOUBLE_BITS + precise.drift_range.hidden_bits, limits.BITS)
        if bits + tuning.SPARE_BITS <= bits_of_doubles:
            return precise.summands_in_doubles(z)  # the state needed limbs, but its forms do not
        return precise.summands(z, precise.fixed.term(), max(bits, _LEAST_PRECISE_BITS))

    def _precise_replaces_doubles(self, count: int) -> bool:
        is_better_dropped = self.grid.lean and count <= tuning.REBUILD_UNTIL
        return self._precise is not None and not is_better_dropped and self._precise.replaces_doubles()

    def _double_summands(self, z: Sequence[int]) -> Summands:
        if not self._pointwise and self._doubles_after(z).has_loose_bound(self.fixed.term()):
            self._switch_to_pointwise_bounds()
        doubles = self._doubles_after(z)
        integrand = self.fixed.term()
        return Summands(integrand, lambda scratch: doubles.densities(integrand, scratch))

    def _doubles_after(self, z: Sequence[int]) -> DoubleState:
        if self._doubles is None:
            if self.grid.lean:
                self._precise = None
            rank = self.fixed.forms.chain.rank
            reserve(self._setting, 2 * rank if self._pointwise else rank, DOUBLES)
            self._doubles = DoubleState(self.grid, self.omegas, self.fixed.forms, self._pointwise)
        self.fixed = self.fixed.after(z)
        self._doubles.advance(z)
        return self._doubles

    def _switch_to_pointwise_bounds(self) -> None:
        """Start the doubles again, for weights under which k = 0 swamps all other points.

        The orders that are left out must then be small beside those other points, and not only beside K(0).
        """
        forms = self.fixed.forms
        cut = tuning.DOUBLE_CUT
        if forms.chain.orders:
            cut = min(cut + forms.degree * ceil_log2(forms.kernel_peak), limits.BITS)
        self.fixed = self.fixed.restarted(forms_of(self._setting.problem, cut, exact=False))
        self.growth.cover(self.fixed.forms)
        self._doubles = None
        self._pointwise = True

    def precise(self, z: Sequence[int], bits: int, without_drift: bool = False) -> "PreciseState":
        """Return the precise state after `z`, with `bits` bits."""
        bits = max(bits, _LEAST_PRECISE_BITS)
        if self._precise is None or not self._precise.serves(z, bits, without_drift):
            self._has_outgrown_limbs |= self._precise is not None and len(z) > tuning.FEW_COMPONENTS
            self._precise = self._new_precise(z, bits)
        if self._finished:
            self._precise.need_at_most(bits)
        self._precise.advance(z, bits, without_drift)
        return self._precise

    def _new_precise(self, z: Sequence[int], bits: int) -> "PreciseState":
        from latgen.search.engine.precise import PreciseState  # a search in doubles starts without it

        # Each new state repeats all steps, so a late one makes room for the next rise.
        if self._precise and self._kernels.count_different(z) > tuning.FEW_COMPONENTS and not self._finished:
            bits = min(round(bits * tuning.GROWTH), limits.BITS)
        self._precise = None
        if self.grid.lean:
            self.release()
        precise = PreciseState(self._setting, self.grid, self.omegas, self.fixed, z, bits, self._finished)
        self.growth.cover(precise.fixed.forms)
        return precise

    def double_sums(self, j: int) -> DoubleSums:
        """Return what sums densities in doubles against the kernel of coordinate j."""
        kernel = self._kernels[j]
        if self._double_sums is None or self._double_sums.kernel is not kernel:
            self._double_sums = None  # which frees its spectra first
            square_means = self.fixed.forms.square_means
            c = None if square_means is None else float(square_means[j])
            self._double_sums = DoubleSums(self.grid, self.omegas[j], c)
        return self._double_sums

    def fixed_after(self, z: Sequence[int]) -> FixedPointState:
        """Return a state at the fixed points after `z`: of the two, the one that is further on."""
        if self._precise and (self._doubles is None or self._precise.fixed.count > self.fixed.count):
            self._precise.fixed = self._precise.fixed.after(z)
            return self._precise.fixed
        self.fixed = self.fixed.after(z)
        return self.fixed

    @property
    def hidden_bits(self) -> int:
        """By how many bits the forms at k = 0 are known to outweigh those at the other points."""
        return self._precise.drift_range.hidden_bits if self._precise else 0

    def later_weights(self, count: int) -> Array:
        """Return about the relative change of a form by each component after the first `count`."""
        if self._precise:
            return self._precise.drift_range.weights_from(count)
        return self.fixed.forms.gains[count:] * self.fixed.forms.degree

    def total(self, z: Sequence[int], bits: int) -> list[arb]:
        """Return the sum of the terms of `z` on each level, to `bits` bits of its scale."""
        precise = self.precise(z, bits)
        summands = precise.summands(z, precise.fixed.total(), max(bits, _LEAST_PRECISE_BITS))
        return plain_means(summands, self.grid)

    def easiest_near(self, z: Sequence[int], count: int, bits: int) -> tuple[int, int]:
        """Return at least `count` components, and nearly `bits` bits, for which `total` is cheapest."""
        return self._precise.easiest_near(z, count, bits) if self._precise else (count, bits)

    def finish(self) -> None:
        """Note that no more choices follow, and free what only they need."""
        self._finished = True
        self._release_workspace()

    def _release_workspace(self) -> None:
        self._double_sums = None
        if self._precise:
            self._precise.release()

    def release(self) -> None:
        """Free all arrays but the tables of omega."""
        self._double_sums = None
        self._doubles = None
        self._precise = None
