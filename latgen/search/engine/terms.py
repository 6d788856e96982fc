"""The terms of one component, by the cheapest route: contenders, old scores, direct sums or an FFT."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ONE, ZERO, Array, ball, ceil_log2, precision, upper, widened
from latgen.arithmetic.dots import plain_sum, run_error
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW, Format
from latgen.evaluation.arithmetic import forms_of
from latgen.evaluation.criteria import DOUBLE_BITS
from latgen.figures import digit_bits
from latgen.search import plan, tuning, value
from latgen.search.candidates import Candidates
from latgen.search.engine.course import Course, Frame, fixed_points
from latgen.search.engine.doubles import Doubles
from latgen.search.engine.following import Following
from latgen.search.engine.oldscores import Divisors, OldScores, psi_share
from latgen.search.engine.precise import Parts, Precise
from latgen.search.hopeless import check_weights
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.sums import Density, DoubleSums
from latgen.search.precision import first_bits
from latgen.search.scores import Enclosed, Found, Scored, Scores
from latgen.search.terms import BALL_BITS, Setting, Terms

# The bits of a precise state that also serves for doubles.
_LEAST_BITS = DOUBLE_BITS + tuning.SPARE_BITS

# The frame of a term, and a function that gives its sum over the places for one unit on each level.
Summing = tuple[Frame, Callable[[int], list[arb]]]


class Engine(Terms):
    """The state is held in doubles until the first close call under small weights, and from then on precisely."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        problem = setting.problem
        self.grid = Grid(problem.alpha, setting.moduli, setting.pool)
        self._points = fixed_points(problem.alpha, tuple(setting.moduli))
        forms = forms_of(problem, tuning.DOUBLE_CUT, exact=False)
        if forms.chain.rank <= tuning.EXACT_RANK:
            forms = forms_of(problem, tuning.DOUBLE_CUT, exact=True)
        if len(setting.progress.z) < problem.dimension:
            check_weights(problem, forms.chain.orders)
        self._course, self._pointwise = Course(forms, self._points), False
        self._doubles: Doubles | None = None
        self._precise: Precise | None = None
        self._ready: dict[bool, tuple[object, Summing]] = {}  # while the states and scratch arrays stay
        self._divisors = Divisors(problem.alpha, forms)
        self._old = setting.pruning and OldScores(setting.pruning)
        self._following = setting.pruning and Following(self.grid, setting.pruning)

    def branch(self, setting: Setting) -> "Engine":
        other = copy(self)
        other.setting, other._ready = setting, {}
        other._doubles, other._precise = (
            self._doubles and self._doubles.branch(),
            self._precise and self._precise.branch(),
        )
        if "_sums" in vars(self):
            other._sums = self._sums.branch()
        return other

    @cached_property
    def _sums(self) -> DoubleSums:
        return DoubleSums(self.grid, None if self._course.forms.c is None else float(self._points.c))

    def _reserve(self, rank: int, form: Format) -> None:
        plan.reserve(self.setting, rank, form)

    def _in_doubles(self, z: Sequence[int]) -> bool:
        """Whether the state in doubles serves, and not the precise one."""
        if self.grid.lean and self._precise and len(z) <= tuning.REBUILD_UNTIL:
            self._precise, self._ready = None, {}
        precise = self._precise
        return not (precise and (precise.is_settled() or (self.grid.lean and precise.is_moderate())))

    def _densities(self, z: Sequence[int]) -> tuple[Frame, list[Density]]:
        """W and V in plain doubles."""
        self._ready = {}
        if not self._in_doubles(z):
            self._doubles, precise = None, self.precise(z, _LEAST_BITS)
            drift, frame = precise.drift(z), precise.course.frame
            return frame, drift.densities(
                [form.shape(drift.unit) for form in frame.forms], self._sums.scratch
            )
        if self._doubles is None:
            self._reserve(self._course.forms.chain.rank * (1 + self._pointwise), Format.of(1, 1))
            self._doubles = Doubles(self.grid, self._course, self._pointwise)
        self._doubles.course = self._course = self._course.after(z)
        self._doubles.advance(z)
        if not self._doubles.is_loose(found := self._doubles.densities(self._sums.scratch)):
            return self._course.frame, found
        # k = 0 swamps the other points. The orders that are left out must then be small beside those.
        forms = self._course.forms
        cut = tuning.DOUBLE_CUT + (1 + (forms.c is not None)) * ceil_log2(forms.mass) * (
            forms.chain.orders > 0
        )
        forms = forms_of(self.setting.problem, min(cut, limits.BITS), forms.chain.rank <= tuning.EXACT_RANK)
        self._course, self._doubles, self._pointwise = Course(forms, self._points), None, True
        self._divisors.admit(forms)
        return self._densities(z)

    def precise(self, z: Sequence[int], bits: int, on_limbs: bool = False) -> Precise:
        """The precise state at the end of `z`, with `bits` bits. With `on_limbs` it has no drift."""
        precise, self._ready = self._precise, {}
        if not (
            precise and ((precise.reaches(len(z), bits) and not on_limbs) or precise.capacity(z) >= bits)
        ):
            self._precise = precise = None
            if self.grid.lean:
                self.release()
            self._precise = precise = Precise(self.setting, self.grid, self._points, bits, z, self._reserve)
            self._divisors.admit(precise.course.forms)
            precise.move_anchor(z, 0, bits)
        if on_limbs:
            precise.move_anchor(z, len(z), bits)
        precise.reach(z, bits)
        return precise

    def rises(self, count: int) -> Array:
        """For the components after the first `count`, about the most that each changes a form by."""
        return (self._precise or self.precise((), _LEAST_BITS)).rises(count)

    def _parts(self, z: Sequence[int], bits: int) -> tuple[Frame, Parts]:
        self._ready = {}
        precise = self.precise(z, bits)
        return (frame := precise.course.frame), precise.parts(z, frame, bits)

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """The scores of all units on each level, by FFT."""
        if bits <= DOUBLE_BITS:
            frame, densities = self._densities(z)
            unit, sums = self._sums.all(densities)
            found = [(values, error, 0.0, ZERO) for values, error in sums]
        else:
            if self.grid.lean:
                self.release()
            frame, (reference, unit, more) = self._parts(z, bits)
            found = [(each.values, each.error, each.slack, each.least) for each in reference.scores(bits)]
            if more and not unit.is_zero():
                other, sums = self._sums.all(more(self._sums.scratch))
                found = [_added(old, *new, float(other / unit)) for old, new in zip(found, sums, strict=True)]
        unit, scores = frame.scale if unit.is_zero() and not frame.missing.is_zero() else unit, []
        for (values, error, slack, least), offset, share in zip(
            found, frame.offsets, frame.units, strict=True
        ):
            whole = unit * share
            error += 0.0 if frame.missing.is_zero() else upper(frame.missing / whole)
            scores.append(Scores(values, error, slack, offset + whole * least, whole, frame.scale))
        return scores

    def _summing(self, z: Sequence[int], bits: int) -> Summing:
        precisely = bits > DOUBLE_BITS
        if (ready := self._ready.get(precisely)) and ready[0] == (len(z), bits):
            return ready[1]
        if precisely:
            frame, (reference, factor, more) = self._parts(z, bits)
            rest = self._sums.each(more(self._sums.scratch)) if more else None

            def sums(unit: int) -> list[arb]:
                found = [factor * total for total in reference.dots(unit)]
                return list(map(arb.__add__, found, rest(unit))) if rest else found

            self._ready[precisely] = (len(z), bits), (frame, sums)
        else:
            frame, densities = self._densities(z)
            self._ready[precisely] = (len(z), bits), (frame, self._sums.each(densities))
        return self._ready[precisely][1]

    def direct(self, z: Sequence[int], units: Sequence[int], bits: int) -> Enclosed:
        """The terms of some units, by a sum over the points for each."""
        # Once one unit has had a precise sum, the drift follows it for the price of doubles.
        known = self._precise and (
            True in self._ready
            and self._ready[True][0] == (len(z), _LEAST_BITS)
            or all(map(self._precise.knows, units))
        )
        frame, sums = self._summing(z, max(bits, _LEAST_BITS) if known or bits > DOUBLE_BITS else DOUBLE_BITS)
        return Enclosed(units, [_closed(frame, sums(unit)) for unit in units], frame.scale)

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Found:
        divisor = self._divisors(len(z)) if self._old else None
        if self._following and divisor is not None:
            if followed := self._following.enclose(self, z, candidates, bits, divisor):
                return followed
        forms = self._course.forms
        budget = plan.sums_per_fft(self.grid, forms.c is not None, forms.chain.rank, bits)
        if (listed := candidates.listed) is not None:
            if candidates.close or len(listed) <= budget * (1 if bits <= DOUBLE_BITS else 2):
                found = self.direct(z, listed.tolist(), bits)
                if self._old and divisor is not None:
                    self._old.note(found, divisor)
                return found
        elif self._old and divisor is not None:
            if near := self._old.enclose(
                candidates, divisor, budget, lambda units: self.direct(z, units, bits)
            ):
                return near
        scored = Scored(self.grid.orbits, self.setting.moduli, self.scores(z, bits), candidates)
        if self._old and divisor is not None and listed is None and budget > 2:
            self._old.renew(scored, divisor, budget)
        return scored

    def all_equal(self, z: Sequence[int]) -> bool:
        if super().all_equal(z):
            return True
        if self._precise and self._doubles is None:
            self._precise.course = self._precise.course.after(z)
            return self._precise.course.is_constant()
        self._course = self._course.after(z)
        return self._course.is_constant()

    def resolves(self, z: Sequence[int]) -> bool:
        precise, visible = self.precise(z, limits.BITS, on_limbs=True), 2.0 ** (-limits.BITS / 2)
        frame, self._ready = precise.course.frame, {}
        size, variation = precise.parts(z, frame, limits.BITS).reference.detail(frame.peaks)
        return size > visible and (variation > visible or 0 in z)

    def sharper(self, z: Sequence[int], candidate: int, radius: arb) -> Sequence[arb] | None:
        if math.gcd(candidate, self.grid.n) > 1:
            return None
        first, forms = first_bits(self.setting.problem), self._course.forms
        if not z and (first <= DOUBLE_BITS or forms.c is None):
            return self._first_terms()
        if not z:
            self.precise(z, first)
        # Where the limbs are in use anyway, a term needs fewer of them than the criterion as a whole would.
        if (precise := self._precise) is None or not 0 <= len(z) - precise.count <= 1:
            return (
                self.direct(z, [candidate], DOUBLE_BITS).terms[0]
                if radius.is_zero() or self._is_flat(z)
                else None
            )
        precise.course, bits = precise.course.after(z), precise.capacity(z)
        if radius > 0:
            bits = min(bits, ceil_log2(precise.course.frame.scale / radius) + tuning.SPARE_BITS)
        return self.direct(z, [candidate], bits).terms[0] if bits > DOUBLE_BITS else None

    def _is_flat(self, z: Sequence[int]) -> bool:
        return self._course.count == len(z) and self._course.is_constant()

    def _first_terms(self) -> list[arb]:
        """The term of a unit as the first component. The mean of psi is only bounded, by that of omega."""
        frame, alpha = self._course.after(()).frame, self.setting.problem.alpha
        size = sum(
            peak * x for peak, x in zip(frame.peaks, (ONE, ZERO.union(psi_share(alpha))), strict=False)
        )
        return [widened(size / arb(n) ** ball(alpha), frame.missing) for n in self.setting.moduli]

    def total(self, z: Sequence[int], bits: int) -> Sequence[arb]:
        grid, bits, self._ready = self.grid, max(bits, _LEAST_BITS), {}
        precise = self.precise(z, bits)
        reference, factor, more = precise.parts(z, frame := precise.course.total(), bits)
        sums = [factor * total for total in reference.total()]
        for density in more(lambda number: np.empty(grid.size)) if more else ():
            parts = grid.each(lambda i, span, values=density.values: plain_sum(values[span]))  # type: ignore[misc]
            errors = density.errors + run_error() * density.norms * grid.roots
            added = map(widened, grid.level_sums(grid.spans, list(map(arb, parts))), errors.tolist())
            sums = [total + density.factor * part for total, part in zip(sums, added, strict=True)]
        return _closed(frame, sums)

    def criterion(self, z: Sequence[int], level: int, known: Sequence[arb | None]) -> Iterator[arb]:
        setting = self.setting
        for count, rest, rough in value.splits(known, setting.digits):
            with precision(BALL_BITS):
                if count:
                    # The terms that the anchor has passed are more easily had again than undone.
                    if self._precise and self._precise.capacity(
                        z[: (later := max(count, self._precise.anchor.count))]
                    ) >= self._bits_for(z[:later], level, rough):
                        count = later
                    if (bits := self._bits_for(z[:count], level, rough)) > limits.BITS:
                        break
                    rest = sum(filter(None, known[count:]), self.total(z[:count], bits)[level])
            yield rest
        self._precise = None
        yield from super().criterion(z, level, [None] * len(z))

    def _bits_for(self, z: Sequence[int], level: int, rough: arb) -> int:
        """The precision at which the sum of the terms of `z` is likely to give the digits."""
        setting, size = self.setting, self._course.after(z).total().scale / 2
        # No sum is below its first term, in which the mean of omega is n^-alpha.
        least = rough.max(
            self._course.after(()).frame.peaks[0] / arb(setting.moduli[level]) ** ball(setting.problem.alpha)
        )
        gap = ceil_log2(size / least) if least > 0 else first_bits(setting.problem)
        return max(digit_bits(setting.digits) + gap, setting.least_bits)

    def release(self) -> None:
        self._doubles, self._ready = None, {}
        vars(self).pop("_sums", None)
        if self._precise:
            self._precise.release()


def _closed(frame: Frame, sums: Sequence[arb]) -> list[arb]:
    """The term on each level, from the sums over the places."""
    found = [
        offset + unit * total for offset, unit, total in zip(frame.offsets, frame.units, sums, strict=True)
    ]
    return found if frame.missing.is_zero() else [widened(term, frame.missing) for term in found]


def _added(
    old: tuple[Array, float, float, arb], values: Array, error: float, share: float
) -> tuple[Array, float, float, arb]:
    """Precise sums plus `share` times sums in doubles, whose own error is far above three more roundings."""
    low = float(values.min())
    values -= low
    values *= share
    values += old[0]
    return values, old[1] + 1.1 * share * error + UNDERFLOW, old[2] + 2 * ROUNDOFF, old[3] + arb(low) * share
