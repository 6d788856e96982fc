"""Terms of S and e^2 over a lattice that fits in memory: from an FFT, direct sums or old scores."""

from abc import abstractmethod
from collections.abc import Sequence

from flint import arb

from latgen.evaluation.criteria import DOUBLE_BITS
from latgen.resources import require_memory
from latgen.search.candidates import Candidates
from latgen.search.cost import scorer_bytes
from latgen.search.lattice.grid import Grid
from latgen.search.oldscores import OldScores
from latgen.search.scores import Enclosed, Found, Scored, Scores
from latgen.search.streaming import remedy_for_memory
from latgen.search.terms import Setting, Terms


class FastTerms(Terms):
    """Takes the cheapest of the three routes. A subclass holds the state at the points."""

    def __init__(self, setting: Setting, grid: Grid | None = None) -> None:
        super().__init__(setting)
        self.grid = grid or Grid(setting.problem.alpha, setting.moduli, setting.pool)
        self._old = OldScores()
        # Only the tie rule can do without the candidates that are not NEAR the best term. The rule of an
        # embedded vector has other thresholds, even if there is just one level.
        self.may_prune = setting.problem.embedded_from is None

    @abstractmethod
    def scores(self, z: Sequence[int], bits: int) -> list[Scores]:
        """The scores of all units on each level, by FFT."""

    @abstractmethod
    def direct(self, z: Sequence[int], units: Sequence[int], bits: int) -> Enclosed:
        """The terms of some units, by a sum over the points for each."""

    @abstractmethod
    def sums_per_fft(self, bits: int) -> float:
        """How many direct sums cost as much as an FFT."""

    def divisor(self, count: int) -> arb | None:
        """What to divide the terms after `count` components by, so that none falls as `count` rises."""
        return None

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Found:
        grid, budget = self.grid, self.sums_per_fft(bits)
        divisor = self.divisor(len(z)) if self.may_prune else None
        if candidates.listed is not None:
            if candidates.close or len(candidates.listed) <= budget * (1 if bits <= DOUBLE_BITS else 2):
                found = self.direct(z, candidates.listed.tolist(), bits)
                if divisor is not None:
                    self._old.note(found, divisor)
                return found
            divisor = None
        if divisor is not None and (
            near := self._old.enclose(candidates, divisor, budget, lambda units: self.direct(z, units, bits))
        ):
            return near
        scored = Scored(grid.orbits, self.setting.moduli, self.scores(z, bits), candidates)
        if divisor is not None and budget > 2:
            self._old.renew(scored, divisor, budget)
        return scored

    def reserve(self, rank: int, limbs: int, bits: int) -> None:
        """Refuse a state that does not fit in memory, and note the bits of one that does."""
        progress = self.setting.progress
        needed = scorer_bytes(self.setting.problem, self.grid.n, rank, limbs)
        job = f"component {len(progress.z) + 1}, at {bits} bits,"
        require_memory(needed, job, remedy_for_memory(self.setting.problem))
        progress.most_bits = max(progress.most_bits, bits)
