"""The terms of all candidates, with their error bound, and the tie rule."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, ball, ceil_log2, lower, upper, widened
from latgen.arithmetic.limbs import ROUNDOFF

TIE = Fraction(1, 10**9)


@dataclass(frozen=True)
class Scores:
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

    def _value(self, value: float) -> arb:
        return widened(arb(value), self.error + self.slack * abs(value))

    def term(self, place: int) -> arb:
        """An enclosure of the term at one place."""
        return self.offset + self.unit * self._value(float(self.values[place]))

    def extremes(self) -> tuple[arb, arb]:
        """Enclosures of min T and of max T - min T."""
        least, most = self._value(float(self.values.min())), self._value(float(self.values.max()))
        return self.offset + self.unit * least, self.unit * (most - least)

    def ratios(self, reference: arb, out: Array) -> tuple[float, float]:
        """Write term / reference into `out`. Returns its absolute and its relative error."""
        offset, unit = self.offset / reference.mid(), self.unit / reference.mid()
        np.multiply(self.values, float(unit), out=out)
        out += float(offset)
        slack = self.slack + upper(unit.rad() / unit) + 4 * ROUNDOFF
        error = upper(unit * self.error + offset.rad() + abs(offset) * (slack + 2 * ROUNDOFF))
        return 1.01 * error, 1.01 * (slack + upper(reference.rad() / reference))

    def bits_for(self, size: arb) -> int | None:
        """The precision at which errors are as small as `size`, or None if that may be zero."""
        return ceil_log2(self.scale) - ceil_log2(size.lower()) + 1 if size > 0 else None

    @classmethod
    def of_terms(cls, terms: list[arb], scale: arb) -> "Scores":
        """Scores from an enclosure for each place."""
        offset = min(term.mid() for term in terms)
        error = max(upper(term.rad() / scale) for term in terms)
        values = np.array([float((term.mid() - offset) / scale) for term in terms])
        return cls(values, error, 4 * ROUNDOFF, offset, scale, scale)


class Field(NamedTuple):
    """The scores of `candidates`, which include every one that the tie rule could pick.

    `least` encloses min T. `spread` encloses max T - min T, or any number between that and min T.
    """

    scores: Scores
    candidates: Array
    least: arb
    spread: arb


def apply_tie_rule(scores: Scores, candidates: Array, resolution: arb) -> tuple[Array, int | None]:
    """The places that may satisfy T - min T <= TIE * resolution, and the winner's if it is certain.

    `resolution` encloses min(min T, max T - min T).
    """
    tolerance = ball(TIE) * resolution.max(ZERO) / scores.unit
    least = float(scores.values.min())
    doubt = 2 * (scores.error + (scores.slack + 2 * ROUNDOFF) * abs(least))
    stretch = 1 + 4 * scores.slack + 8 * ROUNDOFF
    # Written so that an error bound which has overflowed keeps every place.
    places = np.flatnonzero(~(scores.values > least + (doubt + upper(tolerance)) * stretch))
    first = int(places[candidates[places].argmin()])
    certain = len(places) == 1 or (scores.values[first] - least + doubt) * stretch <= lower(tolerance)
    return places, first if certain else None
