"""Dot products whose error bound does not grow with their length, in any order of addition."""

import math

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.limbs import ROUNDOFF, Format, Limbs, levels, to_grid

# Products are added up in runs of this length, and the runs exactly. Shorter ones would be slow.
_DOUBLE_RUN = 128
# The same for limbs, whose width must leave room for exact sums over a run.
RUN = 32

# The error of `dot` and `plain_sum`, relative to the sum of the absolute values.
DOT_ERROR = 1.01 * ROUNDOFF * (_DOUBLE_RUN + 2)


def dot(x: Array, y: Array) -> float:
    """The sum of x y."""
    whole = len(x) - len(x) % _DOUBLE_RUN
    runs = np.vecdot(x[:whole].reshape(-1, _DOUBLE_RUN), y[:whole].reshape(-1, _DOUBLE_RUN)).tolist()
    return math.fsum([*runs, x[whole:] @ y[whole:]])


def plain_sum(x: Array) -> float:
    """The sum of x."""
    whole = len(x) - len(x) % _DOUBLE_RUN
    return math.fsum([*x[:whole].reshape(-1, _DOUBLE_RUN).sum(axis=1).tolist(), x[whole:].sum()])


def _runs(x: Array, y: Array) -> Array:
    whole = len(x) - len(x) % RUN
    sums = np.empty(whole // RUN + 1)
    np.einsum("ij,ij->j", x[:whole].reshape(RUN, -1), y[:whole].reshape(RUN, -1), out=sums[:-1])
    sums[-1] = x[whole:] @ y[whole:]
    return sums


def _two_parts(values: Array, bits: int) -> list[float]:
    """Two doubles that add up to at most 2^20 values below 2^(32 - bits). The first has no rounding."""
    head = to_grid(values, bits)
    return [float(head.sum()), float((values - head).sum())]


def limb_dot(form: Format, x: Limbs, y: Limbs) -> list[float]:
    """Doubles that add up to the sum of x y, for at most 2^24 values. `form` must allow RUN terms."""
    found = enumerate(levels(list(x), y, _runs))
    return [part for i, sums in found if sums is not None for part in _two_parts(sums, form.width * i + 20)]


def limb_dot_error(form: Format) -> float:
    """The error of `limb_dot`, for each value."""
    return float(form.rounding(RUN, RUN)) / RUN + form.epsilon


def limb_sum(form: Format, x: Limbs) -> list[float]:
    """Doubles that add up to the sum of at most 2^20 values, within `form.epsilon` for each."""
    return [*(float(limb.sum()) for limb in x[:-1]), *_two_parts(x[-1], form.bits - 53 + 30)]
