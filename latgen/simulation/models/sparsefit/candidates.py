"""Choosing the terms of the next round: the likeliest among the present terms and their neighbours.

There are far too many terms to rank them all. So the prior ranks a pool, which holds:

- the present terms;
- the functions of each input alone, to about twice the highest degree that the runs have determined;
- the likeliest products of a present term with one of those functions;
- the likeliest present terms, with one degree changed.

The pool is a small multiple of the number of terms wanted, and ranking it takes one sort.
"""

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.sparse import ragged_indices
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.sparsefit.prior import Prior

# A term takes 2^(order - 1) entries of the design matrix.
MAX_ORDER = 7
# The moments take a dense triangular matrix of this size for each input.
MAX_DEGREE = 2048

# The runs have determined a term if they remove more than this share of its prior variance.
_DETERMINED = 0.5
# For each term wanted, the pool has this many products.
_PRODUCTS_PER_TERM = 3
# Added to a log variance, these put a term ahead of all that have no bonus.
_LINEAR_BONUS = 1000
_DETERMINED_BONUS = 500
# The log variance above which to take products is found by bisection, in a range that holds all that matter.
_BISECTION_RANGE = (-400.0, 50.0)
_BISECTION_STEPS = 16


def first_terms(dimension: int, has_sines: bool) -> Terms:
    """Return the terms from which a fit starts: the constant, and each input alone to degree 2."""
    return univariate_terms(np.full(dimension, 2), has_sines)


def next_terms(
    terms: Terms, prior: Prior, determined: Array, dimension: int, has_sines: bool, count: int
) -> Terms:
    """Return the `count` likeliest among `terms` and their neighbours, packed.

    `terms` are those of the prior, and `determined` comes from their latest posterior.
    With `has_sines`, entries may be negative.
    """
    log_variances = prior.log_variances()
    is_determined = determined > _DETERMINED

    degrees = np.minimum(2 * terms[is_determined].highest_degrees(dimension) + 2, MAX_DEGREE)
    univariate = univariate_terms(degrees, has_sines)
    factors = univariate[1:]  # all but the constant
    factor_scores = _factor_scores(factors, prior, terms, log_variances)
    products = _likeliest_products(terms, log_variances, factors, factor_scores, _PRODUCTS_PER_TERM * count)
    leading = terms[np.argsort(-log_variances, kind="stable")[: count // 4]]
    neighbours = degree_neighbours(leading, has_sines)
    pool = Terms.concatenate([terms, univariate, products, *neighbours]).unique().packed()

    scores = prior.predict(pool)
    # The constant stays, and so does each input's first term: no neighbour would bring it back.
    scores[np.abs(pool.entries).sum(axis=1) <= 1] += _LINEAR_BONUS
    # So do the terms that the runs have determined, however likely others may seem.
    scores[np.isin(pool.keys, terms.keys[is_determined])] += _DETERMINED_BONUS
    return pool[np.argsort(-scores, kind="stable")[:count]].packed()


def degree_neighbours(terms: Terms, has_sines: bool) -> list[Terms]:
    """Return the terms that differ from one of `terms` in one factor, as a list for each kind of change.

    The degree of the factor falls by 1 or rises by 1 or 2. With `has_sines`, a cosine also becomes the sine
    of the same degree, and a sine the cosine.
    """
    factors = terms.factors()
    old = factors.entry
    one_degree = np.sign(old)
    new_entries = [old - one_degree, old + one_degree, old + 2 * one_degree]
    if has_sines:
        new_entries.append(-old)
    return [
        terms.with_entries_replaced(factors.term, factors.slot, new)[np.abs(new) <= MAX_DEGREE]
        for new in new_entries
    ]


def univariate_terms(degrees: Array, has_sines: bool) -> Terms:
    """Return the constant, followed by the functions of each input j alone up to degrees[j]."""
    inputs, offsets = ragged_indices(degrees)
    entries = offsets + 1
    if has_sines:
        inputs = np.tile(inputs, 2)
        entries = np.concatenate([entries, -entries])
    functions = Terms(inputs.astype(np.int32)[:, None], entries.astype(np.int32)[:, None])
    return Terms.concatenate([Terms.constant(np.int32), functions])


def _factor_scores(factors: Terms, prior: Prior, terms: Terms, log_variances: Array) -> Array:
    """Return the larger of each factor's own log variance and that of the likeliest of `terms` that holds it.

    Its own would not do, since an input may act only together with others.
    """
    scores = prior.predict(factors)
    held = terms.factors()
    held_keys = Terms(held.coordinate[:, None], held.entry[:, None]).keys
    by_key = np.argsort(factors.keys)
    nearest = by_key[np.minimum(np.searchsorted(factors.keys[by_key], held_keys), len(factors) - 1)]
    is_match = factors.keys[nearest] == held_keys
    np.maximum.at(scores, nearest[is_match], log_variances[held.term[is_match]])
    return scores


def _likeliest_products(
    terms: Terms, term_scores: Array, factors: Terms, factor_scores: Array, count: int
) -> Terms:
    """Return about `count` products of a term and a factor: those with the largest sums of their scores.

    With the factors sorted, a term's products above any level are those with its first few factors. So they
    can be counted without being listed, and bisection finds the level that gives enough.
    """
    can_grow = (terms.orders > 0) & (terms.orders < MAX_ORDER)
    term_scores = np.where(can_grow, term_scores, -np.inf)
    ranking = np.argsort(-factor_scores, kind="stable")
    negated_scores = -factor_scores[ranking]  # rising, as searchsorted needs

    def products_above(level: float) -> Array:
        return np.asarray(np.searchsorted(negated_scores, term_scores - level))

    low, high = _BISECTION_RANGE
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / 2
        if products_above(middle).sum() > count:
            low = middle
        else:
            high = middle
    rows, ranks = ragged_indices(products_above(low))

    if len(rows) > 2 * count:
        # Many scores tie at the level, as they do at the start. After the products that are clearly above it,
        # take those of an early term with an early factor, which favours the first inputs.
        is_clearly_above = term_scores[rows] - negated_scores[ranks] > high
        lateness = (rows + 1) * (ranks + 1) - 1e18 * is_clearly_above
        kept = np.argsort(lateness, kind="stable")[:count]
        rows = rows[kept]
        ranks = ranks[kept]
    return _multiplied(terms[rows], factors[ranking[ranks]])


def _multiplied(terms: Terms, factors: Terms) -> Terms:
    """Return terms[i] with the further factor factors[i], which replaces any factor in the same input."""
    other_entries = terms.entries * (terms.coordinates != factors.coordinates)
    return Terms(
        np.hstack([terms.coordinates, factors.coordinates]), np.hstack([other_entries, factors.entries])
    )
