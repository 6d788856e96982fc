"""The precision policy: how many bits to ask for, until a rule is decided."""

from collections.abc import Callable, Iterator

from latgen import limits
from latgen.evaluation.chains import DOUBLE_BITS, decay_bits
from latgen.figures import out_of_reach
from latgen.problem import Problem
from latgen.search import tuning
from latgen.search.candidates import Candidates
from latgen.search.rules.base import Choice, Verdict
from latgen.search.scores import Found
from latgen.search.terms import Setting


def first_bits(problem: Problem) -> int:
    """The bits for the first components, whose terms are the smallest beside their scale."""
    return min(round(decay_bits(problem)) + tuning.SPARE_BITS, limits.BITS)


def rising_bits() -> Iterator[int]:
    """Ever more bits, from just above double precision up to the cap."""
    bits, rise = DOUBLE_BITS, tuning.FIRST_RISE
    while bits < limits.BITS:
        bits, rise = min(bits + rise, limits.BITS), 2 * rise
        yield bits


class Precision:
    """Each component starts with the bits that the last one needed, in doubles if those will do."""

    def __init__(self, setting: Setting) -> None:
        self._progress, self._least = setting.progress, setting.least_bits
        self._first = first_bits(setting.problem)

    def start(self) -> int:
        """The bits for the first attempt at the next component."""
        return min(max(self._progress.next_bits or self._first, self._least), limits.BITS)

    def decide(
        self,
        enclose: Callable[[Candidates, int], Found],
        judge: Callable[[Candidates, Found, int], Verdict],
        candidates: Candidates,
    ) -> Choice:
        """Enclose and judge, with ever more bits and ever fewer candidates."""
        bits, rise = self.start(), tuning.FIRST_RISE
        verdict = judge(candidates, enclose(candidates, bits), bits)
        in_doubles = bits <= DOUBLE_BITS and verdict.left <= tuning.FEW_CONTENDERS
        while verdict.choice is None:
            if bits >= limits.BITS:
                raise out_of_reach(f"the choice of component {len(self._progress.z) + 1}")
            wanted = 0 if verdict.needed is None else verdict.needed + tuning.SELECTION_BITS
            bits = min(max(max(bits, verdict.reached, DOUBLE_BITS) + rise, wanted), limits.BITS)
            candidates, rise = verdict.contenders or candidates, 2 * rise
            verdict = judge(candidates, enclose(candidates, bits), bits)
        if in_doubles or verdict.needed is None:
            self._progress.next_bits = DOUBLE_BITS
        else:
            self._progress.next_bits = max(1, verdict.needed + tuning.SELECTION_BITS)
        return verdict.choice
