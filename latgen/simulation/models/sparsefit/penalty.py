"""A penalty on what a series does beyond the runs, for the orthonormal bases of the Hermite space.

The Hermite polynomial of degree k has its norm spread out to 2 sqrt(k), while the runs end near 3. So some
sums of high degrees are tiny at every run and huge just beyond. A prior of independent coefficients lets a
fit use them to chase the last digits of its residual, and the exact moments of the series then count them.

A cap on the degree would also forbid the high degrees that a kink needs between the runs. The penalty acts
only beyond them. Each input x has two *families* of terms: those in x alone, and the products of x with other
inputs. Let f be the sum of one family. For g = f, and for its second derivative g = f'' in x, the fit adds

    E[g^2; x beyond the runs] / allowance

to the sum of coefficient^2 / variance. The *allowance* is what the numerator would be if g went on as it does
in the latest fit. With that fit's mean of g^2 over the *inner* and the *outer* part of the runs' range,

    allowance = P(x beyond the runs) * outer * max(1, outer / inner) + a floor.

So an output that is straight at the last runs goes on straight, like a natural spline, and a wave in x keeps
its height. The last factor leaves room for an output such as exp(x), whose variance does lie in the tails.

A product is largest where several inputs are extreme at once, but the few runs that are extreme in x are
seldom extreme in the others. So for the products, the range of the runs leaves out those few at each end.

The expected values in x are sums over its Gauss rule. The other inputs' bases are orthonormal, so two terms
are coupled only if all their other factors agree, and each expected value is a sparse quadratic form.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Terms, pair_codes
from latgen.simulation.models.series.bases import ORTHONORMAL_DEGREE, OrthonormalBasis
from latgen.simulation.models.series.polynomials import Recurrence
from latgen.simulation.models.series.tabulated import TabulatedDesign

# The orders of the derivatives g.
_ORDERS = (0, 2)
# At each end of the runs' range, the outer part holds this share of the range's probability, rounded up to
# whole nodes of the Gauss rule. For a normal input it starts near 1.6, about halfway to the last run.
_OUTER_SHARE = 0.05
# For the products, so many runs at each end of an input's range do not count. From 4 to 20 all do about as
# well on functions of a sum of two inputs. At least half of the runs always count.
_DISCOUNTED_RUNS = 4
# The least allowance, for outputs of variance 1. It serves an output that is straight at the last runs.
_LEAST_ALLOWANCE = 1e-5
# The runs give a coefficient a precision of about 1 / noise. For the derivative of order m, the penalty gives
# one of degree k about k^m / allowance. So an allowance of at least K^m * noise keeps the penalty weaker than
# the runs up to the degree K. This constant is K.
_PROTECTED_DEGREE = 32
# This is added to a divisor that may be 0.
_TINY = 1e-30


class _Zones:
    """The Gauss rule of one input, split into the inner part, the outer part, and what is beyond the runs.

    `arguments` holds the argument of the input's polynomials in each run that counts.
    """

    def __init__(self, recurrence: Recurrence, arguments: Array) -> None:
        self._recurrence = recurrence
        self._nodes, weights = recurrence.gauss_rule()
        is_within = (arguments.min() <= self._nodes) & (self._nodes <= arguments.max())
        within = weights * is_within
        below = np.cumsum(within) - within
        above = within.sum() - np.cumsum(within)
        is_outer = np.minimum(below, above) < _OUTER_SHARE * within.sum()

        outer = within * is_outer
        inner = within * ~is_outer
        if not inner.any():  # very long tails leave so few nodes among the runs that no growth can be seen
            inner = outer
        beyond = weights * ~is_within
        zones = np.array([inner, outer, beyond])
        # Each zone's weights are scaled to add up to P(x beyond the runs). A sum over a zone is then that
        # probability times the zone's mean, as the allowance needs it.
        self._weights = zones * beyond.sum() / (zones.sum(axis=1, keepdims=True) + _TINY)

    def gram_matrices(self, degree: int) -> Array:
        """Return the weighted sums of products of two polynomials' derivatives, up to this degree.

        The shape is (zones, orders, degree + 1, degree + 1). The derivatives take the standard deviation of
        the polynomials' argument as their unit.
        """
        deviation = self._recurrence.norms[0]
        tables = np.array(
            [
                deviation**order * self._recurrence.derivative_table(self._nodes, degree, order)
                for order in _ORDERS
            ]
        )
        return np.asarray((tables * self._weights[:, None, None]) @ tables.transpose(0, 2, 1))


class _Couplings(NamedTuple):
    """The pairs of terms that the quadratic forms couple, and the entries of the forms for each zone."""

    family: Array  # (pairs,): as numbered by `_family`
    first_term: Array  # (pairs,)
    second_term: Array  # (pairs,)
    inner: Array  # (orders, pairs)
    outer: Array  # (orders, pairs)
    beyond: Array  # (orders, pairs)


class TailPenalty:
    """The penalty for the runs that the mask `used` marks, and for the terms last given to `set_terms`."""

    def __init__(self, design: TabulatedDesign, used: Array) -> None:
        self._zones: dict[int, _Zones] = {}  # by `_family`
        for j, basis in enumerate(design.bases):
            if isinstance(basis, OrthonormalBasis):
                arguments = np.sort(basis.arguments(design.nodes_by_input[j, used]))
                discounted = min(_DISCOUNTED_RUNS, len(arguments) // 4)
                central = arguments[discounted : len(arguments) - discounted]
                self._zones[_family(j, is_product=False)] = _Zones(basis.recurrence, arguments)
                self._zones[_family(j, is_product=True)] = _Zones(basis.recurrence, central)
        self._couplings: _Couplings | None = None

    def set_terms(self, terms: Terms) -> None:
        """Go on with these packed terms."""
        factors = terms.factors()
        families = _family(factors.coordinate, is_product=terms.orders[factors.term] > 1)
        is_penalised = np.isin(families, list(self._zones)) & (factors.entry <= ORTHONORMAL_DEGREE)
        rows, slots, inputs, degrees = (field[is_penalised] for field in factors)
        # A factor's cofactor is the rest of its term. Factors in one input are coupled if those are equal.
        _, cofactors = terms.with_entries_replaced(rows, slots, 0).unique_with_inverse()
        first, second = _equal_pairs(pair_codes(inputs, cofactors))

        family_of_pair = families[is_penalised][first]
        entries = np.zeros((3, len(_ORDERS), len(first)))
        for family in np.unique(family_of_pair).tolist():
            pairs = np.flatnonzero(family_of_pair == family)
            first_degrees = degrees[first[pairs]]
            grams = self._zones[family].gram_matrices(int(first_degrees.max()))
            entries[..., pairs] = grams[..., first_degrees, degrees[second[pairs]]]
        self._couplings = _Couplings(family_of_pair, rows[first], rows[second], *entries)

    def matrix(self, term_count: int, coefficients: Array, noise: float) -> Any:
        """Return the sparse matrix P for which the penalty is c^T P c. It is 0 until terms have been set.

        The allowances follow from the latest fit: its `coefficients`, of shape (terms, columns), and the
        `noise` of its rows.
        """
        shape = (term_count, term_count)
        couplings = self._couplings
        if couplings is None:
            return csr_array(shape)
        products = np.mean(coefficients[couplings.first_term] * coefficients[couplings.second_term], axis=1)
        entries = np.zeros(len(products))
        for i, order in enumerate(_ORDERS):
            # For each family, P(x beyond the runs) times a mean of g^2. Rounding can make that negative.
            inner = np.abs(np.bincount(couplings.family, couplings.inner[i] * products))
            outer = np.abs(np.bincount(couplings.family, couplings.outer[i] * products))
            growth = np.maximum(outer / (inner + _TINY), 1)
            floor = _LEAST_ALLOWANCE + _PROTECTED_DEGREE**order * noise
            allowances = growth * outer + floor
            entries += couplings.beyond[i] / allowances[couplings.family]
        return csr_array((entries, (couplings.first_term, couplings.second_term)), shape)


def _family(coordinate: Any, is_product: Any) -> Any:
    """Return the number of the family of an input's own terms or of its products. Arrays work, too."""
    return 2 * coordinate + is_product


def _equal_pairs(labels: Array) -> tuple[Array, Array]:
    """Return all pairs of places (i, j) with labels[i] == labels[j], as two arrays."""
    distinct, numbers = np.unique(labels, return_inverse=True)
    places = np.arange(len(labels))
    membership = csr_array((np.ones(len(labels)), (places, numbers)), (len(labels), len(distinct)))
    pairs = (membership @ membership.T).tocoo()
    return pairs.row, pairs.col
