"""The design of a problem: the distinct nodes of its lattice, in the inputs' own units."""

from collections.abc import Iterator, Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import fold
from latgen.inputs import Input
from latgen.problem import CHEBYSHEV, FOLDED, Problem, components, inputs_of
from latgen.resources import require_memory

# Rows are made this many at a time: at most 8 MiB, and few enough for k z to fit an int64.
_BLOCK_DOUBLES, _BLOCK_ROWS = 2**20, 2**16


def node_count(problem: Problem) -> int:
    """The number of distinct nodes. They are those of k = 0, 1, ..., and k and n - k may give the same."""
    return problem.points // 2 + 1 if problem.space in FOLDED else problem.points


def coordinate(each: Input, space: str, residues: Array, n: int) -> Array:
    """One input at the lattice coordinates t = residues / n."""
    if space == CHEBYSHEV:
        low, high = (-1.0, 1.0) if each.bounded else each.standard(np.array(each.limits))
        cosine = np.sin(np.pi * ((n - 4 * fold(residues, n)) / (2 * n)))  # of 2 pi t, exact at 0 and +-1
        values = each.from_standard((low + high) / 2 - (high - low) / 2 * cosine)
    else:
        values = each.quantile(2 * fold(residues, n) / n if space in FOLDED else residues / n)
    return np.asarray(np.clip(values, *each.limits))


def node_blocks(
    problem: Problem, z: Sequence[int], start: int = 0, stop: int | None = None
) -> Iterator[Array]:
    """The nodes of k = start..stop-1, by default all, as blocks of shape (some, d)."""
    n, vector, inputs = problem.points, components(problem, z), inputs_of(problem)
    stop = node_count(problem) if stop is None else min(stop, node_count(problem))
    step, column = max(1, min(_BLOCK_ROWS, _BLOCK_DOUBLES // len(vector))), np.array(vector)[:, None]
    for first in range(start, stop, step):
        offsets = np.array([first * component % n for component in vector])[:, None]
        residues = (offsets + column * np.arange(min(step, stop - first))) % n
        if "inputs" in problem.spec:
            rows = [
                coordinate(each, problem.space, row, n) for each, row in zip(inputs, residues, strict=True)
            ]
            yield np.column_stack(rows)
        else:
            yield np.ascontiguousarray(coordinate(inputs[0], problem.space, residues, n).T)


def design(problem: Problem, z: Sequence[int]) -> Array:
    """The distinct nodes in the inputs' units, of shape (runs, d). Row k is the node of the point k z / n."""
    count = node_count(problem)
    require_memory(
        16 * count * problem.dimension,
        f"a table of {count} nodes",
        "Use `latgen points`, which streams them.",
    )
    return np.concatenate(list(node_blocks(problem, z)))


def from_probabilities(problem: Problem, points: Array) -> Array:
    """The inputs whose distribution functions take the values `points`, of shape (m, d)."""
    if "inputs" not in problem.spec:
        return points
    return np.column_stack(
        [each.quantile(row) for each, row in zip(inputs_of(problem), points.T, strict=True)]
    )


def to_probabilities(problem: Problem, points: Array) -> Array:
    """The inverse of `from_probabilities`."""
    if "inputs" not in problem.spec:
        return points
    pairs = zip(inputs_of(problem), points.T, strict=True)
    return np.column_stack([each.probability(row) for each, row in pairs])
