"""Estimates of the memory and time of a search, made before it starts."""

import math
import time
from dataclasses import dataclass

import numpy as np

from latgen import limits
from latgen.arithmetic.pool import BLOCK
from latgen.arithmetic.primes import factors, is_fast
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits
from latgen.problem import ALIASING, APPROXIMATION, KOROBOV_SEARCH, Problem, keys_of, levels, weights_of
from latgen.resources import available_cpus, available_memory, require_address_space, require_memory
from latgen.search import streaming
from latgen.search.korobov import cost as korobov
from latgen.search.tuning import LEAN_POINTS
from latgen.weights.product import ProductWeights

# The interpreter with its libraries.
BASE_BYTES = 64 * 2**20

# A choice may need more precision than the estimate, and a streamed search is the safe one.
_MARGIN = 1.25

# A beam often has to rank vectors that tie. The tie rule's 1e-9 takes 30 bits beyond those of a term.
_TIE_BITS = 34
# Among so many components, an embedded search is likely to meet a near tie even without a beam.
_TIES_FROM = 50
# Each search of an embedded vector keeps a few balls for every component and level.
_TERM_BYTES = 700

# A thread's heap keeps the temporaries of its last block: two doubles a point and rank, up to about this.
_THREAD_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Cost:
    """What a search is expected to take."""

    memory: float  # bytes
    rank: int
    first_bits: int  # for the first components, which need the most
    later_bits: int
    streamed: bool = False
    held: float = BASE_BYTES  # the part of `memory` that is taken before the search is checked


def _padding(n: int) -> int:
    return 1 if all(is_fast(p - 1) and (e == 1 or is_fast(p)) for p, e in factors(n).items()) else 2


def scorer_bytes(problem: Problem, n: int, rank: int, limbs: int) -> float:
    """The memory of one scorer, from the doubles that it holds for each pair of points."""
    if problem.criterion == ALIASING:  # with the sums of cosines, and one group's correlation
        return 4 * n * limbs * (rank + 14 + 12 * _padding(n))
    kernels = 2 if problem.criterion == APPROXIMATION else 1
    if rank == limbs == 1:
        return 4 * n * (6 + (kernels + 2) * _padding(n))
    pieces = 2 * limbs - 2 or 1
    # A lean scorer holds the spectra of half the points at a time, unless n is prime.
    share = 0.5 if n > LEAN_POINTS and limbs > 1 and n % 2 == 0 else 1
    spectra = share * pieces * (2 * kernels * _padding(n) + kernels - 1)
    return 4 * n * (limbs * (rank + 2) + pieces + _padding(n) + spectra)


def _has_index_set(problem: Problem) -> bool:
    return problem.criterion == ALIASING or keys_of(problem).reconstruct


def _is_plain(problem: Problem) -> bool:
    return problem.embedded_from is None and not _has_index_set(problem)


def _busy_threads(problem: Problem, rank: int, threads: int) -> int:
    """No more threads wake than there are blocks of points, and none for less than a whole block."""
    whole = problem.points * max(rank, 4) // (4 * BLOCK)
    return min(threads, whole + len(levels(problem))) if whole else 1


def _thread_bytes(problem: Problem, rank: int) -> float:
    return min(_THREAD_BYTES, 16 * problem.points * rank)


def _bytes_after_ties(problem: Problem, rank: int) -> float:
    """For the vectors of a beam and the levels' own searches, once each has a state on limbs as well."""
    tie = Arithmetic.of(problem, min(round(decay_bits(problem)) + _TIE_BITS, limits.BITS))
    limbs, top = tie.form.limbs, problem.points
    # For these the kernel changes with each component, so no vector keeps its spectra.
    no_spectra = isinstance(weights_of(problem), ProductWeights) and problem.criterion == APPROXIMATION

    def kept(n: int) -> float:
        if no_spectra:
            return 4 * n * (4 + 2 * _padding(n) + 4 * limbs)
        return scorer_bytes(problem, n, rank, 1) + scorer_bytes(problem, n, tie.chain.rank, limbs)

    at_work = scorer_bytes(problem, top, tie.chain.rank, limbs) + _thread_bytes(problem, rank)
    return keys_of(problem).beam * kept(top) + sum(map(kept, levels(problem))) + at_work


def _embedded_bytes(problem: Problem, rank: int, peaks: list[float], threads: int) -> float:
    """For all processes of an embedded search. `peaks` has the memory of the own search of each level."""
    from latgen.search.rules.ahead import levels_kept

    kept = levels_kept(problem.dimension - 1, levels(problem)) if threads > 1 else len(peaks)
    second = BASE_BYTES if peaks[kept:] else 0
    beam, memory = keys_of(problem).beam, sum(peaks) + peaks[-1]
    if beam > 1 or problem.dimension >= _TIES_FROM:
        # To settle a tie, this process repeats the own searches of the second.
        memory = max(memory, _bytes_after_ties(problem, rank) + sum(peaks[kept:]))
    return memory + second + _TERM_BYTES * problem.dimension * len(peaks) * (beam + 2)


def _index_bytes(problem: Problem, limbs: int) -> tuple[float, float]:
    """At the peak, and before the search. Only a search with an index set pays for the imports."""
    if not _has_index_set(problem):
        return 0, 0
    from latgen.search.indexcost import index_cost

    return index_cost(problem, limbs)


def estimate(problem: Problem, on_cluster: bool = False, threads: int | None = None) -> Cost:
    """The likely peak memory of all processes. A choice that needs unusual precision takes more."""
    must_stream = streaming.must_stream(problem, on_cluster)
    first, later = (
        Arithmetic.of(problem, bits if bits > DOUBLE_BITS else None)
        for bits in (min(round(decay_bits(problem) * share) + 4, limits.BITS) for share in (1, 0.75))
    )
    rank, bits = later.chain.rank, (first.form.bits, later.form.bits)
    base, held = (BASE_BYTES + part for part in _index_bytes(problem, later.form.limbs))
    if keys_of(problem).search == KOROBOV_SEARCH:
        return Cost(base + korobov.memory(problem, rank, later.form.limbs), rank, *bits, held=held)
    peaks = []
    for n in levels(problem):
        # The state has not reached its full rank by the time that the first components are chosen.
        early = scorer_bytes(problem, n, min(first.chain.rank, 5), first.form.limbs)
        late = scorer_bytes(problem, n, later.chain.rank, later.form.limbs)
        peaks.append(max(early, late) if n > LEAN_POINTS else early + late)
    memory, threads = peaks[0], threads or available_cpus()
    if problem.criterion == ALIASING:
        # Candidates often tie on a small set. A state on three limbs or more then joins the one in doubles.
        n, limbs = problem.points, max(3, first.form.limbs)
        memory = scorer_bytes(problem, n, rank, 1) + scorer_bytes(problem, n, first.chain.rank, limbs)
    elif problem.embedded_from is not None:
        memory = _embedded_bytes(problem, rank, peaks, threads)
    if not _is_plain(problem):
        memory += (_busy_threads(problem, rank, threads) - 1) * _thread_bytes(problem, rank)
    if must_stream or (streaming.obstacle(problem) is None and _MARGIN * memory > available_memory()):
        return Cost(base + streaming.memory(rank, max(2, first.form.limbs)), rank, *bits, True, held)
    return Cost(base + memory, rank, *bits, held=held)


def require_room(problem: Problem, on_cluster: bool, threads: int | None = None) -> Cost:
    """Refuse a search that cannot fit in memory. The first test needs no weights, and so no time."""
    job, remedy = f"the search at n = {problem.points}", streaming.remedy_for_memory(problem)
    if not streaming.must_stream(problem, on_cluster) and streaming.obstacle(problem):
        require_memory(scorer_bytes(problem, problem.points, 1, 1), job, remedy)
    cost = estimate(problem, on_cluster, threads)
    if keys_of(problem).beam > 1:
        remedy += " A narrower beam also takes less."
    if _has_index_set(problem):
        remedy += " A smaller index set also takes less."
    require_memory(cost.memory - cost.held, job, remedy)
    if not _is_plain(problem):
        busy = _busy_threads(problem, cost.rank, threads or available_cpus())
        require_address_space(cost.memory - cost.held, busy, job)
    return cost


def seconds(problem: Problem, cost: Cost, threads: int) -> float:
    """The time to within a small factor, scaled by how fast this machine does a short FFT."""
    if cost.streamed:
        return float(0.3 + streaming.core_seconds(problem) / threads**0.7)
    sample = np.zeros((64, 512))
    timings = []
    for _ in range(5):
        start = time.perf_counter()
        np.fft.rfft(sample)
        timings.append((time.perf_counter() - start) / sample.size)
    if keys_of(problem).search == KOROBOV_SEARCH:
        return float(0.3 + min(timings) * korobov.work(problem, cost.rank) / threads**0.7)
    limbs = 1 + (cost.later_bits - 53) / 24
    kernels = 2 if problem.criterion == APPROXIMATION and cost.rank > 1 else 1
    # In units of that FFT's time for one number. The constants are fitted to the benchmark.
    transforms = (2 * limbs - 1) * (kernels + 1) * _padding(problem.points) * math.log2(problem.points) / 6
    state = limbs**2 * cost.rank * (1 + (kernels - 1) * cost.rank / 20)
    work = problem.points / 2 * (transforms + state) / threads**0.7 + 3e5
    searches = (
        15
        if problem.criterion == ALIASING
        else 1
        if problem.embedded_from is None
        else 1.5 + 2 * keys_of(problem).beam
    )
    return float(0.3 + min(timings) * work * searches * (problem.dimension + 10))
