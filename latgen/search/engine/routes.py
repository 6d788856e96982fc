"""The terms of the candidates for one component, by the cheapest route that gives them.

    Route         Cost                   It needs
    contenders    O(1) in n              components that repeat, under fast-decaying weights
    old scores    a few direct sums      decaying weights, and a recent FFT
    direct sums   O(n) for each          a short list of candidates, as after a close call
    an FFT        O(n log n) for all     nothing

Every route returns error bounds with its terms, so the choice of a route never changes a vector. The first
two give only the terms that are near the best. They apply if the rule can do without the others (`Pruning`),
and if the terms have a divisor (growth.py).
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from functools import partial

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import widened
from latgen.evaluation.chains import DOUBLE_BITS
from latgen.kernels.choice import kernels_of
from latgen.search.candidates import Candidates
from latgen.search.engine.contenderroute import ContenderRoute
from latgen.search.engine.criterion import sharpened
from latgen.search.engine.oldscores import OldScores
from latgen.search.engine.state import State
from latgen.search.engine.summands import DirectSums, scores_by_fft
from latgen.search.plan import costs
from latgen.search.scores import Enclosed, Found, Scored, Scores, least_term
from latgen.search.terms import Setting, Terms
from latgen.search.value import KnownTerms

# With no more direct sums than this to the price of an FFT, old scores cannot pay.
_LEAST_FFT_COST = 2
# Detail of the forms that is smaller than this may be lost at the cap on precision.
_VISIBLE = 2.0 ** (-limits.BITS / 2)


class Engine(Terms):
    """The terms of e^2 or S, from a state at all points of the lattice."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.state = State(setting)
        self._old_scores: OldScores | None = None
        self._contenders: ContenderRoute | None = None
        if setting.pruning:
            self._old_scores = OldScores(setting.pruning, self.state.growth)
            self._contenders = ContenderRoute(self.state, setting.pruning)
        # Kept from one direct sum to the next. Anything else that uses the state may overwrite its arrays.
        self._direct_sums: DirectSums | None = None

    def branch(self, setting: Setting) -> "Engine":
        # Only a beam branches. Its rule does not prune, so there are no old scores or contenders to copy.
        assert self.setting.pruning is None
        other = copy(self)
        other.setting = setting
        other.state = self.state.branch(setting)
        other._direct_sums = None
        return other

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Found:
        """Return the terms of the candidates by the first route that can give them."""
        if self._old_scores is None or self._contenders is None:
            return self._all_terms(z, candidates, bits)
        divisor = self.state.growth.divisor(len(z))
        if divisor is None:
            return self._all_terms(z, candidates, bits)
        self._old_scores.follow(z, divisor)

        found = self._contenders.enclose(z, candidates, bits, divisor, lambda: self.scores(z, bits)[0])
        if found is None and candidates.listed is None:
            direct = partial(self.direct, z, bits=bits)
            found = self._old_scores.enclose(candidates, divisor, self._fft_cost(bits), direct)
        if found is None or self._may_reach_floor(found, z, bits):
            found = self._all_terms(z, candidates, bits)
            self._remember(self._old_scores, found, candidates, bits, divisor)
        return found

    def _may_reach_floor(self, found: Found, z: Sequence[int], bits: int) -> bool:
        """Return whether the best term may be below a floor, so that terms far above it could tie with it."""
        floor = self.floor(z, bits)
        return floor is not None and not least_term(found) > floor

    def _all_terms(self, z: Sequence[int], candidates: Candidates, bits: int) -> Scored | Enclosed:
        """Return the term of every candidate, by direct sums if they are few and by an FFT otherwise."""
        if candidates.listed is not None:
            # For a close call, an FFT is likely to be an exact one, which costs twice the usual.
            few = self._fft_cost(bits) * (2 if bits > DOUBLE_BITS else 1)
            if candidates.close or len(candidates.listed) <= few:
                return self.direct(z, candidates.listed.tolist(), bits)
        return Scored(self.state.grid.orbits, self.setting.moduli, self.scores(z, bits), candidates)

    def _remember(
        self, old_scores: OldScores, found: Scored | Enclosed, candidates: Candidates, bits: int, divisor: arb
    ) -> None:
        """Let terms that were computed in full serve as old scores."""
        fft_cost = self._fft_cost(bits)
        if isinstance(found, Enclosed):
            old_scores.note(found, divisor)
        elif candidates.listed is None and fft_cost > _LEAST_FFT_COST:
            old_scores.renew(found, divisor, fft_cost)

    def _fft_cost(self, bits: int) -> float:
        """Return how many direct sums cost as much as an FFT."""
        forms = self.state.fixed.forms
        grid = self.state.grid
        arrays = min(forms.degree, forms.chain.rank)  # for product weights, V is a multiple of W
        return costs.sums_per_fft(grid.n, grid.pool.threads, forms.degree, arrays, bits > DOUBLE_BITS)

    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """Return the scores of all units on each level, by FFT."""
        self._direct_sums = None
        summands = self.state.summands(z, bits, for_fft=True)
        return scores_by_fft(summands, len(z), bits, partial(self.state.double_sums, len(z)))

    def direct(self, z: Sequence[int], units: Sequence[int], bits: int) -> Enclosed:
        """Return the terms of some units, by a sum over the points for each."""
        bits = max(bits, DOUBLE_BITS)
        if self._direct_sums is None or self._direct_sums.j != len(z) or self._direct_sums.bits < bits:
            self._direct_sums = None  # or it would keep the old state alive while a new one is built
            summands = self.state.summands(z, bits)
            self._direct_sums = DirectSums(summands, len(z), bits, partial(self.state.double_sums, len(z)))
        return Enclosed(units, [self._direct_sums.term(unit) for unit in units], self._direct_sums.scale)

    def all_equal(self, z: Sequence[int]) -> bool:
        return super().all_equal(z) or self.state.fixed_after(z).next_term_is_constant()

    def resolves(self, z: Sequence[int]) -> bool:
        self._direct_sums = None
        if self.state.precise(z, limits.BITS, without_drift=True).fixed.next_term_is_constant():
            return True
        summands = self.state.summands(z, limits.BITS)
        assert summands.reference is not None
        if summands.reference.unit.is_zero():  # only orders that are left out have a part in the term
            return False
        detail = summands.reference.detail(summands.integrand.peaks)
        # A component of 0 adds its full weight at every point, and so need not make the forms vary.
        return detail.size > _VISIBLE and (detail.variation > _VISIBLE or 0 in z)

    def without_search(self, z: Sequence[int], component: int) -> Sequence[arb] | None:
        if math.gcd(component, self.state.grid.n) > 1:
            return None
        if z:
            return self.direct(z, [component], DOUBLE_BITS).terms[0]
        return [self._first_term(n) for n in self.setting.moduli]

    def _first_term(self, n: int) -> arb:
        """Return the term of any unit as the first component of n points. Its forms are constants."""
        kernel = kernels_of(self.setting.problem)[0]
        integrand = self.state.fixed.after([]).term()
        w, *v = (widened(peak, integrand.missing) for peak in integrand.peaks)
        term = w * kernel.lattice_mean(n)
        return term + v[0] * kernel.lattice_mean_of_psi(n) if v else term

    def total(self, z: Sequence[int], bits: int) -> Sequence[arb]:
        self._direct_sums = None
        return self.state.total(z, bits)

    def criterion(self, z: Sequence[int], level: int, known: KnownTerms) -> Iterator[arb]:
        self._direct_sums = None
        yield from sharpened(self.state, self.setting, z, level, known)
        # What is left is a pass over the points, which needs nothing of the search.
        self.state.release()
        yield from super().criterion(z, level, known)

    def release(self) -> None:
        self._direct_sums = None
        self.state.finish()
