"""Sums of weight families."""

from collections.abc import Sequence

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO
from latgen.arithmetic.sparse import Sparse
from latgen.weights.base import Chain, Weights


def _block_diagonal(parts: Sequence[Sparse]) -> Sparse:
    corners = np.cumsum([(0, 0), *(part.shape for part in parts)], axis=0)
    return Sparse(
        (int(corners[-1, 0]), int(corners[-1, 1])),
        np.concatenate([part.rows + top for part, top in zip(parts, corners[:, 0], strict=False)]),
        np.concatenate([part.columns + left for part, left in zip(parts, corners[:, 1], strict=False)]),
        np.concatenate([part.values for part in parts]),
    )


class WeightSum(Weights):
    """The chains stand side by side, and only the first counts the empty set."""

    exact_moments = False

    def __init__(self, parts: Sequence[Weights]) -> None:
        self.dimension, self.parts = parts[0].dimension, parts
        self.symmetric = all(part.symmetric for part in parts)

    def chain(self, peak: arb, bits: int, empty: bool = True) -> Chain:
        chains = [part.chain(peak, bits, empty and i == 0) for i, part in enumerate(self.parts)]

        def link(j: int) -> tuple[Sparse, Sparse]:
            keeps, takes = zip(*(chain.link(j) for chain in chains), strict=True)
            return _block_diagonal(keeps), _block_diagonal(takes)

        return Chain(
            self.dimension,
            sum(chain.rank for chain in chains),
            np.concatenate([chain.start for chain in chains]),
            np.concatenate([chain.end for chain in chains]),
            link,
            lambda j: sum((chain.dropped(j) for chain in chains), ZERO),
            sum(chain.orders for chain in chains),
            lambda j: max(chain.longest_dropped(j) for chain in chains),
        )

    def weight(self, u: Sequence[int]) -> arb:
        return sum((part.weight(u) for part in self.parts), ZERO)

    def numbers_of(self, count: int) -> list[arb]:
        return [value for part in self.parts for value in part.numbers_of(count)]

    def moments(self, power: arb, x: arb) -> tuple[arb, arb]:
        plain, counted = zip(*(part.moments(power, x) for part in self.parts), strict=True)
        return sum(plain, ZERO), sum(counted, ZERO)
