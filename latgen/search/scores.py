"""The forms in which the terms of candidates are handed to a rule.

A ball for each of n / 2 candidates would be far too slow. So many terms come as `Scores`, which is an array
of doubles with one error bound, and only a few come as balls. `Terms.enclose` returns one of:

    Scored      the scores of all candidates, on every level, as an FFT gives them
    Shortlist   the scores of the candidates that the rule needs, on a single level
    Enclosed    a ball for each of a few candidates, on every level
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, least_of, upper, widened
from latgen.arithmetic.groups import Orbits
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.search.candidates import Candidates

# Widens an error bound enough to cover its own rounding, and the products of two small errors.
_SAFETY = 1.01


class RatioMap(NamedTuple):
    """How to turn the score v of a term into the ratio of that term to a reference, in doubles.

    With r = slope * v + offset, the exact ratio is within absolute_error + relative_error * |r| of r.
    """

    slope: float
    offset: float
    absolute_error: float
    relative_error: float


class Scores(NamedTuple):
    """The terms of many candidates, as an array of doubles.

    The term at place t lies in

        offset + unit * (values[t] +- (error + slack * |values[t]|)).

    The balls `offset` and `unit` each stand for one exact number that is the same at all places. So the
    radius of `offset` drops out of the difference of two terms. `scale` bounds the summands of a term, and
    bits of precision are counted from it.
    """

    values: Array
    error: float
    slack: float
    offset: arb
    unit: arb
    scale: arb

    def ball(self, value: float) -> arb:
        """Return the ball of one score with its error, before `offset` and `unit` are applied."""
        return widened(arb(value), self.error + self.slack * abs(value))

    def term(self, place: int) -> arb:
        """Return an enclosure of the term at one place."""
        return self.offset + self.unit * self.ball(float(self.values[place]))

    def may_be_below(self, bound: arb) -> Array:
        """Return a mask that includes every place whose term is at most some number in `bound`."""
        limit = math.nextafter(float(((bound - self.offset) / self.unit).upper()), math.inf)
        return np.asarray(~(self.values - self._radii() > limit))

    def may_be_above(self, bound: arb) -> Array:
        """Return a mask that includes every place whose term is at least some number in `bound`."""
        limit = math.nextafter(float(((bound - self.offset) / self.unit).lower()), -math.inf)
        return np.asarray(~(self.values + self._radii() < limit))

    def _radii(self) -> Array:
        """Return the error of each score, widened by the rounding of adding it to the score."""
        return np.asarray(_SAFETY * (self.error + (self.slack + ROUNDOFF) * np.abs(self.values)))

    def ratio(self, reference: arb, plus: arb = ZERO) -> RatioMap:
        """Return the map from a score to (plus + term) / reference, for a positive `reference`."""
        offset = (self.offset + plus) / reference.mid()
        slope = self.unit / reference.mid()
        # The product slope * v errs by this share of itself: the slack of v, the radius of the slope, and
        # the roundings in doubles.
        slack = self.slack + upper(slope.rad() / slope) + 4 * ROUNDOFF
        # As |slope * v| <= |r| + |offset|, that gives an error relative to r and an absolute one. The error
        # of v, and the radius and the rounding of the offset, are absolute too.
        absolute_error = upper(slope * self.error + offset.rad() + abs(offset) * (slack + 2 * ROUNDOFF))
        # The true reference differs from its midpoint by a factor that all of r shares.
        relative_error = slack + upper(reference.rad() / reference)
        return RatioMap(float(slope), float(offset), _SAFETY * absolute_error, _SAFETY * relative_error)


class Scored:
    """The scores of all units on each level, and which of those units are candidates.

    Attributes:
        orbits: The order of the places.
        moduli: The n of each level, rising.
        levels: For each level, the scores at the places of its units.
        candidates: The candidates, as an array.
        places: Their places on the last level, or None if they fill all its places in order.
        top: Their scores on the last level, which is the whole lattice.
    """

    def __init__(
        self, orbits: Orbits, moduli: Sequence[int], levels: Sequence[Scores], candidates: Candidates
    ) -> None:
        self.orbits = orbits
        self.moduli = moduli
        self.levels = levels
        self.candidates, self.places = candidates.locate(orbits)
        last = levels[-1]
        self.top = last if self.places is None else last._replace(values=last.values[self.places])

    def terms(self, index: int) -> list[arb]:
        """Return the term of `candidates[index]` on each level."""
        if len(self.levels) == 1:
            return [self.top.term(index)]
        top_place = index if self.places is None else int(self.places[index])
        place_in_orbit = self.orbits.descend(top_place)
        return [
            scores.term(place_in_orbit[self.orbits.by_modulus[modulus]])
            for scores, modulus in zip(self.levels, self.moduli, strict=True)
        ]


class Shortlist(NamedTuple):
    """The scores `top` of some `candidates`, on a single level.

    The other candidates are left out, as the `Pruning` of the search allows. If it is `wide`, one of them has
    a term far above the least. Otherwise the candidate with the largest term is on the list.
    """

    candidates: Array
    top: Scores
    wide: bool

    def terms(self, index: int) -> list[arb]:
        """Return the term of `candidates[index]`, in a list with an entry for the one level."""
        return [self.top.term(index)]


class Enclosed(NamedTuple):
    """The terms of a few candidates, as balls.

    Attributes:
        candidates: The candidates, in rising order.
        terms: For each candidate, its term on each level.
        scale: The bound on the summands from which bits of precision are counted.
        wide: Whether candidates are left out, as the `Pruning` of the search allows when one has a term far
            above the least.
    """

    candidates: Sequence[int]
    terms: Sequence[Sequence[arb]]
    scale: arb
    wide: bool = False


Found = Scored | Shortlist | Enclosed


def least_term(found: Found) -> arb:
    """Return an enclosure of the least of the terms on the last level."""
    if isinstance(found, Enclosed):
        return least_of(by_level[-1] for by_level in found.terms)
    return found.top.term(int(found.top.values.argmin()))


class Pruning(NamedTuple):
    """Which terms a rule can do without, so that they need not be computed.

    Let T be the least term. If some term is known to be above `far` * T, the rule needs only the terms up to
    `near` * T. Otherwise it needs the largest term L, and the terms up to T + (`near` - 1) (L - T).

    Where the terms have a floor (floor.py), T is at least that.
    """

    near: float
    far: float


class Others(NamedTuple):
    """What is known of the candidates that a shortlist leaves out.

    A term over the *divisor* never falls from one component to the next (engine/growth.py), so a lower bound
    on that ratio stays true.

    Attributes:
        least_ratio: A lower bound on their terms over the divisor.
        most_term: An upper bound on their terms.
        worst: A lower bound on the largest term of all candidates, over the divisor.
    """

    least_ratio: arb
    most_term: arb
    worst: arb
