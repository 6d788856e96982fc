"""A cache of the chains and forms of problems, and the precision that their criteria call for.

The chain writes the weights as a product of small matrices (weights/base.py). The forms give each
component's term from the state of that chain (weights/forms.py). Both are computed in balls, which is slow.
"""

from typing import NamedTuple
from weakref import WeakValueDictionary

from latgen import limits
from latgen.arithmetic.balls import precision
from latgen.errors import ComputeError
from latgen.kernels.choice import kernels_of
from latgen.kernels.coordinates import Kernels
from latgen.problem import INTEGRATION, Problem, weights_of
from latgen.weights.base import Chain, Weights
from latgen.weights.forms import Forms
from latgen.weights.product import ProductWeights

# Double precision leaves about this many bits, relative to the values at k = 0.
DOUBLE_BITS = 46
# Balls have so many bits more than the chain is cut at, for the rest of a limb and the sums of d weights.
BALL_MARGIN = 128


class _FormsKey(NamedTuple):
    """All that the forms depend on. The number of points is not part of it."""

    weights: Weights
    omegas: Kernels
    is_linear: bool
    cut: int
    exact: bool


# The levels of an embedded vector, and the vectors of a beam, share their forms for as long as one uses them.
_FORMS: WeakValueDictionary[_FormsKey, Forms] = WeakValueDictionary()

# Passes over the points ask for the same forms again and again, and hold none in between. So this list keeps
# the latest alive, the newest last. G in balls can take hundreds of MiB, so such forms make way for the next.
_RECENT: list[Forms] = []
_RECENT_COUNT = 16
RECENT_BYTES = 16 * 2**20


def decay_bits(problem: Problem, n: int | None = None) -> float:
    """Return b such that the first terms are about 2^-b of their scale. Later ones are seldom smaller.

    `n` is the number of points, by default that of the problem.
    """
    kernels = kernels_of(problem)
    first_two = [kernels[0], kernels[min(1, problem.dimension - 1)]]
    return float(sum(kernel.cancelled_bits(n or problem.points) for kernel in first_two) / 2)


def drop_large_forms() -> None:
    """Of the forms that nothing else uses, keep only the latest that fit into `RECENT_BYTES` together."""
    kept: list[Forms] = []
    free_bytes = float(RECENT_BYTES)
    with precision(DOUBLE_BITS):  # for its lock, as a job in another thread may be adding to these forms
        for forms in reversed(_RECENT):
            if forms.held_bytes <= free_bytes and len(kept) < _RECENT_COUNT:
                kept.insert(0, forms)
                free_bytes -= forms.held_bytes
        _RECENT[:] = kept


def forms_of(problem: Problem, cut: int, exact: bool, criterion: str | None = None) -> Forms:
    """Return the forms of a criterion, by default the problem's, on a chain that omits about 2^-cut of K(0).

    With `exact`, the matrix G of the quadratic forms is held in balls. Linear forms always are.
    """
    is_linear = (criterion or problem.criterion) == INTEGRATION
    weights = weights_of(problem)
    if isinstance(weights, ProductWeights):
        # Their chain omits nothing, so one precise copy serves many requests.
        cut = max(cut, BALL_MARGIN)
        exact = True

    with precision(cut + BALL_MARGIN):
        omegas = kernels_of(problem)
        key = _FormsKey(weights, omegas, is_linear, cut, exact or is_linear)
        forms = _FORMS.get(key)
        if forms is None:
            drop_large_forms()
            if is_linear:
                forms = Forms(weights.chain(omegas.peaks(), cut), None, exact=True)
            else:
                chain = forms_of(problem, cut, exact=True, criterion=INTEGRATION).chain
                forms = Forms(chain, omegas.square_means(), exact)
            _FORMS[key] = forms
        others = [other for other in _RECENT if other is not forms]
        _RECENT[:] = [*others, forms]
    return forms


def check_orders(chain: Chain) -> None:
    """Raise ComputeError if the chain has so many orders that its matrix G would take hours in balls."""
    if chain.orders > limits.PRECISE_ORDERS:
        raise ComputeError(
            f"{chain.orders} orders of these weights matter, and extended precision is limited to "
            f"{limits.PRECISE_ORDERS}. Make the weights smaller, or set max_order"
        )
