"""How many bits to ask for, until the rule can choose a component.

Neighbouring components need about the same precision, so each starts from what the last one needed. If the
rule cannot choose, it names its contenders, and only those are enclosed again with more bits. The bits affect
the time alone: a rule chooses only when the enclosures prove what the exact terms would give.
"""

from collections.abc import Callable, Iterator

from latgen import limits
from latgen.arithmetic.rounding import out_of_reach
from latgen.errors import ComputeError
from latgen.evaluation.chains import DOUBLE_BITS, decay_bits
from latgen.problem import Problem, decay_of, psi_of
from latgen.search import tuning
from latgen.search.candidates import Candidates
from latgen.search.rules.base import Choice, Verdict
from latgen.search.scores import Found
from latgen.search.terms import Setting

_CAUSE_WITH_PSI = (
    "This happens when the squares of the a_j of an exponential psi add up to several hundred, or when "
    "the weights are extremely large or small: lower the a_j, or rescale the weights"
)
_CAUSE_WITH_DECAY = (
    "This happens when decay is extremely near 0 or 1, or when the weights are extremely large or small: "
    "take a more moderate decay, or rescale the weights"
)


def first_bits(problem: Problem) -> int:
    """Return the bits for the first components, whose terms are the smallest beside their scale."""
    return min(round(decay_bits(problem)) + tuning.SPARE_BITS, limits.BITS)


def _rises() -> Iterator[int]:
    """Yield how many bits to add after each failed attempt: r, r, 2r, 4r, and so on."""
    rise = tuning.FIRST_RISE
    yield rise
    while True:
        yield rise
        rise *= 2


def rising_bits() -> Iterator[int]:
    """Yield ever more bits, from just above double precision up to the cap."""
    bits = DOUBLE_BITS
    rises = _rises()
    while bits < limits.BITS:
        bits = min(bits + next(rises), limits.BITS)
        yield bits


def _bits_for_retry(failed_bits: int, verdict: Verdict, rise: int) -> int:
    """Return the bits for the next attempt, after one with `failed_bits` has given an open `verdict`."""
    # The terms may have had more bits than were asked for, and asking for those again would gain nothing.
    bits = max(failed_bits, verdict.reached, DOUBLE_BITS) + rise
    if verdict.needed is not None:
        bits = max(bits, verdict.needed + tuning.SELECTION_BITS)
    return min(bits, limits.BITS)


class Precision:
    """Raises the precision until a component is chosen, and notes where the next one should start."""

    def __init__(self, setting: Setting) -> None:
        self._problem = setting.problem
        self._progress = setting.progress
        self._least_bits = setting.least_bits
        self._first_bits = first_bits(setting.problem)

    def start(self) -> int:
        """Return the bits for the first attempt at the next component."""
        bits = self._progress.next_bits or self._first_bits
        return min(max(bits, self._least_bits), limits.BITS)

    def decide(
        self,
        enclose: Callable[[Candidates, int], Found],
        judge: Callable[[Candidates, Found, int], Verdict],
        candidates: Candidates,
    ) -> Choice:
        """Return the choice among `candidates`, or raise a ComputeError if it is still open at the cap.

        `enclose` gives the terms of some candidates to some bits, and `judge` the rule's verdict on them.
        """
        while True:
            widenings = len(self._progress.undecided)
            choice = self._narrow_down(enclose, judge, candidates)
            # If the rule has widened its tolerance on the way, a candidate that it had ruled out may now win.
            if len(self._progress.undecided) == widenings:
                return choice

    def _out_of_reach(self) -> ComputeError:
        """Return the error for a choice that is still open at the cap."""
        choice = f"the choice of component {len(self._progress.z) + 1}"
        if psi_of(self._problem) is not None:
            return out_of_reach(choice, _CAUSE_WITH_PSI)
        if decay_of(self._problem) is not None:
            return out_of_reach(choice, _CAUSE_WITH_DECAY)
        return out_of_reach(choice)

    def _narrow_down(
        self,
        enclose: Callable[[Candidates, int], Found],
        judge: Callable[[Candidates, Found, int], Verdict],
        candidates: Candidates,
    ) -> Choice:
        """Enclose and judge, with ever more bits and ever fewer candidates, until one is chosen."""
        bits = self.start()
        verdict = judge(candidates, enclose(candidates, bits), bits)
        # If doubles leave only a few contenders, it is cheap to settle those and to stay in doubles.
        doubles_will_do = bits <= DOUBLE_BITS and verdict.left <= tuning.FEW_CONTENDERS

        rises = _rises()
        while verdict.choice is None:
            if bits >= limits.BITS:
                raise self._out_of_reach()
            bits = _bits_for_retry(bits, verdict, next(rises))
            candidates = verdict.contenders or candidates
            verdict = judge(candidates, enclose(candidates, bits), bits)

        if doubles_will_do or verdict.needed is None:
            self._progress.next_bits = DOUBLE_BITS
        else:
            self._progress.next_bits = max(1, verdict.needed + tuning.SELECTION_BITS)
        return verdict.choice
