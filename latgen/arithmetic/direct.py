"""One entry of a correlation over a cycle, by a direct sum that copies nothing."""

import math

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import Orbit
from latgen.arithmetic.limbs import ROUNDOFF

# An unfolded cycle is added up in runs of this length, so that the error bound does not grow with it.
_RUN = 2**9


def _runs(x: Array, y: Array) -> list[Array]:
    whole = len(x) - len(x) % _RUN
    return [
        np.vecdot(x[:whole].reshape(-1, _RUN), y[:whole].reshape(-1, _RUN)),
        np.vecdot(x[None, whole:], y[whole:]),
    ]


def direct_sum(orbit: Orbit, data: Array, kernel: Array, place: int) -> float:
    """The sum over t of data[t] kernel[t - place], in O(size)."""
    length = orbit.size // orbit.rows
    row, column = divmod(place, length)
    if orbit.rows == 1:
        runs = _runs(data[:place], kernel[length - place :]) + _runs(data[place:], kernel[: length - place])
    else:
        data, kernel, back = data.reshape(-1, length), kernel.reshape(-1, length), orbit.rows - row
        # The rows that come round from the end move by one column more.
        runs = [
            np.vecdot(x[:, :shift], y[:, length - shift :]) + np.vecdot(x[:, shift:], y[:, : length - shift])
            for x, y, shift in ((data[:row], kernel[back:], column + 1), (data[row:], kernel[:back], column))
        ]
    return math.fsum(np.concatenate(runs).tolist())


def direct_error(orbit: Orbit) -> float:
    """The error of `direct_sum`, in any order of addition, relative to |data|_2 |kernel|_2."""
    return 1.01 * ROUNDOFF * (2 + (_RUN if orbit.rows == 1 else orbit.size // orbit.rows))
