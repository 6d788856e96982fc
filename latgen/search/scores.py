"""The forms in which terms are enclosed: doubles for many candidates, and balls for a few."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from latgen.arithmetic.balls import ZERO, Array, upper, widened
from latgen.arithmetic.groups import Orbits
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.search.candidates import Candidates


class Scores(NamedTuple):
    """The term at place t lies in offset + unit * (values[t] +- (error + slack |values[t]|)).

    The radii of `offset` and `unit` are common to all places. `scale` bounds the summands of the term,
    and is what bits of precision are counted from.
    """

    values: Array
    error: float
    slack: float
    offset: arb
    unit: arb
    scale: arb

    def ball(self, value: float) -> arb:
        """`value` with its error."""
        return widened(arb(value), self.error + self.slack * abs(value))

    def term(self, place: int) -> arb:
        """An enclosure of the term at one place."""
        return self.offset + self.unit * self.ball(float(self.values[place]))

    def ratio(self, reference: arb, plus: arb = ZERO) -> tuple[float, float, float, float]:
        """(plus + term) / reference as slope * value + offset: those, its absolute and its relative error."""
        offset, unit = (self.offset + plus) / reference.mid(), self.unit / reference.mid()
        slack = self.slack + upper(unit.rad() / unit) + 4 * ROUNDOFF
        error = upper(unit * self.error + offset.rad() + abs(offset) * (slack + 2 * ROUNDOFF))
        return float(unit), float(offset), 1.01 * error, 1.01 * (slack + upper(reference.rad() / reference))


class Scored:
    """Scores at every place of each level, and which of those places are candidates.

    `top` holds the scores of `candidates` on the last level, which is the whole lattice.
    """

    def __init__(
        self, orbits: Orbits, moduli: Sequence[int], levels: Sequence[Scores], candidates: Candidates
    ) -> None:
        self.orbits, self.moduli, self.levels = orbits, moduli, levels
        self.candidates, self.places = candidates.locate(orbits)
        last = levels[-1]
        self.top = last if self.places is None else last._replace(values=last.values[self.places])

    def terms(self, index: int) -> list[arb]:
        """The term of one candidate on each level."""
        if len(self.levels) == 1:
            return [self.top.term(index)]
        places = self.orbits.descend(index if self.places is None else int(self.places[index]))
        pairs = zip(self.levels, self.moduli, strict=True)
        return [scores.term(places[self.orbits.by_modulus[m]]) for scores, m in pairs]


class Shortlist(NamedTuple):
    """The scores of some candidates on a single level. Unless it is `wide`, the worst is among them.

    The others are missing as the `Pruning` of the search allows.
    """

    candidates: Array
    top: Scores
    wide: bool

    def terms(self, index: int) -> list[arb]:
        """The term of one candidate."""
        return [self.top.term(index)]


class Enclosed(NamedTuple):
    """The terms of some candidates, rising, each on every level. `scale` is as for `Scores`.

    With `wide`, some candidates are missing, as the `Pruning` of the search allows.
    """

    candidates: Sequence[int]
    terms: Sequence[Sequence[arb]]
    scale: arb
    wide: bool = False


class Others(NamedTuple):
    """What is known of the candidates that a shortlist leaves out."""

    floor: arb  # under their terms over the divisor
    ceiling: arb  # above their terms
    worst: arb  # under the largest term of all over the divisor


class Pruning(NamedTuple):
    """What a rule can do without: terms above `near` times the least, if one is above `far` times it.

    If none is, it needs the largest term too, and only (near - 1) times the spread above the least.
    """

    near: float
    far: float


Found = Scored | Shortlist | Enclosed
