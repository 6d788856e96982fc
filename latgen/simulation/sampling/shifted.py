"""Randomly shifted copies of a lattice, mapped to the inputs' distributions.

Run r n + k of an integral is made in these steps, which docs/rules.md states for users:

1. Take t = k z / n + (shift r) mod 1.
2. With `tent`, replace t by 1 - |2 t - 1|, which suits functions that are not periodic.
3. With `periodise` = p > 0, make Korobov's change of variable t -> phi(t), whose derivative is
   phi'(t) = (2 p + 1) binomial(2 p, p) (t (1 - t))^p. The run's weight is the product of the phi'(t_j).
4. Apply each input's quantile function. Without `[[inputs]]` that is the identity, or in the unbounded space
   the standard normal quantile function.
"""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.problem import KOROBOV, UNBOUNDED, Problem, components, inputs_of
from latgen.simulation.sampling.design import from_probabilities
from latgen.simulation.sampling.rows import add_modulo_one, lattice_rows, require_table_memory, shift

DEFAULT_SHIFTS = 16
MOST_SHIFTS = 10**4
LARGEST_SEED = 2**64 - 1
MOST_PERIODISED = 10

# Points keep this distance from the faces of the unit cube, where a function may be singular.
# No double below 1 is nearer to it.
_MARGIN = 2.0**-53


class Batch(NamedTuple):
    """Some points in the inputs' units. The other two fields are None without a change of variable."""

    points: Array
    weights: Array | None = None  # the Jacobian at each point
    at_face: Array | None = None  # whether doubles cannot tell the point from one on a face of the box


def _checked_integer(name: str, value: int, least: int, most: int) -> int:
    try:
        if least <= operator.index(value) <= most:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{name} is {quoted(value)}: give a whole number from {least} to {most}")


def _ceiling_quotient(a: int, b: int) -> int:
    return -(-a // b)


class ShiftedLattices:
    """The points of `integrate`: `shifts` copies of a lattice, with `count` runs in all.

    If `tent` is None the tent transform is applied, except to functions that are periodic already: in the
    Korobov space, or after `periodise`. Nor is it applied in the unbounded space, whose e is the error of the
    plain shifted rule.
    """

    def __init__(
        self,
        problem: Problem,
        z: Sequence[int],
        shifts: int,
        seed: int,
        tent: bool | None,
        periodise: int = 0,
    ) -> None:
        self.problem = problem
        self.z = components(problem, z)
        self.shifts = _checked_integer("shifts", shifts, 1, MOST_SHIFTS)
        self.seed = _checked_integer("seed", seed, 0, LARGEST_SEED)
        self.periodise = _checked_integer("periodise", periodise, 0, MOST_PERIODISED)
        tent_by_default = problem.space not in (KOROBOV, UNBOUNDED) and self.periodise == 0
        self.tent = tent_by_default if tent is None else bool(tent)
        self.count = self.shifts * problem.points

    def shift_and_tent(self, points: Array, by: Array) -> Array:
        """Return lattice points after the shift `by` and the tent transform, if any. None lies on a face."""
        t = add_modulo_one(points, by)
        if self.tent:
            t = 2 * np.minimum(t, 1 - t)
        return np.asarray(np.clip(t, _MARGIN, 1 - _MARGIN, out=t))

    def probabilities(self, t: Array) -> Array:
        """Return phi(t) for points t from `shift_and_tent`, or t itself if there is no change of variable."""
        if not self.periodise:
            return t

        from scipy.special import betainc

        # phi is the regularised incomplete beta function I_t(p + 1, p + 1).
        return np.asarray(np.minimum(betainc(self.periodise + 1, self.periodise + 1, t), 1 - _MARGIN))

    def _weighted_batch(self, points: Array, t: Array) -> Batch:
        """Return the batch of the `points` that the change of variable made from t.

        The change crowds them so close to the faces that some round onto one. Those are moved just inside.
        """
        supports = np.array([each.support for each in inputs_of(self.problem)]).T
        lowest, highest = np.nextafter(supports, supports[::-1])
        p = self.periodise
        derivatives = (2 * p + 1) * math.comb(2 * p, p) * (t * (1 - t)) ** p
        at_face = ((points <= lowest) | (points >= highest)).any(axis=1)
        return Batch(np.clip(points, lowest, highest), derivatives.prod(axis=1), at_face)

    def batches(self, number: int, ks: range) -> Iterator[Batch]:
        """Yield the points k in `ks` under shift `number`, from 0, some at a time."""
        by = shift(self.seed, number, len(self.z))
        for rows in lattice_rows(self.z, self.problem.points, ks):
            t = self.shift_and_tent(rows, by)
            points = from_probabilities(self.problem, self.probabilities(t))
            yield self._weighted_batch(points, t) if self.periodise else Batch(points)

    def blocks(self, start: int, stop: int) -> Iterator[Array]:
        """Yield the points of the runs start..stop-1, some at a time and without their weights."""
        n = self.problem.points
        for number in range(start // n, _ceiling_quotient(stop, n)):
            first_run = number * n
            ks = range(max(0, start - first_run), min(n, stop - first_run))
            for batch in self.batches(number, ks):
                yield batch.points


def shifts_in(rows: int, problem: Problem) -> int:
    """Return the number of shifts that so many runs reach into, which must be at least 2."""
    shifts = _ceiling_quotient(rows, problem.points)
    if shifts < 2:
        raise InputError(
            f"there are {rows} rows of samples, and an interval needs at least 2 shifts of {problem.points} "
            f"points. Run the points of `latgen points --spec SPEC --shifts {DEFAULT_SHIFTS}`"
        )
    return shifts


def shifted_points(
    problem: Problem,
    z: Sequence[int],
    *,
    shifts: int = DEFAULT_SHIFTS,
    seed: int = 0,
    tent: bool | None = None,
    periodise: int = 0,
) -> Array:
    """Return the points of `integrate` in the inputs' units, as an array of shape (shifts * n, d).

    Row r n + k is the lattice point k under shift r. Give `integrate` the same keyword arguments.
    """
    lattices = ShiftedLattices(problem, z, shifts, seed, tent, periodise)
    require_table_memory(lattices.count, problem.dimension, "points")
    return np.concatenate(list(lattices.blocks(0, lattices.count)))
