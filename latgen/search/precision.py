"""The precision policy: how many bits to ask for, until a rule is decided."""

from collections.abc import Callable, Iterator

from latgen import limits
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits
from latgen.figures import out_of_reach
from latgen.search.candidates import Candidates
from latgen.search.rules.base import Choice, Verdict
from latgen.search.scores import Found
from latgen.search.terms import Setting

# An error of 2^-8 of the best term usually leaves one candidate, and seldom more than a few.
_SELECTION_MARGIN = 8
# The first rise after a failure. Each further rise is twice the last.
_FIRST_RISE = 8
# With more contenders than this, the next component would need more bits from the start too.
_FEW = 16


def rising_bits() -> Iterator[int]:
    """Ever more bits, from just above double precision up to the cap."""
    bits, rise = DOUBLE_BITS, _FIRST_RISE
    while bits < limits.BITS:
        bits, rise = min(bits + rise, limits.BITS), 2 * rise
        yield bits


class Precision:
    """Each component starts with the bits that the last one needed, in doubles if those will do."""

    def __init__(self, setting: Setting) -> None:
        self._progress, self._least = setting.progress, setting.least_bits
        # The terms of the first components are about 2^-this of their scale.
        self._first = round(decay_bits(setting.problem)) + 4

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
        bits, rise = self.start(), _FIRST_RISE
        verdict = judge(candidates, enclose(candidates, bits), bits)
        in_doubles = bits <= DOUBLE_BITS and verdict.left <= _FEW
        while verdict.choice is None:
            if bits >= limits.BITS:
                raise out_of_reach(f"the choice of component {len(self._progress.z) + 1}")
            wanted = 0 if verdict.needed is None else verdict.needed + _SELECTION_MARGIN
            bits = min(max(max(bits, verdict.reached, DOUBLE_BITS) + rise, wanted), limits.BITS)
            candidates, rise = verdict.contenders or candidates, 2 * rise
            verdict = judge(candidates, enclose(candidates, bits), bits)
        if in_doubles or verdict.needed is None:
            self._progress.next_bits = DOUBLE_BITS
        else:
            self._progress.next_bits = max(1, verdict.needed + _SELECTION_MARGIN)
        return verdict.choice
