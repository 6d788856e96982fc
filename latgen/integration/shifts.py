"""Randomly shifted copies of a lattice, mapped to the inputs' distributions."""

import hashlib
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from latgen.approximation.design import from_probabilities
from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.problem import KOROBOV, Problem, components
from latgen.resources import require_memory

DEFAULT_SHIFTS = 16
MOST_SHIFTS = 10**4
LARGEST_SEED = 2**64 - 1

# Rows are made this many at a time: at most 8 MiB, and few enough for k z to fit an int64.
_BLOCK_DOUBLES, _BLOCK_ROWS = 2**20, 2**16
_EDGE = 2.0**-53


def shift(seed: int, number: int, dimension: int) -> Array:
    """Shift `number`, from 0. The rule is part of the interface: docs/integration.md states it."""
    stream = hashlib.shake_256(f"latgen shift {seed} {number}".encode()).digest(8 * dimension)
    return np.asarray((np.frombuffer(stream, ">u8") >> 11) * 2.0**-53)


def lattice_rows(z: Sequence[int], n: int, ks: range) -> Iterator[Array]:
    """The points k z / n mod 1 for the k in a range, some at a time."""
    size = max(1, min(_BLOCK_ROWS, _BLOCK_DOUBLES // len(z), len(ks)))
    residues = np.arange(size)[:, None] * np.array([ks.step * each % n for each in z])
    residues = (residues + [ks.start * each % n for each in z]) % n
    stride = np.array([size * ks.step * each % n for each in z])
    for start in range(0, len(ks), size):
        yield residues[: len(ks) - start] / n
        residues += stride
        residues -= (residues >= n) * n


def _whole(name: str, value: int, low: int, high: int) -> int:
    try:
        if low <= operator.index(value) <= high:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{name} is {quoted(value)}: give a whole number from {low} to {high}")


class ShiftedLattices:
    """The points of `integrate`. Run r n + k is the point k z / n under shift r.

    `tent` is by default on, but off in the Korobov space, whose functions are periodic as they are.
    """

    def __init__(self, problem: Problem, z: Sequence[int], shifts: int, seed: int, tent: bool | None) -> None:
        self.problem, self.z = problem, components(problem, z)
        self.shifts = _whole("shifts", shifts, 1, MOST_SHIFTS)
        self.seed = _whole("seed", seed, 0, LARGEST_SEED)
        self.tent = problem.space != KOROBOV if tent is None else bool(tent)
        self.count = self.shifts * problem.points

    def moved(self, points: Array, by: Array) -> Array:
        """Points of the unit cube after the shift and the tent. None lies on a face."""
        moved = points + by
        moved -= moved >= 1
        if self.tent:
            moved = 2 * np.minimum(moved, 1 - moved)
        return np.asarray(np.clip(moved, _EDGE, 1 - _EDGE, out=moved))

    def blocks_of(self, number: int, ks: range) -> Iterator[Array]:
        """The points `ks` under one shift, in the inputs' units, some at a time."""
        by = shift(self.seed, number, len(self.z))
        for points in lattice_rows(self.z, self.problem.points, ks):
            yield from_probabilities(self.problem, self.moved(points, by))

    def blocks(self, start: int, stop: int) -> Iterator[Array]:
        """The runs start..stop-1, some at a time."""
        n = self.problem.points
        for number in range(start // n, -(-stop // n)):
            yield from self.blocks_of(number, range(max(0, start - number * n), min(n, stop - number * n)))


def shifts_in(rows: int, problem: Problem) -> int:
    """The number of shifts that so many runs reach into."""
    if (shifts := -(-rows // problem.points)) < 2:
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
) -> Array:
    """The points of `integrate` in the inputs' units, of shape (shifts n, d), one shift after the other."""
    lattices = ShiftedLattices(problem, z, shifts, seed, tent)
    job = f"a table of {lattices.count} points"
    require_memory(16 * lattices.count * problem.dimension, job, "Use `latgen points`, which streams them.")
    return np.concatenate(list(lattices.blocks(0, lattices.count)))
