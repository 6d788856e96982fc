"""The points of a lattice, and the values of a function there."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from latgen import limits
from latgen.arithmetic.balls import Array
from latgen.errors import InputError, LatgenError
from latgen.resources import require_memory

Function = Callable[[Array], ArrayLike]

# Rows are made this many at a time: at most 8 MiB, and few enough for k z to fit an int64.
_BLOCK_DOUBLES, _BLOCK_ROWS = 2**20, 2**16


def real_array(values: object, name: str, first_row: int = 0) -> Array:
    """`values` as doubles with one or two axes. Refuses anything else, and names the row of a NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array with rows of equal length") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers: give real and imaginary parts as two outputs")
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(
            f"{name} must be numbers in one or two axes, not {array.dtype} of shape {array.shape}"
        )
    return require_finite(array.astype(float, copy=False), name, first_row)


def number_array(values: object, name: str) -> Array:
    """`values` as real or complex doubles, with a row of any shape for each run. A masked value is a NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array with rows of equal length") from None
    if array.dtype.kind not in "fiubc" or array.ndim == 0 or 0 in array.shape[1:]:
        raise InputError(
            f"{name} must be a row of numbers for each point, not {array.dtype} of shape {array.shape}"
        )
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def require_finite(array: Array, name: str, first_row: int = 0) -> Array:
    """`array`, or a refusal that names the first row with a NaN or an infinity."""
    if not (finite := np.isfinite(array)).all():
        where = np.unravel_index(finite.argmin(), array.shape)
        row = first_row + where[0]
        raise InputError(f"{name}: row {row + 1} (k = {row}) holds {array[where]}, not a finite number")
    return array


def point_blocks(z: Sequence[int], n: int) -> Iterator[Array]:
    """The rows k z / n mod 1 for k = 0..n-1, some at a time."""
    step = max(1, min(_BLOCK_ROWS, _BLOCK_DOUBLES // len(z), n))
    vector = np.array([operator.index(component) % n for component in z])
    residues, stride = np.arange(step)[:, None] * vector % n, step * vector % n
    for start in range(0, n, step):
        yield residues[: n - start] / n
        residues += stride
        residues -= (residues >= n) * n


def lattice_points(z: Sequence[int], n: int) -> Array:
    """The n points k z / n mod 1, as an array of shape (n, d)."""
    if not (len(z) and 1 <= n <= limits.POINTS):
        raise InputError("give at least one component, and an n from 1 to 2^44")
    require_memory(16 * n * len(z), f"a table of {n} points", "Use `latgen points`, which streams them.")
    return np.concatenate(list(point_blocks(z, n)))


def shifted_blocks(z: Sequence[int], n: int, shift: Array) -> Iterator[Array]:
    """The rows k z / n + shift mod 1, some at a time, for a shift in [0, 1)^d."""
    for points in point_blocks(z, n):
        points += shift
        yield points - (points >= 1)


def _wrong_shape(block: Array, points: Array) -> InputError:
    return InputError(
        f"the function returned shape {block.shape} for points of shape {points.shape}. "
        "It must take an (m, d) array and return (m,) or (m, outputs)"
    )


def call(function: Function, points: Array) -> Array:
    """The function at `points`: a row of any shape for each, real or complex, and not always finite."""
    try:
        result = function(points)
    except (MemoryError, LatgenError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"the function raised {type(error).__name__}: {error}") from error
    if len(block := number_array(result, "the function's result")) != len(points):
        raise _wrong_shape(block, points)
    return block


def sample(function: Function, blocks: Iterable[Array], count: int) -> Array:
    """The function at the `count` points in `blocks`."""
    values, start = None, 0
    for points in blocks:
        block = call(function, points)
        if values is None:
            require_memory(
                3 * count * block[:1].nbytes, "the table of samples", "Lower n, or return fewer outputs."
            )
            values = np.empty((count, *block.shape[1:]), block.dtype)
        if block.shape[1:] != values.shape[1:]:
            raise _wrong_shape(block, points)
        values = values.astype(np.result_type(values, block), copy=False)
        values[start : start + len(block)] = block
        start += len(block)
    assert values is not None
    return values


def multiples(z: int, n: int, points: slice) -> Array:
    """k z mod n for the k in `points`, without overflow for n up to 2^44 and 2^18 points."""
    found = np.arange(points.stop - points.start)
    found *= z % n
    found += points.start * z % n
    if n & (n - 1):
        found -= found // n * n  # several times as fast as %
    else:
        found &= n - 1
    return found
