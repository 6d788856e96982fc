"""The embedded rule on scores in doubles: the smallest candidate with X <= (1 + 1e-9) min X.

X is the largest ratio over the levels (embedded.py). On each level a ratio is an affine function of the
score,

    r = slope * score + offset,    with an error of at most absolute + relative * |r|.

One pass over all places, in O(n) time, drops the candidates that fail by far. For the few others each ratio
gets a lower and an upper bound, and the largest of each over the levels bound X. Let `best` be the least
upper bound on any X, so that min X <= best. Then a candidate

    certainly fails   if its lower bound is above (1 + 1e-9) best,
    may be the best   if its lower bound is at most `best`. It is then called a *rival*.

The smallest candidate y that may pass is the winner if X(y) <= (1 + 1e-9) X(w) for every rival w. That is
certain if, for each rival and on each level, one of these holds:

    1. The upper bound on the ratio of y is at most 1 + 1e-9 times the lower bound on X(w).
    2. y = +-w modulo the n of that level. Then their ratios there are equal, and so at most X(w).

The second case is common, since all candidates that agree modulo their worst level tie exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, lower, upper
from latgen.arithmetic.groups import Orbit
from latgen.search.scores import Scored

# This covers the roundings in forming 1 + tolerance, and in a product with it.
_ROUNDING_MARGIN = 2**-51


class _Level(NamedTuple):
    """A level that counts: its scores, and the map from a score to a ratio, with the error of that ratio."""

    orbit: Orbit  # the units modulo the n of the level
    scores: Array  # at each place of that orbit
    slope: float
    offset: float
    absolute_error: float
    relative_error: float


class Contenders(NamedTuple):
    """The candidates on which the choice still depends, and the largest error of any of their ratios."""

    candidates: Array
    error: float


class RatioBounds:
    """Bounds on the ratios of the candidates that are near the best.

    `earlier_sums` and `references` are B_l and R_l of embedded.py, and every X is raised to `least_score`.
    Only the levels from `lowest_level` on count. `tolerance` is the factor 1e-9. Arrays have a column for
    each near candidate, and matrices have a row for each level that counts.
    """

    def __init__(
        self,
        found: Scored,
        earlier_sums: Sequence[arb],
        references: Sequence[arb],
        least_score: arb,
        lowest_level: int,
        tolerance: arb,
    ) -> None:
        self._orbits = found.orbits
        self._levels = []
        for i in range(lowest_level, len(found.moduli)):
            scores = found.levels[i]
            orbit = found.orbits.by_modulus[found.moduli[i]]
            self._levels.append(_Level(orbit, scores.values, *scores.ratio(references[i], earlier_sums[i])))
        # Bounds on 1 + tolerance.
        self._factor_above = 1 + upper(tolerance) + _ROUNDING_MARGIN
        self._factor_below = 1 + lower(tolerance) - _ROUNDING_MARGIN

        self._indices = _near_the_best(found, self._levels, upper(least_score), self._factor_above)
        self._candidates = found.candidates[self._indices]
        top_places = self._indices if found.places is None else found.places[self._indices]
        places = found.orbits.descend(top_places)
        # Two candidates have the same place on a level just if they agree modulo its n, up to sign.
        self._places = np.array([places[level.orbit] for level in self._levels])

        ratios, self._radii = _ratios_and_radii(self._levels, self._places)
        self._ratio_above = ratios + self._radii
        self._x_above = self._ratio_above.max(axis=0, initial=upper(least_score))
        self._x_below = (ratios - self._radii).max(axis=0, initial=lower(least_score))
        self._best = self._x_above.min()

        # The negations keep a candidate whose bound is NaN.
        self._possible = np.flatnonzero(~(self._x_below > self._best * self._factor_above))
        self._is_rival = ~(self._x_below > self._best)
        self._first = self._possible[self._candidates[self._possible].argmin()]

    def first_index(self) -> int:
        """Return the index in `found.candidates` of the smallest candidate that may pass."""
        return int(self._indices[self._first])

    def first_passes(self, inverses_tie: bool) -> bool:
        """Return whether the smallest candidate that may pass certainly does.

        `inverses_tie` says that each candidate has the same terms as its inverse modulo n.
        """
        # A row for each level, and a column for each rival.
        holds = self._ratio_above[:, [self._first]] <= self._x_below[self._is_rival] * self._factor_below
        first = int(self._candidates[self._first])
        with_same_terms = [first, pow(first, -1, self._orbits.n)] if inverses_tie else [first]
        for candidate in with_same_terms:
            places = self._orbits.descend(self._orbits.place(candidate))
            holds |= self._places[:, self._is_rival] == [[places[level.orbit]] for level in self._levels]
        return bool(holds.all())

    def contenders(self) -> Contenders:
        """Return the candidates that an attempt with more bits must compare."""
        columns = self._possible
        passing = self._candidates[self._x_above <= self._x_below.min() * self._factor_below]
        if len(passing):
            # A candidate beyond one that passes cannot win, but it sets the threshold if it is the best.
            may_win = self._candidates[columns] <= passing.min()
            columns = columns[may_win | self._is_rival[columns]]
        may_be_worst = ~(self._ratio_above < self._x_below)[:, columns]
        candidates = _without_exact_ties(self._candidates[columns], self._places[:, columns], may_be_worst)
        return Contenders(candidates, float(self._radii[:, columns].max()))

    def allowed_excess(self) -> float:
        """Return about 1e-9 min X, the amount by which the X of a passing candidate may exceed the least."""
        return float((self._factor_below - 1) * self._best)


def _near_the_best(found: Scored, levels: Sequence[_Level], least_score: float, factor: float) -> Array:
    """Return indices into `found.candidates` that include all with X <= factor * min X.

    Let x be X as computed in doubles, and a and e the largest absolute and relative error of any level. Then
    |X - x| <= a + e |x|. So a candidate with x >= 0 can pass only if

        (1 - e) x - a <= factor * ((1 + e) |min x| + a).

    For e <= 1/3, that implies x <= factor * ((1 + 3 e) |min x| + 3 a). If X is raised to `least_score`,
    so may |min x| be.
    """
    orbits = found.orbits
    ratios = np.empty(orbits.size)
    for level in levels:
        np.multiply(level.scores, level.slope, out=ratios[level.orbit.span])
        ratios[level.orbit.span] += level.offset
    # Each level hands its maximum on to the next, so that the top orbit ends up with x.
    for level in levels[:-1]:
        orbits.lift(level.orbit, ratios, np.maximum)
    x = ratios[orbits.top.span]
    if found.places is not None:
        x = x[found.places]

    errors = np.array([(level.absolute_error, level.relative_error) for level in levels])
    absolute, relative = errors.max(axis=0)
    limit = (max(abs(x.min()), least_score) * (1 + 3 * relative) + 3 * absolute) * factor
    return np.flatnonzero(~(x > limit))


def _ratios_and_radii(levels: Sequence[_Level], places: Array) -> tuple[Array, Array]:
    """Return the ratios at `places`, which has a row for each level, and bounds on their errors."""
    scores = np.array([level.scores[row] for level, row in zip(levels, places, strict=True)])
    maps = np.array([(each.slope, each.offset, each.absolute_error, each.relative_error) for each in levels])
    slopes, offsets, absolute_errors, relative_errors = maps.T[:, :, None]
    ratios = scores * slopes + offsets
    return ratios, absolute_errors + relative_errors * np.abs(ratios)


def _without_exact_ties(candidates: Array, places: Array, may_be_worst: Array) -> Array:
    """Return the smallest of each group of candidates that are known to have the same X.

    `may_be_worst[l, i]` says whether level l may give the X of candidate i. If two candidates have the same
    highest such level, and the same place on it, then they agree on all lower levels too, and so in X.
    """
    level_count, candidate_count = places.shape
    highest = level_count - 1 - may_be_worst[::-1].argmax(axis=0)
    place_on_highest = places[highest, np.arange(candidate_count)]
    groups = place_on_highest * level_count + highest  # one number for each pair of a place and a level
    rising = np.argsort(candidates)
    _, first_of_each_group = np.unique(groups[rising], return_index=True)
    return np.asarray(candidates[rising[first_of_each_group]])
