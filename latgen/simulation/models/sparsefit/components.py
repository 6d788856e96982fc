"""Splitting many outputs into a few groups of columns, each of which is fitted under one prior.

Learning a prior is the costly part of a fit. A few columns are taken to be different quantities, and each
gets its own from scratch. Many are taken to be a field, and are replaced by their principal components. Those
are fitted in groups of 1, 1, 2, 4, ... by falling size, so that r components need only about log2(r) priors,
and the caller can stop once the rest are negligible. The leading components also serve for a pilot (see
`adaptive`).

A principal component is as rough as the roughest column in it. So the columns are first sorted into classes
of like roughness, and each class has its own components.

The cost is one SVD for each class, and one FFT for each column, or about 80 if runs have failed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.tabulated import TabulatedDesign

# A class of up to this many columns is fitted column by column, unless there are more than the second
# number in all classes together.
_MOST_SEPARATE = 8
_MOST_SEPARATE_IN_ALL = 4 * _MOST_SEPARATE
# A principal component below this share of the first is rounding.
_ROUNDING = 1e-13
# A pilot takes up to this many components of each class, while they have this share of the first's variance.
# Smaller ones are often noise.
_MOST_LEADING = 8
_LEAST_LEADING_SHARE = 1e-6
# The roughness within a class varies by this factor, or by more if there would be too many classes.
_CLASS_RATIO = 5.0
_MOST_CLASSES = 6
# Below this roughness, differences no longer matter.
_LEAST_ROUGHNESS = 1e-7
# Failed runs are filled in with thresholds that fall from this one to _LEAST_ROUGHNESS.
_FIRST_THRESHOLD = 0.3
_FILLING_STEPS = 40


@dataclass(frozen=True)
class Group:
    """Columns of variance 1 to fit together. The original columns are the sum of all values @ loadings."""

    values: Array  # (used runs, columns of the group)
    loadings: Array  # (columns of the group, original columns)
    remaining_variance: Array  # of each original column, in the later groups of the same class
    is_component: bool  # whether the values are principal components, and not one of the columns


def roughness_classes(aliasing: Aliasing, standardised: Array, used: Array) -> Iterator[Array]:
    """Yield the numbers of the columns in each class, the smoothest class first.

    `standardised` has columns of mean 0 and variance 1, and a row for each run that the mask `used` marks.
    """
    width = standardised.shape[1]
    if width <= _MOST_SEPARATE:
        yield np.arange(width)
        return
    roughness = _roughness(aliasing, standardised, used)
    # With a little more than the exact root, the roughest column falls inside the last class.
    ratio = max(_CLASS_RATIO, (roughness.max() / roughness.min()) ** (1.01 / _MOST_CLASSES))
    unassigned = np.ones(width, bool)
    while unassigned.any():
        members = unassigned & (roughness <= ratio * roughness[unassigned].min())
        yield np.flatnonzero(members)
        unassigned &= ~members


def _roughness(aliasing: Aliasing, standardised: Array, used: Array) -> Array:
    """Return the median size of each column's Fourier coefficients. A smooth function has few large ones."""
    if isinstance(aliasing, TabulatedDesign):  # it has no such coefficients
        return np.asarray(np.maximum(aliasing.misfit(standardised, used), _LEAST_ROUGHNESS))
    values = np.zeros((aliasing.size, standardised.shape[1]))
    values[used] = standardised
    if not used.all():
        _fill_failed_runs(aliasing, values, used)
    rows = aliasing.to_rows(values * aliasing.scales[:, None])
    return np.asarray(np.maximum(np.median(np.abs(rows), axis=0), _LEAST_ROUGHNESS))


def _fill_failed_runs(aliasing: Aliasing, values: Array, used: Array) -> None:
    """Give the failed runs, in place, values that leave few Fourier coefficients large.

    A gap would add to all coefficients, and make every column look rough. The method is iterative hard
    thresholding: keep the large coefficients, read the missing values from them, and lower the threshold.
    """
    scales = aliasing.scales[:, None]
    for threshold in np.geomspace(_FIRST_THRESHOLD, _LEAST_ROUGHNESS, _FILLING_STEPS):
        rows = aliasing.to_rows(values * scales)
        noise_floor = 2 * np.median(np.abs(rows), axis=0)
        rows *= np.abs(rows) > np.maximum(threshold, noise_floor)
        values[~used] = (aliasing.to_runs(rows) / scales)[~used]


def groups_of_class(standardised: Array, members: Array) -> Iterator[Group]:
    """Return the groups for the columns `members` of `standardised`, in the order in which to fit them."""
    if len(members) <= _MOST_SEPARATE and standardised.shape[1] <= _MOST_SEPARATE_IN_ALL:
        return _single_columns(standardised, members)
    return _principal_components(standardised, members)


def leading_components(groups: list[Group]) -> Array:
    """Return the largest principal components among the groups of one class, as columns of variance 1."""
    values = np.hstack([group.values for group in groups])
    variances = np.concatenate([(group.loadings**2).sum(axis=1) for group in groups])
    return values[:, variances >= _LEAST_LEADING_SHARE * variances[0]][:, :_MOST_LEADING]


def _single_columns(standardised: Array, members: Array) -> Iterator[Group]:
    width = standardised.shape[1]
    for i in members.tolist():
        remaining_variance = np.zeros(width)
        remaining_variance[members[members > i]] = 1
        yield Group(standardised[:, i : i + 1], np.eye(1, width, i), remaining_variance, is_component=False)


def _principal_components(standardised: Array, members: Array) -> Iterator[Group]:
    runs, width = standardised.shape
    left, singular_values, right = np.linalg.svd(standardised[:, members], full_matrices=False)
    rank = int((singular_values > _ROUNDING * singular_values[0]).sum())
    loadings = np.zeros((len(singular_values), width))
    loadings[:, members] = singular_values[:, None] * right / np.sqrt(runs)
    start = 0
    while start < rank:
        stop = min(max(1, 2 * start), rank)
        remaining_variance = (loadings[stop:] ** 2).sum(axis=0)
        values = left[:, start:stop] * np.sqrt(runs)
        yield Group(values, loadings[start:stop], remaining_variance, is_component=True)
        start = stop
