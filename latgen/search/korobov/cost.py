"""The memory and time of a Korobov search."""

from latgen.arithmetic.primes import count_units, factors
from latgen.errors import InputError
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits
from latgen.problem import ALIASING, Problem
from latgen.resources import available_cpus

# The search takes days at this n, and the sum over the points of one vector is exact up to here.
KOROBOV_POINTS = 2**25


def memory(problem: Problem, rank: int, limbs: int) -> float:
    """Bytes for the tables, the list of candidates, and the state of one vector for each thread."""
    n = problem.points
    if n > KOROBOV_POINTS:
        raise InputError(
            f'points is {n}, and search = "korobov" takes at most 2^25, as its time grows with n^2. '
            "Lower n, or leave search out: the CBC search is far quicker"
        )
    tables = min(2**27, 8 * n * problem.dimension) if rank == 1 else 0
    return tables + n * (100 + 16 * limbs * (rank + 1) * available_cpus())


def work(problem: Problem, rank: int) -> float:
    """In units of an FFT's time for one number. The constants are rough."""
    n, d = problem.points, problem.dimension
    if problem.criterion == ALIASING:
        return count_units(n) * d * (3e5 + 10 * n * rank)
    each = 0.1 if rank == 1 else 0.3 * rank
    each += 0.5 * (len(factors(n)) > 1) + 0.5 * rank * (decay_bits(problem) > DOUBLE_BITS + 10)
    return count_units(n) * n / 2 * d * each
