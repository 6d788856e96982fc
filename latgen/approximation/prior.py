"""The prior variance of each term's coefficient, learned from the runs.

Its logarithm is a sum of effects: of the term's order and degrees, of each input in it, of each pair of
inputs, and of the term itself. Each effect has a normal prior of its own, and together they maximise the
marginal likelihood of the runs. So a term that the runs have not yet shown is judged by its relatives.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from latgen.approximation.conjugate import conjugate_gradients
from latgen.approximation.terms import Terms, scrambled
from latgen.arithmetic.balls import Array

# The standard deviation of each kind of effect, in natural logarithms of a variance.
SPREADS = {
    "constant": 5.0,
    "order": 3.0,
    "degree": 3.0,
    "log degree": 3.0,
    "factorial": 1.0,
    "total factorial": 1.0,
    "even": 2.0,
    "each order": 1.5,
    "each total": 1.0,
    "each degree": 1.0,
    "place": 1.0,
    "input": 2.5,
    "input interacts": 1.5,
    "input degree": 1.5,
    "input log degree": 1.5,
    "input even": 1.5,
    "input each degree": 1.5,
    "input factorial": 0.2,
    "pair": 1.5,
    "support": 1.0,
    "term": 1.0,
}
_KINDS = {name: number for number, name in enumerate(SPREADS)}
_KIND_BITS = np.uint64(5)

# Before any run, a factor of the term and a further degree each cost this much.
START = {"order": 3.0, "degree": 2.0}
_NEWTON_ITERATIONS = 20
_LARGEST_STEP = 4.0
_LEAST, _MOST = -80.0, 3.0

Feature = tuple[str, Array, Array | int, Array | float]  # its kind, the terms, a label and a value for each


def _features(terms: Terms) -> Iterator[Feature]:
    owners, slots = np.nonzero(terms.entries)
    inputs, entries = terms.coordinates[owners, slots].astype(np.int64), terms.entries[owners, slots]
    degrees, orders, every = np.abs(entries), terms.orders, np.arange(len(terms))

    soft = np.minimum(degrees, 6 + 6 * np.log(np.maximum(degrees / 6, 1)))

    def total(values: Array) -> Array:
        return np.bincount(owners, values, len(terms))

    yield "constant", every, 0, 1.0
    yield "order", every, 0, orders - 1.0
    yield "degree", every, 0, total(soft - 1)
    yield "log degree", every, 0, total(np.log(degrees))
    yield "factorial", every, 0, total(gammaln(np.minimum(degrees, 6) + 1))
    yield "total factorial", every, 0, gammaln(np.minimum(total(degrees), 8) + 1)
    yield "even", every, 0, total(degrees % 2 == 0)
    yield "place", every, 0, total(np.log(inputs + 1) * soft)
    yield "each order", every, orders, 1.0
    yield "each total", every, total(degrees).astype(int), 1.0
    yield "each degree", owners, entries, 1.0
    yield "input", owners, inputs, soft
    yield "input each degree", owners, (inputs << 32) + entries, 1.0
    for kind, values in (
        ("input interacts", orders[owners] > 1),
        ("input degree", soft - 1),
        ("input log degree", np.log(degrees)),
        ("input factorial", gammaln(soft + 1)),
        ("input even", degrees % 2 == 0),
    ):
        some = np.flatnonzero(values)
        yield kind, owners[some], inputs[some], values[some]
    for first, second in combinations(range(terms.entries.shape[1]), 2):
        some = np.flatnonzero(orders > second)
        pairs = (terms.coordinates[some, first].astype(np.int64) << 32) + terms.coordinates[some, second]
        yield "pair", some, pairs, 1.0
    yield "support", every, Terms(terms.coordinates, np.sign(np.abs(terms.entries))).keys, 1.0
    yield "term", every, terms.keys, 1.0


def _keys(kind: str, labels: Array | int) -> Array:
    return np.asarray(scrambled(np.atleast_1d(labels)) << _KIND_BITS | np.uint64(_KINDS[kind]))


class Prior:
    """The effects so far, for the packed terms last given to `adopt`."""

    def __init__(self, dimension: int) -> None:
        self._keys, self._effects = np.zeros(1, np.uint64), np.zeros(1)
        self._dimension = dimension
        self._matrix: Any = None

    def _start(self, terms: Terms) -> Array:
        further = np.abs(terms.entries).sum(axis=1) - terms.orders
        cost = max(START["order"], np.log(self._dimension) + START.get("dim", 0.5))
        return np.asarray(
            START["order"]
            - np.log(self._dimension)
            - cost * (terms.orders - 1)
            - START["order"]
            - START["degree"] * np.minimum(further, 2 + 2 * np.log1p(further / 2))
        )

    def _known(self, keys: Array) -> Array:
        where = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[where] == keys, self._effects[where], 0)

    def predict(self, terms: Terms) -> Array:
        """The logarithm of the variance of any packed terms."""
        found = self._start(terms)
        for kind, owners, labels, values in _features(terms):
            effects = np.broadcast_to(self._known(_keys(kind, labels)) * values, owners.shape)
            found += np.bincount(owners, effects, len(terms))
        return np.where(terms.orders > 0, found, 0)

    def adopt(self, terms: Terms) -> None:
        """Go on with these terms, keeping the effects that they share with the last."""
        parts = [
            np.broadcast_arrays(owners.astype(np.int32), _keys(kind, labels), np.asarray(values, float))
            for kind, owners, labels, values in _features(terms)
        ]
        owners, keys, values = map(np.concatenate, zip(*parts, strict=True))
        keys, columns = np.unique(keys, return_inverse=True)
        self._keys, self._effects = keys, self._known(keys)
        values *= terms.orders[owners] > 0
        self._matrix = csr_array((values, (owners, columns.astype(np.int32))), (len(terms), len(keys)))
        self._matrix.eliminate_zeros()
        self._squares = self._matrix.power(2).T
        self._spreads = np.array(list(SPREADS.values()))[keys % 2**_KIND_BITS]
        self._heavy = np.array([k in START.get("heavy", ()) for k in SPREADS])[keys % 2**_KIND_BITS]
        self._offsets = self._start(terms) * (terms.orders > 0)

    def forget(self) -> None:
        self._effects *= ~np.array(
            [k in ("term", "input each degree", "each degree", "each total") for k in SPREADS]
        )[self._keys % 2**_KIND_BITS]

    def variances(self) -> Array:
        """The variance of each term."""
        return np.asarray(np.exp(np.clip(self._offsets + self._matrix @ self._effects, _LEAST, _MOST)))

    def update(self, signal: Array, determined: Array) -> None:
        """One Newton step, from each term's squared coefficient over its variance, and what that should be.

        The curvature makes a lone effect move by about log(signal / determined), as in MacKay's rule.
        """
        matrix, transpose = self._matrix, self._matrix.T
        nu = START.get("nu", 4)
        self._precisions = np.where(
            self._heavy, (nu + 1) / (nu * self._spreads**2 + self._effects**2), self._spreads**-2.0
        )
        curvature = (signal + determined) / 4
        gradient = transpose @ ((signal - determined) / 2) - self._precisions * self._effects
        step = conjugate_gradients(
            lambda x: transpose @ (curvature * (matrix @ x)) + self._precisions * x,
            gradient,
            self._squares @ curvature + self._precisions,
            _NEWTON_ITERATIONS,
            1e-2,
        )
        moves = matrix @ step
        moves = np.maximum(
            moves + np.minimum(np.log(determined + 1e-30) + 2, 0), -moves * (determined > 1e-2)
        )
        self._effects += step * min(1, _LARGEST_STEP / max(moves.max(), 1e-9))
