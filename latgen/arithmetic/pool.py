"""Threads for numpy work. The work is cut up in the same way whatever their number."""

import ctypes
import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.resources import available_cpus

Item = TypeVar("Item")
Result = TypeVar("Result")

# Doubles per array in one task. Smaller blocks stay in the second-level cache, but numpy then returns
# so often that the threads queue for the interpreter lock.
BLOCK = 2**17

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def blocks(count: int, width: int = 1, start: int = 0) -> list[slice]:
    """Equal slices that cover `count` items from `start`, where an item is `width` doubles."""
    pieces = min(count, max(1, round(count * width / BLOCK)))
    return [slice(start + count * i // pieces, start + count * (i + 1) // pieces) for i in range(pieces)]


class Pool:
    """Maps a function over tasks. The calling thread works too."""

    def __init__(self, threads: int, executor: ThreadPoolExecutor) -> None:
        self.threads = threads
        self._executor = executor

    def map(
        self, work: Callable[[Item], Result], tasks: Sequence[Item], size: float = math.inf
    ) -> list[Result]:
        """The results in the order of `tasks`. Below a block of doubles in all (`size`) no thread wakes."""
        if len(tasks) < 2 or self.threads == 1 or size < BLOCK:
            return [work(task) for task in tasks]
        results: list[Any] = [None] * len(tasks)
        tickets = itertools.count()
        failed: list[bool] = []

        def drain() -> None:
            try:
                while not failed and (i := next(tickets)) < len(tasks):
                    results[i] = work(tasks[i])
            except BaseException:
                failed.append(True)
                raise

        helpers = [self._executor.submit(drain) for _ in range(min(self.threads, len(tasks)) - 1)]
        drain()
        for helper in helpers:
            helper.result()
        return results

    def run(self, tasks: Sequence[Callable[[], None]], size: int) -> None:
        """Call each of `tasks`."""
        self.map(lambda task: task(), tasks, size)


def _reuse_freed_blocks() -> None:
    """Have glibc reuse freed blocks, instead of mapping fresh pages for every temporary array."""
    if "MALLOC_MMAP_THRESHOLD_" not in os.environ:
        with suppress(OSError, AttributeError, TypeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**28)


@contextmanager
def open_pool(threads: int | None) -> Iterator[Pool]:
    """A pool of `threads`, by default the job's CPUs. BLAS keeps to one thread while it is open."""
    count = available_cpus() if threads is None else threads
    if not 1 <= count <= limits.THREADS:
        raise InputError(f"threads is {quoted(count)}: give a whole number from 1 to {limits.THREADS}")
    _reuse_freed_blocks()
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(count) as executor:
        yield Pool(count, executor)
