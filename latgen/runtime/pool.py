"""Threads for numpy work.

numpy releases the interpreter lock inside its loops, so threads can work on separate blocks of an array. The
blocks depend only on the size of the work, and their results come back in order. A result is therefore the
same, to the last bit, for any number of threads.
"""

import ctypes
import itertools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from queue import SimpleQueue
from typing import Any, TypeVar

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.runtime import resources
from latgen.runtime.memorywatch import watching_memory
from latgen.runtime.resources import available_cpus

Item = TypeVar("Item")
Result = TypeVar("Result")

# Doubles per array in one task. Smaller blocks stay in the second-level cache, but numpy then returns
# so often that the threads queue for the interpreter lock.
BLOCK = 2**17

# Options of glibc's mallopt, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
# Arrays below this size come from the heap, and not from pages of their own. glibc allows no more.
_HEAP_ARRAY_BYTES = 2**25
# The heap keeps up to this much free memory at its top, before it returns any to the system.
_KEPT_FREE_BYTES = 2**26


def blocks(count: int, width: int = 1, start: int = 0) -> list[slice]:
    """Return slices of nearly equal length that cover `count` items, beginning at the index `start`.

    An item is `width` doubles. A slice holds about BLOCK doubles, but at least one item.
    """
    block_count = min(count, max(1, round(count * width / BLOCK)))
    return [
        slice(start + count * i // block_count, start + count * (i + 1) // block_count)
        for i in range(block_count)
    ]


class Pool:
    """Maps a function over tasks on up to `threads` threads.

    The calling thread is one of them. The others, its helpers, are started when they are first needed.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers: list[threading.Thread] = []
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()  # None ends a helper

    def map(
        self, work: Callable[[Item], Result], tasks: Sequence[Item], size: float = math.inf
    ) -> list[Result]:
        """Return `work(task)` for each of `tasks`, in their order.

        `size` is the number of doubles in all the tasks together. Below BLOCK, waking a helper would cost
        more than it gains, and the calling thread works alone. If a task raises an error, the tasks that
        have not begun are skipped, and the first error is raised here once the others have ended.
        """
        threads = min(self.threads, len(tasks))
        if threads < 2 or size < BLOCK:
            return [work(task) for task in tasks]
        return self._map_with_helpers(work, tasks, threads - 1)

    def run(self, tasks: Sequence[Callable[[], None]], size: int) -> None:
        """Call each of `tasks`, which work on `size` doubles in all."""
        self.map(lambda task: task(), tasks, size)

    def close(self) -> None:
        """End the helpers, and wait for them."""
        for _ in self._helpers:
            self._jobs.put(None)
        while self._helpers:
            self._helpers.pop().join()

    def _map_with_helpers(
        self, work: Callable[[Item], Result], tasks: Sequence[Item], helper_count: int
    ) -> list[Result]:
        """Do the work of `map`. Each thread takes the next unclaimed task, until none is left."""
        results: list[Any] = [None] * len(tasks)
        errors: list[BaseException] = []
        indices = itertools.count()  # `next` on it is atomic, so each index goes to one thread
        finished: SimpleQueue[None] = SimpleQueue()  # gets one item for each task

        def take_tasks() -> None:
            while (i := next(indices)) < len(tasks):
                try:
                    if not errors:
                        results[i] = work(tasks[i])
                except BaseException as error:
                    errors.append(error)
                finished.put(None)

        self._start_helpers(helper_count)
        for _ in range(helper_count):
            self._jobs.put(take_tasks)
        take_tasks()
        for _ in tasks:
            finished.get()
        if errors:
            raise errors[0]
        return results

    def _start_helpers(self, count: int) -> None:
        """Start helpers until there are at least `count`."""
        while len(self._helpers) < count:
            helper = threading.Thread(target=self._run_jobs, daemon=True)
            helper.start()
            self._helpers.append(helper)

    def _run_jobs(self) -> None:
        while job := self._jobs.get():
            job()
            del job  # or its arrays would stay alive while this thread waits for the next


def thread_count(threads: int | None) -> int:
    """Return `threads`, or the job's CPUs if it is None. Raise InputError for a number out of range."""
    count = available_cpus() if threads is None else threads
    if not 1 <= count <= limits.THREADS:
        raise InputError(f"threads is {quoted(count)}: give a whole number from 1 to {limits.THREADS}")
    return count


@contextmanager
def open_pool(threads: int | None) -> Iterator[Pool]:
    """Yield a pool of `threads` threads, or of one for each of the job's CPUs if that is None.

    While it is open, BLAS keeps to one thread, and a job that outgrows its memory gets a ComputeError.
    """
    count = thread_count(threads)
    _reuse_freed_memory()
    with ExitStack() as stack:
        if not resources.blas_is_single:
            stack.enter_context(_blas_libraries(len(sys.modules)).limit(limits=1))
        pool = Pool(count)
        stack.callback(pool.close)
        stack.enter_context(watching_memory())
        yield pool


@lru_cache(maxsize=1)
def _blas_libraries(module_count: int) -> Any:
    """Return threadpoolctl's controller of the BLAS libraries that are loaded.

    Finding them can take longer than a small search. Those that latgen calls come with an import, so they are
    looked for again only when `module_count`, the number of imported modules, has changed.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _reuse_freed_memory() -> None:
    """Have glibc reuse freed memory, instead of mapping fresh pages for every temporary array."""
    if "MALLOC_MMAP_THRESHOLD_" in os.environ:
        return  # the user has chosen a threshold
    with suppress(OSError, AttributeError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _HEAP_ARRAY_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)
