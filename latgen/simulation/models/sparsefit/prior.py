"""The prior variance of each term's coefficient, learned from the runs.

The log variances are an offset plus F @ effects, where the sparse matrix F holds the features of the terms
(see `effects`). Related terms share effects, so a term that the runs have not yet shown is judged by its
relatives.

Each effect has a prior of its own, and the effects are chosen to maximise that prior times the marginal
likelihood of the runs. With c_i and determined_i from `posterior`, the derivative of the log-likelihood in
the log variance of term i is

    (signal_i - determined_i) / 2,    where signal_i = c_i^2 / v_i.

A Newton step takes the curvature to be (signal_i + determined_i) / 4, and ignores the coupling of terms.
An effect of one term alone then moves by about log(signal_i / determined_i), as in MacKay's rule, which sets
v_i = c_i^2 / determined_i. The step takes a few iterations of conjugate gradients. They apply F as the
product of two sparser matrices, which list the parts of each term and the features of each part.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Terms, hashed
from latgen.simulation.models.sparsefit.conjugate import conjugate_gradients
from latgen.simulation.models.sparsefit.effects import KINDS, Feature, parts_of

# An effect has a 64-bit key: a hash of its label, with the number of its kind in the lowest bits.
_KIND_BITS = 5
_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
_PROPOSED = _KIND_NUMBERS["proposed"]
_SCALES = np.array([prior.scale for prior in KINDS.values()])
_IS_HEAVY_TAILED = np.array([prior.heavy_tailed for prior in KINDS.values()])
# The degrees of freedom of Student's t, for the effects with heavy tails.
_FREEDOM = 4

# The range of a log variance: from far below rounding to far above the variance 1 of the runs.
_LEAST_LOG_VARIANCE = -80.0
_MOST_LOG_VARIANCE = 3.0

# A Newton step need not be exact, as the posterior changes after it.
_TOLERANCE = 1e-2
# The quadratic model of the likelihood holds for changes of a log variance up to about this.
_LARGEST_STEP = 4.0
# That limit applies to a fall only if `determined` is above the first number, and to a rise only from where
# log(determined) would pass the second.
_VISIBLE_WHEN_FALLING = 1e-2
_LOG_VISIBLE_WHEN_RISING = -2


class Proposal(NamedTuple):
    """Packed terms that evidence from outside the prior points to, and the least log variance for each."""

    terms: Terms
    log_variances: Array


class _Entries(NamedTuple):
    """The entries of the matrix of the parts' features, as flat arrays."""

    part: Array
    key: Array  # of the effect
    value: Array


def _effect_keys(kind_numbers: Array | int, labels: Array) -> Array:
    """Return the key of the effect for each label. The kinds are numbered in the order of `KINDS`."""
    return np.asarray((hashed(labels) << np.uint64(_KIND_BITS)) | np.asarray(kind_numbers, np.uint64))


def _entries(features: Sequence[Feature]) -> _Entries:
    """Return all occurrences of the features."""
    counts = [len(feature.part) for feature in features]
    labels = np.empty(sum(counts), np.int64)
    values = np.empty(sum(counts))
    for feature, count, stop in zip(features, counts, accumulate(counts), strict=True):
        labels[stop - count : stop] = feature.label
        values[stop - count : stop] = feature.value
    kind_numbers = np.repeat([_KIND_NUMBERS[feature.kind] for feature in features], counts)
    parts = np.concatenate([feature.part for feature in features])
    return _Entries(parts, _effect_keys(kind_numbers, labels), values)


def _sparse(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    """Return a CSR array with 32-bit indices, which make its products quicker."""
    return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)


class Prior:
    """The effects learned so far, for the terms last given to `set_terms`. The constant has variance 1.

    No method changes an array that it has not just made, so a shallow copy learns independently.
    """

    # Set by `set_terms`.
    _offsets: Array  # the log variances if all effects are 0
    _parts: Any  # of shape (terms, parts)
    _part_features: Any  # of shape (parts, effects). F is the product of these two.
    _squared_features: Any  # the transpose of F, with each entry squared

    def __init__(self, dimension: int, terms: Terms) -> None:
        self._dimension = dimension
        # The keys are sorted. They start with a dummy, so that a look-up never meets an empty array.
        self._keys = np.zeros(1, np.uint64)
        self._effects = np.zeros(1)
        self.set_terms(terms, ())

    def _look_up(self, keys: Array) -> Array:
        """Return the effect for each key, which is 0 if the key is unknown."""
        # Bisection is several times quicker for rising keys, even with the cost of sorting them.
        rising = np.argsort(keys)
        nearest = np.empty(len(keys), np.intp)
        nearest[rising] = np.searchsorted(self._keys[:-1], keys[rising])
        return np.where(self._keys[nearest] == keys, self._effects[nearest], 0)

    def predict(self, terms: Terms) -> Array:
        """Return the log variance of any packed terms, whether or not they have been fitted."""
        parts = parts_of(terms, self._dimension)
        entries = _entries(parts.features)
        contributions = self._look_up(entries.key) * entries.value
        by_part = parts.offsets + np.bincount(entries.part, contributions, len(parts.offsets))
        return np.bincount(parts.term, by_part[parts.part], len(terms))

    def log_variances(self) -> Array:
        """Return what `predict` would for the current terms."""
        return np.asarray(self._offsets + self._parts @ (self._part_features @ self._effects))

    def variances(self) -> Array:
        """Return the variance of each current term."""
        return np.asarray(np.exp(np.clip(self.log_variances(), _LEAST_LOG_VARIANCE, _MOST_LOG_VARIANCE)))

    def set_terms(self, terms: Terms, proposals: Sequence[Proposal]) -> None:
        """Go on with these packed terms. Effects that they use keep their values, and the rest are dropped.

        The proposed terms must be among `terms`. Each is raised to at least its proposed variance.
        """
        parts = parts_of(terms, self._dimension)
        entries = _entries(parts.features)
        proposed_keys = [_effect_keys(_PROPOSED, proposal.terms.keys) for proposal in proposals]
        # Only a term that is proposed now, or has been raised before, has an effect of the kind "proposed".
        is_kept = entries.key % 2**_KIND_BITS != _PROPOSED
        optional = entries.key[~is_kept]
        is_kept[~is_kept] = np.isin(
            optional, np.concatenate([self._keys[self._effects != 0], *proposed_keys])
        )

        keys, columns = np.unique(entries.key[is_kept], return_inverse=True)
        self._effects = self._look_up(keys)
        self._keys = keys
        part_count = len(parts.offsets)
        self._parts = _sparse(np.ones(len(parts.term)), parts.term, parts.part, (len(terms), part_count))
        self._part_features = _sparse(
            entries.value[is_kept], entries.part[is_kept], columns, (part_count, len(keys))
        )
        self._squared_features = (self._parts @ self._part_features).T
        self._squared_features.data **= 2
        self._offsets = self._parts @ parts.offsets

        by_key = np.argsort(terms.keys)
        for proposal, own_keys in zip(proposals, proposed_keys, strict=True):
            rows = by_key[np.searchsorted(terms.keys, proposal.terms.keys, sorter=by_key)]
            shortfalls = np.maximum(proposal.log_variances - self.log_variances()[rows], 0)
            self._effects[np.searchsorted(self._keys, own_keys)] += shortfalls

    def _kinds(self) -> Array:
        """Return the number of each effect's kind."""
        return np.asarray(self._keys % 2**_KIND_BITS)

    def log_density(self) -> float:
        """Return the log density of the effects under their own priors, relative to all being 0."""
        kinds = self._kinds()
        squares = (self._effects / _SCALES[kinds]) ** 2
        student = (_FREEDOM + 1) * np.log1p(squares / _FREEDOM)
        return -float(np.where(_IS_HEAVY_TAILED[kinds], student, squares).sum()) / 2

    def _precisions(self) -> Array:
        """Return the p for which the derivative of `log_density` in each effect is -p * effect."""
        kinds = self._kinds()
        squared_scales = _SCALES[kinds] ** 2
        student = (_FREEDOM + 1) / (_FREEDOM * squared_scales + self._effects**2)
        return np.asarray(np.where(_IS_HEAVY_TAILED[kinds], student, 1 / squared_scales))

    def newton_step(self, signal: Array, determined: Array, iterations: int) -> None:
        """Move the effects by one damped Newton step, found in so many iterations of conjugate gradients.

        `signal` is each term's mean squared coefficient over its variance. If that variance is right, the
        expected signal is `determined`.
        """
        parts = self._parts
        features = self._part_features
        parts_transposed = parts.T
        features_transposed = features.T

        def to_terms(by_effect: Array) -> Array:
            return np.asarray(parts @ (features @ by_effect))

        def to_effects(by_term: Array) -> Array:
            return np.asarray(features_transposed @ (parts_transposed @ by_term))

        precisions = self._precisions()
        slopes = (signal - determined) / 2
        curvatures = (signal + determined) / 4
        step = conjugate_gradients(
            operator=lambda x: to_effects(curvatures * to_terms(x)) + precisions * x,
            right_side=to_effects(slopes) - precisions * self._effects,
            diagonal=self._squared_features @ curvatures + precisions,
            iterations=iterations,
            tolerance=_TOLERANCE,
        )
        largest_change = _largest_visible_change(to_terms(step), determined)
        self._effects = self._effects + step * _LARGEST_STEP / max(largest_change, _LARGEST_STEP)


def _largest_visible_change(changes: Array, determined: Array) -> float:
    """Return the largest of the changes in log variance, counting only what the runs would notice.

    A term that the runs cannot see may fall freely, and may rise freely until they can. Until then, its
    `determined` is about proportional to its variance.
    """
    unseen_rise = np.maximum(_LOG_VISIBLE_WHEN_RISING - np.log(determined + 1e-30), 0)
    rises = changes - unseen_rise
    falls = -changes * (determined > _VISIBLE_WHEN_FALLING)
    return float(max(rises.max(), falls.max()))
