"""One proof on several cores.

Arb holds Python's interpreter lock while it works, so threads would gain nothing. The components are instead
divided into shards (see `shards`), and each shard gets a process.

A child writes pickled messages to its standard output. It sends the number of components that it has done,
as they go by, and at the end a Verdict or a NeedsEveryComponent. If it ends without either, as for lack of
memory, the parent does the whole job itself.
"""

import math
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import IO, Any, NamedTuple

from latgen.io.output import write_bytes
from latgen.problem import KOROBOV_SEARCH, Problem, keys_of
from latgen.runtime import lifeline
from latgen.runtime.pool import thread_count
from latgen.runtime.resources import available_memory
from latgen.spec.lists import Shard
from latgen.spec.parse import parse_spec
from latgen.verification import memory
from latgen.verification.rules import FIRST_BITS
from latgen.verification.searches import NeedsEveryComponent
from latgen.verification.shards import prove_shard
from latgen.verification.spaces import has_floor
from latgen.verification.verdict import Claim, Verdict

# A proof takes about so many microseconds for each point and component, and one more for each node.
_MICROSECONDS_PER_POINT = 3
# A process is worth starting for this many microseconds of work, which is about twice its start-up.
_LEAST_WORK = 600_000
# The memory of a process before it starts on its shard.
_INTERPRETER_BYTES = 64 * 2**20
# A proof with `decay` seldom ends at the first precision. This one shows a figure to be below its upper
# bound.
_USUAL_BITS_WITH_A_FLOOR = 1024


class _Task(NamedTuple):
    """What a child is sent."""

    source_file: str  # the real path of this module in the parent
    spec: dict[str, Any]
    claim: Claim
    shard: Shard
    process_count: int


class _Message(NamedTuple):
    """A message from the child with the number `sender`. Its content is None if the child has failed."""

    sender: int
    content: float | Verdict | NeedsEveryComponent | None


def process_count(problem: Problem, shard: Shard, threads: int | None) -> int:
    """Return how many processes should prove `shard`, as far as the CPUs, the work and the memory allow."""
    cpus = thread_count(threads)
    if keys_of(problem).search == KOROBOV_SEARCH:
        return 1  # that search makes only one choice
    if not sys.executable:
        return 1  # there is no interpreter to start
    components = len(shard.positions(problem.dimension))
    nodes = memory.graph_size(problem).nodes
    microseconds = problem.points * components * (_MICROSECONDS_PER_POINT + nodes)
    worth_starting = microseconds // _LEAST_WORK
    bits = _USUAL_BITS_WITH_A_FLOOR if has_floor(problem) else FIRST_BITS
    fit_in_memory = int(available_memory() // (_INTERPRETER_BYTES + memory.estimate(problem, bits)))
    return max(1, min(cpus, components, worth_starting, fit_in_memory))


def prove_in_processes(
    problem: Problem, claim: Claim, shard: Shard, count: int, show: Callable[[float], None]
) -> Verdict | None:
    """Return the verdict on `shard` from `count` new processes, or None if one of them fails.

    Raise NeedsEveryComponent if one of them does.
    """
    messages: SimpleQueue[_Message] = SimpleQueue()
    with ExitStack() as children:
        for number in range(count):
            # The shard has every N-th component, and this child takes every count-th of those.
            part = Shard(shard.number + number * shard.total, shard.total * count)
            task = _Task(os.path.realpath(__file__), dict(problem.spec), claim, part, count)
            try:
                output = children.enter_context(lifeline.child(__name__, task))
            except OSError:
                return None
            threading.Thread(target=_relay, args=(number, output, messages), daemon=True).start()
        verdicts = _collect_verdicts(messages, count, show)
    return None if verdicts is None else _combined_verdict(verdicts, claim)


def serve() -> None:
    """Read a task from standard input and prove its shard. This is the main function of a child."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    task: _Task = lifeline.receive_task()
    if os.path.realpath(__file__) != task.source_file:
        return  # this interpreter has found another copy of latgen than its parent's

    def send(content: object) -> None:
        write_bytes("-", pickle.dumps(content))

    problem = parse_spec(task.spec, folder=None)
    try:
        send(prove_shard(problem, task.claim, task.shard, send, task.process_count))
    except NeedsEveryComponent as error:
        send(error)


def _relay(number: int, output: IO[bytes], messages: SimpleQueue[_Message]) -> None:
    """Put the `output` of child `number` on the queue, up to its verdict. If it gives none, put None."""
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            content = pickle.load(output)
            messages.put(_Message(number, content))
            if isinstance(content, Verdict):
                return
    messages.put(_Message(number, None))


def _collect_verdicts(
    messages: SimpleQueue[_Message], count: int, show: Callable[[float], None]
) -> list[Verdict] | None:
    """Return the verdicts of `count` children, or None if one fails. Show the progress of the slowest.

    Once a component is known to be wrong, a child that is beyond it is not waited for.
    """
    components_done: dict[int, float] = dict.fromkeys(range(count), 0)  # of the children without a verdict
    verdicts: list[Verdict] = []
    first_wrong = math.inf
    while any(done < first_wrong for done in components_done.values()):
        sender, content = messages.get()
        if content is None:
            return None
        if isinstance(content, NeedsEveryComponent):
            raise content
        if isinstance(content, Verdict):
            verdicts.append(content)
            del components_done[sender]
            if content.first_wrong is not None:
                first_wrong = min(first_wrong, content.first_wrong)
        else:
            components_done[sender] = content
            show(min(components_done.values()))
    return verdicts


def _combined_verdict(verdicts: Sequence[Verdict], claim: Claim) -> Verdict:
    """Return the verdict on the union of some shards.

    If a component is wrong, some children may have been stopped, and their bits and conventions are missing.
    """
    expected = {each.first_wrong: each.expected for each in verdicts if each.first_wrong is not None}
    first_wrong = min(expected, default=None)
    last_judged = len(claim.z) if first_wrong is None else first_wrong

    def judged(components: Iterable[int]) -> tuple[int, ...]:
        return tuple(sorted({s for s in components if s <= last_judged}))

    combined = Verdict(
        verified=all(verdicts),
        bits=max(verdict.bits for verdict in verdicts),
        taken_as_equal=judged(s for verdict in verdicts for s in verdict.taken_as_equal),
        too_close_to_call=judged(s for verdict in verdicts for s in verdict.too_close_to_call),
    )
    if first_wrong is not None:
        return replace(combined, first_wrong=first_wrong, expected=expected[first_wrong])
    return _with_figures_of(combined, verdicts, claim)


def _with_figures_of(combined: Verdict, verdicts: Sequence[Verdict], claim: Claim) -> Verdict:
    """Return the `combined` verdict with what the shards found of the figures, in the order of the claim."""
    checked = {name for verdict in verdicts for name in verdict.checked_figures}
    wrong = {name: value for verdict in verdicts for name, value in verdict.wrong_figures.items()}
    on_a_boundary = {name for verdict in verdicts for name in verdict.on_a_boundary}
    return replace(
        combined,
        checked_figures=tuple(name for name in claim.figures if name in checked),
        wrong_figures={name: wrong[name] for name in claim.figures if name in wrong},
        on_a_boundary=tuple(name for name in claim.figures if name in on_a_boundary),
    )
