"""Estimates of the memory and time of a search, made before it starts."""

import math
import time
from dataclasses import dataclass

import numpy as np

from latgen import limits
from latgen.arithmetic.primes import factors, is_fast
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits
from latgen.problem import ALIASING, APPROXIMATION, KOROBOV_SEARCH, Problem, keys_of, levels
from latgen.resources import available_memory, require_memory
from latgen.search import streaming
from latgen.search.grid import LEAN_POINTS
from latgen.search.korobov import cost as korobov

# The interpreter with its libraries.
BASE_BYTES = 64 * 2**20

# A choice may need more precision than the estimate, and a streamed search is the safe one.
_MARGIN = 1.25


@dataclass(frozen=True)
class Cost:
    """What a search is expected to take."""

    memory: float  # bytes
    rank: int
    first_bits: int  # for the first components, which need the most
    later_bits: int
    streamed: bool = False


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


def estimate(problem: Problem, on_cluster: bool = False) -> Cost:
    """The likely peak memory. A choice that needs unusual precision takes more."""
    must_stream = streaming.must_stream(problem, on_cluster)
    first, later = (
        Arithmetic.of(problem, bits if bits > DOUBLE_BITS else None)
        for bits in (min(round(decay_bits(problem) * share) + 4, limits.BITS) for share in (1, 0.75))
    )
    rank, bits = later.chain.rank, (first.form.bits, later.form.bits)
    if keys_of(problem).search == KOROBOV_SEARCH:
        return Cost(BASE_BYTES + korobov.memory(problem, rank, later.form.limbs), rank, *bits)
    peaks = []
    for n in levels(problem):
        # The state has not reached its full rank by the time that the first components are chosen.
        early = scorer_bytes(problem, n, min(first.chain.rank, 5), first.form.limbs)
        late = scorer_bytes(problem, n, later.chain.rank, later.form.limbs)
        peaks.append(max(early, late) if n > LEAN_POINTS else early + late)
    memory = sum(peaks) + (peaks[-1] * keys_of(problem).beam if len(peaks) > 1 else 0)
    if must_stream or (streaming.obstacle(problem) is None and _MARGIN * memory > available_memory()):
        return Cost(BASE_BYTES + streaming.memory(rank, max(2, first.form.limbs)), rank, *bits, streamed=True)
    return Cost(BASE_BYTES + memory, rank, *bits)


def require_room(problem: Problem, on_cluster: bool) -> Cost:
    """Refuse a search that cannot fit in memory. The first test needs no weights, and so no time."""
    job, remedy = f"the search at n = {problem.points}", streaming.remedy_for_memory(problem)
    if not streaming.must_stream(problem, on_cluster) and streaming.obstacle(problem):
        require_memory(scorer_bytes(problem, problem.points, 1, 1), job, remedy)
    cost = estimate(problem, on_cluster)
    require_memory(cost.memory - BASE_BYTES, job, remedy)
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
