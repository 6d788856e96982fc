"""The time, in passes, and the memory of single operations of a search.

Most operations cost a fixed number of calls of numpy, plus some passes at each of the n / 2 places. Sizes
such as a rank or a number of bits may be arrays with an entry for each component, and the result is then an
array too.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from latgen.arithmetic.primes import divisors, factors, needs_padding
from latgen.runtime.pool import BLOCK

# Times that do not depend on n, in passes.
BALL = 2**9  # one operation on a ball
CALL = 2**12  # a call of numpy, with the interpreter's time around it
COMPONENT = 100 * CALL  # all that a component takes on one lattice, apart from the work on its points
START = 2**29  # starting a process and loading its libraries

# A direct sum in doubles.
_DOT_PASSES = 1.5  # for each place
_DOT_CALLS = 16  # and one more for each orbit

# One FFT over all orbits.
_FFT_PASSES = 14  # for each place
_FFT_CALLS = 24
_FFT_CALLS_PER_ORBIT = 4

# A step of the state.
_STEP_PASSES = 4  # for each place and row in doubles
_LIMB_STEP_PASSES = 12  # for each place and limb, apart from the products of pairs of limbs
_STEP_CALLS = 20
_LIMB_STEP_CALLS = 12  # further calls for each row and for each limb

# The table of a kernel that is no polynomial, from expansions on short intervals.
_BITS_PER_EXPANSION_TERM = 5
_INTERVALS_PER_OCTAVE = 16
_COEFFICIENT_OPERATIONS = 15  # on balls, for one coefficient, besides half an operation for each term

# The bits that the first limb or piece holds, and those that each further one adds.
_FIRST_BITS = 46
_BITS_PER_LIMB = 22
_BITS_PER_PIECE = 12

# The speed of the work on the places.
_THREAD_EXPONENT = 0.5  # t threads are t^this times as fast as one
_CACHED_POINTS = 2**19  # beyond this n the arrays outgrow the caches,
_SLOWDOWN_EXPONENT = 0.25  # so that the time for each place grows as this power of n,
_MOST_SLOWDOWN = 2  # up to this factor
# If n has several prime factors, its orbits have several axes, and each takes the calls of so many.
_CALLS_FOR_SEVERAL_AXES = 4

# A precise sum for a new candidate is dear, while a precise FFT mostly just adds one in doubles to old
# scores. So such a sum counts as so many in doubles.
_PRECISE_SUM_DOTS = 2.5

# An embedded search, for each component.
EMBEDDED_RULE_LEVELS = 3  # the rule takes the time of one COMPONENT for so many levels
_EMBEDDED_FFTS = 2.4  # the scores of all levels take as long as so many FFTs of the last

# A search in doubles holds so many arrays over the places besides its rows, kernels and transforms.
_FURTHER_ARRAYS = 3


class Lattice(NamedTuple):
    """The sizes of one lattice that its costs depend on. Each method returns passes.

    Attributes:
        places: The length of an array over the points, which is about n / 2.
        orbits: The number of orbits. One with several axes counts as several.
        padding: How many times as long as their cycles the transforms are: 1 or 2.
        speed: How many times as fast the work on the places is as on one thread within the caches.
    """

    places: int
    orbits: int
    padding: int
    speed: float

    def dot(self) -> Any:
        """Return the time of a direct sum in doubles, which runs on one thread."""
        return _DOT_PASSES * self.places + (_DOT_CALLS + self.orbits) * CALL

    def transforms(self, count: Any) -> Any:
        """Return the time of `count` FFTs over all orbits."""
        arithmetic = _FFT_PASSES * self.padding * self.places / self.speed
        calls = _FFT_CALLS + _FFT_CALLS_PER_ORBIT * self.orbits
        return count * (arithmetic + calls * CALL)

    def step(self, rank: Any, limbs: Any = 1) -> Any:
        """Return the time of one step of a state with `rank` rows, or of evaluating a form in it.

        `limbs` is that of the first row. The others have half as many, on average.
        """
        on_limbs = limbs > 1
        full_row = limbs * (_LIMB_STEP_PASSES + limbs / 2)
        at_each_place = np.where(on_limbs, full_row * (rank + 1) / 2, _STEP_PASSES * rank)
        calls = _STEP_CALLS + np.where(on_limbs, _LIMB_STEP_CALLS * (rank + limbs), 0)
        return at_each_place * self.places / self.speed + calls * CALL

    def table(self, bits: float) -> Any:
        """Return the time to tabulate a kernel from its expansions, as for an alpha that is not even.

        Each term takes a coefficient on each interval, and one step of Horner's rule at all places.
        """
        terms = bits / _BITS_PER_EXPANSION_TERM
        intervals = _INTERVALS_PER_OCTAVE * np.log2(self.places)
        coefficients = intervals * (terms / 2 + _COEFFICIENT_OPERATIONS) * BALL
        return terms * (self.step(1, limbs(bits)) + coefficients)

    def divided_table(self, bits: float) -> Any:
        """Return the time to tabulate an analytic kernel: two products, and one for every two limbs."""
        work_limbs = limbs(bits) + 1
        return (2 + work_limbs / 2) * self.step(1, work_limbs)


@lru_cache(maxsize=64)
def lattice(n: int, threads: int) -> Lattice:
    """Return the sizes of the lattice with n points, when `threads` threads share its work."""
    prime_powers = factors(n)
    # The units modulo p^e number (p - 1) p^(e - 1), which sets the length of the FFTs.
    is_padded = any(needs_padding((p - 1) * p ** (e - 1)) for p, e in prime_powers.items())
    orbits = len(divisors(n))
    if len(prime_powers) != 1:
        orbits *= _CALLS_FOR_SEVERAL_AXES
    busy_threads = min(threads, max(1, n / BLOCK))
    slowdown = min(_MOST_SLOWDOWN, max(1, n / _CACHED_POINTS) ** _SLOWDOWN_EXPONENT)
    speed = busy_threads**_THREAD_EXPONENT / slowdown
    return Lattice(places=n // 2 + 1, orbits=orbits, padding=2 if is_padded else 1, speed=speed)


def pieces(bits: Any) -> Any:
    """Return about how many pieces an exact FFT cuts numbers of `bits` bits into (lattice/pieces.py)."""
    return 1 + np.ceil(np.maximum(bits - _FIRST_BITS, 0) / _BITS_PER_PIECE)


def limbs(bits: Any) -> Any:
    """Return about how many limbs hold `bits` bits."""
    return 1 + np.ceil(np.maximum(bits - _FIRST_BITS, 0) / _BITS_PER_LIMB)


@lru_cache(maxsize=64)
def sums_per_fft(n: int, threads: int, kernels: int, densities: int, precise: bool) -> float:
    """Return for how many candidates direct sums cost as much as scoring all of them by FFT.

    A term is a sum against 1 or 2 `kernels` (omega, and for S also psi), of so many different `densities`.
    Each density takes a forward transform, and they share the inverse one.
    """
    sizes = lattice(n, threads)
    dots_per_candidate = _PRECISE_SUM_DOTS if precise else kernels
    return float(sizes.transforms(densities + 1) / sizes.dot() / dots_per_candidate)


def levels_kept(steps: int, moduli: Sequence[int]) -> int:
    """Return how many of the lowest embedded levels should run their own searches in this process.

    A second process runs the others (rules/ahead.py). The split is the one that finishes first, when `steps`
    components are left.
    """
    own_searches = [steps * (lattice(n, 1).transforms(1) + COMPONENT) for n in moduli]
    rule = len(moduli) * COMPONENT / EMBEDDED_RULE_LEVELS
    embedded_search = steps * (lattice(moduli[-1], 1).transforms(_EMBEDDED_FFTS) + rule)

    def total_time(kept: int) -> Any:
        here = embedded_search + sum(own_searches[:kept])
        there = sum(own_searches[kept:])
        start = START if kept < len(moduli) else 0
        return max(here, there) + start

    return min(range(len(moduli) + 1), key=total_time)


def array_bytes(n: int) -> int:
    """Return the bytes of an array with one double at each of the n / 2 places."""
    return 4 * n


def kernel_arrays(n: int) -> int:
    """Return how many arrays over the places one kernel takes for FFTs, with its complex spectrum."""
    return 1 + 2 * lattice(n, 1).padding


def doubles_bytes(n: int, rank: float, kernels: int) -> float:
    """Return the memory of a state in doubles with `rank` rows, and of its FFTs with `kernels` kernels."""
    transform = lattice(n, 1).padding
    return array_bytes(n) * (rank + _FURTHER_ARRAYS + kernels * kernel_arrays(n) + transform)
