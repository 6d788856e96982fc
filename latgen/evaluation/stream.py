"""The state recurrence, run over the points k = 0..n/2 a stretch at a time.

Memory does not depend on n. The other points mirror these.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from latgen.arithmetic.balls import Array, precision
from latgen.arithmetic.groups import fold
from latgen.arithmetic.limbs import Limbs
from latgen.arithmetic.pool import Pool, blocks
from latgen.evaluation.arithmetic import Arithmetic
from latgen.kernel import omega
from latgen.problem import Problem
from latgen.weights.recurrence import first_state

Item = TypeVar("Item")
Watch = Callable[[int], None]

# Up to this n, omega is looked up in a table of at most 8 MiB a limb, which is some 5 times as fast.
TABLE_POINTS = 2**21

_STRETCH_BLOCKS = 32  # blocks of points alive at once: work for many threads in 16 MiB a limb
_BATCH = 64  # components that a block takes in one task, while it is in the cache
_KEPT_ENTRIES = 2**23  # prepared steps are kept between stretches up to this many matrix entries


def multiples(z: int, n: int, points: slice) -> Array:
    """k z mod n for the k in `points`, without overflow for n up to 2^44 and 2^18 points."""
    found = np.arange(points.stop - points.start)
    found *= z % n
    found += points.start * z % n
    if n & (n - 1):
        found -= found // n * n  # several times as fast as %
    else:
        found &= n - 1
    return found


@dataclass
class Block:
    """Some points, and their state."""

    points: slice
    state: Limbs
    singles: list[int]  # where k = 0 and k = n/2 are, which have no mirror image


class Stream:
    """The points of one lattice in one arithmetic. `watch` is told how many a pass has finished."""

    def __init__(
        self,
        problem: Problem,
        arithmetic: Arithmetic,
        pool: Pool,
        table_points: int = 0,
        watch: Watch | None = None,
    ) -> None:
        self.n, self.arithmetic, self.pool, self._watch = problem.points, arithmetic, pool, watch
        self._omega = omega(problem.alpha, self.n, arithmetic.form)
        self._table = None
        if self.n <= max(TABLE_POINTS, table_points):
            self._table = np.empty(
                (self.n // 2 + 1, arithmetic.form.limbs)
            )  # a value's limbs share a cache line
            self._omega.fill(np.arange(self.n // 2 + 1), self._table.T, pool)

    def omega(self, z: int, block: Block) -> Limbs:
        """omega(k z / n) / omega(0) over a block."""
        arguments = fold(multiples(z, self.n, block.points), self.n)
        if self._table is None:
            return self._omega(arguments)
        return np.ascontiguousarray(self._table.take(arguments, axis=0, mode="clip").T)

    def _block(self, points: slice) -> Block:
        ends = [0, self.n // 2] if self.n % 2 == 0 else [0]
        singles = [k - points.start for k in ends if points.start <= k < points.stop]
        state = first_state(self.arithmetic.chain, self.arithmetic.form, points.stop - points.start)
        return Block(points, state, singles)

    def run(
        self,
        source: Callable[[], Iterable[Item]],
        z: Sequence[int],
        work: Callable[[Block, list[tuple[int, int, Item]]], None],
    ) -> Iterator[list[Block]]:
        """Call `work` on each block with batches of (j, z_j, item j of the source), in order.

        Yields the blocks of each stretch once they have seen every component.
        """
        rank, total = self.arithmetic.chain.rank, self.n // 2 + 1
        width = max(2, rank // 2)  # the state is shorter than the rank at most components
        each = blocks(2**18, width)[0].stop
        stretch = max(each * _STRETCH_BLOCKS, 2**10)
        kept: list[Item] | None = None
        if total > stretch and len(z) * (rank**2 + 500) <= _KEPT_ENTRIES:
            with precision(self.arithmetic.ball_bits):
                kept = list(islice(source(), len(z)))
        for start in range(0, total, stretch):
            count = min(stretch, total - start)
            alive = [self._block(points) for points in blocks(count, width, start)]
            items = zip(range(len(z)), z, source() if kept is None else kept, strict=False)
            while True:
                with precision(self.arithmetic.ball_bits):
                    batch = list(islice(items, _BATCH))
                if not batch:
                    break
                self.pool.map(lambda block, batch=batch: work(block, batch), alive)  # type: ignore[misc]
            if self._watch:
                self._watch(min(2 * (start + count), self.n))
            yield alive
