"""The terms of S and e^2 for any weights, from one state in doubles and one on limbs."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from functools import cache, partial

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO, two_to
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS
from latgen.problem import INTEGRATION
from latgen.search.chainstate import ChainState
from latgen.search.fast import FastTerms
from latgen.search.hopeless import check_weights
from latgen.search.scores import Enclosed, Scores
from latgen.search.terms import Setting

# In the first components it is cheaper to rebuild the state with fewer limbs than to carry spare ones.
_REBUILD_UNTIL = 16
# A later rebuild of three limbs or more takes this many times the bits,
# so that all of them cost little more than the last.
_GROWTH = 1.5
# From here on G is carried in balls, as doubles cannot hold its smallest entries.
_EXACT_BITS = 150
# From here on rounding has added up in a state of doubles, and close calls come often. After the first,
# one state on a few limbs costs less than a second one that catches up each time.
_LATE = 128


class ChainTerms(FastTerms):
    """Each state catches up with the components when it is next needed."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._arithmetic = cache(partial(Arithmetic.of, setting.problem))
        if len(setting.progress.z) < setting.problem.dimension:
            check_weights(setting.problem, self._arithmetic(None).chain.orders)
        self._double: ChainState | None = None
        self._long: ChainState | None = None
        self._summing: tuple[ChainState, list[arb], int] | None = None
        self._exact = setting.problem.criterion == INTEGRATION  # which has no G
        self._last_long = -1  # the last component that was scored on limbs
        self._late, self._last_bits = False, max(setting.least_bits, setting.progress.next_bits)

    def branch(self, setting: Setting) -> "ChainTerms":
        other = copy(self)
        other.setting = setting
        other._double, other._long = (state and state.branch() for state in (self._double, self._long))
        other._summing = self._summing and (self._summing[0].branch(), *self._summing[1:])
        return other

    def _new_state(self, arithmetic: Arithmetic, exact: bool) -> ChainState:
        if self.grid.lean:
            self.release()
        self.reserve(arithmetic.chain.rank, arithmetic.form.limbs, arithmetic.form.bits)
        return ChainState(self.setting.problem, arithmetic, self.grid, exact)

    def _long_state(self, count: int, bits: int) -> ChainState:
        held, early = self._long and self._long.arithmetic, count <= _REBUILD_UNTIL
        if held and held.bits < bits and held.form.limbs > 2 and not early:
            bits = min(max(bits, int(_GROWTH * held.bits)), limits.BITS)
        if not held or held.bits < bits or (early and self._arithmetic(bits).form.limbs < held.form.limbs):
            self._long, arithmetic = None, self._arithmetic(bits)
            self._exact |= arithmetic.bits >= _EXACT_BITS
            self._long = self._new_state(arithmetic, self._exact)
        assert self._long is not None
        return self._long

    def _state(self, z: Sequence[int], bits: int) -> ChainState:
        if bits > DOUBLE_BITS:
            state = self._long_state(len(z), bits)
        elif self._long and self._late and (self._long.arithmetic.form.limbs <= 3 or self.grid.lean):
            state, self._double = self._long, None
        else:
            state = self._double = self._double or self._new_state(self._arithmetic(None), exact=False)
        state.catch_up(z)
        return state

    def _needs_balls(self, state: ChainState, term: arb, bits: int) -> bool:
        """Whether the rounding of G keeps a term from `bits` bits, again. If so, the next state has balls."""
        if self._exact or bits <= DOUBLE_BITS:
            return False
        # The first answer on limbs usually settles the choice all the same.
        again, self._last_long = self._last_long == state.count, state.count
        if not (again and term * state.step.relative > state.step.scale * two_to(-bits)):
            return False
        self._exact, self._long = True, None
        return True

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        self._last_bits, found = bits, (state := self._state(z, bits)).scores(bits)
        if bits > DOUBLE_BITS and self._needs_balls(
            state, found[-1].term(int(found[-1].values.argmin())), bits
        ):
            del state, found
            return self.scores(z, bits)
        return found

    def direct(self, z: Sequence[int], units: Sequence[int], bits: int) -> Enclosed:
        self._late |= len(z) >= _LATE and bits > DOUBLE_BITS
        offered = bits
        if (held := self._long) and held.arithmetic.bits < bits and len(z) > _REBUILD_UNTIL:
            # Its bits are a bound for the worst weights, and it often has more.
            held.catch_up(z)
            if held.step.closer(Fraction(0)).rad() <= held.step.scale * two_to(2 - bits):
                offered = held.arithmetic.bits
        state = self._state(z, offered)
        terms = [state.direct(unit) for unit in units]
        if self._needs_balls(state, min(each[-1].mid() for each in terms), bits):
            del state
            return self.direct(z, units, bits)
        return Enclosed(units, terms, state.step.scale)

    def sums_per_fft(self, bits: int) -> float:
        return 2.5 if bits <= DOUBLE_BITS else 6

    def _current(self, z: Sequence[int]) -> ChainState:
        """The state that the last scores came from, unless memory allows only another."""
        if self.grid.lean and self._long:
            self._long.catch_up(z)
            return self._long
        return self._state(z, self._last_bits)

    def all_equal(self, z: Sequence[int]) -> bool:
        return super().all_equal(z) or self._current(z).step.constant

    def resolves(self, z: Sequence[int]) -> bool:
        size, variation = self._state(z, limits.BITS).detail()
        visible = 2.0 ** (-limits.BITS / 2)
        return size > visible and (variation > visible or 0 in z)

    def sharper(self, z: Sequence[int], candidate: int, radius: arb) -> Sequence[arb] | None:
        return self._current(z).direct(candidate)

    def total(self, z: Sequence[int], bits: int) -> Sequence[arb]:
        if self._summing is None or self._summing[0].arithmetic.bits < bits:
            arithmetic = self._arithmetic(max(bits, DOUBLE_BITS + 1))
            self._summing = self._new_state(arithmetic, exact=True), [ZERO] * len(self.grid.levels), 0
        state, sums, count = self._summing
        for j in range(count, len(z)):
            state.catch_up(z[:j])
            sums = [total + term for total, term in zip(sums, state.direct(z[j]), strict=True)]
        self._summing = state, sums, len(z)
        return sums

    def release(self) -> None:
        self._double = self._long = self._summing = None
