"""Following the few candidates that stay in contention, with no pass over the points.

Under fast-decaying weights the search keeps taking the same few components, its *members*, and the state
hardly moves from the anchor p_0. Taking the member b changes it by omega_b take p_0, to first order, where
omega_b(k) = omega(k b / n). That changes W by omega_b times w H. Here H is the derivative of W along the
first link after the anchor, scaled to size 1, and the number w says how strong this link is beside that. So

    the sum of omega_a W rises by w times the sum of omega_a omega_b H,

for each member a. One pass over the points gives the small matrix of the latter sums, and a component then
costs O(members). All of this needs the same kernel in every coordinate from the anchor on.

The error bound. Call a row of p_0 a *monomial*, or for S a product of two rows, and let M bound the sum of
the absolute values of any monomial over the places. W is a combination of monomials whose nonnegative
coefficients add up to at most 1. A step replaces each row by itself plus omega times other rows, with
coefficients that add up to at most some g. Let G be the sum of the g, or twice that for S. As |omega| <= 1,
the steps then add to W further monomials whose coefficients add up to at most e^G - 1 <= 1.02 G. Those beyond
the first order add up to at most G^2. With |x| for the sum of the absolute values of the entries of a form x,
a member's sum errs by

    M G^2                                     for the higher orders,
    M * the sum of |derivative - w H|         for links that are not parallel to the first,
    M G |x|                                   for x = V, and for x = the change in the entries of W, as both
                                              are evaluated at p_0 and not in the present state,

besides rounding and the error of the anchor. The sum of any candidate, member or not, has moved by at most
1.02 M (G + the |x|).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, upper, widened
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW
from latgen.search.engine.drift import over_all_rows
from latgen.search.engine.precise import PreciseState
from latgen.search.engine.rowsizes import LEAST_SIZE
from latgen.search.engine.step import RowUnits
from latgen.search.lattice.density import OMEGA, PSI
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.omega import OmegaTables
from latgen.search.scores import Enclosed, Others, Pruning, Scores, Shortlist

# Products over so many places are added up at a time, in any order.
_RUN = 2**9
# While the steps change each row by a share below this, all their orders change it by under 1.02 times that.
_MOST_GROWTH = 0.005
_ALL_ORDERS = 1.02


class _Moments(NamedTuple):
    """Sums over the places at the anchor. A *monomial* is a row of the state, or a product of two for S.

    Attributes:
        pairs: The sum of omega_a omega_b H, for each pair of members.
        monomials: For OMEGA and for PSI, the sum of that function of each member times each monomial.
        size: A bound on the sum of the absolute values of any monomial.
        rounding: The error of these sums, relative to `size`.
    """

    pairs: Array
    monomials: tuple[Array, Array]
    size: float
    rounding: float


def _moments(
    grid: Grid, omega: OmegaTables, precise: PreciseState, direction: Array, members: Array
) -> _Moments:
    """Return the moments from one pass over the places. H is the form with the entries `direction`."""
    state = precise.anchor.rounded()
    is_linear = direction.ndim == 1
    c = 0.0 if is_linear else float(precise.fixed.square_mean())
    table = omega.in_doubles(max(1, (len(members) + direction.size) // 2))
    readers = [table.reader(z) for z in members.tolist()]

    def sums_over(number: int, span: slice) -> Any:
        omegas = np.concatenate([read(number) for read in readers])
        rows = state[:, span]
        monomials = rows if is_linear else (rows[:, None] * rows).reshape(direction.size, -1)
        left = omegas if is_linear else np.concatenate([omegas, omegas * omegas - c])
        right = np.concatenate([omegas * (direction.ravel() @ monomials), monomials]).T
        return sum(left[:, k : k + _RUN] @ right[k : k + _RUN] for k in range(0, len(right), _RUN))

    sums = np.sum(table.spans.each(sums_over), axis=0)
    # Each summand has at most 12 roundings of its own, and those of H. Then come three stages of sums.
    longest_span = max(span.stop - span.start for span in table.spans.slices)
    roundings = 12 + direction.size + _RUN + longest_span / _RUN + len(table.spans.slices)
    # The Cauchy-Schwarz inequality bounds the mean size of a monomial by the rows' root mean squares.
    root_mean_square = 1.01 * math.sqrt(np.vecdot(state, state).max() / grid.size)
    root_mean_square += precise.anchor.scaling.error.max() + LEAST_SIZE
    size = grid.size * min(1.0, root_mean_square) ** direction.ndim

    count = len(members)
    monomial_sums = (sums[:count, count:], sums[count:, count:])
    return _Moments(sums[:count, :count], monomial_sums, size, 1.01 * ROUNDOFF * roundings)


class _Derivative(NamedTuple):
    """The `entries` of the derivative of W along one link, and the largest share that it adds to a row.

    After the link, the state has these `rows` of the anchor, in these `units`.
    """

    entries: Array
    growth: float
    rows: Array
    units: RowUnits


class _Changes(NamedTuple):
    """How the sums have changed since the anchor, in a `unit` that turns them into terms.

    That of each member has changed by `of_members`, within `error`. No other has changed by more than `most`.
    """

    of_members: Array
    error: float
    most: float
    unit: arb


class Contenders:
    """Follows the `members`, which are listed rising, from a precise state that has no drift.

    `others` says what is known of all other candidates there, where the terms have this `divisor`.
    """

    def __init__(
        self,
        grid: Grid,
        omega: OmegaTables,
        precise: PreciseState,
        members: Array,
        others: Others,
        divisor: arb,
        bits: int,
    ) -> None:
        scaling = precise.anchor.scaling
        self._members = members
        self._index_of = {z: i for i, z in enumerate(members.tolist())}
        self._others = others
        self._places = grid.size
        self._fixed = precise.fixed
        self._count = precise.fixed.count
        self._term_size = precise.anchor.term_size
        self._row_errors = scaling.error
        self._rank = len(scaling.unit)
        self._rows = np.arange(self._rank)
        self._units = RowUnits(scaling.unit)

        # The sum of omega_a W at the anchor for each member a: as a ball, and as a double above the least.
        self._w = self._fixed.term().forms[0].in_units(scaling.unit)
        reference = precise.new_reference([self._w], self._rows, bits)
        self._sums = [reference.sums_for(self._count, z)[0] for z in self._index_of]
        self._least_sum = min(total.mid() for total in self._sums)
        self._excesses = np.array([float(total - self._least_sum) for total in self._sums])
        self._sum_error = max(upper(total.rad()) for total in self._sums) + UNDERFLOW

        first_derivative = self._derivative(self._count).entries
        self._direction = first_derivative / (first_derivative.sum() or 1.0)
        self._moments = _moments(grid, omega, precise, self._direction, members)
        self._pair_error = self._moment_error(self._direction)

        # What the steps since the anchor add up to.
        self._steps = 0
        self._first_order = np.zeros(len(members))
        self._strength = 0.0  # the sum of the w
        self._growth = 0.0
        self._off_direction = 0.0
        self._known_changes: _Changes | None = None

        # Bounds on the sum of omega W at the anchor, for all other candidates.
        changes = self._changes()
        offset = self._fixed.term().offsets[0]
        self._others_low = (others.least_ratio * divisor - offset) / changes.unit - changes.most
        self._others_high = (others.most_term - offset) / changes.unit + changes.most

    def _moment_error(self, entries: Array) -> float:
        """Return the error of a combination of moments with these coefficients."""
        sizes = np.abs(entries)
        of_anchor = entries.ndim * float(((sizes + sizes.T) @ self._row_errors).sum()) / 2
        of_rounding = sizes.sum() * (self._moments.rounding + (entries.size + 4) * ROUNDOFF)
        return float(of_rounding * self._moments.size + of_anchor * self._places)

    def _derivative(self, j: int) -> _Derivative:
        """Return the derivative of W along link j. Its growth is inf if `keep` does more than drop rows."""
        link = self._fixed.forms.link(j)
        w = self._w.doubles
        rows = self._rows
        units = self._units
        if link.keep.picks is None:
            return _Derivative(0 * w, math.inf, rows, units)
        if not link.keep.is_identity:
            rows = rows[link.keep.picks]
            units = RowUnits(units.values[link.keep.picks])
        take = self._units.scaled(link.take, units)
        if self._rank == 1:  # which is most common, and needs no matrix
            growth = sum(take.values.tolist())
            return _Derivative(w * (w.ndim * growth), growth, rows, units)
        full_take = np.zeros((self._rank, self._rank))
        full_take[rows[take.rows], self._rows[take.columns]] = take.values
        return _Derivative(w.ndim * w @ full_take, float(full_take.sum(axis=1).max()), rows, units)

    def follow(self, z: Sequence[int]) -> bool:
        """Take in the components of `z` that are new. Return False if they cannot be followed."""
        for j in range(self._count, len(z)):
            if z[j] not in self._index_of:
                return False
            entries, growth, self._rows, self._units = self._derivative(j)
            strength = sum(entries.ravel().tolist())
            self._first_order = self._first_order + strength * self._moments.pairs[self._index_of[z[j]]]
            self._strength += strength
            self._growth += growth
            if self._rank > 1:
                self._off_direction += float(np.abs(entries - strength * self._direction).sum())
            self._steps += 1
            self._known_changes = None
        self._fixed = self._fixed.after(z)
        self._count = len(z)
        return self._growth < _MOST_GROWTH and self._fixed.term().peaks[0] > 0

    def _changes(self) -> _Changes:
        """Return how the sums for the next component differ from those at the anchor."""
        if self._known_changes is not None:
            return self._known_changes
        integrand = self._fixed.term()
        size = self._moments.size
        w, *v = (form.in_units(self._units.values) for form in integrand.forms)

        changes = self._first_order
        share = _ALL_ORDERS * self._w.doubles.ndim * self._growth  # this is G
        rounding = (self._steps + 2 * self._rank + 6) * ROUNDOFF * self._strength  # of the w and their sum
        error = size * (share * share + self._off_direction + rounding) + self._strength * self._pair_error
        most_share = share

        # V, and the change in the entries of W, are evaluated at the anchor.
        corrections = {}
        if v:
            corrections[PSI] = self._over_all_rows(v[0].doubles) * float(v[0].scale / w.scale)
        if w.balls is not self._w.balls:
            corrections[OMEGA] = (self._over_all_rows(w.balls) - self._w.balls).astype(float)
        for function, entries in corrections.items():
            changes = changes + self._moments.monomials[function] @ entries.ravel()
            entries_size = float(np.abs(entries).sum())
            error += self._moment_error(entries) + size * entries_size * share
            most_share += _ALL_ORDERS * entries_size

        unit = integrand.units[0] * w.scale
        if not integrand.missing.is_zero():
            error += upper(integrand.missing / unit)
        error = 1.01 * error + self._sum_error
        self._known_changes = _Changes(changes, error, most_share * size + error, unit)
        return self._known_changes

    def _over_all_rows(self, entries: Array) -> Array:
        return over_all_rows(entries, self._rows, self._rank)

    def bits(self) -> float:
        """Return about the bits that the terms of the next component have."""
        return 1 - math.log2(self._changes().error / self._places) - math.log2(self._term_size)

    def others(self, divisor: arb) -> Others:
        """Return what is known now of the candidates that are no members.

        Their old bound holds, but the divisor loses a share of the whole term at each step. Where k = 0 is
        nearly all of the term, the bound on how far their sums can have moved gives a better one.
        """
        others = self._others
        if not others.most_term.is_finite():  # there are none
            return others
        changes = self._changes()
        offset = self._fixed.term().offsets[0]
        low = offset + changes.unit * (self._others_low - changes.most)
        high = offset + changes.unit * (self._others_high + changes.most)
        return Others(others.least_ratio.max(low.lower() / divisor), high.upper(), others.worst)

    def scores(self, divisor: arb, pruning: Pruning) -> Shortlist | None:
        """Return the scores of the members, or None if the rule may need that of another candidate."""
        changes = self._changes()
        integrand = self._fixed.term()
        values = self._excesses + changes.of_members
        offset = integrand.offsets[0] + changes.unit * self._least_sum
        scores = Scores(values, changes.error, 4 * ROUNDOFF, offset, changes.unit, integrand.scale)

        # The tolerance of the rule is relative to the least term, or to the spread if that is narrow.
        least = scores.term(int(values.argmin()))
        others = self._others
        is_wide = least * pruning.far < others.worst * divisor
        tolerance_scale = least
        if not is_wide:
            most = scores.term(int(values.argmax()))
            others = self.others(divisor)
            if not most > others.most_term:
                return None  # the spread is not known
            tolerance_scale = least.min(most - least)
        if least + (pruning.near - 1) * tolerance_scale < others.least_ratio * divisor:
            return Shortlist(self._members, scores, is_wide)
        return None

    def enclose(self, units: list[int]) -> Enclosed | None:
        """Return the terms of some candidates as balls, or None unless all of them are members."""
        if not all(z in self._index_of for z in units):
            return None
        changes = self._changes()
        integrand = self._fixed.term()
        terms = []
        for z in units:
            index = self._index_of[z]
            total = widened(self._sums[index].mid() + float(changes.of_members[index]), changes.error)
            terms.append([integrand.offsets[0] + changes.unit * total])
        return Enclosed(units, terms, integrand.scale)
