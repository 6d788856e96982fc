"""The state to any accuracy: an anchor on limbs, and the drift since then in doubles.

Limbs are dear, and are spent only on the components whose weights are too large for the drift at the bits
that are asked for. With decaying weights those are the first few. A term then has two parts:

    the reference    W at the anchor, on limbs. Its sums are kept, and serve for many components.
    the change       what the drift has added to W, in doubles.

V is smaller than W by about the weight of the component. So doubles do for all of it, unless that weight is
itself too large for the drift.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array, ceil_log2
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.arithmetic.sparse import is_nonzero
from latgen.evaluation.chains import check_orders, forms_of
from latgen.kernels.choice import kernels_of
from latgen.search import tuning
from latgen.search.engine.anchor import Anchor, format_for
from latgen.search.engine.drift import Drift, over_all_rows
from latgen.search.engine.driftrange import DriftRange
from latgen.search.engine.fixedpoints import FixedPointState
from latgen.search.engine.integrand import Integrand
from latgen.search.engine.limbbudget import bits_for_digits, bits_for_repeats, budget_for, has_repeats
from latgen.search.engine.reference import Reference
from latgen.search.engine.summands import Summands
from latgen.search.lattice.density import OMEGA, PSI, Density, Scratch
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.omega import OmegaTables, PerKernel
from latgen.search.plan.estimate import reserve
from latgen.search.terms import Setting
from latgen.weights.formtypes import ScaledForm


class _KeptReference(NamedTuple):
    """A reference, with the number of components that there were when it was made."""

    reference: Reference
    components: int


class _Match(NamedTuple):
    """A reference for some forms. The entries of W exceed its own by the `correction`, if any."""

    reference: Reference
    correction: Array | None = None


class PreciseState:
    """A state for `bits` bits after `z`. Call `advance` before asking for summands.

    `rough` is the state at the fixed points of the search in doubles. If that is `finished`, no choices
    follow, and no bits are kept in hand for them.
    """

    def __init__(
        self,
        setting: Setting,
        grid: Grid,
        omegas: PerKernel[OmegaTables],
        rough: FixedPointState,
        z: Sequence[int],
        bits: int,
        finished: bool,
    ) -> None:
        budget = budget_for(setting, rough, z, bits, finished, grid.lean)
        self._grid = grid
        self._omegas = omegas
        self._kernels = kernels_of(setting.problem)
        self._finished = finished
        self._useful_bits = budget.useful_bits
        self._steps = budget.steps
        self._digit_bits = bits_for_digits(setting.digits)

        forms = forms_of(setting.problem, budget.cut, exact=True)
        limb_format = format_for(budget.least_bits, budget.steps, forms.chain.rank)
        if not forms.is_linear and limb_format.limbs > 2:
            check_orders(forms.chain)
        reserve(setting, forms.chain.rank, limb_format)
        measured = len(set(z)) >= tuning.MEASURED_FROM and rough.forms.exceeds(tuning.MEASURED_PEAK)

        self.fixed = rough.restarted(forms)
        self.anchor = Anchor(grid, self._kernels, omegas, forms, limb_format, measured)
        self.need_at_most(budget.useful_bits)
        self._start_from_anchor(None)

    def _start_from_anchor(self, earlier_range: DriftRange | None) -> None:
        self.drift_range = DriftRange(self.anchor, self.fixed.forms, earlier_range)
        self._capacity = min(self.anchor.bits(), self._useful_bits + tuning.SPARE_BITS)
        self._drift: Drift | None = None
        self._kept: _KeptReference | None = None

    def branch(self) -> "PreciseState":
        """Return a copy that goes on by itself."""
        other = copy(self)
        other.anchor = self.anchor.branch()
        other.fixed = copy(self.fixed)
        other._drift = None
        other._kept = None
        return other

    def release(self) -> None:
        """Free what only choices need, as none follow for now."""
        self._finished = True
        for kernel in self.anchor.omegas.kept():
            kernel.release()

    def need_at_most(self, bits: int) -> None:
        """Let the later steps of the anchor keep no more than `bits` bits, which takes fewer limbs."""
        self._useful_bits = min(self._useful_bits, bits)
        self.anchor.allowed = max(self.anchor.allowed, 2.0**-self._useful_bits / (2 * self._steps))

    # What it can do.

    def serves(self, z: Sequence[int], bits: int, without_drift: bool = False) -> bool:
        """Return whether it can give `bits` bits after `z`, and a new state would not be better."""
        start = self.anchor.count
        if start > len(z) or self._capacity < bits:
            return False
        to_take = z[start : self._anchor_count_for(z, bits, without_drift)]
        if not to_take:
            return True
        # A stretch that costs half as much as new limbs is wasted on limbs that repeats will soon outgrow.
        if not self._finished and len(to_take) > start and has_repeats(z):
            coming_bits = bits_for_repeats(self.fixed.forms, len(z), bits)
            if coming_bits > self._capacity + tuning.SPARE_BITS:
                return False
        moves = min(len(to_take), 4 * self._kernels.count_different(z[: start + len(to_take)], start))
        return self.anchor.bits(moves) >= bits

    def pays_to_shorten(self, bits: int, done: int, to_come: int) -> bool:
        """Return whether a state of `bits` bits would save more on the steps to come than those done cost.

        A step with its table costs about the square of the number of limbs.
        """
        limbs = self.anchor.limb_format.limbs
        fewer = format_for(bits, self._steps, self.fixed.forms.chain.rank).limbs
        return fewer <= tuning.SHORTER_LIMBS * limbs and (limbs**2 - fewer**2) * to_come > fewer**2 * done

    def replaces_doubles(self) -> bool:
        """Return whether it serves for plain doubles too, so that no state in doubles is needed beside it."""
        if self.drift_range.total_weight() < tuning.SETTLED:
            return True
        # Where memory is short, it is enough that the limbs are more accurate than doubles would be.
        over_other_points = self.anchor.scaling.peak.sum() / self.anchor.term_size
        return self._grid.lean and ceil_log2(over_other_points) + tuning.DOUBLE_CUT < self._capacity

    def easiest_near(self, z: Sequence[int], count: int, bits: int) -> tuple[int, int]:
        """Return at least `count` components, and nearly `bits` bits, that it can reach without new limbs."""
        by_drift = max(count, self._drift.count if self._drift else 0)
        by_anchor = max(count, self.anchor.count)
        for fewer_bits in range(bits, bits - tuning.VALUE_BITS - 1, -1):
            if self._capacity >= fewer_bits and self.drift_range.reaches(by_drift, fewer_bits):
                return by_drift, fewer_bits
            if self.serves(z[:by_anchor], fewer_bits):
                return by_anchor, fewer_bits
        return count, bits

    # Moving on.

    def _anchor_count_for(self, z: Sequence[int], bits: int, without_drift: bool) -> int:
        """Return how many components the anchor must hold, for the drift to give `bits` bits after `z`."""
        start = self.anchor.count
        if without_drift or len(z) == start:
            return len(z)
        if self.drift_range.reaches(len(z), bits):
            return start
        if self._kernels.count_different(z, start) <= tuning.FEW_COMPONENTS:
            return len(z)
        # The drift gets the last components, up to half of the weight that it can bear.
        from_the_end = self.drift_range.weights_from(start)[: len(z) - start][::-1]
        light = np.count_nonzero(np.cumsum(from_the_end) < self.drift_range.most_weight(bits) / 2)
        return len(z) - min(int(light), int((1 - tuning.ANCHOR_SHARE) * (len(z) - start)))

    def advance(self, z: Sequence[int], bits: int, without_drift: bool = False) -> None:
        """Bring the anchor so near to the end of `z` that the drift leaves `bits` bits."""
        count = self._anchor_count_for(z, bits, without_drift)
        if count > self.anchor.count:
            # The criterion is at least the next term, so early terms tell how many bits its digits can need.
            weight = min(1.0, self.drift_range.weight_of_step(count))
            if len(z) <= tuning.FEW_COMPONENTS and weight > 0:
                _, exponent = math.frexp(weight)
                self.need_at_most(bits + self._digit_bits - exponent)
            self._drift = self._kept = None  # which frees their memory
            self.anchor.advance(z, count)
            self._start_from_anchor(self.drift_range)
        self.fixed = self.fixed.after(z)

    def _drift_to(self, z: Sequence[int]) -> Drift:
        if self._drift is None or self._drift.count > len(z):
            self._drift = None  # which frees its memory first
            self._drift = Drift(self._grid, self._omegas, self.fixed.forms, self.anchor)
        self._drift.advance(z)
        return self._drift

    # The summands.

    def summands_in_doubles(self, z: Sequence[int]) -> Summands:
        """Return the summands of the next term, with forms that are evaluated in plain doubles."""
        drift = self._drift_to(z)
        integrand = self.fixed.term()
        forms = [form.in_units(drift.units.values) for form in integrand.forms]
        return Summands(integrand, lambda scratch: drift.densities(forms, scratch))

    def summands(self, z: Sequence[int], integrand: Integrand, bits: int) -> Summands:
        """Return the summands of an integrand after `z`, to `bits` bits."""
        peak_of_w, *peak_of_v = integrand.peaks
        if peak_of_v and peak_of_v[0] > peak_of_w * (4 * self.drift_range.most_weight(bits)):
            return self._all_on_limbs(z, integrand, bits)

        has_drift = len(z) > self.anchor.count
        units = self._drift_to(z).units.values if has_drift else self.anchor.scaling.unit
        rows = self._drift_to(z).rows if has_drift else np.arange(len(units))
        forms = [form.in_units(units) for form in integrand.forms]
        reference, correction = self._reference_for_w(z, forms[0], rows, bits)
        has_changed = has_drift or correction is not None

        def densities(scratch: Scratch) -> list[Density]:
            drift = self._drift_to(z)
            change_of_w = [drift.change(forms[0], correction, scratch(OMEGA))] if has_changed else []
            return change_of_w + drift.densities(forms, scratch, first=PSI)

        needs_doubles = has_changed or len(forms) > 1
        return Summands(integrand, densities if needs_doubles else None, reference, forms[0].scale)

    def _all_on_limbs(self, z: Sequence[int], integrand: Integrand, bits: int) -> Summands:
        """Return the summands with both W and V on limbs, and with no drift."""
        self.advance(z, bits, without_drift=True)
        units = self.anchor.scaling.unit
        forms = [form.in_units(units) for form in integrand.forms]
        if (
            self._kept
            and self._kept.components == len(z)
            and self._fits(self._kept.reference, len(forms), bits)
        ):
            reference = self._kept.reference
        else:
            reference = self.new_reference(forms, np.arange(len(units)), bits)
        return Summands(integrand, None, reference, reference.unit)

    def _reference_for_w(self, z: Sequence[int], form: ScaledForm, rows: Array, bits: int) -> _Match:
        """Return a reference for W, whose `form` is over these `rows` of the anchor. The old one may do."""
        if self._kept and self._fits(self._kept.reference, 1, bits):
            match = _matched(self._kept.reference, form, rows, self.drift_range.most_weight(bits))
            if match:
                return match
        # A reference that the drift will carry on needs the bits of the later components too.
        if self.drift_range.reaches(len(z) + 1, bits):
            bits += tuning.LASTING_BITS
        return _Match(self.new_reference([form], rows, bits))

    def _fits(self, reference: Reference, form_count: int, bits: int) -> bool:
        """Return whether a reference has so many forms, and is about accurate enough for `bits` bits."""
        return len(reference.forms) == form_count and reference.allowed <= self._allowed_error(bits - 3)

    def _allowed_error(self, bits: int) -> float:
        """Return the error that each of the few steps to a reference of `bits` bits may add."""
        return min(max(self.anchor.allowed, 2.0 ** -(bits + 3)) / self.anchor.term_size, ROUNDOFF)

    def new_reference(self, forms: Sequence[ScaledForm], rows: Array, bits: int) -> Reference:
        """Return and keep a reference of `bits` bits, for forms over these `rows` of the anchor."""
        self._kept = None  # which frees its memory first
        rank = len(self.anchor.scaling.unit)
        whole_forms = [form._replace(balls=over_all_rows(form.balls, rows, rank)) for form in forms]
        reference = Reference(self._grid, self.anchor, whole_forms, self._allowed_error(bits))
        self._kept = _KeptReference(reference, self.fixed.count)
        return reference


def _matched(reference: Reference, form: ScaledForm, rows: Array, most_correction: float) -> _Match | None:
    """Return how a reference serves for a form over some `rows`, or None if their entries differ too much.

    Apart from its scale, W changes little or not at all from one light component to the next.
    """
    old_entries = reference.forms[0].balls
    if form.balls is old_entries:
        return _Match(reference)
    if not isinstance(form.balls, np.ndarray):
        return None
    in_these_rows = old_entries[np.ix_(*[rows] * old_entries.ndim)]
    if is_nonzero(in_these_rows).sum() < is_nonzero(old_entries).sum():
        return None  # the reference has a part in rows that the drift has dropped, and cannot correct
    difference = form.balls - in_these_rows
    if not is_nonzero(difference).any():
        return _Match(reference)
    correction = difference.astype(float)
    return _Match(reference, correction) if np.abs(correction).sum() <= most_correction else None
