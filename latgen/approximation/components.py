"""Splitting many outputs into a few groups of columns, each fitted under one prior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array

# Up to this many columns are taken to be different quantities, and more to be a field.
_SEPARATE = 8
# A principal component below this share of the first is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Group:
    """Columns of variance 1. The standardised outputs are the sum over the groups of values @ loadings."""

    values: Array  # (runs, columns)
    loadings: Array  # (columns, outputs)
    rest: Array  # the variance of each output in all later groups


def groups(standardised: Array) -> Iterator[Group]:
    """A few columns one by one, or else principal components in groups of 1, 1, 2, 4, ..."""
    runs, width = standardised.shape
    if width <= _SEPARATE:
        for i in range(width):
            yield Group(standardised[:, i : i + 1], np.eye(1, width, i), 1.0 * (np.arange(width) > i))
        return
    left, sizes, right = np.linalg.svd(standardised, full_matrices=False)
    rank, start = int((sizes > _ROUNDING * sizes[0]).sum()), 0
    loadings = sizes[:, None] * right / np.sqrt(runs)
    while start < rank:
        stop = min(max(1, 2 * start), rank)
        yield Group(
            left[:, start:stop] * np.sqrt(runs), loadings[start:stop], (loadings[stop:] ** 2).sum(axis=0)
        )
        start = stop
