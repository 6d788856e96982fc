"""Sums over ranges of points as the tasks of a Dask cluster.

Specs and sums travel in the messages, so no disk is shared. A task depends on nothing that a worker
holds, so the scheduler just repeats the tasks of a worker that dies.
"""

import pickle
from collections import deque
from collections.abc import Callable, Generator
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from latgen.errors import ComputeError
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.stream import Stream
from latgen.evaluation.summand import RangeSums, Summand
from latgen.kernels.coordinates import Kernels
from latgen.problem import INTEGRATION, given_kernels, with_kernels
from latgen.runtime.dask.scheduler import Connection, failure_message, submit
from latgen.runtime.pool import open_pool
from latgen.spec.space import SPACE_KEYS
from latgen.version import __version__

# The points of a task are a multiple of this number, where the pass allows it.
_LEAST_TASK = 2**12
# For each thread of the cluster so many tasks are under way, and a long pass has at least about so many.
# Then no thread is idle for long.
_TASKS_PER_THREAD = 8

# The keys of a spec that determine the kernel K.
_KERNEL_KEYS = ("dimension", "alpha", *SPACE_KEYS, "parameters", "weights")


class _Recipe(NamedTuple):
    """All that a worker needs to make a summand again."""

    spec: dict[str, Any]
    given_kernels: Kernels | None  # in place of those of the spec
    asked_bits: int | None
    run: int
    summand_class: Callable[..., Summand]
    arguments: tuple[Any, ...]


class _PendingTask(NamedTuple):
    """The Dask future of the sums over a range that ends before `stop`."""

    stop: int
    future: Any


def range_sums(
    connection: Connection, summand: Summand, start: int, stop: int, longest: int
) -> Generator[RangeSums, None, None]:
    """Yield, in order, the sums over ranges of at most `longest` points that cover `start` <= k < `stop`."""
    # Each task carries the recipe. Tasks that shared one would all be sent to the worker that holds it.
    recipe = _pickled_recipe(summand)
    pending: deque[_PendingTask] = deque()
    try:
        window = _window(connection)
        length = min(longest, _task_length(stop - start, window))
        task_starts = iter(range(start, stop, length))
        finished_in_window = 0
        while True:
            for first in islice(task_starts, max(0, window - len(pending))):
                last = min(first + length, stop)
                future = submit(connection, _task, __version__, recipe, first, last, priority=-first)
                pending.append(_PendingTask(last, future))
            if not pending:
                return
            oldest = pending.popleft()
            sums = oldest.future.result()
            finished_in_window += 1
            if finished_in_window >= window:  # workers come and go, so count them again
                window = _window(connection)
                finished_in_window = 0
            yield RangeSums(oldest.stop, sums)
    except Exception as error:
        raise ComputeError(failure_message(error, connection)) from None


def _window(connection: Connection) -> int:
    """Return how many tasks should be under way at once."""
    return _TASKS_PER_THREAD * max(1, connection.worker_threads())


def _task_length(points: int, tasks: int) -> int:
    """Return the least multiple of `_LEAST_TASK` at which so many tasks cover the points, but at least 1."""
    multiples = -(-points // (tasks * _LEAST_TASK))
    return max(1, multiples * _LEAST_TASK)


def _pickled_recipe(summand: Summand) -> bytes:
    problem = summand.stream.problem
    arithmetic = summand.stream.arithmetic
    spec = {key: problem.spec[key] for key in _KERNEL_KEYS if key in problem.spec}
    # A summand that depends on the criterion has it among its arguments.
    spec |= {"points": problem.points, "criterion": INTEGRATION}
    recipe = _Recipe(
        spec, given_kernels(problem), arithmetic.asked_bits, arithmetic.run, type(summand), summand.arguments
    )
    return pickle.dumps(recipe)


def _task(version: str, recipe: bytes, start: int, stop: int) -> list[Fraction]:
    """Return the sums over one range. This runs on a worker, and `version` is that of the client."""
    if version != __version__:
        raise ComputeError(f"a worker has latgen {__version__}, and this is {version}")
    with open_pool(1):  # which keeps BLAS to one thread, and watches the memory
        return _summand_from(recipe).sums(slice(start, stop))


@lru_cache(maxsize=2)
def _summand_from(pickled_recipe: bytes) -> Summand:
    """Return the summand of a recipe. A worker keeps it for the other tasks of the same pass."""
    from latgen.spec.parse import parse_spec

    recipe: _Recipe = pickle.loads(pickled_recipe)
    problem = with_kernels(parse_spec(recipe.spec, folder=None), recipe.given_kernels)
    # A pool of one thread starts none, so it can be used after it is closed.
    with open_pool(1) as pool:
        arithmetic = Arithmetic.of(problem, recipe.asked_bits, recipe.run)
        return recipe.summand_class(Stream(problem, arithmetic, pool), *recipe.arguments)
