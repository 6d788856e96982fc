"""Running the own searches of an embedded vector ahead of it, in a second process.

The own searches do not depend on the embedded vector. Their time is mostly that of the interpreter, which
threads cannot share. So a child process runs those of the highest levels, and writes its results to a pipe in
the order in which the embedded search reads them: for each component a record for each of those levels,
rising, and at the end the criterion of each level.

If the child fails in any way, the searches carry on in this process, with the same results.
"""

import os
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.arithmetic.rounding import digit_bits
from latgen.io.wholewrites import whole_writer
from latgen.kernels.coordinates import Kernels
from latgen.problem import given_kernels, keys_of, with_kernels
from latgen.runtime import lifeline
from latgen.runtime.pool import open_pool
from latgen.runtime.resources import sharing_memory_with
from latgen.search.plan import costs
from latgen.search.progress import Progress
from latgen.search.rules.own import Feed, OwnSearch, Step
from latgen.search.terms import BALL_BITS, Setting

# A level takes so many components in a row, while its arrays are in the cache.
_BATCH = 12
# The child sends a criterion that is this many bits short of `digit_bits`, which has two digits to spare.
_FORGONE_BITS = 4

# A ball in a form that can be pickled: the mantissa and the exponent of its midpoint, then of its radius.
_PackedBall = tuple[int, ...]


class _Task(NamedTuple):
    """What the child needs to know. It runs the own search at each of the `moduli`."""

    spec: dict[str, Any]
    given_kernels: Kernels | None  # in place of those of the spec
    moduli: Sequence[int]
    progress: list[Progress]  # for each of the moduli
    threads: int
    digits: int
    least_bits: int


class _Record(NamedTuple):
    """A `Step` on its way through the pipe. If `component` is None, `value` is the criterion of a level."""

    component: int | None
    value: _PackedBall
    earlier_sum: _PackedBall | None = None
    most_bits: int = 0
    undecided: Sequence[int] = ()

    def to_bytes(self) -> bytes:
        return pickle.dumps(tuple(self))  # a plain tuple is shorter, so the pipe holds more of them


def _pack(ball: arb) -> _PackedBall:
    return tuple(map(int, (*ball.mid().man_exp(), *ball.rad().man_exp())))


def _unpack(packed: _PackedBall) -> arb:
    with precision(2 * BALL_BITS):
        return arb(packed[:2], packed[2:])


# The parent's side.


@contextmanager
def feeds(setting: Setting, progress: Sequence[Progress]) -> Iterator[Sequence[Feed | None]]:
    """Start the child if that pays, and yield a feed for each level, or None for a level that stays here.

    `progress` is that of the own searches. The child takes half of the threads until the block ends. Its
    levels share one feed, so they must read from it in turn.
    """
    pool = setting.pool
    child_threads = pool.threads // 2
    components_left = setting.problem.dimension - len(setting.progress.z)
    kept = costs.levels_kept(components_left, setting.moduli)
    child_levels = len(progress) - kept
    wants_child = child_threads > 0 and child_levels > 0 and not setting.streamed

    by_level: list[Feed | None] = [None] * len(progress)
    with ExitStack() as stack:
        if wants_child and sys.executable:
            task = _Task(
                spec=dict(setting.problem.spec),
                given_kernels=given_kernels(setting.problem),
                moduli=setting.moduli[kept:],
                progress=list(progress[kept:]),
                threads=child_threads,
                digits=setting.digits,
                least_bits=setting.least_bits,
            )
            with suppress(OSError):  # if the child cannot be started, all levels stay here
                stream = stack.enter_context(lifeline.child(__name__, task))
                by_level[kept:] = [_read_feed(stream)] * child_levels
                stack.callback(setattr, pool, "threads", pool.threads)
                pool.threads -= child_threads
        yield by_level


def _read_feed(stream: IO[bytes]) -> Feed:
    """Yield what the child writes, until its output ends or breaks off."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            record = _Record(*pickle.load(stream))
            value = _unpack(record.value)
            if record.component is None:
                yield value
            else:
                earlier_sum = None if record.earlier_sum is None else _unpack(record.earlier_sum)
                yield Step(record.component, value, earlier_sum, record.most_bits, list(record.undecided))


# The child's side.


def serve() -> None:
    """Read a task from standard input, run its searches, and write their records to standard output."""
    from latgen.spec.parse import parse_spec

    task: _Task = lifeline.receive_task()
    problem = with_kernels(parse_spec(task.spec, folder=None), task.given_kernels)
    with_sums = keys_of(problem).balance_totals
    out = whole_writer(sys.stdout.fileno())
    with sharing_memory_with(os.getppid()), open_pool(task.threads) as pool, precision(BALL_BITS):
        lowest = task.progress[0]
        setting = Setting(problem, task.moduli, lowest, pool, task.digits, task.least_bits, lambda: None)
        levels = zip(task.moduli, task.progress, strict=True)
        searches = [OwnSearch(setting, n, progress, feed=None) for n, progress in levels]

        while len(lowest.z) < problem.dimension:
            # The batches start short and double, as the parent is waiting for the first components.
            count = min(problem.dimension - len(lowest.z), _BATCH, len(lowest.z))
            by_level = [[_advance(search, with_sums) for _ in range(count)] for search in searches]
            by_component = zip(*by_level, strict=True)
            out.write(b"".join(record for records in by_component for record in records))

        for search in searches:
            search.release()
        wanted_bits = digit_bits(task.digits) - _FORGONE_BITS
        for search in searches:
            for criterion in search.criterion():
                if criterion.rel_accuracy_bits() >= wanted_bits:
                    break
            out.write(_Record(None, _pack(criterion)).to_bytes())


def _advance(search: OwnSearch, with_sum: bool) -> bytes:
    """Add a component to an own search, and return the record of that step."""
    component = search.choose()
    earlier_sum = _pack(search.earlier_sum()) if with_sum else None
    term = _pack(search.term())
    record = _Record(component, term, earlier_sum, search.progress.most_bits, search.progress.undecided)
    search.append()
    return record.to_bytes()
