"""The features of a term, on which the prior variance of its coefficient depends.

The logarithm of that variance is linear in the features:

    log v = initial log variance + sum over the term's features of value * effect[kind, label].

The *effects* are the unknowns, which `prior` learns from the runs. Terms whose features have the same kind
and label share an effect. For example, the kind "input" has the label j and, for its value, the term's degree
in x_j. Its effect is therefore the rate at which the variances fall with each degree of x_j.

The kinds run from trends that all terms share, through those of one input, to effects of a single term. So
the first runs fix the broad trends, and more runs fill in the detail.

A feature of a term is a sum over the term's *parts*: its factors, its shape (the order and the total degree),
its pairs of inputs, and the term as a whole. Thousands of terms have only a few hundred different factors and
shapes, whose features are therefore computed once. A term of order p has O(p^2) parts.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Factors, Terms, pair_codes


class EffectPrior(NamedTuple):
    """The distribution of one kind of effect, which is centred at 0."""

    scale: float  # in natural logarithms of a variance
    heavy_tailed: bool = False  # Student's t instead of the normal distribution


# The scales are round numbers chosen on benchmarks/models.py. Tails are heavy where an effect is now and then
# huge: an input may do nothing at all, or act as an even function, or interact with only a few others.
KINDS = {
    # One effect for all terms.
    "constant": EffectPrior(0.5),
    "total degree": EffectPrior(5.0),
    "order": EffectPrior(1.5, heavy_tailed=True),
    "excess degree": EffectPrior(1.5),
    "log degree": EffectPrior(3.0),
    "factorial": EffectPrior(1.0),
    "total factorial": EffectPrior(1.0),
    "even": EffectPrior(2.0, heavy_tailed=True),
    "input position": EffectPrior(1.0),
    # One for each order, each total degree, and each entry that a factor can have.
    "each order": EffectPrior(1.5),
    "each total degree": EffectPrior(1.0),
    "each entry": EffectPrior(1.0),
    # One for each input, or for each of its entries.
    "input": EffectPrior(2.5, heavy_tailed=True),
    "input each entry": EffectPrior(1.0),
    "input interacts": EffectPrior(1.5, heavy_tailed=True),
    "input excess degree": EffectPrior(1.5, heavy_tailed=True),
    "input log degree": EffectPrior(1.5),
    "input factorial": EffectPrior(0.2),
    "input even": EffectPrior(1.5, heavy_tailed=True),
    "input odd": EffectPrior(1.5, heavy_tailed=True),
    # One for each pair of inputs, each set of inputs, and each term.
    "pair": EffectPrior(1.2, heavy_tailed=True),
    "support": EffectPrior(0.7, heavy_tailed=True),
    "term": EffectPrior(0.7),
    # One more for each term whose variance a `Proposal` has raised.
    "proposed": EffectPrior(0.7, heavy_tailed=True),
}

# Trends in the degree flatten past this one, so that none is carried far beyond the terms that showed it.
_LAST_LINEAR_DEGREE = 6


class Feature(NamedTuple):
    """The occurrences of one kind of feature in some parts. A scalar label or value holds for all of them."""

    kind: str
    part: Array  # the number of the part in which each occurs
    label: Array | int
    value: Array | float


class Parts(NamedTuple):
    """Parts of some terms, with their features. Term term[i] holds the part number part[i]."""

    term: Array
    part: Array
    offsets: Array  # what each part adds to the log variance before any run is seen
    features: list[Feature]


def _softened(degrees: Array) -> Array:
    """Return degrees that are unchanged up to _LAST_LINEAR_DEGREE, and grow like a logarithm beyond it."""
    knee = _LAST_LINEAR_DEGREE
    return np.asarray(np.minimum(degrees, knee * (1 + np.log(np.maximum(degrees / knee, 1)))))


def parts_of(terms: Terms, dimension: int) -> Parts:
    """Return the parts of packed terms. The constant has none.

    The offsets let the d linear terms share a variance of 1, and each further degree divides it by more than
    d. So even if one input proves to hold all the variance, its terms still fall with their degree.
    """
    log_d = float(np.log(dimension))
    cost_per_degree = max(2, log_d + 1)
    factors = terms.factors()
    total_degrees = np.bincount(factors.term, np.abs(factors.entry), len(terms)).astype(int)
    sorts = [
        _factor_parts(factors, cost_per_degree),
        _shape_parts(terms.orders, total_degrees, cost_per_degree - log_d),
        _interaction_parts(terms),
        _whole_parts(terms),
    ]
    return _joined(sorts)


def _joined(sorts: list[Parts]) -> Parts:
    """Return the parts of all sorts, numbered through."""
    numbers = []
    features = []
    start = 0
    for parts in sorts:
        numbers.append(start + parts.part)
        features += [feature._replace(part=start + feature.part) for feature in parts.features]
        start += len(parts.offsets)
    rows = np.concatenate([parts.term for parts in sorts])
    offsets = np.concatenate([parts.offsets for parts in sorts])
    return Parts(rows, np.concatenate(numbers), offsets, features)


def _distinct(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return the different pairs of integers (first[i], second[i]) as two arrays, and the number of each."""
    codes, numbers = np.unique(pair_codes(first, second), return_inverse=True)
    examples = np.zeros(len(codes), np.intp)
    examples[numbers] = np.arange(len(numbers))
    return first[examples], second[examples], numbers


def _factor_parts(factors: Factors, cost_per_degree: float) -> Parts:
    """Return the factors, with the trends that all inputs share and the features of each input.

    Effects of the degree, of its logarithm and of its log factorial give variances that fall geometrically,
    like a power, and like those of an entire function.
    """
    inputs, entries, numbers = _distinct(factors.coordinate, factors.entry)
    degrees = np.abs(entries)
    softened = _softened(degrees)
    every = np.arange(len(entries))

    def of_each_input(kind: str, values: Array) -> Feature:
        kept = np.flatnonzero(values)
        return Feature(kind, kept, inputs[kept], values[kept])

    features = [
        Feature("total degree", every, 0, softened),
        Feature("excess degree", every, 0, softened - 1),
        Feature("log degree", every, 0, np.log(degrees)),
        Feature("factorial", every, 0, gammaln(np.minimum(degrees, _LAST_LINEAR_DEGREE) + 1)),
        Feature("even", every, 0, degrees % 2 == 0),
        # This lets the importance of input j be a power of j.
        Feature("input position", every, 0, np.log(inputs + 1) * softened),
        Feature("each entry", every, entries, 1.0),
        Feature("input each entry", every, pair_codes(inputs, entries), 1.0),
        of_each_input("input", softened),
        of_each_input("input excess degree", softened - 1),
        of_each_input("input log degree", np.log(degrees)),
        of_each_input("input factorial", gammaln(softened + 1)),
        of_each_input("input even", degrees % 2 == 0),
        of_each_input("input odd", degrees % 2 == 1),
    ]
    return Parts(factors.term, numbers, -cost_per_degree * softened, features)


def _shape_parts(orders: Array, total_degrees: Array, common_offset: float) -> Parts:
    """Return the shapes, which are the pairs of an order and a total degree."""
    rows = np.flatnonzero(orders)
    order, total_degree, numbers = _distinct(orders[rows], total_degrees[rows])
    every = np.arange(len(order))
    features = [
        Feature("constant", every, 0, 1.0),
        Feature("order", every, 0, order - 1.0),
        Feature("total factorial", every, 0, gammaln(np.minimum(total_degree, _LAST_LINEAR_DEGREE + 2) + 1)),
        Feature("each order", every, order, order > 1),
        Feature("each total degree", every, total_degree, total_degree > 1),
    ]
    return Parts(rows, numbers, common_offset - 0.5 * (order - 1), features)


def _interaction_parts(terms: Terms) -> Parts:
    """Return the inputs that act together with others, and the pairs that they form.

    An input j is numbered like the pair (j, j), which no term has otherwise.
    """
    rows = []
    firsts = []
    seconds = []
    for first_slot, second_slot in combinations_with_replacement(range(terms.slots), 2):
        rows.append(np.flatnonzero(terms.orders > max(second_slot, 1)))
        firsts.append(terms.coordinates[rows[-1], first_slot])
        seconds.append(terms.coordinates[rows[-1], second_slot])
    first, second, numbers = _distinct(np.concatenate(firsts), np.concatenate(seconds))
    singles = np.flatnonzero(first == second)
    pairs = np.flatnonzero(first != second)
    features = [
        Feature("input interacts", singles, first[singles], 1.0),
        Feature("pair", pairs, pair_codes(first[pairs], second[pairs]), 1.0),
    ]
    return Parts(np.concatenate(rows), numbers, np.zeros(len(first)), features)


def _whole_parts(terms: Terms) -> Parts:
    """Return each term as a part of its own, with the features of its set of inputs and of itself."""
    rows = np.flatnonzero(terms.orders)
    every = np.arange(len(rows))
    supports = Terms(terms.coordinates, terms.entries != 0)
    features = [
        Feature("support", every, supports.keys[rows], 1.0),
        Feature("term", every, terms.keys[rows], 1.0),
        Feature("proposed", every, terms.keys[rows], 1.0),
    ]
    return Parts(rows, every, np.zeros(len(rows)), features)
